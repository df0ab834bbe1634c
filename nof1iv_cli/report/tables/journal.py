"""The journal's table: one row for each person, with the series' results at its foot."""

from collections.abc import Callable, Iterator, Sequence

from nof1iv_cli.data.overview import ArmOverview, Share, arm_overviews, overview_of
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.report.document.blocks import ColumnGroup, TextTable
from nof1iv_cli.report.prose import explanations, series, verdict
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.keys import Level, Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import design_based, names, numbers
from nof1iv_cli.results.text.vocabulary import MeasureName, Vocabulary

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
        names.marked(who or "Participant", who in result.uninformative),
        lambda pair: _cell(result, result.effect(who, pair=pair)),
        [trial],
        verdict.label(result.words, result.finding(who)),
    )


def _of_level(result: FitResult, level: Level) -> list[str]:
    return _row(
        result,
        names.LEVELS[level],
        lambda pair: _cell(result, result.effect(None, pair=pair, level=level)),
        result.trials if level == "overall" else (),
        verdict.label(result.words, result.finding(None)) if level == result.series_level else "",
    )


def _foot(result: FitResult) -> Iterator[list[str]]:
    words, main = result.words, result.effect(result.subject)
    if result.is_series and result.series_level == "population":
        yield _of_level(result, "population")
    if result.is_series:
        yield _of_level(result, "overall")
    if main and (robust := result.cross_checks(main)):
        whose = f", {names.LEVELS[result.series_level].lower()}" if result.is_series else ""
        yield _row(result, f"Cross-check{whose}", lambda _: _cell(result, robust[0]))

    def spread(pair: Pair) -> str:
        return "{} ({}, {})".format(*series.spread_values(result, pair))

    def plain(pair: Pair) -> str:
        comparison = result.comparison(result.subject, pair)
        return design_based.cell(words, design_based.estimate(words, comparison))

    def name(title: str, measure: MeasureName) -> str:
        """With its scale, where that is not the column's."""
        return (
            title
            if measure == words.measure
            else f"{title} ({measure.title[0].lower()}{measure.title[1:]})"
        )

    if result.is_series and series.variation_of(result, result.pairs[0]):
        of_ratios = series.spread_is_of_ratios(result)
        measure = words.measure if of_ratios else design_based.difference_name(words)
        yield _row(result, name(_SPREAD, measure), spread)
    compared = design_based.measure_name(words, result.comparison(result.subject))
    yield _row(result, name("Design-based comparison", compared), plain)


def _notes(result: FitResult, cells: Sequence[str]) -> Iterator[str]:
    words = result.words
    if not words.is_assignment_only:
        yield f"The {words.measure.name} sets the outcome {' against that '.join(words.regimes())}."
    if result.is_series and result.headline.pooling == "meta":
        yield "Participants' estimates are pooled, so each draws on the others."
    if _has_compliance(result):
        yield f"Compliance is the share of {words.step}s with the exposure as assigned."
    difference = design_based.difference_name(words)
    if result.is_of_typical_person:
        yield (
            "The population's ratio is the typical person's. That of these participants is the "
            "ratio of their average rates."
        )
    if series.spread_is_of_ratios(result):
        yield "The spread is the geometric standard deviation of people's ratios."
    elif any(cell.startswith(_SPREAD) for cell in cells):
        unit = f", in{difference.unit}" if difference.unit else ""
        yield f"The spread is the standard deviation of people's {difference.plural}{unit}."
    plain = design_based.measure_name(words, result.comparison(result.subject))
    yield (
        f"The design-based comparison is the {plain.name} between the arms as assigned"
        f"{f', in{plain.unit}' if plain.unit else ''}, with a 95% confidence interval."
    )
    if len(result.pairs) == 1:
        yield explanations.VERDICTS
    else:
        yield "Only the comparisons with the first arm are given here."
    yield words.assumption
    if interim := explanations.interim(result):
        yield interim
    if any(trial.participant in result.uninformative for trial in result.trials):
        yield names.SILENT_KEY
    if any(cell.endswith(")*") for cell in cells):
        yield names.UNCONVERGED


def table(result: FitResult) -> TextTable:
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
    notes = list(_notes(result, [cell for row in (*rows, *foot) for cell in row]))
    return TextTable(title, header, rows, source="effects.csv", foot=foot, notes=notes, spans=spans)
