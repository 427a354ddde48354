"""A surface as a map sheet: what it shows, what it says, and on what page."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap

from engine.core.errors import counted, rounded
from meshfree_gui.drawing import ColourScale, Field
from meshfree_gui.formatting import to_step
from meshfree_gui.io import READ_FORMATS
from meshfree_gui.io.crs import crs_title
from meshfree_gui.io.metric import with_unit
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.maps.painter import missing_letters
from meshfree_gui.maps.paper import SheetOptions, fitting_scale, page_for, scale_in_words
from meshfree_gui.maps.plan import ContourSet, Plan
from meshfree_gui.maps.rendering import CHART, PAPER, Map, point_names
from meshfree_gui.maps.sheet import Sheet
from meshfree_gui.maps.symbols import visible_lines
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.project.layers import Project

_FINEST_MESH = 1200
_MOST_LEVELS = 1000
_MOST_MARKED, _MOST_WITH_HEIGHTS = 5000, 400  # points, unless they are asked for
_TRACED = 0.8  # of the points, that have the height of the one before
_LEAST_SHARE = 0.05  # of the map's frame, below which a scale is probably a slip
_PALE = 0.5
_LAND = ("#a9cfa4", "#cfe2b0", "#f3f0c4", "#eed9ab", "#dfb896", "#f0e2d8")
_WATER = ("#86aedb", "#b2d3ee", "#e6f4fb")


def make_sheet(
    surface: HeightField,
    project: Project,
    options: SheetOptions,
    mapped: str,
    interval: float | None,
) -> tuple[Sheet, list[Notice]]:
    field, ids = _field(surface, mapped), surface.data.cloud.ids
    crs = surface.data.cloud.crs or project.crs
    plan = Plan.of(field, crs)
    contours = plan.contours(interval, _MOST_LEVELS)
    if interval and contours.interval not in (None, interval):
        cause = f"An interval of {interval:g} gives more than {_MOST_LEVELS:,} contour levels."
        raise UsageError(cause, "Use a larger interval.")
    usual = _usual_labels(field.points[:, 2], has_ids=ids is not None)
    labels = options.point_labels or (usual if project.points.visible else "none")
    drawn = Map(
        plan,
        CHART if _is_under_water(field) else PAPER,
        contours,
        visible_lines(project),
        shows_points=labels != "none" and len(field.points) > 0,
        name_point=_namer(field, ids, labels),
        is_in_gap=_gap_finder(surface, plan, contours) if mapped == "height" else None,
        colours=_colours(field),
    )
    metres = np.ptp(drawn.bounds, axis=0) * plan.ground.metres
    page = page_for(metres, options)
    fitting = fitting_scale(page, metres, field.metric)
    title = " ".join((usual_title(project) if options.title is None else options.title).split())
    written = {
        "ids": "number" if ids is None else "id",
        "heights": "height" if field.metric.is_height else "value",
    }
    sheet = Sheet(
        drawn,
        page,
        options.scale or fitting,
        "".join(filter(str.isprintable, title)),
        tuple(_facts(surface, project, crs)),
        field.unit,
        written.get(labels, ""),
    )
    return sheet, list(_notices(sheet, page.least_scale(metres), fitting))


def usual_title(project: Project) -> str:
    """Its name, less the extension of a file."""
    stem, _, ending = project.title.rpartition(".")
    return stem if stem and f".{ending.lower()}" in READ_FORMATS else project.title


def _field(surface: HeightField, mapped: str) -> Field:
    field = surface.field(min(surface.resolution, _FINEST_MESH))
    if surface.boundaries and not surface.kind.is_derived:
        field = _within_boundaries(field, surface)
    if mapped == "height":
        return field
    quantity = ATTRIBUTES[mapped]
    sites = field.vertices[:, :2] if field.sites is None else field.sites
    values = quantity.at_sites(surface, sites)
    unit = field.metric.height_unit if mapped in ("uncertainty", "difference") else ""
    return replace(
        field, values=values, scale=quantity.scale(values), label=quantity.title, unit=unit
    )


def _within_boundaries(field: Field, surface: HeightField) -> Field:
    """With only the points and the range of heights that they hold."""
    is_inside = surface.depth(field.points[:, :2]) >= -surface.edge_tolerance(_FINEST_MESH)
    low, high = np.nanpercentile(field.values, (0, 100)).clip(*field.box[:, 2])
    scale = ColourScale.between(field.scale.colour_map, low, high)
    return replace(field, points=field.points[is_inside], rows=field.rows[is_inside], scale=scale)


def _usual_labels(heights: np.ndarray, *, has_ids: bool) -> str:
    count = len(heights)
    # The vertices of digitised contours would bury the contours that are drawn, and their labels.
    are_traced = count > _MOST_WITH_HEIGHTS and np.mean(np.diff(heights) == 0) > _TRACED
    if count > _MOST_MARKED or are_traced:
        return "none"
    if has_ids:
        return "ids"
    return "heights" if count <= _MOST_WITH_HEIGHTS else "marks"


def _namer(field: Field, ids: np.ndarray | None, labels: str) -> Callable[[int], str] | None:
    if labels != "heights":
        return point_names(field.rows, ids) if labels == "ids" else None
    heights = field.points[:, 2]
    step = 10.0 ** np.floor(np.log10(np.ptp(field.box[:, 2]) / 400))
    while step < 1 and np.allclose(heights / step / 10, np.round(heights / step / 10), 0, 1e-4):
        step *= 10  # the last digit would always be 0
    return lambda index: to_step(heights[index], step).replace(",", "")


def _gap_finder(
    surface: HeightField, plan: Plan, contours: ContourSet
) -> Callable[[np.ndarray], np.ndarray] | None:
    """None if no contour crosses a gap."""

    def is_in_gap(places: np.ndarray) -> np.ndarray:
        return surface.model.gap_depth(plan.ground.to_data(places)) > 0

    lines = [each.line for each in contours.lines]
    return is_in_gap if lines and is_in_gap(np.vstack(lines)).any() else None


def _is_relief(field: Field) -> bool:
    return field.scale.colour_map == "viridis" and field.metric.is_height


def _is_under_water(field: Field) -> bool:
    return _is_relief(field) and field.scale.high <= 0


def _colours(field: Field) -> Colormap:
    """Pale, so that lines and labels can be read on them. Heights take an atlas's."""
    if _is_relief(field):
        return LinearSegmentedColormap.from_list("", _WATER if _is_under_water(field) else _LAND)
    usual = colormaps[field.scale.colour_map](np.linspace(0, 1, 256))
    return LinearSegmentedColormap.from_list("", usual + _PALE * (1 - usual))


def _facts(surface: HeightField, project: Project, crs: str | None) -> Iterator[tuple[str, str]]:
    metric = surface.data.metric
    unnamed = "Longitude and latitude, datum not stated" if metric.is_angular else "Not stated"
    yield "Coordinate system", crs_title(crs) if crs else unnamed
    if metric.xy:
        heights = metric.z or metric.length
        words = metric.xy.title[0].upper() + metric.xy.title[1:]
        if metric.is_height and heights and heights != metric.xy:
            words += f", with heights {'in' if metric.z else 'taken to be in'} {heights.title}"
        yield "Units", words
    if not surface.kind.is_derived:
        yield "Source", f"{project.name}, {counted(len(surface.data.rows), 'point')}"
    yield "Surface", surface.fit.describe()
    errors = surface.verdict().errors
    if errors and np.isfinite(errors.near):
        words = f"{with_unit(rounded(errors.near), metric.height_unit)} RMS"
        if errors.in_gaps:
            words += f", and {with_unit(rounded(errors.in_gaps), metric.height_unit)} in gaps"
        yield "Expected error", words
    yield "Drawn", f"{date.today().isoformat()}, with Meshfree"


def _notices(sheet: Sheet, least: float, fitting: float) -> Iterator[Notice]:
    given, whole = scale_in_words(sheet.scale), scale_in_words(fitting)
    if sheet.scale < least * (1 - 1e-9):
        text = f"At {given}, {sheet.page.paper} holds only the middle of the surface."
        yield Notice("warning", text, f"Use larger paper, or a scale of {whole}")
    elif least < _LEAST_SHARE * sheet.scale:
        yield Notice("warning", f"At {given} the surface is a speck.", f"Use a scale of {whole}")
    if not sheet.map.plan.field.metric.unit:
        text = "The sheet's scale takes x and y to be in metres, as nothing gives their unit."
        yield Notice("note", text, "If they are not, give their coordinate system")
    if missing := missing_letters(sheet.title + "".join(fact for _, fact in sheet.facts)):
        yield Notice("note", f"The sheet's font has no “{missing[:10]}”, and shows boxes instead.")
