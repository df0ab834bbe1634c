import numpy as np
import pytest
from scipy.stats import norm

from nof1iv_cli.sampling.nuts import stray_chains


class TwoModes:
    """Two shared coordinates have a mode at 0, and one at 20 with its own share and width."""

    def __init__(self, share, width):
        self.share, self.width = share, width

    def log_density(self, points):
        near = norm.logpdf(points[:, :2]).sum(axis=1)
        far = norm.logpdf(points[:, :2], 20, self.width).sum(axis=1)
        shared = np.logaddexp(np.log1p(-self.share) + near, np.log(self.share) + far)
        return shared + norm.logpdf(points[:, 2:]).sum(axis=1)


@pytest.mark.parametrize(
    ("share", "width", "is_stray"),
    [(1e-6, 1, True), (1e-6, 2, True), (0.5, 1, False), (0.02, 1, False), (0.02, 30**0.5, False)],
)
def test_only_a_chain_in_a_negligible_mode_is_a_stray(share, width, is_stray):
    """The last mode is 1,500 times lower than the other, but holds 2% by its width."""
    rng = np.random.default_rng(1)
    for _ in range(20):
        chains = rng.standard_normal((4, 60, 50))
        chains[1, :, :2] = 20 + width * chains[1, :, :2]
        found = stray_chains(TwoModes(share, width), chains, slice(2))
        assert found.tolist() == [False, is_stray, False, False]
