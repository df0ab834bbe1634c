"""The choices of model that the design and the data make, where the config leaves them open."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import chdtr, ndtri

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.config.analysis import ModelSettings, PriorSettings
from nof1iv_cli.diary.trial import MISSING, Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.model.covariates import Series, design

# Each arm needs so many compliant days before compliance counts as perfect.
LEAST_COMPLIANT_DAYS = 7
# A shorter period has no level to speak of, in its outcomes or in its exposures.
LEAST_STEPS_IN_A_PERIOD = 3
# Time can pass for the effect in a series of so many people, where nobody has more than a few
# periods, or where one arm comes so many periods later than another on average.
LEAST_PEOPLE, FEW_PERIODS, LATER_BY = 4, 3, 0.25
# Counts are steady if their variance is under this share of a Poisson's, at this level of a test.
STEADY_SHARE, STEADY_LEVEL = 0.8, 0.01
# The z values at which yesterday's exposure matters, and matters more than tomorrow's.
LAG_Z, LAG_OVER_LEAD_Z = 2.33, 1.0

CONSTANT_IN_PERIODS = "The exposure never changes within a period"


# Periods


def _median_period(places: Sequence[Ints]) -> float:
    """Gives the median number of entries that a period has, among everyone's periods."""
    sizes = [np.unique(own[own != MISSING], return_counts=True)[1] for own in places]
    return float(np.median(np.concatenate(sizes))) if any(map(len, sizes)) else 0


def with_period_noise_settled(model: ModelSettings, trials: Sequence[Trial]) -> ModelSettings:
    """Turns period noise on where the serial form is flexible and periods are long enough."""
    if model.period_noise is not None or model.serial != "flexible":
        return model
    steps = _median_period([trial.schedule.period_place for trial in trials])
    return model.model_copy(update={"period_noise": steps >= LEAST_STEPS_IN_A_PERIOD})


def _scheduled_periods(trial: Trial) -> Ints:
    """Gives a row for each period of a compared arm, in order: its place, and the arm."""
    days = np.column_stack([trial.schedule.period_place, trial.schedule.arm])
    return np.unique(days[(days >= 0).all(axis=1)], axis=0)


def _periods_are_known(trials: Sequence[Trial]) -> bool:
    """Without a column for them, runs of one arm are the periods if nobody returns to an arm."""
    arms = (_scheduled_periods(t)[:, 1] for t in trials if not t.schedule.has_periods)
    return all(len(set(own)) == len(own) for own in arms)


def time_could_pass_for_the_effect(trials: Sequence[Trial]) -> bool:
    """Judges a series by its design alone."""
    if len(trials) < LEAST_PEOPLE or trials[0].count is not None or not _periods_are_known(trials):
        return False
    people = [_scheduled_periods(trial) for trial in trials]
    orders = {tuple(periods[:, 1]) for periods in people}
    longest = max(orders, key=len)
    # Someone who stopped early had the start of an order, and not another one.
    if all(order == longest[: len(order)] for order in orders):
        return False
    if len(longest) <= FEW_PERIODS:
        return True
    means = [
        {arm: periods[periods[:, 1] == arm, 0].mean() for arm in set(periods[:, 1].tolist())}
        for periods in people
    ]
    for one, other in combinations(range(len(trials[0].arms)), 2):
        later_by = [own[one] - own[other] for own in means if one in own and other in own]
        if later_by and abs(np.mean(later_by)) >= LATER_BY - 1e-9:
            return True
    return False


def with_periods_settled(
    model: ModelSettings, priors: PriorSettings, trials: Sequence[Trial], pooled: bool
) -> ModelSettings:
    """Settles period noise and period effects. A key stays None where its default is not in use."""
    if model.period_effects and not _periods_are_known(trials):
        raise InputError(
            "model.period_effects needs the periods, but no column holds them, and someone returns "
            "to an arm.\nName the column under data.columns.period, or remove model.period_effects."
        )
    if model.period_effects is None and priors.preset == "robust":
        is_needed = pooled and time_could_pass_for_the_effect(trials)
        model = model.model_copy(update={"period_effects": is_needed})
    return with_period_noise_settled(model, trials)


# The exposure


def _is_constant_in_periods(trials: Sequence[Trial]) -> bool:
    if trials[0].count is not None:
        return False
    for trial in trials:
        known = (trial.period_place != MISSING) & (trial.exposure != MISSING)
        seen = np.unique(np.column_stack([trial.period_place, trial.amounts])[known], axis=0)
        if len(seen) > len(np.unique(seen[:, 0])):
            return False
    recorded = [trial.period_place[trial.recorded] for trial in trials]
    return _median_period(recorded) >= LEAST_STEPS_IN_A_PERIOD


def why_assignment_only(trials: Sequence[Trial], settings: ModelSettings) -> str | None:
    """Says why a fit has no exposure equation, or gives None where it has one."""
    if trials[0].exposure_column == "none":
        return "No exposure was recorded"
    if settings.exposure_equation == "always":
        return None
    if trials[0].exposure_column == "assignment":
        return "One column is both assignment and exposure"

    def days(r: int, x: int) -> int:
        return sum(trial.tally((trial.assignment == r) & (trial.exposure == x)) for trial in trials)

    amounts = np.concatenate([trial.amounts for trial in trials])
    is_yes_or_no = len(np.unique(amounts[~np.isnan(amounts)])) <= 2
    always_agree = is_yes_or_no and not days(0, 1) + days(1, 0)
    if always_agree and min(days(0, 0), days(1, 1)) >= LEAST_COMPLIANT_DAYS:
        return "Exposure equals assignment wherever both are recorded"
    return CONSTANT_IN_PERIODS if _is_constant_in_periods(trials) else None


# Counts


def are_steady(trials: Sequence[Trial]) -> bool:
    """Whether counts vary clearly less than a Poisson's, about each person's mean in each arm."""
    pearson = freedom = 0.0
    for trial in trials:
        for arm in range(len(trial.arms)):
            days = (trial.assignment == arm) & (trial.outcome != MISSING)
            counts, weight = trial.values[days], trial.weight[days]
            if counts.any():
                mean = np.average(counts, weights=weight)
                pearson += weight @ (counts - mean) ** 2 / mean
                freedom += weight.sum() - 1
    return bool(pearson < STEADY_SHARE * freedom and chdtr(freedom, pearson) < STEADY_LEVEL)


# Carryover


def _lag_rows(series: Series, lags: int) -> Floats:
    """Gives a row for each usable day: the outcome's normal score, then the regressors.

    Those are the mean exposure of the days before, that of as many after, today's exposure and
    the covariates. Each is less the person's own mean.
    """
    trial = series.trial
    usable = (trial.outcome != MISSING) & (trial.assignment != MISSING)
    known = trial.exposure != MISSING
    if not (usable.any() and known.any()):
        return np.zeros((0, 4 + series.outcome_w.shape[1]))
    # A missing exposure takes the person's usual one under that day's assignment.
    exposure = trial.amounts.copy()
    for arm in np.unique(trial.assignment[~known]):
        alike = known & (trial.assignment == arm)
        exposure[~known & (trial.assignment == arm)] = exposure[
            alike if alike.any() else known
        ].mean()
    padded = np.pad(exposure, lags, mode="mean")
    window = np.convolve(padded, np.ones(lags) / lags, "valid")
    before, after = window[: len(trial)], window[-len(trial) :]
    _, level, counts = np.unique(trial.values[usable], return_inverse=True, return_counts=True)
    score = ndtri((np.cumsum(counts) - counts / 2) / counts.sum())[level]
    regressors = np.column_stack([before, after, exposure, series.outcome_w])[usable]
    rows = np.column_stack([score, regressors])
    return np.asarray(rows - rows.mean(axis=0))


def suggests_carryover(trials: Sequence[Trial], model: ModelSettings) -> bool:
    """Tests by least squares whether the outcome follows the exposure of the day before.

    A lasting confounder ties the outcome to tomorrow's exposure just as closely, while a cause
    cannot act backward. So yesterday's slope must also stand out from tomorrow's.
    """
    coded = design(trials, model.covariates, model.trend, by_period=bool(model.period_effects))
    rows = np.vstack([_lag_rows(series, model.lags) for series in coded.series])
    outcome, regressors = rows[:, 0], rows[:, 1:]
    freedom = len(rows) - len(trials) - regressors.shape[1]
    if freedom < 1:
        return False
    inverse = np.linalg.pinv(regressors.T @ regressors)
    slopes = inverse @ regressors.T @ outcome
    covariance = inverse * ((outcome - regressors @ slopes) ** 2).sum() / freedom
    lag, lead = slopes[:2]
    lag_error = np.sqrt(covariance[0, 0])
    difference_error = np.sqrt(max(covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1], 0))
    stands_out = np.sign(lag) * (lag - lead) > LAG_OVER_LEAD_Z * difference_error
    return bool(abs(lag) > LAG_Z * lag_error and stands_out)


def settled(model: ModelSettings, priors: PriorSettings, trials: Sequence[Trial]) -> ModelSettings:
    """Gives the settings of a run on real data, with all that they left open filled in."""
    pooled = "meta" in model.pooling
    model = with_periods_settled(model, priors, trials, pooled)
    is_tested = (
        not model.is_type_given
        and model.assumptions == "robust"
        and (pooled or len(trials) == 1)
        and trials[0].count is None
        and why_assignment_only(trials, model) is None
    )
    has_carryover = is_tested and suggests_carryover(trials, model)
    return model.model_copy(update={"type": ("nco", "co") if has_carryover else model.type})
