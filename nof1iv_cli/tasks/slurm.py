"""Hands a run's shards to Slurm as a job array, with a job that collects them."""

import re
import shlex
import subprocess
import sys
from collections.abc import Sequence

from nof1iv_cli.commands import terminal
from nof1iv_cli.config.analysis import SlurmSettings
from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.results.folder import explaining_disk_errors
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.collect import ranges

LOGS = "slurm-logs"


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


def _script(name: str, settings: SlurmSettings, extra: dict[str, object], command: str) -> str:
    """The settings are validated to hold only plain words, so no directive can be broken out of."""
    directives = {
        "job-name": f"nof1iv-{name}",
        "partition": settings.partition,
        "account": settings.account,
        "time": settings.time,
        "mem": settings.memory,
        "ntasks": 1,
        **extra,
    }
    lines = [f"#SBATCH --{key}={value}" for key, value in directives.items() if value is not None]
    return "\n".join(["#!/bin/sh", *lines, f"exec {command}", ""])


def _nof1iv(*arguments: object) -> str:
    # -P keeps the job's working folder off the import path.
    return shlex.join([sys.executable, "-P", "-m", "nof1iv_cli", *map(str, arguments)])


def _sbatch(script: str, run: Run, options: Sequence[str]) -> str:
    try:
        done = subprocess.run(
            ["sbatch", "--parsable", *options],
            input=script,
            capture_output=True,
            text=True,
            cwd=run.path / LOGS,
        )
    except FileNotFoundError:
        raise Nof1ivError(
            "sbatch was not found. Submit from a login node of a Slurm cluster, or see the script "
            "with --print-script. On other schedulers, use --shard I/N."
        ) from None
    if done.returncode:
        raise Nof1ivError(
            f"Slurm refused the job: {done.stderr.strip()}\nCheck the slurm section of the config."
        )
    return done.stdout.strip().splitlines()[-1].partition(";")[0]


def _log_option(run: Run, pattern: str) -> str:
    # Slurm reads % in a log's path as a placeholder.
    return f"--output={str(run.path / LOGS).replace('%', '%%')}/{pattern}"


def _number_of_shards(run: Run) -> int:
    wanted = min(run.workflow.config.slurm.array_size, sum(1 for _ in run.workflow.tasks()))
    cap = largest_array()
    if cap is not None and cap < 1:
        raise Nof1ivError("This site allows no job arrays. Submit --shard I/N jobs yourself.")
    if cap is not None and cap < wanted:
        terminal.note(f"This site caps an array at {cap} tasks, so the run has {cap} shards.")
        return cap
    return wanted


def submit(run: Run, cores: int, strict: bool, restart: bool, only_print: bool) -> None:
    if not restart and run.is_published():
        terminal.note(f"{run.path} already holds the whole run, so there is nothing to submit.")
        return
    command, settings = run.workflow.command, run.workflow.config.slurm
    shards = _number_of_shards(run)
    # A compiler is more often at hand here than on the nodes.
    run.prepare_engine()
    with explaining_disk_errors(run.path):
        run.begin(shards, restart)
        (run.path / LOGS).mkdir(exist_ok=True)
    missing = run.missing_shards(shards, redo_failed=True)
    # The jobs read the store's copies, so later edits to the config or data cannot reach them.
    shard = _nof1iv(command, run.store.config, "--out", run.path, "--quiet", "--shard")
    array = _script(
        command,
        settings,
        {"cpus-per-task": cores, "array": ranges(missing)},
        f'{shard} "$SLURM_ARRAY_TASK_ID/{shards}"',
    )
    collect = _nof1iv("collect", run.path, *(["--strict"] if strict else []))
    collector = _script("collect", settings, {}, collect)
    if only_print:
        print(array if missing else collector, end="")
        if missing:
            terminal.error(f"When the array has ended, run: {collect}")
        return
    after = []
    if missing:
        job = _sbatch(array, run, [_log_option(run, "shard-%A_%a.log")])
        terminal.say(f"Submitted job {job}: {counted(len(missing), 'shard')} of {shards}.")
        # After any ending, so that a lost shard is named in the log and no job waits for ever.
        after = [f"--dependency=afterany:{job}"]
    job = _sbatch(collector, run, [_log_option(run, "collect-%j.log"), *after])
    terminal.say(f"Submitted job {job}, which collects the shards.")
    terminal.line(f"Logs will be in {terminal.shell_path(run.path / LOGS)}")
