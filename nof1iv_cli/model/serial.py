"""The serial forms: how the two equations load on the lasting series u, and their priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from nof1iv_cli.arrays import Floats
from nof1iv_cli.config.analysis import RHO_LIMIT, RHO_U_LIMIT, ModelSettings, PriorSettings

ROOT_RHO_LIMIT = 0.999
ARCSINE_RHO_LIMIT = 0.99
FLEXIBLE_LIMIT = 0.9
PERIOD_SHARE_LIMIT = 0.99
NAMES = ("rho", "rho_u", "persistence", "kappa", "period_share")
# With this share of draws near 0, kappa changes sign freely; reflected, NUTS needs shorter steps.
_EASY_TO_CROSS = 0.1

# In the order of `from_score` in stan/functions/score.stan.
Transform = Literal["identity", "square", "root", "sine"]


@dataclass(frozen=True)
class RangePrior:
    """A parameter is `scale` times a transform of a value that is uniform from `low` to `high`.

    A square keeps the value's sign. Equal ends hold the parameter fixed.
    """

    low: float = 0
    high: float = 0
    transform: Transform = "identity"
    scale: float = 1

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    @property
    def ends(self) -> tuple[float, float]:
        """Gives the least and the greatest value of the parameter."""
        low, high = self.value(np.array([-np.inf, np.inf])).round(12).tolist()
        return low, high

    def value(self, score: Floats) -> Floats:
        """Gives the parameter at the sampler's standard-normal score."""
        uniform = self.low + (self.high - self.low) * ndtr(score)
        match self.transform:
            case "square":
                return np.asarray(self.scale * uniform * np.abs(uniform))
            case "root":
                return np.asarray(self.scale * np.sqrt(uniform))
            case "sine":
                return np.asarray(self.scale * np.sin(uniform))
        return np.asarray(self.scale * uniform)

    def score(self, value: Floats) -> Floats:
        """Inverts `value`."""
        uniform = value / self.scale
        match self.transform:
            case "square":
                uniform = np.sign(uniform) * np.sqrt(np.abs(uniform))
            case "root":
                uniform = uniform**2
            case "sine":
                uniform = np.arcsin(uniform)
        share = (uniform - self.low) / (self.high - self.low)
        return np.asarray(ndtri(np.clip(share, 1e-16, 1 - 1e-16)))

    def stan_data(self) -> list[float]:
        return [self.low, self.high, self.scale]


def memory_of(values: Mapping[str, Floats]) -> Floats:
    """Gives u's correlation with the next day's in two columns: within a period, and across two."""
    across = (1 - values["period_share"]) * values["rho_u"]
    return np.column_stack([values["period_share"] + across, across])


@dataclass(frozen=True, eq=False)
class SerialForm:
    """`priors` has each parameter with a coordinate in the sampler's space, in the order of NAMES.

    The others are 0, so the default has independent days and no confounding.
    """

    priors: Mapping[str, RangePrior] = field(default_factory=dict)

    @property
    def scores(self) -> tuple[str, ...]:
        return tuple(self.priors)

    @property
    def estimated(self) -> tuple[str, ...]:
        return tuple(name for name, prior in self.priors.items() if not prior.is_fixed)

    @property
    def is_serial(self) -> bool:
        return "rho_u" in self.estimated

    @property
    def is_flexible(self) -> bool:
        return "persistence" in self.estimated

    @property
    def has_period_noise(self) -> bool:
        return "period_share" in self.estimated

    @property
    def has_correlated_noise(self) -> bool:
        """Whether the two equations still depend on each other given u, where there is a u."""
        return "kappa" in self.estimated

    @property
    def is_reflected(self) -> bool:
        return self.is_flexible and self.priors["persistence"].low < 0

    def values(self, scores: Floats) -> dict[str, Floats]:
        found = {name: np.zeros(len(scores)) for name in NAMES}
        for (name, prior), score in zip(self.priors.items(), scores.T, strict=True):
            found[name] = prior.value(score)
        found["kappa"] = np.where(found["persistence"] < 0, -found["kappa"], found["kappa"])
        found["persistence"] = np.abs(found["persistence"])
        return found

    def reflected(self) -> "SerialForm":
        """Gives the same model and prior, with kappa's sign carried by the persistence.

        u and -u fit alike. So where little of the outcome lasts, a large kappa and a large
        negative one are nearly one model: two far modes as they stand, and neighbours here.
        """
        persistence, kappa = self.priors["persistence"], self.priors["kappa"]
        signed = {
            "persistence": replace(persistence, low=-persistence.high),
            "kappa": replace(kappa, low=0),
        }
        return SerialForm({**self.priors, **signed})

    def is_better_reflected(self, values: Mapping[str, Floats], is_pooled: bool) -> bool:
        """Whether draws cross more easily where the persistence is 0 than where kappa is.

        A series' posterior is narrow, so a few draws near either are a tail, and no way across.
        """
        if not self.has_correlated_noise or self.is_reflected:
            return False
        near_zero = (np.abs(values["kappa"]) < 0.25).mean(), (values["persistence"] < 0.1).mean()
        if is_pooled and near_zero[1] < _EASY_TO_CROSS:
            return False
        return bool(near_zero[0] < min(near_zero[1], _EASY_TO_CROSS))

    def loadings(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """Gives lx, ly and c, as in stan/functions/loadings.stan."""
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
        priors = [self.priors.get(name, RangePrior()) for name in NAMES]
        order = [*self.scores, *NAMES]
        return {
            "score_range": np.array([prior.stan_data() for prior in priors], dtype=float),
            "score_transform": [get_args(Transform).index(one.transform) + 1 for one in priors],
            "is_flexible": int(self.is_flexible),
            "n_scores": len(self.scores),
            "score_of": [min(order.index(name), len(self.scores)) + 1 for name in NAMES],
        }

    def described(self) -> dict[str, Any]:
        """Gives the priors as the manifest has them.

        A `_range` has the parameter's own ends, but rho's has those of its `rho_power`-th root.
        """
        shown: dict[str, Any] = {f"{name}_range": one.ends for name, one in self.priors.items()}
        if rho := self.priors.get("rho"):
            shown["rho_power"] = 1
            if rho.transform == "square":
                shown |= {"rho_range": (rho.low, rho.high), "rho_power": 2}
            if rho.transform == "sine":
                shown["rho_is_arcsine"] = True
        if self.is_flexible and self.priors["persistence"].transform == "square":
            shown["persistence_power"] = 2
        return shown


def _rho_prior(model: ModelSettings, priors: PriorSettings) -> RangePrior:
    if model.rho is not None:
        return RangePrior(model.rho, model.rho)
    if priors.rho == "arcsine":
        positive = RangePrior(0, np.pi / 2, "sine", ARCSINE_RHO_LIMIT)
    elif priors.preset == "simulation":
        positive = RangePrior(0, ROOT_RHO_LIMIT, "square")
    else:
        positive = RangePrior(0, RHO_LIMIT)
    return replace(
        positive,
        low=0 if model.confounding == "positive" else -positive.high,
        high=0 if model.confounding == "negative" else positive.high,
    )


def serial_form(
    model: ModelSettings, priors: PriorSettings, has_exposure: bool, pooled: bool
) -> SerialForm:
    """Gives the form that settings describe, once `model.period_noise` is settled."""
    found = {"rho": _rho_prior(model, priors), "rho_u": RangePrior()} if has_exposure else {}
    if model.serial == "none":
        return SerialForm(found)
    found["rho_u"] = RangePrior(0 if priors.preset == "simulation" else -RHO_U_LIMIT, RHO_U_LIMIT)
    if model.serial == "flexible" or not has_exposure:
        found["persistence"] = RangePrior(0, FLEXIBLE_LIMIT)
    if model.serial == "flexible" and has_exposure:
        found["kappa"] = RangePrior(-FLEXIBLE_LIMIT, FLEXIBLE_LIMIT)
        if pooled and priors.preset == "robust":
            # Where u is mostly a habit, the posterior has a mode on each side of ly = 0. A uniform
            # persistence has no density there, so NUTS could not cross.
            found["persistence"] = RangePrior(0, 1, "square", FLEXIBLE_LIMIT)
    if model.period_noise:
        found["period_share"] = RangePrior(0, 1, "root", PERIOD_SHARE_LIMIT)
    return SerialForm(found)


# One person's parameters, whatever the model, with a leading axis of draws.


@dataclass(frozen=True, eq=False)
class Parameters:
    """One person's parameters, with a leading axis of draws. The first four hold their terms'.

    `origin` is the zero of a measured outcome. `memory` has u's correlation from one day to the
    next in two columns: within a period, and into the next period.
    """

    alpha: Floats
    beta: Floats
    dose_gaps: Floats
    family: Floats
    origin: Floats
    rho: Floats
    memory: Floats
    lx: Floats
    ly: Floats
    c: Floats

    @property
    def within_period(self) -> Floats:
        return self.memory[:, 0]

    def __len__(self) -> int:
        return len(self.rho)

    def __getitem__(self, draws: slice | np.ndarray) -> "Parameters":
        return Parameters(**{name: values[draws] for name, values in vars(self).items()})
