"""Each day's log chance given its own exposures, with those that are missing summed out."""

from itertools import product

import numpy as np
from scipy.special import log_ndtr

from nof1iv_cli.arrays import Floats, Ints, Numbers, earlier, log_sum_exp
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.person import Parameters


class Scorer:
    """For the days with a recorded outcome. An exposure's place is 0 for today, then each lag."""

    def __init__(self, model: Model, series: Series) -> None:
        trial = series.trial
        self.model, self.is_other_arm = model, trial.is_other_arm
        self.scored = (trial.outcome != MISSING) & (trial.assignment != MISSING)
        missing = model.carried_exposure(trial) == MISSING
        day = np.column_stack([missing, trial.assignment, series.exposure_w])
        # An earlier day's assignment and covariates matter only if its exposure is missing.
        before = [earlier(day * missing[:, None], k + 1) for k in range(model.lags)]
        rows = np.hstack([day, *before, series.outcome_w])[self.scored]
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        self.which = which.ravel()
        *places, self.outcome_w = np.split(distinct, day.shape[1] * np.arange(1, model.lags + 2), 1)
        self.places = np.stack(places)
        self.pattern = (self.places[:, :, 0].T @ 2 ** np.arange(len(places))).astype(int)

    def _log_exposed(self, p: Parameters, day: Floats, value: int) -> Floats:
        """A missing exposure's own chance. An unknown assignment is either, equally."""
        if not self.model.has_exposure_equation:
            return np.full((len(day), 1), np.log(0.5))
        r = np.where(day[:, 1] == MISSING, [[0], [1]], day[:, 1])
        a = self.model.exposure_predictor(p.alpha, r[..., None], day[:, 2:])
        return np.asarray(log_sum_exp(log_ndtr((2 * value - 1) * a), axis=0) - np.log(2))

    def log_chances(self, p: Parameters, cases: Ints, x: Numbers, y: Numbers) -> Floats:
        """x has axes place, case and draw, and y the last two; the draws' axis may be of one."""
        model, found = self.model, np.empty((len(cases), len(p)))
        for pattern in np.unique(self.pattern[cases]):
            rows = self.pattern[cases] == pattern
            days = self.places[:, cases[rows]]
            missing = [place for place in range(len(days)) if pattern >> place & 1]
            r, w, a = days[0, :, 1:2], self.outcome_w[cases[rows]], None
            if model.has_exposure_equation:
                a = model.exposure_predictor(p.alpha, r, days[0, :, 2:])
            terms = []
            for filled in product((0, 1), repeat=len(missing)):
                given = dict(zip(missing, filled, strict=True))
                each = [
                    np.array([given[place]]) if place in given else x[place, rows]
                    for place in range(len(days))
                ]
                b = model.outcome_predictor(p.beta, r, each, w)
                term = model.outcome.log_joint(p, a, 2 * each[0] - 1, b, y[rows])
                lags = (self._log_exposed(p, days[k], value) for k, value in given.items() if k)
                terms.append(term + sum(lags))
            total = log_sum_exp(np.stack(terms), axis=0)
            if a is not None and 0 not in missing:
                total -= log_ndtr((2 * x[0, rows] - 1) * a)
            found[rows] = total
        return found

    def table(self, p: Parameters) -> Floats | None:
        """Axes: case, exposures as bits, level, draw. None where scoring each day is less work."""
        family, places = self.model.outcome, len(self.places)
        if family.n_levels is None or self.model.n_arms > 2:
            return None
        shape = (len(self.pattern), 2**places, family.n_levels)
        cases, bits, levels = np.indices(shape).reshape(3, -1)
        # A missing exposure is looked up as 0.
        used = (bits & self.pattern[cases]) == 0
        if used.sum() > 2 * len(self.which):
            return None
        x = (bits[used] >> np.arange(places)[:, None]) & 1
        found = np.zeros((len(cases), len(p)))
        found[used] = self.log_chances(p, cases[used], x[..., None], levels[used, None])
        return found.reshape(*shape, len(p))

    def deviance(self, p: Parameters, table: Floats | None, x: Ints, y: Numbers) -> Floats:
        """x and y have axes day and draw, which may be of one."""
        felt = np.where(self.is_other_arm[:, None], 0, x)
        each = np.stack([earlier(felt, k)[self.scored] for k in range(len(self.places))])
        if table is None:
            return np.asarray(
                -2 * self.log_chances(p, self.which, each, y[self.scored]).sum(axis=0)
            )
        bits = sum((one > 0).astype(np.int8) << place for place, one in enumerate(each))
        bits &= ~self.pattern[self.which, None].astype(np.int8)
        levels = y[self.scored].astype(np.int8)
        return np.asarray(
            -2 * table[self.which[:, None], bits, levels, np.arange(len(p))].sum(axis=0)
        )
