"""The findings on several outcomes, in words."""

from collections.abc import Iterator

from nof1iv_cli.report.outcomes import Outcomes
from nof1iv_cli.report.prose import explanations, finding, series, verdict
from nof1iv_cli.results.text.names import listed

UNADJUSTED = "Nothing is adjusted for the number of outcomes."


def headline(outcomes: Outcomes) -> str:
    """The outcomes under each verdict. Three or more arms have one for each pair."""
    first = outcomes.results[0]
    if not first.finding(first.subject):
        return verdict.headline(first)
    named: dict[str, dict[str, None]] = {}
    for result in outcomes.results:
        findings = verdict.findings_of(result, result.subject)
        best = [f for f in findings if f.verdict == "shown"] or findings
        for one in (one for one in best if one.direction):
            change = f"a {result.words.change(one.direction)}"
            if len(result.pairs) > 1:
                change = "a difference between arms"
            named.setdefault(f"{change} is {one.verdict}", {})[result.words.outcome] = None
        if all(one.verdict == "negligible" for one in findings):
            named.setdefault("an important effect is ruled out", {})[result.words.outcome] = None
        elif not any(one.direction for one in findings):
            named.setdefault("the effect is unsettled", {})[result.words.outcome] = None
    text = "; ".join(f"{claim} for {listed(list(names))}" for claim, names in named.items())
    return f"{text[0].upper()}{text[1:]}."


def findings(outcomes: Outcomes) -> Iterator[tuple[str, str]]:
    """Each outcome's name, and what was found."""
    for result in outcomes.results:
        if result.finding(result.subject):
            text = f"{verdict.headline(result)} {finding.gist(result)}"
        else:
            text = (
                series.one_by_one(result) or "Each participant has a verdict on each pair of arms."
            )
        yield outcomes.name(result), text.strip()


def cautions(outcomes: Outcomes) -> Iterator[str]:
    yield from explanations.standing(outcomes.results[0])
    for name, reason in outcomes.failures.items():
        yield f"The outcome {name} has no results: {reason.rstrip('.')}."
