"""A fit as one HTML page that needs no other file. Every piece of text in it is escaped."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from html import escape
from importlib.metadata import version

import numpy as np

import engine
from meshfree_gui.drawing import ColourScale
from meshfree_gui.kinds.fit import Blunders
from meshfree_gui.kinds.quantities import ATTRIBUTES, HEIGHT
from meshfree_gui.notices import reading_notices
from meshfree_gui.operations.findings import FIGURES
from meshfree_gui.operations.grids import Grid
from meshfree_gui.operations.products import Products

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
img { width: 100% } figcaption, footer { color: #59616c; font-size: .9em }
.good, .caution, .poor { padding: .6em 1em; border-left: 4px solid #2e9e5b; background: #e6f4ec }
.caution { border-color: #e39b13; background: #fcf1dc }
.poor { border-color: #d93f3f; background: #fae3e3 }
</style>"""


def report_page(products: Products) -> str:
    fit, document = products.fit, products.document
    blunders, rest = None, []
    verdict = fit.verdict(document.mesh)
    notices = [n for n in (*document.notices, *fit.notices) if n.cause not in str(verdict)]
    if document.kind == "implicit":
        rest += [_tag("h2", "Mesh"), _tag("p", fit.mesh_report)]
    else:
        diagnostics = fit.diagnostics(document.mesh)
        with suppress(engine.FitError):
            blunders = fit.blunders if fit.is_quick_to_check else None
        figures = [(figure.title, figure.of(diagnostics), figure.meaning) for figure in FIGURES]
        rest += [_tag("h2", "Diagnostics"), _table(("Figure", "Value", "Meaning"), figures)]
        rest += [_tag("h2", "Blunders"), *_blunders(blunders, document.data.names)]
    parts = [
        _HEAD,
        f"{_tag('title', f'Fit of {document.name}')}</head><body>",
        _tag("h1", f"Fit of {document.name}"),
        f'<p class="{verdict.trust}">{escape(str(verdict))}</p>',
        *(_tag("p", f"Remedy: {remedy.text}.") for remedy in verdict.remedies),
        *(_tag("p", str(notice)) for notice in notices),
        *(_maps(products, blunders) if document.kind == "height" else _other_pictures(products)),
        _tag("h2", "Data"),
        _table(("", ""), _facts(products)),
        *(_tag("p", str(notice)) for notice in reading_notices(document.data, _MOST_LISTED)),
        _tag("h2", "Fit"),
        _tag("p", f"{fit.describe()}."),
        _tag("p", " ".join(fit.explanation)),
        _table(("Setting", "Value"), fit.settings.items()),
        *rest,
        _tag("footer", f"Made by Meshfree {version('meshfree')}. ≈ marks an estimate."),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _other_pictures(products: Products) -> Iterator[str]:
    from meshfree_gui.operations import pictures

    fit = products.fit
    if products.document.kind != "curve":
        for axis, name in enumerate("xyz"):
            yield _figure(pictures.mesh_picture(products.whole_mesh, axis), f"Seen along {name}.")
        return
    nodes = np.linspace(fit.points[:, 0].min(), fit.points[:, 0].max(), 1000)
    band: np.ndarray = np.zeros(len(nodes))
    with suppress(engine.FitError):
        band = 1.96 * fit.model.uncertainty(nodes)
    picture = pictures.curve_picture(nodes, fit.model(nodes), band, fit.points)
    yield _figure(picture, "The fit, with 1.96 standard errors on each side.")


def _maps(products: Products, blunders: Blunders | None) -> Iterator[str]:
    from meshfree_gui.operations import pictures

    fit, sites = products.fit, products.document.sites
    surface = Grid.of_nodes(fit.model, products.footprint, _SURFACE_NODES)
    x, y, z = products.document.data.names
    scale = ATTRIBUTES[HEIGHT].scale(surface.values)
    caption = f"The surface of {z}, with its points. x is {x} and y is {y}."
    yield _figure(pictures.map_picture(surface, scale, fit.points, is_relief=True), caption)
    captions = {"uncertainty": f"Uncertainty: the standard error of a new measurement of {z}."}
    if products.document.pin:
        captions["difference"] = "This fit minus the pinned one."
    for name, caption in captions.items():
        try:
            function = partial(products.attribute, name)
            grid = Grid.of_nodes(function, products.footprint, _COSTLY_NODES)
        except engine.FitError as error:
            yield _tag("p", f"There is no map of the {name}. {error.cause}")
        else:
            scale = ATTRIBUTES[name].scale(grid.values)
            yield _figure(pictures.map_picture(grid, scale, sites), caption)

    errors = fit.misfit if blunders is None else fit.leave_one_out
    what = "Residuals" if blunders is None else "Leave-one-out errors"
    if len(finite := errors[np.isfinite(errors)]):
        scale = ColourScale.about_zero(float(np.percentile(np.abs(finite), 98)))
        ringed = blunders.points[:, :2] if blunders else sites[:0]
        picture = pictures.errors_picture(surface, scale, sites, errors, ringed)
        yield _figure(picture, f"{what} in {z}." + " Likely blunders are ringed." * bool(blunders))
        yield _figure(pictures.histogram_picture(finite), f"{what}, by size.")
    yield _tag("p", "Colours of errors and uncertainty end at the 98th percentile.")


def _facts(products: Products) -> Iterator[tuple[str, str]]:
    data = products.document.data
    if data.cloud.sources:
        yield "Files", ", ".join(path.name for path in data.cloud.sources)
    yield "Points fitted", f"{len(data.points):,}"
    for name, column in zip(data.names, data.points.T, strict=True):
        yield name, f"{column.min():.10g} to {column.max():.10g}"
    if products.crs:
        yield "Coordinate system", products.crs


def _blunders(blunders: Blunders | None, names: Sequence[str]) -> Iterator[str]:
    if not blunders:
        unknown = "They were not looked for in this fit."
        yield _tag("p", unknown if blunders is None else "No point contradicts its neighbours.")
        return
    yield _tag("p", f"Neighbours contradict {len(blunders):,} of the fitted points. The worst:")
    rows = [
        (
            blunders.rows[rank] + 1,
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
