"""Tests of means whose terms are correlated in time."""

import numpy as np

from pairlearn.checks.answer import TINY
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.statistics import Deviation
from pairlearn.model.checks import Floats, Integers

_TIME_BLOCKS = 100  # Products are summed in so many blocks, whose scatter gives their error.


def time_blocks(steps: Steps) -> Integers:
    """For each of the `steps`, the number of its block of time."""
    return steps.frame.astype(int) * _TIME_BLOCKS // steps.frames.n_frames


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
