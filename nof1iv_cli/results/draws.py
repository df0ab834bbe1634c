"""Writes a fit's draws as a NetCDF file for ArviZ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nof1iv_cli.arrays import Floats, Numbers
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.checks import Check
from nof1iv_cli.sampling.posterior import Estimates, Posterior
from nof1iv_cli.sampling.sample import WeightedSample

_COUNTS = ("tree_depth", "n_steps")
# A relative error under 8e-6 is far below any Monte Carlo error, and the rest compresses away.
_KEPT_BITS = 16
# Compressing fewer values than this makes the file larger.
_LEAST_COMPRESSED = 500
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
    """Gives the effects' draws. With three or more arms, an axis of their pairs comes first."""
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


def _observed(trials: Sequence[Trial], is_pooled: bool) -> xr.Dataset:
    """Gives the outcomes by step from each person's first, with NaN where none was analysed."""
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
    return xr.Dataset(variables, {**people, "step": np.arange(1, longest + 1)})


def _rounded(values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        offset = np.abs(values.mean()) / values.std()
    # Values far from 0, such as a long trial's log density, need more bits for their spread.
    dropped = 52 - _KEPT_BITS - int(np.log2(np.clip(np.nan_to_num(offset) / 8, 1, 2.0**35)))
    bits = np.ascontiguousarray(values).view(np.uint64) + np.uint64(1 << (dropped - 1))
    kept = bits >> np.uint64(dropped) << np.uint64(dropped)
    return np.where(np.isfinite(values), kept.view(np.float64), values)


def as_netcdf(groups: Mapping[str, xr.Dataset]) -> bytes:
    """Rounds the draws, though not the observed data, and compresses each quantity on its own."""
    tree = xr.DataTree.from_dict(groups)
    for group in tree.children.values():
        for variable in group.data_vars.values():
            if variable.dtype == np.float64 and "draw" in variable.dims:
                variable.data = _rounded(variable.data)
            if variable.size >= _LEAST_COMPRESSED:
                chunks = (*variable.shape[:2], *[1] * (variable.ndim - 2))
                variable.encoding.update(zlib=True, complevel=1, shuffle=True, chunksizes=chunks)
    # HDF5 does not recover from a full disk, so it writes to memory and the caller to the disk.
    return bytes(tree.to_netcdf(engine="h5netcdf"))


def netcdf(posterior: Posterior, checks: Mapping[str, Check], attributes: dict[str, str]) -> bytes:
    """Makes a fit's file. `checks` are the person's, or with pooling those of everyone."""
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

    def group(scalars: Mapping[str, Any]) -> xr.Dataset:
        return xr.Dataset({name: (tuple(steps), draws) for name, draws in scalars.items()}, steps)

    groups = {
        "posterior": xr.Dataset(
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
    return as_netcdf(groups)
