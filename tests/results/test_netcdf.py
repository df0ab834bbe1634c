import numpy as np
import xarray as xr

from nof1iv_cli.results.storage.netcdf import NetcdfGroup, as_bytes


def test_it_reads_back_as_the_file_that_xarray_would_write(tmp_path):
    rng = np.random.default_rng(1)
    labels = {"chain": np.arange(2), "draw": np.arange(3), "participant": ["007", "é=1", ""]}
    variables = {
        # Numbers with so few bits that the file's rounding leaves them as they are.
        "beta": (("chain", "draw", "participant"), rng.integers(-999, 999, (3, 3, 2)).T / 64),
        "small": (("chain", "draw"), np.array([[np.nan, np.inf, 1]] * 2, dtype="f4")),
        "diverging": (("chain", "draw"), rng.random((2, 3)) < 0.5),
        "n_steps": (("chain", "draw"), np.ones((2, 3), dtype="i4")),
    }
    groups = {
        "posterior": (variables, labels, {"participant": "", "model": "nçô"}),
        "sample_stats": ({"lp": (("draw",), np.zeros(5))}, {"draw": np.arange(5)}, {}),
    }
    (tmp_path / "ours.nc").write_bytes(
        as_bytes({n: NetcdfGroup(*parts) for n, parts in groups.items()})
    )
    tree = xr.DataTree.from_dict({name: xr.Dataset(*parts) for name, parts in groups.items()})
    tree.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    with (
        xr.open_datatree(tmp_path / "ours.nc", engine="h5netcdf") as ours,
        xr.open_datatree(tmp_path / "theirs.nc", engine="h5netcdf") as theirs,
    ):
        xr.testing.assert_identical(ours, theirs)
        assert ours["posterior"].dataset.dtypes == theirs["posterior"].dataset.dtypes
