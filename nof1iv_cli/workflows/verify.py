"""`verify`: are these the results that this config and data give?"""

import tempfile
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import CheckError
from nof1iv_cli.results import compare
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.tasks.workflow import workflow_type
from nof1iv_cli.text import counted

_MOST_SHOWN = 20


def _altered_files(folder: Path, manifest: Manifest) -> dict[str, str]:
    found = {}
    for name, recorded in (manifest["inputs"] | manifest["files"]).items():
        now = manifests.file_hash(folder / name)
        if now != recorded:
            found[name] = f"{name} {'has changed since it was written' if now else 'is missing'}"
    return found


def _what_differs(stored: Manifest, fresh: Manifest) -> list[str]:
    """Of the things that decide the last bits of a result."""
    return [
        name
        for section in ("versions", "platform", "stan_programs")
        for name in {**stored[section], **fresh[section]}
        if stored[section].get(name) != fresh[section].get(name)
    ]


def _rerun(folder: Path, stored: Manifest, jobs: int, quiet: bool) -> list[str]:
    kind = workflow_type(stored["command"])
    workflow = kind(load_config(folder / stored["config"], kind.schema, ["output.report=false"]))
    with tempfile.TemporaryDirectory(prefix="nof1iv-verify-") as scratch:
        fresh = Run(workflow, Path(scratch), jobs, quiet).do_all()
        names = [name for name in kind.tables if (folder / f"{name}.csv").is_file()]
        if differing := _what_differs(stored, fresh):
            terminal.say(
                f"Rule: equal within Monte Carlo error, at {compare.LEVEL:.0%} after Bonferroni's "
                f"correction, because these differ from the stored run: {', '.join(differing)}."
            )
            return compare.within_error(folder, Path(scratch), names)
        terminal.say("Rule: equal tables, because the versions and the platform are the same.")
        return compare.exactly(folder, Path(scratch), names)


def verify(folder: Path, jobs: int, quiet: bool) -> None:
    problems: list[str] = []
    for manifest in manifests.read_all(folder):
        terminal.heading(f"Verifying the results of {manifest['command']}")
        altered = _altered_files(folder, manifest)
        problems += altered.values()
        terminal.say(f"Hashes: {len(altered)} of {counted(len(manifest['files']), 'file')} differ.")
        if altered.keys() & manifest["inputs"].keys():
            terminal.say("The config or the data are not those of the run, so it is not rerun.")
        else:
            problems += _rerun(folder, manifest, jobs, quiet)
    if problems:
        more = len(problems) - _MOST_SHOWN
        lines = problems[:_MOST_SHOWN] + [f"and {more:,} more"] * (more > 0)
        raise CheckError("\n  ".join([f"{folder} does not verify:", *lines]))
    terminal.say("Verified.")
