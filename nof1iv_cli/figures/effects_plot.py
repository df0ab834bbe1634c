"""The report's forest plots: the summary, and each participant alone against pooled."""

from collections import Counter
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from nof1iv_cli.figures import canvas, forest
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.forest import Line, Look
from nof1iv_cli.results import overview, wording
from nof1iv_cli.results.estimate import Estimate
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching

_MODEL = Look("Model", canvas.BLUE, "o")
_ROBUST = Look("Cross-check", canvas.PURPLE, "D", is_filled=False)
_RANDOMISED = Look("Plain comparison of arms", canvas.GREEN, "^")
_NOT_CAUSAL = Look("Not causal", canvas.GREY, "s", is_filled=False)
_POOLINGS = {
    "none": Look(wording.POOLINGS["none"], canvas.RED, "o", is_filled=False),
    "meta": Look(wording.POOLINGS["meta"], canvas.BLUE, "D"),
}
_COMPARATORS = {
    "at": Look(wording.COMPARATORS["at"], canvas.GREY, "s", is_filled=False),
    "pp": Look(wording.COMPARATORS["pp"], canvas.GREY, "v", is_filled=False),
    "itt": Look(wording.COMPARATORS["itt"], canvas.GREEN, "^"),
}
# As many as fit on a printed page.
_MARKS_A_PAGE = 56
_FEW_PEOPLE = 10
_KEY = "Points are posterior medians, and lines are 95% intervals."


def axis_label(facts: Facts) -> str | None:
    """None for the usual axis of odds ratios."""
    return canvas.label(facts.terms.measure.title, 44) if facts.terms.scale else None


def _draw(facts: Facts, lines: Sequence[Line], limits: tuple[float, float] | None = None) -> Figure:
    return forest.draw(lines, limits, difference_label=axis_label(facts))


def _estimate(facts: Facts, row: Row | None) -> Estimate | None:
    return facts.estimate(row) if row else None


def _summary_lines(facts: Facts) -> Iterator[Line]:
    for title, entries in overview.blocks(facts):
        yield Line(title)
        for entry in entries:
            comparator = _RANDOMISED if entry.estimand == "itt" else _NOT_CAUSAL
            look = {"cross_check": _ROBUST, "comparator": comparator}.get(entry.role, _MODEL)
            yield Line(entry.name, [(entry.estimate, look)])


def summary(facts: Facts) -> Iterator[Picture]:
    if not facts.summary:
        return
    terms = facts.terms
    described = [
        f"{terms.analysis(row)}: {facts.estimate(row).cell()}"
        for row in facts.summary
        if row["estimand"] == "dd" or wording.is_comparator(row)
    ]
    yield Picture(
        "forest",
        _draw(facts, list(_summary_lines(facts))),
        f"Forest plot of the {'overall ' * facts.is_series}{terms.measure.plural} for "
        f"{terms.outcome}, with 95% intervals. {'; '.join(described)}.",
        f"{_KEY} To the right of {terms.measure.null}, {terms.quantity} is higher.",
    )


def _comparators(facts: Facts) -> list[str]:
    """With pooling, the summary has them. With many people, the tables have all but one."""
    if not facts.model.comparators or "meta" in facts.model.pooling:
        return []
    return list(facts.terms.comparators)[: None if len(facts.trials) <= _FEW_PEOPLE else 1]


def _participant_lines(facts: Facts, model: str) -> Iterator[Line]:
    looks = _POOLINGS if "meta" in facts.model.pooling else {"none": _MODEL}
    is_checked = facts.cross_check_fits and facts.headline_analysis == (model, "none")
    for trial in facts.trials:
        who = trial.participant
        rows = [(facts.row(who, model, p), looks[p]) for p in facts.model.pooling]
        if is_checked:
            rows.append((facts.row(who, model, "none", table="cross_check"), _ROBUST))
        rows += [
            (facts.row(who, facts.terms.comparator_model, "none", name), _COMPARATORS[name])
            for name in _comparators(facts)
        ]
        name = f"{canvas.label(who)}{facts.mark(who)} ({facts.terms.tally([trial])})"
        yield Line(name, [(_estimate(facts, row), look) for row, look in rows])


def _sides(facts: Facts, page: Sequence[Line], position: int) -> str:
    marks = (line.marks[position][0] for line in page if wording.SILENT not in line.label)
    sides = Counter(mark.side for mark in marks if isinstance(mark, Estimate))
    return (
        f"{sides['higher']} lie above {facts.terms.measure.null}, {sides['lower']} below, "
        f"{sides['uncertain']} include it"
    )


def participants(facts: Facts, model: str) -> Iterator[Picture]:
    if not facts.is_series:
        return
    lines, terms = list(_participant_lines(facts, model)), facts.terms
    if not forest.estimates_of(lines):
        return
    foot = [
        Line(wording.subject_name(row), [(facts.estimate(row), _POOLINGS["meta"])])
        for level in wording.LEVELS
        for row in matching(facts.effects, level=level, model=model, estimand="dd")
    ]
    limits = forest.limits_of(forest.estimates_of(lines + foot))
    for suffix, page in canvas.pages(lines, _MARKS_A_PAGE // len(lines[0].marks)).items():
        described = [
            f"Intervals {wording.POOLINGS[pooling].lower()}: {_sides(facts, page, position)}."
            for position, pooling in enumerate(facts.model.pooling)
        ]
        heading = Line(f"{terms.model(model)}: {terms.estimands['dd'].lower()}")
        yield Picture(
            f"forest-participants-{model}{suffix}",
            _draw(facts, [heading, *page, *[Line("Everyone")] * bool(foot), *foot], limits),
            f"Forest plot of the {terms.measure.plural} of {len(page)} participants. "
            + " ".join(described),
            f"{_KEY} {terms.tally_name} follow each id."
            + " Pooling draws each estimate towards the others." * bool(foot)
            + f" {wording.SILENT_KEY}" * any(wording.SILENT in line.label for line in page),
        )
