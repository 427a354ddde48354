"""Every format gives back the points that an independent writer put in, and their attributes."""

import struct

import laspy
import numpy as np
import openpyxl
import pytest
import rasterio
import tifffile

from meshfree_gui.io import (
    READ_FORMATS,
    FileError,
    ReadOptions,
    las_classes,
    preview_table,
    read_cloud,
)


def test_a_sample_gives_its_points_under_any_name(sample, sample_points, saved):
    path = saved(sample.read_bytes(), f"relevé 測量 1{sample.suffix.upper()}")
    fractions = []
    cloud = read_cloud(path, progress=fractions.append)
    assert sorted(cloud.points.tolist()) == sorted(sample_points.tolist())
    assert cloud.points.dtype == np.float64
    assert (cloud.skipped, cloud.doubtful, cloud.sources) == (0, False, (path,))
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert sample.suffix in READ_FORMATS


@pytest.mark.parametrize("seed", range(24))
def test_ply_of_any_layout_reads_back(saved, seed):
    random = np.random.default_rng(seed)
    encoding, order = [("ascii", "<"), ("binary_little_endian", "<"), ("binary_big_endian", ">")][
        seed % 3
    ]
    codes = {"uchar": "B", "short": "h", "int32": "i", "float": "f", "double": "d"}
    kinds = {str(n): str(random.choice(list(codes))) for n in random.permutation([*"xyzq"])}
    values = random.integers(0, 100, (7, 4))
    has_list = seed % 2
    header = ["ply", f"format {encoding} 1.0", "comment é", "element face 1"]
    header += ["property list uchar int corners", "element vertex 7"]
    header += ["property list uchar int seen"] * has_list
    header += [*(f"property {kind} {name}" for name, kind in kinds.items()), "end_header", ""]
    records = [("Biii", [3, 0, 1, 2])]
    layout = "Bi" * has_list + "".join(codes[kind] for kind in kinds.values())
    records += [(layout, [1, 10] * has_list + row) for row in values.tolist()]
    body = b"".join(
        " ".join(map(str, row)).encode() + b"\n"
        if encoding == "ascii"
        else struct.pack(order + code, *row)
        for code, row in records
    )
    cloud = read_cloud(saved(random.choice(["\n", "\r\n"]).join(header).encode() + body, "a.ply"))
    assert {n: c.tolist() for n, c in cloud.columns.items()} == dict(
        zip(kinds, values.T.tolist(), strict=True)
    )


@pytest.mark.parametrize("colour", ["1056816", repr(struct.unpack("<f", b"\x30\x20\x10\0")[0])])
def test_pcd_unpacks_colours_and_skips_empty_cells(saved, colour):
    header = "FIELDS x y z h rgb\nSIZE 4 4 4 4 4\nTYPE F F F F F\nCOUNT 1 1 1 2 1\nPOINTS 2\n"
    content = f"{header}DATA ascii\nnan nan nan 0 0 0\n1 2 3 8 9 {colour}\n"
    cloud = read_cloud(saved(content, "a.pcd"))
    assert (cloud.points.tolist(), cloud.skipped) == ([[1, 2, 3]], 1)
    assert cloud.colours.tolist() == [[16, 32, 48]]


def test_ptx_applies_each_scans_pose_and_drops_empty_returns(saved):
    def scan(matrix):
        return f"1\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n{matrix}\n0 0 0 0.5\n1 2 3 0.5 9 8 7\n"

    turned = "0 1 0 0\n-1 0 0 0\n0 0 1 0\n10 20 30 1"
    content = scan("1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1") + scan(turned)
    cloud = read_cloud(saved(content, "a.ptx"))
    assert cloud.points.tolist() == [[1, 2, 3], [8, 21, 33]]
    assert cloud.colours.tolist() == [[9, 8, 7]] * 2


def test_e57_applies_each_scans_pose_and_drops_empty_returns(tmp_path):
    import pye57

    fields = {
        f"cartesian{axis}": np.array([v, 0.0]) for axis, v in zip("XYZ", (1, 2, 3), strict=True)
    }
    fields["cartesianInvalidState"] = np.array([0, 2], dtype=np.int8)
    with pye57.E57(str(tmp_path / "a.e57"), "w") as image:
        image.write_scan_raw(fields)
        quarter_turn = np.array([1, 0, 0, 1]) / np.sqrt(2)
        image.write_scan_raw(fields, rotation=quarter_turn, translation=np.array([10.0, 20, 30]))
    np.testing.assert_allclose(read_cloud(tmp_path / "a.e57").points, [[1, 2, 3], [8, 21, 33]])


def test_obj_normals_follow_the_faces_and_not_their_order(saved):
    content = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvn 1 0 0\nvn 0 1 0\nvn 0 0 1\nf 1//3 2//1 3//2\n"
    assert read_cloud(saved(content, "a.obj")).normals.tolist() == np.eye(3)[[2, 0, 1]].tolist()


def test_obj_with_a_lost_vertex_says_so(saved):
    assert read_cloud(saved("v 0 0 0\nv 1 0 0\nf 1 2 3\n", "a.obj")).doubtful


def test_off_counts_may_touch_the_keyword(saved):
    cloud = read_cloud(saved("COFF1 0 0\n1 2 3 255 128 0 255\n", "a.off"))
    assert (cloud.points.tolist(), cloud.colours.tolist()) == ([[1, 2, 3]], [[255, 128, 0]])


def test_binary_stl_may_begin_with_solid(saved):
    facet = struct.pack("<I12fH", 1, 0, 0, 1, *np.eye(3).ravel(), 0)
    cloud = read_cloud(saved(b"solid part".ljust(80) + facet, "a.stl"))
    assert np.array_equal(cloud.points, np.eye(3))


def test_a_vtk_image_gives_its_nodes_and_their_data(tmp_path):
    import pyvista

    image = pyvista.ImageData(dimensions=(2, 2, 2), origin=(5, 6, 7))
    image["grade"] = np.arange(8.0)
    image.save(tmp_path / "a.vti")
    cloud = read_cloud(tmp_path / "a.vti", ReadOptions(columns=("x", "y", "z", "grade")))
    assert np.array_equal(cloud.points, image.points)
    assert cloud.values.tolist() == list(range(8))


def write_lidar(path, code):
    data = laspy.create(point_format=1)
    keys = struct.pack("<12H", 1, 1, 0, 2, 2048, 0, 1, 4326, 3072, 0, 1, code)
    data.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=keys))
    data.x = data.y = data.z = np.arange(4.0)
    data.classification = [2, 5, 2, 6]
    data.write(path)
    return path


def test_las_is_filtered_by_class_and_keeps_its_crs(tmp_path):
    path = write_lidar(tmp_path / "a.laz", 32617)
    assert las_classes(path) == ((2, "Ground", 2), (5, "High vegetation", 1), (6, "Building", 1))
    ground = read_cloud(path, ReadOptions(classes=(2,)))
    assert (ground.points[:, 2].tolist(), ground.crs) == ([0, 2], "EPSG:32617")
    with pytest.raises(FileError, match=r"2 \(ground\)"):
        read_cloud(path, ReadOptions(classes=(9,)))


def test_a_custom_projection_is_not_mistaken_for_its_datum(tmp_path):
    assert read_cloud(write_lidar(tmp_path / "a.las", 32767)).crs is None


@pytest.mark.parametrize(("place", "first"), [("corner", [1, 3, 5.5]), ("center", [0, 2, 5.5])])
def test_esri_cells_are_read_at_their_centres(saved, place, first):
    header = f"NCOLS 2\nNROWS 2\nxll{place} 0\nyll{place} 0\ncellsize 2\nnodata_value -1\n"
    cloud = read_cloud(saved(header + "5,5 -1 7\n8\n", "grid.txt"))
    assert cloud.points[0].tolist() == first
    assert cloud.points[:, 2].tolist() == [5.5, 7, 8]


def test_surfer_blanks_are_left_out(saved):
    cloud = read_cloud(saved("DSAA\n2 2\n0 10\n0 5\n1 3\n1 2\n1.70141e+038 3\n", "a.grd"))
    assert cloud.points.tolist() == [[0, 0, 1], [10, 0, 2], [10, 5, 3]]


def test_geotiff_applies_its_rotation_scale_and_no_data(tmp_path):
    transform = rasterio.Affine(3, 1, 100, 1, -3, 200)
    path = tmp_path / "a.tif"
    with rasterio.open(path, "w", "GTiff", 2, 1, 1, "EPSG:27700", transform, "int16", 0) as out:
        out.write(np.array([[0, 30]], dtype="int16"), 1)
        out.scales, out.offsets = (0.5,), (100,)
    cloud = read_cloud(path)
    assert (cloud.points.tolist(), cloud.crs) == ([[105, 200, 115]], "EPSG:27700")


def test_a_plain_tiff_is_upright_and_loses_an_undeclared_mark(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.array([[1, -3.4028235e38], [3, 4]], dtype="f4"))
    cloud = read_cloud(tmp_path / "a.tif")
    assert cloud.points.tolist() == [[0.5, 1.5, 1], [0.5, 0.5, 3], [1.5, 0.5, 4]]
    assert cloud.doubtful


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Job", 2024, 17])
    sheet = book.create_sheet("Levels")
    rows = [["Northing", "Easting", "Level"], [2, 1, 1.234], [4, 3, "2,5"], [6, 5, None]]
    for row, cells in enumerate(rows, 3):
        for column, cell in enumerate(cells, 2):
            sheet.cell(row, column, cell)
    book.save(tmp_path / "a.xlsx")
    cloud = read_cloud(tmp_path / "a.xlsx")
    assert cloud.points.tolist() == [[1, 2, 1.234], [3, 4, 2.5]]
    assert cloud.skipped_rows[0][0] == 6
    assert preview_table(tmp_path / "a.xlsx").sheets == ("Sheet", "Levels")
    assert read_cloud(tmp_path / "a.xlsx", ReadOptions(sheet="1")).points.tolist() == [[2024, 17]]


@pytest.mark.parametrize(
    "arrange",
    [
        np.transpose,
        lambda points: points.reshape(5, 6, 3).astype(">f4"),
        lambda points: np.rec.fromarrays(points.T[::-1], names="z,y,x"),
    ],
)
def test_arrays_of_other_shapes(tmp_path, sample_points, arrange):
    np.save(tmp_path / "a.npy", arrange(sample_points))
    assert np.array_equal(read_cloud(tmp_path / "a.npy").points, sample_points)


def test_an_array_of_objects_is_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(FileError, match="real numbers"):
        read_cloud(tmp_path / "a.npy")


# Counterparts of the published files in test_real_files.py, which need the shared folder.
UP, GREEN = [[0, 0, 1]] * 2, [[10, 200, 30]] * 2
PCD_HEADER = "VERSION .5\nFIELDS x y z normal_x normal_y normal_z\nWIDTH 2\nHEIGHT 1\nPOINTS 2\n"
PLY_HEADER = "ply\nformat ascii 1.0\nobj_info is_mesh 0\nelement vertex 2\n"
PLY_HEADER += "".join(f"property float {axis}\n" for axis in "xyz")
RANGE_GRID = "element range_grid 3\nproperty list uchar int vertex_indices\nend_header\n"
FACET = "facet normal 0 0 1\r\nouter loop\r\n" + "vertex {0}\r\n" * 3 + "endloop\r\nendfacet\r\n"
SOLID = f"solid part\r\n{FACET}endsolid part\r\n"


@pytest.mark.parametrize(
    ("name", "content", "normals", "colours"),
    [
        ("a.off", "NOFF\n# two\n2 0 0\n1.5 2 3 0 0 1\n4 5 6 0 0 1 # last\n", UP, None),
        ("a.pcd", f"{PCD_HEADER}DATA ascii\n1.5 2 3 0 0 1\n4 5 6 0 0 1\n", UP, None),
        ("a.ply", f"{PLY_HEADER}{RANGE_GRID}1.5 2 3\n4 5 6\n0\n1 0\n1 1\n", None, None),
        ("a.STL", SOLID.format("1.5 2 3") + SOLID.format("4 5 6"), None, None),
        (
            "a.obj",
            "mtllib no\nv 1.5 2 3\nv 4 5 6\nvt 0 0\nvn 0 0 1\nf 1/1/1 2/1/1\n",
            UP,
            None,
        ),
        ("a.pts", "2\n1.5 2 3 -90 10 200 30\n4 5 6 -80 10 200 30\n", None, GREEN),
        ("a.txt", "//X Y Z Nx Ny Nz\n1.5 2 3 0 0 1\n4 5 6 0 0 1\n", UP, None),
        ("a.csv", "station,x,y,z,soil\n0F2,1.5,2,3,NA\n11R,4,5,6,7\n", None, None),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 6 else "",
)
def test_the_dialects_of_other_programs(saved, name, content, normals, colours):
    cloud = read_cloud(saved(content, name))
    assert cloud.points.tolist() == [[1.5, 2, 3], [4, 5, 6]]
    assert np.array_equal(cloud.normals, normals)
    assert np.array_equal(cloud.colours, colours)


def test_a_format_of_text_without_its_last_line_break_says_so(saved):
    assert "without a line break" in read_cloud(saved("OFF 1 0 0\n1.5 2.5 3.25", "a.off")).notes[0]


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_las_14_gives_its_extra_bytes_and_the_crs_after_its_points(tmp_path, name):
    data, wkt = laspy.create(point_format=6), rasterio.CRS.from_epsg(32617).to_wkt()
    data.add_extra_dim(laspy.ExtraBytesParams("depth", "f8"))
    data.x, data.y, data.z, data.depth = np.arange(8.0).reshape(4, 2)
    data.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.vlrs.known.WktCoordinateSystemVlr(wkt)])
    data.write(tmp_path / name)
    cloud = read_cloud(tmp_path / name)
    assert (cloud.points.tolist(), cloud.crs) == ([[0, 2, 4], [1, 3, 5]], wkt)
    assert cloud.columns["depth"].tolist() == [6, 7]


def test_e57_of_scaled_spherical_points_with_normals_colours_and_no_pose(tmp_path):
    from pye57 import libe57

    fields = {"sphericalRange": 2, "sphericalAzimuth": np.pi / 2, "sphericalElevation": np.pi / 6}
    fields |= {"nor:normalX": 0, "nor:normalY": 0, "nor:normalZ": 1}
    fields |= {"colorRed": 10, "colorGreen": 200, "colorBlue": 30}
    arrays = {name: np.array([value], float) for name, value in fields.items()}
    image = libe57.ImageFile(str(tmp_path / "a.e57"), "w")
    image.extensionsAdd("", libe57.E57_V1_0_URI)
    image.extensionsAdd("nor", "http://www.libe57.org/E57_NOR_surface_normals.txt")
    prototype, buffers = libe57.StructureNode(image), libe57.VectorSourceDestBuffer()
    for name, array in arrays.items():
        prototype.set(name, libe57.ScaledIntegerNode(image, 0, 0, 2**31 - 1, 1e-7, 0.0))
        buffers.append(libe57.SourceDestBuffer(image, name, array, 1, True, True))
    points = libe57.CompressedVectorNode(image, prototype, libe57.VectorNode(image, True))
    scan, scans = libe57.StructureNode(image), libe57.VectorNode(image, True)
    image.root().set("data3D", scans)
    scan.set("points", points)
    scans.append(scan)
    writer = points.writer(buffers)
    writer.write(1)
    writer.close()
    image.close()

    cloud = read_cloud(tmp_path / "a.e57")
    np.testing.assert_allclose(cloud.points, [[0, np.sqrt(3), 1]], atol=1e-6)
    assert (cloud.normals.tolist(), cloud.colours.tolist()) == (UP[:1], GREEN[:1])
