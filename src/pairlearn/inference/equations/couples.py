"""The pair force alone, among few neighbours: sums over each couple of a particle's neighbours.

A particle with m neighbours touches m² blocks of the matrix. Up to about `FEW` of them, that
measures faster than building its row of features.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations.schemes import Scheme
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import Neighbours, axes_of, find_neighbours, nearest_image
from pairlearn.model.pieces import locate
from pairlearn.model.terms.pair import Pair
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import add_outer, uint64
from pairlearn.runtime.memory import aligned_zeros

FEW = 26


class Sums(NamedTuple):
    """A column is (type of the neighbour, interval), and holds K Legendre polynomials.

    `products[k]` is Σ Δt F_p(now) · F_q(k frames later). For k = 0 it has each couple of distinct
    neighbours once, in either order, and `own` has each neighbour with itself. With correlated
    noise, a track's last step goes to an extra slot and not to k = 1: no step follows it.
    """

    products: Floats  # (slots, types, columns, columns, K, K)
    own: Floats  # (types, columns, K, K)
    response: Floats  # (types, columns, K): Σ F_p · ΔX
    pairs: Floats  # (types, columns): how many neighbours were seen

    @classmethod
    def empty(cls, term: Pair, scheme: Scheme) -> "Sums":
        slots = 1 + lags_of(scheme) + len(scheme.correlations)
        each, size = (term.types, term.types * term.intervals), len(term.powers)
        shapes = (slots, *each, each[1], size, size), (*each, size, size), (*each, size), each
        return cls(*(aligned_zeros(math.prod(shape)).reshape(shape) for shape in shapes))

    def in_basis(self, term: Pair, scheme: Scheme) -> tuple[Floats, Floats, Floats, Floats]:
        """A, V before it is made symmetric, b, and the tally."""

        def product(slot: int, on: int) -> Floats:
            blocks = self.products[slot, on]
            matrix = blocks.transpose(0, 2, 1, 3).reshape(self.response[on].size, -1)
            if slot == 0:
                matrix, diagonal = matrix + matrix.T, np.arange(len(blocks))
                matrix.reshape(blocks.shape[1:3] * 2)[diagonal, :, diagonal] += self.own[on]
            if term.degree is None:
                return (term.to_pieces.T @ (term.to_pieces.T @ matrix).T).T
            return matrix

        slots, types = self.products.shape[:2]
        products = np.array([[product(slot, on) for on in range(types)] for slot in range(slots)])
        covariance = products[0]
        if scheme.correlations:
            covariance = covariance + 2 * scheme.correlations[0] * products[1]
            products[1] += products[-1]
        matrix = sum(w * products[scheme.lag + k] for k, w in enumerate(scheme.regressor) if w)
        tally = np.concatenate([self.pairs[..., None], self.own.reshape(*self.pairs.shape, -1)], 2)
        vector = self.response.reshape(types, -1) @ term.to_pieces
        return (
            np.asarray(matrix),
            covariance,
            vector,
            tally.reshape(types, types, term.intervals, -1),
        )


def lags_of(scheme: Scheme) -> int:
    return max(scheme.lag + bool(scheme.regressor[1]), len(scheme.correlations))


def suits(scheme: Scheme) -> bool:
    short = scheme.lag < 2 and len(scheme.correlations) < 2
    return scheme.order == 1 and short and not (scheme.memory or scheme.covariances)


def are_few(frames: Frames, frame: int, cutoff: float) -> bool:
    size = frames.start[frame + 1] - frames.start[frame]
    if size <= FEW:
        return True
    return (
        len(find_neighbours(frames, axes_of(frames), frame, frame + 1, cutoff).other) <= FEW * size
    )


def accumulate(frames: Frames, cuts: Integers, term: Pair, scheme: Scheme, sums: Sums) -> None:
    """Add the frames from cuts[0] up to cuts[-1], one cache-sized batch at a time."""
    axes, lags = axes_of(frames), lags_of(scheme)
    for first, stop in pairwise(cuts):
        near = find_neighbours(frames, axes, first, min(stop + lags, frames.n_frames), term.cutoff)
        columns, values = locate(term.partition, term.powers, near.distance)
        if term.types > 1:
            columns += frames.kind.take(near.other).astype(np.uint32) * term.intervals
        _add(frames, axes, first, stop, near, columns, values, term.powers, scheme.lag, lags, sums)


@compiled
def _add(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    stop: int,
    near: Neighbours,
    columns: Integers,
    values: Floats,
    powers: tuple[int, ...],
    delay: int,
    lags: int,
    sums: Sums,
) -> None:
    x, kind, successor, frame_start, steps, box = frames
    products, own, response, pairs = sums
    start, offset = near.start, near.offset.reshape(near.offset.size)
    types, width, moved = len(own), uint64(own.shape[1]), np.empty(len(axes))
    dim, one, base = uint64(len(axes)), uint64(1), frame_start[first]

    def add_products(a: int, low: int, high: int, matrix: int, step: float) -> None:
        line = (uint64(matrix) * width + uint64(columns[a])) * width
        for b in range(low, high):
            dot = offset[a * dim] * offset[b * dim]
            for axis in range(1, len(axes)):
                dot += offset[a * dim + uint64(axis)] * offset[b * dim + uint64(axis)]
            add_outer(products, line + uint64(columns[b]), step * dot, values, a, b, powers)

    for frame in range(first, stop):
        for row in range(frame_start[frame], frame_start[frame + 1]):
            origin = successor[row] if delay else row
            if origin < 0 or successor[origin] < 0:
                continue
            step, on = steps[frame + delay], kind[row]
            for axis in range(len(axes)):
                apart = x[successor[origin], axis] - x[origin, axis]
                moved[axis] = nearest_image(apart, box[frame + delay, axis])
            low, high = start[row - base], start[row - base + 1]
            for a in range(low, high):
                along, square = 0.0, 0.0
                for axis in range(len(axes)):
                    along += offset[a * dim + uint64(axis)] * moved[axis]
                    square += offset[a * dim + uint64(axis)] ** 2
                for n in range(len(powers)):
                    response[uint64(on), columns[a], n] += along * values[a, n]
                pairs[uint64(on), columns[a]] += 1
                add_outer(own, uint64(on) * width + columns[a], step * square, values, a, a, powers)
                add_products(a, a + one, high, on, step)
            later, is_last = row, successor[successor[origin]] < 0
            for lag in range(1, lags + 1):
                later = successor[later]
                slot = (
                    len(products) - 1 if lag == 1 and is_last and len(products) > lags + 1 else lag
                )
                for a in range(low, high):
                    add_products(
                        a, start[later - base], start[later - base + 1], slot * types + on, step
                    )
