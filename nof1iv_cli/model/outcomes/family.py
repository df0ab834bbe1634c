"""What the rest of the model asks of an outcome family."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from nof1iv_cli.arrays import Floats, Numbers
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.person import Parameters

# A side of a cut: the cut's position, and 1 for above it or -1 for below.
Side = tuple[float, int]


class Family(ABC):
    """The latent outcome is b + exp(log_scale) E. The event is one side of the threshold's cut."""

    # The comparators' entry in the tables' `model` column.
    comparator: ClassVar[str]
    # Whether an outcome is the latent value itself, which has a density and no levels.
    is_measured: ClassVar[bool] = False
    is_graded: ClassVar[bool] = True

    at_most: bool = False
    threshold_cut: int = 0
    notes: tuple[str, ...] = ()

    @abstractmethod
    def priors(self) -> dict[str, tuple[float, float]]:
        """The mean and sd of each of the family's own parameters."""

    @abstractmethod
    def coded(self, trial: Trial) -> Floats:
        """The outcomes as the model takes them, with NaN where missing."""

    def origin(self, trial: Trial) -> float:
        return 0.0

    def threshold_for(self, trial: Trial) -> float:
        """The position of the threshold's cut, as a `Side` gives it."""
        return self.threshold_cut

    @abstractmethod
    def cuts(self, p: Parameters) -> Floats:
        """Axes: cut, draw."""

    @abstractmethod
    def mean(self, p: Parameters, above: Floats, predictor: Floats) -> Floats:
        """In the outcome's units, from the chance of being above each cut and the mean of b.

        Their last axes are draw and case, and the first of `above` is the cut.
        """

    @abstractmethod
    def observe(self, p: Parameters, latent: Floats) -> Floats:
        """The coded outcomes of latent values, whose last axis is the draw."""

    @abstractmethod
    def scores(self, p: Parameters, y: Numbers) -> Floats:
        """Coded outcomes, in the outcome's units."""

    @abstractmethod
    def log_joint(
        self, p: Parameters, a: Floats | None, sign: Numbers, b: Floats, y: Numbers
    ) -> Floats:
        """The log chance or density of y, with the exposure 2x - 1 = `sign` unless `a` is None."""

    @abstractmethod
    def is_above(self, p: Parameters, y: Numbers) -> Floats:
        """Whether coded outcomes lie above the threshold's cut."""

    def is_event(self, p: Parameters, y: Numbers) -> Floats:
        return np.asarray(self.is_above(p, y) != self.at_most)

    @abstractmethod
    def bins(self) -> tuple[Floats, Floats]:
        """For showing a distribution, in the outcome's units: scores, and the edges between."""
