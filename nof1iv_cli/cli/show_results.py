"""What a finished run prints."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from nof1iv_cli.api.results import FitResults, OutcomesResults, Results, SensitivityResults
from nof1iv_cli.cells import quoted
from nof1iv_cli.cli import terminal
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig, StudyConfig
from nof1iv_cli.errors import CheckError, Nof1ivError
from nof1iv_cli.report import finding
from nof1iv_cli.report import finding as verdict
from nof1iv_cli.report.figures import overview
from nof1iv_cli.report.finding import (
    Outcomes,
    fit_notes,
    headline,
    load_outcomes,
    several_headline,
)
from nof1iv_cli.report.tables import whose
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import numbers, tipping
from nof1iv_cli.results.loading import are_in_step, fit_records
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.numbers import plain, with_error
from nof1iv_cli.results.records import Approach, Caution, FitRecord, Level
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.schema import read_table
from nof1iv_cli.results.tipping import CURVES, RefitSeries
from nof1iv_cli.results.words import (
    ESTIMANDS,
    LEVELS,
    POOLINGS,
    SETTINGS,
    SILENT,
    SILENT_KEY,
    UNCONVERGED,
    Vocabulary,
    confounding_sentence,
    marked,
    model_name,
    short_name,
    subject_name,
)
from nof1iv_cli.simulation.planning import (
    MEASURE_NAMES,
    Rule,
    estimand_name,
    rate_name,
    true_rho,
    worlds,
)
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.plan import advice
from nof1iv_cli.workflows.study import CROSS_CHECK

# How the fits of a run went.

_MOST_SHOWN = 4
_REMEDY = (
    "Try more sampler.draws or sampler.retries, a narrower prior, or fewer covariates. For one "
    "person, sampler.algorithm: importance may also help. "
    "The manifest has each attempt's diagnostics."
)


def _a_few(texts: Sequence[str], kind: str, name: str) -> None:
    shown = texts if len(texts) <= _MOST_SHOWN else texts[: _MOST_SHOWN - 1]
    for text in shown:
        terminal.note(text, kind)
    if rest := len(texts) - len(shown):
        terminal.note(f"The manifest has {rest:,} more {name}.", kind)


def report_fits(fits: Sequence[FitRecord], start: str = "") -> None:
    """Each distinct note once, and the fits that went wrong."""
    _a_few([start + note for note in fit_notes(fits)], "Note", "notes on fits")
    verbs = {"failed": "failed", "unconverged": "did not converge"}
    faults = [
        f"{start}The fit {short_name(fit)} {verbs[fit.status]}: {'; '.join(fit.faults)}."
        for fit in sorted(fits, key=lambda fit: fit.pooling != "meta")
        if fit.status in verbs
    ]
    _a_few(faults, "Warning", "fits that failed or did not converge")
    if any(fit.status == "unconverged" for fit in fits):
        terminal.note(_REMEDY, "Warning")


def warn_if_out_of_step(folder: Path, manifest: Manifest, other: str) -> None:
    """The two commands share a folder, and each rewrites only its own files."""
    beside = manifests.read(manifests.path_of(folder, other))
    if beside and "basis" in beside and not are_in_step(folder, manifest, beside):
        terminal.note(
            f"The results of `{other}` in this folder come from other data, or another model "
            f"or prior. Run `nof1iv {other}` again to bring them into step.",
            "Warning",
        )
    elif beside and other == "fit" and "report.html" in beside["files"]:
        terminal.note(f"To add this to the report: nof1iv report {terminal.shell_path(folder)}")


def say_totals(manifest: Manifest) -> None:
    terminal.say(
        f"Of {manifest['fit_count']:,} fits, {manifest['failed']:,} failed, "
        f"{manifest['unconverged']:,} did not converge, and "
        f"{manifest['fell_back_to_nuts']:,} fell back from importance sampling to NUTS."
    )


# The results of `fit`, for a terminal of 80 columns: the finding, then the effects behind it.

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
            marked(who, who in result.uninformative),
            verdict.label(words, result.finding(who)),
        )
        rows.append([name, words.tally([trial]), *cells(who), label])
    if "meta" in poolings:
        everyone = [LEVELS["overall"], words.tally(result.trials)]
        rows.append([*everyone, *cells(None, "overall"), ""])
    terminal.say()
    terminal.heading(f"{overview.name_of(result, result.pairs[0], 'dd')}: {words.measure.plural}")
    titles = [f"{POOLINGS[pooling]}\n(95% interval)" for pooling in poolings]
    terminal.table(["Participant", words.tally_name.replace("/", "/\n"), *titles, "Verdict"], rows)
    return [cell for row in rows for cell in row]


def _explanations(result: FitResult, groups: Sequence[overview.EffectGroup]) -> Iterator[str]:
    """Only of what is shown."""
    words, main = result.words, finding.weighty_effect(result)
    among = f", among {counted(len(result.trials), 'participant')}" if result.is_series else ""
    yield f"{words.tally_name}: {words.tally(result.trials)}{among}. {words.assumption}"
    if any(one.role == "cross_check" for group in groups for one in group.entries):
        yield finding.explain(result, "cross_check")
    if not words.is_assignment_only:
        found = result.instrument[result.subject]
        on, off = (numbers.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
        if result.effect(result.subject):
            yield finding.explain(result, "usual_use")
        if "-" not in (on, off):
            yield f"Exposed on {on} of {words.step}s assigned to it, and on {off} of the others."
    if main:
        yield finding.explain(result, "importance_and_variation")
    yield finding.explain(result, "pairs_and_modifiers")
    if result.effect(result.subject):
        # Without an overall estimate, the finding has already counted them.
        yield finding.explain(result, "one_by_one")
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
        terminal.note(f"{start}{finding.warning_title(result, warning)} {meaning}", "Warning")
        said.add(warning.title)
    if brief:
        counts = ". ".join(f"{one.title} ({len(one.participants)})" for one in brief)
        terminal.note(
            f"{start}Some participants have warnings of their own, for this many each: {counts}. "
            "The report and manifest.json name them and say what each means.",
            "Warning",
        )
    report_fits(result.fits, start)


def _standing(result: FitResult) -> None:
    if interim := finding.explain(result, "interim"):
        terminal.say(interim)
    if protocol := result.dataset.protocol:
        terminal.say(protocol.sentence)


def fit_show(result: FitResult) -> None:
    terminal.heading(headline(result))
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
        terminal.say(UNCONVERGED)
    if any(cell.endswith(SILENT) for cell in shown):
        terminal.say(SILENT_KEY)
    for text in filter(None, _explanations(result, groups)):
        terminal.say(text)
    _warn(result)


def show_several(outcomes: Outcomes) -> None:
    terminal.heading(several_headline(outcomes))
    _standing(outcomes.results[0])
    for result, (name, text) in zip(
        outcomes.results, finding.several_findings(outcomes), strict=True
    ):
        terminal.say()
        terminal.heading(name)
        if len(result.pairs) == 1:
            terminal.say(f"{text} {finding.explain(result, 'plain_comparison')}")
            continue
        terminal.say(text)
        for group in overview.groups(result):
            _group(result, group)
    terminal.say()
    if any(fit.status == "unconverged" for result in outcomes.results for fit in result.fits):
        terminal.say(UNCONVERGED)
    assumed = dict.fromkeys(result.words.assumption for result in outcomes.results)
    terminal.say(" ".join([finding.explain(outcomes.results[0], "unadjusted"), *assumed]))
    for result in outcomes.results:
        _warn(result, f"{result.words.outcome}: ")
    for name, reason in outcomes.failures.items():
        terminal.note(f"The outcome {name} has no results: {reason}", "Warning")


# The results of `sensitivity`, for a terminal of 80 columns.


def _sensitivity_title(words: Vocabulary) -> str:
    return f"{words.measure.name.capitalize()}\n(95% interval)"


def _in_full(series: RefitSeries, words: Vocabulary) -> None:
    rows, previous = [], None
    for refit in series.refits:
        setting = SETTINGS[refit.setting] if refit.setting != previous else ""
        previous, estimate = refit.setting, refit.effect.on(series.measure)
        side = estimate.side + (" !" if refit.conclusion_changed else "  ")
        value, chance = tipping.value_name(refit, words), numbers.probability(estimate.p_above)
        rows.append([setting, value, words.cell(refit.effect), chance, side])
    chance = words.measure.chance.replace(" >", "\n>")
    last = "Mean is  " if words.scale else "Risk is  "
    terminal.table(["Change", "", _sensitivity_title(words), chance, last], rows, text_columns=2)
    terminal.say()
    for sentence in tipping.sentences(series, words):
        terminal.say(sentence)


def _in_brief(result: FitResult, every: Sequence[RefitSeries]) -> None:
    curves = [setting for setting in CURVES if any(series.curve(setting) for series in every)]
    rows = []
    for series in every:
        changed = f"{series.changed} of {len(series.refits) - 1}"
        tips = (", ".join(map(numbers.number, series.tipping_points(one))) or "-" for one in curves)
        rows.append(
            [whose(result, series), result.words.cell(series.baseline.effect), changed, *tips]
        )
    where = ["Changes at\n" + setting.replace("_", "\n") for setting in curves]
    first = "Arms" if len(result.pairs) > 1 else "Participant"
    header = [
        first,
        _sensitivity_title(result.words),
        "Refits that\nchange the\nconclusion",
        *where,
    ]
    terminal.table(header, rows)


def sensitivity_show(result: FitResult) -> None:
    words, estimand = result.words, result.estimand
    cause = "the assignment" if len(result.pairs) > 1 else words.cause()
    terminal.heading(f"Sensitivity of the effect of {cause} on {words.outcome}")
    name = words.estimands.get(estimand, ESTIMANDS[estimand])
    terminal.say(f"{name} ({estimand}), with one change at a time.")
    terminal.say(words.assumption)
    for pooling in result.model.pooling:
        for method in result.model.type:
            every = result.series(Approach(method, pooling))
            title = f"{words.model(method)}, {POOLINGS[pooling].lower()}"
            if pooling == "meta" and every:
                title += f": {subject_name(every[0].baseline.effect).lower()}"
            terminal.say()
            terminal.heading(title)
            if len(every) == 1:
                _in_full(every[0], words)
            elif every:
                _in_brief(result, every)
            else:
                terminal.say("The baseline fit failed.")
    terminal.say()
    terminal.say(
        f'The {"mean" if words.scale else "risk"} is "higher" or "lower" where the model\'s '
        f"interval excludes {words.measure.null}. A ! marks a conclusion other than the config's."
    )
    if not all(refit.effect.converged for refit in result.refits):
        terminal.say(UNCONVERGED)
    report_fits(result.fits)


# The results of `study`.


def _records(folder: Path, table: str) -> list[SimpleNamespace]:
    """Reads rows in which each score is paired with its Monte Carlo error."""
    return [
        SimpleNamespace(**row | {n: (row[n], row[f"{n}_mcse"]) for n in row if f"{n}_mcse" in row})
        for row in read_table(folder, table)
    ]


def _study_title(record: SimpleNamespace, config: StudyConfig) -> str:
    if all(scenario.arm_count == 2 for scenario in config.scenarios):
        return record.scenario
    return f"{record.scenario}: {record.arm} against {record.against}"


def _headlines(
    summary: Sequence[SimpleNamespace], config: StudyConfig, prefix: str = ""
) -> list[SimpleNamespace]:
    def name(record: SimpleNamespace) -> str:
        measure = config.model.family.effect_measure
        return estimand_name("dd", measure, of_population=record.participants > 1)

    return [record for record in summary if record.estimand == prefix + name(record)]


def _scores(records: Sequence[SimpleNamespace], config: StudyConfig) -> None:
    digits = 2
    if config.model.family.effect_measure == "difference":
        # A difference is in the outcome's units, which may be of any size.
        widths = [one.interval_width[0] for one in records if one.interval_width[0] > 0]
        digits = max(0, 2 - math.floor(math.log10(max(widths, default=1)) + 0.5))
    header = ["Scenario", "Model", "Truth", "Mean", "Bias %", "Coverage", "Failed", "Not\nconv."]
    lines = [
        [
            *(_study_title(one, config), one.model, with_error(one.truth, digits=digits)),
            *(with_error(*one.mean, digits), with_error(*one.bias_percent, 0)),
            *(with_error(*one.coverage), str(one.failed), str(one.unconverged)),
        ]
        for one in records
    ]
    terminal.table(header, lines, text_columns=2)


def _cross_checks(records: Sequence[SimpleNamespace], config: StudyConfig) -> None:
    terminal.say()
    terminal.say("The cross-check, which is the robust model")
    _scores(records, config)


def _verdicts(findings: Sequence[SimpleNamespace], config: StudyConfig) -> None:
    terminal.say()
    terminal.say(
        "The verdicts of `fit`. An effect is suggested when the model and any cross-check show "
        "it, and shown when the design-based comparison confirms it too."
    )
    lines = [
        [
            _study_title(one, config),
            *(with_error(*rate) for rate in (one.shown, one.suggested)),
            with_error(*one.comparison_shows_effect),
        ]
        for one in findings
    ]
    header = ["Scenario", "Shown", "Only\nsuggested", "The comparison\nshows one"]
    terminal.table(header, lines, text_columns=1)


def study_show(folder: Path, manifest: Manifest, config: StudyConfig) -> None:
    summary = _records(folder, "summary")
    terminal.heading(f"Simulation study: {counted(config.replicates, 'replicate')} each")
    measure = MEASURE_NAMES[config.model.family.effect_measure]
    terminal.say(f"The {measure} of daily exposure (dd), with Monte Carlo errors.")
    if any(record.participants > 1 for record in summary):
        terminal.say("For a series it is the population's.")
    for prior in (MAIN_PRIOR, *config.other_priors):
        terminal.say()
        if config.other_priors:
            terminal.say(f"Prior: {prior}")
        _scores([one for one in _headlines(summary, config) if one.prior == prior], config)
    if robust := _headlines(summary, config, CROSS_CHECK):
        _cross_checks(robust, config)
    _verdicts(_records(folder, "findings"), config)
    terminal.say()
    terminal.say("summary.csv scores every estimand, comparator and parameter.")
    if config.predictive_checks:
        terminal.say("predictive.csv sums up the predictive p-values.")
    say_totals(manifest)
    if manifest["failed"] or manifest["unconverged"]:
        terminal.say(
            "Failed fits have no estimate to score, and unconverged ones are scored as they "
            "are. replicates.csv gives the reason for each."
        )


# The results of `plan`.


def _effect(config: PlanConfig) -> str:
    plan = config.plan
    if plan.odds_ratio:
        return f"an odds ratio of {plan.odds_ratio:g}"
    if plan.rate_ratio:
        return f"a rate ratio of {plan.rate_ratio:g}"
    difference = plain(float(f"{plan.mean_difference:.3g}"))
    return f"a difference of {difference} {config.output.labels.unit or ''}".strip()


def _introduce(config: PlanConfig) -> None:
    plan, model = config.plan, config.model
    terminal.heading(f"Power to detect {_effect(config)}, by simulation")
    world, others = "perfect compliance", ""
    if not plan.complies:
        world = f"rho = {plain(true_rho(plan, model.confounding))}"
        others = " at each of three values of rho"
    terminal.say(
        f"{config.replicates} trials are simulated with the effect and {world}, and as many "
        f"without it{others}. Periods are shuffled in blocks of {plan.block_size}. Monte Carlo "
        "errors are in brackets."
    )
    if not plan.complies:
        terminal.say(confounding_sentence(model))


def _width(design: SimpleNamespace, rule: Rule) -> str:
    is_population = rule == "shown" and design.participants > 1
    width = design.population_interval_width if is_population else design.interval_width
    return "-" if math.isnan(width[0]) else f"{width[0]:#.3g}"


def _table(designs: Sequence[SimpleNamespace], config: PlanConfig, rule: Rule) -> None:
    plan = config.plan
    header = [f"People x\nperiods x\n{config.output.labels.step or 'day'}s", "Power"]
    for world in worlds(plan)[1:]:
        rho = plain(true_rho(plan, config.model.confounding, world))
        header.append("False\npositives" if plan.complies else f"False\npositives\nrho = {rho}")
    lines = [
        [
            f"{design.participants} x {design.periods} x {design.days_per_period}",
            *(with_error(*getattr(design, rate_name(rule, world))) for world in worlds(plan)),
            _width(design, rule),
        ]
        for design in designs
    ]
    terminal.table([*header, "Interval\nwidth"], lines, text_columns=1)
    terminal.say()


def plan_show(folder: Path, manifest: Manifest, config: PlanConfig) -> None:
    _introduce(config)
    model, every = config.model, _records(folder, "plan")
    terminal.say(f"Widths are those of the {MEASURE_NAMES[model.family.effect_measure]}.")
    for type in model.type:
        designs = [design for design in every if design.model == type]
        terminal.say()
        terminal.heading(model_name(type, model.lags, config.output.labels.step or "day"))
        terminal.say(
            "The verdict is `shown`: the model, any cross-check and the design-based comparison "
            "all show the effect"
        )
        _table(designs, config, "shown")
        terminal.say(f"The model's 95% interval for {config.plan.estimand}, on its own")
        _table(designs, config, "interval")
        rows = [row for row in read_table(folder, "plan") if row["model"] == type]
        for sentence in advice(rows, config):
            terminal.say(sentence)
    say_totals(manifest)


# How a run ends on the command line: its results are printed, and set the exit code.

_SIMULATED: dict[str, Callable[[Path, Manifest, Any], None]] = {
    "study": study_show,
    "plan": plan_show,
}


def _show(results: Results) -> None:
    folder, manifest = results.folder, results.manifest
    if isinstance(results, OutcomesResults):
        show_several(load_outcomes(folder, manifest))
    elif isinstance(results, FitResults):
        fit_show(results.result)
        warn_if_out_of_step(folder, manifest, "sensitivity")
    elif isinstance(results, SensitivityResults):
        sensitivity_show(results.result)
        warn_if_out_of_step(folder, manifest, "fit")
    else:
        _SIMULATED[results.command](folder, manifest, results.settings)


def _lost(results: Results) -> list[str]:
    """What failed, in words. A cross-check that fails gets a warning, and changes no exit code."""
    if isinstance(results, OutcomesResults):
        whole = [f"The outcome {quoted(n)} failed: {why}." for n, why in results.failures.items()]
        each = results.outcomes.items()
        return whole + [f"For {quoted(name)}, {text}" for name, own in each for text in _lost(own)]
    checks = fit_records(results.manifest, "cross_checks")
    lost = results.manifest["tasks_failed"] - sum(check.status == "failed" for check in checks)
    return [f"{counted(lost, 'task')} failed."] if lost else []


def conclude(results: Results, strict: bool) -> None:
    folder, manifest = results.folder, results.manifest
    _show(results)
    terminal.line(f"Results are in {terminal.shell_path(folder)}")
    if "report.html" in manifest["files"]:
        terminal.line(f"The report is {terminal.shell_path(folder / 'report.html')}")
    failed, unconverged = manifest["failed"], manifest["unconverged"]
    if strict and (failed or unconverged):
        counts = {"failed": failed, "did not converge": unconverged}
        faults = [f"{counted(n, 'fit')} {fault}" for fault, n in counts.items() if n]
        raise CheckError(f"--strict: {' and '.join(faults)}.")
    if lost := _lost(results):
        raise Nof1ivError(
            f"{' '.join(lost)} The others' results are written; running the command again retries "
            "only these."
        )
