"""For the methods: the periods, how they were ordered, and how many questions were asked."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from string import ascii_uppercase

from nof1iv_cli.report.prose import explanations
from nof1iv_cli.results.records.periods import Period
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.names import listed
from nof1iv_cli.text import counted

# A longer order is left to the table of periods.
_MOST_LISTED = 24


def _periods_by_person(result: FitResult) -> list[list[Period]]:
    found: dict[str, list[Period]] = {}
    for period in result.periods:
        if period.assignment >= 0:
            found.setdefault(period.participant, []).append(period)
    return list(found.values())


def _usual(sizes: Collection[int], noun: str) -> str:
    """As in "6 periods", or "4 to 6 periods (most often 6)"."""
    if min(sizes) == max(sizes):
        return counted(min(sizes), noun)
    ((commonest, times),) = Counter(sizes).most_common(1)
    often = f" (most often {commonest:,})" if times > len(sizes) / 2 else ""
    return f"{min(sizes):,} to {counted(max(sizes), noun)}{often}"


def _order(result: FitResult, people: Sequence[Sequence[Period]]) -> Iterator[str]:
    words = result.words
    orders = {tuple(period.assignment for period in own) for own in people}
    longest = max(orders, key=len)
    letters = "".join(ascii_uppercase[arm] for arm in longest[:_MOST_LISTED])
    key = listed(
        [
            f"{letter} is {words.arm(arm)}"
            for letter, arm in zip(ascii_uppercase, words.arms, strict=False)
        ]
    )
    order = f"{letters}{' and so on' if longest[_MOST_LISTED:] else ''}, where {key}"
    is_fixed = all(result.comparison(result.subject, pair).one_order for pair in result.pairs)
    if block := result.config.data.randomisation.block:
        yield f"The order of the arms was randomised in blocks of {block} periods."
    if not result.order_is_known:
        yield (
            "The data gave no times or periods, so the order of the arms is unknown. The rows were "
            "taken in the file's order."
        )
    elif not result.is_series:
        yield f"The order{'' if block else ', taken as random,'} was {order}."
    elif is_fixed:
        yield f"Everyone had the arms in the same, fixed order: {order}."
    elif not block:
        yield "The order of the arms differed between participants, and was taken as random."


def sentences(result: FitResult) -> Iterator[str]:
    words, people = result.words, _periods_by_person(result)
    arms = listed([words.arm(arm) for arm in words.arms])
    if not (words.has_calendar and people):
        yield f"The data were tallies of {words.step}s, each assigned to one of {arms}."
    else:
        who = "The participant"
        if result.is_series:
            who = f"Each of {len(result.trials):,} participants"
        lengths = [period.days_scheduled for own in people for period in own]
        yield (
            f"{who} had {_usual(list(map(len, people)), 'period')} of "
            f"{_usual(lengths, words.step)}. The arms were {arms}."
        )
        if not any(trial.schedule.period_names for trial in result.trials):
            yield "No periods were recorded, so each run of one arm counts as one."
        yield from _order(result, people)
    if result.dataset.has_schedule:
        yield "Assignments were taken from the randomisation list."
    if interim := explanations.interim(result):
        yield interim
    if protocol := result.dataset.protocol:
        yield protocol.sentence


def multiplicity(results: Sequence[FitResult]) -> Iterator[str]:
    outcomes = [result.words.outcome for result in results]
    yield f"Each outcome was analysed on its own: {listed(outcomes)}."
    yield "Nothing is adjusted for the number of outcomes."
