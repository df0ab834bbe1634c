"""A trial to simulate: its design and its true parameters."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from nof1iv_cli import limits
from nof1iv_cli.config.analysis import RHO_U_LIMIT, ModelType, Rho
from nof1iv_cli.config.base import AnyNumberOf, OneOrMore, Section

Coefficient = Annotated[float, Field(ge=-10, le=10)]
Spread = Annotated[float, Field(ge=0, le=5)]
Share = Annotated[float, Field(ge=0, le=0.95)]
RhoU = Annotated[float, Field(ge=-RHO_U_LIMIT, le=RHO_U_LIMIT)]
Periods = Annotated[int, Field(ge=2, le=limits.CALENDAR_DAYS)]
Days = Annotated[int, Field(ge=1, le=limits.CALENDAR_DAYS)]
Participants = Annotated[int, Field(ge=1, le=limits.PARTICIPANTS)]


def check_size(participants: int, days: int) -> None:
    if days > limits.CALENDAR_DAYS or participants * days > limits.ROWS:
        raise ValueError(
            f"{participants:,} x {days:,} days is past the limit of {limits.CALENDAR_DAYS:,} days "
            f"a person and {limits.ROWS:,} in all. Make the trial smaller."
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


class Heterogeneity(Section):
    """Standard deviations between participants."""

    alpha0: Spread = 0
    alpha1: Spread = 0
    beta0: Spread = 0
    beta1: Spread = 0
    beta2: Spread = 0


class Missingness(Section):
    """Chances that a whole day, or only its exposure or outcome, goes unrecorded."""

    days: Share = 0
    exposure: Share = 0
    outcome: Share = 0
    dropout: float = Field(default=0, ge=0, le=1)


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

    @model_validator(mode="after")
    def _is_within_the_limits(self) -> Self:
        def most(name: str) -> int:
            return int(max(getattr(self.grid, name), default=getattr(self, name)))

        check_size(most("participants"), most("periods") * most("days_per_period"))
        return self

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
