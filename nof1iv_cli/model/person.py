"""One person's parameters, whatever the model, with a leading axis of draws."""

from dataclasses import dataclass

import numpy as np

from nof1iv_cli.arrays import Floats


@dataclass(frozen=True, eq=False)
class Parameters:
    """`alpha`, `beta` and `family` hold the coefficients of the model's terms, in their order.

    `origin` is the zero of a measured outcome.
    """

    alpha: Floats
    beta: Floats
    family: Floats
    origin: Floats
    rho: Floats
    rho_u: Floats
    lx: Floats
    ly: Floats
    c: Floats

    def __len__(self) -> int:
        return len(self.rho)

    def __getitem__(self, draws: slice | np.ndarray) -> "Parameters":
        return Parameters(**{name: values[draws] for name, values in vars(self).items()})
