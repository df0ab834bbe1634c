"""A fit's priors: the preset, centred on the data where it says so, then the user's overrides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import PriorSettings
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model.covariates import Design
from nof1iv_cli.model.description import Model
from nof1iv_cli.model.person import LAG_NAMES
from nof1iv_cli.model.serial import SerialForm


@dataclass(frozen=True, eq=False)
class Prior:
    """Normal coefficients, truncated at `bound`.

    `blocks` gives each one's Stan variable. Under pooling a `coefficient` varies around a mean,
    a `log_gap` is shared, and each person has a separate `beta0`.
    """

    names: tuple[str, ...]
    blocks: tuple[str, ...]
    mean: Floats
    sd: Floats
    bound: float
    heterogeneity_scale: float
    serial: SerialForm

    def positions(self, block: str) -> list[int]:
        return [position for position, name in enumerate(self.blocks) if name == block]

    @property
    def varying(self) -> list[str]:
        return [self.names[position] for position in self.positions("coefficient")]


def _centres(trials: Sequence[Trial], model: Model) -> dict[str, float]:
    def probit(hits: int, days: int) -> float:
        return float(ndtri((hits + 0.5) / (days + 1)))

    def unexposed(outcome: int) -> int:
        return sum(t.tally((model.exposure(t) == 0) & (t.outcome == outcome)) for t in trials)

    above = unexposed(int(not model.outcome.at_most))
    return {
        "alpha0": probit(
            sum(t.tally((t.assignment == 0) & (t.exposure == 1)) for t in trials),
            sum(t.tally((t.assignment == 0) & (t.exposure != MISSING)) for t in trials),
        ),
        "beta0": 0.0 if model.outcome.is_measured else probit(above, unexposed(0) + unexposed(1)),
    }


def preset_sd(name: str, settings: PriorSettings, pooled: bool) -> float:
    if settings.preset == "robust" and name == "alpha1":
        return 3.0
    wide = settings.preset != "simulation" and not pooled and name in ("beta1", "beta2")
    return 2.0 if wide else 1.0


def prior(
    model: Model,
    design: Design,
    settings: PriorSettings,
    pooled: bool,
    centred_by: Model | None = None,
) -> Prior:
    centres = (
        {} if settings.preset == "simulation" else _centres(design.trials, centred_by or model)
    )
    names, own = model.coefficients(design), model.outcome.priors()

    def normal(name: str) -> tuple[float, float]:
        if name in own:
            return own[name]
        key = "beta2" if name in LAG_NAMES else name.partition("[")[0]
        override = getattr(settings, key)
        mean = centres.get(key, 0.0) if override.mean is None else override.mean
        return mean, override.sd or preset_sd(key, settings, pooled)

    def block(name: str) -> str:
        if name.startswith("log_gap["):
            return "log_gap"
        return "beta0" if name == "beta0" and model.outcome.is_measured else "coefficient"

    mean, sd = np.array([normal(name) for name in names]).T.copy()
    blocks = tuple(map(block, names))
    return Prior(
        tuple(names), blocks, mean, sd, settings.bound, settings.heterogeneity_scale, model.serial
    )
