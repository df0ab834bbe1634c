"""Outcomes with ordered levels: yes/no, ratings, and steady counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from nof1iv_cli.arrays import Floats, Mask, Numbers
from nof1iv_cli.config.analysis import STEADY_COUNT, TRAITS
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.model.coefficients import Term
from nof1iv_cli.model.cuts import OrderedLevels
from nof1iv_cli.model.family import Discrete, Form, MeanCuts
from nof1iv_cli.model.grid import Grid, Rung
from nof1iv_cli.model.serial import Parameters


def probit_of_share(hits: int, days: int) -> float:
    """Gives the probit of a share of days. The half keeps it finite."""
    return float(ndtri((hits + 0.5) / (days + 1)))


@dataclass(frozen=True, eq=False)
class Levels(Discrete):
    """The outcome is the level whose two cuts hold b + E."""

    levels: OrderedLevels
    threshold_cut: int = 0
    at_most: bool = False
    notes: tuple[str, ...] = ()

    @property
    def n_levels(self) -> int:
        return len(self.levels)

    def terms(self) -> tuple[Term, ...]:
        return self.levels.gaps

    def baseline_centre(self, trials: Sequence[Trial], unexposed: Sequence[Mask]) -> float:
        above = days = 0
        for trial, is_unexposed in zip(trials, unexposed, strict=True):
            above += trial.tally(is_unexposed & (trial.outcome == int(not self.at_most)))
            days += trial.tally(is_unexposed & (trial.outcome != MISSING))
        return probit_of_share(above, days)

    def program(self, form: Form) -> str:
        return "ordinal"

    def stan_data(self, form: Form, grid: Grid | None) -> dict[str, Any]:
        cuts = {"gaps_to_cut": self.levels.gaps_to_cuts[form.days.outcome.y.astype(int)]}
        return super().stan_data(form, grid) | cuts

    def coded(self, trial: Trial) -> Floats:
        return np.where(np.isnan(trial.values), np.nan, self.levels.level_of(trial.values))

    def limit(self, own: Floats, b: Floats, cut: Numbers) -> Floats:
        return b - self.levels.cut_at(own, cut)

    def mean(self, p: Parameters, b: Floats) -> Floats:
        total = np.full(b.shape, self.levels.scores[0])
        for step, cut in zip(np.diff(self.levels.scores), self.levels.cuts(p.family), strict=True):
            total += step * ndtr(b - cut)
        return total

    def mean_cuts(self, p: Parameters, highest: Floats) -> MeanCuts:
        steps = np.diff(self.levels.scores)[:, None]
        return MeanCuts(np.arange(len(steps))[:, None], steps, self.threshold_cut)

    def observe(self, p: Parameters, b: Floats, error: Floats) -> Numbers:
        return self.levels.holding(p.family, b + error)

    def scores(self, p: Parameters, y: Numbers) -> Floats:
        return self.levels.scores[y.astype(np.intp)]

    def bins(self) -> tuple[Floats, Floats]:
        scores = self.levels.scores
        return scores, (scores[1:] + scores[:-1]) / 2


class YesNo(Levels):
    """The paper's programs fit its model and comparators, and `ordinal` fits all others."""

    traits = TRAITS["binary"]

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        return cls(OrderedLevels())

    def program(self, form: Form) -> str:
        return form.papers_program or super().program(form)

    def ladder(self, form: Form) -> tuple[Rung, ...]:
        is_probit = form.papers_program and not form.has_exposure_equation
        return () if is_probit else super().ladder(form)

    def stan_data(self, form: Form, grid: Grid | None) -> dict[str, Any]:
        if grid is not None:
            return super().stan_data(form, grid)
        days = form.days
        kinds, counts = days.tallies()
        used = kinds != days.empty
        cases = days.outcome[days.orthants[days.corners[kinds[used], 0], 1]]
        return cases.stan_data() | {"repeats": counts[used].astype(float)}


class Ordinal(Levels):
    traits = TRAITS["ordinal"]

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        scale = trials[0].scale
        assert scale is not None
        values = np.concatenate([trial.values for trial in trials])
        weights, known = np.concatenate([trial.weight for trial in trials]), ~np.isnan(values)
        gap = Term(name="log_gap", equation="family", pooling="shared", axis="level")
        levels = OrderedLevels.of(values[known], weights[known], scale, gap, from_data)
        return cls(levels, levels.threshold_cut, scale.at_most, levels.notes("outcome"))


class SteadyCount(Ordinal):
    """Counts that a negative binomial cannot match, since it varies at least as a Poisson does."""

    traits = STEADY_COUNT

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        rating = super().of(trials, from_data)
        counts = np.concatenate([trial.values for trial in trials])
        # A side of the threshold that nobody reached must not pull the mean far from the data.
        scores = np.clip(rating.levels.scores, np.nanmin(counts) - 1, np.nanmax(counts) + 1)
        note = (
            "The counts vary less than Poisson counts do, so they were fitted by their levels, as "
            "a rating is."
        )
        levels = replace(rating.levels, scores=scores)
        return replace(rating, levels=levels, notes=(note, *rating.notes))
