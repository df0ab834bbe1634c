"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config file.")]
Results = Annotated[Path, typer.Argument(metavar="RESULTS", help="A results folder.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override one config value, as in model.type=co. Repeatable.",
    ),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="PATH", help="The results folder; overrides output.directory."),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", metavar="N", min=1, help="Cores to use. Default: those allotted."),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit 3 if a fit did not converge. Results are written.")
]
Restart = Annotated[
    bool, typer.Option("--restart", help="Discard the fits that earlier runs left to build on.")
]
Shard = Annotated[
    str | None,
    typer.Option("--shard", metavar="I/N", help="Do part I of N, counted from 1; then `collect`."),
]


def _for_slurm(name: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=help, metavar=metavar, rich_help_panel="Slurm options")


Slurm = Annotated[
    bool, _for_slurm("--slurm", "Submit the shards as a job array, and a job to collect.")
]
PrintScript = Annotated[
    bool, _for_slurm("--print-script", "Print the script instead of submitting it.")
]
Partition = Annotated[str | None, _for_slurm("--partition", "Sets slurm.partition.", "NAME")]
Account = Annotated[str | None, _for_slurm("--account", "Sets slurm.account.", "NAME")]
Time = Annotated[str | None, _for_slurm("--time", "Sets slurm.time.", "H:MM:SS")]
Memory = Annotated[str | None, _for_slurm("--memory", "Sets slurm.memory, as in 2G.", "SIZE")]
ArraySize = Annotated[int | None, _for_slurm("--array-size", "Sets slurm.array_size.", "N")]


class Grouped(TyperCommand):
    """Typer groups options only in its help with boxes, which is slow to import and to read."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                title = getattr(parameter, "rich_help_panel", None) or usual
                groups.setdefault(title, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)
