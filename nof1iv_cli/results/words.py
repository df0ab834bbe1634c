"""What a run's arms, outcomes and effects are called, and the templates that make sentences."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.analysis import EffectMeasure, ModelSettings
from nof1iv_cli.config.data import STEP_WORDS
from nof1iv_cli.design.units import DesignComparison, DesignEstimate
from nof1iv_cli.diary.trial import UNNAMED_ARMS, OutcomeScale, Trial
from nof1iv_cli.results import numbers
from nof1iv_cli.results.records import (
    Direction,
    DoseRange,
    Effect,
    Estimate,
    FitRecord,
    FromFit,
    Pair,
    Ratio,
)
from nof1iv_cli.results.run import FitEstimates, Trials
from nof1iv_cli.text import counted

POOLINGS = {"none": "Alone", "meta": "Pooled"}
LEVELS = {
    "population": "Population",
    "overall": "These participants",
    "new_participant": "New participant",
}
ESTIMANDS = {
    "dd": "Every day against never",
    "ud": "Usual use against never",
    "itt": "Assigned against not",
    "ud_joint": "Usual use against never, joint",
    "itt_joint": "Assigned against not, joint",
    "per_unit": "One unit more",
}
COMPARATORS = {
    "at": "As treated (not causal)",
    "pp": "Per protocol (not causal)",
    "itt": "Intention to treat",
}
# What `sensitivity` changes.
SETTINGS = {
    "baseline": "As in the config",
    "alpha1_variance": "Prior var., instrument",
    "beta1_variance": "Prior var., effect",
    "bound": "Bound on coefficients",
    "heterogeneity_scale": "Heterogeneity scale",
    "preset": "Prior preset",
    "confounding": "Sign of confounding",
    "serial": "Serial correlation",
    "type": "Carryover",
    "lags": "Lags of carryover",
    "washout": "Washout",
    "trend": "Trend",
    "rho": "Confounding held at",
    "direct_effect": "Direct effect",
    "missing_weight": "Missing weight",
}
UNCONVERGED = "* Not converged: do not report these numbers."
SILENT = "\N{DAGGER}"
SILENT_KEY = (
    f"{SILENT} This person's own data cannot show an effect, so the estimate comes from the priors "
    "or from other people, and is not counted as showing one."
)
_COUNTS = ("no", "one", "two", "three", "four")
_PLURAL = re.compile(r"[a-z]{2}s\b")
_PLAIN_PLURAL = re.compile(r"([a-z]{2}(?:[bdfgklmnprtwy]|[dlrt]e))s\b")


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some_of(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def marked(name: str, is_silent: bool) -> str:
    return f"{name} {SILENT}" if is_silent else name


def short_name(fit: FitRecord) -> str:
    who = "pooled" if fit.pooling == "meta" else fit.participant
    return " ".join(filter(None, (fit.method.upper(), who, fit.variant)))


def subject_name(record: FromFit) -> str:
    return LEVELS.get(record.level, record.participant)


def carryover(lags: int, step: str = "day") -> str:
    """Names the length of carryover, as in "two-day carryover"."""
    return f"{_COUNTS[lags]}-{step} carryover"


def model_name(method: str, lags: int, step: str = "day") -> str:
    if method == "co":
        return f"{carryover(lags, step).capitalize()} (CO)"
    return "No carryover (NCO)" if method == "nco" else "Comparators"


def assumed_confounding(model: ModelSettings) -> str:
    """Gives the value of the tables' `confounding` column."""
    return model.confounding if model.rho is None else f"rho={model.rho:g}"


def confounding_sentence(model: ModelSettings) -> str:
    return Wording("explanations").say("confounding", model)


def p_value(value: float | None) -> str:
    if value is None:
        return "-"
    return "<0.001" if value < 0.001 else f"{value:.{3 if value < 0.1 else 2}f}"


def read_wording(name: str) -> str:
    return (files("nof1iv_cli") / "wording" / name).read_text("utf-8")


@cache
def templates() -> Environment:
    """Gives the environment of the templates in `wording`, whose README explains the syntax."""
    environment = Environment(
        # Indentation is only for the reader.
        loader=FunctionLoader(lambda name: re.sub(r"(?m)^ +", "", read_wording(name))),
        undefined=StrictUndefined,
        line_statement_prefix="%",
        line_comment_prefix="##",
    )
    environment.globals["numbers"] = numbers
    environment.tests |= {"nan": math.isnan, "containing": str.__contains__}
    environment.filters |= {
        "chance": numbers.estimated_chance,
        "counted": counted,
        "digits": numbers.digits,
        "listed": listed,
        "lower_first": lambda text: text[0].lower() + text[1:],
        "median": statistics.median,
        "number": numbers.number,
        "p_value": p_value,
        "plain": numbers.plain,
        "points": numbers.points,
        "quoted": quoted,
        "some_of": some_of,
        "whole": "{:,}".format,
    }
    return environment


def joined(lines: str) -> str:
    """Joins a template's lines with one space, or with none before punctuation."""
    closed_up = re.sub(r"\s*\n\s*(?=\)|[,.;:](?:\s|$))", "", lines)
    return re.sub(r"\s*\n\s*", " ", closed_up).strip()


class Wording:
    """The macros of some templates, which all see the same `values`."""

    def __init__(self, *names: str, **values: object) -> None:
        self.parts: dict[str, Any] = {}
        for name in names:
            self.parts |= vars(templates().get_template(f"{name}.jinja").make_module(values))

    def say(self, macro: str, *arguments: object) -> str:
        return joined(self.parts[macro](*arguments))

    def sentences(self, macro: str) -> list[str]:
        """Parts a passage wherever one line ends with a full stop and the next has a capital."""
        parts = re.split(r"(?<=\.)\s*\n\s*(?=[A-Z0-9])", self.parts[macro]())
        return list(filter(None, map(joined, parts)))


@dataclass(frozen=True)
class MeasureName:
    """How a measure of effect is named. `null` is the value that means no effect."""

    name: str
    plural: str
    short: str
    null: int
    # It starts with a space.
    unit: str = ""

    @property
    def title(self) -> str:
        return self.name.capitalize() + (f",{self.unit}" if self.unit else "")

    @property
    def chance(self) -> str:
        return f"P({self.short} > {self.null})"

    def prose(self, estimate: Estimate) -> str:
        return numbers.prose(estimate, self.unit)


MEASURES: dict[EffectMeasure, MeasureName] = {
    "odds_ratio": MeasureName("odds ratio", "odds ratios", "OR", 1),
    "difference": MeasureName("difference in means", "differences in means", "diff.", 0),
    "ratio": MeasureName("ratio of means", "ratios of means", "ratio", 1),
}


def _step_word(run: Trials) -> str:
    """Names one step. It is not called a day where the data give no reason to think so."""
    if run.trials[0].count is not None:
        # Tallies may be of days or of people.
        return run.labels.step or "observation"
    is_one_a_period = all(len(set(t.period_place.tolist())) == len(t) for t in run.trials)
    if is_one_a_period and "time" not in run.dataset.columns and run.config.data.step == "day":
        return run.labels.step or STEP_WORDS["row"]
    return run.config.step_word


@dataclass(frozen=True)
class Vocabulary:
    """The words of one run.

    `scale` is None for a yes/no outcome. Without a calendar the data are tallies.
    `decimals` suit a plain mean of a graded outcome. With `has_doses` the model takes a dose, and
    `dose` has the two that are compared, unless they differ between people's own fits. With
    `leaves_out_adherence`, the model takes the assignment although not all of it was followed.
    """

    exposure: str = "exposure"
    outcome: str = "outcome"
    step: str = "day"
    unit: str = ""
    scale: OutcomeScale | None = None
    has_calendar: bool = True
    is_assignment_only: bool = False
    settings: ModelSettings = field(default_factory=ModelSettings)
    arms: tuple[str, ...] = UNNAMED_ARMS
    control: str | None = None
    decimals: int = 2
    leaves_out_adherence: bool = False
    has_doses: bool = False
    dose: DoseRange | None = None

    @classmethod
    def of(cls, run: Trials) -> "Vocabulary":
        labels, first = run.labels, run.trials[0]
        is_fitted = isinstance(run, FitEstimates) and run.is_assignment_only
        fits = run.fits if isinstance(run, FitEstimates) else ()
        fits = [fit for fit in fits if fit.approach == run.headline]
        doses = [fit.dose for fit in fits if fit.dose]
        is_by_period = any(fit.exposure_by_period for fit in fits)
        spreads = [np.nanstd(trial.values) for trial in run.trials if trial.outcome_days]
        is_assignment_only = is_fitted or first.exposure_column == "none"
        return cls(
            exposure=labels.exposure,
            outcome=labels.outcome,
            step=_step_word(run),
            unit=f" {labels.unit}" if labels.unit else "",
            scale=first.scale,
            has_calendar=first.count is None,
            is_assignment_only=is_assignment_only,
            settings=run.model,
            arms=first.arms,
            control=labels.control,
            # About three digits of a day's usual variation.
            decimals=numbers.first_decimal(float(np.sum(spreads) / max(1, len(spreads)))) + 2,
            leaves_out_adherence=is_by_period or (is_fitted and first.dose is not None),
            has_doses=first.dose is not None and not is_assignment_only,
            dose=doses[0] if doses and all(dose == doses[0] for dose in doses) else None,
        )

    def steps(self, number: int) -> str:
        return counted(number, self.step)

    @property
    def tally_name(self) -> str:
        return f"{self.step.capitalize()}s" if self.scale else f"Events/{self.step}s"

    def tally(self, trials: Sequence[Trial]) -> str:
        days = sum(trial.outcome_days for trial in trials)
        return str(days) if self.scale else f"{sum(trial.events for trial in trials)}/{days}"

    @property
    def measure(self) -> MeasureName:
        """The name of the headline's measure."""
        measure = MEASURES[self.settings.family.effect_measure]
        return measure if measure.null else replace(measure, unit=self.unit)

    def cell(self, effect: Effect) -> str:
        """Formats an effect on the headline's scale, for a table."""
        estimate = effect.on(self.settings.family.effect_measure)
        return numbers.cell(estimate, effect.converged, self.decimals)

    def prose(self, effect: Effect) -> str:
        """Formats an effect on the headline's scale, for a sentence."""
        return self.measure.prose(effect.on(self.settings.family.effect_measure))

    def averages(self, effect: Effect) -> list[list[str]]:
        """Formats the median and ends of the chance or mean under the arm, and then the other."""
        if not self.scale:
            risks = (effect.risk, effect.reference_risk)
            return [list(map(numbers.estimated_chance, risk.values)) for risk in risks]
        decimals = numbers.decimals_of(effect.difference)
        means = (effect.mean, effect.reference_mean)
        return [[numbers.number(value, decimals) for value in mean.values] for mean in means]

    @property
    def outcome_and_unit(self) -> str:
        """The outcome's name for an axis or a table, with its unit unless the name holds it."""
        return self.outcome if self.unit in f" {self.outcome}" else f"{self.outcome},{self.unit}"

    @property
    def average(self) -> str:
        return "mean" if self.scale else "chance"

    @property
    def average_unit(self) -> str:
        """The unit of a mean or a rate. A chance has none."""
        if self.settings.family.is_counted:
            return f"{self.unit} per {self.step}"
        return self.unit if self.scale else ""

    def with_unit(self, number: str) -> str:
        """Adds the unit, which is a plural. Where its singular is not plain, "1.0" takes it."""
        if number != "1" or not _PLURAL.search(self.unit):
            return number + self.unit
        singular, changed = _PLAIN_PLURAL.subn(r"\1", self.unit, count=1)
        return f"1{singular}" if changed else f"1.0{self.unit}"

    @property
    def important_size(self) -> str:
        size = self.settings.important_difference or 0
        if self.scale:
            return self.with_unit(f"{size:g}")
        return f"{100 * size:g} percentage point{'' if size == 0.01 else 's'}"

    @property
    def quantity(self) -> str:
        """What the exposure may raise or lower."""
        return f"mean {self.outcome}" if self.scale else f"the chance of {self.outcome}"

    @property
    def event(self) -> str:
        """What the odds ratios and risks are about."""
        if not self.scale:
            return self.outcome
        threshold = self.scale.name(self.scale.threshold) + ("" if self.scale.labels else self.unit)
        return f"{self.outcome} of {threshold} or {'less' if self.scale.at_most else 'more'}"

    def worth(self, direction: Direction) -> Literal["benefit", "harm"] | None:
        """Calls a change a benefit or a harm, if the config says which way is better."""
        if not (direction and self.settings.better):
            return None
        return "benefit" if (direction == "rise") == (self.settings.better == "higher") else "harm"

    def change(self, direction: Direction) -> str:
        """Names a change: a benefit or a harm where that is known.

        In a medical paper, "a fall" would be read as a person's.
        """
        return self.worth(direction) or ("decrease" if direction == "fall" else direction)

    @property
    def directions(self) -> tuple[Direction, Direction]:
        """Both, with the benefit first where that is known."""
        return ("fall", "rise") if self.settings.better == "lower" else ("rise", "fall")

    def important_chances(self, effect: Effect) -> dict[str, float]:
        """Gives the chance of an important change in each direction, by its name, if one is set."""
        if effect.p_important_rise is None or effect.p_important_fall is None:
            return {}
        chances = {"rise": effect.p_important_rise, "fall": effect.p_important_fall}
        return {self.change(direction): chances[direction] for direction in self.directions}

    @property
    def has_named_arms(self) -> bool:
        return self.arms != UNNAMED_ARMS

    @property
    def has_named_control(self) -> bool:
        return bool(self.control) or self.has_named_arms

    @property
    def no_exposure(self) -> str:
        """Drops the label's article, so that "a low-salt diet" gives "no low-salt diet"."""
        return "no " + re.sub(r"^(an?|the) ", "", self.exposure)

    def arm(self, label: str) -> str:
        """Gives the config's name for one of two arms, or else the data's."""
        if len(self.arms) > 2:
            return label
        if label == self.arms[0]:
            return self.control or (label if self.has_named_arms else self.no_exposure)
        return label if self.has_named_arms and self.exposure == "exposure" else self.exposure

    @property
    def arm_names(self) -> list[str]:
        return list(map(self.arm, self.arms))

    def pair(self, pair: Pair) -> str:
        return f"{self.arm(pair.arm)} against {self.arm(pair.against)}"

    def pairs(self, pairs: Sequence[Pair]) -> str:
        return ", and ".join(map(self.pair, pairs))

    @property
    def treatments(self) -> str:
        """What was tried."""
        if len(self.arms) > 2:
            return listed(self.arms)
        control, tried = self.arm_names
        is_of_arms = self.is_assignment_only and self.has_named_control
        return f"{tried} against {control}" if is_of_arms else tried

    def cause(self) -> str:
        """Names what has the effect, where there are two arms."""
        if self.is_assignment_only:
            return f"assignment to {self.arm_names[1]}"
        return f"a higher dose of {self.exposure}" if self.has_doses else self.exposure

    @property
    def always(self) -> str:
        return f" every {self.step}" if self.has_calendar else ""

    @property
    def high_dose(self) -> str:
        return f"a dose of {numbers.digits(self.dose.high)}" if self.dose else "the higher dose"

    @property
    def low_dose(self) -> str:
        return f"a dose of {numbers.digits(self.dose.low)}" if self.dose else "the lower dose"

    def regimes(self, pair: Pair | None = None) -> tuple[str, str]:
        """Names the two sides of the headline's comparison."""
        if self.has_doses:
            is_none = self.dose and self.dose.low == 0
            without = f"with {self.no_exposure}" if is_none else f"at {self.low_dose}"
            return f"with {self.exposure} at {self.high_dose}{self.always}", without
        if not self.is_assignment_only:
            return f"with {self.exposure}{self.always}", f"with {self.no_exposure}"
        arm, against = map(self.arm, pair or (self.arms[1], self.arms[0]))
        without = f"when assigned to {against}" if self.has_named_control else "when not"
        return f"when assigned to {arm}", without

    def model(self, method: str) -> str:
        if method == "co":
            return carryover(self.settings.lags, self.step).capitalize()
        return "No carryover"

    def model_in_prose(self, method: str) -> str:
        if method == "co":
            return f"the model with {carryover(self.settings.lags, self.step)}"
        return "the model without carryover"

    @property
    def estimands(self) -> dict[str, str]:
        """The estimands that differ from one another, with their names."""
        always = f"Every {self.step} against never" if self.has_calendar else "Exposed against not"
        if self.has_doses:
            both = f"{self.high_dose.capitalize()} against {self.low_dose}"
            return {"dd": both, "per_unit": ESTIMANDS["per_unit"], "itt_joint": ESTIMANDS["itt"]}
        if not self.is_assignment_only:
            others = ("ud", "itt", "ud_joint", "itt_joint")
            return {"dd": always} | {name: ESTIMANDS[name] for name in others}
        if self.settings.direct_effect:
            return {"dd": "Without the direct effect", "itt": ESTIMANDS["itt"]}
        return {"dd": ESTIMANDS["itt"]}

    @property
    def comparators(self) -> dict[str, str]:
        """The comparators' names. Where exposure is the assignment, the three are one."""
        are_one = self.is_assignment_only and not self.leaves_out_adherence
        return {"itt": COMPARATORS["itt"]} if are_one else COMPARATORS

    def estimand(self, effect: Effect) -> str | None:
        """Names an effect's estimand, or gives None if it only repeats another."""
        return (self.comparators if effect.is_comparator else self.estimands).get(effect.estimand)

    def method(self, method: str) -> str:
        return COMPARATORS.get(method) or self.model(method)

    def analysis(self, record: FromFit | FitRecord) -> str:
        return self.method(record.method)

    def fit(self, fit: FitRecord) -> str:
        who = "pooled" if fit.pooling == "meta" else fit.participant
        return self.analysis(fit) + (f", {who}" if who else "")

    @property
    def assumption(self) -> str:
        """The assumption that every table must state."""
        return Wording("explanations", words=self).say("assumption")

    @property
    def difference(self) -> MeasureName:
        """The name of a difference in the outcome's own units."""
        return replace(MEASURES["difference"], unit=self.unit) if self.scale else _RISK_DIFFERENCE

    def units(self, comparison: DesignComparison) -> str:
        """Names the units that are compared, in the plural."""
        return f"{self.step}s" if comparison.unit == "days" else comparison.unit

    def regressor(self, comparison: DesignComparison) -> str:
        return "the period" if comparison.regressor == "period" else "a linear trend"

    def point(self, one: Estimate) -> str:
        """Formats an estimate that has no interval."""
        if isinstance(one, Ratio):
            return numbers.ratio(one.median)
        if self.scale:
            return numbers.signed(one.median, self.decimals)
        return numbers.points(one.median / 100)


# The design-based comparison as text, and the model's differences on the same scale.

_FAR_OUT = math.log(1000)
_RISK_DIFFERENCE = MeasureName(
    "risk difference", "risk differences", "diff.", 0, " percentage points"
)


def in_units(words: Vocabulary, difference: Estimate) -> Estimate:
    """Turns a difference of two chances into percentage points, and leaves any other as it is."""
    if words.scale:
        return difference
    median, lower, upper = (100 * value for value in difference.values)
    return Estimate(median, lower, upper, p_above=difference.p_above)


def measure_name(words: Vocabulary, comparison: DesignComparison) -> MeasureName:
    return MEASURES["ratio"] if comparison.scale == "log_ratio" else words.difference


def estimate(
    words: Vocabulary, comparison: DesignComparison, found: DesignEstimate | None = None
) -> Estimate | None:
    """Gives `itt` by default, in the units of `measure_name`. Its ends are NaN without an interval.

    A ratio's end that does not exist is given as a number too far out to be printed.
    """
    found = found or comparison.itt
    lower, upper = found.ends if found.has_interval else (math.nan, math.nan)
    centre = found.estimate
    if centre is None:
        if not found.has_interval:
            return None
        centre = lower if math.isinf(lower) else upper
    if comparison.scale == "log_ratio":
        return Ratio(*np.exp(np.clip([centre, lower, upper], -_FAR_OUT, _FAR_OUT)).tolist())
    return in_units(words, Estimate(centre, lower, upper))


def cell(words: Vocabulary, one: Estimate | None, converged: bool = True) -> str:
    """Formats for a table what `estimate` or `in_units` gave."""
    if one is None:
        return "-"
    if math.isnan(one.lower):
        return f"{words.point(one)} (no interval)"
    if words.scale:
        return numbers.cell(one, converged, words.decimals)
    median, lower, upper = (numbers.points(value / 100) for value in one.values)
    return f"{median} ({lower}, {upper}){'' if converged else '*'}"
