"""A rating or a measurement to scores."""

from dataclasses import dataclass

from nof1iv_cli.cells import USUAL_MEANINGS, label_key, listed_in_quotes
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.values.binary import (
    all_numbers,
    level_scores,
    missing_keys,
    read_binary,
)
from nof1iv_cli.data.values.durations import read_minutes, unit_notes
from nof1iv_cli.data.values.numbers import readings
from nof1iv_cli.data.values.slips import check_codes, wild_value_notes
from nof1iv_cli.read.table import Column

# Squares and their sums stay finite.
_LARGEST = 1e100


@dataclass(frozen=True)
class Graded:
    """`scores` has each text that is not missing. `labels` names the listed scores, in order."""

    column: Column
    scores: dict[str, float]
    labels: dict[float, str]
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> list[float | None]:
        return [self.scores.get(cell) for cell in self.column.cells]


def read_graded(column: Column, data: DataSettings) -> Graded:
    coding, missing = data.values.outcome, missing_keys(data)
    if coding.levels:
        scores, notes = level_scores(column, data)
        labels = {float(score): label for score, label in enumerate(coding.levels)}
        if all(map(readings, coding.levels)) and any(
            score not in readings(label).values() for score, label in labels.items()
        ):
            notes += (
                "The outcome's levels score 0, 1, 2 and so on, though they look like numbers. To "
                "score each by its value, remove data.values.outcome.levels.",
            )
        return Graded(column, scores, labels, notes)
    present = {text: key for text in column.texts if (key := label_key(text)) not in missing}
    if coding.one or coding.zero or set(present.values()) <= USUAL_MEANINGS.keys():
        no_threshold = coding.model_copy(update={"at_least": None, "at_most": None})
        values = data.values.model_copy(update={"outcome": no_threshold})
        binary = read_binary(column, "outcome", data.model_copy(update={"values": values}))
        scores = {
            text: float(is_one) for text, is_one in binary.meanings.items() if is_one in (0, 1)
        }
        return Graded(column, scores, {}, binary.notes)
    if not read_minutes(column, present) and not any(map(readings, present)):
        column.refuse(
            list(present)[:1],
            "which is not a number",
            f"List the labels ({listed_in_quotes(present, 12)}) from lowest to highest under "
            "data.values.outcome, as in {levels: [none, mild, severe]}.",
        )
    scores = all_numbers(column, data, "but the outcome needs a number")
    if huge := [text for text, score in scores.items() if abs(score) > _LARGEST]:
        column.refuse(huge, "which is too large", "Correct it, or list it under data.missing.")
    labels = {}
    if scores.keys() <= column.value_labels.keys() and data.duplicates != "sum":
        labels = dict(sorted((scores[code], column.value_labels[code]) for code in scores))
    doubts = check_codes(column, scores, data) or wild_value_notes(column, scores, data)
    return Graded(column, scores, labels, unit_notes(column, scores) + doubts)
