"""A fit's parameters: their hierarchy, their priors, and their place in a point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_expit, ndtr, ndtri, stdtr, stdtrit

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.model.coefficients import (
    Equation,
    Exposure,
    ModifierSlope,
    Term,
    Variable,
    by_name,
    element_names,
    joined,
    places,
)
from nof1iv_cli.model.serial import Parameters, SerialForm, memory_of

# How each person's coefficients come from the population's: stan/functions/population.stan.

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
        """Lists the terms that vary around a mean, each with a `sigma`."""
        return self._pooled_as("varying")

    @cached_property
    def kept(self) -> tuple[Term, ...]:
        """Lists the terms of which each person keeps their own, with the term's prior."""
        return self._pooled_as("own")

    @cached_property
    def personal(self) -> tuple[Term, ...]:
        return self._pooled_as("varying", "own")

    @cached_property
    def estimated(self) -> tuple[Term, ...]:
        """Lists the terms of Stan's `coefficient`."""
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
        """Gives the prior means and sds of the coefficients that people keep, as two rows."""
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
        """Gives each person's expected coefficients, with axes draw, person and coefficient."""
        modifiers = self.modifiers if modifiers is None else modifiers
        fixed = np.tile(self._fixed[0], (len(coefficient), 1))
        centre = np.hstack([coefficient, fixed])[:, None, self._mean_of]
        if not self.slopes:
            return centre
        return np.asarray(
            centre + modifiers @ np.pad(coefficient, ((0, 0), (0, 1)))[:, self._slope_of]
        )

    def root(self, sigma: Floats, rho_between: Floats) -> Floats:
        """Gives Cholesky's factor of the personal coefficients' covariance, for each draw."""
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
            # No guess at the people: see sampling/centring.py.
            "n_guessed": 0,
            "precision": np.zeros((0, len(personal))),
            "precision_owner": personal[:0],
            "precision_times_mean": np.zeros((0, len(personal))),
        }


# The joint prior of a fit's parameters.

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
        """Gives the prior mean and scale of each coefficient, by its reported name."""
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
        """Turns standard-normal draws into the prior's, truncating each coefficient on its own."""
        scores = standard @ np.linalg.cholesky(self._covariance).T / self.sd
        ends = (np.array([[-self.bound], [self.bound]]) - self.mean) / self.sd
        low, high = np.where(self.is_student_t, stdtr(DEGREES_OF_FREEDOM, ends), ndtr(ends))
        share = low + (high - low) * ndtr(scores)
        quantile = np.where(self.is_student_t, stdtrit(DEGREES_OF_FREEDOM, share), ndtri(share))
        return np.asarray(self.mean + self.sd * quantile)

    def sigma(self, score: Floats) -> Floats:
        """Gives a half-Cauchy sigma from its score, as population.stan does."""
        return np.asarray(self.heterogeneity_scale / np.tan(np.pi / 2 * ndtr(-score)))

    def sigma_score(self, sigma: Floats | float) -> Floats:
        return np.asarray(-ndtri(np.arctan2(self.heterogeneity_scale, sigma) / (np.pi / 2)))


# The Stan programs' parameters: from the sampler's unconstrained points to named values.


@dataclass(frozen=True, eq=False)
class ParameterDraws:
    """Constrained values, with a leading axis of draws.

    `own` has axes draw, participant and own coefficient, and `mean` is what the population
    expects of it. `root` is Cholesky's factor of the personal coefficients' covariance.
    """

    coefficient: Floats
    sigma: Floats
    rho_between: Floats
    mean: Floats
    root: Floats
    own: Floats
    correlations: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class ParameterLayout:
    """A point holds the parameters in the order in which the Stan programs declare them."""

    prior: Prior

    @property
    def hierarchy(self) -> Hierarchy:
        return self.prior.hierarchy

    @property
    def participants(self) -> int:
        """Counts the people who are pooled, which is 0 for one person alone."""
        return self.hierarchy.participants

    @cached_property
    def _every_shape(self) -> dict[str, tuple[int, ...]]:
        hierarchy = self.hierarchy
        return {
            "coefficient": (hierarchy.n_coefficients,),
            "score": (len(self.prior.serial.scores),),
            "sigma_score": (len(hierarchy.varying),),
            "between_score": (len(hierarchy.correlated) // 2,),
            "deviation": (self.participants, hierarchy.n_personal),
        }

    @cached_property
    def places(self) -> dict[str, slice]:
        """Says where each variable is in a point."""
        ends = np.cumsum([np.prod(shape) for shape in self._every_shape.values()]).tolist()
        return dict(zip(self._every_shape, map(slice, [0, *ends], ends), strict=False))

    @property
    def size(self) -> int:
        return int(self.places["deviation"].stop)

    @property
    def scores(self) -> dict[str, int]:
        """Says where each correlation's score is in a point."""
        start = self.places["score"].start
        return {name: start + n for n, name in enumerate(self.prior.serial.scores)}

    def _coefficient(self, points: Floats) -> Floats:
        return np.asarray(self.prior.bound * np.tanh(points[:, self.places["coefficient"]] / 2))

    def _split(self, points: Floats) -> dict[str, Floats]:
        # Stan stores a matrix column by column.
        parts = {
            name: points[:, self.places[name]].reshape(len(points), *shape, order="F")
            for name, shape in self._every_shape.items()
        }
        return parts | {"coefficient": self._coefficient(points)}

    def declared(self, points: Floats) -> dict[str, Floats]:
        """Gives the variables that have any elements, as the programs declare them."""
        return {name: part for name, part in self._split(points).items() if part.size}

    def points(self, declared: Floats) -> Floats:
        """Turns rows of Stan's output into points."""
        n = self.hierarchy.n_coefficients
        share = np.clip(declared[:, :n] / self.prior.bound, -1 + 1e-15, 1 - 1e-15)
        return np.hstack([2 * np.arctanh(share), declared[:, n : self.size]])

    def points_from(self, reflected: "ParameterLayout", points: Floats) -> Floats:
        """Moves points into this layout from one whose serial form is reflected."""
        values, moved = (
            reflected.prior.serial.values(points[:, self.places["score"]]),
            points.copy(),
        )
        for name in ("persistence", "kappa"):
            moved[:, self.scores[name]] = self.prior.serial.priors[name].score(values[name])
        return moved

    def centre(self) -> Floats:
        """Gives a point in the middle of the prior."""
        declared, edge = np.zeros((1, self.size)), 0.8 * self.prior.bound
        declared[0, self.places["coefficient"]] = np.clip(self.prior.mean, -edge, edge)
        sigma = min(self.prior.heterogeneity_scale, 0.4)
        declared[0, self.places["sigma_score"]] = self.prior.sigma_score(sigma)
        return np.asarray(self.points(declared)[0])

    def draw_from_prior(self, size: int, rng: np.random.Generator) -> Floats:
        declared, place = rng.standard_normal((size, self.size)), self.places["coefficient"]
        declared[:, place] = self.prior.coefficients_from(declared[:, place])
        return self.points(declared)

    def values(self, points: Floats) -> ParameterDraws:
        parts, hierarchy = self._split(points), self.hierarchy
        coefficient, sigma = parts["coefficient"], self.prior.sigma(parts["sigma_score"])
        rho_between = RHO_BETWEEN_LIMIT * (2 * ndtr(parts["between_score"]) - 1)
        shape = len(points), max(1, self.participants), hierarchy.n_own
        own = mean = np.broadcast_to(hierarchy.means(coefficient), shape)
        root = hierarchy.root(sigma, rho_between)
        if self.participants:
            own, personal = mean.copy(), hierarchy.own_positions(hierarchy.personal)
            own[..., personal] += parts["deviation"] @ root.swapaxes(1, 2)
        correlations = self.prior.serial.values(parts["score"])
        return ParameterDraws(coefficient, sigma, rho_between, mean, root, own, correlations)

    def _on_own_axes(self, variables: Sequence[Variable]) -> tuple[Variable, ...]:
        """Renames the axes on which only some of the terms differ between people."""
        shared = {term.axis for term in self.hierarchy.terms if term.pooling == "shared"}
        return tuple(
            replace(one, axis=f"varying_{one.axis}") if one.axis and one.axis in shared else one
            for one in joined(variables)
        )

    def variables(self, values: ParameterDraws) -> tuple[Variable, ...]:
        """Gives the estimated parameters, of the person or of the population."""
        hierarchy = self.hierarchy
        coefficients = joined(
            _variable(term, values.coefficient[:, place])
            for term, place in places(hierarchy.estimated).items()
        )
        sigmas = [_sigma(term, values.sigma[:, [n]]) for n, term in enumerate(hierarchy.varying)]
        between = [Variable("rho_between", values.rho_between)] if hierarchy.correlated else []
        serial = (
            Variable(name, values.correlations[name][:, None])
            for name in self.prior.serial.estimated
        )
        return (*coefficients, *self._on_own_axes(sigmas), *between, *serial)

    def personal_variables(self, own: Floats) -> tuple[Variable, ...]:
        """Gives those of one pooled person's coefficients that differ between people."""
        place = self.hierarchy.own_places
        personal = [_variable(term, own[:, place[term]]) for term in self.hierarchy.personal]
        return self._on_own_axes(personal)

    def named(self, values: ParameterDraws) -> dict[str, Floats]:
        return by_name(self.variables(values))

    @cached_property
    def equations(self) -> dict[Equation, slice]:
        """Says where each equation's coefficients are, among a person's own."""
        order: tuple[Equation, ...] = ("exposure", "outcome", "dose", "family")
        terms = self.hierarchy.terms
        sizes = [sum(term.size for term in terms if term.equation == one) for one in order]
        ends = np.cumsum([0, *sizes]).tolist()
        return dict(zip(order, map(slice, ends, ends[1:]), strict=True))

    def from_named(self, named: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        """Gives the own coefficients and the correlations, from draws under their reported names.

        Under pooling, a coefficient that differs between people has axes draw and participant.
        """
        draws = len(next(iter(named.values())))
        own = np.zeros((draws, max(1, self.participants), self.hierarchy.n_own))
        for term, place in self.hierarchy.own_places.items():
            names = element_names(term.name, term.labels)
            reported = np.stack([named[name].reshape(draws, -1) for name in names], axis=-1)
            # What a term reports is an orthonormal map of its coefficients.
            own[..., place] = reported @ term.reported(np.eye(term.size)).T
        serial = self.prior.serial
        correlations = serial.values(np.zeros((draws, len(serial.scores))))
        return own, correlations | {name: named[name] for name in serial.estimated}

    def person(
        self, own: Floats, correlations: dict[str, Floats], origin: Floats | float = 0
    ) -> Parameters:
        alpha, beta, dose_gaps, family = (own[:, place] for place in self.equations.values())
        return Parameters(
            *(alpha, beta, dose_gaps, family, np.zeros(len(own)) + origin),
            *(correlations["rho"], memory_of(correlations)),
            *self.prior.serial.loadings(correlations),
        )

    def log_chosen_prior(self, points: Floats) -> Floats:
        """Gives the log of the priors that a user can move: of coefficients and their spread."""
        sigma = self.prior.sigma(points[:, self.places["sigma_score"]])
        spreads = np.log1p((sigma / self.prior.heterogeneity_scale) ** 2).sum(axis=1)
        return np.asarray(self.prior.log_density(self._coefficient(points)) - spreads)

    def log_prior(self, points: Floats) -> Floats:
        """Gives the log prior of points, which is Stan's log density less the likelihood."""
        free, scores = np.split(points, [self.hierarchy.n_coefficients], axis=1)
        jacobian = (np.log(2 * self.prior.bound) + log_expit(free) + log_expit(-free)).sum(axis=1)
        coefficients = self.prior.log_density(self._coefficient(points))
        return np.asarray(coefficients + jacobian - 0.5 * (scores**2).sum(axis=1))

    def stan_data(self) -> dict[str, Any]:
        prior = self.prior
        size = {name: place.stop - place.start for name, place in self.equations.items()}
        return {
            **prior.serial.stan_data(),
            **self.hierarchy.stan_data(),
            "n_alpha": size["exposure"],
            "n_beta": size["outcome"],
            "n_dose_gaps": size["dose"],
            "n_coefficients": len(prior.mean),
            "prior_mean": prior.mean,
            "prior_sd": prior.sd,
            "prior_whitening": prior.whitening,
            "is_student_t": prior.is_student_t.astype(float),
            "bound": prior.bound,
            "heterogeneity_scale": prior.heterogeneity_scale,
        }


def _variable(term: Term, coefficients: Floats) -> Variable:
    return Variable(term.name, term.reported(coefficients), term.axis, term.labels)


def _sigma(term: Term, draws: Floats) -> Variable:
    """Names a term's sigma. Several coefficients share one, which has no label."""
    if term.size > 1:
        return Variable(f"sigma_{term.name}", draws)
    return Variable(f"sigma_{term.name}", draws, term.axis, term.labels)
