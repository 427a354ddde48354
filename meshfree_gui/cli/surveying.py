"""The commands that measure surveys: volumes between them, and sections through them."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from meshfree_gui.cli import printing
from meshfree_gui.cli.arguments import Parser, source_of
from meshfree_gui.cli.options import add_files, add_fit_options, finite, positive
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.operations import exporting, sections
from meshfree_gui.operations.fitting import FitStore
from meshfree_gui.operations.measured_files import (
    SECTION_FORMATS,
    VOLUME_FORMATS,
    write_section,
    write_volumes,
)
from meshfree_gui.operations.measuring import with_verdict
from meshfree_gui.operations.surveys import open_surveys
from meshfree_gui.operations.volumes import (
    VolumeRequest,
    measure_volumes,
    title_of,
    usual_ends,
)
from meshfree_gui.project.layers import LineLayer, Project, SurfaceLayer

_NOT_TWO = "A volume lies between two surfaces.", "Give two surveys, or one and --level."

_VOLUME_EPILOGUE = """\
examples:
  meshfree volume march.csv june.csv --boundary stockpiles.shp -o volumes.csv
  meshfree volume ground.xml design.xml --json
  meshfree volume lake.csv --level 0 --boundary shore.shp --extrapolate"""

_SECTION_EPILOGUE = """\
example:
  meshfree section march.csv june.csv --line axis.dxf -o section.csv -o section.pdf"""


def volume_parser() -> ArgumentParser:
    description = "Measure what was added and removed between two surveys, or one and a level."
    parser = Parser("meshfree volume", "BEFORE AFTER [options]", description, _VOLUME_EPILOGUE)
    add_files(parser, meaning="the two surveys, or one with --level, or a project that has both")
    add = parser.add_argument
    add("--level", type=finite, metavar="Z", help="measure from this level to one survey")
    add("--extrapolate", action="store_true", help="measure all of a boundary, even beyond them")
    add("--json", action="store_true", help="print one JSON object")
    _add_outputs(parser, VOLUME_FORMATS, is_required=False)
    add_fit_options(parser)
    return parser


def section_parser() -> ArgumentParser:
    description = "Follow a line through one or more surveys, with the points near it."
    usage = "FILE [FILE …] --line FILE -o OUT [options]"
    parser = Parser("meshfree section", usage, description, _SECTION_EPILOGUE)
    add_files(parser, meaning="surveys, each of which is a surface; or a project")
    add = parser.add_argument
    add("--line", required=True, type=Path, metavar="FILE", help="a file that holds the polyline")
    add("--name", metavar="NAME", help="which of its lines, by name or by number from 1")
    add("--within", type=positive, metavar="D", help="how far to each side points are taken")
    _add_outputs(parser, SECTION_FORMATS, is_required=True)
    add_fit_options(parser)
    return parser


def _add_outputs(parser: ArgumentParser, formats: Iterable[str], *, is_required: bool) -> None:
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        required=is_required,
        type=Path,
        metavar="OUT",
        help=f"a file to write; repeat it for more. One of {', '.join(formats)}",
    )


def volume(options: Namespace) -> int:
    store, source = FitStore(), source_of(options, options.files)
    if not source.is_project and len(options.files) + (options.level is not None) != 2:
        raise UsageError(*_NOT_TWO)
    _check_outputs(options.output, VOLUME_FORMATS, options.files)
    # A boundary limits the volume, and leaves each surface its own footprint.
    lines = dict(source.lines)
    files, source = lines.pop("boundaries", ()), replace(source, lines=lines)
    with printing.progress_bar() as report:
        (project, notices), limits = open_surveys(source, files, "boundaries", report)
        _check_outputs(options.output, VOLUME_FORMATS, project.inputs)
        earlier, after = usual_ends(project)
        if (before := earlier if options.level is None else options.level) is None:
            raise UsageError(*_NOT_TWO)
        if source.is_project:
            limits = limits or project.layer(after, SurfaceLayer).boundaries
        request = VolumeRequest(before, after, limits, options.extrapolate)
        table = measure_volumes(project, request, store)
        notices += tuple(_of_surfaces(project, (before, after), store))
        written = [write_volumes(path, table, notices) for path in options.output]
    notices += tuple(table.notices)
    if options.json:
        print(printing.to_json(table.as_data() | {"notices": printing.notices_as_data(notices)}))
    else:
        print(table.title)
        columns = list(zip(table.header, *table.rounded(), strict=True))
        widths = [max(map(len, cells)) for cells in zip(*columns, strict=True)]
        for title, *cells in columns[len(table.rows) == 1 and not table.rows[0].name :]:
            line = "  ".join([title.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            print(f"  {line}".replace("−", "-"))
        for each in written:
            print(each)
    printing.tell(notices)
    return 0


def section(options: Namespace) -> int:
    store = FitStore()
    _check_outputs(options.output, SECTION_FORMATS, [*options.files, options.line])
    with printing.progress_bar() as report:
        source = source_of(options, options.files)
        (project, notices), (layer,) = open_surveys(source, [options.line], None, report)
        _check_outputs(options.output, SECTION_FORMATS, project.inputs)
        line = sections.line_called(project.layer(layer, LineLayer).lines, options.name)
        found = sections.section_along(project, line, store, options.within)
        shown = [each.id for each in sections.shown_surfaces(project)]
        notices += tuple(_of_surfaces(project, shown, store))
        written = [write_section(path, found) for path in options.output]
    print(*written, sep="\n")
    printing.tell(notices)
    return 0


def _check_outputs(paths: Iterable[Path], formats: dict[str, str], inputs: Sequence[Path]) -> None:
    for path in paths:
        exporting.require_format(path, formats)
        exporting.require_destination(path, inputs)


def _of_surfaces(project: Project, ends: Sequence[object], store: FitStore) -> list[Notice]:
    """What is to be said of each one's points and fit, under its name."""
    notices = []
    for layer in project.layers_of(SurfaceLayer):
        if layer.id in ends:
            surface, name = store.surface_of(project, layer.id), title_of(project, layer.id)
            told = with_verdict([*surface.data.notices(), *surface.notices], surface)
            notices += [Notice(each.severity, f"{name}: {each.cause}") for each in told]
    return notices
