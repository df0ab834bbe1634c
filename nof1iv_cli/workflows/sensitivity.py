"""`sensitivity`: the same data under other priors and assumptions."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import TREND, Baselines, EffectMeasure, Preset, preset_defaults
from nof1iv_cli.config.fit import FitConfig, SensitivitySettings
from nof1iv_cli.errors import InputError
from nof1iv_cli.model.estimands import DOSE_ESTIMANDS, ESTIMANDS
from nof1iv_cli.model.problem import (
    FAMILIES,
    Problem,
    effect_sd,
    family_of,
    has_student_t_prior,
    instrument_sd,
)
from nof1iv_cli.results.loading import result_in
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.schema import TABLES, Fields
from nof1iv_cli.results.tipping import in_units, missing_weight_applies, on_log_scale
from nof1iv_cli.results.warnings import arms_with_outcomes
from nof1iv_cli.runs.tasks import Store, TaskOutput
from nof1iv_cli.sampling import importance
from nof1iv_cli.sampling.fit import Inference
from nof1iv_cli.sampling.posterior import Posterior, summarised, weight_faults
from nof1iv_cli.sampling.sample import Interval, Summary, WeightedSample, effective_size, resample
from nof1iv_cli.workflows.analysis import Analysis, FitOutput, FitTask
from nof1iv_cli.workflows.fit import RealDataWorkflow, analyses_of

# The variants that change only the priors, and leave the parameters' ranges as they are.
_REWEIGHTED = ("alpha1_variance", "beta1_variance", "heterogeneity_scale")


@dataclass(frozen=True, eq=False)
class Variant:
    """One changed setting. `analysis` is the baseline itself if the value is the one in use."""

    setting: str
    value: str | float
    analysis: Analysis


def _with_model(baseline: Analysis, **changes: object) -> Analysis:
    model = baseline.model.model_copy(update=changes)
    return baseline if model == baseline.model else replace(baseline, model=model)


def _with_preset(baseline: Analysis, preset: Preset) -> Analysis:
    """Changes the preset, and the keys that follow from it unless the config changed them."""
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
    """Yields the washouts that leave an outcome in each arm."""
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
    """Yields the baseline, and then each change that suits its data."""
    yield Variant("baseline", "", baseline)
    yield from _prior_variants(baseline, settings)
    for sign in () if baseline.is_assignment_only else settings.confounding:
        yield Variant("confounding", sign, _with_model(baseline, confounding=sign, rho=None))
    # Tallies have no order in time.
    if baseline.trials[0].count is None:
        yield from _time_variants(baseline, settings)
    yield from _grids(baseline, settings)


def _direct_effect(analysis: Analysis, who: str | None) -> tuple[float, float]:
    """Gives the off arm's mean and the direct effect on it, for one person or for everyone."""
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


@dataclass(frozen=True, eq=False, kw_only=True)
class _Reweighted(WeightedSample):
    """Weighted draws that are each worth only `efficiency` of an independent one."""

    efficiency: float

    @cached_property
    def ess(self) -> float:
        return self.efficiency * effective_size(self.weights)

    def interval(self, values: Floats) -> Interval:
        found = super().interval(values)
        errors = ("lower_mcse", "median_mcse", "upper_mcse")
        wider = {name: getattr(found, name) / math.sqrt(self.efficiency) for name in errors}
        return replace(found, **wider)

    def summary(self, values: Floats, tails: bool = False) -> Summary:
        found = super().summary(values, tails)
        return replace(found, mcse_mean=found.mcse_mean / math.sqrt(self.efficiency))


def reweighted(
    posterior: Posterior, old: Problem, new: Problem, rng: np.random.Generator
) -> Inference | None:
    """Carries a posterior over to other priors, or gives None where the weights do not converge."""
    sample, before, after = posterior.sample, old.layout, new.layout
    # A sigma's coordinate is its prior's quantile, so the same sigma lies elsewhere.
    points, place = sample.points.copy(), before.places["sigma_score"]
    points[:, place] = after.prior.sigma_score(before.prior.sigma(points[:, place]))
    log_weights = after.log_chosen_prior(points) - before.log_chosen_prior(sample.points)
    if isinstance(sample, WeightedSample):
        log_weights, efficiency = log_weights + np.log(sample.weights), 1.0
    else:
        efficiency = min(1, posterior.diagnostics["ess"] / len(points))
    weights, pareto_k = importance.smooth(log_weights)
    log_density = sample.log_density - before.log_prior(sample.points) + after.log_prior(points)
    picks = resample(weights, len(sample.equal_draws), rng)
    moved = _Reweighted(points, log_density, weights, pareto_k, picks, efficiency=efficiency)
    if weight_faults(moved):
        return None
    found = summarised(new, moved, rng)
    attempt = {"algorithm": "importance", "proposals": len(points), **found.diagnostics}
    return Inference(found, [], [attempt], [])


@dataclass(frozen=True, eq=False)
class BaselineTask(FitTask):
    """Fits a baseline, and reweights its sample to `other_priors` or else refits them."""

    other_priors: Sequence[FitTask] = ()

    def run(self, threads: int) -> TaskOutput:
        analysis, started = replace(self.analysis), time.perf_counter()
        baseline = analysis.infer(np.random.default_rng(self.seed), threads)
        outputs = {self.key: vars(self.output_of(analysis.problem, baseline, started))}
        for fit in self.other_priors:
            problem, started = replace(fit.analysis).problem, time.perf_counter()
            rng = np.random.default_rng(fit.seed)
            if not baseline.faults and (
                found := reweighted(baseline.posterior, analysis.problem, problem, rng)
            ):
                outputs[fit.key] = vars(fit.output_of(problem, found, started, reweighted=True))
            else:
                outputs |= fit.run(threads).record
        return TaskOutput(outputs)


@dataclass(frozen=True)
class Family:
    """A baseline with its variants. A variant that changes nothing has the baseline's fit."""

    baseline: BaselineTask
    variants: list[tuple[Variant, FitTask]]

    @property
    def fits(self) -> list[FitTask]:
        return list(dict.fromkeys(fit for _, fit in self.variants))

    def outputs_in(self, store: Store) -> dict[FitTask, FitOutput]:
        together = self.baseline.other_priors
        return {
            fit: fit.output_in(store, self.baseline if fit in together else fit)
            for fit in self.fits
        }

    def records(
        self, outputs: Mapping[FitTask, FitOutput], measure: EffectMeasure
    ) -> Iterator[Fields]:
        """Yields the rows of sensitivity.csv. The other model is held against the baseline too."""
        for variant, fit in self.variants:
            direct_effect = cache(partial(_direct_effect, fit.analysis))
            for record in outputs[fit].concluded(outputs[self.baseline], measure):
                if fit is self.baseline or variant.setting == "direct_effect":
                    who = record["participant"] if record["level"] == "participant" else None
                    record["off_arm_mean"], record["direct_shift"] = direct_effect(who)
                yield record | {"setting": variant.setting, "value": variant.value}


def _family(baseline: Analysis, settings: SensitivitySettings) -> Family:
    sampler = baseline.sampler
    if baseline.pooling == "none":
        sampler = sampler.model_copy(update={"algorithm": settings.algorithm})
    every = list(variants(baseline, settings))
    refits = {
        one: FitTask(replace(one.analysis, sampler=sampler), f"{one.setting}={one.value}")
        for one in every
        if one.analysis is not baseline
    }
    other_priors = [fit for one, fit in refits.items() if one.setting in _REWEIGHTED]
    first = BaselineTask(baseline, "baseline", other_priors)
    return Family(first, [(one, refits.get(one, first)) for one in every])


class SensitivityWorkflow(RealDataWorkflow):
    command = "sensitivity"
    tables = ("sensitivity",)

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        super().__init__(config, content)
        baselines = (replace(family.baseline.analysis) for family in self._families)
        is_dose = any(one.problem.model.doses.is_dose for one in baselines if not one.lacks)
        offered = DOSE_ESTIMANDS if is_dose else ESTIMANDS
        if (estimand := config.sensitivity.estimand) not in offered:
            raise InputError(
                f"sensitivity.estimand is {estimand}, which these fits do not estimate. Choose "
                f"from: {', '.join(offered)}."
            )

    @cached_property
    def _families(self) -> list[Family]:
        baselines = analyses_of(self.trials, self.config.model.type)
        return [_family(baseline, self.config.sensitivity) for baseline in baselines]

    @property
    def fits(self) -> list[FitTask]:
        return [fit for family in self._families for fit in family.fits]

    def tasks(self) -> Iterator[FitTask]:
        for family in self._families:
            for fit in family.fits:
                if not (fit in family.baseline.other_priors or fit.analysis.lacks):
                    yield fit

    def write(self, store: Store, stage: Path) -> Manifest:
        outputs: list[FitOutput] = []
        records: list[Fields] = []
        for family in self._families:
            own = family.outputs_in(store)
            outputs += own.values()
            records += family.records(own, self.trials.measure)
        (stage / "sensitivity.csv").write_bytes(TABLES["sensitivity"].as_csv(records))
        return self.entries(outputs)

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.figures import effects, style

        pictures = effects.sensitivity(result_in(stage, manifest, self.trials))
        return style.save_all(pictures, stage, ("svg", "pdf", "png"))
