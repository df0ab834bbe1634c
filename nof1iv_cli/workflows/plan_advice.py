"""What a plan's table means for the planner."""

import math
from collections.abc import Iterator, Sequence

from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.simulation.planning import RATES, true_rho, worlds
from nof1iv_cli.text import counted

CROSS_CHECKED = "cross_checked_"
_NOMINAL = 0.05


def is_high(row: Row, rate: str) -> bool:
    """At least twice the nominal rate, or clearly above it."""
    value = row.get(rate, math.nan)
    return bool(value >= 2 * _NOMINAL - 1e-9 or value - 2 * row.get(f"{rate}_mcse", 0) > _NOMINAL)


def _in_words(row: Row, config: PlanConfig) -> str:
    length = counted(row["days_per_period"], config.output.labels.step or "day")
    return f"{row['periods']} periods of {length} for {counted(row['participants'], 'participant')}"


def caution(rows: Sequence[Row], config: PlanConfig) -> str | None:
    """About the worst false-positive rate of any design, if it is high."""
    plan, model = config.plan, config.model
    high = [
        (row, world) for row in rows for world in worlds(plan)[1:] if is_high(row, RATES[world])
    ]
    if not high:
        return None
    row, world = max(high, key=lambda pair: pair[0][RATES[pair[1]]])
    rate, rho = RATES[world], true_rho(plan, model.confounding, world)
    where = "" if plan.complies else f" and rho = {rho:g}"
    text = (
        f"Caution: with no effect{where}, {_in_words(row, config)} finds one in "
        f"{row[rate]:.0%} of {row['replicates']} trials, where 5% is expected."
    )
    if not math.isnan(checked := row.get(CROSS_CHECKED + rate, math.nan)):
        text += f" With the cross-check that is {checked:.0%}."
    if row[rate] < _NOMINAL + 2 * math.sqrt(_NOMINAL * (1 - _NOMINAL) / row["replicates"]):
        text += " That could be chance: run more replicates."
    if not plan.complies and (model.confounding, model.serial) != ("either", "flexible"):
        return (
            f"{text} The model's assumptions can pass for an effect, and more periods may not cure "
            "that. Plan for the robust model: model.serial flexible, model.confounding either "
            "and priors.preset robust."
        )
    return f"{text} So some of its power is not real: choose a design without this fault."


def advice(rows: Sequence[Row], config: PlanConfig) -> Iterator[str]:
    """For one model's rows."""
    target, warning = config.plan.power, caution(rows, config)
    for row in matching(rows, recommended=True):
        yield f"The smallest design that reaches {target:.0%} power is {_in_words(row, config)}."
        if row["power"] < target + 2 * math.sqrt(target * (1 - target) / row["replicates"]):
            yield "Its margin is within two Monte Carlo errors: run more replicates."
        if (checked := row.get(CROSS_CHECKED + "power", math.nan)) < target - 1e-9:
            yield f"With the cross-check its power is {checked:.0%}, which is short of the target."
    if not matching(rows, recommended=True):
        best = max(rows, key=lambda row: row["power"])
        yield (
            f"No design reaches {target:.0%} power. The best, {_in_words(best, config)}, has "
            f"{best['power']:.0%}.{'' if warning else ' Try more periods or participants.'}"
        )
    if warning:
        yield warning
