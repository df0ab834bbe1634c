"""Titles, and the sentences that explain a report's terms."""

import re
from collections.abc import Iterator, Sequence

from nof1iv_cli import __version__
from nof1iv_cli.report.blocks import Block, Bullets, Fold, Paragraph
from nof1iv_cli.results import numbers, words
from nof1iv_cli.results.records import Caution, Direction, Effect, FitRecord
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import Vocabulary, listed
from nof1iv_cli.text import counted

# What the estimates mean, what they assume, and which data they rest on.

CROSS_CHECK = (
    "The cross-check repeats the analysis under the robust model, which assumes less about "
    "confounding. An effect is claimed only if both show it."
)
VERDICTS = (
    "An effect is shown where the model and the design-based comparison both show it, and "
    "suggested where only the model does. It is negligible where both rule out an important one."
)
_PLURAL = re.compile(r"[a-z]{2}s\b")
_PLAIN_PLURAL = re.compile(r"([a-z]{2}(?:[bdfgklmnprtwy]|[dlrt]e))s\b")


def usual_use(words: Vocabulary) -> str:
    return f'"Usual use" is the exposure that a person chooses on {words.step}s assigned to it.'


def comparators(words: Vocabulary) -> str:
    text = (
        f"The comparators are plain regressions that take {words.step}s as independent, so their "
        "intervals can be too narrow."
    )
    if words.is_assignment_only:
        return text
    return f"{text} As treated and per protocol also ignore why a person was exposed."


def assumptions(words: Vocabulary) -> str:
    if words.is_assignment_only:
        return f"The analysis assumes that the assignment was random. {words.assumption}"
    direct = ", apart from the direct effect that was set" if words.settings.direct_effect else ""
    return (
        f"The analysis assumes that the assignment was random, and affects {words.outcome} only "
        f"through {words.exposure}{direct}. {words.assumption}"
    )


def estimand(result: FitResult) -> list[str]:
    """With each of the parts that ICH E9(R1) asks for."""
    words = result.words
    whom = "this participant"
    if result.is_series:
        whom = "each participant"
        if result.headline.pooling == "meta":
            is_population = result.series_level == "population"
            whom += f" and in {'the population they come from' if is_population else 'all of them'}"
    if len(result.pairs) > 1:
        compared = "every pair of arms"
    elif words.is_assignment_only:
        compared = " with ".join(words.arm(arm) for arm in result.pairs[0])
    else:
        always = f" every {words.step}" if words.has_calendar else ""
        compared = f"{words.exposure}{always} with none at all"
    strategy = (
        "It counts each arm as assigned, whatever was then done (a treatment-policy strategy)"
        if words.is_assignment_only
        else "It asks what would happen if the exposure were set, and not chosen (a hypothetical "
        "strategy)"
    )
    return [
        f"The main estimand compares {compared}, in {whom}.",
        f"{strategy}, and as if nobody had dropped out.",
        f"The effect is measured as the {words.measure.name} for the outcome of one {words.step}.",
    ]


def interim(result: FitResult) -> str:
    until = result.config.data.until
    if until is None:
        return ""
    end = f"{result.words.step} {until}" if isinstance(until, int) else until
    return (
        f"This is an interim look, at the data up to {end}. Repeated looks raise the chance of a "
        "false finding, and nothing here allows for them."
    )


def standing(result: FitResult) -> Iterator[str]:
    """What a reader must know first: an interim look, or a departure from the protocol."""
    if text := interim(result):
        yield text
    if (protocol := result.dataset.protocol) and not protocol.is_as_planned:
        yield protocol.sentence


def flow(result: FitResult) -> dict[str, int]:
    """The scheduled days that are not analysed, under each reason that applies."""
    found = result.dataset.flow
    reasons = {
        "under another arm": found.other_arm,
        "with an unknown assignment": found.unknown_assignment,
        "with no recorded outcome": found.no_outcome,
        "on which none was due": found.not_due,
        "in a washout": found.washout,
    }
    if result.dataset.has_schedule:
        reasons = {
            "between periods, or under another arm": reasons.pop("under another arm")
        } | reasons
    return {reason: days for reason, days in reasons.items() if days}


def flow_sentence(result: FitResult) -> str:
    dataset, step = result.dataset, result.words.step
    text = (
        f"Of {dataset.flow.scheduled:,} scheduled {step}s, {dataset.flow.analysed:,} gave an "
        "analysed outcome"
    )
    if reasons := flow(result):
        text += f", leaving out {listed([f'{n:,} {reason}' for reason, n in reasons.items()])}"
    if left_out := dataset.left_out:
        people = listed([f"{n:,} with {reason}" for reason, n in left_out.items()])
        text += f". Of {counted(dataset.participants, 'participant')}, we left out {people}"
    return text + "."


def with_unit(words: Vocabulary, number: str) -> str:
    """A unit is given in the plural. Where its singular is not plain, "1.0" can take the plural."""
    if number != "1" or not _PLURAL.search(words.unit):
        return number + words.unit
    singular, changed = _PLAIN_PLURAL.subn(r"\1", words.unit, count=1)
    return f"1{singular}" if changed else f"1.0{words.unit}"


def important_size(words: Vocabulary) -> str:
    size = words.settings.important_difference or 0
    if words.scale:
        return with_unit(words, f"{size:g}")
    return f"{100 * size:g} percentage point{'' if size == 0.01 else 's'}"


def directions(words: Vocabulary) -> tuple[Direction, Direction]:
    """The benefit first, where that is known."""
    return ("fall", "rise") if words.settings.better == "lower" else ("rise", "fall")


def important_chances(words: Vocabulary, effect: Effect) -> dict[str, float]:
    """Of a change that large in each direction, by its name. Empty without an important size."""
    if effect.p_important_rise is None or effect.p_important_fall is None:
        return {}
    chances = {"rise": effect.p_important_rise, "fall": effect.p_important_fall}
    return {words.change(direction): chances[direction] for direction in directions(words)}


def importance(result: FitResult, effect: Effect) -> Iterator[str]:
    words, start = result.words, "The probability of a"
    if effect.who is None:
        start = "The probability of an average"
    if effect.who is None and result.is_of_typical_person:
        start = "With the typical ratio at the participants' average rate, the probability of a"
    if chances := important_chances(words, effect):
        (first, of_first), (second, of_second) = chances.items()
        yield (
            f"{start} {first} of at least "
            f"{important_size(words)} is {numbers.estimated_chance(of_first)}, and of a {second} "
            f"that large, {numbers.estimated_chance(of_second)}."
        )


# The warnings and notes of a run, each said once.

_MOST_FITS = 2
_BROKEN = {
    "failed": ("failed", "A fit that failed has no results here."),
    "unconverged": ("did not converge", "Do not report the numbers that are marked with a star."),
}


def remarks_title(result: FitResult, warning: Caution) -> str:
    """With whom it is about, and with its analysis where the run has more than one."""
    scope = []
    if approach := warning.approach:
        if approach.method != result.headline.method:
            scope.append(result.words.method(approach.method).lower())
        if len(result.model.pooling) > 1:
            scope.append(words.POOLINGS[approach.pooling].lower())
    text = "; ".join(filter(None, [", ".join(scope), warning.who]))
    return f"{warning.title} ({text})." if text else f"{warning.title}."


def is_about_some_people(result: FitResult, warning: Caution) -> bool:
    return result.is_series and not warning.overall


def _paragraph(result: FitResult, warning: Caution) -> Paragraph:
    is_minor = is_about_some_people(result, warning)
    meaning = warning.meaning.replace("`", "")
    return Paragraph(
        meaning, "minor_caution" if is_minor else "caution", remarks_title(result, warning)
    )


def _faults(result: FitResult, fits: Sequence[FitRecord]) -> list[str]:
    return [f"{result.words.fit(fit)}: {'; '.join(fit.faults).rstrip('.')}." for fit in fits]


def main_warnings(result: FitResult) -> Iterator[Paragraph]:
    """Those that bear on the finding."""
    for status, (verb, meaning) in _BROKEN.items():
        if fits := [fit for fit in result.fits if fit.status == status]:
            reasons = _faults(result, fits) if len(fits) <= _MOST_FITS else []
            lead = f"{counted(len(fits), 'fit')} {verb}."
            yield Paragraph(" ".join([meaning, *reasons]), "caution", lead)
    for warning in result.warnings:
        if not is_about_some_people(result, warning):
            yield _paragraph(result, warning)


def people_warned_of(result: FitResult) -> set[str]:
    own = (warning for warning in result.warnings if is_about_some_people(result, warning))
    return {who for warning in own for who in warning.participants}


def peoples_warnings(result: FitResult) -> Iterator[Block]:
    for warning in result.warnings:
        if is_about_some_people(result, warning):
            yield _paragraph(result, warning)
        if words.some_of(warning.participants) != (everyone := ", ".join(warning.participants)):
            yield Fold(f"{warning.title}: everyone concerned", [Paragraph(everyone)])


def fit_notes(fits: Sequence[FitRecord]) -> list[str]:
    noted: dict[str, list[str]] = {}
    for fit in fits:
        for note in fit.notes:
            noted.setdefault(note, []).append(words.short_name(fit))
    return [f"{words.some_of(fitted)}: {note}" for note, fitted in noted.items()]


def notes(result: FitResult) -> Bullets:
    found = [*result.provenance.notes, *fit_notes(result.fits)]
    if (version := result.provenance.version) != __version__:
        found.append(
            f"Version {version} wrote this folder. The verdict, the warnings and all that needs no "
            "fit are worked out afresh, so they can differ from its files."
        )
    return Bullets(found)


# What heads a report.


def treatments(words: Vocabulary) -> str:
    """What was tried."""
    if len(words.arms) > 2:
        return listed(words.arms)
    tried, control = words.arm(words.arms[1]), words.arm(words.arms[0])
    is_of_arms = words.is_assignment_only and words.has_named_control
    return f"{tried} against {control}" if is_of_arms else tried


def titles_title(results: Sequence[FitResult]) -> str:
    words, outcomes = results[0].words, listed([result.words.outcome for result in results])
    return f"Effect{'s' if len(words.arms) > 2 else ''} of {treatments(words)} on {outcomes}"


def subtitle(results: Sequence[FitResult]) -> str:
    result, trials = results[0], results[0].trials
    parts = [counted(len(trials), "participant") if result.is_series else trials[0].participant]
    if len(results) == 1:
        days = f"{result.words.steps(sum(t.outcome_days for t in trials))} with a recorded outcome"
        events = counted(sum(trial.events for trial in trials), "event")
        parts.append(days if result.words.scale else f"{events} in {days}")
    if result.config.data.until is not None:
        parts.append("interim look")
    return " \N{MIDDLE DOT} ".join(filter(None, [*parts, result.dataset.source]))
