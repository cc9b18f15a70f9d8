"""The factorisation that `normal_matrix` lays out, and the solution of equations with it."""

import numpy as np

from controllers.solvers.interior_point.normal_matrix import Factor
from controllers.solvers.lanes import LANES, filled, load, store, where_below
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_IMPLIED = 1e-15
"""The share of its diagonal below which a pivot's row counts as implied by the others."""

kernel = compiled(error_model="numpy", _nrt=False, no_cpython_wrapper=True)
"""For the parts of the solver. They allocate nothing, so they need not count references to their many arrays.
Only kernels can call them."""


@kernel
def clear(vectors: Array) -> None:
    for first in range(0, len(vectors), LANES):
        store(vectors, first, filled(0.0))


@kernel
def join(factor: Factor, count: int, values: Array) -> None:
    """Add the first `count` joins' values on the borders to those of the joints."""
    for index in range(count):
        values[factor.joins[index, 1]] += values[factor.joins[index, 0]]


@kernel
def copy_joints(factor: Factor, vectors: Array) -> None:
    """Give each copy of a joint, on the borders, that joint's value."""
    for index in range(factor.copies):
        vectors[factor.joins[index, 0]] = vectors[factor.joins[index, 1]]


@kernel
def _eliminate(factor: Factor, first: int, stop: int, update: int) -> int:
    """Takes the first of these columns' updates, and returns the one after their last."""
    values = factor.value
    for column in range(first, stop):
        pivot = load(values, column * LANES)
        inverse = where_below(_IMPLIED * load(factor.diagonal, column * LANES), pivot, 1.0 / pivot, 0.0)
        store(values, column * LANES, inverse)
        end = np.int64(factor.start[np.uint64(column + 1)])
        for entry in range(np.int64(factor.start[np.uint64(column)]), end):
            scaled = load(values, entry * LANES) * inverse
            for other in range(entry, end):
                target = factor.update_target[np.uint64(update)]
                store(values, target, load(values, target) - scaled * load(values, other * LANES))
                update += 1
            store(values, entry * LANES, scaled)
    return update


@kernel
def factorise(factor: Factor) -> None:
    """Turn the values of A·D·Aᵀ into those of L, with 1/Δ on the diagonal, or 0 for a row that others imply."""
    for first in range(0, len(factor.diagonal), LANES):
        store(factor.diagonal, first, load(factor.value, first))
    join(factor, factor.copies, factor.diagonal)
    update = _eliminate(factor, np.int64(0), factor.first_border, np.int64(0))
    join(factor, len(factor.joins), factor.value)
    _eliminate(factor, factor.first_joint, len(factor.start) - 1, update)


@kernel
def _forward(factor: Factor, first: int, stop: int, vectors: Array) -> None:
    for column in range(np.uint64(first), np.uint64(stop)):
        known = load(vectors, factor.row[column])
        for entry in range(np.uint64(factor.start[column]), np.uint64(factor.start[column + np.uint64(1)])):
            row = factor.row[entry]
            store(vectors, row, load(vectors, row) - load(factor.value, np.int64(entry) * LANES) * known)


@kernel
def _backward(factor: Factor, first: int, stop: int, vectors: Array) -> None:
    for column in range(stop - 1, first - 1, -1):
        unknown = load(vectors, column * LANES) * load(factor.value, column * LANES)
        begin, end = np.int64(factor.start[np.uint64(column)]), np.int64(factor.start[np.uint64(column + 1)])
        for entry in range(end - 1, begin - 1, -1):  # the row that was solved last is needed last
            known = load(vectors, factor.row[np.uint64(entry)])
            unknown = unknown - load(factor.value, entry * LANES) * known
        store(vectors, column * LANES, unknown)


@kernel
def substitute(factor: Factor, vectors: Array) -> None:
    """Solve in place. A joint's right-hand side is the sum over its copies, and each copy gets its solution."""
    rows = len(factor.start) - 1
    _forward(factor, np.int64(0), factor.first_border, vectors)
    clear(vectors[factor.first_joint * LANES :])
    join(factor, factor.copies, vectors)
    _forward(factor, factor.first_joint, rows, vectors)
    _backward(factor, factor.first_joint, rows, vectors)
    copy_joints(factor, vectors)
    _backward(factor, np.int64(0), factor.first_border, vectors)
