"""What is said only of a series: how people's effects vary, and each person's verdict."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli.model.estimands import bounded_exp
from nof1iv_cli.report.prose import explanations
from nof1iv_cli.results.records.conclusions import Direction
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.estimates import Effect, SubgroupEffect
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import design_based, names, numbers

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
    shown = design_based.in_units(result.words, found["between_sd"])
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
    left = f", beyond what {names.listed(result.model.modifiers)} explain"
    left += "s" if len(result.model.modifiers) == 1 else ""
    spread = f"People's effects vary with a standard deviation of {median}"
    if spread_is_of_ratios(result):
        spread = f"People's ratios vary with a geometric standard deviation of {median}"
    else:
        spread += design_based.difference_name(words).unit
    yield f"{spread} (95% interval {lower} to {upper}){left if result.model.modifiers else ''}."
    first, second = explanations.directions(words)
    if not words.settings.better and effect.difference.median < 0:
        first, second = second, first
    text = (
        f"An estimated {share(share_with(first, found['share_positive']))} of such people have a "
        f"{words.change(first)}"
    )
    if words.settings.important_difference:
        text += (
            f"; {share(found[f'share_important_{first}'])} have a {words.change(first)} of at "
            f"least {explanations.important_size(words)}, and "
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
    return f"{len(people)} ({names.some_of(people, 3)})"


def one_by_one(result: FitResult) -> str:
    """Nothing for three or more arms, where each person has several verdicts."""
    if not result.is_series or len(result.pairs) > 1:
        return ""
    words, own = result.words, [finding for finding in result.findings if finding.who is not None]
    parts = []
    for verdict in ("shown", "suggested"):
        for direction in explanations.directions(words):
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
    text = f"Of the {len(own):,} participants, {names.listed(parts)}."
    if len(own) >= _MANY_PEOPLE and any(finding.verdict == "shown" for finding in own):
        text += " Among so many, a few can seem to show an effect by chance."
    return text
