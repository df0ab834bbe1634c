"""The coefficients that a model is made of, and the linear predictor that they add up to."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import helmert

from nof1iv_cli.arrays import Floats, Numbers

# A dose's gap, a family's own parameter and a slope of the population's mean are in no equation.
Equation = Literal["exposure", "outcome", "dose", "family", "population"]
# Under pooling, everyone shares a term, it varies around a mean, or each person keeps their own.
TermPooling = Literal["shared", "varying", "own"]


@dataclass(frozen=True, eq=False)
class Regressors:
    """What an equation's terms read: the assignment, the exposure, and that equation's covariates.

    `x` holds today's exposure and then each lag's. Its arrays and `r` end in an axis of draws,
    which is of one where all draws have the same. `w` ends in an axis of columns instead.
    """

    r: Numbers
    x: Sequence[Numbers]
    w: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Term:
    """Coefficients with one prior and, if they vary between people, one standard deviation.

    Terms of one name make one variable, whose elements are their `labels` along `axis`.
    `correlation` holds between any two of a term's coefficients, in the prior and between people.
    The prior is normal, or else Student's t with 3 degrees of freedom and the scale `prior_sd`.
    Modifiers shift the population mean of a term that has a `slope_name`.
    """

    name: str
    equation: Equation
    prior_mean: float = 0
    prior_sd: float = 1
    is_centred_on_data: bool = False
    is_student_t: bool = False
    pooling: TermPooling = "varying"
    labels: tuple[str, ...] = ()
    axis: str | None = None
    correlation: float = 0
    slope_name: str | None = None

    @property
    def size(self) -> int:
        return max(1, len(self.labels))

    @property
    def correlations(self) -> Floats:
        return np.asarray(self.correlation + (1 - self.correlation) * np.eye(self.size))

    def reported(self, coefficients: Floats) -> Floats:
        """Gives a value for each label, from coefficients on the last axis."""
        return coefficients


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearTerm(Term):
    """A term of an equation. This one is the intercept."""

    def columns(self, regressors: Regressors) -> Numbers:
        """Gives the term's columns of the design, whose last axes are draw and coefficient."""
        return np.ones((1, 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment(LinearTerm):
    def columns(self, regressors: Regressors) -> Numbers:
        return regressors.r[..., None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Exposure(LinearTerm):
    """The exposure `lag` days ago. With three or more arms, an indicator of each but the first."""

    lag: int = 0

    def columns(self, regressors: Regressors) -> Numbers:
        x = regressors.x[self.lag][..., None]
        return np.asarray(x == np.arange(1, self.size + 1)) if self.labels else x


@dataclass(frozen=True, eq=False, kw_only=True)
class CovariateSlope(LinearTerm):
    """Its columns start at `place` among the equation's covariates."""

    place: int

    def columns(self, regressors: Regressors) -> Numbers:
        return regressors.w[..., None, self.place : self.place + self.size]


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodLevels(LinearTerm):
    """Standard-normal levels less their mean, which are independent contrasts of one fewer.

    The covariates from `place` on indicate the periods.
    """

    place: int
    pooling: TermPooling = "shared"

    @property
    def size(self) -> int:
        return len(self.labels) - 1

    def columns(self, regressors: Regressors) -> Numbers:
        return np.asarray(regressors.w[..., None, self.place :] @ helmert(len(self.labels)).T)

    def reported(self, coefficients: Floats) -> Floats:
        return np.asarray(coefficients @ helmert(len(self.labels)))


@dataclass(frozen=True, eq=False, kw_only=True)
class ModifierSlope(Term):
    """Shifts the population mean of `target` by a person's value of one modifier."""

    target: Term
    modifier: int
    equation: Equation = "population"
    pooling: TermPooling = "shared"


def places(terms: Sequence[Term]) -> dict[Term, slice]:
    """Says where each term's coefficients are, among those of all."""
    ends = np.cumsum([0, *(term.size for term in terms)]).tolist()
    return {term: slice(ends[n], ends[n + 1]) for n, term in enumerate(terms)}


def design_matrix(terms: Sequence[LinearTerm], regressors: Regressors) -> Floats:
    """Gives a row for each case, of regressors that are the same for all draws."""
    cases = len(regressors.w)
    blocks = [np.broadcast_to(term.columns(regressors), (cases, 1, term.size)) for term in terms]
    return np.concatenate([np.zeros((cases, 1, 0)), *blocks], axis=2)[:, 0]


def linear_predictor(
    terms: Sequence[LinearTerm], coefficients: Floats, regressors: Regressors
) -> Floats:
    """Adds the terms up. `coefficients` end in axes of draw and coefficient."""
    alike: dict[tuple[int, ...], list[tuple[Numbers, Floats]]] = defaultdict(list)
    for term, place in zip(terms, places(terms).values(), strict=True):
        columns = term.columns(regressors)
        alike[columns.shape[:-1]].append((columns, coefficients[..., place]))
    total = np.zeros(coefficients.shape[:-1])
    # Terms of one shape take one product, and the small are added up before the large.
    for shape in sorted(alike, key=np.prod):
        columns, weights = (np.concatenate(part, -1) for part in zip(*alike[shape], strict=True))
        if shape[-1] == 1 and weights.ndim == 2:
            total = total + columns[..., 0, :] @ weights.T
        else:
            for k in range(columns.shape[-1]):
                total = total + columns[..., k] * weights[..., k]
    return np.asarray(np.broadcast_to(total, np.broadcast_shapes(total.shape, _shape(regressors))))


def _shape(regressors: Regressors) -> tuple[int, ...]:
    """Gives the predictor's shape, whichever regressors its terms read."""
    shapes = (x.shape for x in regressors.x)
    return np.broadcast_shapes(regressors.r.shape, *shapes, (*regressors.w.shape[:-1], 1))


# Draws under the names that the tables and the draws' files give them.


@dataclass(frozen=True, eq=False)
class Variable:
    """`draws` has axes draw and element. A scalar has one element, and no axis or labels."""

    name: str
    draws: Floats
    axis: str | None = None
    labels: tuple[str, ...] = ()

    @property
    def by_name(self) -> dict[str, Floats]:
        return dict(zip(element_names(self.name, self.labels), self.draws.T, strict=True))


def element_names(name: str, labels: Sequence[str]) -> list[str]:
    return [f"{name}[{label}]" for label in labels] or [name]


def joined(parts: Iterable[Variable]) -> tuple[Variable, ...]:
    """Makes one variable of the parts that share a name."""
    whole: dict[str, Variable] = {}
    for part in parts:
        if first := whole.get(part.name):
            draws = np.hstack([first.draws, part.draws])
            part = Variable(part.name, draws, part.axis, first.labels + part.labels)
        whole[part.name] = part
    return tuple(whole.values())


def by_name(variables: Iterable[Variable]) -> dict[str, Floats]:
    return {name: draws for variable in variables for name, draws in variable.by_name.items()}
