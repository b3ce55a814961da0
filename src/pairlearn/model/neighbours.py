"""The neighbours of each particle within a cutoff, by cell lists (the linked-cell method).

Space is divided into cells that are at least as wide as the cutoff, so a particle's neighbours lie
in its own cell or an adjacent cell. The time is then linear in the number of particles. In a
periodic box, distances follow the minimum image convention.

`axes` is `tuple(range(d))` throughout: a tuple's length is known to the compiler, which then
unrolls the loops over coordinates.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.sizes import is_sized, reduced_distances, search_radius
from pairlearn.runtime.compiling import compiled, inlined
from pairlearn.runtime.intrinsics import uint64

# Up to this many particles in a frame, trying every pair is faster than sorting them into cells.
_FEW_PARTICLES = 128


class Neighbours(NamedTuple):
    """The neighbour lists of consecutive rows. Row k has the entries start[k]:start[k + 1]."""

    start: Integers  # (rows + 1,)
    other: Integers  # (entries,) the neighbour's row
    offset: Floats  # (entries, d) the vector to the neighbour's nearest image
    distance: Floats  # (entries,)

    def row_of_entry(self) -> Integers:
        """For each entry, the index of the list that it belongs to."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start).astype(np.int64))

    def where(self, kept: np.ndarray) -> "Neighbours":
        """The same lists, with only the entries that are flagged in `kept`."""
        start = np.append(0, np.cumsum(kept))[self.start].astype(self.start.dtype)
        return Neighbours(start, *(values.compress(kept, axis=0) for values in self[1:]))


@inlined
def nearest_image(apart: float, period: float) -> float:
    """The shortest periodic image of a separation along one axis. An open axis has the period 0."""
    return apart - period * np.rint(apart / period) if period > 0 else apart


def find_neighbours(
    frames: Frames, axes: tuple[int, ...], first: int, stop: int, cutoff: float
) -> Neighbours:
    """List each particle's neighbours within `cutoff`, in the frames from `first` up to `stop`.

    This is the linked-cell method. `axes` is (0, ..., d − 1), a tuple so that the compiler knows d.
    If the rows have a column "molecule", two particles of one molecule are no neighbours. If
    they have a law of sizes, the cutoff and the lists hold the reduced distances of `sizes.py`.
    """
    rows = slice(int(frames.start[first]), int(frames.start[stop]))
    radius = search_radius(frames, rows, cutoff) if is_sized(frames) else cutoff
    cells = _sort_into_cells(frames, first, stop, radius)
    lists = _search(frames, axes, first, stop, radius, *cells)
    near = Neighbours(*_in_order(frames, axes, first, stop, *lists))
    if is_sized(frames):
        near = _reduced(near, frames, rows.start, cutoff)
    if "molecule" not in frames.columns:
        return near
    return _between_molecules(near, frames.columns["molecule"], rows.start)


def _reduced(near: Neighbours, frames: Frames, first_row: int, cutoff: float) -> Neighbours:
    """The lists, which begin at `first_row`, with reduced distances that are within `cutoff`.

    Each vector to a neighbour keeps its direction, and gets the reduced distance as its length.
    """
    distance = reduced_distances(frames, first_row + near.row_of_entry(), near.other, near.distance)
    offset = near.offset * (distance / np.maximum(near.distance, 1e-300))[:, None]
    return near._replace(offset=offset, distance=distance).where(distance <= cutoff)


def _between_molecules(near: Neighbours, molecule: Integers, first_row: int) -> Neighbours:
    """The lists, which begin at `first_row`, without the pairs in one `molecule` (−1 for none)."""
    own = molecule[first_row + near.row_of_entry()]
    return near.where((own < 0) | (own != molecule[near.other]))


@np.errstate(invalid="ignore")  # a simulation that diverges has positions that are not finite
def _sort_into_cells(
    frames: Frames, first: int, stop: int, cutoff: float
) -> tuple[Integers, Integers, Integers]:
    """Sort the particles into cells at least `cutoff` wide, for a linked-cell neighbour search.

    The rows (sightings) of the frames from `first` up to `stop` are sorted by frame, and then by
    cell. Return the cells adjacent to each cell; the index at which each cell of each frame begins
    in the sorted rows; and the sorted rows. The grid covers up to three axes. It wraps around along
    open axes too, so a far outlier shares a cell with others, and does not stretch the grid.
    """
    start = frames.start[first : stop + 1]
    low = start[0]
    high = start[-1]
    sizes = start[1:] - start[:-1]
    if sizes.max(initial=0) <= _FEW_PARTICLES:  # one cell holds the whole frame
        return _adjacent_cells((1,)), start - low, np.arange(low, high)
    coordinates = frames.positions[low:high].T[:3]
    periods = frames.box[first:stop].T[:3]
    shape = _grid_shape(coordinates, periods, sizes, cutoff)

    cell = np.repeat(np.arange(len(sizes)), sizes)  # a flat index into (frames, *shape)
    for coordinate, period, n_cells in zip(coordinates, periods, shape, strict=True):
        fraction = coordinate / np.repeat(np.where(period > 0, period, n_cells * cutoff), sizes)
        fraction = np.fmax(fraction - np.floor(fraction), 0)  # fmax also turns NaN into 0
        cell = cell * n_cells + (fraction * (n_cells * (1 - 1e-15))).astype(np.int64)
    counts = np.bincount(cell, minlength=len(sizes) * shape.prod())
    # NumPy sorts small integer types by radix sort, in linear time.
    order = np.argsort(cell.astype(np.min_scalar_type(len(counts))), kind="stable")
    return _adjacent_cells(tuple(shape)), np.append(0, counts.cumsum()), order + low


def _grid_shape(coordinates: Floats, periods: Floats, sizes: Integers, cutoff: float) -> Integers:
    """The number of cells along each axis, such that no cell is narrower than the cutoff.

    `coordinates` has the shape (axes, rows), `periods` (axes, frames), and `sizes` counts each
    frame's particles. The grid is coarsened until it has not many more cells than particles.
    """
    open_extents = [
        [0 if period.all() else np.ptp(coordinate) + cutoff]
        for coordinate, period in zip(coordinates, periods, strict=True)
    ]
    extents = np.where(periods > 0, periods, open_extents).min(axis=1)
    shape = np.fmax(np.minimum(extents / cutoff, sizes.max()), 1).astype(int)
    while shape.prod() > min(2 * sizes.max(), 32 * sizes.mean()):
        shape[shape.argmax()] //= 2
    return shape


@functools.lru_cache(maxsize=4)
def _adjacent_cells(shape: tuple[int, ...]) -> Integers:
    """For each cell of a periodic grid: itself and the cells that touch it, once each."""
    cells = np.indices(shape).reshape(len(shape), -1, 1)
    shifts = np.indices([min(count, 3) for count in shape]).reshape(len(shape), 1, -1) - 1
    return np.asarray(np.ravel_multi_index(tuple(cells + shifts), shape, mode="wrap"), np.int64)


@compiled
def _search(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    stop: int,
    cutoff: float,
    adjacent_cells: Integers,
    starts: Integers,
    members: Integers,
) -> tuple[Integers, Integers, Integers]:
    """Find each particle's neighbours within `cutoff`, among those in the adjacent cells.

    `members` holds the rows (sightings) of the frames from `first` up to `stop`, sorted by frame
    and cell. `starts` says where each cell of each frame begins in it, and `adjacent_cells` lists,
    for each cell, itself and the cells that touch it. `axes` is (0, ..., d − 1).

    Return the length of each row's list, at the index row + 1; the neighbours' rows, with the lists
    in the order in which they were found; and the index at which each row's list begins.
    """
    positions = frames.positions
    base = frames.start[first]
    rows = len(members)
    lengths = np.empty(rows + 1, np.uint64)
    other = np.empty(48 * rows, np.uint32)
    count = 0
    list_start = np.empty(rows, np.uint64)
    lengths[0] = 0
    squared_cutoff = cutoff * cutoff
    candidate_positions = np.empty((len(axes), rows))
    candidate_rows = np.empty(rows, np.uint32)
    squares = np.empty(rows)
    for frame in range(first, stop):
        box = frames.box[frame]
        cell_start = starts[(frame - first) * len(adjacent_cells) :]
        for cell in range(len(adjacent_cells)):
            if cell_start[cell] == cell_start[cell + 1]:
                continue
            # All of a cell's particles have the same candidates, which are laid side by side.
            candidates = 0
            for adjacent in adjacent_cells[cell]:
                for member in range(cell_start[adjacent], cell_start[adjacent + 1]):
                    row = members[member]
                    candidate_rows[candidates] = row
                    for axis in range(len(axes)):
                        candidate_positions[axis, candidates] = positions[row, axis]
                    candidates += 1
            for member in range(cell_start[cell], cell_start[cell + 1]):
                row = members[member]
                list_start[members[member] - base] = count
                if count + candidates >= len(other):  # make more room
                    old = other
                    other = np.empty(2 * (count + candidates), np.uint32)
                    for k in range(count):
                        other[k] = old[k]
                for k in range(candidates):
                    squares[k] = 0.0
                for axis in range(len(axes)):
                    here = positions[row, axis]
                    period = box[axis]
                    coordinates = candidate_positions[axis]
                    inverse_period = 1 / period if period > 0 else 0.0
                    for k in range(candidates):
                        apart = coordinates[k] - here
                        squares[k] += (apart - period * np.rint(apart * inverse_period)) ** 2
                # Every candidate is written, and the next overwrites it unless it is a neighbour.
                # That avoids a branch which the processor could not predict.
                end = uint64(count)
                for k in range(candidates):
                    other[end] = candidate_rows[k]
                    end += uint64((squares[k] <= squared_cutoff) & (candidate_rows[k] != row))
                lengths[row - base + 1] = end - uint64(count)
                count = int(np.int64(end))
    return lengths, other, list_start


@compiled
def _in_order(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    stop: int,
    start: Integers,
    unordered: Integers,
    list_start: Integers,
) -> tuple[Integers, Integers, Floats, Floats]:
    """Put neighbour lists in the order of their particles' rows, and measure each neighbour.

    The lists are for the rows (sightings) of the frames from `first` up to `stop`. Row k's list
    begins at unordered[list_start[k]]. Its length comes in as start[k + 1], and those lengths are
    summed in place into the starts of the ordered lists. Return `start`, and for each neighbour its
    row, the vector to its nearest periodic image, and its distance.
    """
    for row in range(len(list_start)):
        start[row + 1] += start[row]
    positions = frames.positions
    base = frames.start[first]
    count = np.int64(start[-1])
    other = np.empty(count, np.uint32)
    offset = np.empty((count, len(axes)))
    distance = np.empty(count)
    period = np.empty(len(axes))
    inverse_period = np.empty(len(axes))
    for frame in range(first, stop):
        for axis in range(len(axes)):
            period[axis] = frames.box[frame, axis]
            inverse_period[axis] = 1 / period[axis] if period[axis] > 0 else 0.0
        for row in range(uint64(frames.start[frame]), uint64(frames.start[frame + 1])):
            index = row - uint64(base)
            shift = list_start[index] - start[index]
            for entry in range(start[index], start[index + uint64(1)]):
                neighbour = unordered[entry + shift]
                other[entry] = neighbour
                square = 0.0
                for axis in range(len(axes)):
                    apart = positions[neighbour, axis] - positions[row, axis]
                    apart -= period[axis] * np.rint(apart * inverse_period[axis])
                    offset[entry, axis] = apart
                    square += apart * apart
                distance[entry] = square
    for entry in range(count):
        distance[entry] = math.sqrt(distance[entry])
    return start, other, offset, distance


def batches(frames: Frames, rows: int) -> Integers:
    """The frame numbers that cut the data into runs of about `rows` rows, including both ends."""
    cuts = np.searchsorted(frames.start, np.arange(0, frames.start[-1], rows))
    return np.unique(np.append(cuts, frames.n_frames))


def axes_of(frames: Frames) -> tuple[int, ...]:
    """The `axes` argument of a compiled loop: (0, ..., d − 1)."""
    return tuple(range(frames.dim))
