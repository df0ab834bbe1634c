"""The refits of `sensitivity`: the config with one thing changed at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from nof1iv_cli.config.analysis import TREND, Baselines, Preset, preset_defaults
from nof1iv_cli.config.fit import SensitivitySettings
from nof1iv_cli.model.equations import effect_sd, has_student_t_prior, instrument_sd
from nof1iv_cli.model.outcomes import FAMILIES
from nof1iv_cli.results.conclusions.data_concerns import arms_with_outcomes
from nof1iv_cli.results.conclusions.tipping import missing_weight_applies
from nof1iv_cli.workflows.analysis import Analysis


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
