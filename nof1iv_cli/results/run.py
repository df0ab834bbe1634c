"""A run on real data: its trials, how its fits went, and what they estimate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import nan
from pathlib import Path

import numpy as np

from nof1iv_cli.arrays import Ints, Mask
from nof1iv_cli.config.analysis import EffectMeasure, Labels, ModelSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.design.comparison import compare_arms
from nof1iv_cli.design.instrument import diagnose
from nof1iv_cli.design.units import ComparisonSettings, DesignComparison
from nof1iv_cli.diary.analysed import AnalysedData
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.results.records import (
    Approach,
    ArmMean,
    Effect,
    EffectKey,
    Estimate,
    FitRecord,
    Level,
    Pair,
    Parameter,
    Period,
    PredictiveCheck,
    PredictiveScore,
    Refit,
    SubgroupEffect,
    Variation,
)


def _on_schedule(trial: Trial, values: np.ndarray, otherwise: float) -> np.ndarray:
    """Pads the values of a trial's days out to its whole schedule."""
    schedule = trial.schedule
    after = len(schedule.arm) - schedule.start - len(trial)
    return np.pad(values, (schedule.start, after), constant_values=otherwise)


def _runs(arm: Ints) -> Ints:
    """Numbers the runs of one assignment. A day of unknown assignment is in the run around it."""
    known = np.flatnonzero(arm != MISSING)
    run = np.full(len(arm), MISSING)
    starts = np.flatnonzero(np.diff(arm[known], prepend=MISSING))
    for number, days in enumerate(np.split(known, starts)[1:]):
        run[days[0] : days[-1] + 1] = number
    return run


def _periods(trial: Trial) -> Iterator[tuple[str, int, Ints | Mask]]:
    """Yields each period's name, arm and days. One that holds two arms comes once for each."""
    schedule = trial.schedule
    if trial.count is not None:
        yield from (("", int(arm), schedule.arm == arm) for arm in np.unique(schedule.arm)[::-1])
        return
    names = schedule.period_names
    period = schedule.period if names or schedule.period.max() > 0 else _runs(schedule.arm)
    order = np.argsort(period, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(period[order])) + 1)
    for days in sorted(groups, key=lambda days: int(days[0])):
        if (code := int(period[days[0]])) != MISSING:
            name, own = names[code] if names else str(code + 1), schedule.arm[days]
            arms = list(dict.fromkeys(own[own != MISSING].tolist())) or [MISSING]
            for arm in arms:
                yield name, arm, days[own == arm] if len(arms) > 1 else days


def periods_of(trial: Trial) -> Iterator[Period]:
    weight = _on_schedule(trial, trial.weight, 1)
    values = _on_schedule(trial, trial.values, nan)
    exposed, event = (_on_schedule(trial, v == 1, False) for v in (trial.exposure, trial.outcome))
    for name, arm, days in _periods(trial):
        own, known = weight[days], ~np.isnan(values[days])
        mean = np.average(values[days][known], weights=own[known]) if own[known].any() else nan
        yield Period(
            participant=trial.participant,
            name=name,
            assignment=arm,
            arm=trial.arms[arm] if arm >= 0 else "",
            days_scheduled=int(own.sum()),
            days=int(own[known].sum()),
            exposed=None if trial.exposure_column == "none" else int(own @ exposed[days]),
            events=int(own @ event[days]),
            mean=float(mean),
        )


@dataclass(frozen=True)
class Provenance:
    """What made a run. `libraries` has their versions by name."""

    version: str
    libraries: Mapping[str, str]
    python: str
    notes: Sequence[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Trials:
    """A config and its data, with all that follows from them without a fit.

    Wherever a method asks `who`, that is a participant's id, or None for the whole series.
    `refusal` says why a new fit would refuse the data of an earlier release's folder, if it would.
    """

    config: FitConfig
    dataset: AnalysedData
    refusal: str = ""

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self.dataset.trials

    @property
    def model(self) -> ModelSettings:
        return self.config.model

    @property
    def labels(self) -> Labels:
        return self.config.output.labels

    @property
    def measure(self) -> EffectMeasure:
        """Gives the measure in which the headline is told."""
        return self.model.family.effect_measure

    @property
    def headline(self) -> Approach:
        """The first model that the config lists, and the pooled fit if there is one."""
        return Approach(self.model.type[0], "meta" if "meta" in self.model.pooling else "none")

    @property
    def is_series(self) -> bool:
        return len(self.trials) > 1

    @property
    def subject(self) -> str | None:
        """Whom the run as a whole is about."""
        return None if self.is_series else self.trials[0].participant

    @property
    def pairs(self) -> list[Pair]:
        """Each later arm against each earlier one."""
        return [Pair(arm, against) for against, arm in combinations(self.trials[0].arms, 2)]

    @property
    def pairs_with_first(self) -> list[Pair]:
        """Each later arm against the reference."""
        return self.pairs[: len(self.trials[0].arms) - 1]

    @property
    def has_named_event(self) -> bool:
        """Whether the event behind the odds ratios is the user's, and not a threshold of ours."""
        return not self.model.is_graded or self.config.data.values.outcome.threshold is not None

    @cached_property
    def periods(self) -> list[Period]:
        return [period for trial in self.trials for period in periods_of(trial)]

    @cached_property
    def instrument(self) -> dict[str | None, dict[str, float]]:
        """The quantities of instrument.csv, by whom they are about. They need two arms."""
        if len(self.pairs) > 1:
            return {}
        found: dict[str | None, dict[str, float]] = {
            trial.participant: diagnose([trial]) for trial in self.trials
        }
        if self.is_series:
            found[None] = diagnose(self.trials)
        return found

    @property
    def order_is_known(self) -> bool:
        """Without times or periods, a file's order need not be the order of treatment."""
        return not self.dataset.columns.keys().isdisjoint({"time", "period"})

    @cached_property
    def comparisons(self) -> tuple[DesignComparison, ...]:
        block = self.config.data.randomisation.block
        due_share = self.dataset.due_share
        settings = ComparisonSettings.of(self.model, block, self.order_is_known, due_share)
        return compare_arms(self.trials, settings)

    @cached_property
    def _comparisons(self) -> dict[tuple[str | None, Pair], DesignComparison]:
        return {
            (
                one.participant if one.level == "participant" else None,
                Pair(one.arm, one.against),
            ): one
            for one in self.comparisons
        }

    def comparison(self, who: str | None, pair: Pair | None = None) -> DesignComparison:
        """Gives the design-based comparison. A pooled fit of one person has that person's."""
        return self._comparisons[self.subject if who is None else who, pair or self.pairs[0]]


@dataclass(frozen=True, eq=False, kw_only=True)
class FitEstimates(Trials):
    """What `fit` or `sensitivity` estimates. A fit that failed has its record and no estimates."""

    folder: Path
    provenance: Provenance
    fits: Sequence[FitRecord]
    effects: Sequence[Effect] = ()
    parameters: Sequence[Parameter] = ()
    checks: Sequence[PredictiveCheck] = ()
    variation: Sequence[Variation] = ()
    subgroups: Sequence[SubgroupEffect] = ()
    arms: Sequence[ArmMean] = ()
    cross_check_fits: Sequence[FitRecord] = ()
    cross_check_effects: Sequence[Effect] = ()
    model_comparison: Sequence[PredictiveScore] = ()
    refits: Sequence[Refit] = ()

    @cached_property
    def carryover_took_the_headline(self) -> bool:
        """Whether the model without carryover is listed first, and the one with it shows some."""
        listed = super().headline
        if listed.method == "co" or (self.is_series and listed.pooling == "none"):
            return False
        return any(
            fit.shows_carryover and fit.converged and fit.variant in (None, "baseline")
            for fit in self.fits
            if fit.pooling == listed.pooling
        )

    @property
    def headline(self) -> Approach:
        listed = super().headline
        return listed._replace(method="co") if self.carryover_took_the_headline else listed

    @property
    def is_assignment_only(self) -> bool:
        """Whether no fit of a model has an exposure equation."""
        return all(fit.exposure_equation is False for fit in self.fits if not fit.is_comparator)

    def estimate(self, effect: Effect) -> Estimate:
        """Gives the effect on the headline's scale."""
        return effect.on(self.measure)

    @cached_property
    def series_level(self) -> Level:
        return series_level(self.effects)

    @cached_property
    def _effects(self) -> dict[EffectKey, Effect]:
        return {effect.key: effect for effect in self.effects}

    def effect(
        self,
        who: str | None,
        approach: Approach | None = None,
        estimand: str = "dd",
        pair: Pair | None = None,
        level: Level | None = None,
    ) -> Effect | None:
        """Gives an effect, or None if its fit failed or was not made. The default is the headline.

        `level` chooses among a series' levels.
        """
        key = EffectKey(
            level or (self.series_level if who is None else "participant"),
            who or "",
            approach or self.headline,
            estimand,
            pair or self.pairs[0],
        )
        return self._effects.get(key)

    def sibling(self, effect: Effect, estimand: str) -> Effect | None:
        """Gives another estimand of the same fit, subject and arms."""
        return self._effects.get(effect.key._replace(estimand=estimand))

    @cached_property
    def _cross_checked(self) -> set[tuple[Approach, str]]:
        return {(fit.approach, fit.participant) for fit in self.cross_check_fits}

    @cached_property
    def _cross_checks(self) -> dict[EffectKey, Effect]:
        return {effect.key: effect for effect in self.cross_check_effects}

    def cross_checks(self, effect: Effect) -> list[Effect | None]:
        """Lists the effect's cross-check, if one was due. One that failed is None."""
        fitted = effect.participant if effect.pooling == "none" else ""
        if (effect.approach, fitted) not in self._cross_checked:
            return []
        return [self._cross_checks.get(effect.key)]

    def draws_file(self, fit: FitRecord) -> Path | None:
        return self.folder / fit.draws if fit.draws else None

    @property
    def replicates(self) -> int:
        """Counts the replicates behind the predictive check that has the fewest."""
        asked = self.config.sampler.chains * self.config.sampler.draws
        last = (fit.attempts[-1] for fit in self.fits if fit.attempts and not fit.is_comparator)
        # NUTS may stop before `sampler.draws`. An importance sample is resampled to that size.
        return min((one.chains * one.draws or asked for one in last), default=asked)


def series_level(effects: Sequence[Effect]) -> Level:
    """Gives the level that speaks for a pooled series. Releases before 0.3.0 had no population."""
    has_population = any(effect.level == "population" for effect in effects)
    return "population" if has_population else "overall"
