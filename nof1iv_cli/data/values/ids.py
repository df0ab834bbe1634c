"""Participants' ids that may be one person's, in a diary or in a schedule."""

import re
from collections.abc import Callable

from nof1iv_cli import limits
from nof1iv_cli.cells import folded, label_key, listed_in_quotes, natural_key, quoted
from nof1iv_cli.read.table import Column

# Marks, except between two digits, and the zeros that pad a number.
_NO_PART_OF_AN_ID = re.compile(r"(?<!\d)[\W_]+|[\W_]+(?!\d)|(?<!\d)0+(?=\d)")


def check_spellings(column: Column) -> list[str]:
    """Refuses ids that differ only in case, and gives notes on others that look alike."""
    for texts in _alike(column, folded):
        usual = max(texts, key=column.texts.__getitem__)
        column.refuse(
            [text for text in texts if text != usual],
            f"which differs from the id {quoted(usual)} only in case or spacing",
            "If they are one person, spell the id one way. If not, give one of them another id.",
        )
    return [
        f"The ids {listed_in_quotes(texts)} look alike, and count as different people. If they "
        "are one person, spell the id one way."
        for texts in _alike(column, lambda text: _NO_PART_OF_AN_ID.sub("", label_key(text)))
    ][: limits.PROBLEMS_SHOWN]


def _alike(column: Column, key: Callable[[str], str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for text in sorted(filter(None, column.texts), key=natural_key):
        groups.setdefault(key(text), []).append(text)
    return [texts for texts in groups.values() if len(texts) > 1]
