"""What casts doubt on a fit: its sampling, its prior, its predictions and its drift."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli.data.trial import Trial
from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT
from nof1iv_cli.results.conclusions.concern import LEVEL, Concern
from nof1iv_cli.results.conclusions.direct_effect import within_person_sd
from nof1iv_cli.results.records.estimates import PredictiveCheck
from nof1iv_cli.results.records.fits import FitRecord, PowerScaling
from nof1iv_cli.results.records.keys import Approach, Level
from nof1iv_cli.results.records.run import FitEstimates

# The posterior's standard deviation over the prior's. Past the first, the prior holds most of the
# precision. Past the second it holds enough that power-scaling may decide.
MOSTLY_PRIOR, PARTLY_PRIOR = 0.5**0.5, 0.5
PRIOR_SENSITIVITY = 0.05
LEAST_EBFMI = 0.3
# The share of transitions that may stop at the deepest tree.
MOST_DEEP_TREES = 0.01
NEAR_PERSISTENCE_LIMIT, SLOW_RHO_U = 0.03, 0.8
# In sds within people. Beyond it, a rating's few levels would tell people apart, and not days.
FAR_APART_BASELINES = 2
# An outcome cannot be too close to normal.
_ONE_SIDED = frozenset({"shape"})


def repeats_the_prior(fit: FitRecord) -> bool:
    scaling = fit.power_scaling or PowerScaling()
    shapes = (scaling.prior_pareto_k, scaling.likelihood_pareto_k)
    is_reliable = all(k is not None and k < PARETO_K_LIMIT for k in shapes)
    limit = max(PRIOR_SENSITIVITY, scaling.likelihood or 0)
    is_sensitive = is_reliable and (scaling.prior or 0) > limit
    if fit.narrowing is None:
        return is_sensitive
    # A rating's difference is bounded, so even a vague prior is narrow there. The log odds ratio
    # has no bound: where it narrowed, the data have spoken.
    narrowing = min(fit.narrowing, fit.log_or_narrowing or fit.narrowing)
    return narrowing > (PARTLY_PRIOR if is_sensitive else MOSTLY_PRIOR)


def in_sampling(fit: FitRecord) -> Iterator[Concern]:
    """Faults of NUTS that leave a fit converged. One that is not has been warned of already."""
    if not (fit.converged and fit.algorithm == "nuts" and (found := fit.diagnostics)):
        return
    if found.ess_tail is not None and found.ess_tail < LEAST_ESS:
        yield Concern("low_tail_ess", fit.who, fit.approach, figures=(found.ess_tail,))
    transitions = fit.attempts[-1].chains * fit.attempts[-1].draws
    if (share := found.max_treedepth_hits / transitions) > MOST_DEEP_TREES:
        yield Concern("tree_depth", fit.who, fit.approach, figures=(share,))
    if found.ebfmi is not None and found.ebfmi < LEAST_EBFMI:
        yield Concern("low_energy", fit.who, fit.approach, figures=(found.ebfmi,))


def extreme_checks(checks: Sequence[PredictiveCheck], replicates: int) -> list[PredictiveCheck]:
    """The p-values that are extreme, given how many of that statistic their analysis has.

    This is Simes's test. Bonferroni's would be as strict with one odd person, but among many
    people it asks for a smaller p-value than the replicates can give.
    """
    groups: dict[tuple[Approach, str], dict[Level, list[PredictiveCheck]]] = defaultdict(dict)
    for check in checks:
        groups[check.approach, check.statistic].setdefault(check.level, []).append(check)

    def tail(check: PredictiveCheck) -> float:
        p = check.p_value
        return max(p if check.statistic in _ONE_SIDED else min(p, 1 - p), 0.5 / replicates)

    found = []
    for levels in groups.values():
        for own in levels.values():
            ranked = sorted((check for check in own if check.p_value >= 0), key=tail)
            limit = LEVEL / 2 / len(levels) / len(own)
            passing = [rank for rank, check in enumerate(ranked, 1) if tail(check) < rank * limit]
            found += ranked[: max(passing, default=0)]
    return found


def _baselines_are_far_apart(trials: Sequence[Trial]) -> bool:
    means = [np.nanmean(trial.values) for trial in trials if trial.outcome_days]
    return bool(np.std(means) > FAR_APART_BASELINES * within_person_sd(trials))


def _in_checks(run: FitEstimates) -> Iterator[Concern]:
    for check in extreme_checks(run.checks, run.replicates):
        key = f"check_{check.statistic}"
        if check.statistic == "events" and run.model.is_graded:
            if not run.has_named_event:
                continue
            key += ":graded"
        is_pooled = run.headline.pooling == "meta"
        if check.statistic == "shape" and is_pooled and _baselines_are_far_apart(run.trials):
            key += ":far_apart"
        yield Concern(key, check.who, check.approach)


def _drifts(run: FitEstimates) -> Iterator[Concern]:
    medians = {(p.approach, p.who, p.name): p.estimate.median for p in run.parameters}
    for fit in run.fits:
        if fit.priors and fit.priors.persistence_range:
            persistence, rho_u = (
                medians.get((fit.approach, fit.who, name), 0) for name in ("persistence", "rho_u")
            )
            limit = fit.priors.persistence_range[1]
            if persistence > limit - NEAR_PERSISTENCE_LIMIT and rho_u > SLOW_RHO_U:
                yield Concern("drift", fit.who, fit.approach)


def in_fits(run: FitEstimates) -> Iterator[Concern]:
    for fit in filter(repeats_the_prior, run.fits):
        figures = (fit.narrowing,) if fit.narrowing else ()
        yield Concern("prior_dominates", fit.who, fit.approach, figures=figures)
    for fit in (*run.fits, *run.cross_check_fits):
        if not fit.is_comparator:
            yield from in_sampling(fit)
    yield from _in_checks(run)
    yield from _drifts(run)
