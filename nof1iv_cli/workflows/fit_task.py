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
from nof1iv_cli.model.description import why_assignment_only
from nof1iv_cli.model.problem import Problem
from nof1iv_cli.results import draws, rows, wording
from nof1iv_cli.results.tables import Row
from nof1iv_cli.tasks.task import Outcome, Task, derived_seed
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows import fit_record
from nof1iv_cli.workflows.analysis import Analysis, model_of, replications

_ASSIGNMENT_ONLY = (
    "so the fit has no exposure equation. It gives the effect of the assignment, which is that of "
    "the exposure if the person complied."
)


def overall_checks(people: list[dict[str, Check]]) -> dict[str, Check]:
    names = dict.fromkeys(name for person in people for name in person)
    return {name: checks.total([one[name] for one in people if name in one]) for name in names}


@dataclass(frozen=True, eq=False)
class FitTask(Task):
    """`is_alone` says that the data have one participant."""

    analysis: Analysis
    is_alone: bool

    @property
    def key(self) -> str:
        analysis = self.analysis
        who = f"-{for_file_name(analysis.participant)}" if analysis.participant else ""
        prefix = f"{self._model}_" if analysis.is_comparator else ""
        return f"{prefix}{analysis.method}-{analysis.pooling}{who}"

    @property
    def _model(self) -> str:
        return model_of(self.analysis.method, self.analysis.model.outcome)

    @property
    def is_long(self) -> bool:
        return not self.analysis.is_comparator and (
            self.analysis.pooling == "meta" or self.is_alone
        )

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
            "model": self._model,
            "comparator": analysis.method if self.analysis.is_comparator else None,
            "pooling": analysis.pooling,
            "stan_program": None if analysis.lacks else analysis.program,
            "exposure_equation": not (analysis.is_comparator or analysis.is_assignment_only),
            "seed": self.seed,
        }

    def entry_in(self, record: dict[str, Any]) -> Row:
        """The manifest's entry, from what the store holds for this task."""
        if "failure" not in record:
            return dict(record["fit"])
        failure = {"status": "failed", "converged": False, "faults": [record["failure"]]}
        return self.entry() | failure | {"notes": []}

    def _notes(self, problem: Problem) -> list[str]:
        if self.analysis.is_comparator:
            return []
        why = why_assignment_only(self.analysis.trials, self.analysis.model)
        return [*problem.model.outcome.notes, *([f"{why}, {_ASSIGNMENT_ONLY}"] if why else [])]

    def _infer(self, rng: np.random.Generator, threads: int) -> tuple[Problem, Inference, Row]:
        started = time.perf_counter()
        # A copy, so that the task does not hold on to the problem's arrays.
        analysis = replace(self.analysis)
        found, problem = analysis.infer(rng, threads), analysis.problem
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
            "notes": [*found.notes, *dropped, *self._notes(problem)],
            "priors": fit_record.priors(problem),
            **fit_record.coding(problem),
            "seconds": round(time.perf_counter() - started, 3),
        }
        return problem, found, entry

    def _record(self, entry: Row, **tables: list[Row]) -> dict[str, Any]:
        common = {name: entry[name] for name in ("model", "pooling", "converged")}
        if not self.analysis.is_comparator:
            assumed = wording.assumed_confounding(self.analysis.model)
            common["confounding"] = assumed if entry["exposure_equation"] else "none"
        return {"fit": entry} | {
            name: [row | common for row in table] for name, table in tables.items()
        }

    def _draws(self, posterior: Posterior, entry: Row, together: dict[str, Check]) -> bytes:
        entry["draws"] = f"draws/{self.key}.nc"
        names = ("participant", "model", "pooling", "algorithm")
        return draws.netcdf(posterior, together, {name: entry[name] for name in names})

    def run(self, threads: int) -> Outcome:
        rng = np.random.default_rng(self.seed)
        problem, found, entry = self._infer(rng, threads)
        posterior = found.posterior
        tables = {
            "odds_ratios": list(rows.odds_ratio_rows(posterior, problem)),
            "risks": list(rows.risk_rows(posterior)),
            "effects": list(rows.effect_rows(posterior, self.analysis.model.important_difference)),
        }
        together: dict[str, Check] = {}
        if not problem.comparator:
            headline = posterior.headline.subject.contrasts["dd"]
            entry["power_scaling"] = sensitivities(
                headline.log_odds_ratio, posterior.sample, problem.space
            )
            people = replications(problem, posterior, rng)
            entry |= fit_record.against_prior(problem, posterior, rng)
            if problem.model.outcome.is_graded:
                entry["distribution"] = fit_record.distribution(problem, people.values())
            together = overall_checks([person.checks for person in people.values()])
            tables["parameters"] = list(rows.parameter_rows(posterior))
            tables["checks"] = [
                row
                for who, own in people.items()
                for row in rows.check_rows("participant", who, own.checks)
            ]
            if problem.space.participants:
                tables["checks"] += rows.check_rows("overall", "", together)
        stored = self._draws(posterior, entry, together)
        return Outcome(self._record(entry, **tables), stored)


@dataclass(frozen=True, eq=False)
class CrossCheckTask(FitTask):
    """The headline analysis again, as the robust model."""

    @property
    def key(self) -> str:
        return f"cross_check_{super().key}"

    @property
    def is_long(self) -> bool:
        return self.analysis.pooling == "meta"

    def run(self, threads: int) -> Outcome:
        problem, found, entry = self._infer(np.random.default_rng(self.seed), threads)
        table = list(rows.odds_ratio_rows(found.posterior, problem))
        stored = self._draws(found.posterior, entry, {})
        return Outcome(self._record(entry, cross_check=table), stored)
