"""What the benchmarks share: simulated trials, whole-process timing, and Markdown tables."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.model.simulation import simulate

CONFIGS = Path(__file__).parents[1] / "configs"


def single(days, seed, **changes):
    """The paper's main scenario, at rho = 0.5."""
    each = 7 if days == 42 else 10
    scenario = Scenario(periods=days // each, days_per_period=each, **changes)
    return simulate(scenario, np.random.default_rng([days, seed])).trials


def series(participants, seed):
    """In the shape of I-STOP-AFib."""
    (scenario,) = load_config(CONFIGS / "series_simulation.yaml", StudyConfig).scenarios
    scenario = scenario.model_copy(update={"participants": participants})
    return simulate(scenario, np.random.default_rng([participants, seed])).trials


def whole_process(*arguments):
    """Wall seconds, CPU seconds, and the peak MB of the largest process, of one command."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "nof1iv_cli", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"nof1iv {' '.join(map(str, arguments))} exited {process.returncode}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes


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
