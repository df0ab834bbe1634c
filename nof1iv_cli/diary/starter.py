"""The config that `init` drafts for a table."""

import json
import os
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import USUAL_MEANINGS, header_key, label_key, listed_in_quotes
from nof1iv_cli.config.data import BY_NAME, NO_COLUMN, DataSettings, TableSettings
from nof1iv_cli.diary.codings import in_likely_order, likely_one_and_zero
from nof1iv_cli.diary.dates import read_days
from nof1iv_cli.diary.profile import COUNT_NAME, DAY_NAME, MOST_LEVELS, Profile, profiles
from nof1iv_cli.diary.roles import BINARY_ROLES, TIME_NAMES, wide_advice
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Table
from nof1iv_cli.text import printable

# Guesses at an unfamiliar table's columns, for `init` to offer. Reading never relies on them.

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
    "exposure": re.compile(r"^used|^did|took|taken|drank|drink|actual|receiv|dose|cups"),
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
        "exposure": [each for each in measures if len(each.labels) == 2 or each.amounts],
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


# Writes the commented config that `init` proposes for a table.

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
  # window: 7              # if the outcome is due only on each period's last steps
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

_COUNTED_NAME = re.compile(r"count|number|seizures|episodes|attacks|events|tablets|puffs|falls")


def starter_config(settings: TableSettings, folder: Path) -> str:
    """Writes the text of a config that is to be saved in `folder`."""
    table, _ = read_table(settings, BINARY_ROLES)
    guesses = guess_columns(table)
    roles = guesses.roles
    wide = None if {"assignment", "outcome"} <= roles.keys() else wide_advice(table)
    lines = [
        "# Check each line marked GUESS, and settle each one marked TO DO.",
        "# Then `nof1iv check` on this file shows how the table is read.",
        "data:",
        f"  path: {_scalar(_relative(settings.path, folder))}",
        *([f"  sheet: {_scalar(table.grid.sheet)}"] if table.grid.sheet else []),
        *_comment(f"The table's columns: {listed_in_quotes(filter(None, table.header), 60)}.", 2),
        *(_comment(f"TO DO: {wide}", 2) if wide else []),
        "  columns:",
        *_columns(table, guesses),
    ]
    if values := [line for role in BINARY_ROLES for line in _coding_lines(role, roles)]:
        lines += ["  values:", *values]
    if "time" in roles:
        lines += _date_format(roles["time"], settings)
    outcome_type = _outcome_type_line(roles.get("outcome"))
    lines += [_DATA_OPTIONS, outcome_type, *_dose_line(roles)]
    lines.append(_TALLIED_MODEL if "count" in roles else _DAILY_MODEL)
    return "\n".join([*lines, _pooling_line(roles), _OTHER_SECTIONS])


def _dose_line(roles: dict[str, Profile]) -> list[str]:
    """Proposes a dose for an exposure of three or more numbers that have no labels."""
    column = roles.get("exposure")
    doses = set(column.amounts.values()) if column and not column.column.value_labels else set()
    if len(doses) < 3:
        return []
    reason = f"{len(doses):,} values from {min(doses):g} to {max(doses):g}"
    if min(doses) == 0:
        return [f"  # exposure: dose         # GUESS ({reason}): dose, the default, or binary"]
    return [f"  # exposure: dose         # TO DO: uncomment if its {reason} are doses, not labels"]


def _pooling_line(roles: dict[str, Profile]) -> str:
    people = 1
    if "participant" in roles:
        people = len(roles["participant"].column.texts.keys() - {""})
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
        if role in guesses.roles:
            name, reason = guesses.roles[role].name, guesses.reasons[role]
            # In capitals, a reserved word names the column, since names match in any case.
            is_reserved = name in (BY_NAME, NO_COLUMN, "null")
            entry = f"{role}: {_scalar(name.upper() if is_reserved else name)}"
            remark = f"GUESS ({reason}): {meaning}" if reason else meaning
        elif role == "exposure" and _likely_arms(guesses.roles):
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
            names = [each.name for each in guesses.candidates[role]]
            offers = [f"Candidates: {listed_in_quotes(names, 12)}."] if names else []
            if role == "exposure":
                offers.append("If no exposure was recorded, write none.")
            yield from _comment(" ".join(offers), 6)


def _date_format(time: Profile, settings: TableSettings) -> list[str]:
    try:
        read_days(time.column, DataSettings(path=settings.path), ())
    except InputError as doubt:
        return [*_comment(f"TO DO: {doubt}".replace("\n", " "), 2), '  # date_format: "%d/%m/%Y"']
    return []


def _coding_lines(role: str, roles: dict[str, Profile]) -> list[str]:
    """Proposes a role's coding, which is filled in only where the labels speak for themselves."""
    if role not in roles:
        return []
    if role == "assignment" and (arms := _likely_arms(roles)):
        return _arms_entry(arms, "exposure" in roles)
    labels, named = roles[role].labels, roles[role].column.value_labels
    numbers = roles[role].amounts.values()
    span = f"{min(numbers):g} to {max(numbers):g}" if numbers else ""
    is_a_scale = role == "outcome" and len(labels) > 2
    if is_a_scale and numbers:
        return [f"    # {role}: {{at_least: NUMBER}}   # optional: the event, in {span}"]
    if labels.keys() <= USUAL_MEANINGS.keys() or (role == "exposure" and _dose_line(roles)):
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
        levels = ", ".join(map(_scalar, texts[: 2 * MOST_LEVELS]))
        return [f"    # {role}: {{levels: [{levels}]}}   # TO DO: put them in rising order"]
    if role == "assignment" and len(texts) <= MOST_LEVELS:
        return [
            *_comment(f"TO DO: choose two of {listed_in_quotes(texts, 12)} to compare.", 4),
            f"    # {role}: {{1: LABEL, 0: LABEL, other: [LABEL]}}",
        ]
    if numbers and not named:
        return [f"    # {role}: {{at_least: NUMBER}}   # TO DO: or at_most; the values are {span}"]
    return [
        *_comment(f"TO DO: sort {listed_in_quotes(texts, 12)} into 1, 0 and missing.", 4),
        f"    # {role}: {{1: [LABEL], 0: [LABEL]}}",
    ]


def _likely_arms(roles: dict[str, Profile]) -> list[str]:
    """Lists the assignment's labels, if they look like three or more arms and not like slips."""
    if "assignment" not in roles:
        return []
    column, labels = roles["assignment"].column, roles["assignment"].labels
    rows = Counter(map(label_key, column.cells))
    are_words_for_yes_and_no = len(labels.keys() & USUAL_MEANINGS.keys() - {"0", "1"}) > 1
    if not 3 <= len(labels) <= limits.ARMS or are_words_for_yes_and_no:
        return []
    if 10 * min(rows[key] for key in labels) < max(rows[key] for key in labels):
        return []
    return in_likely_order(column.value_labels.get(text, text) for text in labels.values())


def _arms_entry(arms: list[str], has_exposure: bool) -> list[str]:
    entry = f"assignment: {{arms: [{', '.join(map(_scalar, arms))}]}}"
    two = "{1: LABEL, 0: LABEL, other: [LABEL]}"
    if not has_exposure:
        advice = f"To leave out a run-in, or to compare just two, write {two}."
        return [f"    {entry}   # GUESS: the first is the reference", *_comment(advice, 4)]
    advice = (
        "TO DO: a fit of three or more arms is of the assignment only. Uncomment the next line and "
        f"set the exposure's column to none, or compare two arms at a time, with {two}."
    )
    return [*_comment(advice, 4), f"    # {entry}"]


def _outcome_type_line(outcome: Profile | None) -> str:
    kinds = "binary, ordinal (a rating), continuous (a measurement) or count"
    if outcome is None:
        return f"  # outcome: binary        # TO DO: {kinds}"
    labels = outcome.labels
    numbers = [outcome.amounts[text] for text in labels.values() if text in outcome.amounts]
    missed = len(labels.keys() - USUAL_MEANINGS.keys())
    if len(labels) <= 2 or (not numbers and missed <= len(labels) - 2):
        return f"  outcome: binary          # {kinds}"
    if not numbers:
        kind, reason = "ordinal", f"{len(labels):,} labels"
    else:
        reason = f"{len(numbers):,} values from {min(numbers):g} to {max(numbers):g}"
        kind = "ordinal"
        if _are_counts(numbers, outcome.name):
            kind = "count"
        elif len(numbers) > MOST_LEVELS and _is_skewed(outcome):
            reason += ", skewed"
        elif len(numbers) > MOST_LEVELS:
            kind = "continuous"
    return f"  {'outcome: ' + kind:<24} # GUESS ({reason}): binary, ordinal, continuous or count"


def _are_counts(numbers: list[float], name: str) -> bool:
    are_whole = all(n.is_integer() and 0 <= n <= limits.COUNTED_EVENTS for n in numbers)
    return are_whole and bool(_COUNTED_NAME.search(header_key(name)))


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


def _comment(text: str, indent: int) -> list[str]:
    start = " " * indent + "# "
    safe = "".join(mark if mark.isprintable() else " " for mark in printable(text))
    return textwrap.wrap(safe, 96, initial_indent=start, subsequent_indent=start)
