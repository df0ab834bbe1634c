"""The columns of every table, and how their cells are written."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TextIO

from nof1iv_cli.text import for_spreadsheet

# How a results table is written and read.

Row = dict[str, Any]

KEYS = ("level", "participant", "model", "pooling")
# Columns that hold what a user typed.
_TYPED = frozenset(
    {
        "participant",
        "period",
        "scenario",
        "prior",
        "family",
        "arm",
        "against",
        "modifier",
        "outcome",
    }
)


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        # Adding 0.0 turns a negative zero into zero.
        return "" if math.isnan(value) else f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


def _write(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    # Left to itself, the writer gives a carriage return no quotes, and it would end the row.
    quoting = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(columns)
    for row in rows:
        values = (row.get(name) for name in columns)
        cells = [for_spreadsheet(v) if isinstance(v, str) else cell(v) for v in values]
        (quoting if "\r" in "".join(cells) else writer).writerow(cells)


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    _write(text, columns, rows)
    return text.getvalue().encode()


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Writes the table row by row, since a study can have millions."""
    with path.open("w", encoding="utf-8", newline="") as file:
        _write(file, columns, rows)


def _as_typed(text: str) -> str:
    return text[1:] if text == for_spreadsheet(text[1:]) != text[1:] else text


def _parsed(text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    try:
        return int(text) if text.isdigit() else float(text or "nan")
    except ValueError:
        return text


_TEXT = frozenset({*KEYS, "confounding", "note", "algorithm", "conclusion", "direction"})


def parse_table(lines: Iterable[str]) -> list[Row]:
    """Reads rows, with ids as typed, numbers as numbers, and an empty number as NaN."""
    reader = csv.DictReader(lines)
    textual = _TYPED | _TEXT
    if "modifier" in (reader.fieldnames or ()):
        # A modifier's value may be a label.
        textual |= {"value"}
    return [
        {name: _as_typed(text) if name in textual else _parsed(text) for name, text in row.items()}
        for row in reader
    ]


def read_table(folder: Path, name: str) -> list[Row]:
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return parse_table(file)


# The tables of `fit` and `sensitivity`: each column's name, meaning, source and comparison.
#
# Writing, loading and `verify` all follow this file. Scripts rely on the columns' names, and a
# release's new columns come last.


@dataclass(frozen=True)
class Column:
    """`field` is the record's field, if not the column's name, or else "estimate.its_field".

    `rerun` says how `verify` compares a column that is no part of an estimate: exactly, or as a
    share of draws.
    """

    name: str
    description: str
    field: str = ""
    rerun: Literal["exact", "chance"] | None = None


@dataclass(frozen=True)
class Table:
    description: str
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def estimates(self) -> dict[str, dict[str, str]]:
        """Gives, for each estimate in a row, the column that holds each of its fields."""
        found: dict[str, dict[str, str]] = {}
        for column in self.columns:
            estimate, _, field = column.field.partition(".")
            if field:
                found.setdefault(estimate, {})[field] = column.name
        return found

    def row(self, record: Mapping[str, Any]) -> Row:
        """Spreads a record's fields over the columns. What it lacks is empty."""
        cells = {}
        for column in self.columns:
            name, _, field = (column.field or column.name).partition(".")
            value = record.get(name)
            cells[column.name] = getattr(value, field, None) if field else value
        return cells


# Each field of an estimate in words. `axis` is the quantity itself, or a ratio's log.
_FIELDS = {
    "median": "The posterior median of {what}",
    "lower": "The lower end of the 95% interval of {what}",
    "upper": "The upper end of the 95% interval of {what}",
    "mean": "The posterior mean of {axis}",
    "sd": "The posterior standard deviation of {axis}",
    "p_above": "The probability that {what} is above {none}",
    "mcse": "The Monte Carlo error of the mean of {axis}",
    "median_mcse": "The Monte Carlo error of the median of {axis}",
    "lower_mcse": "The Monte Carlo error of the lower end, for {axis}",
    "upper_mcse": "The Monte Carlo error of the upper end, for {axis}",
    "rhat": "R-hat. It is empty after importance sampling",
    "ess_bulk": "The bulk effective sample size, or after importance sampling that of the weights",
    "ess_tail": "The tail effective sample size. It is empty after importance sampling",
}
_ENDS = ("lower", "median", "upper")
_MEDIAN_FIRST = ("median", "lower", "upper")
_ERRORS = ("lower_mcse", "median_mcse", "upper_mcse")


@dataclass(frozen=True)
class _Estimate:
    """An estimate in a record: its field there, and what it estimates."""

    field: str
    what: str
    is_ratio: bool = False

    def columns(self, pattern: str, *fields: str) -> tuple[Column, ...]:
        """Makes a column for each of its fields. `pattern` turns the field into the name."""
        axis = f"the log of {self.what}" if self.is_ratio else self.what
        words = {"what": self.what, "axis": axis, "none": int(self.is_ratio)}
        return tuple(
            Column(pattern.format(one), _FIELDS[one].format(**words), f"{self.field}.{one}")
            for one in fields
        )


_ODDS_RATIO = _Estimate("odds_ratio", "the odds ratio", is_ratio=True)
_DIFFERENCE = _Estimate("difference", "the difference in means")
_RATIO = _Estimate("ratio", "the ratio of means", is_ratio=True)
_MEAN = _Estimate("mean", "the mean outcome with the exposure, or under `arm`")
_REFERENCE_MEAN = _Estimate("reference_mean", "the mean outcome without it, or under `against`")
_RISK = _Estimate("estimate", "the measure")
_PARAMETER = _Estimate("estimate", "the parameter")
_ARM_MEAN = _Estimate("mean", "the mean outcome under the arm")

_KEYS = (
    Column("level", "`participant`, or a series' `population`, `overall` or `new_participant`"),
    Column("participant", "The id as typed. It is empty for a series, and for data with no ids"),
    Column("model", "`nco` or `co`, or a comparator's `probit`, `normal` or `negative_binomial`"),
    Column("pooling", "`none` or `meta`. It and `model` are empty where nothing is fitted"),
)
_PAIR = (
    Column("arm", "The label of the arm whose effect this is, or 1"),
    Column("against", "The label of the arm that it is compared with, or 0"),
)
_STANDING = (
    Column(
        "confounding", "The sign of confounding that was assumed, or `none` for assignment only"
    ),
    Column("converged", "Whether the fit converged: `true` or `false`"),
)
_ESTIMAND = Column("estimand", "`dd`, `ud`, `itt` or a joint form, or the comparator's name")
_EVENTS = Column("events", "The number of analysed days with the event", rerun="exact")
_DAYS = Column("days", "The number of days whose outcome is analysed", rerun="exact")
_ODDS_RATIO_ROW = (
    _ESTIMAND,
    _EVENTS,
    _DAYS,
    *_ODDS_RATIO.columns("or_{}", *_MEDIAN_FIRST),
    *_ODDS_RATIO.columns("log_or_{}", "mean", "sd"),
    *_ODDS_RATIO.columns("p_or_gt_1", "p_above"),
    *_ODDS_RATIO.columns("{}", "rhat", "ess_bulk"),
    *_ODDS_RATIO.columns("log_or_{}", "mcse"),
    Column("days_used", "The number of days that enter the fit", rerun="exact"),
    *_STANDING,
)
_ODDS_RATIO_ERRORS = _ODDS_RATIO.columns("log_or_{}", *_ERRORS)
_RATIO_OF_MEANS = (
    *_RATIO.columns("ratio_{}", *_MEDIAN_FIRST),
    *_RATIO.columns("log_ratio_{}", "sd", *_ERRORS),
)
_REFIT_DIFFERENCE = (
    *_DIFFERENCE.columns("difference_{}", "mean", "sd", *_ENDS),
    *_DIFFERENCE.columns("difference_p_positive", "p_above"),
    *_DIFFERENCE.columns("difference_{}", "mcse", *_ERRORS),
)
_CONCLUSION = (
    Column("conclusion", "Where the headline's interval lies: `higher`, `lower` or `uncertain`"),
    Column("conclusion_changed", "Whether that differs from the main fit's conclusion"),
)


def _summary(what: str) -> tuple[Column, ...]:
    fields = ("mean", "sd", *_ENDS, "ess_bulk", "mcse", *_ERRORS)
    return (*_Estimate("estimate", what).columns("{}", *fields), *_STANDING)


def _exact(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, rerun="exact") for column in columns)


def _chances(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, rerun="chance") for column in columns)


TABLES = {
    "findings": Table(
        "The verdict on each pair of arms, for each person and for a pooled series",
        (
            *_KEYS,
            *_PAIR,
            Column("verdict", "`shown`, `suggested`, `negligible` or `unsettled`"),
            Column("direction", "`rise` or `fall`, or empty where no effect is found"),
            Column("reason", "A short name for why the verdict is what it is"),
        ),
    ),
    "design_based": Table(
        "The comparison of the arms that rests on the design, and on no model",
        (
            *_KEYS,
            *_PAIR,
            Column("estimand", "`itt`, the effect of assignment, or `wald`, that of the exposure"),
            Column("scale", "Whether the estimate is a difference or a ratio"),
            *_exact(
                Column("units", "The number of periods or people that are compared"),
                Column("estimate", "The estimate of the effect"),
                Column("lower", "The lower end of its 95% confidence interval"),
                Column("upper", "The upper end of its 95% confidence interval"),
                Column("df", "The interval's degrees of freedom"),
                Column("p_value", "The two-sided p-value that goes with the interval"),
                Column("p_randomisation", "The p-value of the randomisation test"),
                Column("least_p", "The smallest p-value that the randomisation test could give"),
            ),
        ),
    ),
    "odds_ratios": Table(
        "Each estimand as an odds ratio of the event",
        (*_KEYS, *_ODDS_RATIO_ROW, *_ODDS_RATIO_ERRORS, *_PAIR),
    ),
    "effects": Table(
        "Each estimand as two means, their difference, and their ratio where both are positive",
        (
            *_KEYS,
            _ESTIMAND,
            *_MEAN.columns("with_{}", "median"),
            *_REFERENCE_MEAN.columns("without_{}", "median"),
            *_DIFFERENCE.columns("{}", "mean", "sd", *_ENDS),
            *_DIFFERENCE.columns("p_positive", "p_above"),
            *_chances(
                Column("p_important_rise", "The probability of a rise of `important_difference`"),
                Column("p_important_fall", "The probability of a fall of `important_difference`"),
            ),
            *_MEAN.columns("with_{}", "lower", "upper"),
            *_REFERENCE_MEAN.columns("without_{}", "lower", "upper"),
            *_DIFFERENCE.columns("{}", "rhat", "ess_bulk", "mcse", *_ERRORS),
            *_STANDING,
            *_PAIR,
            *_RATIO_OF_MEANS,
        ),
    ),
    "risks": Table(
        "The risks of the event behind each odds ratio",
        (
            *_KEYS,
            _ESTIMAND,
            Column("measure", "`risk`, `reference_risk`, `risk_ratio` or `risk_difference`"),
            *_RISK.columns("{}", *_MEDIAN_FIRST),
            *_STANDING,
            *_RISK.columns("{}", *_ERRORS),
            *_PAIR,
        ),
    ),
    "parameters": Table(
        "The parameters of the NCO and CO models",
        (
            *_KEYS,
            Column("parameter", "The parameter's name", field="name"),
            *_PARAMETER.columns("{}", "mean", "sd", *_ENDS, "rhat", "ess_bulk", "ess_tail"),
            *_PARAMETER.columns("mcse_mean", "mcse"),
            *_STANDING,
            *_PARAMETER.columns("{}", *_ERRORS),
        ),
    ),
    "checks": Table(
        "The posterior predictive checks",
        (
            *_KEYS,
            Column("statistic", "The statistic's name"),
            *_exact(Column("observed", "Its value for the data")),
            *_chances(Column("p_value", "Its posterior predictive p-value")),
            *_STANDING,
        ),
    ),
    "instrument": Table(
        "How well the assignment serves as an instrument, from the data alone",
        (*_KEYS, Column("quantity", "The quantity's name"), *_exact(Column("value", "Its value"))),
    ),
    "periods": Table(
        "What was recorded in each period",
        (
            *_KEYS,
            Column("period", "The period's name, or the number of a run of one arm", field="name"),
            Column("assignment", "The arm's place from 0, `other`, or empty if it is unknown"),
            *_exact(Column("days_scheduled", "The number of days in the period")),
            _DAYS,
            *_exact(Column("exposed", "The number of days with the exposure, washout included")),
            _EVENTS,
            *_exact(Column("mean", "The mean of the analysed outcomes")),
            Column("arm", "The arm's label"),
        ),
    ),
    "cross_check": Table(
        "The headline fit again under the robust model, where other settings were chosen",
        (
            *_KEYS,
            *_ODDS_RATIO_ROW,
            *_ODDS_RATIO_ERRORS,
            *_CONCLUSION,
            *_REFIT_DIFFERENCE,
            *_PAIR,
            *_RATIO_OF_MEANS,
        ),
    ),
    "variation": Table(
        "With pooling: how the effect differs between people",
        (
            *_KEYS,
            *_PAIR,
            Column("quantity", "`between_sd`, a share of people, or `modifier[NAME]`"),
            *_summary("the quantity"),
        ),
    ),
    "subgroups": Table(
        "With modifiers: the population's `dd` difference at each value of each one",
        (
            *_KEYS,
            *_PAIR,
            Column("modifier", "The modifier's name"),
            Column("value", "Its label or number"),
            *_exact(Column("participants", "The number of people in the subgroup")),
            *_summary("the subgroup's difference"),
        ),
    ),
    "arms": Table(
        "With three or more arms: the mean outcome under each",
        (
            *_KEYS,
            Column("arm", "The arm's label"),
            *_ARM_MEAN.columns("mean_{}", *_MEDIAN_FIRST),
            *_chances(
                Column("p_highest", "The probability that no arm has a higher mean"),
                Column("p_lowest", "The probability that no arm has a lower mean"),
            ),
            *_ARM_MEAN.columns("mean_{}", *_ERRORS),
            *_STANDING,
        ),
    ),
    "sensitivity": Table(
        "From `sensitivity`: each estimand under one changed setting at a time",
        (
            *_KEYS,
            Column("setting", "The setting that was changed, or `baseline`"),
            Column("value", "The value that it was given"),
            *_ODDS_RATIO_ROW,
            *_CONCLUSION,
            *_ODDS_RATIO_ERRORS,
            *_REFIT_DIFFERENCE,
            Column("off_arm_mean", "The mean outcome under assignment 0"),
            Column("direct_shift", "How far the assumed direct effect would move that mean"),
            *_PAIR,
            *_RATIO_OF_MEANS,
        ),
    ),
}
