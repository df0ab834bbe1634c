"""What a warning is made of. Each kind's rule and words are in `data_concerns` or `fit_concerns`.

A warning that is a test arises on sound data in at most `LEVEL` of runs, however many people there
are. benchmarks/false_alarms.py measures that.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from nof1iv_cli.results.records.conclusions import Caution
from nof1iv_cli.results.records.keys import Approach, Pair
from nof1iv_cli.results.records.run import Trials
from nof1iv_cli.results.text import names
from nof1iv_cli.results.text.vocabulary import Vocabulary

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
    how = f", {names.POOLINGS[approach.pooling].lower()}" if is_series else ""
    return approach.method.upper() + how


def _caution(concerns: Sequence[Concern], run: Trials, words: Vocabulary) -> Caution:
    first = concerns[0]
    whom = list(dict.fromkeys(concern.who for concern in concerns))
    people = tuple(who for who in whom if who is not None)
    parts = ["the series as a whole"] if None in whom else []
    if parts and len(people) == len(run.trials):
        parts.append("every participant")
    elif people and run.is_series:
        parts.append(f"{len(people)} of {len(run.trials)} participants: {names.some_of(people)}")
    blanks = {"step": words.step, "estimates": words.measure.plural, "event": words.event}
    pairs = list(dict.fromkeys(words.pair(one.pair) for one in concerns if one.pair))
    sentences = [
        f"This is about {names.listed(pairs)}." if pairs and len(run.pairs) > 1 else "",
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
