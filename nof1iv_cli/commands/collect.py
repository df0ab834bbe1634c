from nof1iv_cli.commands import options, terminal


def collect(
    results: options.Results, strict: options.Strict = False, quiet: options.Quiet = False
) -> None:
    """Merge the shards of a run."""
    from nof1iv_cli.api.results import results_of
    from nof1iv_cli.commands.conclude import conclude
    from nof1iv_cli.results.storage.manifest import read_all
    from nof1iv_cli.workflows.collect import collect as merge

    folder = results.absolute()
    merged = merge(folder, terminal.Terminal(quiet))
    if not merged:
        terminal.say(f"{folder} is already collected.")
    for manifest in merged or read_all(folder):
        conclude(results_of(folder, manifest), strict)
