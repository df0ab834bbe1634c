"""The joint prior of a fit's parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from nof1iv_cli.arrays import Floats, Mask
from nof1iv_cli.model.hierarchy import Hierarchy
from nof1iv_cli.model.serial import SerialForm
from nof1iv_cli.model.terms import Exposure, Term, places
from nof1iv_cli.model.variables import element_names

# Of the Student's t priors, as in stan/functions/priors.stan.
DEGREES_OF_FREEDOM = 3


@dataclass(frozen=True, eq=False)
class Prior:
    """The hierarchy's estimated coefficients are normal or Student's t, truncated at `bound`.

    The prior of a `level_of_arms` is that of the arms' average, where it would be the reference's.
    """

    hierarchy: Hierarchy
    serial: SerialForm
    bound: float
    heterogeneity_scale: float
    level_of_arms: Term | None = None

    @property
    def normals(self) -> dict[str, tuple[float, float]]:
        """The mean and sd of each coefficient, by its reported name."""
        return {
            name: (float(term.prior_mean), float(term.prior_sd))
            for term in (*self.hierarchy.terms, *self.hierarchy.slopes)
            for name in element_names(term.name, term.labels)
        }

    @cached_property
    def mean(self) -> Floats:
        terms = self.hierarchy.estimated
        return np.repeat([float(term.prior_mean) for term in terms], [term.size for term in terms])

    @cached_property
    def is_student_t(self) -> Mask:
        terms = self.hierarchy.estimated
        return np.repeat([term.is_student_t for term in terms], [term.size for term in terms])

    @cached_property
    def _covariance(self) -> Floats:
        blocks = (term.prior_sd**2 * term.correlations for term in self.hierarchy.estimated)
        covariance, place = block_diag(*blocks), places(self.hierarchy.estimated)
        to_reference = np.eye(len(covariance))
        for term in self.hierarchy.estimated:
            if self.level_of_arms and isinstance(term, Exposure):
                to_reference[place[self.level_of_arms], place[term]] = -1 / (term.size + 1)
        return np.asarray(to_reference @ covariance @ to_reference.T)

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self._covariance))

    @cached_property
    def whitening(self) -> Floats:
        """Takes the coefficients, less their means, to standard normals."""
        return np.asarray(np.linalg.inv(np.linalg.cholesky(self._covariance)))

    def log_density(self, coefficient: Floats) -> Floats:
        squares = ((coefficient - self.mean) @ self.whitening.T) ** 2
        student_t = (DEGREES_OF_FREEDOM + 1) * np.log1p(squares / DEGREES_OF_FREEDOM)
        return np.asarray(-0.5 * np.where(self.is_student_t, student_t, squares).sum(axis=1))

    def coefficients_from(self, standard: Floats) -> Floats:
        """Draws from standard-normal ones. Correlated coefficients are truncated one by one."""
        scores = standard @ np.linalg.cholesky(self._covariance).T / self.sd
        ends = (np.array([[-self.bound], [self.bound]]) - self.mean) / self.sd
        low, high = np.where(self.is_student_t, stdtr(DEGREES_OF_FREEDOM, ends), ndtr(ends))
        share = low + (high - low) * ndtr(scores)
        quantile = np.where(self.is_student_t, stdtrit(DEGREES_OF_FREEDOM, share), ndtri(share))
        return np.asarray(self.mean + self.sd * quantile)

    def sigma(self, score: Floats) -> Floats:
        """As `sigma_from_score` in stan/functions/population.stan."""
        return np.asarray(self.heterogeneity_scale / np.tan(np.pi / 2 * ndtr(-score)))

    def sigma_score(self, sigma: Floats | float) -> Floats:
        return np.asarray(-ndtri(np.arctan2(self.heterogeneity_scale, sigma) / (np.pi / 2)))
