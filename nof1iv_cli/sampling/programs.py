"""The versioned Stan programs, as they ship."""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the programs inside the package; a checkout holds them beside it.
FOLDER = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"
NAMES = tuple(sorted(path.stem for path in FOLDER.glob("*.stan")))


@dataclass(frozen=True)
class Program:
    """`text` has the includes written out, so its hash covers them."""

    name: str
    text: str

    @property
    def version(self) -> int:
        return int(self.text.partition("\n")[0].removeprefix("// version:"))

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()


def expand(text: str) -> str:
    def included(found: re.Match[str]) -> str:
        return expand((FOLDER / found[1]).read_text(encoding="utf-8"))

    return re.sub(r"^ *#include (\S+)\n", included, text, flags=re.MULTILINE)


@cache
def program(name: str) -> Program:
    return Program(name, expand((FOLDER / f"{name}.stan").read_text(encoding="utf-8")))
