"""The finding in words: what the data say, how sure that is, and what it rests on."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from nof1iv_cli.data.overview import arm_overviews
from nof1iv_cli.report.document.blocks import Tile
from nof1iv_cli.report.prose import comparison, explanations, series, verdict
from nof1iv_cli.results.conclusions.data_concerns import are_parallel_groups
from nof1iv_cli.results.records.estimates import ArmMean, Effect
from nof1iv_cli.results.records.keys import Approach, Level
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import numbers
from nof1iv_cli.results.text.vocabulary import Vocabulary
from nof1iv_cli.text import counted

_INTERVALS = {"higher": "lies above", "lower": "lies below", "uncertain": "includes"}


def weighty_effect(result: FitResult) -> Effect | None:
    """The one headline effect, unless it is the prior's, is unreliable, or is one of several."""
    main = result.effect(result.subject)
    is_informed = result.subject not in result.uninformative
    return main if main and main.converged and is_informed and len(result.pairs) == 1 else None


def _average(words: Vocabulary) -> str:
    return "rate" if words.settings.family.is_counted else words.average


def _unit(words: Vocabulary) -> str:
    """Of a chance, a mean or a rate."""
    if words.settings.family.is_counted:
        return f"{words.unit} per {words.step}"
    return words.unit if words.scale else ""


def _sound_cross_checks(result: FitResult, main: Effect) -> list[Effect]:
    return [robust for robust in result.cross_checks(main) if robust and robust.converged]


def tiles(result: FitResult) -> list[Tile]:
    """Large type would lend weight to numbers that have none."""
    words, main = result.words, weighty_effect(result)
    if not main:
        return []
    unit = f",{_unit(words)}" if _unit(words) else ""
    average, measure = _average(words).capitalize(), words.measure.title
    if result.is_of_typical_person:
        average, measure = "Participants' average rate", "The typical person's ratio"
    labels = [f"{average} {regime}{unit}" for regime in words.regimes()]
    shown = list(zip(labels, words.averages(result.with_real_averages(main)), strict=True))
    shown.append((measure, numbers.spoken(result.estimate(main))))
    for robust in _sound_cross_checks(result, main):
        shown.append(("The same, in the cross-check", numbers.spoken(result.estimate(robust))))
    return [
        Tile(name, median, f"95% interval {low} to {high}") for name, (median, low, high) in shown
    ]


def _levels(words: Vocabulary, main: Effect) -> str:
    (exposed, *_), (unexposed, *_) = words.averages(main)
    with_it, without = words.regimes(main.pair)
    return f"{exposed}{_unit(words)} {with_it}, and {unexposed}{_unit(words)} {without}"


def _measure(result: FitResult) -> str:
    name = result.words.measure.name
    return f"typical person's {name}" if result.is_of_typical_person else name


def _participants_rates(result: FitResult, main: Effect) -> Iterator[str]:
    """Gives the rates that go beside the typical person's ratio.

    The model draws each person's effect toward the typical one, which can hide that the people
    with the most events went the other way. So the recorded rates are given too.
    """
    words, overall = result.words, result.with_real_averages(main)
    each = np.array([[arm.mean for arm in arm_overviews([trial])] for trial in result.trials])
    off, on = each[~np.isnan(each).any(axis=1)].mean(axis=0)
    decimals = max(0, numbers.first_decimal(max(on, off)) + 2)
    yield (
        f"The participants' own average rates are {_levels(words, overall)}; as recorded, they "
        f"were {numbers.number(on, decimals)} and {numbers.number(off, decimals)}"
        f"{'' if words.is_assignment_only else ' under the two assignments'}."
    )
    assigned = result.sibling(main, "itt_joint") or main
    which = ""
    if (on - off) * assigned.difference.median < 0:
        which = "The recorded rates"
    if (overall.mean.median - overall.reference_mean.median) * main.difference.median < 0:
        which = "The average rates"
    if which:
        yield (
            f"{which} differ in the other direction from the ratio, since the people with the most "
            "events weigh most in an average."
        )


def _choice_of_model(result: FitResult) -> Iterator[str]:
    if result.carryover_took_the_headline:
        words = result.words
        yield (
            f"The effect carries over to later {words.step}s (the 95% interval of the lags' sum "
            f"excludes 0), so this finding is that of {words.model_in_prose('co')}."
        )


def gist(result: FitResult) -> str:
    """Gives the few sentences of numbers that follow the headline where room is short."""
    words, main = result.words, weighty_effect(result)
    if not main:
        start = best_arm(result) if result.effect(result.subject) else series.one_by_one(result)
        return " ".join(filter(None, [start, *_choice_of_model(result)]))
    text = f"{_measure(result)} is {words.prose(main)}"
    for robust in _sound_cross_checks(result, main):
        text += f", and in the cross-check {words.prose(robust)}"
    sentences = [f"The estimated {_average(words)} is {_levels(words, main)}: the {text}."]
    if result.is_of_typical_person:
        sentences = [f"The {text}.", *_participants_rates(result, main)]
    return " ".join([*sentences, *_choice_of_model(result), *comparison.adherence(result)])


def in_brief(result: FitResult) -> str:
    return " ".join(
        filter(None, [verdict.headline(result), gist(result), explanations.interim(result)])
    )


def arm_means(result: FitResult, who: str | None, level: Level | None = None) -> list[ArmMean]:
    key = (level or (result.series_level if who is None else "participant"), who, result.headline)
    return [one for one in result.arms if (one.level, one.who, one.approach) == key]


def best_arm(result: FitResult) -> str:
    """Among three or more."""
    words, arms = result.words, arm_means(result, result.subject)
    if len(arms) < 3 or not arms[0].converged or result.subject in result.uninformative:
        return ""
    lowest = max(arms, key=lambda one: one.p_lowest)
    highest = max(arms, key=lambda one: one.p_highest)
    ends = {
        "lower": f"{lowest.arm} (probability {numbers.estimated_chance(lowest.p_lowest)})",
        "higher": f"{highest.arm} (probability {numbers.estimated_chance(highest.p_highest)})",
    }
    if better := result.model.better:
        return f"Under the model, the arm most likely to be best is {ends[better]}."
    return (
        f"Under the model, {words.quantity} is most likely lowest under {ends['lower']}, and "
        f"highest under {ends['higher']}."
    )


def _estimated(result: FitResult, main: Effect) -> Iterator[str]:
    words, estimate = result.words, result.estimate(main)
    on_a_day = f" on any one {words.step}" if words.has_calendar and not words.scale else ""
    if not result.is_of_typical_person:
        levels = _levels(words, main)
        yield f"The estimated {_average(words)} of {words.outcome}{on_a_day} is {levels}."
    if not words.scale:
        median, lower, upper = map(numbers.points, main.difference.values)
        yield f"The difference is {median} percentage points (95% interval {lower} to {upper})."
    direction, chance = ("raised", estimate.p_above)
    if chance < 0.5:
        direction, chance = "lowered", 1 - chance
    yield (
        f"The {_measure(result)} is {words.prose(main)}. Under the model and its priors, the "
        f"probability that the {_average(words)} is {direction} is "
        f"{numbers.estimated_chance(chance)}."
    )
    found = result.finding(main.who, main.pair)
    if found and found.verdict == "negligible":
        size = explanations.important_size(words)
        yield f"Both this interval and the plain comparison's lie within {size} of no effect."
    elif estimate.side == "uncertain":
        yield (
            f"The interval includes {words.measure.null}, so the model neither shows an effect nor "
            "rules one out."
        )
    if result.is_of_typical_person:
        yield from _participants_rates(result, main)
    yield from explanations.importance(result, main)
    yield from _choice_of_model(result)


def _beside(result: FitResult, start: str, effect: Effect | None) -> str:
    words = result.words
    if effect is None:
        return f"{start}, the fit failed."
    text = f"{start}, the {_measure(result)} is {words.prose(effect)}"
    if not effect.converged:
        return f"{text}, but that fit did not converge."
    return f"{text}: its interval {_INTERVALS[result.estimate(effect).side]} {words.measure.null}."


def _other_analyses(result: FitResult, main: Effect) -> Iterator[str]:
    for robust in result.cross_checks(main):
        yield _beside(result, "In the cross-check, which assumes less about confounding", robust)
    for method in result.models[1:]:
        other = result.effect(result.subject, Approach(method, main.pooling))
        yield _beside(result, f"Under {result.words.model_in_prose(method)}", other)
    yield comparison.sentence(result)
    yield from comparison.adherence(result)


def _without_evidence(result: FitResult, main: Effect) -> Iterator[str]:
    words, trials = result.words, result.trials
    days = words.steps(sum(trial.outcome_days for trial in trials))
    events = "" if words.scale else f"{counted(sum(t.events for t in trials), 'event')} in "
    text = f"The data hold {events}{days} with a recorded outcome."
    if not words.is_assignment_only:
        exposed, not_ = (sum(t.tally(t.exposure == x) for t in trials) for x in (1, 0))
        text += f" They hold {words.steps(exposed)} with {words.exposure}, and {not_:,} without."
    yield text
    if are_parallel_groups(trials):
        yield (
            f"The model's {words.measure.name}, {words.prose(main)}, rests on differences between "
            "people, which this analysis cannot confirm."
        )
        return
    ranges = [
        f"{lower} to {upper}{_unit(words)} {regime}"
        for (_, lower, upper), regime in zip(
            words.averages(result.with_real_averages(main)), words.regimes(), strict=True
        )
    ]
    yield (
        f"The model's {words.measure.name}, {words.prose(main)}, comes from the priors and "
        "assumptions more than from the data, so it shows neither an effect nor the lack of one. "
        f"The 95% intervals for {words.quantity} are {', and '.join(ranges)}."
    )


def unconfirmed_pairs(result: FitResult) -> Iterator[str]:
    """With three or more arms, the headline has no room for the reasons."""
    words, reasons = result.words, {}
    for finding in verdict.findings_of(result, result.subject) if len(result.pairs) > 1 else ():
        if finding.verdict == "suggested":
            reasons[finding.pair] = verdict.why_unconfirmed(result, finding)
        elif finding.reason == "comparison_alone":
            change = words.change(finding.comparison_direction)
            reasons[finding.pair] = f"the plain comparison alone shows a {change}"
    for reason in dict.fromkeys(reasons.values()):
        pairs = [words.pair(pair) for pair, own in reasons.items() if own == reason]
        which = "every pair" if len(pairs) == len(result.pairs) else ", and ".join(pairs)
        yield f"For {which}, {reason}."


def paragraphs(result: FitResult) -> list[str]:
    main = result.effect(result.subject)
    if len(result.pairs) > 1:
        parts = [[best_arm(result), *_choice_of_model(result), *unconfirmed_pairs(result)]]
        parts.append([*series.modifiers(result)])
    elif not main:
        parts = [[comparison.sentence(result)]]
    elif result.subject in result.uninformative:
        parts = [[text] for text in _without_evidence(result, main)]
    else:
        parts = [[*_estimated(result, main)], [*_other_analyses(result, main)]]
        parts.append([*series.variation(result, main), *series.modifiers(result)])
    parts.append([series.one_by_one(result)])
    return [text for sentences in parts if (text := " ".join(filter(None, sentences)))]


def cautions(result: FitResult) -> Iterator[str]:
    main = result.effect(result.subject)
    yield from explanations.standing(result)
    if main and not main.converged:
        yield "The numbers below come from a fit that did not converge. Do not report them."
    own = result.warnings_about(result.subject, result.headline)
    if titles := [warning.title for warning in own]:
        lowered = dict.fromkeys(title[0].lower() + title[1:] for title in titles)
        yield f"Read this with the warnings below: {'; '.join(lowered)}."
    if main and main.converged:
        return
    statuses = Counter(fit.status for fit in result.fits)
    for number, verb in (
        (statuses["failed"], "failed"),
        (statuses["unconverged"], "did not converge"),
    ):
        if number:
            yield f"{number:,} of {counted(len(result.fits), 'fit')} {verb}."
