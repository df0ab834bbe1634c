from typing import Annotated

import typer

from nof1iv_cli.commands import terminal
from nof1iv_cli.errors import InputError


def compile(
    programs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PROGRAM]...", help="As in nco or meta_co. Default: all."),
    ] = None,
) -> None:
    """Compile the Stan programs with CmdStan, into the cache."""
    from nof1iv_cli.engines import cmdstan_build
    from nof1iv_cli.engines.programs import NAMES, program

    if unknown := [name for name in programs or () if name not in NAMES]:
        raise InputError(f'There is no program "{unknown[0]}". Choose from: {", ".join(NAMES)}.')
    installation = cmdstan_build.find()
    for name in programs or NAMES:
        terminal.line(f"{name}: {installation.executable(program(name), terminal.Terminal())}")
