"""The report's tables."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from nof1iv_cli.design.units import DesignComparison, DesignEstimate
from nof1iv_cli.diary.trial import MISSING, OTHER
from nof1iv_cli.report import finding
from nof1iv_cli.report import finding as verdict
from nof1iv_cli.report.blocks import Block, Paragraph, TextTable
from nof1iv_cli.report.finding import (
    findings_of,
    modifier_slopes,
    share,
    share_with,
    spread_is_of_ratios,
    spread_values,
    subgroups_of,
    variation_of,
)
from nof1iv_cli.results import numbers, tipping
from nof1iv_cli.results import words as design_based
from nof1iv_cli.results.loading import sensitivity_beside
from nof1iv_cli.results.records import (
    Effect,
    Estimate,
    FitRecord,
    FromFit,
    Pair,
    Parameter,
    Period,
    PredictiveCheck,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.tipping import RefitSeries
from nof1iv_cli.results.words import (
    ESTIMANDS,
    LEVELS,
    POOLINGS,
    SETTINGS,
    SILENT_KEY,
    UNCONVERGED,
    Vocabulary,
    difference_name,
    in_units,
    listed,
    marked,
    measure_name,
    p_value,
    subject_name,
)
from nof1iv_cli.sampling.sample import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT

# The report's tables that need no model: the flow, the periods and the instrument.

_NOT_COMPARED = {OTHER: "Another arm", MISSING: "Unknown"}


def _people(result: FitResult) -> Iterator[tuple[str, int]]:
    yield "Participants in the data", result.dataset.participants
    for reason, people in result.dataset.left_out.items():
        yield f"Left out, with {reason}", people
    yield "Participants analysed", len(result.trials)
    yield "Of these, whose own data cannot show an effect", len(result.uninformative - {None})


def _days(result: FitResult) -> Iterator[tuple[str, int]]:
    step, found = result.words.step, result.dataset.flow
    yield f"{step.capitalize()}s scheduled", found.scheduled
    yield from ((f"Left out: {reason}", n) for reason, n in finding.flow(result).items())
    yield f"{step.capitalize()}s whose outcome is analysed", found.analysed
    if result.trials[0].exposure_column == "own":
        known = [(t, t.exposure != MISSING, t.outcome != MISSING) for t in result.trials]
        yield "Of these, with no recorded exposure", sum(t.tally(y & ~x) for t, x, y in known)
        name = f"Other {step}s, which count for their exposure alone"
        yield name, sum(t.tally(x & ~y) for t, x, y in known)


def flow(result: FitResult) -> TextTable:
    counts = [("Rows that were filtered out", result.dataset.rows_not_kept)]
    if result.dataset.participants > 1:
        counts += _people(result)
    rows = [(name, f"{count:,}") for name, count in (*counts, *_days(result)) if count]
    return TextTable("From scheduled to analysed", ("Stage", "Number"), rows)


def periods(result: FitResult) -> TextTable:
    words, has_exposure = result.words, result.trials[0].exposure_column == "own"

    def cells(period: Period) -> dict[str, str]:
        found = {
            "Period": period.name or "-",
            "Assigned to": _NOT_COMPARED.get(period.assignment) or words.arm(period.arm),
            f"{words.step.capitalize()}s": f"{period.days_scheduled:,}",
            "With an outcome": f"{period.days:,}",
        }
        if has_exposure:
            found["Exposed"] = f"{period.exposed:,}"
        if words.scale:
            return found | {"Mean": numbers.number(period.mean, words.decimals)}
        return found | {"Events": f"{period.events:,}", "Share": numbers.percent(period.mean)}

    rows, header, who = [], [], None
    for period in result.periods:
        if who != (who := period.participant) and result.is_series:
            rows.append([period.participant])
        header = list(own := cells(period))
        rows.append(list(own.values()))
    return TextTable("Results for each period", header, rows, 2, "periods.csv")


def _instrument_cells(result: FitResult, who: str | None) -> dict[tuple[str, str], str]:
    """Under a short name and a long one."""
    found, words = result.instrument[who], result.words
    on, off = (numbers.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
    cells = {
        ("Exposed if assigned", "Exposed when assigned to be"): on,
        ("Exposed if not assigned", "Exposed when assigned not to be"): off,
        ("Difference", "Difference, in percentage points"): numbers.points(
            found["exposure_rate_difference"]
        ),
        ("Strength", "Strength of the instrument, as an odds ratio"): numbers.ratio(
            found["instrument_odds_ratio"]
        ),
    }
    if words.scale:
        name = f"Wald estimate of the difference in means{f',{words.unit}' if words.unit else ''}"
        cells["Wald", name] = numbers.number(found["wald_difference"], words.decimals)
    else:
        name = "Wald estimate of the risk difference, in points"
        cells["Wald", name] = numbers.points(found["wald_risk_difference"])
    holds = found["inequality_holds"]
    if result.has_named_event:
        name = f"95% limits of the bounds on the risk difference for {words.event}, in points"
        ends = (numbers.points(found[f"bound_{end}_limit"]) for end in ("lower", "upper"))
        cells["Limits", name] = "-" if math.isnan(holds) else " to ".join(ends)
    is_violated = any(one.kind == "inequality_violated" for one in result.warnings_about(who))
    inequality = "Holds" if holds else "Violated" if is_violated else "Fails, within chance"
    cells["Inequality", "Instrumental inequality"] = "-" if math.isnan(holds) else inequality
    return cells


def instrument(result: FitResult) -> Iterator[TextTable]:
    cells = _instrument_cells(result, result.subject)
    title = "The instrument" + (", compared within each participant" if result.is_series else "")
    yield TextTable(
        title, ("Quantity", "Value"), [(long, cell) for (_, long), cell in cells.items()]
    )
    if result.is_series:
        people = (trial.participant for trial in result.trials)
        rows = [[who, *_instrument_cells(result, who).values()] for who in people]
        header = ("Participant", *(short for short, _ in cells))
        yield TextTable(
            "The instrument for each participant", header, rows, source="instrument.csv"
        )


# The appendix's tables of every estimate.

Record = TypeVar("Record", bound=FromFit)
_LEVELS = ("population", "overall", "new_participant")


def star(record: FromFit) -> str:
    return "" if record.converged else "*"


def _interval(estimate: Estimate, form: Callable[[float], str]) -> str:
    median, lower, upper = map(form, estimate.values)
    return f"{median} ({lower} to {upper})"


def _heading(result: FitResult, record: FromFit) -> str:
    name = result.words.model(record.method)
    if record.is_comparator:
        name = f"Comparators, which take {result.words.step}s as independent"
    if not result.is_series:
        return name
    who = marked(subject_name(record), (record.who or "") in result.uninformative)
    return f"{who}, {POOLINGS[record.pooling].lower()}: {name}"


def grouped(
    result: FitResult, records: Sequence[Record], cells: Callable[[Record], list[str]]
) -> list[list[str]]:
    """Under a heading for each subject and analysis: the summaries first, then each participant."""
    people = {trial.participant: position for position, trial in enumerate(result.trials)}

    def place(record: Record) -> int:
        if record.level == "participant":
            return people[record.participant]
        return _LEVELS.index(record.level) - len(_LEVELS)

    groups: dict[tuple[str, str], list[Record]] = {}
    for record in sorted(records, key=place):
        groups.setdefault((record.level, _heading(result, record)), []).append(record)
    return [row for (_, name), group in groups.items() for row in ([name], *map(cells, group))]


def _name(result: FitResult, effect: Effect) -> str:
    words = result.words
    name = words.pair(effect.pair) if len(result.pairs) > 1 else words.estimand(effect)
    return f"{name} [{effect.estimand}]"


def _by_subject(result: FitResult) -> Iterator[tuple[str, list[Effect]]]:
    effects = [effect for effect in result.effects if result.words.estimand(effect)]
    if not result.is_series:
        yield "", effects
        return
    yield "", [effect for effect in effects if effect.who is None]
    yield " of each participant", [effect for effect in effects if effect.who is not None]


def _means(result: FitResult) -> Iterator[TextTable]:
    words, measure = result.words, result.words.measure

    def cells(effect: Effect) -> list[str]:
        means = [
            "{} ({} to {})".format(*values) + star(effect) for values in words.averages(effect)
        ]
        chance = numbers.probability(result.estimate(effect).p_above)
        return [_name(result, effect), *means, words.cell(effect), chance]

    header = ("Comparison", "Mean with", "Mean without", measure.title, measure.chance)
    for whose, effects in _by_subject(result):
        rows = grouped(result, effects, cells)
        yield TextTable(f"Means{whose}, with 95% intervals", header, rows, source="effects.csv")


def _odds_and_risks(result: FitResult) -> Iterator[TextTable]:
    def odds(effect: Effect) -> list[str]:
        ratio = effect.odds_ratio
        cell = numbers.cell(ratio, effect.converged)
        return [_name(result, effect), cell, numbers.probability(ratio.p_above)]

    def risks(effect: Effect) -> list[str]:
        found = [
            _interval(one, numbers.estimated_chance) for one in (effect.risk, effect.reference_risk)
        ]
        found.append(_interval(effect.risk_difference, numbers.points))
        return [_name(result, effect), *(text + star(effect) for text in found)]

    event = f", for {result.words.event}" if result.words.scale else ""
    for whose, effects in _by_subject(result):
        header = ["Comparison", "Odds ratio (95% interval)", "P(OR > 1)"]
        rows = grouped(result, effects, odds)
        yield TextTable(f"Odds ratios{whose}{event}", header, rows, source="odds_ratios.csv")
        header = ["Comparison", "Chance with", "Chance without", "Difference, in points"]
        title = f"Absolute risks{whose}{event}, with 95% intervals"
        yield TextTable(title, header, grouped(result, effects, risks), source="risks.csv")


def effects(result: FitResult) -> Iterator[TextTable]:
    if result.words.scale:
        yield from _means(result)
    if result.has_named_event:
        yield from _odds_and_risks(result)


def key(result: FitResult) -> Iterator[str]:
    """How to read these tables."""
    words = result.words
    yield f'{words.assumption} "With" and "without" are the two sides of each comparison.'
    if not words.is_assignment_only:
        yield finding.explain(result, "usual_use")
        yield '"Joint" also allows for the confounder then; the plain form does not.'
    if result.is_of_typical_person:
        yield (
            "The population's ratio is the typical person's. Its means apply that ratio to the "
            "participants' average rate, so they are not rates to expect."
        )
    if result.model.comparators:
        yield finding.explain(result, "comparators")
    if any(fit.status == "unconverged" for fit in result.fits):
        yield UNCONVERGED


def comparisons(result: FitResult) -> TextTable:
    words = result.words

    def cells(name: str, comparison: DesignComparison, found: DesignEstimate) -> list[str]:
        estimate = design_based.estimate(words, comparison, found)
        measure = measure_name(words, comparison).short
        tests = map(p_value, (found.p_value, found.p_randomisation, found.least_p))
        units = f"{found.units:,} {words.units(comparison)}"
        return [name, units, f"{measure} {design_based.cell(words, estimate)}", *tests]

    rows, pair = [], None
    for one in result.comparisons:
        if pair != (pair := Pair(one.arm, one.against)):
            rows.append([words.pair(pair)])
        who = LEVELS.get(one.level) or one.participant or "Participant"
        rows.append(cells(who, one, one.itt))
        if one.wald:
            rows.append(cells(f"{who}, for each exposed {words.step} (Wald)", one, one.wald))
    unit = difference_name(words).unit
    header = ["Subject", "Units", "Estimate (95% interval)", "p", "Randomisation p", "Least p"]
    notes = ["The least p is the least that the randomisation test can give in this design."]
    if unit:
        notes.append(f"Differences are in{unit}.")
    return TextTable(
        "The design-based comparison", header, rows, 1, "design_based.csv", notes=notes
    )


def lags(result: FitResult) -> TextTable:
    """The effect on the same day and at each lag, on the model's own scale."""
    words = result.words
    meanings = {}
    for arm in words.arms[1:]:
        label, whose = (f"[{arm}]", f"{arm}: ") if len(words.arms) > 2 else ("", "")
        meanings[f"beta1{label}"] = f"{whose}The same {words.step}"
        for lag in range(1, result.model.lags + 1):
            meanings[f"beta{lag + 1}{label}"] = f"{whose}{words.steps(lag)} later"

    def cells(one: Parameter) -> list[str]:
        name = f"{meanings[one.name]} [{one.name}]"
        return [name, _interval(one.estimate, numbers.number) + star(one)]

    key = ("co", "overall" if result.headline.pooling == "meta" else "participant")
    found = [p for p in result.parameters if (p.method, p.level) == key and p.name in meanings]
    units = result.fitted_family.coefficient_units
    header = (f"Effect of one exposed {words.step}", f"In {units} (95% interval)")
    return TextTable(
        "The effect at each lag", header, grouped(result, found, cells), 1, "parameters.csv"
    )


def parameters(result: FitResult) -> TextTable:
    def cells(one: Parameter) -> list[str]:
        estimate = one.estimate
        mixing = numbers.number(estimate.rhat, 3), numbers.number(estimate.ess_bulk, 0)
        return [one.name, _interval(estimate, numbers.number) + star(one), *mixing]

    header = ("Parameter", "Median (95% interval)", "R-hat", "ESS")
    rows = grouped(result, result.parameters, cells)
    return TextTable("Parameters", header, rows, source="parameters.csv")


def covariates(result: FitResult) -> TextTable:
    rows = []
    for fit in result.fits:
        if not fit.is_comparator and fit.covariates:
            rows += [[result.words.fit(fit)], *map(list, fit.covariates.items())]
    return TextTable("How the covariates were coded", ("Slope", "Column"), rows, 2, "manifest.json")


# The appendix's tables of predictive checks and of convergence.

_MOST_OPEN_FITS = 15
_STATUSES = {
    "converged": "Converged",
    "unconverged": "Not converged",
    "failed": "Failed",
    "no_data": "No data",
}


def checks(result: FitResult) -> TextTable:
    def cells(check: PredictiveCheck) -> list[str]:
        observed = numbers.number(check.observed, 0 if float(check.observed).is_integer() else 2)
        return [check.statistic, observed, numbers.probability(check.p_value) + star(check)]

    header, rows = ("Statistic", "Observed", "P-value"), grouped(result, result.checks, cells)
    return TextTable("Predictive checks", header, rows, 1, "checks.csv", is_folded=result.is_series)


def _worst(fit: FitRecord) -> str:
    found = fit.diagnostics
    if not found:
        return "; ".join(fit.faults or fit.notes)
    ess = numbers.against(found.ess, LEAST_ESS, 0)
    if fit.algorithm == "importance":
        pareto_k = numbers.against(found.pareto_k, PARETO_K_LIMIT, 2)
        return f"Importance: Pareto k {pareto_k}, weights' ESS {ess}"
    text = f"NUTS: R-hat {numbers.against(found.rhat, RHAT_LIMIT, 3)}, ESS {ess}"
    if found.ess_tail is not None:
        text += f", tail ESS {numbers.number(found.ess_tail, 0)}"
    return f"{text}, {found.divergences:,} divergent"


def convergence(result: FitResult) -> TextTable:
    name = result.words.fit if result.is_series else result.words.analysis
    fits = [(name(fit), fit) for fit in sorted(result.fits, key=lambda fit: fit.pooling != "meta")]
    fits += [(f"Cross-check: {name(fit)}", fit) for fit in result.cross_check_fits]
    rows = [[title, _STATUSES[fit.status], _worst(fit)] for title, fit in fits]
    header, is_long = ("Fit", "Status", "Worst diagnostics"), len(rows) > _MOST_OPEN_FITS
    return TextTable("Every fit", header, rows, 3, "manifest.json", is_folded=is_long)


# The tables that answer a question: which arm, which outcome, and for whom.


def _plain(result: FitResult, who: str | None, pair: Pair) -> str:
    comparison = result.comparison(who, pair)
    return design_based.cell(result.words, design_based.estimate(result.words, comparison))


def _important_header(result: FitResult) -> list[str]:
    if not result.model.important_difference:
        return []
    first, second = map(result.words.change, result.words.directions)
    return [
        f"P({first} of at least {result.words.important_size})",
        f"P({second} that large)",
    ]


def _verdict_cells(result: FitResult, who: str | None, pair: Pair) -> list[str]:
    words, effect = result.words, result.effect(who, pair=pair)
    chances = words.important_chances(effect) if effect else {}
    return [
        verdict.label(words, result.finding(who, pair)),
        words.cell(effect) if effect else "-",
        *(
            list(map(numbers.estimated_chance, chances.values()))
            or ["-" for _ in _important_header(result)]
        ),
        _plain(result, who, pair),
    ]


def _verdict_header(result: FitResult, who: str | None) -> list[str]:
    plain = measure_name(result.words, result.comparison(who)).title
    return [
        "Verdict",
        f"{result.words.measure.title} (95% interval)",
        *_important_header(result),
        f"Design-based {plain[0].lower()}{plain[1:]}",
    ]


def pairs(result: FitResult) -> Iterator[TextTable]:
    """For three or more arms."""
    who, words = result.subject, result.words
    if len(result.pairs) == 1 or not findings_of(result, who):
        return
    rows = [[words.pair(pair), *_verdict_cells(result, who, pair)] for pair in result.pairs]
    notes = [finding.explain(result, "verdicts"), "Nothing is adjusted for the number of pairs."]
    header = ["Arms", *_verdict_header(result, who)]
    yield TextTable("Every pair of arms", header, rows, 2, "effects.csv", notes=notes)


def _level(result: FitResult, mean: Estimate) -> str:
    """A chance or a mean, with its interval."""
    median, lower, upper = (
        numbers.number(value, numbers.decimals_of(mean))
        if result.words.scale
        else numbers.estimated_chance(value)
        for value in mean.values
    )
    return f"{median} ({lower} to {upper})"


def arms(result: FitResult) -> Iterator[TextTable]:
    words, means = result.words, finding.arm_means(result, result.subject)
    if len(means) < 3:
        return
    averages, title = means, "Each arm, under the model"
    if result.is_of_typical_person:
        averages = finding.arm_means(result, None, "overall")
        title += ": the participants' average rate, and the chances for the typical person"
    rows = [
        [
            one.arm,
            _level(result, average.mean),
            *map(numbers.estimated_chance, (one.p_lowest, one.p_highest)),
        ]
        for one, average in zip(means, averages, strict=True)
    ]
    unit = f",{words.unit}" if words.scale and words.unit else ""
    header = [
        "Arm",
        f"{words.average.capitalize()}{unit} (95% interval)",
        "P(lowest)",
        "P(highest)",
    ]
    yield TextTable(title, header, rows, source="arms.csv")


def peoples_verdicts(result: FitResult) -> Iterator[TextTable]:
    if not result.is_series:
        return
    rows = []
    for pair in result.pairs:
        if len(result.pairs) > 1:
            rows.append([result.words.pair(pair)])
        for who in (trial.participant for trial in result.trials):
            name = marked(who, who in result.uninformative)
            rows.append([name, *_verdict_cells(result, who, pair)])
    header = ["Participant", *_verdict_header(result, result.trials[0].participant)]
    notes = [SILENT_KEY] if result.uninformative else []
    yield TextTable("Each participant's verdict", header, rows, 2, "findings.csv", notes=notes)


def _difference(result: FitResult, estimate: Estimate) -> str:
    return design_based.cell(result.words, in_units(result.words, estimate))


def _across_pairs(result: FitResult) -> list[str]:
    if len(result.pairs) == 1:
        return [f"{difference_name(result.words).title} (95% interval)"]
    return list(map(result.words.pair, result.pairs_with_first))


def _slope_name(name: str, subgroups: Iterable[tuple[str, str, int]]) -> str:
    levels = [value for modifier, value, _ in subgroups if modifier == name]
    if len(levels) == 2:
        return f"Change with {name}: {levels[1]} less {levels[0]}"
    return f"Change with {name}"


def subgroups(result: FitResult) -> Iterator[TextTable]:
    shown, rows = result.pairs_with_first, []
    found: dict[tuple[str, str, int], list[str]] = {}
    for pair in shown:
        for one in (one for one in subgroups_of(result) if one.pair == pair):
            key = (one.modifier, numbers.modifier_value(one.value), one.participants)
            found.setdefault(key, []).append(_difference(result, one.estimate))
    for (modifier, value, people), cells in found.items():
        rows.append([f"{modifier}: {value}", f"{people:,}", *cells[: len(shown)]])
    slopes = [modifier_slopes(result, pair) for pair in shown]
    foot = [
        [_slope_name(name, found), "", *(_difference(result, own[name]) for own in slopes)]
        for name in slopes[0]
    ]
    measure = difference_name(result.words)
    notes = [
        f"Each is the population's {measure.name}{f' in{measure.unit}' if measure.unit else ''}, "
        "with its 95% interval, at a level or at a number's quartiles. A change is that from the "
        "first level, or for one standard deviation."
    ]
    header = ["Subgroup", "Participants", *_across_pairs(result)]
    if rows:
        yield TextTable("The effect by subgroup", header, rows, 1, "subgroups.csv", foot, notes)


def variation(result: FitResult) -> Iterator[TextTable]:
    """For three or more arms. With two, the finding says it in words."""
    words, rows = result.words, []
    first, second = words.directions
    for pair in result.pairs if len(result.pairs) > 1 else ():
        if found := variation_of(result, pair):
            shares = [share_with(first, found["share_positive"])]
            if result.model.important_difference:
                shares += [found[f"share_important_{way}"] for way in (first, second)]
            spread = "{} ({} to {})".format(*spread_values(result, pair))
            rows.append([words.pair(pair), spread, *map(share, shares)])
    unit = difference_name(words).unit
    header = ["Arms", f"Standard deviation{f',{unit}' if unit else ''}"]
    if spread_is_of_ratios(result):
        header[1] = "Geometric standard deviation of ratios"
    header.append(f"Share with a {words.change(first)}")
    if result.model.important_difference:
        header.append(f"With a {words.change(first)} of at least {words.important_size}")
        header.append(f"With a {words.change(second)} that large")
    if rows:
        yield TextTable(
            "How people's effects vary, with 95% intervals", header, rows, 1, "variation.csv"
        )


def _outcome_row(result: FitResult, who: str | None, pair: Pair) -> list[str]:
    words, effect = result.words, result.effect(who, pair=pair)
    plain = measure_name(words, result.comparison(who, pair))
    levels = (
        [median for median, *_ in words.averages(result.with_real_averages(effect))]
        if effect
        else ["-", "-"]
    )
    chances = words.important_chances(effect) if effect else {}
    return [
        words.outcome_and_unit,
        verdict.label(words, result.finding(who, pair)),
        *levels,
        f"{words.measure.short} {words.cell(effect)}" if effect else "-",
        f"{plain.short} {_plain(result, who, pair)}",
        "; ".join(f"{name} {numbers.estimated_chance(p)}" for name, p in chances.items()) or "-",
    ]


def outcomes(results: Sequence[FitResult]) -> Iterator[TextTable]:
    """Side by side: for the run's subject, or else for each person that every outcome has."""
    first = results[0]
    subjects = [first.subject]
    if not first.finding(first.subject):
        subjects = list(dict.fromkeys(t.participant for result in results for t in result.trials))
    rows = []
    for who in subjects:
        for pair in first.pairs:
            heading = [who] if who and len(subjects) > 1 else []
            if len(first.pairs) > 1:
                heading.append(first.words.pair(pair))
            if heading:
                rows.append([": ".join(heading)])
            rows += [_outcome_row(r, who, pair) for r in results if r.finding(who, pair)]
    sides = ["First arm", "Second arm"]
    if len(first.pairs) == 1:
        is_assigned = all(result.words.is_assignment_only for result in results)
        arm_names = [first.words.arm(arm) for arm in first.pairs[0]]
        sides = arm_names if is_assigned else [side.capitalize() for side in first.words.regimes()]
    header = ["Outcome", "Verdict", *sides, "Effect (95% interval)", "Design-based comparison"]
    sizes = [
        f"{result.words.important_size} for {result.words.outcome}"
        for result in results
        if result.model.important_difference
    ]
    notes = [
        "Under each arm is the model's mean or chance. An effect is a difference in means (diff.), "
        "an odds ratio (OR) or a ratio of means.",
        finding.explain(results[0], "verdicts"),
    ]
    if any(result.is_of_typical_person for result in results):
        notes.append("A count's ratio is the typical person's, beside the participants' own rates.")
    if not all(result.words.scale for result in results):
        notes.append("For a yes/no outcome, the design-based difference is in percentage points.")
    if sizes:
        header.append("Probability of an important change")
        notes.append(f"An important change is at least {listed(sizes)}.")
    rows = [row[: len(header)] for row in rows]
    yield TextTable("The outcomes side by side", header, rows, 2, "effects.csv", notes=notes)


# The sensitivity analysis in the report, where the folder holds one of the same data and model.

_LACKS = {
    "absent": "This folder holds no sensitivity analysis.",
    "stale": "The sensitivity analysis in this folder is of other data or settings, or was edited.",
}
_REMEDY = "To add one here, run nof1iv sensitivity on the config, and then nof1iv report."


def whose(result: FitResult, series: RefitSeries) -> str:
    """Where there could be more than one baseline."""
    effect, parts = series.baseline.effect, []
    if result.is_series:
        parts.append(subject_name(effect))
    if len(result.pairs) > 1:
        parts.append(result.words.pair(effect.pair))
    return ", ".join(parts)


def _table(words: Vocabulary, series: RefitSeries, start: str, is_folded: bool) -> TextTable:
    rows = [
        [
            SETTINGS[refit.setting],
            tipping.value_name(refit, words),
            words.cell(refit.effect),
            "Changes" if refit.conclusion_changed else "Same",
        ]
        for refit in series.refits
    ]
    effect = series.baseline.effect
    name = words.estimand(effect) or ESTIMANDS[effect.estimand]
    header = ("Change", "Value", f"{words.measure.title} (95% interval)", "Model's conclusion")
    title = f"{start}{name}, with one change at a time"
    notes = [] if all(refit.effect.converged for refit in series.refits) else [UNCONVERGED]
    return TextTable(title, header, rows, 2, "sensitivity.csv", notes=notes, is_folded=is_folded)


def blocks(fit: FitResult) -> Iterator[Block]:
    result = sensitivity_beside(fit)
    if isinstance(result, str):
        yield Paragraph(f"{_LACKS[result]} {_REMEDY}")
        return
    every = result.series()
    if not every:
        yield Paragraph("The baseline fit of the sensitivity analysis failed.")
    for series in every:
        start = f"{name}: " if (name := whose(result, series)) else ""
        refits = len(series.refits) - 1
        count = f"The model's conclusion changes in {series.changed} of {refits} refits."
        yield Paragraph(" ".join([start + count, *tipping.sentences(series, fit.words)]))
        yield _table(fit.words, series, start, is_folded=len(every) > 1)
