"""A surface as one HTML page that needs no other file. Every piece of text in it is escaped."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from html import escape
from importlib.metadata import version

import numpy as np

import engine
from engine import surfaces
from meshfree_gui.drawing import ColourScale
from meshfree_gui.io.crs import crs_title
from meshfree_gui.io.metric import labelled
from meshfree_gui.kinds.curve import Curve
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.difference import DifferenceFit
from meshfree_gui.kinds.fit import BlunderList
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.kinds.scan import ScanSurface
from meshfree_gui.kinds.surface import ModelSurface, Surface
from meshfree_gui.notices import Notice
from meshfree_gui.operations.measuring import FIGURES, quick_blunders
from meshfree_gui.operations.volumes import MEANING, VolumeTable

_SURFACE_NODES, _COSTLY_NODES = 400, 160
_MOST_LISTED = 50
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2025; max-width: 62em; margin: 2em auto;
 padding: 0 1em; overflow-wrap: anywhere }
h2 { margin-top: 1.6em; border-bottom: 1px solid #d5d9df; font-size: 1.2em }
td, th { text-align: left; padding: .15em 1.4em .15em 0; vertical-align: top }
figure { display: inline-block; width: 29em; max-width: 100%; margin: 0 1em 1em 0;
 vertical-align: top }
.figures { overflow-wrap: normal } .figures td + td, .figures th + th { text-align: right }
img { width: 100% } figcaption, footer { color: #59616c; font-size: .9em }
.good, .caution, .poor { padding: .6em 1em; border-left: 4px solid #2e9e5b; background: #e6f4ec }
.caution { border-color: #e39b13; background: #fcf1dc }
.poor { border-color: #d93f3f; background: #fae3e3 }
</style>"""


def report_page(
    surface: Surface,
    name: str,
    notices: Iterable[Notice],
    crs: str | None,
    volumes: VolumeTable | None = None,
) -> str:
    """`name` is that of the points, and `notices` what opening them had to say."""
    verdict = surface.verdict()
    title = name if surface.kind.is_derived else f"Fit of {name}"
    untold = [notice for notice in (*notices, *surface.notices) if notice.cause not in str(verdict)]
    checks = list(_checks(surface))
    parts = [
        _HEAD,
        f"{_tag('title', title)}</head><body>",
        _tag("h1", title),
        f'<p class="{verdict.trust}">{escape(str(verdict))}</p>',
        *(_tag("p", f"Remedy: {remedy.text}.") for remedy in verdict.remedies),
        *(_tag("p", notice) for notice in untold),
        *_pictures(surface),
        *([_tag("h2", volumes.title), *_volumes(volumes)] if volumes else ()),
        *_origins(surface, crs),
        *checks,
        _tag("footer", f"Made by Meshfree {version('meshfree')}. ≈ marks an estimate."),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _origins(surface: Surface, crs: str | None) -> Iterator[str]:
    """The data and the fit, which for a difference are those of each of its surfaces."""
    fit = surface.fit
    if isinstance(fit, DifferenceFit):
        titles = "The first surface", "The second surface, which is subtracted"
        for operand, title in zip((fit.after, fit.before), titles, strict=True):
            yield _tag("h1", title)
            yield from _origins(operand, crs)
        return
    yield _tag("h2", "Data")
    yield _table(("", ""), _facts(fit.data, crs))
    yield from (_tag("p", notice) for notice in fit.data.notices(_MOST_LISTED))
    yield _tag("h2", "Fit")
    yield _tag("p", f"{fit.describe()}.")
    yield _tag("p", " ".join(fit.reasons))
    yield _table(("Setting", "Value"), fit.settings.items())


def volume_page(volumes: VolumeTable, notices: Iterable[Notice]) -> str:
    """`notices` are about the two surfaces."""
    parts = [
        _HEAD,
        f"{_tag('title', volumes.title)}</head><body>",
        _tag("h1", volumes.title),
        *_volumes(volumes),
        *(_tag("p", notice) for notice in notices),
        _tag("footer", f"Made by Meshfree {version('meshfree')}."),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _volumes(volumes: VolumeTable) -> Iterator[str]:
    from meshfree_gui.operations import pictures

    yield _table(volumes.header, volumes.rounded()).replace("<table>", '<table class="figures">')
    yield from (f'<p class="caution">{escape(str(notice))}</p>' for notice in volumes.notices)
    yield _tag("p", MEANING)
    grid = surfaces.grid(volumes.change, volumes.region, resolution=_SURFACE_NODES)
    scale = ColourScale.about_zero(float(np.nanmax(np.abs(grid.values))))
    picture = pictures.change_picture(grid, volumes.metric, scale, volumes.region.rings)
    yield _figure(picture, "The change in height, over the ground that was measured.")


def _checks(surface: Surface) -> Iterator[str]:
    if isinstance(surface, ScanSurface):
        yield from (_tag("h2", "Mesh"), _tag("p", surface.fit.mesh_report))
    elif isinstance(surface, ModelSurface) and not surface.kind.is_derived:
        diagnostics = surface.diagnostics()
        figures = [
            (figure.title, figure.of(diagnostics, surface.data.metric), figure.meaning)
            for figure in FIGURES
        ]
        yield from (_tag("h2", "Diagnostics"), _table(("Figure", "Value", "Meaning"), figures))
        yield _tag("h2", "Blunders")
        yield from _blunders(quick_blunders(surface.fit), surface.data.names)


def _pictures(surface: Surface) -> Iterator[str]:
    from meshfree_gui.operations import pictures  # Matplotlib is slow to import

    if isinstance(surface, HeightField):
        yield from _maps(surface)
    elif isinstance(surface, Curve):
        nodes = np.linspace(surface.extent[0, 0], surface.extent[1, 0], 1000)
        band = np.array([surface.model(nodes)] * 2)
        with suppress(engine.FitError):
            band = np.array(surface.model.interval(nodes))
        picture = pictures.curve_picture(nodes, surface.model(nodes), band, surface.fit.points)
        yield _figure(picture, "The fit, and the band that holds 95% of new measurements.")
    else:
        for axis, name in enumerate("xyz"):
            yield _figure(pictures.mesh_picture(surface.full_mesh, axis), f"Seen along {name}.")


def _maps(surface: HeightField) -> Iterator[str]:
    from meshfree_gui.operations import pictures

    fit, ((x, y), z), is_derived = surface.fit, surface.data.roles, surface.kind.is_derived
    metric = surface.data.metric
    x, y, z = map(labelled, (x, y, z), (metric.xy_unit, metric.xy_unit, metric.height_unit))
    points = fit.points[:0] if is_derived else fit.points
    sites = points[:, :2]
    heights = surfaces.grid(surface.model, surface.footprint, resolution=_SURFACE_NODES)
    scale = ATTRIBUTES["difference" if is_derived else "height"].scale(heights.values)
    caption = f"The surface of {z}{', with its points' * (not is_derived)}. x is {x} and y is {y}."
    yield _figure(pictures.map_picture(heights, metric, scale, points, is_relief=True), caption)
    captions = {"uncertainty": f"Uncertainty: the standard error of a new measurement of {z}."}
    if surface.pin:
        captions["difference"] = "This fit minus the pinned one."
    for name, caption in captions.items():
        try:
            function = partial(ATTRIBUTES[name].at_sites, surface)
            grid = surfaces.grid(function, surface.footprint, resolution=_COSTLY_NODES)
        except engine.FitError as error:
            yield _tag("p", f"There is no map of the {name}. {error.cause}")
        else:
            scale = ATTRIBUTES[name].scale(grid.values)
            yield _figure(pictures.map_picture(grid, metric, scale, sites), caption)

    if is_derived:
        return
    blunders = quick_blunders(fit)
    errors = fit.residuals if blunders is None else fit.leave_one_out
    what = "Residuals" if blunders is None else "Leave-one-out errors"
    if len(finite := errors[np.isfinite(errors)]):
        scale = ColourScale.about_zero(float(np.percentile(np.abs(finite), 98)))
        ringed = blunders.points[:, :2] if blunders else sites[:0]
        picture = pictures.errors_picture(heights, metric, scale, sites, errors, ringed)
        yield _figure(picture, f"{what} in {z}." + " Likely blunders are ringed." * bool(blunders))
        yield _figure(pictures.histogram_picture(finite), f"{what}, by size.")
    yield _tag("p", "Colours of errors and uncertainty end at the 98th percentile.")


def _facts(data: Dataset, crs: str | None) -> Iterator[tuple[str, str]]:
    if data.cloud.sources:
        yield "Files", ", ".join(path.name for path in data.cloud.sources)
    yield "Points fitted", f"{len(data.points):,}"
    for name, column in zip(data.names, data.points.T, strict=True):
        yield name, f"{column.min():.10g} to {column.max():.10g}"
    if crs:
        yield "Coordinate system", crs_title(crs)
    if units := data.metric.in_words():
        yield "Units", units


def _blunders(blunders: BlunderList | None, names: Sequence[str]) -> Iterator[str]:
    if not blunders:
        unknown = "They were not looked for in this fit."
        yield _tag("p", unknown if blunders is None else "No point contradicts its neighbours.")
        return
    yield _tag("p", f"Neighbours contradict {len(blunders):,} of the fitted points. The worst:")
    rows = [
        (
            blunders.name(rank),
            *(f"{number:.10g}" for number in blunders.points[rank]),
            f"{blunders.expected[rank]:.5g}",
            f"{blunders.scores[rank]:.1f}",
        )
        for rank in range(min(len(blunders), _MOST_LISTED))
    ]
    yield _table(("Point", *names, "Expected", "Standard errors off"), rows)


def _tag(name: str, content: object) -> str:
    return f"<{name}>{escape(str(content))}</{name}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(_tag("th", cell) for cell in header)] if any(header) else []
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _figure(png: bytes, caption: str) -> str:
    address = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = f'<img alt="{escape(caption)}" src="{address}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"
