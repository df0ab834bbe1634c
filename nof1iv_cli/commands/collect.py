from nof1iv_cli.commands import options


def collect(
    results: options.Results, strict: options.Strict = False, quiet: options.Quiet = False
) -> None:
    """Merge the shards of a run."""
    from nof1iv_cli.workflows.collect import collect as merge

    merge(results.absolute(), strict)
