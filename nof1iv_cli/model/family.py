"""An outcome family, and the model that it is part of."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask, Numbers, earlier
from nof1iv_cli.config.analysis import FamilyTraits
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.model.coefficients import (
    Exposure,
    LinearTerm,
    Regressors,
    Term,
    TermPooling,
    linear_predictor,
)
from nof1iv_cli.model.cuts import Doses, Side, sides_of
from nof1iv_cli.model.days import DayTables
from nof1iv_cli.model.filters import order_of_work
from nof1iv_cli.model.grid import INDEPENDENT_LADDER, POOLED_LADDER, SERIAL_LADDER, Grid, Rung
from nof1iv_cli.model.orthant import Limits, log_between, log_rectangle
from nof1iv_cli.model.serial import Parameters, SerialForm

# What the rest of the model asks of an outcome family.


class Form(Protocol):
    """What decides a fit's Stan program and its data."""

    @property
    def serial(self) -> SerialForm: ...
    @property
    def days(self) -> DayTables: ...
    @property
    def is_pooled(self) -> bool: ...
    @property
    def has_exposure_equation(self) -> bool: ...
    @property
    def papers_program(self) -> str | None:
        """Names the program that would fit a yes/no outcome, if the model is the paper's."""


@dataclass(frozen=True)
class PooledPriors:
    """Those that a family decides: each person's beta0, and the population's effects."""

    baseline: TermPooling = "varying"
    baseline_sd: float = 1
    effect_sd: float = 1


@dataclass(frozen=True, eq=False)
class MeanCuts:
    """The cuts that a mean is summed over. It rises by `steps` with the chance above each.

    The first axis of both arrays is the cut, and the last the draw. The cut at `event` is the
    threshold's.
    """

    positions: Numbers
    steps: Floats
    event: int


class Family(ABC):
    """An outcome is decided by its predictor b and its standard-normal error E.

    Arrays of outcomes and predictors end in an axis of draws, which may be of one. `own` holds
    the family's own parameters, and ends in axes of draw and parameter.
    """

    traits: ClassVar[FamilyTraits]
    pooled_priors: ClassVar[PooledPriors] = PooledPriors()

    # The predictive checks that are averages over days. The others are sums.
    averaged_checks: ClassVar[tuple[str, ...]] = ()

    at_most: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    @abstractmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        """Makes the family for these trials. It looks at their outcomes only if `from_data`."""

    @classmethod
    def lacks(cls, trials: Sequence[Trial]) -> str | None:
        """Says what the outcomes lack, in words that go before "with a recorded outcome"."""
        return None

    @classmethod  # noqa: B027
    def refuse_unpoolable(cls, trials: Sequence[Trial]) -> None:
        """Raises an InputError where a pooled fit would have no proper posterior."""

    # Parameters

    @abstractmethod
    def terms(self) -> tuple[Term, ...]:
        """Lists the family's own parameters."""

    @abstractmethod
    def baseline_centre(self, trials: Sequence[Trial], unexposed: Sequence[Mask]) -> float | None:
        """Gives the mean of beta0's prior from the data, or None if the outcomes are centred."""

    def latent_unit(self) -> float | None:
        """Gives one unit of a coefficient in the outcome's units, where that is constant."""
        return None

    def coding(self, trials: Sequence[Trial]) -> dict[str, Any]:
        """Gives the manifest what a reader needs to interpret the coefficients."""
        return {}

    # Stan

    @abstractmethod
    def program(self, form: Form) -> str: ...

    def ladder(self, form: Form) -> tuple[Rung, ...]:
        """Lists the grids to try. A program with no grid and no floor has none to check."""
        if not form.serial.is_serial:
            return INDEPENDENT_LADDER
        return POOLED_LADDER if form.is_pooled else SERIAL_LADDER

    def stan_data(self, form: Form, grid: Grid | None) -> dict[str, Any]:
        """Gives the program's data for a grid of the ladder, if there is a ladder."""
        assert grid is not None
        return grid.stan_data(form.serial) | form.days.stan_data() | order_of_work(form.days, grid)

    # Encoding

    @abstractmethod
    def coded(self, trial: Trial) -> Floats:
        """Gives the outcomes as the model takes them, with NaN where missing."""

    def origin(self, trial: Trial) -> float:
        return 0.0

    @abstractmethod
    def event_cut(self, origin: Floats) -> Numbers:
        """Gives the position of the threshold's cut, for people with these origins."""

    @abstractmethod
    def sides(self, y: float) -> tuple[Side, Side | None] | None:
        """Places an outcome beyond one cut and not another, or gives None for a density."""

    # Likelihood

    @abstractmethod
    def limit(self, own: Floats, b: Floats, cut: Numbers) -> Floats:
        """Gives the limit at a cut: the outcome is above the cut where E is above minus this."""

    def log_slope(self, own: Floats) -> Floats:
        """Gives the log of how fast E grows with the coded outcome, where that has a density."""
        return np.zeros(own.shape[:-1])

    @abstractmethod
    def log_joint(self, p: Parameters, exposure: Limits | None, b: Floats, y: Numbers) -> Floats:
        """Gives the log chance or density of y, with the exposure's error within any limits."""

    # Predictions

    @abstractmethod
    def mean(self, p: Parameters, b: Floats) -> Floats:
        """Gives the mean at the predictor b, in the outcome's units."""

    @abstractmethod
    def mean_cuts(self, p: Parameters, highest: Floats) -> MeanCuts:
        """Gives the cuts to sum a mean over, for predictors up to each draw's `highest`."""

    @abstractmethod
    def observe(self, p: Parameters, b: Floats, error: Floats) -> Numbers:
        """Gives the coded outcomes that these predictors and errors make."""

    @abstractmethod
    def scores(self, p: Parameters, y: Numbers) -> Floats:
        """Puts coded outcomes into the outcome's units."""

    @abstractmethod
    def is_above(self, p: Parameters, y: Numbers) -> Mask:
        """Whether coded outcomes lie above the threshold's cut."""

    def is_event(self, p: Parameters, y: Numbers) -> Mask:
        return np.asarray(self.is_above(p, y) != self.at_most)

    # Checks

    @property
    def n_levels(self) -> int | None:
        """Counts the coded outcomes, where they are so few that each can be listed."""
        return None

    @abstractmethod
    def bins(self) -> tuple[Floats, Floats]:
        """Gives the scores of a histogram's bins, and the edges between them."""

    def statistics(self, y: Numbers, fitted: "Fitted") -> dict[str, Floats]:
        """Gives the family's own predictive checks, of coded outcomes with axes day and draw."""
        return {}


class Fitted(Protocol):
    def __call__(self) -> Floats:
        """Gives the predictor of each day and draw. Only a family that needs it asks."""


# Outcomes that are whole numbers from 0, each of which lies between two cuts.


class Discrete(Family):
    """Cut k is above the outcome k. `limit` is infinite at the cuts beyond the outermost ones."""

    threshold_cut: int

    def event_cut(self, origin: Floats) -> Numbers:
        return np.array([self.threshold_cut])

    def sides(self, y: float) -> tuple[Side, Side | None]:
        return sides_of(y, self.threshold_cut, self.n_levels)

    def log_joint(self, p: Parameters, exposure: Limits | None, b: Floats, y: Numbers) -> Floats:
        low, high = (-self.limit(p.family, b, cut) for cut in (y - 1, y))
        if exposure is None:
            return log_between(low, high)
        return log_rectangle(exposure, (low, high), p.rho)

    def is_above(self, p: Parameters, y: Numbers) -> Mask:
        return np.asarray(y > self.threshold_cut)


# The one description of a model, which its data, priors, estimands and checks all ask.


@dataclass(frozen=True, eq=False)
class Model:
    """With no exposure terms, the assignment takes the exposure's place."""

    outcome: Family
    serial: SerialForm
    exposure_terms: tuple[LinearTerm, ...]
    outcome_terms: tuple[LinearTerm, ...]
    direct_effect: float = 0
    missing_weight: float = 1
    doses: Doses = field(default_factory=Doses)

    @property
    def has_exposure_equation(self) -> bool:
        return bool(self.exposure_terms)

    @cached_property
    def _effects(self) -> list[Exposure]:
        return [term for term in self.outcome_terms if isinstance(term, Exposure)]

    @property
    def lags(self) -> int:
        return len(self._effects) - 1

    @property
    def n_arms(self) -> int:
        return self._effects[0].size + 1

    def exposure_predictor(self, alpha: Floats, r: Numbers, w: Floats) -> Floats:
        """Gives a, the exposure's predictor. The axes are as in `linear_predictor`."""
        return linear_predictor(self.exposure_terms, alpha, Regressors(r, (), w))

    def outcome_predictor(
        self, beta: Floats, r: Numbers, x: Sequence[Numbers], w: Floats
    ) -> Floats:
        """Gives b, the outcome's predictor. `x` has today's exposure, and then each lag's."""
        b = linear_predictor(self.outcome_terms, beta, Regressors(r, x, w))
        return b + self.direct_effect * r if self.direct_effect else b

    def exposure_limits(self, p: Parameters, a: Floats, level: Numbers) -> Limits:
        """Gives the limits between which the exposure's error puts it at this level."""
        cut_at = self.doses.levels.cut_at
        return cut_at(p.dose_gaps, level - 1) - a, cut_at(p.dose_gaps, level) - a

    def exposure(self, trial: Trial) -> Ints:
        """Gives each day's level of the exposure, or else its arm."""
        return self.doses.level_on(trial) if self.has_exposure_equation else trial.assignment

    def carried_exposure(self, trial: Trial) -> Ints:
        """Gives the exposure that later days feel."""
        return np.where(trial.is_other_arm, 0, self.exposure(trial))

    def weighted_days(self, trial: Trial) -> Mask:
        """Marks the days on which `missing_weight` applies to a missing outcome."""
        left_out = trial.is_washout | trial.is_other_arm
        if self.lags and self.doses.has_inner_levels:
            left_out |= follows_unknown_exposure(trial, self.lags)
        return np.asarray((trial.outcome == MISSING) & ~left_out & (self.missing_weight != 1))


def follows_unknown_exposure(trial: Trial, lags: int) -> Mask:
    """Marks the days within the lags of a missing dose, or of a day whose arm is unknown.

    The filter sums over a missing exposure that carries over only where it is yes or no.
    """
    unknown = trial.assignment == MISSING
    if trial.dose is not None:
        unknown |= np.isnan(trial.dose)
    unknown &= ~trial.is_other_arm
    return np.asarray(np.any([earlier(unknown, lag + 1) for lag in range(lags)], axis=0))
