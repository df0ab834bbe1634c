"""The codes of an ordered factor's levels, in R or in pandas."""

import re
from collections.abc import Sequence
from itertools import pairwise

from nof1iv_cli.cells import tidy

_PLAIN = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?|\d+[-/.]\w+[-/.]\d+.*")
_ONE_NUMBER = re.compile(r"\D*?((?:(?<!\w)-)?\d{1,9})\D*")


def level_codes(levels: Sequence[str]) -> list[int] | None:
    """The numbers in levels such as "0 no pain", "1", "2", or else their places from 1.

    None where the levels are numbers or dates, and so need no code.
    """
    if all(_PLAIN.fullmatch(tidy(level)) for level in levels):
        return None
    matches = (_ONE_NUMBER.fullmatch(level.replace("\N{MINUS SIGN}", "-")) for level in levels)
    numbers = {place: int(found[1]) for place, found in enumerate(matches) if found}
    directions = {
        (later > earlier) - (later < earlier) for earlier, later in pairwise(numbers.values())
    }
    if len(numbers) == len(levels) and directions in ({1}, {-1}):
        return list(numbers.values())
    # In "none", "1", "2", "worst", the numbers say where the count starts.
    starts = {number - place for place, number in numbers.items()}
    start = starts.pop() if len(starts) == 1 and 2 * len(numbers) >= len(levels) else 1
    return list(range(start, start + len(levels)))
