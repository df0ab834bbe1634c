"""A trial to simulate: its design and its true parameters."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from nof1iv_cli import limits
from nof1iv_cli.config.analysis import RHO_LIMIT, RHO_U_LIMIT, ModelType, Outcome, Rho
from nof1iv_cli.config.base import AnyNumberOf, OneOrMore, Section

Coefficient = Annotated[float, Field(ge=-10, le=10)]
Spread = Annotated[float, Field(ge=0, le=5)]
Share = Annotated[float, Field(ge=0, le=0.95)]
RhoU = Annotated[float, Field(ge=-RHO_U_LIMIT, le=RHO_U_LIMIT)]
SignedShare = Annotated[float, Field(ge=-0.95, le=0.95)]
Compliance = Literal["partial", "perfect", "unrecorded"]
Periods = Annotated[int, Field(ge=2, le=limits.CALENDAR_DAYS)]
Days = Annotated[int, Field(ge=1, le=limits.CALENDAR_DAYS)]
Participants = Annotated[int, Field(ge=1, le=limits.PARTICIPANTS)]


def check_size(participants: int, days: int) -> None:
    if days > limits.CALENDAR_DAYS or participants * days > limits.ROWS:
        raise ValueError(
            f"{participants:,} x {days:,} days is past the limit of {limits.CALENDAR_DAYS:,} days "
            f"a person and {limits.ROWS:,} in all. Make the trial smaller."
        )


def check_variances(rho: float, habit: float, symptoms: float, shared_noise: float) -> None:
    for name, share in (("habit", habit), ("symptoms", symptoms)):
        if (total := abs(rho) + share + abs(shared_noise)) > RHO_LIMIT + 1e-12:
            raise ValueError(
                f"rho ({rho:g}), {name} ({share:g}) and shared_noise ({shared_noise:g}) are shares "
                f"of one variance, and their sizes sum to {total:g}. Keep the sum under 1: "
                f"lower {name}, or set rho nearer to 0."
            )


class TrueParameters(Section):
    """The defaults are the paper's main scenario. In a series, these are the population means."""

    alpha0: Coefficient = -0.85
    alpha1: Coefficient = 1.1
    beta0: Coefficient = -1
    beta1: Coefficient = 0.5
    beta2: Coefficient = 0
    rho: Rho = 0.5
    rho_u: RhoU = 0.3
    beta3: Coefficient = 0
    beta4: Coefficient = 0
    beta5: Coefficient = 0
    log_scale: Coefficient = 0
    direct_effect: Coefficient = 0
    alpha_trend: Coefficient = 0
    beta_trend: Coefficient = 0
    persistence: Share | None = None
    kappa: SignedShare = 0
    habit: Share = 0
    symptoms: Share = 0
    shared_noise: SignedShare = 0
    memory: RhoU = 0.8


class Heterogeneity(Section):
    """Standard deviations between participants."""

    alpha0: Spread = 0
    alpha1: Spread = 0
    beta0: Spread = 0
    beta1: Spread = 0
    beta2: Spread = 0
    beta3: Spread = 0
    beta4: Spread = 0
    beta5: Spread = 0
    log_scale: Spread = 0


class Missingness(Section):
    """Chances that a whole day, or only its exposure or outcome, goes unrecorded."""

    days: Share = 0
    exposure: Share = 0
    outcome: Share = 0
    dropout: float = Field(default=0, ge=0, le=1)
    exposed_events: Share | None = None


class TrueOutcome(Section):
    """How the latent outcome is recorded. Without a type, it has that of the model."""

    type: Outcome | None = None
    cuts: tuple[Coefficient, ...] = Field(
        default=(-1.5, -0.8, 0, 0.5, 1.2), min_length=1, max_length=10
    )
    lowest: int = Field(default=0, ge=-1000, le=1000)
    mean: float = Field(default=0, ge=-1e9, le=1e9)
    unit: float = Field(default=1, ge=1e-6, le=1e9)
    decimals: int | None = Field(default=None, ge=0, le=12)
    at_least: float | Literal["median"] | None = None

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
    def levels(self) -> tuple[float, ...]:
        count = len(self.cuts) + 1 if self.type == "ordinal" else 0
        return tuple(float(self.lowest + level) for level in range(count))

    def check_keys(self) -> None:
        """Once the type is known."""
        own = {"ordinal": "cuts lowest at_least", "continuous": "mean unit decimals at_least"}
        for name, value in self:
            is_default = value == type(self).model_fields[name].default
            if not is_default and name not in ["type", *own.get(str(self.type), "").split()]:
                raise ValueError(
                    f"outcome.{name} has no meaning for an outcome that is {self.type}. "
                    "Remove it, or set model.outcome."
                )
        if self.levels and self.at_least not in (None, "median", *self.levels[1:]):
            raise ValueError(
                f"outcome.at_least is {self.at_least:g}. Give a level from "
                f"{self.levels[1]:g} to {self.levels[-1]:g}."
            )


class ScenarioGrid(Section):
    """Lists of values. The scenario is repeated for every combination."""

    periods: AnyNumberOf[Periods] = ()
    days_per_period: AnyNumberOf[Days] = ()
    participants: AnyNumberOf[Participants] = ()
    alpha0: AnyNumberOf[Coefficient] = ()
    alpha1: AnyNumberOf[Coefficient] = ()
    beta0: AnyNumberOf[Coefficient] = ()
    beta1: AnyNumberOf[Coefficient] = ()
    beta2: AnyNumberOf[Coefficient] = ()
    rho: AnyNumberOf[Rho] = ()
    rho_u: AnyNumberOf[RhoU] = ()
    beta3: AnyNumberOf[Coefficient] = ()
    beta4: AnyNumberOf[Coefficient] = ()
    beta5: AnyNumberOf[Coefficient] = ()
    log_scale: AnyNumberOf[Coefficient] = ()
    direct_effect: AnyNumberOf[Coefficient] = ()
    alpha_trend: AnyNumberOf[Coefficient] = ()
    beta_trend: AnyNumberOf[Coefficient] = ()
    persistence: AnyNumberOf[Share] = ()
    kappa: AnyNumberOf[SignedShare] = ()
    habit: AnyNumberOf[Share] = ()
    symptoms: AnyNumberOf[Share] = ()
    shared_noise: AnyNumberOf[SignedShare] = ()
    memory: AnyNumberOf[RhoU] = ()

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {name: values for name, values in self if values}


class Scenario(Section):
    name: str = Field(default="scenario", min_length=1, max_length=200)
    periods: Periods = 6
    days_per_period: Days = 7
    participants: Participants = 1
    parameters: TrueParameters = Field(default_factory=TrueParameters)
    heterogeneity: Heterogeneity = Field(default_factory=Heterogeneity)
    missing: Missingness = Field(default_factory=Missingness)
    type: OneOrMore[ModelType] | None = None
    grid: ScenarioGrid = Field(default_factory=ScenarioGrid)
    compliance: Compliance = "partial"
    outcome: TrueOutcome = Field(default_factory=TrueOutcome)

    @model_validator(mode="after")
    def _is_within_the_limits(self) -> Self:
        def most(name: str) -> int:
            return int(max(getattr(self.grid, name), default=getattr(self, name)))

        check_size(most("participants"), most("periods") * most("days_per_period"))
        return self

    @model_validator(mode="after")
    def _is_a_possible_world(self) -> Self:
        def largest(name: str) -> float:
            values = getattr(self.grid, name) or [getattr(self.parameters, name)]
            return float(max(values, key=abs))

        extras = [largest(name) for name in ("habit", "symptoms", "shared_noise")]
        if self.parameters.persistence is None and not self.grid.persistence:
            if largest("kappa"):
                raise ValueError("kappa belongs to the flexible form. Give persistence too.")
            check_variances(largest("rho"), *extras)
        elif any(extras):
            raise ValueError(
                "persistence and kappa describe all of the noise, so they do not go with habit, "
                "symptoms or shared_noise. Remove one or the other."
            )
        if self.outcome.at_least == "median" and self.missing.exposed_events is not None:
            raise ValueError(
                "missing.exposed_events needs an event that is fixed in advance. Give "
                "outcome.at_least a number."
            )
        return self

    def with_outcome(self, default: Outcome) -> "Scenario":
        outcome = self.outcome.model_copy(update={"type": self.outcome.type or default})
        return self.model_copy(update={"outcome": outcome})

    @property
    def days(self) -> int:
        return self.periods * self.days_per_period

    def expanded(self) -> Iterator["Scenario"]:
        axes = self.grid.axes
        for values in product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            name = " ".join([self.name, *(f"{key}={value:g}" for key, value in chosen.items())])
            true = {key: chosen.pop(key) for key in TrueParameters.model_fields if key in chosen}
            parameters = self.parameters.model_copy(update=true)
            yield self.model_copy(
                update={**chosen, "name": name, "parameters": parameters, "grid": ScenarioGrid()}
            )
