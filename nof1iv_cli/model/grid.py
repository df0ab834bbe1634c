"""The ladder of numerical schemes for the likelihood, from fast to exact."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.orthant import legendre
from nof1iv_cli.model.serial import SerialForm


@cache
def _laguerre(n: int) -> Floats:
    return np.column_stack(np.polynomial.laguerre.laggauss(n))


@dataclass(frozen=True)
class Grid:
    """Even nodes for u, and the points of each orthant: on its own, and given u (`rough_nodes`).

    With no nodes, the filter keeps u's mean and variance instead. `by_modes` chooses
    `transition_by_modes`, in stan/functions/confounder.stan.
    """

    nodes: int
    half_width: float
    orthant_nodes: int = 32
    rough_nodes: int = 16
    exact_tails: bool = False
    floor: float = 1e-13
    by_modes: bool = False

    @property
    def node(self) -> Floats:
        return np.linspace(-self.half_width, self.half_width, max(1, self.nodes))

    @property
    def weight(self) -> Floats:
        density = np.exp(-(self.node**2) / 2)
        return np.asarray(density / density.sum())

    @property
    def chance_floor(self) -> float:
        """Gives the floor under a day's probability."""
        return 1e-100 if self.exact_tails else self.floor

    @property
    def rescale_every(self) -> int:
        """Counts the days at the floor that leave a mass whose square is still a number."""
        return round(-130 / math.log10(self.chance_floor))

    def _modes(self) -> dict[str, Any]:
        """Gives the modes of the Ornstein-Uhlenbeck process, by sinc interpolation."""
        n = self.nodes if self.by_modes else 0
        root, power, modes = np.sqrt(self.weight[:n]), np.zeros(0), np.zeros((0, 0))
        if n:
            apart = np.subtract.outer(np.arange(n), np.arange(n))
            second = np.where(apart, 2 * (-1.0) ** apart / np.maximum(apart**2, 1), np.pi**2 / 3)
            second /= (self.node[1] - self.node[0]) ** 2
            # The diagonal makes the grid's own weights the state that never fades.
            power, modes = np.linalg.eigh(second - np.diag(second @ root / root))
            power[0] = 0
        return {
            "n_modes": n,
            "from_modes": modes * root[:, None],
            "to_modes": modes.T / root,
            "mode_power": power,
            "mode_is_odd": ((modes * modes[::-1]).sum(axis=0) < 0).astype(float),
        }

    def stan_data(self, serial: SerialForm) -> dict[str, Any]:
        rules = {
            "legendre": legendre(self.orthant_nodes if "rho" in serial.scores else 0),
            "rough_legendre": legendre(self.rough_nodes if serial.has_correlated_noise else 0),
            "laguerre": _laguerre(12)[: None if self.exact_tails else 0],
        }
        sizes = zip(("n_legendre", "n_rough", "n_laguerre"), map(len, rules.values()), strict=True)
        grid = {"n_nodes": len(self.node), "node": self.node, "node_weight": self.weight}
        return rules | dict(sizes) | grid | self._modes() | {"chance_floor": self.chance_floor}


@dataclass(frozen=True)
class Rung:
    """A grid to fit on, and the finer and wider one that checks it."""

    grid: Grid
    check: Grid


# As |rho| nears 1 a day's chance falls off a cliff. With a floor not far down, NUTS turns back
# from it and does not diverge. The self-check has no floor, so it finds where this matters.
_HIGH_FLOOR = 1e-5
_MEDIUM, _FINE = Grid(35, 5.2), Grid(61, 6)
SERIAL_LADDER = (
    Rung(Grid(10, 3.3, 8, 2, floor=_HIGH_FLOOR), _MEDIUM),
    Rung(Grid(14, 3.5, 10, 3, floor=_HIGH_FLOOR), _MEDIUM),
    Rung(Grid(21, 4.0, 14, 4, floor=1e-7), _FINE),
    Rung(Grid(30, 4.5, 20, 6), _FINE),
    Rung(Grid(45, 5.3, 32, 10), Grid(101, 7)),
    Rung(Grid(61, 6, exact_tails=True), Grid(141, 7.5)),
    Rung(Grid(111, 6.5, 48, exact_tails=True), Grid(241, 8)),
    Rung(Grid(201, 7.5, 48, exact_tails=True), Grid(401, 9)),
)
# A series' posterior is narrow, so few points serve its orthants. What it can need is a rho_u near
# 1, where people's own levels pass for a u that hardly moves.
POOLED_LADDER = (
    SERIAL_LADDER[0],
    Rung(Grid(14, 3.9, 8, 2, floor=_HIGH_FLOOR, by_modes=True), _FINE),
    Rung(Grid(18, 4.3, 10, 3, floor=_HIGH_FLOOR, by_modes=True), _FINE),
    Rung(Grid(24, 4.7, 16, 5, floor=1e-7, by_modes=True), _FINE),
    *SERIAL_LADDER[3:],
)
# A measurement says so much about u that two moments are as a rule nearer than 21 nodes.
MOMENTS = Grid(0, 0, 0, 0, floor=1e-7)
MOMENTS_RUNG = Rung(MOMENTS, _MEDIUM)
# Independent days need no grid: with one node, a day's emission is its orthant.
INDEPENDENT_LADDER = (
    Rung(Grid(1, 0, 20), Grid(1, 0)),
    Rung(Grid(1, 0, 48, exact_tails=True), Grid(1, 0)),
)
