"""The very triangles of a fit by triangles, trimmed to a footprint."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.methods.cut_triangles import CutTriangles
from engine.methods.triangles import Triangles
from engine.model import Model, approximant_of
from engine.spatial.constrained import constrained_triangulation, segments_of
from engine.spatial.index import Index, in_space
from engine.spatial.linework import cross
from engine.spatial.polygons import Polygons
from engine.surfaces import topology


def is_tin(model: object) -> bool:
    """Whether its surface is made of flat triangles, with nothing to bend them."""
    if not isinstance(model, Model):
        return False
    fit, settings = approximant_of(model), model.settings
    is_bent = settings.get("bounds") or settings.get("transform") == "log" or model.effects
    if is_bent or fit.samples.dimension != 2:
        return False
    return isinstance(fit, CutTriangles) or (isinstance(fit, Triangles) and fit.faces.shape[1] == 3)


def tin_nodes(model: Model) -> tuple[Floats, Indices]:
    """Nodes in the data's coordinates, and counter-clockwise faces."""
    fit = approximant_of(model)
    samples, barriers = fit.samples, fit.samples.barriers
    if isinstance(fit, Triangles):
        local, faces = samples.sites, fit.faces
    else:
        assert barriers
        local, faces = in_space(barriers.mesh.points), barriers.mesh.faces
    nodes = samples.frame.to_true(local)
    # The way through the fit's coordinates has rounded them, and a surveyor checks every digit.
    lines = (*barriers.given.breaklines, *barriers.given.faults) if barriers else ()
    given = np.vstack([samples.points[samples.site_of_row >= 0], *(x[:, :2] for x in lines)])
    nearest, gaps = Index(given).closest(nodes)
    is_given = gaps <= 64 * np.spacing(np.abs(given).max())
    nodes[is_given] = given[nearest[is_given]]
    return nodes, np.where((_turns(nodes, faces) < 0)[:, None], faces[:, ::-1], faces)


def trimmed(nodes: Floats, faces: Indices, polygons: Polygons) -> tuple[Floats, Indices]:
    """Those that the edge passes through are divided along it, and the others stay or go whole."""
    import shapely

    on_rings, sides = segments_of(polygons.rings)
    tolerance = 64 * float(np.spacing(np.abs(np.vstack([nodes, on_rings])).max()))
    tree = shapely.STRtree(shapely.polygons(nodes[faces]))
    met = tree.query(shapely.linestrings(on_rings[sides]), "dwithin", 8 * tolerance)[1]
    # With those on the rim, since the polygons may reach beyond it.
    is_met = topology.marked(met, len(faces))
    is_met |= (topology.find_twins(faces) < 0).reshape(-1, 3).any(axis=1)
    used, near = topology.compact(faces[is_met], len(nodes))
    edges = np.vstack([np.column_stack(topology.half_edges(near)), sides + len(used)])
    found = constrained_triangulation(np.vstack([nodes[used], on_rings]), edges, tolerance)

    centres = found.points[found.faces].mean(axis=1)
    which, under = tree.query(shapely.points(centres), "intersects")
    is_new = polygons.holds(centres) & ~topology.marked(which[~is_met[under]], len(centres))
    longest = np.ptp(found.points[found.faces], axis=1).max(axis=1)
    is_new &= _turns(found.points, found.faces) > tolerance / 4 * longest
    numbers = np.r_[used, len(nodes) + np.arange(len(found.points) - len(used))]
    whole = faces[~is_met & polygons.holds(nodes[faces].mean(axis=1))]
    nodes = np.vstack([nodes, found.points[len(used) :]])
    kept, faces = topology.compact(np.vstack([whole, numbers[found.faces[is_new]]]), len(nodes))
    return nodes[kept], faces


def _turns(nodes: Floats, faces: Indices) -> Floats:
    return cross(nodes[faces[:, 1]] - nodes[faces[:, 0]], nodes[faces[:, 2]] - nodes[faces[:, 0]])
