"""The parts of a participant's page, for one outcome or for several."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.figures.diary import own_diary
from nof1iv_cli.report.document.blocks import (
    Block,
    Chapter,
    Document,
    Paragraph,
    TextTable,
    Tile,
    Tiles,
    paragraphs,
)
from nof1iv_cli.report.images import image_of
from nof1iv_cli.report.participant import sentences
from nof1iv_cli.report.participant.person import OwnResult
from nof1iv_cli.report.prose import explanations, titles
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.text.names import listed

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
    size = sentences.enough(words) if words.settings.important_difference else "any, however small"
    if not effect:
        return [size, "-", "-"]
    chances = explanations.important_chances(words, effect)
    if not chances:
        rise = person.result.estimate(effect).p_above
        ways = explanations.directions(words)
        chances = {words.change(way): rise if way == "rise" else 1 - rise for way in ways}
    cells = [sentences.in_a_hundred(chance) for chance in chances.values()]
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
    yield Chapter("finding", sentences.headline(person), [])
    yield Chapter(
        "tested", "What was tested", [Paragraph(sentences.tested(person)), _diary_table([person])]
    )
    if tiles := _expectations(person):
        is_shown = all(finding.verdict == "shown" for finding in person.findings)
        title = "What you can expect" if is_shown else "The calculation's best guess"
        yield Chapter("expect", f"{title}: {person.words.outcome}", [Tiles(tiles)])
    blocks = paragraphs([" ".join([*sentences.certainty(person), *sentences.limits(person)])])
    if tiles and len(person.result.pairs) > 1:
        blocks.insert(0, _chances_table([person]))
    if blocks:
        yield Chapter("certainty", "How sure is this?" if tiles else "About your data", blocks)


def _of_several_outcomes(outcomes: Sequence[OwnResult]) -> Iterator[Chapter]:
    verdicts = [Paragraph(sentences.headline(person)) for person in outcomes]
    yield Chapter("finding", "What your trial found", verdicts)
    tested: list[Block] = [Paragraph(sentences.tested(outcomes[0])), _diary_table(outcomes)]
    yield Chapter("tested", "What was tested", tested)
    said: dict[str, list[str]] = {}
    for person in outcomes:
        for text in sentences.limits(person):
            said.setdefault(text, []).append(person.words.outcome)
    limits = [
        text if len(names) == len(outcomes) else f"For {listed(names)}: {text}"
        for text, names in said.items()
    ]
    blocks = [_chances_table(outcomes), *paragraphs([" ".join(limits)])]
    yield Chapter("certainty", "How sure is this?", blocks)


def document(outcomes: Sequence[OwnResult]) -> Document:
    """`outcomes` has the same person, once for each."""
    first = outcomes[0]
    sections = list(_of_several_outcomes(outcomes) if outcomes[1:] else _of_one_outcome(first))
    if diaries := _diaries(outcomes):
        sections.append(Chapter("diary", "Your diary", diaries))
    sections.append(Chapter("advice", "", [_ADVICE]))
    subtitle = f"Participant: {first.who}" if first.who else ""
    return Document(f"Your trial of {titles.treatments(first.words)}", subtitle, sections)
