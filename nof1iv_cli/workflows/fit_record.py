"""What the manifest says of a fit's priors, and of how its posterior and predictions look."""

from collections.abc import Collection
from typing import Any

import numpy as np

from nof1iv_cli.inference.posterior import Posterior
from nof1iv_cli.model.checks import Replication
from nof1iv_cli.model.outcomes.measurement import Measurement
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.model.quantities import headline_contrast

_PRIOR_DRAWS = 2000


def priors(problem: Problem) -> dict[str, Any]:
    prior = problem.space.prior
    pairs = zip(prior.names, prior.mean.tolist(), prior.sd.tolist(), strict=True)
    spread = {"heterogeneity_scale": prior.heterogeneity_scale}
    return {
        "coefficients": {name: {"mean": mean, "sd": sd} for name, mean, sd in pairs},
        "bound": prior.bound,
        **(spread if problem.space.participants else {}),
        **prior.serial.described(),
    }


def coding(problem: Problem) -> dict[str, Any]:
    """What is needed to read the coefficients."""
    design, family = problem.design, problem.model.outcome
    columns = (*design.exposure_columns, *design.outcome_columns)
    found: dict[str, Any] = {"covariates": {column.name: column.meaning for column in columns}}
    if isinstance(family, Measurement):
        origins = {trial.participant: family.origin(trial) for trial in design.trials}
        found |= {"unit": family.unit, "origins": origins}
    return found


def against_prior(
    problem: Problem, posterior: Posterior, rng: np.random.Generator
) -> dict[str, Any]:
    """Of the headline log odds ratio. Spreads are of the middle 68%: the prior's tails are wild."""
    points = problem.space.draw_from_prior(_PRIOR_DRAWS, rng)
    with np.errstate(all="ignore"):
        before = headline_contrast(problem, points).log_odds_ratio
    percentiles = np.quantile(before[np.isfinite(before)], np.arange(1, 100) / 100)
    after = posterior.headline.subject.contrasts["dd"].log_odds_ratio[posterior.sample.equal_draws]
    low, high = np.quantile(after, (0.16, 0.84))
    return {
        "narrowing": float((high - low) / (percentiles[83] - percentiles[15])),
        "prior_log_or": [float(f"{value:.4g}") for value in percentiles],
    }


def distribution(problem: Problem, people: Collection[Replication]) -> dict[str, list[float]]:
    """The share of days at each score: in the data, and over the replicates."""
    observed = np.sum([person.observed_days for person in people], axis=0)
    replicated = np.sum([person.days for person in people], axis=0)
    ends = np.quantile(replicated, (0.025, 0.5, 0.975), axis=0)
    shares = np.round(np.vstack([observed, ends]) / observed.sum(), 5).tolist()
    named = zip(("observed", "lower", "median", "upper"), shares, strict=True)
    return {"scores": problem.model.outcome.bins()[0].tolist(), **dict(named)}
