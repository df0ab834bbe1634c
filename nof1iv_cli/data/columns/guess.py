"""Guesses at an unfamiliar table's columns, for `init` to offer. Reading never relies on them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from nof1iv_cli.cells import USUAL_MISSING, header_key, label_key
from nof1iv_cli.data.columns import shapes
from nof1iv_cli.data.columns.names import COUNT_NAME, DAY_NAME, ID_NAME
from nof1iv_cli.data.columns.roles import BINARY_ROLES, TIME_NAMES
from nof1iv_cli.data.columns.suspects import holds_dates, holds_ids, is_named_as_ids
from nof1iv_cli.data.columns.tallies import may_be_tallies
from nof1iv_cli.data.values.durations import duration_seconds
from nof1iv_cli.data.values.numbers import readings
from nof1iv_cli.read.table import Table

# A name that says which role a column has.
_TELLING = {
    "assignment": re.compile(
        r"assign|random|alloc|condition|intervention|instr|^(?:arm|group|trt|treatment|r|z)$"
    ),
    "exposure": re.compile(r"expos|^x$"),
    "outcome": re.compile(r"outcome|endpoint|^y$"),
}
# A name that a side question could have too.
_SUGGESTIVE = {
    "assignment": _TELLING["assignment"],
    "exposure": re.compile(r"^used|^did|took|taken|drank|drink|actual|receiv"),
    "outcome": re.compile(r"event|episode|symptom|attack|pain|ache|mood|score|rating|response"),
}
_PERIOD_NAME = re.compile(r"(?:period|phase|week)(?:no|nr|num|number|id)?")
# "Did as told" is not the exposure: in a period of avoidance it is the opposite.
_COMPLIANCE_NAME = re.compile(r"compli|adher")
_SAMPLE_ROWS = 5_000
_MOST_ARMS = 6
_MOST_LABELS = 11
_CHI_SQUARE_AT_1_PERCENT = 6.63


@dataclass(frozen=True)
class Guess:
    position: int
    reason: str | None = None
    """Why this column was picked, or None where it is named after its role."""


@dataclass
class Guesses:
    """`candidates` has, likeliest first, the columns that could fill each role left open."""

    roles: dict[str, Guess] = field(default_factory=dict)
    candidates: dict[str, list[int]] = field(default_factory=dict)

    def free(self, positions: Iterable[int]) -> list[int]:
        taken = {guess.position for guess in self.roles.values()}
        return [position for position in positions if position not in taken]

    def offer(self, role: str, positions: Iterable[int], reason: str | None) -> None:
        if (free := self.free(positions)) and role not in self.roles:
            self.roles[role] = Guess(free[0], reason)

    def offer_if_alone(self, role: str, positions: Iterable[int], reason: str) -> None:
        if len(free := self.free(positions)) == 1:
            self.offer(role, free, reason)


def labels_of(table: Table, position: int, first_rows: int | None = None) -> dict[str, str]:
    """One spelling for each label of a column, by its key."""
    texts = reversed(table.column(position, first_rows).texts)
    labels = {label_key(text): text for text in texts}
    return {key: labels[key] for key in sorted(labels) if key not in USUAL_MISSING}


def guess_columns(table: Table) -> Guesses:
    keys = {
        position: header_key(name)
        for position, name in enumerate(table.header)
        if any(map(str.isalnum, name))
    }
    guesses = Guesses()
    for role in ("participant", "period", *BINARY_ROLES):
        guesses.offer(role, [each for each in keys if keys[each] == role], None)
    labels = {position: labels_of(table, position, _SAMPLE_ROWS) for position in keys}
    varying = {position: key for position, key in keys.items() if len(labels[position]) > 1}
    dated = [position for position in varying if holds_dates(table, position)]
    numbered = [each for each in varying if all(key.isdigit() for key in labels[each])]
    _guess_layout(guesses, table, keys, dated, numbered)
    measures = {
        position: key
        for position, key in varying.items()
        if position not in dated
        and not (key.endswith("id") and len(key) > 1)
        and not _COMPLIANCE_NAME.search(key)
        and (len(labels[position]) <= _MOST_LABELS or _are_numbers(labels[position]))
    }
    _guess_measures(guesses, table, measures, {each: len(labels[each]) for each in measures})
    return guesses


def _are_numbers(labels: dict[str, str]) -> bool:
    texts = list(labels.values())[:200]
    return 2 * sum(
        bool(readings(text)) or duration_seconds(text) is not None for text in texts
    ) > len(texts)


def _guess_layout(
    guesses: Guesses, table: Table, keys: dict[int, str], dated: list[int], numbered: list[int]
) -> None:
    def named(pattern: re.Pattern[str]) -> list[int]:
        return [position for position, key in keys.items() if pattern.fullmatch(key)]

    columns = {position: table.column(position) for position in named(ID_NAME)}
    ids = [at for at, column in columns.items() if is_named_as_ids(column) and holds_ids(column)]
    guesses.offer("participant", ids, "from its name")
    for name in TIME_NAMES:
        guesses.offer("time", [each for each in dated + numbered if keys[each] == name], None)
    guesses.offer("time", [each for each in named(DAY_NAME) if each in numbered], "from its name")
    by_name = sorted(dated, key=lambda each: each not in named(DAY_NAME))
    guesses.offer("time", by_name, "it holds dates")
    guesses.offer("period", named(_PERIOD_NAME), "from its name")


def _guess_tallies(guesses: Guesses, table: Table) -> None:
    known = {role: guess.position for role, guess in guesses.roles.items()}
    for position, key in enumerate(map(header_key, table.header)):
        is_named_so = key == "count" or COUNT_NAME.fullmatch(key)
        if is_named_so and "time" not in known and may_be_tallies(table, position, known):
            guesses.offer("count", [position], None if key == "count" else "from its name")


def _guess_measures(
    guesses: Guesses, table: Table, keys: dict[int, str], levels: dict[int, int]
) -> None:
    people = guesses.roles.get("participant")
    ids = table.column(people.position).cells if people else [""] * len(table.rows)

    def varies_within_people(position: int) -> bool:
        return len(set(zip(ids, table.column(position).cells, strict=True))) > len(set(ids))

    usable = [each for each in guesses.free(keys) if varies_within_people(each)]
    fitting = {
        "assignment": [each for each in usable if levels[each] <= _MOST_ARMS],
        "exposure": [each for each in usable if levels[each] == 2],
        "outcome": usable,
    }

    def matching(role: str, names: dict[str, re.Pattern[str]]) -> list[int]:
        return [each for each in fitting[role] if names[role].search(keys[each])]

    for role in BINARY_ROLES:
        guesses.offer_if_alone(role, matching(role, _TELLING), "from its name")
    _guess_tallies(guesses, table)
    if assignment := guesses.roles.get("assignment"):
        following = [
            each
            for each in guesses.free(matching("exposure", _SUGGESTIVE))
            if _go_together(table, assignment.position, each)
        ]
        guesses.offer_if_alone(
            "exposure", following, "from its name, and it follows the assignment"
        )
        guesses.offer_if_alone("outcome", usable, "it is the only column left")
    for role in set(BINARY_ROLES) - guesses.roles.keys():
        hinted = {*matching(role, _TELLING), *matching(role, _SUGGESTIVE)}
        guesses.candidates[role] = sorted(
            guesses.free(fitting[role]), key=lambda n: n not in hinted
        )


def _go_together(table: Table, first: int, second: int) -> bool:
    """By Pearson's chi-square, on the two commonest labels of each column."""
    columns = [table.column(position) for position in (first, second)]
    tops = [sorted(shapes.present(each), key=each.texts.__getitem__)[-2:] for each in columns]
    pairs = Counter(zip(*(column.cells for column in columns), strict=True))
    if min(map(len, tops)) < 2:
        return False
    a, b, c, d = (pairs[one, other] for one in tops[0] for other in tops[1])
    margins = (a + b) * (c + d) * (a + c) * (b + d)
    return (a + b + c + d) * (a * d - b * c) ** 2 > _CHI_SQUARE_AT_1_PERCENT * margins
