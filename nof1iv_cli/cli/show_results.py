"""What a finished run prints, and the exit code that it sets."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nof1iv_cli.api.results import Results
from nof1iv_cli.cells import quoted
from nof1iv_cli.cli import terminal
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig, StudyConfig
from nof1iv_cli.errors import CheckError, Nof1ivError
from nof1iv_cli.report import finding, pages, tables
from nof1iv_cli.report.blocks import Block, Paragraph, TextTable, paragraphs
from nof1iv_cli.report.captions import captioned, passage, tabulated
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import tipping
from nof1iv_cli.results.loading import are_in_step, fit_records
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.numbers import plain, with_error
from nof1iv_cli.results.records import Approach, FitRecord
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.schema import read_table
from nof1iv_cli.results.words import POOLINGS, model_name, short_name, subject_name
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

Rows = Sequence[dict[str, Any]]
_MOST_NOTES = 4

# Notes and warnings, which go to standard error


def _a_few(texts: Sequence[str], kind: str, name: str) -> None:
    shown = texts if len(texts) <= _MOST_NOTES else texts[: _MOST_NOTES - 1]
    for text in shown:
        terminal.note(text, kind)
    if rest := len(texts) - len(shown):
        terminal.note(f"The manifest has {rest:,} more {name}.", kind)


def _report_fits(fits: Sequence[FitRecord], start: str = "") -> None:
    """Prints each distinct note once, and the fits that went wrong."""
    _a_few([start + note for note in finding.fit_notes(fits)], "Note", "notes on fits")
    verbs = {"failed": "failed", "unconverged": "did not converge"}
    faults = [
        f"{start}The fit {short_name(fit)} {verbs[fit.status]}: {'; '.join(fit.faults)}."
        for fit in sorted(fits, key=lambda fit: fit.pooling != "meta")
        if fit.status in verbs
    ]
    _a_few(faults, "Warning", "fits that failed or did not converge")
    if any(fit.status == "unconverged" for fit in fits):
        terminal.note(passage("remedy"), "Warning")


def _warn(result: FitResult, start: str = "") -> None:
    """Prints the warnings. In a long series, those about some participants get only a count."""
    is_long = len(result.trials) > pages.MOST_PEOPLE and len(result.warnings) > 3
    brief, said = [one for one in result.warnings if is_long and not one.overall], set()
    for warning in (one for one in result.warnings if one not in brief):
        meaning = "As above." if warning.title in said else warning.meaning
        terminal.note(f"{start}{finding.warning_title(result, warning)} {meaning}", "Warning")
        said.add(warning.title)
    if brief:
        terminal.note(start + passage("brief_warnings", warnings=brief), "Warning")
    _report_fits(result.fits, start)


def _warn_if_out_of_step(folder: Path, manifest: Manifest) -> None:
    """Holds `fit` against `sensitivity`, which share a folder and each rewrite only their files."""
    other = "sensitivity" if manifest["command"] == "fit" else "fit"
    beside = manifests.read(manifests.path_of(folder, other))
    if beside and "basis" in beside and not are_in_step(folder, manifest, beside):
        terminal.note(passage("out_of_step", command=other), "Warning")
    elif beside and other == "fit" and "report.html" in beside["files"]:
        terminal.note(f"To add this to the report: nof1iv report {terminal.shell_path(folder)}")


# The results of `sensitivity`, `study` and `plan`


def _sensitivity(result: FitResult) -> Iterator[Block]:
    yield Paragraph(passage("sensitivity_heading", result), "heading")
    yield Paragraph(passage("sensitivity_about", result))
    for pooling in result.model.pooling:
        for method in result.model.type:
            every = result.series(Approach(method, pooling))
            title = f"{result.words.model(method)}, {POOLINGS[pooling].lower()}"
            if pooling == "meta" and every:
                title += f": {subject_name(every[0].baseline.effect).lower()}"
            yield Paragraph(title, "heading")
            if len(every) == 1:
                yield tables.refits(result, every[0])
                yield from paragraphs(tipping.sentences(every[0], result.words))
            else:
                yield tables.tipping_points(result, every)
                yield from paragraphs([] if every else [passage("failed_baseline")])


def _study(folder: Path, manifest: Manifest, config: StudyConfig) -> Iterator[Block]:
    summary, measure = read_table(folder, "summary"), config.model.family.effect_measure
    has_arms = any(scenario.arm_count > 2 for scenario in config.scenarios)
    has_series = any(row["participants"] > 1 for row in summary)

    def scores(title: str, rows: Rows, prefix: str = "") -> TextTable:
        names = [prefix + estimand_name("dd", measure, is_series) for is_series in (False, True)]
        rows, digits = [row for row in rows if row["estimand"] == names[row["participants"] > 1]], 2
        if measure == "difference":
            # A difference is in the outcome's units, which may be of any size.
            widths = [row["interval_width"] for row in rows if row["interval_width"] > 0]
            digits = max(0, 2 - math.floor(math.log10(max(widths, default=1)) + 0.5))
        return tabulated("scores", None, rows, title=title, digits=digits, has_arms=has_arms)

    yield Paragraph(f"Simulation study: {counted(config.replicates, 'replicate')} each", "heading")
    yield Paragraph(passage("study_about", measure=MEASURE_NAMES[measure], has_series=has_series))
    for prior in (MAIN_PRIOR, *config.other_priors):
        title = f"Prior: {prior}" if config.other_priors else ""
        yield scores(title, [row for row in summary if row["prior"] == prior])
    yield scores("The cross-check, which is the robust model", summary, CROSS_CHECK)
    yield tabulated("finding_rates", None, read_table(folder, "findings"), has_arms=has_arms)
    yield Paragraph(passage("study_files", config=config, manifest=manifest))


def _power(designs: Rows, config: PlanConfig, rule: Rule) -> TextTable:
    plan, is_verdict, rows = config.plan, rule == "shown", []
    header = [f"People x periods x {config.output.labels.step or 'day'}s", "Power"]
    for world in worlds(plan)[1:]:
        rho = plain(true_rho(plan, config.model.confounding, world))
        header.append("False positives" + ("" if plan.complies else f" rho\xa0=\xa0{rho}"))
    header += ["Interval width", "Expected periods"] if is_verdict else ["Interval width"]
    for row in designs:
        is_population = is_verdict and row["participants"] > 1
        width = row["population_interval_width" if is_population else "interval_width"]
        rates = (rate_name(rule, world) for world in worlds(plan))
        cells = [f"{row['participants']} x {row['periods']} x {row['days_per_period']}"]
        cells += (with_error(row[name], row[f"{name}_mcse"]) for name in rates)
        cells.append("-" if math.isnan(width) else f"{width:#.3g}")
        cells.append(with_error(row["expected_periods"], row["expected_periods_mcse"], 1))
        rows.append(cells[: len(header)])
    return captioned("power", None, header, rows, plan=plan, is_verdict=is_verdict)


def _plan(folder: Path, manifest: Manifest, config: PlanConfig) -> Iterator[Block]:
    plan, model, labels = config.plan, config.model, config.output.labels
    rho, measure = true_rho(plan, model.confounding), MEASURE_NAMES[model.family.effect_measure]
    every = read_table(folder, "plan")
    yield Paragraph(passage("plan_heading", plan=plan, unit=labels.unit), "heading")
    facts = {"rho": rho, "measure": measure, "first": every[0]}
    yield Paragraph(passage("plan_about", config=config, plan=plan, **facts))
    for method in model.type:
        designs = [row for row in every if row["model"] == method]
        yield Paragraph(model_name(method, model.lags, labels.step or "day"), "heading")
        yield from (_power(designs, config, "shown"), _power(designs, config, "interval"))
        yield from paragraphs(advice(designs, config))


# How a run ends


def _show(results: Results) -> None:
    folder, manifest, config = results.folder, results.manifest, results.settings
    if isinstance(config, StudyConfig | PlanConfig):
        blocks: Any = _study if isinstance(config, StudyConfig) else _plan
        totals = Paragraph(passage("totals", manifest=manifest))
        terminal.show([*blocks(folder, manifest, config), totals])
    elif results.outcomes:
        outcomes = finding.load_outcomes(folder, manifest)
        terminal.show(pages.summary_of_several(outcomes))
        for result in outcomes.results:
            _warn(result, f"{result.words.outcome}: ")
        for name, reason in outcomes.failures.items():
            terminal.note(f"The outcome {name} has no results: {reason}", "Warning")
    elif manifest["command"] == "fit":
        terminal.show(pages.summary(results.result))
        _warn(results.result)
        _warn_if_out_of_step(folder, manifest)
    else:
        terminal.show(_sensitivity(results.result))
        _report_fits(results.result.fits)
        _warn_if_out_of_step(folder, manifest)


def _lost(results: Results) -> list[str]:
    """Says what failed. A cross-check that fails gets a warning, and changes no exit code."""
    if results.outcomes:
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
    counts = {"failed": manifest["failed"], "did not converge": manifest["unconverged"]}
    if strict and (faults := [f"{counted(n, 'fit')} {fault}" for fault, n in counts.items() if n]):
        raise CheckError(f"--strict: {' and '.join(faults)}.")
    if lost := _lost(results):
        raise Nof1ivError(
            f"{' '.join(lost)} The others' results are written; running the command again retries "
            "only these."
        )
