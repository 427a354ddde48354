"""The container of a project: a ZIP of one JSON tree, and of the arrays that it refers to."""

import json
import math
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil

from meshfree_gui.io import limits
from meshfree_gui.io.atomic import atomic_path
from meshfree_gui.io.errors import COPY_AGAIN, FileError, Progress, damaged, explained, part_of

FORMAT, VERSION = "meshfree-project", 2
_INDEX, _ARRAY = "project.json", "$array"
_BLOCK_BYTES = 1 << 23
_GREATEST_DEFLATION = 1100
_UPDATE = "Open it with a newer Meshfree."


def write_archive(
    path: Path,
    sections: Mapping[str, Any],
    progress: Progress | None = None,
    essential: Collection[str] = (),
    version: int = 1,
) -> None:
    """Write JSON values, among which numeric arrays may stand anywhere.

    A reader must refuse the project unless it knows every section that is `essential`. The
    `version` is the lowest whose readers would take the sections rightly.
    """
    arrays: list[np.ndarray] = []

    def refer(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a project cannot hold a {type(value).__name__}")
        arrays.append(value)
        return {_ARRAY: _member(len(arrays) - 1)}

    with explained(path, "written", progress) as report:
        header = {"format": FORMAT, "version": version, "essential": sorted(essential)}
        index = json.dumps(
            header | {"sections": sections}, default=refer, allow_nan=False, indent=1
        )
        # What could not be opened again must not pass for saved.
        limits.require_unpacked_size(len(index), limits.MAX_PROJECT_INDEX_BYTES)
        limits.require_unpacked_size(sum(a.nbytes for a in arrays), limits.MAX_PROJECT_BYTES)
        with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_INDEX), index)
            for number, array in enumerate(arrays):
                report(number / len(arrays))
                with archive.open(zipfile.ZipInfo(_member(number)), "w", force_zip64=True) as out:
                    np.lib.format.write_array(out, np.ascontiguousarray(array), (1, 0), False)
            report(1.0)


def read_archive(
    path: Path, understood: Collection[str], progress: Progress | None = None
) -> dict[str, Any]:
    """The sections of a project, unless one that is essential is not among those `understood`."""
    with explained(path, "read", progress) as report:
        size = path.stat().st_size
        if not (path.is_file() and zipfile.is_zipfile(path)):
            raise FileError("This is not a Meshfree project, or not a whole one.", COPY_AGAIN)
        with zipfile.ZipFile(path) as archive:
            _check_sizes(archive, size)
            index = archive.read(_INDEX)
            _check_version(json.loads(index), understood)
            arrays: dict[str, np.ndarray] = {}
            share = 1 / len(archive.infolist())

            def resolve(node: dict[str, Any]) -> object:
                if set(node) != {_ARRAY}:
                    return node
                if (name := node[_ARRAY]) not in arrays:
                    step = part_of(report, len(arrays) * share, (len(arrays) + 1) * share)
                    with archive.open(name) as stream:
                        arrays[name] = _read_array(stream, archive.getinfo(name).file_size, step)
                return arrays[name]

            tree = json.loads(index, object_hook=resolve, parse_float=_real, parse_constant=_real)
            return dict(tree["sections"])


def _member(number: int) -> str:
    return f"arrays/{number}.npy"


def _real(text: str) -> float:
    if not math.isfinite(float(text)):
        raise damaged(f"it holds the number {text}")
    return float(text)


def _check_sizes(archive: zipfile.ZipFile, size: int) -> None:
    """From the directory alone. No member is ever unpacked beyond the size that it claims."""
    if _INDEX not in archive.namelist():
        raise FileError("This is an archive, but not a Meshfree project.", "Choose another file.")
    members = archive.infolist()
    total = sum(member.file_size for member in members)
    limits.require_unpacked_size(archive.getinfo(_INDEX).file_size, limits.MAX_PROJECT_INDEX_BYTES)
    limits.require_unpacked_size(total, limits.MAX_PROJECT_BYTES)
    limits.require_room(total, 1 / _GREATEST_DEFLATION, size, "bytes")
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise damaged("it is compressed in a way that projects are not")
    if total > psutil.virtual_memory().available:
        raise MemoryError


def _check_version(tree: Any, understood: Collection[str]) -> None:
    if not isinstance(tree, dict) or tree.get("format") != FORMAT:
        raise FileError("This is not a Meshfree project.", "Choose another file.")
    if tree["version"] > VERSION:
        raise FileError(
            f"The project is of version {tree['version']}, and this Meshfree reads {VERSION}.",
            _UPDATE,
        )
    for name in tree.get("essential", ()):
        if name not in understood:
            raise FileError(f"The project depends on “{name}”, which is unknown here.", _UPDATE)


def _read_array(stream: IO[bytes], size: int, progress: Progress) -> np.ndarray:
    if np.lib.format.read_magic(stream) != (1, 0):
        raise damaged("an array is of an unknown version")
    shape, is_by_column, kind = np.lib.format.read_array_header_1_0(stream)
    if kind.kind not in "biuf":
        raise damaged("an array holds something other than numbers")
    length = size - stream.tell()
    if math.prod(shape) * kind.itemsize != length:
        raise damaged("an array is not of the size that its header claims")
    content = np.empty(length, np.uint8)
    for start in range(0, length, _BLOCK_BYTES):
        progress(start / length)
        block = stream.read(_BLOCK_BYTES)
        if len(block) < min(_BLOCK_BYTES, length - start):
            raise damaged("an array ends too soon")
        content[start : start + len(block)] = np.frombuffer(block, np.uint8)
    array = content.view(kind).reshape(shape, order="F" if is_by_column else "C")
    return array.astype(kind.newbyteorder("="), copy=False)
