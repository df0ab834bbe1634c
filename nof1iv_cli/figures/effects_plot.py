"""The report's forest plots: the summary, and each participant alone against pooled."""

from collections import Counter
from collections.abc import Iterator, Sequence

from nof1iv_cli.figures import canvas, forest
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.forest import Line, Look
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.results.tipping import conclusion

_MODEL = Look("Instrumental variable", canvas.BLUE, "o")
_RANDOMISED = Look("Assignment only", canvas.GREEN, "^")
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


def _summary_lines(facts: Facts) -> Iterator[Line]:
    prefix = "Overall: " * facts.is_series
    predictions = matching(facts.tables["odds_ratios"], level="new_participant", estimand="dd")
    for model in (*facts.model.type, "probit"):
        if rows := matching(facts.summary, model=model):
            yield Line(prefix + wording.MODELS[model])
        for row in rows:
            comparator = _RANDOMISED if row["estimand"] == "itt" else _NOT_CAUSAL
            look = comparator if model == "probit" else _MODEL
            yield Line(wording.estimand_name(row), [(row, look)])
        for row in matching(predictions, model=model):
            yield Line("Every day, new participant", [(row, _MODEL)])


def summary(facts: Facts) -> Iterator[Picture]:
    if not facts.summary:
        return
    described = [
        f"{facts.terms.analysis(row)}: {wording.odds_ratio(row)}"
        for row in facts.summary
        if row["estimand"] == "dd" or row["model"] == "probit"
    ]
    yield Picture(
        "forest",
        forest.draw(list(_summary_lines(facts))),
        f"Forest plot of the {'overall ' * facts.is_series}odds ratios for {facts.labels.outcome}, "
        f"with 95% intervals. {'; '.join(described)}.",
        f"{_KEY} To the right of 1, {facts.labels.outcome} is more likely.",
    )


def _comparators(facts: Facts) -> dict[str, Look]:
    """With pooling, the summary has them. With many people, the tables have the other two."""
    if not facts.model.comparators or "meta" in facts.model.pooling:
        return {}
    return _COMPARATORS if len(facts.trials) <= _FEW_PEOPLE else {"at": _COMPARATORS["at"]}


def _participant_lines(facts: Facts, model: str) -> Iterator[Line]:
    looks = _POOLINGS if "meta" in facts.model.pooling else {"none": _MODEL}
    for trial in facts.trials:
        who = trial.participant
        marks = [(facts.row(who, model, p), looks[p]) for p in facts.model.pooling]
        marks += [
            (facts.row(who, "probit", "none", name), look)
            for name, look in _comparators(facts).items()
        ]
        yield Line(f"{canvas.label(who)} ({trial.events}/{trial.outcome_days})", marks)


def _sides(rows: Sequence[Row], pooling: str) -> str:
    sides = Counter(map(conclusion, matching(rows, pooling=pooling)))
    return f"{sides['higher']} lie above 1, {sides['lower']} below, {sides['uncertain']} include it"


def participants(facts: Facts, model: str) -> Iterator[Picture]:
    lines = list(_participant_lines(facts, model))
    if not facts.is_series or not forest.rows_of(lines):
        return
    foot = [
        Line(wording.subject_name(row), [(row, _POOLINGS["meta"])])
        for level in wording.LEVELS
        for row in matching(facts.tables["odds_ratios"], level=level, model=model, estimand="dd")
    ]
    limits = forest.log_limits(forest.rows_of(lines + foot))
    pages = canvas.pages(lines, _MARKS_A_PAGE // len(lines[0].marks))
    for suffix, page in pages.items():
        rows = matching(forest.rows_of(page), model=model)
        described = [
            f"Intervals {wording.POOLINGS[pooling].lower()}: {_sides(rows, pooling)}."
            for pooling in facts.model.pooling
        ]
        heading = Line(f"{wording.MODELS[model]}: {wording.ESTIMANDS['dd'].lower()}")
        yield Picture(
            f"forest-participants-{model}{suffix}",
            forest.draw([heading, *page, *[Line("Everyone")] * bool(foot), *foot], limits),
            f"Forest plot of the odds ratios of {len(page)} participants. {' '.join(described)}",
            f"{_KEY} Events/{facts.terms.step}s follow each id."
            + " Pooling draws each estimate towards the others." * bool(foot),
        )
