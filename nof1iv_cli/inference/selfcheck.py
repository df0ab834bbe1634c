"""Would the posterior move if the likelihood were computed on a finer, wider grid with no floor?"""

from dataclasses import dataclass, field

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.grid import Grid
from nof1iv_cli.model.likelihood import log_likelihood
from nof1iv_cli.model.problem import Problem

# In posterior standard deviations.
SHIFT_LIMIT = 0.05


def pilot_limit(problem: Problem) -> float:
    """Lower, so that a fit is seldom redone. A series' pilot has few draws, and errs high."""
    return 0.04 if problem.is_pooled else 0.03


def draws_to_check(problem: Problem, by_nuts: bool) -> int:
    """A long trial's posterior is narrow and has no rare corners, so fewer draws cover it.

    A false alarm costs a refit, which by NUTS is dear enough to be worth a surer check.
    """
    longest = max(len(trial) for trial in problem.design.trials)
    return int(np.clip(25_000 // longest, 64, 256)) * (4 if by_nuts else 1)


def looks(problem: Problem, by_nuts: bool) -> list[int]:
    """How many draws to check, and then how many if those leave a doubt.

    A series' posterior is narrow too, and each of its draws is dear.
    """
    size = draws_to_check(problem, by_nuts)
    return [size // 4, size] if problem.is_pooled else [size]


@dataclass(eq=False)
class SelfCheck:
    """Holds posterior draws, and what each finer grid makes of them."""

    problem: Problem
    points: Floats
    _exact: dict[Grid, Floats] = field(default_factory=dict)

    def shift(self, log_density: Floats, finer: Grid) -> float:
        """The most that a parameter's mean moves on reweighting, plus two standard errors."""
        layout = self.problem.layout
        values = layout.values(self.points)
        with np.errstate(divide="ignore", invalid="ignore"):
            if finer not in self._exact:
                # A resample repeats many of its points.
                distinct, which = np.unique(self.points, axis=0, return_inverse=True)
                exact = log_likelihood(self.problem, layout.values(distinct), finer)
                self._exact[finer] = (exact + layout.log_prior(distinct))[which.ravel()]
            error = self._exact[finer] - log_density
            weights = np.exp(error - error.max())
        if not np.isfinite(weights).all():
            return np.inf
        draws = np.column_stack(
            [*layout.named(values).values(), values.own.reshape(len(error), -1)]
        )
        standard = (draws - draws.mean(axis=0)) / np.maximum(draws.std(axis=0), 1e-12)
        terms = (weights / weights.mean() - 1)[:, None] * standard
        return float((np.abs(terms.mean(axis=0)) + 2 * terms.std(axis=0) / len(error) ** 0.5).max())
