"""A posterior to its records."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.checks import Check
from nof1iv_cli.model.estimands import Contrast, bounded_exp
from nof1iv_cli.model.population import subgroup_differences, variation
from nof1iv_cli.model.problem import Problem, comparator_days
from nof1iv_cli.results.records import (
    About,
    Approach,
    ArmMean,
    Effect,
    Estimate,
    Level,
    Parameter,
    PredictiveCheck,
    Ratio,
    SubgroupEffect,
    Variation,
)
from nof1iv_cli.sampling.posterior import Estimates, Posterior
from nof1iv_cli.sampling.sample import Interval, Sample

_FIELDS = {"p_positive": "p_above", "mcse_mean": "mcse"}
# A ratio of means is given where at most this share of either mean's draws is not positive.
_MOST_NOT_POSITIVE = 0.025


def significant(value: float) -> float:
    """To the six digits that a table holds, so that a loaded result equals the run's own."""
    return float(f"{value:.6g}")


def estimate_of(summary: Interval) -> Estimate:
    found = {_FIELDS.get(name, name): significant(value) for name, value in vars(summary).items()}
    return Estimate(**found)


def ratio_of(log_summary: Interval) -> Ratio:
    ends = bounded_exp(np.array([log_summary.median, log_summary.lower, log_summary.upper]))
    median, lower, upper = map(significant, ends)
    return replace(Ratio(**vars(estimate_of(log_summary))), median=median, lower=lower, upper=upper)


def _ratio_of_means(contrast: Contrast, sample: Sample, p_above: float) -> Ratio | None:
    means = (contrast.regime.mean, contrast.reference.mean)
    if any(sample.chance(~(mean > 0)) > _MOST_NOT_POSITIVE for mean in means):
        return None
    log_ratio = contrast.log_ratio
    sd = significant(float(log_ratio[sample.equal_draws].std()))
    return replace(ratio_of(sample.interval(log_ratio)), sd=sd, p_above=p_above)


@dataclass(frozen=True, eq=False)
class Summariser:
    problem: Problem
    posterior: Posterior
    approach: Approach
    converged: bool
    confounding: str

    def _about(self, level: Level, participant: str) -> About:
        return About(
            level=level,
            participant=participant,
            method=self.approach.method,
            pooling=self.approach.pooling,
            converged=self.converged,
            confounding=self.confounding,
        )

    @property
    def _arms(self) -> tuple[str, ...]:
        return self.problem.design.trials[0].arms

    def _interval(self, draws: Floats) -> Estimate:
        return estimate_of(self.posterior.sample.interval(draws))

    def _days_used(self, estimates: Estimates) -> int:
        trials, comparator = estimates.subject.trials, self.problem.comparator
        if comparator:
            return sum(trial.tally(comparator_days(trial, comparator)[1]) for trial in trials)
        return sum(trial.tally(trial.recorded) for trial in trials)

    def _contrasts(self) -> Iterator[tuple[Effect, Contrast]]:
        for estimates in self.posterior.estimates:
            subject, days_used = estimates.subject, self._days_used(estimates)
            for pair, effects in estimates.pairs.items():
                for name, contrast in subject.pairs[pair].items():
                    difference = estimate_of(effects.differences[name])
                    if effects.log_ratios:
                        ratio: Ratio | None = ratio_of(effects.log_ratios[name])
                    else:
                        ratio = _ratio_of_means(contrast, self.posterior.sample, difference.p_above)
                    effect = Effect(
                        **self._about(subject.level, subject.participant),
                        arm=self._arms[pair.arm],
                        against=self._arms[pair.against],
                        estimand=name,
                        events=sum(trial.events for trial in subject.trials),
                        days=sum(trial.outcome_days for trial in subject.trials),
                        days_used=days_used,
                        odds_ratio=ratio_of(effects.log_odds_ratios[name]),
                        difference=difference,
                        ratio=ratio,
                    )
                    yield effect, contrast

    def refit_effects(self) -> list[Effect]:
        """Without the means and risks."""
        return [effect for effect, _ in self._contrasts()]

    def _in_full(self, effect: Effect, contrast: Contrast, important: float | None) -> Effect:
        risks, sample = contrast.measures(), self.posterior.sample
        effect = replace(
            effect,
            mean=self._interval(contrast.regime.mean),
            reference_mean=self._interval(contrast.reference.mean),
            risk=self._interval(risks["risk"]),
            reference_risk=self._interval(risks["reference_risk"]),
            risk_ratio=self._interval(risks["risk_ratio"]),
            risk_difference=self._interval(risks["risk_difference"]),
        )
        if important is None:
            return effect
        return replace(
            effect,
            p_important_rise=significant(sample.chance(contrast.difference >= important)),
            p_important_fall=significant(sample.chance(contrast.difference <= -important)),
        )

    def effects(self, important_difference: float | None) -> list[Effect]:
        return [self._in_full(*both, important_difference) for both in self._contrasts()]

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                **self._about(estimates.subject.level, estimates.subject.participant),
                name=name,
                estimate=estimate_of(summary),
            )
            for estimates in self.posterior.estimates
            for name, summary in estimates.parameters.items()
        ]

    def variation(self, important_difference: float | None) -> Iterator[Variation]:
        if population := self.posterior.population:
            for pair, quantities in variation(population, important_difference).items():
                for name, draws in quantities.items():
                    yield Variation(
                        **self._about("population", ""),
                        arm=self._arms[pair.arm],
                        against=self._arms[pair.against],
                        quantity=name,
                        estimate=estimate_of(self.posterior.sample.summary(draws)),
                    )

    def subgroups(self) -> Iterator[SubgroupEffect]:
        if population := self.posterior.population:
            for pair, subgroup, draws in subgroup_differences(population):
                yield SubgroupEffect(
                    **self._about("population", ""),
                    arm=self._arms[pair.arm],
                    against=self._arms[pair.against],
                    modifier=subgroup.modifier,
                    value=subgroup.value
                    if isinstance(subgroup.value, str)
                    else significant(subgroup.value),
                    participants=subgroup.participants,
                    estimate=estimate_of(self.posterior.sample.summary(draws)),
                )

    def arm_means(self) -> Iterator[ArmMean]:
        sample = self.posterior.sample
        for subject in (estimates.subject for estimates in self.posterior.estimates):
            means = np.stack(list(subject.arm_means.values()))
            for place, arm in enumerate(subject.arm_means):
                yield ArmMean(
                    **self._about(subject.level, subject.participant),
                    arm=self._arms[arm],
                    mean=self._interval(means[place]),
                    p_highest=significant(sample.chance(means.argmax(axis=0) == place)),
                    p_lowest=significant(sample.chance(means.argmin(axis=0) == place)),
                )

    def checks(
        self, level: Level, participant: str, checks: Mapping[str, Check]
    ) -> Iterator[PredictiveCheck]:
        for name, check in checks.items():
            observed = float(check.observed.mean())
            yield PredictiveCheck(
                **self._about(level, participant),
                statistic=name,
                observed=round(observed) if observed.is_integer() else significant(observed),
                p_value=significant(check.p_value),
            )
