"""The results of `plan`."""

import math
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show.fits import say_totals
from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.results import wording
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching, read_table
from nof1iv_cli.simulation.planning import true_rho
from nof1iv_cli.text import counted

_NOMINAL_FALSE_POSITIVES = 0.05


def _in_words(row: Row) -> str:
    periods = f"{row['periods']} periods of {counted(row['days_per_period'], 'day')}"
    return f"{periods} for {counted(row['participants'], 'participant')}"


def _say_verdict(rows: list[Row], config: PlanConfig) -> None:
    target = config.plan.power
    if not (chosen := matching(rows, recommended=True)):
        best = max(rows, key=lambda row: row["power"])
        terminal.say(
            f"No design reaches {target:.0%} power. The best, {_in_words(best)}, has "
            f"{best['power']:.0%}. Try more periods or participants."
        )
        return
    (row,) = chosen
    terminal.say(f"The smallest design that reaches {target:.0%} power is {_in_words(row)}.")
    if row["power"] < target + 2 * math.sqrt(target * (1 - target) / row["replicates"]):
        terminal.say("Its margin is within two Monte Carlo errors: run more replicates.")
    if row["false_positive_rate"] - 2 * row["false_positive_rate_mcse"] > _NOMINAL_FALSE_POSITIVES:
        terminal.say(
            f"With no effect it still finds one in {row['false_positive_rate']:.0%} of trials, "
            "so some of its power is confounding."
        )


def show(folder: Path, manifest: Manifest, config: PlanConfig) -> None:
    plan, model = config.plan, config.model
    terminal.heading(f"Power to detect an odds ratio of {plan.odds_ratio:g}, by simulation")
    terminal.say(
        f"A trial detects it when the 95% interval of {plan.estimand} excludes 1 on the right "
        f"side. Trials are simulated with rho = {true_rho(plan, model.confounding):g}, "
        f"{config.replicates} with the effect and as many without. Monte Carlo errors are "
        "in brackets."
    )
    terminal.say(wording.confounding_sentence(model))
    header = ["People", "Periods", "Days a\nperiod", "Days\nin all", "Power"]
    header += ["False\npositives", "Interval width\n(log odds ratio)"]
    for type in model.type:
        rows = matching(read_table(folder, "plan"), model=type)
        sizes = ("participants", "periods", "days_per_period", "total_days")
        scores = ("power", "false_positive_rate", "interval_width")
        lines = [
            [str(row[name]) for name in sizes]
            + [wording.with_error(row[name], row[f"{name}_mcse"]) for name in scores]
            for row in rows
        ]
        terminal.say()
        terminal.say(wording.MODELS[type])
        terminal.table(header, lines, text_columns=0)
        terminal.say()
        _say_verdict(rows, config)
    say_totals(manifest)
