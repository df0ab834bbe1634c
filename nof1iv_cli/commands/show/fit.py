"""The results of `fit`, for a terminal of 80 columns: the finding, then the effects behind it."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fits
from nof1iv_cli.figures import overview
from nof1iv_cli.report.outcomes import Outcomes
from nof1iv_cli.report.prose import (
    comparison,
    explanations,
    finding,
    remarks,
    series,
    several,
    verdict,
)
from nof1iv_cli.results.records.conclusions import Caution
from nof1iv_cli.results.records.keys import Approach, Level
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import names, numbers
from nof1iv_cli.text import counted

# Beyond this many, each participant's results are left to the files.
_MOST_PEOPLE = 12


def _group(result: FitResult, group: overview.EffectGroup) -> None:
    """The last column of a comparison is its p-value, and of a model its probability."""
    header = [group.title, f"{group.measure.title}\n(95% interval)"]
    header.append("p-value" if group.is_design_based else group.measure.chance)
    rows = [[one.name, one.text, one.evidence] for one in group.entries]
    if (
        len(result.pairs) > 1
        and group == next(overview.groups(result))
        and not group.is_design_based
    ):
        header.append("Verdict")
        for row, one in zip(rows, group.entries, strict=True):
            row.append(verdict.label(result.words, result.finding(result.subject, one.pair)))
    terminal.say()
    terminal.table(header, rows)


def _participants(result: FitResult) -> list[str]:
    """Gives the cells that it printed."""
    words, poolings = result.words, result.model.pooling

    def cells(who: str | None, level: Level | None = None) -> Iterator[str]:
        for pooling in poolings:
            effect = result.effect(who, Approach(result.headline.method, pooling), level=level)
            yield words.cell(effect) if effect else "-"

    rows = []
    for trial in result.trials:
        who = trial.participant
        name, label = (
            names.marked(who, who in result.uninformative),
            verdict.label(words, result.finding(who)),
        )
        rows.append([name, words.tally([trial]), *cells(who), label])
    if "meta" in poolings:
        everyone = [names.LEVELS["overall"], words.tally(result.trials)]
        rows.append([*everyone, *cells(None, "overall"), ""])
    terminal.say()
    terminal.heading(f"{overview.name_of(result, result.pairs[0], 'dd')}: {words.measure.plural}")
    titles = [f"{names.POOLINGS[pooling]}\n(95% interval)" for pooling in poolings]
    terminal.table(["Participant", words.tally_name.replace("/", "/\n"), *titles, "Verdict"], rows)
    return [cell for row in rows for cell in row]


def _explanations(result: FitResult, groups: Sequence[overview.EffectGroup]) -> Iterator[str]:
    """Only of what is shown."""
    words, main = result.words, finding.weighty_effect(result)
    among = f", among {counted(len(result.trials), 'participant')}" if result.is_series else ""
    yield f"{words.tally_name}: {words.tally(result.trials)}{among}. {words.assumption}"
    if any(one.role == "cross_check" for group in groups for one in group.entries):
        yield explanations.CROSS_CHECK
    if not words.is_assignment_only:
        found = result.instrument[result.subject]
        on, off = (numbers.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
        if result.effect(result.subject):
            yield explanations.usual_use(words)
        if "-" not in (on, off):
            yield f"Exposed on {on} of {words.step}s assigned to it, and on {off} of the others."
    if main:
        yield " ".join([*explanations.importance(result, main), *series.variation(result, main)])
    yield " ".join([*finding.unconfirmed_pairs(result), *series.modifiers(result)])
    if result.effect(result.subject):
        # Without an overall estimate, the finding has already counted them.
        yield series.one_by_one(result)
    if result.is_series:
        yield "findings.csv and effects.csv have each participant's results."


def _warn(result: FitResult, start: str = "") -> None:
    """In full where a warning bears on the finding; by name where it is some participants' own."""
    is_long = len(result.trials) > _MOST_PEOPLE and len(result.warnings) > 3
    brief: list[Caution] = []
    said: set[str] = set()
    for warning in result.warnings:
        if is_long and not warning.overall:
            brief.append(warning)
            continue
        meaning = "As above." if warning.title in said else warning.meaning
        terminal.note(f"{start}{remarks.title(result, warning)} {meaning}", "Warning")
        said.add(warning.title)
    if brief:
        counts = ". ".join(f"{one.title} ({len(one.participants)})" for one in brief)
        terminal.note(
            f"{start}Some participants have warnings of their own, for this many each: {counts}. "
            "The report and manifest.json name them and say what each means.",
            "Warning",
        )
    fits.report_fits(result.fits, start)


def _standing(result: FitResult) -> None:
    if interim := explanations.interim(result):
        terminal.say(interim)
    if protocol := result.dataset.protocol:
        terminal.say(protocol.sentence)


def show(result: FitResult) -> None:
    terminal.heading(verdict.headline(result))
    if gist := finding.gist(result):
        terminal.say(gist)
    _standing(result)
    groups = list(overview.groups(result))
    for group in groups:
        _group(result, group)
    shown = [one.text for group in groups for one in group.entries]
    if result.is_series and len(result.trials) <= _MOST_PEOPLE and len(result.pairs) == 1:
        shown += _participants(result)
    terminal.say()
    if any(cell.endswith(")*") for cell in shown):
        terminal.say(names.UNCONVERGED)
    if any(cell.endswith(names.SILENT) for cell in shown):
        terminal.say(names.SILENT_KEY)
    for text in filter(None, _explanations(result, groups)):
        terminal.say(text)
    _warn(result)


def show_several(outcomes: Outcomes) -> None:
    terminal.heading(several.headline(outcomes))
    _standing(outcomes.results[0])
    for result, (name, text) in zip(outcomes.results, several.findings(outcomes), strict=True):
        terminal.say()
        terminal.heading(name)
        if len(result.pairs) == 1:
            terminal.say(f"{text} {comparison.sentence(result)}")
            continue
        terminal.say(text)
        for group in overview.groups(result):
            _group(result, group)
    terminal.say()
    if any(fit.status == "unconverged" for result in outcomes.results for fit in result.fits):
        terminal.say(names.UNCONVERGED)
    assumed = dict.fromkeys(result.words.assumption for result in outcomes.results)
    terminal.say(" ".join([several.UNADJUSTED, *assumed]))
    for result in outcomes.results:
        _warn(result, f"{result.words.outcome}: ")
    for name, reason in outcomes.failures.items():
        terminal.note(f"The outcome {name} has no results: {reason}", "Warning")
