"""`sensitivity`: the same data under other priors and assumptions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nof1iv_cli.config.analysis import TREND, Baselines, EffectMeasure, Preset, preset_defaults
from nof1iv_cli.config.fit import SensitivitySettings
from nof1iv_cli.model.problem import (
    FAMILIES,
    effect_sd,
    family_of,
    has_student_t_prior,
    instrument_sd,
)
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.data_warnings import arms_with_outcomes
from nof1iv_cli.results.loading import load_sensitivity
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import FitRecord, Pair, Refit, Side, Summaries
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.summaries import significant
from nof1iv_cli.results.tipping import in_units, missing_weight_applies, on_log_scale
from nof1iv_cli.results.writing import write_sensitivity
from nof1iv_cli.runs.tasks import Store, TaskOutput
from nof1iv_cli.text import for_file_name
from nof1iv_cli.workflows.analysis import Analysis, FitOutput, FitTask
from nof1iv_cli.workflows.fit import RealDataWorkflow

# The refits of `sensitivity`: the config with one thing changed at a time.


@dataclass(frozen=True, eq=False)
class Variant:
    """`analysis` is the baseline itself where the value is the one already in use."""

    setting: str
    value: str | float
    analysis: Analysis


def _with_model(baseline: Analysis, **changes: object) -> Analysis:
    model = baseline.model.model_copy(update=changes)
    return baseline if model == baseline.model else replace(baseline, model=model)


def _with_preset(baseline: Analysis, preset: Preset) -> Analysis:
    """The keys that follow from a preset change with it, unless the config changed them."""
    priors, model = baseline.priors, baseline.model
    if preset == priors.preset:
        return baseline

    def usual_baselines(preset: Preset) -> Baselines:
        return "correlated" if preset == "robust" else "independent"

    for key, usual in preset_defaults(priors.preset).items():
        if getattr(priors, key) == usual:
            priors = priors.model_copy(update={key: preset_defaults(preset)[key]})
    if model.baselines == usual_baselines(priors.preset):
        model = model.model_copy(update={"baselines": usual_baselines(preset)})
    return replace(baseline, model=model, priors=priors.model_copy(update={"preset": preset}))


def _prior_variants(baseline: Analysis, settings: SensitivitySettings) -> Iterator[Variant]:
    priors, pooled = baseline.priors, baseline.pooling == "meta"

    def changed(same: bool, **changes: object) -> Analysis:
        return baseline if same else replace(baseline, priors=priors.model_copy(update=changes))

    family = FAMILIES[baseline.model.outcome]
    preset_sd = {"alpha1": instrument_sd(priors), "beta1": effect_sd(priors, family, pooled)}
    for name in ("beta1",) if baseline.is_assignment_only else ("alpha1", "beta1"):
        own = getattr(priors, name)
        is_instrumented = name == "beta1" and not baseline.is_assignment_only
        is_student_t = is_instrumented and has_student_t_prior(priors, own, pooled)
        in_use = None if is_student_t else own.sd or preset_sd[name]
        for variance in getattr(settings, f"{name}_variance"):
            sd = math.sqrt(variance)
            analysis = changed(sd == in_use, **{name: own.model_copy(update={"sd": sd})})
            yield Variant(f"{name}_variance", variance, analysis)
    for name in ("bound", "heterogeneity_scale") if pooled else ("bound",):
        for value in getattr(settings, name):
            yield Variant(name, value, changed(value == getattr(priors, name), **{name: value}))
    for preset in settings.preset:
        # That preset takes no scale from the data, so it suits no real graded outcome.
        if preset != "simulation" or not baseline.model.is_graded:
            yield Variant("preset", preset, _with_preset(baseline, preset))


def _washouts(baseline: Analysis, settings: SensitivitySettings) -> Iterator[Variant]:
    """Only those that leave an outcome in each arm."""
    recorded = arms_with_outcomes([trial.with_washout(0) for trial in baseline.trials])
    for days in settings.washout:
        trials = tuple(trial.with_washout(days) for trial in baseline.trials)
        if days == baseline.model.washout:
            yield Variant("washout", days, baseline)
        elif len(recorded) > 1 and arms_with_outcomes(trials) == recorded:
            analysis = replace(_with_model(baseline, washout=days), trials=trials)
            yield Variant("washout", days, analysis)


def _time_variants(baseline: Analysis, settings: SensitivitySettings) -> Iterator[Variant]:
    model = baseline.model
    # Without an exposure equation the two serial forms are one.
    twin = {"ar1": "flexible", "flexible": "ar1"}.get(model.serial, "flexible")
    for serial in settings.serial:
        if not (baseline.is_assignment_only and serial == twin):
            # Period noise follows the serial form's default, unless the config turned it off.
            is_kept = serial == model.serial or model.period_noise is False
            noise = model.period_noise if is_kept else None
            yield Variant(
                "serial", serial, _with_model(baseline, serial=serial, period_noise=noise)
            )
    # Where both models are listed, each is a baseline already.
    is_only = len(model.type) == 1
    for type in settings.type if is_only else ():
        same = type == baseline.method
        yield Variant("type", type, baseline if same else replace(baseline, method=type))
    for lags in settings.lags if is_only or baseline.method == "co" else ():
        longer = _with_model(baseline, lags=lags)
        yield Variant(
            "lags", lags, longer if longer.method == "co" else replace(longer, method="co")
        )
    yield from _washouts(baseline, settings)
    for trend in settings.trend if TREND not in model.covariates.names else ():
        yield Variant("trend", trend, _with_model(baseline, trend=trend))


def _grids(baseline: Analysis, settings: SensitivitySettings) -> Iterator[Variant]:
    is_assignment_only, has_two_arms = (
        baseline.is_assignment_only,
        len(baseline.trials[0].arms) == 2,
    )
    applies = {
        "rho": not is_assignment_only,
        "direct_effect": has_two_arms,
        "missing_weight": missing_weight_applies(baseline.trials, is_assignment_only),
    }
    for name in filter(applies.__getitem__, applies):
        for value in sorted(getattr(settings, name)):
            yield Variant(name, value, _with_model(baseline, **{name: value}))


def variants(baseline: Analysis, settings: SensitivitySettings) -> Iterator[Variant]:
    """The baseline comes first."""
    yield Variant("baseline", "", baseline)
    yield from _prior_variants(baseline, settings)
    for sign in () if baseline.is_assignment_only else settings.confounding:
        yield Variant("confounding", sign, _with_model(baseline, confounding=sign, rho=None))
    # Tallies have no order in time.
    if baseline.trials[0].count is None:
        yield from _time_variants(baseline, settings)
    yield from _grids(baseline, settings)


# `sensitivity`: the same data under other priors and assumptions.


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
    result: FitResult | None = None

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
        self.result = FitResult(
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
        from nof1iv_cli.report.figures import effects, style

        pictures = effects.sensitivity(load_sensitivity(stage, manifests.as_stored(manifest)))
        return style.save_all(pictures, stage, ("svg", "pdf", "png"))
