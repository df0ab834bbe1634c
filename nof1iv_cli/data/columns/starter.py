"""The commented config that `init` writes for a table."""

import json
import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nof1iv_cli.cells import USUAL_MEANINGS, header_key, label_key, listed_in_quotes
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN, DataSettings, TableSettings
from nof1iv_cli.data.columns.guess import Guess, Guesses, guess_columns, labels_of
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
    "outcome": "the event, rating or measurement",
    "count": "how many days the row stands for",
}
_DATA_OPTIONS = """\
  # missing: [UNK, -999]   # besides blank, NA, n/a, NaN, null and "."
  # keep: {measure: pain}  # read only the rows with these values
  # step: day              # day, week, or row for several records a day
  # duplicates: error      # rows of one day that disagree: error, first, last, any or mean

model:"""
_DAILY_MODEL = """\
  type: nco                # nco, co (carryover) or [nco, co]
  # The next two lines and the preset below make the robust model. For the paper's model,
  # set serial: ar1, confounding: positive and preset: application.
  serial: flexible         # how days depend on earlier ones: flexible, ar1 or none"""
_TALLIED_MODEL = """\
  serial: none             # tallies have no order in time
  # For the paper's assumptions, set confounding: positive and preset: application."""
_OTHER_SECTIONS = """\
  confounding: either      # the hidden cause's sign: either, positive or negative
  # washout: 0             # days after each change of assignment whose outcomes do not count
  # pooling: none          # none, meta (pool the participants) or [none, meta]
  # covariates: []         # columns to adjust for, as in [weekend, stress]

priors:
  preset: robust

output:
  directory: results
  # labels: {exposure: alcohol, outcome: AF episode}
"""
_MOST_LEVELS = 11


def starter_config(settings: TableSettings, folder: Path) -> str:
    """The text of a config that is to be saved in `folder`."""
    table, _ = read_table(settings, BINARY_ROLES)
    guesses = guess_columns(table)
    roles = guesses.roles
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
    if values := [line for role in BINARY_ROLES for line in _values(table, role, roles)]:
        lines += ["  values:", *values]
    if "time" in roles:
        lines += _date_format(table, roles["time"], settings)
    outcome_type = _outcome_type(table, roles.get("outcome"))
    model = _TALLIED_MODEL if "count" in roles else _DAILY_MODEL
    return "\n".join([*lines, _DATA_OPTIONS, outcome_type, model, _OTHER_SECTIONS])


def _numbers(labels: dict[str, str]) -> list[float]:
    """The labels as numbers, or nothing if most are words."""
    numbers = [min(found.values()) for text in labels.values() if (found := readings(text))]
    return numbers if 2 * len(numbers) > len(labels) else []


def _outcome_type(table: Table, guess: Guess | None) -> str:
    kinds = "binary, ordinal (a rating) or continuous (a measurement)"
    if guess is None:
        return f"  # outcome: binary        # TO DO: {kinds}"
    labels = labels_of(table, guess.position)
    numbers = _numbers(labels)
    missed = len(labels.keys() - USUAL_MEANINGS.keys())
    if len(labels) <= 2 or (not numbers and missed <= len(labels) - 2):
        return f"  outcome: binary          # {kinds}"
    if not numbers:
        kind, reason = "ordinal", f"{len(labels):,} labels"
    else:
        reason = f"{len(numbers):,} values from {min(numbers):g} to {max(numbers):g}"
        kind = "ordinal"
        if len(numbers) > _MOST_LEVELS and _is_skewed(table, guess):
            reason += ", skewed"
        elif len(numbers) > _MOST_LEVELS:
            kind = "continuous"
    return f"  {'outcome: ' + kind:<24} # GUESS ({reason}): binary, ordinal or continuous"


def _is_skewed(table: Table, guess: Guess) -> bool:
    cells = table.column(guess.position).texts
    values = np.array(
        [min(n.values()) for text in cells for n in [readings(text)] * cells[text] if n]
    )
    values /= np.abs(values).max()
    return bool(abs(np.mean((values - values.mean()) ** 3)) > values.std() ** 3)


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


def _columns(table: Table, guesses: Guesses) -> Iterator[str]:
    for role, meaning in _MEANINGS.items():
        if guess := guesses.roles.get(role):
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
        if role in guesses.candidates:
            names = [table.header[position] for position in guesses.candidates[role]]
            offers = [f"Candidates: {listed_in_quotes(names, 12)}."] if names else []
            offers += ["If no exposure was recorded, write none."] * (role == "exposure")
            yield from _comment(" ".join(offers), 6)


def _values(table: Table, role: str, guesses: dict[str, Guess]) -> list[str]:
    """A coding is filled in only where the labels speak for themselves."""
    labels = labels_of(table, guesses[role].position) if role in guesses else {}
    named = table.grid.value_labels.get(guesses[role].position, {}) if labels else {}
    is_a_scale = role == "outcome" and len(labels) > 2
    if is_a_scale and (numbers := _numbers(labels)):
        span = f"{min(numbers):g} to {max(numbers):g}"
        return [f"    # {role}: {{at_least: NUMBER}}   # optional: the event, in {span}"]
    if labels.keys() <= USUAL_MEANINGS.keys():
        return []
    labels = {label_key(named.get(text, text)): named.get(text, text) for text in labels.values()}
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
    if is_a_scale and len(labels.keys() & USUAL_MEANINGS.keys()) < 2:
        levels = ", ".join(map(_scalar, texts[: 2 * _MOST_LEVELS]))
        return [f"    # {role}: {{levels: [{levels}]}}   # TO DO: put them in rising order"]
    if role == "assignment" and len(texts) <= _MOST_LEVELS:
        return [
            *_comment(f"TO DO: choose two of {listed_in_quotes(texts, 12)} to compare.", 4),
            f"    # {role}: {{1: LABEL, 0: LABEL, other: [LABEL]}}",
        ]
    if numbers := _numbers(labels):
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
