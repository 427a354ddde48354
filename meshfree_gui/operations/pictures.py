"""The report's pictures, drawn with no display. Text of the user's is never parsed."""

import io
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LightSource, Normalize
from matplotlib.figure import Figure

from engine import surfaces
from engine.surfaces.grids import Grid, contour_levels, contours
from meshfree_gui.drawing import ColourScale, widened
from meshfree_gui.io.metric import Metric, labelled
from meshfree_gui.operations.sections import STANDARD_ERRORS, Section

_INK = "#14181f"
_MOST_POINTS = _MOST_FACES = 20_000


def map_picture(
    grid: Grid, metric: Metric, scale: ColourScale, points: np.ndarray, *, is_relief: bool = False
) -> bytes:
    """A relief needs the heights of its points too."""
    figure, axes, colours = _map(grid, metric, scale)
    image = colours.to_rgba(grid.values)
    if is_relief:
        shares = np.nan_to_num((grid.values - scale.low) / (scale.high - scale.low), nan=0.5)
        light = LightSource(azdeg=225).hillshade(shares, vert_exag=0.2 * max(shares.shape))
        image[..., :3] *= 0.62 + 0.38 * light[..., None]
        traced, levels, _ = contour_levels(grid, None, points)
        if grid.faults:
            lines = [line for _, line in contours(grid, points=points).lines]
            axes.add_collection(LineCollection(lines, colors=_INK, linewidths=0.3), autolim=False)
            axes.add_collection(LineCollection(grid.faults, colors=_INK), autolim=False)
        elif len(levels):
            axes.contour(
                grid.xs,
                grid.ys,
                traced.values,
                levels,
                colors=_INK,
                linewidths=0.3,
                linestyles="solid",
            )
    extent = (grid.xs[0], grid.xs[-1], grid.ys[0], grid.ys[-1])
    axes.imshow(image, origin="lower", extent=extent, aspect=axes.get_aspect())
    drawn = points[_drawn(len(points))]
    axes.scatter(
        drawn[:, 0], drawn[:, 1], s=np.clip(1200 / (len(drawn) + 1), 0.15, 9), c=_INK, linewidths=0
    )
    return _png(figure)


def change_picture(
    grid: Grid, metric: Metric, scale: ColourScale, rings: Iterable[np.ndarray]
) -> bytes:
    figure, axes, colours = _map(grid, metric, scale)
    extent = (grid.xs[0], grid.xs[-1], grid.ys[0], grid.ys[-1])
    axes.imshow(
        colours.to_rgba(grid.values), origin="lower", extent=extent, aspect=axes.get_aspect()
    )
    for ring in rings:
        axes.plot(*ring.T, color=_INK, linewidth=0.8, clip_on=False)
    return _png(figure)


def section_drawing(section: Section, file_format: str) -> bytes:
    figure = Figure((11, 4.5), dpi=160, layout="constrained")
    axes, along = figure.add_subplot(xlim=(0, section.chainages[-1])), section.chainages
    lines = []
    for _, colour, heights, errors, _ in section.traces:
        low, high = (heights + sign * STANDARD_ERRORS * errors for sign in (-1, 1))
        axes.fill_between(along, low, high, color=colour, alpha=0.2, linewidth=0)
        lines += axes.plot(along, heights, color=colour, linewidth=1.2)
    for near in section.nearby:
        rows = _drawn(len(near.ids))
        axes.scatter(near.chainages[rows], near.points[rows, 2], 5, near.colour, lw=0)
    for chainage in section.marked_bends:
        axes.axvline(chainage, color=_INK, linewidth=0.5, linestyle="dashed")
    legend = axes.legend(lines, [trace.name for trace in section.traces])
    labels = axes.set_xlabel(section.labels[0]), axes.set_ylabel(section.labels[1])
    for text in (*legend.get_texts(), *labels):
        text.set_parse_math(False)
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)
    stream = io.BytesIO()
    figure.savefig(stream, format=file_format)
    return stream.getvalue()


def errors_picture(
    grid: Grid,
    metric: Metric,
    scale: ColourScale,
    sites: np.ndarray,
    errors: np.ndarray,
    ringed: np.ndarray,
) -> bytes:
    figure, axes, colours = _map(grid, metric, scale)
    rows = _drawn(len(sites))
    size = np.clip(12_000 / len(rows), 1.5, 45)
    axes.set_facecolor("#8d939b")
    axes.scatter(
        sites[rows, 0], sites[rows, 1], s=size, c=colours.to_rgba(errors[rows]), linewidths=0
    )
    axes.scatter(ringed[:, 0], ringed[:, 1], s=70, facecolors="none", edgecolors=_INK, linewidths=1)
    return _png(figure)


def histogram_picture(errors: np.ndarray) -> bytes:
    figure = _figure()
    axes = figure.add_subplot(xlabel="error", ylabel="points")
    bins = int(np.clip(np.sqrt(len(errors)), 5, 80))
    span = widened(errors.min(), errors.max())
    axes.hist(errors, bins, range=span, log=len(errors) > 1000, color="#2f7fd6")
    return _png(figure)


def curve_picture(x: np.ndarray, y: np.ndarray, band: np.ndarray, points: np.ndarray) -> bytes:
    figure = _figure()
    axes = figure.add_subplot(xlabel="x", ylabel="value")
    axes.fill_between(x, band[0], band[1], color="#2f7fd6", alpha=0.2, linewidth=0)
    axes.plot(x, y, color="#2f7fd6")
    drawn = points[_drawn(len(points))]
    axes.scatter(drawn[:, 0], drawn[:, 1], s=np.clip(1200 / (len(drawn) + 1), 0.5, 12), c=_INK)
    return _png(figure)


def mesh_picture(mesh: surfaces.Mesh, axis: int) -> bytes:
    """Shaded triangles, painted from the farthest to the nearest."""
    if len(mesh.faces) > _MOST_FACES:
        mesh = surfaces.simplify(mesh, faces=_MOST_FACES)
    across = [other for other in range(3) if other != axis]
    corners = mesh.vertices[mesh.faces]
    corners = corners[np.argsort(corners[:, :, axis].sum(axis=1) * (-1) ** axis)]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.abs(normals[:, axis]) / (np.linalg.norm(normals, axis=1) + 1e-300)
    figure = _figure()
    axes = figure.add_subplot(xlabel="xyz"[across[0]], ylabel="xyz"[across[1]], aspect="equal")
    colours = (0.25 + 0.7 * facing[:, None]) * (0.85, 0.9, 1.0)
    axes.add_collection(PolyCollection(list(corners[:, :, across]), color=colours, linewidth=0.3))
    axes.autoscale()
    axes.locator_params(nbins=4)
    return _png(figure)


def _drawn(count: int) -> np.ndarray:
    return np.random.default_rng(0).choice(count, min(count, _MOST_POINTS), replace=False)


def _figure() -> Figure:
    return Figure((5.6, 4.4), dpi=130, layout="compressed")


def _map(grid: Grid, metric: Metric, scale: ColourScale) -> tuple[Figure, Axes, ScalarMappable]:
    figure = _figure()
    x, y = (labelled(name, metric.xy_unit) for name in "xy")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    east, north = metric.scales(np.array([[grid.xs.mean(), grid.ys.mean()]]))[0]
    is_to_scale = north / 8 < east * np.ptp(grid.xs) / np.ptp(grid.ys) < 8 * north
    axes.set_aspect(north / east if is_to_scale else "auto")
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    axes.locator_params(nbins=4)
    colours = ScalarMappable(Normalize(scale.low, scale.high), scale.colour_map)
    figure.colorbar(colours, ax=axes)
    return figure, axes, colours


def _png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", metadata={"Software": None})
    return stream.getvalue()
