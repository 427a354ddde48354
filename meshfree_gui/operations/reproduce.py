"""A fit as a command or as Python, either of which makes it again exactly."""

import csv
import io
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any
from uuid import UUID

import numpy as np

from engine.methods import COLUMN_OPTIONS, OPTIONS
from meshfree_gui.io import Cloud, FileError, Lines, ReadOptions, read_lines
from meshfree_gui.kinds.fit import Fit
from meshfree_gui.kinds.settings import MeshSettings
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import PointLayer, Project
from meshfree_gui.project.source import LINE_FLAGS, Source

_NO_FLAG = [name for name, option in OPTIONS.items() if not option.has_flag]
_NOT_EXPORTED = ("slice_axis", "slice_at")
_PLAIN_WORD = re.compile(r"[\w.:/\\=+-]+")
_SAVE_FIRST = "Save a project, which “meshfree fit” also takes."


def as_command(project: Project, fit: Fit) -> str:
    """With the settings that were given. The rest are chosen again, and always alike."""
    source = _files_of(project)
    if source.is_project:
        raise UsageError("This is a project.", "Save it, and give it to “meshfree fit”.")
    if len(project.data.left_out):
        raise UsageError("A command cannot say which points are left out.", _SAVE_FIRST)
    options = dict(project.surface.recipe)
    options.pop("covariates", None)
    if any(name in _NO_FLAG or _is_table(value) for name, value in options.items()):
        raise UsageError("Some of these settings have no option on the command line.", _SAVE_FIRST)
    if len(project.data.names) == 3:
        options["surface"] = project.surface.kind.name
    mesh = _changed(project.surface.mesh, MeshSettings())
    options |= {name: value for name, value in mesh.items() if name not in _NOT_EXPORTED}
    words = ["meshfree", "fit", *(str(path.absolute()) for path in source.paths)]
    for name, value in (_reading(project, source) | options).items():
        words.append(_option(name, value))
    words += [*_knowledge(project), *_line_files(project)]
    outputs = ["--at", "points.csv", "-o", "values.csv"]
    return _quoted([*words, *(outputs if project.surface.kind.is_plot else ["-o", "surface.ply"])])


def _line_files(project: Project) -> Iterator[str]:
    """Lines that came with the points need no option, unless another takes their place."""
    surface, cloud = project.surface, project.data.cloud
    for role, flag in LINE_FLAGS.items():
        used, own = project.lines(getattr(surface, role)), cloud.lines.get(role)
        others = [
            each for each in used if not (own and np.array_equal(each.vertices, own.vertices, True))
        ]
        is_replaced = role == "boundaries" and (others or surface.mesh.footprint != "hull")
        if own and len(others) == len(used) and not is_replaced:
            raise UsageError(f"A command cannot leave out the file's own {role}.", _SAVE_FIRST)
        if is_replaced and len(others) < len(used):
            yield f"{flag}={cloud.sources[0]}"
        for lines in others:
            if lines.is_edited or not lines.sources:
                raise UsageError(f"Some of the {role} are not those of a file.", _SAVE_FIRST)
            yield f"{flag}={lines.sources[0]}"


def _knowledge(project: Project) -> Iterator[str]:
    surface, points = project.surface, {each.id: each for each in project.layers_of(PointLayer)}

    def path_of(layer_id: UUID) -> Path:
        layer = points.get(layer_id)
        source = layer and layer.source
        is_plain = layer and not (layer.data.columns or len(layer.data.left_out))
        if not (is_plain and source and len(source.paths) == 1 and not source.is_project):
            raise UsageError("The fit uses a layer that is not simply a file.", _SAVE_FIRST)
        return source.paths[0].absolute()

    if project.points.accuracy:
        yield f"--accuracy={project.points.accuracy}"
    for each in surface.further_points:
        yield f"--also={path_of(each)}" + (
            f"={points[each].accuracy}" * bool(points[each].accuracy)
        )
    grids = dict(surface.covariate_layers)
    for name in surface.recipe.get("covariates", ()):
        yield f"--covariate={name}" + (f"={path_of(grids[name])}" if name in grids else "")


def as_options(changes: Mapping[str, Any]) -> str:
    """Changes to the options of reading, as they are typed."""
    options = [_option(name, value) for name, value in changes.items() if value is not None]
    return _quoted(word for each in options for word in each.split("=", "=-" not in each))


def _quoted(words: Iterable[str]) -> str:
    """For this system's shell. cmd.exe knows no single quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    # The added space has a word quoted, for PowerShell's sake too, and is then taken out again.
    return " ".join(
        word if _PLAIN_WORD.fullmatch(word) else '"' + subprocess.list2cmdline([f" {word}"])[2:]
        for word in words
    )


def as_python(project: Project, fit: Fit) -> str:
    """With every setting in force, so that it does not depend on how they are chosen."""
    source = _files_of(project)
    if source.is_project:
        raise UsageError(
            "Python reads files of points, not projects.", "Open the points' own file."
        )
    if project.surface.further_points:
        raise UsageError("This surface is fitted to several layers.", "Copy it as a command.")
    data, paths = project.data, [str(path.absolute()) for path in source.paths]
    reading = _arguments(_changed(source.reading, ReadOptions()))
    lines = [
        "import numpy as np",
        "",
        "import engine",
        "from meshfree_gui.io import ReadOptions, read_clouds",
        "",
        f"cloud = read_clouds({paths!r}, ReadOptions({', '.join(reading)}))",
        f"table = {_stacked(data.names)}" if data.cloud.columns else "table = cloud.points",
        "kept = np.isfinite(table).all(axis=1)",
    ]
    if len(data.left_out):
        lines.append(f"kept[{data.left_out.tolist()}] = False")
    settings = {name: value for name, value in fit.settings.items() if name not in COLUMN_OPTIONS}
    arguments, given = _arguments(settings), project.surface.recipe
    if not project.surface.kind.has_values:
        normals = "None" if data.normals is None else "cloud.normals[kept]"
        return _with_call(lines, "mesh = engine.reconstruct", ["table[kept]", normals, *arguments])
    if project.points.accuracy and "errors" not in given:
        arguments.append(f"errors={project.points.accuracy!r}")
    for name in (name for name in given if name in COLUMN_OPTIONS):
        if COLUMN_OPTIONS[name].several:
            columns = (
                f"{n!r}: cloud.columns[{n!r}][kept]" for n in map(data.column_name, given[name])
            )
            arguments.append(f"{name}={{{', '.join(columns)}}}")
        elif COLUMN_OPTIONS[name].per_axis:
            arguments.append(f"{name}={_stacked(tuple(map(data.column_name, given[name])))}[kept]")
        else:
            arguments.append(f"{name}=cloud.columns[{data.column_name(given[name])!r}][kept]")
    for role in ("breaklines", "faults"):
        layers = project.lines(getattr(project.surface, role))
        if parts := [_lines_in_python(each, role, data.cloud) for each in layers]:
            lines.append(f"{role} = {' + '.join(parts)}")
            arguments.append(f"{role}={role}")
    if any("read_lines(" in line for line in lines):
        lines[3] += ", read_lines"
    slopes = map(data.column_name, given.get("slopes", ()))
    values = "None" if data.roles.value in slopes else "table[kept, -1]"
    return _with_call(lines, "model = engine.fit", ["table[kept, :-1]", values, *arguments])


def _lines_in_python(lines: Lines, role: str, cloud: Cloud) -> str:
    """From their file if that gives these very lines, and otherwise vertex by vertex."""

    def is_same(other: Lines | None) -> bool:
        return other is not None and np.array_equal(lines.vertices, other.vertices, True)

    if is_same(cloud.lines.get(role)):
        return f"cloud.lines[{role!r}].parts"
    with suppress(FileError):
        if lines.sources and is_same(read_lines(lines.sources[0], role=role)):
            return f"read_lines({str(lines.sources[0])!r}, role={role!r}).parts"
    return "\n".join(["[", *(f"    {part.tolist()}," for part in lines.parts), "]"])


def changed_options(before: Project, after: Project) -> str:
    """What to add to the command for one project, and to take from it, to get the other."""
    old, new = (
        _changed(each.surface.mesh, MeshSettings()) | dict(each.surface.recipe)
        for each in (before, after)
    )
    added = [_option(name, new[name]) for name in new if new[name] != old.get(name)]
    added = [option if "=-" in option else option.replace("=", " ") for option in added]
    dropped = [name for name in old if name not in new and name not in _NO_FLAG]
    without = ", ".join(f"--{name.replace('_', '-')}" for name in dropped)
    return "; ".join(filter(None, [" ".join(added), without and f"without {without}"]))


def _files_of(project: Project) -> Source:
    project.require_fitted()
    source, data = project.points.source, project.data
    if not (source and source.paths and data.cloud.sources) or data.synthetic:
        raise UsageError("These points are not those of a file.", _SAVE_FIRST)
    return source


def _reading(project: Project, source: Source) -> dict[str, Any]:
    columns = {"columns": project.data.names} if project.data.columns else {}
    return _changed(source.reading, ReadOptions()) | columns


def _changed(given: Any, usual: Any) -> dict[str, Any]:
    return {name: value for name, value in asdict(given).items() if value != getattr(usual, name)}


def _is_table(value: object) -> bool:
    return isinstance(value, tuple) and any(isinstance(entry, tuple) for entry in value)


def _option(name: str, value: object) -> str:
    """As one word, so that a value which begins with a minus is not taken for an option."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    if isinstance(value, tuple):
        listed = io.StringIO()  # a name with a comma is put in quotes
        csv.writer(listed).writerow("" if entry is None else _plain(entry) for entry in value)
        value = listed.getvalue().removesuffix("\r\n") or "none"
    return f"--{flag}={value}"


def _plain(entry: object) -> str:
    return str(entry).removesuffix(".0") if isinstance(entry, float) else str(entry)


def _stacked(names: tuple[str, ...]) -> str:
    return f"np.column_stack([cloud.columns[name] for name in {list(names)!r}]).astype(float)"


def _arguments(settings: dict[str, Any]) -> list[str]:
    return [
        f"{name}={value.tolist() if hasattr(value, 'tolist') else value!r}"
        for name, value in settings.items()
    ]


def _with_call(lines: list[str], call: str, arguments: list[str]) -> str:
    return "\n".join([*lines, f"{call}(", *(f"    {each}," for each in arguments), ")", ""])
