"""The tables of `study` and `plan`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np

from nof1iv_cli.results.schema import read_table, write_csv
from nof1iv_cli.simulation.planning import World

# Running scores of estimates against their truths, in memory that does not grow with them.


class Simulated(NamedTuple):
    """A figure from simulated trials, with its Monte Carlo standard error."""

    value: float = math.nan
    mcse: float = math.nan


@dataclass
class Average:
    """Welford's running mean."""

    n: int = 0
    _mean: float = 0.0
    _squares: float = 0.0

    def add(self, value: float) -> None:
        self.n += 1
        step = value - self._mean
        self._mean += step / self.n
        self._squares += step * (value - self._mean)

    @property
    def result(self) -> Simulated:
        mcse = math.sqrt(self._squares / (self.n - 1) / self.n) if self.n > 1 else math.nan
        return Simulated(self._mean if self.n else math.nan, mcse)


@dataclass
class Score:
    truth: Average = field(default_factory=Average)
    estimate: Average = field(default_factory=Average)
    error: Average = field(default_factory=Average)
    squared_error: Average = field(default_factory=Average)
    covered: Average = field(default_factory=Average)
    width: Average = field(default_factory=Average)

    def add(self, truth: float, mean: float, lower: float, upper: float) -> None:
        self.estimate.add(mean)
        self.width.add(upper - lower)
        if math.isnan(truth):
            return
        self.truth.add(truth)
        self.error.add(mean - truth)
        self.squared_error.add((mean - truth) ** 2)
        self.covered.add(lower <= truth <= upper)

    @property
    def bias_percent(self) -> Simulated:
        truth, bias = self.truth.result.value, self.error.result
        percent = 100 / truth if truth else math.nan
        return Simulated(bias.value * percent, bias.mcse * abs(percent))

    @property
    def rmse(self) -> Simulated:
        square = self.squared_error.result
        root = math.sqrt(square.value)
        return Simulated(root, square.mcse / (2 * root) if root else math.nan)


def median_of(values: Sequence[float]) -> Simulated:
    """Its error is from the order statistics one standard error either side of it."""
    step = 0.5 / math.sqrt(len(values))
    under, median, over = np.quantile(values, [0.5 - step, 0.5, 0.5 + step]).tolist()
    return Simulated(median, (over - under) / 2 if len(values) > 1 else math.nan)


# The tables of `study` and `plan`. A record's fields are its table's columns.

# What must show an effect: the interval, the cross-check's too, or all that the verdict asks for.
Rule = Literal["interval", "cross_checked", "shown"]
_RATES: dict[World, str] = {
    "effect": "power",
    "null": "false_positive_rate",
    "null unconfounded": "false_positive_rate_unconfounded",
    "null opposite": "false_positive_rate_opposite",
}
_RULES: dict[Rule, str] = {
    "interval": "{}",
    "cross_checked": "cross_checked_{}",
    "shown": "{}_shown",
}
_UNKNOWN = Simulated()


def rate_name(rule: Rule, world: World) -> str:
    return _RULES[rule].format(_RATES[world])


@dataclass(frozen=True, kw_only=True)
class Record:
    """A `Simulated` field has two columns. `leading` has those whose place scripts may rely on."""

    table: ClassVar[str]
    leading: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True, kw_only=True)
class ReplicateRecord(Record):
    table = "replicates"

    scenario: str
    replicate: int
    model: str
    prior: str
    estimand: str
    truth: float = math.nan
    mean: float = math.nan
    sd: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    algorithm: str
    status: str
    note: str
    arm: str
    against: str


@dataclass(frozen=True, kw_only=True)
class SummaryRecord(Record):
    table = "summary"
    leading = (
        *("scenario", "model", "estimand", "target", "replicates", "failed", "truth"),
        *("mean", "mean_mcse", "bias_percent", "rmse", "coverage", "coverage_mcse"),
        *("interval_width", "prior", "unconverged", "bias", "bias_mcse"),
    )

    scenario: str
    model: str
    prior: str
    estimand: str
    target: str
    replicates: int
    failed: int
    unconverged: int
    truth: float
    mean: Simulated
    bias: Simulated
    bias_percent: Simulated
    rmse: Simulated
    coverage: Simulated
    interval_width: Simulated
    days: int
    participants: int
    rho: float
    family: str
    arm: str
    against: str


@dataclass(frozen=True, kw_only=True)
class FindingRates(Record):
    table = "findings"

    scenario: str
    model: str
    estimand: str
    replicates: int
    failed: int
    cross_checked: int
    shows_effect: Simulated
    false_finding: Simulated
    arm: str
    against: str
    shown: Simulated
    suggested: Simulated
    comparison_shows_effect: Simulated


@dataclass(frozen=True, kw_only=True)
class PredictiveRecord(Record):
    table = "predictive"

    scenario: str
    model: str
    prior: str
    statistic: str
    replicates: int
    median: Simulated
    lower_quartile: float
    upper_quartile: float
    extreme: float


@dataclass(frozen=True, kw_only=True)
class PlanRecord(Record):
    table = "plan"

    design: str
    participants: int
    periods: int
    days_per_period: int
    total_days: int
    model: str
    estimand: str
    replicates: int
    failed: int
    unconverged: int
    power: Simulated
    false_positive_rate: Simulated
    interval_width: Simulated = _UNKNOWN
    reaches_target: bool = False
    recommended: bool = False
    measure: str
    false_positives_high: bool = False
    false_positive_rate_unconfounded: Simulated = _UNKNOWN
    false_positive_rate_opposite: Simulated = _UNKNOWN
    cross_checked_power: Simulated = _UNKNOWN
    cross_checked_false_positive_rate: Simulated = _UNKNOWN
    cross_checked_false_positive_rate_unconfounded: Simulated = _UNKNOWN
    cross_checked_false_positive_rate_opposite: Simulated = _UNKNOWN
    power_shown: Simulated
    false_positive_rate_shown: Simulated
    false_positive_rate_unconfounded_shown: Simulated = _UNKNOWN
    false_positive_rate_opposite_shown: Simulated = _UNKNOWN
    # Of a verdict of `suggested` or `shown`.
    power_suggested: Simulated
    population_interval_width: Simulated = _UNKNOWN
    comparison_df: int
    limited_by_comparison: bool = False

    def rate(self, rule: Rule, world: World) -> Simulated:
        found: Simulated = getattr(self, rate_name(rule, world))
        return found


Kind = TypeVar("Kind", bound=Record)


def columns_of(kind: type[Record]) -> list[str]:
    def columns() -> Iterator[str]:
        for one in fields(kind):
            yield from (one.name, f"{one.name}_mcse") if one.type is Simulated else (one.name,)

    return list(dict.fromkeys([*kind.leading, *columns()]))


def _cells(record: Record) -> dict[str, Any]:
    cells = {}
    for name, value in vars(record).items():
        if isinstance(value, Simulated):
            cells[name], cells[f"{name}_mcse"] = value
        else:
            cells[name] = value
    return cells


def write_records(folder: Path, kind: type[Kind], records: Iterable[Kind]) -> None:
    write_csv(folder / f"{kind.table}.csv", columns_of(kind), map(_cells, records))


def read_records(folder: Path, kind: type[Kind]) -> list[Kind]:
    """From a folder of this version."""

    def value(cells: dict[str, Any], name: str, type: Any) -> Any:
        return Simulated(cells[name], cells[f"{name}_mcse"]) if type is Simulated else cells[name]

    return [
        kind(**{one.name: value(cells, one.name, one.type) for one in fields(kind)})
        for cells in read_table(folder, kind.table)
    ]
