"""The integers, numbers and strings of a serialized R object, stored as bytes or as text."""

import codecs
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

_MISSING_INTEGER = -(2**31)


class BinaryStream:
    def __init__(self, content: bytes, byte_order: str) -> None:
        self._content, self._position, self._byte_order = content, 0, byte_order

    def string(self, length: int) -> bytes:
        start, self._position = self._position, self._position + length
        if not start <= self._position <= len(self._content):
            raise EOFError
        return self._content[start : self._position]

    def integer(self) -> int:
        return int(struct.unpack(self._byte_order + "i", self.string(4))[0])

    def array(self, dtype: str, length: int) -> Any:
        stored = np.dtype(self._byte_order + dtype)
        return np.frombuffer(self.string(length * stored.itemsize), stored)

    def strings(self, count: int) -> Iterator[tuple[int, bytes | None]]:
        """Each one's flags and bytes. Written out, since it runs once for each cell of text."""
        content, unpack = self._content, struct.Struct(self._byte_order + "ii").unpack_from
        for _ in range(count):
            flags, length = unpack(content, self._position)
            start = self._position + 8
            self._position = end = start + length if length > 0 else start
            yield flags, content[start:end] if length >= 0 else None
        if self._position > len(content):
            raise EOFError


class TextStream(BinaryStream):
    """What R writes with ascii = TRUE: one value on each line."""

    def _line(self) -> bytes:
        end = self._content.find(b"\n", self._position)
        return super().string(end + 1 - self._position if end >= 0 else -1).rstrip(b"\r\n")

    def string(self, length: int) -> bytes:
        return codecs.decode(self._line().replace(rb"\?", b"?"), "unicode_escape").encode("latin1")

    def integer(self) -> int:
        line = self._line()
        return _MISSING_INTEGER if line == b"NA" else int(line)

    def array(self, dtype: str, length: int) -> Any:
        if dtype == "i4":
            return np.array([self.integer() for _ in range(length)], dtype)
        lines = (self._line().decode().replace("NA", "NaN") for _ in range(length))
        is_raw = dtype == "u1"
        return np.array([float.fromhex(n) if is_raw or "x" in n else float(n) for n in lines])

    def strings(self, count: int) -> Iterator[tuple[int, bytes | None]]:
        for _ in range(count):
            flags, length = self.integer(), self.integer()
            yield flags, self.string(length) if length >= 0 else None
