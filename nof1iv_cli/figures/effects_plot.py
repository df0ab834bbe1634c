"""The forest plots: the summary, several outcomes, and each participant alone against pooled."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from nof1iv_cli.figures import canvas, forest, overview
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.forest import Line, Look, Mark, Plot
from nof1iv_cli.figures.overview import EffectGroup, ShownEffect
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.keys import Approach, Level, Method, Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import names
from nof1iv_cli.text import counted

_ROLES = {
    "model": Look("Model", canvas.BLUE, "o"),
    "cross_check": Look("Cross-check", canvas.PURPLE, "D", is_filled=False),
    "design_based": Look("Design-based", canvas.GREEN, "^"),
}
_POOLINGS = {
    "none": Look(names.POOLINGS["none"], canvas.RED, "o", is_filled=False),
    "meta": Look(names.POOLINGS["meta"], canvas.BLUE, "D"),
}
_LEVELS: tuple[Level, ...] = ("population", "overall", "new_participant")
# As many as fit on a printed page.
_MARKS_A_PAGE = 56
_KEY = "Points are estimates, and lines are 95% intervals."


def _mark(entry: ShownEffect, look: Look | None = None) -> Mark:
    return Mark(entry.estimate, entry.text, look or _ROLES[entry.role], entry.converged)


def _plots(groups: Iterable[EffectGroup]) -> Iterator[Plot]:
    """Neighbouring groups on one scale share an axis."""
    for measure, alike in groupby(groups, lambda group: group.measure):
        lines = []
        for group in alike:
            lines.append(Line(canvas.label(group.title, 60)))
            lines += [Line(canvas.label(one.name, 44), [_mark(one)]) for one in group.entries]
        yield Plot(lines, measure)


def _described(groups: Iterable[EffectGroup]) -> str:
    return " ".join(
        f"{group.title}, {group.measure.name}: "
        f"{'; '.join(f'{one.name.strip()}, {one.text}' for one in group.entries)}."
        for group in groups
    )


def summary(result: FitResult) -> Iterator[Picture]:
    groups = list(overview.groups(result))
    if not groups:
        return
    yield Picture(
        "forest",
        forest.draw(list(_plots(groups))),
        f"Forest plot of the effect on {result.words.outcome}. {_described(groups)}",
        f"The effect on {result.words.outcome}. {_KEY} To the right of the vertical line, "
        f"{result.words.quantity} is higher.",
    )


def _of_outcome(result: FitResult) -> Iterator[EffectGroup]:
    """The headline's estimand beside the comparison, with each pair of arms under its outcome."""
    words = result.words
    title = words.outcome
    if result.model.better:
        title += f" ({result.model.better} is better)"
    effects = [(pair, result.effect(result.subject, pair=pair)) for pair in result.pairs]
    entries = [
        overview.entry(result, overview.name_of(result, pair, "dd"), effect)
        for pair, effect in effects
        if effect
    ]
    if entries:
        yield EffectGroup(title, words.measure, entries)
    for group in overview.groups(result):
        if group.is_design_based:
            plain = [one for one in group.entries if one.role == "design_based"]
            yield EffectGroup(f"{words.outcome}, plain analysis", group.measure, plain)


def outcomes(results: Sequence[FitResult]) -> Iterator[Picture]:
    """Each outcome on an axis of its own."""
    each = [groups for result in results if (groups := list(_of_outcome(result)))]
    longest = max((sum(len(g.entries) + 2 for g in groups) for groups in each), default=1)
    for suffix, page in canvas.pages(each, max(1, _MARKS_A_PAGE // longest)).items():
        yield Picture(
            f"forest{suffix}",
            forest.draw([plot for groups in page for plot in _plots(groups)]),
            f"Forest plot of each outcome. {' '.join(map(_described, page))}",
            f"The effect on each outcome, on its own scale. {_KEY} To the right of the vertical "
            "line, the outcome is higher.",
        )


def _effect_mark(result: FitResult, effect: Effect | None, look: Look) -> Mark:
    return _mark(overview.entry(result, "", effect), look)


def _participant_lines(result: FitResult, method: Method, pair: Pair) -> Iterator[Line]:
    looks = _POOLINGS if "meta" in result.model.pooling else {"none": _ROLES["model"]}
    for trial in result.trials:
        who, marks = trial.participant, []
        for pooling in result.model.pooling:
            effect = result.effect(who, Approach(method, pooling), pair=pair)
            marks.append(_effect_mark(result, effect, looks[pooling]))
            for robust in result.cross_checks(effect) if effect and pooling == "none" else ():
                marks.append(_effect_mark(result, robust, _ROLES["cross_check"]))
        name = names.marked(canvas.label(who), who in result.uninformative)
        yield Line(f"{name} ({result.words.tally([trial])})", marks)


def _sides(result: FitResult, page: Sequence[Line], position: int) -> str:
    found = (line.marks[position].estimate for line in page if names.SILENT not in line.label)
    sides = Counter(estimate.side for estimate in found if estimate)
    return (
        f"{sides['higher']} lie above {result.words.measure.null}, {sides['lower']} below, "
        f"{sides['uncertain']} include it"
    )


def _of_participants(result: FitResult, method: Method, pair: Pair) -> Iterator[Picture]:
    lines, words = list(_participant_lines(result, method, pair)), result.words
    if not forest.estimates_of(lines):
        return
    foot = [
        Line(names.LEVELS[level], [_effect_mark(result, effect, _POOLINGS["meta"])])
        for level in _LEVELS
        if (effect := result.effect(None, Approach(method, "meta"), pair=pair, level=level))
    ]
    if foot:
        foot.insert(0, Line("Everyone"))
    limits = forest.limits_of(forest.estimates_of(lines + foot))
    title, name = overview.name_of(result, pair, "dd"), f"forest-participants-{method}"
    if len(result.model.type) > 1:
        title += f", {words.model(method).lower()}"
    if len(result.pairs) > 1:
        name += f"-arm{words.arms.index(pair.arm) + 1}"
    most = _MARKS_A_PAGE // max(len(line.marks) for line in lines)
    for suffix, page in canvas.pages(lines, most).items():
        described = [
            f"Intervals {names.POOLINGS[pooling].lower()}: {_sides(result, page, position)}."
            for position, pooling in enumerate(result.model.pooling)
        ]
        caption = f"Each participant: {title}. {_KEY} {words.tally_name} follow each id."
        if foot:
            caption += " Pooling draws each estimate towards the others."
        if any(names.SILENT in line.label for line in page):
            caption += f" {names.SILENT_KEY}"
        yield Picture(
            name + suffix,
            forest.draw(
                [Plot([Line(canvas.label(title, 60)), *page, *foot], words.measure, limits)]
            ),
            f"Forest plot of the {words.measure.plural} of {counted(len(page), 'participant')}. "
            + " ".join(described),
            caption,
        )


def participants(result: FitResult) -> Iterator[Picture]:
    """For each model, and each arm against the first."""
    for method in result.model.type if result.is_series else ():
        for pair in result.pairs_with_first:
            yield from _of_participants(result, method, pair)
