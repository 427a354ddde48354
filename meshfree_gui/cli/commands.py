"""What each command does. Results go to standard output and all else to standard error."""

from __future__ import annotations

import argparse
import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import engine
from engine.core.errors import counted
from meshfree_gui.cli import printing as account
from meshfree_gui.cli.arguments import Parser, export_options_of, source_of
from meshfree_gui.cli.printing import progress_bar
from meshfree_gui.io import read_locations
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import Fit, fit_document
from meshfree_gui.kinds.verdicts import with_verdict
from meshfree_gui.loading import for_good
from meshfree_gui.notices import Notice, UsageError, reading_notices
from meshfree_gui.operations import exporting as exports
from meshfree_gui.operations.fitting import HEADER, compare_methods, ranking_rows
from meshfree_gui.operations.opening import open_document, open_project
from meshfree_gui.operations.products import Products
from meshfree_gui.project.layers import Document
from meshfree_gui.project.source import EXAMPLES, PROJECT_EXTENSION, Source


def check_screenshot(path: Path | None, inputs: Iterable[Path]) -> None:
    if path:
        exports.require_format(path, exports.PICTURE_FORMATS)
        exports.require_destination(path, inputs)


@contextmanager
def importing_qt() -> Iterator[None]:
    try:
        with for_good():
            yield
    except ImportError as error:
        raise UsageError(
            f"The window cannot start: {error}.",
            "Install the missing library; docs/install.md lists those that Qt needs.",
        ) from error


_MOST_VIEWS = 4
_MESH_OPTIONS = {
    "footprint": ("height", "volume"),
    "distance": ("height", "volume"),
    "fill_holes": ("implicit",),
    "isovalue": ("volume",),
}
_KIND_NAMES = {
    "curve": "a curve",
    "height": "a height field",
    "implicit": "a scan",
    "volume": "values in 3-D",
}


def fit(options: Namespace) -> int:
    kinds = [exports.export_kind(path) for path in options.output]
    _check_outputs(options, options.files)
    exporting, source = export_options_of(options, kinds), source_of(options, options.files)
    with progress_bar() as report:
        document = open_document(source, report)
        _check_outputs(options, document.inputs)
        needs_heights = options.datum is not None or not all(
            "implicit" in kind.documents for kind in kinds
        )
        if needs_heights and not (source.surface or source.is_project):
            document = replace(document, surface="height")
        _check_mesh_options(document)
        locations = None
        if options.at:
            locations = read_locations(options.at, document.sites.shape[1], document.data.names)
        fitted = fit_document(document)
        told: account.Account = (
            account.as_data(fitted) if options.json else account.in_words(fitted)
        )
        if options.datum is not None:
            told = account.with_earthworks(told, fitted, options.datum)
        notices = [*_notices_of(fitted), *_blunder_notices(fitted)]
        products = Products(fitted, document, exporting, locations)
        written = exports.export(products, options.output, report)

    # Said only now, so that a failure prints its one message and nothing else.
    for result in written:
        notices += [*result.surface_notices, *result.file_notices]
    notices = _advised(notices, fitted)
    if isinstance(told, dict):
        outputs = [{"path": str(each.path), "contents": each.contents} for each in written]
        print(
            account.to_json(
                told | {"outputs": outputs, "notices": account.notices_as_data(notices)}
            )
        )
    else:
        print(*told, *written, sep="\n")
    _tell(notices)
    return 0


def analyse(options: Namespace) -> int:
    with progress_bar() as report:
        fitted = fit_document(open_document(source_of(options, options.files), report))
        analyses, heading = list(account.analyses(fitted)), account.in_words(fitted)[0]
    if options.json:
        print(account.to_json(account.as_data(fitted) | {n: dict(f) for n, _, f in analyses[1:]}))
    else:
        print(heading)
        for _, title, facts in analyses:
            print(f"\n{title}", *(f"  {name}: {fact}" for name, fact in facts), sep="\n")
    _tell(_advised(_notices_of(fitted), fitted))
    return 0


def compare(options: Namespace) -> int:
    with progress_bar() as report:
        document = open_document(source_of(options, options.files), report)
        ranking = compare_methods(document)
    if options.json:
        print(account.to_json(list(map(vars, ranking))))
    else:
        print(f"RMS error in {document.data.names[-1]} at points that were held out, best first")
        rows = [HEADER, *ranking_rows(ranking)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    _tell(reading_notices(document.data))
    return 0


def info(options: Namespace) -> int:
    source = source_of(options, options.files)
    data = open_project(source).data if source.is_project else Dataset(source.read())
    cloud = data.cloud
    low, high = data.points.min(axis=0).tolist(), data.points.max(axis=0).tolist()
    if options.json:
        facts = {
            "points": len(data.points),
            "skipped": cloud.skipped + data.gaps,
            "left_out": len(data.left_out),
            "normals": cloud.normals is not None,
            "colours": cloud.colours is not None,
            "bounds": [low, high],
            "names": list(data.names),
            "columns": list(cloud.columns),
            "crs": cloud.crs,
            "skipped_rows": [{"line": line, "reason": why} for line, why in cloud.skipped_rows],
            "notes": list(cloud.notes),
        }
        print(json.dumps(facts))
        return 0
    print(f"{source.name}: {counted(len(data.points), 'point')}")
    for name, least, most in zip(data.names, low, high, strict=True):
        print(f"  {name}: {least:.12g} to {most:.12g}")
    if cloud.columns:
        print(f"Columns: {', '.join(cloud.columns)}")
    if cloud.crs:
        print(f"Coordinate system: {cloud.crs}")
    for notice in reading_notices(data):
        print(notice)
    return 0


def window(options: Namespace) -> int:
    if options.example and options.files:
        raise UsageError("Both a file and --example are given.", "Leave one of them out.")
    paths = [EXAMPLES[options.example].path] if options.example else options.files
    described = source_of(options, paths)
    if not paths and described != Source():
        raise UsageError("The options describe a fit, but there is no file.", "Name one to open.")
    if len(options.show) > _MOST_VIEWS:
        raise UsageError(f"--show is given {len(options.show)} times.", "Choose up to four views.")
    source = replace(described, quantities=tuple(options.show)) if paths else None
    for path in described.paths:
        if not path.exists():
            raise UsageError(f"There is no file or command “{path}”.", "See “meshfree --help”.")
    check_screenshot(options.screenshot, paths)
    with importing_qt():
        from meshfree_gui.ui import application
    if not options.screenshot:
        return application.run(source, options.show)
    _tell(application.take_screenshot(source, options.show, options.screenshot))
    return 0


def tell_of_error(error: Exception) -> None:
    _tell([Notice.of_error(error)])


def _check_outputs(options: Namespace, files: Sequence[Path]) -> None:
    inputs = [path for path in (*files, options.at) if path]
    tables = [path for path in options.output if exports.export_kind(path).needs_locations]
    if tables and not options.at:
        raise UsageError(
            f"“{tables[0].name}” would hold fitted values, but no points were given for them.",
            "Add --at POINTS, or write a mesh such as OUT.ply.",
        )
    if options.at and not tables:
        raise UsageError("No output takes the values that --at asks for.", "Add -o OUT.csv.")
    for path in options.output:
        exports.require_destination(path, inputs)


def _check_mesh_options(document: Document) -> None:
    if (
        document.kind == "height"
        and "distance" in document.source.mesh
        and not document.mesh.fills_gaps
    ):
        raise UsageError(
            "--distance has no meaning with --footprint no-gaps.", "Leave one of them out."
        )
    for name in document.source.mesh:
        if document.kind not in _MESH_OPTIONS.get(name, (document.kind,)):
            raise UsageError(
                f"--{name.replace('_', '-')} does not apply to {_KIND_NAMES[document.kind]}.",
                "Leave it out, or choose another kind of surface with --surface or --columns.",
            )


def _notices_of(fitted: Fit) -> list[Notice]:
    return [*reading_notices(fitted.document.data), *fitted.document.notices, *fitted.notices]


def _advised(notices: Iterable[Notice], fitted: Fit) -> list[Notice]:
    document = fitted.document
    notices = with_verdict(notices, fitted.verdict(document.mesh))
    return [account.with_options(notice, document) for notice in notices]


def _blunder_notices(fitted: Fit) -> list[Notice]:
    if fitted.is_quick_to_check and not fitted.document.source.leaves_out_blunders:
        with suppress(engine.FitError):
            if found := fitted.blunders:
                remedy = "To fit without them, add --leave-out-blunders"
                return [Notice("note", f"The fit includes {found.listed()}.", remedy)]
    return []


def _tell(notices: Iterable[Notice]) -> None:
    for notice in dict.fromkeys(notices):
        print(f"meshfree: {notice.severity}: {notice}", file=sys.stderr)


if TYPE_CHECKING:
    from meshfree_gui.lessons.saving import Saved

_EPILOGUE = """\
examples:
  meshfree lesson --list
  meshfree lesson dual-bases --present
  meshfree lesson week-3.meshfree --screenshot week-3.png"""


def lesson_parser() -> argparse.ArgumentParser:
    description = "Open a live lesson on meshfree methods, or their index."
    parser = Parser("meshfree lesson", "[NAME] [options]", description, _EPILOGUE)
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="a lesson's name or number, or a saved lesson"
    )
    parser.add_argument("--list", action="store_true", help="print the lessons' names, and quit")
    parser.add_argument("--present", action="store_true", help="start in presentation mode")
    parser.add_argument(
        "--screenshot", type=Path, metavar="OUT.png", help="save a picture of it, and quit"
    )
    return parser


def lesson(options: argparse.Namespace) -> int:
    from meshfree_gui.lessons import LESSONS  # the other commands start sooner without them

    if options.list:
        print(*LESSONS, sep="\n")
        return 0
    saved = None if options.name is None else _find(options.name)
    check_screenshot(options.screenshot, ())
    with importing_qt():
        from meshfree_gui.ui.lessons import running
    if not options.screenshot:
        return running.run(saved, presents=options.present)
    running.take_screenshot(saved, options.screenshot, presents=options.present)
    return 0


def _find(name: str) -> Saved:
    from meshfree_gui.lessons import LESSONS
    from meshfree_gui.lessons.saving import Saved, load_lesson

    if name.lower().endswith(PROJECT_EXTENSION):
        return load_lesson(Path(name))
    numbered = {str(number): each for number, each in enumerate(LESSONS.values(), 1)}
    if found := (LESSONS | numbered).get(name):
        return Saved(found, found.start())
    raise UsageError(f"There is no lesson called “{name}”.", f"Use one of {', '.join(LESSONS)}.")
