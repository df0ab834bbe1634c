"""What an interval lets one conclude, and the assumptions under which that changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nof1iv_cli.config.analysis import Labels, ModelSettings
from nof1iv_cli.results.estimate import Estimate, OddsRatio, Side, side_of
from nof1iv_cli.results.tables import Row, cell, matching

SETTINGS = {
    "baseline": "As in the config",
    "alpha1_variance": "Prior variance of alpha1",
    "beta1_variance": "Prior variance of beta1",
    "bound": "Bound on coefficients",
    "heterogeneity_scale": "Heterogeneity scale",
    "preset": "Prior preset",
    "confounding": "Sign of confounding",
    "serial": "Serial correlation",
    "type": "Model",
    "lags": "Lags of carryover",
    "washout": "Washout",
    "trend": "Trend",
    "rho": "rho held at",
    "direct_effect": "Direct effect",
    "missing_weight": "Missing weight",
}
# The assumptions that the data cannot settle, each tried along a grid.
CURVES = ("rho", "direct_effect", "missing_weight")


@dataclass(frozen=True)
class _Aligned(Estimate):
    places: int = 0

    @property
    def decimals(self) -> int:
        return self.places


def estimate_of(row: Row, graded: bool, like: Row | None = None) -> Estimate:
    """A graded outcome is judged by its difference, shown to the decimal places of `like`."""
    if not graded:
        return OddsRatio.of(row)
    return replace(_Aligned.of(row), places=Estimate.of(like or row).decimals)


def _ends(row: Row, graded: bool) -> tuple[float, float]:
    """On a scale where 0 is no effect."""
    if graded:
        return row["difference_lower"], row["difference_upper"]
    return OddsRatio.position(row["or_lower"]), OddsRatio.position(row["or_upper"])


def conclusion(row: Row, graded: bool = False) -> Side:
    return side_of(*_ends(row, graded))


def tipping_points(rows: Sequence[Row], graded: bool = False) -> list[float]:
    """Where an end of the interval crosses no effect, between the fitted values of one setting."""
    points = []
    for left, right in pairwise(sorted(rows, key=lambda row: row["value"])):
        low, high = left["value"], right["value"]
        is_ratio = left.get("setting") == "missing_weight"
        for a, b in zip(_ends(left, graded), _ends(right, graded), strict=True):
            if (a > 0) != (b > 0):
                share = a / (a - b)
                points.append(
                    low * (high / low) ** share if is_ratio else low + (high - low) * share
                )
    return sorted(points)


def variants_of(table: Sequence[Row], baseline: Row) -> list[Row]:
    """The rows of sensitivity.csv that go with a baseline's row, that row included."""
    keys = ("level", "participant", "pooling", "estimand")
    own = matching(table, **{key: baseline[key] for key in keys})
    is_only = len(matching(own, setting="baseline")) == 1
    # A lone model's variants include the other model.
    return own if is_only else matching(own, model=baseline["model"])


def value_name(row: Row) -> str:
    value = row["value"]
    return ("yes" if value else "no") if isinstance(value, bool) else cell(value)


def _nearest(points: Sequence[float], in_use: float) -> list[float]:
    """The first change on each side of the config's own value."""
    below, above = [p for p in points if p < in_use], [p for p in points if p >= in_use]
    return below[-1:] + above[:1]


def _direct_effect(rows: Sequence[Row], value: float, graded: bool, labels: Labels) -> str:
    shift = float(np.interp(value, [r["value"] for r in rows], [r["direct_shift"] for r in rows]))
    verb = "raises" if value > 0 else "lowers"
    if math.isnan(shift):
        return f"{verb} {labels.outcome} (a direct effect of {value:.2f})"
    if graded:
        unit = f" {labels.unit}" if labels.unit else ""
        size = f"the mean of {labels.outcome} by {float(f'{abs(shift):.2g}'):g}{unit}"
    else:
        start = rows[0]["off_arm_mean"]
        size = f"the risk of {labels.outcome} from {start:.0%} to {start + shift:.0%}"
    return f"{verb} {size} (a direct effect of {value:.2f})"


def _missing_weight(value: float) -> str:
    return f"{value:.1f} times as likely" if value >= 1 else f"{1 / value:.1f} times less likely"


def sentences(
    rows: Sequence[Row], model: ModelSettings, labels: Labels, step: str = "day"
) -> Iterator[str]:
    """For each grid among one baseline's variants, where the conclusion changes."""
    graded = model.is_graded
    for setting in CURVES:
        grid = sorted(matching(rows, setting=setting), key=lambda row: row["value"])
        if not grid:
            continue
        points = tipping_points(grid, graded)
        span = f"{grid[0]['value']:g} to {grid[-1]['value']:g}"
        if not points:
            name = "rho" if setting == "rho" else SETTINGS[setting].lower()
            is_other = all(row["conclusion_changed"] is True for row in grid)
            same = "differs from the config's" if is_other else "is the same"
            yield f"The conclusion {same} at every {name} tried ({span})."
        elif setting == "rho":
            listed = ", ".join(f"{rho:z.2f}" for rho in points)
            yield f"The conclusion changes where rho is about {listed}."
        elif setting == "direct_effect":
            near = _nearest(points, model.direct_effect)
            ways = " or ".join(_direct_effect(grid, value, graded, labels) for value in near)
            yield (
                "The conclusion changes if being assigned to the exposure, apart from the "
                f"exposure itself, {ways}."
            )
        else:
            ways = " or ".join(map(_missing_weight, _nearest(points, model.missing_weight)))
            yield (
                f"The conclusion changes if an exposed {step} with an event is {ways} to go "
                f"unrecorded, against any other {step}."
            )
