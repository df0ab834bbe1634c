"""Prior against posterior: how much the data changed each parameter."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas, fit_draws
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.figures.fit_draws import FitDraws
from nof1iv_cli.results import phrases, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row, matching

MEANINGS = {
    "beta1": "Effect of exposure",
    "beta2": "Effect the day after",
    "sigma_beta1": "Spread of the effect",
    "rho": "Confounding",
    "rho_u": "Its persistence",
    "alpha1": "Effect of assignment",
    "beta0": "Baseline outcome",
    "alpha0": "Baseline exposure",
}
_BINS = 40
_READING = (
    "Where the posterior looks like the prior, the data have said little, and the answer is the "
    "prior's. Coefficients are on the probit scale."
)


def prior_shares(priors: Row, name: str, edges: Floats) -> Floats:
    """The prior's probability between the edges. A density could be infinite at rho = 0."""
    if name.startswith("sigma_"):
        return np.asarray(np.diff(2 / np.pi * np.arctan(edges / priors["heterogeneity_scale"])))
    if name in ("rho", "rho_u"):
        low, high = priors[f"{name}_range"]
        root = np.sign(edges) * np.abs(edges) ** (1 / (priors["rho_power"] if name == "rho" else 1))
        return np.asarray(np.diff(np.clip(root, low, high)) / (high - low))
    normal, bound = priors["coefficients"][name], priors["bound"]
    below = NormalDist(normal["mean"], normal["sd"]).cdf
    return np.asarray(np.diff([below(edge) for edge in edges]) / (below(bound) - below(-bound)))


def _limits(priors: Row, name: str, draws: Floats) -> tuple[float, float]:
    low, high = np.quantile(draws, [0.001, 0.999]).tolist()
    if name.startswith("sigma_"):
        return 0, max(high, min(4 * priors["heterogeneity_scale"], 3 * high))
    if name in ("rho", "rho_u"):
        low, high = priors[f"{name}_range"]
        return low, high
    normal, bound = priors["coefficients"][name], priors["bound"]
    # All of the prior, unless the posterior would then be a single spike.
    reach = 2 * (high - low)
    return (
        max(-bound, low - reach, min(low, normal["mean"] - 3 * normal["sd"])),
        min(bound, high + reach, max(high, normal["mean"] + 3 * normal["sd"])),
    )


def _panel(axes: Axes, found: FitDraws, name: str) -> None:
    draws, priors = found.parameters[name], found.fit["priors"]
    low, high = _limits(priors, name, draws)
    edges = np.linspace(low, max(high, low + 1e-6), _BINS + 1)
    posterior, prior = np.histogram(draws, edges)[0] / draws.size, prior_shares(priors, name, edges)
    canvas.bars(axes, edges, posterior, canvas.SKY)
    axes.plot((edges[1:] + edges[:-1]) / 2, prior, color=canvas.INK, lw=1, ls="--")
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1.05 * max(posterior.max(), prior.max())))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _picture(
    facts: Facts, name: str, shown: Sequence[tuple[str, FitDraws, str]], caption: str
) -> Picture:
    key = [
        Line2D([], [], color=canvas.INK, lw=1, ls="--", label="Prior: before the data"),
        Patch(color=canvas.SKY, label="Posterior: after the data"),
    ]
    figure, grid = canvas.panels([title for title, _, _ in shown], key)
    described = []
    for axes, (title, found, parameter) in zip(grid, shown, strict=True):
        _panel(axes, found, parameter)
        for row in matching(found.rows(facts.tables["parameters"]), parameter=parameter):
            described.append(f"{' '.join(title.split())}: {phrases.interval(row, phrases.number)}")
    alt = "Histograms of posteriors under the curves of their priors. Medians and 95% intervals: "
    return Picture(name, figure, f"{alt}{'; '.join(described)}.", f"{caption} {_READING}")


def priors(facts: Facts, fits: list[FitDraws]) -> Iterator[Picture]:
    if fit_draws.are_people(facts, fits):
        model = wording.MODELS[fits[0].fit["model"]]
        shown = [(found.participant, found, "beta1") for found in fits]
        caption = f"{model}: the effect of exposure, beta1. {fit_draws.whose(facts, fits)}"
        yield _picture(facts, "prior-posterior", shown, caption)
        return
    for found in fits:
        names = [name for name in MEANINGS if name in found.parameters]
        shown = [(f"{MEANINGS[name]}\n({name})", found, name) for name in names]
        caption = f"{facts.terms.fit(found.fit)}."
        if found.fit["pooling"] == "meta":
            caption += " The coefficients shown are the population means."
        yield _picture(facts, f"prior-posterior-{found.fit['model']}", shown, caption)
