"""The ways in: files, pasted text, query points, and the preview for an import dialog."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meshfree_gui.io import marks
from meshfree_gui.io.assembly import assemble, merge
from meshfree_gui.io.cloud import Cloud, ReadOptions
from meshfree_gui.io.damage import leave_out_zero_tail
from meshfree_gui.io.errors import FileError, NoPoints, Progress, explained, part_of
from meshfree_gui.io.field_codes import with_coded_lines
from meshfree_gui.io.formats import identify
from meshfree_gui.io.formats.delimited import TEXT, read_stream
from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.guesses import as_matrix, blank_marks
from meshfree_gui.io.locations import Fitted, Locations, locations_of
from meshfree_gui.io.placing import PLACING_OPTIONS, placed
from meshfree_gui.io.reprojection import connected
from meshfree_gui.io.roles import assign_roles
from meshfree_gui.io.survey import arrange_axes
from meshfree_gui.io.table import XYZ, Table
from meshfree_gui.io.text.decoding import UNFINISHED, ends_unfinished
from meshfree_gui.io.text.layout import PREVIEW_ROWS

GUESS_ALL = ReadOptions()
OPTIONS_OF_ALL = ("columns", "no_data", "join_codes", *PLACING_OPTIONS)
"""The options that work whatever the format."""


@dataclass(frozen=True)
class Preview:
    """The top of a table, and what would be made of it."""

    names: tuple[str, ...]
    numeric: tuple[str, ...]
    """The columns that may be chosen."""
    rows: tuple[tuple[str, ...], ...]
    """Cells as written, one for each name."""
    chosen: tuple[str, ...]
    """As `ReadOptions.columns` takes them. Empty if a note says why none could be chosen."""
    notes: tuple[str, ...]
    doubtful: bool
    sheets: tuple[str, ...] = ()


def read_cloud(
    path: str | Path, options: ReadOptions = GUESS_ALL, progress: Progress | None = None
) -> Cloud:
    """Read a file. `progress(fraction)` is called often, and may raise to cancel."""
    cloud = _as_written(Path(path), options, progress)
    with explained(Path(path), "read"):
        return placed([cloud], options)[0]


def _as_written(path: Path, options: ReadOptions, progress: Progress | None) -> Cloud:
    with explained(path, "read", progress) as report:
        report(0.0)
        table = _read_table(ReadRequest(path, options, part_of(report, 0, 0.95)))
        cloud = with_coded_lines(assemble(table, options.columns, (path,)), options.join_codes)
        report(1.0)
    return cloud


def read_clouds(
    paths: Sequence[str | Path], options: ReadOptions = GUESS_ALL, progress: Progress | None = None
) -> Cloud:
    """Read several files as one cloud. One that gives no point is passed over, with a note."""
    if not paths:
        raise FileError("No file was given.", "Choose at least one.")
    share = 1 / len(paths)
    clouds, empty = [], dict[Path, NoPoints]()
    for i, path in enumerate(paths):
        report = progress and part_of(progress, i * share, min((i + 1) * share, 1))
        try:
            clouds.append(_as_written(Path(path), options, report))
        except NoPoints as error:
            empty[Path(path)] = error
    if not clouds:
        raise next(iter(empty.values()))
    with explained("The files together" if clouds[1:] else clouds[0].sources[0], "read"):
        cloud = connected(merge(placed(clouds, options)))
    notes = (f"{error.cause} It is passed over." for error in empty.values())
    return replace(cloud, notes=(*notes, *cloud.notes), sources=(*cloud.sources, *empty))


def read_pasted(text: str, options: ReadOptions = GUESS_ALL) -> Cloud:
    """Read a table from the clipboard."""
    with explained("Pasted text", "read") as report:
        cloud = assemble(_pasted_table(text, options, report), options.columns, ())
        return placed([with_coded_lines(cloud, options.join_codes)], options)[0]


def read_locations(path: str | Path, dimension: int, names: Sequence[str] = ()) -> np.ndarray:
    """The (M, dimension) query points of a file: every row in order, and NaN for a bad one.

    Columns called by `names`, the axes of the fitted cloud, are preferred to a guess.
    """
    return read_labelled_locations(Path(path), dimension, Fitted(names)).sites


def read_labelled_locations(path: Path, dimension: int, fitted: Fitted) -> Locations:
    with explained(path, "read") as report:
        table = _read_table(ReadRequest(path, ReadOptions(matrix=False), report, False, dimension))
        return locations_of(table, dimension, fitted)


def columns_at_locations(path: Path, dimension: int, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Those of these that a file of locations has, in any letter case."""
    with explained(path, "read") as report:
        table = _read_table(ReadRequest(path, ReadOptions(matrix=False), report, False, dimension))
    known = {name.lower(): column for name, column in table.columns.items()}
    return {name: known[name.lower()] for name in names if name.lower() in known}


def choose_columns(cloud: Cloud, columns: Sequence[str]) -> Cloud:
    """The cloud with other columns in its roles, without its file.

    Points that lack a number in a chosen column are skipped. Rows skipped before stay out.
    """
    table = Table(dict(cloud.columns), axes=cloud.names, crs=cloud.crs, ids=cloud.ids)
    other = assemble(table, columns, cloud.sources)
    is_kept = np.logical_and.reduce(
        [np.isfinite(cloud.columns[name]) for name in (*other.names, other.value_name) if name]
    )
    normals = other.normals
    if cloud.normals is not None and other.names == cloud.names:
        normals = cloud.normals[is_kept]
    return replace(
        other,
        normals=normals,
        colours=None if cloud.colours is None else cloud.colours[is_kept],
        ids=None if cloud.ids is None else cloud.ids[is_kept],
        codes=None if cloud.codes is None else cloud.codes[is_kept],
        ignored=cloud.ignored,
        xy_unit=cloud.xy_unit,
        z_unit=cloud.z_unit,
        skipped=cloud.skipped + other.skipped,
        skipped_rows=cloud.skipped_rows,
    )


def preview_table(path: str | Path, options: ReadOptions = GUESS_ALL) -> Preview | None:
    """The first rows of text, a workbook or an array. None for formats that fix their columns."""
    path = Path(path)
    with explained(path, "read") as report:
        format = identify(path)
        if not format.is_table:
            return None
        table = _read_table(ReadRequest(path, options, report, first_rows_only=True))
        sheets = format.list_sheets(path) if format.list_sheets else ()
    return _preview(table, options, sheets)


def preview_pasted(text: str, options: ReadOptions = GUESS_ALL) -> Preview:
    with explained("Pasted text", "read") as report:
        return _preview(_pasted_table(text, options, report), options, ())


def _preview(table: Table, options: ReadOptions, sheets: tuple[str, ...]) -> Preview:
    try:
        roles = assign_roles(table, options.columns)
        chosen, notes, doubtful = roles.chosen, roles.notes, roles.doubtful
    except FileError as error:
        chosen, notes, doubtful = (), (str(error),), True
    width = len(table.names)
    rows = table.sample or zip(
        *([f"{value:.15g}" for value in c[:PREVIEW_ROWS]] for c in table.columns.values()),
        strict=True,
    )
    return Preview(
        names=table.names,
        numeric=tuple(table.columns),
        rows=tuple((*row, *[""] * width)[:width] for row in rows),
        chosen=chosen,
        notes=(*table.notes, *notes),
        doubtful=table.doubtful or doubtful,
        sheets=sheets,
    )


def las_classes(
    path: str | Path, progress: Progress | None = None
) -> tuple[tuple[int, str, int], ...]:
    """The (class, title, number of points) present in a LAS file. Other formats have none."""
    path = Path(path)
    with explained(path, "read", progress) as report:
        count_classes = identify(path).count_classes
        return count_classes(path, report) if count_classes else ()


def _read_table(request: ReadRequest) -> Table:
    format = identify(request.path)
    assert format.read
    table = format.read(request)
    # People often end a table so, but the programs that write other formats seldom do.
    may_be_text = format.may_end_in_text and not format.is_table
    if may_be_text and not table.doubtful and ends_unfinished(request.path):
        table.notes.append(UNFINISHED)
    table = _apply_options(table, format, request)
    leave_out_zero_tail(table, request.path)
    return table


def _pasted_table(content: str, options: ReadOptions, progress: Progress) -> Table:
    request = ReadRequest(Path(), replace(options, encoding="utf-8"), progress)
    stream = io.BytesIO(content.lstrip("\ufeff").encode(errors="replace"))
    return _apply_options(read_stream(stream, request), TEXT, request)


def _apply_options(table: Table, format: Format, request: ReadRequest) -> Table:
    """Apply the options that are alike for all formats, and name those that nothing honours."""
    options, honoured = request.options, {*OPTIONS_OF_ALL, *format.options}
    if table.axes is None:
        table = _interpret(table, request)
        honoured |= {"matrix", "axis_order"}
    elif options.no_data:
        marks.blank_given_marks(table, options)
    if marks.class_column(table) is not None:
        # The top of a table need not hold the classes that are wanted.
        is_left_to_us = "classes" not in honoured and not request.first_rows_only
        if options.classes is not None and is_left_to_us:
            marks.keep_classes(table, options.classes)
        honoured |= {"classes", "drop_noise"}
    marks.obey_flags(table, options)
    if table.axes == XYZ and options.columns is None:
        marks.offer_heights(table)
    for name, value in vars(options).items():
        if value is not None and name not in honoured:
            is_of_classes = name in ("classes", "drop_noise")
            why = "it has no classification" if is_of_classes else f"its format is {format.title}"
            option = name.replace("_", "-")
            table.notes.append(f"The option “{option}” does not apply to this file, as {why}.")
    return table


def _interpret(table: Table, request: ReadRequest) -> Table:
    """Apply the guesses that a table needs and other formats do not."""
    options = request.options
    # Choosing among the file's own columns says that it is no matrix.
    may_guess = options.matrix is None and (options.columns is None or "height" in options.columns)
    if options.matrix or may_guess:
        matrix = as_matrix(table, not may_guess, options.no_data)
        if matrix is not None:
            if options.axis_order:
                matrix.notes.append("The option “axis-order” does not apply to a matrix.")
            return matrix
    arrange_axes(table, options, request.location_dimension)
    blank_marks(table, list(table.columns), options.no_data)
    return table
