"""The assignment's column to arms, and the names that those arms go by."""

from nof1iv_cli.cells import USUAL_MEANINGS, label_key, listed_in_quotes, natural_key, quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.config.values import Coding
from nof1iv_cli.data.trial import UNNAMED_ARMS
from nof1iv_cli.data.values.binary import Binary, missing_keys, read_binary
from nof1iv_cli.read.table import Column


def read_assignment(column: Column, role: str, data: DataSettings) -> Binary:
    """`role` is the one whose coding applies. Meanings are positions among the arms."""
    if not data.has_many_arms:
        return read_binary(column, role, data)
    arms = data.values.assignment.arms
    known: dict[str, int | None] = dict.fromkeys(missing_keys(data))
    known |= {label_key(label): arm for arm, label in enumerate(arms)}
    if unknown := [text for text in column.texts if label_key(text) not in known]:
        column.refuse(
            unknown,
            f"which is none of the arms {listed_in_quotes(arms)}",
            "Correct it, or list it under data.values.assignment: in arms to compare it, or in "
            f"other to leave it out, as in other: [{quoted(unknown[0])}].",
        )
    return Binary(column, {text: known[label_key(text)] for text in column.texts})


def arm_labels(assignment: Binary, coding: Coding, data: DataSettings) -> tuple[str, ...]:
    """The reference first. Words such as yes and no, and the sides of a threshold, are no names."""
    if coding.threshold is not None:
        return UNNAMED_ARMS
    listed = data.values.assignment.arms
    named = assignment.column.value_labels
    if listed:
        labels = tuple(named.get(label, label) for label in listed)
        return labels if len(set(labels)) == len(labels) else listed
    zero, one = (_label_of(arm, assignment, coding) for arm in (0, 1))
    return UNNAMED_ARMS if zero == one else (zero, one)


def _label_of(arm: int, assignment: Binary, coding: Coding) -> str:
    found = [text for text, meaning in assignment.meanings.items() if meaning == arm]
    listed = [label for label, meaning in coding.meanings.items() if meaning == arm]
    # The config's spelling comes last, and so is the one that is kept.
    spellings = {label_key(text): text for text in (*sorted(found, key=natural_key), *listed)}
    present = set(map(label_key, found)) or spellings.keys()
    named = assignment.column.value_labels
    labels = [named.get(text, text) for key, text in spellings.items() if key in present]
    names = [label for label in labels if label and USUAL_MEANINGS.get(label_key(label)) != arm]
    return " or ".join(dict.fromkeys(names)) or UNNAMED_ARMS[arm]
