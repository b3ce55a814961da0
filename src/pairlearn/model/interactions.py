"""The velocity that piecewise polynomial pair interactions give each particle."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import axes_of, batches, find_neighbours
from pairlearn.model.pieces import Partition, locate
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.threads import thread_map


class Field(NamedTuple):
    """What each row's neighbours do to it."""

    velocity: Floats  # (rows, d)
    stiffness: Floats  # (rows,) minus the divergence of its velocity in its own position, over d
    nearest: Floats  # (rows,) the distance to the nearest neighbour; inf if none is in range


def field_of(frames: Frames, partition: Partition, coefficients: Floats) -> Field:
    """`coefficients` has shape (on, by, intervals, degree + 1), and describes φ / N."""
    rows, powers = len(frames.positions), tuple(range(coefficients.shape[-1]))
    field = Field(np.zeros((rows, frames.dim)), np.zeros(rows), np.full(rows, np.inf))
    # The mean slope on each interval: P_n(1) − P_n(−1) is 2 for odd n, else 0.
    slopes = np.ascontiguousarray(coefficients[..., 1::2].sum(axis=-1) * partition.stretch)
    series, cuts = np.array(coefficients, order="C"), batches(frames, 4096)

    def fill(k: int) -> None:
        first, stop = cuts[k], cuts[k + 1]
        _fill(frames, axes_of(frames), first, stop, partition, powers, series, slopes, field)

    list(thread_map(fill, range(len(cuts) - 1)))
    return field


@compiled
def _fill(
    frames: Frames,
    axes: tuple[int, ...],
    first: int,
    stop: int,
    partition: Partition,
    powers: tuple[int, ...],
    coefficients: Floats,
    slopes: Floats,
    field: Field,
) -> None:
    start, other, offset, distance = find_neighbours(frames, axes, first, stop, partition.edges[-1])
    cells, values = locate(partition, powers, distance)
    velocity, stiffness, nearest = field
    base, kind = frames.start[first], frames.kind
    for row in range(base, frames.start[stop]):
        on, stiff, near = kind[row], 0.0, np.inf
        for entry in range(start[row - base], start[row - base + 1]):
            by, cell, phi = kind[other[entry]], cells[entry], 0.0
            for n in range(len(powers)):
                phi += coefficients[on, by, cell, n] * values[entry, n]
            for axis in range(len(axes)):
                velocity[row, axis] += phi * offset[entry, axis]
            stiff += phi + slopes[on, by, cell] * distance[entry] / len(axes)
            near = min(near, distance[entry])
        stiffness[row], nearest[row] = stiff, near
