"""How far an estimate moves when the prior, or the likelihood, is given a little more weight."""

import numpy as np
from arviz_stats.base import array_stats

from nof1iv_cli.arrays import Floats
from nof1iv_cli.inference.sample import Sample
from nof1iv_cli.model.parameters import Space

_POWERS = (0.99, 1.01)


def _sensitivity(values: Floats, component: Floats) -> float:
    try:
        lower, upper = (
            np.exp(array_stats.power_scale_lw(component, alpha=power, axis=(0, 1)))
            for power in _POWERS
        )
    except ValueError:
        # A component that is the same for every draw cannot move anything.
        return 0.0
    return float(array_stats.power_scale_sense(values, lower, upper, *_POWERS))


def sensitivities(values: Floats, sample: Sample, space: Space) -> dict[str, float]:
    """ArviZ's power-scaling sensitivity of `values` to each."""
    points = sample.points
    components = {
        "prior": space.log_chosen_prior(points),
        "likelihood": sample.log_density - space.log_prior(points),
    }

    def by_chain(draws: Floats) -> Floats:
        return draws[sample.equal_draws].reshape(sample.chains, -1)

    with np.errstate(all="ignore"):
        return {
            name: _sensitivity(by_chain(values), by_chain(component))
            for name, component in components.items()
        }
