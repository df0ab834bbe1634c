"""`sensitivity`: the same data under other priors and assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nof1iv_cli.config.families import EffectMeasure
from nof1iv_cli.model.outcomes import family_of
from nof1iv_cli.results.conclusions.tipping import in_units, on_log_scale
from nof1iv_cli.results.records.estimate import Side
from nof1iv_cli.results.records.estimates import Refit, Summaries
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.result import SensitivityResult
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.loading import load_sensitivity
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.writing import write_sensitivity
from nof1iv_cli.results.summaries import significant
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.task import TaskOutput
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import Analysis
from nof1iv_cli.workflows.fit_task import FitOutput, FitTask
from nof1iv_cli.workflows.real_data import RealDataWorkflow
from nof1iv_cli.workflows.variants import Variant, variants


@dataclass(frozen=True, eq=False)
class VariantTask(FitTask):
    """It has the seed that `fit` would use, so it gives what `fit` would give."""

    label: str

    @property
    def key(self) -> str:
        return f"{super().key}-{for_file_name(self.label)}"

    def _record(self, **found: Any) -> FitRecord:
        return super()._record(variant=self.label, **found)

    def run(self, threads: int) -> TaskOutput:
        summariser, record = self._infer(np.random.default_rng(self.seed), threads)
        return self._output(record, Summaries(summariser.refit_effects()))


def _direct_effect(analysis: Analysis, who: str | None) -> tuple[float, float]:
    """In the outcome's units, for one person or for everyone."""
    trials, family = analysis.trials, analysis.model.family
    own = [trial for trial in trials if who in (None, trial.participant)]
    gamma = analysis.model.direct_effect
    fitted = family_of(family.name, trials, analysis.priors.preset != "simulation")
    if fitted.traits.is_counted:
        return on_log_scale(own, gamma)
    if unit := fitted.latent_unit():
        return in_units(own, gamma, np.empty(0), unit)
    values = np.concatenate([trial.values for trial in trials] if family.is_graded else [[0, 1]])
    return in_units(own, gamma, np.unique(values[~np.isnan(values)]), None)


def _refits(
    family: list[tuple[Variant, VariantTask]], outputs: dict[str, FitOutput], measure: EffectMeasure
) -> Iterator[Refit]:
    """The baseline comes first. The other model's effects are held against it too."""
    baseline: dict[tuple[str, str, str, Pair], Side] = {}
    for variant, task in family:
        effects = outputs[task.key].summaries.effects
        has_direct_effect = task.label == "baseline" or variant.setting == "direct_effect"
        subjects = {effect.who for effect in effects if has_direct_effect}
        direct = {who: _direct_effect(task.analysis, who) for who in subjects}
        for effect in effects:
            about = (effect.level, effect.participant, effect.estimand, effect.pair)
            side = effect.on(measure).side
            if variant.setting == "baseline":
                baseline[about] = side
            changed = side != baseline[about] if about in baseline else None
            shift = map(significant, direct.get(effect.who, ()))
            yield Refit(variant.setting, variant.value, effect, changed, *shift)


class SensitivityWorkflow(RealDataWorkflow):
    command = "sensitivity"
    tables = ("sensitivity",)
    # What `write` last wrote.
    result: SensitivityResult | None = None

    def _families(self) -> Iterator[list[tuple[Variant, VariantTask]]]:
        """For each baseline, its variants. Those that change nothing share its task."""
        for baseline in self.analyses(self.config.model.type):
            yield [
                (
                    variant,
                    VariantTask(
                        variant.analysis,
                        label="baseline"
                        if variant.analysis is baseline
                        else f"{variant.setting}={variant.value}",
                    ),
                )
                for variant in variants(baseline, self.config.sensitivity)
            ]

    def _distinct(self) -> Iterator[VariantTask]:
        for family in self._families():
            yield from {task.key: task for _, task in family}.values()

    def tasks(self) -> Iterator[VariantTask]:
        return (task for task in self._distinct() if not task.analysis.lacks)

    def write(self, store: Store, stage: Path) -> Manifest:
        outputs = {task.key: task.output_in(store) for task in self._distinct()}
        self.result = SensitivityResult(
            config=self.config,
            dataset=self.dataset,
            folder=stage,
            provenance=self.provenance(store),
            fits=[output.record for output in outputs.values()],
            refits=[
                refit
                for family in self._families()
                for refit in _refits(family, outputs, self.trials.measure)
            ],
        )
        return write_sensitivity(self.result, stage) | {"basis": self.basis}

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.figures import effects, style

        pictures = effects.sensitivity(load_sensitivity(stage, manifests.as_stored(manifest)))
        return style.save_all(pictures, stage, ("svg", "pdf", "png"))
