import io

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st

from nof1iv_cli.results.draws import as_netcdf
from nof1iv_cli.sampling.sample import diagnostics


@given(st.integers(2, 5), st.integers(10, 200), st.integers(0, 99), st.integers(0, 3))
def test_the_diagnostics_are_arvizs(n_chains, n_draws, seed, decimals):
    walks = np.random.default_rng(seed).normal(size=(n_chains, n_draws)).cumsum(axis=1)
    chains = walks.round(decimals)
    assert diagnostics(chains, tails=True) == pytest.approx(
        {
            "ess_bulk": float(array_stats.ess(chains, method="bulk")),
            "rhat": float(array_stats.rhat(chains)),
            "mcse_mean": float(array_stats.mcse(chains, method="mean")),
            "ess_tail": float(array_stats.ess(chains, method="tail", prob=(0.05, 0.95))),
        }
    )


def test_stored_draws_come_back_labelled_and_good_to_five_digits():
    values = np.random.default_rng(1).standard_cauchy((2, 300, 3)) ** 9
    values[0, :4, 0] = 0, np.inf, np.nan, -131_071
    labels = {"chain": np.arange(2), "draw": np.arange(300), "who": ["a", "ü/1", ""]}
    variables = {"x": (tuple(labels), values), "up": (("chain", "draw"), values[..., 0] > 0)}
    stored = as_netcdf({"posterior": xr.Dataset(variables, labels, {"model": "co"})})
    with xr.open_datatree(io.BytesIO(stored), engine="h5netcdf") as tree:
        found = tree["posterior"].to_dataset().load()
    xr.testing.assert_allclose(found, xr.Dataset(variables, labels), rtol=8e-6, atol=0)
    assert found["x"][0, 3, 0] == -131_071
    assert (found["up"].dtype, found.attrs["model"]) == (bool, "co")
