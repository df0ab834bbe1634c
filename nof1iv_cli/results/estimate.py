"""An effect with its interval, as an odds ratio or as a difference, and what it lets one claim."""

import math
from dataclasses import dataclass
from typing import Literal, Self

from nof1iv_cli.results import wording
from nof1iv_cli.results.tables import Row

Side = Literal["higher", "lower", "uncertain"]
ENDS = ("median", "lower", "upper")
# An end this few Monte Carlo standard errors from no effect could cross it under another seed.
_BORDERLINE = 2


def side_of(lower: float, upper: float) -> Side:
    """Of an interval on a scale where 0 is no effect."""
    return "higher" if lower > 0 else "lower" if upper < 0 else "uncertain"


def claim(*sides: Side | None) -> Side:
    """What a finding claims, from the headline fit's side and that of any cross-check that is due.

    A fit that failed or did not converge is None, and shows nothing.
    """
    return sides[0] if sides[0] and len(set(sides)) == 1 else "uncertain"


def _with_decimals(value: float, decimals: int) -> str:
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}"


def first_decimal(size: float) -> int:
    """The decimal place of a number's first digit: 1 for 0.3, and -1 for 30."""
    return -math.floor(math.log10(size)) if 0 < size < math.inf else 0


@dataclass(frozen=True)
class Estimate:
    """A difference, in the outcome's units.

    `sd` and the Monte Carlo `errors` of the median and the two ends are on the axis of `position`.
    """

    median: float
    lower: float
    upper: float
    p_above: float = math.nan
    converged: bool = True
    sd: float = math.nan
    errors: tuple[float, ...] = (math.nan,) * 3
    # So that a table's differences line up.
    table_decimals: int | None = None

    @classmethod
    def of(cls, row: Row) -> Self:
        """From effects.csv, or from a refit's row, which has the difference among its columns."""
        prefix = "difference_" * ("difference_median" in row)
        median, lower, upper = (row[prefix + end] for end in ENDS)
        errors = tuple(row.get(f"{prefix}{end}_mcse", math.nan) for end in ENDS)
        chance, sd = (row.get(prefix + name, math.nan) for name in ("p_positive", "sd"))
        return cls(median, lower, upper, chance, row["converged"], sd, errors)

    @staticmethod
    def position(value: float) -> float:
        """On an axis where 0 is no effect."""
        return value

    @property
    def values(self) -> tuple[float, float, float]:
        return self.median, self.lower, self.upper

    @property
    def side(self) -> Side:
        return side_of(self.position(self.lower), self.position(self.upper))

    @property
    def is_borderline(self) -> bool:
        ends = zip(self.values[1:], self.errors[1:], strict=True)
        return any(abs(self.position(end)) < _BORDERLINE * error for end, error in ends)

    def differs_from(self, other: "Estimate") -> bool:
        gap = abs(self.position(self.median) - other.position(other.median))
        return self.side != other.side or gap > self.sd

    @property
    def decimals(self) -> int:
        """Enough for two digits of half the interval's width."""
        return first_decimal((self.upper - self.lower) / 2) + 1

    def _signed(self, value: float, decimals: int) -> str:
        """The sign stays however small the number, as it decides the reading."""
        return ("-" if value < 0 else "+") * (value != 0) + _with_decimals(abs(value), decimals)

    def _tabled(self, value: float) -> str:
        usual = self.decimals if self.table_decimals is None else self.table_decimals
        return self._signed(value, max(usual, self.decimals))

    def _spoken(self, value: float, error: float) -> str:
        return self._signed(value, self.decimals)

    def cell(self) -> str:
        """For a table: with its interval, and a star if the fit did not converge."""
        median, lower, upper = map(self._tabled, self.values)
        return f"{median} ({lower}, {upper})" + "*" * (not self.converged)

    def spoken(self) -> list[str]:
        """The median and the two ends, with no digit that another seed would be sure to change."""
        return list(map(self._spoken, self.values, self.errors))

    def prose(self, unit: str = "") -> str:
        median, lower, upper = self.spoken()
        return f"{median}{unit} (95% interval {lower} to {upper})"


class OddsRatio(Estimate):
    @classmethod
    def of(cls, row: Row) -> Self:
        median, lower, upper = (row[f"or_{end}"] for end in ENDS)
        # A folder of format 1 has only the mean's error. A 2.5% point's is about 2.7 times that.
        guess = 2.7 * row.get("log_or_mcse", math.nan)
        errors = tuple(row.get(f"log_or_{end}_mcse", guess) for end in ENDS)
        chance, sd = (row.get(name, math.nan) for name in ("p_or_gt_1", "log_or_sd"))
        return cls(median, lower, upper, chance, row["converged"], sd, errors)

    @staticmethod
    def position(value: float) -> float:
        return math.log(max(value, 1e-300))

    def _tabled(self, value: float) -> str:
        return wording.ratio(value)

    def _spoken(self, value: float, error: float) -> str:
        if not 0.01 <= value < 999.5:
            return wording.ratio(value)
        if 0.995 <= value < 1.05:
            # Here the last digit decides which side of 1 an interval ends on.
            return f"{value:.{3 if round(value, 2) == 1 else 2}f}"
        decimals = first_decimal(float(f"{value:.2g}")) + 1
        if value >= 2 and error > 0:
            decimals = max(min(decimals, first_decimal(2 * value * error)), first_decimal(value))
        return "about " * (decimals < 0) + _with_decimals(value, decimals)
