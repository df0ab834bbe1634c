"""What the benchmarks share: simulated trials, whole-process timing, and Markdown tables."""

import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.errors import CheckError, InputError
from nof1iv_cli.simulation.trials import simulate

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"


def single(days, seed, **changes):
    """The paper's main scenario, at rho = 0.5."""
    each = 7 if days == 42 else 10
    scenario = Scenario(periods=days // each, days_per_period=each, **changes)
    return simulate(scenario, np.random.default_rng([days, seed])).trials


def twelve_weeks(outcome, seed, participants=1, periods=12, **changes):
    """The paper's world. Under one seed, every outcome type has the same days beneath it."""
    spread = {"alpha0": 0.3, "alpha1": 0.3, "beta0": 0.3, "beta1": 0.3} if participants > 1 else {}
    scenario = Scenario(
        **{"parameters": {"beta0": -0.5}, "heterogeneity": spread} | changes,
        participants=participants,
        periods=periods,
        days_per_period=7,
        outcome={"type": outcome},
    )
    return simulate(scenario, np.random.default_rng([participants, seed])).trials


def series(participants, seed):
    """In the shape of I-STOP-AFib."""
    (scenario,) = load_config(CONFIGS / "series_simulation.yaml", StudyConfig).scenarios
    scenario = scenario.model_copy(update={"participants": participants})
    return simulate(scenario, np.random.default_rng([participants, seed])).trials


# A child inherits its parent's peak memory, so a small process starts the one that we measure.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(code)
"""


class Cost(NamedTuple):
    """In seconds, and the peak MB of the largest process. Only --strict can deny `converged`."""

    wall: float
    cpu: float
    peak: float
    converged: bool


def whole_process(*arguments, code=ROOT, is_refused=False):
    """The cost of one command. `code` is the checkout to run."""
    words = list(map(str, arguments))
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "nof1iv_cli", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=code)
    if done.returncode not in (
        (InputError.exit_code,) if is_refused else (0, CheckError.exit_code)
    ):
        raise SystemExit(f"nof1iv {' '.join(words)} exited {done.returncode}\n{done.stderr}")
    wall, cpu, peak = map(float, done.stdout.split())
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Cost(wall, cpu, megabytes, converged=not done.returncode)


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread(values):
    """The median and the range."""
    values = list(values)
    return f"{number(statistics.median(values))} ({number(min(values))} to {number(max(values))})"


def table_head(*titles):
    print()
    table_row(*titles)
    table_row(*["---"] * len(titles))


def table_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
