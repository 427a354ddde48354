"""Writing a grid as NetCDF, by the conventions of CF, as GDAL, GMT and xarray read them."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from meshfree_gui.io.atomic import atomic_path
from meshfree_gui.io.crs import offline_pyproj
from meshfree_gui.io.errors import Progress
from meshfree_gui.io.formats.format import Notes, Raster


def write_netcdf(path: Path, raster: Raster, progress: Progress) -> Notes:
    """The classic form, which every reader has, with the rows from south to north as GMT's are."""
    from scipy.io import netcdf_file

    rows, columns = raster.heights.shape
    system = None if raster.crs is None else offline_pyproj().CRS.from_wkt(raster.crs.to_wkt())
    described = {each.get("axis"): each for each in system.cs_to_cf()} if system else {}
    axes = (("y", rows, raster.south, raster.dy), ("x", columns, raster.west, raster.dx))
    with atomic_path(path) as temporary, netcdf_file(temporary, "w", version=2) as file:

        def add(
            name: str, over: tuple[str, ...], values: np.ndarray, said: Mapping[str, Any]
        ) -> None:
            variable = file.createVariable(name, values.dtype, over)
            variable.data[...] = values
            for key, value in said.items():
                setattr(
                    variable, key, value.encode() if isinstance(value, str) else np.float64(value)
                )

        file.Conventions = "CF-1.8"
        for name, count, edge, step in axes:
            file.createDimension(name, count)
            centres = edge + step * (np.arange(count) + 0.5)
            said = {"axis": name.upper(), "standard_name": f"projection_{name}_coordinate"}
            said |= described.get(name.upper(), {})
            add(name, (name,), centres, said | {"actual_range": centres[[0, -1]]})
        progress(0.3)
        extremes = [each.reduce(raster.heights, axis=None) for each in (np.fmin, np.fmax)]
        of_heights: dict[str, Any] = {"_FillValue": np.nan, "actual_range": extremes}
        if raster.unit:
            of_heights["units"] = raster.unit.replace("us-ft", "US_survey_foot")
        if system:
            of_heights["grid_mapping"] = "crs"
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of what CF cannot say, which the WKT does
                mapping = system.to_cf() | {"spatial_ref": raster.crs.to_wkt()}
            add("crs", (), np.zeros((), np.int32), mapping)
        add("z", ("y", "x"), raster.heights[::-1], of_heights)
    return ()
