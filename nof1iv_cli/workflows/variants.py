"""The refits of `sensitivity`: the config with one thing changed at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from nof1iv_cli.config.fit import SensitivitySettings
from nof1iv_cli.model.priors import preset_sd
from nof1iv_cli.workflows.analysis import Analysis


@dataclass(frozen=True, eq=False)
class Variant:
    """`analysis` is the baseline itself where the value is the one already in use."""

    setting: str
    value: str | float
    analysis: Analysis


def _prior_variants(baseline: Analysis, settings: SensitivitySettings) -> Iterator[Variant]:
    priors, pooled = baseline.priors, baseline.pooling == "meta"

    def changed(same: bool, **changes: object) -> Analysis:
        return baseline if same else replace(baseline, priors=priors.model_copy(update=changes))

    for name in ("alpha1", "beta1"):
        own = getattr(priors, name)
        in_use = own.sd or preset_sd(name, priors, pooled)
        for variance in getattr(settings, f"{name}_variance"):
            sd = math.sqrt(variance)
            analysis = changed(sd == in_use, **{name: own.model_copy(update={"sd": sd})})
            yield Variant(f"{name}_variance", variance, analysis)
    for name in ("bound", "heterogeneity_scale") if pooled else ("bound",):
        for value in getattr(settings, name):
            yield Variant(name, value, changed(value == getattr(priors, name), **{name: value}))


def _model_variants(baseline: Analysis, settings: SensitivitySettings) -> Iterator[Variant]:
    model = baseline.model

    def changed(**changes: object) -> Analysis:
        other = model.model_copy(update=changes)
        return baseline if other == model else replace(baseline, model=other)

    for sign in settings.confounding:
        yield Variant("confounding", sign, changed(confounding=sign, rho=None))
    # Tallies have no order in time, so neither serial correlation nor carryover.
    if baseline.trials[0].count is None:
        for serial in settings.serial:
            yield Variant("serial", serial, changed(serial=serial))
        # Where both models are listed, each is a baseline already.
        for type in settings.type if len(model.type) == 1 else ():
            same = type == baseline.method
            yield Variant("type", type, baseline if same else replace(baseline, method=type))
    for rho in sorted(settings.rho):
        yield Variant("rho", rho, changed(rho=rho))


def variants(baseline: Analysis, settings: SensitivitySettings) -> list[Variant]:
    """The baseline comes first."""
    return [
        Variant("baseline", "", baseline),
        *_prior_variants(baseline, settings),
        *_model_variants(baseline, settings),
    ]
