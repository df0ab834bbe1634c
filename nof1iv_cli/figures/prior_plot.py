"""Prior against posterior: how much the data changed each parameter."""

from collections.abc import Callable, Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas, fit_draws, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import FitDraws
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results.records.fits import PriorsUsed
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import numbers

_MEANINGS = {
    **{f"beta{lag + 1}": f"Effect at lag {lag}" for lag in range(1, 5)},
    "sigma_beta1": "Spread of the effect",
    "rho": "Confounding",
    "rho_u": "Serial correlation",
    "persistence": "Share that lasts",
    "kappa": "Habit in the exposure",
    "alpha1": "Effect of assignment",
    "beta0": "Baseline outcome",
    "log_dispersion": "Overdispersion",
}
_BINS = 40
_READING = (
    "Where the posterior looks like the prior, the data have said little, and the answer is the "
    "prior's."
)


class PriorCurve(NamedTuple):
    """`bulk` holds nearly all of it. `is_flat` if it has hard ends, which a panel always shows."""

    cdf: Callable[[Floats], Floats]
    bulk: tuple[float, float]
    is_flat: bool = False


class _Shown(NamedTuple):
    title: str
    draws: Floats
    prior: PriorCurve


def _uniform(low: float, high: float, power: int) -> PriorCurve:
    def cdf(x: Floats) -> Floats:
        root = np.sign(x) * np.abs(x) ** (1 / power)
        return np.asarray((np.clip(root, low, high) - low) / (high - low))

    return PriorCurve(cdf, (low, high), is_flat=True)


def prior_of(priors: PriorsUsed, name: str) -> PriorCurve | None:
    if name == "sigma_beta1" and (scale := priors.heterogeneity_scale):
        return PriorCurve(lambda x: np.asarray(2 / np.pi * np.arctan(x / scale)), (0, 4 * scale))
    if limits := getattr(priors, f"{name}_range", None):
        return _uniform(limits[0], limits[1], priors.rho_power if name == "rho" else 1)
    if not (normal := priors.coefficients.get(name)):
        return None
    bound, cdf = priors.bound, NormalDist(normal.mean, normal.sd).cdf
    kept = cdf(bound) - cdf(-bound)
    return PriorCurve(
        lambda x: np.array([cdf(value) for value in np.clip(x, -bound, bound)]) / kept,
        (max(-bound, normal.mean - 3 * normal.sd), min(bound, normal.mean + 3 * normal.sd)),
    )


def _from_percentiles(percentiles: Sequence[float]) -> PriorCurve:
    """Every fourth is used, since the steps between neighbours are mostly noise."""
    return PriorCurve(
        lambda x: np.asarray(np.interp(x, percentiles[1::4], np.arange(2, 100, 4) / 100)),
        (percentiles[1], percentiles[-2]),
    )


def _limits(prior: PriorCurve, draws: Floats) -> tuple[float, float]:
    """All of the prior, unless the posterior would then be a single spike."""
    if prior.is_flat:
        return prior.bulk
    low, high = np.quantile(draws, [0.001, 0.999]).tolist()
    reach, (start, end) = 2 * (high - low), prior.bulk
    return max(low - reach, min(low, start)), min(high + reach, max(high, end))


def _panel(panel: Panel, draws: Floats, prior: PriorCurve) -> None:
    low, high = _limits(prior, draws)
    edges = np.linspace(low, max(high, low + 1e-6), _BINS + 1)
    # Shares of each bin, since a density could be infinite at rho = 0.
    after, before = np.histogram(draws, edges)[0] / draws.size, np.diff(prior.cdf(edges))
    panel.set_limits((edges[0], edges[-1]), (0, 1.05 * max(after.max(), before.max())))
    panel.bars(edges, after, canvas.SKY)
    panel.plot((edges[1:] + edges[:-1]) / 2, before, color=canvas.INK, lw=1, ls="--")
    panel.x_axis(panels.round_numbers(panel.limits[0], 4))


def _picture(result: FitResult, name: str, shown: Sequence[_Shown], caption: str) -> Picture:
    key = [
        Line2D([], [], color=canvas.INK, lw=1, ls="--", label="Prior: before the data"),
        Patch(color=canvas.SKY, label="Posterior: after the data"),
    ]
    figure, grid = panels.grid([one.title for one in shown], key)
    described = []
    for panel, (title, draws, prior) in zip(grid, shown, strict=True):
        _panel(panel, draws, prior)
        described.append(f"{' '.join(title.split())}, {numbers.number(float(np.median(draws)))}")
    alt = f"Histograms of posteriors under their priors' curves. Medians: {'; '.join(described)}."
    units = f"The outcome's coefficients are in {result.model.family.coefficient_units}."
    return Picture(name, figure, alt, f"{caption} {units} {_READING}")


def _parameters(found: FitDraws, titles: dict[str, str]) -> Iterator[_Shown]:
    for name, title in titles.items():
        prior = prior_of(found.fit.priors, name) if found.fit.priors else None
        if prior and name in found.parameters:
            yield _Shown(title, found.parameters[name], prior)


def _of_fit(result: FitResult, found: FitDraws) -> Iterator[_Shown]:
    measure, fit = result.words.measure, found.fit
    percentiles = fit.prior_log_or if result.measure == "odds_ratio" else fit.prior_headline
    # A pooled fit's prior is the population's, and its draws here are these participants'.
    if percentiles and found.headline is not None and fit.pooling == "none":
        name = f"log {measure.name}" if measure.null else measure.name
        yield _Shown(f"Main estimand\n({name})", found.headline, _from_percentiles(percentiles))
    meanings = dict.fromkeys(found.effect_names, "Effect on the outcome") | _MEANINGS
    titles = {name: f"{meaning}\n({canvas.label(name, 22)})" for name, meaning in meanings.items()}
    yield from _parameters(found, titles)


def priors(result: FitResult) -> Iterator[Picture]:
    fits = fit_draws.featured(result)
    if fit_draws.are_people(result):
        shown = [one for f in fits for one in _parameters(f, {f.effect_name: f.participant})]
        model = result.words.model(fits[0].fit.method)
        caption = f"{model}: the effect on the outcome, beta1. {fit_draws.whose(result)}"
        yield _picture(result, "prior-posterior", shown, caption)
        return
    for found in fits:
        caption = f"{result.words.fit(found.fit)}."
        if found.fit.pooling == "meta":
            caption += " The coefficients shown are the population means."
        name = f"prior-posterior-{found.fit.method}"
        yield _picture(result, name, list(_of_fit(result, found)), caption)
