"""Quadratic patches over the tangent planes of neighbourhoods, and what they say of each point."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner, inner_sum

# The columns of a patch. Its frame is two tangents and the normal, and lengths are in reaches.
ORIGIN, FRAME, HEIGHT, REACH, VARIANCE, KEPT, THICKNESS, BREADTH, PATCH_COLUMNS = (
    0, 3, 12, 18, 19, 20, 21, 22, 23,
)  # fmt: skip
# The columns of the sums that a point collects from the patches around it.
WEIGHT, SHIFT, NORMAL, MISFIT, SURPRISE, SUM_COLUMNS = 0, 1, 4, 7, 8, 9

_CUT = 4.0  # mean absolute residuals, beyond which a point is left out of a patch
_U, _V, _Z, _WINDOW, _WEIGHT, _RESIDUAL = 3, 4, 5, 6, 7, 8  # rows of the work, after the offsets


@inner_sum
def _covariance(work: Floats) -> tuple[float, float, float, float, float, float]:
    total = x = y = z = xx = yy = zz = xy = xz = yz = 0.0
    for j in range(work.shape[1]):
        w, a, b, c = work[_WEIGHT, j], work[0, j], work[1, j], work[2, j]
        total += w
        x, y, z = x + w * a, y + w * b, z + w * c
        xx, yy, zz = xx + w * a * a, yy + w * b * b, zz + w * c * c
        xy, xz, yz = xy + w * a * b, xz + w * a * c, yz + w * b * c
    s = 1.0 / total
    return (
        xx - x * x * s, yy - y * y * s, zz - z * z * s,
        xy - x * y * s, xz - x * z * s, yz - y * z * s,
    )  # fmt: skip


@inner
def _fit_frame(work: Floats, patch: Floats) -> None:
    """The normal is the covariance's least eigenvector, which powers of its adjugate single out."""
    xx, yy, zz, xy, xz, yz = _covariance(work)
    trace = xx + yy + zz + 1e-30
    xx, yy, zz = xx + 1e-9 * trace, yy + 1e-9 * trace, zz + 1e-9 * trace
    a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    d, e, f = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    patch[BREADTH] = (a + b + c) / trace**2  # ¼ for a disc and 0 for a line
    for _ in range(4):
        s = 1.0 / (a + b + c) ** 2
        a, b, c, d, e, f = (
            s * (a * a + d * d + e * e), s * (d * d + b * b + f * f), s * (e * e + f * f + c * c),
            s * (a * d + d * b + e * f), s * (a * e + d * f + e * c), s * (d * e + b * f + f * c),
        )  # fmt: skip
    n0, n1, n2 = (a, d, e) if a >= max(b, c) else (d, b, f) if b >= c else (e, f, c)
    s = 1.0 / np.sqrt(n0 * n0 + n1 * n1 + n2 * n2)
    n0, n1, n2 = n0 * s, n1 * s, n2 * s
    across = n0 * n0 * xx + n1 * n1 * yy + n2 * n2 * zz
    patch[THICKNESS] = (across + 2 * (n0 * n1 * xy + n0 * n2 * xz + n1 * n2 * yz)) / trace
    u0, u1, u2 = (-n1, n0, 0.0) if abs(n2) < 0.7 else (0.0, -n2, n1)
    s = 1.0 / np.sqrt(u0 * u0 + u1 * u1 + u2 * u2)
    u0, u1, u2 = u0 * s, u1 * s, u2 * s
    v0, v1, v2 = n1 * u2 - n2 * u1, n2 * u0 - n0 * u2, n0 * u1 - n1 * u0
    for k, entry in enumerate((u0, u1, u2, v0, v1, v2, n0, n1, n2)):
        patch[FRAME + k] = entry
    for j in range(work.shape[1]):
        x, y, z = work[0, j], work[1, j], work[2, j]
        work[_U, j] = u0 * x + u1 * y + u2 * z
        work[_V, j] = v0 * x + v1 * y + v2 * z
        work[_Z, j] = n0 * x + n1 * y + n2 * z


@inner_sum
def _fit_height(work: Floats, system: Floats, patch: Floats) -> None:
    """Least squares for z in 1, u, v, u², uv, v²."""
    m = mu = mv = uu = uv = vv = uuu = uuv = uvv = vvv = u4 = u3v = u2v2 = uv3 = v4 = 0.0
    z1 = zu = zv = zuu = zuv = zvv = 0.0
    for j in range(work.shape[1]):
        w, u, v, z = work[_WEIGHT, j], work[_U, j], work[_V, j], work[_Z, j]
        a, b, c = w * u * u, w * u * v, w * v * v
        m, mu, mv, uu, uv, vv = m + w, mu + w * u, mv + w * v, uu + a, uv + b, vv + c
        uuu, uuv, uvv, vvv = uuu + a * u, uuv + a * v, uvv + c * u, vvv + c * v
        u4, u3v, u2v2 = u4 + a * u * u, u3v + a * u * v, u2v2 + a * v * v
        uv3, v4 = uv3 + c * u * v, v4 + c * v * v
        z1, zu, zv = z1 + w * z, zu + w * u * z, zv + w * v * z
        zuu, zuv, zvv = zuu + a * z, zuv + b * z, zvv + c * z
    ridge = 1e-6 * m  # what the points leave open stays flat
    upper = (
        m, mu, mv, uu, uv, vv, z1,
        uu + ridge, uv, uuu, uuv, uvv, zu,
        vv + ridge, uuv, uvv, vvv, zv,
        u4 + ridge, u3v, u2v2, zuu,
        u2v2 + ridge, uv3, zuv,
        v4 + ridge, zvv,
    )  # fmt: skip
    at = 0
    for i in range(6):
        for j in range(i, 7):
            system[i, j] = upper[at]
            at += 1
    for k in range(6):
        system[k, k] = 1.0 / system[k, k]
        for i in range(k + 1, 6):
            multiple = system[k, i] * system[k, k]
            for j in range(i, 7):
                system[i, j] -= multiple * system[k, j]
    for i in range(5, -1, -1):
        rest = system[i, 6]
        for j in range(i + 1, 6):
            rest -= system[i, j] * patch[HEIGHT + j]
        patch[HEIGHT + i] = rest * system[i, i]


@inner_sum
def _judge(work: Floats, patch: Floats, noise: float) -> int:
    """Record the residuals' variance, weigh anew, and count the points that changed sides."""
    c, cu, cv = patch[HEIGHT], patch[HEIGHT + 1], patch[HEIGHT + 2]
    cuu, cuv, cvv = patch[HEIGHT + 3], patch[HEIGHT + 4], patch[HEIGHT + 5]
    whole = total = squared_weights = absolute = squares = 0.0
    for j in range(work.shape[1]):
        w, u, v = work[_WEIGHT, j], work[_U, j], work[_V, j]
        r = abs(work[_Z, j] - c - u * (cu + cuu * u + cuv * v) - v * (cv + cvv * v))
        work[_RESIDUAL, j] = r
        whole, total, squared_weights = whole + work[_WINDOW, j], total + w, squared_weights + w * w
        absolute, squares = absolute + w * r, squares + w * r * r
    patch[VARIANCE] = squares / max(total - 5.4 * squared_weights / total, 0.05 * total)
    patch[KEPT] = total / whole
    if total < whole:  # a few chosen points fit well by chance
        patch[VARIANCE] += 1e-4 * max(11.0 - total**2 / squared_weights, 0.0)
    cut, changes = _CUT * max(absolute / total, 0.8 * noise, 1e-6), 0
    for j in range(work.shape[1]):
        w = work[_WINDOW, j] if work[_RESIDUAL, j] < cut else 0.0
        changes += w != work[_WEIGHT, j]
        work[_WEIGHT, j] = w
    return changes


@compiled
def fit_patches(
    points: Floats,
    centres: Floats,
    guides: Floats,
    members: Indices,
    reaches: Floats,
    noise: float,
    out: Floats,
) -> None:
    """A patch for each row of `members`, refitted without the points that lie far off it.

    It starts from the points near the plane across its guide, so as to stay on one side of a wall.
    """
    work, system = np.empty((9, members.shape[1])), np.empty((6, 7))
    for row in range(len(members)):
        patch, scale = out[row], 1.0 / reaches[row]
        patch[REACH] = reaches[row]
        for axis in range(3):
            patch[ORIGIN + axis] = centres[row, axis]
        for j in range(members.shape[1]):
            square = height = 0.0
            for axis in range(3):
                work[axis, j] = (points[members[row, j], axis] - centres[row, axis]) * scale
                square += work[axis, j] ** 2
                height += work[axis, j] * guides[row, axis]
            work[_WINDOW, j] = 1.0 - 0.8 * square
            is_near = abs(height) < 3 * noise * scale + 0.15 * np.sqrt(square)
            work[_WEIGHT, j] = work[_WINDOW, j] * (1.0 if is_near or square == 0.0 else 1e-6)
        for _ in range(3):
            _fit_frame(work, patch)
            _fit_height(work, system, patch)
            if _judge(work, patch, noise * scale) == 0:
                break


@compiled
def measure_steepness(points: Floats, neighbours: Indices, patches: Floats, out: Floats) -> None:
    """The mean sine of the angle at which each point is seen from its neighbours' patches."""
    for i in range(len(points)):
        total = 0.0
        for j in neighbours[i]:
            square = height = 0.0
            for axis in range(3):
                square += (points[i, axis] - points[j, axis]) ** 2
                height += (points[i, axis] - points[j, axis]) * patches[j, FRAME + 6 + axis]
            total += abs(height) / np.sqrt(square + 1e-100)
        out[i] = total / (neighbours.shape[1] - 1)


@compiled
def collect_offers(
    points: Floats, members: Indices, patches: Floats, noise: float, sums: Floats
) -> None:
    """Each patch offers its members a place and a normal, weighted by how small an error is likely.

    So wide patches prevail where the surface is plain, and those from one side at an edge.
    """
    count = members.shape[1]
    for row in range(len(members)):
        p, reach = patches[row], patches[row, REACH]
        scale = 1.0 / reach
        floor, variance = noise**2 + (1e-4 * reach) ** 2, p[VARIANCE] * reach**2
        bias = max(variance - noise**2, 0.0)
        tolerance = 1.0 / (max(variance, floor) + (0.02 * reach) ** 2)
        for j in range(count):
            i = members[row, j]
            x = (points[i, 0] - p[ORIGIN]) * scale
            y = (points[i, 1] - p[ORIGIN + 1]) * scale
            z = (points[i, 2] - p[ORIGIN + 2]) * scale
            u = p[FRAME] * x + p[FRAME + 1] * y + p[FRAME + 2] * z
            v = p[FRAME + 3] * x + p[FRAME + 4] * y + p[FRAME + 5] * z
            h = p[FRAME + 6] * x + p[FRAME + 7] * y + p[FRAME + 8] * z
            du = p[HEIGHT + 1] + 2 * p[HEIGHT + 3] * u + p[HEIGHT + 4] * v
            dv = p[HEIGHT + 2] + 2 * p[HEIGHT + 5] * v + p[HEIGHT + 4] * u
            height = p[HEIGHT] + (u * (du + p[HEIGHT + 1]) + v * (dv + p[HEIGHT + 2])) / 2
            s = 1.0 / np.sqrt(1.0 + du * du + dv * dv)
            n0 = (p[FRAME + 6] - du * p[FRAME] - dv * p[FRAME + 3]) * s
            n1 = (p[FRAME + 7] - du * p[FRAME + 1] - dv * p[FRAME + 4]) * s
            n2 = (p[FRAME + 8] - du * p[FRAME + 2] - dv * p[FRAME + 5]) * s
            shift, out = (height - h) * s * reach, u * u + v * v
            misfit = bias + max(shift**2 - 9 * noise**2, 0.0)
            error = (floor * 8.0 / (count * p[KEPT]) + misfit) * (1.0 + 2.0 * out * out)
            weight = p[KEPT] / error**2
            sums[i, WEIGHT] += weight
            sums[i, MISFIT] += weight * misfit
            if out > 0.0:  # a point cannot vouch for itself
                sums[i, SURPRISE] = min(sums[i, SURPRISE], shift**2 * tolerance)
            facing = n0 * sums[i, NORMAL] + n1 * sums[i, NORMAL + 1] + n2 * sums[i, NORMAL + 2]
            signed = weight if facing >= 0.0 else -weight
            for axis, component in enumerate((n0, n1, n2)):
                sums[i, SHIFT + axis] += weight * shift * component
                sums[i, NORMAL + axis] += signed * component
