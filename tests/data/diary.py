"""One clean diary, and ways to save and compare it."""

import io
import re
import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.read.frame import FRAME_NAME, frame_to_csv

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


def with_shared_strings(content, unused=b""):
    """A workbook with its text in one table, as Excel keeps it. `unused` are further entries."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    strings, sheet = [], "xl/worksheets/sheet1.xml"

    def shared(found):
        strings.append(b"<si>%s</si>" % found[1])
        return b't="s"><v>%d</v>' % (len(strings) - 1)

    parts[sheet] = re.sub(rb't="inlineStr"><is>(.*?)</is>', shared, parts[sheet])
    start = b'<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    parts["xl/sharedStrings.xml"] = start + b"".join(strings) + unused + b"</sst>"
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = b'<Override PartName="/xl/sharedStrings.xml" ContentType="%s"/></Types>' % kind
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"</Types>", listed)
    return zipped(parts)


def zipped(parts):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def read_frame(frame, model=None, **data):
    config = FitConfig(data={"path": FRAME_NAME, **data}, model=model or {})
    return read_trials(config, frame_to_csv(frame))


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


def sound_outcomes(rng, n):
    """Simulated outcomes with no slip, each with its family. One that never varies is redrawn."""

    def rounded(mean, sd, low, high):
        return np.clip(np.round(rng.normal(mean, sd, n)), low, high).astype(int)

    def counts(mean, size):
        return rng.negative_binomial(size, size / (size + mean), n)

    def sparse(top):
        return np.where(rng.random(n) < 0.2, rng.integers(1, top + 1, n), 0)

    draws = {
        "Normal": ("continuous", lambda: np.round(rng.normal(70, 10, n), 1)),
        "Whole changes, mean 8 and sd 6": ("continuous", lambda: rounded(8, 6, -99, 99)),
        "Log-normal, log-sd 1": ("continuous", lambda: np.round(rng.lognormal(3, 1, n), 1)),
        "Rating 0 to 10": ("ordinal", lambda: rounded(rng.uniform(2, 8), 2, 0, 10)),
        "Rating -3 to 3": ("ordinal", lambda: rounded(1, 1.3, -3, 3)),
        "Rating 0 to 10, 80% zeros": ("ordinal", lambda: sparse(10)),
        "Rating 0 to 100, 80% zeros": ("ordinal", lambda: sparse(100)),
        "Count, mean 2 and dispersion 0.5": ("count", lambda: counts(2, 0.5)),
        "Count, mean 15 and dispersion 1": ("count", lambda: counts(15, 1)),
    }
    outcomes = {}
    for name, (family, draw) in draws.items():
        while len(set(values := draw())) < 2:
            pass
        outcomes[name] = family, values
    return outcomes
