from collections.abc import Callable
from functools import partial

from nof1iv_cli import __version__
from nof1iv_cli.commands import terminal
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.tasks.executor import cores


def _listed(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _embedded() -> str:
    from nof1iv_cli.engines.choice import engine
    from nof1iv_cli.workflows.trial_run import fit_a_tiny_trial

    fit_a_tiny_trial()
    return f"ready, {_listed(engine('embedded').versions())}: a tiny fit ran through to its report"


def _cache() -> str:
    from nof1iv_cli.engines import cmdstan_build

    return f"{cmdstan_build.cache_folder()} (set {cmdstan_build.CACHE_VARIABLE} to move it)"


def _cmdstan(fact: str) -> str | None:
    from nof1iv_cli.engines import cmdstan_build
    from nof1iv_cli.engines.programs import NAMES, program

    try:
        found = cmdstan_build.find()
    except InputError:
        absent = "no usable installation; only sampler.engine: cmdstan needs one"
        return absent if fact == "place" else None
    if fact == "place":
        return f"{found.version} at {found.path}"
    compiled = [name for name in NAMES if found.cached(program(name)).is_file()]
    return ", ".join(compiled) or "nothing yet: run nof1iv compile"


def doctor() -> None:
    """Try a tiny fit, and show the versions, engines, cores and cache."""
    from nof1iv_cli.engines.programs import NAMES, program
    from nof1iv_cli.results.storage.manifest import library_versions, machine

    facts: dict[str, Callable[[], str | None]] = {
        "nof1iv": lambda: __version__,
        "platform": lambda: _listed(machine()),
        "libraries": lambda: _listed(library_versions()),
        "programs": lambda: _listed({name: f"v{program(name).version}" for name in NAMES}),
        "cores": lambda: str(cores()),
        "cache": _cache,
        "embedded": _embedded,
        "cmdstan": partial(_cmdstan, "place"),
        "compiled": partial(_cmdstan, "programs"),
    }
    is_broken = False
    for name, find in facts.items():
        try:
            fact = find()
        # Libraries that do not go together can raise anything.
        except Exception as failure:
            fact, is_broken = f"broken: {type(failure).__name__}: {failure}", True
        if fact:
            terminal.line(f"{name + ':':<11}{fact}")
    if is_broken:
        raise Nof1ivError(
            "This installation does not work. Install nof1iv into a new virtual environment. On "
            "Linux, the embedded engine needs glibc 2.28."
        )
