"""A sample with its summaries, and the rules by which it has converged or not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.inference.sample import Sample, Summary, WeightedSample
from nof1iv_cli.model.quantities import Subject
from nof1iv_cli.text import counted


@dataclass(frozen=True, eq=False)
class Estimates:
    """One subject's summaries: of each parameter, and of each estimand on its two scales."""

    subject: Subject
    parameters: dict[str, Summary]
    log_odds_ratios: dict[str, Summary]
    differences: dict[str, Summary]


def estimate(subject: Subject, sample: Sample) -> Estimates:
    contrasts = subject.contrasts
    return Estimates(
        subject,
        sample.summarise(subject.parameters, tails=True),
        sample.summarise({name: one.log_odds_ratio for name, one in contrasts.items()}),
        sample.summarise({name: one.difference for name, one in contrasts.items()}),
    )


def weight_faults(sample: WeightedSample) -> list[str]:
    faults = []
    if not sample.pareto_k < PARETO_K_LIMIT:
        faults.append(f"Pareto k is {sample.pareto_k:.2f}, not below {PARETO_K_LIMIT}")
    if not sample.ess >= LEAST_ESS:
        faults.append(f"the weights' effective size is {sample.ess:.1f}, under {LEAST_ESS}")
    return faults


@dataclass(frozen=True, eq=False)
class Posterior:
    sample: Sample
    estimates: list[Estimates]

    @property
    def headline(self) -> Estimates:
        """The overall estimates of a pooled fit, or else the one person's."""
        overall = (one for one in self.estimates if one.subject.level == "overall")
        return next(overall, self.estimates[0])

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        if isinstance(self.sample, WeightedSample):
            return {"pareto_k": self.sample.pareto_k, "ess": self.sample.ess}
        summaries = [
            summary
            for one in self.estimates
            for group in (one.parameters, one.log_odds_ratios, one.differences)
            for summary in group.values()
        ]
        # NumPy's extremes keep a NaN, which then fails the rules below.
        return {
            "rhat": float(np.max([summary.rhat for summary in summaries])),
            "ess": float(np.min([summary.ess_bulk for summary in summaries])),
            "divergences": int(self.sample.statistics["diverging"].sum()),
        }

    @property
    def mixing_faults(self) -> list[str]:
        if isinstance(self.sample, WeightedSample):
            return weight_faults(self.sample)
        rhat, ess = self.diagnostics["rhat"], self.diagnostics["ess"]
        faults = []
        if not rhat < RHAT_LIMIT:
            faults.append(f"an R-hat is {rhat:.4f}, not below {RHAT_LIMIT}")
        if not ess >= LEAST_ESS:
            faults.append(f"a bulk effective sample size is {ess:.1f}, under {LEAST_ESS}")
        return faults

    @property
    def faults(self) -> list[str]:
        diverged = self.diagnostics.get("divergences", 0)
        return self.mixing_faults + [f"{counted(diverged, 'transition')} diverged"] * bool(diverged)
