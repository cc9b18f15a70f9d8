"""The pattern of A·D·Aᵀ and of its Cholesky factor, worked out once for a fixed A and any diagonal D."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from plants.parameters import Array

Indices = NDArray[np.uint32]


class Pattern(NamedTuple):
    """A factor's values are its diagonal, one for each eliminated row, and then its entries column by column."""

    diagonals: Indices
    """A as pieces of diagonals, which vectorise: each one's first row, first column, first value and length."""
    diagonal_value: Array
    order: Indices
    """The rows of A, as they are eliminated."""
    product_target: Indices
    """A·D·Aᵀ is the sum of product_value × D[product_column] into the factor's value product_target."""
    product_column: Indices
    product_value: Array
    factor_start: Indices
    """Where each column's entries start among the factor's values."""
    factor_row: Indices
    """The row of A of each of the factor's values."""
    update_target: Indices
    """The value that each pair of entries of a column updates, in the order in which the kernel meets them."""


def _pairs(starts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Within each group of consecutive places, every pair (earlier, later or the same), group by group."""
    places = np.arange(starts[0], starts[-1])
    partners = np.repeat(starts[1:], np.diff(starts)) - places
    earlier = np.repeat(places, partners)
    return earlier, earlier + np.arange(len(earlier)) - np.repeat(np.cumsum(partners) - partners, partners)


def _diagonals(matrix: sparse.coo_array) -> tuple[Indices, Array]:
    along = np.lexsort((matrix.col, matrix.row - matrix.col))
    rows, columns = matrix.row[along], matrix.col[along]
    firsts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (np.diff(columns, prepend=-2) != 1))
    pieces = np.column_stack([rows[firsts], columns[firsts], firsts, np.diff(firsts, append=len(rows))])
    return pieces.astype(np.uint32), matrix.data[along]


def analyse(given: sparse.csc_array, order: NDArray[np.int64]) -> Pattern:
    """Rows are eliminated in the given order, which the caller must choose for little fill."""
    matrix = sparse.csc_array(given[order])
    matrix.sum_duplicates()
    size = matrix.shape[0]
    normal = sparse.tril(abs(matrix) @ abs(matrix).T, -1, format="csc")
    below = [set(rows.tolist()) for rows in np.split(normal.indices, normal.indptr[1:-1])]
    for rows in below:
        if rows:  # eliminating a column fills in that of its first row
            below[min(rows)] |= rows - {min(rows)}
    counts = np.array([len(rows) for rows in below])
    starts = size + np.concatenate([[0], np.cumsum(counts)])
    factor_row = np.array([*range(size), *(row for rows in below for row in sorted(rows))])
    codes = np.repeat(np.arange(size), counts) * size + factor_row[size:]

    def place(column: NDArray[np.int64], row: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.where(column == row, row, size + np.searchsorted(codes, column * size + row))

    rows, columns = (
        matrix.indices.astype(np.int64),
        np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr)),
    )
    upper, lower = _pairs(matrix.indptr.astype(np.int64))
    earlier, later = _pairs(starts)
    return Pattern(
        *_diagonals(given.tocoo()),
        order.astype(np.uint32),
        place(rows[upper], rows[lower]).astype(np.uint32),
        columns[upper].astype(np.uint32),
        matrix.data[upper] * matrix.data[lower],
        starts.astype(np.uint32),
        order[factor_row].astype(np.uint32),
        place(factor_row[earlier], factor_row[later]).astype(np.uint32),
    )
