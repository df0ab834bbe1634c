"""The table of effects that the terminal prints and the report's first forest plot draws."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from nof1iv_cli.results import wording
from nof1iv_cli.results.estimate import Estimate
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import matching

CROSS_CHECK = "Cross-check (robust model)"


class Entry(NamedTuple):
    """`estimate` is None for a cross-check that failed."""

    name: str
    estimand: str
    estimate: Estimate | None
    role: Literal["model", "cross_check", "prediction", "comparator"]


def _of_model(facts: Facts, model: str) -> Iterator[Entry]:
    for row in matching(facts.summary, model=model):
        estimand, name = row["estimand"], facts.terms.estimand(row) or ""
        role: Literal["model", "comparator"] = (
            "comparator" if wording.is_comparator(row) else "model"
        )
        yield Entry(name, estimand, facts.estimate(row), role)
        if estimand == "dd":
            for robust in facts.cross_checks(row):
                yield Entry(f"  {CROSS_CHECK}", estimand, robust, "cross_check")
            for new in matching(facts.effects, level="new_participant", model=model, estimand="dd"):
                yield Entry("  In a new participant", estimand, facts.estimate(new), "prediction")


def blocks(facts: Facts) -> Iterator[tuple[str, list[Entry]]]:
    """Under a title for each model, and one for the comparators."""
    for model in (*facts.model.type, facts.terms.comparator_model):
        if entries := list(_of_model(facts, model)):
            yield "Overall: " * facts.is_series + facts.terms.model(model), entries
