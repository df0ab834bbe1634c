"""What the reader tells the user about a table's layout, and about what it left out."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.cells import label_key, line_numbers, listed_in_quotes, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.diary.entries import FIRST_COVARIATE, Entry, Reading
from nof1iv_cli.data.diary.person import Person
from nof1iv_cli.data.flow import Flow, total
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table
from nof1iv_cli.text import counted


def layout_notes(table: Table, roles: Roles) -> Iterator[str]:
    if table.grid.sheet is None:
        rows = zip(table.rows, table.lines, strict=True)
        last_used = max(roles.used)
        if short := [line for row, line in rows if 1 < len(row) <= last_used]:
            yield (
                f"There are fewer cells than columns on {line_numbers(short)}. The absent ones "
                "are read as blanks at the end of the row."
            )
    if table.grid.is_encoding_assumed:
        texts = (text for position in sorted(roles.used) for text in table.column(position).texts)
        if example := next((text for text in texts if not text.isascii()), None):
            yield (
                f"The file is not UTF-8, and was read as Western European. If {quoted(example)} "
                "looks wrong, set data.encoding, as in cp1250 or cp1251."
            )


def check_covariates(recorded: Sequence[Entry], reading: Reading, data: DataSettings) -> list[str]:
    holes = []
    for position, covariate in enumerate(reading.decoded.covariates.values(), FIRST_COVARIATE):
        name = quoted(covariate.column.name)
        lines = [entry.line for entry in recorded if entry.values[position] is None]
        if len(lines) == len(recorded):
            raise InputError(
                f"{reading.source}: the covariate {name} is missing on every recorded "
                f"{reading.step}.\nRemove it from model.covariates."
            )
        if lines:
            holes.append(
                f"{reading.source}, {line_numbers(lines)}: the covariate {name} is missing"
            )
    if holes and data.missing_covariates == "error":
        raise InputError(
            "".join(f"{hole}.\n" for hole in holes)
            + "Fill it in, or set data.missing_covariates to mean to use the participant's mean."
        )
    return [
        f"{hole}, and takes the participant's mean, or everyone's if they never recorded it."
        for hole in holes
    ]


def left_out_notes(
    people: Sequence[Person], reading: Reading, data: DataSettings, washout: int
) -> Iterator[str]:
    flow, step = total(person.flow for person in people), reading.step
    column, others = quoted(reading.columns["assignment"]), reading.decoded.other_arms
    if flow.other_arm:
        places = [f"under {listed_in_quotes(others)} (other)"] if others else []
        if data.schedule:
            places.append("between the schedule's periods")
        yield f"Left out {counted(flow.other_arm, step)} {' or '.join(places)}."
    present = set(map(label_key, others))
    if absent := [arm for arm in data.values.assignment.other if label_key(arm) not in present]:
        yield (
            f"data.values.assignment lists {listed_in_quotes(absent)}, which column {column} "
            "never has. Check the spelling."
        )
    if flow.unknown_assignment:
        lines = line_numbers(entry.line for person in people for entry in person.unassigned)
        yield (
            f"Left out {counted(flow.unknown_assignment, f'recorded {step}')} ({lines}): the "
            f"assignment in column {column} is unknown, and no period settles it."
        )
    if flow.washout:
        yield (
            f"The washout of {counted(washout, step)} sets aside {flow.washout:,} of "
            f"{counted(flow.washout + flow.analysed, 'outcome')}."
        )


def why_left_out(person: Person, needs_outcomes: bool, step: str) -> str:
    if person.flow.washout:
        return "no outcome outside the washout"
    if person.flow.unknown_assignment:
        return f"no recorded {step} whose assignment is known"
    if person.flow.other_arm:
        return f"no recorded {step} in the arms compared"
    return "no outcome" if needs_outcomes else "no exposure or outcome"


def why_nothing_is_left(flow: Flow, reading: Reading, model: ModelSettings) -> str:
    columns = {role: quoted(name) for role, name in reading.columns.items()}
    if flow.washout:
        fault = (
            f"model.washout is {model.washout}, which leaves no outcome.\nMake it shorter than a "
            "period."
        )
    elif flow.unknown_assignment:
        fault = (
            f"no recorded {reading.step} has an assignment in column {columns['assignment']}.\n"
            "Check data.columns.assignment and data.missing."
        )
    else:
        is_enough = "exposure" in columns and not model.is_graded
        is_enough = is_enough and columns["exposure"] != columns["assignment"]
        exposure = f"an exposure in column {columns['exposure']} or " if is_enough else ""
        fault = (
            f"no row has {exposure}an outcome in column {columns['outcome']}.\n"
            "Check data.columns and data.missing. If the trial is still to start, there is nothing "
            "to fit yet."
        )
    return f"{reading.source}: {fault}"
