"""Groups of plain arrays as a netCDF-4 file, which xarray and ArviZ open.

That is HDF5 in which each dimension is a "scale". xarray's own writer first imports Dask wherever
that is installed, which takes over a second, and h5netcdf's takes five times as long as this.
"""

import io
from collections.abc import Mapping

import h5py
import xarray as xr

# The name that the format gives to the scale of a dimension that has no coordinate.
NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable."


def to_netcdf(groups: Mapping[str, xr.Dataset]) -> bytes:
    content = io.BytesIO()
    with h5py.File(content, "w", track_order=True) as file:
        for name, dataset in groups.items():
            _write(file.create_group(name, track_order=True), dataset)
    return content.getvalue()


def _write(group: h5py.Group, dataset: xr.Dataset) -> None:
    stored = {key: _array(group, str(key), variable) for key, variable in dataset.variables.items()}
    for dim, size in dataset.sizes.items():
        if dim in stored:
            stored[dim].make_scale(dim)
        else:
            stored[dim] = group.create_dataset(dim, (size,), "f4", track_order=True)
            stored[dim].make_scale(f"{NO_COORDINATE}{size:10d}")
    for key, variable in dataset.variables.items():
        if key not in dataset.sizes:
            for axis, dim in zip(stored[key].dims, variable.dims, strict=True):
                axis.attach_scale(stored[dim])


def _array(group: h5py.Group, name: str, variable: xr.Variable) -> h5py.Dataset:
    values, text = variable.values, h5py.string_dtype()
    dtype = {"b": "int8", "U": text, "O": text}.get(values.dtype.kind, values.dtype)
    array = group.create_dataset(name, data=values.astype(dtype), track_order=True)
    if values.dtype == bool:
        array.attrs["dtype"] = "bool"  # by which xarray knows to restore it
    return array
