"""Outcomes with ordered levels: yes/no, and ratings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from nof1iv_cli.arrays import Floats, Ints, Mask, Numbers
from nof1iv_cli.config.analysis import STEADY_COUNT, TRAITS
from nof1iv_cli.diary.trial import MISSING, OutcomeScale, Trial
from nof1iv_cli.model.coefficients import Term
from nof1iv_cli.model.family import Discrete, Form, MeanCuts
from nof1iv_cli.model.grid import Grid, Rung
from nof1iv_cli.model.serial import Parameters

MOST_LEVELS = 11


def probit_of_share(hits: int, days: int) -> float:
    """The half keeps it finite."""
    return float(ndtri((hits + 0.5) / (days + 1)))


@dataclass(frozen=True, eq=False)
class Levels(Discrete):
    """A level holds the values from its `starts` entry up to the next."""

    level_scores: Floats
    starts: Floats
    gaps: tuple[Term, ...] = ()
    threshold_cut: int = 0
    at_most: bool = False
    notes: tuple[str, ...] = ()

    @property
    def n_levels(self) -> int:
        return len(self.starts)

    def terms(self) -> tuple[Term, ...]:
        return self.gaps

    def baseline_centre(self, trials: Sequence[Trial], unexposed: Sequence[Mask]) -> float:
        above = days = 0
        for trial, is_unexposed in zip(trials, unexposed, strict=True):
            above += trial.tally(is_unexposed & (trial.outcome == int(not self.at_most)))
            days += trial.tally(is_unexposed & (trial.outcome != MISSING))
        return probit_of_share(above, days)

    def program(self, form: Form) -> str:
        return "ordinal"

    def stan_data(self, form: Form, grid: Grid | None) -> dict[str, Any]:
        cuts = {"gaps_to_cut": self._gaps_to_cuts[form.days.outcome.y.astype(int)]}
        return super().stan_data(form, grid) | cuts

    def coded(self, trial: Trial) -> Floats:
        level = np.searchsorted(self.starts[1:], trial.values, side="right")
        return np.where(np.isnan(trial.values), np.nan, level)

    @property
    def _gaps_to_cuts(self) -> Floats:
        """Each cut (row) as a signed sum of the inner levels' gaps."""
        rising = np.tri(self.n_levels - 1, self.n_levels - 2, -1)
        return np.asarray(rising - rising[self.threshold_cut])

    def _cuts(self, own: Floats) -> Floats:
        """Axes: cut, draw. Everyone shares them."""
        shared = own[0] if own.ndim > 2 else own
        return self._gaps_to_cuts @ np.exp(shared.T)

    def limit(self, own: Floats, b: Floats, cut: Numbers) -> Floats:
        edge = np.full((1, own.shape[-2]), np.inf)
        cuts = np.vstack([-edge, self._cuts(own), edge])
        return np.asarray(b - cuts[cut.astype(np.intp) + 1, np.arange(edge.size)])

    def mean(self, p: Parameters, b: Floats) -> Floats:
        total = np.full(b.shape, self.level_scores[0])
        for step, cut in zip(np.diff(self.level_scores), self._cuts(p.family), strict=True):
            total += step * ndtr(b - cut)
        return total

    def mean_cuts(self, p: Parameters, highest: Floats) -> MeanCuts:
        steps = np.diff(self.level_scores)[:, None]
        return MeanCuts(np.arange(len(steps))[:, None], steps, self.threshold_cut)

    def observe(self, p: Parameters, b: Floats, error: Floats) -> Numbers:
        latent = b + error
        level = np.zeros(latent.shape, dtype=np.int8)
        for cut in self._cuts(p.family):
            level += latent > cut
        return level

    def scores(self, p: Parameters, y: Numbers) -> Floats:
        return self.level_scores[y.astype(np.intp)]

    def bins(self) -> tuple[Floats, Floats]:
        return self.level_scores, (self.level_scores[1:] + self.level_scores[:-1]) / 2


class YesNo(Levels):
    """The paper's programs fit its model and comparators, and `ordinal` all others."""

    traits = TRAITS["binary"]

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        return cls(np.arange(2.0), np.arange(2.0))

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
        cases = days.outcome[days.orthants[days.bands[kinds[used], 0], 1]]
        return cases.stan_data() | {"repeats": counts[used].astype(float)}


def _even_groups(counts: Floats, groups: int) -> list[int]:
    """Where each of at most so many groups of neighbouring values starts."""
    starts = [0]
    for left in range(min(groups, len(counts)), 1, -1):
        running = np.cumsum(counts[starts[-1] :])
        # Each later group needs a value of its own.
        room = running[: len(running) - left + 1]
        starts.append(starts[-1] + 1 + int(np.argmin(np.abs(room - running[-1] / left))))
    return starts


def _group_starts(counts: Floats, below: int) -> Ints:
    """One group starts at the threshold. Each side has groups in proportion to its days."""
    above = len(counts) - below
    share = round(MOST_LEVELS * counts[:below].sum() / counts.sum())
    lower = min(max(share, 1, MOST_LEVELS - above), below, MOST_LEVELS - 1)
    upper = _even_groups(counts[below:], MOST_LEVELS - lower)
    return np.array([*_even_groups(counts[:below], lower), *(below + start for start in upper)])


def _with_both_sides(values: Floats, scale: OutcomeScale) -> Floats:
    """A side of the threshold that nobody reached gets the value nearest to it that could occur."""
    spacing = np.diff(values).min() if len(values) > 1 else 1.0
    outward = 1 if scale.at_most else -1
    listed = np.array(scale.levels)
    listed = listed[outward * (listed - scale.threshold) > 0]
    beyond = scale.threshold + outward * spacing
    if len(listed):
        beyond = listed[np.argmin(np.abs(listed - scale.threshold))]
    events = scale.events(values)
    nearest = {1: scale.threshold, 0: beyond}
    return np.union1d(values, [value for event, value in nearest.items() if event not in events])


def _gap(level: str, mean: float, sd: float, from_data: bool) -> Term:
    return Term(
        name="log_gap",
        equation="family",
        prior_mean=mean,
        prior_sd=sd,
        is_centred_on_data=from_data,
        pooling="shared",
        labels=(level,),
        axis="level",
    )


class Ordinal(Levels):
    traits = TRAITS["ordinal"]

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        scale = trials[0].scale
        assert scale is not None
        recorded = np.concatenate([trial.values for trial in trials])
        weights = np.concatenate([trial.weight for trial in trials])[~np.isnan(recorded)]
        recorded = recorded[~np.isnan(recorded)]
        listed = () if from_data else scale.levels
        values = _with_both_sides(np.union1d(recorded, listed), scale)
        counts = np.bincount(np.searchsorted(values, recorded), weights, len(values)).astype(float)
        below = int((scale.events(values) == scale.at_most).sum())
        first, scores, notes = np.arange(len(values)), values, []
        if len(values) > MOST_LEVELS and not listed:
            first = _group_starts(counts, below)
            some = np.maximum(counts, 1e-9)
            scores = np.add.reduceat(some * values, first) / np.add.reduceat(some, first)
            notes.append(
                f"The outcome's {np.count_nonzero(counts)} values were grouped into {len(first)} "
                "levels of near-equal counts, each scored by its mean."
            )
        names = [
            scale.name(score) if size == 1 else f"{scale.name(start)} to {scale.name(end)}"
            for score, size, start, end in zip(
                values[first],
                np.diff(first, append=len(values)),
                values[first],
                values[np.r_[first[1:], len(values)] - 1],
                strict=True,
            )
        ]
        priors = [(-0.5, 0.5)] * (len(first) - 2)
        if from_data:
            at_or_below = np.cumsum(np.add.reduceat(counts, first))[:-1]
            gaps = np.diff(ndtri((at_or_below + 0.5) / (counts.sum() + 1)))
            priors = [(float(np.log(gap)), 1.0) for gap in gaps]
        return cls(
            scores,
            values[first],
            tuple(
                _gap(name, *prior, from_data)
                for name, prior in zip(names[1:-1], priors, strict=True)
            ),
            int(np.searchsorted(first, below)) - 1,
            scale.at_most,
            tuple(notes),
        )


class SteadyCount(Ordinal):
    """Counts that a negative binomial cannot match, since it varies at least as a Poisson does."""

    traits = STEADY_COUNT

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        levels = super().of(trials, from_data)
        counts = np.concatenate([trial.values for trial in trials])
        # A side of the threshold that nobody reached must not pull the mean far from the data.
        scores = np.clip(levels.level_scores, np.nanmin(counts) - 1, np.nanmax(counts) + 1)
        note = (
            "The counts vary less than Poisson counts do, so they were fitted by their levels, as "
            "a rating is."
        )
        return replace(levels, level_scores=scores, notes=(note, *levels.notes))
