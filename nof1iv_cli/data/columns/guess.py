"""Guesses at an unfamiliar table's columns, for `init` to offer. Reading never relies on them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from nof1iv_cli import limits
from nof1iv_cli.data.columns.profile import COUNT_NAME, DAY_NAME, MOST_LEVELS, Profile, profiles
from nof1iv_cli.data.columns.roles import BINARY_ROLES, TIME_NAMES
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
_CHI_SQUARE_AT_1_PERCENT = 6.63


@dataclass
class Guesses:
    """The column for each role, and why it was picked unless it is named after the role.

    `candidates` has, likeliest first, the columns that could fill each role left open.
    """

    roles: dict[str, Profile] = field(default_factory=dict)
    reasons: dict[str, str | None] = field(default_factory=dict)
    candidates: dict[str, list[Profile]] = field(default_factory=dict)

    def free(self, columns: Iterable[Profile]) -> list[Profile]:
        return [column for column in columns if column not in self.roles.values()]

    def offer(self, role: str, columns: Iterable[Profile], reason: str | None) -> None:
        if (free := self.free(columns)) and role not in self.roles:
            self.roles[role], self.reasons[role] = free[0], reason

    def offer_if_alone(self, role: str, columns: Iterable[Profile], reason: str) -> None:
        if len(free := self.free(columns)) == 1:
            self.offer(role, free, reason)


def guess_columns(table: Table) -> Guesses:
    columns = [each for each in profiles(table) if any(map(str.isalnum, each.name))]
    guesses = Guesses()
    for role in ("participant", "period", *BINARY_ROLES):
        guesses.offer(role, [each for each in columns if each.key == role], None)
    _guess_layout(guesses, columns)

    people = guesses.roles.get("participant")
    ids = people.column.cells if people else [""] * len(table.rows)
    measures = [each for each in guesses.free(columns) if _may_be_a_measure(each, ids)]
    fitting = {
        "assignment": [each for each in measures if len(each.labels) <= limits.ARMS],
        "exposure": [each for each in measures if len(each.labels) == 2],
        "outcome": measures,
    }
    for role in BINARY_ROLES:
        guesses.offer_if_alone(role, _matching(fitting[role], _TELLING[role]), "from its name")
    _guess_tallies(guesses, columns)
    if assignment := guesses.roles.get("assignment"):
        suggestive = _matching(fitting["exposure"], _SUGGESTIVE["exposure"])
        following = [each for each in suggestive if _go_together(assignment, each)]
        guesses.offer_if_alone(
            "exposure", following, "from its name, and it follows the assignment"
        )
        guesses.offer_if_alone("outcome", measures, "it is the only column left")
    for role in set(BINARY_ROLES) - guesses.roles.keys():
        free = guesses.free(fitting[role])
        hinted = _matching(free, _TELLING[role]) + _matching(free, _SUGGESTIVE[role])
        guesses.candidates[role] = sorted(free, key=lambda each: each not in hinted)
    return guesses


def _matching(columns: list[Profile], pattern: re.Pattern[str]) -> list[Profile]:
    return [each for each in columns if pattern.search(each.key)]


def _guess_layout(guesses: Guesses, columns: list[Profile]) -> None:
    """Guesses the participant, the time and the period."""
    ids = [each for each in columns if each.is_named_as_ids and each.holds_ids]
    guesses.offer("participant", ids, "from its name")
    varying = [each for each in columns if len(each.labels) > 1]
    dated = [each for each in varying if each.holds_dates]
    numbered = [each for each in varying if all(map(str.isdigit, each.labels))]
    for name in TIME_NAMES:
        guesses.offer("time", [each for each in dated + numbered if each.key == name], None)
    named_as_days = [each for each in columns if DAY_NAME.fullmatch(each.key)]
    guesses.offer("time", [each for each in named_as_days if each in numbered], "from its name")
    by_name = sorted(dated, key=lambda each: each not in named_as_days)
    guesses.offer("time", by_name, "it holds dates")
    periods = [each for each in columns if _PERIOD_NAME.fullmatch(each.key)]
    guesses.offer("period", periods, "from its name")


def _guess_tallies(guesses: Guesses, columns: list[Profile]) -> None:
    known = {role: column.position for role, column in guesses.roles.items()}
    for column in columns:
        is_named_so = column.key == "count" or COUNT_NAME.fullmatch(column.key)
        if is_named_so and "time" not in known and column.may_be_tallies(known):
            guesses.offer("count", [column], None if column.key == "count" else "from its name")


def _may_be_a_measure(profile: Profile, ids: list[str]) -> bool:
    """Says whether a column could be the assignment, the exposure or the outcome."""
    key, labels = profile.key, len(profile.labels)
    if profile.holds_dates or key.endswith("id") or _COMPLIANCE_NAME.search(key):
        return False
    varies_within_people = len(set(zip(ids, profile.column.cells, strict=True))) > len(set(ids))
    return varies_within_people and labels > 1 and (labels <= MOST_LEVELS or bool(profile.amounts))


def _go_together(first: Profile, second: Profile) -> bool:
    """Tests for association by Pearson's chi-square, on each column's two commonest labels."""
    tops = [
        sorted(each.present, key=each.column.texts.__getitem__)[-2:] for each in (first, second)
    ]
    pairs = Counter(zip(first.column.cells, second.column.cells, strict=True))
    if min(map(len, tops)) < 2:
        return False
    a, b, c, d = (pairs[one, other] for one in tops[0] for other in tops[1])
    margins = (a + b) * (c + d) * (a + c) * (b + d)
    return (a + b + c + d) * (a * d - b * c) ** 2 > _CHI_SQUARE_AT_1_PERCENT * margins
