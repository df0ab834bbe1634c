"""The Stan programs' parameters: from the sampler's unconstrained points to named values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_expit, ndtr, ndtri

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.model.person import Parameters
from nof1iv_cli.model.priors import Prior


@dataclass(frozen=True, eq=False)
class Values:
    """Constrained values, with a leading axis of draws.

    `own` has axes draw, participant, and each of the prior's names. `coefficient` and `sigma`
    are the mean and spread of those that vary.
    """

    coefficient: Floats
    sigma: Floats
    own: Floats
    correlations: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Space:
    """A point holds the parameters in the order in which the Stan programs declare them.

    `participants` is 0 without pooling.
    """

    prior: Prior
    participants: int

    @cached_property
    def _bounded(self) -> dict[str, list[int]]:
        """For each element of the truncated variables, the position of its prior."""
        positions = self.prior.positions
        return {
            "coefficient": positions("coefficient"),
            "log_gap": positions("log_gap"),
            "beta0": positions("beta0") * max(1, self.participants),
        }

    @cached_property
    def _priors(self) -> Ints:
        return np.array([position for block in self._bounded.values() for position in block])

    @cached_property
    def _every_shape(self) -> dict[str, tuple[int, ...]]:
        n = len(self.prior.varying)
        return {name: (len(block),) for name, block in self._bounded.items()} | {
            "score": (len(self.prior.serial.scores),),
            "sigma_score": (n if self.participants else 0,),
            "deviation": (self.participants, n),
        }

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the variables that have any elements."""
        return {name: shape for name, shape in self._every_shape.items() if all(shape)}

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

    def _sigma(self, score: Floats) -> Floats:
        """As `sigma_from_score` in stan/functions/population.stan."""
        return np.asarray(self.prior.heterogeneity_scale / np.tan(np.pi / 2 * ndtr(-score)))

    def _sigma_score(self, sigma: Floats | float) -> Floats:
        return np.asarray(-ndtri(np.arctan2(self.prior.heterogeneity_scale, sigma) / (np.pi / 2)))

    def _truncated(self, points: Floats) -> Floats:
        return np.asarray(self.prior.bound * np.tanh(points[:, : len(self._priors)] / 2))

    def _split(self, points: Floats) -> dict[str, Floats]:
        rows = np.hstack([self._truncated(points), points[:, len(self._priors) :]])
        # Stan stores a matrix column by column.
        return {
            name: rows[:, self.places[name]].reshape(len(rows), *shape, order="F")
            for name, shape in self._every_shape.items()
        }

    def declared(self, points: Floats) -> dict[str, Floats]:
        """The variables as the programs declare them."""
        return {name: part for name, part in self._split(points).items() if name in self.shapes}

    def points(self, declared: Floats) -> Floats:
        """The inverse of `declared`, for rows of Stan's output."""
        n = len(self._priors)
        share = np.clip(declared[:, :n] / self.prior.bound, -1 + 1e-15, 1 - 1e-15)
        return np.hstack([2 * np.arctanh(share), declared[:, n : self.size]])

    def points_from(self, turned: "Space", points: Floats) -> Floats:
        """The same values, from a space whose serial form is turned over."""
        values, moved = turned.prior.serial.values(points[:, self.places["score"]]), points.copy()
        for name in ("persistence", "kappa"):
            moved[:, self.scores[name]] = self.prior.serial.scores_of(name, values[name])
        return moved

    def centre(self) -> Floats:
        """A point in the middle of the prior."""
        declared, edge = np.zeros((1, self.size)), 0.8 * self.prior.bound
        declared[0, : len(self._priors)] = np.clip(self.prior.mean[self._priors], -edge, edge)
        sigma = min(self.prior.heterogeneity_scale, 0.4)
        declared[0, self.places["sigma_score"]] = self._sigma_score(sigma)
        return np.asarray(self.points(declared)[0])

    def draw_from_prior(self, size: int, rng: np.random.Generator) -> Floats:
        declared = rng.standard_normal((size, self.size))
        mean, sd, n = self.prior.mean[self._priors], self.prior.sd[self._priors], len(self._priors)
        low, high = (ndtr((end - mean) / sd) for end in (-self.prior.bound, self.prior.bound))
        declared[:, :n] = mean + sd * ndtri(low + (high - low) * ndtr(declared[:, :n]))
        return self.points(declared)

    def values(self, points: Floats) -> Values:
        parts, positions = self._split(points), self.prior.positions
        coefficient, sigma = parts["coefficient"], self._sigma(parts["sigma_score"])
        own = np.empty((len(points), max(1, self.participants), len(self.prior.names)))
        spread = sigma[:, None] * parts["deviation"] if self.participants else 0
        own[:, :, positions("coefficient")] = coefficient[:, None] + spread
        own[:, :, positions("log_gap")] = parts["log_gap"][:, None]
        for position in positions("beta0"):
            own[:, :, position] = parts["beta0"]
        return Values(coefficient, sigma, own, self.prior.serial.values(parts["score"]))

    def named(self, values: Values) -> dict[str, Floats]:
        """The estimated parameters, of the person or of the population, by their reported names."""
        names = self.prior.names
        named = dict(zip(names, values.own[:, 0].T, strict=True))
        if self.participants:
            varying = self.prior.varying
            shared = {names[n]: named[names[n]] for n in self.prior.positions("log_gap")}
            named = dict(zip(varying, values.coefficient.T, strict=True)) | shared
            named.update(zip((f"sigma_{name}" for name in varying), values.sigma.T, strict=True))
        return named | {name: values.correlations[name] for name in self.prior.serial.estimated}

    def person(
        self, values: Values, coefficients: Floats, origin: Floats | float = 0
    ) -> Parameters:
        return Parameters.from_coefficients(
            self.prior.names, coefficients, self.prior.serial, values.correlations, origin
        )

    def _log_truncated_prior(self, points: Floats) -> Floats:
        mean, sd = self.prior.mean[self._priors], self.prior.sd[self._priors]
        return np.asarray(-0.5 * (((self._truncated(points) - mean) / sd) ** 2).sum(axis=1))

    def log_chosen_prior(self, points: Floats) -> Floats:
        """Up to a constant, the priors that the user can move: of coefficients and their spread."""
        sigma = self._sigma(points[:, self.places["sigma_score"]])
        spreads = np.log1p((sigma / self.prior.heterogeneity_scale) ** 2).sum(axis=1)
        return np.asarray(self._log_truncated_prior(points) - spreads)

    def log_prior(self, points: Floats) -> Floats:
        """Stan's log density less the log-likelihood: the prior of the points, unnormalised."""
        total = self._log_truncated_prior(points)
        free = points[:, : len(self._priors)]
        total += (np.log(2 * self.prior.bound) + log_expit(free) + log_expit(-free)).sum(axis=1)
        for name in ("score", "sigma_score", "deviation"):
            total -= 0.5 * (points[:, self.places[name]] ** 2).sum(axis=1)
        return total

    def stan_data(self) -> dict[str, Any]:
        prior = self.prior
        varying, gaps = prior.positions("coefficient"), prior.positions("log_gap")
        intercept = prior.names.index("beta0")
        return prior.serial.stan_data() | {
            "n_alpha": intercept,
            "n_coefficients": len(varying),
            "prior_mean": prior.mean[varying],
            "prior_sd": prior.sd[varying],
            "n_gaps": len(gaps),
            "log_gap_mean": prior.mean[gaps],
            "log_gap_sd": prior.sd[gaps],
            "beta0_mean": float(prior.mean[intercept]),
            "beta0_sd": float(prior.sd[intercept]),
            "bound": prior.bound,
            "n_participants": max(1, self.participants),
            "n_pooled": self.participants,
            "heterogeneity_scale": prior.heterogeneity_scale,
            "n_guessed": 0,
            "precision": np.zeros((len(varying), 0, len(varying))),
            "pull": np.zeros((0, len(varying))),
        }
