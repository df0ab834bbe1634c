"""Plain-word warnings: what the data cannot show, and what that means for the conclusion."""

from collections.abc import Iterator, Sequence
from typing import Any

from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results.tables import Row
from nof1iv_cli.results.wording import some_of

FEW_EVENTS = 5
MUCH_MISSING = 0.3
# The usual rule of thumb for a first-stage F statistic, which this chi-square approximates.
WEAK_CHI_SQUARE = 10
PRIOR_SENSITIVITY = 0.05
EXTREME_P = 0.025

_TEXTS = {
    "no_outcomes": (
        "No outcome is recorded",
        "The data say nothing about the effect, so the odds ratios only repeat the prior.",
    ),
    "no_events": (
        "No events",
        "The data cannot show whether the exposure changes the risk, only that the risk is low. "
        "The odds ratios come mostly from the prior.",
    ),
    "only_events": (
        "An event on every day",
        "The data cannot show whether the exposure changes the risk, only that the risk is high. "
        "The odds ratios come mostly from the prior.",
    ),
    "few_events": (
        "Very few events, or very few days without one",
        f"With fewer than {FEW_EVENTS}, one day more or less would move the odds ratios a lot.",
    ),
    "never_exposed": (
        "Never exposed",
        "With no exposed day, the data cannot show what exposure does. The effect of daily "
        "exposure only repeats the prior.",
    ),
    "always_exposed": (
        "Always exposed",
        "With no unexposed day, the data cannot show what exposure does. The odds ratios come "
        "mostly from the prior.",
    ),
    "one_assignment": (
        "Only one assignment is recorded",
        "There is no randomised comparison, so the data cannot separate the effect from "
        "confounding. The odds ratios rest on the model's assumptions alone.",
    ),
    "perfect_compliance": (
        "Perfect compliance",
        "Exposure always matched the assignment, so the data cannot show confounding, and need "
        "not: the intention-to-treat comparator already gives the causal effect.",
    ),
    "weak_instrument": (
        "Weak instrument",
        "The assignment made little clear difference to exposure, so the data can hardly separate "
        "the effect from confounding. The answer leans on the assumed sign of confounding.",
    ),
    "reversed_instrument": (
        "Exposure was clearly rarer when it was assigned",
        "Check that 1 means the same in both columns. If one is coded the wrong way round, so are "
        "some of the odds ratios.",
    ),
    "inequality_violated": (
        "The instrumental inequality is violated",
        "The assignment seems to act on the outcome other than through that day's exposure. In a "
        "short trial this can be chance; if it is not, the odds ratios are not causal.",
    ),
    "much_missing": (
        "Much missing data",
        f"Over {MUCH_MISSING:.0%} of days lack the exposure or the outcome. If days went "
        "unrecorded because of what happened on them, the odds ratios are biased.",
    ),
    "prior_dominates": (
        "The answer mostly repeats the prior",
        "The effect of daily exposure responds more to the prior than to the data. Another "
        "reasonable prior would give another answer: see `nof1iv sensitivity`.",
    ),
    "check_deviance": (
        "Extreme p-value in the deviance check",
        "The outcomes fit the model unusually badly or well, so the intervals may mislead.",
    ),
    "check_events": (
        "Extreme p-value in the events check",
        "The model does not reproduce the number of events. A prior may conflict with the data.",
    ),
    "check_changes": (
        "Extreme p-value in the changes check",
        "Outcomes run or alternate more than the model expects, so the intervals may be too "
        "narrow or too wide. Of the models, serial: ar1 with type: co allows for the most.",
    ),
}

# The kind of warning, and whom it is about: a participant's id, or None for the whole series.
Finding = tuple[str, str | None]


def _outcome_kinds(trials: Sequence[Trial]) -> Iterator[str]:
    events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
    if not days:
        yield "no_outcomes"
    elif events in (0, days):
        yield "only_events" if events else "no_events"
    elif min(events, days - events) < FEW_EVENTS:
        yield "few_events"
    incomplete = sum(t.tally((t.exposure == MISSING) | (t.outcome == MISSING)) for t in trials)
    if incomplete > MUCH_MISSING * sum(int(t.weight.sum()) for t in trials):
        yield "much_missing"


def _instrument_kinds(trials: Sequence[Trial]) -> Iterator[str]:
    found = diagnose(trials)
    if not any((t.exposure == 1).any() for t in trials):
        yield "never_exposed"
    elif not any((t.exposure == 0).any() for t in trials):
        yield "always_exposed"
    elif not abs(found["exposure_rate_difference"]) >= 0:
        yield "one_assignment"
    elif found["exposure_rate_difference"] == 1:
        yield "perfect_compliance"
    elif not found["chi_square"] >= WEAK_CHI_SQUARE:
        yield "weak_instrument"
    elif found["exposure_rate_difference"] < 0:
        yield "reversed_instrument"
    if found["inequality_holds"] == 0:
        yield "inequality_violated"


def in_data(trials: Sequence[Trial]) -> Iterator[Finding]:
    groups: list[tuple[str | None, Sequence[Trial]]] = [(t.participant, [t]) for t in trials]
    for who, group in groups + [(None, trials)] * (len(trials) > 1):
        for kind in (*_outcome_kinds(group), *_instrument_kinds(group)):
            yield kind, who


def in_fits(fits: Sequence[dict[str, Any]], checks: Sequence[Row]) -> Iterator[Finding]:
    for fit in fits:
        scaling = fit.get("power_scaling")
        if scaling and scaling["prior"] > max(PRIOR_SENSITIVITY, scaling["likelihood"]):
            yield "prior_dominates", fit["participant"] if fit["pooling"] == "none" else None
    for row in checks:
        if not EXTREME_P <= row["p_value"] <= 1 - EXTREME_P:
            yield (
                f"check_{row['statistic']}",
                row["participant"] if row["level"] == "participant" else None,
            )


def gather(findings: Sequence[Finding], n_participants: int) -> list[dict[str, Any]]:
    """One warning of each kind, as the manifest stores it."""
    warnings = []
    for kind, (title, meaning) in _TEXTS.items():
        whom = list(dict.fromkeys(who for found, who in findings if found == kind))
        if not whom:
            continue
        people = [who for who in whom if who is not None]
        parts = ["the series as a whole"] if None in whom else []
        if people and n_participants > 1:
            parts.append(f"{len(people)} of {n_participants} participants: {some_of(people)}")
        warnings.append(
            {
                "kind": kind,
                "title": title,
                "who": ", and ".join(parts),
                "meaning": meaning,
                "participants": people,
                "overall": None in whom,
            }
        )
    return warnings


def sentence(warning: dict[str, Any]) -> str:
    who = f" ({warning['who']})" if warning["who"] else ""
    return f"{warning['title']}{who}. {warning['meaning']}"
