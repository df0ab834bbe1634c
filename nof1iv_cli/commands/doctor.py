from nof1iv_cli import __version__
from nof1iv_cli.commands import terminal
from nof1iv_cli.errors import InputError


def doctor() -> None:
    """Show the versions, engines, cores and cache that a run would use."""
    from nof1iv_cli.engines import cmdstan_build
    from nof1iv_cli.engines.choice import engine
    from nof1iv_cli.engines.programs import NAMES, program
    from nof1iv_cli.results.manifest import library_versions, machine
    from nof1iv_cli.tasks.cores import allotted

    def listed(versions: dict[str, str]) -> str:
        return ", ".join(f"{name} {version}" for name, version in versions.items())

    facts = {
        "nof1iv": __version__,
        "platform": ", ".join(f"{name} {value}" for name, value in machine().items()),
        "libraries": listed(library_versions()),
        "programs": listed({name: f"v{program(name).version}" for name in NAMES}),
        "cores": str(allotted()),
        "cache": f"{cmdstan_build.cache_folder()} (set {cmdstan_build.CACHE_VARIABLE} to move it)",
    }
    try:
        embedded = engine("embedded")
        embedded.prepare(program("probit"))
        facts["embedded"] = f"ready, {listed(embedded.versions())}"
    except (OSError, ImportError, RuntimeError) as failure:
        facts["embedded"] = f"cannot be loaded ({failure}); on Linux it needs glibc 2.28"
    try:
        found = cmdstan_build.find()
        compiled = [name for name in NAMES if found.cached(program(name)).is_file()]
        facts["cmdstan"] = f"{found.version} at {found.path}"
        facts["compiled"] = ", ".join(compiled) or "nothing yet: run nof1iv compile"
    except InputError:
        facts["cmdstan"] = "no usable installation; only sampler.engine: cmdstan needs one"
    for name, fact in facts.items():
        terminal.line(f"{name + ':':<11}{fact}")
