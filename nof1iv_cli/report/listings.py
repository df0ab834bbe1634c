"""The report's tables, as text."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from nof1iv_cli.data.describe import tally_row
from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.report.finding import is_uninformative
from nof1iv_cli.results import phrases, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.phrases import number
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.results.tipping import conclusion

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
    name = wording.MODELS[row["model"]]
    if not facts.is_series:
        return name
    return f"{wording.subject_name(row)}: {name}, {wording.POOLINGS[row['pooling']].lower()}"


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
        return [wording.estimand_name(row), *(text + _star(row) for text in risks)]

    header = ("Comparison", "Chance with", "Chance without", "Difference, in points")
    return Table(title, header, _grouped(facts, rows, cells), source="risks.csv")


def _own_finding(facts: Facts, who: str, model: str) -> list[str]:
    row = facts.row(who, model, "none")
    if is_uninformative(facts, who):
        return ["The data cannot tell", "-", "-", "-"]
    if not row or not row["converged"]:
        return [_STATUSES["unconverged" if row else "failed"], "-", "-", "-"]
    risks = (facts.risk(row, measure) for measure in ("risk", "reference_risk"))
    chances = (phrases.interval(risk, phrases.estimated_chance) for risk in risks)
    return [_READINGS[conclusion(row)], *chances, wording.odds_ratio(row)]


def findings(facts: Facts) -> Iterator[Table]:
    """Each participant's own, for a series with no overall estimate to lead with."""
    if not facts.is_series or "none" not in facts.model.pooling:
        return
    header = ("Participant", "Effect on the chance", "With", "Without")
    for model in facts.model.type:
        lines = [[t.participant, *_own_finding(facts, t.participant, model)] for t in facts.trials]
        title = f"{wording.MODELS[model]}: chance with and without {facts.labels.exposure}"
        yield Table(f"{title}, with 95% intervals", (*header, "Odds ratio"), lines, 2, "risks.csv")


def results(facts: Facts) -> Iterator[Table]:
    def odds_ratio(row: Row) -> list[str]:
        name = f"{wording.estimand_name(row)} [{row['estimand']}]"
        return [name, wording.odds_ratio(row), wording.probability(row["p_or_gt_1"])]

    everything = facts.tables["odds_ratios"]
    summary = [row for row in everything if not facts.is_series or row["level"] != "participant"]
    people = matching(everything, level="participant") if facts.is_series else []
    header = ("Comparison", "Odds ratio (95% interval)", "P(OR > 1)")
    for rows, whose in ((summary, ""), (people, " of each participant")):
        lines = _grouped(facts, rows, odds_ratio)
        yield Table(f"Odds ratios{whose}", header, lines, source="odds_ratios.csv")
        yield _risk_table(facts, f"Absolute risks{whose}, with 95% intervals", rows)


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
        if fit["model"] != "probit" and fit.get("covariates"):
            lines += [[facts.terms.fit(fit)], *map(list, fit["covariates"].items())]
    return Table("How the covariates were coded", ("Slope", "Column"), lines, 2, "manifest.json")


def checks(facts: Facts) -> Table:
    def cells(row: Row) -> list[str]:
        observed = number(row["observed"], 1 if row["statistic"] == "deviance" else 0)
        return [row["statistic"], observed, wording.probability(row["p_value"]) + _star(row)]

    lines = _grouped(facts, facts.tables["checks"], cells)
    header = ("Statistic", "Observed", "P-value")
    return Table("Predictive checks", header, lines, source="checks.csv")


def tallies(facts: Facts) -> Table:
    header = (
        f"Events/{facts.terms.step}s",
        "Exposed if assigned",
        "Exposed if not assigned",
        "Complied",
    )
    if not facts.is_series:
        return Table("Counts", header, [tally_row(facts.trials[0])], 0)
    lines = [(trial.participant, *tally_row(trial)) for trial in facts.trials]
    return Table("Counts for each participant", ("Participant", *header), lines)


def _instrument_cells(found: dict[str, float]) -> list[str]:
    holds, strength = found["inequality_holds"], found["instrument_odds_ratio"]
    ends = (phrases.points(found[f"bound_{end}"]) for end in ("lower", "upper"))
    bounds = "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}".join(ends)
    return [
        wording.percent(found["exposure_rate_on"]),
        wording.percent(found["exposure_rate_off"]),
        phrases.points(found["exposure_rate_difference"]),
        "-" if math.isnan(strength) else wording.ratio(strength),
        phrases.points(found["wald_risk_difference"]),
        bounds if holds == 1 else "-",
        "-" if math.isnan(holds) else "Holds" if holds else "Violated",
    ]


def instrument(facts: Facts) -> Iterator[Table]:
    names = {
        "Exposed if assigned": "Exposed when assigned to be",
        "Exposed if not assigned": "Exposed when assigned not to be",
        "Difference": "Difference, in percentage points",
        "Strength": "Strength of the instrument, as an odds ratio",
        "Wald": "Wald estimate of the risk difference, in points",
        "Bounds": "Balke-Pearl bounds on the risk difference, in points",
        "Inequality": "Instrumental inequality",
    }
    cells = _instrument_cells(facts.instruments[facts.subject])
    title = "The instrument" + ", with all participants' counts added up" * facts.is_series
    yield Table(title, ("Quantity", "Value"), list(zip(names.values(), cells, strict=True)))
    if facts.is_series:
        lines = [
            [trial.participant, *_instrument_cells(facts.instruments[trial.participant])]
            for trial in facts.trials
        ]
        header = ("Participant", *names)
        yield Table("The instrument for each participant", header, lines, source="instrument.csv")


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
    return Table("Every fit", ("Fit", "Status", "Worst diagnostics"), lines, 3, "manifest.json")
