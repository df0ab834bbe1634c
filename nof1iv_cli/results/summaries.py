"""Summarises a posterior: as the fields of its tables' rows, and as its entry in the manifest."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import EffectMeasure
from nof1iv_cli.model.checks import Check, Replication
from nof1iv_cli.model.estimands import ArmPair, Contrast, bounded_exp
from nof1iv_cli.model.parameters import RHO_BETWEEN_LIMIT
from nof1iv_cli.model.population import (
    Subject,
    headline_contrast,
    subgroup_differences,
    variation,
)
from nof1iv_cli.model.problem import Problem, comparator_days
from nof1iv_cli.results.draws import leave_one_out
from nof1iv_cli.results.schema import Fields
from nof1iv_cli.sampling.posterior import Effects, Posterior, sensitivities
from nof1iv_cli.sampling.sample import Interval

# The parts of an estimate that the sampler's summaries call by other names.
_PARTS = {"p_positive": "p_above", "mcse_mean": "mcse"}
# A ratio of means is given where at most this share of either mean's draws is not positive.
_MOST_NOT_POSITIVE = 0.025
_PRIOR_DRAWS = 2000


def _estimate(name: str, summary: Interval) -> Fields:
    return {f"{name}.{_PARTS.get(part, part)}": value for part, value in vars(summary).items()}


def _ratio(name: str, of_log: Interval) -> Fields:
    """Takes the interval off the log scale, and leaves the rest of the summary on it."""
    median, lower, upper = bounded_exp(np.array([of_log.median, of_log.lower, of_log.upper]))
    ends = {f"{name}.median": median, f"{name}.lower": lower, f"{name}.upper": upper}
    return _estimate(name, of_log) | ends


@dataclass(frozen=True, eq=False)
class Summariser:
    """Each public method yields the records of one table. `common` has the fields that all have."""

    problem: Problem
    posterior: Posterior
    common: Fields
    important_difference: float | None

    def _about(self, level: str, participant: str = "", pair: ArmPair | None = None) -> Fields:
        labels = self.problem.design.trials[0].arms
        arms = {"arm": labels[pair.arm], "against": labels[pair.against]} if pair else {}
        return self.common | {"level": level, "participant": participant} | arms

    def _interval(self, name: str, draws: Floats) -> Fields:
        return _estimate(name, self.posterior.sample.interval(draws))

    def _summary(self, draws: Floats) -> Fields:
        return _estimate("estimate", self.posterior.sample.summary(draws))

    def _days(self, subject: Subject) -> Fields:
        trials, comparator = subject.trials, self.problem.comparator
        used = (
            trial.tally(comparator_days(trial, comparator)[1] if comparator else trial.recorded)
            for trial in trials
        )
        return {
            "events": sum(trial.events for trial in trials),
            "days": sum(trial.outcome_days for trial in trials),
            "days_used": sum(used),
        }

    def _contrasts(self) -> Iterator[tuple[Fields, Contrast, Effects]]:
        for estimates in self.posterior.estimates:
            subject, days = estimates.subject, self._days(estimates.subject)
            for pair, summaries in estimates.pairs.items():
                about = self._about(subject.level, subject.participant, pair) | days
                for estimand, contrast in subject.pairs[pair].items():
                    yield about | {"estimand": estimand}, contrast, summaries

    def _ratio_of_means(self, contrast: Contrast) -> Fields:
        sample, means = self.posterior.sample, (contrast.regime.mean, contrast.reference.mean)
        if any(sample.chance(~(mean > 0)) > _MOST_NOT_POSITIVE for mean in means):
            return {}
        sd = float(contrast.log_ratio[sample.equal_draws].std())
        return _ratio("ratio", sample.interval(contrast.log_ratio)) | {"ratio.sd": sd}

    def effects(self) -> Iterator[Fields]:
        chance = self.posterior.sample.chance
        for record, contrast, summaries in self._contrasts():
            estimand = record["estimand"]
            record |= _ratio("odds_ratio", summaries.log_odds_ratios[estimand])
            record |= _estimate("difference", summaries.differences[estimand])
            record |= self._interval("mean", contrast.regime.mean)
            record |= self._interval("reference_mean", contrast.reference.mean)
            if summaries.log_ratios:
                record |= _ratio("ratio", summaries.log_ratios[estimand])
            else:
                record |= self._ratio_of_means(contrast)
            if (size := self.important_difference) is not None:
                record["p_important_rise"] = chance(contrast.difference >= size)
                record["p_important_fall"] = chance(contrast.difference <= -size)
            yield record

    def risks(self) -> Iterator[Fields]:
        for about, contrast, _ in self._contrasts():
            for measure, draws in contrast.measures().items():
                yield about | {"measure": measure} | self._interval("estimate", draws)

    def parameters(self) -> Iterator[Fields]:
        for estimates in self.posterior.estimates:
            about = self._about(estimates.subject.level, estimates.subject.participant)
            for name, summary in estimates.parameters.items():
                yield about | {"name": name} | _estimate("estimate", summary)

    def variation(self) -> Iterator[Fields]:
        if population := self.posterior.population:
            for pair, quantities in variation(population, self.important_difference).items():
                about = self._about("population", pair=pair)
                for name, draws in quantities.items():
                    yield about | {"quantity": name} | self._summary(draws)

    def subgroups(self) -> Iterator[Fields]:
        if population := self.posterior.population:
            for pair, group, draws in subgroup_differences(population):
                about = self._about("population", pair=pair) | {"participants": group.participants}
                named = {"modifier": group.modifier, "value": group.value}
                yield about | named | self._summary(draws)

    def arms(self) -> Iterator[Fields]:
        chance, labels = self.posterior.sample.chance, self.problem.design.trials[0].arms
        for estimates in self.posterior.estimates if len(labels) > 2 else ():
            subject = estimates.subject
            means = np.stack(list(subject.arm_means.values()))
            for place, arm in enumerate(subject.arm_means):
                yield {
                    **self._about(subject.level, subject.participant),
                    **self._interval("mean", means[place]),
                    "arm": labels[arm],
                    "p_highest": chance(means.argmax(axis=0) == place),
                    "p_lowest": chance(means.argmin(axis=0) == place),
                }

    def scores(self, participant: str) -> Fields:
        about = self._about("overall" if self.problem.is_pooled else "participant", participant)
        return about | leave_one_out(self.problem, self.posterior)

    def checks(self, level: str, participant: str, checks: Mapping[str, Check]) -> Iterator[Fields]:
        for name, check in checks.items():
            observed = float(check.observed.mean())
            yield self._about(level, participant) | {
                "statistic": name,
                "observed": round(observed) if observed.is_integer() else observed,
                "p_value": check.p_value,
            }


def priors_and_coding(problem: Problem) -> dict[str, Any]:
    """Gives what a reader needs to make sense of the coefficients."""
    prior, design = problem.layout.prior, problem.design
    terms = prior.hierarchy.terms
    used: dict[str, Any] = {
        "coefficients": {
            name: {"mean": mean, "sd": sd} for name, (mean, sd) in prior.normals.items()
        },
        "student_t": [term.name for term in terms if term.is_student_t],
        "bound": prior.bound,
        **prior.serial.described(),
    }
    if problem.is_pooled:
        used["heterogeneity_scale"] = prior.heterogeneity_scale
        used["shared"] = [one.name for one in terms if one.pooling == "shared" and not one.labels]
        if prior.hierarchy.correlated:
            used["rho_between_range"] = (-RHO_BETWEEN_LIMIT, RHO_BETWEEN_LIMIT)
    columns = (*design.exposure_columns, *design.outcome_columns, *problem.modifiers.columns)
    meanings = {column.name: column.meaning for column in columns}
    found = {"priors": used, "covariates": meanings, **problem.model.outcome.coding(design.trials)}
    if (doses := problem.model.doses).is_dose:
        found["dose"] = {"low": doses.low, "high": doses.high, "threshold": doses.threshold}
    return found


def _on_axis(contrast: Contrast, measure: EffectMeasure) -> Floats:
    """Gives the draws on the measure's axis, where 0 is no effect."""
    if measure == "ratio":
        return contrast.log_ratio
    return contrast.log_odds_ratio if measure == "odds_ratio" else contrast.difference


def _percentiles(draws: Floats) -> list[float]:
    found = np.quantile(draws[np.isfinite(draws)], np.arange(1, 100) / 100)
    return [float(f"{value:.4g}") for value in found]


def _narrowing(prior: list[float], posterior: Floats) -> float:
    """Divides the posterior's middle 68% by the prior's, since the prior's tails are wild."""
    low, high = np.quantile(posterior, (0.16, 0.84))
    width = prior[83] - prior[15]
    return float(high - low) / width if width else math.inf


def against_prior(
    problem: Problem, posterior: Posterior, measure: EffectMeasure, rng: np.random.Generator
) -> dict[str, Any]:
    """Sets the headline and the log odds ratio against their priors."""
    points = problem.layout.draw_from_prior(_PRIOR_DRAWS, rng)
    with np.errstate(all="ignore"):
        prior = headline_contrast(problem, points, rng)
        before, log_odds_ratios = _percentiles(_on_axis(prior, measure)), prior.log_odds_ratio
    found, equal = posterior.headline.subject.contrasts["dd"], posterior.sample.equal_draws
    after, prior_log_or = _on_axis(found, measure), _percentiles(log_odds_ratios)
    return {
        "power_scaling": sensitivities(after, posterior.sample, problem.layout),
        "narrowing": _narrowing(before, after[equal]),
        "log_or_narrowing": _narrowing(prior_log_or, found.log_odds_ratio[equal]),
        "prior_log_or": prior_log_or,
        "prior_headline": before,
    }


def distribution(problem: Problem, people: Collection[Replication]) -> dict[str, list[float]]:
    """Gives the share of days at each score: in the data, and over the replicates."""
    observed = np.sum([person.observed_days for person in people], axis=0)
    replicated = np.sum([person.days for person in people], axis=0)
    ends = np.quantile(replicated, (0.025, 0.5, 0.975), axis=0)
    shares = np.round(np.vstack([observed, ends]) / observed.sum(), 5).tolist()
    named = zip(("observed", "lower", "median", "upper"), shares, strict=True)
    return {"scores": problem.model.outcome.bins()[0].tolist(), **dict(named)}
