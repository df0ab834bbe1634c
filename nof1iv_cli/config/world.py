"""What is true in a simulated world."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nof1iv_cli.cells import label_key
from nof1iv_cli.config.analysis import RHO_LIMIT, RHO_U_LIMIT, Rho
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.families import TRAITS, FamilyTraits, OutcomeType
from nof1iv_cli.config.values import Label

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
    """`shares` are parameters of `TrueParameters`, by name."""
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
    period_noise: Share = 0
    period_share: Share = 0
    shock: Share = 0
    shock_chance: ShockChance = 0.12
    rho_between: RhoU = 0
    log_dispersion: Coefficient = -1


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


class PeriodEffects(Section):
    """Each period's level in an equation, for everyone. Later periods keep the last one listed."""

    exposure: tuple[Coefficient, ...] = ()
    outcome: tuple[Coefficient, ...] = ()

    def levels(self, periods: int) -> list[tuple[float, float]]:
        def level(listed: tuple[float, ...], period: int) -> float:
            return listed[min(period, len(listed) - 1)] if listed else 0.0

        return [(level(self.exposure, n), level(self.outcome, n)) for n in range(periods)]


class TrueModifier(Section):
    """Something about a person: one of two `levels`, or else a normal number.

    The coefficients say how far it shifts their own, for the second level or for one sd.
    """

    levels: tuple[Label, Label] | None = None
    mean: float = Field(default=0, ge=-1e9, le=1e9)
    sd: float = Field(default=1, ge=0.1, le=1e9)
    # A number is scaled by each arm's dose. A list has an entry for each arm but the first.
    beta1: Coefficient | tuple[Coefficient, ...] = 0
    beta0: Coefficient = 0
    alpha0: Coefficient = 0
    alpha1: Coefficient = 0

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.levels and (self.mean, self.sd) != (0, 1):
            raise ValueError("give either two levels, or a mean and an sd.")
        if self.levels and len({label_key(level) for level in self.levels} - {""}) < 2:
            raise ValueError("the two levels need names that differ.")
        return self


class TrueOutcome(Section):
    """How the latent outcome is recorded. Without a type, it has that of the model."""

    type: OutcomeType | None = None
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
    def family(self) -> FamilyTraits:
        return TRAITS[self.type or "binary"]

    def takes(self, key: str) -> bool:
        return key in _OWN_KEYS[self.family.name]

    @property
    def levels(self) -> tuple[float, ...]:
        count = len(self.cuts) + 1 if self.takes("cuts") else 0
        return tuple(float(self.lowest + level) for level in range(count))

    def check_keys(self) -> None:
        """Once the type is known."""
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
