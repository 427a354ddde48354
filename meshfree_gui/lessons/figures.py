"""What a lesson shows: rows of plots, surfaces and tables, and a sentence of live facts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import engine
from engine import pde, surfaces
from engine.surfaces.meshing import height_graph
from engine.surfaces.seams import Seams
from engine.surfaces.topology import across_faults, walls_between
from meshfree_gui.drawing import ColourScale, Field, Highlight, Plot, Span, widened
from meshfree_gui.formatting import short

Graphed = Callable[[np.ndarray], np.ndarray]
UNIT_SQUARE = pde.Rectangle()
PENDING = "…"
_NO_SEAMS = Seams()


@dataclass(frozen=True, eq=False)
class SurfacePlot:
    field: Field
    """Its label is the title."""
    function: Graphed
    footprint: surfaces.Footprint
    is_editable: bool
    seams: Seams = _NO_SEAMS

    @property
    def title(self) -> str:
        return self.field.label

    def mesh(self, resolution: int) -> surfaces.Mesh:
        return height_graph(self.function, self.footprint, resolution, self.seams)


@dataclass(frozen=True)
class TableFigure:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    """Why ours differ from the paper's, where they do."""


Figure = Plot | SurfacePlot | TableFigure


@dataclass(frozen=True, eq=False)
class LessonFrame:
    rows: Sequence[Sequence[Figure]]
    sentence: str
    """With the names of its numbers in braces."""
    numbers: Mapping[str, float]
    doubt: str = ""
    """What the engine warned of."""

    @property
    def figures(self) -> list[Figure]:
        return [figure for row in self.rows for figure in row]

    @property
    def is_editable(self) -> bool:
        return any(
            figure.is_editable if isinstance(figure, SurfacePlot) else figure.handles is not None
            for figure in self.figures
            if not isinstance(figure, TableFigure)
        )

    def facts(self, style: str = "{}") -> str:
        written = {name: style.format(short(number)) for name, number in self.numbers.items()}
        return self.sentence.format_map(written)


def doubts(*models: engine.Model) -> str:
    return " ".join(dict.fromkeys(n.text for model in models for n in model.notes if n.warning))


@lru_cache(16)
def grid_over(footprint: surfaces.Footprint, resolution: int = 49) -> tuple[np.ndarray, np.ndarray]:
    return surfaces.triangulate(footprint, resolution)


def surface(
    title: str,
    function: Graphed,
    footprint: surfaces.Footprint = UNIT_SQUARE,
    points: np.ndarray | None = None,
    picked: int | None = None,
    *,
    colours: str | None = None,
    span: Span | None = None,
    resolution: int = 49,
    is_editable: bool = True,
    seams: Seams = _NO_SEAMS,
) -> SurfacePlot:
    """The graph of a function, cut off beyond `span`. Without `colours`, they give its sign."""
    plan = (
        surfaces.triangulate(footprint, resolution, seams.lines)
        if seams
        else grid_over(footprint, resolution)
    )
    nodes, faces, beside, line_edges = seams.cut(*plan)
    sites = np.zeros((0, 2)) if points is None else points
    places = np.vstack([nodes, sites])
    heights = np.nan_to_num(function(np.vstack([beside, sites])))
    low, high = span or widened(heights.min(), heights.max())
    placed = np.column_stack([places, heights.clip(low, high)])
    vertices, marked = placed[: len(nodes)], placed[len(nodes) :]
    steps = across_faults(surfaces.Mesh(vertices, faces, line_edges=line_edges))
    reach = max(-low, high)
    field = Field(
        vertices,
        faces,
        marked,
        np.arange(len(marked)),
        np.column_stack([footprint.bounds, (low, high)]),
        ("x", "y", ""),
        vertices[:, 2],
        ColourScale.between(colours, low, high) if colours else ColourScale.about_zero(reach),
        title,
        is_graph=True,
        walls=walls_between(faces, *steps),
        highlight=None if picked is None else Highlight(marked[picked], None),
    )
    return SurfacePlot(field, function, footprint, is_editable and points is not None, seams)


def largest(values: np.ndarray) -> float:
    return float(np.abs(values).max())


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def padded(cells: Iterable[str], length: int) -> list[str]:
    """A table's row, of which the end is still being computed."""
    return [*cells, *[PENDING] * length][:length]
