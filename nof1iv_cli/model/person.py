"""One person's parameters, whatever the model, with a leading axis of draws."""

from dataclasses import dataclass

import numpy as np

from nof1iv_cli.arrays import Floats


@dataclass(frozen=True, eq=False)
class Parameters:
    """`alpha`, `beta` and `family` hold the coefficients of the model's terms, in their order.

    `origin` is the zero of a measured outcome. `memory` has u's correlation from one day to the
    next in two columns: within a period, and into the next period.
    """

    alpha: Floats
    beta: Floats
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
