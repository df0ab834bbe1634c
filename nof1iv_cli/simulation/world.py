"""Simulated people and their worlds. They share no code with the model, and so check it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.config.scenario import Scenario, TrueExposure, TrueModifier, TrueParameters

# One simulated person's world. It shares no code with the model, which it serves to check.

LAGS = ("beta2", "beta3", "beta4", "beta5")
EFFECTS = ("beta1", *LAGS)


@dataclass(frozen=True)
class Noise:
    """The errors of the two latent variables, each of variance 1.

    `lx` and `ly` are their loadings on the confounder. `habit` and `symptoms` are the variances of
    series of their own, and `period_noise` that of the outcome's level in each period. `shock` is
    the variance of one jump that both share on a bad day. The rest is white, with covariance
    `white`. The confounder's `period_share` ties the days of a period together.
    """

    lx: float
    ly: float
    rho_u: float
    white: float
    habit: float
    symptoms: float
    memory: float
    period_noise: float
    shock: float
    shock_chance: float
    period_share: float

    @classmethod
    def of(cls, true: TrueParameters) -> "Noise":
        if true.persistence is None:
            lx = math.sqrt(abs(true.rho))
            ly, white = math.copysign(lx, true.rho), true.shared_noise
        else:
            ly = math.sqrt(true.persistence)
            lx = true.rho * ly + true.kappa * math.sqrt((1 - true.rho**2) * (1 - true.persistence))
            white = true.rho - lx * ly
        lasting = true.habit, true.symptoms, true.memory, true.period_noise
        return cls(
            lx, ly, true.rho_u, white, *lasting, true.shock, true.shock_chance, true.period_share
        )

    @property
    def within_period(self) -> float:
        """The confounder's correlation with the next day's, where both are in one period."""
        return self.period_share + (1 - self.period_share) * self.rho_u

    @property
    def exposure_sd(self) -> float:
        """Of the white part."""
        return math.sqrt(1 - self.lx**2 - self.habit - self.shock)

    @property
    def jumps(self) -> list[tuple[float, float]]:
        """The chance of a bad day and its jump, and then of any other. The jumps' mean is 0."""
        if not self.shock:
            return [(1.0, 0.0)]
        bad = self.shock_chance
        size = math.sqrt(self.shock / (bad * (1 - bad)))
        return [(bad, size * (1 - bad)), (1 - bad, -size * bad)]

    def log_chances(self, margins: Floats) -> Floats:
        """That the outcome's error plus each margin is under 0, and over it: a new first axis."""
        sd = math.sqrt(1 - self.shock)
        parts = [
            math.log(chance) + log_ndtr(np.multiply.outer([-1, 1], margins + jump) / sd)
            for chance, jump in self.jumps
        ]
        return np.asarray(np.logaddexp.reduce(parts))

    def draw(
        self, days: int, rng: np.random.Generator, days_per_period: int = 1
    ) -> tuple[Floats, Floats]:
        starts_period = np.arange(days) % days_per_period == 0
        memory = self.within_period - self.period_share * starts_period
        u = _autoregressive(rng.standard_normal(days), memory)
        e, h = rng.standard_normal((2, days))
        outcome_sd = math.sqrt(1 - self.ly**2 - self.symptoms - self.period_noise - self.shock)
        c = self.white / (self.exposure_sd * outcome_sd)
        exposure = self.lx * u + self.exposure_sd * e
        outcome = self.ly * u + outcome_sd * (c * e + math.sqrt(1 - c**2) * h)
        # A part that is absent draws nothing, so a seed's trial does not depend on it.
        for errors, variance in ((exposure, self.habit), (outcome, self.symptoms)):
            if variance:
                own = _autoregressive(rng.standard_normal(days), np.full(days, self.memory))
                errors += math.sqrt(variance) * own
        if self.period_noise:
            levels = rng.standard_normal(days // days_per_period)
            outcome += math.sqrt(self.period_noise) * np.repeat(levels, days_per_period)
        if self.shock:
            (chance, bad), (_, other) = self.jumps
            jump = np.where(rng.random(days) < chance, bad, other)
            exposure, outcome = exposure + jump, outcome + jump
        return exposure, outcome


def _autoregressive(innovations: Floats, memory: Floats) -> Floats:
    """Makes a series of variance 1, in which `memory` ties each day to the day before."""
    series = innovations[:1].tolist()
    for new, kept in zip(innovations[1:].tolist(), memory[1:].tolist(), strict=True):
        series.append(kept * series[-1] + math.sqrt(1 - kept**2) * new)
    return np.array(series)


class Stretch(NamedTuple):
    """A share of someone's recorded days, with what trend and period add to each equation."""

    share: float = 1.0
    exposure: float = 0.0
    outcome: float = 0.0


class DoseScale(NamedTuple):
    """What a fit takes from the recorded doses. The defaults are those of a yes/no exposure.

    `low` and `high` are the mean dose below `threshold`, and from it up.
    """

    threshold: float = 1.0
    low: float = 0.0
    high: float = 1.0
    has_every_dose: bool = True


YES_OR_NO = DoseScale()


@dataclass(frozen=True)
class TruePerson:
    """`true` holds their own coefficients, with the second arm's effects.

    `later_arms` holds each further arm's `EFFECTS`. `modifiers` are theirs as the fit codes them.
    """

    true: TrueParameters
    complies: bool
    exposure: TrueExposure
    later_arms: tuple[tuple[float, ...], ...] = ()
    modifiers: tuple[float, ...] = ()
    stretches: tuple[Stretch, ...] = (Stretch(),)

    @property
    def noise(self) -> Noise:
        return Noise.of(self.true)

    @property
    def arm_effects(self) -> Floats:
        """A row of `EFFECTS` for each arm. The reference has none."""
        second = [getattr(self.true, name) for name in EFFECTS]
        return np.array([[0.0] * len(EFFECTS), second, *self.later_arms])

    @property
    def effects(self) -> Floats:
        """Of today's exposure, and of each earlier day's up to the last that has one."""
        today, *lags = self.arm_effects[1]
        return np.array([today, *np.trim_zeros(lags, "b")])

    def between(self, arm: int, against: int) -> "TruePerson":
        """As if these two arms were the only ones."""
        effects = self.arm_effects
        own = dict(zip(EFFECTS, (effects[arm] - effects[against]).tolist(), strict=True))
        own["beta0"] = self.true.beta0 + float(effects[against].sum())
        return replace(self, true=self.true.model_copy(update=own), later_arms=())

    def draw(
        self, r: Ints, shifts: Floats, days_per_period: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        """Draws each day's level of exposure, and its outcome's predictor and error.

        `shifts` has a row for each equation. Before the first day, everyone has the least dose.
        """
        true = self.true
        urge, error = self.noise.draw(len(r), rng, days_per_period)
        latent = true.alpha0 + true.alpha1 * r + shifts[0] + urge
        x = (r if self.complies else np.searchsorted(self.exposure.cuts, latent)).astype(np.int8)
        b = np.full(len(x), true.beta0, dtype=float)
        for arm, effects in enumerate(self.arm_effects):
            least = self.exposure.doses[0]
            more = x == arm if self.complies else np.take(self.exposure.doses, x) - least
            b += least * effects.sum() + np.convolve(more, effects)[: len(x)]
        return x, b + true.direct_effect * r + shifts[1], error


def standard_time(days: int) -> Floats:
    """In standard deviations from the middle of the trial."""
    day = np.arange(days)
    return np.asarray((day - day.mean()) / day.std(ddof=1))


# The people of a simulated series: their modifiers, and their own coefficients.

_PAPERS = ("alpha0", "alpha1", "beta0", "beta1", "beta2")
_WIDER = ("beta3", "beta4", "beta5", "log_scale")
# What a modifier shifts, apart from the effect.
BASELINES = ("alpha0", "alpha1", "beta0")

Modifiers = Mapping[str, float | str]


def draw_modifiers(scenario: Scenario, rng: np.random.Generator) -> list[Modifiers]:
    """Each person's. Two levels are shared out evenly."""
    people: list[dict[str, float | str]] = [{} for _ in range(scenario.participants)]
    for name, modifier in scenario.modifiers.items():
        if modifier.levels:
            values = [modifier.levels[n % 2] for n in rng.permutation(len(people))]
        else:
            decimals = 2 - math.floor(math.log10(modifier.sd))
            values = rng.normal(modifier.mean, modifier.sd, len(people)).round(decimals).tolist()
        for own, value in zip(people, values, strict=True):
            own[name] = value
    return list(people)


def _coded(scenario: Scenario, modifiers: Sequence[Modifiers]) -> Floats:
    """A column for each, centred over people. A number is in standard deviations."""
    coded = np.zeros((len(modifiers), len(scenario.modifiers)))
    for column, (name, modifier) in enumerate(scenario.modifiers.items()):
        if modifier.levels:
            values = np.array([own[name] == modifier.levels[1] for own in modifiers], dtype=float)
        else:
            values = np.array([own[name] for own in modifiers])
            values = values / (values.std(ddof=1) or 1)
        coded[:, column] = values - values.mean()
    return coded


def effect_slopes(scenario: Scenario, modifier: TrueModifier) -> Floats:
    """How far the modifier shifts each arm's beta1."""
    if isinstance(modifier.beta1, tuple):
        return np.array([0, *modifier.beta1])
    return np.array([modifier.beta1 * dose for dose in scenario.arm_doses])


def _person(
    scenario: Scenario, modifiers: Floats, own: Mapping[str, float], effects: Floats
) -> TruePerson:
    """`own` and `effects` are their departures from people like them; the second is by arm."""
    true = scenario.parameters
    values = {name: getattr(true, name) + own.get(name, 0) for name in (*BASELINES, "log_scale")}
    effects = effects + np.outer(scenario.arm_doses, [getattr(true, name) for name in EFFECTS])
    for modifier, value in zip(scenario.modifiers.values(), modifiers.tolist(), strict=True):
        effects[:, 0] += value * effect_slopes(scenario, modifier)
        for name in BASELINES:
            values[name] += value * getattr(modifier, name)
    values.update(zip(EFFECTS, effects[1].tolist(), strict=True))
    return TruePerson(
        true.model_copy(update=values),
        complies=scenario.compliance == "perfect",
        exposure=scenario.exposure,
        later_arms=tuple(map(tuple, effects[2:].tolist())),
        modifiers=tuple(modifiers.tolist()),
    )


def typical_person(scenario: Scenario, modifiers: Sequence[float]) -> TruePerson:
    """With the mean coefficients of people who have these modifiers."""
    no_effects = np.zeros((scenario.arm_count, len(EFFECTS)))
    return _person(scenario, np.array(modifiers), {}, no_effects)


def draw_people(
    scenario: Scenario, modifiers: Sequence[Modifiers], rng: np.random.Generator
) -> list[TruePerson]:
    n, spread = scenario.participants, dict(scenario.heterogeneity)
    z = dict(zip(_PAPERS, rng.standard_normal((n, len(_PAPERS))).T, strict=True))
    # The paper's scenarios draw nothing for the coefficients that they lack.
    if any(spread[name] for name in _WIDER):
        z.update(zip(_WIDER, rng.standard_normal((n, len(_WIDER))).T, strict=True))
    correlation = scenario.parameters.rho_between
    z["beta0"] = correlation * z["alpha0"] + math.sqrt(1 - correlation**2) * z["beta0"]

    by_arm = np.zeros((n, scenario.arm_count, len(EFFECTS)))
    if scenario.arm_count > 2:
        # Every arm departs alike, so any two effects have a correlation of 0.5.
        levels = rng.standard_normal(by_arm.shape)
        by_arm = (levels - levels[:, :1]) / math.sqrt(2)
    else:
        by_arm[:, 1] = np.column_stack([z.get(name, np.zeros(n)) for name in EFFECTS])
    by_arm *= [spread[name] for name in EFFECTS]
    return [
        _person(scenario, coded, {k: spread[k] * float(v[i]) for k, v in z.items()}, by_arm[i])
        for i, coded in enumerate(_coded(scenario, modifiers))
    ]
