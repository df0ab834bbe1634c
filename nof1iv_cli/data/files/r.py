"""A data frame in R's .rds or .RData file to a grid."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import struct
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes, quoted
from nof1iv_cli.config.data import TableSettings
from nof1iv_cli.data.files.header import matches
from nof1iv_cli.data.files.named import check_size, to_grid
from nof1iv_cli.data.files.r_columns import is_readable, to_named_column
from nof1iv_cli.data.files.r_objects import Kind, Unserializer, Vector
from nof1iv_cli.data.files.table import CellGrid
from nof1iv_cli.data.release import Release
from nof1iv_cli.errors import InputError

_WORKSPACE = re.compile(rb"RD[XAB][23]\r?\n")
_OBJECT = re.compile(rb"X\n\0|B\n|A\r?\n")
_SAVE_ALONE = 'In R, save only the data frame that you need: saveRDS(diary, "diary.rds").'


def read_r(
    content: bytes, settings: TableSettings, wanted: Collection[str], release: Release
) -> CellGrid:
    source = settings.path.name
    frames = _data_frames(_objects(_unpacked(content, source), settings, release), source)
    name = _chosen(frames, settings, wanted)
    named = zip(frames[name].attribute("names"), frames[name].values(), strict=True)
    columns = [(title or "", column) for title, column in named]
    rows = max((_rows(column) for _, column in columns if is_readable(column, release)), default=0)
    check_size(source, rows, len(columns))
    if release < Release.V0_3:
        columns = [(title, column) for title, column in columns if is_readable(column, release)]
    variables = [to_named_column(title, column, rows, release) for title, column in columns]
    grid = to_grid(source, f"R data frame {quoted(name)}" if name else "R data frame", variables)
    grid.sheet = name if len(frames) > 1 else None
    return grid


def _rows(column: Vector) -> int:
    """A POSIXlt is a list of its fields."""
    fields = column.values() if column.kind == Kind.LIST else [column]
    return max(each.length for each in fields)


def _unpacked(content: bytes, source: str) -> bytes:
    openers: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
    for start, opener in openers.items():
        if content.startswith(start):
            with opener(io.BytesIO(content)) as file:
                content = file.read(limits.FILE_BYTES + 1)
            break
    if not (_WORKSPACE.match(content) or _OBJECT.match(content)):
        raise InputError(f"{source} is a compressed file. Unpack it, and name the table inside.")
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {limits.FILE_BYTES:,} bytes.\n"
            f"{_SAVE_ALONE}"
        )
    return content


def _objects(content: bytes, settings: TableSettings, release: Release) -> dict[str, Vector]:
    """By name. The one object of an .rds file has none."""
    workspace = _WORKSPACE.match(content)
    try:
        reader = Unserializer(
            content[workspace.end() :] if workspace else content,
            shortens_sequences=release < Release.V0_3,
        )
        if release >= Release.V0_3:
            reader.encoding = settings.encoding or _code_page(reader.native_encoding)
        stored = reader.read()
    except struct.error:
        raise EOFError from None
    except (NotImplementedError, RecursionError):
        raise InputError(
            f"{settings.path.name} holds an R object that nof1iv cannot pass over.\n{_SAVE_ALONE}"
        ) from None
    return stored.by_tag() if workspace else {"": stored}


def _code_page(native_encoding: str | None) -> str | None:
    """None where the writer's own encoding says nothing of other bytes, which are then guessed."""
    with suppress(LookupError, ValueError):
        name = codecs.lookup(native_encoding or "ascii").name
        return None if name in ("ascii", "utf-8") else name
    return None


def _is_frame(thing: Vector) -> bool:
    return thing.kind == Kind.LIST and "data.frame" in thing.attribute("class")


def _data_frames(objects: dict[str, Vector], source: str) -> dict[str, Vector]:
    if frames := {name: each for name, each in objects.items() if _is_frame(each)}:
        return frames
    for each in objects.values():
        if each.kind == Kind.LIST and each.length and all(map(_is_frame, each.values())):
            raise InputError(
                f"{source} holds a list of {each.length:,} data frames, as for one case each, and "
                "nof1iv reads one long table.\nStack them, with a column for the participant: "
                'see "A list of cases" in docs/recipes.md.'
            )
    raise InputError(f"{source} holds no data frame.\n{_SAVE_ALONE}")


def _chosen(frames: dict[str, Vector], settings: TableSettings, wanted: Collection[str]) -> str:
    if settings.sheet in frames:
        return str(settings.sheet)
    merits = {name: matches(frame.attribute("names"), wanted) for name, frame in frames.items()}
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 or (settings.sheet is not None and best != [""]):
        raise InputError(
            f"{settings.path.name} holds the data frames {listed_in_quotes(frames, 20)}.\nChoose "
            "one with data.sheet, or with --sheet for init."
        )
    return best[0]
