"""The commented config that `init` writes for a table."""

import os
from collections.abc import Iterator
from pathlib import Path

from nof1iv_cli.cells import header_key, listed_in_quotes
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN, DataSettings, TableSettings
from nof1iv_cli.data.columns.guess import Guess, Guesses, guess_columns
from nof1iv_cli.data.columns.roles import BINARY_ROLES
from nof1iv_cli.data.columns.starter_values import coding_lines, likely_arms, outcome_type_line
from nof1iv_cli.data.columns.wide import wide_advice
from nof1iv_cli.data.columns.yaml_text import comment, scalar
from nof1iv_cli.data.values.days import read_days
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Table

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
  # until: 2027-03-28      # for an interim look: later rows are not yet due
  # randomisation: {block: 2}   # if the periods were shuffled in blocks
  # duplicates: error      # for several rows a day: error, first, last, any, mean or sum

model:"""
_DAILY_MODEL = """\
  # type: [nco, co]        # to fit the model with carryover (co) in any case"""
_TALLIED_MODEL = """\
  serial: none             # tallies have no order in time"""
_FEWEST_TO_POOL = 3
_OTHER_SECTIONS = """\
  # assumptions: paper     # for the paper's model, in place of the default
  # washout: 0             # days after each change of assignment whose outcomes do not count
  # covariates: []         # columns to adjust for, as in [weekend, stress]
  # modifiers: []          # with pooling, columns by which the effect may differ, as in [sex]

output:
  directory: results
  # labels: {exposure: alcohol, outcome: an AF episode}
"""


def starter_config(settings: TableSettings, folder: Path) -> str:
    """The text of a config that is to be saved in `folder`."""
    table, _ = read_table(settings, BINARY_ROLES)
    guesses = guess_columns(table)
    roles = guesses.roles
    wide = None if {"assignment", "outcome"} <= roles.keys() else wide_advice(table)
    lines = [
        "# Check each line marked GUESS, and settle each one marked TO DO.",
        "# Then `nof1iv check` on this file shows how the table is read.",
        "data:",
        f"  path: {scalar(_relative(settings.path, folder))}",
        *([f"  sheet: {scalar(table.grid.sheet)}"] if table.grid.sheet else []),
        *comment(f"The table's columns: {listed_in_quotes(filter(None, table.header), 60)}.", 2),
        *(comment(f"TO DO: {wide}", 2) if wide else []),
        "  columns:",
        *_columns(table, guesses),
    ]
    if values := [line for role in BINARY_ROLES for line in coding_lines(table, role, roles)]:
        lines += ["  values:", *values]
    if "time" in roles:
        lines += _date_format(table, roles["time"], settings)
    outcome_type = outcome_type_line(table, roles.get("outcome"))
    lines += [_DATA_OPTIONS, outcome_type, _TALLIED_MODEL if "count" in roles else _DAILY_MODEL]
    return "\n".join([*lines, _pooling_line(table, roles), _OTHER_SECTIONS])


def _pooling_line(table: Table, roles: dict[str, Guess]) -> str:
    people = 1
    if "participant" in roles:
        people = len(table.column(roles["participant"].position).texts.keys() - {""})
    options = "none, meta (pool the participants) or [none, meta]"
    if people < _FEWEST_TO_POOL:
        return f"  # pooling: none          # {options}"
    return f"  pooling: meta            # GUESS ({people:,} people): {options}"


def _relative(path: Path, folder: Path) -> str:
    path = path.parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(path, folder.resolve()))
    except ValueError:  # On another drive.
        return path.as_posix()
    return (path if relative.parts.count("..") > 2 else relative).as_posix()


def _columns(table: Table, guesses: Guesses) -> Iterator[str]:
    for role, meaning in _MEANINGS.items():
        if guess := guesses.roles.get(role):
            name = table.header[guess.position]
            # In capitals, a reserved word names the column, since names match in any case.
            is_reserved = name in (BY_NAME, NO_COLUMN, "null")
            entry = f"{role}: {scalar(name.upper() if is_reserved else name)}"
            remark = f"GUESS ({guess.reason}): {meaning}" if guess.reason else meaning
        elif role == "exposure" and likely_arms(table, guesses.roles):
            yield f"    {'exposure: none':<28} # three or more arms are compared as assigned"
            continue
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
            if role == "exposure":
                offers.append("If no exposure was recorded, write none.")
            yield from comment(" ".join(offers), 6)


def _date_format(table: Table, guess: Guess, settings: TableSettings) -> list[str]:
    try:
        read_days(table.column(guess.position), DataSettings(path=settings.path), ())
    except InputError as doubt:
        return [*comment(f"TO DO: {doubt}".replace("\n", " "), 2), '  # date_format: "%d/%m/%Y"']
    return []
