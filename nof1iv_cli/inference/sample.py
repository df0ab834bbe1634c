"""Draws from either algorithm, and their summaries. The diagnostics are ArviZ's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from arviz_stats.base import array_stats

from nof1iv_cli.arrays import Floats, Ints

_INTERVAL = np.array([0.025, 0.5, 0.975])


@dataclass(frozen=True)
class Summary:
    """NaN marks a diagnostic that the algorithm lacks, or that was not asked for."""

    mean: float
    sd: float
    lower: float
    median: float
    upper: float
    p_positive: float
    ess_bulk: float
    rhat: float = np.nan
    ess_tail: float = np.nan
    mcse_mean: float = np.nan


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling, in random order."""
    marks = (np.arange(size) + rng.random()) / size
    picks = np.searchsorted(np.cumsum(weights) / weights.sum(), marks)
    return rng.permutation(np.minimum(picks, len(weights) - 1))


@dataclass(frozen=True, eq=False)
class ChainSample:
    """NUTS draws, chain after chain. `statistics` have axes chain and draw."""

    points: Floats
    statistics: dict[str, Floats]

    @property
    def chains(self) -> int:
        return len(self.statistics["lp"])

    @property
    def log_density(self) -> Floats:
        return self.statistics["lp"].ravel()

    @property
    def equal_draws(self) -> Ints:
        return np.arange(len(self.points))

    def interval(self, values: Floats) -> Floats:
        return np.asarray(np.quantile(values, _INTERVAL))

    def summarise(self, values: Floats, tails: bool) -> Summary:
        chains = values.reshape(self.chains, -1)
        # A lone chain is compared with itself, half against half.
        halves = chains if self.chains > 1 else values[len(values) % 2 :].reshape(2, -1)
        lower, median, upper = self.interval(values).tolist()
        with np.errstate(divide="ignore", invalid="ignore"):
            return Summary(
                mean=float(values.mean()),
                sd=float(values.std(ddof=1)),
                lower=lower,
                median=median,
                upper=upper,
                p_positive=float((values > 0).mean()),
                ess_bulk=float(array_stats.ess(chains, method="bulk")),
                rhat=float(array_stats.rhat(halves)),
                ess_tail=float(array_stats.ess(chains, method="tail", prob=(0.05, 0.95)))
                if tails
                else np.nan,
                mcse_mean=float(array_stats.mcse(chains, method="mean")),
            )


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Proposals with Pareto-smoothed weights that sum to 1, and an equally weighted resample."""

    points: Floats
    log_density: Floats
    weights: Floats
    pareto_k: float
    equal_draws: Ints

    @property
    def chains(self) -> int:
        return 1

    @property
    def statistics(self) -> dict[str, Floats]:
        return {"lp": self.log_density[None, self.equal_draws]}

    @cached_property
    def ess(self) -> float:
        return effective_size(self.weights)

    def interval(self, values: Floats) -> Floats:
        order = np.argsort(values)
        weights = self.weights[order]
        return np.asarray(np.interp(_INTERVAL, np.cumsum(weights) - weights / 2, values[order]))

    def summarise(self, values: Floats, tails: bool) -> Summary:
        mean = float(self.weights @ values)
        squares = (values - mean) ** 2
        lower, median, upper = self.interval(values).tolist()
        return Summary(
            mean=mean,
            sd=float(np.sqrt(self.weights @ squares)),
            lower=lower,
            median=median,
            upper=upper,
            p_positive=min(1.0, float(self.weights @ (values > 0))),
            ess_bulk=self.ess,
            mcse_mean=float(np.sqrt(self.weights**2 @ squares)),
        )


Sample = ChainSample | WeightedSample
