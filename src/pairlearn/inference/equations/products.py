"""Linear combinations of rows of features, and the matrix products Σ_k left[k]ᵀ right[k].

Rows with few entries are kept in compressed sparse row (CSR) form. Rows with many are written out
densely and multiplied by BLAS, at a cost that does not depend on the number of neighbours. Every
entry is a vector in space, and a product of two entries is their dot product.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.terms.term import Features
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

# BLAS does this many multiplications in the time that the sparse loop takes for one.
_BLAS_ADVANTAGE = 20
# Up to so many columns, sparse rows are not worth their bookkeeping.
_NARROW = 32
# Dense rows are searched for empty columns if they have more than so many, and those are removed
# unless this fraction of the columns is in use.
_WIDE, _MOSTLY = 200, 0.8

Rows = Features | Floats  # sparse, or dense with the shape (rows, d, size)


class Stencil(NamedTuple):
    """A recipe for new rows: row k is Σ_j weights[k, j] × (the old row rows[k, j])."""

    rows: Integers
    weights: Floats

    @classmethod
    def of(cls, rows: Integers, weights: Floats) -> "Stencil":
        """A stencil with the array types that the compiled loops are built for."""
        return cls(np.ascontiguousarray(rows, dtype=np.int64), np.ascontiguousarray(weights))


def is_dense(features: Features, size: int) -> bool:
    """Whether products of these features, which have `size` columns, are faster in dense form."""
    entries_per_row = len(features.column) / max(len(features.start) - 1, 1)
    return size <= _NARROW or size**2 < _BLAS_ADVANTAGE * entries_per_row**2


def sparse_rows(features: Features, size: int, stencil: Stencil) -> Features:
    """The rows that `stencil` makes of `features`, which have `size` columns, in sparse form."""
    axes = tuple(range(features.value.shape[1]))
    return Features(*_combine_sparse(axes, features, *stencil, size))


def add_dense_rows(out: Floats, first: int, features: Features, stencil: Stencil) -> None:
    """Add the rows that `stencil` makes of `features` to `out`, from its column `first` on."""
    _combine_dense(tuple(range(out.shape[1])), features, *stencil, first, out)


def add_product(out: Floats, left: Rows, right: Rows) -> None:
    """Add the matrix product leftᵀ right to `out`, which may be a block of a larger matrix.

    Each entry of the factors is a vector in space, so out[p, q] gains Σ_k left[k, p] · right[k, q].
    A factor is sparse (`Features`), or a dense array of shape (rows, d, columns).
    """
    if isinstance(left, Features) and isinstance(right, Features):
        _sparse_by_sparse(tuple(range(left.value.shape[1])), left, right, out)
    elif isinstance(left, Features):
        out += _by_dense(left, right, len(out))
    elif isinstance(right, Features):
        out += _by_dense(right, left, out.shape[1]).T
    else:
        _add_dense_product(out, left, right)


def _add_dense_product(out: Floats, left: Floats, right: Floats) -> None:
    """Add leftᵀ right to `out`, without the work of the columns that are zero.

    In a few frames, a handful of animals visit only a small part of a large basis.
    """
    rows, first = _used_columns(left)
    # Given one array twice, NumPy computes only half of the product.
    columns, second = (rows, first) if right is left else _used_columns(right)
    if first.shape[1] == left.shape[2] and second.shape[1] == right.shape[2]:
        out += first.T @ second
    else:
        out[np.ix_(rows, columns)] += first.T @ second


def _used_columns(rows: Floats) -> tuple[Integers, Floats]:
    """The indices of the columns of dense `rows` to multiply, and those columns as a matrix."""
    flat = rows.reshape(-1, rows.shape[2])
    if flat.shape[1] > _WIDE:
        used = np.flatnonzero(flat.any(axis=0))
        if len(used) < _MOSTLY * flat.shape[1]:
            return used, flat.take(used, axis=1)
    return np.arange(flat.shape[1]), flat


def _by_dense(left: Features, right: Rows, size: int) -> Floats:
    """The product of sparse rows that have `size` columns with dense rows: (size, columns)."""
    assert isinstance(right, np.ndarray)
    out = np.zeros((size, right.shape[2]))
    _sparse_by_dense(tuple(range(right.shape[1])), left, right, out)
    return out


@compiled
def _combine_dense(
    axes: tuple[int, ...],
    features: Features,
    rows: Integers,
    weights: Floats,
    first: int,
    out: Floats,
) -> None:
    """Add weighted sums of the rows of a sparse (CSR) matrix, `features`, to the dense `out`.

    Row k of `out` gains Σ_j weights[k, j] × (the row rows[k, j] of `features`), from its column
    `first` on. Each entry is a vector along the `axes`, so `out` has the shape (rows, d, columns).
    """
    start, column, value = features
    for k in range(len(rows)):
        for j in range(rows.shape[1]):
            row = rows[k, j]
            weight = weights[k, j]
            for entry in range(start[row], start[row + 1]):
                for axis in range(len(axes)):
                    out[k, axis, uint64(first) + column[entry]] += weight * value[entry, axis]


@compiled
def _combine_sparse(
    axes: tuple[int, ...], features: Features, rows: Integers, weights: Floats, size: int
) -> tuple[Integers, Integers, Floats]:
    """Form weighted sums of the rows of a sparse (CSR) matrix, `features`, of `size` columns.

    The new row k is Σ_j weights[k, j] × (the old row rows[k, j]). Each entry is a vector along the
    `axes`. Return the new matrix in CSR form: the rows' starts, the columns and the values.

    Entries that share a column are summed. entry_after[c] is one past the latest entry of the
    column c, so it shows whether the current row has that column already, and where.
    """
    start, column, value = features
    capacity = 1
    unsigned_one = uint64(1)
    for k in range(len(rows)):
        for j in range(rows.shape[1]):
            capacity += int(np.int64(start[rows[k, j] + 1] - start[rows[k, j]]))
    new_start = np.zeros(len(rows) + 1, np.uint64)
    new_column = np.empty(capacity, np.uint32)
    new_value = np.zeros((capacity, len(axes)))
    entry_after = np.zeros(size, np.uint64)
    count = uint64(0)
    for k in range(len(rows)):
        row_start = count
        for j in range(rows.shape[1]):
            row = rows[k, j]
            weight = weights[k, j]
            for entry in range(start[row], start[row + 1]):
                this_column = column[entry]
                is_new = entry_after[this_column] <= row_start
                count += uint64(is_new)
                entry_after[this_column] = count if is_new else entry_after[this_column]
                new_column[entry_after[this_column] - unsigned_one] = this_column
                for axis in range(len(axes)):
                    new_value[entry_after[this_column] - unsigned_one, axis] += (
                        weight * value[entry, axis]
                    )
        new_start[k + 1] = count
    return new_start, new_column[:count], new_value[:count]


@compiled
def _sparse_by_sparse(axes: tuple[int, ...], left: Features, right: Features, out: Floats) -> None:
    """out[p, q] += Σ_k left[k, p] · right[k, q], for two sets of sparse rows.

    Both are in CSR form, and each entry is a vector along the `axes` of space.
    """
    left_start, left_column, left_value = left
    right_start, right_column, right_value = right
    for k in range(len(left_start) - 1):
        for a in range(left_start[k], left_start[k + 1]):
            p = left_column[a]
            for b in range(right_start[k], right_start[k + 1]):
                dot = left_value[a, 0] * right_value[b, 0]
                for axis in range(1, len(axes)):
                    dot += left_value[a, axis] * right_value[b, axis]
                out[p, right_column[b]] += dot


@compiled
def _sparse_by_dense(axes: tuple[int, ...], left: Features, right: Floats, out: Floats) -> None:
    """out[p, q] += Σ_k left[k, p] · right[k, :, q], for sparse rows `left` and dense `right`.

    `left` is in CSR form, and each of its entries is a vector along the `axes` of space.
    """
    start, column, value = left
    for k in range(len(start) - 1):
        for entry in range(start[k], start[k + 1]):
            row = out[column[entry]]
            for q in range(len(row)):
                dot = value[entry, 0] * right[k, 0, q]
                for axis in range(1, len(axes)):
                    dot += value[entry, axis] * right[k, axis, q]
                row[q] += dot
