"""The kinds of file that a fit can be written to. The extension picks the kind."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from engine import surfaces
from engine.core.errors import counted
from meshfree_gui.io import (
    CONTOUR_FORMATS,
    GRID_FORMATS,
    MESH_FORMATS,
    atomic_path,
    require_not_input,
    write_contours,
    write_grid,
    write_mesh,
    write_table,
)
from meshfree_gui.io.errors import Progress
from meshfree_gui.notices import Notice, Report, UsageError, ignore_progress
from meshfree_gui.operations.products import Products
from meshfree_gui.operations.report import report_page
from meshfree_gui.project.codec import PROJECT_FORMATS, save_project
from meshfree_gui.project.layers import Kind

PICTURE_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}


@dataclass(frozen=True)
class Written:
    path: Path
    contents: str
    file_notices: tuple[Notice, ...] = ()
    surface_notices: tuple[Notice, ...] = ()

    def __str__(self) -> str:
        return f"Wrote {self.contents} to {self.path}"


@dataclass(frozen=True, eq=False)
class ExportKind:
    """`make` does the computing and `write` only the writing, so a failure leaves no file."""

    title: str
    formats: Mapping[str, str]
    make: Callable[[Products], Any]
    write: Callable[[Products, Any, Path, Progress], Written]
    options: tuple[str, ...] = ()
    """The fields of `ExportOptions` that it heeds."""
    needs_locations: bool = False
    documents: tuple[Kind, ...] = ("height",)


def _notes(texts: Iterable[str]) -> tuple[Notice, ...]:
    return tuple(Notice("note", text) for text in texts)


def _write_mesh(products: Products, dressing: Any, path: Path, progress: Progress) -> Written:
    mesh, (attributes, colours) = products.mesh, dressing
    notes = write_mesh(path, mesh.vertices, mesh.faces, attributes, colours, progress)
    contents = counted(len(mesh.faces), "triangle")
    if mesh is not products.whole_mesh and (volume := surfaces.mesh_report(mesh).volume):
        contents += f" that enclose a volume of {volume:.5g}"
    return Written(path, contents, _notes(notes), tuple(map(Notice.of_note, mesh.notes)))


def _write_grid(products: Products, grid: Any, path: Path, progress: Progress) -> Written:
    notes = write_grid(path, grid.xs, grid.ys, grid.values, products.crs, progress)
    contents = f"{len(grid.xs):,} × {len(grid.ys):,} cells of size {products.cell_size:.6g}"
    return Written(path, contents, _notes(notes))


def _write_contours(products: Products, contours: Any, path: Path, progress: Progress) -> Written:
    lines, interval = contours
    notes = write_contours(path, lines, products.crs, progress)
    contents = f"{counted(len(lines), 'contour')} at an interval of {interval:g}"
    return Written(path, contents, _notes(notes))


def _write_table(products: Products, table: Any, path: Path, progress: Progress) -> Written:
    write_table(path, table.names, table.rows, progress)
    return Written(path, counted(len(table.rows), "fitted value"), table.notices)


def _write_report(products: Products, page: str, path: Path, progress: Progress) -> Written:
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    return Written(path, "a report")


def _write_project(products: Products, document: Any, path: Path, progress: Progress) -> Written:
    save_project(document, path, lambda _, done: progress(done))
    return Written(path, "a project")


_EVERY_KIND: tuple[Kind, ...] = ("curve", "height", "implicit", "volume")
MESH = ExportKind(
    "Mesh",
    MESH_FORMATS,
    lambda p: p.dressing,
    _write_mesh,
    ("attributes", "colour", "faces", "deviation", "solid", "floor"),
    documents=("height", "implicit", "volume"),
)
GRID = ExportKind(
    "Grid", GRID_FORMATS, lambda p: p.grid, _write_grid, ("mapped", "cell_size", "crs")
)
CONTOURS = ExportKind(
    "Contours",
    CONTOUR_FORMATS,
    lambda p: p.contours,
    _write_contours,
    ("mapped", "interval", "crs"),
)
TABLE = ExportKind(
    "Values at Points",
    {".csv": "CSV"},
    lambda p: p.table,
    _write_table,
    ("attributes",),
    needs_locations=True,
    documents=("curve", "height", "volume"),
)
REPORT = ExportKind(
    "Report",
    {".html": "Web page", ".htm": "Web page"},
    report_page,
    _write_report,
    documents=_EVERY_KIND,
)
PROJECT = ExportKind(
    "Project", PROJECT_FORMATS, lambda p: p.document, _write_project, documents=_EVERY_KIND
)
RESULTS = (MESH, GRID, CONTOURS, TABLE, REPORT)
EXPORT_KINDS = {extension: kind for kind in (*RESULTS, PROJECT) for extension in kind.formats}


def export_kind(path: Path) -> ExportKind:
    if path.suffix.lower() in PICTURE_FORMATS:
        raise UsageError(
            f"“{path.name}” is a picture, which only the window can draw.",
            "Run: meshfree FILE --screenshot OUT.png",
        )
    require_format(path, EXPORT_KINDS)
    return EXPORT_KINDS[path.suffix.lower()]


def require_format(path: Path, formats: Mapping[str, object]) -> None:
    if path.suffix.lower() not in formats:
        raise UsageError(
            f"The name “{path.name}” does not give a format that this can be written in.",
            f"End it with one of {', '.join(formats)}.",
        )


def require_destination(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    if not path.parent.is_dir():
        raise UsageError(f"There is no folder “{path.parent}”.", "Create it, or choose another.")
    if path.is_dir():
        raise UsageError(f"“{path}” is a folder.", "Give the name of a file.")
    require_not_input(path, inputs)


def export(
    products: Products, paths: Iterable[Path], report: Report = ignore_progress
) -> list[Written]:
    kinds = {path: export_kind(path) for path in paths}
    made = {kind: kind.make(products) for kind in dict.fromkeys(kinds.values())}
    written = []
    for path, kind in kinds.items():
        progress = partial(report, f"Writing {path.name}")
        progress(0.0)
        written.append(kind.write(products, made[kind], path, progress))
    return written
