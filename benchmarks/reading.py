"""Time and peak memory of reading a diary, at two sizes a factor of ten apart, and of
checking small files that hold much text.

python -m benchmarks.reading [CHECKOUT]   # a checkout of another version, to check them with too
"""

import csv
import gzip
import random
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import openpyxl

from benchmarks.support import ROOT, table_head, table_row, whole_process
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary.read import read_data
from tests.data import r_bytes
from tests.data.diary import with_shared_strings, workbook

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


def files_of_much_text() -> dict[str, tuple[bytes, bool]]:
    """Each file, and whether it is past a limit."""
    rows, roles = 500_400, ("assignment", "exposure", "outcome")
    long_table = r_bytes.r_frame(
        **dict.fromkeys(roles, r_bytes.strings([b"yes", b"no"] * (rows // 2)))
    )
    small_table = r_bytes.r_frame(**dict.fromkeys(roles, r_bytes.integers(13, 40, *[0, 1] * 20)))
    words = [b"word %d" % number for number in range(1_000_000)]
    beside = r_bytes.workspace(words=r_bytes.strings(words), diary=small_table)
    sheet = workbook(Diary=[roles, *[[0, 0, 0], [1, 1, 1]] * 20])
    book = with_shared_strings(sheet, b"".join(b"<si><t>%s</t></si>" % word for word in words))
    return {
        "CSV, 500,400 rows, refused": (",".join(roles).encode() + b"\nyes,no,no" * rows, True),
        "R, 500,400 rows, refused": (gzip.compress(long_table), True),
        "R, 40 rows beside a million strings": (gzip.compress(beside), False),
        "xlsx, 40 rows beside a million strings": (book, False),
    }


def much_text(checkouts: list[Path]) -> None:
    table_head("`check` of", *(f"{each.name}: CPU s, peak MB" for each in checkouts))
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "config.yaml"
        config.write_text("data: {path: table}")
        for name, (content, is_refused) in files_of_much_text().items():
            config.with_name("table").write_bytes(content)
            costs = (
                whole_process("check", config, code=each, is_refused=is_refused)
                for each in checkouts
            )
            table_row(name, *(f"{cost.cpu:.1f}, {cost.peak:.0f}" for cost in costs))


def growth() -> None:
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
    growth()
    much_text([ROOT, *map(Path, sys.argv[1:])])
