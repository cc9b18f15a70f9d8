"""The pattern of A·D·Aᵀ and of its Cholesky factor, worked out once for a fixed A and any diagonal D.

The variables fall into *blocks* of the same shape, such as the segments of a horizon. LANES blocks lie side by
side, so that each column, row and entry below is a vector with a lane for each block. An equation that several
blocks share is a *joint*. Each of them has its own copy of it, in a *border* row.

The rows are those inside the blocks, then the borders, and then the joints, which use the first lane alone. The
inner rows are eliminated first. What that leaves on the borders adds up to the joints, which are eliminated last.

Every index is that of a float in a flat array, so that of a vector is a multiple of LANES.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.lanes import LANES
from plants.parameters import Array

Integers = NDArray[np.int64]
Indices = NDArray[np.uint32]


class Entries(NamedTuple):
    """Those of A, with each one's place in the blocks. Rows and columns that have none are left out."""

    row: Integers
    column: Integers
    value: Array
    block: Integers
    """The same for all entries of a column, like `column_slot`."""
    column_slot: Integers
    """Which of its block's variables the column is. Blocks of the same shape use the same slots."""
    row_slot: Integers
    """Likewise. A block's rows are eliminated in this order, and the joints from the last `row` to the first."""


class Matrix(NamedTuple):
    """A, column by column."""

    start: Indices
    """Where each column's entries start in `row`. Their values start at LANES times that."""
    row: Indices
    value: Array
    product_start: Indices
    """Where each column's products start in `product_target`."""
    product_target: Indices
    """The factor's value to which each pair of entries of a column adds, in A·D·Aᵀ."""


class Factor(NamedTuple):
    """L·Δ·Lᵀ. Its values are the diagonal, one for each row, and then the entries of L column by column."""

    start: Indices
    """Where each column's entries start in `row`. Their values start at LANES times that."""
    row: Indices
    update_target: Indices
    """The value that each pair of entries of an eliminated column updates, in the order in which they are met."""
    first_border: int
    first_joint: int
    """Both count rows."""
    joins: Indices
    """Shaped (joins, 2): a value on the borders, and that of the joints to which it adds."""
    copies: int
    """How many of the joins are on the diagonal. They come first, and so also pair a joint with each copy of it."""
    value: Array
    diagonal: Array
    """That of A·D·Aᵀ."""


class Pattern(NamedTuple):
    matrix: Matrix
    factor: Factor
    variables: Indices
    """Shaped (variables, 2): each given column, and where it lies among the columns' lanes."""
    equations: Indices
    """Likewise for the given rows. A joint has the place of one of its copies."""


def aligned_zeros(size: int) -> Array:
    """Floats that start on a cache line, so that no vector lies astride two."""
    spacious = np.zeros(size + LANES)
    first = -spacious.ctypes.data // spacious.itemsize % LANES
    return spacious[first : first + size]


def _pairs(starts: Integers) -> tuple[Integers, Integers]:
    """Within each group of consecutive places, every pair (earlier, later or the same), group by group."""
    places = np.arange(starts[0], starts[-1])
    partners = np.repeat(starts[1:], np.diff(starts)) - places
    earlier = np.repeat(places, partners)
    return earlier, earlier + np.arange(len(earlier)) - np.repeat(np.cumsum(partners) - partners, partners)


def _starts(groups: Integers, count: int) -> Integers:
    return np.searchsorted(groups, np.arange(count + 1))


def _numbered(major: Integers, minor: Integers) -> Integers:
    """The rank of each pair among the distinct ones."""
    return np.unique(major * (minor.max() + 1) + minor, return_inverse=True)[1]


def _filled_in(columns: Integers, rows: Integers, size: int, eliminated: int) -> tuple[Integers, Integers]:
    """The column and row of each entry below the diagonal, once the first columns have been eliminated."""
    below: list[set[int]] = [set() for _ in range(size)]
    for column, row in zip(columns.tolist(), rows.tolist(), strict=True):
        if row > column:
            below[column].add(row)
    for column in range(eliminated):
        later = sorted(below[column])
        for place, row in enumerate(later):
            below[row].update(later[place + 1 :])
            if row < eliminated:  # which passes them on in its turn
                break
    ordered = np.array([row for each in below for row in sorted(each)], np.int64)
    return np.repeat(np.arange(size), [len(each) for each in below]), ordered


def _rows(entries: Entries) -> tuple[Integers, int]:
    """The row of vectors in which each entry lies, and the first such row that is a border."""
    rows = _numbered(entries.block // LANES, entries.row_slot)
    some_block = np.empty(entries.row.max() + 1, np.int64)
    some_block[entries.row] = entries.block
    is_shared = np.isin(entries.row, entries.row[entries.block != some_block[entries.row]])
    is_border = np.isin(rows, rows[is_shared])
    return _numbered(is_border.astype(np.int64), rows), len(np.unique(rows[~is_border]))


def _flat(vectors: Integers, lanes: Integers | int = 0) -> Indices:
    return np.ascontiguousarray(vectors * LANES + lanes, np.uint32)


def _one_each(given: Integers, places: Indices) -> Indices:
    distinct, first = np.unique(given, return_index=True)
    return np.column_stack([distinct.astype(np.uint32), places[first]])


def analyse(entries: Entries) -> Pattern:
    lanes, (rows, first_border) = entries.block % LANES, _rows(entries)
    columns, first_joint = _numbered(entries.block // LANES, entries.column_slot), int(rows.max()) + 1
    places = _numbered(columns, rows)
    entry_columns, entry_rows = np.empty((2, places.max() + 1), np.int64)
    entry_columns[places], entry_rows[places] = columns, rows
    values = aligned_zeros(LANES * len(entry_rows))
    np.add.at(values, _flat(places, lanes), entries.value)
    starts = _starts(entry_columns, columns.max() + 1)
    upper, lower = _pairs(starts)

    on_border, joints = rows >= first_border, np.full((first_joint, LANES), -1)
    joints[rows[on_border], lanes[on_border]] = np.unique(-entries.row[on_border], return_inverse=True)[1]
    factor, place = _factor(entry_rows[upper], entry_rows[lower], first_border, joints)
    matrix = Matrix(
        starts.astype(np.uint32),
        _flat(entry_rows),
        values,
        np.searchsorted(upper, starts).astype(np.uint32),
        place,
    )
    variables = _one_each(entries.column, _flat(columns, lanes))
    return Pattern(matrix, factor, variables, _one_each(entries.row, _flat(rows, lanes)))


def _factor(upper: Integers, lower: Integers, first_border: int, joints: Integers) -> tuple[Factor, Indices]:
    """The factor of a matrix with products in these pairs of rows, and the value to which each of them adds.

    `joints` is shaped (rows, LANES), and holds the number of the joint of which a lane is a copy, or −1.
    """
    first_joint, count = len(joints), int(joints.max()) + 1
    size = first_joint + count
    columns, rows = _filled_in(upper, lower, first_joint, first_border)
    copy_row, copy_lane = np.nonzero(joints >= 0)
    entry, entry_lane = np.nonzero((joints >= 0)[columns] & (joints >= 0)[rows])
    earlier, later = np.sort([joints[columns[entry], entry_lane], joints[rows[entry], entry_lane]], axis=0)
    among_joints = _filled_in(earlier, later, count, count)
    columns, rows = (
        np.append(own, first_joint + each) for own, each in zip((columns, rows), among_joints, strict=True)
    )
    codes, starts = columns * size + rows, _starts(columns, size)

    def place(column: Integers, row: Integers) -> Indices:
        return _flat(np.where(column == row, row, size + np.searchsorted(codes, column * size + row)))

    left, right = np.hstack([_pairs(starts[: first_border + 1]), _pairs(starts[first_joint:])])
    sources = np.append(_flat(copy_row, copy_lane), _flat(size + entry, entry_lane))
    targets = np.append(
        _flat(first_joint + joints[copy_row, copy_lane]), place(first_joint + earlier, first_joint + later)
    )
    factor = Factor(
        (size + starts).astype(np.uint32),
        _flat(np.append(np.arange(size), rows)),
        place(rows[left], rows[right]),
        first_border,
        first_joint,
        np.column_stack([sources, targets]),
        len(copy_row),
        aligned_zeros(LANES * (size + len(rows))),
        aligned_zeros(LANES * size),
    )
    return factor, place(upper, lower)
