"""A page for each participant, in plain words, with nothing of anyone else's."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.figures import canvas, diary_plot
from nof1iv_cli.report.page import embedded, render
from nof1iv_cli.results import explanations
from nof1iv_cli.results.estimate import Estimate
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import Row
from nof1iv_cli.text import for_file_name

FOLDER = "participants"
_SILENT = {
    "no_outcomes": "Your diary has no record of {outcome}.",
    "constant_outcome": "You recorded the same {outcome} every time.",
    "no_events": "You never recorded {outcome}, so there is nothing to compare.",
    "only_events": "You recorded {outcome} every time, so there is nothing to compare.",
    "never_exposed": "Your diary has no {step} with {exposure}, so there is nothing to compare.",
    "always_exposed": (
        "Your diary has no {step} without {exposure}, so there is nothing to compare."
    ),
    "one_assignment": (
        "Your diary covers only one of the two plans, so there is nothing to compare."
    ),
}
_LIMITS = {
    "much_missing": "Many {step}s are missing from your diary, which could change the result.",
    "one_switch": "The plan changed only once, so something else that changed over time could "
    "explain a difference.",
    "weak_instrument": "The two plans did not differ enough, or for long enough, to give a firm "
    "answer.",
    "few_events": "The result rests on very few {step}s, so one more or less could change it.",
    "borderline": "The result is on the border between clear and unclear.",
    "prior_dominates": "Your diary added little to what was assumed at the start.",
}
_DOUBT = "A check of the calculation raised a doubt. Ask the study team what it means for you."
_DOUBTS = ("check_", "inequality", "reversed", "read_differently")


@dataclass(frozen=True)
class Expectation:
    """`filled` of ten dots stand for a chance, where tenths are fine enough."""

    label: str
    value: str
    range: str
    filled: int | None = None


def _regimes(facts: Facts) -> tuple[str, str]:
    terms = facts.terms
    return (
        (f"with {terms.exposure} planned", "without") if terms.is_assignment_only else terms.regimes
    )


def _frequencies(facts: Facts, chances: list[Estimate]) -> Iterator[Expectation]:
    tenths = [round(10 * chance.median) for chance in chances]
    is_coarse = {0, 10} & set(tenths) or tenths[0] == tenths[1]
    whole = 100 if is_coarse else 10
    for regime, chance in zip(_regimes(facts), chances, strict=True):
        median, lower, upper = (round(whole * value) for value in chance.values)
        value = f"about {facts.terms.steps(median)}"
        if median in (0, whole):
            value = f"more than {facts.terms.steps(whole - 1)}"
            value = value if median else f"fewer than {facts.terms.steps(1)}"
        yield Expectation(
            regime,
            f"on {value} in {whole}",
            f"It could be anywhere from {lower} to {upper} in {whole}." * (lower != upper),
            None if is_coarse else median,
        )


def _expectations(facts: Facts, row: Row) -> Iterator[Expectation]:
    averages, unit = facts.averages(row), facts.terms.unit
    if not facts.terms.scale:
        yield from _frequencies(facts, averages)
        return
    for regime, average in zip(_regimes(facts), averages, strict=True):
        median, lower, upper = facts.levels(average, row)
        yield Expectation(
            regime,
            f"about {median}{unit} on average",
            f"The average could be anywhere from {lower} to {upper}{unit}.",
        )


def _in_a_hundred(chance: float) -> str:
    number = round(100 * chance)
    return {0: "less than 1", 100: "more than 99"}.get(number, f"about {number}") + " in 100"


def _certainty(facts: Facts, row: Row) -> Iterator[str]:
    terms, estimate = facts.terms, facts.estimate(row)
    if facts.claim(row) != "uncertain":
        yield (
            "The difference is larger than chance would easily explain, but its size is less sure."
        )
    elif estimate.side != "uncertain":
        yield "One calculation found a difference, but a more cautious one did not confirm it."
    else:
        yield (
            "The difference could be chance. That does not show that there is no effect: a longer "
            "trial might give a clearer answer."
        )
    if chances := explanations.important_chances(facts, row):
        rise, fall = map(_in_a_hundred, chances)
        size = facts.model.important_difference or 0
        enough = f"{size:g}{terms.unit}" if terms.scale else f"{100 * size:g} {terms.step}s in 100"
        yield (
            f"The study counts a change of {enough} as large enough to matter. The chance of a "
            f"rise that large is {rise}, and of a fall that large, {fall}."
        )
    if row["pooling"] == "meta":
        yield "These estimates also draw on the results of the study as a whole."


def _verdict(facts: Facts, who: str, row: Row | None) -> str:
    terms = facts.terms
    yours = f"your {'average' if terms.scale else 'chance of'} {terms.outcome}"
    cause = f"a plan with {terms.exposure}" if terms.is_assignment_only else terms.exposure
    whether = f"whether {cause} changes {yours}"
    if facts.is_uninformative(who):
        return f"Your diary cannot show {whether}."
    if not row or not row["converged"]:
        return "There is no reliable result for you yet: the calculation did not work."
    if (side := facts.claim(row)) == "uncertain":
        return f"Your trial does not settle {whether}."
    verb = "raises" if side == "higher" else "lowers"
    return f"For you, {cause} probably {verb} {yours}."


def _tested(facts: Facts, trial: Trial) -> str:
    terms = facts.terms
    on, off = (trial.assignment == arm for arm in (1, 0))
    text = (
        f"Your plan called for {terms.exposure} on some {terms.step}s and not on others. You "
        f"recorded {'' if terms.scale else 'whether you had '}{terms.outcome}, and the result uses "
        f"{terms.steps(trial.tally(on & (trial.outcome != MISSING)))} with {terms.exposure} "
        "planned "
        f"and {trial.tally(off & (trial.outcome != MISSING)):,} without."
    )
    known = (trial.exposure != MISSING) & (on | off)
    strayed = trial.tally(known & (trial.exposure != trial.assignment))
    if strayed and not facts.is_uninformative(trial.participant):
        text += (
            f" On {terms.steps(strayed)}, what happened differed from the plan. The calculation "
            "allows for that."
        )
    return text


def _limits(facts: Facts, who: str) -> list[str]:
    """The warnings that bear on this person, in plain words."""
    terms, analysis = facts.terms, facts.headline_analysis
    words = {"step": terms.step, "exposure": terms.exposure, "outcome": terms.outcome}
    own = facts.warnings_about(who, analysis)
    if silent := [warning["kind"] for warning in own if warning["uninformative"]]:
        return [_SILENT[silent[0]].format(**words)]
    shared = [warning["kind"] for warning in facts.warnings_about(None, analysis)]
    kinds = [warning["kind"] for warning in own] + ["one_switch"] * ("one_switch" in shared)
    # What is in doubt for a pooled fit as a whole is in doubt for each person in it.
    doubted = kinds + shared * (analysis[1] == "meta" or bool(facts.misreading))
    limits = [_LIMITS[kind].format(**words) for kind in kinds if kind in _LIMITS]
    return limits + [_DOUBT] * any(kind.startswith(_DOUBTS) for kind in doubted)


def _page(facts: Facts, trial: Trial) -> bytes:
    terms, who = facts.terms, trial.participant
    row, is_silent = facts.row(who, *facts.headline_analysis), facts.is_uninformative(who)
    usable = row if row and row["converged"] and not is_silent else None
    return render(
        "participant.html",
        who=who,
        terms=terms,
        verdict=_verdict(facts, who, row),
        tested=_tested(facts, trial),
        diary=[embedded(picture) for picture in diary_plot.own_diary(facts, trial)],
        expectations=list(_expectations(facts, usable)) if usable else [],
        certainty=[*(_certainty(facts, usable) if usable else ()), *_limits(facts, who)],
    )


def file_name(who: str) -> str:
    return f"{for_file_name(who) if who else 'participant'}.html"


def write_pages(stored: StoredFit, destination: Path) -> None:
    facts = Facts.of(stored)
    (destination / FOLDER).mkdir()
    with canvas.style():
        for trial in facts.trials:
            (destination / FOLDER / file_name(trial.participant)).write_bytes(_page(facts, trial))
