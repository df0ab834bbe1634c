"""A fit's priors: the preset, centred on the data where it says so, then the user's overrides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import RHO_LIMIT, RHO_U_LIMIT, ModelSettings, PriorSettings
from nof1iv_cli.data.trial import MISSING, Trial

ROOT_RHO_LIMIT = 0.999


@dataclass(frozen=True)
class ConfounderPrior:
    """The `rho_power`-th root of rho is uniform over `rho_range`, and rho_u over its own."""

    rho_range: tuple[float, float]
    rho_power: int
    rho_u_range: tuple[float, float]

    @property
    def estimates_rho(self) -> bool:
        return self.rho_range[0] != self.rho_range[1]

    @property
    def estimates_rho_u(self) -> bool:
        return self.rho_u_range[0] != self.rho_u_range[1]


@dataclass(frozen=True, eq=False)
class Prior:
    """Normal coefficients truncated at `bound`. Comparators have no confounder."""

    names: tuple[str, ...]
    mean: Floats
    sd: Floats
    bound: float
    heterogeneity_scale: float
    confounder: ConfounderPrior | None

    @property
    def n_alpha(self) -> int:
        return sum(name.startswith("alpha") for name in self.names)


def _centres(trials: Sequence[Trial]) -> dict[str, float]:
    def probit(hits: int, days: int) -> float:
        return float(ndtri((hits + 0.5) / (days + 1)))

    return {
        "alpha0": probit(
            sum(t.tally((t.assignment == 0) & (t.exposure == 1)) for t in trials),
            sum(t.tally((t.assignment == 0) & (t.exposure != MISSING)) for t in trials),
        ),
        "beta0": probit(
            sum(t.tally((t.exposure == 0) & (t.outcome == 1)) for t in trials),
            sum(t.tally((t.exposure == 0) & (t.outcome != MISSING)) for t in trials),
        ),
    }


def confounder_prior(model: ModelSettings, settings: PriorSettings) -> ConfounderPrior:
    application = settings.preset == "application"
    rho_u_range = (-RHO_U_LIMIT if application else 0.0, RHO_U_LIMIT)
    if model.serial == "none":
        rho_u_range = (0.0, 0.0)
    if model.rho is not None:
        return ConfounderPrior((model.rho, model.rho), 1, rho_u_range)
    limit = RHO_LIMIT if application else ROOT_RHO_LIMIT
    ranges = {"positive": (0.0, limit), "negative": (-limit, 0.0), "either": (-limit, limit)}
    return ConfounderPrior(ranges[model.confounding], 1 if application else 2, rho_u_range)


def preset_sd(name: str, settings: PriorSettings, pooled: bool) -> float:
    wide = settings.preset == "application" and not pooled and name in ("beta1", "beta2")
    return 2.0 if wide else 1.0


def prior(
    names: Sequence[str],
    trials: Sequence[Trial],
    settings: PriorSettings,
    pooled: bool,
    confounder: ConfounderPrior | None,
) -> Prior:
    centres = _centres(trials) if settings.preset == "application" else {}
    means, sds = [], []
    for name in names:
        override = getattr(settings, name.partition("[")[0])
        means.append(centres.get(name, 0.0) if override.mean is None else override.mean)
        sds.append(override.sd or preset_sd(name, settings, pooled))
    return Prior(
        tuple(names),
        np.array(means),
        np.array(sds),
        settings.bound,
        settings.heterogeneity_scale,
        confounder,
    )
