"""What only the whole diary can settle: its design, its scales, and what was left out."""

from collections import Counter
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from nof1iv_cli import limits
from nof1iv_cli.arrays import Floats
from nof1iv_cli.cells import label_key, line_numbers, listed, listed_in_quotes, quoted
from nof1iv_cli.diary.entries import Reading, is_recorded, whose
from nof1iv_cli.diary.steps import period_runs
from nof1iv_cli.diary.trial import MISSING, Flow, OutcomeScale, Trial, even_threshold, total
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import counted

_PERIOD = ["person", "period"]
_MOST_STRAYS = 2
# With more values than this, an ordinal fit groups them.
_MOST_LEVELS = 11

# These four belong to the guard against an exposure that is coded the wrong way round, such as
# "skipped the dose". benchmarks/misreading.py measures how often it stops a sound table.
# The one-sided level is for a whole table. The people of a series share it again between them.
_LEVEL = 0.002
# People differ in how well they comply, so one of a series must be this far the wrong way.
_LARGE_DIFFERENCE = -0.5
# A habit hardly ever comes this close to the opposite of the assignment, even in two periods.
_NEARLY_OPPOSITE = -0.9
_ROUNDING = 1e-12


def check_layout(reading: Reading) -> None:
    """Refuses tallies under settings that need an order, and notes what is odd in a text file."""
    table, used, data, model = reading.table, reading.roles.used, reading.data, reading.model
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
    if "count" in reading.columns and (changes := [each for each in needed if needed[each]]):
        reading.refuse(
            f"{reading.column('count')} is the count, so the rows are tallies with no order in "
            f"time.\nSet {listed(changes)}. If the column is no tally of rows, set "
            "data.columns.count to none."
        )
    rows, last_used = zip(table.rows, table.lines, strict=True), max(used)
    short = [line for row, line in rows if 1 < len(row) <= last_used]
    if short and table.grid.sheet is None:
        reading.notes.append(
            f"There are fewer cells than columns on {line_numbers(short)}. The absent ones are "
            "read as blanks at the end of the row."
        )
    if table.grid.is_encoding_assumed:
        texts = (text for position in sorted(used) for text in table.column(position).texts)
        if example := next((text for text in texts if not text.isascii()), None):
            reading.notes.append(
                f"The file is not UTF-8, and was read as Western European. If {quoted(example)} "
                "looks wrong, set data.encoding, as in cp1250 or cp1251."
            )


def check_periods_are_known(reading: Reading) -> None:
    data = reading.data
    needs = {"data.randomisation.block": data.randomisation.block, "data.window": data.window}
    for key, value in needs.items():
        if value is not None and "period" not in reading.columns:
            reading.refuse(
                f"no column is the period, which is needed for {key}.\nName it under "
                f"data.columns.period, or remove {key}."
            )


def note_slips_in_periods(reading: Reading) -> None:
    """Notes an assignment that differs from the rest of its period, and days outside theirs."""
    if "period" in reading.columns and not reading.has_scheduled_periods:
        rows = reading.frame.dropna(subset="period").reset_index(drop=True)
        _note_odd_assignments(reading, rows.dropna(subset="assignment"))
        _note_days_out_of_place(reading, rows)


def _note_odd_assignments(reading: Reading, rows: pd.DataFrame) -> None:
    rows = rows[rows.groupby(_PERIOD)["line"].transform("size") > 2]
    rows = rows.assign(alike=rows.groupby([*_PERIOD, "assignment"])["line"].transform("size"))
    rows = rows.sort_values("alike", ascending=False, kind="stable")
    arms = rows.groupby(_PERIOD)["assignment"]
    odd = rows["line"][rows["assignment"] != arms.transform("first")]
    # Where each day is randomised, most periods are mixed, and evenly so.
    if len(odd) and (arms.nunique() > 1).mean() <= 0.5 and 10 * len(odd) <= len(rows):
        reading.notes.append(
            f"On {line_numbers(odd)}, the assignment in {reading.column('assignment')} differs "
            "from the rest of its period. It is read as written: check that it is no slip."
        )


def _note_days_out_of_place(reading: Reading, rows: pd.DataFrame) -> None:
    runs = rows.index.to_series().groupby(period_runs(rows))
    run = pd.DataFrame({part: runs.transform(part) for part in ("min", "max", "size")})
    longest_first = run.sort_values("size", ascending=False, kind="stable")
    main = longest_first.groupby([rows["person"], rows["period"]]).transform("first").sort_index()
    before, after = main["min"] - run["max"], run["min"] - main["max"]
    # A stray from elsewhere may cut a period in two, and its halves are then no strays.
    far = rows.assign(is_late=after > 0)[np.maximum(before, after) > _MOST_STRAYS + 1]
    number = far.groupby(_PERIOD)["line"].transform("size")
    strays = far[(number <= _MOST_STRAYS) & (2 * number < main["size"][far.index])]
    for _, own in list(strays.groupby(_PERIOD, sort=False))[: limits.PROBLEMS_SHOWN]:
        first = own.iloc[0]
        period = quoted(reading.decoded["period"].labels[first["period"]])
        reading.notes.append(
            f"On {line_numbers(own['line'])}, {reading.step_name(first['step'])} is in period "
            f"{period}, but comes {'after later' if first['is_late'] else 'before earlier'} "
            "periods. It is read as written: check the time and the period."
        )


def why_nothing_is_left(reading: Reading, flow: Flow) -> str:
    if flow.washout:
        fault = (
            f"model.washout is {reading.model.washout}, which leaves no outcome.\nMake it shorter "
            "than a period."
        )
    elif flow.unknown_assignment:
        fault = (
            f"no recorded {reading.step} has an assignment in {reading.column('assignment')}.\n"
            "Check data.columns.assignment and data.missing."
        )
    else:
        is_enough = "exposure" in reading.columns and not reading.model.is_graded
        is_enough = is_enough and not reading.roles.is_one_column
        exposure = f"an exposure in {reading.column('exposure')} or " if is_enough else ""
        row = "row in data.window" if reading.data.window else "row"
        fault = (
            f"no {row} has {exposure}an outcome in {reading.column('outcome')}.\nCheck "
            "data.columns and data.missing. If the trial is still to start, there is nothing to "
            "fit yet."
        )
    return f"{reading.source}: {fault}"


def account_for_everyone(
    reading: Reading, flows: dict[str, Flow], trials: list[Trial], needs_outcomes: bool
) -> dict[str, str]:
    """Gives and notes the reason for each person who has no trial. Refuses if too few have one."""
    overall = total(flows.values())
    if not trials or (overall.washout and not overall.analysed):
        raise InputError(why_nothing_is_left(reading, overall))
    if "meta" in reading.model.pooling and len(trials) < 2:
        reading.refuse(
            "model.pooling is meta, but the data have one participant.\nSet model.pooling to none, "
            "or name the column of ids under data.columns.participant."
        )
    analysed, left_out = {trial.participant for trial in trials}, {}
    for name, flow in flows.items():
        reasons = {
            "no outcome outside the washout": flow.washout,
            f"no recorded {reading.step} whose assignment is known": flow.unknown_assignment,
            f"no recorded {reading.step} in the arms compared": flow.other_arm,
            "no outcome" if needs_outcomes else "no exposure or outcome": True,
        }
        if name not in analysed:
            left_out[name] = next(reason for reason in reasons if reasons[reason])
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name in left_out if left_out[name] == reason]
        reading.notes.append(f"Left out, with {reason}: {listed_in_quotes(names, 20)}.")
    return left_out


def check_covariates(reading: Reading, calendar: pd.DataFrame, trials: list[Trial]) -> None:
    """Refuses or notes the covariates that are missing, and notes those that describe people."""
    analysed = {trial.participant for trial in trials}
    people = [person for person, name in enumerate(reading.people) if name in analysed]
    is_used = is_recorded(calendar) & calendar["person"].isin(people) & (calendar["count"] > 0)
    records, holes, personal = calendar[is_used], [], []
    for column in reading.covariates:
        name, values = quoted(reading.decoded[column].column.name), records[column]
        if values.isna().all():
            reading.refuse(
                f"the covariate {name} is missing on every recorded {reading.step}.\nRemove it "
                "from model.covariates."
            )
        if values.isna().any():
            lines = line_numbers(records["line"][values.isna()].astype(int))
            holes.append(f"{reading.source}, {lines}: the covariate {name} is missing")
        if values.groupby(records["person"]).nunique().max() == 1 < values.nunique():
            personal.append(name)
    if holes and reading.data.missing_covariates == "error":
        remedy = "Fill it in, or set data.missing_covariates to mean to use the participant's mean."
        raise InputError(".\n".join([*holes, remedy]))
    reading.notes += [
        f"{hole}, and takes the participant's mean, or everyone's if they never recorded it."
        for hole in holes
    ]
    reading.notes += [
        f"The covariate {name} is constant within each person, so it only adjusts their levels, by "
        "one slope that a pooled fit shares. To ask whether the effect differs by it, list it "
        "under model.modifiers instead."
        for name in personal[: limits.PROBLEMS_SHOWN]
    ]


def note_what_was_left_out(reading: Reading, calendar: pd.DataFrame, flow: Flow) -> None:
    data, step, others, notes = reading.data, reading.step, reading.other_arms, reading.notes
    if flow.other_arm:
        places = [f"under {listed_in_quotes(others)} (other)"] if others else []
        places += ["between the schedule's periods"] if data.schedule else []
        notes.append(f"Left out {counted(flow.other_arm, step)} {' or '.join(places)}.")
    present = set(map(label_key, others))
    if absent := [arm for arm in data.values.assignment.other if label_key(arm) not in present]:
        notes.append(
            f"data.values.assignment lists {listed_in_quotes(absent)}, which "
            f"{reading.column('assignment')} never has. Check the spelling."
        )
    if flow.unknown_assignment:
        lines = calendar["line"][calendar["is_unassigned"] & (calendar["count"] > 0)].astype(int)
        notes.append(
            f"Left out {counted(flow.unknown_assignment, f'recorded {step}')} "
            f"({line_numbers(lines)}): the assignment in {reading.column('assignment')} is "
            "unknown, and no period settles it."
        )
    if flow.washout:
        notes.append(
            f"The washout of {counted(reading.model.washout, step)} sets aside {flow.washout:,} of "
            f"{counted(flow.washout + flow.analysed, 'outcome')}."
        )


def check_arms_are_connected(reading: Reading, trials: list[Trial]) -> None:
    """Refuses arms that no chain of people links. A link is anyone with outcomes under both."""
    arms = trials[0].arms
    had = {frozenset(trial.assignment[trial.outcome != MISSING].tolist()) for trial in trials}
    if unused := [label for arm, label in enumerate(arms) if not any(arm in own for own in had)]:
        reading.refuse(
            f"data.values.assignment.arms lists {listed_in_quotes(unused)}, under which no "
            f"{reading.step} has an outcome that counts.\nCheck the spelling, or move what cannot "
            "be compared from arms to other."
        )
    linked = {0}
    for _ in arms:
        linked = linked.union(*(own for own in had if own & linked))
    if apart := [label for arm, label in enumerate(arms) if arm not in linked]:
        reached = listed_in_quotes(arms[arm] for arm in sorted(linked))
        reading.refuse(
            f"the arms are not connected. Nobody has outcomes both under one of {reached} and "
            f"under one of {listed_in_quotes(apart)}, so these cannot be compared within people.\n"
            "Fit each group of arms on its own, with the rest listed under "
            "data.values.assignment.other."
        )


def note_uneven_blocks(reading: Reading, trials: list[Trial], block: int) -> None:
    """Notes blocks that hold another mix of arms than the rest, which shuffling cannot give."""
    blocks: dict[tuple[str, int], list[tuple[int, int]]] = {}
    for trial in trials:
        schedule = trial.schedule
        known = (schedule.arm != MISSING) & (schedule.period != MISSING)
        places, arms = schedule.period_place[known].tolist(), schedule.arm[known].tolist()
        for place, arm in sorted(set(zip(places, arms, strict=True))):
            blocks.setdefault((trial.participant, place // block), []).append((place, arm))
    # Only a block whose periods all have one known arm can be judged.
    mixes = {
        key: tuple(sorted(arm for _, arm in periods))
        for key, periods in blocks.items()
        if len(periods) == len(dict(periods)) == block
    }
    usual = [mix for mix, _ in Counter(mixes.values()).most_common(1)]
    if odd := [key for key, mix in mixes.items() if mix not in usual or len(set(mix)) == 1]:
        participant, number = odd[0]
        reading.notes.append(
            f"data.randomisation.block is {block}, but {len(odd):,} of {len(mixes):,} blocks do "
            f"not hold the same mix of arms, such as periods {number * block + 1} to "
            f"{(number + 1) * block} in order{whose(participant)}. Check the block's size, and "
            "leave out any run-in with data.keep: the design-based comparison relies on it."
        )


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
        """Gives the share of days exposed under assignment 1, less that under assignment 0."""
        return self.excess / self.weight

    def is_reversed(self, level: float) -> bool:
        is_opposite = self.difference <= _NEARLY_OPPOSITE
        variance = self.variance if is_opposite else self.serial_variance
        return bool(self.excess < NormalDist().inv_cdf(level) * np.sqrt(variance))


def refuse_reversed_exposure(reading: Reading, trials: list[Trial]) -> None:
    """Refuses an exposure that is clearly rarer under assignment 1, unless a coding is stated."""
    values = reading.data.values
    if values.assignment.is_given or values.exposure.is_given or trials[0].exposure_column != "own":
        return
    people = {trial.participant: found for trial in trials if (found := _association(trial))}
    if not people:
        return
    everyone = _Association(*map(sum, zip(*people.values(), strict=True)))
    if everyone.is_reversed(_LEVEL):
        reading.refuse(_reversal(reading, everyone))
    for name, own in people.items():
        if own.difference <= _LARGE_DIFFERENCE and own.is_reversed(_LEVEL / len(people)):
            reading.refuse(_reversal(reading, own, name))


def _association(trial: Trial) -> _Association | None:
    """Gives one person's sums, or None if their exposure is not known under both assignments."""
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


def _reversal(reading: Reading, found: _Association, participant: str = "") -> str:
    """Words the refusal, with the column's own words for 1 and 0 as a config would have them."""
    meanings = reading.decoded["exposure"].meanings
    words = (sorted({label_key(text) for text in meanings if meanings[text] == n}) for n in (1, 0))
    one, zero = (each[0] if len(each) == 1 else f"[{', '.join(each)}]" for each in words)
    remedy = (
        "If it is the assignment that is reversed, give its coding under data.values.assignment."
    )
    as_it_is = "data.values.assignment to {1: 1, 0: 0}"
    if not reading.has_doses:
        remedy = (
            f"If {one} means that the treatment was skipped, set data.values.exposure to "
            f"{{1: {zero}, 0: {one}}}. {remedy}"
        )
        as_it_is = f"data.values.exposure to {{1: {one}, 0: {zero}}}"
    if participant:
        remedy = "Correct this person's rows, or leave them out with data.keep."
    return (
        f"the exposure in {reading.column('exposure')} is less common under assignment 1 than "
        f"under 0 in {reading.column('assignment')}{whose(participant)}, by "
        f"{-100 * found.difference:.0f} percentage points. If either is coded the wrong way round, "
        f"so is the effect.\n{remedy}\nIf both columns are right as they are, say so: set "
        f"{as_it_is}."
    )


def with_dose_threshold(reading: Reading, trials: list[Trial]) -> list[Trial]:
    """Cuts everyone's doses at one threshold, which by default is the second least dose."""
    doses = np.concatenate([trial.amounts for trial in trials])
    levels = np.unique(doses[~np.isnan(doses)])
    threshold = reading.data.values.exposure.threshold
    if threshold is None:
        threshold = float(levels[:2].max(initial=0))
    if not (levels < threshold).any() or not (levels >= threshold).any():
        reading.refuse(
            f"{reading.column('exposure')} needs doses both below {threshold:g} and from it up, "
            f"among the {reading.step}s that count.\nCheck data.values.exposure.at_least, or set "
            "model.exposure to binary."
        )
    return [trial.with_doses(trial.amounts, threshold) for trial in trials]


def on_one_scale(reading: Reading, trials: list[Trial]) -> list[Trial]:
    """Gives every trial the same scale and event, and checks that the outcomes vary."""
    coding, family = reading.data.values.outcome, reading.model.family
    outcome, column, step = reading.decoded["outcome"], reading.column("outcome"), reading.step
    threshold = coding.threshold
    if threshold is None:
        threshold = 1.0 if family.is_counted else even_threshold(trials)
    labels = outcome.labels
    scale = OutcomeScale(threshold, coding.at_most is not None, (*labels,), (*labels.values(),))
    values = np.concatenate([trial.values for trial in trials])
    weights = np.concatenate([trial.weight for trial in trials])
    low, high = np.nanmin(values), np.nanmax(values)
    constant = [t.participant for t in trials if np.nanmin(t.values) == np.nanmax(t.values)]
    if 1 < len(trials) == len(values) == weights[~np.isnan(values)].sum():
        reading.refuse(
            f"each person has one outcome in {column}, so there is nothing to compare it with.\nIf "
            'the table is wide, with a column for each period, see "A wide table" in '
            "docs/your-data.md."
        )
    if len(constant) == len(trials):
        same = scale.name(low) if low == high else "each person's same"
        reading.refuse(
            f"the outcome in {column} is {same} on every {step} that counts. It never varies, so "
            "there is no effect to estimate.\nCheck data.columns.outcome, data.keep and "
            "model.washout."
        )
    if family.is_counted and high > limits.COUNTED_EVENTS:
        reading.refuse(
            f"the rows of one {step} add up to {high:g}, which is past the limit of "
            f"{limits.COUNTED_EVENTS:,} for a count.\nFor numbers so large, set model.outcome to "
            "continuous."
        )
    if constant:
        reading.notes.append(
            f"The outcome never varies for {listed_in_quotes(constant, 20)}, so their own {step}s "
            "say nothing about the size of an effect."
        )
    halves = [score for score in outcome.meanings.values() if score % 1]
    are_levels = family.has_levels and len(np.unique(values[~np.isnan(values)])) <= _MOST_LEVELS
    if are_levels and len(halves) == 1 and weights[values == halves[0]].sum() == 1:
        reading.notes.append(
            f"In {column}, only one {step} has {halves[0]:g}, among whole numbers. Each value is a "
            "level of its own: check that it is no slip."
        )
    if coding.threshold is not None and not low <= threshold <= high:
        reading.notes.append(
            f"The event's threshold, {scale.name(threshold)}, lies outside the outcomes "
            f"({scale.name(low)} to {scale.name(high)}). Check data.values.outcome."
        )
    return [trial.on_scale(scale) for trial in trials]
