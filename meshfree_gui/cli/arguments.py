"""Each command's parser, and what its options come to."""

import argparse
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from engine.methods import OPTIONS
from meshfree_gui.cli.options import add_export_options, add_files, add_fit_options, finite
from meshfree_gui.io import ReadOptions, require_not_input
from meshfree_gui.kinds.quantities import VIEWS
from meshfree_gui.kinds.settings import MeshSettings
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.exporting import EXPORT_KINDS, ExportKind, ExportOptions
from meshfree_gui.project.source import EXAMPLES, LINE_FLAGS, Source

_WINDOW_EPILOGUE = """\
other commands (each has its own --help, and only lesson needs a display):
  meshfree fit FILE -o OUT     fit a file and write the result
  meshfree analyse FILE        say how far its fit can be trusted, and why
  meshfree compare FILE        rank the methods on a file
  meshfree volume BEFORE AFTER measure what was added and removed
  meshfree section FILE …      follow a line through surveys
  meshfree info FILE           say what a file holds
  meshfree lesson [NAME]       open a live lesson

examples:
  meshfree --example hills
  meshfree survey.csv --show surface --show uncertainty
  meshfree survey.csv --map-view
  meshfree survey.csv --screenshot power.png --show power"""

_FIT_EPILOGUE = """\
examples:
  meshfree fit survey.csv -o ground.ply
  meshfree fit survey.csv -o ground.obj -o ground.stl --footprint distance
  meshfree fit tiles/*.laz --classes 2 -o ground.tif --cell-size 1 -o report.html
  meshfree fit survey.csv -o plan.pdf --paper A3 --scale 1:500 --title "North quarry"
  meshfree fit scan.ply -o printable.stl --fill-holes --faces 200000
  meshfree fit wells.csv --columns east,north,head --at sites.csv -o heads.csv
  meshfree fit survey.csv -o ground.ply --method rbf --kernel wendland:3,1 --radius 80"""

_LESSON_EPILOGUE = """\
examples:
  meshfree lesson --list
  meshfree lesson dual-bases --present
  meshfree lesson week-3.meshfree --screenshot week-3.png"""


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, usage: str, description: str, epilog: str | None = None) -> None:
        super().__init__(
            prog,
            f"{prog} {usage}",
            description,
            epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            # An abbreviation would break scripts when a new option came to share it.
            allow_abbrev=False,
        )
        # Or a value such as -5,10 would be taken for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}.", f"See “{self.prog} --help”.")


def window_parser() -> argparse.ArgumentParser:
    description = "Fit a surface to a file of points, and see how far it can be trusted."
    parser = Parser("meshfree", "[FILE] [options]", description, _WINDOW_EPILOGUE)
    parser.add_argument("--version", action="version", version=f"meshfree {version('meshfree')}")
    add_files(parser, "*")
    parser.add_argument(
        "--example",
        choices=EXAMPLES,
        metavar="NAME",
        help=f"open a bundled example: {', '.join(EXAMPLES)}",
    )
    parser.add_argument(
        "--show",
        action="append",
        default=[],
        choices=VIEWS,
        metavar="VIEW",
        help=f"what to show; repeat it for up to four views: {', '.join(VIEWS)}",
    )
    parser.add_argument("--map-view", action="store_true", help="open the views as maps")
    parser.add_argument(
        "--screenshot",
        type=Path,
        metavar="OUT.png",
        help="wait for the result, save a picture of the window, and quit",
    )
    add_fit_options(parser)
    return parser


def fit_parser() -> argparse.ArgumentParser:
    description = "Fit a surface to a file of points and write it out."
    parser = Parser("meshfree fit", "FILE -o OUT [options]", description, _FIT_EPILOGUE)
    add_files(parser)
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        required=True,
        type=Path,
        metavar="OUT",
        help=f"a file to write; repeat it for more. One of {', '.join(EXPORT_KINDS)}",
    )
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")
    parser.add_argument(
        "--datum",
        type=finite,
        metavar="Z",
        help="also report the area, and the cut and fill against this level",
    )
    add_fit_options(parser)
    add_export_options(parser)
    return parser


def analyse_parser() -> argparse.ArgumentParser:
    description = "Fit a file, and print its diagnostics, trade-off, unisolvency and limits."
    example = "example:\n  meshfree analyse points.csv --method rbf --kernel gaussian --radius 2"
    parser = Parser("meshfree analyse", "FILE [options]", description, example)
    add_files(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_fit_options(parser)
    return parser


def info_parser() -> argparse.ArgumentParser:
    parser = Parser("meshfree info", "FILE [options]", "Say what a file of points holds.")
    add_files(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def compare_parser() -> argparse.ArgumentParser:
    description = "Rank the methods and kernels by their error on points that are held out."
    parser = Parser("meshfree compare", "FILE [options]", description)
    add_files(parser)
    parser.add_argument("--json", action="store_true", help="print a JSON list, best first")
    return parser


def lesson_parser() -> argparse.ArgumentParser:
    description = "Open a live lesson on meshfree methods, or their index."
    parser = Parser("meshfree lesson", "[NAME] [options]", description, _LESSON_EPILOGUE)
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="a lesson's name or number, or a saved lesson"
    )
    parser.add_argument("--list", action="store_true", help="print the lessons' names, and quit")
    parser.add_argument("--present", action="store_true", help="start in presentation mode")
    parser.add_argument(
        "--screenshot", type=Path, metavar="OUT.png", help="save a picture of it, and quit"
    )
    return parser


def source_of(options: argparse.Namespace, paths: Sequence[Path]) -> Source:
    """The name - stands for a table on standard input."""
    is_piped = list(paths) == [Path("-")]
    settings = _given(options, ["method", *OPTIONS])
    if covariates := dict(getattr(options, "covariate", ())):
        settings["covariates"] = tuple(covariates)
    mesh = _given(options, vars(MeshSettings()))
    footprint = mesh.setdefault("footprint", "distance") if "distance" in mesh else None
    if footprint not in (None, "distance", "no-gaps", "concave"):
        cause = f"--distance has no meaning with --footprint {footprint}."
        raise UsageError(cause, "Leave one of them out.")
    text = _standard_input(options) if is_piped else None
    return Source(
        () if is_piped else tuple(paths),
        text,
        ReadOptions(**_given(options, vars(ReadOptions()))),
        settings,
        mesh,
        leaves_out_blunders=getattr(options, "leave_out_blunders", False),
        surface=options.surface,
        lines={role: tuple(paths) for role, paths in _given(options, LINE_FLAGS).items()},
        crops=getattr(options, "crop", False),
        accuracy=getattr(options, "accuracy", None),
        further=tuple(getattr(options, "also", ())),
        grids=tuple((name, path) for name, path in covariates.items() if path),
    )


def _standard_input(options: argparse.Namespace) -> str:
    """It has no name, so an output that would replace its file is known by its content."""
    content = sys.stdin.buffer.read()
    for path in getattr(options, "output", ()):
        with suppress(OSError):
            if content and path.stat().st_size == len(content) and path.read_bytes() == content:
                require_not_input(path, [path])
    return content.decode(options.encoding or "utf-8", "replace")


def export_options_of(options: argparse.Namespace, kinds: Iterable[ExportKind]) -> ExportOptions:
    given = _given(options, vars(ExportOptions()))
    heeded = {name for kind in kinds for name in kind.options}
    for name in given:
        if name not in heeded:
            takers = [ending for ending, kind in EXPORT_KINDS.items() if name in kind.options]
            flag = "map" if name == "mapped" else name.replace("_", "-")
            raise UsageError(f"No output takes --{flag}.", f"It applies to {', '.join(takers)}.")
    return ExportOptions(**given)


def _given(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}
