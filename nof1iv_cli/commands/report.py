from nof1iv_cli.commands import options, terminal


def report(results: options.Results, quiet: options.Quiet = False) -> None:
    """Rebuild report.html and its figures from a results folder."""
    from nof1iv_cli.report.rebuild import rebuild

    folder = results.absolute()
    rebuild(folder)
    terminal.line(f"The report is {terminal.shell_path(folder / 'report.html')}")
