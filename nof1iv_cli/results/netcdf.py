"""Labelled arrays as a NetCDF-4 file, which is HDF5 with a dimension scale for each axis.

xarray writes the same file twenty times as slowly, which is longer than most fits take.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py  # type: ignore[import-untyped, unused-ignore]
import numpy as np


@dataclass(frozen=True)
class Group:
    """Each variable is its axes and its values. `coordinates` labels every axis."""

    variables: Mapping[str, tuple[tuple[str, ...], Any]]
    coordinates: Mapping[str, Any]
    attributes: Mapping[str, str] = field(default_factory=dict)


def _add(group: h5py.Group, name: str, values: Any) -> h5py.Dataset:
    array = np.asarray(values)
    if array.dtype.kind == "U":
        array = np.array(list(values), dtype=h5py.string_dtype())
    is_boolean = array.dtype.kind == "b"
    dataset = group.create_dataset(name, data=array.astype("i1") if is_boolean else array)
    if is_boolean:
        # NetCDF has no such type. This is how xarray marks one.
        dataset.attrs["dtype"] = "bool"
    return dataset


def as_bytes(groups: Mapping[str, Group]) -> bytes:
    # HDF5 does not recover from a full disk, so it writes to memory and we write the bytes.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, content in groups.items():
            group = file.create_group(name, track_order=True)
            group.attrs.update(content.attributes)
            scales = {axis: _add(group, axis, at) for axis, at in content.coordinates.items()}
            for axis, scale in scales.items():
                scale.make_scale(axis)
            for variable, (axes, values) in content.variables.items():
                dataset = _add(group, variable, values)
                for dimension, axis in zip(dataset.dims, axes, strict=True):
                    dimension.attach_scale(scales[axis])
    return buffer.getvalue()
