"""LandXML: a surveyor's surfaces, points and figures. Its coordinates give the northing first."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from meshfree_gui.io.crs import as_text, in_unit, system_of
from meshfree_gui.io.errors import FileError, Progress, damaged
from meshfree_gui.io.features import Features, Shape, arc, distinct, find_layer, offer_other_layers
from meshfree_gui.io.formats.format import ReadRequest, vector_format
from meshfree_gui.io.formats.landxml_writing import LINEAR_UNITS, write_landxml
from meshfree_gui.io.formats.xml_tree import parse_xml
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.table import counted
from meshfree_gui.io.units import unit_called

_IGNORED = ("Feature", "MaterialTable", "TextureImageTable", "PipeNetworks", "CrossSects")
_UNITS = {word: name for name, word in LINEAR_UNITS.items()} | {"feet": "ft", "miles": "mi"}
_FIGURES = ("PlanFeature", "Parcel", "Alignment")


def _parse(path: Path, progress: Progress) -> tuple[Element, dict[str, Element | str]]:
    """The document, and its layers by name: each surface, then the tags of what else it has."""
    root = parse_xml(path, progress, _IGNORED)
    if root.tag != "LandXML":
        raise FileError("This XML is not LandXML.", "Export it as LandXML, or as a table.")
    surfaces = [
        surface
        for surface in root.iter("Surface")
        if any(surface.find(f".//{tag}") is not None for tag in ("P", "PntList3D", "PntList2D"))
    ]
    names = distinct(surface.get("name") or "Surface" for surface in surfaces)
    layers: dict[str, Element | str] = dict(zip(names, surfaces, strict=True))
    if root.find(".//CgPoint") is not None:
        layers["CgPoints"] = "CgPoint"
    layers |= {f"{tag}s": tag for tag in _FIGURES if root.find(f".//{tag}/CoordGeom") is not None}
    if not layers:
        raise FileError("The file has no surface, points or figures.", "Export it with a surface.")
    return root, layers


def _read(request: ReadRequest) -> Features:
    root, layers = _parse(request.path, request.progress)
    names, wanted = list(layers), request.options.layer
    layer = layers[names[0 if wanted is None else find_layer(names, wanted)]]
    if isinstance(layer, Element):
        features = _surface(layer)
        surfaces = [name for name, each in layers.items() if isinstance(each, Element)]
        if wanted is None and len(surfaces) > 1:
            offer_other_layers(features, surfaces, 0, "surface")
    else:
        features = _survey(root, layer)
    _set_system(features, root)
    notes = tuple(features.notes)
    features.roles = {
        role: replace(lines, notes=notes, sources=(request.path,), **features.system)
        for role, lines in features.roles.items()
    }
    return features


def _surface(surface: Element) -> Features:
    breaklines = [each for each in surface.iterfind(".//Breakline") if len(_listed(each)) > 1]
    roles = {}
    if breaklines:
        roles["breaklines"] = Lines.of(
            [_breakline(each) for each in breaklines],
            names=tuple(distinct(each.get("name", "") for each in breaklines)),
        )
    nodes = surface.findall("Definition/Pnts/P")
    ids = [node.get("id", "").strip() for node in nodes]
    if nodes:
        points = np.array([_position(node) for node in nodes])
    else:  # the surface was never built, so it is what it would be built from
        sources = [each for tag in ("DataPoints", "Contour") for each in surface.iter(tag)]
        points = np.vstack([np.zeros((0, 3)), *map(_listed, sources), *map(_breakline, breaklines)])
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    name = surface.get("name") or "Surface"
    rings = _outline(points, _visible_faces(surface, ids)) or _stated_boundaries(surface)
    if rings:
        holes = tuple(place for place, (shape, _) in enumerate(rings) if shape == Shape.HOLE)
        parts = [ring[:, :2] for _, ring in rings]
        roles["boundaries"] = Lines.of(parts, names=(name,) * len(rings), holes=holes)
    count = len(points)
    fields = {"point": np.array(ids, dtype=object)} if nodes else {}
    shapes = np.full(count, Shape.POINTS)
    return Features(points, np.ones(count, np.int64), shapes, np.arange(count), fields, roles=roles)


def _breakline(element: Element) -> np.ndarray:
    """One of the kind "proximity" takes its heights from the points."""
    vertices = _listed(element)
    if element.get("brkType") == "proximity" or not vertices[:, 2].any():
        vertices[:, 2] = np.nan
    return vertices


def _visible_faces(surface: Element, ids: list[str]) -> np.ndarray:
    """(F, 3) places among the points. The faces of a grid have four corners."""
    places = {name: place for place, name in enumerate(ids)}
    triangles = []
    for face in surface.iterfind("Definition/Faces/F"):
        if face.get("i", "0").strip() not in ("1", "true"):
            try:
                first, *others = (places[name] for name in (face.text or "").split())
            except (KeyError, ValueError):
                raise damaged(f"the face “{face.text}” names a point that it lacks") from None
            triangles += [(first, *pair) for pair in pairwise(others)]
    return np.array(triangles, np.int64).reshape(-1, 3)


def _outline(points: np.ndarray, faces: np.ndarray) -> list[tuple[Shape, np.ndarray]]:
    """The rings round the area that the faces cover."""
    import shapely

    if not len(faces) or not np.isfinite(points[:, :2]).all():
        return []
    sites, same = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    xy, faces = np.column_stack([sites.real, sites.imag]), same[faces]
    edges = np.sort(faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    keys, uses = np.unique(edges[:, 0] * len(xy) + edges[:, 1], return_counts=True)
    rim = np.column_stack(np.divmod(keys[uses % 2 == 1], len(xy)))
    area = shapely.build_area(shapely.multilinestrings(xy[rim[rim[:, 0] != rim[:, 1]]]))
    first, second = (sites[faces[:, corner]] - sites[faces[:, 0]] for corner in (1, 2))
    sizes = np.abs((first.conj() * second).imag) / 2
    if not (area.is_valid and np.isclose(area.area, sizes.sum(), rtol=1e-6)):  # faces overlap
        area = shapely.union_all(shapely.polygons(xy[faces[sizes > 0]]))
    return [
        (Shape.HOLE if place else Shape.LINE, shapely.get_coordinates(ring))
        for polygon in shapely.get_parts(area)
        for place, ring in enumerate(shapely.get_rings(polygon))
    ]


def _stated_boundaries(surface: Element) -> list[tuple[Shape, np.ndarray]]:
    shapes = {"outer": Shape.LINE, "island": Shape.LINE, "void": Shape.HOLE}
    rings = []
    for boundary in surface.iter("Boundary"):
        ring, kind = _listed(boundary)[:, :2], boundary.get("bndType", "outer")
        if kind in shapes and len(ring) > 2:
            is_closed = (ring[0] == ring[-1]).all()
            rings.append((shapes[kind], ring if is_closed else np.vstack([ring, ring[0]])))
    return rings


def _survey(root: Element, tag: str) -> Features:
    """The named points with the figures drawn between them, or one kind of figure alone."""
    # A group of points lists its members again, by reference and without coordinates.
    nodes = [node for node in root.iter("CgPoint") if (node.text or "").strip()]
    known = {node.get("name", ""): _position(node) for node in nodes}
    nodes = nodes if tag == "CgPoint" else []
    runs = [(Shape.POINTS, np.array([_position(node)])) for node in nodes]
    owners, elements = list(range(len(nodes))), list(nodes)
    figures = list(root.iter("PlanFeature" if tag == "CgPoint" else tag))
    for figure in figures:
        chains = _chains(figure, known)
        runs += [(Shape.LINE, chain) for chain in chains]
        owners += [len(elements)] * len(chains)
        elements.append(figure)
    fields = {
        "name": np.array([each.get("name", "") for each in elements], dtype=object),
        "code": np.array([e.get("code") or e.get("desc", "") for e in elements], dtype=object),
    }
    features = Features.of(runs, owners=np.array(owners, np.int64), fields=fields)
    features.lines_are_data = not nodes
    if spirals := sum(len(figure.findall("CoordGeom/Spiral")) for figure in figures):
        features.notes.append(f"{counted(spirals, 'spiral')} are drawn as parabolas.")
    return features


def _chains(figure: Element, known: dict[str, list[float]]) -> list[np.ndarray]:
    """A figure's lines and curves, joined where one starts at the end of the last."""
    chains: list[list[np.ndarray]] = []
    for element in figure.iterfind("CoordGeom/*"):
        piece = _piece(element, known)
        if len(piece) < 2:
            continue
        if chains and np.abs(chains[-1][-1][-1, :2] - piece[0, :2]).max() < 1e-3:
            chains[-1].append(piece[1:])
        else:
            chains.append([piece])
    joined = [np.vstack(chain) for chain in chains]
    for line in joined:
        if len(line) > 3 and np.abs(line[0, :2] - line[-1, :2]).max() < 1e-3:
            line[-1] = line[0]
    return joined


def _piece(element: Element, known: dict[str, list[float]]) -> np.ndarray:
    def named(name: str) -> list[float]:
        if name not in known:
            raise damaged(f"a figure names the point “{name[:40]}”, which it lacks")
        return known[name]

    def place(tag: str) -> np.ndarray:
        node = element.find(tag)
        if node is None:
            raise damaged(f"a {element.tag} has no {tag}")
        has_own = (node.text or "").strip()
        return np.array(_position(node) if has_own else named(node.get("pntRef", "")))

    match element.tag:
        case "Line":
            return np.array([place("Start"), place("End")])
        case "Curve":
            start, end, centre = place("Start"), place("End"), place("Center")
            turn = np.angle(
                complex(*(end - centre)[:2]) * complex(*(start - centre)[:2]).conjugate()
            )
            way = -1 if element.get("rot") == "cw" else 1
            return arc(start, end, way * (way * turn % (2 * np.pi)))
        case "Spiral":
            t = np.linspace(0, 1, 17)[:, None]
            return (
                (1 - t) ** 2 * place("Start") + 2 * t * (1 - t) * place("PI") + t**2 * place("End")
            )
        case "Chain":
            return np.array([named(name) for name in (element.text or "").split()])
    return _listed(element)


def _position(element: Element) -> list[float]:
    """Easting, northing and height."""
    words = (element.text or "").replace(",", " ").split()
    try:
        northing, easting, height = [*map(float, words), np.nan][:3]
    except ValueError:
        raise damaged(f"the point “{' '.join(words)[:60]}” is not two or three numbers") from None
    return [easting, northing, height]


def _listed(element: Element) -> np.ndarray:
    """(K, 3) from the lists of coordinates in an element. A contour gives their height."""
    parts = [np.zeros((0, 3))]
    for width in (3, 2):
        for listing in element.iterfind(f"PntList{width}D"):
            numbers = np.array((listing.text or "").replace(",", " ").split(), np.float64)
            if len(numbers) % width:
                raise damaged(f"a list of points does not have {width} numbers for each")
            rows = numbers.reshape(-1, width)
            heights = (
                rows[:, 2] if width == 3 else np.full(len(rows), float(element.get("elev", "nan")))
            )
            parts.append(np.column_stack([rows[:, 1], rows[:, 0], heights]))
    return np.vstack(parts)


def _set_system(features: Features, root: Element) -> None:
    system = root.find("CoordinateSystem")
    stated = {} if system is None else system.attrib
    name = stated.get("horizontalCoordinateSystemName") or stated.get("name", "")
    code = stated.get("epsgCode") or name * name.upper().startswith("EPSG:")
    code = code.upper().removeprefix("EPSG:").strip()
    if code.isdecimal() and int(code):
        features.crs = f"EPSG:{int(code)}"
    elif "[" in stated.get("ogcWktCode", ""):
        features.crs = stated["ogcWktCode"]
    elif name:
        features.notes.append(f"The coordinate system “{name[:80]}” has no code, and is left out.")
    units = root.find("Units/*")
    stated = {} if units is None else units.attrib
    across, up = (stated.get(key) for key in ("linearUnit", "elevationUnit"))
    features.xy_unit = _UNITS.get(across or "")
    is_alike = up is None or (up == "feet" and features.xy_unit == "us-ft")
    features.z_unit = features.xy_unit if is_alike else _UNITS.get(up or "")
    # The numbers are in the file's unit whatever the code's is, but "foot" is said of both feet.
    unit, coded = unit_called(features.xy_unit), system_of(features.crs)
    if unit and coded and coded.xy_unit and coded.horizontal and coded.horizontal.is_projected:
        if abs(unit.size / coded.xy_unit.size - 1) > 1e-5:
            features.crs = as_text(in_unit(coded.horizontal, unit), coded.vertical)
            features.notes.append(f"{coded.name} is taken in the file's own {unit.title}.")
        elif features.z_unit == features.xy_unit:
            features.xy_unit = features.z_unit = coded.xy_unit.name


LANDXML = vector_format(
    "LandXML",
    ".xml",
    _read,
    write_tin=write_landxml,
    list_layers=lambda path: tuple(_parse(path, lambda _: None)[1]),
    signature=rb"(?s)\s*<(.*<)?(\w+:)?LandXML[\s>]",
    needs_signature=False,
)
