"""How far an estimate moves when the prior, or the likelihood, is given a little more weight."""

import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.inference.sample import Sample
from nof1iv_cli.model.layout import ParameterLayout

_POWERS = (0.99, 1.01)


def _sensitivity(values: Floats, component: Floats) -> tuple[float, float]:
    """With the larger Pareto k of the two sets of weights behind it."""
    from arviz_stats.base import array_stats

    try:
        lower, upper = (
            np.exp(array_stats.power_scale_lw(component, alpha=power, axis=(0, 1)))
            for power in _POWERS
        )
        raw = (np.exp((power - 1) * (component - component.mean())) for power in _POWERS)
        pareto_k = np.max([array_stats.pareto_khat(w, r_eff=1, tail="right") for w in raw])
    except ValueError:
        # A component that is the same for every draw cannot move anything.
        return 0.0, 0.0
    return float(array_stats.power_scale_sense(values, lower, upper, *_POWERS)), float(pareto_k)


def sensitivities(values: Floats, sample: Sample, layout: ParameterLayout) -> dict[str, float]:
    """ArviZ's power-scaling sensitivity of `values` to each, and its weights' Pareto k."""
    points = sample.points
    components = {
        "prior": layout.log_chosen_prior(points),
        "likelihood": sample.log_density - layout.log_prior(points),
    }

    def by_chain(draws: Floats) -> Floats:
        return draws[sample.equal_draws].reshape(sample.chains, -1)

    found = {}
    with np.errstate(all="ignore"):
        for name, component in components.items():
            pair = _sensitivity(by_chain(values), by_chain(component))
            found[name], found[f"{name}_pareto_k"] = pair
    return found
