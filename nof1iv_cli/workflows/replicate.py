"""One replicate of a study or a plan: simulate a trial, then fit it in each way asked for."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nof1iv_cli.config.analysis import ModelSettings, Pooling, PriorSettings, SamplerSettings
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.simulation.effects import DIFFERENCE
from nof1iv_cli.simulation.scores import side
from nof1iv_cli.simulation.trials import Simulation, truths
from nof1iv_cli.tasks.task import Outcome, Task, derived_seed, describe_failure
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import Analysis, Method, methods
from nof1iv_cli.workflows.fit_task import overall_checks
from nof1iv_cli.workflows.simulate import simulate_replicate


def headline_name(model: ModelSettings, estimand: str = "dd") -> str:
    """A graded outcome is judged by its difference in means."""
    return estimand + DIFFERENCE * model.is_graded


def _fitted(analysis: Analysis, seed: int, threads: int, with_checks: bool) -> dict[str, Any]:
    if analysis.lacks:
        return {"status": "failed", "note": f"there is {analysis.lacks}"}
    rng, is_model = np.random.default_rng(seed), not analysis.is_comparator
    try:
        found = analysis.infer(rng, threads)
    except (ArithmeticError, ValueError) as failure:
        # These would recur. An engine's fault may not, so it fails the task, to be retried.
        if os.environ.get("NOF1IV_DEBUG"):
            raise
        return {"status": "failed", "note": describe_failure(failure)}
    headline = found.posterior.headline
    summaries = headline.log_odds_ratios | (headline.parameters if is_model else {})
    summaries |= {name + DIFFERENCE: summary for name, summary in headline.differences.items()}
    result = {
        "status": "unconverged" if found.faults else "converged",
        "algorithm": found.attempts[-1]["algorithm"],
        "note": "; ".join([*found.notes, *found.faults]),
        "estimates": {
            name: [summary.mean, summary.sd, summary.lower, summary.upper]
            for name, summary in summaries.items()
        },
    }
    if with_checks and is_model:
        together = overall_checks(list(analysis.checks(found.posterior, rng).values()))
        result["p_values"] = {name: check.p_value for name, check in together.items()}
    return result


@dataclass(frozen=True, eq=False)
class ReplicateTask(Task):
    """A series is fitted pooled, and scored on its overall estimates.

    A plan names the estimate that `decides`, and needs a cross-check only where that shows an
    effect. It needs no truths.
    """

    scenario: Scenario
    replicate: int
    model: ModelSettings
    priors: dict[str, PriorSettings]
    sampler: SamplerSettings
    with_checks: bool = False
    decides: str | None = None

    @property
    def key(self) -> str:
        return f"{for_file_name(self.scenario.name)}-{self.replicate}"

    @property
    def pooling(self) -> Pooling:
        return "meta" if self.scenario.participants > 1 else "none"

    @property
    def settings(self) -> ModelSettings:
        """The scenario decides the form, so that a replicate that happens to comply is no other."""
        changes: dict[str, Any] = {"type": self.scenario.type or self.model.type}
        if self.scenario.compliance == "partial":
            changes["exposure_equation"] = "always"
        return self.model.model_copy(update=changes)

    def fits(self) -> Iterator[tuple[str, Method]]:
        """The name of the prior, and the method, of each fit. The first is the headline."""
        return ((prior, method) for prior in self.priors for method in methods(self.settings))

    def _analysis(self, data: Simulation, prior: str, method: Method) -> Analysis:
        trials = data.trials
        if not self.model.is_graded:
            trials = tuple(replace(trial, score=None, scale=None) for trial in trials)
        trials = tuple(trial.with_washout(self.model.washout) for trial in trials)
        settings = self.settings, self.priors[prior], self.sampler
        return Analysis(trials, method, self.pooling, *settings)

    def _simulated(self) -> Simulation:
        return simulate_replicate(self.scenario, self.sampler.seed, self.replicate)

    def _cross_check(self, data: Simulation) -> Analysis | None:
        headline = self._analysis(data, *next(self.fits()))
        return headline.cross_check() if self.model.cross_check else None

    @property
    def has_cross_check(self) -> bool:
        return self._cross_check(self._simulated()) is not None

    @property
    def programs(self) -> set[str]:
        data = self._simulated()
        analyses = [*(self._analysis(data, *fit) for fit in self.fits()), self._cross_check(data)]
        return {analysis.program for analysis in analyses if analysis}

    def _on_another_scale(self, analysis: Analysis) -> tuple[str, ...]:
        """The starts of the names of those parameters whose true values are not the fit's."""
        outcome, is_fixed = self.scenario.outcome, analysis.priors.preset == "simulation"
        if outcome.type != self.model.outcome or (outcome.type == "continuous" and not is_fixed):
            return ("beta", "sigma_beta", "log_")
        seen = np.concatenate([trial.values for trial in analysis.trials])
        return () if is_fixed or np.isin(outcome.levels, seen).all() else ("log_gap",)

    def run(self, threads: int) -> Outcome:
        data, fits = self._simulated(), []
        identity = self.sampler.seed, self.scenario.name, self.replicate
        for prior, method in self.fits():
            analysis, seed = (
                self._analysis(data, prior, method),
                derived_seed(*identity, prior, method),
            )
            result = _fitted(analysis, seed, threads, self.with_checks)
            fits.append(result | {"unscored": self._on_another_scale(analysis)})
        is_due = not self.decides or side(fits[0], self.decides) != "uncertain"
        if is_due and (robust := self._cross_check(data)):
            seed = derived_seed(*identity, "cross_check")
            fits[0]["cross_check"] = _fitted(robust, seed, threads, with_checks=False)
        if self.decides:
            return Outcome({"fits": fits})
        true = truths(self.scenario, data.people, data.threshold, is_cut=not self.model.is_graded)
        if self.model.washout:
            # Their limits count every day.
            true = {key: value for key, value in true.items() if key[:2] not in ("at", "pp")}
        return Outcome({"truths": true, "fits": fits})

    def results_in(self, record: dict[str, Any]) -> Iterator[tuple[str, Method, dict[str, Any]]]:
        """Each fit's prior, method and result, from what the store holds for this task."""
        for position, (prior, method) in enumerate(self.fits()):
            if "failure" in record:
                yield prior, method, {"status": "failed", "note": record["failure"]}
            else:
                yield prior, method, record["fits"][position]
