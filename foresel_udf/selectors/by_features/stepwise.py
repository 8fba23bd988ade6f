"""Stepwise least squares from sums of products alone."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from foresel_udf.arrays import Floats

# Of the two-sided t test by which a term enters and stays.
SIGNIFICANCE = 0.05
# Among hundreds of candidates some always pass the test, so few cases are allowed few terms.
CASES_PER_TERM = 10
# A column with less than this share of its sum of squares unexplained adds only rounding.
MIN_UNEXPLAINED = 1e-7
# Candidates that span the same space gain the same but for rounding. The first of them enters.
SAME_GAIN = 1e-6


@dataclass(frozen=True)
class Equation:
    columns: list[int]  # the constant first
    coefficients: Floats
    standard_errors: Floats
    adjusted_r2: float
    standard_error: float


def stepwise(gram: Floats, cross: Floats, squares: float) -> Equation:
    """Enter terms while the best is significant, then drop the weakest until all are.

    The arguments are X'X, X'y and y'y, where the first column of X is the constant.
    """
    columns = _forward(gram, cross, squares)
    while True:
        equation = _least_squares(gram, cross, squares, columns)
        ratios = np.abs(equation.coefficients[1:]) / equation.standard_errors[1:]
        if not len(ratios) or ratios.min() >= _critical(gram[0, 0] - len(columns)):
            return equation
        del columns[1 + int(ratios.argmin())]


def _forward(gram: Floats, cross: Floats, squares: float) -> list[int]:
    """A Cholesky factor grows by a row per term, leaving what is unexplained of y and of every column."""
    cases, columns, entering = gram[0, 0], [], 0
    factor, unexplained = np.empty((0, len(gram))), gram.diagonal().copy()
    left, errors = cross.copy(), squares
    while True:
        root = np.sqrt(unexplained[entering])
        row, share = (gram[entering] - factor[:, entering] @ factor) / root, left[entering] / root
        factor, unexplained, left = np.vstack([factor, row]), unexplained - row * row, left - share * row
        errors -= share * share
        columns.append(entering)
        if len(columns) > cases / CASES_PER_TERM or errors <= MIN_UNEXPLAINED * squares:
            return columns
        gains = left * left / np.where(unexplained > MIN_UNEXPLAINED * gram.diagonal(), unexplained, np.inf)
        entering = int(np.argmax(gains >= gains.max() * (1 - SAME_GAIN)))
        freedom = cases - len(columns) - 1
        if gains[entering] * freedom <= _critical(freedom) ** 2 * (errors - gains[entering]):
            return columns


def _least_squares(gram: Floats, cross: Floats, squares: float, columns: list[int]) -> Equation:
    cases, size = gram[0, 0], np.sqrt(gram.diagonal()[columns])
    inverse = np.linalg.inv(gram[np.ix_(columns, columns)] / np.outer(size, size)) / np.outer(size, size)
    coefficients = inverse @ cross[columns]
    least = max(MIN_UNEXPLAINED * squares, np.finfo(float).eps)
    variance = max(squares - coefficients @ cross[columns], least) / max(cases - len(columns), 1)
    total = max(squares - cross[0] ** 2 / cases, least) / max(cases - 1, 1)
    fit = 1 - variance / total if len(columns) > 1 else 0.0
    standard_errors = np.sqrt(variance * inverse.diagonal())
    return Equation(list(columns), coefficients, standard_errors, fit, np.sqrt(variance))


def _critical(freedom: float) -> float:
    return float(stdtrit(freedom, 1 - SIGNIFICANCE / 2))
