"""What a run found, and how each fit went, as types."""

import math
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict

from nof1iv_cli.config.analysis import Algorithm, EffectMeasure, Pooling
from nof1iv_cli.results.schema import RATIOS, Fields

Level = Literal["participant", "population", "overall", "new_participant"]
# The two models, and then the comparators.
Method = Literal["nco", "co", "at", "pp", "itt"]
MODELS = ("nco", "co")


def is_comparator(method: Method) -> bool:
    return method not in MODELS


class Pair(NamedTuple):
    """The labels of two arms."""

    arm: str
    against: str


class Approach(NamedTuple):
    """How some trials were fitted."""

    method: Method
    pooling: Pooling


@dataclass(frozen=True, kw_only=True)
class FromFit:
    """A record that comes from a fit. `participant` is empty at the levels of a series.

    `confounding` is what the fit assumed, and is empty for a comparator.
    """

    level: Level
    participant: str
    method: Method
    pooling: Pooling
    converged: bool = True
    confounding: str = ""

    @property
    def who(self) -> str | None:
        """The participant's id, or None for the series."""
        return self.participant if self.level == "participant" else None

    @property
    def approach(self) -> Approach:
        return Approach(self.method, self.pooling)

    @property
    def is_comparator(self) -> bool:
        return is_comparator(self.method)


@dataclass(frozen=True, kw_only=True)
class OfPair(FromFit):
    """A fit's record of one arm against another."""

    arm: str = "1"
    against: str = "0"

    @property
    def pair(self) -> Pair:
        return Pair(self.arm, self.against)


# A quantity's posterior in a few numbers.

Side = Literal["higher", "lower", "uncertain"]
# A normal posterior's 2.5% point has about this many times the Monte Carlo error of its mean.
_END_ERROR = 2.7


def side_of(lower: float, upper: float) -> Side:
    """Says where an interval lies, on a scale where 0 is no effect."""
    return "higher" if lower > 0 else "lower" if upper < 0 else "uncertain"


@dataclass(frozen=True)
class Estimate:
    """The median and the equal-tailed 95% interval. NaN marks what a table does not hold.

    The mean, the sd and the Monte Carlo errors are on the axis of `position`. `p_above` is the
    probability that the quantity lies above no effect.
    """

    median: float
    lower: float
    upper: float
    mean: float = math.nan
    sd: float = math.nan
    p_above: float = math.nan
    mcse: float = math.nan
    median_mcse: float = math.nan
    lower_mcse: float = math.nan
    upper_mcse: float = math.nan
    rhat: float = math.nan
    ess_bulk: float = math.nan
    ess_tail: float = math.nan

    @staticmethod
    def position(value: float) -> float:
        """Puts a value on the axis where 0 is no effect."""
        return value

    @property
    def values(self) -> tuple[float, float, float]:
        return self.median, self.lower, self.upper

    @property
    def errors(self) -> tuple[float, ...]:
        """Gives the Monte Carlo errors of `values`. Version 0.1 stored only the mean's."""
        stored = (self.median_mcse, self.lower_mcse, self.upper_mcse)
        return tuple(_END_ERROR * self.mcse if math.isnan(error) else error for error in stored)

    @property
    def side(self) -> Side:
        return side_of(self.position(self.lower), self.position(self.upper))


class Ratio(Estimate):
    """A ratio of odds or of means. Its axis is the log."""

    @staticmethod
    def position(value: float) -> float:
        return math.log(max(value, 1e-300))


# What a fit estimates.

UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class EffectKey(NamedTuple):
    level: Level
    participant: str
    approach: Approach
    estimand: str
    pair: Pair


@dataclass(frozen=True, kw_only=True)
class Effect(OfPair):
    """One estimand, on every scale. A comparator's estimand is its method.

    `ratio` is that of the two means, where both are positive. `days` have an outcome, and
    `days_used` entered the fit. A refit, such as the cross-check, has no means or risks.
    """

    estimand: str
    events: int
    days: int
    days_used: int
    odds_ratio: Ratio
    difference: Estimate
    ratio: Ratio | None = None
    mean: Estimate = UNKNOWN
    reference_mean: Estimate = UNKNOWN
    risk: Estimate = UNKNOWN
    reference_risk: Estimate = UNKNOWN
    risk_ratio: Estimate = UNKNOWN
    risk_difference: Estimate = UNKNOWN
    p_important_rise: float | None = None
    p_important_fall: float | None = None

    @property
    def key(self) -> EffectKey:
        return EffectKey(self.level, self.participant, self.approach, self.estimand, self.pair)

    def on(self, measure: EffectMeasure) -> Estimate:
        if measure == "odds_ratio":
            return self.odds_ratio
        if measure == "ratio":
            return self.ratio or Ratio(math.nan, math.nan, math.nan)
        return self.difference


@dataclass(frozen=True, kw_only=True)
class Parameter(FromFit):
    name: str
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class PredictiveCheck(FromFit):
    statistic: str
    observed: int | float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Variation(OfPair):
    """How people's effects differ: `between_sd`, a `share_`, or `modifier[NAME]`."""

    quantity: str
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class SubgroupEffect(OfPair):
    """The population's `dd` difference at one value of a modifier."""

    modifier: str
    value: str | float
    participants: int
    estimate: Estimate


@dataclass(frozen=True, kw_only=True)
class ArmMean(FromFit):
    """The mean outcome under one arm, and the chances that no arm's is higher, or lower."""

    arm: str
    mean: Estimate
    p_highest: float
    p_lowest: float


@dataclass(frozen=True, kw_only=True)
class PredictiveScore(FromFit):
    """How well a model predicts the days that are left out, beside the better of two models."""

    elpd: float
    elpd_difference: float
    difference_se: float
    pareto_k_max: float


@dataclass(frozen=True)
class Refit:
    """An effect under one changed setting. The baseline has the setting "baseline".

    `off_arm_mean` and `direct_shift` give a direct effect in the outcome's units.
    """

    setting: str
    value: bool | float | str
    effect: Effect
    # None where the baseline failed.
    conclusion_changed: bool | None = None
    off_arm_mean: float = math.nan
    direct_shift: float = math.nan


# What is concluded from a run.

Verdict = Literal["shown", "suggested", "negligible", "unsettled"]
Direction = Literal["rise", "fall", ""]
Reason = Literal[
    # Shown.
    "confirmed",
    # Suggested: why the design cannot confirm what the model shows.
    "one_order",
    "unknown_order",
    "no_comparison",
    "few_units",
    "comparison_unclear",
    "comparison_opposes",
    "too_early",
    # Negligible.
    "ruled_out",
    # Unsettled.
    "uninformative",
    "fit_failed",
    "unconverged",
    "cross_check_unconfirmed",
    "comparison_alone",
    "no_clear_effect",
]


@dataclass(frozen=True, kw_only=True)
class Finding(OfPair):
    """The verdict on one pair of arms, for a person or a series.

    `direction` is the model's, and is empty where the verdict is negligible or unsettled.
    `comparison_direction` is what the design-based comparison shows on its own.
    """

    verdict: Verdict
    direction: Direction
    reason: Reason
    comparison_direction: Direction = ""
    # The p-value below which the comparison confirms an effect. An interim look has a lower one.
    significance: float = 0.05

    @property
    def may_stop(self) -> bool:
        """Says whether an interim look has settled the question."""
        return self.significance < 0.05 and self.verdict in ("shown", "negligible")


@dataclass(frozen=True)
class Caution:
    """A warning, in words. `kind` is a name that scripts rely on.

    It is about `participants`, and with `overall` about the series too; `who` says that in words.
    `approach` is None for one about the data, and `analysis` says it in words. With
    `uninformative`, an interval that shows an effect is the prior's or the model's.
    """

    kind: str
    title: str
    who: str
    meaning: str
    participants: tuple[str, ...]
    overall: bool
    analysis: str = ""
    approach: Approach | None = None
    uninformative: bool = False

    def is_about(self, who: str | None) -> bool:
        return self.overall if who is None else who in self.participants

    @property
    def scope(self) -> str:
        return "; ".join(filter(None, (self.analysis, self.who)))

    @property
    def sentence(self) -> str:
        about = f" ({self.scope})" if self.scope else ""
        return f"{self.title}{about}. {self.meaning}"


@dataclass(frozen=True)
class Period:
    """`assignment` is the arm's place from 0, OTHER or MISSING, and `arm` its label, if any.

    `days` have an outcome. `exposed` is None where no exposure was recorded.
    """

    participant: str
    name: str
    assignment: int
    arm: str
    days_scheduled: int
    days: int
    exposed: int | None
    events: int
    mean: float


# How each fit went: its entry in the manifest. None stands for what a fit lacks, and for a number
# that is not finite, which JSON cannot hold.

Status = Literal["converged", "unconverged", "failed", "no_data"]


def _if_finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


Finite = Annotated[float | None, AfterValidator(_if_finite)]
Range = tuple[float, float] | None


class ManifestEntry(BaseModel):
    # Keys that only another release knows are kept. Most commands never read an entry.
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    def stored(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class Diagnostics(ManifestEntry):
    """The worst over a fit's quantities. With importance sampling, `ess` is the weights'."""

    rhat: Finite = None
    ess: Finite = None
    ess_tail: Finite = None
    divergences: int = 0
    max_treedepth_hits: int = 0
    ebfmi: Finite = None
    pareto_k: Finite = None
    failed_proposals: int = 0


class GridUsed(ManifestEntry):
    """No nodes stand for the filter that needs no grid."""

    nodes: int


class Attempt(Diagnostics):
    """One sample that was drawn."""

    algorithm: Algorithm
    proposals: int = 0
    chains: int = 0
    warmup: int = 0
    draws: int = 0
    target_acceptance: float | None = None
    grid: GridUsed | None = None
    grid_shift: Finite = None


class NormalUsed(ManifestEntry):
    mean: float
    sd: float


class PriorsUsed(ManifestEntry):
    coefficients: dict[str, NormalUsed]
    # The coefficients whose prior is Student's t with 3 degrees of freedom, and `sd` its scale.
    student_t: tuple[str, ...] = ()
    bound: float
    heterogeneity_scale: float | None = None
    rho_range: Range = None
    rho_power: int = 1
    rho_is_arcsine: bool = False
    rho_u_range: Range = None
    persistence_range: Range = None
    # 2 where the square root of the persistence is uniform.
    persistence_power: int = 1
    kappa_range: Range = None
    # The square of the period's share is uniform.
    period_share_range: Range = None
    rho_between_range: Range = None
    # Under pooling, the single parameters that do not vary between people.
    shared: tuple[str, ...] = ()


class PowerScaling(ManifestEntry):
    """How far the headline moves when each gets more weight, and the weights' Pareto k."""

    prior: Finite = None
    likelihood: Finite = None
    prior_pareto_k: Finite = 0
    likelihood_pareto_k: Finite = 0


class Distribution(ManifestEntry):
    """The share of days at each score: in the data, and over the replicates."""

    scores: list[float]
    observed: list[float]
    lower: list[float]
    median: list[float]
    upper: list[float]


class DoseRange(ManifestEntry):
    """`low` and `high` are the mean doses below the threshold and from it up."""

    low: float
    high: float
    threshold: float


class FitRecord(ManifestEntry):
    """`model` is the tables' column, and `draws` a file's path within the folder.

    `narrowing` is the headline's posterior width over its prior width. `prior_log_or` and
    `prior_headline` are the prior's percentiles 1 to 99, the second on the headline's axis.
    """

    name: str
    participant: str
    model: str
    comparator: Literal["at", "pp", "itt"] | None = None
    pooling: Pooling
    stan_program: str | None = None
    # The first release always had one, and did not say so.
    exposure_equation: bool | None = None
    # Whether it has none because the exposure never changes within a period.
    exposure_by_period: bool = False
    # Whether counts were fitted by their levels.
    steady_count: bool = False
    # Whether the interval of the sum of the lags excludes 0.
    shows_carryover: bool = False
    seed: int
    # In a sensitivity analysis: the change, and whether the baseline's sample was reweighted to it.
    variant: str | None = None
    reweighted: bool = False
    status: Status
    converged: bool = False
    faults: list[str] = []
    algorithm: Algorithm | None = None
    diagnostics: Diagnostics | None = None
    attempts: list[Attempt] = []
    notes: list[str] = []
    priors: PriorsUsed | None = None
    covariates: dict[str, str] = {}
    unit: float | None = None
    dose: DoseRange | None = None
    origins: dict[str, Finite] = {}
    seconds: float = 0
    power_scaling: PowerScaling | None = None
    narrowing: Finite = None
    log_or_narrowing: Finite = None
    prior_log_or: list[float] = []
    prior_headline: list[float] = []
    distribution: Distribution | None = None
    draws: str | None = None

    @property
    def method(self) -> Method:
        return self.comparator or ("co" if self.model == "co" else "nco")

    @property
    def approach(self) -> Approach:
        return Approach(self.method, self.pooling)

    @property
    def is_comparator(self) -> bool:
        return self.comparator is not None

    @property
    def who(self) -> str | None:
        """The participant's id, or None for a pooled fit."""
        return None if self.pooling == "meta" else self.participant


Record = TypeVar("Record")
# The fields that are None where their cell is empty.
_OPTIONAL = ("p_important_rise", "p_important_fall", "conclusion_changed")


def _names_of(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def record_of(kind: type[Record], given: Fields) -> Record:
    """Builds a record from flat fields. It ignores those that the record has no place for."""
    found: Fields = {}
    estimates: dict[str, dict[str, float]] = {}
    for key, value in given.items():
        name, _, part = key.partition(".")
        if part:
            estimates.setdefault(name, {})[part] = float(value)
        elif not (name in _OPTIONAL and value != value):
            found[name] = value
    for name, parts in estimates.items():
        if name == "ratio" and math.isnan(parts["median"]):
            continue
        if name == "ratio":
            parts["p_above"] = estimates["difference"]["p_above"]
        found[name] = (Ratio if name in RATIOS else Estimate)(**parts)
    if "model" in found:
        found["method"] = found["model"] if found["model"] in MODELS else found["estimand"]
    return kind(**{name: found[name] for name in _names_of(kind) if name in found})
