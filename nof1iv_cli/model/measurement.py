"""Outcomes that are measured on a continuous scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

from nof1iv_cli.arrays import Floats, Mask, Numbers
from nof1iv_cli.cells import quoted
from nof1iv_cli.config.analysis import TRAITS
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.model.coefficients import Term, TermPooling
from nof1iv_cli.model.family import Family, Fitted, Form, MeanCuts, PooledPriors
from nof1iv_cli.model.filters import KalmanOrder, moment_order
from nof1iv_cli.model.grid import MOMENTS_RUNG, Grid, Rung
from nof1iv_cli.model.orthant import LOG_ROOT_TWO_PI, Limits, log_between
from nof1iv_cli.model.serial import Parameters

_BINS = 12
# Fewer values than this have no shape to speak of.
_LEAST_FOR_SHAPE = 8
# So many equal measurements have no scale: the pooled posterior would have no bound.
_CONSTANT_DAYS = 4
# Fewer outcomes than this say too little of a person's own scale.
LEAST_FOR_OWN_SCALE = 10


def _recorded(trial: Trial) -> tuple[Floats, Floats]:
    known = ~np.isnan(trial.values)
    return trial.values[known], trial.weight[known].astype(float)


def never_varies(trial: Trial) -> bool:
    return len(np.unique(_recorded(trial)[0])) < 2


def _distance_from_normal(values: Floats) -> Floats:
    """Gives Anderson and Darling's distance of each column from a normal with its mean and sd."""
    n = len(values)
    spread = np.maximum(values.std(axis=0, ddof=1), 1e-12)
    z = np.sort((values - values.mean(axis=0)) / spread, axis=0)
    return np.asarray(-n - np.arange(1, 2 * n, 2) @ (log_ndtr(z) + log_ndtr(-z[::-1])) / n)


@dataclass(frozen=True, eq=False)
class Measurement(Family):
    """y is origin + unit (b + exp(log_scale) E). The origin is the person's mean, if `centred`."""

    traits = TRAITS["continuous"]
    # Baselines such as body weight differ far more than days do. And an outcome is centred on its
    # own mean, so a narrow prior on each person's beta0 would pull the effect toward 0.
    pooled_priors = PooledPriors("own", baseline_sd=10, effect_sd=2)

    unit: float
    centred: bool
    threshold: float
    span: tuple[float, float]
    at_most: bool = False
    shares_scale: bool = False

    @classmethod
    def of(cls, trials: Sequence[Trial], from_data: bool) -> Self:
        scale = trials[0].scale
        assert scale is not None
        people = [_recorded(trial) for trial in trials if trial.outcome_days]
        squares = sum(n @ (y - np.average(y, weights=n)) ** 2 for y, n in people)
        freedom = sum(n.sum() - 1 for _, n in people)
        unit = float(np.sqrt(squares / freedom)) if from_data and squares else 1.0
        everyone = np.concatenate([y for y, _ in people])
        span = float(everyone.min()), float(everyone.max())
        is_short = np.median([trial.outcome_days for trial in trials]) < LEAST_FOR_OWN_SCALE
        return cls(unit, from_data, scale.threshold, span, scale.at_most, bool(is_short))

    @classmethod
    def lacks(cls, trials: Sequence[Trial]) -> str | None:
        return "no variation between the days" if all(map(never_varies, trials)) else None

    @classmethod
    def refuse_unpoolable(cls, trials: Sequence[Trial]) -> None:
        for trial in trials:
            if trial.outcome_days >= _CONSTANT_DAYS and never_varies(trial):
                raise InputError(
                    f"Participant {quoted(trial.participant)} has the same outcome every time, "
                    "which a pooled continuous model cannot describe. Set model.outcome to "
                    "ordinal, or leave this person out with data.keep."
                )

    def terms(self) -> tuple[Term, ...]:
        pooling: TermPooling = "shared" if self.shares_scale else "varying"
        return (Term(name="log_scale", equation="family", pooling=pooling),)

    def baseline_centre(self, trials: Sequence[Trial], unexposed: Sequence[Mask]) -> None:
        return None

    def latent_unit(self) -> float:
        return self.unit

    def coding(self, trials: Sequence[Trial]) -> dict[str, Any]:
        origins = {trial.participant: self.origin(trial) for trial in trials}
        return {"unit": self.unit, "origins": origins}

    def _is_all_normal(self, form: Form) -> bool:
        return not (form.has_exposure_equation or len(form.days.corners))

    def program(self, form: Form) -> str:
        return "normal" if self._is_all_normal(form) else "continuous"

    def ladder(self, form: Form) -> tuple[Rung, ...]:
        if self._is_all_normal(form):
            return ()
        # Neither a weighted side of the threshold nor a dose has simple moments.
        is_simple = not (form.days.has_weighted_sides or form.days.exposure.gaps_to_cut.size)
        has_moments = form.serial.is_serial and is_simple
        grids = super().ladder(form)
        return (MOMENTS_RUNG, *grids[1:]) if has_moments else grids

    def stan_data(self, form: Form, grid: Grid | None) -> dict[str, Any]:
        if grid is None:
            return KalmanOrder.of(form.days, form.serial.is_serial).stan_data()
        return super().stan_data(form, grid) | moment_order(None if grid.nodes else form.days)

    def origin(self, trial: Trial) -> float:
        y, n = _recorded(trial)
        if not self.centred:
            return 0.0
        return float(np.average(y, weights=n)) if len(y) else self.threshold

    def coded(self, trial: Trial) -> Floats:
        return (trial.values - self.origin(trial)) / self.unit

    def event_cut(self, origin: Floats) -> Numbers:
        return (self.threshold - origin) / self.unit

    def sides(self, y: float) -> None:
        return None

    def log_slope(self, own: Floats) -> Floats:
        return -own[..., 0]

    def limit(self, own: Floats, b: Floats, cut: Numbers) -> Floats:
        return np.asarray((b - cut) * np.exp(self.log_slope(own)))

    def log_joint(self, p: Parameters, exposure: Limits | None, b: Floats, y: Numbers) -> Floats:
        z = -self.limit(p.family, b, y)
        density = -(z**2) / 2 + self.log_slope(p.family) - LOG_ROOT_TWO_PI
        if exposure is None:
            return np.asarray(density)
        low, high = ((end - p.rho * z) / np.sqrt(1 - p.rho**2) for end in exposure)
        return np.asarray(density + log_between(low, high))

    def mean(self, p: Parameters, b: Floats) -> Floats:
        return p.origin + self.unit * b

    def mean_cuts(self, p: Parameters, highest: Floats) -> MeanCuts:
        """Gives the event's cut alone. The error averages 0, so no cut moves the mean."""
        return MeanCuts(self.event_cut(p.origin)[None], np.zeros((1, 1)), 0)

    def observe(self, p: Parameters, b: Floats, error: Floats) -> Numbers:
        return b + np.exp(-self.log_slope(p.family)) * error

    def scores(self, p: Parameters, y: Numbers) -> Floats:
        return p.origin + self.unit * y

    def is_above(self, p: Parameters, y: Numbers) -> Mask:
        cut = self.event_cut(p.origin)
        return np.asarray(y > cut if self.at_most else y >= cut)

    def bins(self) -> tuple[Floats, Floats]:
        edges = np.linspace(*self.span, _BINS + 1)
        return (edges[1:] + edges[:-1]) / 2, edges[1:-1]

    def statistics(self, y: Numbers, fitted: Fitted) -> dict[str, Floats]:
        return {"shape": _distance_from_normal(y - fitted())} if len(y) >= _LEAST_FOR_SHAPE else {}
