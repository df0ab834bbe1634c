from pathlib import Path
from typing import Annotated

import typer

from nof1iv_cli.commands import terminal
from nof1iv_cli.errors import InputError, Nof1ivError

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
    _write_new(target, starter_config(TableSettings(path=data, sheet=sheet), target.parent))
    terminal.say(f"Wrote {target}. Check the lines marked GUESS or TO DO, then run:")
    terminal.line(f"  nof1iv check {terminal.shell_path(target)}")
    try:
        config = load_config(target, FitConfig)
        read_data(config.data, config.model)
    except InputError as unsettled:
        terminal.error(f"\nStill to settle in {target}:\n{unsettled}")


def _write_new(target: Path, text: str) -> None:
    if target.exists() or target.is_symlink():
        raise InputError(
            f"{target} already exists, and init never overwrites a file.\n"
            "Move it away, or choose another name with --out."
        )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        file = target.open("x", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{target} cannot be created: {error.strerror}. Choose another place with --out."
        ) from None
    try:
        with file:
            file.write(text)
    except OSError as error:
        target.unlink()
        raise Nof1ivError(f"{target} could not be written: {error.strerror}.") from None
