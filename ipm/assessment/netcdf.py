"""Groups of plain arrays as a netCDF file, which xarray and ArviZ open.

xarray's own writer first imports Dask wherever that is installed, which takes over a second.
"""

import io
from collections.abc import Mapping

import h5netcdf
import h5py
import xarray as xr


def to_netcdf(groups: Mapping[str, xr.Dataset]) -> bytes:
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for name, dataset in groups.items():
            group = file.create_group(name)
            group.dimensions = dict(dataset.sizes)
            for key, variable in dataset.variables.items():
                values = variable.values
                kind = {"b": "int8", "U": h5py.string_dtype(), "O": h5py.string_dtype()}
                dtype = kind.get(values.dtype.kind, values.dtype)
                stored = group.create_variable(key, variable.dims, dtype, values.astype(dtype))
                if values.dtype == bool:
                    stored.attrs["dtype"] = "bool"  # by which xarray knows to restore it
    return content.getvalue()
