"""`fit`, `sensitivity`, `study` and `plan`: four workflows behind one set of options."""

import json
import re
from collections.abc import Callable

from nof1iv_cli import limits
from nof1iv_cli.commands import options, terminal
from nof1iv_cli.errors import InputError
from nof1iv_cli.tasks.executor import cores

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
        from nof1iv_cli.api import runs
        from nof1iv_cli.commands.conclude import conclude
        from nof1iv_cli.commands.submitting import submit
        from nof1iv_cli.tasks.run import Run

        workflow = runs.workflow_for(name, config, overrides=[*(overrides or []), *flags])
        for note in workflow.notes:
            terminal.note(note)
        folder = out.absolute() if out else workflow.config.output.directory
        job = Run(workflow, folder, cores(jobs), terminal.Terminal(quiet))
        if slurm or print_script:
            submit(job, jobs or 1, strict, restart, print_script)
        elif not part:
            conclude(runs.complete(job, restart), strict)
        elif job.do_shard(*part):
            terminal.say(f"Shard {part[0]}/{part[1]} is done. When all are, run:")
            terminal.line(f"  nof1iv collect {terminal.shell_path(folder)}")
        else:
            terminal.note(f"{folder} already holds the whole run, so there is nothing to do.")

    return run
