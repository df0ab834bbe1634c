"""The CmdStan engine. It compiles each program once, into a cache that processes can share."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
from filelock import SoftFileLease

from nof1iv_cli.arrays import Floats
from nof1iv_cli.errors import InputError, Nof1ivError, disk_advice
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.model.parameters import ParameterLayout
from nof1iv_cli.sampling.engine import METRIC_WARMUP, STATISTICS, Chains, EngineError, NutsRun
from nof1iv_cli.sampling.programs import Program

# Enough to carry a double through text.
_DIGITS = 17
CACHE_VARIABLE = "NOF1IV_CACHE"
# The first release with the log_prob method and today's array syntax alone.
_OLDEST = (2, 33)
_SUFFIX = ".exe" if os.name == "nt" else ""


@contextmanager
def _unlogged() -> Iterator[None]:
    """Silences CmdStanPy for a while, since we give our own diagnostics and errors."""
    with cmdstanpy.disable_logging():
        yield


def _adaptation(run: NutsRun) -> dict[str, Any]:
    if run.step_size is not None:
        return {"adapt_engaged": False, "step_size": run.step_size}
    # Left to itself, CmdStan would refit the metric to the few draws of a short warm-up.
    windows = {"adapt_init_phase": 0, "adapt_metric_window": 0, "adapt_step_size": run.warmup}
    return {"adapt_delta": run.target_acceptance, **(windows if run.warmup < METRIC_WARMUP else {})}


def _last_line(folder: Path) -> str:
    """Reads the chains' last words, since CmdStanPy omits a cause such as a missing library."""
    consoles = (path.read_text(errors="replace") for path in sorted(folder.glob("*stdout.txt")))
    return "\n".join(consoles).strip().rpartition("\n")[2]


class CmdStanDensity:
    def __init__(self, executable: Path, data: Mapping[str, Any], layout: ParameterLayout) -> None:
        self._executable, self._layout = executable, layout
        # CmdStanPy would write a Python tuple as a Stan tuple.
        self._data = {name: np.asarray(value) for name, value in data.items()}

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """Yields a folder of this call's own, with the data in it."""
        with tempfile.TemporaryDirectory(prefix="nof1iv-") as name:
            cmdstanpy.write_stan_json(str(Path(name, "data.json")), self._data)
            yield Path(name)

    def _evaluate(self, folder: Path, points: Floats) -> tuple[Floats, str | None]:
        """Gives each log density and gradient, up to the first point that throws, and why."""
        (folder / "points.json").write_text(json.dumps({"params_r": points.tolist()}))
        (folder / "out.csv").write_text("")
        # CmdStanPy's log_prob starts a process for each point; CmdStan itself takes them all.
        done = subprocess.run(
            [
                *(self._executable, "log_prob", "unconstrained_params=points.json"),
                *("data", "file=data.json", "output", "file=out.csv", f"sig_figs={_DIGITS}"),
            ],
            cwd=folder,
            capture_output=True,
            text=True,
        )
        lines = [x for x in (folder / "out.csv").read_text().splitlines() if not x.startswith("#")]
        complaint = (done.stderr or done.stdout).strip()[-500:]
        # The header comes once the data have been accepted.
        if done.returncode < 0 or not lines:
            raise EngineError(f"CmdStan stopped: {complaint}")
        table = np.array([line.split(",") for line in lines[1:]], dtype=float)
        return table.reshape(-1, 1 + self._layout.size), complaint if done.returncode else None

    @cached_property
    def _scrambles_points(self) -> bool:
        """Whether CmdStan reads points by column and cuts them up by row, as 2.35 does."""
        pair = self._layout.centre() + np.array([[0.0], [0.1]])
        with self._scratch() as folder:
            alone, complaint = self._evaluate(folder, pair[:1])
            if complaint is not None:
                raise EngineError(f"CmdStan stopped: {complaint}")
            return not np.array_equal(self._evaluate(folder, pair)[0][:1], alone, equal_nan=True)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        table = np.zeros((len(points), 1 + self._layout.size))
        table[:, 0] = -np.inf
        left = np.flatnonzero(np.isfinite(points).all(axis=1))
        with self._scratch() as folder:
            while len(left):
                batch = points[left]
                if self._scrambles_points:
                    batch = batch.ravel().reshape(batch.shape, order="F")
                rows = self._evaluate(folder, batch)[0]
                table[left[: len(rows)]] = rows
                # CmdStan gives up at a point that throws, so go on from the next.
                left = left[len(rows) + 1 :]
        return np.where(np.isnan(table[:, 0]), -np.inf, table[:, 0]), table[:, 1:]

    def log_density(self, points: Floats) -> Floats:
        return self.with_gradient(points)[0]

    @_unlogged()
    def sample(self, run: NutsRun) -> Chains:
        declared = self._layout.declared(run.starts)
        chains = len(run.starts)
        with self._scratch() as folder:
            cmdstanpy.write_stan_json(str(folder / "metric.json"), {"inv_metric": run.metric})
            try:
                fit = cmdstanpy.CmdStanModel(exe_file=self._executable).sample(
                    data=str(folder / "data.json"),
                    output_dir=folder,
                    chains=chains,
                    parallel_chains=min(run.threads, chains),
                    force_one_process_per_chain=True,
                    inits=[
                        {name: v[chain] for name, v in declared.items()} for chain in range(chains)
                    ],
                    metric="dense_e" if run.metric.ndim == 2 else "diag_e",
                    inv_metric=str(folder / "metric.json"),
                    iter_warmup=run.warmup,
                    iter_sampling=run.draws,
                    max_treedepth=run.max_depth,
                    seed=run.seed,
                    sig_figs=_DIGITS,
                    show_progress=False,
                    **_adaptation(run),
                )
            except (RuntimeError, ValueError) as failure:
                reason = re.sub(r"\s+", " ", f"{_last_line(folder)} {failure}").strip()[:500]
                raise EngineError(f"CmdStan stopped: {reason}") from failure
            draws = fit.draws().transpose(1, 0, 2)
            first = len(STATISTICS)
            return Chains(
                np.stack(
                    [self._layout.points(c[:, first : first + self._layout.size]) for c in draws]
                ),
                {name: draws[:, :, fit.column_names.index(c)] for c, name in STATISTICS.items()},
            )


def cache_folder() -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "nof1iv"


def _build_root() -> str:
    """Chooses a folder without spaces for `make`. The cache and TMPDIR may both have them."""
    usual = tempfile.gettempdir()
    return usual if os.name == "nt" or re.fullmatch(r"[\w./-]+", usual) else "/tmp"


@dataclass(frozen=True)
class CmdStanEngine:
    """An installation of CmdStan."""

    path: Path
    version: str

    def versions(self) -> dict[str, str]:
        return {"cmdstan": self.version, "cmdstanpy": cmdstanpy.__version__}

    def prepare(self, program: Program, listener: Listener = NOBODY) -> None:
        self.executable(program, listener)

    def bind(
        self, program: Program, data: Mapping[str, Any], layout: ParameterLayout
    ) -> CmdStanDensity:
        return CmdStanDensity(self.executable(program), data, layout)

    def cached(self, program: Program) -> Path:
        key = f"{program.name}-{program.sha256[:16]}{_SUFFIX}"
        return cache_folder() / f"cmdstan-{self.version}" / key

    @property
    def inactive_environment(self) -> Path | None:
        """Finds the conda environment that holds this CmdStan, unless we are running inside it."""
        home = next((p for p in self.path.resolve().parents if (p / "conda-meta").is_dir()), None)
        active = os.environ.get("CONDA_PREFIX")
        return None if home and active and Path(active).resolve() == home else home

    def executable(self, program: Program, listener: Listener = NOBODY) -> Path:
        """Compiles the program unless it is in the cache. A filled cache may be read-only."""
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

    @_unlogged()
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


@_unlogged()
def find() -> CmdStanEngine:
    """Looks where CmdStanPy does: in CMDSTAN, which conda sets too, and then the home folder."""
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
    return CmdStanEngine(path, found[1])
