"""Numbers and estimates as text. Each has a true minus sign, and none is a negative zero."""

import math

from nof1iv_cli.results.records import Estimate, Ratio

MINUS = "\N{MINUS SIGN}"


def first_decimal(size: float) -> int:
    """Gives the decimal place of a number's first digit: 1 for 0.3, and -1 for 30."""
    return -math.floor(math.log10(size)) if 0 < size < math.inf else 0


def number(value: float | None, decimals: int = 2) -> str:
    """Rounds a number for print. None and NaN are undefined, and give a dash."""
    if value is None or math.isnan(value):
        return "-"
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}".replace("-", MINUS)


def plain(value: float) -> str:
    """Formats a number as a user would type it."""
    text = f"{value:zg}"
    return MINUS + text[1:] if text.startswith("-") else text


def digits(value: float, how_many: int = 3) -> str:
    """Rounds a number to so many significant digits, less any trailing zeros."""
    return plain(float(f"{value:.{how_many}g}"))


def modifier_value(value: str | float) -> str:
    return value if isinstance(value, str) else digits(value, 4)


def signed(value: float, decimals: int) -> str:
    """Formats a number with its sign, and a further digit or two where it would round to 0."""
    if math.isnan(value) or value == 0:
        return number(value, decimals)
    for places in range(decimals, decimals + 3):
        if round(value, places):
            return (MINUS if value < 0 else "+") + number(abs(value), places)
    return number(0, decimals)


def against(value: float | None, limit: float, decimals: int) -> str:
    """Adds digits where rounding would hide which side of a limit it is on."""
    text = number(value, decimals)
    return number(value, decimals + 2) if text == number(limit, decimals) else text


def with_error(value: float, error: float = math.nan, digits: int = 2) -> str:
    """Formats a simulation's score, with its Monte Carlo error in brackets."""
    text = number(value, digits)
    return text if math.isnan(value) or math.isnan(error) else f"{text} ({error:.{digits}f})"


def ratio(value: float) -> str:
    if math.isnan(value):
        return "-"
    if value < 0.01:
        return "<0.01"
    if value >= 999.5:
        return ">999"
    # Near 1, the second decimal can decide which side of it an interval ends on.
    return f"{value:.{2 if value < 9.995 else 1 if value < 99.95 else 0}f}"


def probability(value: float) -> str:
    if math.isnan(value):
        return "-"
    return "<0.01" if value < 0.005 else ">0.99" if value > 0.995 else f"{value:.2f}"


def level(significance: float) -> str:
    """Formats the level of a test, which at an early look can be tiny."""
    return "under 0.0001" if significance < 1e-4 else digits(significance, 2)


def percent(share: float) -> str:
    """Formats a share, which is never rounded to none or to all."""
    if math.isnan(share):
        return "-"
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.995 <= share < 1:
        return ">99%"
    return number(100 * share, 1 if 0 < abs(share) < 0.1 else 0) + "%"


def estimated_chance(share: float) -> str:
    """Formats a chance as short of 0 and 1, since such an estimate has only run out of digits."""
    return percent(min(max(share, 1e-9), 1 - 1e-9))


def points(difference: float) -> str:
    """Formats a difference of two chances in percentage points."""
    return signed(100 * difference, 1 if 0 < abs(difference) < 0.0995 else 0)


def decimals_of(difference: Estimate) -> int:
    """Gives enough decimals for two digits of half the interval's width."""
    return first_decimal((difference.upper - difference.lower) / 2) + 1


def cell(estimate: Estimate, converged: bool = True, decimals: int | None = None) -> str:
    """Formats an estimate and its interval for a table, with a star if the fit did not converge.

    A difference has at least `decimals`, so that a table's line up.
    """
    if isinstance(estimate, Ratio):
        median, lower, upper = map(ratio, estimate.values)
    else:
        own = decimals_of(estimate)
        places = own if decimals is None else max(own, decimals)
        median, lower, upper = (signed(value, places) for value in estimate.values)
    return f"{median} ({lower}, {upper}){'' if converged else '*'}"


def _spoken_ratio(value: float, error: float) -> str:
    if not 0.01 <= value < 999.5:
        return ratio(value)
    if 0.995 <= value < 1.05:
        # Here the last digit decides which side of 1 an interval ends on.
        return f"{value:.{3 if round(value, 2) == 1 else 2}f}"
    decimals = first_decimal(float(f"{value:.2g}")) + 1
    if value >= 2 and error > 0:
        decimals = max(min(decimals, first_decimal(2 * value * error)), first_decimal(value))
    text = number(value, decimals)
    return f"about {text}" if decimals < 0 else text


def spoken(estimate: Estimate) -> list[str]:
    """Formats the median and both ends, with no digit that another seed would be sure to change."""
    if isinstance(estimate, Ratio):
        return list(map(_spoken_ratio, estimate.values, estimate.errors))
    return [signed(value, decimals_of(estimate)) for value in estimate.values]


def prose(estimate: Estimate, unit: str = "") -> str:
    """Formats an estimate for a sentence. `unit` starts with a space, and a ratio takes none."""
    median, lower, upper = spoken(estimate)
    return (
        f"{median}{'' if isinstance(estimate, Ratio) else unit} (95% interval {lower} to {upper})"
    )
