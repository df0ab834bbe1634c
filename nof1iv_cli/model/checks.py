"""Posterior predictive checks: does the real trial look like those that the fitted model makes?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from nof1iv_cli.arrays import Floats, Ints, chunks, log_sum_exp
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.generate import draw_days
from nof1iv_cli.model.orthant import log_orthant
from nof1iv_cli.model.parameters import Parameters

_SIGNS = np.array([-1, 1])


@dataclass(frozen=True, eq=False)
class Check:
    """A statistic for each draw, of the real trial and of a replicate."""

    observed: Floats
    replicated: Floats

    @property
    def p_value(self) -> float:
        # Equal tables can give deviances that differ in the last bits.
        tied = np.isclose(self.replicated, self.observed, rtol=1e-12, atol=0)
        return float(np.where(tied, 0.5, self.replicated > self.observed).mean())


def total(people: Sequence[Check]) -> Check:
    """The statistic summed over participants, draw by draw."""
    n = min(len(person.observed) for person in people)
    return Check(
        np.sum([person.observed[:n] for person in people], axis=0),
        np.sum([person.replicated[:n] for person in people], axis=0),
    )


def _exposure_predictor(p: Parameters, r: Floats, w: Floats) -> Floats:
    """Axes: possible assignment, day, draw. A known assignment fills every place of the first."""
    possible = np.where(r == MISSING, [[0], [1]], r) if (r == MISSING).any() else r[None]
    return np.asarray(p.alpha0 + possible[..., None] * p.alpha1 + w @ p.alpha_w.T)


def _mean_in_logs(terms: Floats) -> Floats:
    return np.asarray(log_sum_exp(terms, axis=0) - np.log(len(terms)))


class _Scorer:
    """Log chances for each distinct circumstance of the days with a recorded outcome."""

    def __init__(self, series: Series, carryover: bool) -> None:
        trial = series.trial
        self.carryover = carryover
        self.scored = trial.outcome != MISSING
        today = np.column_stack([trial.assignment, series.exposure_w])
        self.lag_missing = np.r_[False, trial.exposure[:-1] == MISSING] & carryover
        yesterday = np.where(self.lag_missing[:, None], np.roll(today, 1, axis=0), 0)
        rows = np.hstack([today, yesterday, series.outcome_w])[self.scored]
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        self.which = which.ravel()
        n = today.shape[1]
        self.today, self.yesterday, self.outcome_w = np.split(distinct, [n, 2 * n], axis=1)

    def joint(self, p: Parameters) -> Floats:
        """log P(x, y | lag), with axes lag, x, y, circumstance, draw. The last lag is "missing"."""
        a = _exposure_predictor(p, self.today[:, 0], self.today[:, 1:])[:, None, None, None]
        lag = np.arange(1 + self.carryover).reshape(-1, 1, 1, 1, 1)
        x, q = np.arange(2).reshape(2, 1, 1, 1), _SIGNS.reshape(2, 1, 1)
        b = p.beta0 + p.beta1 * x + p.beta2 * lag + self.outcome_w @ p.beta_w.T
        joint = _mean_in_logs(log_orthant((2 * x - 1) * a, q * b, (2 * x - 1) * q * p.rho))
        if not self.carryover:
            return joint
        a = _exposure_predictor(p, self.yesterday[:, 0], self.yesterday[:, 1:])
        lag_chance = _mean_in_logs(log_ndtr(_SIGNS.reshape(2, 1, 1) * a[:, None]))
        either = log_sum_exp(joint + lag_chance[:, None, None], axis=0)
        return np.concatenate([joint, either[None]])

    @staticmethod
    def conditional(joint: Floats) -> Floats:
        """log P(y | x, lag), with the same axes. The last x is "missing"."""
        given_x = joint - log_sum_exp(joint, axis=2)[:, :, None]
        return np.concatenate([given_x, log_sum_exp(joint, axis=1)[:, None]], axis=1)

    def deviance(self, conditional: Floats, x: Ints, y: Ints) -> Floats:
        """x and y have axes day and draw. MISSING is -1, so it picks the last of an axis."""
        lag = np.vstack([np.zeros_like(x[:1]), x[:-1]]) * self.carryover
        days, draws = self.scored, np.arange(conditional.shape[-1])
        scores = conditional[lag[days], x[days], y[days], self.which[:, None], draws]
        return np.asarray(-2 * scores.sum(axis=0))


def _changes(trial: Trial, y: Ints) -> Floats:
    known = trial.outcome != MISSING
    pairs = known[1:] & known[:-1] & (trial.period[1:] == trial.period[:-1])
    pairs &= trial.period[1:] != MISSING
    return np.asarray((y[1:] != y[:-1])[pairs].sum(axis=0))


def _series_statistics(
    series: Series, scorer: _Scorer, p: Parameters, rng: np.random.Generator
) -> dict[str, tuple[Floats, Floats]]:
    trial = series.trial
    # What a day with nothing recorded was assigned matters only through carryover.
    matters = trial.recorded | scorer.carryover
    assignment = np.where(matters, trial.assignment, 0)
    x, y = draw_days(p, assignment, series.exposure_w, series.outcome_w, rng)
    x[trial.exposure == MISSING] = MISSING
    real_x, real_y = trial.exposure[:, None], trial.outcome[:, None]
    conditional = scorer.conditional(scorer.joint(p))
    return {
        "deviance": (
            scorer.deviance(conditional, real_x, real_y),
            scorer.deviance(conditional, x, y),
        ),
        "events": (np.full(len(p), trial.events), y[scorer.scored].sum(axis=0)),
        "changes": (np.repeat(_changes(trial, real_y), len(p)), _changes(trial, y)),
    }


def _tally_statistics(
    series: Series, scorer: _Scorer, p: Parameters, rng: np.random.Generator
) -> dict[str, tuple[Floats, Floats]]:
    """Tallies have no order, so they have no `changes`, and are replicated cell by cell."""
    trial = series.trial
    x, y, count = (
        column[scorer.scored] for column in (trial.exposure, trial.outcome, trial.weight)
    )
    joint = scorer.joint(p)
    conditional = scorer.conditional(joint)[0][:, :, scorer.which]
    chances = np.exp(joint[0][:, :, scorer.which]).reshape(4, len(count), -1)
    cells = rng.multinomial(count, (chances / chances.sum(axis=0)).T).T.reshape(
        2, *conditional.shape[1:]
    )
    scores = np.where((x == MISSING)[:, None], conditional[MISSING], conditional[:2])
    return {
        "deviance": (
            -2 * count @ conditional[x, y, np.arange(len(count))],
            -2 * (cells * scores).sum(axis=(0, 1, 2)),
        ),
        "events": (np.full(len(p), trial.events), cells[:, 1].sum(axis=(0, 1))),
    }


def replicate(
    series: Series, p: Parameters, carryover: bool, rng: np.random.Generator
) -> dict[str, Check]:
    """Nothing, for a trial with no recorded outcome."""
    if not series.trial.outcome_days:
        return {}
    scorer = _Scorer(series, carryover)
    statistics = _series_statistics if series.trial.count is None else _tally_statistics
    size = len(series.trial) + 16 * len(scorer.today)
    parts = [statistics(series, scorer, p[draws], rng) for draws in chunks(len(p), size)]
    return {
        name: Check(*np.concatenate([part[name] for part in parts], axis=1).astype(float))
        for name in parts[0]
    }
