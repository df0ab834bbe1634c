"""Whose rules a table is read by. A results folder's data are read as its own release read them."""

from enum import IntEnum


class Release(IntEnum):
    """Code that corrects a reading keeps the old one for `release < Release.V0_3`, and so on."""

    V0_1 = 1
    V0_2 = 2
    V0_3 = 3

    @classmethod
    def of(cls, version: str) -> "Release":
        earlier = {"0.1": cls.V0_1, "0.2": cls.V0_2}
        return earlier.get(version.rpartition(".")[0], CURRENT)


CURRENT = max(Release)
