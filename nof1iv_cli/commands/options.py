"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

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
Shard = Annotated[
    str | None,
    typer.Option("--shard", metavar="I/N", help="Do part I of N, counted from 1; then `collect`."),
]
Restart = Annotated[
    bool, typer.Option("--restart", help="Discard the fits that earlier runs left to build on.")
]
Slurm = Annotated[
    bool, typer.Option("--slurm", help="Submit the shards as a job array, and a job to collect.")
]
PrintScript = Annotated[
    bool, typer.Option("--print-script", help="Print the Slurm script instead of submitting it.")
]
Partition = Annotated[str | None, typer.Option(metavar="NAME", help="Sets slurm.partition.")]
Account = Annotated[str | None, typer.Option(metavar="NAME", help="Sets slurm.account.")]
Time = Annotated[str | None, typer.Option(metavar="H:MM:SS", help="Sets slurm.time.")]
Memory = Annotated[str | None, typer.Option(metavar="SIZE", help="Sets slurm.memory, as in 2G.")]
ArraySize = Annotated[int | None, typer.Option(metavar="N", help="Sets slurm.array_size.")]
