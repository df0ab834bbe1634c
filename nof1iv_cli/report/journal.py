"""Tables for a journal."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from nof1iv_cli.diary.describe import ArmOverview, Share, arm_overviews, overview_of
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.report import finding, formats
from nof1iv_cli.report.blocks import ColumnGroup, TextTable
from nof1iv_cli.results import numbers
from nof1iv_cli.results import words as design_based
from nof1iv_cli.results.records import Approach, Effect, Level, Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import (
    LEVELS,
    SILENT_KEY,
    UNCONVERGED,
    MeasureName,
    Vocabulary,
    carryover,
    difference_name,
    estimate,
    marked,
    measure_name,
)

# The journal's table: one row for each person, with the series' results at its foot.

_SPREAD = "Spread between people"


def _recorded(words: Vocabulary, arm: ArmOverview) -> str:
    if not arm.days:
        return "-"
    if words.scale:
        decimals = words.decimals - 1 if words.decimals > 1 else words.decimals
        return f"{numbers.number(arm.mean, decimals)} ({arm.days:,})"
    return f"{round(arm.mean * arm.days):,}/{arm.days:,} ({arm.mean:.0%})"


def _compliance(trials: Sequence[Trial]) -> str:
    each = [own.complied for trial in trials if (own := overview_of(trial).compliance)]
    return numbers.percent(float(Share(*map(sum, zip(*each, strict=True)))))


def _has_compliance(result: FitResult) -> bool:
    return result.trials[0].exposure_column == "own"


def _observed(result: FitResult, trials: Sequence[Trial]) -> list[str]:
    words = result.words
    if not trials:
        return ["" for _ in range(len(words.arms) + _has_compliance(result))]
    cells = [_recorded(words, arm) for arm in arm_overviews(trials)]
    return [*cells, _compliance(trials)] if _has_compliance(result) else cells


def _row(
    result: FitResult,
    name: str,
    cell: Callable[[Pair], str],
    trials: Sequence[Trial] = (),
    label: str = "",
) -> list[str]:
    pairs = result.pairs_with_first
    row = [name, *_observed(result, trials), *map(cell, pairs)]
    return [*row, label] if len(pairs) == 1 else row


def _cell(result: FitResult, effect: Effect | None) -> str:
    return result.words.cell(effect) if effect else "-"


def _of_person(result: FitResult, trial: Trial) -> list[str]:
    who = trial.participant
    return _row(
        result,
        marked(who or "Participant", who in result.uninformative),
        lambda pair: _cell(result, result.effect(who, pair=pair)),
        [trial],
        finding.label(result.words, result.finding(who)),
    )


def _of_level(result: FitResult, level: Level) -> list[str]:
    return _row(
        result,
        LEVELS[level],
        lambda pair: _cell(result, result.effect(None, pair=pair, level=level)),
        result.trials if level == "overall" else (),
        finding.label(result.words, result.finding(None)) if level == result.series_level else "",
    )


def _foot(result: FitResult) -> Iterator[list[str]]:
    words, main = result.words, result.effect(result.subject)
    if result.is_series and result.series_level == "population":
        yield _of_level(result, "population")
    if result.is_series:
        yield _of_level(result, "overall")
    if main and (robust := result.cross_checks(main)):
        whose = f", {LEVELS[result.series_level].lower()}" if result.is_series else ""
        yield _row(result, f"Cross-check{whose}", lambda _: _cell(result, robust[0]))

    def spread(pair: Pair) -> str:
        return "{} ({}, {})".format(*finding.spread_values(result, pair))

    def plain(pair: Pair) -> str:
        comparison = result.comparison(result.subject, pair)
        return design_based.cell(words, estimate(words, comparison))

    def name(title: str, measure: MeasureName) -> str:
        """With its scale, where that is not the column's."""
        return (
            title
            if measure == words.measure
            else f"{title} ({measure.title[0].lower()}{measure.title[1:]})"
        )

    if result.is_series and finding.variation_of(result, result.pairs[0]):
        of_ratios = finding.spread_is_of_ratios(result)
        measure = words.measure if of_ratios else difference_name(words)
        yield _row(result, name(_SPREAD, measure), spread)
    compared = measure_name(words, result.comparison(result.subject))
    yield _row(result, name("Design-based comparison", compared), plain)


def _journal_notes(result: FitResult, cells: Sequence[str]) -> Iterator[str]:
    words = result.words
    if not words.is_assignment_only:
        yield f"The {words.measure.name} sets the outcome {' against that '.join(words.regimes())}."
    if result.is_series and result.headline.pooling == "meta":
        yield "Participants' estimates are pooled, so each draws on the others."
    if _has_compliance(result):
        yield f"Compliance is the share of {words.step}s with the exposure as assigned."
    difference = difference_name(words)
    if result.is_of_typical_person:
        yield (
            "The population's ratio is the typical person's. That of these participants is the "
            "ratio of their average rates."
        )
    if finding.spread_is_of_ratios(result):
        yield "The spread is the geometric standard deviation of people's ratios."
    elif any(cell.startswith(_SPREAD) for cell in cells):
        unit = f", in{difference.unit}" if difference.unit else ""
        yield f"The spread is the standard deviation of people's {difference.plural}{unit}."
    plain = measure_name(words, result.comparison(result.subject))
    yield (
        f"The design-based comparison is the {plain.name} between the arms as assigned"
        f"{f', in{plain.unit}' if plain.unit else ''}, with a 95% confidence interval."
    )
    if len(result.pairs) == 1:
        yield finding.explain(result, "verdicts")
    else:
        yield "Only the comparisons with the first arm are given here."
    yield words.assumption
    if interim := finding.explain(result, "interim"):
        yield interim
    if any(trial.participant in result.uninformative for trial in result.trials):
        yield SILENT_KEY
    if any(cell.endswith(")*") for cell in cells):
        yield UNCONVERGED


def journal_table(result: FitResult) -> TextTable:
    words, pairs = result.words, result.pairs_with_first
    header = ["Participant", *map(words.arm, words.arms)]
    spans = [
        ColumnGroup(
            f"Mean ({words.step}s)" if words.scale else f"Events/{words.step}s (%)", len(words.arms)
        )
    ]
    if _has_compliance(result):
        header.append("Compliance")
    effect = f"{words.measure.title} (95% CrI)"
    if len(pairs) == 1:
        header += [effect, "Verdict"]
        spans.append(ColumnGroup("", 3 if _has_compliance(result) else 2))
    else:
        header += map(words.pair, pairs)
        spans.append(ColumnGroup(effect, len(pairs)))
    rows, foot = [_of_person(result, trial) for trial in result.trials], list(_foot(result))
    title = (
        f"Results for {words.outcome}: as recorded under each arm, and the effect as a posterior "
        "median with its 95% credible interval (CrI)."
    )
    notes = list(_journal_notes(result, [cell for row in (*rows, *foot) for cell in row]))
    return TextTable(title, header, rows, source="effects.csv", foot=foot, notes=notes, spans=spans)


# The paper's table: participants and estimands down the side, and the analyses across.

_POOLINGS = {"none": "Single-participant", "meta": "Meta-analysis"}


def _cells(result: FitResult, effect: Effect | None) -> list[str]:
    """With the chances of an important rise and fall in one, so that four analyses fit a page."""
    if not effect:
        return ["-", "-", "-"] if result.model.important_difference else ["-", "-"]
    cells = [result.words.cell(effect), numbers.probability(result.estimate(effect).p_above)]
    if chances := result.words.important_chances(effect):
        cells.append(" / ".join(map(numbers.probability, chances.values())))
    return cells


def _subjects(result: FitResult) -> Iterator[tuple[Level, str | None, list[str]]]:
    """Each with its first two cells."""
    tally = result.words.tally
    for trial in result.trials:
        who = trial.participant
        yield "participant", who, [marked(who, who in result.uninformative), tally([trial])]
    yield "overall", None, ["Summary", tally(result.trials)]
    yield "population", None, [LEVELS["population"], ""]
    yield "new_participant", None, [LEVELS["new_participant"], ""]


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


def _paper_notes(result: FitResult) -> Iterator[str]:
    words = result.words
    yield finding.explain(result, "estimand")
    if main := result.effect(result.subject):
        if result.is_series:
            yield "The summary is for these participants, with equal weights."
        for robust in result.cross_checks(main):
            found = f"is {words.cell(robust)}" if robust else "could not be estimated"
            yield f"In the cross-check (the robust model), the main {words.measure.name} {found}."
        yield from filter(None, [finding.explain(result, "nearer_one")])
    if result.model.important_difference:
        first, second = map(words.change, words.directions)
        yield (
            f"{first.capitalize()} / {second}: the probability of a {first} of at least "
            f"{words.important_size}, and of a {second} that large."
        )
    yield finding.explain(result, "flow")
    if interim := finding.explain(result, "interim"):
        yield interim
    if any(trial.participant in result.uninformative for trial in result.trials):
        yield SILENT_KEY
    models = (fit for fit in (*result.fits, *result.cross_check_fits) if not fit.is_comparator)
    if any(fit.status == "unconverged" for fit in models):
        yield "* The fit did not converge."


def paper_table(result: FitResult) -> TextTable:
    words, model, measure = result.words, result.model, result.words.measure
    approaches = [Approach(type, pooling) for pooling in model.pooling for type in model.type]
    short = {"odds_ratio": "OR", "difference": "Difference", "ratio": "Ratio"}[result.measure]
    each = [f"{short} (95% CrI)", measure.chance]
    if model.important_difference:
        each.append(" / ".join(map(words.change, words.directions)).capitalize())
    cause = "the assignment" if len(result.pairs) > 1 else words.cause()
    title = (
        f"{measure.plural.capitalize()}{f', in{measure.unit},' if measure.unit else ''} for the "
        f"effect of {cause} on {words.outcome}: posterior medians with 95% credible intervals "
        f"(CrI). NCO: no carryover. CO: {carryover(model.lags, words.step)}. " + words.assumption
    )
    return TextTable(
        title,
        ["ID", words.tally_name, "Estimand", *(name for _ in approaches for name in each)],
        list(_rows(result, approaches)),
        text_columns=3,
        notes=list(_paper_notes(result)),
        spans=[
            ColumnGroup(f"{_POOLINGS[one.pooling]} {one.method.upper()}", len(each))
            for one in approaches
        ],
    )


# The tables that every fit writes for a manuscript, in Markdown and in LaTeX.

_TABLES = {"table": paper_table, "summary": journal_table}
_FORMS = {"md": formats.markdown_render, "tex": formats.latex_render}
FILES = tuple(f"{name}.{form}" for name in _TABLES for form in _FORMS)


def write(result: FitResult, folder: Path) -> None:
    for name, make in _TABLES.items():
        table = make(result)
        for form, render in _FORMS.items():
            (folder / f"{name}.{form}").write_bytes(render(table))
