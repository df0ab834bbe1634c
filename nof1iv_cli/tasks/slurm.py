"""Hands a run's shards to Slurm as a job array, with a job that collects them."""

import json
import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.results.storage.folder import explaining_disk_errors, write_whole
from nof1iv_cli.tasks import scheduler
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.tasks.scheduler import Job, Script
from nof1iv_cli.text import ranges

LOGS = "slurm-logs"
# Written into each script, since a site or a user may export nothing to jobs.
_NEEDED_PATHS = ("CMDSTAN", "NOF1IV_CACHE", "XDG_CACHE_HOME", "PYTHONPATH")


@dataclass(frozen=True)
class Submission:
    """`missing` are the shards that have work left, of `shards` in all."""

    shards: int
    missing: list[int]
    array: Script
    collector: Script


def _exports() -> dict[str, str]:
    """As absolute paths, since a job starts in another folder."""
    return {
        name: os.pathsep.join(str(Path(one).expanduser().absolute()) for one in paths)
        for name in _NEEDED_PATHS
        if (paths := list(filter(None, os.environ.get(name, "").split(os.pathsep))))
    }


def _script(run: Run, name: str, extra: dict[str, object], command: str) -> Script:
    """The settings are validated to hold only plain words, so no directive can be broken out of."""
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
    cap = scheduler.largest_array()
    if cap is not None and cap < 1:
        raise Nof1ivError("This site allows no job arrays. Submit --shard I/N jobs yourself.")
    if cap is not None and cap < wanted:
        run.listener.note(f"This site caps an array at {cap} tasks, so the run has {cap} shards.")
        return cap
    return wanted


def _record(run: Run) -> Path:
    return run.folder.private / f"jobs-{run.workflow.command}.json"


def live_jobs(run: Run, restart: bool) -> list[Job]:
    """Those queued or running for this very run. Another run's are in the way, and an error."""
    if not _record(run).is_file():
        return []
    record = json.loads(_record(run).read_bytes())
    jobs = scheduler.still_live([Job(*job) for job in record["jobs"]])
    if jobs and (restart or record["fingerprint"] != run.workflow.fingerprint):
        raise Nof1ivError(
            f"Jobs are still queued or running for {run.path}, so nothing was changed or "
            f"submitted. Wait for them, or cancel them with: {scheduler.cancelling(jobs)}"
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
    """The array, if any shard has work left, and then the job that collects."""
    jobs: list[Job] = []

    def add(script: Script, log: str) -> None:
        jobs.append(scheduler.submit(script, run.path / LOGS, log, after=jobs[0] if jobs else None))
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
