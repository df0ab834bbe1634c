"""What the manifest says of a fit's priors, and of how its posterior and predictions look."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.families import EffectMeasure
from nof1iv_cli.inference.posterior import Posterior
from nof1iv_cli.inference.power_scaling import sensitivities
from nof1iv_cli.model.checks import Replication
from nof1iv_cli.model.defaults import CONSTANT_IN_PERIODS, why_assignment_only
from nof1iv_cli.model.estimands import Contrast
from nof1iv_cli.model.hierarchy import RHO_BETWEEN_LIMIT
from nof1iv_cli.model.outcomes.levels import SteadyCount
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.quantities import headline_contrast
from nof1iv_cli.workflows.analysis import Analysis

_PRIOR_DRAWS = 2000


def priors(problem: Problem) -> dict[str, Any]:
    prior = problem.layout.prior
    spread: dict[str, Any] = {"heterogeneity_scale": prior.heterogeneity_scale}
    if prior.hierarchy.correlated:
        spread["rho_between_range"] = (-RHO_BETWEEN_LIMIT, RHO_BETWEEN_LIMIT)
    spread["shared"] = [
        term.name for term in prior.hierarchy.terms if term.pooling == "shared" and not term.labels
    ]
    return {
        "coefficients": {
            name: {"mean": mean, "sd": sd} for name, (mean, sd) in prior.normals.items()
        },
        "student_t": [term.name for term in prior.hierarchy.terms if term.is_student_t],
        "bound": prior.bound,
        **(spread if problem.layout.participants else {}),
        **prior.serial.described(),
    }


def coding(problem: Problem) -> dict[str, Any]:
    """What is needed to read the coefficients."""
    design, family = problem.design, problem.model.outcome
    columns = (*design.exposure_columns, *design.outcome_columns, *problem.modifiers.columns)
    meanings = {column.name: column.meaning for column in columns}
    return {"covariates": meanings, **family.coding(design.trials)}


def form(problem: Problem, posterior: Posterior, analysis: Analysis) -> dict[str, Any]:
    """Says which form the data gave the model, and whether it found carryover."""
    found: dict[str, Any] = {}
    if isinstance(problem.model.outcome, SteadyCount):
        found["steady_count"] = True
    if why_assignment_only(analysis.trials, analysis.model) == CONSTANT_IN_PERIODS:
        found["exposure_by_period"] = True
    if problem.model.lags:
        found["shows_carryover"] = posterior.shows_carryover
    return found


def _on_axis(contrast: Contrast, measure: EffectMeasure) -> Floats:
    """Where 0 is no effect."""
    if measure == "ratio":
        return contrast.log_ratio
    return contrast.log_odds_ratio if measure == "odds_ratio" else contrast.difference


def _percentiles(draws: Floats) -> list[float]:
    found = np.quantile(draws[np.isfinite(draws)], np.arange(1, 100) / 100)
    return [float(f"{value:.4g}") for value in found]


def _narrowing(prior: list[float], posterior: Floats) -> float:
    """The posterior's width over the prior's: of the middle 68%, as the prior's tails are wild."""
    low, high = np.quantile(posterior, (0.16, 0.84))
    width = prior[83] - prior[15]
    return float(high - low) / width if width else math.inf


def against_prior(
    problem: Problem, posterior: Posterior, measure: EffectMeasure, rng: np.random.Generator
) -> dict[str, Any]:
    """Of the headline, and of the log odds ratio."""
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
    """The share of days at each score: in the data, and over the replicates."""
    observed = np.sum([person.observed_days for person in people], axis=0)
    replicated = np.sum([person.days for person in people], axis=0)
    ends = np.quantile(replicated, (0.025, 0.5, 0.975), axis=0)
    shares = np.round(np.vstack([observed, ends]) / observed.sum(), 5).tolist()
    named = zip(("observed", "lower", "median", "upper"), shares, strict=True)
    return {"scores": problem.model.outcome.bins()[0].tolist(), **dict(named)}
