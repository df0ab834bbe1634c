"""`plan`: how long a trial must be, by simulating each candidate design."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from pathlib import Path

import numpy as np

from nof1iv_cli.config.analysis import PriorSettings
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.config.study import MAIN_PRIOR, PlanConfig, PlanSettings
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import Pair
from nof1iv_cli.results.schema import SIMULATED_TABLES, Row, read_table, write_csv
from nof1iv_cli.results.verdict import claim, could_settle
from nof1iv_cli.results.words import Wording
from nof1iv_cli.runs.tasks import Store, derived_seed
from nof1iv_cli.simulation.planning import World, rate_name, scenario_for, true_rho, worlds
from nof1iv_cli.workflows.replicate import (
    Replicate,
    ReplicateTask,
    SimulatedFit,
    SimulatedWorkflow,
)

_MEASURES = {"odds_ratio": "log_odds_ratio", "difference": "difference", "ratio": "log_ratio"}
_NOMINAL = 0.05
# A mean can fall this far short of an exact hit.
_ROUNDING = 1e-9
# From here on, a t interval is within 14% of a normal one.
_ENOUGH_DF = 10
_LARGE_LOSS = 0.1
# The robust model seldom finds an effect where the arms' means differ by fewer standard errors than
# this. So one such trial in ten is fitted, at random, and counts tenfold: the rates stay unbiased.
LEAST_TELLING_Z, ONE_IN = 1.5, 10


def difference_in_errors(trial: Trial, arm: int) -> float:
    """Compares an arm's mean outcome with the first arm's, as if the days were independent."""
    known = ~np.isnan(trial.values)
    one, other = (trial.values[known & (trial.assignment == own)] for own in (arm, 0))
    spread = np.r_[one, other].std() if len(one) and len(other) else 0
    if not spread:
        return math.nan
    return float(abs(one.mean() - other.mean()) / spread / math.sqrt(1 / len(one) + 1 / len(other)))


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanTask(ReplicateTask):
    """Gives a row for each model, with the trial's part in the columns of its world."""

    plan: PlanSettings
    world: World

    @property
    def pair(self) -> Pair:
        """The planned effect is that of the last arm against the first."""
        return Pair(self.scenario.arm_labels[-1], self.scenario.arm_labels[0])

    @cached_property
    def weight(self) -> int:
        """Says how many trials this one's findings stand for. With 0, it is not fitted."""
        model = self.model
        is_robust = (model.serial, model.confounding, model.rho) == ("flexible", "either", None)
        is_default = is_robust and not model.trend and self.priors[MAIN_PRIOR] == PriorSettings()
        if self.world == "effect" or self.pooling == "meta" or not is_default:
            return 1
        z = difference_in_errors(self.trials()[0], self.scenario.arm_count - 1)
        if not z < LEAST_TELLING_Z or could_settle(self.comparisons()[self.pair]):
            return 1
        lot = derived_seed(self.sampler.seed, self.scenario.name, self.replicate, "sampled")
        return 0 if lot % ONE_IN else ONE_IN

    def result(self, threads: int = 1, last_day: int | None = None) -> Replicate:
        if self.weight:
            return super().result(threads, last_day)
        return Replicate([SimulatedFit("not_needed")] * len(self.fits), self.comparisons(last_day))

    def needs_cross_check(self, fit: SimulatedFit, is_headline: bool) -> bool:
        """A cross-check can only withdraw an effect that the fit shows."""
        deciding = self.overall(self.pair, self.plan.estimand), self.headline(self.pair)
        return any(fit.side(quantity) != "uncertain" for quantity in deciding)

    def _periods_until_a_stop(self) -> int:
        """Looks after every block, and stops once the comparison would settle the question."""
        design = self.scenario
        for periods in range(design.block_size, design.periods, design.block_size):
            comparison = self.comparisons(periods * design.days_per_period).get(self.pair)
            if comparison and could_settle(comparison, self.model.important_difference):
                return periods
        return design.periods

    def _scores(self, found: Replicate, fit: SimulatedFit) -> Iterator[tuple[str, float]]:
        """Names each by its column. A failed fit finds nothing, as in a real trial."""
        overall, headline = self.overall(self.pair, self.plan.estimand), self.headline(self.pair)
        judgement = self.judgement(found, fit, self.pair)
        finds = {"higher", "rise", "lower", "fall"}
        if self.world == "effect":
            finds = {"higher", "rise"} if self.plan.is_rise else {"lower", "fall"}
            yield "power_suggested", judgement.direction in finds
            if estimate := fit.estimates.get(overall):
                yield "interval_width", estimate.upper - estimate.lower
            if self.pooling == "meta" and (estimate := fit.estimates.get(headline)):
                yield "population_interval_width", estimate.upper - estimate.lower
        is_shown = judgement.verdict == "shown" and judgement.direction in finds
        yield rate_name("shown", self.world), is_shown
        yield rate_name("interval", self.world), self.weight * (fit.side(overall) in finds)
        is_claimed = claim(*fit.sides(overall)) in finds
        yield rate_name("cross_checked", self.world), self.weight * is_claimed

    def rows(self, found: Replicate) -> dict[str, list[Row]]:
        design = self.scenario
        about: Row = {"world": self.world, "comparison_df": None}
        about["design"] = f"{design.participants}x{design.periods}x{design.days_per_period}"
        if comparison := found.comparisons.get(self.pair):
            about["comparison_df"] = comparison.itt.df or 0
            if self.world == "effect":
                about["expected_periods"] = self._periods_until_a_stop()
        return {
            "trials": [
                about | {"model": model, "status": fit.status} | dict(self._scores(found, fit))
                for (_, model), fit in zip(self.fits, found.fits, strict=True)
            ]
        }


def _is_high(design: Row, world: World) -> bool:
    """Says whether the false-positive rate is twice the nominal one, or clearly above it."""
    name = rate_name("interval", world)
    rate, error = design[name], design[f"{name}_mcse"]
    return bool(rate >= 2 * _NOMINAL - _ROUNDING or rate - 2 * error > _NOMINAL)


def _is_limited_by_comparison(design: Row, target: float) -> bool:
    """Says whether it is for want of periods, or of people, that the target is missed."""
    shown, suggested = design["power_shown"] + _ROUNDING, design["power_suggested"]
    is_loss = suggested + _ROUNDING >= target or suggested - shown >= _LARGE_LOSS - 2 * _ROUNDING
    return bool(shown < target and is_loss and design["comparison_df"] < _ENOUGH_DF)


def _assess(designs: Sequence[Row], plan: PlanSettings) -> None:
    """Adds the columns that judge one model's designs."""
    for design in designs:
        design["reaches_target"] = design["power_shown"] >= plan.power - _ROUNDING
        design["false_positives_high"] = any(_is_high(design, null) for null in worlds(plan)[1:])
        design["limited_by_comparison"] = _is_limited_by_comparison(design, plan.power)
    enough = (design for design in designs if design["reaches_target"])
    best = min(enough, key=lambda one: (one["total_days"], -one["power_shown"]), default=None)
    for design in designs:
        design["recommended"] = design is best


def _wording(config: PlanConfig) -> Wording:
    def two_errors(rate: float) -> float:
        return 2 * math.sqrt(rate * (1 - rate) / config.replicates)

    return Wording("plan", config=config, two_errors=two_errors)


def _caution(designs: Sequence[Row], config: PlanConfig) -> str | None:
    """Warns of the worst false-positive rate of any design, if it is high."""
    nulls = worlds(config.plan)[1:]
    high = [(design, null) for design in designs for null in nulls if _is_high(design, null)]
    if not high:
        return None
    design, world = max(high, key=lambda both: both[0][rate_name("interval", both[1])])
    rates = design[rate_name("interval", world)], design[rate_name("shown", world)]
    rho = true_rho(config.plan, config.model.confounding, world)
    return _wording(config).say("caution", design, rho, *rates)


def advice(designs: Sequence[Row], config: PlanConfig) -> Iterator[str]:
    """Says what one model's rows of plan.csv mean for the planner."""
    say, caution = _wording(config).say, _caution(designs, config)
    limited = [design for design in designs if design["limited_by_comparison"]]
    if chosen := next((design for design in designs if design["recommended"]), None):
        yield say("recommendation", chosen)
    else:
        best = max(designs, key=itemgetter("power_shown", "power"))
        yield say("no_design_will_do", best, bool(caution or limited))
    if limited:
        yield say("limited_by_comparison", max(limited, key=itemgetter("power_suggested")))
    if caution:
        yield caution


class PlanWorkflow(SimulatedWorkflow[PlanConfig]):
    command = "plan"
    schema = PlanConfig
    tables = ("plan",)

    def __init__(self, config: PlanConfig) -> None:
        plan, sizes = config.plan, config.candidates()
        tried = [
            (scenario_for(plan, size, config.model.confounding, world), world)
            for size in sizes
            for world in worlds(plan)
        ]
        super().__init__(config, [scenario for scenario, _ in tried])
        self._worlds = {scenario.name: world for scenario, world in tried}
        if min(sizes)[0] == 1 and any(plan.heterogeneity.model_dump().values()):
            self.notes.append(
                "plan.heterogeneity applies to series. A design for one participant simulates "
                "someone with exactly the given risks and rates."
            )

    def task(self, scenario: Scenario, replicate: int) -> PlanTask:
        config, world = self.config, self._worlds[scenario.name]
        model = config.model.model_copy(update={"comparators": False})
        priors = {MAIN_PRIOR: config.priors}
        return PlanTask(
            scenario, replicate, model, priors, config.sampler, plan=config.plan, world=world
        )

    def _designs(self, trials: Sequence[Row]) -> list[Row]:
        from nof1iv_cli.simulation import scores

        config, first = self.config, self.task(self.scenarios[0], 1)
        columns = SIMULATED_TABLES["plan"].names
        rates = [name for name in columns if f"{name}_mcse" in columns]
        if not first.cross_check(first.analyses()[0]):
            rates = [name for name in rates if not name.startswith("cross_checked")]
        designs = scores.as_rows(scores.designs(trials, rates))
        for design in designs:
            size = [int(number) for number in design["design"].split("x")]
            design.update(zip(("participants", "periods", "days_per_period"), size, strict=True))
            design |= first.pair._asdict() | {
                "total_days": math.prod(size),
                "estimand": config.plan.estimand,
                "measure": _MEASURES[config.model.family.effect_measure],
                "replicates": config.replicates,
            }
        return designs

    def write(self, store: Store, stage: Path) -> Manifest:
        tally: Counter[str] = Counter()
        trials = [
            row for one in self.scenarios for row in self.rows_of(one, store, tally)["trials"]
        ]
        designs, cautions = self._designs(trials), list[str]()
        for model in self.config.model.type:
            its = [design for design in designs if design["model"] == model]
            _assess(its, self.config.plan)
            cautions += filter(None, [_caution(its, self.config)])
        write_csv(stage / "plan.csv", SIMULATED_TABLES["plan"].names, designs)
        true = {scenario.name: dict(scenario.parameters) for scenario in self.scenarios}
        own = {"not_needed": tally["not_needed"], "true_parameters": true, "cautions": cautions}
        return self.totals(tally) | own

    def illustrate(self, stage: Path, manifest: Manifest) -> list[str]:
        from nof1iv_cli.report.figures import simulation, style

        picture = simulation.plan(read_table(stage, "plan"), self.config)
        return style.save_all([picture], stage, ("pdf", "png"))
