"""A fit's draws as a NetCDF file for ArviZ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats, Numbers
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.inference.posterior import Estimates, Posterior
from nof1iv_cli.inference.sample import WeightedSample
from nof1iv_cli.model.checks import Check
from nof1iv_cli.results.storage.netcdf import NetcdfGroup, as_bytes

_COUNTS = ("tree_depth", "n_steps")
# The axes that follow chain and draw, and the values with the draws last.
Variables = dict[str, tuple[tuple[str, ...], Floats]]


def _variables(estimates: Estimates, coords: dict[str, Any]) -> Variables:
    variables: Variables = {}
    for one in estimates.subject.variables:
        if one.axis:
            coords[one.axis] = list(one.labels)
            variables[one.name] = (one.axis,), one.draws.T
        else:
            variables[one.name] = (), one.draws[:, 0]
    return variables | _effects(estimates, coords)


def _effects(estimates: Estimates, coords: dict[str, Any]) -> Variables:
    """With three or more arms, an axis of their pairs comes first."""
    subject, arms = estimates.subject, estimates.subject.trials[0].arms
    scales = {"log_or": "log_odds_ratio", "difference": "difference"}
    if any(effects.log_ratios for effects in estimates.pairs.values()):
        scales["log_ratio"] = "log_ratio"
    draws = {
        name: np.array(
            [[getattr(one, scale) for one in pair.values()] for pair in subject.pairs.values()]
        )
        for name, scale in scales.items()
    }
    coords["estimand"] = list(subject.contrasts)
    if len(arms) == 2:
        return {name: (("estimand",), one[0]) for name, one in draws.items()}
    coords["pair"] = [f"{arms[arm]} against {arms[against]}" for arm, against in subject.pairs]
    return {name: (("pair", "estimand"), one) for name, one in draws.items()}


def _pooled_variables(everyone: Sequence[Estimates], coords: dict[str, Any]) -> Variables:
    people = [one for one in everyone if one.subject.level == "participant"]
    own = [_variables(person, coords) for person in people]
    coords["participant"] = [person.subject.participant for person in people]
    variables: Variables = {}
    for series in everyone[len(people) :]:
        prefix = "" if series.subject.level == "overall" else f"{series.subject.level}_"
        variables |= {prefix + name: one for name, one in _variables(series, coords).items()}
    for name, (axes, _) in own[0].items():
        stacked = np.stack([person[name][1] for person in own])
        variables[f"participant_{name}"] = ("participant", *axes), stacked
    return variables


def _observed(trials: Sequence[Trial], is_pooled: bool) -> NetcdfGroup:
    """Steps count from each person's first. NaN marks an outcome that was not analysed."""
    longest = max(map(len, trials))

    def by_person(values: Sequence[Numbers]) -> tuple[tuple[str, ...], Floats]:
        table = np.full((len(trials), longest), np.nan)
        for row, own in zip(table, values, strict=True):
            row[: len(own)] = own
        return (("participant", "step"), table) if is_pooled else (("step",), table[0])

    variables = {"outcome": by_person([trial.values for trial in trials])}
    if trials[0].count is not None:
        variables["count"] = by_person([trial.weight for trial in trials])
    people = {"participant": [trial.participant for trial in trials]} if is_pooled else {}
    return NetcdfGroup(variables, {**people, "step": np.arange(1, longest + 1)}, holds_draws=False)


def netcdf(posterior: Posterior, checks: Mapping[str, Check], attributes: dict[str, str]) -> bytes:
    """`checks` are the person's, or with pooling those of everyone together."""
    sample = posterior.sample
    shape = sample.statistics["lp"].shape
    steps = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    subjects = posterior.estimates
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

    def group(scalars: Mapping[str, Any]) -> NetcdfGroup:
        return NetcdfGroup({name: (tuple(steps), draws) for name, draws in scalars.items()}, steps)

    groups = {
        "posterior": NetcdfGroup(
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
        "observed_data": _observed(posterior.headline.subject.trials, len(subjects) > 1),
    }
    if checks:
        groups["posterior_predictive"] = group(
            {name: by_chain(check.replicated) for name, check in checks.items()}
            | {f"observed_{name}": by_chain(check.observed) for name, check in checks.items()}
        )
    return as_bytes(groups)
