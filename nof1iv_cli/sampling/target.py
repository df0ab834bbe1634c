"""What a sampler draws from: a problem, on one engine and one grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from nof1iv_cli.config.analysis import EngineName
from nof1iv_cli.model.grid import Rung
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.sampling.centring import Centring
from nof1iv_cli.sampling.engine import Density, Engine
from nof1iv_cli.sampling.programs import program


def engine(name: EngineName) -> Engine:
    """Imports an engine only when it is chosen."""
    if name == "cmdstan":
        from nof1iv_cli.sampling.cmdstan import find

        return find()
    from nof1iv_cli.sampling.embedded import EmbeddedEngine

    return EmbeddedEngine()


@dataclass(frozen=True, eq=False)
class Target:
    problem: Problem
    engine: EngineName
    height: int = 0

    @property
    def rung(self) -> Rung | None:
        """Gives the grid and its check, or None for a program that is exact."""
        return self.problem.ladder[self.height] if self.problem.ladder else None

    @property
    def is_at_the_top(self) -> bool:
        return self.height >= len(self.problem.ladder) - 1

    def at(self, height: int) -> "Target":
        return self if height == self.height else replace(self, height=height)

    @cached_property
    def _data(self) -> dict[str, Any]:
        return self.problem.stan_data(self.rung.grid if self.rung else None)

    def _bound(self, data: dict[str, Any]) -> Density:
        return engine(self.engine).bind(program(self.problem.program), data, self.problem.layout)

    @cached_property
    def density(self) -> Density:
        return self._bound(self._data)

    def density_in(self, centring: Centring | None) -> Density:
        return self._bound(self._data | centring.stan_data()) if centring else self.density
