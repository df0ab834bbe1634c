"""Each participant's own page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nof1iv_cli.diary.describe import ArmOverview, arm_overviews
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.report import formats, prose
from nof1iv_cli.report.blocks import (
    Block,
    Chapter,
    Document,
    Paragraph,
    TextTable,
    Tile,
    Tiles,
    paragraphs,
)
from nof1iv_cli.report.figures.diary import own_diary
from nof1iv_cli.report.finding import claims, findings_of, verb, whether_they_differ, worth
from nof1iv_cli.report.images import image_of
from nof1iv_cli.results import numbers
from nof1iv_cli.results.records import Effect, Estimate, Finding, Pair, Reason
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import Vocabulary, listed
from nof1iv_cli.text import for_file_name

# One person's part of the result for one outcome.


def _width(estimate: Estimate) -> float:
    return estimate.position(estimate.upper) - estimate.position(estimate.lower)


@dataclass(frozen=True, eq=False)
class OwnResult:
    result: FitResult
    trial: Trial

    @property
    def who(self) -> str:
        return self.trial.participant

    @property
    def words(self) -> Vocabulary:
        return self.result.words

    @property
    def findings(self) -> list[Finding]:
        return findings_of(self.result, self.who)

    @property
    def is_pooled(self) -> bool:
        return self.result.is_series and self.result.headline.pooling == "meta"

    def tally(self, arm: str) -> ArmOverview:
        return list(arm_overviews([self.trial]))[self.words.arms.index(arm)]

    def effect(self, pair: Pair) -> Effect | None:
        """None where the person's own data say nothing, or the fit is unreliable."""
        effect = self.result.effect(self.who, pair=pair)
        is_silent = self.who in self.result.uninformative
        return effect if effect and effect.converged and not is_silent else None

    def diary_disagrees(self, pair: Pair) -> bool:
        """Whether the person's own averages lie the other way from their estimate of the same."""
        own = self.tally(pair.arm).mean - self.tally(pair.against).mean
        effect = self.effect(pair)
        assigned = effect and self.result.sibling(effect, "itt_joint")
        return bool(assigned and own * assigned.difference.median < 0)

    def is_from_others(self, pair: Pair) -> bool:
        """Whether other people's diaries count for more in the estimate than the person's own.

        They do if the diary has not halved the variance of the prediction for someone new, if it
        lacks one of the arms, or if they have outweighed its direction.
        """
        effect = self.effect(pair)
        new = self.result.effect(None, pair=pair, level="new_participant")
        if not (self.is_pooled and effect and new):
            return False
        kept = (_width(self.result.estimate(effect)) / _width(self.result.estimate(new))) ** 2
        lacks_an_arm = not all(self.tally(arm).days for arm in pair)
        return kept > 0.5 or lacks_an_arm or self.diary_disagrees(pair)

    def number(self, value: float) -> str:
        """A mean, to no more digits than a person could notice in their own outcome."""
        spread = float(np.nanstd(self.trial.values)) if self.trial.outcome_days else 0
        decimals = numbers.first_decimal(spread / 4) if spread else 1
        return numbers.number(value, max(0, decimals))

    def amount(self, value: float) -> str:
        return prose.with_unit(self.words, self.number(value))


# What a participant is told. The verdict alone says how sure the result is.
#
# No other sentence calls it clear or unclear, so that none can contradict another.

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
    claim = f"{verb(finding.direction)} {yours}{worth(words, finding.direction)}"
    if finding.verdict == "shown":
        others = " The size of the effect comes mostly from other people." if is_from_others else ""
        return f"For you, {cause} probably {claim}.{others}"
    own = "points the other way" if person.diary_disagrees(finding.pair) else "cannot confirm it"
    source = "A result that comes mostly from other people" if is_from_others else "The calculation"
    return f"{source} suggests that {cause} {claim}, but your own diary {own}."


def _of_many_plans(person: OwnResult, findings: Sequence[Finding]) -> Iterator[str]:
    words, yours = person.words, _yours(person.words)
    unsettled = [finding.pair for finding in findings if finding.verdict == "unsettled"]
    if shown := claims(words, findings, "shown", yours):
        yield f"For you, {shown}."
    if suggested := claims(words, findings, "suggested", yours):
        yield f"The calculation suggests, but your own diary cannot confirm, that {suggested}."
    if negligible := [words.pair(one.pair) for one in findings if one.verdict == "negligible"]:
        yield f"For {', and '.join(negligible)}, an important effect is ruled out."
    if len(unsettled) == len(findings):
        is_silent = person.who in person.result.uninformative
        start = "Your diary cannot show" if is_silent else "Your trial does not settle"
        yield f"{start} whether {listed(words.arms)} differ in {yours}."
    elif unsettled:
        yield f"Your trial does not settle {whether_they_differ(unsettled)}."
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
        return prose.important_size(words)
    size = 100 * (words.settings.important_difference or 0)
    return f"{size:g} {words.step}{'' if size == 1 else 's'} in 100"


def _importance(words: Vocabulary, effect: Effect) -> Iterator[str]:
    if chances := prose.important_chances(words, effect):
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


# The parts of a participant's page, for one outcome or for several.

_ADVICE = Paragraph(
    "It comes from a statistical calculation, which rests on assumptions that may not hold for "
    "you. Talk to your doctor or the study team before you change any treatment.",
    "caution",
    "This is not medical advice.",
)


def _recorded(person: OwnResult, arm: str) -> str:
    words, (*_, days, mean) = person.words, person.tally(arm)
    if not days:
        return "nothing recorded"
    if words.scale:
        return f"average {person.amount(mean)}, over {words.steps(days)}"
    return f"on {round(mean * days):,} of {words.steps(days)} ({mean:.0%})"


def _diary_table(outcomes: Sequence[OwnResult]) -> TextTable:
    words = outcomes[0].words
    rows = [[words.arm(arm), *(_recorded(one, arm) for one in outcomes)] for arm in words.arms]
    header = ["Plan", *(one.words.outcome for one in outcomes)]
    return TextTable("What you recorded under each plan", header, rows, len(header))


def _expected_averages(person: OwnResult) -> dict[str, Estimate]:
    """The chance or the mean under each plan, by its name."""
    words, found = person.words, {}
    for pair in person.result.pairs:
        if effect := person.effect(pair):
            names = words.regimes(pair)
            if words.is_assignment_only:
                names = f"with {words.arm(pair.arm)}", f"with {words.arm(pair.against)}"
            found[names[1]] = effect.reference_mean if words.scale else effect.reference_risk
            found[names[0]] = effect.mean if words.scale else effect.risk
    return {name[0].upper() + name[1:]: average for name, average in found.items()}


def _frequencies(person: OwnResult, chances: dict[str, Estimate]) -> Iterator[Tile]:
    steps = person.words.steps
    tenths = [round(10 * chance.median) for chance in chances.values()]
    is_coarse = bool({0, 10} & set(tenths)) or len(set(tenths)) < len(tenths)
    whole = 100 if is_coarse else 10
    for name, chance in chances.items():
        median, lower, upper = (round(whole * value) for value in chance.values)
        ends = {0: f"fewer than {steps(1)}", whole: f"more than {steps(whole - 1)}"}
        yield Tile(
            name,
            f"on {ends.get(median) or f'about {steps(median)}'} in {whole}",
            f"It could be anywhere from {lower} to {upper} in {whole}." if lower != upper else "",
            None if is_coarse else median,
        )


def _expectations(person: OwnResult) -> list[Tile]:
    averages, words = _expected_averages(person), person.words
    if not words.scale:
        return list(_frequencies(person, averages))
    each = f"per {words.step}" if words.settings.family.is_counted else "on average"
    return [
        Tile(
            name,
            f"about {person.amount(mean.median)} {each}",
            f"The average could be anywhere from {person.number(mean.lower)} to "
            f"{person.amount(mean.upper)}.",
        )
        for name, mean in averages.items()
    ]


def _chance_cells(person: OwnResult, pair: Pair) -> list[str]:
    """What counts as a change, and its chance in each direction."""
    words, effect = person.words, person.effect(pair)
    size = enough(words) if words.settings.important_difference else "any, however small"
    if not effect:
        return [size, "-", "-"]
    chances = prose.important_chances(words, effect)
    if not chances:
        rise = person.result.estimate(effect).p_above
        ways = prose.directions(words)
        chances = {words.change(way): rise if way == "rise" else 1 - rise for way in ways}
    cells = [in_a_hundred(chance) for chance in chances.values()]
    if not words.settings.better:
        cells = [f"{name}: {cell}" for name, cell in zip(chances, cells, strict=True)]
    return [size, *cells]


def _chances_table(outcomes: Sequence[OwnResult]) -> TextTable:
    first, rows = outcomes[0], []
    for pair in first.result.pairs:
        if len(first.result.pairs) > 1 and len(outcomes) > 1:
            rows.append([first.words.pair(pair)])
        for person in outcomes:
            name = person.words.outcome if len(outcomes) > 1 else person.words.pair(pair)
            rows.append([name, *_chance_cells(person, pair)])
    ways = ["Chance of a worthwhile benefit", "Chance of harm that large"]
    if not any(person.words.settings.better for person in outcomes):
        ways = ["Chance of a rise that large", "Chance of a fall that large"]
    header = ["Outcome" if len(outcomes) > 1 else "Plans", "Change that counts", *ways]
    return TextTable("Your chances, by the calculation", header, rows, len(header))


def _diaries(outcomes: Sequence[OwnResult]) -> list[Block]:
    pictures = (own_diary(one.result, one.trial) for one in outcomes)
    return [image_of(picture) for own in pictures for picture in own]


def _of_one_outcome(person: OwnResult) -> Iterator[Chapter]:
    yield Chapter("finding", headline(person), [])
    yield Chapter("tested", "What was tested", [Paragraph(tested(person)), _diary_table([person])])
    if tiles := _expectations(person):
        is_shown = all(finding.verdict == "shown" for finding in person.findings)
        title = "What you can expect" if is_shown else "The calculation's best guess"
        yield Chapter("expect", f"{title}: {person.words.outcome}", [Tiles(tiles)])
    blocks = paragraphs([" ".join([*certainty(person), *limits(person)])])
    if tiles and len(person.result.pairs) > 1:
        blocks.insert(0, _chances_table([person]))
    if blocks:
        yield Chapter("certainty", "How sure is this?" if tiles else "About your data", blocks)


def _of_several_outcomes(outcomes: Sequence[OwnResult]) -> Iterator[Chapter]:
    verdicts = [Paragraph(headline(person)) for person in outcomes]
    yield Chapter("finding", "What your trial found", verdicts)
    what: list[Block] = [Paragraph(tested(outcomes[0])), _diary_table(outcomes)]
    yield Chapter("tested", "What was tested", what)
    said: dict[str, list[str]] = {}
    for person in outcomes:
        for text in limits(person):
            said.setdefault(text, []).append(person.words.outcome)
    sentences = [
        text if len(names) == len(outcomes) else f"For {listed(names)}: {text}"
        for text, names in said.items()
    ]
    blocks = [_chances_table(outcomes), *paragraphs([" ".join(sentences)])]
    yield Chapter("certainty", "How sure is this?", blocks)


def document(outcomes: Sequence[OwnResult]) -> Document:
    """`outcomes` has the same person, once for each."""
    first = outcomes[0]
    sections = list(_of_several_outcomes(outcomes) if outcomes[1:] else _of_one_outcome(first))
    if diaries := _diaries(outcomes):
        sections.append(Chapter("diary", "Your diary", diaries))
    sections.append(Chapter("advice", "", [_ADVICE]))
    subtitle = f"Participant: {first.who}" if first.who else ""
    return Document(f"Your trial of {prose.treatments(first.words)}", subtitle, sections)


# A page for each participant, in plain words, with nothing of anyone else's.

FOLDER = "participants"


def file_name(who: str) -> str:
    return f"{for_file_name(who) if who else 'participant'}.html"


def write_pages(results: Sequence[FitResult], destination: Path) -> None:
    """`results` has one for each outcome."""
    people: dict[str, list[OwnResult]] = {}
    for result in results:
        for trial in result.trials:
            people.setdefault(trial.participant, []).append(OwnResult(result, trial))
    (destination / FOLDER).mkdir()
    for who, outcomes in people.items():
        page = formats.html_render(document(outcomes), "participant")
        (destination / FOLDER / file_name(who)).write_bytes(page)
