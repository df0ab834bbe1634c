"""One model on one set of trials: its Stan program, data and parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from nof1iv_cli.arrays import Ints, Mask
from nof1iv_cli.config.analysis import ModelSettings, ModelType, PriorSettings
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model import schedule
from nof1iv_cli.model.covariates import Design, design
from nof1iv_cli.model.days import Days
from nof1iv_cli.model.description import Model, describe, why_assignment_only, without_exposure
from nof1iv_cli.model.encoding import encode
from nof1iv_cli.model.grid import INDEPENDENT_LADDER, MEASURED_LADDER, SERIAL_LADDER, Grid, Rung
from nof1iv_cli.model.outcomes.levels import Levels
from nof1iv_cli.model.parameters import Space
from nof1iv_cli.model.priors import prior
from nof1iv_cli.model.serial import SerialForm

Comparator = Literal["at", "pp", "itt"]
COMPARATORS: tuple[Comparator, ...] = ("at", "pp", "itt")
# These need no grid and no floor, so they have nothing to check.
_EXACT_PROGRAMS = ("probit", "meta_probit", "normal")


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    design: Design
    space: Space
    comparator: Comparator | None = None

    @cached_property
    def days(self) -> Days:
        if not self.comparator:
            return encode(self.design.series, self.model)
        # A comparator's variable takes the assignment's place.
        regressed = []
        for series in self.design.series:
            variable, used = comparator_days(series.trial, self.comparator)
            trial = replace(series.trial, assignment=np.where(used, variable, MISSING))
            regressed.append(replace(series, trial=trial))
        return encode(regressed, self.model)

    @property
    def program(self) -> str:
        model, meta = self.model, "meta_" if self.space.participants else ""
        if model.outcome.is_measured:
            is_normal = self.comparator or not (
                model.has_exposure_equation or len(self.days.orthants)
            )
            return "normal" if is_normal else "continuous"
        if not model.outcome.is_graded and self.comparator:
            return f"{meta}probit"
        if model.outcome.is_graded or model.serial.is_flexible or not model.has_exposure_equation:
            return "ordinal"
        return meta + ("co" if model.lags else "nco")

    @property
    def ladder(self) -> tuple[Rung, ...]:
        if self.program in _EXACT_PROGRAMS:
            return ()
        if not self.model.serial.is_serial:
            return INDEPENDENT_LADDER
        # A weighted side of the threshold has no simple moments.
        has_moments = self.program == "continuous" and self.model.missing_weight == 1
        return MEASURED_LADDER if has_moments else SERIAL_LADDER

    def turned_over(self) -> "Problem":
        """The same posterior in other coordinates: see `SerialForm.turned_over`."""
        serial = self.model.serial.turned_over()
        space = replace(self.space, prior=replace(self.space.prior, serial=serial))
        return replace(self, model=replace(self.model, serial=serial), space=space)

    def stan_data(self, grid: Grid | None = None) -> dict[str, Any]:
        """`grid` is from the ladder, if there is one."""
        days, family, data = self.days, self.model.outcome, self.space.stan_data()
        if self.program == "normal":
            return data | schedule.kalman_order(days, self.model.serial.is_serial)
        if grid is None:
            kinds, counts = days.tallies()
            used = kinds != days.empty
            cases = days.outcome[days.orthants[days.bands[kinds[used], 0], 1]]
            counted = {"outcome_design": cases.design, "repeats": counts[used].astype(float)}
            return data | cases.stan_data() | counted
        if isinstance(family, Levels):
            data["gaps_to_cut"] = family.gaps_to_cuts[days.outcome.y.astype(int)]
        order = schedule.order_of_work(days, grid)
        return data | grid.stan_data(self.model.serial) | days.stan_data() | order


def comparator_days(trial: Trial, comparator: Comparator) -> tuple[Ints, Mask]:
    """The variable that the comparator regresses on, and the days that it uses."""
    exposure = trial.assignment if trial.exposure_column == "none" else trial.exposure
    variable = trial.assignment if comparator == "itt" else exposure
    used = (variable != MISSING) & (trial.outcome != MISSING)
    if comparator == "pp":
        used &= exposure == trial.assignment
    return variable, used


def empty_arms(trials: Sequence[Trial], comparator: Comparator) -> list[int]:
    """The values of the comparator's variable that no usable day has."""
    days = [comparator_days(trial, comparator) for trial in trials]
    return [
        arm for arm in (0, 1) if not any((variable[used] == arm).any() for variable, used in days)
    ]


def instrument_problem(
    trials: Sequence[Trial],
    type: ModelType,
    pooled: bool,
    settings: ModelSettings,
    priors: PriorSettings,
) -> Problem:
    """NCO or CO, for one person or pooled."""
    has_exposure = why_assignment_only(trials, settings) is None
    trials = trials if has_exposure else [without_exposure(trial) for trial in trials]
    model = describe(trials, type, settings, priors, has_exposure)
    coded = design(trials, settings.covariates, settings.trend, has_exposure)
    space = Space(prior(model, coded, priors, pooled), len(trials) if pooled else 0)
    return Problem(model, coded, space)


def comparator_problem(
    trials: Sequence[Trial],
    comparator: Comparator,
    pooled: bool,
    settings: ModelSettings,
    priors: PriorSettings,
) -> Problem:
    """A plain regression in the outcome's family, with the scale and priors of the full model."""
    full = describe(trials, "nco", settings, priors, trials[0].exposure_column != "none")
    model = Model(full.outcome, SerialForm())
    coded = design(trials, settings.covariates, settings.trend)
    chosen = prior(model, coded, priors, pooled, centred_by=full)
    space = Space(chosen, len(trials) if pooled else 0)
    return Problem(model, coded, space, comparator)
