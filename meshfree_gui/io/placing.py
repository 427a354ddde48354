"""The reading options that say where points are: their system, their units, and which way is up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from meshfree_gui.io.cloud import Cloud, Offer, ReadOptions
from meshfree_gui.io.crs import as_text, crs_title, is_same, require_system, same_crs, system_of
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.metric import Metric, is_on_globe
from meshfree_gui.io.reprojection import connected, flipped, reconcile, reproject
from meshfree_gui.io.units import LENGTHS, UNITS, Unit, unit_called

PLACING_OPTIONS = ("crs", "to_crs", "xy_unit", "z_unit", "depths")
_MOST_SCALE_ERROR = 0.02  # the grids made for surveying stay far within this
_MAY_BE_DEGREES = Offer(
    "x and y look like longitude and latitude. Until you say so, slopes and volumes are not true.",
    "Take them as degrees",
    {"xy_unit": "degree"},
)


def placed(clouds: Sequence[Cloud], options: ReadOptions) -> list[Cloud]:
    """The clouds of several files, all in one system: the one asked for, or the first stated."""
    # Among files of both sorts, a system that is given is meant for those that lack one.
    overrides = all(cloud.crs for cloud in clouds)
    each = []
    for cloud in clouds:
        is_meant = overrides or not cloud.crs
        cloud = stated(cloud, options if is_meant else ReadOptions(z_unit=options.z_unit))
        each.append(flipped(cloud) if options.depths else cloud)
    like = max(each, key=lambda cloud: (bool(cloud.crs), Metric.of(cloud).xy is not None))
    if options.to_crs:
        target = reproject(like, options.to_crs)
        each = [
            target if cloud is like else _reprojected_as(cloud, like, options.to_crs)
            for cloud in each
        ]
        like = target
    if len(each) == 1:
        return [_offering_degrees(like)]
    return [c if c is like else reconcile(c, _name(c), like, _name(like)) for c in each]


def stated(cloud: Cloud, said: ReadOptions) -> Cloud:
    """With the system and the units that it is said to be in. No point moves on the ground."""
    if said.crs and not (cloud.crs and same_crs(said.crs, cloud.crs)):
        cloud = _in_system(cloud, said.crs)
    system = system_of(cloud.crs)
    if said.xy_unit:
        unit = _unit(said.xy_unit, UNITS)
        if system and system.xy_unit and system.xy_unit != unit:
            raise FileError(
                f"{system.name} has x and y in {system.xy_unit.title}, not {unit.title}.",
                "Leave out their unit, or give a system that has it.",
            )
        cloud = replace(cloud, xy_unit=unit.name)
    if said.z_unit:
        unit = _unit(said.z_unit, LENGTHS)
        if system and system.z_unit not in (None, unit):
            note = f"Heights are taken as {unit.title}, so the system of heights is set aside."
            cloud = replace(cloud, crs=as_text(system.horizontal), notes=(*cloud.notes, note))
        cloud = replace(cloud, z_unit=unit.name)
    if (said.crs or said.xy_unit) and _MAY_BE_DEGREES.note in cloud.notes:
        notes = tuple(note for note in cloud.notes if note != _MAY_BE_DEGREES.note)
        offers = tuple(offer for offer in cloud.offers if offer != _MAY_BE_DEGREES)
        cloud = replace(cloud, notes=notes, offers=offers)
    return connected(cloud)


def doubts(cloud: Cloud, sites: np.ndarray) -> list[str]:
    """Why lengths among these sites may not be what the cloud's system makes them seem."""
    system = system_of(cloud.crs)
    if cloud.crs and system is None:
        return ["The coordinate system is not understood, so the units of x and y are unknown."]
    if cloud.xy_unit == "degree" and sites.shape[1] > 1 and not is_on_globe(sites):
        return ["x and y are said to be in degrees, but cannot be longitude and latitude."]
    if not (system and system.horizontal and system.xy_unit) or sites.shape[1] < 2:
        return []
    x, y = sites[:, 0], sites[:, 1]
    corners = np.array([[x.min(), y.min()], [x.max(), y.max()]])
    if system.xy_unit.is_angle and not is_on_globe(corners * system.xy_unit.size):
        return [
            f"{system.name} counts longitude and latitude, but these x and y cannot be those. "
            "Check their order, or give the right system with --crs or Edit › Coordinate System."
        ]
    scale = system.scale_at(*corners.mean(axis=0))
    if abs(scale - 1) > _MOST_SCALE_ERROR:
        return [
            f"Here {system.name} shows lengths at up to {scale:.3g} times their true size, so "
            "slopes, areas and volumes are off too. Reproject into a local system, with --to-crs "
            "or Edit › Coordinate System."
        ]
    return []


def _offering_degrees(cloud: Cloud) -> Cloud:
    """If it is a small patch of the globe, whose heights would make cliffs of any length."""
    if cloud.crs or len(cloud.names) != 3 or Metric.of(cloud).xy is not None:
        return cloud
    some = cloud.points[:: len(cloud.points) // 10_000 + 1]
    (width, depth, relief), nearest = np.ptp(some, axis=0), np.abs(some[:, :2]).min(axis=0)
    side = max(width, depth)
    if not (is_on_globe(some) and 0 < 3 * side < nearest.max() and relief > 10 * side):
        return cloud
    notes, offers = (*cloud.notes, _MAY_BE_DEGREES.note), (*cloud.offers, _MAY_BE_DEGREES)
    return replace(cloud, notes=notes, offers=offers)


def _unit(name: str, units: Mapping[str, Unit]) -> Unit:
    if (unit := unit_called(name)) is None or unit.name not in units:
        raise FileError(f"“{name}” is not a unit that can be used.", f"Use {', '.join(units)}.")
    return unit


def _in_system(cloud: Cloud, crs: str) -> Cloud:
    given, own, notes = require_system(crs), system_of(cloud.crs), cloud.notes
    z_unit = cloud.z_unit or (own.z_unit.name if own and own.z_unit else None)
    z_unit = None if given.z_unit else z_unit
    if given.horizontal is None:
        return replace(
            cloud, crs=as_text(own.horizontal if own else None, given.vertical), z_unit=None
        )
    if own and cloud.crs and (own.vertical or not is_same(own.horizontal, given.horizontal)):
        notes += (f"The points are taken to be in {crs_title(crs)}, not {crs_title(cloud.crs)}.",)
    return replace(cloud, crs=crs.strip(), xy_unit=None, z_unit=z_unit, notes=notes)


def _reprojected_as(cloud: Cloud, like: Cloud, crs: str) -> Cloud:
    is_placed = cloud.crs or Metric.of(cloud).is_angular
    return reproject(cloud if is_placed else reconcile(cloud, _name(cloud), like, _name(like)), crs)


def _name(cloud: Cloud) -> str:
    return cloud.sources[0].name if cloud.sources else "the points"
