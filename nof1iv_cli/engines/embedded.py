"""The embedded engine: stanli, which runs Stan with no C++ compiler."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_bool, c_int, c_void_p
from functools import cache, cached_property
from typing import Any

import bridgestan.compile
import numpy as np
import stanli

from nof1iv_cli.arrays import Floats
from nof1iv_cli.engines.base import (
    ITERATIONS_BETWEEN_REPORTS,
    STATISTICS,
    Chains,
    EngineError,
    NutsRun,
    progress_of,
)
from nof1iv_cli.engines.programs import Program
from nof1iv_cli.listener import NOBODY, Listener
from nof1iv_cli.model.layout import ParameterLayout

# BridgeStan's C function: model, drop constants, add Jacobian, point, result, error text. Its
# Python wrapper checks each array anew, which costs as much as evaluating a small model.
_LOG_DENSITY = CFUNCTYPE(c_int, c_void_p, c_bool, c_bool, c_void_p, c_void_p, c_void_p)


@cache
def _compiled(program: Program) -> str:
    return str(stanli.stan_to_mir(program.text))


@contextmanager
def _without_bridgestans_libraries() -> Iterator[None]:
    """On Windows, BridgeStan would download its source to find one that stanli does not need."""
    was_set, bridgestan.compile.WINDOWS_PATH_SET = bridgestan.compile.WINDOWS_PATH_SET, True
    try:
        with warnings.catch_warnings():
            # Any release but the one that stanli was built against advises recompiling.
            warnings.filterwarnings("ignore", "The version of the compiled model")
            yield
    finally:
        bridgestan.compile.WINDOWS_PATH_SET = was_set


_printers_are_ours = threading.Lock()


@contextmanager
def _reporting(run: NutsRun) -> Iterator[int]:
    """Gives stanli's `refresh`. It has no callback, so we stand in for what prints its progress."""
    with progress_of(run) as on_iteration:
        if not (on_iteration and _printers_are_ours.acquire(blocking=False)):
            yield 0
            return
        printers = stanli._print_sample_progress, stanli._print_sample_reports
        stanli._print_sample_progress = lambda chain, iteration, *_: on_iteration(chain, iteration)
        stanli._print_sample_reports = lambda *_: None
        try:
            yield ITERATIONS_BETWEEN_REPORTS
        finally:
            stanli._print_sample_progress, stanli._print_sample_reports = printers
            _printers_are_ours.release()


class EmbeddedDensity:
    def __init__(self, program: Program, data: Mapping[str, Any], layout: ParameterLayout) -> None:
        self._program, self._data, self._layout = program, dict(data), layout

    @cached_property
    def _evaluator(self) -> Any:
        # Only this interface skips the gradient, which is most of an evaluation's cost.
        with _without_bridgestans_libraries():
            model = stanli.bridgestan_model(mir=_compiled(self._program), data=self._data)
        if model.param_unc_num() != self._layout.size:
            raise EngineError(f"{self._program.name}.stan has other parameters than expected")
        return model

    def log_density(self, points: Floats) -> Floats:
        evaluate = _LOG_DENSITY(("bs_log_density", self._evaluator.stanlib))
        model = self._evaluator.model
        rows = np.ascontiguousarray(points, dtype=np.float64).reshape(-1, self._layout.size)
        result = np.empty(len(rows))
        first_row, row_size, first_value = rows.ctypes.data, 8 * rows.shape[1], result.ctypes.data
        for n in range(len(rows)):
            if evaluate(model, True, True, first_row + n * row_size, first_value + 8 * n, None):
                result[n] = -np.inf
        return np.where(np.isnan(result), -np.inf, result)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        evaluate = self._evaluator.log_density_gradient
        values, gradients = np.full(len(points), -np.inf), np.zeros(points.shape)
        for position, point in enumerate(np.ascontiguousarray(points)):
            try:
                values[position], gradients[position] = evaluate(point)
            except RuntimeError:
                continue
        return values, gradients

    def sample(self, run: NutsRun) -> Chains:
        try:
            with _reporting(run) as refresh:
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
                    refresh=refresh,
                )
        except RuntimeError as failure:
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
        _compiled(program)

    def bind(
        self, program: Program, data: Mapping[str, Any], layout: ParameterLayout
    ) -> EmbeddedDensity:
        return EmbeddedDensity(program, data, layout)
