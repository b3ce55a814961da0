"""Who is within a cutoff of whom, in time linear in the number of particles.

`axes` is `tuple(range(d))` throughout: a tuple's length is known to the compiler, which then
unrolls the loops over coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.runtime.compiling import compiled, inlined
from pairlearn.runtime.intrinsics import uint64

_FEW = 128  # up to this many particles, trying every pair beats sorting them into cells


class Neighbours(NamedTuple):
    """The neighbours of consecutive rows. Row k's are the entries start[k] to start[k + 1]."""

    start: Integers
    other: Integers  # the neighbour's row
    offset: Floats  # (entries, d), towards the neighbour's nearest image
    distance: Floats


@inlined
def nearest_image(apart: float, period: float) -> float:
    return apart - period * np.rint(apart / period) if period > 0 else apart


@compiled
def find_neighbours(
    frames: Frames, axes: tuple[int, ...], first: int, stop: int, cutoff: float
) -> Neighbours:
    """The neighbours of every row of the frames from `first` up to `stop`."""
    x, base, rows = frames.positions, frames.start[first], frames.start[stop] - frames.start[first]
    start, other, count = np.zeros(rows + 1, np.uint64), np.empty(48 * rows, np.uint32), 0
    found_at, largest = np.empty(rows, np.int64), 0
    for frame in range(first, stop):
        largest = max(largest, frames.start[frame + 1] - frames.start[frame])
    places, names = np.empty((len(axes), largest)), np.empty(largest, np.uint32)
    squares, limit = np.empty(largest), cutoff * cutoff
    # With few particles, the whole frame is one cell.
    around: Integers = np.zeros((1, 1), np.int64)
    cell_start: Integers = np.zeros(2, np.int64)
    members: Integers = np.arange(largest)
    for frame in range(first, stop):
        low, size = frames.start[frame], frames.start[frame + 1] - frames.start[frame]
        box = frames.box[frame]
        if largest > _FEW:
            around, cell_start, members = _sort_into_cells(x[low : low + size], box, cutoff)
        else:
            cell_start[1] = size
        for cell in range(len(around)):
            if cell_start[cell] == cell_start[cell + 1]:
                continue
            # All of a cell's particles have the same candidates, which are laid side by side.
            candidates = 0
            for adjacent in around[cell]:
                for member in range(cell_start[adjacent], cell_start[adjacent + 1]):
                    names[candidates] = row = low + members[member]
                    for axis in range(len(axes)):
                        places[axis, candidates] = x[row, axis]
                    candidates += 1
            for member in range(cell_start[cell], cell_start[cell + 1]):
                row, found_at[low + members[member] - base] = low + members[member], count
                if count + candidates >= len(other):
                    other = _grown(other, count, 2 * (count + candidates))
                for k in range(candidates):
                    squares[k] = 0.0
                for axis in range(len(axes)):
                    here, period, line = x[row, axis], box[axis], places[axis]
                    turns = 1 / period if period > 0 else 0.0
                    for k in range(candidates):
                        apart = line[k] - here
                        squares[k] += (apart - period * np.rint(apart * turns)) ** 2
                # An entry is always written and only sometimes kept: a branch would be a coin toss.
                at = uint64(count)
                for k in range(candidates):
                    other[at] = names[k]
                    at += uint64((squares[k] <= limit) & (names[k] != row))
                start[row - base + 1], count = at - uint64(count), int(np.int64(at))
    return _in_order(frames, axes, first, stop, start, other, found_at)


@compiled
def _grown(old: Integers, used: int, size: int) -> Integers:
    new = np.empty(size, np.uint32)
    for k in range(used):
        new[k] = old[k]
    return new


@compiled
def _in_order(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    stop: int,
    start: Integers,
    found: Integers,
    found_at: Integers,
) -> Neighbours:
    """The lists row after row, with their offsets. `start` comes in as the lists' lengths."""
    for row in range(len(found_at)):
        start[row + 1] += start[row]
    x, base, count = frames.positions, frames.start[first], np.int64(start[-1])
    other, offset, distance = (
        np.empty(count, np.uint32),
        np.empty((count, len(axes))),
        np.zeros(count),
    )
    period, turns = np.zeros(len(axes)), np.zeros(len(axes))
    for frame in range(first, stop):
        for axis in range(len(axes)):
            period[axis] = frames.box[frame, axis]
            turns[axis] = 1 / period[axis] if period[axis] > 0 else 0.0
        for row in range(uint64(frames.start[frame]), uint64(frames.start[frame + 1])):
            own = row - uint64(base)
            shift = uint64(found_at[own]) - start[own]
            for entry in range(start[own], start[own + uint64(1)]):
                other[entry] = j = found[entry + shift]
                square = 0.0
                for axis in range(len(axes)):
                    apart = x[j, axis] - x[row, axis]
                    offset[entry, axis] = apart = apart - period[axis] * np.rint(
                        apart * turns[axis]
                    )
                    square += apart * apart
                distance[entry] = square
    for entry in range(count):
        distance[entry] = math.sqrt(distance[entry])
    return Neighbours(start, other, offset, distance)


@compiled
def _sort_into_cells(x: Floats, box: Floats, cutoff: float) -> tuple[Integers, Integers, Integers]:
    """Each cell's adjacent cells, where its particles begin, and the particles in cell order.

    The grid covers up to three axes and wraps along open ones too, so a far outlier shares a
    cell with strangers and does not stretch the grid.
    """
    count = len(x)
    shape = _grid_shape(x, box, cutoff)
    home = np.zeros(count, np.int64)
    for axis in range(min(3, x.shape[1])):
        width = box[axis] / shape[axis] if box[axis] > 0 else cutoff
        for k in range(count):
            cell = int(np.floor(x[k, axis] / width)) % shape[axis]
            home[k] = home[k] * shape[axis] + cell
    cell_start = np.zeros(shape[0] * shape[1] * shape[2] + 2, np.int64)
    for k in range(count):
        cell_start[home[k] + 2] += 1
    for cell in range(1, len(cell_start)):
        cell_start[cell] += cell_start[cell - 1]
    members = np.empty(count, np.int64)
    for k in range(count):
        members[cell_start[home[k] + 1]] = k
        cell_start[home[k] + 1] += 1
    return _adjacent_cells(shape[0], shape[1], shape[2]), cell_start, members


@compiled
def _grid_shape(x: Floats, box: Floats, cutoff: float) -> Integers:
    shape = np.ones(3, np.int64)
    for axis in range(min(3, x.shape[1])):
        low, high = np.inf, -np.inf
        for k in range(len(x)):
            low, high = min(low, x[k, axis]), max(high, x[k, axis])
        extent = box[axis] if box[axis] > 0 else high - low + cutoff
        shape[axis] = int(min(extent / cutoff, len(x))) if extent > cutoff else 1
    while shape[0] * shape[1] * shape[2] > 2 * len(x):
        longest = 0 if shape[0] >= max(shape[1], shape[2]) else 1 if shape[1] >= shape[2] else 2
        shape[longest] //= 2
    return shape


@compiled
def _adjacent_cells(nx: int, ny: int, nz: int) -> Integers:
    """For each cell, itself and those that touch it, none twice."""
    wx, wy, wz = min(nx, 3), min(ny, 3), min(nz, 3)
    around = np.empty((nx * ny * nz, wx * wy * wz), np.int64)
    for cell in range(len(around)):
        for slot in range(wx * wy * wz):
            i = (cell // (ny * nz) + slot // (wy * wz) - 1) % nx
            j = (cell // nz + slot // wz % wy - 1) % ny
            around[cell, slot] = (i * ny + j) * nz + (cell + slot % wz - 1) % nz
    return around


def batches(frames: Frames, rows: int) -> Integers:
    """Frame numbers that cut the data into runs of about `rows` rows."""
    cuts = np.searchsorted(frames.start, np.arange(0, frames.start[-1], rows))
    return np.unique(np.append(cuts, frames.n_frames))


def axes_of(frames: Frames) -> tuple[int, ...]:
    return tuple(range(frames.dim))
