"""What `verify` compares in each row of a table, and the Monte Carlo error of each."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from nof1iv_cli.results.tables import Row

_ENDS = ("lower", "median", "upper")
# A normal posterior's quantiles have these errors, in units of sd / sqrt(effective size).
_NORMAL_ERRORS = (2.67, 1.25, 2.67)
# Chains mix more slowly in the tails than in the bulk, whose effective size the tables give.
_TAIL_SHARE = 0.5
# The self-check lets a grid move an estimate by this many sd, and versions may choose other grids.
_GRID_SHIFT = 0.05
# An error that is estimated from draws is itself uncertain, about as one from this many values.
_DEGREES_OF_FREEDOM = 40


@dataclass(frozen=True)
class Measure:
    """A cell on the scale of its comparison. An `error` of NaN is one that cannot be estimated.

    `slack` is allowed besides. `decides` marks an interval's end for which 0 is no effect.
    """

    value: float
    error: float = 0
    slack: float = 0
    decides: bool = False
    degrees_of_freedom: float = _DEGREES_OF_FREEDOM


Measures = Iterator[tuple[str, Measure]]


@dataclass(frozen=True)
class _Scale:
    to: Callable[[float], float]
    slope: Callable[[float], float]


def _log(value: float) -> float:
    return math.log(max(value, 1e-300))


_LINEAR = _Scale(float, lambda _: 1)
_LOG = _Scale(_log, lambda value: 1 / max(value, 1e-300))
# The table holds a ratio, and the error of its log.
_LOGGED = _Scale(_log, lambda _: 1)
_LOGIT = _Scale(
    lambda risk: _log(risk) - _log(max(1 - risk, 1e-6)),
    lambda risk: 1 / max(risk * max(1 - risk, 1e-6), 1e-300),
)


def _cell(row: Row, column: str) -> float:
    return float(row.get(column, math.nan))


def _interval(
    row: Row, name: str, error_name: str, size: float, scale: _Scale, decides: bool = False
) -> Measures:
    """`name` and `error_name` are patterns for the columns of the three quantiles."""
    cells = [_cell(row, name.format(end)) for end in _ENDS]
    lower, median, upper = values = list(map(scale.to, cells))
    # In a skewed posterior, each side has an sd of its own.
    sds = (median - lower) / 1.96, (upper - lower) / 3.92, (upper - median) / 1.96
    for end, cell, value, sd, factor in zip(_ENDS, cells, values, sds, _NORMAL_ERRORS, strict=True):
        own = _cell(row, error_name.format(end)) * scale.slope(cell)
        normal = factor * sd / math.sqrt(size)
        # Older tables have no such column. One that does can fall short by chance.
        error = max(own, normal) if math.isfinite(own) else normal / math.sqrt(_TAIL_SHARE)
        measure = Measure(value, error, _GRID_SHIFT * max(sds), decides and end != "median")
        yield name.format(end), measure


def _moments(row: Row, mean: str, sd: str, mcse: str) -> Measures:
    error, slack = _cell(row, mcse), _GRID_SHIFT * _cell(row, sd)
    yield mean, Measure(_cell(row, mean), error, slack)
    # A normal posterior's sd has 0.7 of the error of its mean. Ours have heavier tails.
    yield sd, Measure(_cell(row, sd), 2 * error, slack)


def _share(value: float, size: float, slack: float = 0) -> Measure:
    """On the arcsine scale, where the error does not depend on the share."""
    angle = value if math.isnan(value) else math.asin(math.sqrt(min(max(value, 0), 1)))
    return Measure(angle, 0.5 / math.sqrt(size), slack, degrees_of_freedom=math.inf)


def _chances(row: Row, size: float, *columns: str) -> Measures:
    # A shift of one sd moves a chance by at most 0.4 on that scale.
    return ((c, _share(_cell(row, c), size * _TAIL_SHARE, 0.4 * _GRID_SHIFT)) for c in columns)


def _exact(row: Row, *columns: str) -> Measures:
    return ((column, Measure(_cell(row, column))) for column in columns)


def _difference(row: Row, prefix: str) -> Measures:
    size = row["ess_bulk"]
    yield from _interval(row, prefix + "{}", prefix + "{}_mcse", size, _LINEAR, decides=True)
    yield from _moments(row, f"{prefix}mean", f"{prefix}sd", f"{prefix}mcse")
    yield from _chances(row, size, f"{prefix}p_positive")


def _odds_ratios(row: Row, _: float) -> Measures:
    yield from _exact(row, "events", "days", "days_used")
    yield from _interval(row, "or_{}", "log_or_{}_mcse", row["ess_bulk"], _LOGGED, decides=True)
    yield from _moments(row, "log_or_mean", "log_or_sd", "log_or_mcse")
    yield from _chances(row, row["ess_bulk"], "p_or_gt_1")
    yield from _difference(row, "difference_")


def _effects(row: Row, size: float) -> Measures:
    yield from _difference(row, "")
    yield from _chances(row, row["ess_bulk"], "p_important_rise", "p_important_fall")
    for side in ("with", "without"):
        yield from _interval(row, side + "_{}", "", size, _LINEAR)


def _risks(row: Row, size: float) -> Measures:
    scale = {"risk_ratio": _LOG, "risk_difference": _LINEAR}.get(row["measure"], _LOGIT)
    return _interval(row, "{}", "{}_mcse", size, scale, decides=scale is not _LOGIT)


def _parameters(row: Row, _: float) -> Measures:
    yield from _interval(row, "{}", "{}_mcse", row["ess_bulk"], _LINEAR)
    yield from _moments(row, "mean", "sd", "mcse_mean")


def _checks(row: Row, size: float) -> Measures:
    # These two depend on the draws, even for the observed data.
    if row["statistic"] not in ("deviance", "shape"):
        yield from _exact(row, "observed")
    yield from _chances(row, size, "p_value")


def _scores(row: Row, _: float) -> Measures:
    """Each score of a study or a plan has its error in the column beside it."""
    replicates = row["replicates"]
    for column in row:
        if f"{column}_mcse" not in row:
            continue
        if column.startswith(("coverage", "power", "false_", "shows_")):
            yield column, _share(_cell(row, column), replicates)
        else:
            error, freedom = _cell(row, f"{column}_mcse"), max(1, replicates - 1)
            yield column, Measure(_cell(row, column), error, degrees_of_freedom=freedom)


# Each takes a row, and the least effective size of its fit for a table that gives none. Single
# replicates have no entry: other versions may simulate other trials from the same seed.
MEASURES: dict[str, Callable[[Row, float], Measures]] = {
    "odds_ratios": _odds_ratios,
    "cross_check": _odds_ratios,
    "sensitivity": _odds_ratios,
    "effects": _effects,
    "risks": _risks,
    "parameters": _parameters,
    "checks": _checks,
    "instrument": lambda row, _: _exact(row, "value"),
    "periods": lambda row, _: _exact(row, "days_scheduled", "days", "exposed", "events", "mean"),
    "summary": _scores,
    "plan": _scores,
    "findings": _scores,
    "predictive": _scores,
}
