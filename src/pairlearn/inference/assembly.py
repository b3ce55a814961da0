"""The hot loop of every fit: sums over the nonzero entries of the design matrix only.

With F_p(i) = Σ_j ψ_p(r_ij)(x_j − x_i), a particle with m neighbours touches m² blocks of the
matrix Σ F_p · F_q, however many functions ψ_p there are.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import Neighbours, find_neighbours, nearest_image
from pairlearn.model.pieces import Partition, locate
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import add_outer, uint64


class Sums(NamedTuple):
    """A column is (type of the neighbour, interval), and holds K Legendre polynomials.

    `products[k]` is Σ Δt F_p(now) · F_q(k frames later). For k = 0 it has each couple of distinct
    neighbours once, in either order, and `own` has each neighbour with itself.
    """

    products: Floats  # (lags + 1, types, columns, columns, K, K)
    own: Floats  # (types, columns, K, K)
    response: Floats  # (types, columns, K): Σ F_p(now) · ΔX over the step that ends at the last lag
    pairs: Floats  # (types, columns): how many neighbours were seen


@compiled
def accumulate(
    frames: Frames,
    axes: tuple[int, ...],
    cuts: Integers,
    partition: Partition,
    powers: tuple[int, ...],
    sums: Sums,
) -> None:
    """Add the frames from cuts[0] up to cuts[-1], one cache-sized batch at a time."""
    lags, intervals, kind = len(sums.products) - 1, len(partition.stretch), frames.kind
    for batch in range(len(cuts) - 1):
        first, stop = cuts[batch], cuts[batch + 1]
        ahead = min(stop + lags, len(frames.step))
        near = find_neighbours(frames, axes, first, ahead, partition.edges[-1])
        columns, values = locate(partition, powers, near.distance)
        if len(sums.own) > 1:
            for entry in range(len(columns)):
                columns[entry] += intervals * kind[near.other[entry]]
        _add_batch(frames, axes, first, stop, near, columns, values, powers, sums)


@compiled
def _add_batch(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    stop: int,
    near: Neighbours,
    columns: Integers,
    values: Floats,
    powers: tuple[int, ...],
    sums: Sums,
) -> None:
    x, kind, successor, frame_start, steps, box = frames
    products, own, response, pairs = sums
    start, offset = near.start, near.offset.reshape(near.offset.size)
    lags, types, width = len(products) - 1, len(own), uint64(own.shape[1])
    dim, one, base = uint64(len(axes)), uint64(1), frame_start[first]
    delay, moved = max(lags - 1, 0), np.empty(len(axes))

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
                moved[axis] = nearest_image(apart, box[frame, axis])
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
            later = row
            for lag in range(1, lags + 1):
                later = successor[later]
                for a in range(low, high):
                    add_products(
                        a, start[later - base], start[later - base + 1], lag * types + on, step
                    )
