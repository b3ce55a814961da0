"""Films of densities from particles, by counting them in cells. The time is linear in the rows."""

from itertools import pairwise

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.model.densities import FEWEST_FRAMES, Film
from pairlearn.model.frames import Frames

_CELLS = {1: 2048, 2: 256, 3: 48}  # along each axis: finer than the grid of the equations
_EVEN = 1e-3  # the relative difference between two steps or two boxes that is only rounding


def binned(frames: Frames, first: int, stop: int) -> Film:
    """Count the particles of one trajectory, whose `frames` run from `first` up to `stop`.

    The picture is the periodic box, or along an open axis the span of the positions.
    """
    _check_can_be_binned(frames, first, stop)
    box, cells = frames.box[first], _CELLS[frames.dim]
    x = frames.positions[frames.start[first] : frames.start[stop]]
    low, high = np.array([(column.min(), column.max()) for column in x.T]).T
    sides = np.where(box > 0, box, (high - low) * (1 + 1e-9))
    if not sides.all():
        raise InputError("the positions do not vary along some axis: leave that axis out")
    corner, shape = np.where(box > 0, 0.0, low), (cells,) * frames.dim
    counts = np.empty((stop - first, *shape), np.float32)
    for frame, (begin, end) in enumerate(pairwise(frames.start[first : stop + 1])):
        places = np.floor((frames.positions[begin:end] - corner) * (cells / sides)).astype(int)
        cell = np.ravel_multi_index(tuple(places.T), shape, mode="wrap")
        counts[frame] = np.bincount(cell, minlength=cells**frames.dim).reshape(shape)
    periodic, dt = tuple(map(bool, box)), float(frames.step[first])
    return Film(counts, dt, sides / cells, corner, periodic, particles=len(x) / len(counts))


def _check_can_be_binned(frames: Frames, first: int, stop: int) -> None:
    """Raise an InputError unless the frames from `first` up to `stop` can make one film."""
    steps, boxes = frames.step[first : stop - 1], frames.box[first:stop]
    if frames.dim not in _CELLS:
        raise InputError("the scheme density is for one to three dimensions")
    if stop - first < FEWEST_FRAMES:
        raise InputError(f"the scheme density needs {FEWEST_FRAMES} frames in each trajectory")
    if not (steps.all() and np.allclose(steps, steps[0], rtol=_EVEN, atol=0)):
        raise InputError("the scheme density needs evenly spaced frames, with none missing")
    if not np.allclose(boxes, boxes[0], rtol=_EVEN, atol=0):
        raise InputError("the scheme density needs a box that does not change")
