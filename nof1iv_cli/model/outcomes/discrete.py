"""Outcomes that are whole numbers from 0, each of which lies between two cuts."""

import numpy as np

from nof1iv_cli.arrays import Floats, Mask, Numbers
from nof1iv_cli.model.orthant import log_band
from nof1iv_cli.model.outcomes.family import Family, Side
from nof1iv_cli.model.person import Parameters


class Discrete(Family):
    """Cut k is above the outcome k. `limit` is infinite at the cuts beyond the outermost ones."""

    threshold_cut: int

    def event_cut(self, origin: Floats) -> Numbers:
        return np.array([self.threshold_cut])

    def sides(self, y: float) -> tuple[Side, Side | None]:
        """An outcome is what lies beyond its cut nearer the threshold, and not beyond the other."""
        if y > self.threshold_cut:
            return (y - 1, 1), None if y + 1 == self.n_levels else (y, 1)
        return (y, -1), (y - 1, -1) if y else None

    def log_joint(
        self, p: Parameters, a: Floats | None, sign: Numbers, b: Floats, y: Numbers
    ) -> Floats:
        low, high = (-self.limit(p.family, b, cut) for cut in (y - 1, y))
        return log_band(None if a is None else sign * a, low, high, sign * p.rho)

    def is_above(self, p: Parameters, y: Numbers) -> Mask:
        return np.asarray(y > self.threshold_cut)
