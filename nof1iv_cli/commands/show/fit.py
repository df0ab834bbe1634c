"""The results of `fit`, for a terminal of 80 columns: the finding, then the table."""

from collections.abc import Iterator, Sequence
from itertools import filterfalse
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fits
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.report.finding import finding
from nof1iv_cli.results import explanations, overview, phrases, warnings, wording
from nof1iv_cli.results.estimate import Estimate
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.overview import Entry
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import Row
from nof1iv_cli.text import counted

# Beyond this many, each participant's results are left to the files.
_MOST_PEOPLE = 12


def _result(estimate: Estimate | None) -> list[str]:
    return [estimate.cell(), wording.probability(estimate.p_above)] if estimate else ["failed", "-"]


def _blocks(facts: Facts) -> Iterator[tuple[str, list[Entry]]]:
    """A series has room for the headline's estimand, and for the assignment's effect."""
    for title, entries in overview.blocks(facts):
        is_brief = facts.is_series and entries[0].role != "comparator"
        yield title, [one for one in entries if not is_brief or one.estimand in ("dd", "itt")]


def _summary(facts: Facts, blocks: Sequence[tuple[str, list[Entry]]]) -> None:
    measure = facts.terms.measure
    header = [f"{'Diff.' if facts.terms.scale else measure.title} (95% interval)"]
    for title, entries in blocks:
        terminal.say()
        lines = [[one.name, one.estimand, *_result(one.estimate)] for one in entries]
        terminal.table([title, "", *header, measure.chance], lines, text_columns=2)


def _participants(facts: Facts) -> list[Estimate | None]:
    terms, (model, _) = facts.terms, facts.headline_analysis
    columns = {wording.POOLINGS[pooling]: (pooling, "") for pooling in facts.model.pooling}
    if facts.cross_check_fits and "meta" not in facts.model.pooling:
        columns["Cross-check"] = ("none", "cross_check")
    lines, shown = [], []
    for trial in facts.trials:
        who = trial.participant
        lines.append([who + facts.mark(who), terms.tally([trial])])
        for pooling, table in columns.values():
            row = facts.row(who, model, pooling, table=table)
            shown.append(facts.estimate(row) if row else None)
            is_due = not table or any(fit["participant"] == who for fit in facts.cross_check_fits)
            lines[-1] += _result(shown[-1])[: 1 + (len(columns) == 1)] if is_due else ["-"]
    terminal.say()
    terminal.heading(
        f"{terms.model(model)}, {terms.estimands['dd'].lower()}: {terms.measure.plural}"
    )
    titles = [f"{name} (95% interval)" for name in columns]
    titles += [terms.measure.chance] * (len(columns) == 1)
    terminal.table(["Participant", terms.tally_name, *titles], lines)
    return shown


def _instrument(facts: Facts) -> Iterator[str]:
    found, terms = facts.instruments[facts.subject], facts.terms
    on, off = (wording.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
    if terms.is_assignment_only or "-" in (on, off):
        return
    text = f"Exposed on {on} of {terms.step}s assigned to it, and on {off} of the others."
    lower, upper = (phrases.points(found[f"bound_{end}_limit"]) for end in ("lower", "upper"))
    if not terms.scale and lower != "-":
        text += (
            f" With no model and no carryover, the counts put the risk difference between {lower} "
            f"and {upper} points (95% limits)."
        )
    yield text


def _explanations(facts: Facts, entries: Sequence[Entry]) -> Iterator[str]:
    """Only of what is shown."""
    terms, roles = facts.terms, {entry.role for entry in entries}
    among = f", among {counted(len(facts.trials), 'participant')}" * facts.is_series
    unit = f" Differences are in{terms.unit}." * bool(terms.scale and terms.unit)
    yield f"{terms.tally_name}: {terms.tally(facts.trials)}{among}.{unit} {terms.assumption}"
    if facts.cross_check_fits and ("cross_check" in roles or not entries):
        yield explanations.CROSS_CHECK
    if any(entry.estimand == "ud" for entry in entries):
        yield explanations.usual_use(facts)
    if "comparator" in roles:
        yield explanations.comparators(facts)
    yield from _instrument(facts)
    main = facts.row(facts.subject, *facts.headline_analysis)
    if main and main["converged"] and not facts.is_uninformative(facts.subject):
        yield " ".join(explanations.importance(facts, main))
    if facts.is_series and "none" in facts.model.pooling:
        # Without an overall estimate, the finding has already counted the first model's.
        for model in facts.model.type[:1] if main else facts.model.type[1:]:
            yield explanations.one_by_one(facts, model)


def _warn(facts: Facts) -> None:
    """In full where a warning bears on the finding; by name where it is some participants' own."""
    is_long = len(facts.trials) > _MOST_PEOPLE

    def is_brief(warning: Row) -> bool:
        return is_long and not warning["overall"] and len(facts.warnings) > 3

    said: set[str] = set()
    for warning in filterfalse(is_brief, facts.warnings):
        meaning = "As above." if warning["title"] in said else warning["meaning"]
        terminal.note(warnings.sentence(warning | {"meaning": meaning}), "Warning")
        said.add(warning["title"])
    brief = [
        f"{w['title']} ({'; '.join(filter(None, [w['analysis'], str(len(w['participants']))]))})"
        for w in filter(is_brief, facts.warnings)
    ]
    if brief:
        terminal.note(
            "Some participants have warnings of their own, for this many each: "
            f"{'. '.join(brief)}. "
            "The report and manifest.json name them and say what each means.",
            "Warning",
        )


def show(folder: Path, manifest: Manifest, config: FitConfig) -> None:
    facts = Facts.of(StoredFit(folder, manifest))
    found, blocks = finding(facts), list(_blocks(facts))
    terminal.heading(found.headline)
    if found.gist:
        terminal.say(found.gist)
    _summary(facts, blocks)
    entries = [entry for _, entries in blocks for entry in entries]
    is_listed = facts.is_series and len(facts.trials) <= _MOST_PEOPLE
    shown = [entry.estimate for entry in entries] + (_participants(facts) if is_listed else [])
    terminal.say()
    if any(estimate and not estimate.converged for estimate in shown):
        terminal.say(wording.UNCONVERGED)
    if is_listed and any(facts.mark(trial.participant) for trial in facts.trials):
        terminal.say(wording.SILENT_KEY)
    for text in filter(None, _explanations(facts, entries)):
        terminal.say(text)
    if facts.is_series:
        terminal.say(f"{facts.terms.measure.table}.csv has every estimand for each participant.")
    _warn(facts)
    fits.report_fits(manifest["fits"])
    fits.warn_if_out_of_step(folder, manifest, "sensitivity")
