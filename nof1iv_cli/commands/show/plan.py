"""The results of `plan`."""

import math
from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show.fits import say_totals
from nof1iv_cli.config.study import PlanConfig
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.text.names import confounding_sentence, model_name
from nof1iv_cli.results.text.numbers import plain, with_error
from nof1iv_cli.simulation.planning import true_rho, worlds
from nof1iv_cli.simulation.replicates import MEASURE_NAMES
from nof1iv_cli.simulation.tables import PlanRecord, Rule, read_records
from nof1iv_cli.workflows.plan_advice import advice


def _effect(config: PlanConfig) -> str:
    plan = config.plan
    if plan.odds_ratio:
        return f"an odds ratio of {plan.odds_ratio:g}"
    if plan.rate_ratio:
        return f"a rate ratio of {plan.rate_ratio:g}"
    difference = plain(float(f"{plan.mean_difference:.3g}"))
    return f"a difference of {difference} {config.output.labels.unit or ''}".strip()


def _introduce(config: PlanConfig) -> None:
    plan, model = config.plan, config.model
    terminal.heading(f"Power to detect {_effect(config)}, by simulation")
    world, others = "perfect compliance", ""
    if not plan.complies:
        world = f"rho = {plain(true_rho(plan, model.confounding))}"
        others = " at each of three values of rho"
    terminal.say(
        f"{config.replicates} trials are simulated with the effect and {world}, and as many "
        f"without it{others}. Periods are shuffled in blocks of {plan.block}. Monte Carlo errors "
        "are in brackets."
    )
    if not plan.complies:
        terminal.say(confounding_sentence(model))


def _width(design: PlanRecord, rule: Rule) -> str:
    is_population = rule == "shown" and design.participants > 1
    width = design.population_interval_width if is_population else design.interval_width
    return "-" if math.isnan(width.value) else f"{width.value:#.3g}"


def _table(designs: Sequence[PlanRecord], config: PlanConfig, rule: Rule) -> None:
    plan = config.plan
    header = [f"People x\nperiods x\n{config.output.labels.step or 'day'}s", "Power"]
    for world in worlds(plan)[1:]:
        rho = plain(true_rho(plan, config.model.confounding, world))
        header.append("False\npositives" if plan.complies else f"False\npositives\nrho = {rho}")
    lines = [
        [
            f"{design.participants} x {design.periods} x {design.days_per_period}",
            *(with_error(*design.rate(rule, world)) for world in worlds(plan)),
            _width(design, rule),
        ]
        for design in designs
    ]
    terminal.table([*header, "Interval\nwidth"], lines, text_columns=1)
    terminal.say()


def show(folder: Path, manifest: Manifest, config: PlanConfig) -> None:
    _introduce(config)
    model, every = config.model, read_records(folder, PlanRecord)
    terminal.say(f"Widths are those of the {MEASURE_NAMES[model.family.effect_measure]}.")
    for type in model.type:
        designs = [design for design in every if design.model == type]
        terminal.say()
        terminal.heading(model_name(type, model.lags, config.output.labels.step or "day"))
        terminal.say(
            "The verdict is `shown`: the model, any cross-check and the design-based comparison "
            "all show the effect"
        )
        _table(designs, config, "shown")
        terminal.say(f"The model's 95% interval for {config.plan.estimand}, on its own")
        _table(designs, config, "interval")
        for sentence in advice(designs, config):
            terminal.say(sentence)
    say_totals(manifest)
