from nof1iv_cli.commands import options, terminal
from nof1iv_cli.errors import CheckError

_MOST_SHOWN = 20


def verify(
    results: options.Results, jobs: options.Jobs = None, quiet: options.Quiet = False
) -> None:
    """Rerun a results folder from its own contents, and compare."""
    from nof1iv_cli.results.storage.manifest import read_all
    from nof1iv_cli.tasks.executor import cores
    from nof1iv_cli.workflows.verify import audit_of

    folder, differences = results.absolute(), []
    for manifest in read_all(folder):
        terminal.heading(f"Verifying the results of {manifest['command']}")
        listener = terminal.Terminal(quiet)
        audit = audit_of(folder, manifest, cores(jobs), listener)
        for remark in audit.remarks:
            terminal.say(remark)
        differences += audit.differences
    if differences:
        lines = differences[:_MOST_SHOWN]
        if more := len(differences) - len(lines):
            lines.append(f"and {more:,} more")
        raise CheckError("\n  ".join([f"{folder} does not verify:", *lines]))
    terminal.say("Verified.")
