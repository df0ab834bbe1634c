"""The rules that raise a warning, about the data or about a fit.

`wording/warnings.yaml` has each warning's words.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import yaml
from jinja2 import Template

from nof1iv_cli.arrays import Ints
from nof1iv_cli.design.comparison import critical_value
from nof1iv_cli.design.units import DesignEstimate
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.model.defaults import time_could_pass_for_the_effect, why_assignment_only
from nof1iv_cli.results.records import (
    Approach,
    Caution,
    Effect,
    Estimate,
    FitRecord,
    Level,
    Pair,
    PowerScaling,
    PredictiveCheck,
)
from nof1iv_cli.results.run import FitEstimates, Trials
from nof1iv_cli.results.words import (
    POOLINGS,
    Vocabulary,
    estimate,
    in_units,
    listed,
    measure_name,
    read_wording,
    some_of,
    templates,
)
from nof1iv_cli.sampling.sample import LEAST_ESS, PARETO_K_LIMIT

# A warning that is a test arises on sound data in at most this share of runs, however many people
# there are. benchmarks/false_alarms.py measures that.
LEVEL = 0.05
FEW_EVENTS = 5
MUCH_MISSING = 0.3
# The usual rule of thumb for a first-stage F statistic, which this chi-square approximates.
WEAK_CHI_SQUARE = 10
# Switches that lie closer than this share of a trial's length say next to nothing about time.
STAGGERED = 0.1
# An end this few Monte Carlo standard errors from no effect could cross it under another seed.
BORDERLINE_ERRORS = 2
# The posterior's width over the prior's, past which the prior holds most of the precision.
MOSTLY_PRIOR = 0.5**0.5
PRIOR_SENSITIVITY = 0.05
LEAST_EBFMI = 0.3
# The share of transitions that may stop at the deepest tree.
MOST_DEEP_TREES = 0.01
NEAR_PERSISTENCE_LIMIT, SLOW_RHO_U = 0.03, 0.8
# In sds within people. Beyond it, a rating's few levels would tell people apart, and not days.
FAR_APART_BASELINES = 2

# With these, an interval that shows an effect is the prior's or the model's.
_UNINFORMATIVE = {
    "no_outcomes",
    "constant_outcome",
    "no_events",
    "only_events",
    "never_exposed",
    "always_exposed",
    "one_assignment",
    "one_assignment/parallel",
}


@dataclass(frozen=True)
class Concern:
    """A reason for a warning. `name` is its entry in warnings.yaml, which quotes the `figures`."""

    name: str
    # A participant's id, or None for the whole series.
    who: str | None = None
    # None where the concern is with the data themselves.
    approach: Approach | None = None
    pair: Pair | None = None
    figures: Mapping[str, object] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.name.partition("/")[0]

    @property
    def is_uninformative(self) -> bool:
        return self.name in _UNINFORMATIVE


@cache
def texts() -> dict[str, dict[str, str]]:
    return dict(yaml.safe_load(read_wording("warnings.yaml")))


@cache
def _template(name: str, part: str) -> Template:
    limits = {
        "FEW_EVENTS": FEW_EVENTS,
        "MUCH_MISSING": MUCH_MISSING,
        "LEAST_ESS": LEAST_ESS,
        "LEAST_EBFMI": LEAST_EBFMI,
    }
    return templates().from_string(texts()[name].get(part, ""), limits)


def _caution(concerns: Sequence[Concern], run: Trials, words: Vocabulary, journal: bool) -> Caution:
    first, whom = concerns[0], list(dict.fromkeys(concern.who for concern in concerns))

    def say(part: str) -> str:
        names = {"words": words, "step": words.step, "estimates": words.measure.plural}
        # In a pooled fit, a person whose own data say nothing gets their estimate from the others.
        is_borrowed = "meta" in run.model.pooling and None not in whom
        names["prior"] = "the prior and other people's data" if is_borrowed else "the prior"
        template = _template(first.name, part)
        return template.render(first.figures, kind=first.kind, journal=journal, **names)

    people = tuple(who for who in whom if who is not None)
    about = ["the series as a whole"] if None in whom else []
    if about and len(people) == len(run.trials):
        about.append("every participant")
    elif people and run.is_series:
        about.append(f"{len(people)} of {len(run.trials)} participants: {some_of(people)}")
    pairs = list(dict.fromkeys(words.pair(one.pair) for one in concerns if one.pair))
    sentences = [
        f"This is about {listed(pairs)}." if pairs and len(run.pairs) > 1 else "",
        say("figures") if len(concerns) == 1 else "",
        say("meaning"),
        "" if journal else say("advice"),
    ]
    analysis = first.approach.method.upper() if first.approach else ""
    if first.approach and run.is_series:
        analysis += f", {POOLINGS[first.approach.pooling].lower()}"
    return Caution(
        kind=first.kind,
        title=say("title"),
        who=", and ".join(about),
        meaning=" ".join(filter(None, sentences)),
        participants=people,
        overall=None in whom,
        analysis=analysis,
        approach=first.approach,
        uninformative=first.is_uninformative,
    )


def worded(concerns: Iterable[Concern], run: Trials, journal: bool = False) -> list[Caution]:
    """Gives one warning of each kind for the data, or for each analysis, the gravest first.

    For a `journal`, they hold no advice.
    """
    words = Vocabulary.of(run)
    groups: dict[tuple[str, Approach | None], list[Concern]] = {}
    for concern in sorted(concerns, key=lambda concern: not concern.is_uninformative):
        groups.setdefault((concern.name, concern.approach), []).append(concern)
    return [_caution(group, run, words, journal) for group in groups.values()]


# The warnings that need no fit


def about_data(run: Trials) -> list[Caution]:
    return worded(in_data(run), run)


def in_data(run: Trials) -> Iterator[Concern]:
    """Gives the concerns about the design, and then about the series and about each person."""
    if run.refusal:
        yield Concern("read_differently", run.subject, figures={"refusal": run.refusal})
    yield from _in_order(run)
    is_parallel = are_parallel_groups(run.trials)
    subjects: dict[str | None, Sequence[Trial]] = {None: run.trials} if run.is_series else {}
    subjects |= {trial.participant: [trial] for trial in run.trials}
    for who, trials in subjects.items():
        yield from (Concern(name, who) for name in _in_outcomes(trials, run.has_named_event))
        models_exposure = why_assignment_only(trials, run.model) is None
        if lack := _lack_of_contrast(trials):
            variant = "/parallel" if is_parallel and lack == "one_assignment" else ""
            yield Concern(lack + variant, who)
        elif trials[0].exposure_column != "none":
            yield from _in_strength(run.instrument[who], who, trials, models_exposure)
        # In a series, the participants share half of the level, and the whole has the rest.
        tests = (2 if run.is_series else 1) * (1 if who is None else len(run.trials))
        if models_exposure and run.instrument[who]["inequality_p_value"] < LEVEL / tests:
            yield Concern("inequality_violated", who)
        if _share_incomplete(trials) > MUCH_MISSING:
            yield Concern("much_missing", who)


def are_uninformative(trials: Sequence[Trial]) -> bool:
    """Says whether one person's data, or a whole series', cannot show an effect."""
    names = {*_in_outcomes(trials, has_named_event=False), _lack_of_contrast(trials)}
    return bool(names & _UNINFORMATIVE)


def _in_outcomes(trials: Sequence[Trial], has_named_event: bool) -> Iterator[str]:
    events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
    one_sided = "no_events" if not events else "only_events" if events == days else None
    if not days:
        yield "no_outcomes"
    elif trials[0].scale is not None:
        if all(len(np.unique(t.values[t.outcome != MISSING])) < 2 for t in trials):
            yield "constant_outcome"
        if one_sided and has_named_event:
            yield f"{one_sided}/threshold"
    elif one_sided:
        yield one_sided
    elif min(events, days - events) < FEW_EVENTS:
        yield "few_events"


def _share_incomplete(trials: Sequence[Trial]) -> float:
    """Counts among the scheduled days whose outcome was due, so that dropout counts."""
    due = complete = 0
    for trial in trials:
        due += int(trial.due_steps.sum() if trial.count is None else trial.count.sum())
        has_exposure = (trial.exposure != MISSING) | (trial.exposure_column == "none")
        complete += trial.tally(has_exposure & (trial.outcome != MISSING))
    return 1 - complete / due if due else 0


def _analysed_days(trial: Trial) -> Ints:
    return np.flatnonzero((trial.outcome != MISSING) & (trial.assignment != MISSING))


def _arms_in_order(trial: Trial) -> tuple[int, ...]:
    arms = trial.assignment[_analysed_days(trial)]
    return tuple(arms[np.flatnonzero(np.diff(arms, prepend=MISSING))].tolist())


def arms_with_outcomes(trials: Sequence[Trial]) -> set[str]:
    """Gives the labels of the arms under which someone has an outcome."""
    return {trial.arms[arm] for trial in trials for arm in _arms_in_order(trial)}


def are_parallel_groups(trials: Sequence[Trial]) -> bool:
    """Says whether different people had different arms, and nobody had two."""
    has_one_each = all(len(_arms_in_order(trial)) <= 1 for trial in trials)
    return has_one_each and len(arms_with_outcomes(trials)) > 1


def _lack_of_contrast(trials: Sequence[Trial]) -> str | None:
    """Says why the data hold no randomised comparison of the exposure, if they do not."""
    if trials[0].exposure_column != "none":
        if not any((t.exposure == 1).any() for t in trials):
            return "never_exposed"
        if not any((t.exposure == 0).any() for t in trials):
            return "always_exposed"
        arms = ({*t.assignment[t.exposure != MISSING].tolist()} for t in trials)
        if not any(seen >= {0, 1} for seen in arms):
            return "one_assignment"
    return "one_assignment" if max(len(_arms_in_order(trial)) for trial in trials) == 1 else None


def _in_strength(
    instrument: Mapping[str, float], who: str | None, trials: Sequence[Trial], models_exposure: bool
) -> Iterator[Concern]:
    difference = instrument["exposure_rate_difference"]
    is_weak = difference != 1 and not instrument["chi_square"] >= WEAK_CHI_SQUARE
    if is_weak and models_exposure:
        figures = {
            "on": instrument["exposure_rate_on"],
            "off": instrument["exposure_rate_off"],
            "days": sum(trial.tally(trial.exposure != MISSING) for trial in trials),
            "threshold": None if trials[0].dose is None else trials[0].dose_threshold,
        }
        yield Concern("weak_instrument", who, figures=figures)
    elif difference < 0 and not is_weak:
        yield Concern("reversed_instrument", who)


def _are_staggered(trials: Sequence[Trial]) -> bool:
    """Says whether people's first switches lie well apart, counted from each one's first day."""
    last_before, first_after = [], []
    for trial in trials:
        days = _analysed_days(trial)
        switch = np.flatnonzero(np.diff(trial.assignment[days]))[0]
        last_before.append(trial.schedule.start + days[switch])
        first_after.append(trial.schedule.start + days[switch + 1])
    least_gap = max(last_before) + 1 - min(first_after)
    return bool(least_gap > STAGGERED * max(map(len, trials)))


def _in_order(run: Trials) -> Iterator[Concern]:
    # Tallies have no order.
    switched = [t for t in run.trials if t.count is None and len(_arms_in_order(t)) > 1]
    orders = {_arms_in_order(trial) for trial in switched}
    fullest = max(orders, key=len, default=())
    never_returns = len(set(fullest)) == len(fullest)
    if orders and never_returns and all(order == fullest[: len(order)] for order in orders):
        known = "one_switch/staggered" if _are_staggered(switched) else "one_switch"
        yield Concern(known if run.order_is_known else "one_switch/unknown", run.subject)
    # In a balanced design, the randomisation already allows for any shift.
    for comparison in run.comparisons if time_could_pass_for_the_effect(run.trials) else ():
        if (shift := comparison.period_shift) is not None and shift > 1:
            pair = Pair(comparison.arm, comparison.against)
            yield Concern("order_matters", pair=pair, figures={"shift": shift})


# The warnings about a fit


def in_fits(run: FitEstimates, uninformative: Collection[str | None]) -> Iterator[Concern]:
    """Gives every concern about the fits. `uninformative` are those whose data say nothing."""
    # A pooled fit is judged as a whole.
    subjects = [None] if run.headline.pooling == "meta" else [t.participant for t in run.trials]
    for who in subjects:
        is_informed = (run.subject if who is None else who) not in uninformative
        for pair in run.pairs:
            effect = run.effect(who, pair=pair)
            if is_informed and effect and effect.converged:
                yield from _against_comparison(run, effect, len(subjects))
                yield from _against_cross_check(run, effect)
    yield from _drifts(run)
    for fit in filter(repeats_the_prior, run.fits):
        name = "prior_dominates/size" if _shows_a_direction(run, fit) else "prior_dominates"
        yield Concern(name, fit.who, fit.approach, figures={"width": fit.narrowing})
    for fit in (*run.fits, *run.cross_check_fits):
        for name, figures in () if fit.is_comparator else _in_sampling(fit):
            yield Concern(name, fit.who, fit.approach, figures=figures)
    yield from _in_checks(run)


def lies_outside(value: float, comparison: DesignEstimate, tests: int = 1) -> bool:
    """Says whether a value is outside the comparison's interval, widened for several `tests`."""
    if not (comparison.has_interval and comparison.df) or comparison.estimate is None:
        return False
    stretch = critical_value(comparison.df, LEVEL / tests) / critical_value(comparison.df, 0.05)
    below, above = (stretch * (end - comparison.estimate) for end in comparison.ends)
    return not below <= value - comparison.estimate <= above


def _against_comparison(run: FitEstimates, effect: Effect, tests: int) -> Iterator[Concern]:
    comparison, assigned = run.comparison(effect.who, effect.pair), run.sibling(effect, "itt_joint")
    if not assigned:
        return
    model = assigned.on("ratio" if comparison.scale == "log_ratio" else "difference")
    if lies_outside(model.position(model.median), comparison.itt, tests):
        words = Vocabulary.of(run)
        figures = {
            "model": in_units(words, model),
            "compared": estimate(words, comparison),
            "measure": measure_name(words, comparison),
        }
        yield Concern("design_based_differs", effect.who, effect.approach, effect.pair, figures)


def is_borderline(estimate: Estimate) -> bool:
    ends = zip(estimate.values[1:], estimate.errors[1:], strict=True)
    return any(abs(estimate.position(end)) < BORDERLINE_ERRORS * error for end, error in ends)


def differs(main: Estimate, robust: Estimate) -> bool:
    gap = abs(main.position(main.median) - robust.position(robust.median))
    return main.side != robust.side or gap > main.sd


def _against_cross_check(run: FitEstimates, effect: Effect) -> Iterator[Concern]:
    main, about = run.estimate(effect), (effect.who, effect.approach, effect.pair)
    deciding = [main]
    for check in run.cross_checks(effect):
        if not (check and check.converged):
            yield Concern("cross_check_failed", *about)
            continue
        robust = run.estimate(check)
        if differs(main, robust):
            yield Concern("cross_check_differs", *about, {"main": main, "robust": robust})
        if main.side != "uncertain":
            deciding.append(robust)
    if any(map(is_borderline, deciding)):
        yield Concern("borderline", *about)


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


def repeats_the_prior(fit: FitRecord) -> bool:
    """Says whether the prior holds most of the headline's precision."""
    if fit.narrowing is not None:
        # A rating's difference is bounded, so even a vague prior is narrow there. The log odds
        # ratio has no bound: where it narrowed, the data have spoken.
        return min(fit.narrowing, fit.log_or_narrowing or fit.narrowing) > MOSTLY_PRIOR
    # Some releases stored only the power-scaling. It is a worse guide, since a large effect lies
    # in the prior's tail, and so moves with the prior's weight however clear the data are.
    scaling = fit.power_scaling or PowerScaling()
    shapes = (scaling.prior_pareto_k, scaling.likelihood_pareto_k)
    is_reliable = all(k is not None and k < PARETO_K_LIMIT for k in shapes)
    return is_reliable and (scaling.prior or 0) > max(PRIOR_SENSITIVITY, scaling.likelihood or 0)


def _shows_a_direction(run: FitEstimates, fit: FitRecord) -> bool:
    """Says whether the interval excludes no effect, which the prior's middle half holds."""
    effect, prior = run.effect(fit.who, fit.approach), fit.prior_headline
    is_open = bool(fit.narrowing and prior and prior[24] < 0 < prior[74])
    return bool(effect and is_open and run.estimate(effect).side != "uncertain")


def _in_sampling(fit: FitRecord) -> Iterator[tuple[str, dict[str, float]]]:
    """Finds the faults of NUTS that leave a fit converged. Worse ones are reported already."""
    if not (fit.converged and fit.algorithm == "nuts" and (found := fit.diagnostics)):
        return
    if found.ess_tail is not None and found.ess_tail < LEAST_ESS:
        yield "low_tail_ess", {"ess": found.ess_tail}
    transitions = fit.attempts[-1].chains * fit.attempts[-1].draws
    if (share := found.max_treedepth_hits / transitions) > MOST_DEEP_TREES:
        yield "tree_depth", {"share": share}
    if found.ebfmi is not None and found.ebfmi < LEAST_EBFMI:
        yield "low_energy", {"ebfmi": found.ebfmi}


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
        # An outcome cannot be too close to normal.
        return max(p if check.statistic == "shape" else min(p, 1 - p), 0.5 / replicates)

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
        name = f"check_{check.statistic}"
        if check.statistic == "events" and run.model.is_graded:
            if not run.has_named_event:
                continue
            name += "/graded"
        if check.statistic == "shape" and is_pooled and _baselines_are_far_apart(run.trials):
            name += "/far_apart"
        yield Concern(name, check.who, check.approach)
