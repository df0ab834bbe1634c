"""Outcomes with ordered levels: yes/no, and ratings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtri

from nof1iv_cli.arrays import Floats, Ints, Numbers
from nof1iv_cli.data.trial import Scale, Trial
from nof1iv_cli.model.orthant import log_band
from nof1iv_cli.model.outcomes.family import Family, Side
from nof1iv_cli.model.person import Parameters

MOST_LEVELS = 11


@dataclass(frozen=True, eq=False)
class Levels(Family):
    """A level holds the values from its `starts` entry up to the next. Cut k is above level k."""

    comparator: ClassVar[str] = "probit"

    level_scores: Floats
    starts: Floats
    gap_priors: dict[str, tuple[float, float]]
    threshold_cut: int = 0
    at_most: bool = False
    notes: tuple[str, ...] = ()

    def priors(self) -> dict[str, tuple[float, float]]:
        return self.gap_priors

    def coded(self, trial: Trial) -> Floats:
        level = np.searchsorted(self.starts[1:], trial.values, side="right")
        return np.where(np.isnan(trial.values), np.nan, level)

    def sides(self, level: int) -> tuple[Side, Side | None]:
        """The level is what lies beyond its cut nearer the threshold, and not beyond the other."""
        if level > self.threshold_cut:
            return (level - 1, 1), (level, 1) if level < len(self.starts) - 1 else None
        return (level, -1), (level - 1, -1) if level else None

    @property
    def gaps_to_cuts(self) -> Floats:
        """Each cut (row) as a signed sum of the inner levels' gaps."""
        rising = np.tri(len(self.starts) - 1, len(self.starts) - 2, -1)
        return np.asarray(rising - rising[self.threshold_cut])

    def cuts(self, p: Parameters) -> Floats:
        return self.gaps_to_cuts @ np.exp(p.log_gap.T)

    def mean(self, p: Parameters, above: Floats, predictor: Floats) -> Floats:
        return np.asarray(self.level_scores[0] + np.tensordot(np.diff(self.level_scores), above, 1))

    def observe(self, p: Parameters, latent: Floats) -> Floats:
        level = np.zeros(latent.shape, dtype=np.int8)
        for cut in self.cuts(p):
            level += latent > cut
        return np.asarray(level)

    def scores(self, p: Parameters, y: Numbers) -> Floats:
        return self.level_scores[y.astype(np.intp)]

    def log_joint(
        self, p: Parameters, a: Floats | None, sign: Numbers, b: Floats, y: Numbers
    ) -> Floats:
        edge = np.full((1, len(p)), np.inf)
        cuts, level = np.vstack([-edge, self.cuts(p), edge]), y.astype(np.intp)
        low, high = (cuts[level + step, np.arange(len(p))] - b for step in (0, 1))
        return log_band(None if a is None else sign * a, low, high, sign * p.rho)

    def is_above(self, p: Parameters, y: Numbers) -> Floats:
        return np.asarray(y > self.threshold_cut)

    def bins(self) -> tuple[Floats, Floats]:
        return self.level_scores, (self.level_scores[1:] + self.level_scores[:-1]) / 2


class Binary(Levels):
    is_graded = False

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        return cls(np.arange(2.0), np.arange(2.0), {})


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


def _with_both_sides(values: Floats, scale: Scale) -> Floats:
    """A side of the threshold that nobody reached gets the value nearest to it that could occur."""
    spacing = np.diff(values).min() if len(values) > 1 else 1.0
    outward = 1 if scale.at_most else -1
    listed = np.array(scale.levels)
    listed = listed[outward * (listed - scale.threshold) > 0]
    beyond = scale.threshold + outward * spacing
    if len(listed):
        beyond = listed[np.argmin(np.abs(listed - scale.threshold))]
    events = scale.events(values)
    return np.union1d(values, [scale.threshold] * (1 not in events) + [beyond] * (0 not in events))


class Ordinal(Levels):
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
            {f"log_gap[{name}]": prior for name, prior in zip(names[1:-1], priors, strict=True)},
            int(np.searchsorted(first, below)) - 1,
            scale.at_most,
            tuple(notes),
        )
