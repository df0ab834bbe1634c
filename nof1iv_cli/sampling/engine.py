"""What an engine must do. Points are rows of unconstrained parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from nof1iv_cli.arrays import Floats
from nof1iv_cli.errors import Nof1ivError
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.model.parameters import ParameterLayout
from nof1iv_cli.sampling.programs import Program

# Stan's sampler columns, by the names that ArviZ gives them.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}
# With less warm-up than this, Stan adapts the step size and keeps the metric that it was given.
METRIC_WARMUP = 150


class EngineError(Nof1ivError):
    """The engine could not do one fit."""


@dataclass(frozen=True, eq=False)
class NutsRun:
    """One chain from each start. `metric` is the inverse metric: a matrix, or its diagonal.

    With a `step_size`, nothing is adapted.
    """

    starts: Floats
    metric: Floats
    warmup: int
    draws: int
    step_size: float | None
    target_acceptance: float
    max_depth: int
    seed: int
    threads: int


@dataclass(frozen=True, eq=False)
class Chains:
    """Arrays whose first axes are chain and draw."""

    points: Floats
    statistics: dict[str, Floats]


class Density(Protocol):
    """A program with its data."""

    def log_density(self, points: Floats) -> Floats:
        """Evaluates with the Jacobian and no constants. A rejected point gets minus infinity."""

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]: ...

    def sample(self, run: NutsRun) -> Chains: ...


class Engine(Protocol):
    def versions(self) -> dict[str, str]: ...

    def prepare(self, program: Program, listener: Listener = NOBODY) -> None:
        """Does the work that needs no data, such as compiling."""

    def bind(
        self, program: Program, data: Mapping[str, Any], layout: ParameterLayout
    ) -> Density: ...
