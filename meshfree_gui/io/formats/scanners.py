"""The formats of laser scanners, E57 and Leica's PTX: several scans, each with its pose.

pye57's binding of libE57Format is used directly: the `E57` class above it knows no normals, and
deletes the file if opening it fails half-way.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, Progress, damaged, part_of
from meshfree_gui.io.formats import records
from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.table import COLOURS, NORMALS, XYZ, Table, concatenate, counted, named

POINTS_PER_CHUNK = 100_000
CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
NORMAL_FIELDS = ("nor:normalX", "nor:normalY", "nor:normalZ")
COLOUR_FIELDS = ("colorRed", "colorGreen", "colorBlue")

PTX_EXTRAS = {3: (), 4: ("intensity",), 6: COLOURS, 7: ("intensity", *COLOURS)}


def _read_e57(request: ReadRequest) -> Table:
    try:
        from pye57 import libe57
    except ImportError as error:
        raise FileError(
            "Reading E57 needs pye57, which has no ready-made build for this processor.",
            "Build it with “pip install pye57”, or export the scan as LAS or PLY.",
        ) from error

    try:
        image = libe57.ImageFile(str(request.path), "r")
        try:
            return _read_scans(image, request.progress)
        finally:
            image.close()
    except libe57.E57Exception as error:
        raise damaged(str(error).strip().splitlines()[0]) from error


def _read_scans(image: Any, progress: Progress) -> Table:
    root = image.root()
    scans = [root["data3D"][index] for index in range(len(root["data3D"]))]
    total = sum(scan["points"].childCount() for scan in scans)
    limits.require_point_count(total)
    parts: list[dict[str, np.ndarray]] = []
    done = 0
    for scan in scans:
        count = scan["points"].childCount()
        if count:
            parts += _read_scan(
                image, scan, part_of(progress, done / total, (done + count) / total)
            )
        done += count
    table = Table(concatenate(parts))
    if empty := total - len(table):
        table.notes.append(f"Left out {counted(empty, 'empty return')}.")
    if root.isDefined("coordinateMetadata"):
        described = root["coordinateMetadata"].value().strip()
        table.crs = described if "[" in described or described.startswith("EPSG:") else None
    return table


def _read_scan(image: Any, scan: Any, progress: Progress) -> Iterator[dict[str, np.ndarray]]:
    from pye57 import libe57

    prototype = libe57.StructureNode(scan["points"].prototype())
    present = {prototype.get(index).elementName() for index in range(prototype.childCount())}
    is_cartesian = present >= set(CARTESIAN)
    if not is_cartesian and not present >= set(SPHERICAL):
        raise FileError("A scan has no coordinates.", "Export it again with its points.")
    state = "cartesianInvalidState" if is_cartesian else "sphericalInvalidState"
    place = CARTESIAN if is_cartesian else SPHERICAL
    extras = (*NORMAL_FIELDS, *COLOUR_FIELDS, "intensity", "isIntensityInvalid")
    wanted = [name for name in (*place, state, *extras) if name in present]
    rotation, translation = _pose(scan)

    for fields in _chunks(image, scan["points"], wanted, progress):
        is_valid = fields[state] == 0 if state in fields else slice(None)
        fields = {name: values[is_valid] for name, values in fields.items()}
        local = np.column_stack([fields[name] for name in place])
        points = local if is_cartesian else _from_spherical(*local.T)
        columns = named(XYZ, points @ rotation.T + translation)
        if present >= set(NORMAL_FIELDS):
            normals = np.column_stack([fields[name] for name in NORMAL_FIELDS])
            columns |= named(NORMALS, normals @ rotation.T)
        if present >= set(COLOUR_FIELDS):
            colours = np.column_stack([fields[name] for name in COLOUR_FIELDS])
            columns |= named(COLOURS, colours.astype(np.float32))
        if "intensity" in fields:
            columns["intensity"] = fields["intensity"].astype(np.float32)
            if "isIntensityInvalid" in fields:
                columns["intensity"][fields["isIntensityInvalid"] != 0] = np.nan
        yield columns


def _chunks(
    image: Any, points: Any, names: list[str], progress: Progress
) -> Iterator[dict[str, np.ndarray]]:
    """The fields, a chunk at a time. Each chunk overwrites the one before."""
    from pye57 import libe57

    count, done = points.childCount(), 0
    arrays = {name: np.empty(min(count, POINTS_PER_CHUNK)) for name in names}
    buffers = libe57.VectorSourceDestBuffer()
    for name, array in arrays.items():
        buffers.append(libe57.SourceDestBuffer(image, name, array, len(array), True, True))
    reader = points.reader(buffers)
    try:
        while done < count and (length := reader.read()):
            done += length
            progress(done / count)
            yield {name: array[:length] for name, array in arrays.items()}
    finally:
        reader.close()
    if done < count:
        raise damaged(f"a scan ends after {done:,} of {count:,} points")


def _from_spherical(distance: np.ndarray, azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    level = distance * np.cos(elevation)
    return np.column_stack(
        [level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)]
    )


def _pose(scan: Any) -> tuple[np.ndarray, np.ndarray]:
    """The scan's rotation matrix and translation. Either may be absent from the file."""
    from scipy.spatial.transform import Rotation

    def numbers(part: str, names: str) -> np.ndarray:
        if not (scan.isDefined("pose") and scan["pose"].isDefined(part)):
            return np.zeros(len(names))
        return np.array([scan["pose"][part][name].value() for name in names], dtype=np.float64)

    quaternion = numbers("rotation", "xyzw")
    rotation = Rotation.from_quat(quaternion).as_matrix() if quaternion.any() else np.eye(3)
    return rotation, numbers("translation", "xyz")


def _read_ptx(request: ReadRequest) -> Table:
    """Scans one after another, each a header with a pose and then a grid of returns."""
    scans: list[dict[str, np.ndarray]] = []
    empty, total = 0, 0
    with records.open_text(request.path, request.progress) as text:
        while first := text.words():
            size = first + text.words()
            if len(size) != 2 or not all(word.isdecimal() for word in size):
                raise damaged(f"scan {len(scans) + 1} does not begin with its columns and rows")
            text.rows(4, 3)  # the scanner's position and axes, which the matrix repeats
            pose = text.rows(4, 4)
            count = int(size[0]) * int(size[1])
            if not count:
                continue
            rows = _read_returns(text, count)

            returns = rows[rows[:, :3].any(axis=1)]
            empty, total = empty + count - len(returns), total + len(returns)
            limits.require_point_count(total)
            # The matrix acts on row vectors, so its last row is the translation.
            returns[:, :3] = returns[:, :3] @ pose[:3, :3] + pose[3, :3]
            scans.append(named(XYZ + PTX_EXTRAS[rows.shape[1]], returns))
    notes = [f"Left out {counted(empty, 'empty return')}."] if empty else []
    return Table(concatenate(scans), notes=notes)


def _read_returns(text: records.TextRecords, count: int) -> np.ndarray:
    """Some programs write no colour for an empty return, so short lines of zeros are padded."""
    lines = text.lines
    seen, width = [], 3
    for line in lines:
        seen.append(line)
        width = len(line.split())
        if len(seen) == count or not _is_empty(line):
            break
    width = width if width in PTX_EXTRAS else 7 if width > 7 else 3
    padding = " 0" * width
    text.lines = (
        line + padding if line[0] == "0" and _is_empty(line) else line
        for line in chain(seen, lines)
    )
    rows = text.rows(count, width, allow_more=True)
    text.lines = lines
    return rows


def _is_empty(line: str) -> bool:
    words = line.split()
    return len(words) >= 3 and not "".join(words[:3]).strip("0.-")


E57 = Format("E57 scan", ".e57", _read_e57, signature=rb"ASTM-E57")
PTX = Format("PTX scan", ".ptx", _read_ptx)
