"""Posterior predictive checks: does the real trial look like those that the fitted model makes?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from nof1iv_cli.arrays import Floats, Ints, Mask, Numbers, chunks
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.deviance import Scorer
from nof1iv_cli.model.generate import daily_predictor, draw_days
from nof1iv_cli.model.person import Parameters

# An outcome with no few levels is replicated day by day, so a tally is checked on at most so many.
MOST_TALLIED_DAYS = 2000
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


def _expected_exposure(model: Model, p: Parameters, series: Series, x: Ints) -> Floats:
    trial = series.trial
    r = np.where(trial.assignment == MISSING, 0.5, trial.assignment)
    chance = r[:, None]
    if model.has_exposure_equation:
        chance = ndtr(model.exposure_predictor(p.alpha, r[:, None], series.exposure_w))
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
    model: Model,
    series: Series,
    coded: Floats,
    scorer: Scorer,
    p: Parameters,
    rng: np.random.Generator,
) -> _Pairs:
    trial, family, scored = series.trial, model.outcome, scorer.scored
    table, pairs = scorer.table(p), _adjacent(series, scored)
    is_graded = family.traits.is_graded

    def statistics(x: Ints, y: Numbers) -> dict[str, Floats]:
        def fitted() -> Floats:
            expected = _expected_exposure(model, p, series, x)
            b = daily_predictor(model, p, series, trial.assignment[:, None], expected)
            return np.asarray(b[scored])

        scores = family.scores(p, y) if is_graded else y
        change = np.abs(np.diff(scores, axis=0)[pairs]).sum(axis=0)
        return {
            "deviance": scorer.deviance(p, table, x, y),
            "events": family.is_event(p, y[scored]).sum(axis=0),
            "changes": change / max(1, pairs.sum()) if is_graded else change,
            "days": _days_in_bins(model, scores[scored]),
            **family.statistics(y[scored], fitted),
        }

    replicated = statistics(*draw_days(model, p, series, rng))
    real = statistics(model.exposure(trial)[:, None], np.nan_to_num(coded)[:, None])
    return {name: (np.broadcast_to(real[name], one.shape), one) for name, one in replicated.items()}


def _tally_statistics(
    model: Model,
    series: Series,
    coded: Floats,
    scorer: Scorer,
    p: Parameters,
    rng: np.random.Generator,
) -> _Pairs:
    """Tallies have no order, so they are replicated cell by cell."""
    trial, family = series.trial, model.outcome
    assert family.n_levels
    x, y, count, r, exposure_w, outcome_w = (
        column[scorer.scored]
        for column in (
            *(model.exposure(trial), coded, trial.weight, trial.assignment),
            *(series.exposure_w, series.outcome_w),
        )
    )
    shape = (len(count), 1 + model.has_exposure_equation, family.n_levels)
    row, each_x, level = np.indices(shape).reshape(3, -1)
    a = None
    if model.has_exposure_equation:
        a = model.exposure_predictor(p.alpha, r[row, None], exposure_w[row])
    else:
        each_x = r[row]
    scores = scorer.log_chances(p, scorer.which[row], each_x[None, :, None], level[:, None])
    b = model.outcome_predictor(p.beta, r[row, None], [each_x[:, None]], outcome_w[row])
    chances = np.exp(family.log_joint(p, a, 2 * each_x[:, None] - 1, b, level[:, None]))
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


def _tallied_days(days: Ints, rng: np.random.Generator) -> Ints:
    """The row of each day; or, in a large tally, of each in a random sample."""
    if days.sum() > MOST_TALLIED_DAYS:
        days = rng.multinomial(MOST_TALLIED_DAYS, days / days.sum())
    return np.repeat(np.arange(len(days)), days)


def _as_days(series: Series, rows: Ints) -> Series:
    trial = series.trial
    names = ("assignment", "exposure", "outcome", "period", "score")
    columns = {name: getattr(trial, name)[rows] for name in names}
    trial = replace(trial, **columns, count=None, given_schedule=None)
    return Series(trial, series.exposure_w[rows], series.outcome_w[rows])


def replicate(
    model: Model, series: Series, p: Parameters, rng: np.random.Generator
) -> Replication | None:
    """None, for a trial with no recorded outcome."""
    has_order, coded = series.trial.count is None, model.outcome.coded(series.trial)
    if not has_order and not model.outcome.n_levels:
        rows = _tallied_days(series.trial.weight, rng)
        series, coded = _as_days(series, rows), coded[rows]
    if not series.trial.outcome_days:
        return None
    scorer = Scorer(model, series)
    statistics = _series_statistics if series.trial.count is None else _tally_statistics
    size = len(series.trial) + 16 * len(scorer.pattern)
    parts = [
        statistics(model, series, coded, scorer, p[draws], rng) for draws in chunks(len(p), size)
    ]
    joined = {
        name: np.concatenate([part[name] for part in parts], axis=-1).astype(float)
        for name in parts[0]
    }
    observed_days, days = joined.pop("days")
    checks = {name: Check(*both) for name, both in joined.items()}
    if not has_order:
        checks.pop("changes", None)
    elif model.outcome.traits.is_graded:
        checks["changes"] = replace(
            checks["changes"], mean_of=int(_adjacent(series, scorer.scored).sum())
        )
    for name in model.outcome.averaged_checks:
        checks[name] = replace(checks[name], mean_of=int(scorer.scored.sum()))
    return Replication(checks, observed_days[:, 0], days.T)
