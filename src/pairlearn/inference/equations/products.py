"""Rows of features, combined over time, and their products.

A row with many entries is written out densely and multiplied by BLAS, at a cost that does not
depend on the number of neighbours. One with few stays sparse, which measures faster.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.terms.term import Features
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

# BLAS does this many multiplications in the time that the sparse loop takes for one.
_BLAS_ADVANTAGE = 20
_NARROW = 32  # so few columns are not worth being sparse

Rows = Features | Floats  # if dense, of shape (n, d, size)


class Stencil(NamedTuple):
    """Row k of the result is the sum over j of weights[k, j] times the row rows[k, j]."""

    rows: Integers
    weights: Floats

    @classmethod
    def of(cls, rows: Integers, weights: Floats) -> "Stencil":
        return cls(np.ascontiguousarray(rows, dtype=np.int64), np.ascontiguousarray(weights))


def is_dense(features: Features, size: int) -> bool:
    entries = len(features.column) / max(len(features.start) - 1, 1)
    return size <= _NARROW or size**2 < _BLAS_ADVANTAGE * entries**2


def sparse_rows(features: Features, size: int, stencil: Stencil) -> Features:
    axes = tuple(range(features.value.shape[1]))
    return Features(*_combine_sparse(axes, features, *stencil, size))


def add_dense_rows(out: Floats, first: int, features: Features, stencil: Stencil) -> None:
    """Into the columns of `out` from `first` on."""
    _combine_dense(tuple(range(out.shape[1])), features, *stencil, first, out)


def add_product(out: Floats, left: Rows, right: Rows) -> None:
    """out[p, q] += Σ left[:, p] · right[:, q]. `out` may be a block of a larger matrix."""
    if isinstance(left, Features) and isinstance(right, Features):
        _sparse_by_sparse(tuple(range(left.value.shape[1])), left, right, out)
    elif isinstance(left, Features):
        out += _by_dense(left, right, len(out))
    elif isinstance(right, Features):
        out += _by_dense(right, left, out.shape[1]).T
    else:
        flat = left.reshape(-1, left.shape[2])
        # Given one array twice, NumPy computes only half of the product.
        out += flat.T @ (flat if right is left else right.reshape(len(flat), -1))


def _by_dense(left: Features, right: Rows, size: int) -> Floats:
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
    start, column, value = features
    for k in range(len(rows)):
        for j in range(rows.shape[1]):
            row, weight = rows[k, j], weights[k, j]
            for entry in range(start[row], start[row + 1]):
                for axis in range(len(axes)):
                    out[k, axis, uint64(first) + column[entry]] += weight * value[entry, axis]


@compiled
def _combine_sparse(
    axes: tuple[int, ...], features: Features, rows: Integers, weights: Floats, size: int
) -> tuple[Integers, Integers, Floats]:
    start, column, value = features
    room, one = 1, uint64(1)
    for k in range(len(rows)):
        for j in range(rows.shape[1]):
            room += int(np.int64(start[rows[k, j] + 1] - start[rows[k, j]]))
    merged, columns = np.zeros(len(rows) + 1, np.uint64), np.empty(room, np.uint32)
    values, after = np.zeros((room, len(axes))), np.zeros(size, np.uint64)
    count = uint64(0)
    for k in range(len(rows)):
        low = count
        for j in range(rows.shape[1]):
            row, weight = rows[k, j], weights[k, j]
            for entry in range(start[row], start[row + 1]):
                at = column[entry]
                new = after[at] <= low  # `after` is one past the column's latest entry
                count += uint64(new)
                after[at] = count if new else after[at]
                columns[after[at] - one] = at
                for axis in range(len(axes)):
                    values[after[at] - one, axis] += weight * value[entry, axis]
        merged[k + 1] = count
    return merged, columns[:count], values[:count]


@compiled
def _sparse_by_sparse(axes: tuple[int, ...], left: Features, right: Features, out: Floats) -> None:
    (start, column, value), (starts, columns, values) = left, right
    for k in range(len(start) - 1):
        for a in range(start[k], start[k + 1]):
            p = column[a]
            for b in range(starts[k], starts[k + 1]):
                dot = value[a, 0] * values[b, 0]
                for axis in range(1, len(axes)):
                    dot += value[a, axis] * values[b, axis]
                out[p, columns[b]] += dot


@compiled
def _sparse_by_dense(axes: tuple[int, ...], left: Features, right: Floats, out: Floats) -> None:
    start, column, value = left
    for k in range(len(start) - 1):
        for entry in range(start[k], start[k + 1]):
            for axis in range(len(axes)):
                p, weight = column[entry], value[entry, axis]
                if weight != 0:
                    for q in range(out.shape[1]):
                        out[p, q] += weight * right[k, axis, q]
