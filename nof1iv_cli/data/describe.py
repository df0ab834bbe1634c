"""What was read, as rows of text that a user can hold against their diary."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Mask
from nof1iv_cli.cells import label_key, listed, listed_in_quotes, natural_key, quoted
from nof1iv_cli.data.diary.entries import Reading
from nof1iv_cli.data.read import Dataset
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.data.values.binary import Binary
from nof1iv_cli.data.values.covariates import Covariate
from nof1iv_cli.text import counted

_MOST_VALUES = 8


def column_rows(dataset: Dataset) -> Iterator[tuple[str, str, str]]:
    """Role, column and how it was read."""
    reading = dataset.reading
    is_tallied = "count" in reading.columns
    most_periods = max(int(trial.period.max()) + 1 for trial in dataset.trials)
    no_time = "rows are tallies" if is_tallied else f"rows are consecutive {reading.step}s"
    remarks = {
        "participant": counted(len(dataset.trials), "participant"),
        "time": _time_form(reading) or no_time,
        "period": f"{counted(most_periods, 'period')} at most for a participant",
    }
    if "period" not in reading.columns:
        remarks["period"] = "each trial is one period"
    for role, remark in remarks.items():
        yield role, reading.columns.get(role, "(none)"), remark
    for role in reading.decoded.binaries:
        yield role, reading.columns[role], "0 or 1, as below"
        if role == "assignment" and "exposure" not in reading.columns:
            yield "exposure", "(none)", "not recorded"
    if graded := reading.decoded.graded:
        scores = [*set(graded.scores.values())]
        span = f"{min(scores):g} to {max(scores):g}"
        yield "outcome", reading.columns["outcome"], f"{counted(len(scores), 'value')} from {span}"
    if is_tallied:
        yield "count", reading.columns["count"], "the days that each row stands for"
    for covariate in reading.decoded.covariates.values():
        yield "covariate", covariate.column.name, _covariate_summary(covariate)


def _time_form(reading: Reading) -> str:
    form = reading.days.form if reading.days else ""
    return f"{reading.step} numbers" if form == "day numbers" else form


def _covariate_summary(covariate: Covariate) -> str:
    values: list[Any] = [*set(covariate.meanings.values())]
    if covariate.kind == "labels":
        levels = [quoted(value) for value in sorted(values, key=label_key)]
        return f"levels {listed(levels, _MOST_VALUES)}; the first is the reference"
    if covariate.kind == "yes/no":
        return "yes or no, as 1 or 0"
    return f"numbers from {min(values):g} to {max(values):g}"


def meaning_rows(reading: Reading) -> Iterator[tuple[str, str, str, str]]:
    """Role, meaning, the values that have it, and their number of rows."""
    for role, binary in reading.decoded.binaries.items():
        for meaning, label in ((1, "1"), (0, "0"), (None, "missing")):
            texts = [text for text, found in binary.meanings.items() if found == meaning]
            rows = sum(binary.column.texts[text] for text in texts)
            if texts or meaning is not None:
                yield role, label, _values(binary, texts), f"{rows:,}"
        if role == "assignment" and (others := reading.decoded.other_arms):
            yield role, "other", listed_in_quotes(others, _MOST_VALUES), f"{sum(others.values()):,}"
    if graded := reading.decoded.graded:
        counts = graded.column.texts
        for score, label in list(graded.labels.items())[: 2 * _MOST_VALUES]:
            rows = sum(counts[text] for text, found in graded.scores.items() if found == score)
            yield "outcome", f"{score:g}", quoted(label), f"{rows:,}"
        if absent := [text for text in counts if text not in graded.scores]:
            yield "outcome", "missing", _spelt(absent), f"{sum(counts[text] for text in absent):,}"


def _values(binary: Binary, texts: list[str]) -> str:
    if len(texts) > _MOST_VALUES and all(text in binary.numbers for text in texts):
        numbers = [binary.numbers[text] for text in texts]
        return f"{min(numbers):g} to {max(numbers):g}"
    return _spelt(texts)


def _spelt(texts: list[str]) -> str:
    shown = [quoted(text) if text else "blank" for text in sorted(texts, key=natural_key)]
    return listed(shown, _MOST_VALUES) or "(none)"


def columns_used(reading: Reading) -> str:
    """One sentence."""
    roles = ("participant", "time", "period", "assignment", "exposure", "outcome", "count")
    used = [f"{role} {quoted(reading.columns[role])}" for role in roles if role in reading.columns]
    if covariates := [each.column.name for each in reading.decoded.covariates.values()]:
        used.append(f"covariates {listed_in_quotes(covariates, _MOST_VALUES)}")
    return f"Columns used from {reading.source}: {', '.join(used)}."


def figures_of(trial: Trial) -> dict[str, Any]:
    """One person's days, outcomes and compliance. A share of no days is NaN."""
    figures: dict[str, Any] = {"participant": trial.participant}
    if trial.count is None:
        first, days = trial.first_day, len(trial) - 1
        gaps = np.diff(np.flatnonzero(trial.recorded)) - 1
        figures |= {
            "first": first,
            "last": first + timedelta(days) if isinstance(first, date) else first + days,
            "recorded": trial.tally(trial.recorded),
            "gaps": int(gaps.sum()),
            "longest_gap": int(gaps.max(initial=0)),
        }
    figures |= {"days": trial.outcome_days, "events": trial.events}
    for name, arm in (("mean_on", 1), ("mean_off", 0)):
        figures[name] = _mean(
            trial, trial.values, (trial.assignment == arm) & (trial.outcome != MISSING)
        )
    if trial.exposure_column == "own":
        known = trial.exposure != MISSING
        for name, arm in (("exposed_on", 1), ("exposed_off", 0)):
            figures[name] = _mean(trial, trial.exposure, known & (trial.assignment == arm))
        figures["complied"] = _mean(trial, trial.exposure == trial.assignment, known)
    return figures


def _mean(trial: Trial, values: NDArray[Any], among: Mask) -> float:
    return float(np.average(values[among], weights=trial.weight[among])) if among.any() else np.nan


def tally_row(trial: Trial) -> tuple[str, ...]:
    """Events, exposure under each assignment, and compliance."""
    known = (trial.exposure != MISSING) & (trial.assignment != MISSING)

    def share(hits: Mask, among: Mask) -> str:
        part, whole = trial.tally(hits & among), trial.tally(among)
        return f"{part}/{whole} ({part / whole:.0%})" if whole else "0/0"

    return (
        f"{trial.events}/{trial.outcome_days}",
        share(trial.exposure == 1, known & (trial.assignment == 1)),
        share(trial.exposure == 1, known & (trial.assignment == 0)),
        share(trial.exposure == trial.assignment, known),
    )
