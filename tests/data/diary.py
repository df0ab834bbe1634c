"""One clean diary, and ways to save and compare it."""

import io
from datetime import date, timedelta

import numpy as np
import openpyxl

HEADER = ["date", "period", "assignment", "exposure", "outcome"]
START = date(2024, 1, 29)
# Days since the start, then the other columns. 2 February has no row.
DAYS = [
    (0, "1", "1", "1", "0"),
    (1, "1", "1", "0", "0"),
    (2, "1", "1", "1", "1"),
    (3, "2", "0", "0", ""),
    (5, "2", "0", "", "1"),
    (6, "2", "0", "1", "0"),
]
EXPECTED = {
    "assignment": [1, 1, 1, 0, 0, 0, 0],
    "exposure": [1, 0, 1, 0, -1, -1, 1],
    "outcome": [0, 0, 1, -1, -1, 1, 0],
    "period": [0, 0, 0, 1, 1, 1, 1],
}


def rows(day=date.isoformat, value=str):
    """The diary under its header, with each day and each 0, 1 or blank spelt by a function."""
    return [
        list(HEADER),
        *(
            [day(START + timedelta(offset)), period, *map(value, values)]
            for offset, period, *values in DAYS
        ),
    ]


def text(table=None, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in table or rows())


def with_column(name, cells, table=None):
    return [[*row, cell] for row, cell in zip(table or rows(), [name, *cells], strict=True)]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append([None if cell == "" else cell for cell in row])
    if edit:
        edit(book)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def series(trial):
    return {name: getattr(trial, name).tolist() for name in EXPECTED}


def only_series(dataset):
    (trial,) = dataset.trials
    return series(trial)


def noted(dataset, words):
    return any(words in note for note in dataset.notes)


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"


def ordinary_columns(rng, n):
    days, mood = np.arange(n), [0.0]
    for shock in rng.normal(size=n - 1):
        mood.append(0.9 * mood[-1] + shock)
    return {
        "rating": rng.integers(0, 11, n),
        "slow rating": np.clip(np.round(np.add(mood, 5)), 0, 10).astype(int),
        "percent": rng.integers(0, 101, n),
        "steps": rng.integers(500, 20_000, n),
        "weight": np.round(np.add(mood, 70), 1),
        "income": np.round(rng.normal(2020, 9, n), 2),
        "pressure": [f"{high}/{high - 45}" for high in rng.integers(105, 150, n)],
        "out of ten": [f"{score}/10" for score in rng.integers(0, 11, n)],
        "bedtime": [f"{hour}:30" for hour in rng.integers(20, 24, n)],
        "token": [rng.bytes(16).hex() for _ in days],
        "leg": days // 7 + 1,
        "arm name": np.where(days // 7 % 2, "on", "off"),
        "row": days + 1,
        "weekday": [("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")[day % 7] for day in days],
        "season": np.where(days < n / 2, "winter", "spring"),
        "remark": rng.choice(["", "", "tired", "cold"], n),
    }
