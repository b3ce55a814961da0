"""The paper's fast case: Euler's sums for a few particles of one type that are always in view.

Every frame then has the same pairs, so geometry and weights are computed for many frames at
once in vector registers. Only the additions into the matrix go one at a time.
"""

import math

import numpy as np

from pairlearn.inference.equations.couples import Sums
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.pieces import Partition, locate
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import add_outer, uint64
from pairlearn.runtime.memory import aligned_zeros

_MOST_PARTICLES = 24


@compiled
def applies(frames: Frames, cuts: Integers) -> bool:
    """Whether the frames between the cuts are small and open, and list their particles alike."""
    _, _, successor, start, step, box = frames
    size, strays = start[1], 0
    if size > _MOST_PARTICLES:
        return False
    for frame in range(cuts[0], cuts[-1]):
        if start[frame] != frame * size or start[frame + 1] != (frame + 1) * size:
            return False
        for axis in range(box.shape[1]):
            strays += box[frame, axis] > 0
        if step[frame] > 0:
            for row in range(frame * size, (frame + 1) * size):
                strays += successor[uint64(row)] != row + size
    return strays == 0


@compiled
def accumulate(
    frames: Frames,
    axes: tuple[int, ...],
    cuts: Integers,
    partition: Partition,
    powers: tuple[int, ...],
    sums: Sums,
) -> None:
    """Add the frames from cuts[0] up to cuts[-1]."""
    size, dim = frames.start[1], len(axes)
    n_pairs, count = size * (size - 1) // 2, cuts[-1] - cuts[0]
    # The lanes take runs of adjacent frames, which add to the same corner of the matrix while it is
    # in the cache. A few runs take turns, since an addition must wait for the last to its entry;
    # but on a very fine partition, adjacent frames seldom share an entry.
    runs = 4 if sums.pairs.size < 500 else 1
    length = min((128 if size <= 12 else 64) // runs, (count + runs - 1) // runs)
    lanes = runs * length
    x, moved = np.zeros((size, dim, lanes)), np.zeros((size, dim, lanes))
    entries = n_pairs * lanes
    steps, offset = np.zeros(lanes), aligned_zeros(dim * entries).reshape(n_pairs, dim, lanes)
    distance, along, weight = np.zeros(entries), np.zeros(entries), aligned_zeros(entries)
    stride = (count + lanes - 1) // lanes * length
    ahead = np.empty(lanes, np.int64)
    for lane in range(lanes):
        ahead[lane] = lane % runs * stride + lane // runs
    for first in range(cuts[0], cuts[0] + stride, length):
        _gather(frames, axes, first, ahead, cuts[-1], x, moved, steps)
        _measure(axes, x, moved, steps, partition.edges[-1], offset, distance, along, weight)
        cells, values = locate(partition, powers, distance)
        _add_singles(powers, distance, along, weight, cells, values, sums)
        _add_couples(axes, powers, size, offset, weight, cells, values, sums.products)


@compiled
def _gather(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    ahead: Integers,
    stop: int,
    x: Floats,
    moved: Floats,
    steps: Floats,
) -> None:
    flat, count = frames.positions.reshape(frames.positions.size), uint64(len(x) * len(axes))
    flat_x, flat_moved, step = x.reshape(x.size), moved.reshape(x.size), frames.step
    lanes = len(steps)
    for lane in range(lanes):
        frame = first + ahead[lane]
        steps[lane] = step[frame] if frame < stop else 0.0
        if steps[lane] > 0:
            source = uint64(frame) * count
            for k in range(count):
                target = k * uint64(lanes) + uint64(lane)
                flat_x[target] = flat[source + k]
                flat_moved[target] = flat[source + count + k] - flat[source + k]


@compiled
def _measure(
    axes: tuple[int, ...],
    x: Floats,
    moved: Floats,
    steps: Floats,
    cutoff: float,
    offset: Floats,
    distance: Floats,
    along: Floats,
    weight: Floats,
) -> None:
    """Each pair's offset, distance, offset · relative increment, and Δt (0 if out of range)."""
    lanes, pair = uint64(len(steps)), uint64(0)
    for j in range(uint64(len(x))):
        for i in range(j):
            for axis in range(len(axes)):
                for lane in range(lanes):
                    offset[pair, axis, lane] = x[j, axis, lane] - x[i, axis, lane]
            for lane in range(lanes):
                square = 0.0
                for axis in range(len(axes)):
                    square += offset[pair, axis, lane] * offset[pair, axis, lane]
                distance[pair * lanes + lane] = math.sqrt(square)
            for lane in range(lanes):
                dot = 0.0
                for axis in range(len(axes)):
                    dot += offset[pair, axis, lane] * (moved[i, axis, lane] - moved[j, axis, lane])
                along[pair * lanes + lane] = dot
            for lane in range(lanes):
                step = steps[lane]
                weight[pair * lanes + lane] = (
                    step if distance[pair * lanes + lane] <= cutoff else 0.0
                )
            pair += uint64(1)
    for k in range(len(distance)):
        distance[k] = min(distance[k], cutoff)


@compiled
def _add_singles(
    powers: tuple[int, ...],
    distance: Floats,
    along: Floats,
    weight: Floats,
    cells: Integers,
    values: Floats,
    sums: Sums,
) -> None:
    own, response, pairs = sums.own, sums.response.reshape(sums.response.size), sums.pairs[0]
    flat, size = values.reshape(values.size), uint64(len(powers))
    for k in range(uint64(len(distance))):
        cell, seen = uint64(cells[k]), 1.0 if weight[k] > 0 else 0.0
        pairs[cell] += 2 * seen
        add_outer(own, cell, 2 * weight[k] * distance[k] ** 2, values, k, k, powers)
        for n in range(size):
            response[cell * size + n] += seen * along[k] * flat[k * size + n]


@compiled
def _add_couples(
    axes: tuple[int, ...],
    powers: tuple[int, ...],
    size: int,
    offset: Floats,
    weight: Floats,
    cells: Integers,
    values: Floats,
    products: Floats,
) -> None:
    """Each triangle i < j < k holds three couples of pairs that share a particle."""
    lanes, width = uint64(offset.shape[2]), np.uint32(products.shape[2])
    term, block = np.empty(offset.shape[2]), np.empty(offset.shape[2], np.uint32)

    def add(p: int, q: int, sign: float) -> None:
        for lane in range(lanes):
            dot = offset[p, 0, lane] * offset[q, 0, lane]
            for axis in range(1, len(axes)):
                dot += offset[p, axis, lane] * offset[q, axis, lane]
            term[lane] = sign * dot * min(weight[p * lanes + lane], weight[q * lanes + lane])
            block[lane] = cells[p * lanes + lane] * width + cells[q * lanes + lane]
        for lane in range(lanes):
            a, b = p * lanes + lane, q * lanes + lane
            add_outer(products, block[lane], term[lane], values, a, b, powers)

    for k in range(size):
        for j in range(k):
            for i in range(j):
                ij, ik = uint64(j * (j - 1) // 2 + i), uint64(k * (k - 1) // 2 + i)
                jk = uint64(k * (k - 1) // 2 + j)
                add(ij, ik, 1.0)
                add(ij, jk, -1.0)
                add(ik, jk, 1.0)
