"""The finding in words: what the data say, how sure that is, and what it rests on."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from nof1iv_cli.results import phrases, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.results.tipping import conclusion
from nof1iv_cli.text import counted

# With any of these warnings, an interval that leaves out 1 is the prior's or the model's doing.
_UNINFORMATIVE = frozenset(
    {"no_outcomes", "no_events", "only_events", "never_exposed", "always_exposed", "one_assignment"}
)
_MODELS = {"nco": "the model without carryover", "co": "the model with one-day carryover"}
_MANY_PEOPLE = 10
_INTERVALS = {"higher": "lies above 1", "lower": "lies below 1", "uncertain": "includes 1"}


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    interval: str


@dataclass(frozen=True)
class Finding:
    headline: str
    paragraphs: list[str]
    cautions: list[str]
    tiles: list[Tile] = field(default_factory=list)


def is_uninformative(facts: Facts, who: str | None) -> bool:
    return any(warning["kind"] in _UNINFORMATIVE for warning in facts.warnings_about(who))


def _headline(facts: Facts, main: Row, others: list[Row]) -> str:
    exposure, outcome = facts.labels.exposure, facts.labels.outcome
    whether = f"whether {exposure} changes the chance of {outcome}"
    if is_uninformative(facts, facts.subject):
        return f"These data cannot show {whether}."
    if not main["converged"]:
        return "There is no reliable answer yet: the fit did not converge."
    side = conclusion(main)
    if any(row["converged"] and conclusion(row) != side for row in others):
        return f"The two models differ on how clearly the data show {whether}."
    average = ", on average over the participants" * facts.is_series
    if side == "uncertain":
        return f"The data do not settle {whether}{average}."
    verb = "raises" if side == "higher" else "lowers"
    return (
        f"If the model's assumptions hold, {exposure} probably {verb} the chance of "
        f"{outcome}{average}."
    )


def _regimes(facts: Facts) -> tuple[str, str]:
    exposure = facts.labels.exposure
    return f"with {exposure}{' every day' * facts.terms.has_calendar}", f"with no {exposure}"


def _tiles(facts: Facts, main: Row) -> Iterator[Tile]:
    for measure, regime in zip(("risk", "reference_risk"), _regimes(facts), strict=True):
        row = facts.risk(main, measure)
        ends = [phrases.estimated_chance(row[end]) for end in ("median", "lower", "upper")]
        yield Tile(f"Chance {regime}", ends[0], f"{ends[1]} to {ends[2]}")
    ends = [wording.ratio(main[f"or_{end}"]) for end in ("median", "lower", "upper")]
    yield Tile("Odds ratio", ends[0], f"{ends[1]} to {ends[2]}")


def _risks(facts: Facts, main: Row) -> str:
    exposed, unexposed = (
        phrases.estimated_chance(facts.risk(main, measure)["median"])
        for measure in ("risk", "reference_risk")
    )
    difference = facts.risk(main, "risk_difference")
    median, lower, upper = (phrases.points(difference[end]) for end in ("median", "lower", "upper"))
    with_it, without = _regimes(facts)
    return (
        f"{'Averaged over the participants, the' if facts.is_series else 'The'} estimated chance "
        f"of {facts.labels.outcome}{' on any one day' * facts.terms.has_calendar} is {exposed} "
        f"{with_it}, and {unexposed} {without}. The difference is {median} percentage points "
        f"(95% interval {lower} to {upper})."
    )


def _certainty(main: Row) -> str:
    direction, probability = "raised", main["p_or_gt_1"]
    if probability < 0.5:
        direction, probability = "lowered", 1 - probability
    text = (
        f"The odds ratio is {phrases.odds_ratio(main)}. Under {_MODELS[main['model']]} and its "
        f"priors, the probability that the chance is {direction} is "
        f"{phrases.estimated_chance(probability)}."
    )
    if conclusion(main) == "uncertain":
        text += " The interval includes 1, so the data neither show an effect nor rule one out."
    return text


def _without_evidence(facts: Facts, main: Row) -> Iterator[str]:
    exposed = sum(trial.tally(trial.exposure == 1) for trial in facts.trials)
    unexposed = sum(trial.tally(trial.exposure == 0) for trial in facts.trials)
    yield (
        f"The data hold {counted(main['events'], 'event')} in {facts.terms.steps(main['days'])} "
        f"with a recorded outcome. They hold {counted(exposed, facts.terms.step)} with "
        f"{facts.labels.exposure}, and {unexposed:,} without."
    )
    risks = [
        f"{phrases.estimated_chance(row['lower'])} to {phrases.estimated_chance(row['upper'])}"
        for row in (facts.risk(main, "risk"), facts.risk(main, "reference_risk"))
    ]
    with_it, without = _regimes(facts)
    yield (
        f"The model still gives an odds ratio, {phrases.odds_ratio(main)}, but it comes from the "
        "priors and assumptions more than from the data, so it shows neither an effect nor the "
        f"lack of one. The 95% intervals for the chance of {facts.labels.outcome} are {risks[0]} "
        f"{with_it}, and {risks[1]} {without}."
    )


def _other_model(row: Row) -> str:
    text = f"Under {_MODELS[row['model']]}, the odds ratio is {phrases.odds_ratio(row)}"
    if not row["converged"]:
        return f"{text}, but that fit did not converge."
    return f"{text}: its interval {_INTERVALS[conclusion(row)]}."


def _new_participant(facts: Facts, model: str) -> Iterator[str]:
    rows = facts.tables["odds_ratios"]
    for row in matching(rows, level="new_participant", model=model, estimand="dd"):
        yield (
            "An average need not hold for each person. For a new participant like these, the "
            f"predicted odds ratio is {phrases.odds_ratio(row)}."
        )


def _one_by_one(facts: Facts, model: str) -> str:
    tally: Counter[str] = Counter()
    for trial in facts.trials:
        row = facts.row(trial.participant, model, "none")
        if is_uninformative(facts, trial.participant):
            tally["uninformative"] += 1
        else:
            tally[conclusion(row) if row and row["converged"] else "unreliable"] += 1
    text = (
        f"With each of the {len(facts.trials):,} participants analysed alone under "
        f"{_MODELS[model]}, the 95% interval points to a higher chance of {facts.labels.outcome} "
        f"for {tally['higher']}, to a lower chance for {tally['lower']}, and leaves the question "
        f"open for {tally['uncertain']}."
    )
    if tally["uninformative"]:
        text += f" For {tally['uninformative']}, the data cannot tell: see the warnings."
    if tally["unreliable"]:
        text += f" For {tally['unreliable']}, the fit failed or did not converge."
    if len(facts.trials) >= _MANY_PEOPLE and tally["higher"] + tally["lower"]:
        text += " Among so many, a few intervals can leave out 1 by chance."
    return text


def _cautions(facts: Facts, main: Row | None) -> Iterator[str]:
    if main and not main["converged"]:
        yield "The numbers below come from a fit that did not converge. Do not report them."
    if titles := [
        warning["title"] for warning in facts.warnings_about(facts.subject, facts.headline_analysis)
    ]:
        lowered = [title[0].lower() + title[1:] for title in titles]
        yield f"Read this with the warnings below: {'; '.join(lowered)}."
    if facts.is_series and not all(warning["overall"] for warning in facts.warnings):
        yield "Some participants have warnings of their own."
    statuses = Counter(fit["status"] for fit in facts.fits)
    for status, verb in (("failed", "failed"), ("unconverged", "did not converge")):
        if statuses[status]:
            yield f"{statuses[status]:,} of {counted(len(facts.fits), 'fit')} {verb}."
    if main and main["converged"] and statuses["failed"] + statuses["unconverged"]:
        yield "The fit behind the main estimate did converge."


def assumptions(facts: Facts) -> str:
    exposure, outcome = facts.labels.exposure, facts.labels.outcome
    return (
        f"The analysis assumes that the assignment was random, and affects {outcome} only through "
        f"{exposure}. {wording.confounding_sentence(facts.model)} "
        "Another assumption about confounding can change the answer."
    )


def finding(facts: Facts) -> Finding:
    """It leads with the first model that the config lists, so the data do not pick the model."""
    estimates = matching(facts.summary, estimand="dd")
    is_split = facts.is_series and "none" in facts.model.pooling
    if not estimates:
        paragraphs = [_one_by_one(facts, model) for model in facts.model.type if is_split]
        if facts.is_series and "meta" not in facts.model.pooling:
            headline = "Each participant was analysed alone, so there is no overall estimate."
        else:
            which = "pooled fit" if facts.is_series else "fit"
            headline = f"There is no {'overall ' * facts.is_series}estimate: the {which} failed."
        return Finding(headline, paragraphs, list(_cautions(facts, None)))
    main, *others = estimates
    is_informed = not is_uninformative(facts, facts.subject)
    if is_informed:
        paragraphs = [
            _risks(facts, main),
            " ".join([_certainty(main), *map(_other_model, others)]),
            *_new_participant(facts, main["model"]),
        ]
    else:
        paragraphs = list(_without_evidence(facts, main))
    if is_split:
        paragraphs.append(_one_by_one(facts, main["model"]))
    return Finding(
        _headline(facts, main, others),
        paragraphs,
        list(_cautions(facts, main)),
        # Large type would lend weight to numbers that have none.
        list(_tiles(facts, main)) if is_informed and main["converged"] else [],
    )
