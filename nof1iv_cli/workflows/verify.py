"""`verify`: are these the results that this config and data give?"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from pathlib import Path

from nof1iv_cli import __version__
from nof1iv_cli.cells import listed, quoted
from nof1iv_cli.config.fit import folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import Listener
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import migrations, outcomes
from nof1iv_cli.results.compare import Comparison
from nof1iv_cli.results.fits import FitRecord
from nof1iv_cli.results.loading import fit_records, load_fit
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.writing import fit_table
from nof1iv_cli.runs.run import Run
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.collect import workflow_of, workflow_type


@dataclass
class Audit:
    """`remarks` say what was compared, and by which rule."""

    remarks: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)


def _what_differs(stored: Manifest, fresh: Manifest) -> list[str]:
    """Names what differs between two runs, of all that decides a result's last bits."""
    return [
        name
        for section in ("versions", "platform", "stan_programs")
        for name in {**stored[section], **fresh[section]}
        if stored[section].get(name) != fresh[section].get(name)
    ]


def _fits(manifest: Manifest) -> list[FitRecord]:
    return [*fit_records(manifest, "fits"), *fit_records(manifest, "cross_checks")]


def _changed_fits(stored: Manifest, fresh: Manifest) -> Iterator[str]:
    """Names each fit that failed in one run only. Its lack of rows must not pass unnoticed."""
    now = {fit.name: fit.status for fit in _fits(fresh)}
    for fit in _fits(stored):
        statuses = {fit.status, now.get(fit.name, fit.status)}
        # The tables themselves say whether a fit converged.
        if len(statuses) > 1 and statuses != {"converged", "unconverged"}:
            yield f"the fit {fit.name} has status {fit.status}, rerun {now[fit.name]}"


def _unfounded_verdicts(folder: Path, stored: Manifest) -> Iterator[str]:
    """Holds the stored verdicts to the stored estimates, since a rerun may give others."""
    try:
        expected = fit_table(load_fit(folder, stored), "findings").decode().splitlines()
        found = (folder / "findings.csv").read_text(encoding="utf-8").splitlines()
    except (InputError, OSError, ValueError):
        # The hashes and the other tables say what is wrong.
        return
    for line, (was, now) in enumerate(zip_longest(found, expected, fillvalue="nothing"), 1):
        if was != now:
            yield f"findings.csv, line {line}: it has {was}, but the stored estimates give {now}"


def compared(folder: Path, stored: Manifest, scratch: Path, fresh: Manifest) -> Audit:
    ours, theirs = (manifests.tables_of(manifest) for manifest in (stored, fresh))
    tables = [name for name in ours if name in theirs and (folder / f"{name}.csv").is_file()]
    lone = [f"{name}.csv" for name in sorted({*ours} ^ {*theirs})]
    differing = _what_differs(stored, fresh)
    across_versions = bool({"nof1iv", "nof1iv_source"} & {*differing})
    absent = [] if across_versions else [f"only one of the runs wrote {name}" for name in lone]
    if not differing:
        rule = "Rule: equal tables, because the versions and the platform are the same."
        return Audit([rule], absent + Comparison(folder, scratch).exactly(tables))

    comparison = Comparison(
        folder, scratch, across_versions, partial(migrations.is_withdrawn, stored)
    )
    differences = [*_changed_fits(stored, fresh), *absent, *comparison.within_error(tables)]
    if "findings" in tables and "fits" in stored and not across_versions:
        differences += _unfounded_verdicts(folder, stored)
    remarks = [
        "Rule: equal within Monte Carlo error, because these differ from the stored run: "
        f"{', '.join(differing)}."
    ]
    lone += (f"{counted(n, 'row')} of {name}.csv" for name, n in comparison.unmatched.items())
    if across_versions and lone:
        remarks.append(f"Not compared, since only one version writes them: {', '.join(lone)}.")
    if comparison.skipped:
        tables_named = listed([f"{name}.csv" for name in comparison.skipped])
        remarks.append(
            f"Skipped, as corrected since {stored['version']}: the overall rows of unpooled fits "
            f"in {tables_named}."
        )
    return Audit(remarks, differences)


def _rerun(folder: Path, stored: Manifest, jobs: int, listener: Listener) -> Audit:
    command = stored["command"]
    config = migrations.stored_config(folder, stored, workflow_type(command).schema)
    try:
        workflow = workflow_of(command, config)
    except InputError as refusal:
        if not _is_by_another_version(stored):
            raise
        reason = " ".join(str(refusal).splitlines())
        return Audit([], [f"this version refuses the stored inputs: {reason}"])
    with tempfile.TemporaryDirectory(prefix="nof1iv-verify-") as scratch:
        fresh = Run(workflow, Path(scratch), jobs, listener, illustrates=False).do_all()
        return compared(folder, stored, Path(scratch), fresh)


def _rerun_outcomes(folder: Path, stored: Manifest, jobs: int, listener: Listener) -> Audit:
    """Reruns each outcome from its own folder, and holds the top tables to the outcomes' own."""
    audit = Audit([], list(outcomes.unfounded_tables(folder, stored)))
    for name, (place, manifest) in outcomes.written(folder, stored).items():
        own = _rerun(place, manifest, jobs, listener)
        audit.remarks += [remark for remark in own.remarks if remark not in audit.remarks]
        audit.differences += (f"{folder_of(name)}: {text}" for text in own.differences)
        if manifests.path_of(place, "sensitivity").exists():
            audit.remarks.append(f"For its sensitivity analysis, verify {folder_of(name)} itself.")
    for name in outcomes.failures_of(stored):
        audit.remarks.append(f"The outcome {quoted(name)} failed, so it has no results to compare.")
    return audit


def _is_by_another_version(stored: Manifest) -> bool:
    versions = stored["versions"]
    ours = (__version__, manifests.source_hash())
    return (versions["nof1iv"], versions.get("nof1iv_source")) != ours


def _both_versions(stored: Manifest) -> str:
    then, now = stored["versions"]["nof1iv"], __version__
    if then == now:
        then += f" (source {stored['versions'].get('nof1iv_source')})"
        now += f" (source {manifests.source_hash()})"
    return (
        f"nof1iv {then} wrote these results, and this is {now}. The changelog, CHANGELOG.md, lists "
        "what was corrected or changed between the two."
    )


def audit_of(folder: Path, manifest: Manifest, jobs: int, listener: Listener) -> Audit:
    if strays := list(outcomes.out_of_step(folder, manifest)):
        return Audit(
            ["The outcomes' folders are not those of the run, so it is not rerun."], strays
        )
    whole = outcomes.with_their_files(folder, manifest)
    altered = manifests.altered_files(folder, whole)
    hashes = f"Hashes: {len(altered)} of {counted(len(whole['files']), 'file')} differ."
    if altered.keys() & whole["inputs"].keys():
        rerun = Audit(["The config or the data are not those of the run, so it is not rerun."])
    else:
        again = _rerun_outcomes if outcomes.entries_of(manifest) else _rerun
        rerun = again(folder, manifest, jobs, listener)
        if rerun.differences and _is_by_another_version(manifest):
            rerun.differences.insert(0, _both_versions(manifest))
    return Audit([hashes, *rerun.remarks], [*altered.values(), *rerun.differences])
