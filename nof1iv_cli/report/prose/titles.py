"""What heads a report."""

from collections.abc import Sequence

from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.names import listed
from nof1iv_cli.results.text.vocabulary import Vocabulary
from nof1iv_cli.text import counted


def treatments(words: Vocabulary) -> str:
    """What was tried."""
    if len(words.arms) > 2:
        return listed(words.arms)
    tried, control = words.arm(words.arms[1]), words.arm(words.arms[0])
    is_of_arms = words.is_assignment_only and words.has_named_control
    return f"{tried} against {control}" if is_of_arms else tried


def title(results: Sequence[FitResult]) -> str:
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
