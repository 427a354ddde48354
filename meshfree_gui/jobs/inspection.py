"""The import dialog's job: what a source would give, with the quick findings first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from meshfree_gui.io import (
    Cloud,
    Preview,
    choose_columns,
    las_classes,
    preview_pasted,
    preview_table,
)
from meshfree_gui.io.text.layout import PREVIEW_ROWS
from meshfree_gui.notices import Report
from meshfree_gui.project.source import Source


@dataclass(frozen=True)
class Shown:
    preview: Preview
    is_table: bool
    """Whether the options of text and workbooks apply."""


@dataclass(frozen=True)
class Classes:
    counts: tuple[tuple[int, str, int], ...]


def inspect(
    source: Source, known: Cloud | None, wants_classes: bool, report: Report
) -> Iterator[Shown | Classes | Cloud]:
    """`known` is what the source gives as it stands, or a project's cloud."""
    preview = None
    if source.text is not None:
        preview = preview_pasted(source.text, source.reading)
    elif not source.is_project:
        preview = preview_table(source.paths[0], source.reading)
    if preview:
        yield Shown(preview, is_table=True)
    elif wants_classes and not source.is_project:
        yield _classes(source, report)
    cloud = known or source.read(report)
    if source.is_project and source.reading.columns:
        cloud = choose_columns(cloud, source.reading.columns)
    if preview is None:
        yield Shown(_preview_of(cloud), is_table=False)
    yield cloud


def _classes(source: Source, report: Report) -> Classes:
    counts = Counter[tuple[int, str]]()
    for path in source.paths:
        for code, title, count in las_classes(path, lambda done: report("Counting", done)):
            counts[code, title] += count
    return Classes(tuple((*key, counts[key]) for key in sorted(counts)))


def _preview_of(cloud: Cloud) -> Preview:
    names = tuple(cloud.columns)
    columns = ([f"{x:.12g}" for x in column[:PREVIEW_ROWS]] for column in cloud.columns.values())
    rows = tuple(zip(*columns, strict=True))
    return Preview(names, names, rows, cloud.names, cloud.notes, cloud.doubtful)
