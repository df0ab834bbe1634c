"""Plain-word warnings: what the data cannot show, and what that means for the conclusion.

A warning that is a test fires on sound data in at most `LEVEL` of runs, however many people there
are. benchmarks/false_alarms.py measures that.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nof1iv_cli.data.trial import MISSING, OTHER, Trial
from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results import wording
from nof1iv_cli.results.tables import Row
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.results.warning_texts import TEXTS

LEVEL = 0.05
FEW_EVENTS = 5
MUCH_MISSING = 0.3
# The usual rule of thumb for a first-stage F statistic, which this chi-square approximates.
WEAK_CHI_SQUARE = 10
# An instrument that moves exposure this much is weak only for want of days.
LARGE_DIFFERENCE = 0.3


class Finding(NamedTuple):
    """`key` is one of TEXTS. `who` is a participant's id, or None for the whole series.

    `analysis` is a model and its pooling, or None for the data themselves.
    """

    key: str
    who: str | None
    analysis: tuple[str, str] | None = None
    detail: str = ""

    @property
    def kind(self) -> str:
        return self.key.partition(":")[0]

    @property
    def is_uninformative(self) -> bool:
        return TEXTS[self.key].is_uninformative


def _share_incomplete(trials: Sequence[Trial]) -> float:
    """Of the scheduled days that the design meant to analyse, so that dropout counts."""
    meant = complete = 0
    for trial in trials:
        schedule = trial.schedule
        is_meant = (schedule.arm != OTHER) & ~schedule.within_days_of_a_change(trial.washout)
        meant += int(is_meant.sum() if trial.count is None else trial.count.sum())
        has_exposure = (trial.exposure != MISSING) | (trial.exposure_column == "none")
        complete += trial.tally(has_exposure & (trial.outcome != MISSING))
    return 1 - complete / meant if meant else 0


def _outcome_keys(trials: Sequence[Trial]) -> Iterator[str]:
    events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
    is_graded = trials[0].scale is not None
    if not days:
        yield "no_outcomes"
    elif is_graded and all(len(np.unique(t.values[t.outcome != MISSING])) < 2 for t in trials):
        yield "constant_outcome"
    if days and events in (0, days):
        yield ("only_events" if events else "no_events") + ":graded" * is_graded
    elif days and min(events, days - events) < FEW_EVENTS and not is_graded:
        yield "few_events"
    if _share_incomplete(trials) > MUCH_MISSING:
        yield "much_missing"


def _arms_in_order(trial: Trial) -> tuple[int, ...]:
    arms = trial.assignment[(trial.outcome != MISSING) & (trial.assignment != MISSING)]
    return tuple(arms[np.flatnonzero(np.diff(arms, prepend=MISSING))].tolist())


def _instrument_findings(
    trials: Sequence[Trial], who: str | None, tests: int, terms: Terms
) -> Iterator[Finding]:
    orders = [len(_arms_in_order(trial)) for trial in trials]
    if trials[0].exposure_column == "none":
        yield from [Finding("one_assignment", who)] * (max(orders) == 1)
        return
    found = diagnose(trials)
    difference = found["exposure_rate_difference"]
    if not any((t.exposure == 1).any() for t in trials):
        yield Finding("never_exposed", who)
    elif not any((t.exposure == 0).any() for t in trials):
        yield Finding("always_exposed", who)
    elif np.isnan(difference) or max(orders) == 1:
        yield Finding("one_assignment", who)
    elif difference == 1:
        yield Finding("perfect_compliance", who)
    elif not found["chi_square"] >= WEAK_CHI_SQUARE:
        on, off = (wording.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
        days = terms.steps(sum(t.tally(t.exposure != MISSING) for t in trials))
        detail = f"Exposure was {on} when assigned and {off} when not, over {days}."
        key = "weak_instrument" + ":short" * (abs(difference) >= LARGE_DIFFERENCE)
        yield Finding(key, who, detail=detail)
    elif difference < 0:
        yield Finding("reversed_instrument", who)
    if found["inequality_p_value"] < LEVEL / tests:
        yield Finding("inequality_violated", who)


def in_data(trials: Sequence[Trial], terms: Terms | None = None) -> Iterator[Finding]:
    is_series = len(trials) > 1
    groups: list[tuple[str | None, Sequence[Trial]]] = [(t.participant, [t]) for t in trials]
    for who, group in groups + [(None, trials)] * is_series:
        yield from (Finding(key, who) for key in _outcome_keys(group))
        # In a series, the participants share half of the level, and the whole has the other half.
        tests = (1 + is_series) * (1 if who is None else len(trials))
        yield from _instrument_findings(group, who, tests, terms or Terms())
    orders = {order for trial in trials if len(order := _arms_in_order(trial)) > 1}
    if trials[0].count is None and orders in ({(0, 1)}, {(1, 0)}):
        yield Finding("one_switch", None if is_series else trials[0].participant)


def _record(found: Sequence[Finding], n_participants: int, terms: Terms) -> Row:
    first, text = found[0], TEXTS[found[0].key]
    whom = list(dict.fromkeys(finding.who for finding in found))
    people = [who for who in whom if who is not None]
    parts = ["the series as a whole"] if None in whom else []
    if people and n_participants > 1:
        parts.append(f"{len(people)} of {n_participants} participants: {wording.some_of(people)}")
    model, pooling = first.analysis or (None, None)
    how = f", {wording.POOLINGS[pooling].lower()}" if pooling and n_participants > 1 else ""
    words = {"step": terms.step, "estimates": terms.measure.plural, "event": terms.event}
    meaning = text.meaning.format(few=FEW_EVENTS, much=MUCH_MISSING, **words)
    return {
        "kind": first.kind,
        "title": text.title.format(**words),
        "who": ", and ".join(parts),
        "meaning": f"{first.detail * (len(found) == 1)} {meaning}".strip(),
        "participants": people,
        "overall": None in whom,
        "analysis": model.upper() + how if model else "",
        "model": model,
        "pooling": pooling,
        "uninformative": text.is_uninformative,
    }


def gather(
    findings: Iterable[Finding], n_participants: int, terms: Terms | None = None
) -> list[Row]:
    """One warning of each kind for the data or for each analysis, as the manifest stores it."""
    groups: dict[tuple[str, tuple[str, str] | None], list[Finding]] = {}
    for finding in sorted(findings, key=lambda finding: list(TEXTS).index(finding.key)):
        groups.setdefault((finding.key, finding.analysis), []).append(finding)
    return [_record(found, n_participants, terms or Terms()) for found in groups.values()]


def about_data(trials: Sequence[Trial], terms: Terms) -> list[Row]:
    """The warnings that need no fit."""
    return gather(in_data(trials, terms), len(trials), terms)


def scope(warning: Row) -> str:
    """Its analysis, and whom it is about."""
    return "; ".join(filter(None, (warning.get("analysis"), warning["who"])))


def sentence(warning: Row) -> str:
    about = f" ({scope(warning)})" if scope(warning) else ""
    return f"{warning['title']}{about}. {warning['meaning']}"
