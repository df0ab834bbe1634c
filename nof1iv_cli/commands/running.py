"""`fit`, `sensitivity`, `study` and `plan`: four workflows behind one set of options."""

import json
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import Any

from nof1iv_cli import limits
from nof1iv_cli.commands import options, startup, terminal
from nof1iv_cli.errors import InputError
from nof1iv_cli.tasks import cores
from nof1iv_cli.tasks import memory as memory_caps

SUMMARIES = {
    "fit": "Fit the models, write the results folder, and print the finding.",
    "sensitivity": "Refit under other priors and assumptions.",
    "study": "Simulate and fit many replicates; report bias and coverage.",
    "plan": "Estimate power and interval width for candidate designs.",
}


def _parse_shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= limits.SHARDS:
        raise InputError(
            f'--shard is "{text}". Give I/N, as in 2/10, with I from 1 to N and N at most '
            f"{limits.SHARDS:,}."
        )
    return int(found[1]), int(found[2])


def _report_process(
    name: str, config: Path, overrides: list[str], jobs: int
) -> AbstractContextManager[Callable[[Path, Any], None] | None]:
    """Started before the slow imports, on a core that they would leave idle."""
    from nof1iv_cli.config.fit import FitConfig
    from nof1iv_cli.config.load import load_config
    from nof1iv_cli.tasks.workers import can_fork
    from nof1iv_cli.workflows.report_process import report_process

    is_possible = name == "fit" and jobs > 1 and can_fork()
    if is_possible and load_config(config, FitConfig, overrides).output.report:
        return report_process(jobs)
    return nullcontext()


def command(name: str) -> Callable[..., None]:
    def run(
        config: options.Config,
        out: options.Out = None,
        overrides: options.Overrides = None,
        jobs: options.Jobs = None,
        strict: options.Strict = False,
        quiet: options.Quiet = False,
        restart: options.Restart = False,
        shard: options.Shard = None,
        slurm: options.Slurm = False,
        print_script: options.PrintScript = False,
        partition: options.Partition = None,
        account: options.Account = None,
        time: options.Time = None,
        memory: options.Memory = None,
        array_size: options.ArraySize = None,
    ) -> None:
        part = None if shard is None else _parse_shard(shard)
        if part and (slurm or print_script or restart):
            raise InputError(
                "--shard does one part of a run, so it cannot go with --slurm or --restart, "
                "which act on the whole. Leave one out."
            )
        requests = {"partition": partition, "account": account, "time": time, "memory": memory}
        flags = [
            f"slurm.{key}={json.dumps(value)}"
            for key, value in {**requests, "array_size": array_size}.items()
            if value is not None
        ]
        if flags and not (slurm or print_script):
            raise InputError("The options for Slurm do nothing without --slurm. Add it.")
        memory_caps.require()
        settings, allowed = [*(overrides or []), *flags], cores.chosen(jobs)
        is_whole = not (part or slurm or print_script)
        with ExitStack() as stack:
            with startup.importing():
                illustrate = (
                    stack.enter_context(_report_process(name, config, settings, allowed))
                    if is_whole
                    else None
                )
                startup.import_diagnostics_for_arrays_alone()
                from nof1iv_cli.api import runs
                from nof1iv_cli.commands.conclude import conclude
                from nof1iv_cli.commands.submitting import submit
                from nof1iv_cli.tasks.run import Run

            workflow = runs.workflow_for(name, config, overrides=settings)
            for note in workflow.notes:
                terminal.note(note)
            folder = out.absolute() if out else workflow.config.output.directory
            listener = terminal.Terminal(quiet)
            job = Run(workflow, folder, allowed, listener, illustrate=illustrate, may_fork=True)
            if is_whole:
                conclude(runs.complete(job, restart), strict)
            elif not part:
                submit(job, jobs or 1, strict, restart, print_script)
            elif job.do_shard(*part):
                terminal.say(f"Shard {part[0]}/{part[1]} is done. When all are, run:")
                terminal.line(f"  nof1iv collect {terminal.shell_path(folder)}")
            else:
                terminal.note(f"{folder} already holds the whole run, so there is nothing to do.")

    return run
