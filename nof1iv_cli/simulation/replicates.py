"""What one replicate of a study or a plan found."""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter

from nof1iv_cli.config.analysis import EffectMeasure
from nof1iv_cli.design.units import DesignComparison
from nof1iv_cli.results.records import Pair, Side, side_of
from nof1iv_cli.results.verdict import Evidence, Judgement, claim, judge

NO_PAIR = Pair("", "")
_ENDINGS: dict[EffectMeasure | None, str] = {"difference": "_difference", "ratio": "_log_ratio"}
MEASURE_NAMES: dict[EffectMeasure, str] = {
    "odds_ratio": "log odds ratio",
    "difference": "difference in means",
    "ratio": "log ratio of means",
}


class Quantity(NamedTuple):
    """An estimand, with ratios on the log scale; or a parameter, which has no `measure`."""

    estimand: str
    measure: EffectMeasure | None = None
    pair: Pair = NO_PAIR
    of_population: bool = False

    @property
    def name(self) -> str:
        """As in the tables."""
        name = self.estimand + _ENDINGS.get(self.measure, "")
        return f"population_{name}" if self.of_population else name


class Estimated(NamedTuple):
    quantity: Quantity
    mean: float
    sd: float
    lower: float
    median: float
    upper: float


@dataclass(frozen=True)
class SimulatedFit:
    """`parameter_truths` has those that the world has on this fit's scale."""

    status: Literal["converged", "unconverged", "failed"]
    note: str = ""
    algorithm: str = ""
    fell_back: bool = False
    estimates: tuple[Estimated, ...] = ()
    p_values: dict[str, float] = field(default_factory=dict)
    parameter_truths: dict[str, float] = field(default_factory=dict)
    shows_carryover: bool = False
    cross_check: "SimulatedFit | None" = None

    def estimate(self, quantity: Quantity) -> Estimated | None:
        return next((one for one in self.estimates if one.quantity == quantity), None)

    def side(self, quantity: Quantity, of: float = 0) -> Side:
        """Where the interval lies about a value, whether or not the fit converged."""
        found = self.estimate(quantity)
        return side_of(found.lower - of, found.upper - of) if found else "uncertain"

    def _sides(self, quantity: Quantity, of: float = 0) -> list[Side | None]:
        fits = [self, self.cross_check] if self.cross_check else [self]
        return [fit.side(quantity, of) if fit.status == "converged" else None for fit in fits]

    def claimed_side(self, quantity: Quantity, of: float = 0) -> Side:
        """As `side`, where the fit and any cross-check converged and agree."""
        return claim(*self._sides(quantity, of))

    def judgement(self, headline: Quantity, replicate: "Replicate") -> Judgement:
        """The verdict that `fit` would give."""
        own, *cross_checks = self._sides(headline)
        assigned = self.estimate(headline._replace(estimand="itt_joint", measure="difference"))
        fits = [self, self.cross_check] if self.cross_check else [self]
        differences = (fit.estimate(headline._replace(measure="difference")) for fit in fits)
        return judge(
            Evidence(
                model=own,
                cross_checks=tuple(cross_checks),
                itt_joint=assigned.median if assigned else math.nan,
                comparison=replicate.comparison(headline.pair),
                is_uninformative=replicate.is_uninformative,
                has_failed=self.status == "failed",
                differences=tuple((one.lower, one.upper) for one in differences if one),
                important_difference=replicate.important_difference,
            )
        )


@dataclass(frozen=True)
class Replicate:
    """`comparisons` has one for each pair of arms: the series', or else the one person's.

    `headline` is the position of that fit among the `fits`.
    """

    fits: tuple[SimulatedFit, ...]
    comparisons: tuple[DesignComparison, ...] = ()
    is_uninformative: bool = False
    truths: tuple[tuple[Quantity, float], ...] = ()
    important_difference: float | None = None
    headline: int = 0

    def comparison(self, pair: Pair) -> DesignComparison | None:
        return next((one for one in self.comparisons if (one.arm, one.against) == pair), None)

    def stored(self) -> dict[str, Any]:
        return dict(_adapter().dump_python(self))

    @staticmethod
    def restored(record: dict[str, Any]) -> "Replicate":
        return _adapter().validate_python(record)


@cache
def _adapter() -> TypeAdapter[Replicate]:
    return TypeAdapter(Replicate)
