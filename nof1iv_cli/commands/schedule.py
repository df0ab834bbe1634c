from pathlib import Path
from typing import Annotated

import typer

from nof1iv_cli.commands import options, terminal


def schedule(
    config: options.Config,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FOLDER", help="Default: trial, beside the config."),
    ] = None,
    overrides: options.Overrides = None,
    quiet: options.Quiet = False,
) -> None:
    """Draw a randomisation list, with a blank diary and an analysis plan."""
    from nof1iv_cli.config.load import load_config
    from nof1iv_cli.config.schedule import ScheduleConfig
    from nof1iv_cli.workflows.scheduling.files import PURPOSES, trial_files

    settings = load_config(config, ScheduleConfig, overrides or ())
    files = trial_files(settings)
    folder = out or settings.output.directory
    written = files.save(folder)
    for note in files.notes:
        terminal.note(note)
    terminal.say(files.summary)
    terminal.say()
    terminal.table(("File", "What it is"), list(PURPOSES.items()), 2)
    terminal.say()
    terminal.say(f"They are in {terminal.shell_path(folder)}. As the diary fills, check it with:")
    terminal.line(f"  nof1iv check {terminal.shell_path(written)}")
