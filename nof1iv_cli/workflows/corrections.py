"""The results that a release has corrected, by which `verify` explains an older folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.data.release import Release
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.outcomes import FAMILIES
from nof1iv_cli.results.conclusions.tipping import has_dropout_to_weigh
from nof1iv_cli.results.records.fits import FitRecord


@dataclass(frozen=True, eq=False)
class StoredRun:
    """`fits` are the stored ones, and `refits` the rerun's. A simulation has only its config."""

    release: Release
    config: RunConfig
    trials: Sequence[Trial]
    fits: Sequence[FitRecord]
    refits: Sequence[FitRecord]

    @property
    def is_simulation(self) -> bool:
        return not self.trials

    @property
    def may_be_pooled(self) -> bool:
        return self.is_simulation or "meta" in self.config.model.pooling


def _lost_its_exposure_equation(run: StoredRun) -> bool:
    had_one = {fit.name for fit in run.fits if not fit.is_comparator}
    return any(fit.name in had_one and not fit.exposure_equation for fit in run.refits)


def _is_pooled_measurement(run: StoredRun) -> bool:
    return run.may_be_pooled and FAMILIES[run.config.model.outcome].pooled_priors.baseline == "own"


def _weighs_dropout(run: StoredRun) -> bool:
    if run.is_simulation:
        return run.config.model.missing_weight != 1
    return any(
        has_dropout_to_weigh(trial, not fit.exposure_equation)
        for fit in run.fits
        if not fit.is_comparator
        if run.config.model.missing_weight != 1 or "missing_weight=" in (fit.variant or "")
        for trial in run.trials
        if fit.who in (None, trial.participant)
    )


def _cross_checks_simulation_priors(run: StoredRun) -> bool:
    was_checked = any(fit.name.startswith("cross_check_") for fit in run.fits)
    may_be_checked = run.is_simulation and run.config.model.cross_check
    return run.config.priors.preset == "simulation" and (was_checked or may_be_checked)


def _pools_a_trait(run: StoredRun) -> bool:
    def is_constant(trial: Trial, name: str) -> bool:
        values = trial.covariates[name]
        known = values[values != ""] if values.dtype == object else values[~np.isnan(values)]
        return len(set(known.tolist())) < 2

    names = run.config.model.covariates.names
    return run.may_be_pooled and any(all(is_constant(t, n) for t in run.trials) for n in names)


@dataclass(frozen=True)
class Correction:
    """`is_large` ones count as a difference even where Monte Carlo error would hide them."""

    release: Release
    applies: Callable[[StoredRun], bool]
    words: str
    is_large: bool = True


_CORRECTIONS = (
    Correction(
        Release.V0_2,
        _lost_its_exposure_equation,
        "compliance was perfect, so this version fits the assignment alone, where the stored "
        "results allowed for confounding",
    ),
    Correction(
        Release.V0_3,
        _is_pooled_measurement,
        "a pooled measurement now has wider priors, and in a short series a shared scale. The "
        "stored priors pulled the effect toward 0",
    ),
    Correction(
        Release.V0_3,
        _weighs_dropout,
        "missing_weight now applies to dropout too, which the stored results gave no weight",
    ),
    Correction(
        Release.V0_3,
        _cross_checks_simulation_priors,
        "the cross-check now keeps the priors of the preset simulation, which the stored one "
        "replaced",
    ),
    Correction(
        Release.V0_3,
        _pools_a_trait,
        "a covariate that is constant within each person now has one shared slope, where the "
        "stored results gave each person their own",
        is_large=False,
    ),
)


def corrections(run: StoredRun, numbers_differ: bool) -> Iterator[str]:
    """Those made since the run. A simulation's config only says that one may apply."""
    for correction in _CORRECTIONS:
        counts = numbers_differ or (correction.is_large and not run.is_simulation)
        if counts and run.release < correction.release and correction.applies(run):
            yield f"{correction.words}. That is a correction: run it again"
