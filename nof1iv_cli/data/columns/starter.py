"""The commented config that `init` writes for a table."""

import json
import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from nof1iv_cli.cells import USUAL_MEANINGS, header_key, listed_in_quotes
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN, DataSettings, TableSettings
from nof1iv_cli.data.columns.guess import Guess, guess_columns, labels_of
from nof1iv_cli.data.columns.roles import BINARY_ROLES
from nof1iv_cli.data.files.formats import read_table
from nof1iv_cli.data.files.table import Table
from nof1iv_cli.data.values.binary import likely_one_and_zero
from nof1iv_cli.data.values.days import read_days
from nof1iv_cli.data.values.numbers import readings
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import printable

_MEANINGS = {
    "participant": "whose row it is",
    "time": "day number, date or timestamp",
    "period": "the block of days that shares one assignment",
    "assignment": "what was randomised",
    "exposure": "what the person really did or took",
    "outcome": "whether the event happened",
    "count": "how many days the row stands for",
}
_DATA_OPTIONS = """\
  # missing: [UNK, -999]   # besides blank, NA, n/a, NaN, null and "."
  # duplicates: error      # rows of one day that disagree: error, first, last or any
"""
_OTHER_SECTIONS = """\
  confounding: positive    # the hidden cause's assumed sign: positive, negative or either
  # pooling: none          # none, meta (pool the participants) or [none, meta]
  # covariates: []         # columns to adjust for, as in [weekend, stress]

output:
  directory: results
  # labels: {exposure: alcohol, outcome: AF episode}
"""


def starter_config(settings: TableSettings, folder: Path) -> str:
    """The text of a config that is to be saved in `folder`."""
    table, _ = read_table(settings, BINARY_ROLES)
    guesses = guess_columns(table)
    lines = [
        "# Check each line marked GUESS, and settle each one marked TO DO.",
        "# Then `nof1iv check` on this file shows how the table is read.",
        "data:",
        f"  path: {_scalar(_relative(settings.path, folder))}",
        *([f"  sheet: {_scalar(table.grid.sheet)}"] if table.grid.sheet else []),
        *_comment(f"The table's columns: {listed_in_quotes(filter(None, table.header), 60)}.", 2),
        "  columns:",
        *_columns(table, guesses),
    ]
    if values := [line for role in BINARY_ROLES for line in _values(table, role, guesses)]:
        lines += ["  values:", *values]
    if "time" in guesses:
        lines += _date_format(table, guesses["time"], settings)
    lines += [
        _DATA_OPTIONS,
        "model:",
        "  type: nco                # nco, co (carryover) or [nco, co]",
    ]
    if "count" in guesses:
        lines.append("  serial: none             # tallies have no order in time")
    return "\n".join([*lines, _OTHER_SECTIONS])


def _relative(path: Path, folder: Path) -> str:
    path = path.parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(path, folder.resolve()))
    except ValueError:  # On another drive.
        return path.as_posix()
    return (path if relative.parts.count("..") > 2 else relative).as_posix()


def _scalar(text: str) -> str:
    """Quoted unless plain YAML is sure to keep it as it is."""
    if re.fullmatch(r"[\w./]([\w./ -]*\w)?", text) and text.lower() != "null":
        return text
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    return json.dumps(text)


def _comment(text: str, indent: int) -> list[str]:
    start = " " * indent + "# "
    safe = "".join(mark if mark.isprintable() else " " for mark in printable(text))
    return textwrap.wrap(safe, 96, initial_indent=start, subsequent_indent=start)


def _columns(table: Table, guesses: dict[str, Guess]) -> Iterator[str]:
    for role, meaning in _MEANINGS.items():
        if guess := guesses.get(role):
            name = table.header[guess.position]
            # In capitals, a reserved word names the column, since names match in any case.
            is_reserved = name in (BY_NAME, NO_COLUMN, "null")
            entry = f"{role}: {_scalar(name.upper() if is_reserved else name)}"
            remark = f"GUESS ({guess.reason}): {meaning}" if guess.reason else meaning
        elif role in BINARY_ROLES:
            entry, remark = f"# {role}: COLUMN", f"TO DO: name the column of {meaning}"
        elif role != "count":
            entry, remark = f"# {role}: COLUMN", f"optional: {meaning}"
        elif "count" in map(header_key, table.header):
            entry, remark = "count: none", "GUESS: the column called count is no tally of rows"
        else:
            continue
        yield f"    {entry:<28} # {remark}"


def _values(table: Table, role: str, guesses: dict[str, Guess]) -> list[str]:
    """A coding is filled in only where the labels speak for themselves."""
    labels = labels_of(table, guesses[role].position) if role in guesses else {}
    if labels.keys() <= USUAL_MEANINGS.keys():
        return []
    texts = list(labels.values())
    if len(texts) == 2:
        likely = likely_one_and_zero(*texts)
        one, zero = map(_scalar, likely or reversed(texts))
        entry = f"{role}: {{1: {one}, 0: {zero}}}"
        if likely:
            return [f"    {entry}   # GUESS (from the labels)"]
        return [f"    # {entry}   # TO DO: uncomment, and swap the labels if need be"]
    numbers = [min(found.values()) for text in texts if (found := readings(text))]
    if len(numbers) > len(texts) / 2:
        span = f"{min(numbers):g} to {max(numbers):g}"
        return [f"    # {role}: {{at_least: NUMBER}}   # TO DO: or at_most; the values are {span}"]
    return [
        *_comment(f"TO DO: sort {listed_in_quotes(texts, 12)} into 1, 0 and missing.", 4),
        f"    # {role}: {{1: [LABEL], 0: [LABEL]}}",
    ]


def _date_format(table: Table, guess: Guess, settings: TableSettings) -> list[str]:
    try:
        read_days(table.column(guess.position), DataSettings(path=settings.path), ())
    except InputError as doubt:
        return [*_comment(f"TO DO: {doubt}".replace("\n", " "), 2), '  # date_format: "%d/%m/%Y"']
    return []
