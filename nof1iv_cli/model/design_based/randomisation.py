"""The randomisation test: the comparison under every assignment that chance could have made."""

from dataclasses import dataclass
from itertools import combinations
from math import comb, prod

import numpy as np

from nof1iv_cli.arrays import Floats, chunks
from nof1iv_cli.model.design_based.units import Units

MOST_EXACT_CASES = 65_536
SAMPLED_CASES = 20_000
# Fixed, so that the p-value is a function of the data alone.
_SEED = 0


@dataclass(frozen=True, eq=False)
class _Block:
    """Values that add up to 0, of which any `chosen` might have been under the arm."""

    values: Floats
    chosen: int

    @property
    def cases(self) -> int:
        return comb(len(self.values), self.chosen)

    def every_sum(self) -> Floats:
        return np.array([sum(each) for each in combinations(self.values, self.chosen)])

    def sampled_sums(self, rng: np.random.Generator) -> Floats:
        if self.cases <= SAMPLED_CASES // 10:
            return rng.choice(self.every_sum(), SAMPLED_CASES)
        sums = np.empty(SAMPLED_CASES)
        for rows in chunks(SAMPLED_CASES, len(self.values)):
            shuffled = rng.permuted(np.tile(self.values, (len(sums[rows]), 1)), axis=1)
            sums[rows] = shuffled[:, : self.chosen].sum(axis=1)
        return sums


def _blocks(units: Units) -> tuple[list[_Block], float]:
    """Also the observed sum. No shuffle changes the factor between that and the slope."""
    if units.stratum is None:
        # To flip a person's sign is to choose one of two opposite values.
        blocks = [_Block(np.array([value, -value]), 1) for value in units.outcome]
        return blocks, float(units.outcome.sum())
    blocks, observed = [], 0.0
    for stratum in np.unique(units.stratum):
        own = units.stratum == stratum
        values, under_arm = units.outcome[own] - units.outcome[own].mean(), units.contrast[own] == 1
        if under_arm.any() and not under_arm.all():
            blocks.append(_Block(values, int(under_arm.sum())))
            observed += float(values[under_arm].sum())
    return blocks, observed


def randomisation_test(units: Units) -> tuple[float, float]:
    """The two-sided p-value, and the least that the design allows."""
    blocks, observed = _blocks(units)
    cases = prod(block.cases for block in blocks)
    if cases <= MOST_EXACT_CASES:
        sums = np.zeros(1)
        for block in blocks:
            sums = np.add.outer(sums, block.every_sum()).ravel()
    else:
        rng = np.random.default_rng(_SEED)
        # The observed case counts as one, which keeps the test valid and its p-value above 0.
        sums = np.append(sum(block.sampled_sums(rng) for block in blocks), observed)
    tie = 1e-12 * np.abs(units.outcome).sum()
    # With arms of equal size, each case has a mirror image that is just as extreme.
    is_mirrored = all(2 * block.chosen == len(block.values) for block in blocks)
    return float(np.mean(np.abs(sums) >= abs(observed) - tie)), (2 if is_mirrored else 1) / cases
