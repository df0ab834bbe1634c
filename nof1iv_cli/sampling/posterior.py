"""A sample with its summaries, and the rules by which it has converged or not."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import EffectMeasure
from nof1iv_cli.model.estimands import ArmPair, Contrast
from nof1iv_cli.model.parameters import ParameterLayout
from nof1iv_cli.model.population import Level, Population, Subject, subjects
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.sampling.sample import (
    LEAST_ESS,
    PARETO_K_LIMIT,
    RHAT_LIMIT,
    Sample,
    Summary,
    WeightedSample,
)
from nof1iv_cli.text import counted

_LAGS = ("beta2", "beta3", "beta4", "beta5")


@dataclass(frozen=True, eq=False)
class Effects:
    """Each estimand's summaries for one pair of arms; of ratios, where those are the headline."""

    log_odds_ratios: dict[str, Summary]
    differences: dict[str, Summary]
    log_ratios: dict[str, Summary]


@dataclass(frozen=True, eq=False)
class Estimates:
    """One subject's summaries. `log_odds_ratios` and `differences` are the first pair's."""

    subject: Subject
    parameters: dict[str, Summary]
    pairs: dict[ArmPair, Effects]

    @property
    def log_odds_ratios(self) -> dict[str, Summary]:
        return next(iter(self.pairs.values())).log_odds_ratios

    @property
    def differences(self) -> dict[str, Summary]:
        return next(iter(self.pairs.values())).differences

    @property
    def summaries(self) -> list[Summary]:
        effects = (group for pair in self.pairs.values() for group in vars(pair).values())
        return [one for group in (self.parameters, *effects) for one in group.values()]


def _effects(contrasts: dict[str, Contrast], sample: Sample, measure: EffectMeasure) -> Effects:
    first = next(iter(contrasts.values()))

    def summaries(scale: EffectMeasure, draws: Callable[[Contrast], Floats]) -> dict[str, Summary]:
        # A finding rests on the ends of the first estimand's interval, on the family's scale.
        distinct = {
            one: sample.summary(draws(one), tails=one is first and scale == measure)
            for one in set(contrasts.values())
        }
        return {name: distinct[one] for name, one in contrasts.items()}

    return Effects(
        summaries("odds_ratio", attrgetter("log_odds_ratio")),
        summaries("difference", attrgetter("difference")),
        summaries("ratio", attrgetter("log_ratio")) if measure == "ratio" else {},
    )


def estimate(subject: Subject, sample: Sample, measure: EffectMeasure) -> Estimates:
    return Estimates(
        subject,
        sample.summarise(subject.parameters, tails=True),
        {pair: _effects(found, sample, measure) for pair, found in subject.pairs.items()},
    )


def weight_faults(sample: WeightedSample) -> list[str]:
    faults = []
    if not sample.pareto_k < PARETO_K_LIMIT:
        faults.append(f"Pareto k is {sample.pareto_k:.2f}, not below {PARETO_K_LIMIT}")
    if not sample.ess >= LEAST_ESS:
        faults.append(f"the weights' effective size is {sample.ess:.1f}, under {LEAST_ESS}")
    return faults


@dataclass(frozen=True, eq=False)
class Posterior:
    sample: Sample
    estimates: list[Estimates]
    population: Population | None = None

    def _at(self, level: Level) -> Estimates:
        return next(
            (one for one in self.estimates if one.subject.level == level), self.estimates[0]
        )

    @property
    def headline(self) -> Estimates:
        """Gives the population's estimates, or without pooling the one person's."""
        return self._at("population")

    @property
    def overall(self) -> Estimates:
        """Gives the estimates of all participants or of the one person, with the parameters."""
        return self._at("overall")

    @property
    def headline_ess(self) -> float:
        """Gives the headline's least bulk ESS, over its scales and the pairs of arms."""
        scales = (scale for pair in self.headline.pairs.values() for scale in vars(pair).values())
        headlines: list[Summary] = [next(iter(scale.values())) for scale in scales if scale]
        return min(headline.ess_bulk for headline in headlines)

    @property
    def shows_carryover(self) -> bool:
        """Whether the 95% interval of the sum of the lags excludes 0, for any arm."""
        lags = [one.draws for one in self.overall.subject.variables if one.name in _LAGS]
        sums = (self.sample.interval(draws) for draws in np.sum(lags, axis=0).T) if lags else ()
        return any(total.lower > 0 or total.upper < 0 for total in sums)

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        """Gives the worst diagnostics, which `faults` then judges."""
        sample = self.sample
        if isinstance(sample, WeightedSample):
            failed = sample.failed_proposals
            return {"pareto_k": sample.pareto_k, "ess": sample.ess, "failed_proposals": failed}
        summaries = [summary for one in self.estimates for summary in one.summaries]
        # NumPy's extremes keep a NaN, which then fails the rules below.
        return {
            "rhat": float(np.max([summary.rhat for summary in summaries])),
            "ess": float(np.min([summary.ess_bulk for summary in summaries])),
            "divergences": int(sample.statistics["diverging"].sum()),
            "ess_tail": float(np.fmin.reduce([summary.ess_tail for summary in summaries])),
            "max_treedepth_hits": sample.max_treedepth_hits,
            "ebfmi": sample.ebfmi,
        }

    @property
    def mixing_faults(self) -> list[str]:
        if isinstance(self.sample, WeightedSample):
            return weight_faults(self.sample)
        rhat, ess = self.diagnostics["rhat"], self.diagnostics["ess"]
        faults = []
        if not rhat < RHAT_LIMIT:
            faults.append(f"an R-hat is {rhat:.4f}, not below {RHAT_LIMIT}")
        if not ess >= LEAST_ESS:
            faults.append(f"a bulk effective sample size is {ess:.1f}, under {LEAST_ESS}")
        return faults

    @property
    def faults(self) -> list[str]:
        if diverged := self.diagnostics.get("divergences", 0):
            return [*self.mixing_faults, f"{counted(diverged, 'transition')} diverged"]
        return self.mixing_faults


def summarised(problem: Problem, sample: Sample, rng: np.random.Generator) -> Posterior:
    measure = problem.model.outcome.traits.effect_measure
    everyone, population = subjects(problem, sample.points, rng)
    return Posterior(
        sample, [estimate(subject, sample, measure) for subject in everyone], population
    )


# How far an estimate moves when the prior, or the likelihood, is given a little more weight.

_POWERS = (0.99, 1.01)


def _sensitivity(values: Floats, component: Floats) -> tuple[float, float]:
    """Gives one component's sensitivity, and the larger Pareto k of the weights behind it."""
    from arviz_stats.base import array_stats

    try:
        lower, upper = (
            np.exp(array_stats.power_scale_lw(component, alpha=power, axis=(0, 1)))
            for power in _POWERS
        )
        raw = (np.exp((power - 1) * (component - component.mean())) for power in _POWERS)
        pareto_k = np.max([array_stats.pareto_khat(w, r_eff=1, tail="right") for w in raw])
    except ValueError:
        # A component that is the same for every draw cannot move anything.
        return 0.0, 0.0
    return float(array_stats.power_scale_sense(values, lower, upper, *_POWERS)), float(pareto_k)


def sensitivities(values: Floats, sample: Sample, layout: ParameterLayout) -> dict[str, float]:
    """Gives ArviZ's power-scaling sensitivity to the prior and to the likelihood."""
    points = sample.points
    components = {
        "prior": layout.log_chosen_prior(points),
        "likelihood": sample.log_density - layout.log_prior(points),
    }

    def by_chain(draws: Floats) -> Floats:
        return draws[sample.equal_draws].reshape(sample.chains, -1)

    found = {}
    with np.errstate(all="ignore"):
        for name, component in components.items():
            pair = _sensitivity(by_chain(values), by_chain(component))
            found[name], found[f"{name}_pareto_k"] = pair
    return found
