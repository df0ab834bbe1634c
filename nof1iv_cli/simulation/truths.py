"""The true effects and parameters of a simulated world."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr

from nof1iv_cli.arrays import Floats
from nof1iv_cli.cells import label_key
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.scenario import Missingness, Scenario, TrueOutcome
from nof1iv_cli.simulation.world import (
    EFFECTS,
    YES_OR_NO,
    DoseScale,
    Noise,
    Recording,
    Stretch,
    TruePerson,
    effect_slopes,
    recording_of,
    standard_time,
    typical_person,
)

# The chances of a day's exposures and outcome, by quadrature

_SIGNS = np.array([-1.0, 1.0])
_ANGLES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(32)


def _excess(h: Floats, k: Floats, correlation: float) -> Floats:
    """Gives a bivariate normal orthant less the product of its margins, by Sheppard's formula."""
    total = np.zeros(np.broadcast_shapes(h.shape, k.shape))
    if abs(correlation) < 1e-12:
        return total
    half = math.asin(correlation) / 2
    squares, product = (h**2 + k**2) / 2, h * k
    for angle, weight in zip(half * (_ANGLES + 1), _ANGLE_WEIGHTS, strict=True):
        total += weight * np.exp((product * math.sin(angle) - squares) / math.cos(angle) ** 2)
    return total * half / (2 * math.pi)


def _series_grid(
    loading: float, sd: float, memory: float, reach: float
) -> tuple[Floats, Floats, Floats]:
    """Gives nodes, weights and a day's transition that suit a curve of width sd / loading."""
    if not loading:
        return np.zeros(1), np.ones(1), np.ones((1, 1))
    fresh = math.sqrt(1 - memory**2)
    step = 0.5 * min(sd / loading, fresh)
    node: Floats = np.float64(step) * np.arange(
        -math.ceil(reach / step), math.ceil(reach / step) + 1
    )
    weight = np.exp(-(node**2) / 2)
    move = np.exp(-(((node - memory * node[:, None]) / fresh) ** 2) / 2)
    return node, weight / weight.sum(), move / move.sum(axis=1, keepdims=True)


def day_chances(
    noise: Noise, pulls: Sequence[float], margins: Floats, cuts: Sequence[float] = (0,)
) -> Floats:
    """Gives P(history of exposures, outcome under or over a cut), by history, side and cut.

    `pulls` are the exposure's predictors, today's first, and `cuts` divide it into levels. A
    history is a number whose first digit is today's level. `margins` has axes history and cut: the
    outcome's predictor less the cut.
    """
    exposure_sd, outcome_sd = noise.exposure_sd, math.sqrt(1 - noise.ly**2 - noise.shock)
    # A rare outcome happens where the confounder is far out, so the nodes must reach there.
    reach = 7 + abs(noise.ly) * min(float(np.abs(margins[np.isfinite(margins)]).max(initial=0)), 25)
    loading, sd = max(abs(noise.lx), abs(noise.ly)), min(exposure_sd, outcome_sd)
    u, u_weight, u_move = _series_grid(loading, sd, noise.within_period, reach)
    g, g_weight, g_move = _series_grid(math.sqrt(noise.habit), exposure_sd, noise.memory, 7)
    urge = noise.lx * u[:, None] + math.sqrt(noise.habit) * g

    def exposed(pull: float) -> Floats:
        edges = np.subtract.outer([-math.inf, *cuts, math.inf], pull + urge) / exposure_sd
        # Each level's chance comes from the nearer tail, which keeps its digits.
        from_above, from_below = -np.diff(ndtr(-edges), axis=0), np.diff(ndtr(edges), axis=0)
        return np.asarray(np.where(edges[:-1] > 0, from_above, from_below))

    # A stationary AR(1) series runs backward as it does forward.
    past = np.ones((1, *urge.shape))
    for pull in reversed(pulls[1:]):
        that_day = np.sum([chance * exposed(pull + jump) for chance, jump in noise.jumps], axis=0)
        past = u_move @ (that_day[:, None] * past).reshape(-1, *urge.shape) @ g_move.T
    past *= np.outer(u_weight, g_weight)

    correlation = noise.white / (exposure_sd * outcome_sd)
    chances = np.zeros((len(margins), 2, margins.shape[1]))
    for chance, jump in noise.jumps:
        today = exposed(pulls[0] + jump)
        passing = [(pulls[0] + jump + urge - cut) / exposure_sd for cut in cuts]
        for history, margin in enumerate(np.clip(margins, -1e3, 1e3)):
            x, earlier = divmod(history, len(past))
            k = (margin[:, None, None] + jump + noise.ly * u[:, None]) / outcome_sd
            lower = _excess(passing[x - 1], k, correlation) if x > 0 else 0
            excess = lower - (_excess(passing[x], k, correlation) if x < len(cuts) else 0)
            for side, sign in enumerate(_SIGNS):
                both = today[x] * ndtr(sign * k) + sign * excess
                chances[history, side] += chance * (both * past[earlier]).sum(axis=(1, 2))
    return np.maximum(chances, 0)


# The estimands: the risk and the mean under each regime, and their contrasts

# A predictor that leaves no doubt.
_SURE = 1e3
# Past this many histories of doses, the assignment's effect is not worked out.
_MOST_HISTORIES = 1331
YES_NO_ESTIMANDS = ("dd", "ud", "itt", "ud_joint", "itt_joint")
DOSE_ESTIMANDS = ("dd", "per_unit", "itt_joint")
_CONTRASTS = {
    "dd": ("always", "never"),
    "per_unit": ("one_more", "never"),
    "ud": ("usual", "never"),
    "itt": ("on", "off"),
    "ud_joint": ("usual_joint", "never"),
    "itt_joint": ("on_joint", "off_joint"),
}


class TrueEffect(NamedTuple):
    """`log_ratio` is that of the means, and is worked out for counts."""

    log_odds_ratio: float
    difference: float
    log_ratio: float = math.nan


@dataclass(frozen=True, eq=False)
class TrueRegime:
    """The log chances of no event and of one, and the mean score less a constant."""

    log_chances: Floats
    mean: float

    @classmethod
    def mixed(
        cls, parts: Sequence["TrueRegime"], shares: Sequence[float] | None = None
    ) -> "TrueRegime":
        weights = np.full(len(parts), 1 / len(parts)) if shares is None else np.array(shares)
        log_chances = logsumexp([part.log_chances for part in parts], b=weights[:, None], axis=0)
        return cls(log_chances, float(weights @ [part.mean for part in parts]))


def rounded(value: float, digits: int) -> float:
    """Rounds away the quadrature's error, so that no effect comes out as exactly 0."""
    return round(float(value), digits) + 0.0


def contrast(one: TrueRegime, other: TrueRegime, scenario: Scenario, is_cut: bool) -> TrueEffect:
    """Compares two regimes. With `is_cut` only events are analysed, so a mean is a risk."""
    with np.errstate(invalid="ignore"):
        under, over = one.log_chances - other.log_chances
    log_odds_ratio, unit = rounded(over - under, 6), scenario.outcome.unit
    if is_cut:
        rise = np.exp(one.log_chances[1]) - np.exp(other.log_chances[1])
        return TrueEffect(log_odds_ratio, rounded(rise, 8))
    difference = unit * rounded((one.mean - other.mean) / unit, 8)
    if not scenario.outcome.family.is_counted:
        return TrueEffect(log_odds_ratio, difference)
    return TrueEffect(log_odds_ratio, difference, rounded(math.log(one.mean / other.mean), 6))


def _pull(person: TruePerson, r: int, shift: float = 0) -> float:
    if person.complies:
        return _SURE if r else -_SURE
    return person.true.alpha0 + person.true.alpha1 * r + shift


def _predictors(person: TruePerson, shift: float = 0) -> Floats:
    """Gives the outcome's predictor after each history of exposures."""
    histories = np.array(list(product(person.exposure.doses, repeat=len(person.effects))))
    return np.asarray(person.true.beta0 + shift + histories @ person.effects)


def _margins(b: Floats, person: TruePerson, recording: Recording, threshold: float) -> Floats:
    """Gives a row for each predictor: the event's margin, and then those that the mean needs."""
    event = recording.event_margins(b, person.true, threshold)
    return np.column_stack([event, recording.step_margins(b, person.true)])


def _effects_regime(log_chances: Floats, b: float, recording: Recording) -> TrueRegime:
    return TrueRegime(log_chances[:, 0], recording.mean(b, np.exp(log_chances[1, 1:])))


def _regimes_at(
    person: TruePerson, recording: Recording, threshold: float, stretch: Stretch, day: float
) -> dict[str, TrueRegime]:
    """Gives the regimes of each assignment. `day` is the length of a day in standard time."""
    plain, noise, found = _predictors(person, stretch.outcome), person.noise, {}
    for name, r, b in (
        ("off", 0, plain),
        ("usual", 1, plain),
        ("on", 1, plain + person.true.direct_effect),
    ):
        margins = _margins(b, person, recording, threshold)
        own = noise.log_chances(margins)
        if person.complies:
            found[name] = found[f"{name}_joint"] = _effects_regime(own[:, -r], b[-r], recording)
            continue
        drift = person.true.alpha_trend * day
        pulls = [_pull(person, r, stretch.exposure - n * drift) for n in range(len(person.effects))]
        joint = day_chances(noise, pulls, margins, person.exposure.cuts)
        history = joint[:, :, 0].sum(axis=1)
        apart = logsumexp(own, b=history[:, None], axis=1)
        found[name] = _effects_regime(apart, history @ b, recording)
        together = joint.sum(axis=0)
        # Only a risk under 1e-280 underflows; its leading term is then that of the plain form.
        log_together = np.where(together > 1e-280, np.log(np.maximum(together, 1e-300)), apart)
        found[f"{name}_joint"] = _effects_regime(log_together, history @ b, recording)
    return found


@lru_cache(maxsize=64)
def _regimes(
    person: TruePerson, recording: Recording, threshold: float, day: float
) -> dict[str, TrueRegime]:
    each = [_regimes_at(person, recording, threshold, one, day) for one in person.stretches]
    shares = [stretch.share for stretch in person.stretches]
    return {name: TrueRegime.mixed([one[name] for one in each], shares) for name in each[0]}


def _steady(person: TruePerson, recording: Recording, threshold: float, dose: float) -> TrueRegime:
    """Gives the regime of one dose on every day."""
    shares, _, shifts = np.transpose(person.stretches)
    b = person.true.beta0 + shifts + dose * person.effects.sum()
    log_chances = person.noise.log_chances(_margins(b, person, recording, threshold))
    each = [_effects_regime(log_chances[:, n], one, recording) for n, one in enumerate(b)]
    return TrueRegime.mixed(each, shares.tolist())


def estimands(
    scenario: Scenario,
    people: Sequence[TruePerson],
    threshold: float,
    is_cut: bool,
    doses: DoseScale = YES_OR_NO,
) -> dict[str, TrueEffect]:
    """Gives each estimand over these participants."""
    day = float(np.diff(standard_time(scenario.days)[:2])[0])
    recording, each = recording_of(scenario.outcome), []
    steady = {"never": doses.low, "always": doses.high, "one_more": doses.low + 1}
    for person in people:
        own = {name: _steady(person, recording, threshold, dose) for name, dose in steady.items()}
        if len(person.exposure.doses) ** len(person.effects) <= _MOST_HISTORIES:
            own |= _regimes(person, recording, threshold, day)
        each.append(own)
    found = {}
    for name in DOSE_ESTIMANDS if scenario.exposure.is_dose else YES_NO_ESTIMANDS:
        if all(_CONTRASTS[name][0] in own for own in each):
            one, other = (TrueRegime.mixed([own[n] for own in each]) for n in _CONTRASTS[name])
            found[name] = contrast(one, other, scenario, is_cut)
    return found


@lru_cache(maxsize=64)
def _cells(person: TruePerson, periods: int, days: int) -> Floats:
    """Gives the expected number of days with each assignment, exposure and outcome."""
    # The assignment switches within every block, and between half of the blocks.
    switches = periods // 2 + (periods - 1) // 2 / 2
    cells = np.zeros((2, 2, 2))
    for r in (0, 1):
        margins = (_predictors(person) + person.true.direct_effect * r)[:, None]
        today = _pull(person, r)
        for count, yesterday in (
            (days - 1 - switches, today),
            (switches, _pull(person, 1 - r)),
            (1, -_SURE),
        ):
            chances = day_chances(person.noise, [today, yesterday][: len(person.effects)], margins)
            cells[r] += count * chances.reshape(2, -1, 2).sum(axis=1)
    return cells


def comparator_limits(scenario: Scenario, people: Sequence[TruePerson]) -> dict[str, TrueEffect]:
    """Gives what `at` and `pp` tend to over many trials, where that is a crude contrast.

    That takes a yes/no outcome, random pairs of periods that are alike, and at most one lag.
    """
    is_crude = (
        not scenario.outcome.family.is_graded
        and not scenario.exposure.is_dose
        and scenario.missing.exposed_events is None
        and not scenario.changes_over_time
        and (scenario.block_size, scenario.starts_on) == (2, None)
        and all(len(person.effects) <= (1 if scenario.window else 2) for person in people)
    )
    if not is_crude:
        return {}
    cells = np.array([_cells(person, scenario.periods, scenario.days) for person in people])
    pairs = {"at": cells.sum(axis=1), "pp": cells[:, [0, 1], [0, 1]]}
    found = {}
    for name, counts in pairs.items():
        # A kind of day that never occurs has no risk: NaN, which the tables leave empty.
        with np.errstate(invalid="ignore"):
            chances = (counts / counts.sum(axis=2, keepdims=True)).mean(axis=0)
        log_odds = np.diff(np.log(np.maximum(chances, 1e-300)))[:, 0]
        found[name] = TrueEffect(
            rounded(log_odds[1] - log_odds[0], 6), rounded(chances[1, 1] - chances[0, 1], 8)
        )
    return found


# The effect in the population of people like a series' participants


def _normal_nodes(sd: float) -> tuple[Floats, Floats]:
    """Gives even nodes and their weights, close enough for a normal curve of width 1."""
    if not sd:
        return np.zeros(1), np.ones(1)
    z = np.linspace(-7, 7, 2 * math.ceil(7 * max(sd, 1) / 0.5) + 1)
    weights = np.exp(-(z**2) / 2)
    return sd * z, weights / weights.sum()


class _Likeness(NamedTuple):
    """What the population takes from a participant. Most fits take no `baseline`."""

    modifiers: tuple[float, ...]
    stretches: tuple[Stretch, ...]
    baseline: float | None


def _population_regime(
    scenario: Scenario, like: _Likeness, arm: int, dose: float, threshold: float
) -> TrueRegime:
    """Gives the regime of people like one participant, who always take one dose of one arm."""
    spread, recording = scenario.heterogeneity, recording_of(scenario.outcome)
    typical = typical_person(scenario, like.modifiers)
    baseline = typical.true.beta0 if like.baseline is None else like.baseline
    sds = [dose * getattr(spread, name) for name in EFFECTS] if arm else []
    nodes, weights = _normal_nodes(math.hypot(spread.beta0 if like.baseline is None else 0, *sds))
    shares, _, shifts = np.transpose(like.stretches)
    b = baseline + dose * typical.arm_effects[arm].sum() + np.add.outer(shifts, nodes).ravel()
    weights = np.outer(shares, weights).ravel()

    def at_scale(departure: float) -> TrueRegime:
        true = typical.true.model_copy(update={"log_scale": typical.true.log_scale + departure})
        event = typical.noise.log_chances(recording.event_margins(b, true, threshold))
        log_chances = logsumexp(event, b=weights, axis=1)
        if scenario.outcome.family.is_counted:
            return TrueRegime(log_chances, float(weights @ np.exp(b)))
        passing = np.exp(typical.noise.log_chances(recording.step_margins(b, true))[1])
        return TrueRegime(log_chances, recording.mean(weights @ b, weights @ passing))

    scales, scale_weights = _normal_nodes(spread.log_scale)
    return TrueRegime.mixed([at_scale(scale) for scale in scales], scale_weights.tolist())


def _for_counts(
    scenario: Scenario, people: Sequence[TruePerson], regimes: Sequence[tuple[int, float]]
) -> tuple[float, float]:
    """Gives what the typical person's ratio adds to the participants' rate, and its log."""
    if scenario.parameters.shock:
        # The counts' mean is then not the exponential of their predictor.
        return math.nan, math.nan
    average = typical_person(scenario, [0.0] * len(scenario.modifiers))
    effect, reference = (dose * average.arm_effects[arm].sum() for arm, dose in regimes)
    total_rate = sum(
        stretch.share * math.exp(person.true.beta0 + stretch.outcome)
        for person in people
        for stretch in person.stretches
    )
    difference = total_rate / len(people) * (math.exp(effect) - math.exp(reference))
    return rounded(difference, 8), rounded(effect - reference, 6)


def population_effect(
    scenario: Scenario,
    people: Sequence[TruePerson],
    threshold: float,
    model: ModelSettings | None = None,
    pair: tuple[int, int] = (1, 0),
    doses: tuple[float, float] = (1, 0),
) -> TrueEffect:
    """Compares the two arms of `pair`, or else two `doses`, as a fit of `model` does."""
    regimes = [(1, dose) for dose in doses] if scenario.exposure.is_dose else [(n, 1) for n in pair]
    family = model.family if model else scenario.outcome.family
    is_cut = not family.is_graded
    # A pooled measurement has no population of baselines, so risks take the participants'.
    keeps_baseline = TrueOutcome(type=family.name).takes("unit")
    likes = Counter(
        _Likeness(each.modifiers, each.stretches, each.true.beta0 if keeps_baseline else None)
        for each in people
    )
    shares = [count / len(people) for count in likes.values()]
    one, other = (
        TrueRegime.mixed(
            [_population_regime(scenario, like, arm, dose, threshold) for like in likes], shares
        )
        for arm, dose in regimes
    )
    effect = contrast(one, other, scenario, is_cut)
    if family.is_counted:
        return TrueEffect(effect.log_odds_ratio, *_for_counts(scenario, people, regimes))
    return effect


# The model's parameters, where a simulated world has them

_ALPHAS = ("alpha0", "alpha1")


@dataclass(frozen=True)
class ParameterTruths:
    """True values by name, in groups, since a fit on another scale shares only some of them."""

    exposure: dict[str, float]
    outcome: dict[str, float]
    gaps: dict[str, float]
    correlations: dict[str, float]


def _correlations(scenario: Scenario) -> dict[str, float]:
    true, noise, spread = scenario.parameters, Noise.of(scenario.parameters), scenario.heterogeneity
    found = {"rho_between": true.rho_between} if spread.alpha0 and spread.beta0 else {}
    if true.shock:
        # The errors are not normal, so no correlation describes them.
        return found
    found["rho"] = rho = true.rho + true.shared_noise
    if true.habit or true.symptoms or true.period_noise:
        # The model has one lasting series, so nothing in this world answers to its parameters.
        return found
    kappa = (noise.lx - rho * noise.ly) / math.sqrt((1 - rho**2) * (1 - noise.ly**2))
    found |= {"rho_u": true.rho_u, "persistence": noise.ly**2, "kappa": kappa}
    return found | {"period_share": true.period_share}


def _of_arms(
    scenario: Scenario, name: str, values: Sequence[float], of: str = ""
) -> dict[str, float]:
    """Names each arm's value but the reference's. `of` is an index that comes before the arm."""
    if scenario.arm_count == 2:
        return {f"{name}[{of}]" if of else name: float(values[1])}
    indices = [f"{of},{arm}" if of else arm for arm in scenario.arms]
    return {f"{name}[{i}]": float(value) for i, value in zip(indices[1:], values[1:], strict=True)}


def _add_modifiers(found: ParameterTruths, scenario: Scenario) -> None:
    for name, modifier in scenario.modifiers.items():
        # A fit takes the level that sorts first as its reference.
        is_reversed = modifier.levels and modifier.levels[0] != min(modifier.levels, key=label_key)
        sign = -1 if is_reversed else 1
        slopes = (sign * effect_slopes(scenario, modifier)).tolist()
        found.outcome.update(_of_arms(scenario, "modifier", slopes, of=name))
        found.outcome[f"modifier_beta0[{name}]"] = sign * modifier.beta0
        for alpha in _ALPHAS:
            found.exposure[f"modifier_{alpha}[{name}]"] = sign * getattr(modifier, alpha)


def _add_time(found: ParameterTruths, scenario: Scenario) -> None:
    true = scenario.parameters
    exposure_levels, outcome_levels = np.transpose(scenario.period_effects.levels(scenario.periods))
    has_trend = true.alpha_trend or true.beta_trend
    for equation, intercept, slope, trend, level, levels in (
        (found.exposure, "alpha0", "alpha_w", true.alpha_trend, "alpha_period", exposure_levels),
        (found.outcome, "beta0", "beta_w", true.beta_trend, "period", outcome_levels),
    ):
        equation[intercept] += float(levels.mean())
        if has_trend and (scenario.window or scenario.missing != Missingness()):
            # A fit centres and scales time by the days that happen to be recorded.
            del equation[intercept]
        elif not levels.any():
            equation[f"{slope}[trend]"] = trend
        if scenario.participants > 1 and not has_trend:
            centred = (levels - levels.mean()).tolist()
            equation.update({f"{level}[{n}]": value for n, value in enumerate(centred, start=1)})


def _rescale_to_doses(found: ParameterTruths, person: TruePerson, doses: DoseScale) -> None:
    """A fit puts the threshold's cut at 0, and measures the dose from `low` to `high`."""
    levels, cuts = person.exposure.doses, person.exposure.cuts
    if "alpha0" in found.exposure:
        found.exposure["alpha0"] -= cuts[levels.index(doses.threshold) - 1]
    for dose, (lower, upper) in zip(levels[1:], pairwise(cuts), strict=False):
        if doses.has_every_dose:
            found.exposure[f"log_dose_gap[{dose:g}]"] = math.log(upper - lower)
    if "beta0" in found.outcome:
        found.outcome["beta0"] += doses.low * float(person.effects.sum())
    for name in list(found.outcome):
        if name.removeprefix("sigma_").startswith((*EFFECTS, "modifier[")):
            found.outcome[name] *= doses.high - doses.low
        elif doses.low and name.startswith(("sigma_beta0", "modifier_beta0")):
            # The fit's baselines then hold a part of each person's effect.
            del found.outcome[name]
            found.correlations.pop("rho_between", None)


def parameter_truths(
    scenario: Scenario, people: Sequence[TruePerson], threshold: float, doses: DoseScale = YES_OR_NO
) -> ParameterTruths:
    """Gives one person's own, or a series' population means and standard deviations."""
    is_series, recording = scenario.participants > 1, recording_of(scenario.outcome)
    person = typical_person(scenario, [0.0] * len(scenario.modifiers)) if is_series else people[0]
    found = ParameterTruths(
        exposure={name: getattr(person.true, name) for name in _ALPHAS},
        outcome={"log_scale": person.true.log_scale} | recording.parameters(person.true, threshold),
        gaps=recording.gaps(),
        correlations=_correlations(scenario),
    )
    for name, values in zip(EFFECTS, person.arm_effects.T.tolist(), strict=True):
        found.outcome.update(_of_arms(scenario, name, values))
    for name, spread in scenario.heterogeneity if is_series else ():
        (found.exposure if name in _ALPHAS else found.outcome)[f"sigma_{name}"] = spread
    _add_modifiers(found, scenario)
    _add_time(found, scenario)
    _rescale_to_doses(found, person, doses)
    if person.complies:
        found.exposure.clear()
    return found


def truths(
    scenario: Scenario,
    people: Sequence[TruePerson],
    threshold: float | None = None,
    is_cut: bool = False,
    doses: DoseScale = YES_OR_NO,
) -> dict[str, float]:
    """Gives every parameter, and the first two arms' estimands over these people, by name.

    `is_cut` says that a graded outcome is analysed by its events alone.
    """
    threshold = recording_of(scenario.outcome).fixed_threshold if threshold is None else threshold
    effects = estimands(scenario, people, threshold, is_cut, doses)
    effects |= comparator_limits(scenario, people)
    found = {name: effect.log_odds_ratio for name, effect in effects.items()}
    found |= {f"{name}_difference": effect.difference for name, effect in effects.items()}
    true = parameter_truths(scenario, people, threshold, doses)
    return found | true.exposure | true.outcome | true.gaps | true.correlations
