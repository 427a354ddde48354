"""The sizes past which a file is refused, before anything is allocated for it."""

from meshfree_gui.io.errors import FileError, damaged

MAX_POINTS = 200_000_000
MAX_GRID_CELLS = 400_000_000
MAX_LINE_BYTES = 16_000_000
MAX_COLUMNS = 50_000
MAX_TEXT_BYTES = 50_000_000_000
MAX_WORKBOOK_BYTES = 2_000_000_000
MAX_SHEET_CELLS = 100_000_000
MAX_PROJECT_BYTES = 50_000_000_000
MAX_PROJECT_INDEX_BYTES = 100_000_000
MAX_DOCUMENT_BYTES = 2_000_000_000
"""Of XML, JSON, DXF and BLN, which are held whole."""
MAX_XML_ELEMENTS = 30_000_000
MAX_NESTING = 100
MAX_BLOCK_ENTITIES = 2_000_000
MAX_LISTED_ROWS = 500


def require_point_count(count: int) -> None:
    if count < 0:
        raise damaged(f"its header claims {count:,} points")
    if count > MAX_POINTS:
        raise FileError(
            f"{count:,} points are more than the limit of {MAX_POINTS:,}.",
            "Thin the points or split them into tiles.",
        )


def require_grid_size(columns: int, rows: int) -> None:
    if columns < 1 or rows < 1:
        raise damaged(f"its header claims a grid of {columns:,} × {rows:,} cells")
    if columns * rows > MAX_GRID_CELLS:
        raise FileError(
            f"A grid of {columns:,} × {rows:,} is more than the limit of {MAX_GRID_CELLS:,} cells.",
            "Use larger cells or a smaller area.",
        )


def require_room(count: int, least_bytes_each: float, available: int, what: str = "points") -> None:
    """Refuse a header that claims more than the rest of its file could hold."""
    if count < 0 or count * least_bytes_each > available:
        raise damaged(f"its header claims {count:,} {what}, but only {available:,} bytes follow")


def require_unpacked_size(size: int, limit: int) -> None:
    if size > limit:
        raise FileError(
            f"The file's content is more than the limit of {limit / 1e9:g} GB.",
            "Split it into smaller files.",
        )


def line_too_long() -> FileError:
    return FileError(
        f"A line is longer than the limit of {MAX_LINE_BYTES / 1e6:g} MB.",
        "Check that this is a text table with one point on each line.",
    )
