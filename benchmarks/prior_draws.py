"""Trials from the `simulation` priors, written from their definition and not from the model."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from nof1iv_cli.config.analysis import ModelSettings, PriorSettings
from nof1iv_cli.config.scenario import (
    Heterogeneity,
    PeriodEffects,
    Scenario,
    TrueExposure,
    TrueOutcome,
    TrueParameters,
)
from nof1iv_cli.diary.trial import MISSING, OutcomeScale, Trial
from nof1iv_cli.limits import COUNTED_EVENTS
from nof1iv_cli.simulation.trials import simulate
from nof1iv_cli.simulation.truths import truths

ARMS = ("A", "B", "C")
# The threshold is the third. A fit's `low` and `high` are 0.5 and 3.
DOSES, LOW, HIGH = (0, 1, 2, 4), 0.5, 3


@dataclass(frozen=True)
class Suite:
    """`form` is "paper", "flexible" or "assigned". A `sign` of -1 contradicts the prior.

    `correlated` adds correlated baselines and period effects. With `days_per_arm`, a series of
    measurements has each of its `arms` once; with three, it has a modifier too.
    """

    data_sets: int
    algorithm: str = "nuts"
    type: str = "nco"
    form: str = "paper"
    outcome: str = "binary"
    participants: int = 1
    sign: int = 1
    correlated: bool = False
    arms: int = 2
    days_per_arm: int = 0
    has_doses: bool = False

    @property
    def pooling(self):
        return "meta" if self.participants > 1 else "none"

    @property
    def has_period_noise(self):
        return self.form != "paper" and not self.days_per_arm

    @property
    def model(self):
        is_paper = self.form == "paper"
        return ModelSettings(
            type=self.type,
            outcome=self.outcome,
            serial="ar1" if is_paper else "flexible",
            confounding="positive" if is_paper else "either",
            exposure_equation="auto" if self.form == "assigned" else "always",
            baselines="correlated" if self.correlated else "independent",
            period_effects=self.correlated,
            period_noise=self.has_period_noise,
            modifiers=("age",) if self.arms > 2 else (),
        )

    @property
    def priors(self):
        """This preset centres no outcome, so baselines with an sd of 10 would be unusual."""
        return PriorSettings(
            preset="simulation", beta0={"sd": 1}, bound=8 if self.days_per_arm else 4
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
    if suite.correlated:
        noise["rho_between"] = rng.uniform(-0.99, 0.99)
    if suite.outcome == "count":
        (noise["log_dispersion"],) = _truncated(rng, 1, -1, 1.5)
    if suite.form != "paper":
        noise["persistence"] = rng.uniform(0, 0.9)
    if suite.has_period_noise:
        noise["period_share"] = 0.99 * np.sqrt(rng.uniform())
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
        (means["beta1"],) = _truncated(rng, 1, 0, 2)
    levels = {}
    if suite.correlated:
        # Two standard-normal levels, less their mean.
        contrasts = np.array(_truncated(rng, 2)) / np.sqrt(2)
        levels = {
            name: (one, -one)
            for name, one in zip(("exposure", "outcome"), contrasts.tolist(), strict=True)
        }
    exposure = TrueExposure()
    if suite.has_doses:
        below, above = np.exp(_truncated(rng, 2, -0.5, 0.5)).tolist()
        exposure = TrueExposure(doses=DOSES, cuts=(-below, 0, above), at_least=DOSES[2])
        # The priors are those of the step from `low` to `high`, and a world's betas are for a unit.
        for name in names[3 : 4 + (suite.type == "co")]:
            means[name] /= HIGH - LOW
            means["beta0"] -= LOW * means[name]
    scenario = Scenario(
        exposure=exposure,
        participants=suite.participants,
        periods=2 if pooled else 6,
        missing={"days": 0.1, "exposure": 0.1, "outcome": 0.1} if patchy else {},
        compliance="perfect" if suite.form == "assigned" else "partial",
        outcome=outcome,
        period_effects=PeriodEffects(**levels),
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
    if suite.has_doses and not np.isin(DOSES, trial.dose).all():
        return False
    if suite.outcome == "count":
        return np.nanmax(trial.values) <= COUNTED_EVENTS
    # The half-Cauchy on log_scale's spread now and then gives scales that no instrument has.
    return suite.outcome != "continuous" or 0.01 < np.nanstd(trial.values) < 100


def _between_arms(suite, rng, size):
    """Standard normals with a correlation of 0.5."""
    own = rng.standard_normal((*size, suite.arms))
    return (own[..., 1:] - own[..., :1]) / np.sqrt(2)


def _crossover(suite, rng):
    """Normal outcomes, with assignment only."""
    people, days, arms = suite.participants, suite.arms * suite.days_per_arm, ARMS[: suite.arms]
    true = {"log_scale": rng.normal(), "sigma_beta1": abs(0.4 * rng.standard_cauchy())}
    true |= {"rho_u": rng.uniform(0, 0.99), "persistence": rng.uniform(0, 0.9)}
    effect, age = 2 * _between_arms(suite, rng, ()), rng.normal(size=people)
    effects = effect + true["sigma_beta1"] * _between_arms(suite, rng, (people,))
    if suite.arms == 2:
        true["beta1"] = effect[0]
    else:
        slope = _between_arms(suite, rng, ())
        effects += np.outer(stats.zscore(age, ddof=1), slope)
        for arm, one, shift in zip(arms[1:], effect, slope, strict=True):
            true |= {f"beta1[{arm}]": one, f"modifier[age,{arm}]": shift}
    log_scales = np.full(people, true["log_scale"])
    if days >= 10:
        true["sigma_log_scale"] = abs(0.4 * rng.standard_cauchy())
        log_scales += true["sigma_log_scale"] * rng.normal(size=people)
    apart = np.abs(np.subtract.outer(range(days), range(days)))
    covariance = np.where(apart, true["persistence"] * true["rho_u"] ** apart, 1)
    errors = rng.multivariate_normal(np.zeros(days), covariance, people)
    trials, unknown = [], np.full(days, MISSING)
    for n in range(people):
        arm = np.repeat(rng.permutation(suite.arms), suite.days_per_arm)
        score = rng.normal() + np.r_[0, effects[n]][arm] + np.exp(log_scales[n]) * errors[n]
        about = {"arms": arms, "modifiers": {"age": float(age[n])}, "exposure_column": "none"}
        trial = Trial(str(n), arm, unknown, unknown, 0 * arm, score=score, **about)
        trials.append(trial.on_scale(OutcomeScale(0)))
    true |= {"dd_difference": effects[:, 0].mean(), "population_dd_difference": effect[0]}
    return tuple(trials), true


def from_the_prior(suite, patchy, rng):
    """Trials, and a function that gives the truths."""
    while True:
        with suppress(OverflowError), np.errstate(all="ignore"):
            if suite.days_per_arm:
                trials, true = _crossover(suite, rng)
                truths_of = true.copy
            else:
                scenario = _scenario(suite, patchy, rng)
                data = simulate(scenario, rng)
                doses = data.doses(by_level=True)
                trials, truths_of = data.trials, partial(truths, scenario, data.people, doses=doses)
            if all(_is_usable(suite, trial) for trial in trials):
                return trials, truths_of
