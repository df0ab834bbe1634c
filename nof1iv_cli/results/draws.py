"""A fit's draws for ArviZ: the file that it writes, and what is worked out from that later."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nof1iv_cli.arrays import Floats, Ints, Numbers, log_sum_exp
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.model.checks import Check, replicated_outcomes
from nof1iv_cli.model.coefficients import element_names
from nof1iv_cli.model.grid import SERIAL_LADDER, Grid
from nof1iv_cli.model.likelihood import daily_log_likelihood
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.results.records import FitRecord
from nof1iv_cli.results.schema import Fields
from nof1iv_cli.sampling.importance import smooth
from nof1iv_cli.sampling.posterior import Estimates, Posterior
from nof1iv_cli.sampling.sample import WeightedSample

_COUNTS = ("tree_depth", "n_steps")
# A relative error under 8e-6 is far below any Monte Carlo error, and the rest compresses away.
_KEPT_BITS = 16
# Compressing fewer values than this makes the file larger.
_LEAST_COMPRESSED = 500
# Past so many draws times days, each group of daily values would take more than 800 MB.
_MOST_DAILY_VALUES = 100_000_000
# comparison.csv rests on so many draws, which keeps its cost far below the fit's.
_SCORED_DRAWS = 1000
# A grid serves if a finer one moves nobody's log-likelihood by this much, in so many draws.
_GRID_TOLERANCE, _TRIED_DRAWS = 0.02, 20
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


def _padded(people: Sequence[Numbers]) -> Floats:
    """Stacks people's days, which are the last axis, with NaN after each one's last."""
    table = np.full((*people[0].shape[:-1], len(people), max(p.shape[-1] for p in people)), np.nan)
    for person, own in enumerate(people):
        table[..., person, : own.shape[-1]] = own
    return table


def _observed(trials: Sequence[Trial], is_pooled: bool) -> xr.Dataset:
    """Gives the outcomes by step from each person's first, with NaN where none was analysed."""
    variables = {"outcome": (("participant", "step"), _padded([one.values for one in trials]))}
    if trials[0].count is not None:
        variables["count"] = (("participant", "step"), _padded([one.weight for one in trials]))
    people, longest = [trial.participant for trial in trials], max(map(len, trials))
    observed = xr.Dataset(variables, {"participant": people, "step": np.arange(1, longest + 1)})
    return observed if is_pooled else observed.squeeze("participant", drop=True)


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


def read_netcdf(path: Path) -> xr.DataTree:
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return tree.load()


def _suitable_grid(problem: Problem, own: Floats, correlations: dict[str, Floats]) -> Grid:
    """Finds the coarsest grid that the next finer one confirms, for a few of the draws."""
    if not problem.serial.is_serial:
        return Grid(1, 0)
    few = slice(None, None, -(-len(own) // _TRIED_DRAWS))
    tried = {name: draws[few] for name, draws in correlations.items()}

    @cache
    def totals(grid: Grid) -> Floats:
        people = daily_log_likelihood(problem, own[few], tried, grid)
        return np.array([terms.sum(axis=1) for terms in people])

    grids = list(dict.fromkeys(rung.check for rung in SERIAL_LADDER))
    for grid, finer in pairwise(grids):
        if np.abs(totals(grid) - totals(finer)).max() < _GRID_TOLERANCE:
            return grid
    return grids[-1]


def _daily_terms(
    problem: Problem, own: Floats, correlations: dict[str, Floats]
) -> tuple[Floats, Ints, Ints]:
    """Gives the log-likelihood's terms by draw and day, with each day's person and step from 0."""
    grid = _suitable_grid(problem, own, correlations)
    people = daily_log_likelihood(problem, own, correlations, grid)
    steps = [
        np.flatnonzero((trial.exposure != MISSING) | (trial.outcome != MISSING))
        for trial in problem.design.trials
    ]
    # `missing_weight` gives a gap a chance of its own, which goes with the record before it.
    terms = np.hstack(
        [
            np.add.reduceat(own, np.r_[0, recorded[1:]], axis=1)[:, : len(recorded)]
            for own, recorded in zip(people, steps, strict=True)
        ]
    )
    return terms, np.repeat(range(len(steps)), list(map(len, steps))), np.concatenate(steps)


def _named(posterior: xr.Dataset) -> dict[str, Floats]:
    """Gives the draws by their names in parameters.csv, and each person's own where they differ."""
    named = {}
    for name in sorted(map(str, posterior), key=lambda name: name.startswith("participant_")):
        variable = posterior[name]
        axes = [axis for axis in variable.dims if axis not in ("chain", "draw", "participant")]
        # Only effects have two such axes.
        if len(axes) < 2:
            labels = variable[axes[0]].values.tolist() if axes else []
            draws = variable.transpose("chain", "draw", ..., *axes).values
            draws = draws.reshape(math.prod(draws.shape[:2]), -1, len(labels) or 1)
            for place, element in enumerate(element_names(name, labels)):
                is_personal = "participant" in variable.dims
                own = draws[..., place] if is_personal else draws[:, 0, place]
                named[element.removeprefix("participant_")] = own
    return named


def add_days(tree: xr.DataTree, problem: Problem, fit: FitRecord) -> None:
    """Adds each day's log-likelihood term and replicated outcome to a stored fit's draws."""
    posterior, layout, trials = (
        tree["posterior"].to_dataset(),
        problem.layout,
        problem.design.trials,
    )
    shape, named = (posterior.sizes["chain"], posterior.sizes["draw"]), _named(posterior)
    # An earlier release may have given the same data another form of the model.
    is_the_same_model = (
        fit.priors is not None
        and fit.priors.coefficients.keys() == layout.prior.normals.keys()
        and named.keys() >= set(layout.prior.serial.estimated)
    )
    size = math.prod(shape) * len(trials) * max(map(len, trials))
    if not is_the_same_model or trials[0].count is not None or size > _MOST_DAILY_VALUES:
        return
    own, correlations = layout.from_named(named)
    chains = {axis: posterior[axis].values for axis in ("chain", "draw")}
    terms, person, step = _daily_terms(problem, own, correlations)
    people = np.array([trial.participant for trial in trials])
    days = {"day": np.arange(len(step)), "day_step": ("day", step + 1)}
    tree["log_likelihood"] = xr.Dataset(
        {"outcome": (("chain", "draw", "day"), terms.reshape(*shape, -1))},
        chains | days | {"day_participant": ("day", people[person])},
    )
    rng, replicates = np.random.default_rng(fit.seed), []
    for place, series in enumerate(problem.design.series):
        parameters = layout.person(own[:, place], correlations, problem.origins[place])
        replicates.append(replicated_outcomes(problem.model, series, parameters, rng))
    tree["observed_data"] = observed = _observed(trials, problem.is_pooled)
    outcome = observed["outcome"]
    values = _padded(replicates).reshape(*shape, *outcome.shape)
    stored = tree["posterior_predictive"].dataset if "posterior_predictive" in tree else {}
    tree["posterior_predictive"] = xr.Dataset(
        {"outcome": (("chain", "draw", *outcome.dims), values), **stored},
        chains | dict(outcome.coords),
    )


def leave_one_out(problem: Problem, posterior: Posterior) -> Fields:
    """Scores each day's term with that term left out, by Pareto-smoothed importance sampling."""
    draws = posterior.sample.equal_draws
    values = problem.layout.values(
        posterior.sample.points[draws[:: -(-len(draws) // _SCORED_DRAWS)]]
    )
    terms, *days = _daily_terms(problem, values.own, values.correlations)
    scores, shapes = [], []
    for term in terms.T:
        weights, pareto_k = smooth(-term)
        scores.append(float(log_sum_exp(np.log(weights) + term, axis=0)))
        shapes.append(pareto_k)
    outcomes = sum(trial.outcome_days for trial in problem.design.trials)
    return {
        "days": [outcomes, *(part.tolist() for part in days)],
        "scores": scores,
        "pareto_k_max": max(shapes, default=math.nan),
    }


def compared(models: Sequence[Fields]) -> Iterator[Fields]:
    """Yields comparison.csv's records for two models' scores, if they are of the same days."""
    if len(models) == 2 and models[0]["days"] == models[1]["days"] and models[0]["scores"]:
        best = max((model["scores"] for model in models), key=sum)
        for model in models:
            gaps = np.subtract(model["scores"], best)
            yield model | {
                "elpd": sum(model["scores"]),
                "elpd_difference": gaps.sum(),
                "difference_se": math.sqrt(len(gaps) * gaps.var()),
            }
