"""What a participant is told. The verdict alone says how sure the result is.

No other sentence calls it clear or unclear, so that none can contradict another.
"""

from collections.abc import Iterator, Sequence

from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.report.participant.person import OwnResult
from nof1iv_cli.report.prose import explanations, verdict
from nof1iv_cli.results.records.conclusions import Finding, Reason
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.text.names import listed
from nof1iv_cli.results.text.vocabulary import Vocabulary

_CERTAINTY: dict[Reason, str] = {
    "confirmed": "The difference is larger than chance would easily explain, but its size is less "
    "sure.",
    "one_order": "Everyone had the plans in the same order, so the passing of time could explain "
    "the difference.",
    "unknown_order": "The records do not say in which order the plans came, so the passing of time "
    "could explain the difference.",
    "ruled_out": "The calculation and a simple comparison of your diary agree that any difference "
    "is small.",
    "no_comparison": "Your diary has too little under each plan to check the calculation against.",
    "few_units": "Your trial had too few changes of plan to rule out chance, such as a run of good "
    "or bad {step}s.",
    "comparison_unclear": "In your own diary, the difference between the plans could be chance.",
    "comparison_opposes": "The calculation and your own diary disagree.",
    "cross_check_unconfirmed": "One calculation found a difference, but a more cautious one did "
    "not confirm it.",
    "comparison_alone": "A simple comparison of your diary found a difference, but the fuller "
    "calculation did not confirm it.",
    "no_clear_effect": "Any difference could be chance. That does not show that there is no "
    "effect: a longer trial might give a clearer answer.",
}
_SILENT = {
    "no_outcomes": "Your diary has no record of {outcome}.",
    "constant_outcome": "You recorded the same {outcome} every time.",
    "no_events": "You never recorded {outcome}, so there is nothing to compare.",
    "only_events": "You recorded {outcome} every time, so there is nothing to compare.",
    "never_exposed": "Your diary has no {step} with {exposure}, so there is nothing to compare.",
    "always_exposed": (
        "Your diary has no {step} without {exposure}, so there is nothing to compare."
    ),
    "one_assignment": "Your diary covers only one of the plans, so there is nothing to compare.",
}
_LIMITS = {
    "much_missing": "Many {step}s are missing from your diary, which could change the result.",
    "one_switch": "The plan changed only once, so part of any difference may come from something "
    "else that changed over time.",
    "weak_instrument": "Your diary says little about how the plan changed what you did, so the "
    "estimates lean on assumptions.",
    "few_events": "The estimates rest on very few {step}s, so one more or less would move them.",
    "prior_dominates": "The estimates lean on what was assumed at the start.",
}
_DOUBT = "A check of the calculation raised a doubt. Ask the study team what it means for you."
_DOUBTS = ("check_", "inequality", "reversed", "drift", "design_based_differs")
_INTERIM = "The trial is not over, so this result may change."


def _yours(words: Vocabulary) -> str:
    return f"your {'average' if words.scale else 'chance of'} {words.outcome}"


def _of_two_plans(person: OwnResult, finding: Finding) -> str:
    words, yours = person.words, _yours(person.words)
    cause = words.arm(finding.arm) if words.is_assignment_only else words.exposure
    is_from_others = person.is_from_others(finding.pair)
    if finding.reason == "uninformative":
        return f"Your diary cannot show whether {cause} changes {yours}."
    if finding.verdict == "unsettled":
        others = " The estimates come mostly from other people." if is_from_others else ""
        return f"Your trial does not settle whether {cause} changes {yours}.{others}"
    if finding.verdict == "negligible":
        return (
            f"For you, an important effect is ruled out: {cause} probably changes {yours} by less "
            f"than {enough(words)}."
        )
    claim = f"{verdict.verb(finding.direction)} {yours}{verdict.worth(words, finding.direction)}"
    if finding.verdict == "shown":
        others = " The size of the effect comes mostly from other people." if is_from_others else ""
        return f"For you, {cause} probably {claim}.{others}"
    own = "points the other way" if person.diary_disagrees(finding.pair) else "cannot confirm it"
    source = "A result that comes mostly from other people" if is_from_others else "The calculation"
    return f"{source} suggests that {cause} {claim}, but your own diary {own}."


def _of_many_plans(person: OwnResult, findings: Sequence[Finding]) -> Iterator[str]:
    words, yours = person.words, _yours(person.words)
    unsettled = [finding.pair for finding in findings if finding.verdict == "unsettled"]
    if shown := verdict.claims(words, findings, "shown", yours):
        yield f"For you, {shown}."
    if suggested := verdict.claims(words, findings, "suggested", yours):
        yield f"The calculation suggests, but your own diary cannot confirm, that {suggested}."
    if negligible := [words.pair(one.pair) for one in findings if one.verdict == "negligible"]:
        yield f"For {', and '.join(negligible)}, an important effect is ruled out."
    if len(unsettled) == len(findings):
        is_silent = person.who in person.result.uninformative
        start = "Your diary cannot show" if is_silent else "Your trial does not settle"
        yield f"{start} whether {listed(words.arms)} differ in {yours}."
    elif unsettled:
        yield f"Your trial does not settle {verdict.whether_they_differ(unsettled)}."
    borrowed = [person.is_from_others(finding.pair) for finding in findings]
    if any(borrowed):
        which = "The" if all(borrowed) else "Some of the"
        yield f"{which} estimates come mostly from other people."


def headline(person: OwnResult) -> str:
    findings = person.findings
    reasons = {finding.reason for finding in findings}
    if "unconverged" in reasons or reasons == {"fit_failed"}:
        return (
            f"There is no reliable result for {_yours(person.words)} yet: the calculation did not "
            "work."
        )
    if len(findings) > 1:
        return " ".join(_of_many_plans(person, findings))
    return _of_two_plans(person, findings[0])


def tested(person: OwnResult) -> str:
    words, trial = person.words, person.trial
    plans = [words.arm(arm) for arm in words.arms]
    if len(plans) > 2:
        text = f"The study compared {len(plans)} plans: {listed(plans)}."
    else:
        text = f"Your plan called for {plans[1]} on some {words.step}s, and {plans[0]} on others."
    known = (trial.exposure != MISSING) & (trial.assignment != MISSING)
    strayed = trial.tally(known & (trial.exposure != trial.assignment))
    if strayed and person.who not in person.result.uninformative:
        text += f" On {words.steps(strayed)}, what happened differed from the plan. "
        fits = (fit for fit in person.result.headline_fits if fit.who in (None, person.who))
        if any(fit.exposure_by_period for fit in fits):
            return text + "The result compares the plans, whether or not they were followed."
        text += "The calculation allows for that."
    return text


def in_a_hundred(chance: float) -> str:
    number = round(100 * chance)
    return {0: "less than 1", 100: "more than 99"}.get(number, f"about {number}") + " in 100"


def enough(words: Vocabulary) -> str:
    """The change that matters."""
    if words.scale:
        return explanations.important_size(words)
    size = 100 * (words.settings.important_difference or 0)
    return f"{size:g} {words.step}{'' if size == 1 else 's'} in 100"


def _importance(words: Vocabulary, effect: Effect) -> Iterator[str]:
    if chances := explanations.important_chances(words, effect):
        (first, of_first), (second, of_second) = chances.items()
        yield (
            f"The study counts a change of {enough(words)} as large enough to matter. By the "
            f"calculation, the chance of a {first} that large is {in_a_hundred(of_first)}, and "
            f"of a {second} that large, {in_a_hundred(of_second)}."
        )


def _filled(words: Vocabulary, text: str) -> str:
    return text.format(step=words.step, exposure=words.exposure, outcome=words.outcome)


def limits(person: OwnResult) -> Iterator[str]:
    """The warnings that bear on this person."""
    result, words = person.result, person.words
    own = result.warnings_about(person.who, result.headline)
    if silent := [warning.kind for warning in own if warning.uninformative]:
        yield _filled(words, _SILENT[silent[0]])
        return
    kinds = [warning.kind for warning in own]
    yield from (_filled(words, _LIMITS[kind]) for kind in dict.fromkeys(kinds) if kind in _LIMITS)
    # What is in doubt for a pooled fit as a whole is in doubt for each person in it.
    if person.is_pooled:
        kinds += [warning.kind for warning in result.warnings_about(None, result.headline)]
    if result.refusal or any(kind.startswith(_DOUBTS) for kind in kinds):
        yield _DOUBT
    if result.config.data.until is not None:
        yield _INTERIM


def _doubts_among_plans(person: OwnResult) -> Iterator[str]:
    pairs: dict[Reason, list[str]] = {}
    for finding in person.findings:
        if finding.verdict == "suggested":
            pairs.setdefault(finding.reason, []).append(person.words.pair(finding.pair))
    for reason, named in pairs.items():
        yield f"{', and '.join(named)}: {_filled(person.words, _CERTAINTY[reason])}"


def certainty(person: OwnResult) -> Iterator[str]:
    (finding, *others), words = person.findings, person.words
    if others:
        yield from _doubts_among_plans(person)
    elif effect := person.effect(finding.pair):
        yield _filled(words, _CERTAINTY[finding.reason])
        yield from _importance(words, effect)
    pairs = [finding.pair for finding in person.findings if person.effect(finding.pair)]
    if person.is_pooled and pairs and not any(map(person.is_from_others, pairs)):
        yield "The estimates also draw on the results of the study as a whole."
