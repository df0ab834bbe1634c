"""The report's tables of fitted results, as text."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.results import explanations, phrases, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.phrases import number
from nof1iv_cli.results.tables import Row, matching

MOST_ROWS = 2_000
_STATUSES = {
    "converged": "Converged",
    "unconverged": "Not converged",
    "failed": "Failed",
    "no_data": "No data",
}
_READINGS = {"higher": "Probably raised", "lower": "Probably lowered", "uncertain": "Not settled"}


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words. A row of one cell is a heading."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    source: str = ""


def _star(row: Row) -> str:
    return "" if row["converged"] else "*"


def _analysis(facts: Facts, row: Row) -> str:
    name = facts.terms.model(row["model"])
    if not facts.is_series:
        return name
    who = wording.subject_name(row) + facts.mark(row["participant"])
    return f"{who}: {name}, {wording.POOLINGS[row['pooling']].lower()}"


def _grouped(
    facts: Facts, rows: Sequence[Row], cells: Callable[[Row], list[str]]
) -> list[list[str]]:
    """Under a heading for each subject and analysis: the summaries first, then each participant."""
    order = {trial.participant: position for position, trial in enumerate(facts.trials)}
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in sorted(rows, key=lambda row: order.get(row["participant"], -1)):
        groups.setdefault((row["level"], _analysis(facts, row)), []).append(row)
    return [line for (_, name), group in groups.items() for line in ([name], *map(cells, group))]


def _risk_table(facts: Facts, title: str, rows: Sequence[Row]) -> Table:
    def cells(row: Row) -> list[str]:
        forms = {
            "risk": phrases.estimated_chance,
            "reference_risk": phrases.estimated_chance,
            "risk_difference": phrases.points,
        }
        risks = [phrases.interval(facts.risk(row, name), form) for name, form in forms.items()]
        return [facts.terms.estimand(row) or "", *(text + _star(row) for text in risks)]

    header = ("Comparison", "Chance with", "Chance without", "Difference, in points")
    return Table(title, header, _grouped(facts, rows, cells), source="risks.csv")


def _average_cells(facts: Facts, row: Row) -> list[str]:
    levels = (facts.levels(average, row) for average in facts.averages(row))
    return [f"{median} ({lower} to {upper}){_star(row)}" for median, lower, upper in levels]


def _own_finding(facts: Facts, who: str, model: str, pooling: str) -> list[str]:
    row = facts.row(who, model, pooling)
    if facts.is_uninformative(who):
        return ["The data cannot tell"]
    if not row or not row["converged"]:
        return [_STATUSES["unconverged" if row else "failed"]]
    chances = map(phrases.estimated_chance, explanations.important_chances(facts, row) or ())
    reading = _READINGS[facts.claim(row)]
    if facts.claim(row) != facts.estimate(row).side:
        reading = "Not confirmed by the cross-check"
    return [reading, *_average_cells(facts, row), facts.estimate(row).cell(), *chances]


def findings(facts: Facts) -> Iterator[Table]:
    """Each participant's own, under the headline's pooling."""
    terms, (_, pooling) = facts.terms, facts.headline_analysis
    header = ["Participant", terms.average.capitalize(), "With", "Without", terms.measure.title]
    if facts.model.important_difference:
        size = explanations.important_size(facts)
        header += [f"P(rise of {size})", "P(fall that large)"]
    for model in facts.model.type if facts.is_series else ():
        lines = [
            [who + facts.mark(who), *_own_finding(facts, who, model, pooling)]
            for who in (trial.participant for trial in facts.trials)
        ]
        lines = [line + ["-"] * (len(header) - len(line)) for line in lines]
        title = f"Each participant, {wording.POOLINGS[pooling].lower()}: {terms.model(model)}"
        yield Table(f"{title}, with 95% intervals", header, lines, 2, "effects.csv")


def _by_subject(facts: Facts, table: str) -> Iterator[tuple[str, list[Row]]]:
    rows = [row for row in facts.tables[table] if facts.terms.estimand(row)]
    yield "", [row for row in rows if not facts.is_series or row["level"] != "participant"]
    yield " of each participant", matching(rows, level="participant") if facts.is_series else []


def _name(facts: Facts, row: Row) -> str:
    return f"{facts.terms.estimand(row)} [{row['estimand']}]"


def _differences(facts: Facts) -> Iterator[Table]:
    def cells(row: Row) -> list[str]:
        estimate = facts.estimate(row)
        chance = wording.probability(estimate.p_above)
        return [_name(facts, row), *_average_cells(facts, row), estimate.cell(), chance]

    measure = facts.terms.measure
    header = ("Comparison", "Mean with", "Mean without", measure.title, measure.chance)
    for whose, rows in _by_subject(facts, "effects"):
        title = f"Means{whose}, with 95% intervals"
        yield Table(title, header, _grouped(facts, rows, cells), source="effects.csv")


def results(facts: Facts) -> Iterator[Table]:
    def odds_ratio(row: Row) -> list[str]:
        return [_name(facts, row), wording.odds_ratio(row), wording.probability(row["p_or_gt_1"])]

    if facts.terms.scale:
        yield from _differences(facts)
    event = f", for {facts.terms.event}" * bool(facts.terms.scale)
    header = ("Comparison", "Odds ratio (95% interval)", "P(OR > 1)")
    for whose, rows in _by_subject(facts, "odds_ratios"):
        lines = _grouped(facts, rows, odds_ratio)
        yield Table(f"Odds ratios{whose}{event}", header, lines, source="odds_ratios.csv")
        yield _risk_table(facts, f"Absolute risks{whose}{event}, with 95% intervals", rows)


def lags(facts: Facts) -> Table:
    """The effect on the same day and at each lag, on the model's own scale."""
    terms = facts.terms
    names = {f"beta{lag + 1}": f"{terms.steps(lag)} later" for lag in range(1, 5)}
    names["beta1"] = f"The same {terms.step}"

    def cells(row: Row) -> list[str]:
        name = f"{names[row['parameter']]} [{row['parameter']}]"
        return [name, phrases.interval(row, number) + _star(row)]

    level = "overall" if "meta" in facts.model.pooling else "participant"
    rows = matching(facts.tables["parameters"], model="co", level=level)
    lines = _grouped(facts, [row for row in rows if row["parameter"] in names], cells)
    scale = "standard deviations" if facts.model.outcome == "continuous" else "probit units"
    header = (f"Effect of one exposed {terms.step}", f"In {scale} (95% interval)")
    return Table("The effect at each lag", header, lines, source="parameters.csv")


def parameters(facts: Facts) -> Table:
    def cells(row: Row) -> list[str]:
        estimate = phrases.interval(row, number) + _star(row)
        return [row["parameter"], estimate, number(row["rhat"], 3), number(row["ess_bulk"], 0)]

    header = ("Parameter", "Median (95% interval)", "R-hat", "ESS")
    lines = _grouped(facts, facts.tables["parameters"], cells)
    return Table("Parameters", header, lines, source="parameters.csv")


def covariates(facts: Facts) -> Table:
    lines = []
    for fit in facts.fits:
        if not wording.is_comparator(fit) and fit.get("covariates"):
            lines += [[facts.terms.fit(fit)], *map(list, fit["covariates"].items())]
    return Table("How the covariates were coded", ("Slope", "Column"), lines, 2, "manifest.json")


def checks(facts: Facts) -> Table:
    def cells(row: Row) -> list[str]:
        observed = number(row["observed"], 0 if float(row["observed"]).is_integer() else 2)
        return [row["statistic"], observed, wording.probability(row["p_value"]) + _star(row)]

    lines = _grouped(facts, facts.tables["checks"], cells)
    header = ("Statistic", "Observed", "P-value")
    return Table("Predictive checks", header, lines, source="checks.csv")


def _diagnostics(fit: Row) -> str:
    found = fit.get("diagnostics")
    if not found:
        return "; ".join(fit.get("faults") or fit["notes"])
    ess = phrases.against(found["ess"], LEAST_ESS, 0)
    if fit["algorithm"] == "importance":
        pareto_k = phrases.against(found["pareto_k"], PARETO_K_LIMIT, 2)
        return f"Importance: Pareto k {pareto_k}, weights' ESS {ess}"
    rhat = phrases.against(found["rhat"], RHAT_LIMIT, 3)
    return f"NUTS: R-hat {rhat}, ESS {ess}, {found['divergences']:,} divergent"


def convergence(facts: Facts) -> Table:
    fits = sorted(facts.fits, key=lambda fit: fit["pooling"] != "meta")
    name = facts.terms.fit if facts.is_series else facts.terms.analysis
    lines = [[name(fit), _STATUSES[fit["status"]], _diagnostics(fit)] for fit in fits]
    lines += [
        [f"Cross-check: {name(fit)}", _STATUSES[fit["status"]], _diagnostics(fit)]
        for fit in facts.cross_check_fits
    ]
    return Table("Every fit", ("Fit", "Status", "Worst diagnostics"), lines, 3, "manifest.json")
