"""Guesses an unfamiliar table's columns, and drafts the config that `init` offers for it.

The config's wording is in starter.yaml.jinja. Reading never relies on these guesses.
"""

import json
import os
import re
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from nof1iv_cli import limits
from nof1iv_cli.cells import USUAL_MEANINGS, header_key, label_key, listed_in_quotes
from nof1iv_cli.config.data import DataSettings, TableSettings
from nof1iv_cli.diary.codings import in_likely_order, sounds_absent
from nof1iv_cli.diary.dates import read_days
from nof1iv_cli.diary.roles import (
    COUNT_NAME,
    DAY_NAME,
    MEASURED_ROLES,
    MOST_LEVELS,
    TIME_NAMES,
    Profile,
    profiles,
    wide_advice,
)
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Table
from nof1iv_cli.text import printable

# A name that says which role a column has.
_TELLING = {
    "assignment": re.compile(
        r"assign|random|alloc|condition|intervention|instr|^(?:arm|group|trt|treatment|plan|r|z)$"
    ),
    "exposure": re.compile(r"expos|^x$"),
    "outcome": re.compile(r"outcome|endpoint|^y$"),
}
# A name that a side question could have too.
_SUGGESTIVE = {
    "assignment": _TELLING["assignment"],
    "exposure": re.compile(r"^used|^did|took|taken|drank|drink|actual|receiv|dose|cups"),
    "outcome": re.compile(r"event|episode|symptom|attack|pain|ache|mood|score|rating|response"),
}
# Any column of numbers could be a dose, so only one with such a name is offered.
_DOSE_NAME = re.compile(f"{_TELLING['exposure'].pattern}|{_SUGGESTIVE['exposure'].pattern}")
_PERIOD_NAME = re.compile(r"(?:period|phase|week)(?:no|nr|num|number|id)?")
# "Did as told" is not the exposure: in a period of avoidance it is the opposite.
_COMPLIANCE_NAME = re.compile(r"compli|adher")
_COUNTED_NAME = re.compile(r"count|number|seizures|episodes|attacks|events|tablets|puffs|falls")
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
    for role in ("participant", "period", *MEASURED_ROLES):
        guesses.offer(role, [each for each in columns if each.key == role], None)
    _guess_layout(guesses, columns)

    people = guesses.roles.get("participant")
    ids = people.column.cells if people else [""] * len(table.rows)
    measures = [each for each in guesses.free(columns) if _may_be_a_measure(each, ids)]
    doses = [each for each in measures if each.amounts and _DOSE_NAME.search(each.key)]
    fitting = {
        "assignment": [each for each in measures if len(each.labels) <= limits.ARMS],
        "exposure": [each for each in measures if len(each.labels) == 2 or each in doses],
        "outcome": measures,
    }
    for role in MEASURED_ROLES:
        guesses.offer_if_alone(role, _matching(fitting[role], _TELLING[role]), "from its name")
    _guess_tallies(guesses, columns)
    if assignment := guesses.roles.get("assignment"):
        suggestive = _matching(fitting["exposure"], _SUGGESTIVE["exposure"])
        following = [each for each in suggestive if _go_together(assignment, each)]
        guesses.offer_if_alone(
            "exposure", following, "from its name, and it follows the assignment"
        )
        guesses.offer_if_alone("outcome", measures, "it is the only column left")
    for role in set(MEASURED_ROLES) - guesses.roles.keys():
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


def starter_config(settings: TableSettings, folder: Path) -> str:
    """Writes the text of a config that is to be saved in `folder`."""
    table, _ = read_table(settings, MEASURED_ROLES)
    guesses = guess_columns(table)
    roles = guesses.roles
    templates = Environment(
        loader=PackageLoader("nof1iv_cli", "diary"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"scalar": _scalar, "comment": _comment, "in_quotes": listed_in_quotes}
    return templates.get_template("starter.yaml.jinja").render(
        path=_relative(settings.path, folder),
        table=table,
        header_keys=list(map(header_key, table.header)),
        roles=roles,
        reasons=guesses.reasons,
        candidates=guesses.candidates,
        wide=None if {"assignment", "outcome"} <= roles.keys() else wide_advice(table),
        arms=_likely_arms(roles["assignment"]) if "assignment" in roles else [],
        codings={role: _coding(role, roles[role]) for role in MEASURED_ROLES if role in roles},
        date_doubt=_date_doubt(roles["time"], settings) if "time" in roles else None,
        outcome_type=_outcome_type(roles["outcome"]) if "outcome" in roles else None,
        people=len(roles["participant"].column.texts.keys() - {""})
        if "participant" in roles
        else 1,
    )


def _relative(path: Path, folder: Path) -> str:
    path = path.parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(path, folder.resolve()))
    except ValueError:  # On another drive.
        return path.as_posix()
    return (path if relative.parts.count("..") > 2 else relative).as_posix()


def _date_doubt(time: Profile, settings: TableSettings) -> str | None:
    try:
        read_days(time.column, DataSettings(path=settings.path), ())
    except InputError as doubt:
        return str(doubt).replace("\n", " ")
    return None


class _Coding(NamedTuple):
    """The kind of coding that a role's column needs, its labels, and its distinct numbers."""

    kind: Literal[
        "none", "scale", "doses", "likely pair", "pair", "levels", "threshold", "unsorted"
    ]
    labels: list[str]
    numbers: list[float]


def _coding(role: str, profile: Profile) -> _Coding:
    """Proposes a role's coding. A pair of labels has the likelier 1 first."""
    named, numbers = profile.column.value_labels, sorted(set(profile.amounts.values()))
    shown = (named.get(text, text) for text in profile.labels.values())
    labels = {label_key(text): text for text in shown}
    texts, usual = list(labels.values()), USUAL_MEANINGS.keys()
    is_a_scale = role == "outcome" and len(profile.labels) > 2
    if is_a_scale and numbers:
        return _Coding("scale", texts, numbers)
    if profile.labels.keys() <= usual or labels.keys() <= usual:
        return _Coding("none", texts, numbers)
    if len(texts) == 2:
        pair = sorted([texts[1], texts[0]], key=sounds_absent)
        return _Coding("likely pair" if sum(map(sounds_absent, pair)) == 1 else "pair", pair, [])
    if is_a_scale and len(labels.keys() & usual) < 2:
        return _Coding("levels", texts[: 2 * MOST_LEVELS], numbers)
    if named or not numbers or (role == "assignment" and len(texts) <= MOST_LEVELS):
        return _Coding("unsorted", texts, numbers)
    return _Coding("doses" if role == "exposure" else "threshold", texts, numbers)


def _likely_arms(assignment: Profile) -> list[str]:
    """Lists the assignment's labels, if they look like three or more arms and not like slips."""
    column, labels = assignment.column, assignment.labels
    rows = Counter(map(label_key, column.cells))
    are_words_for_yes_and_no = len(labels.keys() & USUAL_MEANINGS.keys() - {"0", "1"}) > 1
    if not 3 <= len(labels) <= limits.ARMS or are_words_for_yes_and_no:
        return []
    if 10 * min(rows[key] for key in labels) < max(rows[key] for key in labels):
        return []
    return in_likely_order(column.value_labels.get(text, text) for text in labels.values())


def _outcome_type(outcome: Profile) -> tuple[str, str]:
    """Proposes `model.outcome`, with the reason for any type but binary."""
    labels = outcome.labels
    numbers = [outcome.amounts[text] for text in labels.values() if text in outcome.amounts]
    if len(labels) <= 2 or (not numbers and len(labels.keys() & USUAL_MEANINGS.keys()) >= 2):
        return "binary", ""
    if not numbers:
        return "ordinal", f"{len(labels):,} labels"
    reason = f"{len(numbers):,} values from {min(numbers):g} to {max(numbers):g}"
    are_whole = all(n.is_integer() and 0 <= n <= limits.COUNTED_EVENTS for n in numbers)
    if are_whole and _COUNTED_NAME.search(outcome.key):
        return "count", reason
    if len(numbers) <= MOST_LEVELS:
        return "ordinal", reason
    return ("ordinal", f"{reason}, skewed") if _is_skewed(outcome) else ("continuous", reason)


def _is_skewed(outcome: Profile) -> bool:
    rows = [outcome.column.texts[text] for text in outcome.amounts]
    values = np.repeat(list(outcome.amounts.values()), rows)
    values /= np.abs(values).max()
    return bool(abs(np.mean((values - values.mean()) ** 3)) > values.std() ** 3)


def _scalar(text: str) -> str:
    """Quotes a user's text, unless plain YAML is sure to keep it as it is."""
    if re.fullmatch(r"[\w./]([\w./ -]*\w)?", text) and text.lower() != "null":
        return text
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    return json.dumps(text)


def _comment(text: str, indent: int) -> str:
    start = " " * indent + "# "
    safe = "".join(mark if mark.isprintable() else " " for mark in printable(text))
    return textwrap.fill(safe, 96, initial_indent=start, subsequent_indent=start)
