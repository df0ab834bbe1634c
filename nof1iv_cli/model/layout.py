"""The Stan programs' parameters: from the sampler's unconstrained points to named values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_expit, ndtr

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.hierarchy import RHO_BETWEEN_LIMIT, Hierarchy
from nof1iv_cli.model.person import Parameters
from nof1iv_cli.model.priors import Prior
from nof1iv_cli.model.serial import memory_of
from nof1iv_cli.model.terms import Equation, Term, places
from nof1iv_cli.model.variables import Variable, by_name, joined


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
        """0 without pooling."""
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
        """Where each variable is in a point."""
        ends = np.cumsum([np.prod(shape) for shape in self._every_shape.values()]).tolist()
        return dict(zip(self._every_shape, map(slice, [0, *ends], ends), strict=False))

    @property
    def size(self) -> int:
        return int(self.places["deviation"].stop)

    @property
    def scores(self) -> dict[str, int]:
        """Where each correlation's score is in a point."""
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
        """The variables that have any elements, as the programs declare them."""
        return {name: part for name, part in self._split(points).items() if part.size}

    def points(self, declared: Floats) -> Floats:
        """The inverse of `declared`, for rows of Stan's output."""
        n = self.hierarchy.n_coefficients
        share = np.clip(declared[:, :n] / self.prior.bound, -1 + 1e-15, 1 - 1e-15)
        return np.hstack([2 * np.arctanh(share), declared[:, n : self.size]])

    def points_from(self, reflected: "ParameterLayout", points: Floats) -> Floats:
        """The same values, from a layout whose serial form is reflected."""
        values, moved = (
            reflected.prior.serial.values(points[:, self.places["score"]]),
            points.copy(),
        )
        for name in ("persistence", "kappa"):
            moved[:, self.scores[name]] = self.prior.serial.priors[name].score(values[name])
        return moved

    def centre(self) -> Floats:
        """A point in the middle of the prior."""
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
        """Of the terms that differ between people, which may be only some of those on an axis."""
        shared = {term.axis for term in self.hierarchy.terms if term.pooling == "shared"}
        return tuple(
            replace(one, axis=f"varying_{one.axis}") if one.axis and one.axis in shared else one
            for one in joined(variables)
        )

    def variables(self, values: ParameterDraws) -> tuple[Variable, ...]:
        """The estimated parameters, of the person or of the population."""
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
        """Of one pooled person's coefficients, those that differ between people."""
        place = self.hierarchy.own_places
        personal = [_variable(term, own[:, place[term]]) for term in self.hierarchy.personal]
        return self._on_own_axes(personal)

    def named(self, values: ParameterDraws) -> dict[str, Floats]:
        return by_name(self.variables(values))

    @cached_property
    def equations(self) -> dict[Equation, slice]:
        """Where each equation's coefficients are, among a person's own."""
        n_alpha, n_beta = (
            sum(term.size for term in self.hierarchy.terms if term.equation == equation)
            for equation in ("exposure", "outcome")
        )
        return {
            "exposure": slice(0, n_alpha),
            "outcome": slice(n_alpha, n_alpha + n_beta),
            "family": slice(n_alpha + n_beta, None),
        }

    def person(
        self, own: Floats, correlations: dict[str, Floats], origin: Floats | float = 0
    ) -> Parameters:
        alpha, beta, family = (own[:, place] for place in self.equations.values())
        return Parameters(
            *(alpha, beta, family, np.zeros(len(own)) + origin),
            *(correlations["rho"], memory_of(correlations)),
            *self.prior.serial.loadings(correlations),
        )

    def log_chosen_prior(self, points: Floats) -> Floats:
        """Up to a constant, the priors that the user can move: of coefficients and their spread."""
        sigma = self.prior.sigma(points[:, self.places["sigma_score"]])
        spreads = np.log1p((sigma / self.prior.heterogeneity_scale) ** 2).sum(axis=1)
        return np.asarray(self.prior.log_density(self._coefficient(points)) - spreads)

    def log_prior(self, points: Floats) -> Floats:
        """Stan's log density less the log-likelihood: the prior of the points, unnormalised."""
        free, scores = np.split(points, [self.hierarchy.n_coefficients], axis=1)
        jacobian = (np.log(2 * self.prior.bound) + log_expit(free) + log_expit(-free)).sum(axis=1)
        coefficients = self.prior.log_density(self._coefficient(points))
        return np.asarray(coefficients + jacobian - 0.5 * (scores**2).sum(axis=1))

    def stan_data(self) -> dict[str, Any]:
        prior, betas = self.prior, self.equations["outcome"]
        return {
            **prior.serial.stan_data(),
            **self.hierarchy.stan_data(),
            "n_alpha": betas.start,
            "n_beta": betas.stop - betas.start,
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
    """A term of several coefficients has one, with no label."""
    if term.size > 1:
        return Variable(f"sigma_{term.name}", draws)
    return Variable(f"sigma_{term.name}", draws, term.axis, term.labels)
