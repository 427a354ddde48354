"""Reading point files and writing surfaces. Every failure is a `FileError`."""

from meshfree_gui.io.atomic import atomic_path, require_not_input
from meshfree_gui.io.cloud import Cloud, ReadOptions
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.formats import (
    CONTOUR_FORMATS,
    GRID_FORMATS,
    LINE_FORMATS,
    MESH_FORMATS,
    READ_FORMATS,
    TIN_FORMATS,
)
from meshfree_gui.io.formats.format import Tin
from meshfree_gui.io.line_reading import Contents, contents_of, list_layers, read_cells, read_lines
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.reading import (
    Preview,
    choose_columns,
    las_classes,
    preview_pasted,
    preview_table,
    read_cloud,
    read_clouds,
    read_locations,
    read_pasted,
)
from meshfree_gui.io.writing import write_contours, write_grid, write_mesh, write_table, write_tin

__all__ = [
    "CONTOUR_FORMATS",
    "GRID_FORMATS",
    "LINE_FORMATS",
    "MESH_FORMATS",
    "READ_FORMATS",
    "TIN_FORMATS",
    "Cloud",
    "Contents",
    "FileError",
    "Lines",
    "Preview",
    "ReadOptions",
    "Tin",
    "atomic_path",
    "choose_columns",
    "contents_of",
    "las_classes",
    "list_layers",
    "preview_pasted",
    "preview_table",
    "read_cells",
    "read_cloud",
    "read_clouds",
    "read_lines",
    "read_locations",
    "read_pasted",
    "require_not_input",
    "write_contours",
    "write_grid",
    "write_mesh",
    "write_table",
    "write_tin",
]
