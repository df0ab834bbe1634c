"""The embedded engine: stanli, which runs Stan with no C++ compiler."""

import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np
import stanli

from nof1iv_cli.arrays import Floats
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.model.parameters import ParameterLayout
from nof1iv_cli.sampling.engine import STATISTICS, Chains, EngineError, NutsRun
from nof1iv_cli.sampling.programs import Program


@cache
def _compiled(program: Program) -> str:
    return str(stanli.stan_to_mir(program.text))


class EmbeddedDensity:
    def __init__(self, program: Program, data: Mapping[str, Any], layout: ParameterLayout) -> None:
        self._program, self._data, self._layout = program, dict(data), layout

    @cached_property
    def _evaluators(self) -> tuple[Callable[[Floats], float], Callable[[Floats], Any]]:
        """Gives the log density alone, and with its gradient, as functions of one point."""
        if sys.platform == "win32":
            # There BridgeStan would download its source, to find a library that stanli never uses.
            both = stanli.Model(mir=_compiled(self._program), data=self._data).log_prob_grad
            return lambda point: both(point)[0], both
        # Only this interface skips the gradient, which is most of an evaluation's cost.
        with warnings.catch_warnings():
            # Any release but the one that stanli was built against advises recompiling.
            warnings.filterwarnings("ignore", "The version of the compiled model")
            model = stanli.bridgestan_model(mir=_compiled(self._program), data=self._data)
        if model.param_unc_num() != self._layout.size:
            raise EngineError(f"{self._program.name}.stan has other parameters than expected")
        return model.log_density, model.log_density_gradient

    def log_density(self, points: Floats) -> Floats:
        evaluate = self._evaluators[0]
        rows = np.ascontiguousarray(points, dtype=np.float64).reshape(-1, self._layout.size)
        values = np.full(len(rows), -np.inf)
        for position, point in enumerate(rows):
            with suppress(RuntimeError):
                values[position] = evaluate(point)
        return np.where(np.isnan(values), -np.inf, values)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        evaluate = self._evaluators[1]
        values, gradients = np.full(len(points), -np.inf), np.zeros(points.shape)
        for position, point in enumerate(np.ascontiguousarray(points)):
            with suppress(RuntimeError):
                values[position], gradients[position] = evaluate(point)
        return values, gradients

    def sample(self, run: NutsRun) -> Chains:
        try:
            fit = stanli.Model(mir=_compiled(self._program), data=self._data).sample(
                chains=len(run.starts),
                inits=run.starts,
                metric="dense_e" if run.metric.ndim == 2 else "diag_e",
                inv_metric=run.metric,
                warmup=run.warmup,
                samples=run.draws,
                delta=run.target_acceptance,
                step_size=run.step_size,
                adapt_engaged=run.step_size is None,
                max_depth=run.max_depth,
                seed=run.seed,
                parallel_chains=min(run.threads, len(run.starts)),
                refresh=0,
            )
        # A step size that is not finite is a ValueError.
        except (RuntimeError, ValueError) as failure:
            raise EngineError(f"the sampler stopped: {failure}") from failure
        declared = fit.draws()[:, :, : self._layout.size]
        return Chains(
            np.stack([self._layout.points(chain) for chain in declared]),
            {name: fit[column].reshape(declared.shape[:2]) for column, name in STATISTICS.items()},
        )


class EmbeddedEngine:
    def versions(self) -> dict[str, str]:
        return {"stanli": stanli.__version__}

    def prepare(self, program: Program, listener: Listener = NOBODY) -> None:
        """Has nothing to do, since each process compiles a program when it first needs it."""

    def bind(
        self, program: Program, data: Mapping[str, Any], layout: ParameterLayout
    ) -> EmbeddedDensity:
        return EmbeddedDensity(program, data, layout)
