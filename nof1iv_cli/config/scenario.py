"""A trial to simulate: its design, and the world that it is run in."""

from collections.abc import Iterator
from itertools import combinations, pairwise, product
from typing import Annotated, Any, Literal, Self, get_type_hints

from pydantic import Field, create_model, model_validator

from nof1iv_cli import limits
from nof1iv_cli.cells import label_key
from nof1iv_cli.config.analysis import (
    RHO_LIMIT,
    RHO_U_LIMIT,
    TRAITS,
    FamilyTraits,
    ModelType,
    OutcomeType,
    Rho,
)
from nof1iv_cli.config.base import AnyNumberOf, OneOrMore, Section
from nof1iv_cli.config.data import Arms, Label

Coefficient = Annotated[float, Field(ge=-10, le=10)]
Spread = Annotated[float, Field(ge=0, le=5)]
Share = Annotated[float, Field(ge=0, le=0.95)]
RhoU = Annotated[float, Field(ge=-RHO_U_LIMIT, le=RHO_U_LIMIT)]
SignedShare = Annotated[float, Field(ge=-0.95, le=0.95)]
ShockChance = Annotated[float, Field(ge=0.01, le=0.5)]
# A mean count at which few days pass the largest count that a fit takes.
MOST_RATE = 100

# The keys of `outcome`, and the parameters, that only some types of outcome have.
_OWN_KEYS: dict[OutcomeType, tuple[str, ...]] = {
    "binary": (),
    "ordinal": ("cuts", "lowest", "at_least"),
    "continuous": ("mean", "unit", "decimals", "at_least", "log_scale"),
    "count": ("at_least", "log_dispersion"),
}


def check_variances(rho: float, **shares: float) -> None:
    """Refuses `shares`, which are named as parameters, that leave an error no noise of its own."""
    for own in (("habit",), ("symptoms", "period_noise")):
        parts = {name: shares[name] for name in (*own, "shared_noise", "shock") if shares.get(name)}
        if (total := abs(rho) + sum(map(abs, parts.values()))) > RHO_LIMIT + 1e-12:
            listed = " and ".join(f"{name} ({share:g})" for name, share in parts.items())
            raise ValueError(
                f"rho ({rho:g}) and {listed} are shares of one variance, and their sizes sum to "
                f"{total:g}. Keep the sum under 1: lower {next(iter(parts))}, or set rho nearer "
                "to 0."
            )


class TrueParameters(Section):
    """The defaults are the paper's main scenario. In a series, these are the population means."""

    alpha0: Coefficient = -0.85
    """The exposure's intercept."""
    alpha1: Coefficient = 1.1
    """The assignment's effect on the exposure."""
    beta0: Coefficient = -1
    """The outcome's intercept."""
    beta1: Coefficient = 0.5
    """The exposure's effect on the same day's outcome."""
    beta2: Coefficient = 0
    """The effect of the exposure one day earlier."""
    rho: Rho = 0.5
    """The confounding: the correlation of the two equations' noise."""
    rho_u: RhoU = 0.3
    """The confounder's correlation from one day to the next."""
    beta3: Coefficient = 0
    """The effect of the exposure two days earlier."""
    beta4: Coefficient = 0
    """The effect of the exposure three days earlier."""
    beta5: Coefficient = 0
    """The effect of the exposure four days earlier."""
    log_scale: Coefficient = 0
    """For a measurement, the log of the noise's standard deviation."""
    direct_effect: Coefficient = 0
    """What knowing the assignment does to the outcome, on the scale of `beta1`."""
    alpha_trend: Coefficient = 0
    """The exposure's drift for each standard deviation of time."""
    beta_trend: Coefficient = 0
    """The outcome's drift for each standard deviation of time."""
    persistence: Share | None = None
    """The share of the outcome's noise that lasts, as in `serial: flexible`. It cannot go with
    `habit`, `symptoms`, `shared_noise`, `period_noise` or `shock`.
    """
    kappa: SignedShare = 0
    """With `persistence`, the partial correlation of the exposure's noise with the lasting part."""
    habit: Share = 0
    """The share of the exposure's variance that is a lasting series of its own."""
    symptoms: Share = 0
    """The share of the outcome's variance that is a lasting series of its own."""
    shared_noise: SignedShare = 0
    """A further share of confounding, which lasts only one day."""
    memory: RhoU = 0.8
    """The correlation of `habit` and of `symptoms` from one day to the next."""
    period_noise: Share = 0
    """Good and bad weeks: the share of the outcome's variance that is constant in each period."""
    period_share: Share = 0
    """The model's own period noise: how far the confounder jumps at a change of period."""
    shock: Share = 0
    """Rare bad days: the share of each variance that comes from one jump, which raises both."""
    shock_chance: ShockChance = 0.12
    """The share of days that have such a jump."""
    rho_between: RhoU = 0
    """The correlation of people's `alpha0` and `beta0`."""
    log_dispersion: Coefficient = -1
    """For a count, the variance is the mean plus exp(`log_dispersion`) times its square."""


class Heterogeneity(Section):
    """Standard deviations between participants."""

    alpha0: Spread = 0
    """The standard deviation of `alpha0` between people."""
    alpha1: Spread = 0
    """The standard deviation of `alpha1` between people."""
    beta0: Spread = 0
    """The standard deviation of `beta0` between people."""
    beta1: Spread = 0
    """The standard deviation of `beta1` between people."""
    beta2: Spread = 0
    """The standard deviation of `beta2` between people."""
    beta3: Spread = 0
    """The standard deviation of `beta3` between people."""
    beta4: Spread = 0
    """The standard deviation of `beta4` between people."""
    beta5: Spread = 0
    """The standard deviation of `beta5` between people."""
    log_scale: Spread = 0
    """The standard deviation of a measurement's `log_scale` between people."""


class Missingness(Section):
    """Chances that a whole day, or only its exposure or outcome, goes unrecorded."""

    days: Share = 0
    """The chance that a whole day goes unrecorded."""
    exposure: Share = 0
    """The chance that only its exposure does."""
    outcome: Share = 0
    """The chance that only its outcome does."""
    dropout: float = Field(default=0, ge=0, le=1)
    """The chance that a person stops early, on a day that is drawn uniformly."""
    exposed_events: Share | None = None
    """The chance that the outcome of an exposed day with an event goes unrecorded.
    Default: that of any other outcome.
    """


class PeriodEffects(Section):
    """Each period's level in an equation, for everyone. Later periods keep the last one listed."""

    exposure: tuple[Coefficient, ...] = ()
    """Each period's level in the exposure's equation."""
    outcome: tuple[Coefficient, ...] = ()
    """Each period's level in the outcome's equation."""

    def levels(self, periods: int) -> list[tuple[float, float]]:
        def level(listed: tuple[float, ...], period: int) -> float:
            return listed[min(period, len(listed) - 1)] if listed else 0.0

        return [(level(self.exposure, n), level(self.outcome, n)) for n in range(periods)]


class TrueModifier(Section):
    """Something about a person: one of two `levels`, or else a normal number.

    The coefficients say how far it shifts their own, for the second level or for one sd.
    """

    levels: tuple[Label, Label] | None = None
    """Two labels, which are shared out evenly. Without them, the modifier is a normal number."""
    mean: float = Field(default=0, ge=-1e9, le=1e9)
    """That number's mean."""
    sd: float = Field(default=1, ge=0.1, le=1e9)
    """Its standard deviation."""
    beta1: Coefficient | tuple[Coefficient, ...] = 0
    """How far the second level, or one standard deviation, shifts a person's `beta1`. A number is
    scaled by each arm's dose, and a list has an entry for each arm but the first.
    """
    beta0: Coefficient = 0
    """How far it shifts their `beta0`."""
    alpha0: Coefficient = 0
    """How far it shifts their `alpha0`."""
    alpha1: Coefficient = 0
    """How far it shifts their `alpha1`."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.levels and (self.mean, self.sd) != (0, 1):
            raise ValueError("give either two levels, or a mean and an sd.")
        if self.levels and len({label_key(level) for level in self.levels} - {""}) < 2:
            raise ValueError("the two levels need names that differ.")
        return self


class TrueExposure(Section):
    """The latent exposure falls between two `cuts`, and gives the dose of that level."""

    doses: tuple[Annotated[float, Field(ge=0, le=1e6)], ...] = Field(default=(0, 1), max_length=11)
    """Three to eleven doses in rising order. `beta1` and the lags are then effects of one unit."""
    cuts: tuple[Coefficient, ...] = (0,)
    """The cuts of the latent exposure between those doses, and so one fewer than the doses."""
    at_least: float | None = None
    """The fit's threshold between low and high doses.
    Default: the second least dose that is recorded.
    """

    @model_validator(mode="after")
    def _can_be_recorded(self) -> Self:
        if len(self.cuts) != len(self.doses) - 1:
            raise ValueError("give one cut fewer than there are doses.")
        if any(low >= high for one in (self.doses, self.cuts) for low, high in pairwise(one)):
            raise ValueError("doses and cuts must each rise from one to the next.")
        if not self.is_dose and (self.doses, self.cuts) != ((0, 1), (0,)):
            raise ValueError("give three or more doses, or remove exposure for a yes/no one.")
        if self.at_least not in (None, *self.doses[1:]):
            raise ValueError(f"at_least is {self.at_least:g}. Give any dose but the least.")
        return self

    @property
    def is_dose(self) -> bool:
        return len(self.doses) > 2


class TrueOutcome(Section):
    """How the latent outcome is recorded. Without a type, it has that of the model."""

    type: OutcomeType | None = None
    """The type to simulate, which may differ from the one that is fitted.
    Default: `model.outcome`.
    """
    cuts: tuple[Coefficient, ...] = Field(
        default=(-1.5, -0.8, 0, 0.5, 1.2), min_length=1, max_length=10
    )
    """For a rating, the cuts of the latent outcome between its levels."""
    lowest: int = Field(default=0, ge=-1000, le=1000)
    """For a rating, the lowest score."""
    mean: float = Field(default=0, ge=-1e9, le=1e9)
    """For a measurement, the value that is recorded where the latent outcome is 0."""
    unit: float = Field(default=1, ge=1e-6, le=1e9)
    """For a measurement, the size of one latent unit."""
    decimals: int | None = Field(default=None, ge=0, le=12)
    """For a measurement, the decimals that are recorded. Default: all."""
    at_least: float | Literal["median"] | None = None
    """The threshold of the event. `median` splits each trial's outcomes most evenly.
    Default: a latent 0, or a count of 1.
    """

    @model_validator(mode="after")
    def _can_be_recorded(self) -> Self:
        if any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("cuts must rise from each to the next.")
        if self.decimals is not None and 10.0**-self.decimals > self.unit:
            raise ValueError(
                f"{self.decimals} decimals are too coarse for a unit of {self.unit:g}. "
                "Give more, or simulate an ordinal outcome."
            )
        return self

    @property
    def family(self) -> FamilyTraits:
        return TRAITS[self.type or "binary"]

    def takes(self, key: str) -> bool:
        return key in _OWN_KEYS[self.family.name]

    @property
    def levels(self) -> tuple[float, ...]:
        count = len(self.cuts) + 1 if self.takes("cuts") else 0
        return tuple(float(self.lowest + level) for level in range(count))

    def check_keys(self) -> None:
        """Refuses keys that do not suit the type, once that is known."""
        for name, value in self:
            is_default = value == type(self).model_fields[name].default
            if name != "type" and not is_default and not self.takes(name):
                raise ValueError(
                    f"outcome.{name} has no meaning for an outcome that is {self.type}. "
                    "Remove it, or set model.outcome."
                )
        if self.family.is_counted and isinstance(self.at_least, float) and self.at_least <= 0:
            raise ValueError(f"outcome.at_least is {self.at_least:g}. Give a count of 1 or more.")
        if self.levels and self.at_least not in (None, "median", *self.levels[1:]):
            raise ValueError(
                f"outcome.at_least is {self.at_least:g}. Give a level from "
                f"{self.levels[1]:g} to {self.levels[-1]:g}."
            )


Compliance = Literal["partial", "perfect", "unrecorded"]
Periods = Annotated[int, Field(ge=2, le=limits.CALENDAR_DAYS)]
DayCount = Annotated[int, Field(ge=1, le=limits.CALENDAR_DAYS)]
Participants = Annotated[int, Field(ge=1, le=limits.PARTICIPANTS)]
DIARY_COLUMNS = ("participant", "day", "period", "assignment", "exposure", "outcome", "source")


def check_size(participants: int, days: int) -> None:
    if days > limits.CALENDAR_DAYS or participants * days > limits.ROWS:
        raise ValueError(
            f"{participants:,} x {days:,} days is past the limit of {limits.CALENDAR_DAYS:,} days "
            f"a person and {limits.ROWS:,} in all. Make the trial smaller."
        )


def check_block(block: int, arms: int, periods: int) -> None:
    if block % arms:
        raise ValueError(
            f"a block of {block} periods cannot hold each of {arms} arms equally often. Set block "
            f"to {arms}, {2 * arms} or another multiple of {arms}."
        )
    if periods < block:
        raise ValueError(
            f"{periods} periods do not fill a block of {block}. Give more periods, or a smaller "
            "block."
        )


def with_compliance_of_many_arms(section: Any) -> Any:
    """Makes perfect compliance the default of a section that lists three or more arms."""
    arms = section.get("arms") if isinstance(section, dict) else None
    has_more = isinstance(arms, list | tuple) and len(arms) > 2
    return {"compliance": "perfect"} | section if has_more else section


def check_washout(washout: int, days_per_period: int) -> None:
    if washout >= days_per_period:
        raise ValueError(
            f"a washout of {washout} leaves no outcome in a period of {days_per_period}. "
            "Shorten model.washout, or raise days_per_period."
        )


def check_window(window: int | None, days_per_period: int) -> None:
    if window and window > days_per_period:
        raise ValueError(
            f"a window of {window} is longer than a period of {days_per_period}. Shorten it, or "
            "raise days_per_period."
        )


_SIZES = {"periods": Periods, "days_per_period": DayCount, "participants": Participants}
_AXES = _SIZES | get_type_hints(TrueParameters, include_extras=True) | {"persistence": Share}
_GRID_KEYS: dict[str, Any] = {
    name: (AnyNumberOf[_AXES[name]], ())  # type: ignore[valid-type]
    for name in (*_SIZES, *TrueParameters.model_fields)
}
# Lists of values for any size or parameter. The scenario is repeated for every combination.
ScenarioGrid = create_model("ScenarioGrid", __base__=Section, **_GRID_KEYS)


class Scenario(Section):
    name: str = Field(default="scenario", min_length=1, max_length=200)
    """The scenario's name. With the seed and the replicate, it decides the random numbers."""
    periods: Periods = 6
    """The number of periods that each person has."""
    days_per_period: DayCount = 7
    """The length of a period."""
    participants: Participants = 1
    """The number of people."""
    parameters: TrueParameters = Field(default_factory=TrueParameters)
    """The true values, which in a series are the population's means. The defaults are the paper's
    main scenario.
    """
    heterogeneity: Heterogeneity = Field(default_factory=Heterogeneity)
    """How much people differ."""
    missing: Missingness = Field(default_factory=Missingness)
    """What goes unrecorded."""
    type: OneOrMore[ModelType] | None = None
    """The models to fit to this scenario. Default: `model.type`."""
    grid: ScenarioGrid = Field(default_factory=ScenarioGrid)  # type: ignore[valid-type]
    """Lists of values for `periods`, `days_per_period`, `participants` or any key of `parameters`.
    Each combination becomes a scenario.
    """
    compliance: Compliance = "partial"
    """Under `perfect` the exposure is the assignment. `unrecorded` is partial compliance with no
    exposure column.
    Default: `partial`, but `perfect` with three or more arms.
    """
    exposure: TrueExposure = Field(default_factory=TrueExposure)
    """Makes the exposure a dose."""
    outcome: TrueOutcome = Field(default_factory=TrueOutcome)
    """How the latent outcome is recorded."""
    window: DayCount | None = None
    """Only this many days at the end of each period are recorded."""
    arms: Arms = ()
    """The labels of two to six arms, with the reference first. Default: 0 and 1."""
    doses: tuple[Coefficient, ...] = ()
    """Each arm's multiple of `beta1` and the lags, starting with 0.
    Default: even steps from 0 to 1.
    """
    block: Periods | None = None
    """The number of periods in each shuffled block. Default: the number of arms."""
    starts_on: float | None = Field(default=None, ge=0, le=1)
    """The share of people who start on the second of two arms. Default: left to chance."""
    period_effects: PeriodEffects = Field(default_factory=PeriodEffects)
    """Levels that everyone shares in each period. Later periods keep the last one listed."""
    modifiers: dict[str, TrueModifier] = Field(default_factory=dict)
    """What tells people apart, each under its name."""

    @model_validator(mode="before")
    @classmethod
    def _more_arms_are_complied_with(cls, value: Any) -> Any:
        return with_compliance_of_many_arms(value)

    @model_validator(mode="after")
    def _is_a_possible_design(self) -> Self:
        check_size(
            max(self.tried("participants")),
            max(self.tried("periods")) * max(self.tried("days_per_period")),
        )
        check_block(self.block_size, self.arm_count, min(self.tried("periods")))
        if self.doses and (len(self.doses) != self.arm_count or self.doses[0]):
            raise ValueError(f"doses needs {self.arm_count} numbers, one an arm, starting with 0.")
        check_window(self.window, min(self.tried("days_per_period")))
        if self.exposure.is_dose and self.compliance != "partial":
            raise ValueError(
                f"compliance is {self.compliance}, so no dose is recorded. Remove exposure, or "
                "give two arms with compliance: partial."
            )
        if self.starts_on is not None and self.block_size > 2:
            raise ValueError("starts_on is for two arms in blocks of two. Remove it.")
        if self.arm_count > 2 and (
            self.compliance != "perfect" or any(self.tried("direct_effect"))
        ):
            raise ValueError(
                "with three or more arms only the assignment acts, so compliance is perfect and "
                "there is no direct_effect. Remove those keys."
            )
        return self

    @model_validator(mode="after")
    def _modifiers_fit(self) -> Self:
        if self.modifiers and min(self.tried("participants")) < 2:
            raise ValueError("a modifier tells people apart. Give 2 or more participants.")
        for name, modifier in self.modifiers.items():
            if not name.strip() or name.lower() in DIARY_COLUMNS:
                raise ValueError(f'a modifier cannot be named "{name}". Give it a name of its own.')
            if isinstance(modifier.beta1, tuple) and len(modifier.beta1) != self.arm_count - 1:
                raise ValueError(
                    f"modifiers.{name}.beta1 takes one number, or one for each arm but the first."
                )
        return self

    @model_validator(mode="after")
    def _is_a_possible_world(self) -> Self:
        def largest(name: str) -> float:
            return float(max(self.tried(name), key=abs))

        names = ("habit", "symptoms", "shared_noise", "period_noise", "shock")
        shares = {name: largest(name) for name in names}
        if self.tried("persistence") == (None,):
            if largest("kappa"):
                raise ValueError("kappa belongs to serial: flexible. Give persistence too.")
            check_variances(largest("rho"), **shares)
        elif any(shares.values()):
            raise ValueError(
                "persistence and kappa describe all of the noise, so they do not go with "
                f"{', '.join(names[:-1])} or {names[-1]}. Remove one or the other."
            )
        if self.outcome.at_least == "median" and self.missing.exposed_events is not None:
            raise ValueError(
                "missing.exposed_events needs an event that is fixed in advance. Give "
                "outcome.at_least a number."
            )
        return self

    def tried(self, name: str) -> tuple[Any, ...]:
        """Lists every value that a key of the grid takes."""
        holder = self.parameters if name in TrueParameters.model_fields else self
        return getattr(self.grid, name) or (getattr(holder, name),)

    @property
    def arm_count(self) -> int:
        return len(self.arm_labels)

    @property
    def arm_labels(self) -> tuple[str, ...]:
        return self.arms or ("0", "1")

    @property
    def arm_pairs(self) -> list[tuple[int, int]]:
        """Each later arm's position, with each earlier one's."""
        return [(arm, against) for against, arm in combinations(range(self.arm_count), 2)]

    @property
    def arm_doses(self) -> tuple[float, ...]:
        """Each arm's multiple of the effect. Unless they are given, even steps from 0 to 1."""
        return self.doses or tuple(arm / (self.arm_count - 1) for arm in range(self.arm_count))

    @property
    def block_size(self) -> int:
        return self.block or self.arm_count

    @property
    def changes_over_time(self) -> bool:
        true, levels = self.parameters, self.period_effects
        return any((true.alpha_trend, true.beta_trend, *levels.exposure, *levels.outcome))

    def with_outcome(self, default: OutcomeType) -> "Scenario":
        outcome = self.outcome.model_copy(update={"type": self.outcome.type or default})
        return self.model_copy(update={"outcome": outcome})

    @property
    def days(self) -> int:
        return self.periods * self.days_per_period

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The keys that the grid lists, with their values."""
        return {name: values for name in _GRID_KEYS if (values := getattr(self.grid, name))}

    def expanded(self) -> Iterator["Scenario"]:
        axes = self.axes
        for values in product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            name = " ".join([self.name, *(f"{key}={value:g}" for key, value in chosen.items())])
            true = {key: chosen.pop(key) for key in TrueParameters.model_fields if key in chosen}
            parameters = self.parameters.model_copy(update=true)
            yield self.model_copy(
                update={**chosen, "name": name, "parameters": parameters, "grid": ScenarioGrid()}
            )
