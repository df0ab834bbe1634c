"""Single Stan functions, and their NumPy twins, against SciPy."""

from functools import cache

import numpy as np
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import log_ndtr
from scipy.stats import multivariate_normal, norm

from nof1iv_cli.model.grid import SERIAL_LADDER, Grid
from nof1iv_cli.model.orthant import log_orthant
from nof1iv_cli.model.serial import RangePrior, SerialForm
from nof1iv_cli.sampling.programs import expand

limits = st.floats(-5, 5) | st.just(0.0)
correlations = st.floats(-0.998, 0.998)


@cache
def stan_function(name):
    includes = "#include functions/normal.stan\n#include functions/orthant.stan\n"
    return stanli.Function(name, stan_code="functions {\n" + expand(includes) + "}\nmodel {}")


def stan_orthant(a, b, r, grid):
    data = grid.stan_data(SerialForm({"rho": RangePrior()}))
    rules = {name: data[name] for name in ("legendre", "laguerre")}
    found = stan_function("orthant")(a=[a], b=[b], sign=[-1.0], rho=-r, **rules)
    return found[0]


@given(limits, limits, correlations)
def test_the_orthant_matches_scipy(a, b, r):
    expected = multivariate_normal(cov=[[1, r], [r, 1]], abseps=1e-13).cdf([a, b])
    assert stan_orthant(a, b, r, Grid(1, 0)) == pytest.approx(expected, abs=2e-12)
    assert np.exp(log_orthant(a, b, r)) == pytest.approx(expected, abs=2e-12)
    coarsest = stan_orthant(a, b, r, SERIAL_LADDER[0].grid)
    assert coarsest == pytest.approx(expected, abs=1e-8 if abs(r) <= 0.9 else 5e-5)


@pytest.mark.parametrize(
    ("a", "b", "r"),
    [
        (-7, -6, 0.3),
        (-2, -2, -0.9),
        (-9, 3, 0.5),
        (-8, -8, 0.95),
        (1, -1.6, -0.998),
        (-12, -3, -0.4),
    ],
)
def test_far_tails_keep_their_relative_precision(a, b, r):
    def log_term(z):
        return norm.logpdf(z) + log_ndtr((b - r * z) / np.sqrt(1 - r**2))

    area = quad(lambda z: np.exp(log_term(z) - log_term(a)), a - 10, a, points=[a - 0.1])[0]
    expected = log_term(a) + np.log(area)
    assert expected < np.log(1e-12)
    assert log_orthant(a, b, r) == pytest.approx(expected, abs=2e-3)
    found = stan_orthant(float(a), float(b), r, Grid(1, 0, exact_tails=True))
    assert np.log(found) == pytest.approx(expected, abs=2e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("r", [-0.9, 0, 0.5])
def test_the_log_orthant_follows_its_asymptote_however_far_out(r):
    """A wild draw of a measurement's scale puts a limit there."""
    limit = -np.logspace(4, 14, 60)
    assert log_orthant(limit, limit, r) == pytest.approx(-(limit**2) / (1 + r), rel=1e-6)


def test_log_phi_does_not_underflow():
    z = np.array([-500, -40, -30, -29.9, -6, -4.9, 0, 3, 9])
    assert stan_function("log_Phi")(z=z) == pytest.approx(log_ndtr(z), rel=1e-7, abs=1e-15)
