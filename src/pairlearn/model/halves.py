"""A random half of each particle's neighbours, which is the same in every frame.

A sum over all the neighbours is the sum F₀ + F₁ over the two halves. The difference F₀ − F₁ gives
each neighbour a random sign. In a product of two such differences, the products of different
neighbours cancel on average, and those of each neighbour with itself remain.
"""

import numpy as np

from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import Neighbours

_COLUMN = "half"
# Odd numbers whose bits look random, for Knuth's multiplicative hash. The second is 2⁶⁴ over the
# golden ratio.
_MIXERS = np.array([0xD6E8FEB86659FD93, 0x9E3779B97F4A7C15], np.uint64)


def with_half(frames: Frames, half: int) -> Frames:
    """The same `frames`, in which each particle sees only the `half`, 0 or 1, of its neighbours."""
    return frames.with_columns(**{_COLUMN: np.full(frames.n_rows, half, np.uint8)})


def is_halved(frames: Frames) -> bool:
    """Whether the particles in these `frames` see only a half of their neighbours."""
    return _COLUMN in frames.columns


def half_of(near: Neighbours, frames: Frames) -> Neighbours:
    """Those of the neighbours `near` that belong to the half that the `frames` name.

    A neighbour's half is one bit of a hash of its track's number and of the particle's own.
    """
    track = frames.columns["track"].astype(np.uint64) + np.uint64(1)
    counts = np.diff(near.start).astype(int)
    mixed = (np.repeat(track * _MIXERS[0], counts) ^ track[near.other]) * _MIXERS[1]
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _MIXERS[0]
    kept = (mixed >> np.uint64(63)) == np.repeat(frames.columns[_COLUMN], counts)
    return near.where(kept)
