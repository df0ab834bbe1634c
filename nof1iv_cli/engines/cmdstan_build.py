"""Finds CmdStan, and compiles each program once into a cache that processes can share."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cmdstanpy
from filelock import SoftFileLease

from nof1iv_cli.engines.programs import Program
from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.listener import NOBODY, Listener

CACHE_VARIABLE = "NOF1IV_CACHE"
# The first release with the log_prob method and today's array syntax alone.
_OLDEST = (2, 33)
_SUFFIX = ".exe" if os.name == "nt" else ""


def cache_folder() -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "nof1iv"


@contextmanager
def unlogged() -> Iterator[None]:
    """We give our own diagnostics and errors. A caller's own use of CmdStanPy still logs."""
    with cmdstanpy.disable_logging():
        yield


def _build_root() -> str:
    """`make` cannot take a path with spaces, which the cache and TMPDIR may both have."""
    usual = tempfile.gettempdir()
    return usual if os.name == "nt" or re.fullmatch(r"[\w./-]+", usual) else "/tmp"


@dataclass(frozen=True)
class Installation:
    path: Path
    version: str

    def cached(self, program: Program) -> Path:
        key = f"{program.name}-{program.sha256[:16]}{_SUFFIX}"
        return cache_folder() / f"cmdstan-{self.version}" / key

    @property
    def inactive_environment(self) -> Path | None:
        """The conda environment that holds this CmdStan, unless we are running inside it."""
        home = next((p for p in self.path.resolve().parents if (p / "conda-meta").is_dir()), None)
        active = os.environ.get("CONDA_PREFIX")
        return None if home and active and Path(active).resolve() == home else home

    def executable(self, program: Program, listener: Listener = NOBODY) -> Path:
        """A filled cache is only read, so it may be read-only."""
        target = self.cached(program)
        if not target.is_file():
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                # One lock for all programs, since the first build also writes inside CmdStan.
                with SoftFileLease(target.parent / "compiling.lock", poll_interval=0.5):
                    if not target.is_file():
                        self._compile(program, target, listener)
            except OSError as failure:
                raise Nof1ivError(
                    f"Could not compile into {target.parent}: {failure.strerror or failure}. "
                    + disk_advice(failure, f"set {CACHE_VARIABLE} to another folder")
                ) from failure
        return target

    @unlogged()
    def _compile(self, program: Program, target: Path, listener: Listener) -> None:
        if home := self.inactive_environment:
            # Another compiler would work for minutes, and then fail to link.
            raise InputError(
                f"The CmdStan at {self.path} is conda's build, which compiles only inside its own "
                f"environment, and that is not active. Run `conda activate {home}` first, or put "
                f"`micromamba run -p {home}` before the command."
            )
        listener.note(
            f"Compiling {program.name}.stan with CmdStan {self.version}. This is done once."
        )
        with tempfile.TemporaryDirectory(prefix="nof1iv-", dir=_build_root()) as name:
            source = Path(name, f"{program.name}.stan")
            source.write_text(program.text, encoding="utf-8")
            try:
                built = cmdstanpy.compile_stan_file(source)
            except (RuntimeError, ValueError) as failure:
                raise Nof1ivError(
                    f"CmdStan at {self.path} could not compile {program.name}.stan. It needs make "
                    "and a C++ compiler; the embedded engine needs neither.\n"
                    + str(failure)[-1500:]
                ) from failure
            partial = target.with_suffix(".partial")
            shutil.copy2(built, partial)
            partial.replace(target)


@unlogged()
def find() -> Installation:
    """Where CmdStanPy looks: CMDSTAN, which conda sets too, and then the home folder."""
    remedy = (
        "Install it with `conda install -c conda-forge cmdstan` or `python -m "
        "cmdstanpy.install_cmdstan`, or set CMDSTAN to its folder. Or set sampler.engine to "
        "embedded, which needs no CmdStan."
    )
    try:
        path = Path(cmdstanpy.cmdstan_path())
        found = re.search(
            r"CMDSTAN_VERSION := ((\d+)\.(\d+)[\w.-]*)", (path / "makefile").read_text("utf-8")
        )
    except (ValueError, OSError) as failure:
        raise InputError(
            f"sampler.engine is cmdstan, but no CmdStan was found ({failure}).\n{remedy}"
        ) from None
    if not found or (int(found[2]), int(found[3])) < _OLDEST:
        raise InputError(
            f"The CmdStan at {path} is older than {_OLDEST[0]}.{_OLDEST[1]}.\n{remedy}"
        )
    return Installation(path, found[1])
