"""Hands a run's shards to Slurm as a job array, with a job that collects them."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.results.folder import explaining_disk_errors, write_whole
from nof1iv_cli.runs.run import Run
from nof1iv_cli.text import ranges

LOGS = "slurm-logs"
# Written into each script, since a site or a user may export nothing to jobs.
_NEEDED_PATHS = ("CMDSTAN", "NOF1IV_CACHE", "XDG_CACHE_HOME", "PYTHONPATH")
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
        """Lists the variables that would beat its directives, were it submitted as it is."""
        names = (_INHERITED.get(option.partition("=")[0], "") for option in self.options)
        return [name for name in names if name in os.environ]


def _environment(without: str) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(without)}


def _largest_array() -> int | None:
    """Asks for the highest index that the site allows, if Slurm will say."""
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
    """Gives the option that names the log, and the script to go with it."""
    if "\\" not in str(folder):
        # Slurm reads % in a log's path as a placeholder.
        return f"--output={str(folder).replace('%', '%%')}/{pattern}", script
    # Slurm drops each backslash from a log's path, even a relative one, so the job opens its own.
    name = re.sub("%[Aaj]", lambda found: f"${{{_PLACEHOLDERS[found[0]]}}}", pattern)
    command = f'{script.command} >{shlex.quote(str(folder))}/"{name}" 2>&1'
    return "--output=/dev/null", replace(script, command=command)


def _sbatch(script: Script, folder: Path, log: str, after: Job | None = None) -> Job:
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


def cancelling(jobs: Sequence[Job]) -> str:
    return shlex.join(["scancel", *jobs[0].where, *(job.number for job in jobs)])


@dataclass(frozen=True)
class Submission:
    """`missing` are the shards that have work left, of `shards` in all."""

    shards: int
    missing: list[int]
    array: Script
    collector: Script


def _exports() -> dict[str, str]:
    """Gives the variables as absolute paths, since a job starts in another folder."""
    return {
        name: os.pathsep.join(str(Path(one).expanduser().absolute()) for one in paths)
        for name in _NEEDED_PATHS
        if (paths := list(filter(None, os.environ.get(name, "").split(os.pathsep))))
    }


def _script(run: Run, name: str, extra: dict[str, object], command: str) -> Script:
    """Builds a job's script. The settings hold only plain words, so none can inject a line."""
    settings = run.workflow.config.slurm
    requests = {
        "job-name": f"nof1iv-{name}",
        "partition": settings.partition,
        "account": settings.account,
        "time": settings.time,
        "mem": settings.memory,
        "ntasks": 1,
        **extra,
    }
    options = [f"--{key}={value}" for key, value in requests.items() if value is not None]
    return Script(options, _exports(), command)


def _nof1iv(*arguments: object) -> str:
    # -P keeps the job's working folder off the import path.
    return shlex.join([sys.executable, "-P", "-m", "nof1iv_cli", *map(str, arguments)])


def refuse_too_little_memory(request: str | None) -> None:
    """Refuses a request such as "2", which Slurm reads as megabytes. 0 asks for all of a node's."""
    size, unit = re.findall(r"(\d+)([KMGT]?)", (request or "0").upper())[0]
    if 0 < int(size) * 1024.0 ** ("KMGT".index(unit or "M") - 1) <= 128:
        raise InputError(
            f"slurm.memory is {request}, which is too little for a fit. Without a unit it counts "
            "megabytes. Ask for at least 1G for each core."
        )


def _number_of_shards(run: Run) -> int:
    wanted = min(run.workflow.config.slurm.array_size, sum(1 for _ in run.tasks()))
    cap = _largest_array()
    if cap is not None and cap < 1:
        raise Nof1ivError("This site allows no job arrays. Submit --shard I/N jobs yourself.")
    if cap is not None and cap < wanted:
        run.listener.note(f"This site caps an array at {cap} tasks, so the run has {cap} shards.")
        return cap
    return wanted


def _record(run: Run) -> Path:
    return run.folder.private / f"jobs-{run.workflow.command}.json"


def live_jobs(run: Run, restart: bool) -> list[Job]:
    """Lists the jobs that are queued or running for this run, and refuses another run's."""
    if not _record(run).is_file():
        return []
    record = json.loads(_record(run).read_bytes())
    jobs = [job for job in map(Job._make, record["jobs"]) if _is_live(job)]
    if jobs and (restart or record["fingerprint"] != run.workflow.fingerprint):
        raise Nof1ivError(
            f"Jobs are still queued or running for {run.path}, so nothing was changed or "
            f"submitted. Wait for them, or cancel them with: {cancelling(jobs)}"
        )
    return jobs


def prepare(run: Run, cores: int, strict: bool, restart: bool) -> Submission:
    """Leaves in the results folder all that the jobs need."""
    shards = _number_of_shards(run)
    # A compiler is more often at hand here than on the nodes.
    run.prepare_engine()
    with explaining_disk_errors(run.path):
        run.begin(shards, restart)
        (run.path / LOGS).mkdir(exist_ok=True)
    missing, command = run.missing_shards(shards, redo_failed=True), run.workflow.command
    # The jobs read the store's copies, so later edits to the config or data cannot reach them.
    shard = _nof1iv(command, run.store.config, "--out", run.path, "--quiet", "--shard")
    array = _script(
        run,
        command,
        {"cpus-per-task": cores, "array": ranges(missing)},
        f'{shard} "$SLURM_ARRAY_TASK_ID/{shards}"',
    )
    collect = _nof1iv("collect", run.path, *(["--strict"] if strict else []))
    return Submission(shards, missing, array, _script(run, "collect", {}, collect))


def submit(run: Run, submission: Submission) -> list[Job]:
    """Submits the array, if any shard has work left, and then the job that collects."""
    jobs: list[Job] = []

    def add(script: Script, log: str) -> None:
        jobs.append(_sbatch(script, run.path / LOGS, log, after=jobs[0] if jobs else None))
        record = {"fingerprint": run.workflow.fingerprint, "jobs": jobs}
        with explaining_disk_errors(run.path):
            write_whole(_record(run), json.dumps(record).encode())

    if submission.missing:
        add(submission.array, "shard-%A_%a.log")
    try:
        add(submission.collector, "collect-%j.log")
    except Nof1ivError as refusal:
        if not jobs:
            raise
        raise Nof1ivError(
            f"{refusal}\nThe shards were submitted, as job {jobs[0]}. When they have ended, run: "
            f"{submission.collector.command}"
        ) from None
    return jobs
