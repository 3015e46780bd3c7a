import numpy as np
import xarray as xr

from ipm.assessment.netcdf import to_netcdf


def test_xarray_reads_back_what_was_written(taiga_fit, tmp_path):
    odd = xr.Dataset(
        {
            "none": (("series", "year"), np.empty((2, 0))),
            "gap": ("series", [np.nan, 1]),
            "unnumbered": (("row", "series"), np.eye(2)),
        },
        {"series": ["Fångst 雁", ""], "year": []},
    )
    groups = {**taiga_fit.groups, "odd": odd}
    (tmp_path / "x.nc").write_bytes(to_netcdf(groups))
    with xr.open_datatree(tmp_path / "x.nc", engine="h5netcdf") as tree:
        assert list(tree) == list(groups)
        for name, dataset in groups.items():
            xr.testing.assert_identical(tree[name].to_dataset(), dataset)
        assert tree["sample_stats"]["diverging"].dtype == bool
