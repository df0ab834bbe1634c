from nof1iv_cli.commands import options


def verify(
    results: options.Results, jobs: options.Jobs = None, quiet: options.Quiet = False
) -> None:
    """Rerun a results folder from its own contents, and compare."""
    from nof1iv_cli.tasks.cores import allotted
    from nof1iv_cli.workflows.verify import verify as rerun

    rerun(results.absolute(), jobs or allotted(), quiet)
