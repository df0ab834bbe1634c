"""Trials from the `simulation` priors, written from their definition and not from the model."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import stats

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.scenario import Heterogeneity, Scenario, TrueOutcome, TrueParameters
from nof1iv_cli.simulation.trials import simulate


@dataclass(frozen=True)
class Suite:
    """`form` is "paper", "flexible" or "assigned". A `sign` of -1 contradicts the prior."""

    data_sets: int
    algorithm: str = "nuts"
    type: str = "nco"
    form: str = "paper"
    outcome: str = "binary"
    participants: int = 1
    sign: int = 1

    @property
    def pooling(self):
        return "meta" if self.participants > 1 else "none"

    @property
    def model(self):
        is_paper = self.form == "paper"
        return ModelSettings(
            type=self.type,
            outcome=self.outcome,
            serial="ar1" if is_paper else "flexible",
            confounding="positive" if is_paper else "either",
            exposure_equation="auto" if self.form == "assigned" else "always",
        )


def _truncated(rng, size, mean=0, sd=1):
    return stats.truncnorm.rvs(
        (-4 - mean) / sd, (4 - mean) / sd, mean, sd, size, random_state=rng
    ).tolist()


def _noise(suite, rng):
    noise = {"rho": suite.sign * rng.uniform(0, 0.999) ** 2, "rho_u": rng.uniform(0, 0.99)}
    if suite.form == "flexible":
        noise["rho"] *= rng.choice([-1, 1])
        noise["kappa"] = rng.uniform(-0.9, 0.9)
    if suite.form != "paper":
        noise["persistence"] = rng.uniform(0, 0.9)
    return noise


def _scenario(suite, patchy, rng):
    names = ["alpha0", "alpha1", "beta0", "beta1"] + ["beta2"] * (suite.type == "co")
    names += ["log_scale"] * (suite.outcome == "continuous")
    means = dict(zip(names, _truncated(rng, len(names)), strict=True))
    spreads = {name: abs(0.4 * rng.standard_cauchy()) for name in names}
    noise, outcome = _noise(suite, rng), TrueOutcome(type=suite.outcome)
    pooled = suite.participants > 1
    if suite.outcome == "ordinal":
        below, above = np.exp(_truncated(rng, 2, -0.5, 0.5)).tolist()
        outcome = TrueOutcome(type="ordinal", cuts=(-below, 0, above))
    if suite.outcome == "continuous" and pooled:
        # Each person's baseline has the prior itself.
        means["beta0"], spreads["beta0"] = 0, 1
    scenario = Scenario(
        participants=suite.participants,
        periods=2 if pooled else 6,
        missing={"days": 0.1, "exposure": 0.1, "outcome": 0.1} if patchy else {},
        compliance="perfect" if suite.form == "assigned" else "partial",
        outcome=outcome,
    )
    # The prior reaches past what a config may ask for, so these skip validation.
    return scenario.model_copy(
        update={
            "parameters": TrueParameters.model_construct(**means, **noise),
            "heterogeneity": Heterogeneity.model_construct(**(spreads if pooled else {})),
        }
    )


def _is_usable(suite, trial):
    """A rule that looks only at the data leaves the ranks uniform."""
    # A trial that starts late would give its first day an unrecorded exposure before it.
    if trial.first_day > 1:
        return False
    # The half-Cauchy on log_scale's spread now and then gives scales that no instrument has.
    return suite.outcome != "continuous" or 0.01 < np.nanstd(trial.values) < 100


def from_the_prior(suite, patchy, rng):
    while True:
        scenario = _scenario(suite, patchy, rng)
        with suppress(OverflowError), np.errstate(all="ignore"):
            data = simulate(scenario, rng)
            if all(_is_usable(suite, trial) for trial in data.trials):
                return scenario, data
