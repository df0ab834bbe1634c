"""Prior against posterior: how much the data changed each parameter."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas, fit_draws, panels
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import LOG_ODDS_RATIO, FitDraws
from nof1iv_cli.figures.panels import Panel
from nof1iv_cli.results import phrases
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching

MEANINGS = {
    LOG_ODDS_RATIO: "Effect on the event",
    "beta1": "Effect on the outcome",
    **{f"beta{lag + 1}": f"Effect at lag {lag}" for lag in range(1, 5)},
    "sigma_beta1": "Spread of the effect",
    "rho": "Confounding",
    "rho_u": "Serial correlation",
    "persistence": "Share that lasts",
    "kappa": "Habit in the exposure",
    "alpha1": "Effect of assignment",
    "beta0": "Baseline outcome",
}
_BINS = 40
_READING = (
    "Where the posterior looks like the prior, the data have said little, and the answer is the "
    "prior's."
)


def prior_shares(priors: Row, name: str, edges: Floats) -> Floats:
    """The prior's probability between the edges. A density could be infinite at rho = 0."""
    if name == LOG_ODDS_RATIO:
        # Every fourth percentile, since the steps between neighbours are mostly noise.
        below = np.interp(edges, priors[name][1::4], np.arange(2, 100, 4) / 100)
        return np.asarray(np.diff(below))
    if name.startswith("sigma_"):
        return np.asarray(np.diff(2 / np.pi * np.arctan(edges / priors["heterogeneity_scale"])))
    if f"{name}_range" in priors:
        low, high = priors[f"{name}_range"]
        root = np.sign(edges) * np.abs(edges) ** (1 / (priors["rho_power"] if name == "rho" else 1))
        return np.asarray(np.diff(np.clip(root, low, high)) / (high - low))
    normal, bound = priors["coefficients"][name], priors["bound"]
    cdf = NormalDist(normal["mean"], normal["sd"]).cdf
    return np.asarray(np.diff([cdf(edge) for edge in edges]) / (cdf(bound) - cdf(-bound)))


def _limits(priors: Row, name: str, draws: Floats) -> tuple[float, float]:
    low, high = np.quantile(draws, [0.001, 0.999]).tolist()
    if name.startswith("sigma_"):
        return 0, max(high, min(4 * priors["heterogeneity_scale"], 3 * high))
    if f"{name}_range" in priors:
        low, high = priors[f"{name}_range"]
        return low, high
    if name == LOG_ODDS_RATIO:
        start, end, bound = priors[name][1], priors[name][-2], np.inf
    else:
        normal, bound = priors["coefficients"][name], priors["bound"]
        start, end = normal["mean"] - 3 * normal["sd"], normal["mean"] + 3 * normal["sd"]
    # All of the prior, unless the posterior would then be a single spike.
    reach = 2 * (high - low)
    return max(-bound, low - reach, min(low, start)), min(bound, high + reach, max(high, end))


def _panel(panel: Panel, found: FitDraws, name: str) -> None:
    draws = found.parameters[name]
    priors = found.fit["priors"] | {LOG_ODDS_RATIO: found.fit.get("prior_log_or")}
    low, high = _limits(priors, name, draws)
    edges = np.linspace(low, max(high, low + 1e-6), _BINS + 1)
    posterior, prior = np.histogram(draws, edges)[0] / draws.size, prior_shares(priors, name, edges)
    panel.set_limits((edges[0], edges[-1]), (0, 1.05 * max(posterior.max(), prior.max())))
    panel.bars(edges, posterior, canvas.SKY)
    panel.plot((edges[1:] + edges[:-1]) / 2, prior, color=canvas.INK, lw=1, ls="--")
    panel.x_axis(panels.round_numbers(panel.limits[0], 4))


def _picture(
    facts: Facts, name: str, shown: Sequence[tuple[str, FitDraws, str]], caption: str
) -> Picture:
    key = [
        Line2D([], [], color=canvas.INK, lw=1, ls="--", label="Prior: before the data"),
        Patch(color=canvas.SKY, label="Posterior: after the data"),
    ]
    figure, grid = panels.grid([title for title, _, _ in shown], key)
    described = []
    for panel, (title, found, parameter) in zip(grid, shown, strict=True):
        _panel(panel, found, parameter)
        for row in matching(found.rows(facts.tables["parameters"]), parameter=parameter):
            described.append(f"{' '.join(title.split())}: {phrases.interval(row, phrases.number)}")
    is_measured = facts.model.outcome == "continuous"
    units = "The outcome's coefficients are " + (
        "in standard deviations." if is_measured else "on the probit scale."
    )
    alt = "Histograms of posteriors under the curves of their priors. Medians and 95% intervals: "
    return Picture(name, figure, f"{alt}{'; '.join(described)}.", f"{caption} {units} {_READING}")


def priors(facts: Facts, fits: list[FitDraws]) -> Iterator[Picture]:
    if fit_draws.are_people(facts, fits):
        model = facts.terms.model(fits[0].fit["model"])
        shown = [(found.participant, found, "beta1") for found in fits]
        caption = f"{model}: the effect, beta1. {fit_draws.whose(facts, fits)}"
        yield _picture(facts, "prior-posterior", shown, caption)
        return
    for found in fits:
        names = [name for name in MEANINGS if name in found.parameters]
        names = names if found.fit.get("prior_log_or") else names[1:]
        shown = [(f"{MEANINGS[name]}\n({name})", found, name) for name in names]
        caption = f"{facts.terms.fit(found.fit)}."
        if found.fit["pooling"] == "meta":
            caption += " The coefficients shown are the population means."
        yield _picture(facts, f"prior-posterior-{found.fit['model']}", shown, caption)
