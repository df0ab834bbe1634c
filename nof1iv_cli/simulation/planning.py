"""From a planner's plain quantities to the model's parameters."""

import math

from scipy.special import expit, logit, ndtri

from nof1iv_cli.config.analysis import Confounding
from nof1iv_cli.config.scenario import Missingness, Scenario, TrueParameters
from nof1iv_cli.config.study import PlanSettings

_USUAL_RHO = 0.3


def _intercept_and_slope(
    without: float, with_: float, spreads: tuple[float, float]
) -> tuple[float, float]:
    """Population means under which the average chance, over participants, is the one given."""

    def probit(chance: float, spread: float) -> float:
        return float(ndtri(min(max(chance, 1e-6), 1 - 1e-6))) * math.hypot(1, spread)

    intercept = probit(without, spreads[0])
    return intercept, probit(with_, math.hypot(*spreads)) - intercept


def true_rho(plan: PlanSettings, assumed: Confounding) -> float:
    """Unless it is given, moderate, and of the sign that the analysis assumes."""
    if plan.rho is not None:
        return plan.rho
    return -_USUAL_RHO if assumed == "negative" else _USUAL_RHO


def scenario_for(
    plan: PlanSettings, size: tuple[int, int, int], assumed: Confounding, has_effect: bool
) -> Scenario:
    """`size` is participants, periods and days a period. "No effect" means none for anyone."""
    participants, periods, days = size
    spread = (
        plan.heterogeneity if has_effect else plan.heterogeneity.model_copy(update={"beta1": 0})
    )
    if participants == 1:
        spread = type(spread)()
    risk = float(expit(logit(plan.baseline_risk) + math.log(plan.odds_ratio)))
    alpha0, alpha1 = _intercept_and_slope(
        plan.exposure_off, plan.exposure_on, (spread.alpha0, spread.alpha1)
    )
    beta0, beta1 = _intercept_and_slope(
        plan.baseline_risk, risk if has_effect else plan.baseline_risk, (spread.beta0, spread.beta1)
    )
    coefficients = {"alpha0": alpha0, "alpha1": alpha1, "beta0": beta0, "beta1": beta1}
    true = TrueParameters(rho=true_rho(plan, assumed), rho_u=plan.rho_u)
    return Scenario(
        name=f"{participants}x{periods}x{days} {'effect' if has_effect else 'null'}",
        participants=participants,
        periods=periods,
        days_per_period=days,
        parameters=true.model_copy(update=coefficients),
        heterogeneity=spread,
        missing=Missingness(days=plan.missing),
    )
