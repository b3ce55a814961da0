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

_FEW = 48  # up to this many particles, trying every pair beats sorting them into cells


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
    base, rows = frames.start[first], frames.start[stop] - frames.start[first]
    room = 0
    for frame in range(first, stop):
        size = frames.start[frame + 1] - frames.start[frame]
        room += size * (min(size, 2 * _FEW) + 1)
    while True:
        start, other = np.zeros(rows + 1, np.uint64), np.empty(room, np.uint32)
        found = Neighbours(start, other, np.empty((room, len(axes))), np.empty(room))
        done = _search(frames, axes, first, stop, cutoff, base, found)
        if done == rows:
            break
        room = int(1.2 * room * min(rows / (done + 1), 16)) + 2 * _FEW * _FEW
    count = np.int64(start[rows])
    distance = found.distance[:count]
    for entry in range(count):
        distance[entry] = math.sqrt(distance[entry])
    return Neighbours(start, other[:count], found.offset[:count], distance)


@compiled
def _search(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    stop: int,
    cutoff: float,
    base: int,
    found: Neighbours,
) -> int:
    """Fill `found`, with squared distances. Returns how many rows it had room for."""
    x, box = frames.positions.reshape(frames.positions.size), frames.box
    start, other, squares = found.start, found.other, found.distance
    offset, dim = found.offset.reshape(found.offset.size), uint64(len(axes))
    entry, limit = uint64(0), cutoff * cutoff

    def consider(i: int, j: int, entry: int, frame: int, periodic: bool) -> int:
        # The entry is always written and only sometimes kept: a branch here would be a coin toss.
        square = 0.0
        for axis in range(len(axes)):
            apart = x[j * dim + uint64(axis)] - x[i * dim + uint64(axis)]
            if periodic:
                apart = nearest_image(apart, box[frame, axis])
            offset[entry * dim + uint64(axis)] = apart
            square += apart * apart
        other[entry], squares[entry] = j, square
        return entry + uint64((square <= limit) & (i != j))

    for frame in range(first, stop):
        low, high = uint64(frames.start[frame]), uint64(frames.start[frame + 1])
        periodic = False
        for axis in range(len(axes)):
            periodic |= box[frame, axis] > 0
        if high - low <= _FEW:
            if entry + (high - low) * (high - low) > len(other):
                return int(frames.start[frame] - base)
            for i in range(low, high):
                for j in range(low, high):
                    entry = consider(i, j, entry, frame, periodic)
                start[i - uint64(base - 1)] = entry
            continue
        home, around, cell_start, members = _sort_into_cells(
            frames.positions[low:high], box[frame], cutoff
        )
        for i in range(low, high):
            for slot in range(around.shape[1]):
                cell = around[home[i - low], slot]
                if np.int64(entry) + cell_start[cell + 1] - cell_start[cell] >= len(other):
                    return int(np.int64(i) - base)
                for member in range(cell_start[cell], cell_start[cell + 1]):
                    entry = consider(i, low + members[uint64(member)], entry, frame, periodic)
            start[i - uint64(base - 1)] = entry
    return frames.start[stop] - base


@compiled
def _sort_into_cells(
    x: Floats, box: Floats, cutoff: float
) -> tuple[Integers, Integers, Integers, Integers]:
    """Each particle's cell, each cell's adjacent cells, and the particles in cell order.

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
    members = np.empty(count, np.uint64)
    for k in range(count):
        members[cell_start[home[k] + 1]] = k
        cell_start[home[k] + 1] += 1
    return home, _adjacent_cells(shape[0], shape[1], shape[2]), cell_start, members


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
