"""Ordered levels that a latent value's cuts mark off: those of a rating, and those of a dose."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from nof1iv_cli.arrays import Floats, Ints, Numbers
from nof1iv_cli.diary.trial import MISSING, OutcomeScale, Trial
from nof1iv_cli.model.coefficients import Term

MOST_LEVELS = 11
# A side of a cut: the cut's position, and 1 for above it or -1 for below.
Side = tuple[float, int]


def sides_of(level: float, threshold_cut: int, n_levels: int | None) -> tuple[Side, Side | None]:
    """Places a level beyond its cut nearer to the threshold, and short of its further one.

    Cut k is above level k. An outermost level has no further cut.
    """
    if level > threshold_cut:
        return (level - 1, 1), None if level + 1 == n_levels else (level, 1)
    return (level, -1), (level - 1, -1) if level else None


def _even_groups(counts: Floats, groups: int) -> list[int]:
    """Finds where each of at most so many groups of neighbouring values starts."""
    starts = [0]
    for left in range(min(groups, len(counts)), 1, -1):
        running = np.cumsum(counts[starts[-1] :])
        # Each later group needs a value of its own.
        room = running[: len(running) - left + 1]
        starts.append(starts[-1] + 1 + int(np.argmin(np.abs(room - running[-1] / left))))
    return starts


def _group_starts(counts: Floats, below: int) -> Ints:
    """Starts one group at the threshold, and gives each side groups in proportion to its days."""
    above = len(counts) - below
    share = round(MOST_LEVELS * counts[:below].sum() / counts.sum())
    lower = min(max(share, 1, MOST_LEVELS - above), below, MOST_LEVELS - 1)
    upper = _even_groups(counts[below:], MOST_LEVELS - lower)
    return np.array([*_even_groups(counts[:below], lower), *(below + start for start in upper)])


def _with_both_sides(values: Floats, scale: OutcomeScale) -> Floats:
    """Adds the nearest possible value on a side of the threshold that nobody reached."""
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


@dataclass(frozen=True, eq=False)
class OrderedLevels:
    """A level holds the values from its entry in `starts` up to the next. The default is yes/no.

    The cut at the threshold is 0, and each inner level's log width is one of the `gaps`.
    `grouped_from` is the number of recorded values, where they were too many to be levels.
    """

    scores: Floats = field(default_factory=lambda: np.arange(2.0))
    starts: Floats = field(default_factory=lambda: np.arange(2.0))
    gaps: tuple[Term, ...] = ()
    threshold_cut: int = 0
    grouped_from: int = 0

    @classmethod
    def of(
        cls, recorded: Floats, weights: Ints, scale: OutcomeScale, gap: Term, from_data: bool
    ) -> Self:
        """Makes levels of the values that were recorded. Each gap is a copy of `gap`."""
        listed = () if from_data else scale.levels
        values = _with_both_sides(np.union1d(recorded, listed), scale)
        counts = np.bincount(np.searchsorted(values, recorded), weights, len(values)).astype(float)
        below = int((scale.events(values) == scale.at_most).sum())
        first, scores, grouped_from = np.arange(len(values)), values, 0
        if len(values) > MOST_LEVELS and not listed:
            first, grouped_from = _group_starts(counts, below), int(np.count_nonzero(counts))
            some = np.maximum(counts, 1e-9)
            scores = np.add.reduceat(some * values, first) / np.add.reduceat(some, first)
        last = np.r_[first[1:], len(values)] - 1
        names = [
            scale.name(start) if start == end else f"{scale.name(start)} to {scale.name(end)}"
            for start, end in zip(values[first], values[last], strict=True)
        ]
        priors = [(-0.5, 0.5)] * (len(first) - 2)
        if from_data:
            at_or_below = np.cumsum(np.add.reduceat(counts, first))[:-1]
            widths = np.diff(ndtri((at_or_below + 0.5) / (counts.sum() + 1)))
            priors = [(float(np.log(width)), 1.0) for width in widths]
        gaps = tuple(
            replace(gap, labels=(name,), prior_mean=mean, prior_sd=sd, is_centred_on_data=from_data)
            for name, (mean, sd) in zip(names[1:-1], priors, strict=True)
        )
        return cls(
            scores, values[first], gaps, int(np.searchsorted(first, below)) - 1, grouped_from
        )

    def __len__(self) -> int:
        return len(self.starts)

    def notes(self, whose: str) -> tuple[str, ...]:
        if not self.grouped_from:
            return ()
        return (
            f"The {whose}'s {self.grouped_from} values were grouped into {len(self)} levels of "
            "near-equal counts, each scored by its mean.",
        )

    def level_of(self, values: Floats) -> Ints:
        level = np.searchsorted(self.starts[1:], values, side="right")
        return np.where(np.isnan(values), MISSING, level)

    @property
    def gaps_to_cuts(self) -> Floats:
        """Gives each cut (row) as a signed sum of the gaps."""
        rising = np.tri(len(self) - 1, len(self) - 2, -1)
        return np.asarray(rising - rising[self.threshold_cut])

    def cuts(self, log_gaps: Floats) -> Floats:
        """Gives the cuts (rows) for each draw. Everyone shares them, so one person's gaps serve."""
        shared = log_gaps[0] if log_gaps.ndim > 2 else log_gaps
        return self.gaps_to_cuts @ np.exp(shared.T)

    def cut_at(self, log_gaps: Floats, position: Numbers) -> Floats:
        """Gives the cuts at these positions. Those beyond the outermost levels are infinite."""
        edge = np.full((1, log_gaps.shape[-2]), np.inf)
        cuts = np.vstack([-edge, self.cuts(log_gaps), edge])
        return np.asarray(cuts[position.astype(np.intp) + 1, np.arange(edge.size)])

    def holding(self, log_gaps: Floats, latent: Floats) -> Ints:
        """Gives the level that each latent value falls in."""
        level = np.zeros(latent.shape, dtype=np.int8)
        for cut in self.cuts(log_gaps):
            level += latent > cut
        return level


@dataclass(frozen=True, eq=False)
class Doses:
    """The levels of the exposure. The default is yes/no, and also serves for the arms.

    `low` and `high` are the mean doses below the threshold and from it up. The outcome equation
    takes a dose as its share of the way from the one to the other.
    """

    levels: OrderedLevels = field(default_factory=OrderedLevels)
    low: float = 0
    high: float = 1
    threshold: float | None = None

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        if trials[0].dose is None:
            return cls()
        doses = np.concatenate([trial.amounts for trial in trials])
        weights = np.concatenate([trial.weight for trial in trials])[~np.isnan(doses)]
        doses, threshold = doses[~np.isnan(doses)], trials[0].dose_threshold
        gap = Term(name="log_dose_gap", equation="dose", pooling="shared", axis="dose")
        levels = OrderedLevels.of(doses, weights, OutcomeScale(threshold), gap, from_data)
        days = np.bincount(levels.level_of(doses), weights, len(levels)) if from_data else 0
        # A side that nobody reached has only its one level.
        shares = np.where(days, days, np.full(len(levels), 1e-12))
        low, high = (
            float(np.average(levels.scores[side], weights=shares[side]))
            for side in np.split(np.arange(len(levels)), [levels.threshold_cut + 1])
        )
        return cls(levels, low, high, threshold)

    @property
    def is_dose(self) -> bool:
        """Whether the exposure is an amount, even if only two were recorded."""
        return self.threshold is not None

    @property
    def has_inner_levels(self) -> bool:
        return len(self.levels) > 2

    def level_on(self, trial: Trial) -> Ints:
        return self.levels.level_of(trial.amounts) if self.is_dose else trial.exposure

    def regressor(self, level: Numbers) -> Numbers:
        """Gives what the outcome equation takes for each level."""
        if not self.has_inner_levels:
            return level
        return np.asarray(
            (self.levels.scores[level.astype(np.intp)] - self.low) / (self.high - self.low)
        )
