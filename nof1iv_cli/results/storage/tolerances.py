"""What `verify` compares in each row of a table, and the Monte Carlo error of each."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from nof1iv_cli.results.storage.tables import Row

_ENDS = ("lower", "median", "upper")
# A normal posterior's quantiles have these errors, in units of sd / sqrt(effective size).
_NORMAL_ERRORS = (2.67, 1.25, 2.67)
# Chains mix more slowly in the tails than in the bulk, whose effective size the tables give.
_TAIL_SHARE = 0.5
# The self-check lets a grid move an estimate by this many sd, and versions may choose other grids.
_GRID_SHIFT = 0.05
# An error that is estimated from draws is itself uncertain, about as one from this many values.
_DEGREES_OF_FREEDOM = 40
# The sd of a log ratio beyond which the ratio is not compared. Its two means still are.
_WILD_RATIO = 1


@dataclass(frozen=True)
class Cell:
    """A cell on the scale of its comparison. An `error` of NaN is one that cannot be estimated.

    `slack` is allowed besides. `decides` marks an interval's end for which 0 is no effect.
    """

    value: float
    error: float = 0
    slack: float = 0
    decides: bool = False
    degrees_of_freedom: float = _DEGREES_OF_FREEDOM


Cells = Iterator[tuple[str, Cell]]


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
) -> Cells:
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
        measure = Cell(value, error, _GRID_SHIFT * max(sds), decides and end != "median")
        yield name.format(end), measure


def _moments(row: Row, mean: str, sd: str, mcse: str) -> Cells:
    error, slack = _cell(row, mcse), _GRID_SHIFT * _cell(row, sd)
    yield mean, Cell(_cell(row, mean), error, slack)
    # A normal posterior's sd has 0.7 of the error of its mean. Ours have heavier tails.
    yield sd, Cell(_cell(row, sd), 2 * error, slack)


def _share(value: float, size: float, slack: float = 0) -> Cell:
    """On the arcsine scale, where the error does not depend on the share."""
    angle = value if math.isnan(value) else math.asin(math.sqrt(min(max(value, 0), 1)))
    return Cell(angle, 0.5 / math.sqrt(size), slack, degrees_of_freedom=math.inf)


def _chances(row: Row, size: float, *columns: str) -> Cells:
    # A shift of one sd moves a chance by at most 0.4 on that scale.
    return ((c, _share(_cell(row, c), size * _TAIL_SHARE, 0.4 * _GRID_SHIFT)) for c in columns)


def _exact(row: Row, *columns: str) -> Cells:
    return ((column, Cell(_cell(row, column))) for column in columns)


def _difference(row: Row, prefix: str) -> Cells:
    size = row["ess_bulk"]
    yield from _interval(row, prefix + "{}", prefix + "{}_mcse", size, _LINEAR, decides=True)
    yield from _moments(row, f"{prefix}mean", f"{prefix}sd", f"{prefix}mcse")
    yield from _chances(row, size, f"{prefix}p_positive")


def _ratio(row: Row) -> Cells:
    # Whether means near 0 have a ratio can turn on a few draws, and its tails are wild.
    if math.isfinite(_cell(row, "ratio_median")) and _cell(row, "log_ratio_sd") < _WILD_RATIO:
        yield from _interval(row, "ratio_{}", "log_ratio_{}_mcse", row["ess_bulk"], _LOGGED)


def _odds_ratios(row: Row, _: float) -> Cells:
    yield from _exact(row, "events", "days", "days_used")
    yield from _interval(row, "or_{}", "log_or_{}_mcse", row["ess_bulk"], _LOGGED, decides=True)
    yield from _moments(row, "log_or_mean", "log_or_sd", "log_or_mcse")
    yield from _chances(row, row["ess_bulk"], "p_or_gt_1")
    yield from _difference(row, "difference_")
    yield from _ratio(row)


def _effects(row: Row, size: float) -> Cells:
    yield from _difference(row, "")
    yield from _ratio(row)
    yield from _chances(row, row["ess_bulk"], "p_important_rise", "p_important_fall")
    for side in ("with", "without"):
        yield from _interval(row, side + "_{}", "", size, _LINEAR)


def _risks(row: Row, size: float) -> Cells:
    scale = {"risk_ratio": _LOG, "risk_difference": _LINEAR}.get(row["measure"], _LOGIT)
    return _interval(row, "{}", "{}_mcse", size, scale, decides=scale is not _LOGIT)


def _parameters(row: Row, _: float) -> Cells:
    yield from _interval(row, "{}", "{}_mcse", row["ess_bulk"], _LINEAR)
    yield from _moments(row, "mean", "sd", "mcse_mean")


def _summary(row: Row, _: float) -> Cells:
    yield from _interval(row, "{}", "{}_mcse", row["ess_bulk"], _LINEAR)
    yield from _moments(row, "mean", "sd", "mcse")
    yield from _exact(row, "participants")


def _arms(row: Row, size: float) -> Cells:
    yield from _interval(row, "mean_{}", "mean_{}_mcse", size, _LINEAR)
    yield from _chances(row, size, "p_highest", "p_lowest")


def _design_based(row: Row, _: float) -> Cells:
    interval = ("units", "estimate", "lower", "upper", "df")
    return _exact(row, *interval, "p_value", "p_randomisation", "least_p")


def _findings(row: Row, size: float) -> Cells:
    """A study's are scores. A fit's follow from its estimates, and `verify` holds them to those."""
    return iter(()) if "verdict" in row else _scores(row, size)


def _checks(row: Row, size: float) -> Cells:
    # These two depend on the draws, even for the observed data.
    if row["statistic"] not in ("deviance", "shape"):
        yield from _exact(row, "observed")
    yield from _chances(row, size, "p_value")


def _scores(row: Row, _: float) -> Cells:
    """Each score of a study or a plan has its error in the column beside it."""
    replicates = row["replicates"]
    for column in row:
        if f"{column}_mcse" not in row:
            continue
        if re.search("coverage|power|false_|shows_|shown|suggested", column):
            yield column, _share(_cell(row, column), replicates)
        else:
            error, freedom = _cell(row, f"{column}_mcse"), max(1, replicates - 1)
            yield column, Cell(_cell(row, column), error, degrees_of_freedom=freedom)


# Each takes a row, and the least effective size of its fit for a table that gives none. Single
# replicates have no entry: other versions may simulate other trials from the same seed.
CELLS: dict[str, Callable[[Row, float], Cells]] = {
    "odds_ratios": _odds_ratios,
    "cross_check": _odds_ratios,
    "sensitivity": _odds_ratios,
    "effects": _effects,
    "risks": _risks,
    "parameters": _parameters,
    "checks": _checks,
    "variation": _summary,
    "subgroups": _summary,
    "arms": _arms,
    "design_based": _design_based,
    "instrument": lambda row, _: _exact(row, "value"),
    "periods": lambda row, _: _exact(row, "days_scheduled", "days", "exposed", "events", "mean"),
    "summary": _scores,
    "plan": _scores,
    "findings": _findings,
    "predictive": _scores,
}
