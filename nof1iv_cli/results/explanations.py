"""Sentences that the terminal, the report and the manuscript table share."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from nof1iv_cli.results import phrases, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.text import counted

CROSS_CHECK = (
    "The cross-check is the same analysis under the robust model, which allows confounding of "
    "either sign, lasting habits or symptoms, and a very strong instrument. An effect is claimed "
    "only if both show it."
)
_MANY_PEOPLE = 10


def comparators(facts: Facts) -> str:
    if facts.terms.is_assignment_only:
        return (
            "The comparator is a plain regression on the assignment, which takes the "
            f"{facts.terms.step}s as independent."
        )
    return (
        "As treated and per protocol are not causal: they ignore why a person was exposed. The "
        "two itt rows are both the effect of the assignment, but the model's comes through the "
        "exposure, under its priors and assumed confounding, while the comparator only compares "
        "the arms."
    )


def usual_use(facts: Facts) -> str:
    if facts.terms.is_assignment_only:
        return ""
    return (
        f'"Usual use" is the exposure that a person chooses on {facts.terms.step}s assigned to it. '
        '"Joint" also allows for the confounder then; the plain form does not.'
    )


def estimand(facts: Facts) -> str:
    """In the five parts that ICH E9(R1) asks for."""
    terms = facts.terms
    who = "this one participant"
    if facts.is_series:
        who = f"each of the {len(facts.trials):,} participants"
        who += ", and their equally weighted average," * ("meta" in facts.model.pooling)
    strategy = (
        "not following the assignment is part of the comparison (a treatment-policy strategy)"
        if terms.is_assignment_only
        else "not following the assignment is handled by a hypothetical strategy, as if the "
        "exposure had been set"
    )
    with_it, without = terms.regimes
    return (
        f"The main estimand (dd) is the {terms.measure.name} (summary measure) for {terms.outcome} "
        f"on one {terms.step} (variable), {with_it} against {without} (treatment conditions), in "
        f"{who} over the {terms.step}s recorded (population). Of the intercurrent events, "
        f"{strategy}; after dropout, outcomes are taken as they would have gone on (hypothetical)."
    )


def flow(facts: Facts) -> Iterator[tuple[str, int]]:
    """From the scheduled days to the analysed ones, with each reason that applies."""
    found, step = facts.dataset.flow, facts.terms.step
    yield f"{step.capitalize()}s scheduled", found.scheduled
    reasons = {
        "under another arm": found.other_arm,
        "with an unknown assignment": found.unknown_assignment,
        "with no recorded outcome": found.no_outcome,
        "in a washout": found.washout,
    }
    yield from ((reason, days) for reason, days in reasons.items() if days)
    yield f"{step.capitalize()}s whose outcome is analysed", found.analysed


def flow_sentence(facts: Facts) -> str:
    (_, scheduled), *reasons, (_, analysed) = flow(facts)
    text = f"Of {scheduled:,} scheduled {facts.terms.step}s, {analysed:,} gave an analysed outcome"
    if reasons:
        text += f", leaving out {phrases.listed([f'{n:,} {reason}' for reason, n in reasons])}"
    if left_out := Counter(facts.dataset.left_out.values()):
        people = phrases.listed([f"{n:,} with {reason}" for reason, n in left_out.items()])
        text += f". Of {counted(len(facts.dataset.flows), 'participant')}, we left out {people}"
    return text + "."


def important_size(facts: Facts) -> str:
    size = facts.model.important_difference or 0
    return (
        f"{size:g}{facts.terms.unit}" if facts.terms.scale else f"{100 * size:g} percentage points"
    )


def important_chances(facts: Facts, row: Row | None) -> tuple[float, float] | None:
    """Of a rise and of a fall that large, for a row of any table of effects."""
    effect = facts.beside(row, "effects") if row and facts.model.important_difference else None
    return (effect["p_important_rise"], effect["p_important_fall"]) if effect else None


def importance(facts: Facts, main: Row) -> Iterator[str]:
    if chances := important_chances(facts, main):
        rise, fall = map(phrases.estimated_chance, chances)
        yield (
            f"The probability of a{'n average' * facts.is_series} rise of at least "
            f"{important_size(facts)} is {rise}, and of a fall that large, {fall}."
        )
    for new in matching(facts.effects, level="new_participant", model=main["model"], estimand="dd"):
        if chances := important_chances(facts, new):
            rise, fall = map(phrases.estimated_chance, chances)
            yield (
                f"Among people like these, {rise} are expected to respond with such a rise, and "
                f"{fall} with such a fall."
            )


def overall_against_individuals(facts: Facts, main: Row) -> Iterator[str]:
    """Only odds ratios do this: a difference in means is the average of the participants' own."""
    if main["level"] != "overall" or facts.terms.scale:
        return
    own = matching(facts.effects, level="participant", model=main["model"], pooling="meta")
    medians, overall = [row["or_median"] for row in matching(own, estimand="dd")], main["or_median"]
    beyond = sum(median > overall if overall > 1 else median < overall for median in medians)
    if beyond > len(medians) / 2:
        yield (
            f"The overall odds ratio lies {'below' if overall > 1 else 'above'} the pooled ones of "
            f"{beyond} of the {len(medians)} participants. It compares risks averaged over people, "
            "and where people's baseline risks differ, that gives an odds ratio nearer 1 than "
            "their own."
        )


class Tally(NamedTuple):
    """The participants by what their own fits show."""

    higher: list[str]
    lower: list[str]
    uncertain: list[str]
    uninformative: list[str]
    unreliable: list[str]


def tally(facts: Facts, model: str) -> Tally:
    found = Tally([], [], [], [], [])
    for who in (trial.participant for trial in facts.trials):
        row = facts.row(who, model, "none")
        reading = facts.claim(row) if row and row["converged"] else "unreliable"
        getattr(found, "uninformative" if facts.is_uninformative(who) else reading).append(who)
    return found


def one_by_one(facts: Facts, model: str) -> str:
    found, terms = tally(facts, model), facts.terms
    is_checked = facts.cross_check_fits and facts.headline_analysis == (model, "none")

    def number(people: list[str]) -> str:
        ids = f" (id{'s' * (len(people) > 1)} {wording.some_of(people, 3)})"
        return f"{len(people)}{ids * bool(people)}"

    text = (
        f"With each of the {len(facts.trials):,} participants analysed alone under "
        f"{terms.model_in_prose(model)}{' and its cross-check' * bool(is_checked)}, "
        f"{terms.quantity} is probably raised for {number(found.higher)}, probably lowered for "
        f"{number(found.lower)}, and not settled for {len(found.uncertain)}."
    )
    if found.uninformative:
        text += f" For {len(found.uninformative)}, the data cannot tell."
    if found.unreliable:
        text += f" For {len(found.unreliable)}, the fit failed or did not converge."
    if len(facts.trials) >= _MANY_PEOPLE and found.higher + found.lower:
        text += " Among so many, a few can seem to show an effect by chance."
    return text
