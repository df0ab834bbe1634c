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
    """The outcome's. r and x have axes day and draw, or a second axis of one."""
    felt = np.where(series.trial.is_other_arm[:, None], 0, x)
    lags = (earlier(felt, k + 1) for k in range(model.lags))
    return model.outcome_predictor(p.beta, r, [x, *lags], series.outcome_w)


def draw_days(
    model: Model, p: Parameters, series: Series, rng: np.random.Generator
) -> tuple[Ints, Numbers]:
    """Exposure and coded outcome, with axes day and draw. An unknown assignment is any, equally."""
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
        x = (a + p.lx * u + np.sqrt(1 - p.lx**2) * e > 0).astype(np.int8)
    error = p.ly * u + np.sqrt(1 - p.ly**2) * (p.c * e + np.sqrt(1 - p.c**2) * h)
    return x, model.outcome.observe(p, daily_predictor(model, p, series, r, x), error)


# Each day's log chance given its own exposures, with those that are missing summed out.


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
