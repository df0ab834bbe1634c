"""`study`: how estimates behave over many simulated trials."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import Method, Pair, is_comparator
from nof1iv_cli.results.schema import SIMULATED_TABLES, Row, read_table, write_csv
from nof1iv_cli.results.verdict import claim
from nof1iv_cli.runs.tasks import Store
from nof1iv_cli.simulation import truths
from nof1iv_cli.simulation.planning import MEASURE_NAMES, estimand_name
from nof1iv_cli.simulation.world import DoseScale
from nof1iv_cli.workflows.analysis import Analysis, model_of
from nof1iv_cli.workflows.replicate import (
    NO_PAIR,
    Quantity,
    Replicate,
    ReplicateTask,
    SimulatedFit,
    SimulatedWorkflow,
)

CROSS_CHECK = "cross_check_"
DESIGN_BASED = "design_based_"
_NUMBERS = ("mean", "sd", "lower", "upper")


class StudyTask(ReplicateTask):
    """Gives a row for each estimate and each truth that it is scored against."""

    def needs_cross_check(self, fit: SimulatedFit, is_headline: bool) -> bool:
        return is_headline

    @property
    def _fits_a_dose(self) -> bool:
        return self.scenario.exposure.is_dose and self.model.exposure != "binary"

    def _doses(self, prior: str) -> DoseScale:
        return self.data.doses(by_level=self.priors[prior].preset == "simulation")

    @cached_property
    def _true_effects(self) -> dict[DoseScale, dict[Quantity, float]]:
        return {doses: self._effects_at(doses) for doses in set(map(self._doses, self.priors))}

    def true_effects(self, prior: str = MAIN_PRIOR) -> dict[Quantity, float]:
        """Gives each estimand's truth. Only a dose's `low` and `high` depend on the prior."""
        return self._true_effects[self._doses(prior)]

    def _effects_at(self, doses: DoseScale) -> dict[Quantity, float]:
        scenario, data, model = self.scenario, self.data, self.model
        threshold, found = data.threshold, {}
        for pair, arms in zip(self.pairs, scenario.arm_pairs, strict=True):
            people = [person.between(*arms) for person in data.people]
            effects = truths.estimands(scenario, people, threshold, not model.is_graded, doses)
            # The comparators' limits count every day.
            if not model.washout:
                effects |= truths.comparator_limits(scenario, people)
            for name, more in (("dd", doses.high), ("per_unit", doses.low + 1)):
                if self.pooling == "meta" and name in effects:
                    effects[f"population_{name}"] = truths.population_effect(
                        scenario, data.people, threshold, model, arms, (more, doses.low)
                    )
            for name, effect in effects.items():
                for measure, value in zip(MEASURE_NAMES, effect, strict=True):
                    found[estimand_name(name, measure), pair] = value
        return found

    def _true_parameters(self, analysis: Analysis, prior: str) -> dict[str, float]:
        """Gives those on the fit's scale, which may take its unit and its levels from the data."""
        outcome, data = self.scenario.outcome, self.data
        true = truths.parameter_truths(
            self.scenario, data.people, data.threshold, self._doses(prior)
        )
        found, is_fixed = true.exposure | true.correlations, analysis.priors.preset == "simulation"
        is_other_family = outcome.family != analysis.problem.model.outcome.traits
        if is_other_family or (outcome.takes("unit") and not is_fixed):
            return found
        analysed = [trial.with_washout(self.model.washout).values for trial in data.trials]
        has_every_level = is_fixed or np.isin(outcome.levels, np.concatenate(analysed)).all()
        return found | true.outcome | (true.gaps if has_every_level else {})

    def _targets(self, method: Method, estimands: tuple[str, ...]) -> dict[Quantity, list[str]]:
        """Lists the effects that a fit should give, each with the truths to score it against."""
        measures = dict.fromkeys(["odds_ratio", "difference", self.model.family.effect_measure])
        own, of_population = {}, {}
        for pair, measure, estimand in product(self.pairs, measures, estimands):
            # The regression on assignment estimates the joint form.
            targets = [estimand, "itt_joint"] if method == "itt" else [estimand]
            if estimand in ("itt", "at", "pp"):
                targets += ["dd"] if self.scenario.exposure.is_dose else ["dd", "ud"]
            names = [estimand_name(target, measure) for target in targets]
            own[names[0], pair] = names
            if self.pooling == "meta" and estimand in ("dd", "per_unit"):
                name = estimand_name(estimand, measure, of_population=True)
                of_population[name, pair] = [name]
        return own | of_population

    def _fit_rows(
        self,
        fit: SimulatedFit,
        targets: Mapping[Quantity, list[str]],
        prior: str,
        true_parameters: Mapping[str, float],
        prefix: str = "",
    ) -> Iterator[Row]:
        """Gives rows with no numbers where the fit failed. Only the first target `is_own`."""
        standing = {"status": fit.status, "algorithm": fit.algorithm, "note": fit.note}
        true = {(name, NO_PAIR): value for name, value in true_parameters.items()}
        true |= self.true_effects(prior) if fit.estimates else {}
        for (name, pair), names in targets.items():
            numbers = {n: getattr(fit.estimates.get((name, pair)), n, math.nan) for n in _NUMBERS}
            for target in names:
                yield {**standing, **numbers, **pair._asdict()} | {
                    "estimand": prefix + name,
                    "target": prefix + target,
                    "truth": true.get((target, pair), math.nan),
                    "is_own": target == names[0],
                }

    def _comparison_row(self, found: Replicate, pair: Pair) -> Row:
        """Scores the design-based comparison. Without an interval, it counts as failed."""
        in_ratios = self.pooling == "meta" and self.model.family.is_counted
        measure = "ratio" if in_ratios else "difference"
        own, target = (estimand_name(name, measure) for name in ("itt", "itt_joint"))
        itt = found.comparisons[pair].itt if pair in found.comparisons else None
        row = pair._asdict() | {"estimand": DESIGN_BASED + own, "target": DESIGN_BASED + target}
        row |= dict.fromkeys(("truth", *_NUMBERS), math.nan) | {"is_own": True, "algorithm": ""}
        if not itt or None in (itt.estimate, itt.lower, itt.upper):
            note = f"no interval: {itt.no_interval}" if itt else ""
            return row | {"status": "failed", "note": note}
        row |= dict(zip(_NUMBERS, (itt.estimate, itt.standard_error, *itt.ends), strict=True))
        truth = self.true_effects().get((target, pair), math.nan)
        return row | {"status": "converged", "note": "", "truth": truth}

    def _estimators(self, found: Replicate) -> Iterator[tuple[str, Method, list[Row]]]:
        """Gives the prior, method and rows of each fit, the cross-check and each comparison."""
        of_a_model = truths.DOSE_ESTIMANDS if self._fits_a_dose else truths.YES_NO_ESTIMANDS
        for place, ((prior, method), fit) in enumerate(zip(self.fits, found.fits, strict=True)):
            targets = self._targets(method, (method,) if is_comparator(method) else of_a_model)
            parameters = [name for name, pair in fit.estimates if pair == NO_PAIR]
            targets |= {(name, NO_PAIR): [name] for name in parameters}
            # No parameter of the world answers to those of a dose that is cut in two.
            is_scored = parameters and self._fits_a_dose == self.scenario.exposure.is_dose
            true = self._true_parameters(self.analyses()[place], prior) if is_scored else {}
            yield prior, method, list(self._fit_rows(fit, targets, prior, true))
        (prior, method), robust = self.fits[0], found.fits[found.headline].cross_check
        targets = self._targets(method, ("dd",))
        rows = self._fit_rows(robust, targets, prior, {}, CROSS_CHECK) if robust else ()
        yield prior, method, list(rows)
        for pair in self.pairs:
            yield prior, method, [self._comparison_row(found, pair)]

    def _finding_row(self, found: Replicate, pair: Pair) -> Row:
        """Has no rates where the headline fit failed."""
        fit, overall = found.fits[found.headline], self.overall(pair)
        row = pair._asdict() | {
            "model": self.fits[0][1],
            "estimand": overall[0],
            "failed": found.fits[0].status == "failed",
            "cross_checked": fit.cross_check is not None,
        }
        if fit.status == "failed":
            return row
        judgement = self.judgement(found, fit, pair)
        return row | {
            "shows_effect": claim(*fit.sides(overall)) != "uncertain",
            "false_finding": claim(*fit.sides(overall, self.true_effects()[overall]))
            != "uncertain",
            "shown": judgement.verdict == "shown",
            "suggested": judgement.verdict == "suggested",
            "comparison_shows_effect": bool(judgement.comparison_direction),
        }

    def rows(self, found: Replicate) -> dict[str, list[Row]]:
        estimates = []
        for place, (prior, method, rows) in enumerate(self._estimators(found)):
            model = model_of(method, self.model.outcome)
            about = {"estimator": place, "model": model, "prior": prior}
            estimates += [row | about | {"replicate": self.replicate} for row in rows]
        p_values = [
            {"model": method, "prior": prior, "statistic": statistic, "p_value": p_value}
            for (prior, method), fit in zip(self.fits, found.fits, strict=True)
            for statistic, p_value in fit.p_values.items()
        ]
        findings = [self._finding_row(found, pair) for pair in self.pairs]
        return {"estimates": estimates, "p_values": p_values, "findings": findings}


def _family(scenario: Scenario) -> str:
    """Says what a scenario is, apart from its name, its length and rho."""
    ignored = {"name": True, "periods": True, "days_per_period": True, "parameters": {"rho"}}
    return scenario.model_dump_json(exclude=ignored)  # type: ignore[arg-type]


class StudyWorkflow(SimulatedWorkflow[StudyConfig]):
    command = "study"
    schema = StudyConfig
    tables = ("replicates", "summary", "findings", "predictive")
    is_extendable = True

    def __init__(self, config: StudyConfig) -> None:
        super().__init__(config, config.expanded())

    def task(self, scenario: Scenario, replicate: int) -> StudyTask:
        config = self.config
        priors = {MAIN_PRIOR: config.priors, **config.other_priors}
        return StudyTask(
            scenario, replicate, config.model, priors, config.sampler, config.predictive_checks
        )

    def settings_that_matter(self) -> dict[str, Any]:
        settings = super().settings_that_matter()
        del settings["replicates"]
        return settings

    def write(self, store: Store, stage: Path) -> Manifest:
        from nof1iv_cli.simulation import scores

        tally: Counter[str] = Counter()
        scored: dict[str, list[Row]] = defaultdict(list)
        families: dict[str, str] = {}

        def replicates() -> Iterator[Row]:
            """Holds one scenario's rows at a time, since a study can have millions."""
            for scenario in self.scenarios:
                rows = self.rows_of(scenario, store, tally)
                about = {
                    "scenario": scenario.name,
                    "days": scenario.days,
                    "participants": scenario.participants,
                    "rho": scenario.parameters.rho,
                    "family": families.setdefault(_family(scenario), scenario.name),
                }
                for name, frame in (
                    ("summary", scores.summary(rows["estimates"])),
                    ("findings", scores.findings(rows["findings"])),
                    ("predictive", scores.predictive(rows["p_values"])),
                ):
                    scored[name] += [about | row for row in scores.as_rows(frame)]
                yield from (about | row for row in rows["estimates"] if row["is_own"])

        write_csv(stage / "replicates.csv", SIMULATED_TABLES["replicates"].names, replicates())
        for name, rows in scored.items():
            write_csv(stage / f"{name}.csv", SIMULATED_TABLES[name].names, rows)
        return self.totals(tally)

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.figures import simulation, style

        step = self.config.output.labels.step or "day"
        pictures = simulation.study(read_table(stage, "summary"), self.config.model, step)
        return style.save_all(pictures, stage, ("pdf", "png"))
