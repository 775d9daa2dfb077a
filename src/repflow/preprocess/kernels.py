"""The compiled loops. They share a file because numba's cache notices changes file by file.

`coefficients` are those of a cubic B-spline, (k, j, i) in C order, with `PAD` extra on each
side. `matrix` takes a point to (i, j, k) in the voxels that the spline was made from.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from repflow.arrays import AnyArray

PAD = 2
# The four taps' weights as cubics in the fraction of a voxel, highest power first.
_WEIGHT_POLYNOMIALS = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@intrinsic
def _weighted_taps(_: Any, array: Any, corner: Any, steps: Any, fractions: Any) -> Any:
    """The weighted sum of a 4 x 4 x 4 block, in vectors of four, which numba cannot express."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, integer = ir.VectorType(ir.FloatType(), 4), ir.IntType(32)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        row_step, slice_step = (builder.extract_value(arguments[2], axis) for axis in range(2))

        def lane(values: Any, index: int) -> Any:
            return builder.shuffle_vector(values, values, ir.VectorType(integer, 4)([index] * 4))

        def multiply_add(first: Any, second: Any, total: Any) -> Any:
            product = builder.fmul(first, second, flags=("contract",))
            return product if total is None else builder.fadd(product, total, flags=("contract",))

        weights = []
        for axis in range(3):
            fraction = builder.extract_value(arguments[3], axis)
            fraction = lane(builder.insert_element(vector(None), fraction, integer(0)), 0)
            weight, *lower = (vector(row) for row in _WEIGHT_POLYNOMIALS.tolist())
            for term in lower:
                weight = multiply_add(weight, fraction, term)
            weights.append(weight)
        block, slice_start = None, builder.gep(data, [arguments[1]])
        for k in range(4):
            plane, row_start = None, slice_start
            for j in range(4):
                row = builder.load(builder.bitcast(row_start, vector.as_pointer()), align=4)
                plane = multiply_add(row, lane(weights[1], j), plane)
                row_start = builder.gep(row_start, [row_step])
            block = multiply_add(plane, lane(weights[2], k), block)
            slice_start = builder.gep(slice_start, [slice_step])
        block = builder.fmul(block, weights[0])
        a, b, c, d = (builder.extract_element(block, integer(i)) for i in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float32(array, corner, steps, fractions), generate


@njit(inline="always")
def _split(position: float, length: int) -> tuple[int, np.float32]:
    """The first tap and the fraction; held within the array whatever the position is."""
    padded = min(max(position, -0.5), length - 2 * PAD - 0.5) + PAD - 1
    tap = min(max(int(padded), 0), length - 4)
    return tap, np.float32(padded - tap)


@njit(inline="always")
def _value(coefficients: AnyArray, i: float, j: float, k: float) -> float:
    slices, rows, columns = coefficients.shape
    tap_i, fraction_i = _split(i, columns)
    tap_j, fraction_j = _split(j, rows)
    tap_k, fraction_k = _split(k, slices)
    corner = (tap_k * rows + tap_j) * columns + tap_i
    steps, fractions = (columns, rows * columns), (fraction_i, fraction_j, fraction_k)
    return _weighted_taps(coefficients, corner, steps, fractions)  # type: ignore[call-arg]


@njit(inline="always")
def _apply(matrix: AnyArray, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        matrix[0, 0] * x + (matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3]),
        matrix[1, 0] * x + (matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3]),
        matrix[2, 0] * x + (matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3]),
    )


@njit(inline="always")
def _depth(coefficients: AnyArray, i: float, j: float, k: float) -> float:
    """Voxels to the nearest face of the image, which lies half a voxel beyond the last centre."""
    slices, rows, columns = coefficients.shape
    beyond = min(columns - i, min(rows - j, slices - k)) - 2 * PAD - 0.5
    return min(min(i, min(j, k)) + 0.5, beyond)


@compiled
def sample_points(
    coefficients: AnyArray, matrix: AnyArray, points: AnyArray, values: AnyArray, depths: AnyArray
) -> None:
    """Fill in each point's value and its depth in the image (negative outside)."""
    for n in range(len(points)):
        i, j, k = _apply(matrix, points[n, 0], points[n, 1], points[n, 2])
        values[n] = _value(coefficients, i, j, k)
        depths[n] = _depth(coefficients, i, j, k)


@compiled
def sample_grid(
    coefficients: AnyArray,
    matrix: AnyArray,
    shift: AnyArray,
    axis: int,
    values: AnyArray,
    outside: AnyArray,
) -> None:
    """Fill a grid (k, j, i), moving each position by `shift` voxels along `axis` unless it is -1.

    `outside` is set where the position misses the image, and is otherwise left as it is.
    """
    for z in range(values.shape[0]):
        for y in range(values.shape[1]):
            for x in range(values.shape[2]):
                i, j, k = _apply(matrix, x, y, z)
                if axis == 0:
                    i += shift[z, y, x]
                elif axis == 1:
                    j += shift[z, y, x]
                elif axis == 2:
                    k += shift[z, y, x]
                values[z, y, x] = _value(coefficients, i, j, k)
                if _depth(coefficients, i, j, k) < 0:
                    outside[z, y, x] = True


@compiled
def normal_equations(
    coefficients: AnyArray,
    matrix: AnyArray,
    points: AnyArray,
    design: AnyArray,
    hessian: AnyArray,
    score: AnyArray,
) -> None:
    """Add D'Wv to `score` and take D'(1 - W)D from `hessian`, for the values v at the points.

    `points` is (n, 6): a position, and voxels to add to it after `matrix`. The weights W fall
    from 1 to 0 over the last voxel before the outermost centres.
    """
    for n in range(len(points)):
        i, j, k = _apply(matrix, points[n, 0], points[n, 1], points[n, 2])
        i, j, k = i + points[n, 3], j + points[n, 4], k + points[n, 5]
        weight = min(max(_depth(coefficients, i, j, k) - 0.5, 0.0), 1.0)
        value = weight * _value(coefficients, i, j, k)
        for a in range(8):
            score[a] += design[n, a] * value
        if weight < 1:
            for a in range(8):
                for b in range(8):
                    hessian[a, b] -= (1 - weight) * design[n, a] * design[n, b]


@compiled
def patch_correlation(
    coefficients: AnyArray,
    matrix: AnyArray,
    points: AnyArray,
    known: AnyArray,
    reach: float,
    flat: float,
) -> float:
    """Mean over patches (patches, n, 3) of r² between the `known` values and the image's.

    Points further than `reach` voxels outside the image add nothing. `flat` is added to variances.
    """
    total = 0.0
    for patch in range(points.shape[0]):
        count, x, y, xx, xy, yy = 1e-9, 0.0, 0.0, 0.0, 0.0, 0.0
        for n in range(points.shape[1]):
            i, j, k = _apply(matrix, points[patch, n, 0], points[patch, n, 1], points[patch, n, 2])
            weight = min(_depth(coefficients, i, j, k) + reach, 1.0)
            if weight > 0:
                ours, theirs = known[patch, n], _value(coefficients, i, j, k)
                count += weight
                x += weight * ours
                y += weight * theirs
                xx += weight * ours * ours
                xy += weight * ours * theirs
                yy += weight * theirs * theirs
        spread = (xx - x * x / count + flat * count) * (yy - y * y / count + flat * count)
        total += count * (xy - x * y / count) ** 2 / spread
    return total / known.size
