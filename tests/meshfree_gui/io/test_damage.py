"""Damaged and oversized files end in a clear error or a stated partial read."""

import re
import struct
import tracemalloc

import laspy
import numpy as np
import pytest

from meshfree_gui.io import FileError, limits, read_cloud

# These say nothing of their length, so a cut between two lines leaves a sound file.
UNCOUNTED = ("table.csv", "mesh.obj")


def trials(sample):
    """Each VTK file takes a process of its own."""
    return 1 if sample.suffix in (".vtk", ".vtp", ".vtu") else 25


def outcome(path):
    try:
        return read_cloud(path)
    except FileError as error:
        return error


def test_a_truncated_file_is_never_passed_off_as_whole(sample, sample_points, saved):
    content = sample.read_bytes()
    for length in np.random.default_rng(0).integers(0, len(content) - 8, trials(sample)):
        result = outcome(saved(content[:length], sample.name))
        if isinstance(result, FileError):
            assert result.cause.startswith(sample.name)
        elif sample.name in UNCOUNTED:
            whole = result.points[:-1]
            assert np.array_equal(whole, sample_points[: len(whole), : whole.shape[1]])
        else:
            is_whole = sorted(result.points.tolist()) == sorted(sample_points.tolist())
            assert is_whole or re.search("incomplete|cut short", " ".join(result.notes)), length


def test_a_corrupted_file_gives_an_error_or_finite_points(sample, saved, capfd, recwarn):
    random = np.random.default_rng(1)
    for trial in range(trials(sample)):
        content = np.frombuffer(sample.read_bytes(), np.uint8).copy()
        reach = min(len(content), 400) if trial % 2 else len(content)
        content[random.integers(reach, size=3)] = random.integers(256, size=3)
        result = outcome(saved(content.tobytes(), sample.name))
        assert isinstance(result, FileError) or np.isfinite(result.points).all()
    assert not capfd.readouterr().err
    assert not recwarn.list


def ply(encoding):
    properties = "".join(f"property double {axis}\n" for axis in "xyz")
    return f"ply\nformat {encoding} 1.0\nelement vertex 90000000\n{properties}end_header\n1 2 3\n"


PCD = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 90000000\nDATA "
NPY_HEADER = b"{'descr': '<f8', 'fortran_order': False, 'shape': (90000000, 3)}\n"
BOASTS = {
    "text.ply": ply("ascii"),
    "binary.ply": ply("binary_little_endian"),
    "text.pcd": PCD + "ascii\n1 2 3\n",
    "binary.pcd": PCD + "binary\n123456789012",
    "packed.pcd": (PCD + "binary_compressed\n").encode() + struct.pack("<III", 4, 1080000000, 0),
    "a.off": "OFF\n90000000 0 0\n1 2 3\n",
    "a.stl": bytes(80) + struct.pack("<I", 90_000_000) + bytes(50),
    "a.ptx": "9000\n9000\n" + "0 0 0\n" * 4 + "0 0 0 1\n" * 4 + "1 2 3 4\n",
    "a.asc": "ncols 9000\nnrows 9000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n",
    "text.grd": "DSAA\n9000 9000\n0 1\n0 1\n0 1\n1 2 3\n",
    "binary.grd": b"DSBB" + struct.pack("<2h6d", 9000, 9000, *range(6)),
    "a.vtk": "# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\nPOINTS 90000000 float\n1 2 3",
    "a.npy": b"\x93NUMPY\x01\x00" + struct.pack("<H", len(NPY_HEADER)) + NPY_HEADER,
}


@pytest.mark.parametrize("name", BOASTS)
def test_a_header_that_claims_too_much_is_refused_before_allocating(saved, name):
    path = saved(BOASTS[name], name)
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match=r"claims|header describes"):
            read_cloud(path)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("offset", [100, 107], ids=["records", "points"])
def test_a_las_header_that_claims_too_much_is_refused(tmp_path, saved, offset):
    data = laspy.create(point_format=0)
    data.x = data.y = data.z = np.zeros(1)
    data.write(tmp_path / "a.las")
    content = bytearray((tmp_path / "a.las").read_bytes())
    struct.pack_into("<I", content, offset, 90_000_000)
    with pytest.raises(FileError, match="claims 90,000,000"):
        read_cloud(saved(content, "a.las"))


@pytest.mark.parametrize(
    ("limit", "name", "content"),
    [
        ("MAX_POINTS", "a.csv", "1,2,3\n" * 101),
        ("MAX_POINTS", "a.obj", "v 1 2 3\n" * 101),
        ("MAX_LINE_BYTES", "a.csv", "1," * 100),
        ("MAX_COLUMNS", "a.csv", "1," * 101 + "\n"),
        ("MAX_TEXT_BYTES", "a.csv", "1,2,3\n" * 20),
        ("MAX_GRID_CELLS", "a.asc", "ncols 11\nnrows 10\n"),
    ],
    ids=lambda value: value[:14],
)
def test_a_file_past_a_limit_is_refused(saved, monkeypatch, limit, name, content):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(FileError, match="limit"):
        read_cloud(saved(content, name))


@pytest.mark.parametrize("name", ["photo.png", "photo.csv", "photo.las", "photo.xlsx"])
def test_a_file_of_another_kind_is_refused(saved, name):
    content = b"\x89PNG\r\n\x1a\n" + np.random.default_rng(0).bytes(5000)
    with pytest.raises(FileError, match=r"neither text|does not begin"):
        read_cloud(saved(content, name))


def test_vtk_text_that_runs_out_of_numbers_is_refused(saved):
    content = "# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\nPOINTS 2 float\n1 2 3\n4\n"
    with pytest.raises(FileError, match="ends within an array"):
        read_cloud(saved(content, "a.vtk"))
