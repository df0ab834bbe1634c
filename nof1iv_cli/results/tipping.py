"""What an interval lets one conclude, and the rho at which that changes."""

import math
from collections.abc import Sequence
from itertools import pairwise

from nof1iv_cli.results.tables import Row


def conclusion(row: Row) -> str:
    return "higher" if row["or_lower"] > 1 else "lower" if row["or_upper"] < 1 else "uncertain"


def tipping_points(rho_rows: Sequence[Row]) -> list[float]:
    """Where an end of the interval crosses 1, by interpolating its log between the fitted rhos."""
    points = []
    for left, right in pairwise(sorted(rho_rows, key=lambda row: row["value"])):
        for end in ("or_lower", "or_upper"):
            a, b = math.log(left[end]), math.log(right[end])
            if (a > 0) != (b > 0):
                points.append(left["value"] + (right["value"] - left["value"]) * a / (a - b))
    return sorted(points)
