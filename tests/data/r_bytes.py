"""R objects as R serializes them, so that tests need no R."""

import struct


def integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def characters(text):
    return integers(9, len(text)) + text


def header(encoding=b"UTF-8"):
    return b"X\n" + integers(3, 0, 0, len(encoding)) + encoding


def r_frame(encoding=b"UTF-8", **columns):
    """A data frame as R serializes it, from serialized columns."""

    def attribute(name, *texts):
        return integers(0x402, 1) + characters(name) + strings(texts)

    start = header(encoding) + integers(0x313, len(columns))
    about = attribute(b"names", *map(str.encode, columns)) + attribute(b"class", b"data.frame")
    return start + b"".join(columns.values()) + about + integers(254)


def strings(texts):
    return integers(16, len(texts)) + b"".join(map(characters, texts))


def workspace(**objects):
    """From objects as `r_frame` gives them."""
    tagged = (
        integers(0x402, 1) + characters(name.encode()) + each.removeprefix(header())
        for name, each in objects.items()
    )
    return b"RDX3\n" + header() + b"".join(tagged) + integers(254)
