"""One person's trial on a calendar: what the readers give and the models take."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Ints, Mask

MISSING = -1


@dataclass(frozen=True, eq=False)
class Trial:
    """One entry for each calendar day, from the first recorded day to the last.

    `assignment`, `exposure` and `outcome` hold 0, 1 or MISSING. `period` holds codes from 0, or
    MISSING for a day in no known period; it is all 0 where the data give no periods.

    A covariate is a float array with NaN where missing, or an object array of text with "" where
    missing. The models give a missing value the participant's mean.

    With `count`, the entries are tallies that stand for that many independent days, in no order.
    """

    participant: str
    assignment: Ints
    exposure: Ints
    outcome: Ints
    period: Ints
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    count: Ints | None = None
    first_day: int | date = 1

    def __len__(self) -> int:
        return len(self.outcome)

    @property
    def weight(self) -> Ints:
        """The number of days that each entry stands for."""
        return np.ones(len(self), dtype=np.int64) if self.count is None else self.count

    @property
    def recorded(self) -> Mask:
        return np.asarray((self.exposure != MISSING) | (self.outcome != MISSING))

    def tally(self, where: Mask) -> int:
        """The number of days on which `where` holds."""
        return int(self.weight[where].sum())

    @property
    def events(self) -> int:
        return self.tally(self.outcome == 1)

    @property
    def outcome_days(self) -> int:
        return self.tally(self.outcome != MISSING)
