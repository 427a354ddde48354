"""Published files against their manifests. These skip where the shared data is absent."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from meshfree_gui.io import ReadOptions, read_cloud

DATA = Path(__file__).parents[4] / "shared" / "data"


def entries(*folders):
    for folder in folders:
        manifest = DATA / folder / "manifest.tsv"
        lines = manifest.read_text(encoding="utf-8").splitlines() if manifest.exists() else []
        for entry in csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE):
            yield pytest.param(DATA / folder / entry["file"], entry, id=entry["file"])


@pytest.mark.parametrize(("path", "entry"), list(entries("formats", "scans")))
def test_count_bounds_and_normals(path, entry):
    cloud = read_cloud(path)
    assert len(cloud.points) == int(entry["points"])
    bounds = [*cloud.points.min(axis=0), *cloud.points.max(axis=0)]
    # Some manifests rounded text to float32, where the reader keeps every digit.
    precision = 1e-7 if re.search("ascii.*float32", entry["quirks"]) else 1e-12
    expected = np.array(entry["bbox"].split(), dtype=float)
    # Others printed all six bounds to a fixed number of places, trailing zeros included.
    padded = re.fullmatch(r"(-?\d+\.\d{6} ?){6}", entry["bbox"]) and "0 " in entry["bbox"] + " "
    bounds = np.round(bounds, 6) if padded else bounds
    np.testing.assert_allclose(bounds, expected, rtol=precision, atol=1e-12)
    assert (cloud.normals is not None) == (entry["normals"] == "yes")


@pytest.mark.parametrize(("path", "entry"), list(entries("scattered")))
def test_surveys_open_rightly(path, entry):
    ranges = re.findall(r"\((\w+)\) (\S+?)\.\.([^;\s]+)", entry["bbox"])
    cloud = read_cloud(path)
    if ranges[2][0] in cloud.columns and ranges[2][0] != cloud.names[2]:
        assert cloud.doubtful  # one of several measurements, which only the user can choose
        cloud = read_cloud(path, ReadOptions(columns=(*cloud.names[:2], ranges[2][0])))
    assert len(cloud.points) == int(entry["points"])
    first_axis = 2 if "MATRIX" in entry["columns"] else 0  # a matrix does not give its spacing
    for column, (_, low, high) in list(zip(cloud.points.T, ranges, strict=True))[first_axis:]:
        assert (column.min(), column.max()) == pytest.approx((float(low), float(high)))
