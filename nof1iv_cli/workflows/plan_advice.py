"""What a plan's table means for the planner."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.simulation.planning import true_rho, worlds
from nof1iv_cli.simulation.scores import Simulated
from nof1iv_cli.simulation.tables import PlanRecord
from nof1iv_cli.text import counted

_NOMINAL = 0.05
# A running mean can fall this far short of an exact hit.
_ROUNDING = 1e-9
# From here on, a t interval is within 14% of a normal one.
_ENOUGH_DF = 10
_LARGE_LOSS = 0.1


def _is_high(rate: Simulated) -> bool:
    """At least twice the nominal rate, or clearly above it."""
    return rate.value >= 2 * _NOMINAL - _ROUNDING or rate.value - 2 * rate.mcse > _NOMINAL


def _is_limited_by_comparison(design: PlanRecord, target: float) -> bool:
    """Whether it is for want of periods, or of people, that the target is missed."""
    shown, suggested = design.power_shown.value + _ROUNDING, design.power_suggested.value
    is_loss = suggested + _ROUNDING >= target or suggested - shown >= _LARGE_LOSS - 2 * _ROUNDING
    return shown < target and is_loss and design.comparison_df < _ENOUGH_DF


def assessed(designs: Sequence[PlanRecord], config: PlanConfig) -> list[PlanRecord]:
    """One model's designs, with the columns that judge them."""
    target, nulls = config.plan.power, worlds(config.plan)[1:]
    enough = [one for one in designs if one.power_shown.value >= target - _ROUNDING]
    best = min(enough, key=lambda one: (one.total_days, -one.power_shown.value), default=None)
    return [
        replace(
            design,
            reaches_target=any(design is one for one in enough),
            recommended=design is best,
            false_positives_high=any(_is_high(design.rate("interval", null)) for null in nulls),
            limited_by_comparison=_is_limited_by_comparison(design, target),
        )
        for design in designs
    ]


def _in_words(design: PlanRecord, config: PlanConfig) -> str:
    length = counted(design.days_per_period, config.output.labels.step or "day")
    return f"{design.periods} periods of {length} for {counted(design.participants, 'participant')}"


def _two_errors(rate: float, replicates: int) -> float:
    return 2 * math.sqrt(rate * (1 - rate) / replicates)


def caution(designs: Sequence[PlanRecord], config: PlanConfig) -> str | None:
    """About the worst false-positive rate of any design, if it is high."""
    plan, model = config.plan, config.model
    tried = [(design, world) for design in designs for world in worlds(plan)[1:]]
    high = [(design, world) for design, world in tried if _is_high(design.rate("interval", world))]
    if not high:
        return None
    design, world = max(high, key=lambda both: both[0].rate("interval", both[1]).value)
    rate = design.rate("interval", world).value
    where = "" if plan.complies else f" and rho = {true_rho(plan, model.confounding, world):g}"
    text = (
        f"Caution: with no effect{where}, the model's interval for {_in_words(design, config)} "
        f"finds one in {rate:.0%} of {design.replicates} trials, where 5% is expected. The "
        f"verdict is `shown` in {design.rate('shown', world).value:.0%}."
    )
    if rate < _NOMINAL + _two_errors(_NOMINAL, design.replicates):
        text += " That could be chance: run more replicates."
    if not plan.complies and (model.confounding, model.serial) != ("either", "flexible"):
        return (
            f"{text} The model's assumptions can pass for an effect, and more periods may not cure "
            "that. Plan for the robust model: model.serial flexible, model.confounding either "
            "and priors.preset robust."
        )
    return f"{text} So rely on the verdict, and not on the model's interval alone."


def _about_the_comparison(design: PlanRecord, config: PlanConfig) -> str:
    units, remedy = "periods", "More and shorter periods, or a larger plan.block, would help."
    if design.participants > 1:
        units, remedy = "people", "More participants would help."
    return (
        f"The comparison of so few {units} is what limits {_in_words(design, config)}. It has "
        f"{counted(design.comparison_df, 'degree')} of freedom, so the model shows the effect in "
        f"{design.power_suggested.value:.0%} of trials, but only {design.power_shown.value:.0%} "
        f"are confirmed. {remedy}"
    )


def advice(designs: Sequence[PlanRecord], config: PlanConfig) -> Iterator[str]:
    """For one model's designs."""
    target, warning = config.plan.power, caution(designs, config)
    chosen = next((design for design in designs if design.recommended), None)
    limited = [design for design in designs if design.limited_by_comparison]
    if chosen:
        yield (
            f"The smallest design that shows the effect in {target:.0%} of trials is "
            f"{_in_words(chosen, config)}."
        )
        if chosen.power_shown.value < target + _two_errors(target, chosen.replicates):
            yield "Its margin is within two Monte Carlo errors: run more replicates."
    else:
        best = max(designs, key=lambda design: (design.power_shown.value, design.power.value))
        yield (
            f"No design reaches {target:.0%} power. The best, {_in_words(best, config)}, shows the "
            f"effect in {best.power_shown.value:.0%} of trials."
        )
        if not warning and not limited:
            yield "Try more periods or participants."
    if limited:
        yield _about_the_comparison(max(limited, key=lambda one: one.power_suggested.value), config)
    if warning:
        yield warning
