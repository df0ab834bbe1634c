"""The covariates that an estimand is averaged over."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.person import Parameters

_FEW = 16
_PILOT_DRAWS = 48
# The error allowed in an average over days, and the shares of it to which weights are fitted.
EXACT = 2e-5
_FITTING_SHARES = (0.5, 5e-3, 5e-5, 5e-7)


@dataclass(frozen=True, eq=False)
class CovariatePatterns:
    """The distinct covariates of the recorded days, and the share of days with each.

    The first axis of `exposure_w` is today, the recorded day before it, and so on for each lag.
    """

    exposure_w: Floats
    outcome_w: Floats
    share: Floats

    def __getitem__(self, cases: Ints) -> "CovariatePatterns":
        return CovariatePatterns(
            self.exposure_w[:, cases], self.outcome_w[cases], self.share[cases]
        )


def covariate_patterns(series: Sequence[Series], lags: int) -> CovariatePatterns:
    rows = []
    for one in series:
        today = one.exposure_w[one.trial.recorded]
        earlier = [today[np.maximum(np.arange(len(today)) - k, 0)] for k in range(lags + 1)]
        # The first column keeps the table from being empty where there are no covariates.
        ones = np.ones((len(today), 1))
        rows.append(np.hstack([ones, *earlier, one.outcome_w[one.trial.recorded]]))
    distinct, which = np.unique(np.vstack(rows), axis=0, return_inverse=True)
    weight = np.concatenate([one.trial.weight[one.trial.recorded] for one in series])
    n = series[0].exposure_w.shape[1]
    _, *exposure_w, outcome_w = np.split(distinct, 1 + n * np.arange(lags + 2), axis=1)
    share = np.bincount(which.ravel(), weight) / weight.sum()
    return CovariatePatterns(np.stack(exposure_w), outcome_w, share)


def _steepness(days: CovariatePatterns, model: Model, p: Parameters) -> Floats:
    """For each draw, the sum of how far a unit of each covariate moves its equation."""
    zero = np.zeros(1)

    def units(w: Floats) -> Floats:
        return np.eye(w.shape[-1] + 1, w.shape[-1], -1)

    a = model.exposure_predictor(p.alpha, zero, units(days.exposure_w))
    b = model.outcome_predictor(p.beta, zero, [zero] * (1 + model.lags), units(days.outcome_w))
    slope = np.exp(model.outcome.log_slope(p.family))
    return np.asarray(np.abs(a - a[0]).sum(axis=0) + np.abs(b - b[0]).sum(axis=0) * slope)


def thinned(
    days: CovariatePatterns,
    model: Model,
    p: Parameters,
    terms: Callable[[Parameters, CovariatePatterns], Floats],
    error: float = EXACT,
) -> CovariatePatterns:
    """A few of the cases, reweighted to give the same averages; or all, where few will not do.

    `terms` gives what is averaged, with a last axis of cases, scaled to be of order 1. Weights
    are fitted on some draws, those with the steepest slopes among them, and tried on as many more.
    """
    if len(days.share) <= _FEW or len(p) < 10 * _PILOT_DRAWS:
        return days
    ranks = len(p) - np.geomspace(1, len(p), 2 * _PILOT_DRAWS).astype(int)
    pilot = np.argsort(_steepness(days, model, p))[np.unique(ranks)[::-1]]
    fitting, trying = (
        terms(p[pilot[half::2]], days).reshape(-1, len(days.share)) for half in (0, 1)
    )
    if not np.isfinite(fitting).all():  # A draw from the prior can overflow.
        return days
    _, sizes, axes = np.linalg.svd(np.vstack([fitting, 0 * days.share + 1]), full_matrices=False)
    # Slow to import, and a report needs none of it.
    from scipy.optimize import nnls

    for part in _FITTING_SHARES:
        matched = axes[sizes > part * error * sizes[0]]
        with suppress(RuntimeError):
            share = nnls(matched, matched @ days.share)[0]
            share /= share.sum()
            if np.abs(trying @ (share - days.share)).max() < error:
                return replace(days, share=share)[np.flatnonzero(share)]
    return days
