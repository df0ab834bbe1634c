"""Posterior predictive checks: does the real trial look like those that the fitted model makes?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import log_ndtr, ndtr

from nof1iv_cli.arrays import Floats, Ints, Mask, Numbers, chunks, earlier, log_sum_exp
from nof1iv_cli.diary.trial import MISSING
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.family import Model
from nof1iv_cli.model.orthant import log_between
from nof1iv_cli.model.serial import Parameters

# Exposures and outcomes drawn from the model.


def _autoregressive(innovations: Floats, memory: Floats) -> Floats:
    """Makes a series of variance 1 down each column. `memory` ties each day to the day before."""
    series: Floats = innovations * np.sqrt(1 - memory**2)
    series[0] = innovations[0]
    for day in range(1, len(series)):
        series[day] += memory[day] * series[day - 1]
    return series


def daily_predictor(model: Model, p: Parameters, series: Series, r: Numbers, x: Numbers) -> Floats:
    """Gives the outcome's predictor. r and the regressor x have axes day and draw."""
    # The least dose stands for the days before the first, and for those under another arm.
    least = model.doses.regressor(np.zeros(1, dtype=np.int8))
    felt = np.where(series.trial.is_other_arm[:, None], 0, x - least)
    lags = (least + earlier(felt, k + 1) for k in range(model.lags))
    return model.outcome_predictor(p.beta, r, [x, *lags], series.outcome_w)


def draw_days(
    model: Model, p: Parameters, series: Series, rng: np.random.Generator
) -> tuple[Ints, Numbers]:
    """Simulates each day's (row) exposure and outcome. An unknown assignment is any, equally."""
    trial = series.trial
    shape = (len(trial), len(p))
    # What a day with nothing recorded was assigned matters only through carryover.
    assignment = np.where(trial.recorded | bool(model.lags), trial.assignment, 0)
    r = assignment[:, None].astype(np.int8)
    if (unknown := assignment == MISSING).any():
        r = np.broadcast_to(r, shape).copy()
        r[unknown] = rng.integers(0, model.n_arms, (unknown.sum(), len(p)))
    u = _autoregressive(rng.standard_normal(shape), p.memory.T[trial.starts_period.astype(int)])
    e, h = rng.standard_normal((2, *shape))
    x = r
    if model.has_exposure_equation:
        a = model.exposure_predictor(p.alpha, r, series.exposure_w)
        x = model.doses.levels.holding(p.dose_gaps, a + p.lx * u + np.sqrt(1 - p.lx**2) * e)
    error = p.ly * u + np.sqrt(1 - p.ly**2) * (p.c * e + np.sqrt(1 - p.c**2) * h)
    b = daily_predictor(model, p, series, r, model.doses.regressor(x))
    return x, model.outcome.observe(p, b, error)


# Each day's log chance given its own exposures, with those that are missing summed out.


class Scorer:
    """Scores the days with a recorded outcome. An exposure's place is 0 today, and then its lag."""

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
        """Gives a missing exposure's log chance. An unknown assignment is either, equally."""
        if not self.model.has_exposure_equation:
            return np.full((len(day), 1), np.log(0.5))
        r = np.where(day[:, 1] == MISSING, [[0], [1]], day[:, 1])
        a = self.model.exposure_predictor(p.alpha, r[..., None], day[:, 2:])
        return np.asarray(log_sum_exp(log_ndtr((2 * value - 1) * a), axis=0) - np.log(2))

    def log_chances(self, p: Parameters, cases: Ints, x: Numbers, y: Numbers) -> Floats:
        """Gives log P(y | x). x has axes place, case and draw, and y the last two of those."""
        model, found = self.model, np.empty((len(cases), len(p)))
        for pattern in np.unique(self.pattern[cases]):
            rows = self.pattern[cases] == pattern
            days = self.places[:, cases[rows]]
            missing = [place for place in range(len(days)) if pattern >> place & 1]
            r, w, a = days[0, :, 1:2], self.outcome_w[cases[rows]], None
            if model.has_exposure_equation:
                a = model.exposure_predictor(p.alpha, r, days[0, :, 2:])
            terms = []
            for filled in product(range(len(model.doses.levels)), repeat=len(missing)):
                given = dict(zip(missing, filled, strict=True))
                each = [
                    np.array([given[place]]) if place in given else x[place, rows]
                    for place in range(len(days))
                ]
                b = model.outcome_predictor(p.beta, r, list(map(model.doses.regressor, each)), w)
                limits = None if a is None else model.exposure_limits(p, a, each[0])
                term = model.outcome.log_joint(p, limits, b, y[rows])
                lags = (self._log_exposed(p, days[k], value) for k, value in given.items() if k)
                terms.append(term + sum(lags))
            total = log_sum_exp(np.stack(terms), axis=0)
            if a is not None and 0 not in missing:
                total -= log_between(*model.exposure_limits(p, a, x[0, rows]))
            found[rows] = total
        return found

    def table(self, p: Parameters) -> Floats | None:
        """Scores every possible day, or gives None where scoring the real ones is less work.

        The axes are case, each place's level of exposure, the outcome's level, and draw.
        """
        n_levels, places = self.model.outcome.n_levels, len(self.places)
        exposures = [len(self.model.doses.levels)] * places
        if n_levels is None or self.model.n_arms > 2 or np.prod(exposures) > 2 * len(self.which):
            return None
        shape = (len(self.pattern), *exposures, n_levels)
        cases, *x, levels = np.indices(shape).reshape(len(shape), -1)
        # A missing exposure is looked up as 0.
        used = ~(np.array(x) * self.places[:, cases, 0]).any(axis=0)
        if used.sum() > 2 * len(self.which):
            return None
        found = np.zeros((len(cases), len(p)))
        found[used] = self.log_chances(
            p, cases[used], np.array(x)[:, used, None], levels[used, None]
        )
        return found.reshape(*shape, len(p))

    def deviance(self, p: Parameters, table: Floats | None, x: Ints, y: Numbers) -> Floats:
        """Gives the deviance of each draw's days. x and y have axes day and draw."""
        felt = np.where(self.is_other_arm[:, None], 0, x)
        each = np.stack([earlier(felt, k)[self.scored] for k in range(len(self.places))])
        if table is None:
            log_chances = self.log_chances(p, self.which, each, y[self.scored])
        else:
            known = np.where(self.places[:, self.which, :1], 0, each)
            levels = y[self.scored].astype(np.int8)
            log_chances = table[(self.which[:, None], *known, levels, np.arange(len(p)))]
        return np.asarray(-2 * log_chances.sum(axis=0))


# Posterior predictive checks: does the real trial look like those that the fitted model makes?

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
    """Combines all participants' statistics, draw by draw."""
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
        a = model.exposure_predictor(p.alpha, r[:, None], series.exposure_w)
        amounts = model.doses.regressor(np.arange(len(model.doses.levels)))
        rises = zip(np.diff(amounts), model.doses.levels.cuts(p.dose_gaps), strict=True)
        chance = amounts[0] + sum(rise * ndtr(a - cut) for rise, cut in rises)
    return np.where((model.exposure(trial) == MISSING)[:, None], chance, model.doses.regressor(x))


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
    """Replicates tallies cell by cell, since they have no order."""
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
    limits = None if a is None else model.exposure_limits(p, a, each_x[:, None])
    chances = np.exp(family.log_joint(p, limits, b, level[:, None]))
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
    """Gives the row of each day or, in a large tally, of each day in a random sample."""
    if days.sum() > MOST_TALLIED_DAYS:
        days = rng.multinomial(MOST_TALLIED_DAYS, days / days.sum())
    return np.repeat(np.arange(len(days)), days)


def _as_days(series: Series, rows: Ints) -> Series:
    trial = series.trial
    names = ("assignment", "exposure", "outcome", "period", "score", "dose")
    columns = {name: own[rows] for name in names if (own := getattr(trial, name)) is not None}
    trial = replace(trial, **columns, count=None, given_schedule=None)
    return Series(trial, series.exposure_w[rows], series.outcome_w[rows])


def replicate(
    model: Model, series: Series, p: Parameters, rng: np.random.Generator
) -> Replication | None:
    """Sets a trial beside its replicates, or gives None if it has no recorded outcome."""
    has_order, coded = series.trial.count is None, model.outcome.coded(series.trial)
    if not has_order and (not model.outcome.n_levels or model.doses.has_inner_levels):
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


def replicated_outcomes(
    model: Model, series: Series, p: Parameters, rng: np.random.Generator
) -> Floats:
    """Simulates the trial again for each draw, in the outcome's units.

    The axes are draw and day. A day whose real outcome was not analysed has NaN.
    """
    parts = [
        model.outcome.scores(p[draws], draw_days(model, p[draws], series, rng)[1])
        for draws in chunks(len(p), len(series.trial))
    ]
    return np.where(np.isnan(series.trial.values), np.nan, np.hstack(parts).T)
