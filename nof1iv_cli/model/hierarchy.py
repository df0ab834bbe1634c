"""How each person's coefficients come from the population's: stan/blocks/population.stan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.model.terms import ModifierSlope, Term, places

RHO_BETWEEN_LIMIT = 0.99


def _positions(among: dict[Term, slice], terms: Sequence[Term]) -> Ints:
    return np.array([n for term in terms for n in range(among[term].start, among[term].stop)], int)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A person's own coefficients are those of `terms`. `participants` is 0 without pooling.

    Those that differ between people are normal around a mean, which `slopes` shift by the
    person's row of `modifiers`. The two `correlated` terms have the correlation `rho_between`.
    """

    terms: tuple[Term, ...]
    participants: int = 0
    slopes: tuple[ModifierSlope, ...] = ()
    modifiers: Floats = field(default_factory=lambda: np.zeros((1, 0)))
    correlated: tuple[Term, ...] = ()

    def _pooled_as(self, *kinds: str) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if self.participants and term.pooling in kinds)

    @cached_property
    def varying(self) -> tuple[Term, ...]:
        """Each has a `sigma`."""
        return self._pooled_as("varying")

    @cached_property
    def kept(self) -> tuple[Term, ...]:
        """Each person keeps their own, with the term's prior."""
        return self._pooled_as("own")

    @cached_property
    def personal(self) -> tuple[Term, ...]:
        return self._pooled_as("varying", "own")

    @cached_property
    def estimated(self) -> tuple[Term, ...]:
        """The terms of Stan's `coefficient`."""
        return (*(term for term in self.terms if term not in self.kept), *self.slopes)

    @property
    def is_the_papers(self) -> bool:
        """Whether every coefficient varies between people, independently, around one mean."""
        return self.varying == self.terms and not (self.slopes or self.correlated)

    @cached_property
    def own_places(self) -> dict[Term, slice]:
        return places(self.terms)

    def own_positions(self, terms: Sequence[Term]) -> Ints:
        return _positions(self.own_places, terms)

    def personal_positions(self, terms: Sequence[Term]) -> Ints:
        return _positions(places(self.personal), terms)

    @property
    def n_own(self) -> int:
        return sum(term.size for term in self.terms)

    @property
    def n_personal(self) -> int:
        return sum(term.size for term in self.personal)

    @property
    def n_coefficients(self) -> int:
        return sum(term.size for term in self.estimated)

    @cached_property
    def _fixed(self) -> Floats:
        """The means and the sds of the coefficients that people keep."""
        pairs = [(term.prior_mean, term.prior_sd) for term in self.kept for _ in range(term.size)]
        return np.array(pairs, dtype=float).reshape(-1, 2).T.copy()

    @cached_property
    def _mean_of(self) -> Ints:
        return _positions(places([*self.estimated, *self.kept]), self.terms)

    @cached_property
    def _slope_of(self) -> Ints:
        found = np.full((self.modifiers.shape[1], self.n_own), self.n_coefficients)
        for slope in self.slopes:
            own = _positions(places(self.estimated), [slope])
            found[slope.modifier, self.own_places[slope.target]] = own
        return found

    @cached_property
    def _sd_of(self) -> Ints:
        kept = iter(range(len(self.varying), len(self.varying) + self._fixed.shape[1]))
        found = [
            self.varying.index(term) if term in self.varying else next(kept)
            for term in self.personal
            for _ in range(term.size)
        ]
        return np.array(found, dtype=np.int64)

    @cached_property
    def _correlation_root(self) -> Floats:
        blocks = (np.linalg.cholesky(term.correlations) for term in self.personal)
        return np.asarray(block_diag(np.zeros((0, 0)), *blocks))

    def means(self, coefficient: Floats, modifiers: Floats | None = None) -> Floats:
        """Axes: draw, person, own coefficient. Each person has a row of `modifiers`."""
        modifiers = self.modifiers if modifiers is None else modifiers
        fixed = np.tile(self._fixed[0], (len(coefficient), 1))
        centre = np.hstack([coefficient, fixed])[:, None, self._mean_of]
        if not self.slopes:
            return centre
        return np.asarray(
            centre + modifiers @ np.pad(coefficient, ((0, 0), (0, 1)))[:, self._slope_of]
        )

    def root(self, sigma: Floats, rho_between: Floats) -> Floats:
        """For each draw, Cholesky's factor of the personal coefficients' covariance."""
        root = np.tile(self._correlation_root, (len(sigma), 1, 1))
        if self.correlated:
            first, second = self.personal_positions(self.correlated)
            root[:, second, first] = rho_between[:, 0]
            root[:, second, second] = np.sqrt(1 - rho_between[:, 0] ** 2)
        sd = np.hstack([sigma, np.tile(self._fixed[1], (len(sigma), 1))])[:, self._sd_of]
        return np.asarray(root * sd[..., None])

    def stan_data(self) -> dict[str, Any]:
        personal, people = self.own_positions(self.personal), max(1, self.participants)
        return {
            "n_own": self.n_own,
            "n_participants": people,
            "n_pooled": self.participants,
            "n_personal": len(personal),
            "personal": personal + 1,
            "to_own": np.eye(self.n_own)[personal],
            "n_fixed": self._fixed.shape[1],
            "fixed_mean": self._fixed[0],
            "fixed_sd": self._fixed[1],
            "mean_of": self._mean_of + 1,
            "n_modifiers": self.modifiers.shape[1],
            "modifier": self.modifiers if self.slopes else np.zeros((people, 0)),
            "slope_of": self._slope_of.ravel(order="F") + 1,
            "n_sigmas": len(self.varying),
            "sd_of": self._sd_of + 1,
            "correlation_root": self._correlation_root,
            "n_between": len(self.correlated) // 2,
            "correlated": self.personal_positions(self.correlated) + 1,
            "rho_between_limit": RHO_BETWEEN_LIMIT,
            # No guess at the people: see inference/centring.py.
            "n_guessed": 0,
            "precision": np.zeros((0, len(personal))),
            "precision_owner": personal[:0],
            "precision_times_mean": np.zeros((0, len(personal))),
        }
