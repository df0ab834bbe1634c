"""Groups of labelled arrays as NetCDF-4, which is HDF5 with dimension scales.

xarray's writer took 0.35 s for a file of 29 variables and 4,000 draws, and this takes 0.04 s. A
comparator's whole fit can take 0.02 s, and a series has three for each person. A test holds
the two writers' files equal.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from nof1iv_cli.arrays import Floats, Numbers

# A relative error under 8e-6 is far below any Monte Carlo error, and the rest compresses away.
_KEPT_BITS = 16


@dataclass(frozen=True, eq=False)
class NetcdfGroup:
    """Each variable has the names of its axes, and each axis its labels.

    Draws are rounded. Data are not.
    """

    variables: Mapping[str, tuple[tuple[str, ...], Numbers]]
    labels: Mapping[str, Any]
    attributes: Mapping[str, str] = field(default_factory=dict)
    holds_draws: bool = True


def _rounded(values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        offset = np.abs(values.mean()) / values.std()
    # Values far from 0, such as a long trial's log density, need more bits for their spread.
    dropped = 52 - _KEPT_BITS - int(np.log2(np.clip(np.nan_to_num(offset) / 8, 1, 2.0**35)))
    bits = np.ascontiguousarray(values).view(np.uint64) + np.uint64(1 << (dropped - 1))
    kept = bits >> np.uint64(dropped) << np.uint64(dropped)
    return np.where(np.isfinite(values), kept.view(np.float64), values)


def _write(target: Any, group: NetcdfGroup, first_axis: int) -> None:
    target.attrs.update(group.attributes)
    axes = {}
    for number, (name, labels) in enumerate(group.labels.items(), first_axis):
        if isinstance(labels[0], str):
            axes[name] = target.create_dataset(name, data=labels, dtype=h5py.string_dtype())
        else:
            axes[name] = _compressed(target, name, labels)
        axes[name].make_scale(name)
        axes[name].attrs["_Netcdf4Dimid"] = np.int32(number)
    for name, (names, values) in group.variables.items():
        stored = _rounded(values) if group.holds_draws and values.dtype == np.float64 else values
        variable = _compressed(
            target, name, stored.astype("i1") if values.dtype == bool else stored
        )
        if values.dtype == bool:
            variable.attrs["dtype"] = "bool"
        for position, axis in enumerate(names):
            variable.dims[position].attach_scale(axes[axis])


def _compressed(target: Any, name: str, values: Numbers) -> Any:
    if values.size < 500:
        return target.create_dataset(name, data=values)
    # A chunk holds one quantity's draws, which are alike.
    chunks = (*values.shape[:2], *[1] * (values.ndim - 2))
    return target.create_dataset(
        name, data=values, chunks=chunks, shuffle=True, compression="gzip", compression_opts=1
    )


def as_bytes(groups: Mapping[str, NetcdfGroup]) -> bytes:
    # HDF5 does not recover from a full disk, so it writes to memory and we write the bytes.
    buffer, axes = io.BytesIO(), 0
    with h5py.File(buffer, "w", track_order=True, libver=("v110", "v110")) as file:
        for name, group in groups.items():
            _write(file.create_group(name, track_order=True), group, axes)
            axes += len(group.labels)
    return buffer.getvalue()
