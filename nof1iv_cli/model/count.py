"""Outcomes that count seizures, episodes or tablets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import betainc, expit, gammaln, log_expit, ndtr, ndtri

from nof1iv_cli.arrays import Floats, Mask, Numbers
from nof1iv_cli.config.analysis import TRAITS
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.coefficients import Term
from nof1iv_cli.model.family import Discrete, Fitted, Form, MeanCuts
from nof1iv_cli.model.grid import Grid, Rung
from nof1iv_cli.model.serial import Parameters

# The negative binomial with a given log mean, and variance mean + exp(log_dispersion) mean^2.


def normal_score(count: Numbers, log_mean: Floats, log_dispersion: Floats) -> Floats:
    """Gives inverse-Phi of the chance of at most `count`, from the tail that keeps its digits."""
    shape, log_odds = np.exp(-log_dispersion), log_mean + log_dispersion
    is_low, after = np.log(np.maximum(count, 0) + 1.0) < log_mean, np.maximum(count, 0) + 1.0
    sign = np.where(is_low, 1, -1)
    first, second = np.where(is_low, shape, after), np.where(is_low, after, shape)
    tail = np.clip(betainc(first, second, expit(-sign * log_odds)), 1e-300, 1 - 1e-16)
    return np.where(count < 0, -np.inf, sign * ndtri(tail))


def quantile(score: Floats, log_mean: Floats, log_dispersion: Floats) -> Floats:
    """Finds the count whose two normal scores hold `score`.

    It walks from a gamma's quantile, in a few steps. SciPy's search takes several times as long.
    """
    whole = np.broadcast_shapes(score.shape, log_mean.shape)
    z, mean, dispersion = (
        np.broadcast_to(one, whole).ravel()
        for one in (score, np.exp(log_mean), np.exp(log_dispersion))
    )
    # Wilson and Hilferty's, for the gamma with the same mean and variance.
    spread = (1 / mean + dispersion) / 9
    count = np.round(mean * np.maximum(1 - spread + z * np.sqrt(spread), 0) ** 3)
    shape, log_odds = 1 / dispersion, np.log(mean * dispersion)
    log_ways = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1)
    chance = np.exp(log_ways + count * log_expit(log_odds) + shape * log_expit(-log_odds))
    excess = betainc(shape, count + 1, expit(-log_odds)) - ndtr(z)

    def next_over_this(rows: Numbers) -> Floats:
        return np.asarray((count[rows] + shape[rows]) / (count[rows] + 1) * expit(log_odds[rows]))

    rows = np.flatnonzero(excess < 0)
    # Past the last digit of the sum, a further step would add nothing.
    while len(rows := rows[(excess[rows] < 0) & (chance[rows] > 1e-17)]):
        chance[rows] *= next_over_this(rows)
        count[rows] += 1
        excess[rows] += chance[rows]
    rows = np.flatnonzero(count > 0)
    while len(rows := rows[(count[rows] > 0) & (excess[rows] >= chance[rows])]):
        excess[rows] -= chance[rows]
        count[rows] -= 1
        chance[rows] /= next_over_this(rows)
    return np.asarray(count.reshape(whole))


# Outcomes that count seizures, episodes or tablets.

_BINS = 12
# Any one large count is unlikely. A higher floor would excuse an outlier, and make a false mode.
_HIGHEST_FLOOR = 1e-10
# A mean is summed over so many cuts: each of the first counts', and then ever further apart.
_MEAN_CUTS = 24
# Only a wild draw has a log mean beyond this, which must not overflow.
_WILD = 30


@dataclass(frozen=True, eq=False)
class Count(Discrete):
    """y is negative binomial with mean exp(b), and rises with the error E."""

    traits = TRAITS["count"]
    averaged_checks = ("zeros",)

    threshold_cut: int = 0
    at_most: bool = False
    largest: int = 0

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        scale = trials[0].scale
        assert scale is not None
        cut = math.floor(scale.threshold) if scale.at_most else math.ceil(scale.threshold) - 1
        largest = max(np.nan_to_num(trial.values).max() for trial in trials)
        return cls(max(cut, 0), scale.at_most, int(largest))

    def terms(self) -> tuple[Term, ...]:
        name = "log_dispersion"
        return (Term(name=name, equation="family", prior_mean=-1, prior_sd=1.5, pooling="shared"),)

    def baseline_centre(self, trials: Sequence[Trial], unexposed: Sequence[Mask]) -> float | None:
        counts, weights = (
            np.concatenate(parts)
            for parts in ([trial.values for trial in trials], [trial.weight for trial in trials])
        )
        known = ~np.isnan(counts)
        # Someone who was always exposed has only those days to say how large counts are.
        used = known & np.concatenate(unexposed)
        used = used if used.any() else known
        return math.log((weights[used] @ counts[used] + 0.5) / weights[used].sum())

    def program(self, form: Form) -> str:
        return "count"

    def ladder(self, form: Form) -> tuple[Rung, ...]:
        if form.has_exposure_equation:
            # The orthants need their floor, or NUTS diverges.
            return super().ladder(form)
        return tuple(
            replace(rung, grid=replace(rung.grid, floor=min(rung.grid.floor, _HIGHEST_FLOOR)))
            for rung in super().ladder(form)
        )

    def stan_data(self, form: Form, grid: Grid | None) -> dict[str, Any]:
        cases = form.days.outcome
        rows = np.column_stack([cases.owner, cases.direct, cases.design])
        _, first, mean = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        mean, cut = mean.ravel(), cases.y.astype(np.int64)
        sizes = np.zeros(len(first), dtype=np.int64)
        np.maximum.at(sizes, mean, cut + 1)
        starts = np.cumsum(sizes) - sizes
        entry_mean = np.repeat(np.arange(len(first)), sizes)
        return super().stan_data(form, grid) | {
            "n_means": len(first),
            "mean_case": first + 1,
            "n_counts": int(sizes.max()),
            "n_entries": len(entry_mean),
            "entry_mean": entry_mean + 1,
            "entry_count": np.arange(len(entry_mean)) - starts[entry_mean] + 1,
            "sum_from": starts[mean] + 1,
            "sum_to": starts[mean] + cut + 2,
        }

    def coded(self, trial: Trial) -> Floats:
        return trial.values

    def limit(self, own: Floats, b: Floats, cut: Numbers) -> Floats:
        return -normal_score(cut, np.clip(b, -_WILD, _WILD), own[..., 0])

    def mean(self, p: Parameters, b: Floats) -> Floats:
        return np.exp(np.clip(b, -_WILD, _WILD))

    def mean_cuts(self, p: Parameters, highest: Floats) -> MeanCuts:
        """Gives the event's cut, and those of a trapezoid rule up to where the tail dies away."""
        mean, dispersion = self.mean(p, highest), np.exp(p.family[:, 0])
        last = 3 + mean + 4 * np.sqrt(mean + dispersion * mean**2) + 6 * dispersion * mean
        place = np.arange(_MEAN_CUTS)[:, None]
        beyond = np.maximum(last - place[-1], 0)
        cuts = place + np.floor(beyond * (place / place[-1]) ** 3)
        steps = (
            np.diff(cuts, axis=0, prepend=-1) / 2 + np.diff(cuts, axis=0, append=cuts[-1:] + 1) / 2
        )
        event = np.full((1, len(p)), self.threshold_cut)
        return MeanCuts(np.vstack([event, cuts]), np.vstack([0 * event, steps]), 0)

    def observe(self, p: Parameters, b: Floats, error: Floats) -> Numbers:
        return quantile(error, np.clip(b, -_WILD, _WILD), p.family[:, 0])

    def scores(self, p: Parameters, y: Numbers) -> Floats:
        return np.asarray(y, dtype=float)

    def bins(self) -> tuple[Floats, Floats]:
        width = self.largest // _BINS + 1
        starts = np.arange(0.0, max(self.largest, 1) + 1, width)
        return starts + (width - 1) / 2, starts[1:] - 0.5

    def statistics(self, y: Numbers, fitted: Fitted) -> dict[str, Floats]:
        return {"zeros": (y == 0).mean(axis=0)}
