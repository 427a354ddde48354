"""Coordinate systems, through pyproj. One is held as text: an authority's code, or WKT."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from meshfree_gui.io.errors import FileError
from meshfree_gui.io.units import Unit, unit_of_size

if TYPE_CHECKING:
    from pyproj import CRS

# PROJ would also take any name that resembles one of its own.
_CODE = re.compile(r"[A-Za-z_\d]+:[\w.]+(\+(\w+:)?\d+)?|urn:ogc:def:crs[:,][\w:.,]+")


@dataclass(frozen=True, eq=False)
class System:
    """A coordinate system, taken apart."""

    whole: CRS
    horizontal: CRS | None
    vertical: CRS | None

    @property
    def name(self) -> str:
        parts = [part for part in (self.horizontal, self.vertical) if part is not None]
        return " + ".join(map(_name_of, parts))

    @property
    def xy_unit(self) -> Unit | None:
        if self.horizontal is None:
            return None
        return _unit_of(self.horizontal.axis_info[0], self.horizontal.is_geographic)

    @property
    def z_unit(self) -> Unit | None:
        """None if the system says nothing of heights."""
        axes = (self.whole if self.vertical is None else self.vertical).axis_info
        return _unit_of(axes[-1], False) if len(axes) != 2 else None

    @property
    def counts_depths(self) -> bool:
        return self.vertical is not None and self.vertical.axis_info[0].direction == "down"

    def scale_at(self, x: float, y: float) -> float:
        """The length on the map of one on the ground, in the direction that is least true."""
        plan = self.horizontal
        if plan is None or not plan.is_projected or (geodetic := plan.geodetic_crs) is None:
            return 1.0
        pyproj, unit = offline_pyproj(), plan.axis_info[0].unit_conversion_factor
        try:
            to_angles = pyproj.Transformer.from_crs(plan, geodetic, always_xy=True)
        except pyproj.exceptions.ProjError:
            return 1.0
        degrees = math.degrees(geodetic.axis_info[0].unit_conversion_factor)
        east, north = degrees * np.array(to_angles.transform([x + 1, x, x], [y, y, y + 1]))
        lengths = pyproj.CRS(geodetic).get_geod().line_lengths(east, north)
        scales = [unit / length for length in lengths if 0 < length < math.inf]
        return float(max(scales, key=lambda scale: abs(math.log(scale)), default=1.0))


def offline_pyproj() -> Any:
    """The library, which is slow to import, and told never to fetch a grid."""
    import pyproj

    pyproj.network.set_network_enabled(False)
    return pyproj


@lru_cache(maxsize=64)
def system_of(crs: str | None) -> System | None:
    """None if there is none, or if it is not understood."""
    text = (crs or "").strip()
    if not ("[" in text or text.startswith("+proj=") or _CODE.fullmatch(text)):
        return None
    pyproj = offline_pyproj()
    try:
        whole = pyproj.CRS.from_wkt(text) if "[" in text else pyproj.CRS.from_user_input(text)
    except (pyproj.exceptions.CRSError, ValueError):
        return None
    horizontal = vertical = None
    for part in _unbound(whole).sub_crs_list or [whole]:
        if part.is_vertical:
            vertical = _unbound(part)
        elif len(part.axis_info) >= 2:
            horizontal = part if len(part.axis_info) == 2 or part.is_geocentric else part.to_2d()
    return None if horizontal is None and vertical is None else System(whole, horizontal, vertical)


def require_system(crs: str) -> System:
    if (system := system_of(crs)) is None:
        raise FileError(
            f"The coordinate system “{crs[:60]}” is not known.",
            "Give a code such as EPSG:32617, or WKT.",
        )
    return system


@lru_cache(maxsize=64)
def crs_name(crs: str) -> str:
    """As in "WGS 84 / UTM zone 17N"."""
    system = system_of(crs)
    return "An unknown system" if system is None else system.name


@lru_cache(maxsize=64)
def crs_code(crs: str | None) -> str | None:
    """Such as "EPSG:26910+5703", if that is this very system and no mere likeness."""
    if crs is None or (system := system_of(crs)) is None:
        return None
    return crs.strip().upper() if re.fullmatch(r"\s*\w+:[\w+]+\s*", crs) else _code_of(system.whole)


def crs_title(crs: str) -> str:
    """The name, and the code if there is one."""
    code = crs_code(crs)
    return f"{crs_name(crs)} ({code})" if code else crs_name(crs)


def listed_systems() -> list[tuple[str, str]]:
    """The code and name of each system in EPSG's register that has an x and a y."""
    kinds = ["PROJECTED_CRS", "GEOGRAPHIC_2D_CRS", "COMPOUND_CRS"]
    found = offline_pyproj().database.query_crs_info("EPSG", kinds)
    return [(f"EPSG:{each.code}", each.name) for each in found]


def as_text(horizontal: CRS | None, vertical: CRS | None = None) -> str | None:
    """The system of these parts, by its code if it has one."""
    if horizontal is None or vertical is None:
        whole = vertical if horizontal is None else horizontal
    else:
        name = f"{horizontal.name} + {vertical.name}"
        whole = offline_pyproj().crs.CompoundCRS(name, [horizontal, vertical])
    return None if whole is None else _code_of(whole) or whole.to_wkt()


def in_unit(part: CRS, unit: Unit) -> CRS:
    """A projected or vertical system in another unit, without the code and name of the old one."""
    described = _unbound(part).to_json_dict()
    described.pop("id", None)
    described["name"] = f"{re.sub(r' [(](ftUS|ft|m)[)]$', '', part.name)} ({unit.symbol})"
    for axis in described["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": unit.title, "conversion_factor": unit.size}
    changed: CRS = offline_pyproj().CRS.from_json_dict(described)
    return changed


def same_crs(first: str, second: str) -> bool:
    """Whether two descriptions, in whatever dialects, are of one system."""
    one, other = system_of(first), system_of(second)
    if one is None or other is None:
        return first == second
    return is_same(one.horizontal, other.horizontal) and is_same(one.vertical, other.vertical)


def is_same(one: CRS | None, other: CRS | None) -> bool:
    """Whatever the order of their axes: x is always the easting or the longitude here."""
    if one is None or other is None:
        return one is other
    one, other = _unbound(one), _unbound(other)
    return one.equals(other, ignore_axis_order=True) or _is_equivalent(one, other)


def _code_of(crs: CRS) -> str | None:
    crs = _unbound(crs)
    if parts := crs.sub_crs_list:
        codes = [_code_of(part) or "" for part in parts]
        is_epsg = all(code.startswith("EPSG:") for code in codes)
        return "EPSG:" + "+".join(code[5:] for code in codes) if is_epsg else None
    if crs.datum is None or _is_nameless(crs.datum.name):
        return None
    # Below 100, PROJ also offers systems on the same ellipsoid but another datum.
    for match in crs.list_authority("EPSG", min_confidence=70):
        known = offline_pyproj().CRS.from_authority(match.auth_name, match.code)
        if match.confidence == 100 or _is_equivalent(crs, known):
            return f"{match.auth_name}:{match.code}"
    return None


def _is_equivalent(crs: CRS, known: CRS) -> bool:
    if crs.datum is None or known.datum is None or _is_nameless(crs.datum.name):
        return False
    if crs.equals(known, ignore_axis_order=True):
        return True
    # ESRI's dialect puts the easting first, whatever the code says.
    return (
        crs.is_projected
        and known.is_projected
        and crs.coordinate_operation == known.coordinate_operation
        and _unit_of(crs.axis_info[0], False) == _unit_of(known.axis_info[0], False)
        and crs.datum == known.datum
    )


def _is_nameless(name: str) -> bool:
    return name.lower().startswith(("unknown", "unnamed", "undefined", "not specified"))


def _unbound(crs: CRS) -> CRS:
    """Without the shift to WGS 84 that old WKT carries along."""
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def _name_of(crs: CRS) -> str:
    name = crs.name.replace("_", " ")
    if not _is_nameless(name):
        return name
    if crs.is_vertical:
        return f"heights in {_unit_of(crs.axis_info[0], False).title}"
    projection = _unbound(crs).coordinate_operation
    if projection is None:
        return "Custom longitude and latitude" if crs.is_geographic else "Custom system"
    return f"Custom {projection.method_name if _is_nameless(projection.name) else projection.name}"


def _unit_of(axis: Any, is_angle: bool) -> Unit:
    size = axis.unit_conversion_factor
    return unit_of_size(math.degrees(size) if is_angle else size, axis.unit_name, is_angle)
