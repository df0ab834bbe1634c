"""The cells of each row to its assignment, exposure, outcome, period and covariates."""

from collections.abc import Callable
from typing import Any, TypeVar

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key, listed_in_quotes, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import BINARY_ROLES, Roles
from nof1iv_cli.data.diary.entries import Decoded
from nof1iv_cli.data.trial import OTHER, UNNAMED_ARMS
from nof1iv_cli.data.values.codings import (
    Binary,
    arm_labels,
    read_assignment,
    read_binary,
    read_graded,
)
from nof1iv_cli.data.values.covariates import read_covariate
from nof1iv_cli.data.values.days import absent_texts
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Column, Table

T = TypeVar("T")


def decode(
    table: Table, roles: Roles, data: DataSettings, is_graded: bool
) -> tuple[list[tuple[Any, ...]], Decoded]:
    """Each row's values. A row under an other arm gives only that, and its period.

    The assignment's column may be absent, where `data.schedule` is to fill it.
    """
    arms = Column(table.source, "", [""] * len(table.rows), table.lines)
    if "assignment" in roles.columns:
        arms = table.column(roles.columns["assignment"])
    others = set(map(label_key, data.values.assignment.other))
    other_arms = {text: rows for text, rows in arms.texts.items() if label_key(text) in others}
    compared = table.only([cell not in other_arms for cell in arms.cells])
    if not compared.rows:
        raise InputError(
            f"{table.source}: column {quoted(arms.name)} has only {listed_in_quotes(other_arms)}, "
            "which data.values.assignment lists as other.\nName the arms to compare."
        )
    failures: list[str] = []

    def attempt(read: Callable[..., T], position: int, *arguments: Any) -> T | None:
        try:
            return read(compared.column(position), *arguments, data)
        except InputError as failure:
            failures.append(str(failure))
            return None

    binaries: dict[str, Binary] = {}
    for role in BINARY_ROLES[:2] if is_graded else BINARY_ROLES:
        is_refused_already = role == "exposure" and failures and roles.is_one_column
        if role in roles.columns and not is_refused_already:
            read = read_assignment if role == "assignment" else read_binary
            binary = attempt(read, roles.columns[role], _coded_as(role, roles, data))
            binaries |= {role: binary} if binary else {}
    graded = attempt(read_graded, roles.columns["outcome"]) if is_graded else None
    covariates = {
        name: covariate
        for name, position in roles.covariates.items()
        if (covariate := attempt(read_covariate, position))
    }
    if failures:
        raise InputError("\n".join(list(dict.fromkeys(failures))[: limits.PROBLEMS_SHOWN]))

    blank = [None] * len(compared.rows)
    measured = zip(
        binaries["assignment"].values if "assignment" in binaries else blank,
        binaries["exposure"].values if "exposure" in binaries else blank,
        (graded or binaries["outcome"]).values,
        *(covariate.values for covariate in covariates.values()),
        strict=True,
    )
    left_out = (OTHER, None, None, *(None for _ in covariates))
    rows = (left_out if cell in other_arms else next(measured) for cell in arms.cells)
    periods: list[Any] = [0] * len(table.rows)
    names: dict[str, str] = {}
    if "period" in roles.columns:
        periods, names = period_keys(table.column(roles.columns["period"]), data)
    values = [(*row[:3], period, *row[3:]) for row, period in zip(rows, periods, strict=True)]
    labels: tuple[str, ...] = UNNAMED_ARMS
    if "assignment" in binaries:
        coding = getattr(data.values, _coded_as("assignment", roles, data))
        labels = arm_labels(binaries["assignment"], coding, data)
    return values, Decoded(binaries, graded, covariates, other_arms, names, labels)


def _coded_as(role: str, roles: Roles, data: DataSettings) -> str:
    """One coding is enough for a column that is both the assignment and the exposure."""
    if role == "outcome" or not roles.is_one_column:
        return role
    twin = "exposure" if role == "assignment" else "assignment"
    own, twins = getattr(data.values, role), getattr(data.values, twin)
    return twin if twins.is_given and not own.is_given else role


def period_keys(column: Column, data: DataSettings) -> tuple[list[str | None], dict[str, str]]:
    """Each row's period as a key, and each key's first spelling."""
    absent = absent_texts(column, data)
    keys = {text: label_key(text) for text in column.texts if text not in absent}
    keys = {text: key.lstrip("0") or "0" if key.isdigit() else key for text, key in keys.items()}
    return [keys.get(cell) for cell in column.cells], {keys[text]: text for text in reversed(keys)}
