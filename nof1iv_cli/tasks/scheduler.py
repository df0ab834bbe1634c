"""Slurm's own commands: what we ask of them, and what they answer."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from nof1iv_cli.errors import Nof1ivError

# Each of these beats a script's #SBATCH line for that option.
_INHERITED = {
    "--partition": "SBATCH_PARTITION",
    "--account": "SBATCH_ACCOUNT",
    "--time": "SBATCH_TIMELIMIT",
    "--mem": "SBATCH_MEM_PER_NODE",
    "--array": "SBATCH_ARRAY_INX",
}
_PLACEHOLDERS = {"%A": "SLURM_ARRAY_JOB_ID", "%a": "SLURM_ARRAY_TASK_ID", "%j": "SLURM_JOB_ID"}


class Job(NamedTuple):
    """Slurm names the cluster only at a site that has several."""

    number: str
    cluster: str = ""

    def __str__(self) -> str:
        return f"{self.number} on {self.cluster}" if self.cluster else self.number

    @property
    def where(self) -> list[str]:
        return [f"--clusters={self.cluster}"] if self.cluster else []


@dataclass(frozen=True)
class Script:
    options: list[str]
    exports: dict[str, str]
    command: str

    @property
    def text(self) -> str:
        directives = [f"#SBATCH {option}" for option in self.options]
        exports = [f"export {name}={shlex.quote(value)}" for name, value in self.exports.items()]
        return "\n".join(["#!/bin/sh", *directives, *exports, f"exec {self.command}", ""])

    @property
    def overruled_by(self) -> list[str]:
        """The variables that would beat its directives, if the user submitted it as it is."""
        names = (_INHERITED.get(option.partition("=")[0], "") for option in self.options)
        return [name for name in names if name in os.environ]


def _environment(without: str) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(without)}


def largest_array() -> int | None:
    """The highest index that the site allows, if Slurm will say."""
    try:
        shown = subprocess.run(
            ["scontrol", "show", "config"], capture_output=True, text=True, timeout=60
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    # Indices must stay below MaxArraySize, and ours start at 1.
    caps = [int(size) - 1 for size in re.findall(r"^MaxArraySize\s*=\s*(\d+)", shown, re.MULTILINE)]
    caps += map(int, re.findall(r"max_array_tasks=(\d+)", shown))
    return min(caps, default=None)


def _logging(script: Script, folder: Path, pattern: str) -> tuple[str, Script]:
    """The option that names the log, and the script to go with it."""
    if "\\" not in str(folder):
        # Slurm reads % in a log's path as a placeholder.
        return f"--output={str(folder).replace('%', '%%')}/{pattern}", script
    # Slurm drops each backslash from a log's path, even a relative one, so the job opens its own.
    name = re.sub("%[Aaj]", lambda found: f"${{{_PLACEHOLDERS[found[0]]}}}", pattern)
    command = f'{script.command} >{shlex.quote(str(folder))}/"{name}" 2>&1'
    return "--output=/dev/null", replace(script, command=command)


def submit(script: Script, folder: Path, log: str, after: Job | None = None) -> Job:
    output, script = _logging(script, folder, log)
    # Only the command line beats inherited SBATCH_* variables.
    options = [*script.options, output]
    if after:
        # After any ending, so that a lost shard is named in the log and no job waits for ever.
        options += [f"--dependency=afterany:{after.number}", *after.where]
    try:
        done = subprocess.run(
            ["sbatch", "--parsable", *options],
            input=script.text,
            capture_output=True,
            text=True,
            cwd=folder,
            # It would make an array of the job that collects.
            env=_environment(without=_INHERITED["--array"]),
        )
    except FileNotFoundError:
        raise Nof1ivError(
            "sbatch was not found. Submit from a login node of a Slurm cluster, or see the script "
            "with --print-script. On other schedulers, use --shard I/N."
        ) from None
    # A site's filter may print lines of its own.
    answers = re.findall(r"^(\d+)(?:;(\S+))?$", done.stdout, re.MULTILINE)
    if done.returncode or not answers:
        raise Nof1ivError(
            f"Slurm refused the job: {(done.stderr or done.stdout).strip()}\n"
            "Check the slurm section of the config."
        )
    return Job(*answers[-1])


def _is_live(job: Job) -> bool:
    try:
        done = subprocess.run(
            ["squeue", "--noheader", "--all", f"--jobs={job.number}", "--format=%j", *job.where],
            capture_output=True,
            text=True,
            # These would hide some jobs, or list ended ones.
            env=_environment(without="SQUEUE_"),
        )
    except FileNotFoundError:
        return False
    if done.returncode and "Invalid job id" not in done.stderr:
        raise Nof1ivError(
            f"Slurm would not say whether job {job} has ended, so nothing was submitted: "
            f"{done.stderr.strip()}"
        )
    # Numbers are used again in time, so the name must be ours too.
    return any(line.startswith("nof1iv-") for line in done.stdout.splitlines())


def still_live(jobs: Sequence[Job]) -> list[Job]:
    return list(filter(_is_live, jobs))


def cancelling(jobs: Sequence[Job]) -> str:
    return shlex.join(["scancel", *jobs[0].where, *(job.number for job in jobs)])
