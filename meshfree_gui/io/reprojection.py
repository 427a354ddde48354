"""Moving points and lines into another coordinate system, or into that of other data."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from meshfree_gui.io.cloud import Cloud
from meshfree_gui.io.crs import (
    System,
    as_text,
    crs_name,
    is_same,
    offline_pyproj,
    require_system,
    system_of,
)
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.metric import Metric, is_on_globe, names_a_height, unit_in_names
from meshfree_gui.io.table import named
from meshfree_gui.io.text.names import words
from meshfree_gui.io.units import DEGREE, Unit, unit_called, unit_in_name

if TYPE_CHECKING:
    from pyproj import CRS

Placed = TypeVar("Placed", Cloud, Lines)

_WIDE_GAP = 90  # degrees of longitude without a point, so that the data has two ends
_SAY_WHICH = "with --crs or Edit › Coordinate System"


def reproject(item: Placed, crs: str) -> Placed:
    """In another system. Heights change only where that system gives them another unit."""
    target, source, metric = require_system(crs), system_of(item.crs), _metric_of(item)
    if target.horizontal is None:
        raise FileError(f"{target.name} is a system of heights only.", "Give one for x and y too.")
    if isinstance(item, Cloud) and len(item.names) < 3:
        raise FileError("A curve has no place on a map.", "Choose x, y and z, or do not reproject.")
    if source and source.horizontal:
        moved = _transformed(item, source.horizontal, target.horizontal)
    elif metric.is_angular:
        moved = _from_bare_degrees(item, target.horizontal)
    else:
        raise FileError(
            f"The points cannot be reprojected to {target.name}: their own system is not known.",
            f"Say which it is, {_SAY_WHICH}.",
        )
    own = _height_unit(metric)
    vertical = source.vertical if source else None
    if target.vertical is not None:
        moved = _with_heights(moved, own, target.z_unit, _is_reversed(source, target, "The points"))
        vertical = target.vertical
    # Heights that went with x and y in feet stay in feet beside metres, and must now say so.
    is_implied = target.vertical is not None or (metric.z is None and own == _length_of(target))
    text = as_text(target.horizontal, vertical) if vertical is not target.vertical else crs
    z_unit = None if is_implied or own is None else own.name
    return connected(replace(moved, crs=text, xy_unit=None, z_unit=z_unit))


def reconcile(item: Placed, name: str, like: Cloud, like_name: str = "the project") -> Placed:
    """In the system, the units and the count of longitudes of `like`, with a note of each change.

    What states no system is taken to be in that of the other, unless its numbers cannot be.
    """
    if len(like.names) < 3 or (isinstance(item, Cloud) and len(item.names) < 3):
        return item
    source, target = system_of(item.crs), system_of(like.crs)
    own, other = _metric_of(item), Metric.of(like)
    try:
        moved = _in_plan_of(item, name, like, like_name)
        is_reversed = _has_heights(item) and _is_reversed(source, target, "Its heights")
    except FileError as error:
        cause = f"{name} and {like_name} cannot be brought into one coordinate system."
        raise FileError(f"{cause} {error.cause}", error.remedy) from None
    # Heights that state no unit go with their x and y. Where those agree, so do the heights.
    wanted = _height_unit(other)
    unit = own.z or (wanted if own.xy in (None, other.xy) else _height_unit(own))
    is_doubtful = {unit, wanted} != {own.length or other.length}
    if unit and not own.z and own.is_height and _has_heights(item) and is_doubtful:
        moved = _noting(moved, f"Its heights state no unit, and are taken to be in {unit.title}.")
    moved = _with_heights(moved, unit, wanted, is_reversed)
    if other.is_angular:
        moved = _with_plan(moved, other.beside)
    if target is None:
        # A file of lines can imply a system that it never meant, so it gives none to the points.
        return replace(moved, crs=None) if isinstance(moved, Lines) else moved
    z_unit = like.z_unit or (other.z.name if other.z and target.z_unit is None else None)
    crs = like.crs
    if source and source.vertical and not target.vertical and unit == wanted:
        crs = as_text(target.horizontal, source.vertical)
    return replace(moved, crs=crs, xy_unit=like.xy_unit, z_unit=z_unit)


def connected(item: Placed) -> Placed:
    """With longitudes counted on through 180° or 0°, if the data lies across that meridian."""
    metric, plan = _metric_of(item), _plan_of(item)
    if metric.xy != DEGREE or not len(plan) or np.ptp(plan[:, 0]) <= 180:
        return item
    ordered = np.sort(plan[:, 0] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] < max(_WIDE_GAP, 360 - np.ptp(plan[:, 0]) + 1e-6):
        return item
    middle = (ordered[widest] + gaps[widest] / 2 + 180) % 360
    if middle + (360 - gaps[widest]) / 2 > 360:
        middle -= 360
    item = _with_plan(item, replace(metric, centre=(middle, 0.0)).beside)
    west, east = np.percentile(_plan_of(item)[:, 0], [0, 100])
    note = f"Longitudes are counted from {west:.4g}° to {east:.4g}°, to keep the data in one piece."
    return _noting(item, note)


def flipped(item: Placed) -> Placed:
    """With the sign of its heights changed, so that depths become heights."""
    cloud = _scaled_heights(item, -1.0)
    if isinstance(cloud, Lines):
        return cloud
    *plan, name = cloud.names
    if cloud.normals is not None:
        cloud = replace(cloud, normals=cloud.normals * [1, 1, -1])
    if (system := system_of(cloud.crs)) and system.counts_depths:
        assert system.z_unit
        z_unit = cloud.z_unit or system.z_unit.name
        cloud = replace(cloud, crs=as_text(system.horizontal), z_unit=z_unit)
    # To flip them is to say that they are lengths, which a name such as "value" does not.
    if names_a_depth(name) or not names_a_height(name):
        unit = unit_in_name(name)
        cloud = _renamed(cloud, [*plan, f"height ({unit.symbol})" if unit else "height"])
    return _noting(cloud, f"The sign of “{name}” is changed, so that depths are heights.")


def names_a_depth(column: str) -> bool:
    depths = {"depth", "tiefe", "profundidad", "profondeur", "глубина"}
    return not depths.isdisjoint(words(column))


def _in_plan_of(item: Placed, name: str, like: Cloud, like_name: str) -> Placed:
    source, target = (each and each.horizontal for each in map(system_of, (item.crs, like.crs)))
    own, other, plan = _metric_of(item), Metric.of(like), _plan_of(item)
    is_unread = any(each.crs and not system_of(each.crs) for each in (item, like))
    if is_unread and item.crs and like.crs and item.crs != like.crs:
        raise FileError("One of their systems is not understood.", f"Give it, {_SAY_WHICH}.")
    if source and target:
        return _transformed(item, source, target)
    if target and own.is_angular and not other.is_angular:
        return _from_bare_degrees(item, target)
    if not target and own.is_angular and _are_near(plan, like.points[:, :2]):
        return item  # GeoJSON calls any small numbers degrees
    if source and other.is_angular and not own.is_angular:
        moved = _transformed(item, source, _degrees_of(source))
        note = f"The longitudes and latitudes of {like_name} state no datum, so none is shifted."
        return _noting(replace(moved, crs=None, xy_unit=DEGREE.name), note)
    sides = [(name, plan, own, source), (like_name, like.points[:, :2], other, target)]
    for (called, places, metric, system), (_, known, its, stated) in (sides, sides[::-1]):
        if system is not None:
            continue
        how = "with --crs or in its Import Options" if places is plan else _SAY_WHICH
        remedy = f"Say which system {called} is in, {how}"
        is_flat = (metric.xy is not None and not metric.is_angular) or not is_on_globe(places)
        if its.is_angular and is_flat:
            cause = f"One is in degrees, and {called} is in other units of no stated system."
            raise FileError(cause, f"{remedy}.")
        if stated and stated.is_projected and _is_there_in_degrees(places, known, stated):
            code = as_text(_degrees_of(stated)) or ""
            raise FileError(
                f"The x and y of {called} look like longitude and latitude, and state no system.",
                f"{remedy}{'' if '[' in code else f': {code} would fit'}.",
            )
    if not (own.xy and other.xy) or math.isclose(own.xy.size, other.xy.size, rel_tol=1e-5):
        return item
    if source:
        cause = f"One is in {own.xy.title}, and the other in {other.xy.title} of no stated system."
        raise FileError(cause, f"Say which system {like_name} is in, {_SAY_WHICH}.")
    factor = own.xy.size / other.xy.size
    moved = replace(_with_plan(item, lambda plan: factor * plan), xy_unit=other.xy.name)
    return _noting(moved, f"x and y are converted from {own.xy.title} to {other.xy.title}.")


def _is_there_in_degrees(places: np.ndarray, known: np.ndarray, system: CRS) -> bool:
    """Whether places that are nowhere near the known ones would be, if they were degrees."""
    if not (len(places) and len(known) and is_on_globe(places)) or _are_near(places, known):
        return False
    corners = np.array([known.min(axis=0), known.max(axis=0)])
    found = _transformer(system, _degrees_of(system)).transform(*corners.T)
    return _are_near(places, np.column_stack(found))


def _are_near(some: np.ndarray, others: np.ndarray) -> bool:
    if not (len(some) and len(others)):
        return False
    room = max(np.ptp(some, axis=0).max(), np.ptp(others, axis=0).max())
    apart = np.maximum(some.min(axis=0) - others.max(axis=0), others.min(axis=0) - some.max(axis=0))
    return bool(np.isfinite(room) and apart.max() <= room)


def _degrees_of(system: CRS) -> CRS:
    if (geodetic := system.geodetic_crs) is None:
        raise FileError(
            f"{system.name} is a local grid, with no place on the Earth.",
            "Convert the files to one system in the program that defined it.",
        )
    return geodetic


def _from_bare_degrees(item: Placed, target: CRS) -> Placed:
    geodetic = _degrees_of(target)
    if not math.isclose(geodetic.axis_info[0].unit_conversion_factor, math.radians(1)):
        cause = f"The longitudes state no datum, and {geodetic.name} does not count degrees."
        raise FileError(cause, f"Say which system they are in, {_SAY_WHICH}.")
    note = (
        f"The longitudes and latitudes state no datum, so they are taken as {geodetic.name}. "
        f"If they are on another, say so {_SAY_WHICH}."
    )
    return _transformed(_noting(item, note), geodetic, target)


def _transformer(source: CRS, target: CRS) -> Any:
    pyproj = offline_pyproj()
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise FileError(
            f"There is no known way from {_called(source)} to {_called(target)}.",
            f"Check both systems, and correct one {_SAY_WHICH}.",
        ) from None


def _transformed(item: Placed, source: CRS, target: CRS) -> Placed:
    """In plan. Its `crs` is left for the caller to set."""
    if is_same(source, target):
        return item
    if source.is_geocentric or target.is_geocentric:
        cause = "Coordinates from the Earth's centre have no plan and no height."
        raise FileError(cause, "Use a projected system, or longitude and latitude.")
    transformer = _transformer(source, target)

    def move(plan: np.ndarray) -> np.ndarray:
        moved = np.column_stack(transformer.transform(*plan.T))
        if (lost := ~np.isfinite(moved).all(axis=1)).any():
            x, y = plan[lost][0]
            raise FileError(
                f"({x:.10g}, {y:.10g}) in {_called(source)} has no place in {_called(target)}.",
                f"Check the order of x and y, and the system, {_SAY_WHICH}.",
            )
        return moved

    item = _with_plan(item, move)
    if isinstance(item, Cloud):
        # They would have to turn with the map. A scan finds its own again.
        item = replace(item, normals=None)
        if unit_in_names(*item.names[:2]) or target.is_geographic:
            pair: tuple[str, str]
            pair = ("longitude", "latitude") if target.is_geographic else ("easting", "northing")
            item = _renamed(item, [*pair, item.names[2]])
    note = f"Reprojected from {_called(source)} to {_called(target)}{_accuracy(transformer)}."
    return _noting(item, note)


def _accuracy(transformer: Any) -> str:
    try:
        used = transformer.get_last_used_operation()
    except offline_pyproj().exceptions.ProjError:  # there was only one to use
        used = transformer
    if "ballpark" in used.description.lower():
        return ". No shift between their datums is known, so places may be 100 m or more off"
    return f", with a change of datum good to about {used.accuracy:g} m" * (used.accuracy > 0)


def _called(system: CRS) -> str:
    return crs_name(system.to_wkt())


def _is_reversed(source: System | None, target: System | None, subject: str) -> bool:
    """Whether one counts depths and the other heights. They must start from the same level."""
    if not (source and target and source.vertical and target.vertical):
        return False
    first, second = source.vertical.datum, target.vertical.datum
    is_known = not any(
        datum is None or datum.name.lower().startswith("unknown") for datum in (first, second)
    )
    if first and second and is_known and first != second and first.name != second.name:
        raise FileError(
            f"{subject} are above {first.name}, not {second.name}, and the step between the two "
            "varies from place to place.",
            f"Convert the heights first, or if they do agree, give one system {_SAY_WHICH}.",
        )
    return source.counts_depths != target.counts_depths


def _with_heights(item: Placed, unit: Unit | None, wanted: Unit | None, reverse: bool) -> Placed:
    if not _has_heights(item):
        return item
    if reverse:
        item = _noting(_scaled_heights(item, -1.0), "Depths and heights are counted one way.")
    if unit is None or wanted is None or unit == wanted:
        return item
    item = replace(_scaled_heights(item, unit.size / wanted.size), z_unit=wanted.name)
    if isinstance(item, Cloud) and unit_in_name(item.names[2]):
        plain = " ".join(words(item.names[2])) or "z"
        item = _renamed(item, [*item.names[:2], f"{plain} ({wanted.symbol})"])
    return _noting(item, f"Heights are converted from {unit.title} to {wanted.title}.")


def _scaled_heights(item: Placed, factor: float) -> Placed:
    if isinstance(item, Lines):
        return replace(item, vertices=item.vertices * [1, 1, factor][: item.vertices.shape[1]])
    lines = {role: _scaled_heights(each, factor) for role, each in item.lines.items()}
    points = np.column_stack([item.points[:, :-1], factor * item.points[:, -1] + 0.0])
    return replace(_with_points(item, points), lines=lines)


def _height_unit(metric: Metric) -> Unit | None:
    return metric.z or (metric.length if metric.is_height else None)


def _length_of(system: System) -> Unit | None:
    return Metric(system.xy_unit).length


def _metric_of(item: Cloud | Lines) -> Metric:
    if isinstance(item, Cloud):
        return Metric.of(item, item.names)
    system = system_of(item.crs)
    xy, z = (system.xy_unit, system.z_unit) if system else (None, None)
    return Metric(xy or unit_called(item.xy_unit), unit_called(item.z_unit) or z)


def _has_heights(item: Cloud | Lines) -> bool:
    return isinstance(item, Cloud) or bool(np.isfinite(item.vertices[:, 2:]).any())


def _plan_of(item: Cloud | Lines) -> np.ndarray:
    return (item.points if isinstance(item, Cloud) else item.vertices)[:, :2]


def _with_plan(item: Placed, move: Callable[[np.ndarray], np.ndarray]) -> Placed:
    plan = move(_plan_of(item))
    if np.array_equal(plan, _plan_of(item)):
        return item
    if isinstance(item, Lines):
        return replace(item, vertices=np.column_stack([plan, item.vertices[:, 2:]]))
    lines = {role: _with_plan(each, move) for role, each in item.lines.items()}
    return replace(_with_points(item, np.column_stack([plan, item.points[:, 2:]])), lines=lines)


def _with_points(cloud: Cloud, points: np.ndarray) -> Cloud:
    return replace(cloud, points=points, columns={**cloud.columns, **named(cloud.names, points)})


def _renamed(cloud: Cloud, names: Sequence[str]) -> Cloud:
    """Its coordinates. A name that another column has is set apart."""
    new = {}
    for old, name in zip(cloud.names, names, strict=True):
        while name != old and name in cloud.columns:
            name += "′"
        new[old] = name
    columns = {new.get(name, name): column for name, column in cloud.columns.items()}
    return replace(cloud, names=tuple(new.values()), columns=columns)


def _noting(item: Placed, note: str) -> Placed:
    return replace(item, notes=(*item.notes, note))
