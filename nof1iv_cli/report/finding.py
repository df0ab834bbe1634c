"""The finding in words: what the data say, how sure that is, and what it rests on."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from nof1iv_cli.results import explanations, phrases
from nof1iv_cli.results.estimate import Estimate
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.text import counted

_INTERVALS = {"higher": "lies above", "lower": "lies below", "uncertain": "includes"}
# This one describes the trial, and casts no doubt on its answer.
_NO_CAUTION = frozenset({"perfect_compliance"})


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    interval: str


@dataclass(frozen=True)
class Finding:
    """`gist` is the one sentence of numbers that follows the headline where room is short."""

    headline: str
    gist: str
    paragraphs: list[str]
    cautions: list[str]
    tiles: list[Tile] = field(default_factory=list)


def _headline(facts: Facts, main: Row, others: list[Row]) -> str:
    terms = facts.terms
    whether = f"whether {terms.cause} changes {terms.quantity}"
    if facts.is_uninformative(facts.subject):
        return f"These data cannot show {whether}."
    if not main["converged"]:
        return "There is no reliable answer yet: the fit did not converge."
    side = facts.estimate(main).side
    if any(row["converged"] and facts.estimate(row).side != side for row in others):
        return f"The two models differ on how clearly the data show {whether}."
    ending = ", on average over the participants" * facts.is_series
    kinds = {w["kind"] for w in facts.warnings_about(facts.subject, facts.headline_analysis)}
    borderline = " (a borderline conclusion)" * ("borderline" in kinds)
    if facts.claim(main) == "uncertain":
        if side != "uncertain":
            change = "rise" if side == "higher" else "fall"
            ending += f": the main model shows a {change}, but the cross-check does not confirm it"
        return f"The data do not settle {whether}{ending}{borderline}."
    verb = "raises" if side == "higher" else "lowers"
    return (
        f"If the model's assumptions hold, {terms.cause} probably {verb} {terms.quantity}"
        f"{ending}{borderline}."
    )


def _averages(facts: Facts, main: Row) -> list[list[str]]:
    """With and without: the median, and the interval's ends."""
    return [facts.levels(average, main) for average in facts.averages(main)]


def _robust(facts: Facts, main: Row) -> Iterator[Estimate]:
    return (robust for robust in facts.cross_checks(main) if robust and robust.converged)


def _tiles(facts: Facts, main: Row) -> Iterator[Tile]:
    terms = facts.terms
    unit = f",{terms.unit}" * bool(terms.scale and terms.unit)
    labels = [f"{terms.average.capitalize()} {regime}{unit}" for regime in terms.regimes]
    shown = list(zip(labels, _averages(facts, main), strict=True))
    shown.append((terms.measure.title, facts.estimate(main).spoken()))
    shown += [("The same, in the cross-check", one.spoken()) for one in _robust(facts, main)]
    return (Tile(label, median, f"{lower} to {upper}") for label, (median, lower, upper) in shown)


def _levels(facts: Facts, main: Row) -> str:
    terms = facts.terms
    unit = terms.measure.unit
    (exposed, *_), (unexposed, *_) = _averages(facts, main)
    return f"{exposed}{unit} {terms.regimes[0]}, and {unexposed}{unit} {terms.regimes[1]}"


def _gist(facts: Facts, main: Row) -> str:
    measure = facts.terms.measure
    text = (
        f"The estimated {facts.terms.average} is {_levels(facts, main)}: the {measure.name} is "
        + measure.prose(facts.estimate(main))
    )
    checks = (f", and in the cross-check {measure.prose(one)}" for one in _robust(facts, main))
    return text + "".join(checks) + "."


def _absolute(facts: Facts, main: Row) -> str:
    terms = facts.terms
    start = "Averaged over the participants, the" if facts.is_series else "The"
    if terms.scale:
        return f"{start} estimated {terms.quantity} is {_levels(facts, main)}."
    difference = facts.risk(main, "risk_difference")
    median, lower, upper = (phrases.points(difference[end]) for end in ("median", "lower", "upper"))
    return (
        f"{start} estimated chance of {terms.outcome}"
        f"{f' on any one {terms.step}' * terms.has_calendar} is {_levels(facts, main)}. The "
        f"difference is {median} percentage points (95% interval {lower} to {upper})."
    )


def _certainty(facts: Facts, main: Row) -> str:
    terms, estimate = facts.terms, facts.estimate(main)
    direction, probability = "raised", estimate.p_above
    if probability < 0.5:
        direction, probability = "lowered", 1 - probability
    text = (
        f"The {terms.measure.name} is {terms.measure.prose(estimate)}. Under "
        f"{terms.model_in_prose(main['model'])} and its priors, the probability that the "
        f"{terms.average} is {direction} is {phrases.estimated_chance(probability)}."
    )
    if estimate.side == "uncertain":
        text += (
            f" The interval includes {terms.measure.null}, so the data neither show an effect nor "
            "rule one out."
        )
    return text


def _beside(facts: Facts, name: str, estimate: Estimate | None) -> str:
    measure = facts.terms.measure
    if estimate is None:
        return f"Under {name}, the fit failed."
    text = f"Under {name}, the {measure.name} is {measure.prose(estimate)}"
    if not estimate.converged:
        return f"{text}, but that fit did not converge."
    return f"{text}: its interval {_INTERVALS[estimate.side]} {measure.null}."


def _with_evidence(facts: Facts, main: Row, others: list[Row]) -> Iterator[str]:
    terms = facts.terms
    yield _absolute(facts, main)
    named = [(terms.model_in_prose(row["model"]), facts.estimate(row)) for row in others]
    yield " ".join([_certainty(facts, main), *(_beside(facts, *pair) for pair in named)])
    for robust in facts.cross_checks(main):
        yield f"{explanations.CROSS_CHECK} {_beside(facts, 'that model', robust)}"
    yield " ".join(explanations.importance(facts, main))
    for row in matching(facts.effects, level="new_participant", model=main["model"], estimand="dd"):
        yield (
            "An average need not hold for each person. For a new participant like these, the "
            f"predicted {terms.measure.name} is {terms.measure.prose(facts.estimate(row))}."
        )
    yield from explanations.overall_against_individuals(facts, main)


def _without_evidence(facts: Facts, main: Row) -> Iterator[str]:
    terms, trials = facts.terms, facts.trials
    days = terms.steps(sum(trial.outcome_days for trial in trials))
    events = "" if terms.scale else f"{counted(sum(t.events for t in trials), 'event')} in "
    text = f"The data hold {events}{days} with a recorded outcome."
    if not terms.is_assignment_only:
        exposed, not_ = (sum(t.tally(t.exposure == x) for t in trials) for x in (1, 0))
        text += f" They hold {terms.steps(exposed)} with {terms.exposure}, and {not_:,} without."
    yield text
    ranges = [
        f"{lower} to {upper}{terms.measure.unit} {regime}"
        for (_, lower, upper), regime in zip(_averages(facts, main), terms.regimes, strict=True)
    ]
    yield (
        f"The model's {terms.measure.name}, {terms.measure.prose(facts.estimate(main))}, comes "
        "from the priors and assumptions more than from the data, so it shows neither an effect "
        f"nor the lack of one. The 95% intervals for {terms.quantity} are {', and '.join(ranges)}."
    )


def _cautions(facts: Facts, main: Row | None) -> Iterator[str]:
    if main and not main["converged"]:
        yield "The numbers below come from a fit that did not converge. Do not report them."
    own = facts.warnings_about(facts.subject, facts.headline_analysis)
    if titles := [warning["title"] for warning in own if warning["kind"] not in _NO_CAUTION]:
        lowered = [title[0].lower() + title[1:] for title in titles]
        yield f"Read this with the warnings below: {'; '.join(lowered)}."
    if facts.is_series and not main and any(w["participants"] for w in facts.warnings):
        yield "Some participants have warnings of their own."
    if main and main["converged"]:
        return
    statuses = Counter(fit["status"] for fit in facts.fits)
    for status, verb in (("failed", "failed"), ("unconverged", "did not converge")):
        if statuses[status]:
            yield f"{statuses[status]:,} of {counted(len(facts.fits), 'fit')} {verb}."


def assumptions(facts: Facts) -> str:
    terms = facts.terms
    if terms.is_assignment_only:
        return f"The analysis assumes that the assignment was random. {terms.assumption}"
    direct = ", apart from the direct effect that was set" * bool(facts.model.direct_effect)
    return (
        f"The analysis assumes that the assignment was random, and affects {terms.outcome} only "
        f"through {terms.exposure}{direct}. {terms.assumption} "
        "Another assumption about confounding can change the answer."
    )


def _without_estimate(facts: Facts, tallies: list[str]) -> Finding:
    if facts.is_series and "meta" not in facts.model.pooling:
        headline = "Each participant was analysed alone, so there is no overall estimate."
    else:
        which = "pooled fit" if facts.is_series else "fit"
        headline = f"There is no {'overall ' * facts.is_series}estimate: the {which} failed."
    return Finding(headline, "".join(tallies[:1]), tallies, list(_cautions(facts, None)))


def finding(facts: Facts) -> Finding:
    is_split = facts.is_series and "none" in facts.model.pooling
    tallies = [explanations.one_by_one(facts, model) for model in facts.model.type if is_split]
    main = facts.row(facts.subject, *facts.headline_analysis)
    if not main:
        return _without_estimate(facts, tallies)
    others = [row for row in matching(facts.summary, estimand="dd") if row is not main]
    is_informed = not facts.is_uninformative(facts.subject)
    paragraphs = (
        _with_evidence(facts, main, others) if is_informed else _without_evidence(facts, main)
    )
    # Large type would lend weight to numbers that have none.
    has_weight = is_informed and main["converged"]
    return Finding(
        _headline(facts, main, others),
        _gist(facts, main) if has_weight else "",
        [*filter(None, paragraphs), *tallies[:1]],
        list(_cautions(facts, main)),
        list(_tiles(facts, main)) if has_weight else [],
    )
