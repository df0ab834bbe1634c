"""Posterior predictive checks: does the real trial look like those that the fitted model makes?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from nof1iv_cli.arrays import Floats, Ints, Mask, chunks
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.deviance import Scorer
from nof1iv_cli.model.generate import draw_days, outcome_predictor
from nof1iv_cli.model.outcomes.levels import Levels
from nof1iv_cli.model.person import Parameters

# Fewer values than this have no shape to speak of.
_LEAST_FOR_SHAPE = 8
_Pairs = dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Check:
    """A statistic for each draw, of the real trial and of a replicate.

    One that is a mean has `mean_of` terms; the rest are sums.
    """

    observed: Floats
    replicated: Floats
    mean_of: int = 0

    @property
    def p_value(self) -> float:
        # Equal tables can give deviances that differ in the last bits.
        tied = np.isclose(self.replicated, self.observed, rtol=1e-12, atol=0)
        return float(np.where(tied, 0.5, self.replicated > self.observed).mean())


@dataclass(frozen=True, eq=False)
class Replication:
    """`days` counts the days in each of the outcome's bins (last axis), for each replicate."""

    checks: dict[str, Check]
    observed_days: Floats
    days: Floats


def total(people: Sequence[Check]) -> Check:
    """The statistic over all participants, draw by draw."""
    terms = np.array([person.mean_of for person in people])
    weights = terms / terms.sum() if terms.any() else np.ones(len(people))
    return Check(
        weights @ [person.observed for person in people],
        weights @ [person.replicated for person in people],
        int(terms.sum()),
    )


def _distance_from_normal(values: Floats) -> Floats:
    """Anderson and Darling's, of each column from the normal with its mean and sd."""
    n = len(values)
    spread = np.maximum(values.std(axis=0, ddof=1), 1e-12)
    z = np.sort((values - values.mean(axis=0)) / spread, axis=0)
    return np.asarray(-n - np.arange(1, 2 * n, 2) @ (log_ndtr(z) + log_ndtr(-z[::-1])) / n)


def _expected_exposure(model: Model, p: Parameters, series: Series, x: Ints) -> Floats:
    trial = series.trial
    r = np.where(trial.assignment == MISSING, 0.5, trial.assignment)
    chance = r[:, None]
    if model.has_exposure_equation:
        chance = ndtr(p.exposure_predictor(r, series.exposure_w))
    return np.where((model.exposure(trial) == MISSING)[:, None], chance, x)


def _adjacent(series: Series, scored: Mask) -> Mask:
    period = series.trial.period
    return np.asarray(
        scored[1:] & scored[:-1] & (period[1:] == period[:-1]) & (period[1:] != MISSING)
    )


def _days_in_bins(model: Model, scores: Floats) -> Floats:
    at_least = [
        (scores >= edge).sum(axis=0) for edge in (-np.inf, *model.outcome.bins()[1], np.inf)
    ]
    return np.asarray(-np.diff(at_least, axis=0), dtype=float)


def _series_statistics(
    model: Model, series: Series, scorer: Scorer, p: Parameters, rng: np.random.Generator
) -> _Pairs:
    trial, family, scored = series.trial, model.outcome, scorer.scored
    table, pairs = scorer.table(p), _adjacent(series, scored)

    def statistics(x: Ints, y: Floats) -> dict[str, Floats]:
        scores = family.scores(p, y) if family.is_graded else y
        change = np.abs(np.diff(scores, axis=0)[pairs]).sum(axis=0)
        found = {
            "deviance": scorer.deviance(p, table, x, y),
            "events": family.is_event(p, y[scored]).sum(axis=0),
            "changes": change / max(1, pairs.sum()) if family.is_graded else change,
            "days": _days_in_bins(model, scores[scored]),
        }
        if family.is_measured and scored.sum() >= _LEAST_FOR_SHAPE:
            expected = _expected_exposure(model, p, series, x)
            fitted = outcome_predictor(model, p, series, trial.assignment[:, None], expected)
            found["shape"] = _distance_from_normal((y - fitted)[scored])
        return found

    replicated = statistics(*draw_days(model, p, series, rng))
    real = statistics(model.exposure(trial)[:, None], np.nan_to_num(family.coded(trial))[:, None])
    return {name: (np.broadcast_to(real[name], one.shape), one) for name, one in replicated.items()}


def _tally_statistics(
    model: Model, series: Series, scorer: Scorer, p: Parameters, rng: np.random.Generator
) -> _Pairs:
    """Tallies have no order, so they are replicated cell by cell."""
    trial, family = series.trial, model.outcome
    assert isinstance(family, Levels)
    x, y, count, r = (
        column[scorer.scored]
        for column in (model.exposure(trial), family.coded(trial), trial.weight, trial.assignment)
    )
    shape = (len(count), 2, len(family.starts))
    row, each_x, level = np.indices(shape).reshape(3, -1)
    scores = scorer.log_chances(p, scorer.which[row], each_x[None, :, None], level[:, None])
    b = p.beta0 + p.beta1 * each_x[:, None] + model.direct_effect * r[row, None]
    b += series.outcome_w[scorer.scored][row] @ p.beta_w.T
    a = p.exposure_predictor(r[row], series.exposure_w[scorer.scored][row])
    sign = 2 * each_x[:, None] - 1
    if model.has_exposure_equation:
        chances = np.exp(family.log_joint(p, a, sign, b, level[:, None]))
    else:
        chances = (
            np.exp(family.log_joint(p, None, sign, b, level[:, None])) * (each_x == r[row])[:, None]
        )
    chances = chances.T.reshape(len(p), len(count), -1)
    cells = rng.multinomial(count, chances / chances.sum(axis=2, keepdims=True))
    cells = cells.reshape(len(p), -1).T
    real = count[row] * (each_x == np.maximum(x, 0)[row]) * (level == y[row])
    found = [
        {
            "deviance": -2 * (days * scores).sum(axis=0),
            "events": family.is_event(p, level) @ days,
            "days": (level == np.arange(shape[2])[:, None]) @ days,
        }
        for days in (np.broadcast_to(real[:, None], cells.shape), cells)
    ]
    return {name: (found[0][name], found[1][name]) for name in found[0]}


def _one_row_a_day(series: Series) -> Series:
    trial = series.trial
    rows = np.repeat(np.arange(len(trial)), trial.weight)
    names = ("assignment", "exposure", "outcome", "period", "score")
    columns = {name: getattr(trial, name)[rows] for name in names}
    trial = replace(trial, **columns, count=None, given_schedule=None)
    return Series(trial, series.exposure_w[rows], series.outcome_w[rows])


def replicate(
    model: Model, series: Series, p: Parameters, rng: np.random.Generator
) -> Replication | None:
    """None, for a trial with no recorded outcome."""
    has_order = series.trial.count is None
    if not has_order and model.outcome.is_measured:
        series = _one_row_a_day(series)
    if not series.trial.outcome_days:
        return None
    scorer = Scorer(model, series)
    statistics = _series_statistics if series.trial.count is None else _tally_statistics
    size = len(series.trial) + 16 * len(scorer.pattern)
    parts = [statistics(model, series, scorer, p[draws], rng) for draws in chunks(len(p), size)]
    joined = {
        name: np.concatenate([part[name] for part in parts], axis=-1).astype(float)
        for name in parts[0]
    }
    observed_days, days = joined.pop("days")
    checks = {name: Check(*both) for name, both in joined.items()}
    if not has_order:
        checks.pop("changes", None)
    elif model.outcome.is_graded:
        checks["changes"] = replace(
            checks["changes"], mean_of=int(_adjacent(series, scorer.scored).sum())
        )
    return Replication(checks, observed_days[:, 0], days.T)
