"""Writing volumes and sections to files."""

from collections.abc import Iterable
from pathlib import Path

from engine.core.errors import counted
from meshfree_gui.io import atomic_path
from meshfree_gui.notices import Notice
from meshfree_gui.operations.exporting import Written
from meshfree_gui.operations.report import volume_page
from meshfree_gui.operations.sections import Section
from meshfree_gui.operations.tables import Rows, as_text
from meshfree_gui.operations.volumes import VolumeTable

VOLUME_FORMATS = {".csv": "CSV", ".html": "Web page"}
SECTION_FORMATS = {".csv": "CSV", ".pdf": "PDF", ".svg": "SVG", ".png": "PNG"}


def write_volumes(path: Path, table: VolumeTable, notices: Iterable[Notice] = ()) -> Written:
    """A report repeats the `notices`, which are about the two surfaces."""
    if path.suffix.lower() == ".csv":
        _write(path, _csv(table.exact()))
    else:
        _write(path, volume_page(table, notices).encode(errors="replace"))
    return Written(path, "the volumes")


def write_section(path: Path, section: Section) -> Written:
    if path.suffix.lower() == ".csv":
        _write(path, _csv(section.stations_and_points()))
    else:
        from meshfree_gui.operations.pictures import section_drawing  # Matplotlib is slow to import

        _write(path, section_drawing(section, path.suffix.lower()[1:]))
    return Written(path, f"a section of {counted(len(section.traces), 'surface')}")


def _csv(rows: Rows) -> bytes:
    text = as_text(rows, ",")
    # Without the mark, spreadsheets misread a unit such as m³.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _write(path: Path, contents: bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(contents)
