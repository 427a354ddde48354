"""What each command does. Results go to standard output and all else to standard error."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import engine
from engine.errors import counted
from meshfree_gui.cli import account
from meshfree_gui.cli.arguments import export_options_of, source_of
from meshfree_gui.cli.progress import progress_bar
from meshfree_gui.cli.screen import check_screenshot, importing_qt
from meshfree_gui.io import read_locations
from meshfree_gui.model.comparison import HEADER, compare_methods, ranking_rows
from meshfree_gui.model.dataset import Dataset
from meshfree_gui.model.document import Document
from meshfree_gui.model.examples import EXAMPLES
from meshfree_gui.model.fit import Fit, fit_document
from meshfree_gui.model.notices import Notice, UsageError, reading_notices
from meshfree_gui.model.opening import open_document, open_project
from meshfree_gui.model.output import exports
from meshfree_gui.model.output.products import Products
from meshfree_gui.model.source import Source
from meshfree_gui.model.verdicts import with_verdict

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
