"""Everything that a fit reports on, as draws: for each participant, overall, and for a new one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model import estimands
from nof1iv_cli.model.circumstances import circumstances
from nof1iv_cli.model.covariates import Series
from nof1iv_cli.model.estimands import Contrast
from nof1iv_cli.model.parameters import Values
from nof1iv_cli.model.person import Parameters
from nof1iv_cli.model.problem import Problem

Level = Literal["participant", "overall", "new_participant"]


@dataclass(frozen=True, eq=False)
class Subject:
    """Whom a row of a table is about, with the trials that inform it."""

    level: Level
    participant: str
    trials: tuple[Trial, ...]
    parameters: dict[str, Floats]
    contrasts: dict[str, Contrast]


def people_in(problem: Problem, values: Values) -> list[Parameters]:
    return [
        problem.space.person(values, values.own[:, n], problem.model.outcome.origin(trial))
        for n, trial in enumerate(problem.design.trials)
    ]


def _new_participant(
    problem: Problem, values: Values, rng: np.random.Generator
) -> tuple[Floats, Parameters]:
    """Fresh coefficients for each draw. What does not vary is taken from the people in turn."""
    space, draws = problem.space, np.arange(len(values.own))
    fresh = values.coefficient + values.sigma * rng.standard_normal(values.sigma.shape)
    turn = draws % space.participants
    if space.prior.positions("beta0"):
        # In the file's order, baselines could look like a chain that has not mixed.
        turn = rng.permutation(turn)
    own = values.own[draws, turn]
    own[:, space.prior.positions("coefficient")] = fresh
    origins = np.array([problem.model.outcome.origin(trial) for trial in problem.design.trials])
    return own, space.person(values, own, origins[turn])


def headline_contrast(problem: Problem, points: Floats) -> Contrast:
    """`dd` alone, of the person or overall."""
    people = people_in(problem, problem.space.values(points))
    return estimands.average(
        [
            estimands.steady_contrast(problem.model, person, circumstances([series], 0))
            for person, series in zip(people, problem.design.series, strict=True)
        ]
    )


def subjects(problem: Problem, points: Floats, rng: np.random.Generator) -> list[Subject]:
    model, space, everyone = problem.model, problem.space, problem.design.series
    values = space.values(points)

    def contrasts(person: Parameters, series: Sequence[Series]) -> dict[str, Contrast]:
        days = circumstances(series, model.lags)
        if problem.comparator:
            return {problem.comparator: estimands.steady_contrast(model, person, days)}
        return estimands.contrasts(model, person, days)

    def own(coefficients: Floats) -> dict[str, Floats]:
        named = zip(space.prior.names, space.prior.blocks, coefficients.T, strict=True)
        return {name: draws for name, block, draws in named if block != "log_gap"}

    people = [
        Subject(
            "participant",
            series.trial.participant,
            (series.trial,),
            own(values.own[:, position]) if space.participants else space.named(values),
            contrasts(person, [series]),
        )
        for position, (person, series) in enumerate(
            zip(people_in(problem, values), everyone, strict=True)
        )
    ]
    if not space.participants:
        return people
    overall = {
        name: estimands.average([person.contrasts[name] for person in people])
        for name in people[0].contrasts
    }
    fresh, newcomer = _new_participant(problem, values, rng)
    trials = problem.design.trials
    return [
        *people,
        Subject("overall", "", trials, space.named(values), overall),
        Subject("new_participant", "", trials, own(fresh), contrasts(newcomer, everyone)),
    ]
