"""The results of `plan`."""

import math
from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show.fits import say_totals
from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.results import wording
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching, read_table
from nof1iv_cli.simulation.planning import RATES, true_rho, worlds
from nof1iv_cli.workflows.plan_advice import CROSS_CHECKED, advice


def _introduce(config: PlanConfig) -> None:
    plan, model, unit = config.plan, config.model, config.output.labels.unit
    effect = f"a difference of {plan.mean_difference:.3g} {unit or ''}".strip()
    effect = effect if model.is_graded else f"an odds ratio of {plan.odds_ratio:g}"
    terminal.heading(f"Power to detect {effect}, by simulation")
    world = (
        "perfect compliance" if plan.complies else f"rho = {true_rho(plan, model.confounding):g}"
    )
    others = "" if plan.complies else " at each of three values of rho"
    terminal.say(
        f"A trial detects it when the 95% interval of {plan.estimand} excludes "
        f"{0 if model.is_graded else 1} on the right side. {config.replicates} trials are "
        f"simulated with the effect and {world}, and as many without it{others}. Monte Carlo "
        "errors are in brackets."
    )
    if not plan.complies:
        terminal.say(wording.confounding_sentence(model))


def _table(rows: Sequence[Row], config: PlanConfig, prefix: str = "") -> None:
    plan, step = config.plan, config.output.labels.step or "day"
    header = {}
    for world in worlds(plan):
        rho = (
            "" if plan.complies else f"\nrho = {true_rho(plan, config.model.confounding, world):g}"
        )
        header[prefix + RATES[world]] = "Power" if world == "effect" else f"False\npositives{rho}"
    lines = [
        [f"{row['participants']} x {row['periods']} x {row['days_per_period']}"]
        + [wording.with_error(row[name], row[f"{name}_mcse"]) for name in header]
        + ["-" if math.isnan(width := row["interval_width"]) else f"{width:#.3g}"] * (not prefix)
        for row in rows
    ]
    scale = "" if config.model.is_graded else "\n(log OR)"
    titles = [f"People x\nperiods x\n{step}s", *header.values()]
    terminal.table(titles + [f"Interval\nwidth{scale}"] * (not prefix), lines, text_columns=1)
    terminal.say()


def show(folder: Path, manifest: Manifest, config: PlanConfig) -> None:
    _introduce(config)
    for type in config.model.type:
        rows = matching(read_table(folder, "plan"), model=type)
        terminal.say()
        terminal.say(wording.MODELS[type])
        _table(rows, config)
        if not math.isnan(rows[0][CROSS_CHECKED + "power"]):
            terminal.say(
                "When the cross-check must show the effect too, as in the finding of `fit`"
            )
            _table(rows, config, CROSS_CHECKED)
        for sentence in advice(rows, config):
            terminal.say(sentence)
    say_totals(manifest)
