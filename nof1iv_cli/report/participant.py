"""Each participant's own page, in plain words and with nothing of anyone else's.

Its sentences are in `wording/participant.jinja`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nof1iv_cli.diary.describe import ArmOverview, arm_overviews
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.report.blocks import (
    Block,
    Chapter,
    Document,
    Paragraph,
    TextTable,
    Tile,
    Tiles,
    as_html,
    paragraphs,
)
from nof1iv_cli.report.figures.diary import own_diary
from nof1iv_cli.report.finding import arms_with, findings_of, is_interim, pairs_with
from nof1iv_cli.results import numbers
from nof1iv_cli.results.records import Effect, Estimate, Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import Wording, listed
from nof1iv_cli.text import for_file_name

FOLDER = "participants"
# The starts of the kinds of warning that only the study team can explain.
_DOUBTS = ("check_", "inequality", "reversed", "drift", "design_based_differs")


def _width(estimate: Estimate) -> float:
    return estimate.position(estimate.upper) - estimate.position(estimate.lower)


class OwnResult:
    """One person's part of the result for one outcome."""

    def __init__(self, result: FitResult, trial: Trial) -> None:
        self.result, self.trial, self.who = result, trial, trial.participant
        self.fits = [fit for fit in result.headline_fits if fit.who in (None, self.who)]
        # A fit of this person alone compares their own two doses.
        self.words = replace(result.words, dose=self.fits[0].dose if self.fits else None)
        self.findings = findings_of(result, self.who)
        self.is_pooled = result.is_series and result.headline.pooling == "meta"
        self.is_uninformative = self.who in result.uninformative
        reasons = {finding.reason for finding in self.findings}
        self.has_no_result = "unconverged" in reasons or reasons == {"fit_failed"}
        self.effects = [effect for effect in map(self.effect, result.pairs) if effect]
        self.pairs_from_others = list(filter(self.is_from_others, result.pairs))
        known = (trial.exposure != MISSING) & (trial.assignment != MISSING)
        self.days_off_plan = trial.tally(known & (trial.exposure != trial.assignment))
        rules = {"pairs_with": pairs_with, "arms_with": arms_with}
        wording = Wording("participant", person=self, result=result, words=self.words, **rules)
        self.say, self.headings = wording.say, wording.parts["headings"]

    def tally(self, arm: str) -> ArmOverview:
        return list(arm_overviews([self.trial]))[self.words.arms.index(arm)]

    def effect(self, pair: Pair) -> Effect | None:
        """Gives None where the person's own data say nothing, or the fit is unreliable."""
        effect = self.result.effect(self.who, pair=pair)
        return effect if effect and effect.converged and not self.is_uninformative else None

    def diary_disagrees(self, pair: Pair) -> bool:
        """Says whether the person's own averages lie the other way from their estimate of them."""
        own = self.tally(pair.arm).mean - self.tally(pair.against).mean
        effect = self.effect(pair)
        assigned = effect and self.result.sibling(effect, "itt_joint")
        return bool(assigned and own * assigned.difference.median < 0)

    def is_from_others(self, pair: Pair) -> bool:
        """Says whether other people's diaries count for more in the estimate than the person's own.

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

    @property
    def doubted_pairs(self) -> dict[str, list[Pair]]:
        """The pairs whose effect is only suggested, by the reason."""
        pairs: dict[str, list[Pair]] = {}
        for finding in self.findings:
            if finding.verdict == "suggested":
                pairs.setdefault(finding.reason, []).append(finding.pair)
        return pairs

    def number(self, value: float) -> str:
        """Formats a mean, to no more digits than a person could notice in their own outcome."""
        spread = float(np.nanstd(self.trial.values)) if self.trial.outcome_days else 0
        decimals = numbers.first_decimal(spread / 4) if spread else 1
        return numbers.number(value, max(0, decimals))

    def amount(self, value: float) -> str:
        return self.words.with_unit(self.number(value))

    def limits(self) -> list[str]:
        """Words the warnings that bear on this person."""
        result = self.result
        own = result.warnings_about(self.who, result.headline)
        if silent := [warning.kind for warning in own if warning.uninformative]:
            return [self.say("limit", silent[0])]
        kinds = list(dict.fromkeys(warning.kind for warning in own))
        # What is in doubt for a pooled fit as a whole is in doubt for each person in it.
        shared = result.warnings_about(None, result.headline) if self.is_pooled else []
        if result.refusal or any(one.kind.startswith(_DOUBTS) for one in (*own, *shared)):
            kinds.append("doubt")
        if is_interim(result):
            kinds.append("may_stop" if all(one.may_stop for one in self.findings) else "interim")
        return [text for kind in kinds if (text := self.say("limit", kind))]


def _tested(outcomes: Sequence[OwnResult]) -> Chapter:
    first = outcomes[0]
    header = ["Plan", *(one.words.outcome for one in outcomes)]
    rows = [
        [first.words.arm(arm), *(one.say("recorded", arm) for one in outcomes)]
        for arm in first.words.arms
    ]
    table = TextTable(first.headings["recorded"], header, rows, len(header))
    return Chapter("tested", first.headings["tested"], [Paragraph(first.say("tested")), table])


def _expectations(person: OwnResult) -> Iterator[Tile]:
    """Gives the chance or the mean under each plan."""
    words, say, found = person.words, person.say, {}
    for effect in person.effects:
        with_it, without = words.regimes(effect.pair)
        if words.is_assignment_only:
            with_it, without = (f"with {words.arm(arm)}" for arm in effect.pair)
        found[without] = effect.reference_mean if words.scale else effect.reference_risk
        found[with_it] = effect.mean if words.scale else effect.risk
    # Ten days are easier to picture than a hundred, unless they would hide a difference.
    tenths = [round(10 * average.median) for average in found.values()]
    out_of = 100 if {0, 10} & set(tenths) or len(set(tenths)) < len(tenths) else 10
    for name, average in found.items():
        label = name[0].upper() + name[1:]
        if words.scale:
            yield Tile(label, say("average", average), say("range_of_average", average))
            continue
        days, lower, upper = (round(out_of * value) for value in average.values)
        detail = say("range_of_frequency", lower, upper, out_of)
        yield Tile(label, say("frequency", days, out_of), detail, days if out_of == 10 else None)


def _chance_cells(person: OwnResult, pair: Pair) -> list[str]:
    """Gives the chance of a change that counts, in each direction."""
    words, effect = person.words, person.effect(pair)
    if not effect:
        return ["-", "-"]
    rise = person.result.estimate(effect).p_above
    of_any = {words.change(way): rise if way == "rise" else 1 - rise for way in words.directions}
    return [
        ("" if words.settings.better else f"{name}: ") + person.say("in_a_hundred", chance)
        for name, chance in (words.important_chances(effect) or of_any).items()
    ]


def _chances_table(outcomes: Sequence[OwnResult]) -> TextTable:
    first, are_several, rows = outcomes[0], len(outcomes) > 1, []
    for pair in first.result.pairs:
        if len(first.result.pairs) > 1 and are_several:
            rows.append([first.words.pair(pair)])
        for person in outcomes:
            name = person.words.outcome if are_several else person.words.pair(pair)
            rows.append([name, person.say("change_that_counts"), *_chance_cells(person, pair)])
    knows_better = any(person.words.settings.better for person in outcomes)
    ways = first.headings["benefit_and_harm" if knows_better else "rise_and_decrease"]
    header = ["Outcome" if are_several else "Plans", first.headings["counts"], *ways]
    return TextTable(first.headings["chances"], header, rows, len(header))


def _of_one_outcome(person: OwnResult) -> Iterator[Chapter]:
    yield Chapter("finding", person.say("headline"), [])
    yield _tested([person])
    if tiles := list(_expectations(person)):
        is_shown = all(finding.verdict == "shown" for finding in person.findings)
        title = person.headings["expect" if is_shown else "guess"]
        yield Chapter("expect", f"{title}: {person.words.outcome}", [Tiles(tiles)])
    blocks = paragraphs([" ".join(filter(None, [person.say("certainty"), *person.limits()]))])
    if tiles and len(person.result.pairs) > 1:
        blocks.insert(0, _chances_table([person]))
    if blocks:
        yield Chapter("certainty", person.headings["certainty" if tiles else "data"], blocks)


def _of_several_outcomes(outcomes: Sequence[OwnResult]) -> Iterator[Chapter]:
    headings = outcomes[0].headings
    yield Chapter("finding", headings["several"], paragraphs([o.say("headline") for o in outcomes]))
    yield _tested(outcomes)
    said: dict[str, list[str]] = {}
    for person in outcomes:
        for text in person.limits():
            said.setdefault(text, []).append(person.words.outcome)
    sentences = [
        text if len(names) == len(outcomes) else f"For {listed(names)}: {text}"
        for text, names in said.items()
    ]
    blocks = [_chances_table(outcomes), *paragraphs([" ".join(sentences)])]
    yield Chapter("certainty", headings["certainty"], blocks)


def document(outcomes: Sequence[OwnResult]) -> Document:
    """Lays out one person's page. `outcomes` has that person, once for each."""
    first = outcomes[0]
    sections = list(_of_several_outcomes(outcomes) if outcomes[1:] else _of_one_outcome(first))
    diaries: list[Block] = [
        picture.render(["svg"]) for one in outcomes for picture in own_diary(one.result, one.trial)
    ]
    if diaries:
        sections.append(Chapter("diary", first.headings["diary"], diaries))
    advice = Paragraph(first.say("advice"), "caution", first.headings["advice"])
    sections.append(Chapter("advice", "", [advice]))
    return Document(first.say("title"), f"Participant: {first.who}" if first.who else "", sections)


def file_name(who: str) -> str:
    return f"{for_file_name(who) if who else 'participant'}.html"


def write_pages(results: Sequence[FitResult], destination: Path) -> None:
    """Writes everyone's page. `results` has one for each outcome."""
    people: dict[str, list[OwnResult]] = {}
    for result in results:
        for trial in result.trials:
            people.setdefault(trial.participant, []).append(OwnResult(result, trial))
    (destination / FOLDER).mkdir()
    for who, outcomes in people.items():
        page = as_html(document(outcomes), "participant")
        (destination / FOLDER / file_name(who)).write_bytes(page)
