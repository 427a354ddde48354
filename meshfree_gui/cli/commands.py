"""What each command does. Results go to standard output and all else to standard error."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from engine.core.errors import counted
from meshfree_gui.cli import printing
from meshfree_gui.cli.arguments import export_options_of, source_of
from meshfree_gui.cli.printing import progress_bar, tell
from meshfree_gui.io import Lines, read_lines
from meshfree_gui.io.crs import crs_title
from meshfree_gui.io.features import NoHeights
from meshfree_gui.kinds import HEIGHT, SCAN
from meshfree_gui.kinds.surface import Surface
from meshfree_gui.loading import for_good
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.operations import exporting as exports
from meshfree_gui.operations import fitting, measuring
from meshfree_gui.operations.knowledge import knowing_locations
from meshfree_gui.operations.opening import open_source, read_source
from meshfree_gui.operations.reproduce import as_options
from meshfree_gui.operations.volumes import VolumeRequest, measure_volumes
from meshfree_gui.project.layers import Project
from meshfree_gui.project.organising import summaries
from meshfree_gui.project.source import EXAMPLES, PROJECT_EXTENSION, Source

if TYPE_CHECKING:
    from meshfree_gui.lessons.saving import Saved

_MOST_VIEWS = 4


def fit(options: Namespace) -> int:
    kinds = [exports.export_kind(path) for path in options.output]
    _check_outputs(options, options.files)
    exporting, source = export_options_of(options, kinds), source_of(options, options.files)
    datum, may_be_scan = options.datum, all(kind.applies(SCAN) for kind in kinds)
    with progress_bar() as report:
        expected = None if may_be_scan and datum is None else HEIGHT
        project, opening = open_source(source, report, expected=expected)
        _check_outputs(options, project.inputs)
        _check_mesh_options(project, source)
        locations = exports.locations_in(options.at, project) if options.at else None
        store = fitting.FitStore()
        surface, works = store.surface_of(project, project.active_id), None
        if locations is not None:
            locations = locations if options.with_ids else replace(locations, labels={})
            is_all = all(kind.needs_locations for kind in kinds)
            surface = knowing_locations(surface, options.at, locations, is_all)
        if datum is not None:
            works = measuring.cut_and_fill(fitting.require_heights(surface, project.name), datum)
        told = (
            printing.as_data(surface, works)
            if options.json
            else printing.in_words(surface, works, datum)
        )
        notices = [*project.data.notices(), *opening, *surface.notices]
        if not source.leaves_out_blunders and (blunders := measuring.quick_blunders(surface.fit)):
            remedy = "To fit without them, add --leave-out-blunders"
            notices.append(Notice("note", f"The fit includes {blunders.listed()}.", remedy))
        export = exports.Export(surface, project, exporting, opening, locations)
        if datum is not None and exports.REPORT in kinds and not surface.kind.is_derived:
            request = VolumeRequest(datum, project.active_id, project.surface.boundaries)
            export = replace(export, volumes=measure_volumes(project, request, store))
        written = export.write(options.output, report)

    # Said only now, so that a failure prints its one message and nothing else.
    for result in written:
        notices += [*result.surface_notices, *result.file_notices]
    notices = _advised(notices, surface, project)
    if isinstance(told, dict):
        told["outputs"] = [{"path": str(each.path), "contents": each.contents} for each in written]
        print(printing.to_json(told | {"notices": printing.notices_as_data(notices)}))
    else:
        print(*told, *written, sep="\n")
    tell(notices)
    return 0


def analyse(options: Namespace) -> int:
    with progress_bar() as report:
        project, opening = open_source(source_of(options, options.files), report)
        surface = fitting.fit_surface(project)
        analyses, heading = list(measuring.analyse(surface)), printing.in_words(surface)[0]
    if options.json:
        further = {name: dict(facts) for name, _, facts in analyses[1:]}
        print(printing.to_json(printing.as_data(surface) | further))
    else:
        print(heading)
        for _, title, facts in analyses:
            print(f"\n{title}", *(f"  {name}: {fact}" for name, fact in facts), sep="\n")
    tell(_advised([*project.data.notices(), *opening, *surface.notices], surface, project))
    return 0


def compare(options: Namespace) -> int:
    with progress_bar() as report:
        project = open_source(source_of(options, options.files), report).project
        ranking = fitting.compare_methods(project)
    if options.json:
        print(printing.to_json(list(map(vars, ranking))))
    else:
        print(f"RMS error in {project.data.roles.value} at points that were held out, best first")
        rows = [fitting.RANKING_HEADER, *fitting.ranking_rows(ranking)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    tell(project.data.notices())
    return 0


def info(options: Namespace) -> int:
    source = source_of(options, options.files)
    try:
        project = read_source(source).project
    except NoHeights:
        if len(source.paths) > 1:
            raise
        return _info_on_lines(read_lines(source.paths[0], source.reading), options.json)
    data, cloud = project.data, project.data.cloud
    layers = summaries(project) if source.is_project and len(project.layers) > 2 else []
    lines = {role: len(each.counts) for role, each in cloud.lines.items()}
    low, high = data.points.min(axis=0).tolist(), data.points.max(axis=0).tolist()
    if options.json:
        facts = {
            "points": len(data.points),
            "skipped": cloud.skipped + data.gaps,
            "ignored": cloud.ignored,
            "left_out": len(data.left_out),
            "normals": cloud.normals is not None,
            "colours": cloud.colours is not None,
            "bounds": [low, high],
            "names": list(data.names),
            "columns": list(cloud.columns),
            "crs": cloud.crs,
            "units": printing.units_as_data(data.metric),
            "skipped_rows": [{"line": line, "reason": why} for line, why in cloud.skipped_rows],
            "notes": list(cloud.notes),
            "offers": [
                {"note": each.note, "title": each.title, "options": as_options(each.changes)}
                for each in cloud.offers
            ],
        }
        print(printing.to_json(facts | lines | ({"layers": layers} if layers else {})))
        return 0
    print(f"{source.name}: {counted(len(data.points), 'point')}")
    for name, least, most in zip(data.names, low, high, strict=True):
        print(f"  {name}: {least:.12g} to {most:.12g}")
    if cloud.columns:
        print(f"Columns: {', '.join(cloud.columns)}")
    for role, count in lines.items():
        print(f"{role.title()}: {count:,}")
    if cloud.crs:
        print(f"Coordinate system: {crs_title(cloud.crs)}")
    if units := data.metric.in_words():
        print(f"Units: {units}")
    if layers:
        print("Layers:")
    for each in layers:
        marks = ", active" * each["active"] + ", hidden" * (not each["visible"])
        print(f"  {each['name']}: {each['summary']}{marks}")
    for notice in data.notices():
        print(printing.worded(notice))
    return 0


def _info_on_lines(lines: Lines, as_json: bool) -> int:
    low, high = (end(lines.vertices[:, :2], axis=0).tolist() for end in (np.min, np.max))
    if as_json:
        counts = {"points": 0, "lines": len(lines.counts), "vertices": len(lines.vertices)}
        facts = {"bounds": [low, high], "crs": lines.crs, "notes": list(lines.notes)}
        print(printing.to_json(counts | facts))
        return 0
    held = f"{counted(len(lines.counts), 'line')} of {len(lines.vertices):,} vertices"
    print(f"{lines.sources[0].name}: {held}, with no heights")
    for name, least, most in zip("xy", low, high, strict=True):
        print(f"  {name}: {least:.12g} to {most:.12g}")
    if lines.crs:
        print(f"Coordinate system: {crs_title(lines.crs)}")
    for note in lines.notes:
        print(note)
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
    _check_screenshot(options.screenshot, paths)
    with _importing_qt():
        from meshfree_gui.ui import application
    if not options.screenshot:
        return application.run(source, options.show, as_maps=options.map_view)
    picture, as_maps = options.screenshot, options.map_view
    tell(application.take_screenshot(source, options.show, picture, as_maps=as_maps))
    return 0


def _check_screenshot(path: Path | None, inputs: Iterable[Path]) -> None:
    if path:
        exports.require_format(path, exports.PICTURE_FORMATS)
        exports.require_destination(path, inputs)


@contextmanager
def _importing_qt() -> Iterator[None]:
    try:
        with for_good():
            yield
    except ImportError as error:
        raise UsageError(
            f"The window cannot start: {error}.",
            "Install the missing library; docs/install.md lists those that Qt needs.",
        ) from error


def _check_outputs(options: Namespace, files: Sequence[Path]) -> None:
    inputs = [path for path in (*files, options.at, options.like) if path]
    tables = [path for path in options.output if exports.export_kind(path).needs_locations]
    if tables and not options.at:
        raise UsageError(
            f"“{tables[0].name}” would hold fitted values, but no points were given for them.",
            "Add --at POINTS, or write a mesh such as OUT.ply.",
        )
    if options.like and (options.extent or options.cell_size):
        raise UsageError(
            "--like takes the extent and the cell size from its grid.",
            "Leave out --like, or --extent and --cell-size.",
        )
    if options.at and not tables:
        raise UsageError("No output takes the values that --at asks for.", "Add -o OUT.csv.")
    for path in options.output:
        exports.require_destination(path, inputs)


def _check_mesh_options(project: Project, source: Source) -> None:
    kind = project.surface.kind
    if kind.has_plan and "distance" in source.mesh and not project.surface.mesh.fills_gaps:
        raise UsageError(
            "--distance has no meaning with --footprint no-gaps.", "Leave one of them out."
        )
    for name in source.mesh:
        if name not in (*kind.mesh_options, "resolution"):
            raise UsageError(
                f"--{name.replace('_', '-')} does not apply to {kind.noun}.",
                "Leave it out, or choose another kind of surface with --surface or --columns.",
            )


def _advised(notices: Iterable[Notice], surface: Surface, project: Project) -> list[Notice]:
    notices = measuring.with_verdict(notices, surface)
    return [printing.with_options(notice, project) for notice in notices]


def lesson(options: Namespace) -> int:
    from meshfree_gui.lessons import LESSONS  # the other commands start sooner without them

    if options.list:
        print(*LESSONS, sep="\n")
        return 0
    saved = None if options.name is None else _find(options.name)
    _check_screenshot(options.screenshot, ())
    with _importing_qt():
        from meshfree_gui.ui import application
    return application.run_lesson(saved, options.screenshot, presents=options.present)


def _find(name: str) -> Saved:
    from meshfree_gui.lessons import LESSONS
    from meshfree_gui.lessons.saving import Saved, load_lesson

    if name.lower().endswith(PROJECT_EXTENSION):
        return load_lesson(Path(name))
    numbered = {str(number): each for number, each in enumerate(LESSONS.values(), 1)}
    if found := (LESSONS | numbered).get(name):
        return Saved(found, found.start())
    raise UsageError(f"There is no lesson called “{name}”.", f"Use one of {', '.join(LESSONS)}.")
