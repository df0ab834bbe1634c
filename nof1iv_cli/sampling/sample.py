"""Draws from either algorithm, and their summaries."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask

# The limits within which a fit counts as converged.
RHAT_LIMIT = 1.01
LEAST_ESS = 400
PARETO_K_LIMIT = 0.7

_INTERVAL = np.array([0.025, 0.5, 0.975])
_BATCHES = 40
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Interval:
    """The median and the equal-tailed 95% interval, with their Monte Carlo errors."""

    lower: float
    median: float
    upper: float
    lower_mcse: float
    median_mcse: float
    upper_mcse: float


@dataclass(frozen=True)
class Summary(Interval):
    """NaN marks a diagnostic that the algorithm lacks, or that was not asked for."""

    mean: float
    sd: float
    p_positive: float
    ess_bulk: float
    rhat: float = np.nan
    ess_tail: float = np.nan
    mcse_mean: float = np.nan


def _interval(ordered: Floats, shares: Floats, share_errors: Floats) -> Interval:
    """Gives the quantiles, with the error of the share of draws below each on their own scale."""
    ends = np.interp(_INTERVAL + np.outer([0, -2, 2], [1, 1, 1]) * share_errors, shares, ordered)
    return Interval(*ends[0].tolist(), *((ends[2] - ends[1]) / 4).tolist())


def diagnostics(chains: Floats, tails: bool) -> dict[str, float]:
    """Gives ArviZ's diagnostics of draws with axes chain and draw."""
    # It is slow to import, and a process that only hands out the fits never needs it.
    from arviz_stats.base import array_stats

    if not np.isfinite(chains).all():
        return dict.fromkeys(("ess_bulk", "rhat"), np.nan)
    # A lone chain is compared with itself, half against half.
    compared = chains if len(chains) > 1 else chains[:, chains.shape[1] % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "ess_bulk": array_stats.ess(chains, method="bulk"),
            "rhat": array_stats.rhat(compared, method="rank"),
            "mcse_mean": array_stats.mcse(chains, method="mean"),
        }
        if tails:
            found["ess_tail"] = array_stats.ess(chains, method="tail", prob=(0.05, 0.95))
    return {name: float(value) for name, value in found.items()}


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Picks draws by systematic resampling, in random order."""
    marks = (np.arange(size) + rng.random()) / size
    picks = np.searchsorted(np.cumsum(weights) / weights.sum(), marks)
    return rng.permutation(np.minimum(picks, len(weights) - 1))


@dataclass(frozen=True, eq=False)
class ChainSample:
    """NUTS draws, chain after chain. `statistics` have axes chain and draw."""

    points: Floats
    statistics: dict[str, Floats]
    max_depth: int = 10

    @property
    def max_treedepth_hits(self) -> int:
        return int((self.statistics["tree_depth"] >= self.max_depth).sum())

    @property
    def ebfmi(self) -> float:
        """Gives the least E-BFMI of the chains. ArviZ has it only from version 1."""
        energy = self.statistics["energy"]
        return float(((np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1)).min())

    @property
    def chains(self) -> int:
        return len(self.statistics["lp"])

    @property
    def log_density(self) -> Floats:
        return self.statistics["lp"].ravel()

    @property
    def ends(self) -> Floats:
        return self.points.reshape(self.chains, -1, self.points.shape[1])[:, -1]

    @property
    def equal_draws(self) -> Ints:
        return np.arange(len(self.points))

    @property
    def draws(self) -> int:
        """Counts the draws in each chain."""
        return len(self.points) // self.chains

    def followed_by(self, later: "ChainSample") -> "ChainSample":
        parts = (one.points.reshape(self.chains, one.draws, -1) for one in (self, later))
        points = np.hstack(list(parts)).reshape(-1, self.points.shape[1])
        both = {
            name: np.hstack([one, later.statistics[name]]) for name, one in self.statistics.items()
        }
        return replace(self, points=points, statistics=both)

    def chance(self, holds: Mask) -> float:
        return float(holds.mean())

    def interval(self, values: Floats) -> Interval:
        ordered, shares = np.sort(values), np.linspace(0, 1, len(values))
        batches = min(_BATCHES, len(values) // 2)
        below = values[len(values) % batches :] <= np.interp(_INTERVAL, shares, ordered)[:, None]
        # Batch means allow for the draws' dependence, and are held to no less than without it.
        variance = below.reshape(3, batches, -1).mean(axis=2).var(axis=1, ddof=1) / batches
        least = _INTERVAL * (1 - _INTERVAL) / len(values)
        return _interval(ordered, shares, np.sqrt(np.maximum(variance, least)))

    def summary(self, values: Floats, tails: bool = False) -> Summary:
        return Summary(
            **vars(self.interval(values)),
            mean=float(values.mean()),
            sd=float(values.std(ddof=1)),
            p_positive=self.chance(values > 0),
            **diagnostics(values.reshape(self.chains, -1), tails),
        )

    def summarise(self, draws: Mapping[str, Floats], tails: bool = False) -> dict[str, Summary]:
        return {name: self.summary(values, tails) for name, values in draws.items()}


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Proposals with Pareto-smoothed weights that sum to 1, and an equally weighted resample.

    At `failed_proposals` more, the log density could not be worked out.
    """

    points: Floats
    log_density: Floats
    weights: Floats
    pareto_k: float
    equal_draws: Ints
    failed_proposals: int = 0

    @property
    def chains(self) -> int:
        return 1

    @property
    def statistics(self) -> dict[str, Floats]:
        return {"lp": self.log_density[None, self.equal_draws]}

    @cached_property
    def ess(self) -> float:
        return effective_size(self.weights)

    def without_negligible(self) -> "WeightedSample":
        """Drops the proposals that carry no weight, which are the dearest to work on."""
        kept = self.weights > _NEGLIGIBLE / len(self.weights)
        kept[self.equal_draws] = True
        return self._only(kept)

    def thinned(self, size: int, rng: np.random.Generator) -> "WeightedSample":
        """Resamples the proposals, so that each weighs as often as it was picked."""
        picks = resample(self.weights, size, rng)
        times = np.bincount(picks, minlength=len(self.weights))
        return replace(self, weights=times / size, equal_draws=picks)._only(times > 0)

    def _only(self, kept: Mask) -> "WeightedSample":
        weights = self.weights[kept] / self.weights[kept].sum()
        renumbered = (np.cumsum(kept) - 1)[self.equal_draws]
        points, log_density = self.points[kept], self.log_density[kept]
        return replace(
            self, points=points, log_density=log_density, weights=weights, equal_draws=renumbered
        )

    def chance(self, holds: Mask) -> float:
        return min(1.0, float(self.weights @ holds))

    def interval(self, values: Floats) -> Interval:
        order = np.argsort(values)
        weights = self.weights[order]
        shares = np.cumsum(weights) - weights / 2
        deviations = (shares <= _INTERVAL[:, None]) - _INTERVAL[:, None]
        return _interval(values[order], shares, np.sqrt(deviations**2 @ weights**2))

    def summary(self, values: Floats, tails: bool = False) -> Summary:
        mean = float(self.weights @ values)
        squares = (values - mean) ** 2
        return Summary(
            **vars(self.interval(values)),
            mean=mean,
            sd=float(np.sqrt(self.weights @ squares)),
            p_positive=self.chance(values > 0),
            ess_bulk=self.ess,
            mcse_mean=float(np.sqrt(self.weights**2 @ squares)),
        )

    def summarise(self, draws: Mapping[str, Floats], tails: bool = False) -> dict[str, Summary]:
        return {name: self.summary(values) for name, values in draws.items()}


Sample = ChainSample | WeightedSample
