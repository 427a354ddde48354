"""Small samples of every format, made by independent libraries wherever one writes the format."""

import gzip
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

GRID_X, GRID_Y = 1000 + 2.0 * np.arange(6), 5000 + 2.0 * np.arange(5)
# Quarters are exact in float32 and in LAS's scaled integers. Rows run south to north.
HEIGHTS = 100 + np.random.default_rng(0).integers(0, 200, (5, 6)) / 4
POINTS = np.column_stack([*(a.ravel() for a in np.meshgrid(GRID_X, GRID_Y)), HEIGHTS.ravel()])
FACES = np.arange(30).reshape(10, 3)


def lines(rows, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.asarray(rows).tolist())


def text(content):
    return lambda path: path.write_text(content)


def binary(content):
    return lambda path: path.write_bytes(content)


def by_trimesh(**options):
    def write(path):
        import trimesh

        trimesh.Trimesh(POINTS, FACES, process=False).export(path, **options)

    return write


def by_meshio(**options):
    def write(path):
        import meshio

        meshio.write_points_cells(path, POINTS, [("triangle", FACES.astype("i4"))], **options)

    return write


def write_las(path):
    import laspy

    data = laspy.create(point_format=6 if path.suffix == ".laz" else 3)
    data.x, data.y, data.z = POINTS.T
    data.write(path)


def write_e57(path):
    import pye57

    with pye57.E57(str(path), "w") as image:
        fields = ("cartesianX", "cartesianY", "cartesianZ")
        image.write_scan_raw(dict(zip(fields, POINTS.T.copy(), strict=True)))


def write_pcd(encoding):
    def write(path):
        import lzf

        header = (
            "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\n"
            f"WIDTH 30\nHEIGHT 1\nPOINTS 30\nDATA {encoding}\n"
        )
        packed = lzf.compress(POINTS.T.astype("<f4").tobytes(), 1000)
        body = {
            "ascii": lines(POINTS).encode(),
            "binary": POINTS.astype("<f4").tobytes(),
            "binary_compressed": struct.pack("<II", len(packed), 360) + packed,
        }
        path.write_bytes(header.encode() + body[encoding])

    return write


def by_gdal(driver, **options):
    def write(path):
        import rasterio

        transform = rasterio.Affine(2, 0, 999, 0, -2, 5009)
        with rasterio.open(
            path, "w", driver, 6, 5, 1, None, transform, "float32", **options
        ) as out:
            out.write(HEIGHTS[::-1].astype("float32"), 1)

    return write


def write_workbook(path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [["x", "y", "z"], *POINTS.tolist()]:
        book.active.append(row)
    book.save(path)


def write_vtp(path):
    import pyvista

    pyvista.PolyData(POINTS).save(path)


def by_ogr(driver):
    def write(path):
        import pyogrio.raw
        import shapely

        shapes = shapely.to_wkb(shapely.points(POINTS))
        pyogrio.raw.write(
            path, shapes, [], [], driver=driver, geometry_type="Point Z", crs="EPSG:32617"
        )

    return write


def by_xarray(engine):
    def write(path):
        import xarray

        grid = xarray.DataArray(HEIGHTS, {"y": GRID_Y, "x": GRID_X}, name="z")
        grid.to_netcdf(path, engine=engine)

    return write


def write_dxf(path):
    from ezdxf.addons import r12writer

    with r12writer(path) as drawing:
        for point in POINTS.tolist():
            drawing.add_point(point)


CG_POINTS = "".join(f"<CgPoint>{y} {x} {z}</CgPoint>" for x, y, z in POINTS.tolist())
PTX_HEADER = "6\n5\n0 0 0\n" + lines(np.eye(3)) + lines(np.eye(4))
SAMPLES: dict[str, Callable[[Path], object]] = {
    "table.csv": text("x,y,z\n" + lines(POINTS, ",")),
    "table.csv.gz": binary(gzip.compress(lines(POINTS, ",").encode())),
    "counted.pts": text("30\n" + lines(POINTS)),
    "binary.ply": by_meshio(binary=True),
    "text.ply": by_trimesh(encoding="ascii"),
    "lidar.las": write_las,
    "lidar.laz": write_las,
    "scan.e57": write_e57,
    "scan.ptx": text(PTX_HEADER + lines(np.column_stack([POINTS, np.full(30, 0.5)]))),
    "text.pcd": write_pcd("ascii"),
    "binary.pcd": write_pcd("binary"),
    "compressed.pcd": write_pcd("binary_compressed"),
    "mesh.obj": by_trimesh(),
    "mesh.off": by_trimesh(),
    "binary.stl": by_trimesh(),
    "text.stl": by_trimesh(file_type="stl_ascii"),
    "binary.vtk": by_meshio(binary=True),
    "text.vtk": by_meshio(binary=False),
    "mesh.vtu": by_meshio(),
    "points.vtp": write_vtp,
    "esri.asc": by_gdal("AAIGrid"),
    "text.grd": by_gdal("GSAG"),
    "version6.grd": by_gdal("GSBG"),
    "version7.grd": by_gdal("GS7BG"),
    "heights.tif": by_gdal("GTiff", compress="deflate"),
    "classic.nc": by_xarray("scipy"),
    "modern.nc": by_xarray("h5netcdf"),
    "spots.shp": by_ogr("ESRI Shapefile"),
    "spots.gpkg": by_ogr("GPKG"),
    "spots.geojson": by_ogr("GeoJSON"),
    "spots.dxf": write_dxf,
    "survey.xml": text(f"<LandXML><CgPoints>{CG_POINTS}</CgPoints></LandXML>"),
    "book.xlsx": write_workbook,
    "array.npy": lambda path: np.save(path, POINTS),
}


@pytest.fixture(scope="session", params=SAMPLES)
def sample(request, tmp_path_factory):
    """A file that holds `sample_points`, once for each format and encoding."""
    path = tmp_path_factory.mktemp("sample") / request.param
    SAMPLES[request.param](path)
    return path


@pytest.fixture
def sample_points():
    return POINTS.copy()


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes under a name, and give the path."""

    def save(content, name="points.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
