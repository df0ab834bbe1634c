"""Everything that a fit reports on, as draws: for each participant, overall, and for a new one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model import estimands
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.estimands import Contrast
from nof1iv_cli.model.problem import ProbitProblem, Problem

Level = Literal["participant", "overall", "new_participant"]


@dataclass(frozen=True, eq=False)
class Subject:
    """Whom a row of a table is about, with the trials that inform it."""

    level: Level
    participant: str
    trials: tuple[Trial, ...]
    parameters: dict[str, Floats]
    contrasts: dict[str, Contrast]


def subjects(problem: Problem, points: Floats, rng: np.random.Generator) -> list[Subject]:
    space, everyone = problem.space, problem.design.series
    values = space.values(points)

    def contrasts(coefficients: Floats, series: Sequence[Series]) -> dict[str, Contrast]:
        person = space.person(values, coefficients)
        if isinstance(problem, ProbitProblem):
            days = estimands.circumstances(series, carryover=False)
            return {problem.comparator: estimands.probit_contrast(person, days)}
        carryover = problem.type == "co"
        return estimands.contrasts(person, estimands.circumstances(series, carryover), carryover)

    def own(coefficients: Floats) -> dict[str, Floats]:
        return dict(zip(space.prior.names, coefficients.T, strict=True))

    people = [
        Subject(
            "participant",
            series.trial.participant,
            (series.trial,),
            own(values.own[:, position]) if space.participants else space.named(values),
            contrasts(values.own[:, position], [series]),
        )
        for position, series in enumerate(everyone)
    ]
    if not space.participants:
        return people
    overall = {
        name: estimands.average([person.contrasts[name] for person in people])
        for name in people[0].contrasts
    }
    fresh = values.coefficient + values.sigma * rng.standard_normal(values.sigma.shape)
    trials = problem.design.trials
    return [
        *people,
        Subject("overall", "", trials, space.named(values), overall),
        Subject("new_participant", "", trials, own(fresh), contrasts(fresh, everyone)),
    ]
