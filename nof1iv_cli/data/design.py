"""Whether a table and its trials have the design that the config describes."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.cells import listed, listed_in_quotes, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.diary.entries import Reading, whose
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table


def check_tallies_suit(
    table: Table, roles: Roles, data: DataSettings, model: ModelSettings
) -> None:
    needed = {
        "model.serial to none": model.serial != "none",
        "model.type to nco": model.type != ("nco",),
        "model.trend to false": model.trend,
        "model.washout to 0": model.washout > 0,
        "model.period_effects to false": model.period_effects,
        "data.randomisation.block to null": data.randomisation.block is not None,
        "data.schedule to null": data.schedule is not None,
        "data.until to null": data.until is not None,
    }
    if changes := [change for change, is_needed in needed.items() if is_needed]:
        raise InputError(
            f"{table.source}: column {quoted(table.header[roles.columns['count']])} is the count, "
            f"so the rows are tallies with no order in time.\nSet {listed(changes)}. If the "
            "column is no tally of rows, set data.columns.count to none."
        )


def check_periods_are_known(reading: Reading, data: DataSettings) -> None:
    if data.randomisation.block is not None and "period" not in reading.columns:
        raise InputError(
            f"{reading.source}: no column is the period, which is needed for "
            "data.randomisation.block.\nName it under data.columns.period, or remove "
            "data.randomisation.block."
        )


def check_arms_are_connected(trials: Sequence[Trial], reading: Reading) -> None:
    """Refuses arms that no chain of people links. A link is anyone with outcomes under both."""
    arms = reading.decoded.arms
    had = {frozenset(trial.assignment[trial.outcome != MISSING].tolist()) for trial in trials}
    remedy = "Check the spelling, or move what cannot be compared from arms to other."
    if unused := [label for arm, label in enumerate(arms) if not any(arm in own for own in had)]:
        raise InputError(
            f"{reading.source}: data.values.assignment.arms lists {listed_in_quotes(unused)}, "
            f"under which no {reading.step} has an outcome that counts.\n{remedy}"
        )
    linked = {0}
    for _ in arms:
        linked = linked.union(*(own for own in had if own & linked))
    if apart := [label for arm, label in enumerate(arms) if arm not in linked]:
        reached = listed_in_quotes(arms[arm] for arm in sorted(linked))
        raise InputError(
            f"{reading.source}: the arms are not connected. Nobody has outcomes both under one of "
            f"{reached} and under one of {listed_in_quotes(apart)}, so these cannot be compared "
            "within people.\nFit each group of arms on its own, with the rest listed under "
            "data.values.assignment.other."
        )


def block_notes(trials: Sequence[Trial], block: int) -> Iterator[str]:
    """Notes blocks that hold another mix of arms than the rest, which shuffling cannot give."""
    blocks = {
        (trial.participant, number): arms
        for trial in trials
        for number, arms in _whole_blocks(trial, block).items()
    }
    usual = next(iter(Counter(blocks.values()).most_common(1)), ((), 0))[0]
    odd = [place for place, arms in blocks.items() if arms != usual or len(set(arms)) == 1]
    if odd:
        participant, number = odd[0]
        yield (
            f"data.randomisation.block is {block}, but {len(odd):,} of {len(blocks):,} blocks do "
            f"not hold the same mix of arms, such as periods {number * block + 1} to "
            f"{(number + 1) * block} in order{whose(participant)}. Check the block's size, and "
            "leave out any run-in with data.keep: the design-based comparison relies on it."
        )


def _whole_blocks(trial: Trial, block: int) -> dict[int, tuple[int, ...]]:
    """Gives the sorted arms of each block whose periods all have one known arm."""
    schedule = trial.schedule
    known = (schedule.arm != MISSING) & (schedule.period != MISSING)
    pairs = set(
        zip(schedule.period_place[known].tolist(), schedule.arm[known].tolist(), strict=True)
    )
    by_block: dict[int, list[tuple[int, int]]] = {}
    for place, arm in sorted(pairs):
        by_block.setdefault(place // block, []).append((place, arm))
    return {
        number: tuple(sorted(arm for _, arm in periods))
        for number, periods in by_block.items()
        if len(periods) == len(dict(periods)) == block
    }


def personal_covariate_notes(trials: Sequence[Trial]) -> list[str]:
    personal = [
        name
        for name in trials[0].covariates
        if all(len(_values_of(trial, name)) <= 1 for trial in trials)
        and len(set[object]().union(*(_values_of(trial, name) for trial in trials))) > 1
    ]
    return [
        f"The covariate {quoted(name)} is constant within each person, so it only adjusts their "
        "levels, by one slope that a pooled fit shares. To ask whether the effect differs by it, "
        "list it under model.modifiers instead."
        for name in personal[: limits.PROBLEMS_SHOWN]
    ]


def _values_of(trial: Trial, covariate: str) -> set[object]:
    values = trial.covariates[covariate][trial.recorded]
    known = values != "" if values.dtype == object else ~np.isnan(values)
    return set(values[known].tolist())
