"""What only the whole diary can settle: its design, its scale, and what was left out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.arrays import Floats
from nof1iv_cli.cells import label_key, line_numbers, listed, listed_in_quotes, quoted
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings, OutcomeCoding, ValueCodings
from nof1iv_cli.diary.calendar import Person
from nof1iv_cli.diary.codings import Binary, Graded
from nof1iv_cli.diary.entries import FIRST_COVARIATE, Entry, Reading, whose
from nof1iv_cli.diary.roles import Roles
from nof1iv_cli.diary.trial import MISSING, Flow, OutcomeScale, Trial, even_threshold, total
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table
from nof1iv_cli.text import counted

# Whether a table and its trials have the design that the config describes.


_SILENT_STEPS = 7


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
        "data.window to null": data.window is not None,
    }
    if changes := [change for change, is_needed in needed.items() if is_needed]:
        raise InputError(
            f"{table.source}: column {quoted(table.header[roles.columns['count']])} is the count, "
            f"so the rows are tallies with no order in time.\nSet {listed(changes)}. If the "
            "column is no tally of rows, set data.columns.count to none."
        )


def check_periods_are_known(reading: Reading, data: DataSettings) -> None:
    needs = {"data.randomisation.block": data.randomisation.block, "data.window": data.window}
    for key, value in needs.items():
        if value is not None and "period" not in reading.columns:
            raise InputError(
                f"{reading.source}: no column is the period, which is needed for {key}.\nName it "
                f"under data.columns.period, or remove {key}."
            )


def with_dose_threshold(
    trials: Sequence[Trial], reading: Reading, threshold: float | None
) -> tuple[Trial, ...]:
    """Cuts everyone's doses at one threshold, which by default is the second least dose."""
    doses = np.concatenate([trial.amounts for trial in trials])
    levels = np.unique(doses[~np.isnan(doses)])
    if threshold is None:
        threshold = float(levels[:2].max(initial=0))
    if not (levels < threshold).any() or not (levels >= threshold).any():
        raise InputError(
            f"{reading.source}: column {quoted(reading.columns['exposure'])} needs doses both "
            f"below {threshold:g} and from it up, among the {reading.step}s that count.\nCheck "
            "data.values.exposure.at_least, or set model.exposure to binary."
        )
    return tuple(trial.with_doses(trial.amounts, threshold) for trial in trials)


def stopped_early(trials: Sequence[Trial], data: DataSettings) -> dict[str, int]:
    """Gives the last recorded step of each person who stopped early, from 1 at their first.

    They have no record in their last period, or in its last week. Without a schedule, their rows
    may simply end, so having fewer periods than most people counts too.
    """
    if trials[0].count is not None:
        return {}
    periods = [int(trial.schedule.period.max()) for trial in trials]
    usual, people = Counter(periods).most_common(1)[0]
    is_shared = 2 * people > len(trials) and data.schedule is None and data.until is None
    stopped = {}
    for trial, last_period in zip(trials, periods, strict=True):
        schedule, last = trial.schedule, trial.schedule.start + len(trial)
        due = np.flatnonzero(schedule.is_due)
        final = due[schedule.period[due] == schedule.period[due[-1:]]][-_SILENT_STEPS:]
        if (len(final) and last <= final[0]) or (is_shared and last_period < usual):
            stopped[trial.participant] = last
    return stopped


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


# The guard against an exposure that is coded the wrong way round, such as "skipped the dose".
#
# benchmarks/misreading.py measures how often it stops a sound table.

# The one-sided level for a whole table. The people of a series share it again between them.
_LEVEL = 0.002
# People differ in how well they comply, so one of a series must be this far the wrong way.
_LARGE_DIFFERENCE = -0.5
# A habit hardly ever comes this close to the opposite of the assignment, even in two periods.
_NEARLY_OPPOSITE = -0.9
_ROUNDING = 1e-12


class _Association(NamedTuple):
    """The sums behind Mantel and Haenszel's test of exposure by assignment, which add over people.

    `variance` is that of `excess` for independent days, and `serial_variance` allows for habits.
    """

    excess: float
    weight: float
    variance: float
    serial_variance: float

    @property
    def difference(self) -> float:
        """The share of days exposed under assignment 1, less that under assignment 0."""
        return self.excess / self.weight

    def is_reversed(self, level: float) -> bool:
        is_opposite = self.difference <= _NEARLY_OPPOSITE
        variance = self.variance if is_opposite else self.serial_variance
        return bool(self.excess < NormalDist().inv_cdf(level) * np.sqrt(variance))


def refuse_reversed_exposure(
    trials: Sequence[Trial], reading: Reading, codings: ValueCodings
) -> None:
    """Refuses an exposure that is clearly rarer under assignment 1, unless a coding is stated."""
    is_stated = codings.assignment.is_given or codings.exposure.is_given
    if is_stated or trials[0].exposure_column != "own":
        return
    people = {trial.participant: found for trial in trials if (found := _association(trial))}
    if not people:
        return
    everyone = _Association(*map(sum, zip(*people.values(), strict=True)))
    if everyone.is_reversed(_LEVEL):
        raise InputError(_refusal(reading, everyone))
    for name, own in people.items():
        if own.difference <= _LARGE_DIFFERENCE and own.is_reversed(_LEVEL / len(people)):
            raise InputError(_refusal(reading, own, name))


def _association(trial: Trial) -> _Association | None:
    """Gives None for someone whose exposure is not known under both assignments."""
    known = (trial.assignment != MISSING) & (trial.exposure != MISSING)
    assigned, exposed, days = trial.assignment[known], trial.exposure[known], trial.weight[known]
    if len(np.unique(assigned)) < 2:
        return None
    assigned = assigned - np.average(assigned, weights=days)
    exposed = exposed - np.average(exposed, weights=days)
    weight = float(days @ assigned**2)
    variance = weight * float(days @ exposed**2) / (days.sum() - 1)
    excess = float(days @ (assigned * exposed))
    # Tallies have no order.
    inflation = _inflation(assigned, exposed, excess / weight) if trial.count is None else 1
    return _Association(excess, weight, variance, variance * inflation)


def _inflation(assigned: Floats, exposed: Floats, difference: float) -> float:
    """Gives Bartlett's factor on the variance, for two centred series that are each AR(1)."""
    habit = _autocorrelation(exposed)
    # The exposure's own runs overstate a habit where it follows the arms, and the residuals'
    # understate it. After a single switch, a habit and the arms cannot be told apart.
    if np.count_nonzero(np.diff(assigned)) > 1:
        habit = (habit + _autocorrelation(exposed - difference * assigned)) / 2
    carried = max(habit * _autocorrelation(assigned), 0)
    return (1 + carried) / (1 - carried)


def _autocorrelation(centred: Floats) -> float:
    return float(centred[1:] @ centred[:-1]) / max(float(centred @ centred), _ROUNDING)


def _refusal(reading: Reading, found: _Association, participant: str = "") -> str:
    exposure, assignment = (quoted(reading.columns[role]) for role in ("exposure", "assignment"))
    if reading.decoded.doses:
        return (
            f"{reading.source}: the dose in column {exposure} is lower under assignment 1 than "
            f"under 0 in column {assignment}{whose(participant)}.\nIf the assignment is reversed, "
            "give its coding under data.values.assignment. If both columns are right as they are, "
            "say so: set data.values.assignment to {1: 1, 0: 0}."
        )
    one, zero = (_spellings(reading.decoded.binaries["exposure"], meaning) for meaning in (1, 0))
    remedy = (
        f"If {one} means that the treatment was skipped, set data.values.exposure to "
        f"{{1: {zero}, 0: {one}}}. If it is the assignment that is reversed, give its coding "
        "under data.values.assignment."
    )
    if participant:
        remedy = "Correct this person's rows, or leave them out with data.keep."
    return (
        f"{reading.source}: the exposure in column {exposure} is less common under assignment 1 "
        f"than under 0 in column {assignment}{whose(participant)}, by "
        f"{-100 * found.difference:.0f} percentage points. If either is coded the wrong way "
        f"round, so is the effect.\n{remedy}\nIf both columns are right as they are, say so: set "
        f"data.values.exposure to {{1: {one}, 0: {zero}}}."
    )


def _spellings(exposure: Binary, meaning: int) -> str:
    """Writes the column's own words for this meaning as a config would."""
    words = sorted({label_key(text) for text, each in exposure.meanings.items() if each == meaning})
    return words[0] if len(words) == 1 else f"[{', '.join(words)}]"


# A graded outcome's scale, which is chosen once from everyone's days.

# With more values than this, an ordinal fit groups them.
_MOST_LEVELS = 11


def on_one_scale(
    trials: Sequence[Trial], reading: Reading, coding: OutcomeCoding, model: ModelSettings
) -> tuple[tuple[Trial, ...], list[str]]:
    """Gives every trial the same scale and event, and notes what is odd about the outcomes."""
    assert reading.decoded.graded is not None
    labels = reading.decoded.graded.labels
    threshold = coding.threshold
    if threshold is None:
        threshold = 1.0 if model.family.is_counted else even_threshold(trials)
    scale = OutcomeScale(
        threshold, coding.at_most is not None, tuple(labels), tuple(labels.values())
    )
    scaled = tuple(trial.on_scale(scale) for trial in trials)
    notes = list(_check_variation(scaled, scale, reading, model))
    values = np.concatenate([trial.values for trial in scaled])
    low, high = np.nanmin(values), np.nanmax(values)
    if model.family.is_counted and high > limits.COUNTED_EVENTS:
        raise InputError(
            f"{reading.source}: the rows of one {reading.step} add up to {high:g}, which is past "
            f"the limit of {limits.COUNTED_EVENTS:,} for a count.\nFor numbers so large, set "
            "model.outcome to continuous."
        )
    if coding.threshold is not None and not low <= threshold <= high:
        notes.append(
            f"The event's threshold, {scale.name(threshold)}, lies outside the outcomes "
            f"({scale.name(low)} to {scale.name(high)}). Check data.values.outcome."
        )
    return scaled, notes


def check_counts(outcome: Graded) -> None:
    column, scores = outcome.column, outcome.scores
    if negative := [text for text, score in scores.items() if score < 0]:
        column.refuse(
            negative,
            "but a count cannot be negative",
            "Correct it, or list it under data.missing. For a change in a count, set "
            "model.outcome to continuous.",
        )
    if fractional := [text for text, score in scores.items() if not score.is_integer()]:
        column.refuse(
            fractional,
            "but a count is a whole number",
            "Correct it. For an amount such as half a tablet, set model.outcome to ordinal or "
            "continuous.",
        )
    if large := [text for text, score in scores.items() if score > limits.COUNTED_EVENTS]:
        column.refuse(
            large,
            f"which is past the limit of {limits.COUNTED_EVENTS:,} for a count",
            "For numbers so large, set model.outcome to continuous. If it stands for no answer, "
            "list it under data.missing.",
        )


def _check_variation(
    trials: Sequence[Trial], scale: OutcomeScale, reading: Reading, model: ModelSettings
) -> Iterator[str]:
    column, step = quoted(reading.columns["outcome"]), reading.step
    values = np.concatenate([trial.values for trial in trials])
    weights = np.concatenate([trial.weight for trial in trials])[~np.isnan(values)]
    distinct = np.unique(values[~np.isnan(values)])
    constant = [t.participant for t in trials if np.nanmin(t.values) == np.nanmax(t.values)]
    if len(trials) > 1 and len(values) == weights.sum() == len(trials):
        raise InputError(
            f"{reading.source}: each person has one outcome in column {column}, so there is "
            "nothing to compare it with.\nIf the table is wide, with a column for each period, see "
            '"A wide table" in docs/recipes.md.'
        )
    if len(constant) == len(trials):
        same = f"is {scale.name(distinct[0])}" if len(distinct) == 1 else "is each person's same"
        raise InputError(
            f"{reading.source}: the outcome in column {column} {same} on every {step} that "
            "counts. It never varies, so there is no effect to estimate.\nCheck "
            "data.columns.outcome, data.keep and model.washout."
        )
    if constant:
        yield (
            f"The outcome never varies for {listed_in_quotes(constant, 20)}, so their own "
            f"{step}s say nothing about the size of an effect."
        )
    if model.family.has_levels and len(distinct) <= _MOST_LEVELS:
        assert reading.decoded.graded is not None
        halves = [score for score in reading.decoded.graded.scores.values() if score % 1]
        if len(halves) == 1 and weights[values[~np.isnan(values)] == halves[0]].sum() == 1:
            yield (
                f"In column {column}, only one {step} has {halves[0]:g}, among whole numbers. Each "
                "value is a level of its own: check that it is no slip."
            )


# What the reader tells the user about a table's layout, and about what it left out.


def layout_notes(table: Table, roles: Roles) -> Iterator[str]:
    if table.grid.sheet is None:
        rows = zip(table.rows, table.lines, strict=True)
        last_used = max(roles.used)
        if short := [line for row, line in rows if 1 < len(row) <= last_used]:
            yield (
                f"There are fewer cells than columns on {line_numbers(short)}. The absent ones "
                "are read as blanks at the end of the row."
            )
    if table.grid.is_encoding_assumed:
        texts = (text for position in sorted(roles.used) for text in table.column(position).texts)
        if example := next((text for text in texts if not text.isascii()), None):
            yield (
                f"The file is not UTF-8, and was read as Western European. If {quoted(example)} "
                "looks wrong, set data.encoding, as in cp1250 or cp1251."
            )


def check_covariates(recorded: Sequence[Entry], reading: Reading, data: DataSettings) -> list[str]:
    holes = []
    for position, covariate in enumerate(reading.decoded.covariates.values(), FIRST_COVARIATE):
        name = quoted(covariate.column.name)
        lines = [entry.line for entry in recorded if entry.values[position] is None]
        if len(lines) == len(recorded):
            raise InputError(
                f"{reading.source}: the covariate {name} is missing on every recorded "
                f"{reading.step}.\nRemove it from model.covariates."
            )
        if lines:
            holes.append(
                f"{reading.source}, {line_numbers(lines)}: the covariate {name} is missing"
            )
    if holes and data.missing_covariates == "error":
        raise InputError(
            "".join(f"{hole}.\n" for hole in holes)
            + "Fill it in, or set data.missing_covariates to mean to use the participant's mean."
        )
    return [
        f"{hole}, and takes the participant's mean, or everyone's if they never recorded it."
        for hole in holes
    ]


def left_out_notes(
    people: Sequence[Person], reading: Reading, data: DataSettings, washout: int
) -> Iterator[str]:
    flow, step = total(person.flow for person in people), reading.step
    column, others = quoted(reading.columns["assignment"]), reading.decoded.other_arms
    if flow.other_arm:
        places = [f"under {listed_in_quotes(others)} (other)"] if others else []
        if data.schedule:
            places.append("between the schedule's periods")
        yield f"Left out {counted(flow.other_arm, step)} {' or '.join(places)}."
    present = set(map(label_key, others))
    if absent := [arm for arm in data.values.assignment.other if label_key(arm) not in present]:
        yield (
            f"data.values.assignment lists {listed_in_quotes(absent)}, which column {column} "
            "never has. Check the spelling."
        )
    if flow.unknown_assignment:
        lines = line_numbers(entry.line for person in people for entry in person.unassigned)
        yield (
            f"Left out {counted(flow.unknown_assignment, f'recorded {step}')} ({lines}): the "
            f"assignment in column {column} is unknown, and no period settles it."
        )
    if flow.washout:
        yield (
            f"The washout of {counted(washout, step)} sets aside {flow.washout:,} of "
            f"{counted(flow.washout + flow.analysed, 'outcome')}."
        )


def why_left_out(person: Person, needs_outcomes: bool, step: str) -> str:
    if person.flow.washout:
        return "no outcome outside the washout"
    if person.flow.unknown_assignment:
        return f"no recorded {step} whose assignment is known"
    if person.flow.other_arm:
        return f"no recorded {step} in the arms compared"
    return "no outcome" if needs_outcomes else "no exposure or outcome"


def why_nothing_is_left(flow: Flow, reading: Reading, model: ModelSettings) -> str:
    columns = {role: quoted(name) for role, name in reading.columns.items()}
    if flow.washout:
        fault = (
            f"model.washout is {model.washout}, which leaves no outcome.\nMake it shorter than a "
            "period."
        )
    elif flow.unknown_assignment:
        fault = (
            f"no recorded {reading.step} has an assignment in column {columns['assignment']}.\n"
            "Check data.columns.assignment and data.missing."
        )
    else:
        is_enough = "exposure" in columns and not model.is_graded
        is_enough = is_enough and columns["exposure"] != columns["assignment"]
        exposure = f"an exposure in column {columns['exposure']} or " if is_enough else ""
        fault = (
            f"no row has {exposure}an outcome in column {columns['outcome']}.\n"
            "Check data.columns and data.missing. If the trial is still to start, there is nothing "
            "to fit yet."
        )
    return f"{reading.source}: {fault}"
