"""The ladder of numerical schemes for the likelihood, from fast to exact."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats


@cache
def _legendre(n: int) -> Floats:
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return np.column_stack([(nodes + 1) / 2, weights / 2])


@cache
def _laguerre(n: int) -> Floats:
    return np.column_stack(np.polynomial.laguerre.laggauss(n))


@dataclass(frozen=True)
class Grid:
    """Even nodes for the standardised confounder, and the precision of the orthants."""

    nodes: int
    half_width: float
    orthant_nodes: int = 32
    exact_tails: bool = False

    @property
    def node(self) -> Floats:
        return np.linspace(-self.half_width, self.half_width, self.nodes)

    @property
    def weight(self) -> Floats:
        density = np.exp(-(self.node**2) / 2)
        return np.asarray(density / density.sum())

    @property
    def least(self) -> float:
        """The floor under a day's probability."""
        return 1e-100 if self.exact_tails else 1e-13

    @property
    def rescale_every(self) -> int:
        """So many days at the floor leave a mass whose square is still a number."""
        return 1 if self.exact_tails else 10

    def stan_data(self) -> dict[str, Any]:
        laguerre = _laguerre(12)
        return {
            "n_nodes": self.nodes,
            "node": self.node,
            "node_weight": self.weight,
            "least": self.least,
            "rescale_every": self.rescale_every,
            "n_legendre": self.orthant_nodes,
            "legendre": _legendre(self.orthant_nodes),
            "exact_tails": int(self.exact_tails),
            "n_laguerre": len(laguerre),
            "laguerre": laguerre,
        }


@dataclass(frozen=True)
class Rung:
    """A grid to fit on, and the finer and wider one that checks it."""

    grid: Grid
    check: Grid


_MEDIUM, _FINE = Grid(35, 5.2), Grid(61, 6)
SERIAL_LADDER = (
    Rung(Grid(10, 3.3, 8), _MEDIUM),
    Rung(Grid(14, 3.5, 10), _MEDIUM),
    Rung(Grid(21, 4.0, 14), _FINE),
    Rung(Grid(30, 4.5, 20), _FINE),
    Rung(Grid(45, 5.3), Grid(101, 7)),
    Rung(Grid(61, 6, exact_tails=True), Grid(141, 7.5)),
    Rung(Grid(111, 6.5, 48, exact_tails=True), Grid(241, 8)),
    Rung(Grid(201, 7.5, 48, exact_tails=True), Grid(401, 9)),
)
# Independent days need no grid: with one node, a day's emission is its orthant.
INDEPENDENT_LADDER = (
    Rung(Grid(1, 0, 20), Grid(1, 0)),
    Rung(Grid(1, 0, 48, exact_tails=True), Grid(1, 0)),
)
