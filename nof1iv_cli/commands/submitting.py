"""`--slurm` and `--print-script`."""

import sys

from nof1iv_cli.commands import terminal
from nof1iv_cli.results.storage.folder import explaining_disk_errors
from nof1iv_cli.tasks import slurm
from nof1iv_cli.tasks.run import Run
from nof1iv_cli.text import counted


def _print_script(submission: slurm.Submission) -> None:
    script = submission.array if submission.missing else submission.collector
    sys.stdout.write(script.text)
    if names := script.overruled_by:
        terminal.note(
            f"Slurm lets {' and '.join(names)} beat the script's own lines. Before you submit it, "
            f"run: unset {' '.join(names)}",
            "Warning",
        )
    if submission.missing:
        terminal.error(f"When the array has ended, run: {submission.collector.command}")


def submit(run: Run, cores: int, strict: bool, restart: bool, only_print: bool) -> None:
    if not restart and run.is_published():
        terminal.note(f"{run.path} already holds the whole run, so there is nothing to submit.")
        return
    slurm.refuse_too_little_memory(run.workflow.config.slurm.memory)
    run.check_room()
    # A lock of its own, since the jobs may start, and need the folder's, before this ends.
    with explaining_disk_errors(run.path), run.folder.claimed("submitting"):
        if live := slurm.live_jobs(run, restart):
            jobs = ("jobs " if len(live) > 1 else "job ") + ", ".join(map(str, live))
            terminal.note(
                f"This run is already queued or running, as {jobs}, so "
                f"nothing was submitted. To submit anew, first run: {slurm.cancelling(live)}"
            )
            return
        submission = slurm.prepare(run, cores, strict, restart)
        if only_print:
            _print_script(submission)
            return
        *array, collector = slurm.submit(run, submission)
    for job in array:
        shards = counted(len(submission.missing), "shard")
        terminal.say(f"Submitted job {job}: {shards} of {submission.shards}.")
    terminal.say(f"Submitted job {collector}, which collects the shards.")
    terminal.line(f"Logs will be in {terminal.shell_path(run.path / slurm.LOGS)}")
