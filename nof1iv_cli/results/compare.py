"""Two runs' tables, row by row: exactly, or within Monte Carlo error."""

import csv
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from scipy.special import ndtri

from nof1iv_cli.inference.rules import LEAST_ESS
from nof1iv_cli.results.tables import KEYS, Row, cell, read_table

LEVEL = 0.01

_ROW_NAMES = {
    "odds_ratios": (*KEYS, "estimand"),
    "risks": (*KEYS, "estimand", "measure"),
    "parameters": (*KEYS, "parameter"),
    "checks": (*KEYS, "statistic"),
    "instrument": (*KEYS, "quantity"),
    "periods": (*KEYS, "period", "assignment"),
    "sensitivity": (*KEYS, "setting", "value", "estimand"),
    "replicates": ("scenario", "replicate", "model", "prior", "estimand"),
    "summary": ("scenario", "model", "prior", "estimand", "target"),
    "plan": ("design", "model"),
}
# The effective size that a converged fit is sure of, for rows that report none of their own.
_SURE_SIZE = LEAST_ESS
# Standard errors, in units of sd / sqrt(size), for a normal posterior. The tails' are doubled,
# since chains mix more slowly there.
_MEDIAN, _TAIL = 1.25, 2 * 2.67
# Each run's grid may move an estimate by this many sd.
_GRID = 0.05

# For each column: its value on the scale of the comparison, and that value's standard error.
Measures = dict[str, tuple[float, float]]


def _interval(
    row: Row, columns: Sequence[str], size: float, scale: Callable[[float], float]
) -> Measures:
    lower, median, upper = (scale(row[column]) for column in columns)
    # A skewed posterior is taken to be as wide as its longer side.
    unit = max(upper - median, median - lower) / 1.96 * (1 / math.sqrt(size) + _GRID / 10)
    errors = (_TAIL * unit, _MEDIAN * unit, _TAIL * unit)
    return dict(zip(columns, zip((lower, median, upper), errors, strict=True), strict=True))


def _moments(row: Row, mean: str, sd: str, mcse: str) -> Measures:
    error = row[mcse] + row[sd] * _GRID / 10
    return {mean: (row[mean], error), sd: (row[sd], 3 * error)}


def _share(value: float, size: float) -> tuple[float, float]:
    """On the arcsine scale, where the error does not depend on the share."""
    return math.asin(math.sqrt(min(max(value, 0), 1))), 0.5 / math.sqrt(size)


def _log(value: float) -> float:
    return math.log(max(value, 1e-300))


def _exact(row: Row, *columns: str) -> Measures:
    return {column: (row[column], 0) for column in columns}


def _odds_ratios(row: Row) -> Measures:
    return {
        **_exact(row, "events", "days"),
        **_interval(row, ("or_lower", "or_median", "or_upper"), row["ess_bulk"], _log),
        **_moments(row, "log_or_mean", "log_or_sd", "log_or_mcse"),
        "p_or_gt_1": _share(row["p_or_gt_1"], min(row["ess_bulk"], _SURE_SIZE)),
    }


def _risks(row: Row) -> Measures:
    scale = {"risk_ratio": _log, "risk_difference": float}.get(
        row["measure"], lambda risk: _log(risk) - _log(max(1 - risk, 1e-6))
    )
    return _interval(row, ("lower", "median", "upper"), _SURE_SIZE, scale)


def _parameters(row: Row) -> Measures:
    interval = _interval(row, ("lower", "median", "upper"), row["ess_bulk"], float)
    return interval | _moments(row, "mean", "sd", "mcse_mean")


def _checks(row: Row) -> Measures:
    counted = {} if row["statistic"] == "deviance" else _exact(row, "observed")
    return counted | {"p_value": _share(row["p_value"], _SURE_SIZE)}


def _scores(means: Sequence[str], shares: Sequence[str]) -> Callable[[Row], Measures]:
    def measures(row: Row) -> Measures:
        found = {name: (row[name], row[f"{name}_mcse"]) for name in means}
        return found | {name: _share(row[name], row["replicates"]) for name in shares}

    return measures


# Single replicates have no entry: other libraries may simulate other trials from the same seed.
_MEASURES: dict[str, Callable[[Row], Measures]] = {
    "odds_ratios": _odds_ratios,
    "sensitivity": _odds_ratios,
    "risks": _risks,
    "parameters": _parameters,
    "checks": _checks,
    "instrument": lambda row: _exact(row, "value"),
    "summary": _scores(("mean", "bias", "rmse", "interval_width"), ("coverage",)),
    "plan": _scores(("interval_width",), ("power", "false_positive_rate")),
}


def _pairs(
    stored: Path, fresh: Path, name: str, problems: list[str]
) -> Iterator[tuple[str, Row, Row]]:
    """The rows that both tables have. What only one has is added to `problems`."""

    def title(row: Row) -> str:
        return " ".join(filter(None, (cell(row[column]) for column in _ROW_NAMES[name])))

    rerun = {title(row): row for row in read_table(fresh, name)}
    try:
        rows = [(title(row), row) for row in read_table(stored, name)]
    except (KeyError, TypeError, ValueError, AttributeError, csv.Error):
        problems.append(f"{name}.csv cannot be read as the table that it was")
        return
    for line, (about, row) in enumerate(rows, 2):
        place = f"{name}.csv, line {line} ({about})"
        if about in rerun:
            yield place, row, rerun.pop(about)
        else:
            problems.append(f"{place}: the rerun has no such row")
    problems += (f"{name}.csv lacks the row ({about})" for about in rerun)


def _difference(place: str, columns: Sequence[str], stored: Row, fresh: Row) -> str:
    return f"{place}: " + "; ".join(
        f"{column} is {cell(stored.get(column)) or 'empty'}, rerun {cell(fresh[column]) or 'empty'}"
        for column in columns
    )


def exactly(stored: Path, fresh: Path, names: Sequence[str]) -> list[str]:
    problems: list[str] = []
    for name in names:
        if (stored / f"{name}.csv").read_bytes() == (fresh / f"{name}.csv").read_bytes():
            continue
        before = len(problems)
        for place, old, new in _pairs(stored, fresh, name, problems):
            if columns := [column for column in new if cell(old.get(column)) != cell(new[column])]:
                problems.append(_difference(place, columns, old, new))
        if len(problems) == before:
            problems.append(f"{name}.csv has the rerun's numbers, but not its bytes")
    return problems


def _agree(old: tuple[float, float], new: tuple[float, float], limit: float) -> bool:
    if math.isnan(old[0]) or math.isnan(new[0]):
        return math.isnan(old[0]) and math.isnan(new[0])
    # An error that cannot be estimated, as from one replicate, rules nothing out.
    return not abs(old[0] - new[0]) > limit * math.hypot(old[1], new[1]) + 1e-5 * abs(new[0])


def within_error(stored: Path, fresh: Path, names: Sequence[str]) -> list[str]:
    problems: list[str] = []
    compared = []
    for name in filter(_MEASURES.__contains__, names):
        for place, old, new in _pairs(stored, fresh, name, problems):
            try:
                compared.append((place, old, new, _MEASURES[name](old), _MEASURES[name](new)))
            except (KeyError, TypeError, ValueError, ZeroDivisionError):
                problems.append(f"{place}: a number is missing or impossible")
    comparisons = max(1, sum(len(measures) for *_, measures in compared))
    limit = float(-ndtri(LEVEL / 2 / comparisons))
    for place, old, new, before, after in compared:
        if columns := [name for name in after if not _agree(before[name], after[name], limit)]:
            problems.append(_difference(place, columns, old, new))
    return problems
