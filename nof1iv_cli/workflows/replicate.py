"""One replicate of a study or a plan: simulate a trial, then fit it in each way asked for."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nof1iv_cli.config.analysis import ModelSettings, Pooling, PriorSettings, SamplerSettings
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.simulation.trials import Simulation, truths
from nof1iv_cli.tasks.task import Outcome, Task, derived_seed, describe_failure
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import Analysis, Method, methods
from nof1iv_cli.workflows.simulate import simulate_replicate


@dataclass(frozen=True, eq=False)
class ReplicateTask(Task):
    """A series is fitted pooled, and scored on its overall estimates."""

    scenario: Scenario
    replicate: int
    model: ModelSettings
    priors: dict[str, PriorSettings]
    sampler: SamplerSettings

    @property
    def key(self) -> str:
        return f"{for_file_name(self.scenario.name)}-{self.replicate}"

    @property
    def pooling(self) -> Pooling:
        return "meta" if self.scenario.participants > 1 else "none"

    @property
    def programs(self) -> set[str]:
        trials = simulate_replicate(self.scenario, self.sampler.seed, self.replicate).trials
        return {
            Analysis(
                trials, method, self.pooling, self.model, self.priors[prior], self.sampler
            ).program
            for prior, method in self.fits()
        }

    def fits(self) -> Iterator[tuple[str, Method]]:
        """The name of the prior, and the method, of each fit."""
        model = self.model.model_copy(update={"type": self.scenario.type or self.model.type})
        return ((prior, method) for prior in self.priors for method in methods(model))

    def _fit(self, data: Simulation, prior: str, method: Method, threads: int) -> dict[str, Any]:
        settings = self.model, self.priors[prior], self.sampler
        analysis = Analysis(data.trials, method, self.pooling, *settings)
        if analysis.lacks:
            return {"status": "failed", "note": f"there is {analysis.lacks}"}
        seed = derived_seed(self.sampler.seed, self.scenario.name, self.replicate, prior, method)
        try:
            found = analysis.infer(np.random.default_rng(seed), threads)
        except (ArithmeticError, ValueError) as failure:
            # These would recur. An engine's fault may not, so it fails the task, to be retried.
            if os.environ.get("NOF1IV_DEBUG"):
                raise
            return {"status": "failed", "note": describe_failure(failure)}
        headline = found.posterior.headline
        summaries = headline.log_odds_ratios | (
            headline.parameters if method in ("nco", "co") else {}
        )
        return {
            "status": "unconverged" if found.faults else "converged",
            "algorithm": found.attempts[-1]["algorithm"],
            "note": "; ".join([*found.notes, *found.faults]),
            "estimates": {
                name: [summary.mean, summary.sd, summary.lower, summary.upper]
                for name, summary in summaries.items()
            },
        }

    def run(self, threads: int) -> Outcome:
        data = simulate_replicate(self.scenario, self.sampler.seed, self.replicate)
        fits = [self._fit(data, prior, method, threads) for prior, method in self.fits()]
        return Outcome({"truths": truths(self.scenario, data.people), "fits": fits})

    def results_in(self, record: dict[str, Any]) -> Iterator[tuple[str, Method, dict[str, Any]]]:
        """Each fit's prior, method and result, from what the store holds for this task."""
        for position, (prior, method) in enumerate(self.fits()):
            if "failure" in record:
                yield prior, method, {"status": "failed", "note": record["failure"]}
            else:
                yield prior, method, record["fits"][position]
