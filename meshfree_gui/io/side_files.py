"""The files that GIS programs keep beside a grid, and trust over the grid itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meshfree_gui.io.atomic import atomic_path, is_read_only, require_writable
from meshfree_gui.io.crs import is_same, same_crs, system_of
from meshfree_gui.io.errors import FileError

# After the whole name, so that they can be no other file's: overviews, masks, statistics, a
# raster's attribute table, and the journals of a GeoPackage.
_AFTER_NAME = ".ovr .ovr.aux.xml .aux.xml .aux .msk .msk.ovr .vat.dbf .vat.cpg -wal -shm -journal"
_WORLD_FILES = (".tfw", ".tifw", ".tiffw")
_TIFFS = (".tif", ".tiff")
# These formats have nowhere but a .prj for their coordinate system.
_PRJ_OWNERS = ".shp .asc .grd .flt .bil .bip .bsq .dem .sdat .dxf .dwg"
_SECONDS_TO_WRITE_PRJ = 60
_MOST_BYTES = 100_000


def read_projection(path: Path) -> str | None:
    """The WKT of the .prj beside a file."""
    prj = _projection_file(path)
    if not prj.is_file() or prj.stat().st_size > _MOST_BYTES:
        return None
    wkt = prj.read_text(encoding="utf-8-sig", errors="replace").strip()
    return wkt if "[" in wkt else None


@contextmanager
def with_projection(path: Path, wkt: str | None) -> Iterator[list[str]]:
    """Around the writing of `path`, make its .prj true. The list has notes once that is done."""
    prj, notes = _projection_file(path), list[str]()
    exists, old = prj.exists(), read_projection(path)
    if exists and (whose := _other_owner(prj, path, is_wkt=old is not None)):
        if wkt and not _places_alike(wkt, old):
            raise FileError(
                f"Its coordinate system would replace another in {prj.name}, which {whose}.",
                "Choose another name, or write a GeoTIFF, which holds its own system.",
            )
        if old and not wkt:
            notes.append(f"{prj.name} {whose}, and is kept. {path.name} will take its system.")
        yield notes
        return
    require_writable(prj)
    yield notes
    if wkt:
        with atomic_path(prj) as temporary:
            temporary.write_text(wkt, encoding="utf-8")
        if exists and not (old and same_crs(wkt, old)):
            notes.append(f"Replaced {prj.name}, which gave another coordinate system.")
    elif exists:
        notes += _remove([prj])


def remove_stale(path: Path) -> tuple[str, ...]:
    """Remove what described the file that `path` has replaced, and return notes on that."""
    stale = [path.with_name(path.name + ending) for ending in _AFTER_NAME.split()]
    if path.suffix.lower() in _TIFFS:
        others = _namesakes(path)
        if not any(other.suffix.lower() in _TIFFS for other in others):
            stale += [other for other in others if other.suffix.lower() in _WORLD_FILES]
    stale += [each for each in map(path.with_suffix, (".aux", ".rrd")) if _is_pyramid(each, path)]
    return _remove([each for each in stale if each.is_file()])


def _projection_file(path: Path) -> Path:
    usual, upper = path.with_suffix(".prj"), path.with_suffix(".PRJ")
    return upper if upper.exists() and not usual.exists() else usual


def _places_alike(wkt: str, old: str | None) -> bool:
    """Whether x and y mean the same in both, whatever they say of heights."""
    one, other = system_of(wkt), system_of(old) if old else None
    return bool(one and other and is_same(one.horizontal, other.horizontal))


def _namesakes(path: Path) -> list[Path]:
    """The other files that differ only in their extension."""
    return [
        other
        for other in sorted(path.parent.iterdir())
        if other.stem.lower() == path.stem.lower() and other.name.lower() != path.name.lower()
    ]


def _other_owner(prj: Path, path: Path, *, is_wkt: bool) -> str | None:
    """Why a .prj is not simply that of `path`, as the end of a sentence."""
    others = [other for other in _namesakes(path) if other.suffix.lower() != ".prj"]
    if owners := [other for other in others if other.suffix.lower() in _PRJ_OWNERS.split()]:
        return f"belongs to {owners[0].name}"
    if is_read_only(prj):
        return "is read-only"
    # Programs write a grid's .prj just after the grid.
    if path.exists() and 0 <= prj.stat().st_mtime - path.stat().st_mtime < _SECONDS_TO_WRITE_PRJ:
        return None
    if others:
        return f"may belong to {others[0].name}"
    return None if is_wkt else "is another program's"


def _is_pyramid(candidate: Path, path: Path) -> bool:
    """Whether this is ArcGIS's .aux or .rrd, which names the file that it serves."""
    if not candidate.is_file():
        return False
    with candidate.open("rb") as stream:
        head = stream.read(_MOST_BYTES)
    return head.startswith(b"EHFA_HEADER_TAG") and b"\0" + path.name.encode() + b"\0" in head


def _remove(stale: list[Path]) -> tuple[str, ...]:
    removed, notes = [], []
    for each in stale:
        try:
            require_writable(each)
            each.unlink()
            removed.append(each.name)
        except (OSError, FileError):
            notes.append(f"{each.name} describes an older file and cannot be removed. Delete it.")
    if removed:
        notes.append(f"Removed {', '.join(removed)}, which described an older file.")
    return tuple(notes)
