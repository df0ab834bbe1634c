"""The covariates that an estimand is averaged over."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.person import Parameters

_FEW = 16
_PILOT_DRAWS = 48
_FITTING_ERRORS = (1e-5, 1e-7, 1e-9)
_ALLOWED_ERROR = 2e-5


@dataclass(frozen=True, eq=False)
class Circumstances:
    """The distinct covariates of the recorded days, and the share of days with each.

    The first axis of `exposure_w` is today, the recorded day before it, and so on for each lag.
    """

    exposure_w: Floats
    outcome_w: Floats
    share: Floats

    def __getitem__(self, cases: Ints) -> "Circumstances":
        return Circumstances(self.exposure_w[:, cases], self.outcome_w[cases], self.share[cases])


def circumstances(series: Sequence[Series], lags: int) -> Circumstances:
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
    return Circumstances(np.stack(exposure_w), outcome_w, share)


def thinned(
    days: Circumstances, p: Parameters, terms: Callable[[Parameters, Circumstances], Floats]
) -> Circumstances:
    """A few of the cases, reweighted to give the same averages; or all, where few will not do.

    `terms` gives what is averaged, with a last axis of cases, scaled to be of order 1. Weights
    are fitted on some draws, those with the steepest slopes among them, and tried on as many more.
    """
    if len(days.share) <= _FEW or len(p) < 10 * _PILOT_DRAWS:
        return days
    steepness = np.abs(p.alpha_w).sum(axis=1) + np.abs(p.beta_w).sum(axis=1) * np.exp(-p.log_scale)
    ranks = len(p) - np.geomspace(1, len(p), 2 * _PILOT_DRAWS).astype(int)
    pilot = np.argsort(steepness)[np.unique(ranks)[::-1]]
    fitting, trying = (
        terms(p[pilot[half::2]], days).reshape(-1, len(days.share)) for half in (0, 1)
    )
    if not np.isfinite(fitting).all():  # A draw from the prior can overflow.
        return days
    _, sizes, patterns = np.linalg.svd(
        np.vstack([fitting, 0 * days.share + 1]), full_matrices=False
    )
    for error in _FITTING_ERRORS:
        matched = patterns[sizes > error * sizes[0]]
        with suppress(RuntimeError):
            share = nnls(matched, matched @ days.share)[0]
            share /= share.sum()
            if np.abs(trying @ (share - days.share)).max() < _ALLOWED_ERROR:
                return replace(days, share=share)[np.flatnonzero(share)]
    return days
