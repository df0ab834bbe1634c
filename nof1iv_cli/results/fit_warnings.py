"""The warnings about a fit: each one's words, followed by its rule."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from nof1iv_cli.design.regression import critical_value
from nof1iv_cli.design.units import DesignEstimate
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.results import numbers
from nof1iv_cli.results import words as design_based
from nof1iv_cli.results.data_warnings import LEVEL, Concern
from nof1iv_cli.results.records import (
    Approach,
    Effect,
    Estimate,
    FitRecord,
    Level,
    PowerScaling,
    PredictiveCheck,
)
from nof1iv_cli.results.run import FitEstimates
from nof1iv_cli.results.words import Vocabulary, in_units, measure_name
from nof1iv_cli.sampling.sample import LEAST_ESS, PARETO_K_LIMIT

# An end this few Monte Carlo standard errors from no effect could cross it under another seed.
_BORDERLINE_ERRORS = 2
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

# The headline

_DESIGN_BASED_DIFFERS = Concern(
    "design_based_differs",
    "The model and the plain comparison disagree",
    "The comparison relies on the randomisation alone, so the model may not suit these data. Look "
    "at the predictive checks, and at whether model.outcome is the right type.",
)


def lies_outside(value: float, comparison: DesignEstimate, tests: int = 1) -> bool:
    """Says whether a value is outside the comparison's interval, widened for several `tests`."""
    if not (comparison.has_interval and comparison.df) or comparison.estimate is None:
        return False
    stretch = critical_value(comparison.df, 1 - LEVEL / tests) / critical_value(comparison.df, 0.95)
    below, above = (stretch * (end - comparison.estimate) for end in comparison.ends)
    return not below <= value - comparison.estimate <= above


def _against_comparison(
    run: FitEstimates, words: Vocabulary, effect: Effect, tests: int
) -> Iterator[Concern]:
    comparison, assigned = run.comparison(effect.who, effect.pair), run.sibling(effect, "itt_joint")
    plain = design_based.estimate(words, comparison)
    if not (assigned and plain):
        return
    model = assigned.on("ratio" if comparison.scale == "log_ratio" else "difference")
    if lies_outside(model.position(model.median), comparison.itt, tests):
        figures = (
            "For the effect of the assignment the model gives "
            f"{numbers.spoken(in_units(words, model))[0]}, and the design-based "
            f"comparison {measure_name(words, comparison).prose(plain)}."
        )
        yield _DESIGN_BASED_DIFFERS.about(effect.who, effect.approach, effect.pair, figures)


_CROSS_CHECK_DIFFERS = Concern(
    "cross_check_differs",
    "The cross-check differs",
    "The robust model assumes less about confounding and serial correlation, so the difference "
    "shows how far the answer rests on those assumptions.",
)
_CROSS_CHECK_FAILED = Concern(
    "cross_check_failed",
    "The cross-check failed or did not converge",
    "Without the robust model's answer, no effect is claimed. Try more sampler.draws.",
)
_BORDERLINE = Concern(
    "borderline",
    "The conclusion is borderline",
    "An end of the interval is within Monte Carlo error of no effect, so another seed could put it "
    "on the other side. More sampler.draws would settle the side, but the evidence would be much "
    "the same.",
)


def is_borderline(estimate: Estimate) -> bool:
    ends = zip(estimate.values[1:], estimate.errors[1:], strict=True)
    return any(abs(estimate.position(end)) < _BORDERLINE_ERRORS * error for end, error in ends)


def differs(main: Estimate, robust: Estimate) -> bool:
    gap = abs(main.position(main.median) - robust.position(robust.median))
    return main.side != robust.side or gap > main.sd


def _against_cross_check(run: FitEstimates, words: Vocabulary, effect: Effect) -> Iterator[Concern]:
    main, measure = run.estimate(effect), words.measure
    about = (effect.who, effect.approach, effect.pair)
    deciding = [main]
    for check in run.cross_checks(effect):
        if not (check and check.converged):
            yield _CROSS_CHECK_FAILED.about(*about)
            continue
        robust = run.estimate(check)
        if differs(main, robust):
            figures = (
                f"The {measure.name} is {measure.prose(main)}, but the robust model gives "
                f"{measure.prose(robust)}."
            )
            yield _CROSS_CHECK_DIFFERS.about(*about, figures)
        if main.side != "uncertain":
            deciding.append(robust)
    if any(map(is_borderline, deciding)):
        yield _BORDERLINE.about(*about)


def _in_headline(run: FitEstimates, uninformative: Collection[str | None]) -> Iterator[Concern]:
    """Judges a pooled fit as a whole. Where the data say nothing, that is all there is to know."""
    words, is_pooled = Vocabulary.of(run), run.headline.pooling == "meta"
    subjects = [None] if is_pooled else [trial.participant for trial in run.trials]
    for who in subjects:
        is_informed = (run.subject if who is None else who) not in uninformative
        for pair in run.pairs:
            effect = run.effect(who, pair=pair)
            if is_informed and effect and effect.converged:
                yield from _against_comparison(run, words, effect, len(subjects))
                yield from _against_cross_check(run, words, effect)


# The posterior

_DRIFT = Concern(
    "drift",
    "The outcome drifts",
    "It wanders slowly, with little else from one {step} to the next, so time may pass for the "
    "effect. If the change is steady, model.trend allows for it.",
)


def _drifts(run: FitEstimates) -> Iterator[Concern]:
    medians = {(p.approach, p.who, p.name): p.estimate.median for p in run.parameters}
    for fit in run.fits:
        if fit.priors and fit.priors.persistence_range:
            persistence, rho_u = (
                medians.get((fit.approach, fit.who, name), 0) for name in ("persistence", "rho_u")
            )
            limit = fit.priors.persistence_range[1]
            if persistence > limit - NEAR_PERSISTENCE_LIMIT and rho_u > SLOW_RHO_U:
                yield _DRIFT.about(fit.who, fit.approach)


_PRIOR_DOMINATES = Concern(
    "prior_dominates",
    "The answer mostly repeats the prior",
    "The data did little to narrow the prior for the effect. Another reasonable prior would give "
    "another answer: see `nof1iv sensitivity`.",
)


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


def _in_priors(run: FitEstimates) -> Iterator[Concern]:
    for fit in filter(repeats_the_prior, run.fits):
        width = fit.narrowing
        figures = f"The posterior is {width:.0%} as wide as the prior." if width else ""
        yield _PRIOR_DOMINATES.about(fit.who, fit.approach, figures=figures)


# The sampler

_LOW_TAIL_ESS = Concern(
    "low_tail_ess",
    "The intervals' ends are imprecise",
    "Few effective draws lie in the tails, so another seed could move an end. Raise sampler.draws.",
)
_TREE_DEPTH = Concern(
    "tree_depth",
    "The sampler's paths were cut short",
    "That slows its exploration, above all of the tails. Raise sampler.warmup, and see whether the "
    "intervals stay as they are.",
)
_LOW_ENERGY = Concern(
    "low_energy",
    "The sampler may have missed the tails",
    "It moved slowly between levels of energy, so the intervals may be too narrow. Raise "
    "sampler.warmup and sampler.draws, or narrow a very wide prior.",
)


def _in_sampling(fit: FitRecord) -> Iterator[Concern]:
    """Finds the faults of NUTS that leave a fit converged. Worse ones are reported already."""
    if not (fit.converged and fit.algorithm == "nuts" and (found := fit.diagnostics)):
        return
    if found.ess_tail is not None and found.ess_tail < LEAST_ESS:
        figures = f"A tail effective sample size is {int(found.ess_tail)}, under {LEAST_ESS}."
        yield _LOW_TAIL_ESS.about(fit.who, fit.approach, figures=figures)
    transitions = fit.attempts[-1].chains * fit.attempts[-1].draws
    if (share := found.max_treedepth_hits / transitions) > MOST_DEEP_TREES:
        figures = f"{numbers.percent(share)} of transitions stopped at the greatest tree depth."
        yield _TREE_DEPTH.about(fit.who, fit.approach, figures=figures)
    if found.ebfmi is not None and found.ebfmi < LEAST_EBFMI:
        figures = f"A chain's E-BFMI is {found.ebfmi:.2f}, under {LEAST_EBFMI}."
        yield _LOW_ENERGY.about(fit.who, fit.approach, figures=figures)


# The predictive checks

_CHECKS = {
    "deviance": Concern(
        "check_deviance",
        "Extreme p-value in the deviance check",
        "The outcomes fit the model unusually badly or well, so the intervals may mislead.",
    ),
    "events": Concern(
        "check_events",
        "Extreme p-value in the events check",
        "The model does not reproduce the number of events. A prior may conflict with the data.",
    ),
    "changes": Concern(
        "check_changes",
        "Extreme p-value in the changes check",
        "Outcomes run or alternate more than the model expects, so the intervals may be too narrow "
        "or too wide.",
    ),
    "shape": Concern(
        "check_shape",
        "The outcome is not normally distributed",
        "The continuous model takes part of its answer from the outcome's shape, so skew or "
        "outliers can bias it. Use model.outcome: ordinal, which assumes no shape.",
    ),
    "zeros": Concern(
        "check_zeros",
        "Extreme p-value in the zeros check",
        "The model does not reproduce the share of {step}s with a count of 0, so the {estimates} "
        "may mislead. Compare the observed and fitted distributions in the report.",
    ),
}
_GRADED_EVENTS = replace(
    _CHECKS["events"],
    meaning="The model does not reproduce the number of {step}s with {event}, so the odds ratios "
    "and risks may mislead. Compare the observed and fitted distributions in the report.",
)
_SHAPE_OF_FAR_APART_PEOPLE = replace(
    _CHECKS["shape"],
    meaning="Skew or outliers can bias the estimate. Look for wrong entries, consider a "
    "transformation such as the log, and compare the design-based estimate. Keep it a measurement: "
    "people's baselines are too far apart to share a few levels.",
)


def extreme_checks(checks: Sequence[PredictiveCheck], replicates: int) -> list[PredictiveCheck]:
    """Picks the p-values that are extreme, given how many of that statistic their analysis has.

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
    means, squares, freedom = [], 0.0, 0
    for trial in (trial for trial in trials if trial.outcome_days):
        known = ~np.isnan(trial.values)
        values, days = trial.values[known], trial.weight[known]
        means.append(np.average(values, weights=days))
        squares += float(days @ (values - means[-1]) ** 2)
        freedom += days.sum() - 1
    return bool(np.std(means) > FAR_APART_BASELINES * math.sqrt(squares / max(1, freedom)))


def _in_checks(run: FitEstimates) -> Iterator[Concern]:
    is_pooled = run.headline.pooling == "meta"
    for check in extreme_checks(run.checks, run.replicates):
        concern = _CHECKS[check.statistic]
        if check.statistic == "events" and run.model.is_graded:
            if not run.has_named_event:
                continue
            concern = _GRADED_EVENTS
        if check.statistic == "shape" and is_pooled and _baselines_are_far_apart(run.trials):
            concern = _SHAPE_OF_FAR_APART_PEOPLE
        yield concern.about(check.who, check.approach)


def in_fits(run: FitEstimates, uninformative: Collection[str | None]) -> Iterator[Concern]:
    """Gives every concern about the fits. `uninformative` are those whose data say nothing."""
    yield from _in_headline(run, uninformative)
    yield from _drifts(run)
    yield from _in_priors(run)
    for fit in (*run.fits, *run.cross_check_fits):
        if not fit.is_comparator:
            yield from _in_sampling(fit)
    yield from _in_checks(run)
