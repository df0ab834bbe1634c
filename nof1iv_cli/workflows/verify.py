"""`verify`: are these the results that this config and data give?"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from nof1iv_cli.config.load import load_config
from nof1iv_cli.listener import Listener
from nof1iv_cli.results import compare
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.registry import workflow_type


@dataclass(frozen=True)
class Verdict:
    """`remarks` say what was compared, and by which rule."""

    remarks: list[str]
    differences: list[str]


def _what_differs(stored: Manifest, fresh: Manifest) -> list[str]:
    """Of the things that decide the last bits of a result."""
    return [
        name
        for section in ("versions", "platform", "stan_programs")
        for name in {**stored[section], **fresh[section]}
        if stored[section].get(name) != fresh[section].get(name)
    ]


def _rerun(folder: Path, stored: Manifest, jobs: int, listener: Listener) -> Verdict:
    kind = workflow_type(stored["command"])
    workflow = kind(load_config(folder / stored["config"], kind.schema))
    with tempfile.TemporaryDirectory(prefix="nof1iv-verify-") as scratch:
        fresh = Run(workflow, Path(scratch), jobs, listener, illustrates=False).do_all()
        names = [name for name in kind.tables if (folder / f"{name}.csv").is_file()]
        if differing := _what_differs(stored, fresh):
            rule = (
                f"Rule: equal within Monte Carlo error, at {compare.LEVEL:.0%} after Bonferroni's "
                f"correction, because these differ from the stored run: {', '.join(differing)}."
            )
            return Verdict([rule], compare.within_error(folder, Path(scratch), names))
        rule = "Rule: equal tables, because the versions and the platform are the same."
        return Verdict([rule], compare.exactly(folder, Path(scratch), names))


def verdict_on(folder: Path, manifest: Manifest, jobs: int, listener: Listener) -> Verdict:
    altered = manifests.altered_files(folder, manifest)
    hashes = f"Hashes: {len(altered)} of {counted(len(manifest['files']), 'file')} differ."
    if altered.keys() & manifest["inputs"].keys():
        rerun = Verdict(
            ["The config or the data are not those of the run, so it is not rerun."], []
        )
    else:
        rerun = _rerun(folder, manifest, jobs, listener)
    return Verdict([hashes, *rerun.remarks], [*altered.values(), *rerun.differences])
