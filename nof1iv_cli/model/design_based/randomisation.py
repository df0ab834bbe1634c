"""The randomisation test: the comparison under every assignment that chance could have made."""

from dataclasses import dataclass, replace
from itertools import combinations
from math import comb, prod

import numpy as np

from nof1iv_cli.arrays import Floats, chunks
from nof1iv_cli.model.design_based.records import DesignEstimate
from nof1iv_cli.model.design_based.regression import residual
from nof1iv_cli.model.design_based.units import Units

MOST_EXACT_CASES = 65_536
SAMPLED_CASES = 20_000
# Fixed, so that the p-value is a function of the data alone.
_SEED = 0


@dataclass(frozen=True, eq=False)
class _Block:
    """Rows that add up to 0. The first `chosen` were under the arm, but any might have been."""

    rows: Floats
    chosen: int

    @property
    def cases(self) -> int:
        return comb(len(self.rows), self.chosen)

    def every_sum(self) -> Floats:
        return np.array([sum(each) for each in combinations(self.rows, self.chosen)])

    def sampled_sums(self, rng: np.random.Generator) -> Floats:
        if self.cases <= SAMPLED_CASES // 10:
            return rng.choice(self.every_sum(), SAMPLED_CASES)
        sums = np.empty((SAMPLED_CASES, self.rows.shape[1]))
        for some in chunks(SAMPLED_CASES, len(self.rows)):
            orders = rng.permuted(np.tile(np.arange(len(self.rows)), (len(sums[some]), 1)), axis=1)
            sums[some] = self.rows[orders[:, : self.chosen]].sum(axis=1)
        return sums


def _sums(blocks: list[_Block]) -> Floats:
    """Adds up the rows under the arm, for each case. The case that was observed comes first."""
    if prod(block.cases for block in blocks) > MOST_EXACT_CASES:
        rng = np.random.default_rng(_SEED)
        # The observed case counts as one, which keeps the test valid and its p-value above 0.
        observed = sum(block.rows[: block.chosen].sum(axis=0) for block in blocks)
        return np.vstack([observed, sum(block.sampled_sums(rng) for block in blocks)])
    sums = np.zeros((1, blocks[0].rows.shape[1]))
    for block in blocks:
        sums = (sums[:, None] + block.every_sum()).reshape(-1, sums.shape[1])
    return sums


def _flipped_signs(units: Units, is_adjusted: bool) -> tuple[list[_Block], Floats]:
    """Swaps people's arms, which turns over both their value and their regressor.

    The statistic is the partial correlation of the values with the signs, less a constant factor.
    It ranks the cases as the size of the intercept's t value does.
    """
    values, time = units.outcome, 0 * units.outcome
    if units.regressor is not None and is_adjusted:
        time = units.regressor / np.linalg.norm(units.regressor)
        values = residual(values, time)
    blocks = [_Block(np.array([row, -row]), 1) for row in np.c_[values, time]]
    of_values, of_time = _sums(blocks).T
    # Where the signs are the regressor's own, both parts vanish and there is no t value.
    return blocks, of_values / np.sqrt(np.maximum(1 - of_time**2 / len(values), 1e-9))


def _shuffled_periods(units: Units) -> tuple[list[_Block], Floats]:
    """Shuffles the pair's own periods within blocks. The statistic is a multiple of the slope."""
    blocks = []
    for stratum in np.unique(np.asarray(units.stratum)):
        own = (units.stratum == stratum) & ~units.other_arms.any(axis=1)
        under_arm = units.contrast[own] == 1
        if under_arm.any() and not under_arm.all():
            values = units.outcome[own] - units.outcome[own].mean()
            rows = np.r_[values[under_arm], values[~under_arm]][:, None]
            blocks.append(_Block(rows, int(under_arm.sum())))
    return blocks, _sums(blocks)[:, 0] if blocks else np.empty(0)


def with_randomisation_test(
    estimate: DesignEstimate, units: Units, is_adjusted: bool
) -> DesignEstimate:
    """Adds the two-sided p-value, and the least that the design allows, where there is a test."""
    if units.stratum is None:
        blocks, statistics = _flipped_signs(units, is_adjusted)
    elif units.is_randomised and not is_adjusted:
        blocks, statistics = _shuffled_periods(units)
    else:
        return estimate
    if not blocks:
        return estimate
    tie = 1e-12 * np.abs(units.outcome).sum()
    # With arms of equal size, each case has a mirror image that is just as extreme.
    is_mirrored = all(2 * block.chosen == len(block.rows) for block in blocks)
    return replace(
        estimate,
        p_randomisation=float(np.mean(np.abs(statistics) >= abs(statistics[0]) - tie)),
        least_p=(2 if is_mirrored else 1) / prod(block.cases for block in blocks),
    )
