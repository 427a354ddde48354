"""A mesh, how its triangles hang together, and its measures: size, handles and curvature."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask
from engine.core.errors import FitError, Note, Remedy, counted, rounded
from engine.data.samples import as_numbers
from engine.spatial.index import label_groups


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles, and what is worth knowing of how they were made."""

    vertices: Floats  # (V, 3)
    faces: Indices  # (F, 3), counter-clockwise from above or outside
    notes: tuple[Note, ...] = ()
    line_edges: Indices = field(default_factory=lambda: np.empty((0, 2), np.int64), kw_only=True)
    """(E, 2) the ends of the edges that lie along breaklines, and along each side of a fault."""


def check_mesh(mesh: Mesh) -> tuple[Floats, Indices]:
    vertices, faces = as_numbers(mesh.vertices, "vertices"), np.asarray(mesh.faces)
    shaped = vertices.shape[1:] == faces.shape[1:] == (3,) and faces.dtype.kind in "iu"
    if not (shaped and len(faces) and faces.min() >= 0 and faces.max() < len(vertices)):
        raise FitError(
            "The mesh has no triangles, or they do not match its vertices.",
            Remedy("Give (V, 3) vertices, and (F, 3) whole numbers below V"),
        )
    if not np.isfinite(vertices).all():
        raise FitError("Some vertices are not finite.", Remedy("Remove them and their faces"))
    return np.ascontiguousarray(vertices), np.ascontiguousarray(faces, np.int64)


def half_edges(faces: Indices) -> tuple[Indices, Indices]:
    """The vertex that each leaves, and the one that it reaches."""
    return faces.ravel(), np.take(faces, [1, 2, 0], axis=1).ravel()


def following(edges: Indices) -> Indices:
    """The next half-edge round the same face."""
    return edges + np.where(edges % 3 == 2, -2, 1)


def find_twins(faces: Indices) -> Indices:
    """For each half-edge of a manifold mesh, the one that runs back along it, or −1 on a rim."""
    tails, heads = half_edges(faces)
    keys = np.minimum(tails, heads) << 32 | np.maximum(tails, heads)
    order = np.argsort(keys)
    pairs = np.flatnonzero(np.diff(keys[order]) == 0)
    twins = np.full(len(keys), -1)
    twins[order[pairs]], twins[order[pairs + 1]] = order[pairs + 1], order[pairs]
    return twins


def along_lines(mesh: Mesh) -> Indices:
    """The half-edges that are among its `line_edges`."""
    if not len(mesh.line_edges):
        return np.empty(0, np.int64)
    tails, heads = half_edges(np.asarray(mesh.faces, np.int64))
    low, high = np.sort(mesh.line_edges, axis=1).T
    keys = np.minimum(tails, heads) << 32 | np.maximum(tails, heads)
    return np.flatnonzero(np.isin(keys, low << 32 | high))


def across_faults(mesh: Mesh) -> tuple[Indices, Indices]:
    """Pairs of half-edges that are one in plan, but lie on opposite sides of a step."""
    edges = along_lines(mesh)
    ends = np.column_stack([mesh.faces.ravel()[edges], mesh.faces.ravel()[following(edges)]])
    plan = mesh.vertices[ends, 0] + 1j * mesh.vertices[ends, 1]
    low, high = np.sort(np.unique(plan, return_inverse=True)[1].reshape(-1, 2), axis=1).T
    order = np.argsort(keys := low << 32 | high)
    pairs = np.flatnonzero(np.diff(keys[order]) == 0)
    first, second = order[pairs], order[pairs + 1]
    is_open = (ends[first] != ends[second, ::-1]).any(axis=1)
    return edges[first[is_open]], edges[second[is_open]]


def walls_between(faces: Indices, first: Indices, second: Indices) -> Indices:
    """The upright triangles that join each pair of half-edges. At a fault's tip there is one."""
    a, b, c, d = (faces.ravel()[e] for own in (first, second) for e in (following(own), own))
    return np.vstack([np.column_stack([a, b, c])[b != c], np.column_stack([a, c, d])[a != d]])


def is_oriented(faces: Indices) -> bool:
    """Whether no edge is run twice in one direction, or joins a vertex to itself."""
    tails, heads = half_edges(faces)
    return bool(np.diff(np.sort(tails << 32 | heads)).all() and (tails != heads).all())


def label_pieces(faces: Indices, count: int) -> Indices:
    """The connected piece that each vertex is in."""
    return label_groups(faces[:, :2].ravel(), faces[:, 1:].ravel(), count)


def marked(indices: Indices, count: int) -> Mask:
    mask = np.zeros(count, bool)
    mask[indices] = True
    return mask


def compact(faces: Indices, count: int) -> tuple[Indices, Indices]:
    """The vertices that the faces use, and the faces in terms of those alone."""
    used = marked(faces, count)
    return np.flatnonzero(used), faces if used.all() else (np.cumsum(used) - 1)[faces]


def split_pinches(faces: Indices) -> tuple[Indices, Indices]:
    """Give each fan of faces round a vertex its own copy. Returns the sources and the new faces."""
    twins = find_twins(faces)
    paired = np.flatnonzero(twins >= 0)
    fans = label_groups(paired, following(twins[paired]), faces.size)
    sources = np.empty(fans.max(initial=-1) + 1, np.int64)
    sources[fans] = faces.ravel()
    return sources, fans.reshape(-1, 3)


def averaging(tails: Indices, heads: Indices, count: int) -> sparse.csr_array:
    """The matrix that takes the mean over each vertex's neighbours along these edges."""
    both = np.r_[tails, heads], np.r_[heads, tails]
    shares = 1 / np.bincount(both[0], minlength=count)[both[0]]
    return sparse.csr_array((shares, both), shape=(count, count))


def area_vectors(vertices: Floats, faces: Indices) -> Floats:
    """Each face's normal times its area."""
    first, second, third = (np.take(vertices, corner, axis=0) for corner in faces.T)
    return np.cross(second - first, third - first) / 2


def smooth_rims(vertices: Floats, faces: Indices) -> Floats:
    """The vertices, with the steps that a grid leaves in the rims evened out."""
    rim = find_twins(faces) < 0
    tails, heads = (ends[rim] for ends in half_edges(faces))
    mean, vertices = averaging(tails, heads, len(vertices))[tails], vertices.copy()
    for _ in range(3):
        vertices[tails] = (vertices[tails] + mean @ vertices) / 2
    return vertices


@dataclass(frozen=True)
class MeshReport:
    """The topology and the size of a mesh."""

    watertight: bool  # every edge joins two faces, which are wound the same way
    manifold: bool  # the same but for rims, and no two sheets touch at a vertex
    pieces: int
    holes: int  # rims; the outer edge of an open sheet is one
    euler: int  # vertices − edges + faces
    genus: int | None  # the handles of all the pieces; None unless manifold
    area: float
    volume: float | None  # None unless watertight; negative if the faces look inward

    def __str__(self) -> str:
        state = "Watertight" if self.watertight else f"Open, with {counted(self.holes, 'rim')}"
        parts = [state if self.manifold else "Not manifold", counted(self.pieces, "piece")]
        parts += [] if self.genus is None else [f"genus {self.genus}"]
        parts += [f"area {rounded(self.area)}"]
        parts += [] if self.volume is None else [f"volume {rounded(self.volume)}"]
        return "; ".join(parts) + "."


def mesh_report(mesh: Mesh) -> MeshReport:
    """Measure a mesh and its topology. Vertices that no face uses are ignored."""
    vertices, faces = check_mesh(mesh)
    used, faces = compact(faces, len(vertices))
    vertices = vertices[used] - vertices[used[0]]
    tails, heads = half_edges(faces)
    keys = np.minimum(tails, heads) << 32 | np.maximum(tails, heads)
    _, edges, uses = np.unique(keys, return_inverse=True, return_counts=True)
    opposed = np.bincount(edges, np.sign(heads - tails)) == 0
    paired = (uses == 2) & opposed
    manifold = bool((paired | (uses == 1)).all())
    manifold = manifold and len(split_pinches(faces)[0]) == len(vertices)
    rim = uses[edges] == 1
    holes = len(np.unique(label_groups(tails[rim], heads[rim], len(used))[tails[rim]]))
    pieces = int(label_pieces(faces, len(used)).max()) + 1
    euler = len(used) - len(uses) + len(faces)
    areas = area_vectors(vertices, faces)
    return MeshReport(
        watertight=bool(paired.all()),
        manifold=manifold,
        pieces=pieces,
        holes=holes,
        euler=euler,
        genus=(2 * pieces - holes - euler) // 2 if manifold else None,
        area=float(np.linalg.norm(areas, axis=1).sum()),
        volume=float((areas * vertices[faces[:, 0]]).sum() / 3) if paired.all() else None,
    )


def mean_curvature(vertices: Floats, faces: Indices) -> Floats:
    """Half the divergence of the vertex normals, averaged over the faces around each vertex."""

    def at_vertices(*terms: Floats) -> Floats:
        sums = [np.bincount(faces.ravel(), np.repeat(term, 3), len(vertices)) for term in terms]
        return np.column_stack(sums)

    areas = area_vectors(vertices, faces)
    normals = at_vertices(*areas.T)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    sizes = np.linalg.norm(areas, axis=1)
    facing = areas / (sizes[:, None] + 1e-300)
    outflow = np.zeros(len(faces))
    for k in range(3):
        opposite = vertices[faces[:, k - 1]] - vertices[faces[:, k - 2]]
        outflow += (normals[faces[:, k]] * np.cross(facing, opposite)).sum(axis=1) / 2
    sums = at_vertices(outflow, sizes)
    sums += averaging(*half_edges(faces), len(vertices)) @ sums * 2
    return sums[:, 0] / (2 * sums[:, 1] + 1e-300)
