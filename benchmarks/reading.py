"""Time and peak memory of reading a diary, at two sizes a factor of ten apart.

python -m benchmarks.reading
"""

import csv
import random
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import openpyxl

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.read import read_data

DAYS_EACH = 200
SIZES = {"csv": (10_000, 100_000), "xlsx": (2_000, 20_000)}


def diary(rows: int) -> Iterator[list[object]]:
    draw = random.Random(1)
    yield ["participant", "date", "period", "assignment", "exposure", "outcome", "sleep"]
    for row in range(rows):
        person, day = divmod(row, DAYS_EACH)
        when = date(2024, 1, 1) + timedelta(day)
        diary_entry = [draw.randrange(2), draw.randrange(2), round(draw.gauss(7, 1), 2)]
        yield [f"P{person}", when, day // 10, day // 10 % 2, *diary_entry]


def save(path: Path, rows: int) -> None:
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(diary(rows))
        return
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in diary(rows):
        sheet.append(row)
    book.save(path)


def measure(path: Path) -> tuple[float, float]:
    """The best of three times in seconds, and peak megabytes from a run of its own."""
    settings = DataSettings(path=path), ModelSettings.model_validate({"covariates": "sleep"})
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read_data(*settings)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read_data(*settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main() -> None:
    print("| format | rows | CPU seconds | peak MB | time ratio | memory ratio |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for kind, sizes in SIZES.items():
            path, baseline = Path(folder) / f"diary.{kind}", None
            for rows in sizes:
                save(path, rows)
                seconds, megabytes = measure(path)
                baseline = baseline or (seconds, megabytes)
                print(
                    f"| {kind} | {rows:,} | {seconds:.2f} | {megabytes:.1f} "
                    f"| {seconds / baseline[0]:.1f} | {megabytes / baseline[1]:.1f} |"
                )


if __name__ == "__main__":
    main()
