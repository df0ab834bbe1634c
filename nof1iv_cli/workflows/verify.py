"""`verify`: are these the results that this config and data give?"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.load import load_stored_config
from nof1iv_cli.config.outcomes import folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import Listener
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage import outcomes
from nof1iv_cli.results.storage.compare import Comparison
from nof1iv_cli.results.storage.loading import fit_records, load_fit
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.tables import Row
from nof1iv_cli.results.storage.writing import fit_table
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.registry import workflow_of, workflow_type

_FIRST_RELEASE = "0.1.0"
_CORRECTED = {
    "instrument": "the overall instrument quantities, which now compare within each person",
    "checks": "the overall check of unpooled fits, which was withdrawn",
}


@dataclass
class Audit:
    """`remarks` say what was compared, and by which rule."""

    remarks: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)


def _what_differs(stored: Manifest, fresh: Manifest) -> list[str]:
    """Of the things that decide the last bits of a result."""
    return [
        name
        for section in ("versions", "platform", "stan_programs")
        for name in {**stored[section], **fresh[section]}
        if stored[section].get(name) != fresh[section].get(name)
    ]


def _fits(manifest: Manifest) -> list[FitRecord]:
    return [*fit_records(manifest, "fits"), *fit_records(manifest, "cross_checks")]


def _changed_fits(stored: Manifest, fresh: Manifest) -> Iterator[str]:
    """A failed fit has no rows, which must not pass for rows that a version does not write."""
    now = {fit.name: fit.status for fit in _fits(fresh)}
    for fit in _fits(stored):
        statuses = {fit.status, now.get(fit.name, fit.status)}
        # The tables themselves say whether a fit converged.
        if len(statuses) > 1 and statuses != {"converged", "unconverged"}:
            yield f"the fit {fit.name} has status {fit.status}, rerun {now[fit.name]}"


def _unfounded_verdicts(folder: Path, stored: Manifest) -> Iterator[str]:
    """Another seed may give another verdict, so the stored ones are held to their own estimates."""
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

    skipped: dict[str, None] = {}

    def is_corrected(table: str, row: Row) -> bool:
        is_old = stored["version"] == _FIRST_RELEASE and table in _CORRECTED
        if is_old and row["level"] == "overall" and row["pooling"] != "meta":
            skipped[_CORRECTED[table]] = None
            return True
        return False

    comparison = Comparison(folder, scratch, across_versions, is_corrected)
    differences = [*_changed_fits(stored, fresh), *absent, *comparison.within_error(tables)]
    if "findings" in tables and "fits" in stored and not across_versions:
        differences += _unfounded_verdicts(folder, stored)
    remarks = [
        "Rule: equal within Monte Carlo error, because these differ from the stored run: "
        f"{', '.join(differing)}."
    ]
    if skipped:
        remarks.append(f"Skipped, as corrected since {_FIRST_RELEASE}: {'; and '.join(skipped)}.")
    lone += (f"{counted(n, 'row')} of {name}.csv" for name, n in comparison.unmatched.items())
    if across_versions and lone:
        remarks.append(f"Not compared, since only one version writes them: {', '.join(lone)}.")
    return Audit(remarks, differences)


def _of_outcomes(folder: Path, stored: Manifest, run: Run, fresh: Manifest) -> Audit:
    """Each is compared as a run alone, and the top tables are held to the outcomes' own."""
    were, are = outcomes.written(folder, stored), outcomes.written(run.path, fresh)
    audit = Audit([], list(outcomes.unfounded_tables(folder, stored)))
    for name in run.workflow.outcomes:
        if name in were and name in are:
            own = compared(*were[name], *are[name])
            audit.remarks += [remark for remark in own.remarks if remark not in audit.remarks]
            audit.differences += (f"{folder_of(name)}: {text}" for text in own.differences)
        elif name in were or name in are:
            audit.differences.append(f"the outcome {quoted(name)} failed in only one of the runs")
        if manifests.path_of(folder / folder_of(name), "sensitivity").exists():
            audit.remarks.append(f"For its sensitivity analysis, verify {folder_of(name)} itself.")
    return audit


def _rerun(folder: Path, stored: Manifest, jobs: int, listener: Listener) -> Audit:
    command = stored["command"]
    config = load_stored_config(folder / stored["config"], workflow_type(command).schema)
    try:
        workflow = workflow_of(command, config)
    except InputError as refusal:
        if stored["versions"].get("nof1iv_source") == manifests.source_hash():
            raise
        reason = " ".join(str(refusal).splitlines())
        return Audit([], [f"this version refuses the stored inputs: {reason}"])
    with tempfile.TemporaryDirectory(prefix="nof1iv-verify-") as scratch:
        run = Run(workflow, Path(scratch), jobs, listener, illustrates=False)
        fresh = run.do_all()
        if workflow.outcomes:
            return _of_outcomes(folder, stored, run, fresh)
        return compared(folder, stored, Path(scratch), fresh)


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
        rerun = _rerun(folder, manifest, jobs, listener)
    return Audit([hashes, *rerun.remarks], [*altered.values(), *rerun.differences])
