"""What one cell's text says, whatever its case or spacing, and how messages quote it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

USUAL_MISSING = frozenset({"", "na", "n/a", "nan", "null", ".", "#n/a", "<na>", "nat"})
USUAL_MEANINGS = {
    **dict.fromkeys(("1", "yes", "y", "true", "on"), 1),
    **dict.fromkeys(("0", "no", "n", "false", "off"), 0),
}

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_TYPOGRAPHIC = str.maketrans("\u2212\u2013\u2018\u2019\u201c\u201d", "--''\"\"")
_DECIMAL = re.compile(r"(-?\d+)[.,](\d+)")


def tidy(cell: str) -> str:
    """Removes the padding and invisible marks that a user cannot see."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    # Exports write ="007" to stop a spreadsheet from dropping the zeros.
    if cell.startswith('="') and cell.endswith('"') and len(cell) > 2:
        return cell[2:-1].strip()
    return cell


def folded(text: str) -> str:
    """Gives lower case, single spaces, and plain dashes, quotes and full-width letters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHIC)
    return " ".join(text.casefold().split())


def label_key(label: str) -> str:
    """Makes two spellings of one label equal. 1.0 is 1, but 010 is not 10."""
    key = folded(tidy(label))
    if number := _DECIMAL.fullmatch(key):
        return f"{number[1]}.{number[2]}".rstrip("0").removesuffix(".")
    return key


def header_key(name: str) -> str:
    """Makes "Used lamp", "used_lamp", "USED-LAMP" and R's "Used.lamp" equal."""
    return re.sub(r"[\s_.-]+", "", folded(tidy(name)))


def natural_key(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """Sorts P2 before P10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    numbers = (part.lstrip("0") for part in parts)
    return [
        (len(number), number) if position % 2 else part
        for position, (part, number) in enumerate(zip(parts, numbers, strict=True))
    ], text


def quoted(text: str) -> str:
    text = text.replace("\n", " ")
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(items: Sequence[str], most: int = 6) -> str:
    """Words a list, as in "a, b and c". A long list is cut short."""
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most:,} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def listed_in_quotes(texts: Iterable[str], most: int = 6) -> str:
    return listed([quoted(text) for text in texts], most)


def line_numbers(lines: Iterable[int]) -> str:
    """Words some lines, as in "line 4", "lines 4 and 9" or "lines 59 to 61"."""
    ordered = sorted(set(lines))
    runs: list[list[int]] = []
    for line in ordered:
        if runs and line == runs[-1][-1] + 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    parts = [
        str(part) for run in runs for part in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else run)
    ]
    return f"line{'' if len(ordered) == 1 else 's'} {listed(parts, 10)}"
