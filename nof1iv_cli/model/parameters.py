"""The Stan programs' parameters: from the sampler's unconstrained points to named values."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit, ndtr

from nof1iv_cli.arrays import Floats
from nof1iv_cli.model.priors import Prior


@dataclass(frozen=True, eq=False)
class Parameters:
    """One person's parameters, with a leading axis of draws. beta2 is 0 under NCO."""

    alpha0: Floats
    alpha1: Floats
    alpha_w: Floats
    beta0: Floats
    beta1: Floats
    beta2: Floats
    beta_w: Floats
    rho: Floats
    rho_u: Floats

    @classmethod
    def from_coefficients(
        cls, names: tuple[str, ...], coefficients: Floats, rho: Floats, rho_u: Floats
    ) -> "Parameters":
        def one(name: str) -> Floats:
            return coefficients[:, names.index(name)] if name in names else np.zeros(len(rho))

        def slopes(prefix: str) -> Floats:
            return coefficients[:, [name.startswith(prefix) for name in names]]

        return cls(
            one("alpha0"),
            one("alpha1"),
            slopes("alpha_w["),
            one("beta0"),
            one("beta1"),
            one("beta2"),
            slopes("beta_w["),
            rho,
            rho_u,
        )

    def __len__(self) -> int:
        return len(self.rho)

    def __getitem__(self, draws: slice | np.ndarray) -> "Parameters":
        return Parameters(**{name: values[draws] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Values:
    """Constrained values, with a leading axis of draws.

    `own` has axes draw, participant, coefficient. Without pooling it repeats `coefficient`.
    """

    coefficient: Floats
    sigma: Floats
    own: Floats
    rho: Floats
    rho_u: Floats


@dataclass(frozen=True, eq=False)
class Space:
    """A point holds the parameters in the order in which the Stan programs declare them.

    `participants` is 0 without pooling.
    """

    prior: Prior
    participants: int

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        n = len(self.prior.names)
        shapes: dict[str, tuple[int, ...]] = {"coefficient": (n,)}
        if self.prior.confounder:
            shapes |= {"rho_score": (), "rho_u_score": ()}
        if self.participants:
            shapes |= {"sigma_free": (n,), "deviation": (self.participants, n)}
        return shapes

    @property
    def size(self) -> int:
        return sum(int(np.prod(shape)) for shape in self.shapes.values())

    @property
    def _sigma_unit(self) -> float:
        return float(0.5 / np.sqrt(self.participants))

    def _sigma(self, free: Floats) -> Floats:
        """As `sigma_from_free` in stan/functions/population.stan."""
        return np.asarray(np.expm1(self._sigma_unit * np.logaddexp(0, free)))

    def _split(self, points: Floats) -> dict[str, Floats]:
        parts, start = {}, 0
        for name, shape in self.shapes.items():
            end = start + int(np.prod(shape))
            # Stan stores a matrix column by column.
            parts[name] = points[:, start:end].reshape(len(points), *shape, order="F")
            start = end
        return parts

    def declared(self, points: Floats) -> dict[str, Floats]:
        """The variables as the programs declare them."""
        parts = self._split(points)
        parts["coefficient"] = self.prior.bound * np.tanh(parts["coefficient"] / 2)
        return parts

    def points(self, declared: Floats) -> Floats:
        """The inverse of `declared`, for rows of Stan's output."""
        parts = self._split(declared)
        share = np.clip(parts["coefficient"] / self.prior.bound, -1 + 1e-15, 1 - 1e-15)
        parts["coefficient"] = 2 * np.arctanh(share)
        return np.hstack([part.reshape(len(declared), -1, order="F") for part in parts.values()])

    def centre(self) -> Floats:
        """A point in the middle of the prior."""
        declared = np.zeros((1, self.size))
        n = len(self.prior.names)
        declared[0, :n] = np.clip(self.prior.mean, -0.8 * self.prior.bound, 0.8 * self.prior.bound)
        if self.participants:
            start = self.size - n * (self.participants + 1)
            sigma = min(self.prior.heterogeneity_scale, 0.4)
            declared[0, start : start + n] = np.log(np.expm1(np.log1p(sigma) / self._sigma_unit))
        return np.asarray(self.points(declared)[0])

    def values(self, points: Floats) -> Values:
        parts = self.declared(points)
        coefficient = parts["coefficient"]
        rho = rho_u = np.zeros(len(points))
        if confounder := self.prior.confounder:
            root = _uniform(parts["rho_score"], confounder.rho_range)
            rho = root * np.abs(root) ** (confounder.rho_power - 1)
            rho_u = _uniform(parts["rho_u_score"], confounder.rho_u_range)
        own = coefficient[:, None, :]
        if not self.participants:
            return Values(coefficient, np.zeros((len(points), 0)), own, rho, rho_u)
        sigma = self._sigma(parts["sigma_free"])
        return Values(coefficient, sigma, own + sigma[:, None, :] * parts["deviation"], rho, rho_u)

    def named(self, values: Values) -> dict[str, Floats]:
        """The estimated parameters, of the person or of the population, by their reported names."""
        named = dict(zip(self.prior.names, values.coefficient.T, strict=True))
        if self.participants:
            sigmas = (f"sigma_{name}" for name in self.prior.names)
            named.update(zip(sigmas, values.sigma.T, strict=True))
        if confounder := self.prior.confounder:
            if confounder.estimates_rho:
                named["rho"] = values.rho
            if confounder.estimates_rho_u:
                named["rho_u"] = values.rho_u
        return named

    def person(self, values: Values, coefficients: Floats) -> Parameters:
        return Parameters.from_coefficients(
            self.prior.names, coefficients, values.rho, values.rho_u
        )

    def log_chosen_prior(self, points: Floats) -> Floats:
        """Up to a constant, the priors that the user can move: of coefficients and their spread."""
        parts = self.declared(points)
        standard = (parts["coefficient"] - self.prior.mean) / self.prior.sd
        total = -0.5 * (standard**2).sum(axis=1)
        if self.participants:
            relative = self._sigma(parts["sigma_free"]) / self.prior.heterogeneity_scale
            total -= np.log1p(relative**2).sum(axis=1)
        return np.asarray(total)

    def log_prior(self, points: Floats) -> Floats:
        """Stan's log density less the log-likelihood: the prior of the points, unnormalised."""
        parts = self._split(points)
        free = parts.pop("coefficient")
        total = self.log_chosen_prior(points)
        total += (np.log(2 * self.prior.bound) + log_expit(free) + log_expit(-free)).sum(axis=1)
        if self.participants:
            free = parts.pop("sigma_free")
            total += (np.log1p(self._sigma(free)) + log_expit(free)).sum(axis=1)
        for scores in parts.values():
            total -= 0.5 * (scores.reshape(len(points), -1) ** 2).sum(axis=1)
        return total


def _uniform(score: Floats, ends: tuple[float, float]) -> Floats:
    return np.asarray(ends[0] + (ends[1] - ends[0]) * ndtr(score))
