"""`verify`: are these the results that this config and data give?"""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import Listener
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.compare import Comparison
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import Row
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.registry import workflow_type

_FIRST_RELEASE = "0.1.0"
_CORRECTED = {
    "instrument": "the overall instrument quantities, which now compare within each person",
    "checks": "the overall check of unpooled fits, which was withdrawn",
}
_PERFECT_COMPLIANCE = (
    "compliance was perfect, so this version fits the assignment alone, where the stored results "
    "allowed for confounding. That is a correction: fit again"
)


@dataclass
class Verdict:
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


def _fits(manifest: Manifest) -> dict[str, Row]:
    return {fit["name"]: fit for key in ("fits", "cross_checks") for fit in manifest.get(key, ())}


def _changed_fits(stored: Manifest, fresh: Manifest) -> Iterator[str]:
    """A failed fit has no rows, which must not pass for rows that a version does not write."""
    old, new = _fits(stored), _fits(fresh)
    both = [(name, old[name], new[name]) for name in old if name in new]
    if any(
        "exposure_equation" not in was and not now.get("exposure_equation", True)
        for _, was, now in both
        if not now["comparator"]
    ):
        yield _PERFECT_COMPLIANCE
    for name, was, now in both:
        statuses = {was["status"], now["status"]}
        # The tables themselves say whether a fit converged.
        if len(statuses) > 1 and statuses != {"converged", "unconverged"}:
            yield f"the fit {name} has status {was['status']}, rerun {now['status']}"


def compared(folder: Path, stored: Manifest, scratch: Path, fresh: Manifest) -> Verdict:
    ours, theirs = (manifests.tables_of(manifest) for manifest in (stored, fresh))
    tables = [name for name in ours if name in theirs and (folder / f"{name}.csv").is_file()]
    lone = [f"{name}.csv" for name in sorted({*ours} ^ {*theirs})]
    differing = _what_differs(stored, fresh)
    across_versions = bool({"nof1iv", "nof1iv_source"} & {*differing})
    absent = [] if across_versions else [f"only one of the runs wrote {name}" for name in lone]
    if not differing:
        rule = "Rule: equal tables, because the versions and the platform are the same."
        return Verdict([rule], absent + Comparison(folder, scratch).exactly(tables))

    skipped: dict[str, None] = {}

    def is_corrected(table: str, row: Row) -> bool:
        is_old = stored["version"] == _FIRST_RELEASE and table in _CORRECTED
        if is_old and row["level"] == "overall" and row["pooling"] != "meta":
            skipped[_CORRECTED[table]] = None
            return True
        return False

    fits = [*_fits(stored).values(), *_fits(fresh).values()]
    replicates = min((fit.get("replicates", math.inf) for fit in fits), default=math.inf)
    comparison = Comparison(folder, scratch, across_versions, is_corrected, replicates)
    differences = [*_changed_fits(stored, fresh), *absent, *comparison.within_error(tables)]
    remarks = [
        "Rule: equal within Monte Carlo error, because these differ from the stored run: "
        f"{', '.join(differing)}."
    ]
    if skipped:
        remarks.append(f"Skipped, as corrected since {_FIRST_RELEASE}: {'; and '.join(skipped)}.")
    lone += (f"{counted(n, 'row')} of {name}.csv" for name, n in comparison.unmatched.items())
    if across_versions and lone:
        remarks.append(f"Not compared, since only one version writes them: {', '.join(lone)}.")
    return Verdict(remarks, differences)


def _rerun(folder: Path, stored: Manifest, jobs: int, listener: Listener, fork: bool) -> Verdict:
    kind = workflow_type(stored["command"])
    config = load_config(folder / stored["config"], kind.schema)
    try:
        workflow = kind(config)
    except InputError as refusal:
        if stored["versions"].get("nof1iv_source") == manifests.source_hash():
            raise
        reason = " ".join(str(refusal).splitlines())
        return Verdict([], [f"this version refuses the stored inputs: {reason}"])
    with tempfile.TemporaryDirectory(prefix="nof1iv-verify-") as scratch:
        run = Run(workflow, Path(scratch), jobs, listener, illustrates=False, may_fork=fork)
        verdict = compared(folder, stored, Path(scratch), run.do_all())
    if workflow.data and (misreading := StoredFit(folder, stored).as_read[1]):
        verdict.differences.insert(0, misreading)
    return verdict


def verdict_on(
    folder: Path, manifest: Manifest, jobs: int, listener: Listener, may_fork: bool = False
) -> Verdict:
    altered = manifests.altered_files(folder, manifest)
    hashes = f"Hashes: {len(altered)} of {counted(len(manifest['files']), 'file')} differ."
    if altered.keys() & manifest["inputs"].keys():
        rerun = Verdict(["The config or the data are not those of the run, so it is not rerun."])
    else:
        rerun = _rerun(folder, manifest, jobs, listener, may_fork)
    return Verdict([hashes, *rerun.remarks], [*altered.values(), *rerun.differences])
