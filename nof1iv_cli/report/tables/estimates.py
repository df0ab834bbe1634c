"""The appendix's tables of every estimate."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from nof1iv_cli.model.design_based import DesignComparison, DesignEstimate
from nof1iv_cli.report.document.blocks import TextTable
from nof1iv_cli.report.prose import explanations
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.estimates import Effect, Parameter
from nof1iv_cli.results.records.keys import FromFit, Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import design_based, names, numbers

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
    who = names.marked(names.subject_name(record), (record.who or "") in result.uninformative)
    return f"{who}, {names.POOLINGS[record.pooling].lower()}: {name}"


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
        yield explanations.usual_use(words)
        yield '"Joint" also allows for the confounder then; the plain form does not.'
    if result.is_of_typical_person:
        yield (
            "The population's ratio is the typical person's. Its means apply that ratio to the "
            "participants' average rate, so they are not rates to expect."
        )
    if result.model.comparators:
        yield explanations.comparators(words)
    if any(fit.status == "unconverged" for fit in result.fits):
        yield names.UNCONVERGED


def comparisons(result: FitResult) -> TextTable:
    words = result.words

    def cells(name: str, comparison: DesignComparison, found: DesignEstimate) -> list[str]:
        estimate = design_based.estimate(words, comparison, found)
        measure = design_based.measure_name(words, comparison).short
        tests = map(design_based.p_value, (found.p_value, found.p_randomisation, found.least_p))
        units = f"{found.units:,} {design_based.units(words, comparison)}"
        return [name, units, f"{measure} {design_based.cell(words, estimate)}", *tests]

    rows, pair = [], None
    for one in result.comparisons:
        if pair != (pair := Pair(one.arm, one.against)):
            rows.append([words.pair(pair)])
        who = names.LEVELS.get(one.level) or one.participant or "Participant"
        rows.append(cells(who, one, one.itt))
        if one.wald:
            rows.append(cells(f"{who}, for each exposed {words.step} (Wald)", one, one.wald))
    unit = design_based.difference_name(words).unit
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
