"""R's serialization format to vectors and their attributes. Any other object is passed over.

This is ours because rdata 1.1 drops the end of a falling sequence, stops at a fitted model or a
raw vector, and takes 17 s for a million strings. "R Internals", section 1.8, has the format.
"""

from collections import deque
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from nof1iv_cli import limits
from nof1iv_cli.data.files.r_streams import BinaryStream, TextStream
from nof1iv_cli.source import decode_cell

_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


class Kind(IntEnum):
    SYMBOL, PAIRS, CLOSURE, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, CHARACTERS = range(1, 10)
    LOGICAL, INTEGER, REAL, COMPLEX, STRINGS, DOTS = 10, 13, 14, 15, 16, 17
    LIST, EXPRESSIONS, BYTECODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
    COMPACT, PAIRS_IN_CODE, CALL_IN_CODE = 238, 239, 240
    REPEAT_USED, REPEAT_DEFINED = 243, 244
    PERSISTENT, PACKAGE, NAMESPACE, NULL, REFERENCE = 247, 248, 249, 254, 255


_CHAINS = {Kind.PAIRS, Kind.CLOSURE, Kind.PROMISE, Kind.CALL, Kind.DOTS}
_CHAINS_IN_CODE = {Kind.PAIRS, Kind.CALL, Kind.PAIRS_IN_CODE, Kind.CALL_IN_CODE}
# NULL, the standard environments, and the marks of an absent argument or value.
_CONSTANTS = {241, 242, 250, 251, 252, 253, 254}


@dataclass(frozen=True)
class Vector:
    """`values` builds the elements only when called, with None for NA. Pairs have `tags`."""

    kind: int = Kind.NULL
    length: int = 0
    values: Callable[[], list[Any]] = list
    attributes: dict[str, "Vector"] = field(default_factory=dict)
    tags: Sequence[str] = ()

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].values() if name in self.attributes else []

    def by_tag(self) -> dict[str, "Vector"]:
        return dict(zip(self.tags, self.values(), strict=False))


class Unserializer:
    """Set `encoding` for text that R did not mark. `shortens_sequences` repeats rdata's fault."""

    def __init__(self, content: bytes, shortens_sequences: bool = False) -> None:
        form, _, content = content.partition(b"\n")
        stream = TextStream if form.startswith(b"A") else BinaryStream
        self._stream = stream(content, "<" if form == b"B" and content[:1] != b"\0" else ">")
        self._shortens_sequences = shortens_sequences
        self._references: list[Vector] = []
        version, _, _ = self._stream.array("i4", 3)
        self.native_encoding = None
        if version >= 3:
            self.native_encoding = self._stream.string(self._stream.integer()).decode("latin1")
        self.encoding: str | None = None

    def read(self) -> Vector:
        return self._object(self._stream.integer())

    def _object(self, flags: int) -> Vector:
        kind = flags & 0xFF
        if kind in _CONSTANTS:
            return Vector()
        if kind == Kind.REFERENCE:
            return self._references[(flags >> 8 or self._stream.integer()) - 1]
        if kind in _CHAINS:
            return self._chain(flags)
        if kind == Kind.COMPACT:
            return self._compact()
        if kind in (Kind.LOGICAL, Kind.INTEGER, Kind.REAL):
            return self._numbers(flags)
        return replace(self._body(kind), attributes=self._attributes(flags))

    def _attributes(self, flags: int) -> dict[str, Vector]:
        return self.read().by_tag() if flags & _HAS_ATTRIBUTES else {}

    def _numbers(self, flags: int) -> Vector:
        kind = flags & 0xFF
        numbers = self._stream.array("f8" if kind == Kind.REAL else "i4", self._stream.integer())
        vector = Vector(kind, len(numbers), attributes=self._attributes(flags))
        if kind == Kind.REAL and "integer64" in vector.attribute("class"):
            # The package bit64 keeps its integers in the bits of doubles.
            numbers = numbers.astype(np.float64).view(np.int64)
        return replace(vector, values=lambda: _with_missing(numbers))

    def _chain(self, flags: int) -> Vector:
        tags, items = [], []
        while flags & 0xFF in _CHAINS:
            self._attributes(flags)
            tag = self.read() if flags & _HAS_TAG else Vector()
            tags.append(tag.values()[0] if tag.kind == Kind.SYMBOL else "")
            items.append(self.read())
            flags = self._stream.integer()
        self._object(flags)
        return Vector(Kind.PAIRS, len(items), items.copy, tags=tags)

    def _body(self, kind: int) -> Vector:
        stream = self._stream
        if kind == Kind.STRINGS:
            return self._strings(kind, stream.integer())
        if kind in (Kind.LIST, Kind.EXPRESSIONS):
            items = [self.read() for _ in range(stream.integer())]
            return Vector(kind, len(items), items.copy)
        if kind == Kind.SYMBOL:
            self._references.append(self._strings(kind, 1))
            return self._references[-1]
        self._pass_over(kind)
        return Vector(kind)

    def _strings(self, kind: int, count: int) -> Vector:
        start = copy(self._stream)
        deque(self._stream.strings(count), maxlen=0)
        return Vector(
            kind, count, lambda: [self._text(*each) for each in copy(start).strings(count)]
        )

    def _text(self, flags: int, stored: bytes | None) -> str | None:
        if stored is None:
            return None
        if flags & _IS_LATIN1:
            return stored.decode("latin1")
        return decode_cell(stored, None if flags & _IS_UTF8 else self.encoding)

    def _compact(self) -> Vector:
        """R's alternative representations: 1:n, numbers as text, and vectors known to be sorted."""
        name = self.read().values()[0].values()[0]
        state, attributes = self.read(), self.read().by_tag()
        if name in ("compact_intseq", "compact_realseq"):
            length, start, step = map(int, state.values())
            if self._shortens_sequences and name == "compact_intseq" and step < 0:
                length -= 2
            numbers = range(start, start + length * step, step)
            return Vector(Kind.INTEGER, len(numbers), partial(_expanded, numbers), attributes)
        if name == "deferred_string":
            inner = state.values()[0]
            return Vector(Kind.STRINGS, inner.length, lambda: _as_text(inner), attributes)
        if name.startswith("wrap_"):
            wrapped: Vector = state.values()[0]
            return replace(wrapped, attributes=attributes)
        return Vector(Kind.COMPACT)

    def _pass_over(self, kind: int) -> None:
        stream = self._stream
        parts_of_referenced: dict[int, int] = {
            Kind.ENVIRONMENT: 4,
            Kind.POINTER: 2,
            Kind.WEAK_REFERENCE: 0,
        }
        if kind in parts_of_referenced:
            self._references.append(Vector(kind))
            if kind == Kind.ENVIRONMENT:
                stream.integer()
            for _ in range(parts_of_referenced[kind]):
                self.read()
        elif kind in (Kind.PERSISTENT, Kind.PACKAGE, Kind.NAMESPACE):
            stream.integer()
            self._references.append(self._strings(kind, stream.integer()))
        elif kind in (Kind.SPECIAL, Kind.BUILTIN, Kind.CHARACTERS):
            if (length := stream.integer()) >= 0:
                stream.string(length)
        elif kind == Kind.COMPLEX:
            stream.array("f8", 2 * stream.integer())
        elif kind == Kind.RAW:
            stream.array("u1", stream.integer())
        elif kind == Kind.BYTECODE:
            stream.integer()
            self._pass_over_code(kind)
        elif kind != Kind.S4:
            raise NotImplementedError(f"an object of R's type {kind}")

    def _pass_over_code(self, kind: int) -> None:
        """Compiled code announces each constant's kind, and has chains of its own."""
        stream = self._stream
        if kind == Kind.REPEAT_DEFINED:
            _, kind = stream.integer(), stream.integer()
        if kind == Kind.REPEAT_USED:
            stream.integer()
        elif kind == Kind.BYTECODE:
            self.read()
            for _ in range(stream.integer()):
                self._pass_over_code(stream.integer())
        elif kind in _CHAINS_IN_CODE:
            if kind in (Kind.PAIRS_IN_CODE, Kind.CALL_IN_CODE):
                self.read()
            self.read()
            for _ in ("head", "tail"):
                self._pass_over_code(stream.integer())
        else:
            self.read()


def _expanded(numbers: range) -> list[int]:
    """R stores 1:n as three numbers, whatever n is."""
    if len(numbers) > limits.CELLS:
        raise ValueError(f"a sequence is past the limit of {limits.CELLS:,} numbers")
    return list(numbers)


def _with_missing(numbers: Any) -> list[Any]:
    if numbers.dtype.kind == "f":
        is_missing = np.isnan(numbers)
    else:
        is_missing = numbers == np.iinfo(numbers.dtype).min
    return list(np.where(is_missing, np.array(None), numbers))


def _as_text(numbers: Vector) -> list[str | None]:
    return [None if number is None else f"{number:.15g}" for number in numbers.values()]
