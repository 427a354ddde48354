"""The groups of options that the commands share."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from engine.methods import METHODS, OPTIONS
from engine.options import (
    AUTO,
    COMMON,
    ChoiceOption,
    CountOption,
    NumberOption,
    Option,
    SwitchOption,
)
from engine.surfaces import FOOTPRINTS
from meshfree_gui.cli import values
from meshfree_gui.model.document import SURFACES
from meshfree_gui.model.output.attributes import ATTRIBUTES


def add_files(parser: argparse.ArgumentParser, count: str = "+") -> None:
    parser.add_argument(
        "files",
        nargs=count,
        type=Path,
        metavar="FILE",
        help="files of points, read as one cloud; or a .meshfree project; or - for standard input",
    )
    add = parser.add_argument_group("reading (what is left out is guessed)").add_argument
    add(
        "--columns",
        type=values.words,
        metavar="X,Y,Z",
        help="by name, or by number from 1; two make a curve, and a fourth gives values in 3-D",
    )
    add("--surface", choices=SURFACES, help="a height field, or the implicit surface of a scan")
    add("--classes", type=values.classes, metavar="C,…", help="the LAS classes; ground is 2")
    add("--separator", type=values.separator, metavar="S", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="D", help="the decimal mark: . or ,")
    add("--encoding", type=values.encoding, metavar="E", help="such as utf-8 or cp1252")
    add("--no-data", type=values.marks, metavar="N,…", help="the numbers that mean none, or none")
    add("--sheet", metavar="S", help="a workbook's sheet, by name or number")
    add("--matrix", action=argparse.BooleanOptionalAction, help="a table is a matrix of heights")


def add_export_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(f"the outputs (Q is {', '.join(ATTRIBUTES)})").add_argument
    add("--at", type=Path, metavar="POINTS", help="the x, y at which a .csv gives fitted values")
    add(
        "--attributes",
        type=values.attributes,
        metavar="Q,…",
        help="what meshes and .csv carry, or none; by default only .csv has the uncertainty",
    )
    add("--colour", choices=ATTRIBUTES, metavar="Q", help="what colours a mesh")
    add(
        "--map", dest="mapped", choices=ATTRIBUTES, metavar="Q", help="what grids and contours show"
    )
    add("--faces", type=values.count, metavar="N", help="simplify a mesh to so many triangles")
    add("--deviation", type=values.positive, metavar="D", help="simplify it within this distance")
    add("--solid", action="store_true", default=None, help="close a height field, for 3-D printing")
    add("--floor", type=values.finite, metavar="Z", help="the level of that solid's base")
    add("--cell-size", type=values.positive, metavar="C", help="of a grid, in the units of x and y")
    add("--interval", type=values.positive, metavar="I", help="between contours")
    add("--crs", metavar="CRS", help="the system that the points are in, such as EPSG:32617")


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    fit = parser.add_argument_group("the fit (what is left out is chosen from the data)")
    methods = [AUTO, *METHODS]
    fit.add_argument("--method", choices=methods, metavar="M", help=", ".join(methods))
    own = parser.add_argument_group("single methods")
    for name, option in OPTIONS.items():
        if option.has_flag:
            group = fit if name in COMMON else own
            group.add_argument(f"--{name.replace('_', '-')}", **_flag(option))
    fit.add_argument(
        "--leave-out-blunders",
        action="store_true",
        help="fit again without the points that their neighbours contradict",
    )
    _add_mesh_options(parser)


def _flag(option: Option[Any]) -> dict[str, Any]:
    meaning = option.help[0].lower() + option.help[1:].replace("%", "%%")
    if isinstance(option, SwitchOption):
        return {"action": argparse.BooleanOptionalAction, "help": meaning}
    letter = option.metavar or ("N" if isinstance(option, CountOption) else option.name[0].upper())
    if isinstance(option, ChoiceOption) and not option.convert:
        listed = f"{meaning}: {', '.join(option.choices)}"
        return {"choices": list(option.choices), "metavar": letter, "help": listed}
    if isinstance(option, NumberOption) and option.words:
        meaning += f"; or {', '.join(option.words)}"
    elif isinstance(option, CountOption):
        meaning += f"; from {option.low} to {option.high:,}"
    return {"type": partial(values.setting, option), "metavar": letter, "help": meaning}


def _add_mesh_options(parser: argparse.ArgumentParser) -> None:
    mesh = parser.add_argument_group("the mesh")
    mesh.add_argument(
        "--fill-holes",
        action="store_true",
        default=None,
        help="close a scan where it has no points",
    )
    mesh.add_argument(
        "--isovalue",
        type=values.finite,
        metavar="V",
        help="the level of the surface through values in 3-D; by default 0, or their median",
    )
    mesh.add_argument(
        "--footprint",
        choices=FOOTPRINTS,
        help="end at the points' convex hull (the default), at a distance from them or at their "
        "box; no-gaps is the hull less the gaps",
    )
    mesh.add_argument(
        "--distance",
        type=values.positive,
        metavar="D",
        help="that distance, in the units of x and y",
    )
    mesh.add_argument(
        "--resolution",
        type=values.resolution,
        metavar="N",
        help="nodes along the longer side; by default 512 to 4096, following the points' spacing",
    )
