"""From a planner's plain quantities to the worlds that a design is tried in."""

import math
from typing import Literal, get_args

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from nof1iv_cli.config.analysis import Confounding
from nof1iv_cli.config.scenario import (
    Heterogeneity,
    Missingness,
    Scenario,
    TrueOutcome,
    TrueParameters,
)
from nof1iv_cli.config.study import USUAL_RHO, PlanSettings, mean_level
from nof1iv_cli.simulation.world import LAGS

World = Literal["effect", "null", "null unconfounded", "null opposite"]
# What must show an effect: the interval, the cross-check's too, or all that the verdict asks for.
Rule = Literal["interval", "cross_checked", "shown"]
MEASURE_NAMES = {
    "odds_ratio": "log odds ratio",
    "difference": "difference in means",
    "ratio": "log ratio of means",
}
_ENDINGS = {"odds_ratio": "", "difference": "_difference", "ratio": "_log_ratio"}
_RATES = {
    "effect": "power",
    "null": "false_positive_rate",
    "null unconfounded": "false_positive_rate_unconfounded",
    "null opposite": "false_positive_rate_opposite",
}
_RULES = {"interval": "{}", "cross_checked": "cross_checked_{}", "shown": "{}_shown"}
# A dispersion that stands for none.
_POISSON = 1e-4


def estimand_name(estimand: str, measure: str, of_population: bool = False) -> str:
    """Names an estimand on one scale, as a study's tables do. Ratios are on the log scale."""
    return f"{'population_' if of_population else ''}{estimand}{_ENDINGS[measure]}"


def rate_name(rule: Rule, world: World) -> str:
    """Names the column of plan.csv that says how often this rule shows an effect in this world."""
    return _RULES[rule].format(_RATES[world])


def _intercept_and_slope(
    without: float, with_: float, spreads: tuple[float, float]
) -> tuple[float, float]:
    """Finds the population means under which the average chances over people are those given."""

    def probit(chance: float, spread: float) -> float:
        return float(ndtri(min(max(chance, 1e-6), 1 - 1e-6))) * math.hypot(1, spread)

    intercept = probit(without, spreads[0])
    return intercept, probit(with_, math.hypot(*spreads)) - intercept


def true_rho(plan: PlanSettings, assumed: Confounding, world: World = "effect") -> float:
    """Gives a world's confounding. By default it is moderate, and of the assumed sign."""
    usual = -USUAL_RHO if assumed == "negative" else USUAL_RHO
    expected = usual if plan.rho is None else plan.rho
    return {"null unconfounded": 0.0, "null opposite": -(expected or usual)}.get(world, expected)


def worlds(plan: PlanSettings) -> tuple[World, ...]:
    """Nothing can confound an exposure that the assignment alone decides."""
    return ("effect", "null") if plan.complies else get_args(World)


def _outcome(plan: PlanSettings, spread: Heterogeneity) -> tuple[TrueOutcome, float, float]:
    """Gives the outcome, its intercept, and the whole effect of daily exposure."""
    if plan.sd:
        return TrueOutcome(type="continuous", unit=plan.sd), 0, plan.mean_difference / plan.sd
    if plan.rate and plan.rate_ratio:
        # The rate is an average over people, and the ratio is the typical person's.
        intercept = math.log(plan.rate) - spread.beta0**2 / 2
        return TrueOutcome(type="count"), intercept, math.log(plan.rate_ratio)
    if plan.shares:
        from scipy.optimize import brentq

        cuts = ndtri(np.cumsum(plan.shares)[:-1] / sum(plan.shares)) * math.hypot(1, spread.beta0)
        mean = mean_level(plan.shares) + plan.mean_difference
        sd = math.hypot(1, spread.beta0, spread.beta1)
        effect = brentq(lambda shift: ndtr((shift - cuts) / sd).sum() - mean, -200, 200)
        outcome = TrueOutcome(type="ordinal").model_copy(update={"cuts": tuple(cuts.tolist())})
        return outcome, 0, effect
    assert plan.baseline_risk and plan.odds_ratio
    risk = float(expit(logit(plan.baseline_risk) + math.log(plan.odds_ratio)))
    spreads = spread.beta0, spread.beta1
    return TrueOutcome(type="binary"), *_intercept_and_slope(plan.baseline_risk, risk, spreads)


def scenario_for(
    plan: PlanSettings, size: tuple[int, int, int], assumed: Confounding, world: World
) -> Scenario:
    """Builds one world. `size` is participants, periods and days a period.

    In a world without the effect, nobody has one.
    """
    participants, periods, days = size
    spread = plan.heterogeneity if participants > 1 else Heterogeneity()
    outcome, beta0, effect = _outcome(plan, spread)
    if world != "effect":
        spread, effect = spread.model_copy(update={"beta1": 0}), 0.0
    values = {"beta0": beta0, "beta1": effect * (1 - sum(plan.carryover))}
    values |= {name: effect * share for name, share in zip(LAGS, plan.carryover, strict=False)}
    on, off = plan.exposure_rates
    if on is not None and off is not None:
        spreads = spread.alpha0, spread.alpha1
        values["alpha0"], values["alpha1"] = _intercept_and_slope(off, on, spreads)
    if plan.dispersion is not None:
        values["log_dispersion"] = math.log(max(plan.dispersion, _POISSON))
    true = TrueParameters(
        rho=true_rho(plan, assumed, world),
        rho_u=plan.rho_u,
        habit=plan.habit,
        symptoms=plan.symptoms,
        period_noise=plan.period_noise,
    )
    return Scenario(
        name=f"{participants}x{periods}x{days} {world}",
        participants=participants,
        periods=periods,
        days_per_period=days,
        parameters=true.model_copy(update=values),
        heterogeneity=spread,
        missing=Missingness(days=plan.missing),
        compliance="perfect" if plan.complies else "partial",
        outcome=outcome,
        block=plan.block,
        arms=plan.arms,
        window=plan.window,
    )
