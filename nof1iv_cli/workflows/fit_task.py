"""One fit of real data, as rows for the tables, an entry for the manifest, and draws."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nof1iv_cli.inference.infer import Inference
from nof1iv_cli.inference.posterior import Posterior
from nof1iv_cli.inference.power_scaling import sensitivities
from nof1iv_cli.model import checks
from nof1iv_cli.model.checks import Check
from nof1iv_cli.model.problem import InstrumentProblem, Problem
from nof1iv_cli.results import draws, rows, wording
from nof1iv_cli.results.tables import Row
from nof1iv_cli.tasks.task import Outcome, Task, derived_seed
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import Analysis, model_of, program_of


def _priors(problem: Problem) -> dict[str, Any]:
    prior = problem.space.prior
    pairs = zip(prior.names, prior.mean.tolist(), prior.sd.tolist(), strict=True)
    return {
        "coefficients": {name: {"mean": mean, "sd": sd} for name, mean, sd in pairs},
        "bound": prior.bound,
        **(
            {"heterogeneity_scale": prior.heterogeneity_scale} if problem.space.participants else {}
        ),
        **(vars(prior.confounder) if prior.confounder else {}),
    }


def _replicate(
    problem: InstrumentProblem, posterior: Posterior, rng: np.random.Generator
) -> dict[str, dict[str, Check]]:
    space, sample = problem.space, posterior.sample
    values = space.values(sample.points[sample.equal_draws])
    return {
        series.trial.participant: checks.replicate(
            series, space.person(values, values.own[:, position]), problem.type == "co", rng
        )
        for position, series in enumerate(problem.design.series)
    }


def overall_checks(people: list[dict[str, Check]]) -> dict[str, Check]:
    checked = [person for person in people if person]
    names = checked[0] if checked else {}
    return {name: checks.total([person[name] for person in checked]) for name in names}


@dataclass(frozen=True, eq=False)
class FitTask(Task):
    """`is_alone` says that the data have one participant."""

    analysis: Analysis
    is_alone: bool

    @property
    def key(self) -> str:
        analysis = self.analysis
        who = f"-{for_file_name(analysis.participant)}" if analysis.participant else ""
        prefix = "probit_" if self._is_comparator else ""
        return f"{prefix}{analysis.method}-{analysis.pooling}{who}"

    @property
    def _is_comparator(self) -> bool:
        return model_of(self.analysis.method) == "probit"

    @property
    def is_long(self) -> bool:
        return not self._is_comparator and (self.analysis.pooling == "meta" or self.is_alone)

    @property
    def seed(self) -> int:
        analysis = self.analysis
        return derived_seed(
            analysis.sampler.seed, analysis.method, analysis.pooling, analysis.participant
        )

    def entry(self) -> dict[str, Any]:
        """What the manifest says of the fit, however it went."""
        analysis = self.analysis
        return {
            "name": self.key,
            "participant": analysis.participant,
            "model": model_of(analysis.method),
            "comparator": analysis.method if self._is_comparator else None,
            "pooling": analysis.pooling,
            "stan_program": program_of(analysis.method, analysis.pooling),
            "seed": self.seed,
        }

    def entry_in(self, record: dict[str, Any]) -> Row:
        """The manifest's entry, from what the store holds for this task."""
        if "failure" not in record:
            return dict(record["fit"])
        failure = {"status": "failed", "converged": False, "faults": [record["failure"]]}
        return self.entry() | failure | {"notes": []}

    def _infer(self, rng: np.random.Generator, threads: int) -> tuple[Problem, Inference, Row]:
        started = time.perf_counter()
        # A copy, so that the task does not hold on to the problem's arrays.
        analysis = replace(self.analysis)
        found, problem = analysis.infer(rng, threads), analysis.problem
        columns = (*problem.design.exposure_columns, *problem.design.outcome_columns)
        dropped = [
            f"The covariate {name} is constant, and was dropped." for name in problem.design.dropped
        ]
        entry = {
            **self.entry(),
            "status": "unconverged" if found.faults else "converged",
            "converged": not found.faults,
            "faults": found.faults,
            "algorithm": found.attempts[-1]["algorithm"],
            "diagnostics": found.posterior.diagnostics,
            "attempts": found.attempts,
            "notes": found.notes + dropped,
            "priors": _priors(problem),
            "covariates": {column.name: column.meaning for column in columns},
            "seconds": round(time.perf_counter() - started, 3),
        }
        return problem, found, entry

    def _record(self, entry: Row, **tables: list[Row]) -> dict[str, Any]:
        common = {name: entry[name] for name in ("model", "pooling", "converged")}
        if not self._is_comparator:
            common["confounding"] = wording.assumed_confounding(self.analysis.model)
        return {"fit": entry} | {
            name: [row | common for row in table] for name, table in tables.items()
        }

    def run(self, threads: int) -> Outcome:
        rng = np.random.default_rng(self.seed)
        problem, found, entry = self._infer(rng, threads)
        posterior = found.posterior
        tables = {
            "odds_ratios": list(rows.odds_ratio_rows(posterior, problem)),
            "risks": list(rows.risk_rows(posterior)),
        }
        together: dict[str, Check] = {}
        if isinstance(problem, InstrumentProblem):
            pooled = bool(problem.space.participants)
            headline = posterior.headline.subject.contrasts["dd"]
            entry["power_scaling"] = sensitivities(
                headline.log_odds_ratio, posterior.sample, problem.space
            )
            people = _replicate(problem, posterior, rng)
            together = overall_checks(list(people.values()))
            tables["parameters"] = list(rows.parameter_rows(posterior))
            tables["checks"] = [
                row
                for who, own in people.items()
                for row in rows.check_rows("participant", who, own)
            ]
            tables["checks"] += rows.check_rows("overall", "", together if pooled else {})
        entry["draws"] = f"draws/{self.key}.nc"
        attributes = {
            name: entry[name] for name in ("participant", "model", "pooling", "algorithm")
        }
        return Outcome(self._record(entry, **tables), draws.netcdf(posterior, together, attributes))
