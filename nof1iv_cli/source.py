"""Opens a user's file, and decodes its bytes as text."""

import codecs
import re
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from nof1iv_cli.errors import InputError

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_PIECE_BYTES = 65_536
ASSUMED_CODE_PAGE = "cp1252"
_ESCAPED_BYTES_IN_CODE_PAGE = {
    0xDC00 + byte: bytes([byte]).decode(ASSUMED_CODE_PAGE, "ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}


class DecodedText(NamedTuple):
    text: str
    encoding: str
    is_assumed: bool = False


def read_bytes(path: Path, limit: int, remedy: str) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file. {remedy}")
        with path.open("rb") as file:
            # In pieces, since one read would reserve the whole limit for the smallest file.
            pieces = iter(lambda: file.read(_PIECE_BYTES), b"")
            content = b"".join(islice(pieces, limit // _PIECE_BYTES + 1))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. {_near_name(path) or remedy}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}. {remedy}") from None
    if len(content) > limit:
        raise InputError(f"{path} is past the limit of {limit:,} bytes. Remove what is not needed.")
    return content


def _near_name(path: Path) -> str:
    try:
        names = {entry.name.casefold(): entry.name for entry in sorted(path.parent.iterdir())}
    except OSError:
        return ""
    near = get_close_matches(path.name.casefold(), names, 1, 0.75)
    return f'Did you mean "{names[near[0]]}"?' if near else ""


def decode(content: bytes, name: str, encoding: str | None = None) -> DecodedText:
    """Returns text whose lines all end in \\n. A byte-order mark overrules `encoding`."""
    marked = next((label for mark, label in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        decoded = DecodedText(content.decode(known or "UTF-8"), known or "UTF-8")
    except UnicodeError as error:
        if known:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: this is not {known} text.\n"
                "Save the file again as UTF-8, or correct data.encoding if you set it."
            ) from None
        decoded = DecodedText(decode_cell(content), ASSUMED_CODE_PAGE, is_assumed=True)
    text = decoded.text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: there is a zero byte, so this is damaged or not a text file.\n"
            "Save it again as plain text in UTF-8."
        )
    # A CSV writer on Windows may double the carriage return.
    return decoded._replace(text=re.sub(r"\r\r\n|\r\n?", "\n", text))


def decode_cell(content: bytes, encoding: str | None = None) -> str:
    """Decodes without fail. With no encoding, what is not UTF-8 is in the assumed code page."""
    if encoding:
        return content.decode(encoding, "replace")
    if content.isascii():
        return content.decode()
    # Byte by byte, since a UTF-8 file that was added to in a legacy editor has both.
    return content.decode("UTF-8", "surrogateescape").translate(_ESCAPED_BYTES_IN_CODE_PAGE)


def _unmarked_utf16(content: bytes) -> str | None:
    """Tells UTF-16 with no mark, whose digits and delimiters leave every other byte zero."""
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "UTF-16-BE" if even > odd else "UTF-16-LE"
