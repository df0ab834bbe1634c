"""Concerns as warnings: one of each kind for the data, or for each analysis."""

from collections.abc import Iterable, Sequence

from nof1iv_cli.data.stored import WARNING_KIND
from nof1iv_cli.inference.rules import LEAST_ESS
from nof1iv_cli.results.conclusions.concern import Concern
from nof1iv_cli.results.conclusions.data_concerns import FEW_EVENTS, MUCH_MISSING, in_data
from nof1iv_cli.results.conclusions.fit_concerns import LEAST_EBFMI
from nof1iv_cli.results.records.conclusions import Caution
from nof1iv_cli.results.records.keys import Approach
from nof1iv_cli.results.records.run import Trials
from nof1iv_cli.results.text import names, numbers
from nof1iv_cli.results.text.vocabulary import Vocabulary
from nof1iv_cli.results.text.warning_texts import TEXTS


def _figures(concern: Concern, words: Vocabulary) -> str:
    match concern.kind, concern.figures, concern.estimates:
        case "weak_instrument", (on, off, days), _:
            return (
                f"Exposure was {numbers.percent(on)} when assigned and {numbers.percent(off)} when "
                f"not, over {words.steps(int(days))}."
            )
        case "order_matters", (shift,), _:
            return f"Allowing for the periods moves the comparison by {shift:.1f} standard errors."
        case "prior_dominates", (narrowing,), _:
            return f"The posterior is {narrowing:.0%} as wide as the prior."
        case "low_tail_ess", (size,), _:
            return f"A tail effective sample size is {int(size)}, under {LEAST_ESS}."
        case "tree_depth", (share,), _:
            return f"{numbers.percent(share)} of transitions stopped at the greatest tree depth."
        case "low_energy", (ebfmi,), _:
            return f"A chain's E-BFMI is {ebfmi:.2f}, under {LEAST_EBFMI}."
        case "cross_check_differs", _, (main, robust):
            return (
                f"The {words.measure.name} is {words.measure.prose(main)}, but the robust model "
                f"gives {words.measure.prose(robust)}."
            )
        case "design_based_differs", _, (model, plain):
            unit = words.unit if words.scale else " in risk"
            return (
                f"For the effect of the assignment the model gives {numbers.spoken(model)[0]}, and "
                f"the design-based comparison {numbers.prose(plain, unit)}."
            )
    return ""


def _detail(concerns: Sequence[Concern], run: Trials, words: Vocabulary) -> list[str]:
    """Figures are given only where they are about one thing."""
    if concerns[0].kind == WARNING_KIND:
        return [run.misreading or ""]
    pairs = list(dict.fromkeys(words.pair(one.pair) for one in concerns if one.pair))
    detail = [f"This is about {names.listed(pairs)}."] if pairs and len(run.pairs) > 1 else []
    return [*detail, _figures(concerns[0], words)] if len(concerns) == 1 else detail


def _analysis(approach: Approach | None, is_series: bool) -> str:
    if approach is None:
        return ""
    how = f", {names.POOLINGS[approach.pooling].lower()}" if is_series else ""
    return approach.method.upper() + how


def _caution(concerns: Sequence[Concern], run: Trials, words: Vocabulary) -> Caution:
    first, text = concerns[0], TEXTS[concerns[0].key]
    whom = list(dict.fromkeys(concern.who for concern in concerns))
    people = tuple(who for who in whom if who is not None)
    parts = ["the series as a whole"] if None in whom else []
    if people and run.is_series:
        parts.append(f"{len(people)} of {len(run.trials)} participants: {names.some_of(people)}")
    blanks = {"step": words.step, "estimates": words.measure.plural, "event": words.event}
    meaning = text.meaning.format(few=FEW_EVENTS, much=MUCH_MISSING, **blanks)
    return Caution(
        kind=first.kind,
        title=text.title.format(**blanks),
        who=", and ".join(parts),
        meaning=" ".join(filter(None, (*_detail(concerns, run, words), meaning))),
        participants=people,
        overall=None in whom,
        analysis=_analysis(first.approach, run.is_series),
        approach=first.approach,
        uninformative=first.is_uninformative,
    )


def worded(concerns: Iterable[Concern], run: Trials) -> list[Caution]:
    words, order = Vocabulary.of(run), list(TEXTS)
    groups: dict[tuple[str, Approach | None], list[Concern]] = {}
    for concern in sorted(concerns, key=lambda concern: order.index(concern.key)):
        groups.setdefault((concern.key, concern.approach), []).append(concern)
    return [_caution(group, run, words) for group in groups.values()]


def about_data(run: Trials) -> list[Caution]:
    """The warnings that need no fit."""
    return worded(in_data(run), run)
