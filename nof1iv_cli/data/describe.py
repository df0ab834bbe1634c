"""What was read, as rows of text that a user can hold against their diary."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Mask
from nof1iv_cli.cells import label_key, listed, natural_key, quoted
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
    no_time = "rows are tallies" if is_tallied else "rows are consecutive days"
    remarks = {
        "participant": counted(len(dataset.trials), "participant"),
        "time": reading.days.form if reading.days else no_time,
        "period": f"{counted(most_periods, 'period')} at most for a participant",
    }
    if "period" not in reading.columns:
        remarks["period"] = "each trial is one period"
    for role, remark in remarks.items():
        yield role, reading.columns.get(role, "(none)"), remark
    for role in reading.decoded.binaries:
        yield role, reading.columns[role], "0 or 1, as below"
    if is_tallied:
        yield "count", reading.columns["count"], "the days that each row stands for"
    for covariate in reading.decoded.covariates.values():
        yield "covariate", covariate.column.name, _covariate_summary(covariate)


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


def _values(binary: Binary, texts: list[str]) -> str:
    if len(texts) > _MOST_VALUES and all(text in binary.numbers for text in texts):
        numbers = [binary.numbers[text] for text in texts]
        return f"{min(numbers):g} to {max(numbers):g}"
    shown = [quoted(text) if text else "blank" for text in sorted(texts, key=natural_key)]
    return listed(shown, _MOST_VALUES) or "(none)"


def calendar_row(trial: Trial) -> tuple[str, ...]:
    """First day, last day, recorded days, gap days and the longest gap."""
    first = trial.first_day
    last = first + timedelta(len(trial) - 1) if isinstance(first, date) else first + len(trial) - 1
    gaps = np.diff(np.flatnonzero(trial.recorded)) - 1
    figures = (trial.tally(trial.recorded), gaps.sum(), gaps.max(initial=0))
    return str(first), str(last), *(f"{figure:,}" for figure in figures)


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
