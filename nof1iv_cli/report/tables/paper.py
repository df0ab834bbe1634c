"""The paper's table: participants and estimands down the side, and the analyses across."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.report.document.blocks import ColumnGroup, TextTable
from nof1iv_cli.report.prose import explanations, series
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.keys import Approach, Level
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import names, numbers

_POOLINGS = {"none": "Single-participant", "meta": "Meta-analysis"}


def _cells(result: FitResult, effect: Effect | None) -> list[str]:
    """With the chances of an important rise and fall in one, so that four analyses fit a page."""
    if not effect:
        return ["-", "-", "-"] if result.model.important_difference else ["-", "-"]
    cells = [result.words.cell(effect), numbers.probability(result.estimate(effect).p_above)]
    if chances := explanations.important_chances(result.words, effect):
        cells.append(" / ".join(map(numbers.probability, chances.values())))
    return cells


def _subjects(result: FitResult) -> Iterator[tuple[Level, str | None, list[str]]]:
    """Each with its first two cells."""
    tally = result.words.tally
    for trial in result.trials:
        who = trial.participant
        yield "participant", who, [names.marked(who, who in result.uninformative), tally([trial])]
    yield "overall", None, ["Summary", tally(result.trials)]
    yield "population", None, [names.LEVELS["population"], ""]
    yield "new_participant", None, [names.LEVELS["new_participant"], ""]


def _rows(result: FitResult, approaches: Sequence[Approach]) -> Iterator[list[str]]:
    words = result.words
    for level, who, side in _subjects(result):
        for pair in result.pairs:
            for estimand, name in words.estimands.items():
                effects = [result.effect(who, one, estimand, pair, level) for one in approaches]
                if any(effects):
                    cells = [cell for effect in effects for cell in _cells(result, effect)]
                    named = words.pair(pair) if len(result.pairs) > 1 else name
                    yield [*side, f"{named} ({estimand})", *cells]
                    side = ["", ""]


def _notes(result: FitResult) -> Iterator[str]:
    words = result.words
    yield from explanations.estimand(result)
    if main := result.effect(result.subject):
        if result.is_series:
            yield "The summary is for these participants, with equal weights."
        for robust in result.cross_checks(main):
            found = f"is {words.cell(robust)}" if robust else "could not be estimated"
            yield f"In the cross-check (the robust model), the main {words.measure.name} {found}."
        yield from series.nearer_one(result, main)
    if result.model.important_difference:
        first, second = map(words.change, explanations.directions(words))
        yield (
            f"{first.capitalize()} / {second}: the probability of a {first} of at least "
            f"{explanations.important_size(words)}, and of a {second} that large."
        )
    yield explanations.flow_sentence(result)
    if interim := explanations.interim(result):
        yield interim
    if any(trial.participant in result.uninformative for trial in result.trials):
        yield names.SILENT_KEY
    models = (fit for fit in (*result.fits, *result.cross_check_fits) if not fit.is_comparator)
    if any(fit.status == "unconverged" for fit in models):
        yield "* The fit did not converge."


def table(result: FitResult) -> TextTable:
    words, model, measure = result.words, result.model, result.words.measure
    approaches = [Approach(type, pooling) for pooling in model.pooling for type in model.type]
    short = {"odds_ratio": "OR", "difference": "Difference", "ratio": "Ratio"}[result.measure]
    each = [f"{short} (95% CrI)", measure.chance]
    if model.important_difference:
        each.append(" / ".join(map(words.change, explanations.directions(words))).capitalize())
    cause = "the assignment" if len(result.pairs) > 1 else words.cause()
    title = (
        f"{measure.plural.capitalize()}{f', in{measure.unit},' if measure.unit else ''} for the "
        f"effect of {cause} on {words.outcome}: posterior medians with 95% credible intervals "
        f"(CrI). NCO: no carryover. CO: {names.carryover(model.lags, words.step)}. "
        + words.assumption
    )
    return TextTable(
        title,
        ["ID", words.tally_name, "Estimand", *(name for _ in approaches for name in each)],
        list(_rows(result, approaches)),
        text_columns=3,
        notes=list(_notes(result)),
        spans=[
            ColumnGroup(f"{_POOLINGS[one.pooling]} {one.method.upper()}", len(each))
            for one in approaches
        ],
    )
