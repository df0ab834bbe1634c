"""One model on one set of trials: its Stan program, data and parameters."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from nof1iv_cli.arrays import Floats, Ints, Mask
from nof1iv_cli.config.analysis import ModelSettings, ModelType, PriorSettings
from nof1iv_cli.data.trial import MISSING, Trial
from nof1iv_cli.model import schedule
from nof1iv_cli.model.covariates import Column, Design
from nof1iv_cli.model.days import Days, encode
from nof1iv_cli.model.grid import INDEPENDENT_LADDER, SERIAL_LADDER, Grid, Rung
from nof1iv_cli.model.parameters import Space
from nof1iv_cli.model.priors import confounder_prior, prior

Comparator = Literal["at", "pp", "itt"]
COMPARATORS: tuple[Comparator, ...] = ("at", "pp", "itt")


def _slopes(prefix: str, columns: tuple[Column, ...]) -> list[str]:
    return [f"{prefix}[{column.name}]" for column in columns]


def _prior_data(space: Space) -> dict[str, Any]:
    data = {
        "n_alpha": space.prior.n_alpha,
        "n_beta": len(space.prior.names) - space.prior.n_alpha,
        "prior_mean": space.prior.mean,
        "prior_sd": space.prior.sd,
        "bound": space.prior.bound,
    }
    if space.participants:
        data["n_participants"] = space.participants
        data["heterogeneity_scale"] = space.prior.heterogeneity_scale
    if space.prior.confounder:
        data |= vars(space.prior.confounder)
    return data


@dataclass(frozen=True, eq=False)
class InstrumentProblem:
    """NCO or CO, for one person or pooled."""

    design: Design
    space: Space
    type: ModelType
    days: Days
    ladder: tuple[Rung, ...]

    @property
    def program(self) -> str:
        return f"meta_{self.type}" if self.space.participants else self.type

    def stan_data(self, grid: Grid) -> dict[str, Any]:
        days = self.days
        independent = grid.nodes == 1 and not days.branches
        kinds, counts = days.tallies()
        data = _prior_data(self.space) | grid.stan_data() | days.stan_data()
        data["tally_kind"], data["tally"] = (kinds + 1, counts) if independent else ([], [])
        data["n_tallies"] = len(data["tally"])
        if self.space.participants:
            data |= schedule.batches(() if independent else days.moves, days)
            data |= {"a_owner": days.a_owner + 1, "b_owner": days.b_owner + 1}
            if self.type == "nco":
                data["kind"] = data["kind"][:, 0]
            return data
        (moves,) = days.moves
        data |= schedule.runs(moves[: 0 if independent or days.branches else None, 0], days, grid)
        if self.type == "co":
            data["kind"] = moves[:, :, None] + 1 if days.branches else []
            data["n_rows"] = len(data["kind"])
        return data


@dataclass(frozen=True, eq=False)
class ProbitProblem:
    """A comparator, for one person or pooled."""

    design: Design
    space: Space
    comparator: Comparator
    outcome_design: Floats
    owner: Ints
    tally: Floats

    @property
    def program(self) -> str:
        return "meta_probit" if self.space.participants else "probit"

    def stan_data(self) -> dict[str, Any]:
        data = {"n_b": len(self.tally), "outcome_design": self.outcome_design, "tally": self.tally}
        if self.space.participants:
            data["b_owner"] = self.owner + 1
        return _prior_data(self.space) | data


Problem = InstrumentProblem | ProbitProblem


def instrument_problem(
    design: Design, type: ModelType, pooled: bool, model: ModelSettings, priors: PriorSettings
) -> InstrumentProblem:
    names = [
        *("alpha0", "alpha1", *_slopes("alpha_w", design.exposure_columns)),
        *("beta0", "beta1", *(["beta2"] if type == "co" else [])),
        *_slopes("beta_w", design.outcome_columns),
    ]
    chosen = prior(names, design.trials, priors, pooled, confounder_prior(model, priors))
    return InstrumentProblem(
        design,
        Space(chosen, len(design.series) if pooled else 0),
        type,
        encode(design.series, carryover=type == "co"),
        SERIAL_LADDER if model.serial == "ar1" else INDEPENDENT_LADDER,
    )


def comparator_days(trial: Trial, comparator: Comparator) -> tuple[Ints, Mask]:
    """The variable that the comparator regresses on, and the days that it uses."""
    variable = trial.assignment if comparator == "itt" else trial.exposure
    used = (variable != MISSING) & (trial.outcome != MISSING)
    if comparator == "pp":
        used &= trial.exposure == trial.assignment
    return variable, used


def empty_arms(trials: tuple[Trial, ...], comparator: Comparator) -> list[int]:
    """The values of the comparator's variable that no usable day has."""
    days = [comparator_days(trial, comparator) for trial in trials]
    return [
        arm for arm in (0, 1) if not any((variable[used] == arm).any() for variable, used in days)
    ]


def probit_problem(
    design: Design, comparator: Comparator, pooled: bool, priors: PriorSettings
) -> ProbitProblem:
    rows, weights = [], []
    for owner, series in enumerate(design.series):
        trial = series.trial
        variable, used = comparator_days(trial, comparator)
        signed = (2 * trial.outcome[:, None] - 1) * np.column_stack(
            [np.ones(len(trial)), variable, series.outcome_w]
        )
        rows.append(np.column_stack([np.full(len(trial), owner), signed])[used])
        weights.append(trial.weight[used])
    distinct, which = np.unique(np.vstack(rows), axis=0, return_inverse=True)
    names = ["beta0", "beta1", *_slopes("beta_w", design.outcome_columns)]
    chosen = prior(names, design.trials, priors, pooled, confounder=None)
    return ProbitProblem(
        design,
        Space(chosen, len(design.series) if pooled else 0),
        comparator,
        distinct[:, 1:],
        distinct[:, 0].astype(np.int64),
        np.bincount(which.ravel(), np.concatenate(weights)).astype(float),
    )
