"""Least squares for kernels: a small symmetric solver, and the regression of a series on its lags."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import allocating_kernel, kernel

# A regressor with less than this share of its variation unexplained by earlier ones is left out.
MIN_PIVOT = 1e-11


@kernel
def solve(matrix: Floats, size: int, vector: Floats) -> None:
    """Replace `vector` by the solution of the normal equations; a redundant unknown is 0.

    `matrix` holds `size` rows of `size`, end to end. Its lower triangle is read and overwritten.
    """
    for i in range(size):
        row = i * size
        for j in range(i + 1):
            total = matrix[row + j]
            for k in range(j):
                total -= matrix[row + k] * matrix[j * size + k]
            if j < i:
                matrix[row + j] = total * matrix[j * size + j]
                vector[i] -= matrix[row + j] * vector[j]
            else:
                matrix[row + i] = 1 / np.sqrt(total) if total > MIN_PIVOT * matrix[row + i] > 0 else 0.0
        vector[i] *= matrix[row + i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[j * size + i] * vector[j]
        vector[i] *= matrix[i * size + i]


@allocating_kernel
def regress_on_lags(w: Floats, start: int, constant: bool, coefficients: Floats) -> tuple[float, float]:
    """Regress `w[start:]` on its lags, and return the residual and the total sum of squares.

    Fills `coefficients` with the constant, or 0, then one value per lag. Its length sets the order,
    which is at most `start`.
    """
    order, n = len(coefficients) - 1, len(w)
    matrix, means = np.empty(order * order), np.empty(order + 1)
    for i in range(order + 1):
        total = 0.0
        for t in range(start - i, n - i):
            total += w[t]
        means[i] = total / (n - start) if constant else 0.0
    variation = 0.0
    for i in range(order + 1):
        for j in range(i + 1):
            total, left, right, left_mean, right_mean = (
                0.0,
                w[start - i :],
                w[start - j :],
                means[i],
                means[j],
            )
            for t in range(n - start):
                total += (left[t] - left_mean) * (right[t] - right_mean)
            if i == 0:
                variation = total
            elif j == 0:
                coefficients[i] = total
            else:
                matrix[(i - 1) * order + j - 1] = total
    solve(matrix, order, coefficients[1:])
    coefficients[0] = means[0]
    for i in range(1, order + 1):
        coefficients[0] -= coefficients[i] * means[i]
    squares = 0.0
    for t in range(start, n):
        error = w[t] - coefficients[0]
        for i in range(1, order + 1):
            error -= coefficients[i] * w[t - i]
        squares += error * error
    return squares, variation
