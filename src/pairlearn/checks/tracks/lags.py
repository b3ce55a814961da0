"""Sums over a track's earlier steps, and tests of means whose terms are correlated in time."""

import numpy as np

from pairlearn.checks.answer import TINY
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.statistics import Deviation
from pairlearn.model.checks import Floats, Integers

_TIME_BLOCKS = 100  # Products are summed in so many blocks, whose scatter gives their error.


def time_blocks(steps: Steps) -> Integers:
    """For each of the `steps`, the number of its block of time."""
    return steps.frame.astype(int) * _TIME_BLOCKS // steps.frames.n_frames


def sums_of_earlier(
    values: Floats, age: Integers, first: int, last: int
) -> tuple[Floats, Integers]:
    """For each step, the sum of its track's `values` from `first` to `last` steps before it.

    The steps are in order along each track, and `age` counts those before each. The second result
    is the number of values in each sum, which is smaller near the start of a track.
    """
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    index = np.arange(len(values))
    start = index - np.minimum(last, age)
    stop = np.maximum(index - first + 1, start)
    return running[stop] - running[start], stop - start


def mean_over_blocks(block: Integers, sums: Floats, counts: Floats) -> tuple[Deviation, int]:
    """The mean of some products, its cluster-robust Student's t, and the degrees of freedom.

    Each step has the sum of its products in `sums`, and lies in a `block` of time. `counts` is the
    number of products in each block.
    """
    by_block = np.bincount(block, sums)
    mean = by_block.sum() / counts.sum()
    blocks = int(np.count_nonzero(counts))
    variance = np.sum((by_block - mean * counts) ** 2) * blocks / (blocks - 1)
    return Deviation(float(mean), float(by_block.sum() / np.sqrt(variance + TINY))), blocks - 1
