"""What the benchmarks share: whole-process timing and Markdown tables."""

import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from nof1iv_cli.errors import CheckError, InputError

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"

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


def whole_process(*arguments, code=ROOT, is_refused=False, program=("-m", "nof1iv_cli")):
    """The cost of one command. `code` is the checkout to run."""
    words = list(map(str, arguments))
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *program, *words]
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
