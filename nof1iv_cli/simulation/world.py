"""Simulated people and their worlds. They share no code with the model, and so check it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, log_ndtr, ndtr, ndtri

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.config.analysis import OutcomeType
from nof1iv_cli.config.scenario import (
    Scenario,
    TrueExposure,
    TrueModifier,
    TrueOutcome,
    TrueParameters,
)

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
        """The standard deviation of the white part of the exposure's error."""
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
        """Gives the log chances that the outcome's error plus each margin is under 0, and over."""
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
        """The effects of today's exposure, and of each earlier day's up to the last with one."""
        today, *lags = self.arm_effects[1]
        return np.array([today, *np.trim_zeros(lags, "b")])

    def between(self, arm: int, against: int) -> "TruePerson":
        """Gives the same person in a trial of these two arms alone."""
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
    """Gives each day's distance from the middle of the trial, in standard deviations."""
    day = np.arange(days)
    return np.asarray((day - day.mean()) / day.std(ddof=1))


# The people of a simulated series: their modifiers, and their own coefficients

_PAPERS = ("alpha0", "alpha1", "beta0", "beta1", "beta2")
_WIDER = ("beta3", "beta4", "beta5", "log_scale")
# What a modifier shifts, apart from the effect.
BASELINES = ("alpha0", "alpha1", "beta0")

Modifiers = Mapping[str, float | str]


def draw_modifiers(scenario: Scenario, rng: np.random.Generator) -> list[Modifiers]:
    """Draws each person's modifiers. Two levels are shared out evenly."""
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
    """Makes a column of each modifier, centred over people. A number is in standard deviations."""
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
    """Says how far the modifier shifts each arm's beta1."""
    if isinstance(modifier.beta1, tuple):
        return np.array([0, *modifier.beta1])
    return np.array([modifier.beta1 * dose for dose in scenario.arm_doses])


def _person(
    scenario: Scenario, modifiers: Floats, own: Mapping[str, float], effects: Floats
) -> TruePerson:
    """Makes a person who departs from people like them by `own`, and in each arm by `effects`."""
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
    """Makes a person with the mean coefficients of those who have these modifiers."""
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


# How each type of outcome is recorded, from a day's predictor and its error

# A count's mean leaves out the values that have less than this chance between them.
_NEGLIGIBLE = 1e-11
_MOST_COUNTS = 20_000


@dataclass(frozen=True)
class Recording(ABC):
    """A score passes a cut where its error plus a margin is over 0."""

    outcome: TrueOutcome

    @abstractmethod
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats: ...

    @abstractmethod
    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        """Gives, for each predictor, the margin of a score of at least `threshold`."""

    @abstractmethod
    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        """Gives, for each predictor (row), the margins of the cuts that `mean` needs."""

    def mean(self, b: float, passing: Floats) -> float:
        """Gives the mean score less a constant, from the mean predictor and each step's chance."""
        return float(passing.sum())

    def parameters(self, true: TrueParameters, threshold: float) -> dict[str, float]:
        """Gives the intercept, and any dispersion, as the model has them."""
        return {"beta0": true.beta0}

    def gaps(self) -> dict[str, float]:
        return {}

    @property
    def usual_threshold(self) -> float:
        return 1.0

    @property
    def fixed_threshold(self) -> float:
        """The least score of an event, where that is not left to the data."""
        given = self.outcome.at_least
        return given if isinstance(given, float | int) else self.usual_threshold


class YesOrNo(Recording):
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        return (b + error > 0).astype(float)

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        return b

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        return b[:, None]


class Rating(Recording):
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        passed = np.searchsorted(self.outcome.cuts, b + error)
        return np.asarray(self.outcome.lowest + passed, dtype=float)

    def _cut(self, threshold: float) -> float:
        return (-math.inf, *self.outcome.cuts)[self.outcome.levels.index(threshold)]

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        return b - self._cut(threshold)

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        return np.subtract.outer(b, self.outcome.cuts, dtype=float)

    def parameters(self, true: TrueParameters, threshold: float) -> dict[str, float]:
        # The model puts the event's cut at 0.
        return {"beta0": true.beta0 - self._cut(threshold)}

    def gaps(self) -> dict[str, float]:
        inner = zip(self.outcome.levels[1:], pairwise(self.outcome.cuts), strict=False)
        return {f"log_gap[{level:g}]": math.log(high - low) for level, (low, high) in inner}

    @property
    def usual_threshold(self) -> float:
        return self.outcome.levels[1 + int(np.argmin(np.abs(self.outcome.cuts)))]


class Measured(Recording):
    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        outcome = self.outcome
        measured = outcome.mean + outcome.unit * (b + math.exp(true.log_scale) * error)
        return measured if outcome.decimals is None else measured.round(outcome.decimals)

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        outcome = self.outcome
        if outcome.decimals is not None:
            steps = 10**outcome.decimals
            threshold = (math.ceil(round(threshold * steps, 6)) - 0.5) / steps
        return (b - (threshold - outcome.mean) / outcome.unit) / math.exp(true.log_scale)

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        return np.empty((len(b), 0))

    def mean(self, b: float, passing: Floats) -> float:
        return self.outcome.unit * b

    @property
    def usual_threshold(self) -> float:
        return self.outcome.mean


class Counted(Recording):
    """A count is the negative binomial's quantile at the error's normal probability."""

    def scores(self, b: Floats, error: Floats, true: TrueParameters) -> Floats:
        return self._exceeded_with(ndtr(-error), b, true)

    @staticmethod
    def _exceeded_with(chance: Floats | float, b: Floats, true: TrueParameters) -> Floats:
        from scipy.stats import nbinom

        size = math.exp(-true.log_dispersion)
        return np.asarray(np.maximum(nbinom.isf(chance, size, size / (size + np.exp(b))), 0.0))

    @staticmethod
    def _margins(least: Floats | float, b: Floats, true: TrueParameters) -> Floats:
        size, rate = math.exp(-true.log_dispersion), np.exp(b)
        return np.asarray(ndtri(betainc(least, size, rate / (rate + size))))

    def event_margins(self, b: Floats, true: TrueParameters, threshold: float) -> Floats:
        if threshold <= 0:
            return np.full(len(b), math.inf)
        return self._margins(math.ceil(threshold), b, true)

    def step_margins(self, b: Floats, true: TrueParameters) -> Floats:
        most = min(self._exceeded_with(_NEGLIGIBLE, b.max(keepdims=True), true)[0], _MOST_COUNTS)
        # Beyond these limits the chance is 0 or 1, and the quadrature need not reach so far.
        return np.clip(self._margins(np.arange(1, most + 2), b[:, None], true), -9, 9)

    def parameters(self, true: TrueParameters, threshold: float) -> dict[str, float]:
        return {"beta0": true.beta0, "log_dispersion": true.log_dispersion}


_RECORDINGS: dict[OutcomeType, type[Recording]] = {
    "binary": YesOrNo,
    "ordinal": Rating,
    "continuous": Measured,
    "count": Counted,
}


def recording_of(outcome: TrueOutcome) -> Recording:
    return _RECORDINGS[outcome.family.name](outcome)
