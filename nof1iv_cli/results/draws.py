"""A fit's draws as a NetCDF file for ArviZ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.inference.posterior import Posterior
from nof1iv_cli.inference.sample import WeightedSample
from nof1iv_cli.model.checks import Check
from nof1iv_cli.model.quantities import Subject
from nof1iv_cli.results.netcdf import Group, as_bytes

_COUNTS = ("tree_depth", "n_steps")
_AXES = {"alpha_w": "exposure_covariate", "beta_w": "outcome_covariate", "log_gap": "level"}
# The axes that follow chain and draw, and the values with the draws last.
Variables = dict[str, tuple[tuple[str, ...], Floats]]


def _variables(subject: Subject, coords: dict[str, Any]) -> Variables:
    """Slopes such as alpha_w[age] become one variable with a covariate axis."""
    variables: Variables = {}
    slopes: dict[str, dict[str, Floats]] = {}
    for name, draws in subject.parameters.items():
        base, bracket, covariate = name.partition("[")
        if bracket:
            slopes.setdefault(base, {})[covariate.removesuffix("]")] = draws
        else:
            variables[name] = (), draws
    for base, by_covariate in slopes.items():
        axis = _AXES[base.removeprefix("sigma_")]
        coords[axis] = list(by_covariate)
        variables[base] = (axis,), np.stack(list(by_covariate.values()))
    coords["estimand"] = list(subject.contrasts)
    contrasts = subject.contrasts.values()
    variables["log_or"] = ("estimand",), np.stack([one.log_odds_ratio for one in contrasts])
    if subject.trials[0].scale:
        variables["difference"] = ("estimand",), np.stack([one.difference for one in contrasts])
    return variables


def _pooled_variables(subjects: Sequence[Subject], coords: dict[str, Any]) -> Variables:
    *people, overall, new = (_variables(subject, coords) for subject in subjects)
    coords["participant"] = [subject.participant for subject in subjects[:-2]]
    for name, (axes, _) in people[0].items():
        stacked = np.stack([person[name][1] for person in people])
        overall[f"participant_{name}"] = ("participant", *axes), stacked
        overall[f"new_participant_{name}"] = new[name]
    return overall


def netcdf(posterior: Posterior, checks: Mapping[str, Check], attributes: dict[str, str]) -> bytes:
    """`checks` are the person's, or with pooling those of everyone together."""
    sample = posterior.sample
    shape = sample.statistics["lp"].shape
    steps = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    subjects = [estimates.subject for estimates in posterior.estimates]
    coords: dict[str, Any] = {}
    if len(subjects) > 1:
        variables = _pooled_variables(subjects, coords)
    else:
        variables = _variables(subjects[0], coords)
    if isinstance(sample, WeightedSample):
        attributes = attributes | {
            "resampled": "An equally weighted resample of importance draws. Its R-hat and bulk "
            "ESS mean nothing: the manifest has Pareto k and the weights' ESS."
        }

    def by_chain(draws: Floats) -> Floats:
        return np.moveaxis(draws, -1, 0).reshape(*shape, *draws.shape[:-1])

    def group(scalars: Mapping[str, Any]) -> Group:
        return Group({name: (tuple(steps), draws) for name, draws in scalars.items()}, steps)

    groups = {
        "posterior": Group(
            {
                name: ((*steps, *axes), by_chain(draws[..., sample.equal_draws]))
                for name, (axes, draws) in variables.items()
            },
            steps | coords,
            attributes,
        ),
        "sample_stats": group(
            {
                name: draws.astype(
                    bool if name == "diverging" else "i4" if name in _COUNTS else "f8"
                )
                for name, draws in sample.statistics.items()
            }
        ),
    }
    if checks:
        groups["posterior_predictive"] = group(
            {name: by_chain(check.replicated) for name, check in checks.items()}
            | {f"observed_{name}": by_chain(check.observed) for name, check in checks.items()}
        )
    return as_bytes(groups)
