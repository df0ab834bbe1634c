"""Draws under the names that the tables and the draws' files give them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from nof1iv_cli.arrays import Floats


@dataclass(frozen=True, eq=False)
class Variable:
    """`draws` has axes draw and element. A scalar has one element, and no axis or labels."""

    name: str
    draws: Floats
    axis: str | None = None
    labels: tuple[str, ...] = ()

    @property
    def by_name(self) -> dict[str, Floats]:
        return dict(zip(element_names(self.name, self.labels), self.draws.T, strict=True))


def element_names(name: str, labels: Sequence[str]) -> list[str]:
    return [f"{name}[{label}]" for label in labels] or [name]


def joined(parts: Iterable[Variable]) -> tuple[Variable, ...]:
    """Those of one name become one."""
    whole: dict[str, Variable] = {}
    for part in parts:
        if first := whole.get(part.name):
            draws = np.hstack([first.draws, part.draws])
            part = Variable(part.name, draws, part.axis, first.labels + part.labels)
        whole[part.name] = part
    return tuple(whole.values())


def by_name(variables: Iterable[Variable]) -> dict[str, Floats]:
    return {name: draws for variable in variables for name, draws in variable.by_name.items()}
