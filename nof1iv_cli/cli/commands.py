"""The commands: each reads its flags, calls the library, and shows what it found.

Each imports what it needs when it runs, since `main` must limit the threads before NumPy is loaded.
"""

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from nof1iv_cli import __version__, limits
from nof1iv_cli.cli import terminal
from nof1iv_cli.errors import CheckError, InputError, Nof1ivError
from nof1iv_cli.new_files import write_new
from nof1iv_cli.sampling.programs import NAMES, program
from nof1iv_cli.text import counted

if TYPE_CHECKING:
    from nof1iv_cli.runs.run import Run
    from nof1iv_cli.runs.slurm import Submission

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


def _print_script(submission: "Submission") -> None:
    script = submission.array if submission.missing else submission.collector
    sys.stdout.write(script.text)
    if names := script.overruled_by:
        terminal.note(
            f"Slurm lets {' and '.join(names)} beat the script's own lines. Before you submit it, "
            f"run: unset {' '.join(names)}",
            "Warning",
        )
    if submission.missing:
        terminal.error(f"When the array has ended, run: {submission.collector.command}")


def submit(run: "Run", cores: int, strict: bool, restart: bool, only_print: bool) -> None:
    from nof1iv_cli.results.folder import explaining_disk_errors
    from nof1iv_cli.runs import slurm

    if not restart and run.is_published():
        terminal.note(f"{run.path} already holds the whole run, so there is nothing to submit.")
        return
    slurm.refuse_too_little_memory(run.workflow.config.slurm.memory)
    run.check_room()
    # A lock of its own, since the jobs may start, and need the folder's, before this ends.
    with explaining_disk_errors(run.path), run.folder.claimed("submitting"):
        if live := slurm.live_jobs(run, restart):
            jobs = ("jobs " if len(live) > 1 else "job ") + ", ".join(map(str, live))
            terminal.note(
                f"This run is already queued or running, as {jobs}, so "
                f"nothing was submitted. To submit anew, first run: {slurm.cancelling(live)}"
            )
            return
        submission = slurm.prepare(run, cores, strict, restart)
        if only_print:
            _print_script(submission)
            return
        *array, collector = slurm.submit(run, submission)
    for job in array:
        shards = counted(len(submission.missing), "shard")
        terminal.say(f"Submitted job {job}: {shards} of {submission.shards}.")
    terminal.say(f"Submitted job {collector}, which collects the shards.")
    terminal.line(f"Logs will be in {terminal.shell_path(run.path / slurm.LOGS)}")


# These four workflows have one set of options.
SUMMARIES = {
    "fit": "Fit the models, write the results folder, and print the finding.",
    "sensitivity": "Refit under other priors and assumptions.",
    "study": "Simulate and fit many replicates; report bias and coverage.",
    "plan": "Estimate power and interval width for candidate designs.",
}


def _parse_shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= limits.SHARDS:
        raise InputError(
            f'--shard is "{text}". Give I/N, as in 2/10, with I from 1 to N and N at most '
            f"{limits.SHARDS:,}."
        )
    return int(found[1]), int(found[2])


def command(name: str) -> Callable[..., None]:
    def run(
        config: Config,
        out: Out = None,
        overrides: Overrides = None,
        jobs: Jobs = None,
        strict: Strict = False,
        quiet: Quiet = False,
        restart: Restart = False,
        shard: Shard = None,
        slurm: Slurm = False,
        print_script: PrintScript = False,
        partition: Partition = None,
        account: Account = None,
        time: Time = None,
        memory: Memory = None,
        array_size: ArraySize = None,
    ) -> None:
        part = None if shard is None else _parse_shard(shard)
        if part and (slurm or print_script or restart):
            raise InputError(
                "--shard does one part of a run, so it cannot go with --slurm or --restart, "
                "which act on the whole. Leave one out."
            )
        requests = {"partition": partition, "account": account, "time": time, "memory": memory}
        flags = [
            f"slurm.{key}={json.dumps(value)}"
            for key, value in {**requests, "array_size": array_size}.items()
            if value is not None
        ]
        if flags and not (slurm or print_script):
            raise InputError("The options for Slurm do nothing without --slurm. Add it.")
        from nof1iv_cli.api import functions
        from nof1iv_cli.cli.show_results import conclude
        from nof1iv_cli.runs.run import Run
        from nof1iv_cli.runs.tasks import cores

        workflow = functions.workflow_for(name, config, overrides=[*(overrides or []), *flags])
        for note in workflow.notes:
            terminal.note(note)
        folder = out.absolute() if out else workflow.config.output.directory
        job = Run(workflow, folder, cores(jobs), terminal.Terminal(quiet))
        if slurm or print_script:
            submit(job, jobs or 1, strict, restart, print_script)
        elif not part:
            conclude(functions.complete(job, restart), strict)
        elif job.do_shard(*part):
            terminal.say(f"Shard {part[0]}/{part[1]} is done. When all are, run:")
            terminal.line(f"  nof1iv collect {terminal.shell_path(folder)}")
        else:
            terminal.note(f"{folder} already holds the whole run, so there is nothing to do.")

    return run


# They let a script give `check` and `fit` the same options.
_AS_FOR_FIT = typer.Option(hidden=True)


def check(
    config: Config,
    overrides: Overrides = None,
    in_full: Annotated[
        bool, typer.Option("--all", help="Show every person, scenario and note.")
    ] = False,
    unblind: Annotated[
        bool,
        typer.Option("--unblind", help="Use the arms in data.schedule, and show figures by arm."),
    ] = False,
    out: Annotated[Path | None, _AS_FOR_FIT] = None,
    jobs: Annotated[int | None, _AS_FOR_FIT] = None,
    strict: Annotated[bool, _AS_FOR_FIT] = False,
    quiet: Quiet = False,
) -> None:
    """Show what is read, and what will be fitted. No sampling."""
    from nof1iv_cli.cli.show_check import show
    from nof1iv_cli.config.load import load_config, sections_of
    from nof1iv_cli.workflows.check import examine, schema_of

    schema = schema_of(sections_of(config))
    show(examine(load_config(config, schema, overrides or ()), unblind=unblind), in_full)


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
    from nof1iv_cli.diary.read import read_data
    from nof1iv_cli.diary.starter import starter_config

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


def collect(results: Results, strict: Strict = False, quiet: Quiet = False) -> None:
    """Merge the shards of a run."""
    from nof1iv_cli.api.results import results_of
    from nof1iv_cli.cli.show_results import conclude
    from nof1iv_cli.results.manifest import read_all
    from nof1iv_cli.workflows.collect import collect as merge

    folder = results.absolute()
    merged = merge(folder, terminal.Terminal(quiet))
    if not merged:
        terminal.say(f"{folder} is already collected.")
    for manifest in merged or read_all(folder):
        conclude(results_of(folder, manifest), strict)


_PARTICIPANTS = typer.Option("--participants", help="Also write a page for each participant.")
_DOCX = typer.Option("--docx", help="Also write a Word manuscript and supplement, and PNG figures.")


def report(
    results: Results,
    participants: Annotated[bool, _PARTICIPANTS] = False,
    docx: Annotated[bool, _DOCX] = False,
    quiet: Quiet = False,
) -> None:
    """Rebuild report.html and its figures from a results folder."""
    from nof1iv_cli.report import participant
    from nof1iv_cli.report.writing import WORD_FILES, rebuild

    folder = results.absolute()
    rebuild(folder, participants, docx, terminal.Terminal(quiet))
    if participants:
        pages = terminal.shell_path(folder / participant.FOLDER)
        terminal.line(f"The participants' pages are in {pages}")
    if docx:
        for name in WORD_FILES:
            terminal.line(f"The {Path(name).stem} is {terminal.shell_path(folder / name)}")
    terminal.line(f"The report is {terminal.shell_path(folder / 'report.html')}")


_MOST_SHOWN = 20


def verify(results: Results, jobs: Jobs = None, quiet: Quiet = False) -> None:
    """Rerun a results folder from its own contents, and compare."""
    from nof1iv_cli.results.manifest import read_all
    from nof1iv_cli.runs.tasks import cores
    from nof1iv_cli.workflows.verify import audit_of

    folder, differences = results.absolute(), []
    for manifest in read_all(folder):
        terminal.heading(f"Verifying the results of {manifest['command']}")
        listener = terminal.Terminal(quiet)
        audit = audit_of(folder, manifest, cores(jobs), listener)
        for remark in audit.remarks:
            terminal.say(remark)
        differences += audit.differences
    if differences:
        lines = differences[:_MOST_SHOWN]
        if more := len(differences) - len(lines):
            lines.append(f"and {more:,} more")
        raise CheckError("\n  ".join([f"{folder} does not verify:", *lines]))
    terminal.say("Verified.")


def schedule(
    config: Config,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FOLDER", help="Where to write. Default: trial."),
    ] = None,
    overrides: Overrides = None,
    quiet: Quiet = False,
) -> None:
    """Draw a randomisation list, with a blank diary and an analysis plan."""
    from nof1iv_cli.config.load import load_config
    from nof1iv_cli.config.schedule import ScheduleConfig
    from nof1iv_cli.workflows.schedule import PURPOSES, trial_files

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


def simulate(
    config: Config,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write. Default: standard output.")
    ] = None,
    overrides: Overrides = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which scenario, if there are several.")
    ] = None,
    replicate: Annotated[
        int, typer.Option(metavar="N", min=1, help="The data of `study`'s replicate N.")
    ] = 1,
    together: Annotated[
        bool, typer.Option("--together", help="Make each scenario an outcome of one trial.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Write one simulated trial or series as CSV."""
    from nof1iv_cli.api.functions import simulated_csv
    from nof1iv_cli.workflows.simulate import save

    text = simulated_csv(config, scenario, replicate, together, overrides or [])
    if out is None:
        sys.stdout.write(text)
        return
    save(text, out.absolute())
    if not quiet:
        terminal.note(f"Simulated {counted(len(text.splitlines()) - 1, 'row')} into {out}.")


def _listed(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _embedded() -> dict[str, str]:
    from nof1iv_cli.sampling.target import engine
    from nof1iv_cli.workflows.fit import fit_a_tiny_trial

    fit_a_tiny_trial()
    versions = _listed(engine("embedded").versions())
    return {"embedded": f"ready, {versions}: a tiny fit ran through to its report"}


def _cmdstan() -> dict[str, str]:
    from nof1iv_cli.sampling import cmdstan

    cache = {"cache": f"{cmdstan.cache_folder()} (set {cmdstan.CACHE_VARIABLE} to move it)"}
    try:
        found = cmdstan.find()
    except InputError:
        return cache | {"cmdstan": "no usable installation; only sampler.engine: cmdstan needs one"}
    compiled = [name for name in NAMES if found.cached(program(name)).is_file()]
    return cache | {
        "cmdstan": f"{found.version} at {found.path}",
        "compiled": ", ".join(compiled) or "nothing yet: run nof1iv compile",
    }


def _system() -> dict[str, str]:
    from nof1iv_cli.results.manifest import library_versions, machine
    from nof1iv_cli.runs.tasks import cores

    return {
        "platform": _listed(machine()),
        "libraries": _listed(library_versions()),
        "programs": _listed({name: f"v{program(name).version}" for name in NAMES}),
        "cores": str(cores()),
    }


def doctor() -> None:
    """Try a tiny fit, and show the versions, engines, cores and cache."""
    parts: dict[str, Callable[[], dict[str, str]]] = {
        "nof1iv": lambda: {"nof1iv": __version__},
        "libraries": _system,
        "embedded": _embedded,
        "cmdstan": _cmdstan,
    }
    is_broken = False
    for part, examine in parts.items():
        try:
            facts = examine()
        # Libraries that do not go together can raise anything.
        except Exception as failure:
            facts, is_broken = {part: f"broken: {type(failure).__name__}: {failure}"}, True
        for name, fact in facts.items():
            terminal.line(f"{name + ':':<11}{fact}")
    if is_broken:
        raise Nof1ivError(
            "This installation does not work. Install nof1iv into a new virtual environment. On "
            "Linux, the embedded engine needs glibc 2.28."
        )


def compile(
    programs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PROGRAM]...", help="As in nco or meta_co. Default: all."),
    ] = None,
) -> None:
    """Compile the Stan programs with CmdStan, into the cache."""
    from nof1iv_cli.sampling import cmdstan

    if unknown := [name for name in programs or () if name not in NAMES]:
        raise InputError(f'There is no program "{unknown[0]}". Choose from: {", ".join(NAMES)}.')
    installation = cmdstan.find()
    for name in programs or NAMES:
        terminal.line(f"{name}: {installation.executable(program(name), terminal.Terminal())}")
