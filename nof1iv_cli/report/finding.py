"""The finding in words."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.design.units import DesignComparison
from nof1iv_cli.diary.analysed import protocol_of
from nof1iv_cli.diary.describe import arm_overviews
from nof1iv_cli.model.estimands import bounded_exp
from nof1iv_cli.report import prose
from nof1iv_cli.report.blocks import Tile
from nof1iv_cli.results import numbers
from nof1iv_cli.results import words as design_based
from nof1iv_cli.results.data_warnings import are_parallel_groups
from nof1iv_cli.results.loading import load_fit, stored_config
from nof1iv_cli.results.manifest import Manifest, failures_of, written
from nof1iv_cli.results.records import (
    Approach,
    ArmMean,
    Direction,
    Effect,
    Estimate,
    Finding,
    Level,
    Pair,
    Reason,
    SubgroupEffect,
    Verdict,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import (
    Vocabulary,
    difference_name,
    in_units,
    listed,
    measure_name,
    p_value,
    point,
    some_of,
)
from nof1iv_cli.text import counted

# The results in a folder of several outcomes.


@dataclass(frozen=True)
class Outcomes:
    """`results` has the primary first. `failures` says why each of the others has none."""

    results: Sequence[FitResult]
    failures: Mapping[str, str]
    primary: FitResult | None

    def name(self, result: FitResult) -> str:
        return f"{result.words.outcome}{' (primary)' if result is self.primary else ''}"


def load_outcomes(folder: Path, manifest: Manifest) -> Outcomes:
    config = stored_config(folder, manifest, FitConfig)
    results = {}
    for name, place in written(folder, manifest).items():
        result = load_fit(*place)
        # Only the whole config shows whether the outcomes are those that were planned.
        protocol = protocol_of(manifest.get("protocol"))
        results[name] = replace(result, dataset=replace(result.dataset, protocol=protocol))
    primary = (results.get(name) for name, own in config.outcomes.items() if own.primary)
    return Outcomes(list(results.values()), failures_of(manifest), next(primary, None))


# The design-based comparison in words.

REGRESSORS = {"period": "the period", "day": "a linear trend"}


def _p(value: float | None) -> str:
    text = p_value(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def _tests(comparison: DesignComparison) -> str:
    found = comparison.itt
    text = f"; {_p(found.p_value)}"
    # Where everyone had one order, no chance gave it to them.
    if found.p_randomisation is not None and not comparison.one_order:
        text += f", and by a randomisation test {_p(found.p_randomisation)}"
        if found.least_p is not None and found.least_p > 0.05:
            text += f", where this design allows none below {p_value(found.least_p)}"
    return text


def _units(words: Vocabulary, comparison: DesignComparison) -> str:
    if comparison.unit == "people":
        who = " who had an event" if comparison.scale == "log_ratio" else ""
        return f"within each of {comparison.itt.units:,} people{who}"
    return f"over {comparison.itt.units:,} {design_based.units(words, comparison)}"


def sentence(result: FitResult, pair: Pair | None = None) -> str:
    words, comparison = result.words, result.comparison(result.subject, pair)
    measure, found = (
        measure_name(words, comparison),
        design_based.estimate(words, comparison),
    )
    if not found and comparison.unit == "people" and comparison.itt.no_interval == "one_arm":
        return "Nobody had both arms, so the comparison within people does not exist."
    if not found:
        return "These data allow no plain, design-based comparison of the arms."
    adjusted = (
        f" and adjusting for {REGRESSORS[comparison.regressor]}" if comparison.regressor else ""
    )
    start = (
        f"The plain, design-based comparison of the arms, {_units(words, comparison)}{adjusted}, "
        f"gives a {measure.name} of"
    )
    if math.isnan(found.lower):
        return f"{start} {point(words, found)}{measure.unit}, with no interval."
    return f"{start} {measure.prose(found)}{_tests(comparison)}."


def adherence(result: FitResult) -> Iterator[str]:
    """Quotes the Wald estimate, where an exposure that is set once a period was not modelled."""
    if not any(fit.exposure_by_period for fit in result.headline_fits):
        return
    words, comparison = result.words, result.comparison(result.subject)
    found = comparison.wald and design_based.estimate(words, comparison, comparison.wald)
    if not found or math.isnan(found.lower):
        yield "These data give no interval for the effect allowing for adherence."
        return
    measure = measure_name(words, comparison)
    yield (
        f"Allowing for adherence, the effect of {words.exposure} itself is a {measure.name} of "
        f"{measure.prose(found)}, by the plain comparison's Wald estimate."
    )


# The verdict in words. It is never decided here: every sentence follows a `Finding`.

_WITHOUT_AN_ANSWER: dict[Reason, str] = {
    "uninformative": "Cannot tell",
    "fit_failed": "No estimate",
    "unconverged": "Not converged",
}


def verb(direction: Direction) -> str:
    return "raises" if direction == "rise" else "lowers"


def worth(words: Vocabulary, direction: Direction) -> str:
    """To follow a claim, where the config says which way is better."""
    known = words.worth(direction)
    return f" (a {known})" if known else ""


def label(words: Vocabulary, finding: Finding | None) -> str:
    """For a table."""
    if not finding:
        return ""
    if finding.verdict == "unsettled":
        return _WITHOUT_AN_ANSWER.get(finding.reason, "Unsettled")
    if finding.verdict == "negligible":
        return "Negligible"
    return f"{words.change(finding.direction).capitalize()} {finding.verdict}"


def why_unconfirmed(result: FitResult, finding: Finding) -> str:
    """Of a suggested effect."""
    comparison = result.comparison(finding.who, finding.pair)
    units, lack = design_based.units(result.words, comparison), comparison.itt.no_interval
    if finding.reason == "one_order":
        return "everyone had the arms in the same order, so time could pass for the effect"
    if finding.reason == "unknown_order":
        return "the order of the arms is unknown, so time could pass for the effect"
    if finding.reason == "comparison_opposes":
        return f"the plain comparison of {units} points the other way"
    if finding.reason == "comparison_unclear":
        return f"the plain comparison of {units} leaves room for no effect"
    if lack == "one_arm":
        return "the two arms were not compared within a person or a block"
    if lack == "no_variation":
        return f"the {units} do not vary, so their plain comparison has no interval"
    return f"there are too few {units} for the plain comparison"


def _among(result: FitResult) -> str:
    if not result.is_series:
        return ""
    if result.is_of_typical_person:
        return ", in the typical person"
    whom = (
        "in people like these" if result.series_level == "population" else "in these participants"
    )
    return f", on average {whom}"


def _unsettled(result: FitResult, finding: Finding) -> str:
    words = result.words
    whether = f"whether {words.cause(finding.pair)} changes {words.quantity}"
    if finding.reason == "uninformative":
        why = ": nobody had both arms, so the comparison within people does not exist"
        ending = why if are_parallel_groups(result.trials) else ""
        return f"These data cannot show {whether}{ending}"
    text = f"The data do not settle {whether}{_among(result)}"
    effect = result.effect(finding.who, pair=finding.pair)
    if finding.reason == "cross_check_unconfirmed" and effect:
        change = words.change("rise" if result.estimate(effect).side == "higher" else "fall")
        return f"{text}: the main model shows a {change}, but the cross-check does not confirm it"
    if finding.comparison_direction:
        change = words.change(finding.comparison_direction)
        return f"{text}: the plain comparison alone shows a {change}"
    return text


def _of_two_arms(result: FitResult, finding: Finding) -> str:
    words, direction = result.words, finding.direction
    if finding.verdict == "unsettled":
        return _unsettled(result, finding)
    if finding.verdict == "negligible":
        return (
            f"If the model's assumptions hold, an important effect is ruled out: {words.cause()} "
            f"changes {words.quantity} by less than {prose.important_size(words)} either "
            f"way{_among(result)}"
        )
    claim = f"{verb(direction)} {words.quantity}{worth(words, direction)}{_among(result)}"
    if finding.verdict == "shown":
        return f"If the model's assumptions hold, {words.cause()} probably {claim}"
    return (
        f"The model suggests that {words.cause()} {claim}, but the trial cannot confirm it: "
        f"{why_unconfirmed(result, finding)}"
    )


def claims(words: Vocabulary, findings: Sequence[Finding], verdict: Verdict, quantity: str) -> str:
    """Among three or more arms: each arm that has this verdict, against which others."""
    others: dict[tuple[str, Direction], list[str]] = {}
    for finding in findings:
        if finding.verdict == verdict:
            others.setdefault((finding.arm, finding.direction), []).append(finding.against)
    probably = "probably " if verdict == "shown" else ""
    clauses: list[str] = []
    for (arm, direction), against in others.items():
        what = "it" if clauses else quantity
        clauses.append(
            f"{arm} {probably}{verb(direction)} {what} against {listed(against)}"
            + worth(words, direction)
        )
    return "; ".join(clauses)


def whether_they_differ(pairs: Sequence[Pair]) -> str:
    if len(pairs) > 2:
        return f"whether the other {len(pairs)} pairs differ"
    return "whether " + ", or ".join(f"{arm} differs from {against}" for arm, against in pairs)


def _of_many_arms(result: FitResult, findings: Sequence[Finding]) -> Iterator[str]:
    words = result.words
    unsettled = [finding.pair for finding in findings if finding.verdict == "unsettled"]
    if len(unsettled) == len(findings):
        cannot = all(finding.reason == "uninformative" for finding in findings)
        start = "These data cannot show" if cannot else "The data do not settle"
        yield f"{start} whether {listed(words.arms)} differ in {words.quantity}{_among(result)}"
        return
    if shown := claims(words, findings, "shown", words.quantity):
        yield f"If the model's assumptions hold{_among(result)}, {shown}"
    if suggested := claims(words, findings, "suggested", words.quantity):
        yield f"The model suggests, but the trial cannot confirm, that {suggested}"
    if negligible := [words.pair(one.pair) for one in findings if one.verdict == "negligible"]:
        yield (
            f"For {', and '.join(negligible)}, an important effect is ruled out: {words.quantity} "
            f"differs by less than {prose.important_size(words)}{_among(result)}"
        )
    if unsettled:
        yield f"The data do not settle {whether_they_differ(unsettled)}"


def findings_of(result: FitResult, who: str | None) -> list[Finding]:
    return [finding for pair in result.pairs if (finding := result.finding(who, pair))]


def verdict_headline(result: FitResult) -> str:
    findings = findings_of(result, result.subject)
    if not findings:
        return "Each participant was analysed alone, so there is no overall estimate."
    if not any(result.effect(result.subject, pair=pair) for pair in result.pairs):
        if result.is_series:
            return "There is no overall estimate: the pooled fit failed."
        return "There is no estimate: the fit failed."
    if any(finding.reason == "unconverged" for finding in findings):
        return "There is no reliable answer yet: the fit did not converge."
    if len(findings) > 1:
        return ". ".join(_of_many_arms(result, findings)) + "."
    kinds = {warning.kind for warning in result.warnings_about(result.subject, result.headline)}
    ending = " (a borderline conclusion)." if "borderline" in kinds else "."
    return _of_two_arms(result, findings[0]) + ending


# What is said only of a series: how people's effects vary, and each person's verdict.

_MANY_PEOPLE = 10


def variation_of(result: FitResult, pair: Pair) -> dict[str, Estimate]:
    """Under the headline's analysis, by quantity."""
    own = (one for one in result.variation if (one.approach, one.pair) == (result.headline, pair))
    return {one.quantity: one.estimate for one in own}


def spread_is_of_ratios(result: FitResult) -> bool:
    return "between_sd_log_ratio" in variation_of(result, result.pairs[0])


def spread_values(result: FitResult, pair: Pair) -> list[str]:
    """Gives the median and ends of the spread between people: a difference, or a count's factor."""
    found = variation_of(result, pair)
    if spread_is_of_ratios(result):
        return list(map(numbers.ratio, bounded_exp(np.array(found["between_sd_log_ratio"].values))))
    shown = in_units(result.words, found["between_sd"])
    return [numbers.number(value, numbers.decimals_of(shown)) for value in shown.values]


def share_with(direction: Direction, share_positive: Estimate) -> Estimate:
    if direction == "rise":
        return share_positive
    median, lower, upper = share_positive.values
    return Estimate(1 - median, 1 - upper, 1 - lower)


def _whole_percent(share: float) -> str:
    """A share is counted among a few hundred simulated people, so it has no finer digit."""
    return "<1%" if share < 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"


def share(estimate: Estimate) -> str:
    median, lower, upper = map(_whole_percent, estimate.values)
    return f"{median} ({lower} to {upper})"


def variation(result: FitResult, effect: Effect) -> Iterator[str]:
    words, found = result.words, variation_of(result, effect.pair)
    if "between_sd" not in found:
        return
    median, lower, upper = spread_values(result, effect.pair)
    left = f", beyond what {listed(result.model.modifiers)} explain"
    left += "s" if len(result.model.modifiers) == 1 else ""
    spread = f"People's effects vary with a standard deviation of {median}"
    if spread_is_of_ratios(result):
        spread = f"People's ratios vary with a geometric standard deviation of {median}"
    else:
        spread += difference_name(words).unit
    yield f"{spread} (95% interval {lower} to {upper}){left if result.model.modifiers else ''}."
    first, second = prose.directions(words)
    if not words.settings.better and effect.difference.median < 0:
        first, second = second, first
    text = (
        f"An estimated {share(share_with(first, found['share_positive']))} of such people have a "
        f"{words.change(first)}"
    )
    if words.settings.important_difference:
        text += (
            f"; {share(found[f'share_important_{first}'])} have a {words.change(first)} of at "
            f"least {prose.important_size(words)}, and "
            f"{share(found[f'share_important_{second}'])} a {words.change(second)} that large"
        )
    yield text + "."


def modifier_slopes(result: FitResult, pair: Pair) -> dict[str, Estimate]:
    """By the name of each column, with its level where it has labels."""
    return {
        quantity.removeprefix("modifier[").removesuffix("]"): estimate
        for quantity, estimate in variation_of(result, pair).items()
        if quantity.startswith("modifier[")
    }


def subgroups_of(result: FitResult) -> list[SubgroupEffect]:
    return [one for one in result.subgroups if one.approach == result.headline]


def modifiers(result: FitResult) -> Iterator[str]:
    """The table has each slope. This says only which modifiers have one that excludes 0."""
    slopes = {pair: modifier_slopes(result, pair) for pair in result.pairs}
    unclear = []
    for modifier in dict.fromkeys(one.modifier for one in subgroups_of(result)):
        pairs = [
            result.words.pair(pair)
            for pair, own in slopes.items()
            for name, slope in own.items()
            if f"{name}=".startswith(f"{modifier}=") and slope.side != "uncertain"
        ]
        if not pairs:
            unclear.append(modifier)
            continue
        which = f" of {' and of '.join(dict.fromkeys(pairs))}" if len(slopes) > 1 else ""
        yield (
            f"Under the model, the effect{which} differs by {modifier}: the 95% interval of that "
            "change excludes 0."
        )
    if unclear:
        yield f"The data do not settle whether the effect differs by {' or '.join(unclear)}."


def nearer_one(result: FitResult, main: Effect) -> Iterator[str]:
    """Only odds ratios do this: a difference in means is the average of people's own."""
    if main.who is not None or result.measure != "odds_ratio":
        return
    own = (result.effect(trial.participant, pair=main.pair) for trial in result.trials)
    medians, whole = [one.odds_ratio.median for one in own if one], main.odds_ratio.median
    beyond = sum(median > whole if whole > 1 else median < whole for median in medians)
    if beyond > len(medians) / 2:
        yield (
            f"The series' odds ratio lies {'below' if whole > 1 else 'above'} the pooled ones of "
            f"{beyond} of the {len(medians)} participants, because it compares risks averaged "
            "over people whose baselines differ."
        )


def _with_ids(people: Sequence[str]) -> str:
    return f"{len(people)} ({some_of(people, 3)})"


def one_by_one(result: FitResult) -> str:
    """Nothing for three or more arms, where each person has several verdicts."""
    if not result.is_series or len(result.pairs) > 1:
        return ""
    words, own = result.words, [finding for finding in result.findings if finding.who is not None]
    parts = []
    for verdict in ("shown", "suggested"):
        for direction in prose.directions(words):
            people = [
                f.participant for f in own if (f.verdict, f.direction) == (verdict, direction)
            ]
            if people:
                parts.append(f"a {words.change(direction)} is {verdict} for {_with_ids(people)}")
    reasons = Counter(finding.reason for finding in own if finding.verdict == "unsettled")
    silent = reasons.pop("uninformative", 0)
    broken = reasons.pop("fit_failed", 0) + reasons.pop("unconverged", 0)
    rest = {
        "an important effect is ruled out": sum(one.verdict == "negligible" for one in own),
        "the effect is unsettled": reasons.total(),
        "the data cannot tell": silent,
        "the fit failed or did not converge": broken,
    }
    parts += [f"{clause} for {number}" for clause, number in rest.items() if number]
    text = f"Of the {len(own):,} participants, {listed(parts)}."
    if len(own) >= _MANY_PEOPLE and any(finding.verdict == "shown" for finding in own):
        text += " Among so many, a few can seem to show an effect by chance."
    return text


# The finding in words: what the data say, how sure that is, and what it rests on.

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
        start = best_arm(result) if result.effect(result.subject) else one_by_one(result)
        return " ".join(filter(None, [start, *_choice_of_model(result)]))
    text = f"{_measure(result)} is {words.prose(main)}"
    for robust in _sound_cross_checks(result, main):
        text += f", and in the cross-check {words.prose(robust)}"
    sentences = [f"The estimated {_average(words)} is {_levels(words, main)}: the {text}."]
    if result.is_of_typical_person:
        sentences = [f"The {text}.", *_participants_rates(result, main)]
    return " ".join([*sentences, *_choice_of_model(result), *adherence(result)])


def in_brief(result: FitResult) -> str:
    return " ".join(filter(None, [verdict_headline(result), gist(result), prose.interim(result)]))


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
        size = prose.important_size(words)
        yield f"Both this interval and the plain comparison's lie within {size} of no effect."
    elif estimate.side == "uncertain":
        yield (
            f"The interval includes {words.measure.null}, so the model neither shows an effect nor "
            "rules one out."
        )
    if result.is_of_typical_person:
        yield from _participants_rates(result, main)
    yield from prose.importance(result, main)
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
    yield sentence(result)
    yield from adherence(result)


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
    for finding in findings_of(result, result.subject) if len(result.pairs) > 1 else ():
        if finding.verdict == "suggested":
            reasons[finding.pair] = why_unconfirmed(result, finding)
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
        parts.append([*modifiers(result)])
    elif not main:
        parts = [[sentence(result)]]
    elif result.subject in result.uninformative:
        parts = [[text] for text in _without_evidence(result, main)]
    else:
        parts = [[*_estimated(result, main)], [*_other_analyses(result, main)]]
        parts.append([*variation(result, main), *modifiers(result)])
    parts.append([one_by_one(result)])
    return [text for sentences in parts if (text := " ".join(filter(None, sentences)))]


def finding_cautions(result: FitResult) -> Iterator[str]:
    main = result.effect(result.subject)
    yield from prose.standing(result)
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


# The findings on several outcomes, in words.

UNADJUSTED = "Nothing is adjusted for the number of outcomes."


def several_headline(outcomes: Outcomes) -> str:
    """The outcomes under each verdict. Three or more arms have one for each pair."""
    first = outcomes.results[0]
    if not first.finding(first.subject):
        return verdict_headline(first)
    named: dict[str, dict[str, None]] = {}
    for result in outcomes.results:
        findings = findings_of(result, result.subject)
        best = [f for f in findings if f.verdict == "shown"] or findings
        for one in (one for one in best if one.direction):
            change = f"a {result.words.change(one.direction)}"
            if len(result.pairs) > 1:
                change = "a difference between arms"
            named.setdefault(f"{change} is {one.verdict}", {})[result.words.outcome] = None
        if all(one.verdict == "negligible" for one in findings):
            named.setdefault("an important effect is ruled out", {})[result.words.outcome] = None
        elif not any(one.direction for one in findings):
            named.setdefault("the effect is unsettled", {})[result.words.outcome] = None
    text = "; ".join(f"{claim} for {listed(list(names))}" for claim, names in named.items())
    return f"{text[0].upper()}{text[1:]}."


def findings(outcomes: Outcomes) -> Iterator[tuple[str, str]]:
    """Each outcome's name, and what was found."""
    for result in outcomes.results:
        if result.finding(result.subject):
            text = f"{verdict_headline(result)} {gist(result)}"
        else:
            text = one_by_one(result) or "Each participant has a verdict on each pair of arms."
        yield outcomes.name(result), text.strip()


def several_cautions(outcomes: Outcomes) -> Iterator[str]:
    yield from prose.standing(outcomes.results[0])
    for name, reason in outcomes.failures.items():
        yield f"The outcome {name} has no results: {reason.rstrip('.')}."
