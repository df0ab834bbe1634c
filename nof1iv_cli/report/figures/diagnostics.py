"""The figures that judge a fit: priors, predictive checks, the outcome's shape, and the chains."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtr, stdtr

from nof1iv_cli.arrays import Floats
from nof1iv_cli.report.captions import described
from nof1iv_cli.report.figures import style
from nof1iv_cli.report.figures.style import INK, SKY, WIDTH, Picture, label
from nof1iv_cli.results import numbers
from nof1iv_cli.results.records import Distribution, FitRecord, FromFit, PredictiveCheck, PriorsUsed
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.warnings import extreme_checks
from nof1iv_cli.results.words import POOLINGS, Vocabulary

Record = TypeVar("Record", bound=FromFit)

_MEANINGS = {
    **{f"beta{lag + 1}": f"Effect at lag {lag}" for lag in range(1, 5)},
    "sigma_beta1": "Spread of the effect",
    "rho": "Confounding",
    "rho_u": "Serial correlation",
    "persistence": "Share that lasts",
    "period_share": "Share due to the period",
    "kappa": "Habit in the exposure",
    "alpha1": "Effect of assignment",
    "beta0": "Baseline outcome",
    "log_dispersion": "Overdispersion",
}
_STATISTICS = {
    "events": "Number of events",
    "changes": "Number of changes",
    "deviance": "Excess deviance",
    "zeros": "Share of zeros",
    "shape": "Excess non-normality",
}
_HEADLINES = {"odds_ratio": "log_or", "difference": "difference", "ratio": "log_ratio"}
_RANK_BINS = 20


class Panel(NamedTuple):
    """`summary` says in words what it shows, for the alternative text."""

    title: str
    draw: Callable[[Axes], None]
    summary: str = ""


def draw_panels(panels: Sequence[Panel]) -> Figure:
    """Draws up to three in a row, with no vertical axis."""
    widest = style.text_width(panel.title for panel in panels)
    columns = max(1, min(3, len(panels), int(WIDTH / (widest + 0.15))))
    rows = math.ceil(len(panels) / columns)
    figure = Figure((WIDTH, 1.4 * rows))
    grid = figure.add_gridspec(rows, columns)
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(grid[place], title=panel.title)
        style.hide_vertical_axis(axes)
        axes.locator_params("x", nbins=4, steps=[1, 2, 5, 10])
        panel.draw(axes)
    return style.add_legend(figure)


# The fits that are shown, and their draws


class FitDraws(NamedTuple):
    """Arrays have the axes chain and draw.

    `effects` names beta1 for each arm after the first. `headline` is the main estimand on the
    headline's axis, where the file has it.
    """

    fit: FitRecord
    parameters: dict[str, Floats]
    effects: list[str]
    headline: Floats | None


def featured_fits(every: Sequence[FitRecord]) -> list[FitRecord]:
    """Picks the fits whose draws are plotted: the pooled ones, or else a dozen of one model."""
    fits = [fit for fit in every if not fit.is_comparator and fit.draws]
    if pooled := [fit for fit in fits if fit.pooling == "meta"]:
        return pooled
    if len({fit.participant for fit in fits}) <= 1:
        return fits
    return [fit for fit in fits if fit.method == fits[0].method][: style.MOST_PANELS]


def _read_group(result: FitResult, fit: FitRecord, group: str) -> xarray.Dataset:
    return xarray.load_dataset(str(result.draws_file(fit)), group=group, engine="h5netcdf")


def read_draws(result: FitResult, fit: FitRecord) -> FitDraws:
    posterior = _read_group(result, fit, "posterior")
    parameters = {str(name): v.values for name, v in posterior.items() if v.ndim == 2}
    effects = {"beta1": posterior["beta1"].values}
    if posterior["beta1"].ndim == 3:
        by_arm = posterior["beta1"].transpose(..., "chain", "draw")
        effects = {f"beta1[{one[by_arm.dims[0]].item()}]": one.values for one in by_arm}
    main = posterior.get(_HEADLINES[result.measure])
    headline = main.sel(estimand="dd").values if main is not None and main.ndim == 3 else None
    return FitDraws(fit, parameters | effects, list(effects), headline)


def _own(fit: FitRecord, records: Sequence[Record]) -> list[Record]:
    """Picks a fit's records about its participant, or with pooling those about the series."""
    key = ("overall" if fit.pooling == "meta" else "participant", fit.participant, fit.approach)
    return [one for one in records if (one.level, one.participant, one.approach) == key]


def _pictures(
    kind: str, result: FitResult, panels_of: Callable[[FitRecord, bool], Iterable[Panel]]
) -> Iterator[Picture]:
    """Gives a figure for each featured fit. Fits of people alone share one, with a panel each."""
    fits = featured_fits(result.fits)
    is_shared = result.is_series and all(fit.pooling == "none" for fit in fits)
    for name, own in [(kind, fits)] if is_shared else [(f"{kind}-{f.method}", [f]) for f in fits]:
        if panels := [panel for fit in own for panel in panels_of(fit, is_shared)]:
            summary = "; ".join(" ".join(f"{one.title} {one.summary}".split()) for one in panels)
            texts = described(kind, result, fits=own, is_shared=is_shared, summary=summary)
            yield Picture(name, partial(draw_panels, panels), *texts)


# Prior against posterior


class PriorCurve(NamedTuple):
    """`bulk` holds nearly all of a prior. If it `has_ends`, a panel always shows both."""

    cdf: Callable[[Floats], Floats]
    bulk: tuple[float, float]
    has_ends: bool = False


def _range_prior(priors: PriorsUsed, name: str, low: float, high: float) -> PriorCurve:
    """Gives the prior of a parameter of which some rising function is uniform."""
    powers = {"rho": priors.rho_power, "persistence": priors.persistence_power, "period_share": 0.5}
    power = powers.get(name, 1)
    if name == "rho":
        # The manifest has the ends of rho's root.
        low, high = (math.copysign(abs(end) ** power, end) for end in (low, high))

    def uniform(x: Floats) -> Floats:
        x = np.clip(x, low, high)
        if name == "rho" and priors.rho_is_arcsine:
            return np.asarray(np.arcsin(x / max(-low, high)))
        return np.asarray(np.sign(x) * np.abs(x) ** (1 / power))

    whole = np.ptp(uniform(np.array([low, high])))
    return PriorCurve(lambda x: uniform(x) / whole, (low, high), has_ends=True)


def prior_of(priors: PriorsUsed, name: str) -> PriorCurve | None:
    """Gives a parameter's prior. Its cdf may be off by a constant, since only differences count."""
    if name == "sigma_beta1" and (scale := priors.heterogeneity_scale):
        return PriorCurve(lambda x: np.asarray(2 / np.pi * np.arctan(x / scale)), (0, 4 * scale))
    if ends := getattr(priors, f"{name}_range", None):
        return _range_prior(priors, name, *ends)
    if not (prior := priors.coefficients.get(name)):
        return None
    bound, cdf = priors.bound, partial(stdtr, 3) if name in priors.student_t else ndtr
    low, high = (-bound - prior.mean) / prior.sd, (bound - prior.mean) / prior.sd
    return PriorCurve(
        lambda x: cdf(np.clip((x - prior.mean) / prior.sd, low, high)) / (cdf(high) - cdf(low)),
        (max(-bound, prior.mean - 3 * prior.sd), min(bound, prior.mean + 3 * prior.sd)),
    )


def _draw_prior(draws: Floats, prior: PriorCurve, axes: Axes) -> None:
    """Shows all of the prior, unless the posterior would then be a single spike."""
    start, end = prior.bulk
    if not prior.has_ends:
        low, high = np.quantile(draws, [0.001, 0.999]).tolist()
        reach = 2 * (high - low)
        start, end = max(low - reach, min(low, start)), min(high + reach, max(high, end))
    edges = np.linspace(start, max(end, start + 1e-6), 41)
    # These are shares of each bin, since a density could be infinite at rho = 0.
    before, after = np.diff(prior.cdf(edges)), np.histogram(draws, edges)[0] / draws.size
    axes.plot(
        (edges[1:] + edges[:-1]) / 2, before, "--", c=INK, lw=1, label="Prior: before the data"
    )
    axes.stairs(after, edges, fill=True, color=SKY, label="Posterior: after the data")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, None))


def priors(result: FitResult) -> Iterator[Picture]:
    def panel(title: str, draws: Floats, prior: PriorCurve) -> Panel:
        median = numbers.number(float(np.median(draws)))
        return Panel(title, partial(_draw_prior, draws, prior), median)

    def panels(fit: FitRecord, is_shared: bool) -> Iterator[Panel]:
        found, measure = read_draws(result, fit), result.words.measure
        meanings = dict.fromkeys(found.effects, "Effect on the outcome") | _MEANINGS
        titles = {name: f"{meaning}\n({label(name, 22)})" for name, meaning in meanings.items()}
        percentiles = fit.prior_log_or if result.measure == "odds_ratio" else fit.prior_headline
        if is_shared:
            titles = {found.effects[0]: label(fit.participant)}
        # A pooled fit's prior is the population's, while its headline here is these people's.
        elif fit.pooling == "none" and percentiles and found.headline is not None:
            # Every fourth is used, since the steps between neighbours are mostly noise.
            cdf: Any = partial(np.interp, xp=percentiles[1::4], fp=np.arange(2, 100, 4) / 100)
            title = f"Main estimand\n({'log ' if measure.null else ''}{measure.name})"
            yield panel(title, found.headline, PriorCurve(cdf, (percentiles[1], percentiles[-2])))
        for name, title in titles.items():
            if name in found.parameters and fit.priors and (prior := prior_of(fit.priors, name)):
                yield panel(title, found.parameters[name], prior)

    return _pictures("prior-posterior", result, panels)


# Posterior predictive checks


def _draw_check(draws: xarray.Dataset, statistic: str, axes: Axes) -> None:
    observed, replicated = draws[f"observed_{statistic}"].values, draws[statistic].values
    values, real = replicated, float(observed.flat[0])
    # These depend on the draw even for the data, so each replicate is held against the data's own.
    if statistic in ("deviance", "shape"):
        values, real = replicated - observed, 0
    low, high = np.nanquantile(values, [0.002, 0.998]).tolist()
    low, high = min(low, real), max(high, real)
    edges = np.linspace(low, high if high > low else low + 1, 31)
    if not np.any(values % 1):
        step = max(1, np.ceil((high - low) / 30))
        edges = np.arange(np.floor(low) - 0.5, high + step, step)
        axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.stairs(
        *np.histogram(values, edges), fill=True, color=SKY, label="Trials simulated from the fit"
    )
    axes.axvline(real, color=INK, label="The data")


def _draw_p_values(
    lines: dict[str, list[PredictiveCheck]], extreme: Sequence[PredictiveCheck]
) -> Figure:
    figure = Figure((WIDTH, 0.24 * len(lines) + 0.5))
    axes = figure.add_subplot(xlim=(-0.02, 1.02), ylim=(len(lines) - 0.5, -0.5))
    axes.set_xlabel("Predictive p-value")
    axes.set_yticks(range(len(lines)), list(lines))
    for place, own in enumerate(lines.values()):
        p = np.array([check.p_value for check in own])
        height = place + np.linspace(-0.25, 0.25, len(own))
        is_extreme = np.array([check in extreme for check in own])
        axes.plot(p[~is_extreme], height[~is_extreme], "o", color=style.BLUE, ms=2.5, mew=0)
        axes.plot(p[is_extreme], height[is_extreme], "x", color=style.RED)
    return figure


def _participants_checks(result: FitResult, own: Sequence[PredictiveCheck]) -> Picture:
    lines: dict[str, list[PredictiveCheck]] = {}
    for check in own:
        model = ", carryover" if len(result.model.type) > 1 and check.method == "co" else ""
        lines.setdefault(f"{POOLINGS[check.pooling]}{model}: {check.statistic}", []).append(check)
    extreme = [one for one in extreme_checks(result.checks, result.replicates) if one in own]
    texts = described("checks-participants", result, extreme=extreme, checks=own)
    return Picture("checks-participants", partial(_draw_p_values, lines, extreme), *texts)


def checks(result: FitResult) -> Iterator[Picture]:
    titles = _STATISTICS | ({"changes": "Mean change"} if result.words.scale else {})

    def panels(fit: FitRecord, is_shared: bool) -> Iterator[Panel]:
        own = {one.statistic: one.p_value for one in _own(fit, result.checks)}
        if own and not is_shared:
            draws = _read_group(result, fit, "posterior_predictive")
            for name in (name for name in titles if name in own):
                title = f"{titles[name]}\np-value {numbers.probability(own[name])}"
                yield Panel(title, partial(_draw_check, draws, name))

    yield from _pictures("checks", result, panels)
    if result.is_series and (own := [one for one in result.checks if one.level == "participant"]):
        yield _participants_checks(result, own)


# A graded outcome's observed distribution, against those of trials simulated from the fit


def _draw_shares(shares: Distribution, words: Vocabulary, inches: float, axes: Axes) -> None:
    scale = words.scale if words.settings.family.has_levels else None
    places = np.arange(len(shares.scores)) if scale else np.array(shares.scores)
    width = 0.88 * (places[1] - places[0] if len(places) > 1 else 1)
    axes.bar(places, shares.observed, width, color=SKY, label="Observed")
    axes.vlines(places, shares.lower, shares.upper, color=INK, lw=0.8)
    axes.plot(places, shares.median, "o", color=INK, ms=2.5, label="Fitted, with its 95% range")
    axes.yaxis.set(visible=True, major_formatter=PercentFormatter(1, decimals=0))
    axes.locator_params("y", nbins=4, steps=[1, 2, 5, 10])
    if scale:
        levels = [
            label(scale.name(s), 12) if s in scale.levels else f"{s:.4g}" for s in shares.scores
        ]
        every = math.ceil(len(levels) * (style.text_width(levels) + 0.06) / inches)
        axes.set_xticks(places[::every], levels[::every])


def distributions(result: FitResult) -> Iterator[Picture]:
    def panels(fit: FitRecord, is_shared: bool) -> Iterator[Panel]:
        if shares := fit.distribution:
            bars = zip(shares.lower, shares.observed, shares.upper, strict=True)
            outside = sum(not lower <= observed <= upper for lower, observed, upper in bars)
            yield Panel(
                label(fit.participant if is_shared else result.words.outcome_and_unit),
                partial(_draw_shares, shares, result.words, 1.2 if is_shared else WIDTH - 0.7),
                f"has {outside} of {len(shares.scores)} outside the 95% range",
            )

    return _pictures("distribution", result, panels)


# Rank plots, which show whether the chains of NUTS explored the same posterior


def rank_shares(draws: Floats) -> Floats:
    """Counts each chain's draws in each bin of the pooled ranks, over the number expected."""
    ranks = draws.ravel().argsort(kind="stable").argsort().reshape(draws.shape)
    counts = [np.bincount(own * _RANK_BINS // draws.size, minlength=_RANK_BINS) for own in ranks]
    return np.asarray(np.array(counts) * _RANK_BINS / draws.shape[1])


def _draw_ranks(draws: Floats, axes: Axes) -> None:
    shares, edges = rank_shares(draws), np.linspace(0, 1, _RANK_BINS + 1)
    unit = 0.9 / max(1.5, shares.max())
    for chain, heights in enumerate(shares):
        axes.stairs(chain + unit * heights, edges, baseline=chain, fill=True, color=SKY, lw=0)
    axes.hlines(np.arange(len(shares)) + unit, 0, 1, color=INK, lw=0.5, ls="--")
    axes.set(xlim=(0, 1), ylim=(0, len(shares)))
    axes.set_xticks([0.12, 0.88], ["Lowest", "Highest"], size=7)


def ranks(result: FitResult) -> Iterator[Picture]:
    """Plots the effect, and then the parameters with the worst R-hat."""

    def panels(fit: FitRecord, is_shared: bool) -> Iterator[Panel]:
        # Importance sampling has no chains to compare.
        if fit.algorithm != "nuts":
            return
        found = read_draws(result, fit)
        own = [one for one in _own(fit, result.parameters) if one.name in found.parameters]
        own.sort(key=lambda one: (one.name != found.effects[0], -one.estimate.rhat))
        for one in own[: 1 if is_shared else 3]:
            name = label(fit.participant if is_shared else one.name)
            title = f"{name}\nR-hat {numbers.number(one.estimate.rhat, 3)}"
            yield Panel(title, partial(_draw_ranks, found.parameters[one.name]))

    return _pictures("ranks", result, panels)
