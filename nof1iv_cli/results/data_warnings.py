"""The warnings about the data, whatever is fitted to them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nof1iv_cli.arrays import Ints
from nof1iv_cli.diary.trial import MISSING, OTHER, Trial
from nof1iv_cli.model.defaults import time_could_pass_for_the_effect, why_assignment_only
from nof1iv_cli.results import numbers
from nof1iv_cli.results.records import Approach, Caution, Pair
from nof1iv_cli.results.run import Trials
from nof1iv_cli.results.words import POOLINGS, Vocabulary, listed, some_of

# A warning that is a test arises on sound data in at most this share of runs, however many people
# there are. benchmarks/false_alarms.py measures that.
LEVEL = 0.05


@dataclass(frozen=True)
class Concern:
    """A reason for a warning. `kind` is a name that scripts rely on.

    In `title` and `meaning`, {step} stands for the word for a day, {event} for the event, and
    {estimates} for the name of the headline's measure. With `is_uninformative`, an interval that
    shows an effect is the prior's or the model's.
    """

    kind: str
    title: str
    meaning: str
    is_uninformative: bool = False
    # A participant's id, or None for the whole series.
    who: str | None = None
    # None where the concern is with the data themselves.
    approach: Approach | None = None
    pair: Pair | None = None
    # A sentence with this case's own numbers.
    figures: str = ""

    def about(
        self,
        who: str | None,
        approach: Approach | None = None,
        pair: Pair | None = None,
        figures: str = "",
    ) -> "Concern":
        return replace(self, who=who, approach=approach, pair=pair, figures=figures)


def _analysis(approach: Approach | None, is_series: bool) -> str:
    if approach is None:
        return ""
    how = f", {POOLINGS[approach.pooling].lower()}" if is_series else ""
    return approach.method.upper() + how


def _caution(concerns: Sequence[Concern], run: Trials, words: Vocabulary) -> Caution:
    first = concerns[0]
    whom = list(dict.fromkeys(concern.who for concern in concerns))
    people = tuple(who for who in whom if who is not None)
    parts = ["the series as a whole"] if None in whom else []
    if parts and len(people) == len(run.trials):
        parts.append("every participant")
    elif people and run.is_series:
        parts.append(f"{len(people)} of {len(run.trials)} participants: {some_of(people)}")
    blanks = {"step": words.step, "estimates": words.measure.plural, "event": words.event}
    pairs = list(dict.fromkeys(words.pair(one.pair) for one in concerns if one.pair))
    sentences = [
        f"This is about {listed(pairs)}." if pairs and len(run.pairs) > 1 else "",
        first.figures if len(concerns) == 1 else "",
        first.meaning.format(**blanks),
    ]
    return Caution(
        kind=first.kind,
        title=first.title.format(**blanks),
        who=", and ".join(parts),
        meaning=" ".join(filter(None, sentences)),
        participants=people,
        overall=None in whom,
        analysis=_analysis(first.approach, run.is_series),
        approach=first.approach,
        uninformative=first.is_uninformative,
    )


def worded(concerns: Iterable[Concern], run: Trials) -> list[Caution]:
    """Gives one warning of each kind for the data, or for each analysis, the gravest first."""
    words = Vocabulary.of(run)
    groups: dict[Concern, list[Concern]] = {}
    for concern in sorted(concerns, key=lambda concern: not concern.is_uninformative):
        groups.setdefault(concern.about(None, concern.approach), []).append(concern)
    return [_caution(group, run, words) for group in groups.values()]


# The warnings that need no fit: each one's words, followed by its rule.

FEW_EVENTS = 5
MUCH_MISSING = 0.3
# The usual rule of thumb for a first-stage F statistic, which this chi-square approximates.
WEAK_CHI_SQUARE = 10
# Switches that lie closer than this share of a trial's length say next to nothing about time.
STAGGERED = 0.1

# The outcome

_NO_OUTCOMES = Concern(
    "no_outcomes",
    "No outcome is recorded",
    "The data say nothing about the effect, so the {estimates} only repeat the prior.",
    is_uninformative=True,
)
_CONSTANT_OUTCOME = Concern(
    "constant_outcome",
    "The outcome never varies",
    "The data cannot show whether the exposure changes it. The {estimates} come mostly from the "
    "prior.",
    is_uninformative=True,
)
_ONLY_THE_RISK = (
    "The data cannot show whether the exposure changes the risk, only that the risk is {}. The "
    "odds ratios come mostly from the prior."
)
_NO_EVENTS = Concern("no_events", "No events", _ONLY_THE_RISK.format("low"), is_uninformative=True)
_ONLY_EVENTS = Concern(
    "only_events", "An event on every {step}", _ONLY_THE_RISK.format("high"), is_uninformative=True
)
_THRESHOLD_NEVER_REACHED = Concern(
    "no_events",
    "No {step} reaches the threshold",
    "The odds ratios and risks, which are for {event}, come from the model and its priors more "
    "than from the data. The difference in means uses the whole scale.",
)
_THRESHOLD_ALWAYS_REACHED = replace(
    _THRESHOLD_NEVER_REACHED, kind="only_events", title="Every {step} reaches the threshold"
)
_FEW_EVENTS = Concern(
    "few_events",
    "Very few events, or very few {step}s without one",
    f"With fewer than {FEW_EVENTS}, one {{step}} more or less would move the odds ratios a lot.",
)


def _in_outcomes(trials: Sequence[Trial], has_named_event: bool) -> Iterator[Concern]:
    events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
    is_one_sided = events in (0, days)
    if not days:
        yield _NO_OUTCOMES
    elif trials[0].scale is not None:
        if all(len(np.unique(t.values[t.outcome != MISSING])) < 2 for t in trials):
            yield _CONSTANT_OUTCOME
        if is_one_sided and has_named_event:
            yield _THRESHOLD_ALWAYS_REACHED if events else _THRESHOLD_NEVER_REACHED
    elif is_one_sided:
        yield _ONLY_EVENTS if events else _NO_EVENTS
    elif min(events, days - events) < FEW_EVENTS:
        yield _FEW_EVENTS


READ_DIFFERENTLY = Concern(
    "read_differently",
    "These data would now be read differently",
    "The stored results rest on the earlier reading, and may be wrong: fit again.",
)
_MUCH_MISSING = Concern(
    "much_missing",
    "Much missing data",
    f"Over {MUCH_MISSING:.0%} of scheduled {{step}}s lack the exposure or the outcome, dropout "
    "included. If they went unrecorded because of what happened on them, the {estimates} are "
    "biased. If the trial is still under way, set data.until.",
)


def _share_incomplete(trials: Sequence[Trial]) -> float:
    """Counts among the scheduled days that the design meant to analyse, so that dropout counts."""
    meant = complete = 0
    for trial in trials:
        schedule = trial.schedule
        is_meant = (schedule.arm != OTHER) & ~schedule.within_days_of_a_change(trial.washout)
        meant += int(is_meant.sum() if trial.count is None else trial.count.sum())
        has_exposure = (trial.exposure != MISSING) | (trial.exposure_column == "none")
        complete += trial.tally(has_exposure & (trial.outcome != MISSING))
    return 1 - complete / meant if meant else 0


# The contrast

_NEVER_EXPOSED = Concern(
    "never_exposed",
    "Never exposed",
    "With no exposed {step}, the data cannot show what exposure does. Its estimated effect only "
    "repeats the prior.",
    is_uninformative=True,
)
_ALWAYS_EXPOSED = Concern(
    "always_exposed",
    "Always exposed",
    "With no unexposed {step}, the data cannot show what exposure does. The {estimates} come "
    "mostly from the prior.",
    is_uninformative=True,
)
_ONE_ASSIGNMENT = Concern(
    "one_assignment",
    "Only one assignment is recorded",
    "There is no randomised comparison, so the data cannot separate the effect from confounding. "
    "The {estimates} rest on the model's assumptions alone.",
    is_uninformative=True,
)
_PARALLEL_GROUPS = replace(
    _ONE_ASSIGNMENT,
    title="Nobody had both arms",
    meaning="So the comparison within people does not exist, and the {estimates} rest on "
    "differences between people. If the people were randomised, analyse them as parallel groups, "
    "with another program.",
)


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


def _in_contrast(trials: Sequence[Trial]) -> Concern | None:
    """Says why the data hold no randomised comparison of the exposure, if they do not."""
    if trials[0].exposure_column != "none":
        if not any((t.exposure == 1).any() for t in trials):
            return _NEVER_EXPOSED
        if not any((t.exposure == 0).any() for t in trials):
            return _ALWAYS_EXPOSED
        arms = ({*t.assignment[t.exposure != MISSING].tolist()} for t in trials)
        if not any(seen >= {0, 1} for seen in arms):
            return _ONE_ASSIGNMENT
    return _ONE_ASSIGNMENT if max(len(_arms_in_order(trial)) for trial in trials) == 1 else None


def are_uninformative(trials: Sequence[Trial]) -> bool:
    """Says whether one person's data, or a whole series', cannot show an effect."""
    concerns = (*_in_outcomes(trials, has_named_event=False), _in_contrast(trials))
    return any(concern.is_uninformative for concern in concerns if concern)


# The instrument

_WEAK_INSTRUMENT = Concern(
    "weak_instrument",
    "Weak instrument",
    "The assignment changed the exposure too little, or over too few {step}s, for the data to "
    "separate the effect from confounding well. The answer leans on the priors.",
)
_REVERSED_INSTRUMENT = Concern(
    "reversed_instrument",
    "Exposure was clearly rarer when it was assigned",
    "That is right if the plan was to cut down, or was defied. Otherwise one column is coded the "
    "wrong way round, and so are some of the {estimates}: check data.values.",
)
_INEQUALITY_VIOLATED = Concern(
    "inequality_violated",
    "The instrumental inequality is violated",
    "By more than chance explains, the assignment seems to act on the outcome other than through "
    "that {step}'s exposure. Unless carryover is the cause, the {estimates} are not causal.",
)


def _models_the_exposure(run: Trials, who: str | None) -> bool:
    return why_assignment_only(_trials_of(run, who), run.model) is None


def _in_strength(run: Trials, who: str | None, words: Vocabulary) -> Iterator[Concern]:
    found = run.instrument[who]
    difference = found["exposure_rate_difference"]
    is_weak = difference != 1 and not found["chi_square"] >= WEAK_CHI_SQUARE
    if is_weak and _models_the_exposure(run, who):
        on, off = (numbers.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
        days = sum(trial.tally(trial.exposure != MISSING) for trial in _trials_of(run, who))
        figures = f"Exposure was {on} when assigned and {off} when not, over {words.steps(days)}."
        yield _WEAK_INSTRUMENT.about(who, figures=figures)
    elif difference < 0 and not is_weak:
        yield _REVERSED_INSTRUMENT.about(who)


def _violates_the_inequality(run: Trials, who: str | None) -> bool:
    # In a series, the participants share half of the level, and the whole has the rest.
    tests = (2 if run.is_series else 1) * (1 if who is None else len(run.trials))
    return run.instrument[who]["inequality_p_value"] < LEVEL / tests


# The order of the arms

_ONE_SWITCH = Concern(
    "one_switch",
    "Effect and time cannot be told apart",
    "The arms came in one order, and none came back, so anything else that changed over time "
    "passes for an effect. model.trend allows only for a straight-line change.",
)
_STAGGERED_SWITCH = Concern(
    "one_switch",
    "Everyone had the arms in one order",
    "Anything else that changed over time can pass for an effect. People switched on different "
    "{step}s, so model.trend can partly tell effect and time apart, if the change was steady.",
)
_UNKNOWN_ORDER = Concern(
    "one_switch",
    "The order of the arms is unknown",
    "The table has no time and no period, and its rows are grouped by arm. If the arms did come in "
    "that order, anything else that changed over time passes for an effect. Add a period column "
    "that gives the order of treatment.",
)
_ORDER_MATTERS = Concern(
    "order_matters",
    "The order of the arms matters",
    "One arm came earlier than the other, on average, so a change from period to period can pass "
    "for the effect. Set model.period_effects: true.",
)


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
        known = _STAGGERED_SWITCH if _are_staggered(switched) else _ONE_SWITCH
        yield (known if run.order_is_known else _UNKNOWN_ORDER).about(run.subject)
    # In a balanced design, the randomisation already allows for any shift.
    for comparison in run.comparisons if time_could_pass_for_the_effect(run.trials) else ():
        if (shift := comparison.period_shift) is not None and shift > 1:
            yield _ORDER_MATTERS.about(
                None,
                pair=Pair(comparison.arm, comparison.against),
                figures=f"Allowing for the periods moves the comparison by {shift:.1f} standard "
                "errors.",
            )


def _trials_of(run: Trials, who: str | None) -> list[Trial]:
    return [trial for trial in run.trials if who in (None, trial.participant)]


def in_data(run: Trials) -> Iterator[Concern]:
    """Gives the concerns about the design, and then about the series and about each person."""
    if run.refusal:
        yield READ_DIFFERENTLY.about(run.subject, figures=run.refusal)
    yield from _in_order(run)
    words, is_parallel = Vocabulary.of(run), are_parallel_groups(run.trials)
    people = [trial.participant for trial in run.trials]
    for who in [None, *people] if run.is_series else people:
        trials = _trials_of(run, who)
        has_exposure = trials[0].exposure_column != "none"
        yield from (concern.about(who) for concern in _in_outcomes(trials, run.has_named_event))
        if lack := _in_contrast(trials):
            yield (_PARALLEL_GROUPS if is_parallel and lack is _ONE_ASSIGNMENT else lack).about(who)
        elif has_exposure:
            yield from _in_strength(run, who, words)
        if _models_the_exposure(run, who) and _violates_the_inequality(run, who):
            yield _INEQUALITY_VIOLATED.about(who)
        if _share_incomplete(trials) > MUCH_MISSING:
            yield _MUCH_MISSING.about(who)


def about_data(run: Trials) -> list[Caution]:
    return worded(in_data(run), run)
