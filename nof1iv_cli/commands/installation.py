"""`doctor` and `compile`, which look after the installation."""

from collections.abc import Callable
from typing import Annotated

import typer

from nof1iv_cli import __version__
from nof1iv_cli.commands import terminal
from nof1iv_cli.engines.programs import NAMES, program
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.tasks.executor import cores


def _listed(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _embedded() -> dict[str, str]:
    from nof1iv_cli.engines.choice import engine
    from nof1iv_cli.workflows.trial_run import fit_a_tiny_trial

    fit_a_tiny_trial()
    versions = _listed(engine("embedded").versions())
    return {"embedded": f"ready, {versions}: a tiny fit ran through to its report"}


def _cmdstan() -> dict[str, str]:
    from nof1iv_cli.engines import cmdstan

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
    from nof1iv_cli.results.storage.manifest import library_versions, machine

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
    from nof1iv_cli.engines import cmdstan

    if unknown := [name for name in programs or () if name not in NAMES]:
        raise InputError(f'There is no program "{unknown[0]}". Choose from: {", ".join(NAMES)}.')
    installation = cmdstan.find()
    for name in programs or NAMES:
        terminal.line(f"{name}: {installation.executable(program(name), terminal.Terminal())}")
