"""Radial functions of squared distances, and sums of them.

A profile reaches the loops as one flat array: its form, the factor that turns a squared distance
into t = (r / radius)², then the form's own numbers. So one compiled function serves every kernel.
log and exp are written as plain arithmetic, so that the loops which call them still vectorise.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from engine.core.arrays import Floats
from engine.loops.compiler import compiled, inner, inner_sum

_LN2_HIGH = 0.6931471803691238  # its last 21 bits are zero, so multiples of it are exact
_LN2_LOW = 1.9082149292705877e-10
_TWO_52 = 2.0**52
_TWO_52_BITS = 0x4330000000000000
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_FRACTION_BITS = (1 << 52) - 1
_ATANH_SERIES = tuple(2.0 / (2 * k + 3) for k in range(9))
_EXP_SERIES = tuple(1.0 / math.factorial(k + 2) for k in range(12))

PARTS_OF_OCTAVE = 8
_PART_BITS = 49  # those of the fraction that lie below its leading three

POWER, GAUSSIAN, COMPACT, TABLE = 0.0, 1.0, 2.0, 3.0
TABLE_TERMS = 10  # of each polynomial piece
TABLE_OCTAVES = 50  # below r = 1; smaller distances are lost in the rounding of coordinates
VALUE = -1  # in place of the axis of a derivative
_BLOCK = 2048  # doubles; stays in the first-level cache


def _reinterpret(source: Any, target: Any) -> Any:
    def cast(_typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(cast)


_bits = _reinterpret(types.float64, types.int64)


_float = _reinterpret(types.int64, types.float64)


@inner
def _cubic(c: tuple[float, ...], first: int, x: float) -> float:
    """Estrin's scheme. Horner's is one long chain, and the processor waits on every link."""
    return (c[first] + x * c[first + 1]) + (x * x) * (c[first + 2] + x * c[first + 3])


@inner
def log(x: float) -> float:
    """For x = 2ᵏm with m near 1, log x = k log 2 + 2 atanh((m − 1)/(m + 1)). Finite at 0."""
    bits = _bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    k = _float(((bits >> 52) & 0x7FF) | _TWO_52_BITS) - (_TWO_52 + 1023.0)
    m = _float((bits & _FRACTION_BITS) + _ROOT_HALF_BITS)
    s = (m - 1.0) / (m + 1.0)
    c, z = _ATANH_SERIES, s * s
    fourth = (z * z) * (z * z)
    series = _cubic(c, 0, z) + fourth * (_cubic(c, 4, z) + fourth * c[8])
    return (k * _LN2_HIGH + 2.0 * s) + (s * z * series + k * _LN2_LOW)


@inner
def exp(x: float) -> float:
    """For x = k log 2 + r, exp x = 2ᵏ exp r. Zero below −300, which keeps denormals away."""
    bounded = min(max(x, -300.0), 709.0)
    k = np.floor(bounded * 1.4426950408889634 + 0.5)
    r = (bounded - k * _LN2_HIGH) - k * _LN2_LOW
    c, fourth = _EXP_SERIES, (r * r) * (r * r)
    tail = _cubic(c, 0, r) + fourth * (_cubic(c, 4, r) + fourth * _cubic(c, 8, r))
    series = 1.0 + (r + (r * r) * tail)
    return series * _float(_bits(k + (_TWO_52 + 1023.0)) << 52) if x > -300.0 else 0.0


@inner
def locate(x: float) -> tuple[int, float]:
    """Which part of an octave holds x > 0, counting from x = 1, and where in it, from −1 to 1."""
    bits = _bits(x)
    within = _float(((bits << (52 - _PART_BITS)) & _FRACTION_BITS) | _ONE_BITS)
    return (bits - _ONE_BITS) >> _PART_BITS, 2.0 * within - 3.0


@inner
def _small_power(base: float, exponent: int) -> float:
    """For exponents below 16, by selections that vectorise where a loop would not."""
    square = base * base
    fourth = square * square
    low = (base if exponent & 1 else 1.0) * (square if exponent & 2 else 1.0)
    return low * (fourth if exponent & 4 else 1.0) * (fourth * fourth if exponent & 8 else 1.0)


@inner
def _horner(profile: Floats, first: int, x: float) -> float:
    total = 0.0
    for k in range(len(profile) - 1, first - 1, -1):
        total = total * x + profile[k]
    return total


@inner
def _power(profile: Floats, t: Floats) -> None:
    """uᵝ (a + b log u) with u = t + shift. Where u is zero, a singularity counts as zero."""
    scale, shift, beta, a, b = profile[1], profile[2], profile[3], profile[4], profile[5]
    whole = int(beta)
    if b == 0.0 and beta - whole == 0.5 and 0.0 < beta < 16.0:
        for i in range(len(t)):
            u = t[i] * scale + shift
            t[i] = a * math.sqrt(u) * _small_power(u, whole)
    elif b == 0.0 and beta == -0.5:
        for i in range(len(t)):
            u = t[i] * scale + shift
            t[i] = a / math.sqrt(u) if u > 0.0 else 0.0
    elif b == 0.0 and beta == whole and -16.0 < beta < 0.0:
        for i in range(len(t)):
            u = t[i] * scale + shift
            t[i] = a / _small_power(u, -whole) if u > 0.0 else 0.0
    elif beta == 1.0:  # the thin-plate spline is the usual choice, so it has a loop of its own
        for i in range(len(t)):
            u = t[i] * scale + shift
            t[i] = u * (a + b * log(u))
    elif beta == whole and 0.0 <= beta < 16.0:
        for i in range(len(t)):
            u = t[i] * scale + shift
            t[i] = _small_power(u, whole) * (a + (b * log(u) if u > 0.0 else 0.0))
    else:
        for i in range(len(t)):
            u = t[i] * scale + shift
            logarithm = log(u)
            t[i] = exp(beta * logarithm) * (a + b * logarithm) if u > 0.0 else 0.0


@inner
def _gaussian(profile: Floats, t: Floats) -> None:
    """exp(−t) p(t)."""
    scale, constant = profile[1], profile[2]
    if len(profile) == 3:
        for i in range(len(t)):
            t[i] = constant * exp(-t[i] * scale)
    else:
        for i in range(len(t)):
            t[i] = exp(-t[i] * scale) * _horner(profile, 2, t[i] * scale)


@inner
def _compact(profile: Floats, t: Floats) -> None:
    """(1 − r)₊ᵉ p(r) / rᵐ, where p has at least four coefficients."""
    scale, exponent, pole = profile[1], profile[2], profile[3]
    whole = int(exponent)
    if pole == 0.0 and len(profile) == 8 and exponent == whole and 0 < whole < 16:
        p0, p1, p2, p3 = profile[4], profile[5], profile[6], profile[7]
        for i in range(len(t)):
            r = min(math.sqrt(t[i] * scale), 1.0)
            t[i] = _small_power(1.0 - r, whole) * (p0 + r * (p1 + r * (p2 + r * p3)))
    else:
        is_small = exponent == whole and 0 <= whole < 16
        for i in range(len(t)):
            r = math.sqrt(t[i] * scale)
            if r >= 1.0 or (r == 0.0 and pole > 0.0):
                t[i] = 0.0
            else:
                edge = _small_power(1.0 - r, whole) if is_small else (1.0 - r) ** exponent
                t[i] = edge * _horner(profile, 4, r) / (r**pole if pole > 1.0 else r if pole else 1)


@inner
def _table(profile: Floats, t: Floats) -> None:
    """g(r) (1 − r)ᵉ if the table ends at 1, or else g(r) exp(−r). g is in polynomial pieces."""
    scale, end, exponent, at_zero = profile[1], profile[2], profile[3], profile[4]
    for i in range(len(t)):
        r = math.sqrt(t[i] * scale)
        if 0.0 < r < end:
            part, x = locate(max(r, 2.0**-TABLE_OCTAVES))
            first = np.uint64(5 + (part + TABLE_OCTAVES * PARTS_OF_OCTAVE) * TABLE_TERMS)
            g = 0.0
            for k in range(TABLE_TERMS):
                g = g * x + profile[first + np.uint64(k)]
            t[i] = g * exp(exponent * log(1.0 - r) if end == 1.0 else -r)
        else:
            t[i] = at_zero if r == 0.0 else 0.0


@compiled
def apply_profile(profile: Floats, squares: Floats) -> None:
    """Replace each squared distance by the profile's value there."""
    if profile[0] == POWER:
        _power(profile, squares)
    elif profile[0] == GAUSSIAN:
        _gaussian(profile, squares)
    elif profile[0] == COMPACT:
        _compact(profile, squares)
    else:
        _table(profile, squares)


@inner_sum
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def squared_distances(x: Floats, row: int, centres: Floats, first: int, out: Floats) -> None:
    """From x[row] to as many of `centres` (3, n), starting at `first`, as `out` holds."""
    x0, x1, x2 = x[row, 0], x[row, 1], x[row, 2]
    for k in range(len(out)):
        j = np.uint64(first + k)  # unsigned, or the test for a negative index stops vectorising
        out[k] = (x0 - centres[0, j]) ** 2 + (x1 - centres[1, j]) ** 2 + (x2 - centres[2, j]) ** 2


@compiled
def fill_matrix(profile: Floats, x: Floats, centres: Floats, out: Floats) -> None:
    """out[i, j] = φ(‖xᵢ − cⱼ‖)."""
    for i in range(len(x)):
        squared_distances(x, i, centres, 0, out[i])
        apply_profile(profile, out[i])


@compiled
def add_sums(
    profile: Floats, x: Floats, centres: Floats, coefficients: Floats, axis: int, out: Floats
) -> None:
    """out[i] += Σⱼ cⱼ φ(‖xᵢ − centreⱼ‖), or with an axis, each term times its offset along it."""
    block = np.empty(_BLOCK)
    for first in range(0, len(coefficients), _BLOCK):
        part = coefficients[first : first + _BLOCK]
        width = len(part)
        height = _BLOCK // width
        for top in range(0, len(x), height):
            rows = min(height, len(x) - top)
            for i in range(rows):
                squared_distances(x, top + i, centres, first, block[i * width : (i + 1) * width])
            apply_profile(profile, block[: rows * width])
            for i in range(rows):
                terms = block[i * width : (i + 1) * width]
                if axis != VALUE:
                    for j in range(width):
                        terms[j] *= x[top + i, axis] - centres[axis, first + j]
                out[top + i] += dot(terms, part)
