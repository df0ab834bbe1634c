"""Numbers and lists as the report's sentences and tables need them."""

import math
from collections.abc import Callable, Sequence

from nof1iv_cli.results import wording
from nof1iv_cli.results.tables import Row

MINUS = "\N{MINUS SIGN}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def number(value: float | None, decimals: int = 2) -> str:
    """The manifest holds None, and a table NaN, where a number is undefined."""
    if value is None or math.isnan(value):
        return "-"
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}".replace("-", MINUS)


def against(value: float | None, limit: float, decimals: int) -> str:
    """With more digits where rounding would hide which side of a limit it is on."""
    text = number(value, decimals)
    return number(value, decimals + 2) if text == number(limit, decimals) else text


def estimated_chance(share: float) -> str:
    """An estimate of 0 or 1 has only run out of digits."""
    return wording.percent(min(max(share, 1e-9), 1 - 1e-9))


def points(difference: float) -> str:
    """In percentage points. The sign stays however small the number, as it decides the reading."""
    if math.isnan(difference) or difference == 0:
        return number(difference, 0)
    size = abs(100 * difference)
    return f"{MINUS if difference < 0 else '+'}{size:.{1 if size < 9.95 else 0}f}"


def interval(row: Row, form: Callable[[float], str]) -> str:
    return f"{form(row['median'])} ({form(row['lower'])} to {form(row['upper'])})"
