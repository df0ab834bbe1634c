from pathlib import Path
from typing import Annotated

import typer

from nof1iv_cli.commands import terminal
from nof1iv_cli.errors import InputError
from nof1iv_cli.new_files import write_new

DEFAULT_NAME = "config.yaml"


def init(
    data: Annotated[
        Path,
        typer.Argument(metavar="DATA", help="A table: CSV, a workbook, SPSS, Stata, SAS or R."),
    ],
    out: Annotated[
        Path, typer.Option("--out", metavar="PATH", help="The config to write, or its folder.")
    ] = Path(DEFAULT_NAME),
    sheet: Annotated[
        str | None,
        typer.Option("--sheet", metavar="NAME", help="The sheet or R data frame to read."),
    ] = None,
) -> None:
    """Write a commented config.yaml for a table, guessing its columns."""
    from nof1iv_cli.config.data import TableSettings
    from nof1iv_cli.config.fit import FitConfig
    from nof1iv_cli.config.load import load_config
    from nof1iv_cli.data.columns.starter import starter_config
    from nof1iv_cli.data.read import read_data

    target = out / DEFAULT_NAME if out.is_dir() or not (out.suffix or out.exists()) else out
    text = starter_config(TableSettings(path=data, sheet=sheet), target.parent)
    write_new({target: text.encode()}, "init")
    terminal.say(f"Wrote {target}. Check the lines marked GUESS or TO DO, then run:")
    terminal.line(f"  nof1iv check {terminal.shell_path(target)}")
    try:
        config = load_config(target, FitConfig)
        read_data(config.data, config.model)
    except InputError as unsettled:
        terminal.error(f"\nStill to settle in {target}:\n{unsettled}")
