"""How each fit went: its entry in the manifest.

None stands for what a fit lacks, and for a number that is not finite, which JSON cannot hold.
"""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict

from nof1iv_cli.config.analysis import Algorithm, Pooling
from nof1iv_cli.results.records import Approach, Method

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

    def extended(self, **fields: Any) -> Self:
        return self.model_validate(self.stored() | fields)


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
    variant: str | None = None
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
