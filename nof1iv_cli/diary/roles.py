"""Finds which column has which role, and says what a column seems to hold.

Roles come from the config, or from a column that is named after one. A column's profile only ever
serves a guess for `init`, a guard or a piece of advice.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import groupby

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import (
    USUAL_MEANINGS,
    USUAL_MISSING,
    folded,
    header_key,
    label_key,
    listed,
    listed_in_quotes,
    natural_key,
    quoted,
)
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import BY_NAME, MANY_ARMS_REMEDY, NO_COLUMN, DataSettings
from nof1iv_cli.diary.dates import read_stamp
from nof1iv_cli.diary.numbers import duration_seconds, readings
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Column, Table, refuse_unreadable
from nof1iv_cli.text import counted

MEASURED_ROLES = ("assignment", "exposure", "outcome")
TIME_NAMES = ("date", "day", "time")
# With more labels than this, a column is no set of categories.
MOST_LEVELS = 11

# These match header keys, which have no case, spaces or underscores.
ID_NAME = re.compile(
    r"(?:(?:participant|subject|subj|patient|person|user|respondent|proband|volunteer)s?|case)"
    r"(?:id|no|nr|num|number|code|name)?|(?:record|study|p|pt|usubj)?id|name"
)
DAY_NAME = re.compile(
    r"(?:current)?(?:study|trial|diary|calendar)?(?:days?|night)"
    r"(?:no|nr|num|number|index|id|ofstudy|oftrial)?|t|tag|jour|d[ií]a|dag|datum|fecha|timestamp"
    r"|date.*|.*date"
)
COUNT_NAME = re.compile(r"n|freq|frequency|counts|tally")
PERIOD_WORD = re.compile(r"period|phase|week|wk|block|blk|cycle|pair|round|stage|month")

# These match one word of a name, so that "stage" does not say "Tag".
_DAY_WORD = re.compile(r"day.*|.*days?|(?:.+[ns])?tag|tage|jours?|d[ií]as?|dag|date|datum|fecha")
_WEEK_WORD = re.compile(r".*week.*|.*wks?|wk.*|.*wochen?|semaines?|semanas?")

_COUNTED = re.compile(r"(?:[a-z]{1,10}[ _-]?)?(-?\d{1,9})")
_YEAR = r"(?:19[7-9]|20[0-9])\d"
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_STAMP = re.compile(
    rf"^(?![-+]?\d+[.,]\d+$)(?=(?:\D*\d){{6}}).*{_YEAR}"  # A year among six digits or more.
    r"|^\d\d?[-/.]\d\d?[-/.]\d\d\b"
    r"|^[0-3]?\d[-/.][0-3]?\d\.?[ t_]\d\d?:\d\d"
    rf"|^(?:\w+,? )?(?:\d\d?\W*(?:{_MONTH})[a-z]*|(?:{_MONTH})[a-z]*\W*\d\d?)\b"
    r"|^1\d{9}(?:\d{3})?(?:\.\d+)?$"  # Unix time.
)
_DAY_AND_MONTH = re.compile(r"([0-3]?\d)[-/]([0-3]?\d)")
_SHORTEST_BLOCK = 4
_FEWEST_NUMBERED = 4
_SAMPLE_ROWS = 200
# Matches the start of a label's key, after any code. "None" and "No response" are answers.
_NO_ANSWER = re.compile(
    r"[-\d\W]*(?:(?:i )?(?:do(?:n'?t|es ?n'?t| not|es not)|did(?:n'?t| not)|can(?:'?t| ?not)) "
    r"(?:know|remember|recall|say|tell|answer|apply|wish|want)"
    r"|(?:not|un) ?(?:sure|known|answered|asked|applicable|available|ascertained|assessed|done"
    r"|recorded|reported|stated|measured|collected)"
    r"|refus|declin(?:ed?)(?: to|$)|prefer not|rather not|missing|skipped|inap|"
    r"no (?:answer|data|opinion|reply)|(?:n[./]?a\.?|d/?k|dk/\w+|unk)$"
    r"|wei(?:ss|ß) nicht|keine angabe|verweigert|ne sai[st] pas|no sabe|no contesta)"
)


@dataclass(frozen=True)
class Roles:
    """Positions in the header. `times` has every column that may be the time."""

    columns: dict[str, int]
    times: tuple[int, ...]
    covariates: dict[str, int]
    modifiers: dict[str, int]

    @property
    def is_one_column(self) -> bool:
        """Says whether the assignment's column is the exposure's too."""
        return self.columns.get("assignment", -1) == self.columns.get("exposure")

    @property
    def used(self) -> set[int]:
        listed = (*self.covariates.values(), *self.modifiers.values())
        return {*self.columns.values(), *self.times, *listed}


def read_columns(
    data: DataSettings, model: ModelSettings, content: bytes | None
) -> tuple[Table, Roles, DataSettings, bytes, int]:
    """Reads the rows that are kept, and finds their roles.

    It also gives the settings as they apply to this table, the file, and the rows not kept.
    """
    if len(model.covariates.names) > limits.COVARIATES:
        raise InputError(f"model.covariates is past the limit of {limits.COVARIATES} columns.")
    # Each column is named after its role unless the config names it, and adherence is an exposure.
    names = {role: role if name == BY_NAME else name for role, name in data.columns}
    adherence = names.pop("adherence")
    names["exposure"] = adherence if data.has_adherence else names["exposure"]
    names = {role: name for role, name in names.items() if name != NO_COLUMN}
    is_optional = {"assignment": data.schedule, "exposure": data.has_many_arms}
    needed = {role for role in MEASURED_ROLES if role in names and not is_optional.get(role)}
    named = {role for role in names if getattr(data.columns, role) != BY_NAME}
    wanted = {header_key(names[role]) for role in needed}
    if len(wanted) < len(MEASURED_ROLES):
        wanted |= {header_key(names[role]) for role in named}
    whole, content = read_table(data, wanted, content)
    table = _kept_rows(whole, data)
    roles = _find_roles(table, data, model, names, needed | (named - is_optional.keys()))
    for position in sorted({*roles.columns.values(), *roles.used - set(roles.times)}):
        refuse_unreadable(table.column(position))
    data = _with_threshold_codes(table, roles, data)
    not_kept = len(whole.rows) - len(table.rows)
    return _with_labels(table, roles, data, model), roles, data, content, not_kept


def _find_roles(
    table: Table, data: DataSettings, model: ModelSettings, names: dict[str, str], needed: set[str]
) -> Roles:
    """Finds the columns that `names` gives by role. Those of the `needed` roles must be there."""
    keys = {f"data.columns.{role}": [names[role]] for role in names if role in needed}
    if data.has_adherence:
        keys["data.columns.adherence"] = keys.pop("data.columns.exposure")
    keys["model.covariates"] = list(model.covariates.names)
    keys["model.modifiers"], keys["data.categorical"] = [*model.modifiers], [*data.categorical]
    _refuse_absent(table, keys)

    def positions(wanted: Mapping[str, str]) -> dict[str, int]:
        found = {use: position_of(table, name) for use, name in wanted.items()}
        return {use: position for use, position in found.items() if position is not None}

    found = positions({role: names[role] for role in names if role in {*needed, *MEASURED_ROLES}})
    covariates = positions({name: name for name in model.covariates.names})
    modifiers = positions({name: name for name in model.modifiers})
    if data.has_many_arms and "exposure" in found:
        raise InputError(
            f"{table.source}: column {quoted(table.header[found['exposure']])} is the exposure, "
            f"but a fit of three or more arms is of the assignment only.\n{MANY_ARMS_REMEDY}"
        )
    by_name = [role for role in ("participant", "period", "count") if role in names.keys() - found]
    for role, position in positions({role: role for role in by_name}).items():
        taken = {found.get("exposure"), found["outcome"]}
        if role == "count":
            # A count of drinks that is a covariate is not also a tally of rows.
            taken |= {*found.values(), *covariates.values(), *modifiers.values()}
        if position not in taken:
            found[role] = position
    times = [found.pop("time")] if "time" in found else []
    if data.columns.time == BY_NAME:
        named = positions({name: name for name in TIME_NAMES}).values()
        times = [position for position in named if position not in found.values()]
    roles = Roles(found, tuple(times), covariates, modifiers)
    _refuse_two_uses(table, roles)
    return roles


def position_of(table: Table, name: str) -> int | None:
    key = header_key(name)
    found = [index for index, each in enumerate(table.header) if each and header_key(each) == key]
    exact = [index for index in found if table.header[index] == name]
    found = exact or found
    if any(table.column(index).cells != table.column(found[0]).cells for index in found[1:]):
        raise InputError(
            f"{table.source}, line {table.header_line}: columns {found[0] + 1} and "
            f"{found[-1] + 1} are both called {quoted(name)}, and they differ.\nRename one."
        )
    return found[0] if found else None


def _refuse_absent(table: Table, keys: Mapping[str, Collection[str]]) -> None:
    """Refuses the names, by the config keys that give them, that no column has."""
    header = {header_key(each)[:100]: each for each in table.header if each}
    problems = []
    for key, names in keys.items():
        for name in (name for name in names if position_of(table, name) is None):
            near = get_close_matches(header_key(name)[:100], header, 1, 0.6)
            hint = f"Did you mean {quoted(header[near[0]])}? " if near else ""
            if not near and key.endswith("outcome") and "count" in header:
                hint = (
                    f"Is it {quoted(header['count'])}? Unless named so, that is a tally of rows. "
                )
            or_none = ", or set that to none if no exposure was recorded (exposure: none)"
            problems.append(
                f"{table.source}, line {table.header_line}: there is no column {quoted(name)}. "
                f"{hint}Name the right one under {key}{or_none * key.endswith('exposure')}."
            )
    if problems:
        problems.append(f"The columns are: {listed_in_quotes(filter(None, table.header), 40)}.")
        raise InputError("\n".join(filter(None, [*problems, wide_advice(table)])))


def _refuse_two_uses(table: Table, roles: Roles) -> None:
    found = roles.columns
    if found.get("count") == found["outcome"]:
        raise InputError(
            f"{table.source}: column {quoted(table.header[found['count']])} is both the outcome "
            "and the count, which says how many days a row stands for.\nFor an outcome that is "
            "counted, set model.outcome to count, and remove data.columns.count."
        )
    seen = {found[role]: f"the {role}" for role in MEASURED_ROLES if role in found}
    for use, positions in (("modifier", roles.modifiers), ("covariate", roles.covariates)):
        for name, position in positions.items():
            if position in seen:
                raise InputError(
                    f"{table.source}: column {quoted(name)} is already {seen[position]}, so it "
                    f"cannot be a {use} too.\nRemove it from model.{use}s."
                )
            seen[position] = f"the {use} {quoted(name)}"


def _kept_rows(table: Table, data: DataSettings) -> Table:
    """Keeps the rows in which each column under `data.keep` has one of its listed values."""
    if not data.keep:
        return table
    _refuse_absent(table, {"data.keep": data.keep})
    is_kept, notes = np.ones(len(table.rows), dtype=bool), []
    for name, labels in data.keep.items():
        column = table.column(position_of(table, name) or 0)
        refuse_unreadable(column)
        keys = {text: _keys_of(text, column) for text in column.texts}
        wanted, present = set(map(label_key, labels)), set[str]().union(*keys.values())
        if absent := [label for label in labels if label_key(label) not in present]:
            notes.append(
                f"data.keep lists {listed_in_quotes(absent)}, which column {quoted(column.name)} "
                f"never has. Its values are {listed_in_quotes(sorted(keys, key=natural_key), 12)}."
            )
        if len(absent) == len(labels):
            raise InputError(f"{table.source}: {notes[-1]}")
        is_kept &= [bool(keys[cell] & wanted) for cell in column.cells]
    if not is_kept.any():
        raise InputError(
            f"{table.source}: no row meets every condition of data.keep at once. Remove one."
        )
    notes.append(f"Kept {is_kept.sum():,} of {counted(len(is_kept), 'row')}, as data.keep asks.")
    return replace(table.only(is_kept.tolist()), notes=(*table.notes, *notes))


def _keys_of(code: str, column: Column) -> set[str]:
    """Gives the keys by which a config may name a cell: its own, and that of its value label."""
    return {label_key(code), label_key(column.value_labels.get(code, code))}


def _with_labels(table: Table, roles: Roles, data: DataSettings, model: ModelSettings) -> Table:
    """Puts value labels in place of codes, where the config names them or they suit the column."""
    shown: dict[int, dict[str, str]] = {}
    values, missing, notes = data.values, set(map(label_key, data.missing)), []
    listed_values = {
        "assignment": (*values.assignment.meanings, *values.assignment.other),
        "exposure": (*values.exposure.meanings,),
        "outcome": (*values.outcome.meanings, *values.outcome.levels),
    }
    for position in sorted(table.grid.value_labels.keys() & roles.used - set(roles.times)):
        column = table.column(position)
        own = {role for role, each in roles.columns.items() if each == position}
        named = {label_key(label) for role in own for label in listed_values.get(role, ())}
        by_label = _suits_labels(column, own, data, model)
        texts = shown[position] = {}
        for code, label in column.value_labels.items():
            if _keys_of(code, column) & missing and not _keys_of(code, column) & named:
                texts[code] = ""
            elif label_key(label) in named or (by_label and label_key(code) not in named):
                texts[code] = label
        codes = sorted(column.value_labels.keys() & column.texts - texts.keys(), key=natural_key)
        is_category = header_key(column.name) in map(header_key, data.categorical)
        may_be_doses = "exposure" in own and len(column.texts.keys() - {""} - texts.keys()) > 2
        is_scored = "outcome" in own and model.is_graded
        if (
            is_scored
            or may_be_doses
            or _needs_numbers(own, data, model)
            or not (own or is_category)
        ):
            _refuse_no_answers(column, [code for code in codes if label_key(code) not in named])
        labels = {code: column.value_labels[code] for code in codes}
        meanings = [f"{code} is {quoted(label)}" for code, label in labels.items() if code != label]
        if meanings and own.intersection(MEASURED_ROLES):
            notes.append(f"Column {quoted(column.name)} is read by its codes: {listed(meanings)}.")
    rows = table.rows
    if any(shown.values()):
        rows = [
            tuple(shown[at].get(cell, cell) if at in shown else cell for at, cell in enumerate(row))
            for row in rows
        ]
    return replace(table, rows=rows, notes=(*table.notes, *notes))


def _needs_numbers(roles: set[str], data: DataSettings, model: ModelSettings) -> bool:
    """Says whether the config has a column of these roles cut at a threshold, or read as doses."""
    codings = (getattr(data.values, role) for role in roles.intersection(MEASURED_ROLES))
    is_dose = "exposure" in roles and model.exposure == "dose"
    return is_dose or any(coding.threshold is not None for coding in codings)


def _suits_labels(
    column: Column, roles: set[str], data: DataSettings, model: ModelSettings
) -> bool:
    """Says whether the values that the config does not name are best read by their labels."""
    missing = set(map(label_key, data.missing))
    labels = {
        code: label_key(column.value_labels.get(code, ""))
        for code in column.texts
        if code and not _keys_of(code, column) & missing
    }
    if "count" in roles or not all(labels.values()):
        return False
    if roles.isdisjoint(MEASURED_ROLES):
        is_category = not roles and header_key(column.name) in map(header_key, data.categorical)
        return is_category or len(set(labels.values())) == len(labels)
    if "outcome" in roles and data.values.outcome.levels:
        return True
    if _needs_numbers(roles, data, model):
        return False
    # 1 for "No" and 2 for "Yes" is common, and only the labels get it right.
    if set(labels.values()) <= USUAL_MEANINGS.keys():
        return True
    return not (model.is_graded and "outcome" in roles) and not labels.keys() <= {"0", "1"}


def _refuse_no_answers(column: Column, codes: Collection[str]) -> None:
    """Refuses labels such as "Don't know", except in the middle of a scale."""
    numbers = {text: readings(text).get("point") for text in (*column.texts, *column.value_labels)}
    blanks = {c for c, label in column.value_labels.items() if _NO_ANSWER.match(label_key(label))}
    answers = [n for text, n in numbers.items() if n is not None and text not in blanks]
    found = [
        code
        for code in sorted(blanks.intersection(codes), key=natural_key)
        if answers and not min(answers) < (numbers[code] or 0) < max(answers)
    ]
    if found:
        labels = [quoted(column.value_labels[code]) for code in found]
        faults = (
            f"{column.source}, line {column.line_of(code)}: column {quoted(column.name)} has "
            f"{code}, which is labelled {label}, and would count as that number.\n"
            for code, label in zip(found, labels, strict=True)
        )
        raise InputError(
            f"{''.join(faults)}List what is no answer under data.missing, as in missing: "
            f"[{', '.join(labels)}]. To score an outcome's label, list every level under "
            "data.values.outcome.levels."
        )


def _with_threshold_codes(table: Table, roles: Roles, data: DataSettings) -> DataSettings:
    """Turns a threshold that the config names by a value label into that label's code."""
    codings = {}
    for role in MEASURED_ROLES:
        coding = getattr(data.values, role)
        if role not in roles.columns or coding.threshold_label is None:
            continue
        column = table.column(roles.columns[role])
        key = "at_least" if coding.at_least else "at_most"
        codes = {label_key(label): code for code, label in column.value_labels.items()}
        code = readings(codes.get(label_key(coding.threshold_label), "")).get("point")
        if code is None:
            remedy = "For an outcome's label, list the labels in rising order under levels."
            if codes:
                remedy = f"Its labels are {listed_in_quotes(column.value_labels.values(), 12)}."
            raise InputError(
                f"{table.source}: data.values.{role}.{key} is {quoted(coding.threshold_label)}, "
                f"which is not a number, nor a value label of column {quoted(column.name)}."
                f"\n{remedy}"
            )
        codings[role] = coding.model_copy(update={key: code})
    return data.model_copy(update={"values": data.values.model_copy(update=codings)})


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of a table. With `by_labels`, value labels stand in place of their codes."""

    table: Table
    position: int
    by_labels: bool = False

    @property
    def name(self) -> str:
        return self.table.header[self.position]

    @property
    def key(self) -> str:
        return header_key(self.name)

    @cached_property
    def column(self) -> Column:
        column = self.table.column(self.position)
        return column.by_labels() if self.by_labels else column

    @cached_property
    def present(self) -> list[str]:
        """Lists the distinct texts that are not missing, in order of appearance."""
        return [text for text in self.column.texts if label_key(text) not in USUAL_MISSING]

    @cached_property
    def labels(self) -> dict[str, str]:
        """Gives the first spelling of each label, by its key."""
        return dict(sorted({label_key(text): text for text in reversed(self.present)}.items()))

    @cached_property
    def amounts(self) -> dict[str, float]:
        """Gives each number's value and each duration's minutes, unless most texts are words."""
        found = {text: amount for text in self.present if (amount := _amount(text)) is not None}
        numbers = sum(text in found for text in self.labels.values())
        return found if 2 * numbers > len(self.labels) else {}

    @property
    def holds_ids(self) -> bool:
        """Says whether several values each have several rows, unlike a row number."""
        return 1 < len(self.column.texts.keys() - {""}) <= len(self.column.cells) / 2

    @property
    def is_named_as_ids(self) -> bool:
        # In a table of cases and controls, "case" is yes or no.
        if self.key == "case":
            return not self.labels.keys() <= {*USUAL_MEANINGS, "case", "control"}
        return bool(ID_NAME.fullmatch(self.key))

    @cached_property
    def holds_dates(self) -> bool:
        """Says whether most of the first cells are dates that can be read."""
        texts = [text for text in self.table.column(self.position, _SAMPLE_ROWS).texts if text][:20]
        return 2 * sum(read_stamp(text) is not None for text in texts) > len(texts)

    @property
    def holds_stamps(self) -> bool:
        """Says whether the cells are dates or timestamps in some form, readable or not."""
        keys = [label_key(text)[:100] for text in self.present[:50]]
        if len(keys) < 3:
            return False
        # A rating such as 7/10 keeps its second part, and takes few values.
        if len(keys) > MOST_LEVELS and all(map(_DAY_AND_MONTH.fullmatch, keys)):
            parts = zip(*(re.split("[-/]", key) for key in keys), strict=True)
            return min(max(map(int, part)) for part in parts) <= 12
        # Random ids hold a year now and then, but not in nearly every row.
        return sum(bool(_STAMP.search(key)) for key in keys) >= 0.8 * len(keys)

    @cached_property
    def whole_numbers(self) -> list[int | None] | None:
        """Gives each row's number in a column such as 1, 2, 3 or S1, S2, S3, and otherwise None."""
        texts, cells = self.column.texts, self.column.cells
        found = {text: _COUNTED.fullmatch(label_key(text)) for text in texts}
        numbers = {text: int(match[1]) for text, match in found.items() if match}
        if sum(texts[text] for text in numbers) < 0.9 * len(cells):
            return None
        return [numbers.get(cell) for cell in cells]

    @property
    def block_starts(self) -> list[int] | None:
        """Gives each block's first row, if nearly every label fills one long block."""
        cells, labels = self.column.cells, len(self.present)
        runs = groupby(range(len(cells)), cells.__getitem__)
        starts = [next(rows) for cell, rows in runs if cell]
        are_long = len(cells) - self.column.texts[""] >= _SHORTEST_BLOCK * labels
        return starts if labels >= 2 and len(starts) <= 1.25 * labels and are_long else None

    def may_be_tallies(self, roles: Mapping[str, int]) -> bool:
        """Says whether the column could give each row's days, in a table that has no time.

        `roles` has the positions of the known roles. Beside people or periods, `n` or `freq` is
        often a baseline or a denominator. So such a table must also have the form of tallies: each
        row is another combination of a few categories, and one person and arm have several.
        """
        table, position, column = self.table, self.position, self.column
        is_a_row_number = all(cell == str(number) for number, cell in enumerate(column.cells, 1))
        if is_a_row_number or not all(text.isdigit() for text in column.texts):
            return False
        groups = [roles[role] for role in ("participant", "period") if role in roles]
        if not groups:
            return True
        if "assignment" not in roles:
            return False
        groups.append(roles["assignment"])
        others = [
            at for at, name in enumerate(table.header) if name and at not in (position, *groups)
        ]

        def combinations(positions: list[int]) -> int:
            return len(set(zip(*(table.column(at).cells for at in positions), strict=True)))

        are_categories = all(combinations([at]) <= MOST_LEVELS for at in others)
        return are_categories and combinations(groups) < combinations(groups + others) == len(
            table.rows
        )


def profiles(table: Table, by_labels: bool = False) -> list[Profile]:
    """Profiles every column that has a name."""
    return [Profile(table, at, by_labels) for at, name in enumerate(table.header) if name]


def _amount(text: str) -> float | None:
    seconds = duration_seconds(text)
    return min(readings(text).values(), default=None) if seconds is None else seconds / 60


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def says_days(name: str) -> bool:
    return any(map(_DAY_WORD.fullmatch, _words(name)))


def says_weeks(name: str) -> bool:
    return any(map(_WEEK_WORD.fullmatch, _words(name)))


def wide_advice(table: Table) -> str | None:
    """Says how to reshape a table that seems to have a column for each period or arm."""
    columns = profiles(table)
    if any(DAY_NAME.fullmatch(column.key) for column in columns):
        return None
    ids = [column for column in columns if ID_NAME.fullmatch(column.key)]
    measures = [
        column.name
        for column in columns
        if column not in ids and column.present and all(map(readings, column.present))
    ]
    stems = {name: re.sub(r"\d+|[\W_]+[^\W_]+$", "", name) for name in measures}
    stem, size = max(Counter(stems.values()).items(), key=lambda each: each[1], default=("", 0))
    if size > 1:
        measures = [name for name in measures if stems[name] == stem]
    is_a_row_each = bool(ids) and all(len(each.column.texts) == len(table.rows) for each in ids)
    if len(measures) < 2 or not (is_a_row_each or (not ids and size >= _FEWEST_NUMBERED)):
        return None
    return (
        f"The table seems to be wide, with one row for each person and "
        f"{listed_in_quotes(measures, 4)} side by side. nof1iv reads a long table, with one row "
        'for each measurement: to reshape it, see "A wide table" in docs/your-data.md.'
    )
