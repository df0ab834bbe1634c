"""Escapes a user's text for each kind of output, and words a few numbers."""

import hashlib
import re
import unicodedata

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Control codes and line breaks, and the overrides that reverse the text around them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these would be read as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\N{DAGGER}": r"\dag{}",
    "\N{MINUS SIGN}": "$-$",
    # Two in a row would become a dash.
    "-": "{-}",
}
_ACCENTS_THAT_LATEX_KNOWS = frozenset(map(chr, range(0xC0, 0x17F))) - frozenset("ĦħĸĿŀŉŦŧ")


def printable(text: str) -> str:
    """Makes text one line with no escape codes, so that it is safe for a terminal."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def unencodable(failure: UnicodeError) -> tuple[str, int]:
    """Writes a hyphen for a minus sign, and escapes the rest, in a stream that is not UTF-8."""
    if not isinstance(failure, UnicodeEncodeError):
        raise failure
    text = failure.object[failure.start : failure.end].replace("\N{MINUS SIGN}", "-")
    return text.encode("ascii", "backslashreplace").decode(), failure.end


def for_spreadsheet(text: str) -> str:
    """Adds the apostrophe that stops a spreadsheet from running a CSV cell as a formula.

    Text that already has apostrophes there gets one more, so that two ids never become one.
    """
    return "'" + text if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def from_spreadsheet(text: str) -> str:
    """Undoes `for_spreadsheet`, whether or not a spreadsheet has kept the apostrophe."""
    return text.removeprefix("'") if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#!])", r"\\\1", printable(text))


def for_latex(text: str) -> str:
    """Escapes text for pdfLaTeX. A character outside the T1 fonts shows as its code point."""

    def escape(character: str) -> str:
        if character.isascii() or character in _LATEX or character in _ACCENTS_THAT_LATEX_KNOWS:
            return _LATEX.get(character, character)
        return f"{{[U+{ord(character):04X}]}}"

    return "".join(map(escape, unicodedata.normalize("NFC", printable(text))))


def for_file_name(text: str) -> str:
    """Makes a short, portable name that is distinct even where the disk ignores case."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40]
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).hexdigest()[:8]
    return f"{stem}-{digest}" if stem else digest


def counted(number: int, noun: str) -> str:
    """Words a count, as in "1 day" or "2 days"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def roughly(seconds: float) -> str:
    """Words a duration, as in "about 40 s" or "about 3 min"."""
    if seconds < 55:
        return f"about {max(5, 5 * round(seconds / 5))} s"
    if seconds < 5400:
        return f"about {round(seconds / 60)} min"
    return f"about {round(seconds / 3600):,} hours"


def ranges(numbers: list[int]) -> str:
    """Writes numbers as 1,3-5, which is also the form that Slurm takes."""
    present = set(numbers)
    starts = [n for n in numbers if n - 1 not in present]
    ends = [n for n in numbers if n + 1 not in present]
    return ",".join(
        str(start) if start == end else f"{start}-{end}"
        for start, end in zip(starts, ends, strict=True)
    )
