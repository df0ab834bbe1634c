"""Times `nof1iv report` as a whole process, on a copy of each results folder.

python benchmarks/report.py results/demo results/series
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(folder: Path) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "nof1iv_cli", "report", str(folder)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="RESULTS")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for folder in arguments.folders:
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copytree(folder, Path(scratch) / "results")
            median = statistics.median(seconds(copy) for _ in range(arguments.repeats))
            page = (copy / "report.html").stat().st_size
            figures = sum(path.stat().st_size for path in copy.glob("figures/*"))
        print(
            f"{folder}: {median:.2f} s (median of {arguments.repeats}), "
            f"report.html {page / 1e6:.2f} MB, figures {figures / 1e6:.2f} MB"
        )


if __name__ == "__main__":
    main()
