"""The one description of a model, which its data, priors, estimands and checks all ask."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Ints, Mask
from nof1iv_cli.config.analysis import ModelSettings, ModelType, PriorSettings
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model.covariates import Design
from nof1iv_cli.model.outcomes import family_of
from nof1iv_cli.model.outcomes.family import Family
from nof1iv_cli.model.person import LAG_NAMES
from nof1iv_cli.model.serial import SerialForm, serial_form

# Each arm needs so many compliant days before compliance counts as perfect.
LEAST_COMPLIANT_DAYS = 7


@dataclass(frozen=True, eq=False)
class Model:
    """With the defaults, a plain regression of the outcome on the assignment."""

    outcome: Family
    serial: SerialForm
    has_exposure_equation: bool = False
    lags: int = 0
    direct_effect: float = 0
    missing_weight: float = 1

    def coefficients(self, design: Design) -> list[str]:
        alphas = ["alpha0", "alpha1", *(f"alpha_w[{w.name}]" for w in design.exposure_columns)]
        return [
            *(alphas if self.has_exposure_equation else []),
            *("beta0", "beta1", *LAG_NAMES[: self.lags]),
            *(f"beta_w[{w.name}]" for w in design.outcome_columns),
            *self.outcome.priors(),
        ]

    def exposure(self, trial: Trial) -> Ints:
        return trial.exposure if self.has_exposure_equation else trial.assignment

    def carried_exposure(self, trial: Trial) -> Ints:
        """The exposure that later days feel."""
        return np.where(trial.is_other_arm, 0, self.exposure(trial))

    def weighted_days(self, trial: Trial) -> Mask:
        """The days whose missing outcome says something."""
        left_out = trial.is_washout | trial.is_other_arm
        return np.asarray((trial.outcome == MISSING) & ~left_out & (self.missing_weight != 1))


def why_assignment_only(trials: Sequence[Trial], settings: ModelSettings) -> str | None:
    """None where the fit has an exposure equation."""
    if trials[0].exposure_column == "none":
        return "No exposure was recorded"
    if settings.exposure_equation == "always":
        return None
    if trials[0].exposure_column == "assignment":
        return "One column is both assignment and exposure"

    def days(r: int, x: int) -> int:
        return sum(trial.tally((trial.assignment == r) & (trial.exposure == x)) for trial in trials)

    if not days(0, 1) + days(1, 0) and min(days(0, 0), days(1, 1)) >= LEAST_COMPLIANT_DAYS:
        return "Exposure equals assignment wherever both are recorded"
    return None


def without_exposure(trial: Trial) -> Trial:
    """As if no exposure had been recorded: from the first day with an outcome to the last."""
    whole = trial.before_washout or trial
    recorded = np.flatnonzero(whole.outcome != MISSING)
    days = slice(recorded[0], recorded[-1] + 1) if len(recorded) else slice(0, None)
    return replace(
        whole,
        assignment=whole.assignment[days],
        exposure=np.full(len(whole), MISSING)[days] if len(recorded) else whole.exposure,
        outcome=whole.outcome[days],
        period=whole.period[days],
        covariates={name: values[days] for name, values in whole.covariates.items()},
        count=None if whole.count is None else whole.count[days],
        score=None if whole.score is None else whole.score[days],
        given_schedule=replace(whole.schedule, start=whole.schedule.start + int(days.start)),
    ).with_washout(trial.washout)


def describe(
    trials: Sequence[Trial],
    type: ModelType,
    settings: ModelSettings,
    priors: PriorSettings,
    has_exposure_equation: bool,
) -> Model:
    return Model(
        family_of(settings.outcome, trials, from_data=priors.preset != "simulation"),
        serial_form(settings, priors, has_exposure_equation),
        has_exposure_equation,
        settings.lags if type == "co" else 0,
        settings.direct_effect,
        settings.missing_weight,
    )
