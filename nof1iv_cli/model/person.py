"""One person's parameters, whatever the model, with a leading axis of draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.serial import SerialForm

LAG_NAMES = ("beta2", "beta3", "beta4", "beta5")


@dataclass(frozen=True, eq=False)
class Parameters:
    """What the model lacks is 0, or has no columns. `origin` is the zero of a measured outcome."""

    alpha0: Floats
    alpha1: Floats
    alpha_w: Floats
    beta0: Floats
    beta1: Floats
    beta_lag: Floats
    beta_w: Floats
    log_gap: Floats
    log_scale: Floats
    origin: Floats
    rho: Floats
    rho_u: Floats
    lx: Floats
    ly: Floats
    c: Floats

    @classmethod
    def from_coefficients(
        cls,
        names: Sequence[str],
        coefficients: Floats,
        serial: SerialForm,
        correlations: Mapping[str, Floats],
        origin: Floats | float = 0,
    ) -> "Parameters":
        zero = np.zeros(len(coefficients))

        def one(name: str) -> Floats:
            return coefficients[:, names.index(name)] if name in names else zero

        def several(*prefixes: str) -> Floats:
            return coefficients[:, [name.startswith(prefixes) for name in names]]

        return cls(
            *(one("alpha0"), one("alpha1"), several("alpha_w[")),
            *(one("beta0"), one("beta1"), several(*LAG_NAMES), several("beta_w[")),
            *(several("log_gap["), one("log_scale"), zero + origin),
            *(correlations["rho"], correlations["rho_u"], *serial.loadings(correlations)),
        )

    def __len__(self) -> int:
        return len(self.rho)

    def __getitem__(self, draws: slice | np.ndarray) -> "Parameters":
        return Parameters(**{name: values[draws] for name, values in vars(self).items()})

    def exposure_predictor(self, r: Floats, w: Floats) -> Floats:
        """Axes: case, draw."""
        return np.asarray(self.alpha0 + r[:, None] * self.alpha1 + w @ self.alpha_w.T)
