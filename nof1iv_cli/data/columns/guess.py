"""Guesses at an unfamiliar table's columns, for `init` to offer. Reading never relies on them."""

import re
from dataclasses import dataclass

from nof1iv_cli.cells import USUAL_MEANINGS, USUAL_MISSING, header_key, label_key
from nof1iv_cli.data.columns.overlooked import COUNT_NAME, DAY_NAME, ID_NAME, holds_dates, holds_ids
from nof1iv_cli.data.columns.roles import BINARY_ROLES, TIME_NAMES
from nof1iv_cli.data.files.table import Table

_HINTS = {
    "assignment": re.compile(
        r"assign|random|alloc|condition|intervention|instr|^(?:arm|group|r|z)$"
    ),
    "exposure": re.compile(r"expos|^used|^did|took|taken|drank|drink|actual|receiv|^x$"),
    "outcome": re.compile(r"outcome|event|episode|symptom|attack|pain|ache|mood|response|^y$"),
}
_PERIOD_NAME = re.compile(r"(?:period|phase|week)(?:no|nr|num|number|id)?")
# "Did as told" is not the exposure: in a period of avoidance it is the opposite.
_COMPLIANCE_NAME = re.compile(r"compli|adher")
_SAMPLE_ROWS = 5_000


@dataclass(frozen=True)
class Guess:
    position: int
    reason: str | None = None
    """Why this column was picked, or None where it is named after its role."""


def labels_of(table: Table, position: int, first_rows: int | None = None) -> dict[str, str]:
    """One spelling for each label of a column, by its key."""
    texts = reversed(table.column(position, first_rows).texts)
    labels = {label_key(text): text for text in texts}
    return {key: labels[key] for key in sorted(labels) if key not in USUAL_MISSING}


def guess_columns(table: Table) -> dict[str, Guess]:
    keys = {
        position: header_key(name)
        for position, name in enumerate(table.header)
        if any(map(str.isalnum, name))
    }
    guesses: dict[str, Guess] = {}

    def offer(role: str, positions: list[int], reason: str | None) -> None:
        taken = {guess.position for guess in guesses.values()}
        free = [position for position in positions if position not in taken]
        if free and role not in guesses:
            guesses[role] = Guess(free[0], reason)

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [position for position, key in keys.items() if pattern.fullmatch(key)]

    for role in ("participant", "period", *BINARY_ROLES):
        offer(role, named(re.compile(role)), None)
    labels = {position: labels_of(table, position, _SAMPLE_ROWS) for position in keys}
    varying = [position for position in keys if len(labels[position]) > 1]
    dated = [position for position in varying if holds_dates(table, position)]
    numbered = [each for each in varying if all(key.isdigit() for key in labels[each])]

    ids = [position for position in named(ID_NAME) if holds_ids(table.column(position))]
    offer("participant", ids, "from its name")
    for name in TIME_NAMES:
        offer("time", [each for each in dated + numbered if keys[each] == name], None)
    offer("time", [each for each in named(DAY_NAME) if each in numbered], "from its name")
    offer("time", sorted(dated, key=lambda each: each not in named(DAY_NAME)), "it holds dates")
    offer("period", named(_PERIOD_NAME), "from its name")
    if "time" not in guesses:
        offer("count", named(re.compile("count")), None)
        offer("count", [each for each in named(COUNT_NAME) if each in numbered], "from its name")

    usable = [
        position
        for position in varying
        if not keys[position].endswith("id") and not _COMPLIANCE_NAME.search(keys[position])
    ]
    two_valued = [position for position in usable if len(labels[position]) == 2]
    yes_or_no = [each for each in usable if labels[each].keys() <= USUAL_MEANINGS.keys()]
    for role, hint in _HINTS.items():
        candidates = yes_or_no + two_valued + ([] if role == "assignment" else usable)
        offer(role, [each for each in candidates if hint.search(keys[each])], "from its name")
    # Position says something only where few columns could fit.
    spare = sorted({*yes_or_no, *two_valued} - {guess.position for guess in guesses.values()})
    if len(spare) <= len(set(BINARY_ROLES) - guesses.keys()) + 1:
        for role in BINARY_ROLES:
            offer(role, spare, "only from its position")
    return guesses
