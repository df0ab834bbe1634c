from nof1iv_cli.commands import options, terminal
from nof1iv_cli.errors import CheckError
from nof1iv_cli.tasks import memory

_MOST_SHOWN = 20


def verify(
    results: options.Results, jobs: options.Jobs = None, quiet: options.Quiet = False
) -> None:
    """Rerun a results folder from its own contents, and compare."""
    memory.require()
    from nof1iv_cli.results.manifest import read_all
    from nof1iv_cli.tasks import cores
    from nof1iv_cli.workflows.verify import verdict_on

    folder, differences = results.absolute(), []
    for manifest in read_all(folder):
        terminal.heading(f"Verifying the results of {manifest['command']}")
        listener = terminal.Terminal(quiet)
        verdict = verdict_on(folder, manifest, cores.chosen(jobs), listener, may_fork=True)
        for remark in verdict.remarks:
            terminal.say(remark)
        differences += verdict.differences
    if differences:
        more = len(differences) - _MOST_SHOWN
        lines = differences[:_MOST_SHOWN] + [f"and {more:,} more"] * (more > 0)
        raise CheckError("\n  ".join([f"{folder} does not verify:", *lines]))
    terminal.say("Verified.")
