"""Linear algebra on matrices so small that a call to LAPACK would cost more than the work.

The compiler's own vector loops take sixteen numbers or more at a time and leave the rest to scalar
code, which is most of a row of a small matrix. So elimination works on *lanes*, eight numbers as
one value, in contiguous rows that are padded so that a step may overrun. Indices are unsigned,
which spares each access the test for a negative one.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy import uint64

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import inner
from engine.loops.radial import dot

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)

Vector = tuple[float, float, float]


@inner
def dot3(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross3(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def fill_monomials(columns: Floats, count: int, powers: Indices, out: Floats) -> None:
    """out[k, j] = monomial k at point j of `columns` (3, n), for the first `count` points."""
    for k in range(len(powers)):
        for j in range(count):
            out[k, j] = 1.0
        for axis in range(3):
            for _ in range(powers[k, axis]):
                for j in range(count):
                    out[k, j] *= columns[axis, j]


@inner
def orthogonalise(rows: Floats, k: int, count: int) -> float:
    """A step of Gram–Schmidt on `count` columns: take row k out of the later ones. Its length."""
    square = dot(rows[k, :count], rows[k])
    for later in range(k + 1, len(rows)):
        share = dot(rows[k, :count], rows[later]) / square
        for j in range(count):
            rows[later, j] -= share * rows[k, j]
    return np.sqrt(square)


@inner
def solve_definite(matrix: Floats, work: Floats, vector: Floats) -> float:
    """Solve a positive definite system in place, as LDLᵀ. Returns the trace of its inverse."""
    size = np.uint64(len(vector))
    for i in range(size):  # L goes below the diagonal, 1 / D on it, and LD above
        for j in range(i + np.uint64(1)):
            entry = matrix[i, j]
            for k in range(j):
                entry -= work[i, k] * work[k, j]
            if j < i:
                work[j, i], work[i, j] = entry, entry * work[j, j]
            else:
                work[i, i] = 1.0 / entry
        for k in range(i):
            vector[i] -= work[i, k] * vector[k]
    for step in range(size):
        last = size - np.uint64(1) - step
        vector[last] *= work[last, last]
        for k in range(last + np.uint64(1), size):
            vector[last] -= work[k, last] * vector[k]
    trace = 0.0
    for j in range(size):  # column j of L⁻¹ takes the place of row j of LD
        trace += abs(work[j, j])
        for i in range(j + np.uint64(1), size):
            entry = -work[i, j]
            for k in range(j + np.uint64(1), i):
                entry -= work[i, k] * work[j, k]
            work[j, i] = entry
            trace += entry * entry * abs(work[i, i])
    return trace


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def _instruction(definition: Any) -> Any:
    """Callers leave out the first argument of each definition below, which numba supplies."""
    return intrinsic(definition)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


@_instruction
def load(_: Any, array: Any, at: Any) -> Any:
    """array.flat[at : at + LANES]."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _lanes(array, types.intp), generate


@_instruction
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """array.flat[at : at + LANES] = value, which may be one number."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, *arguments[:2])
        builder.store(_spread(builder, arguments[2]), address, align=8)

    return types.void(array, types.intp, value), generate


@_instruction
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lanes(types.float64), lambda _, builder, __, arguments: _spread(builder, arguments[0])


@_instruction
def total(_: Any, lanes: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        vector, width = arguments[0], LANES
        while width := width // 2:
            turned = ir.VectorType(_INDEX, LANES)([(k + width) % LANES for k in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, turned))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_lanes), generate


def _define(symbol: Any, instruction: str) -> None:
    """An operator between lanes, or between lanes and a number."""
    pairs = ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes))

    @type_callable(symbol)
    def _(_: Any) -> Any:
        return lambda left, right: _lanes if (left, right) in pairs else None

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        operands = [_spread(builder, argument) for argument in arguments]
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for pair in pairs:
        lower_builtin(symbol, *pair)(generate)


_define(operator.add, "fadd")


_define(operator.sub, "fsub")


_define(operator.mul, "fmul")


@inner
def _exchange_rows(matrix: Floats, size: int, k: int) -> int:
    """Bring up the row, from k on, with the largest entry in column k. Returns which it was."""
    stride, pivot, largest = matrix.shape[1], k, 0.0
    for i in range(k, size):
        entry = abs(matrix[uint64(i), uint64(k)])
        pivot, largest = i if entry > largest else pivot, entry if entry > largest else largest
    for j in range(0, size, LANES):
        own, other = load(matrix, k * stride + j), load(matrix, pivot * stride + j)
        store(matrix, k * stride + j, other)
        store(matrix, pivot * stride + j, own)
    return pivot


@inner
def factor_padded(matrix: Floats, size: int, pivots: Indices) -> None:
    """LU with row exchanges, in place, of the leading `size` rows and columns.

    LANES columns of zeros must follow them. Two columns are eliminated in each pass over the rest.
    """
    stride = matrix.shape[1]
    for k in range(0, size, 2):
        pivots[k] = _exchange_rows(matrix, size, k)
        if k + 1 == size:
            break
        a, b, rest = uint64(k), uint64(k + 1), uint64(k + 2)
        inverse, beside = 1.0 / matrix[a, a], matrix[a, b]
        for i in range(b, uint64(size)):
            multiple = matrix[i, a] * inverse
            matrix[i, a] = multiple
            matrix[i, b] -= multiple * beside
        pivots[b] = _exchange_rows(matrix, size, k + 1)
        inverse = 1.0 / matrix[b, b]
        for i in range(rest, uint64(size)):
            matrix[i, b] *= inverse
        for j in range(k + 2, size, LANES):
            first = load(matrix, k * stride + j)
            second = load(matrix, (k + 1) * stride + j) - matrix[b, a] * first
            at = (k + 1) * stride + j
            store(matrix, at, second)
            for i in range(rest, uint64(size)):
                at += stride
                store(matrix, at, load(matrix, at) - matrix[i, a] * first - matrix[i, b] * second)


@inner
def substitute_padded(matrix: Floats, size: int, pivots: Indices, vector: Floats) -> None:
    """Solve in place with the factors that `factor_padded` left."""
    end = uint64(size)
    for k in range(end):
        other = uint64(pivots[k])
        vector[k], vector[other] = vector[other], vector[k]
    for k in range(end):
        known = vector[k]
        for i in range(k + uint64(1), end):
            vector[i] -= matrix[i, k] * known
    for step in range(size):
        last = uint64(size - 1 - step)
        known = vector[last] = vector[last] / matrix[last, last]
        for i in range(last):
            vector[i] -= matrix[i, last] * known
