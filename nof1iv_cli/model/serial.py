"""The serial forms: how the two equations load on the lasting series u, and their priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import RHO_LIMIT, RHO_U_LIMIT, ModelSettings, PriorSettings

ROOT_RHO_LIMIT = 0.999
FLEXIBLE_LIMIT = 0.9
NAMES = ("rho", "rho_u", "persistence", "kappa")
Range = tuple[float, float]
_ZERO = (0.0, 0.0)
# With this share of draws near 0, kappa changes sign freely; reflected, NUTS needs shorter steps.
_EASY_TO_CROSS = 0.1


@dataclass(frozen=True)
class SerialForm:
    """Each parameter is uniform over its range; for rho, its `rho_power`-th root is.

    The default has independent days and no confounding.
    """

    rho_range: Range = _ZERO
    rho_power: int = 1
    rho_u_range: Range = _ZERO
    persistence_range: Range = _ZERO
    kappa_range: Range = _ZERO
    # The parameters that have a coordinate in the sampler's space, which a fixed one may too.
    scores: tuple[str, ...] = ()

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: getattr(self, f"{name}_range") for name in NAMES}

    @property
    def estimated(self) -> tuple[str, ...]:
        return tuple(name for name, (low, high) in self.ranges.items() if low != high)

    @property
    def is_serial(self) -> bool:
        return "rho_u" in self.estimated

    @property
    def is_flexible(self) -> bool:
        return "persistence" in self.estimated

    @property
    def has_correlated_noise(self) -> bool:
        """Whether the two equations still depend on each other given u, where there is a u."""
        return "kappa" in self.estimated

    def values(self, scores: Floats) -> dict[str, Floats]:
        shares = dict(zip(self.scores, ndtr(scores).T, strict=True))
        found = {
            name: low + (high - low) * shares.get(name, np.zeros(len(scores)))
            for name, (low, high) in self.ranges.items()
        }
        found["rho"] = found["rho"] * np.abs(found["rho"]) ** (self.rho_power - 1)
        found["kappa"] = np.where(found["persistence"] < 0, -found["kappa"], found["kappa"])
        found["persistence"] = np.abs(found["persistence"])
        return found

    def scores_of(self, name: str, values: Floats) -> Floats:
        """The inverse of `values`, for a parameter that is itself uniform."""
        low, high = self.ranges[name]
        return np.asarray(ndtri(np.clip((values - low) / (high - low), 1e-16, 1 - 1e-16)))

    def reflected(self) -> "SerialForm":
        """The same model and prior, with kappa's sign carried by the persistence.

        u and -u fit alike. So where little of the outcome lasts, a large kappa and a large
        negative one are nearly one model: two far modes as they stand, and neighbours here.
        """
        lasting, partial = self.persistence_range[1], self.kappa_range[1]
        return replace(self, persistence_range=(-lasting, lasting), kappa_range=(0.0, partial))

    def is_better_reflected(self, values: Mapping[str, Floats], is_pooled: bool) -> bool:
        """Whether draws cross more easily where the persistence is 0 than where kappa is.

        A series' posterior is narrow, so a few draws near either are a tail, and no way across.
        """
        if not self.has_correlated_noise or self.persistence_range[0] < 0:
            return False
        near_zero = (np.abs(values["kappa"]) < 0.25).mean(), (values["persistence"] < 0.1).mean()
        if is_pooled and near_zero[1] < _EASY_TO_CROSS:
            return False
        return bool(near_zero[0] < min(near_zero[1], _EASY_TO_CROSS))

    def loadings(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """lx, ly and c, as in stan/functions/loadings.stan."""
        rho, lasting = values["rho"], values["persistence"]
        if not self.is_serial:
            return 0 * rho, 0 * rho, rho
        if not self.is_flexible:
            root = np.sqrt(np.abs(rho))
            return root, np.sign(rho) * root, 0 * rho
        ly = np.sqrt(lasting)
        lx = rho * ly + values["kappa"] * np.sqrt((1 - rho**2) * (1 - lasting))
        return lx, ly, (rho - lx * ly) / np.sqrt((1 - lx**2) * (1 - lasting))

    def stan_data(self) -> dict[str, Any]:
        order = [*self.scores, *NAMES]
        return {f"{name}_range": ends for name, ends in self.ranges.items()} | {
            "rho_power": self.rho_power,
            "is_flexible": int(self.is_flexible),
            "n_scores": len(self.scores),
            "score_of": [min(order.index(name), len(self.scores)) + 1 for name in NAMES],
        }

    def described(self) -> dict[str, Any]:
        """The priors, for the manifest."""
        shown = {f"{name}_range": self.ranges[name] for name in self.scores}
        return shown | ({"rho_power": self.rho_power} if "rho" in self.scores else {})


def serial_form(model: ModelSettings, priors: PriorSettings, has_exposure: bool) -> SerialForm:
    simulation = priors.preset == "simulation"
    rho_u = _ZERO if model.serial == "none" else (0.0 if simulation else -RHO_U_LIMIT, RHO_U_LIMIT)
    lasting = (0.0, FLEXIBLE_LIMIT)
    if not has_exposure:
        if model.serial == "none":
            return SerialForm()
        return SerialForm(_ZERO, 1, rho_u, lasting, scores=("rho_u", "persistence"))
    limit = ROOT_RHO_LIMIT if simulation else RHO_LIMIT
    signs = {"positive": (0.0, limit), "negative": (-limit, 0.0), "either": (-limit, limit)}
    rho, power = signs[model.confounding], 1 + simulation
    if model.rho is not None:
        rho, power = (model.rho, model.rho), 1
    if model.serial == "flexible":
        return SerialForm(rho, power, rho_u, lasting, (-FLEXIBLE_LIMIT, FLEXIBLE_LIMIT), NAMES)
    return SerialForm(rho, power, rho_u, scores=("rho", "rho_u"))
