"""The verdict in words. It is never decided here: every sentence follows a `Finding`."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.report.prose import explanations
from nof1iv_cli.results.conclusions.data_concerns import are_parallel_groups
from nof1iv_cli.results.records.conclusions import Direction, Finding, Reason, Verdict
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import design_based
from nof1iv_cli.results.text.names import listed
from nof1iv_cli.results.text.vocabulary import Vocabulary

_WITHOUT_AN_ANSWER: dict[Reason, str] = {
    "uninformative": "Cannot tell",
    "fit_failed": "No estimate",
    "unconverged": "Not converged",
}


def verb(direction: Direction) -> str:
    return "raises" if direction == "rise" else "lowers"


def worth(words: Vocabulary, direction: Direction) -> str:
    """To follow a claim, where the config says which way is better."""
    known = words.worth(direction)
    return f" (a {known})" if known else ""


def label(words: Vocabulary, finding: Finding | None) -> str:
    """For a table."""
    if not finding:
        return ""
    if finding.verdict == "unsettled":
        return _WITHOUT_AN_ANSWER.get(finding.reason, "Unsettled")
    if finding.verdict == "negligible":
        return "Negligible"
    return f"{words.change(finding.direction).capitalize()} {finding.verdict}"


def why_unconfirmed(result: FitResult, finding: Finding) -> str:
    """Of a suggested effect."""
    comparison = result.comparison(finding.who, finding.pair)
    units, lack = design_based.units(result.words, comparison), comparison.itt.no_interval
    if finding.reason == "one_order":
        return "everyone had the arms in the same order, so time could pass for the effect"
    if finding.reason == "unknown_order":
        return "the order of the arms is unknown, so time could pass for the effect"
    if finding.reason == "comparison_opposes":
        return f"the plain comparison of {units} points the other way"
    if finding.reason == "comparison_unclear":
        return f"the plain comparison of {units} leaves room for no effect"
    if lack == "one_arm":
        return "the two arms were not compared within a person or a block"
    if lack == "no_variation":
        return f"the {units} do not vary, so their plain comparison has no interval"
    return f"there are too few {units} for the plain comparison"


def _among(result: FitResult) -> str:
    if not result.is_series:
        return ""
    if result.is_of_typical_person:
        return ", in the typical person"
    whom = (
        "in people like these" if result.series_level == "population" else "in these participants"
    )
    return f", on average {whom}"


def _unsettled(result: FitResult, finding: Finding) -> str:
    words = result.words
    whether = f"whether {words.cause(finding.pair)} changes {words.quantity}"
    if finding.reason == "uninformative":
        why = ": nobody had both arms, so the comparison within people does not exist"
        ending = why if are_parallel_groups(result.trials) else ""
        return f"These data cannot show {whether}{ending}"
    text = f"The data do not settle {whether}{_among(result)}"
    effect = result.effect(finding.who, pair=finding.pair)
    if finding.reason == "cross_check_unconfirmed" and effect:
        change = words.change("rise" if result.estimate(effect).side == "higher" else "fall")
        return f"{text}: the main model shows a {change}, but the cross-check does not confirm it"
    if finding.comparison_direction:
        change = words.change(finding.comparison_direction)
        return f"{text}: the plain comparison alone shows a {change}"
    return text


def _of_two_arms(result: FitResult, finding: Finding) -> str:
    words, direction = result.words, finding.direction
    if finding.verdict == "unsettled":
        return _unsettled(result, finding)
    if finding.verdict == "negligible":
        return (
            f"If the model's assumptions hold, an important effect is ruled out: {words.cause()} "
            f"changes {words.quantity} by less than {explanations.important_size(words)} either "
            f"way{_among(result)}"
        )
    claim = f"{verb(direction)} {words.quantity}{worth(words, direction)}{_among(result)}"
    if finding.verdict == "shown":
        return f"If the model's assumptions hold, {words.cause()} probably {claim}"
    return (
        f"The model suggests that {words.cause()} {claim}, but the trial cannot confirm it: "
        f"{why_unconfirmed(result, finding)}"
    )


def claims(words: Vocabulary, findings: Sequence[Finding], verdict: Verdict, quantity: str) -> str:
    """Among three or more arms: each arm that has this verdict, against which others."""
    others: dict[tuple[str, Direction], list[str]] = {}
    for finding in findings:
        if finding.verdict == verdict:
            others.setdefault((finding.arm, finding.direction), []).append(finding.against)
    probably = "probably " if verdict == "shown" else ""
    clauses: list[str] = []
    for (arm, direction), against in others.items():
        what = "it" if clauses else quantity
        clauses.append(
            f"{arm} {probably}{verb(direction)} {what} against {listed(against)}"
            + worth(words, direction)
        )
    return "; ".join(clauses)


def whether_they_differ(pairs: Sequence[Pair]) -> str:
    if len(pairs) > 2:
        return f"whether the other {len(pairs)} pairs differ"
    return "whether " + ", or ".join(f"{arm} differs from {against}" for arm, against in pairs)


def _of_many_arms(result: FitResult, findings: Sequence[Finding]) -> Iterator[str]:
    words = result.words
    unsettled = [finding.pair for finding in findings if finding.verdict == "unsettled"]
    if len(unsettled) == len(findings):
        cannot = all(finding.reason == "uninformative" for finding in findings)
        start = "These data cannot show" if cannot else "The data do not settle"
        yield f"{start} whether {listed(words.arms)} differ in {words.quantity}{_among(result)}"
        return
    if shown := claims(words, findings, "shown", words.quantity):
        yield f"If the model's assumptions hold{_among(result)}, {shown}"
    if suggested := claims(words, findings, "suggested", words.quantity):
        yield f"The model suggests, but the trial cannot confirm, that {suggested}"
    if negligible := [words.pair(one.pair) for one in findings if one.verdict == "negligible"]:
        yield (
            f"For {', and '.join(negligible)}, an important effect is ruled out: {words.quantity} "
            f"differs by less than {explanations.important_size(words)}{_among(result)}"
        )
    if unsettled:
        yield f"The data do not settle {whether_they_differ(unsettled)}"


def findings_of(result: FitResult, who: str | None) -> list[Finding]:
    return [finding for pair in result.pairs if (finding := result.finding(who, pair))]


def headline(result: FitResult) -> str:
    findings = findings_of(result, result.subject)
    if not findings:
        return "Each participant was analysed alone, so there is no overall estimate."
    if not any(result.effect(result.subject, pair=pair) for pair in result.pairs):
        if result.is_series:
            return "There is no overall estimate: the pooled fit failed."
        return "There is no estimate: the fit failed."
    if any(finding.reason == "unconverged" for finding in findings):
        return "There is no reliable answer yet: the fit did not converge."
    if len(findings) > 1:
        return ". ".join(_of_many_arms(result, findings)) + "."
    kinds = {warning.kind for warning in result.warnings_about(result.subject, result.headline)}
    ending = " (a borderline conclusion)." if "borderline" in kinds else "."
    return _of_two_arms(result, findings[0]) + ending
