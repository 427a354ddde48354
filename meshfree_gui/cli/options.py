"""The groups of options that the commands share, and the values that they take."""

import argparse
import codecs
import csv
import glob
import math
import os
from functools import partial
from pathlib import Path
from typing import Any

from engine.core.errors import FitError
from engine.data.response import ERRORS, TRANSFORM
from engine.methods import METHODS, OPTIONS
from engine.options import (
    AUTO,
    COMMON,
    ChoiceOption,
    ColumnOption,
    CountOption,
    Expected,
    NumberOption,
    Option,
    PairOption,
    SwitchOption,
)
from engine.surfaces import FOOTPRINTS
from meshfree_gui.io.crs import system_of
from meshfree_gui.io.text.layout import AXIS_ORDERS, NON_DETECTS
from meshfree_gui.io.units import LENGTHS, UNITS
from meshfree_gui.kinds import SURFACES
from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.kinds.settings import RESOLUTIONS
from meshfree_gui.maps import paper
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.gridding import Extent, parse_extent
from meshfree_gui.project.source import LINE_FLAGS

_FILES = "files of points, read as one cloud; or a .meshfree project; or - for standard input"
_LINES = {
    "boundaries": "polygons, with any holes, where the surface ends or a volume is measured",
    "breaklines": "lines along which the surface may crease",
    "faults": "lines along which the surface may step",
}


def words(text: str) -> tuple[str, ...]:
    """Parted by commas. A word that holds a comma is in double quotes, as in a CSV file."""
    (listed,) = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return tuple(word.strip() for word in listed or [""])


def number(text: str) -> float:
    """NaN for anything but a finite number, so that every comparison fails."""
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def positive(text: str) -> float:
    if number(text) > 0:
        return float(text)
    raise argparse.ArgumentTypeError(f"“{text}” is not a number above 0")


def finite(text: str) -> float:
    if math.isnan(number(text)):
        raise argparse.ArgumentTypeError(f"“{text}” is not a number")
    return float(text)


def count(text: str) -> int:
    if number(text) >= 1 and number(text).is_integer():
        return int(number(text))
    raise argparse.ArgumentTypeError(f"“{text}” is not a whole number above 0")


def setting(option: Option[Any], text: str) -> Any:
    """As a recipe holds it. The option's own check judges it, before any file is read."""
    if isinstance(option, ColumnOption):
        return words(text) if option.per_axis else text
    try:
        if isinstance(option, PairOption):
            pair = tuple(None if word in ("", "none") else finite(word) for word in words(text))
            if len(pair) != 2:
                raise Expected(option.metavar)
            option.checked(pair, 2)
            return pair
        is_number = isinstance(option, NumberOption | CountOption) and not math.isnan(number(text))
        return option.checked(float(text) if is_number else text, 2)
    except Expected as expected:
        raise argparse.ArgumentTypeError(f"“{text}” is not {expected}") from None
    except FitError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def resolution(text: str) -> int:
    if number(text).is_integer() and int(number(text)) in RESOLUTIONS:
        return int(number(text))
    limits = f"{RESOLUTIONS[0]} to {RESOLUTIONS[-1]}"
    raise argparse.ArgumentTypeError(f"“{text}” is not a whole number from {limits}")


def scale(text: str) -> float:
    try:
        return paper.read_scale(text)
    except UsageError:
        raise argparse.ArgumentTypeError(f"“{text}” is not a scale such as 1:500") from None


def classes(text: str) -> tuple[int, ...]:
    if all(word.isdecimal() and int(word) < 256 for word in words(text)):
        return tuple(map(int, words(text)))
    raise argparse.ArgumentTypeError(f"“{text}” is not a list of classes such as 2,9")


def marks(text: str) -> tuple[float, ...]:
    numbers = () if text == "none" else tuple(map(number, words(text)))
    if not any(map(math.isnan, numbers)):
        return numbers
    raise argparse.ArgumentTypeError(f"“{text}” is neither none nor a list of numbers")


def separator(text: str) -> str:
    character = {"tab": "\t", "space": " "}.get(text, text)
    if len(character) == 1:
        return character
    raise argparse.ArgumentTypeError(f"“{text}” is not one character, tab or space")


def encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"“{text}” is not an encoding such as cp1252") from None


def crs(text: str) -> str:
    if system_of(text) is None:
        raise argparse.ArgumentTypeError(
            f"the coordinate system “{text[:60]}” is not known. Give a code such as EPSG:32617, "
            "or WKT"
        )
    return text


def extent(text: str) -> Extent:
    try:
        return parse_extent(text)
    except UsageError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def further_file(text: str) -> tuple[Path, float | None]:
    name, _, accuracy = text.rpartition("=")
    if name and not os.path.lexists(text):
        return Path(name), positive(accuracy)
    return Path(text), None


def covariate(text: str) -> tuple[str, Path | None]:
    name, has_grid, grid = text.partition("=")
    if not name or (has_grid and not grid):
        raise argparse.ArgumentTypeError(f"“{text}” is neither COLUMN nor COLUMN=GRID")
    return name, Path(grid) if grid else None


def attributes(text: str) -> tuple[str, ...]:
    names = () if text == "none" else tuple(dict.fromkeys(words(text)))
    if set(names) <= set(ATTRIBUTES):
        return names
    raise argparse.ArgumentTypeError(f"“{text}” is not none, or some of {', '.join(ATTRIBUTES)}")


class Files(argparse.Action):
    """Expands wildcards, which the shells of Windows leave to the program."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, [path for word in values for path in self._named_by(word)])

    def _named_by(self, word: str) -> list[Path]:
        if os.path.lexists(word) or not {"*", "?"} & set(word):
            return [Path(word)]
        # Square brackets are more often part of a name than a range of letters.
        return sorted(map(Path, glob.glob(word.replace("[", "[[]")) or glob.glob(word) or [word]))


def add_files(parser: argparse.ArgumentParser, count: str = "+", meaning: str = _FILES) -> None:
    parser.add_argument(
        "files",
        nargs=count,
        action=Files,
        metavar="FILE",
        help=meaning,
    )
    add = parser.add_argument_group("reading (what is left out is guessed)").add_argument
    add(
        "--columns",
        type=words,
        metavar="X,Y,Z",
        help="by name, or by number from 1; two make a curve, and a fourth gives values in 3-D",
    )
    add("--surface", choices=SURFACES, help="a height field, or the implicit surface of a scan")
    add("--classes", type=classes, metavar="C,…", help="lidar's classes; ground is 2")
    add("--drop-noise", action="store_true", default=None, help="leave out classes 7 and 18")
    add("--separator", type=separator, metavar="S", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="D", help="the decimal mark: . or ,")
    add("--encoding", type=encoding, metavar="E", help="such as utf-8 or cp1252")
    add("--no-data", type=marks, metavar="N,…", help="the numbers that mean none, or none")
    add("--sheet", metavar="S", help="a workbook's sheet, by name or number")
    add(
        "--layer",
        metavar="L",
        help="a layer of a GeoPackage, DXF or project, LandXML's surface or NetCDF's variable",
    )
    add(
        "--axis-order",
        choices=AXIS_ORDERS,
        help="whether a table has the easting or the northing first, as in PENZD or PNEZD",
    )
    add(
        "--non-detects",
        choices=list(NON_DETECTS),
        metavar="N",
        help="what stands in for a value such as <0.5: skip (the default), zero, half or limit",
    )
    add(
        "--join-codes",
        type=words,
        metavar="CODES",
        help="join the points with these codes into breaklines, as in TOP,TOE",
    )
    add("--matrix", action=argparse.BooleanOptionalAction, help="a table is a matrix of heights")
    add = parser.add_argument_group("coordinates").add_argument
    add("--crs", type=crs, metavar="CRS", help="the system that the files are in, as EPSG:32617")
    add("--to-crs", type=crs, metavar="CRS", help="reproject into this one before fitting")
    add("--xy-unit", choices=UNITS, metavar="U", help="of x and y that have no system; or degree")
    add("--z-unit", choices=LENGTHS, metavar="U", help=f"of the heights: {', '.join(LENGTHS)}")
    add("--depths", action="store_true", default=None, help="z counts down; flip it to heights")


def add_export_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(f"the outputs (Q is {', '.join(ATTRIBUTES)})").add_argument
    add("--at", type=Path, metavar="POINTS", help="the x, y at which a .csv gives fitted values")
    add("--with-ids", action="store_true", help="end each row of that .csv with its id and code")
    add(
        "--attributes",
        type=attributes,
        metavar="Q,…",
        help="what meshes and .csv carry, or none; by default only .csv has the uncertainty",
    )
    add("--colour", choices=ATTRIBUTES, metavar="Q", help="what colours a mesh")
    add(
        "--map",
        dest="mapped",
        choices=ATTRIBUTES,
        metavar="Q",
        help="what grids, contours and maps show",
    )
    add("--faces", type=count, metavar="N", help="simplify a mesh to so many triangles")
    add("--deviation", type=positive, metavar="D", help="simplify it within this distance")
    add("--solid", action="store_true", default=None, help="close a height field, for 3-D printing")
    add("--floor", type=finite, metavar="Z", help="the level of that solid's base")
    add("--cell-size", type=positive, metavar="C", help="of a grid, in the units of x and y")
    add("--extent", type=extent, metavar="W,S,E,N", help="the outer edges of a grid")
    add("--like", type=Path, metavar="GRID", help="write a grid on the cells of this one")
    add("--interval", type=positive, metavar="I", help="between contours")
    add = parser.add_argument_group("a map sheet (.pdf, .svg or .png)").add_argument
    papers = f"{', '.join(paper.PAPERS)}; by default {paper.USUAL_PAPER}"
    add("--paper", type=str.title, choices=paper.PAPERS, metavar="P", help=papers)
    add("--orientation", choices=paper.ORIENTATIONS, help="by default, as suits the surface")
    add("--scale", type=scale, metavar="1:N", help="by default, the largest round one that fits")
    add("--title", metavar="TEXT", help="by default, the name of the file")
    add("--point-labels", choices=paper.POINT_LABELS, help="what is written by each point")


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    fit = parser.add_argument_group("the fit (what is left out is chosen from the data)")
    methods = [AUTO, *METHODS]
    fit.add_argument("--method", choices=methods, metavar="M", help=", ".join(methods))
    known = parser.add_argument_group("what you know of the values")
    own = parser.add_argument_group("single methods")
    for name, option in OPTIONS.items():
        if option.has_flag:
            group = known if option in (ERRORS, TRANSFORM) else fit if name in COMMON else own
            group.add_argument(f"--{name.replace('_', '-')}", **_flag(option))
    known.add_argument(
        "--accuracy", type=positive, metavar="S", help="the values' standard error, with no column"
    )
    known.add_argument(
        "--also",
        type=further_file,
        action="append",
        default=[],
        metavar="FILE[=S]",
        help="a further file to fit the same surface to, with its accuracy; may be repeated",
    )
    known.add_argument(
        "--covariate",
        type=covariate,
        action="append",
        default=[],
        metavar="COLUMN[=GRID]",
        help="a column that the values follow, and a grid of it; may be repeated",
    )
    fit.add_argument(
        "--leave-out-blunders",
        action="store_true",
        help="fit again without the points that their neighbours contradict",
    )
    add = parser.add_argument_group("files of lines (each may be repeated)").add_argument
    for role, meaning in _LINES.items():
        add(LINE_FLAGS[role], dest=role, action="append", type=Path, metavar="FILE", help=meaning)
    add("--crop", action="store_true", help="fit only the points inside the boundary")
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
    return {"type": partial(setting, option), "metavar": letter, "help": meaning}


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
        type=finite,
        metavar="V",
        help="the level of the surface through values in 3-D; by default 0, or their median",
    )
    mesh.add_argument(
        "--footprint",
        choices=FOOTPRINTS,
        help="end at the points' convex hull (the default), at a distance from them or at their "
        "box; no-gaps is the hull less the gaps, and concave follows the outermost points",
    )
    mesh.add_argument(
        "--distance",
        type=positive,
        metavar="D",
        help="that distance, or the narrowest bay of a concave outline, in the units of x and y",
    )
    mesh.add_argument(
        "--resolution",
        type=resolution,
        metavar="N",
        help="nodes along the longer side; by default 512 to 4096, following the points' spacing",
    )
