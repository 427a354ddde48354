"""The boundaries that layers of lines describe."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import or_, sub

import numpy as np

from engine.data.samples import bounds
from engine.spatial.polygons import Polygons, assembled, inside_of, nested_holes
from engine.surfaces import Boundary, Footprint, box_footprint
from engine.surfaces.meshing import polygons_of
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import UsageError


def boundaries_of(layers: Sequence[Lines], otherwise: Callable[[], Footprint]) -> list[Boundary]:
    """Rings that share a name make one boundary, and each ring with no name makes its own.

    A layer of nothing but holes is cut out of the others, or out of `otherwise` if there are none.
    """
    named: list[tuple[str, Polygons]] = []
    blanks: list[Polygons] = []
    for lines in layers:
        rings = list(_rings(lines))
        if all(is_hole for _, _, is_hole in rings):
            blanks += [inside for _, inside, _ in rings]
        else:
            named += _grouped(rings, lines.sources[0].stem if lines.sources else "")
    named = named or [("", polygons_of(otherwise()))]
    named = [(name, reduce(sub, blanks, polygons)) for name, polygons in named]
    named = [(name, polygons) for name, polygons in named if polygons.area]
    if not named:
        raise UsageError("The boundary's holes leave nothing inside it.", "Check which are holes.")
    names = [name for name, _ in named]
    return [Boundary(p, name) for name, (_, p) in zip(_told_apart(names), named, strict=True)]


def footprint_of(layers: Sequence[Lines], otherwise: Callable[[], Footprint]) -> Boundary:
    """All their boundaries as one."""
    return Boundary(reduce(or_, map(polygons_of, boundaries_of(layers, otherwise))))


def cropped(data: Dataset, layers: Sequence[Lines]) -> Dataset:
    """With the points outside their boundaries left out."""
    inside = footprint_of(layers, lambda: box_footprint(bounds(data.sites))).covers(data.sites)
    if not inside.any():
        raise UsageError("No point lies inside the boundary.", "Check its coordinate system.")
    return data.without(data.rows[~inside])


def has_rings(lines: Lines) -> bool:
    """Whether any of its lines ends where it starts."""
    return any(len(part) > 3 and _is_closed(part) for part in lines.parts)


def _rings(lines: Lines) -> Iterator[tuple[str, Polygons, bool]]:
    """The name and the inside of each, and whether it is a hole.

    Lines that meet end to end are joined, as a drawing's often need, and what is still open is
    closed by a straight side.
    """
    import shapely

    rings, loose = [], defaultdict(list)
    for place, part in enumerate(lines.parts):
        key = lines.names[place] if lines.names else "", place in lines.holes
        if _is_closed(part):
            rings.append((*key, part))
        else:
            loose[key].append(part[:, :2])
    for key, parts in loose.items():
        joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(parts)))
        rings += [(*key, shapely.get_coordinates(line)) for line in joined]
    by_name = defaultdict(list)
    for name, is_hole, ring in rings:
        inside = inside_of(ring, f"The boundary “{name}”" if name else "The boundary")
        by_name[name].append((inside, is_hole))
    for name, group in by_name.items():
        nested = () if lines.holes else nested_holes([inside for inside, _ in group])
        yield from ((name, inside, hole or k in nested) for k, (inside, hole) in enumerate(group))


def _grouped(rings: list[tuple[str, Polygons, bool]], stem: str) -> list[tuple[str, Polygons]]:
    """A hole belongs to the rings of its name, or if there are none to any that is larger."""
    groups: dict[str | int, list[Polygons]] = defaultdict(list)
    for place, (name, inside, is_hole) in enumerate(rings):
        if not is_hole:
            groups[name or place].append(inside)
    found = []
    for key, outers in groups.items():
        holes = [
            inside
            for name, inside, is_hole in rings
            if is_hole and (name == key or name not in groups)
        ]
        polygons = assembled([*holes, *outers], range(len(holes)))
        # A bare number, such as a feature's id, says less than the file's name.
        name = key if isinstance(key, str) else stem
        found.append((stem if stem and name.isdecimal() and len(groups) == 1 else name, polygons))
    return found


def _told_apart(names: list[str]) -> list[str]:
    """Those that repeat, or are missing among several, get numbers."""
    if len(names) == 1:
        return names
    names = [name or "Boundary" for name in names]
    return [
        f"{name} {names[: place + 1].count(name)}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


def _is_closed(part: np.ndarray) -> bool:
    return np.array_equal(part[0, :2], part[-1, :2])
