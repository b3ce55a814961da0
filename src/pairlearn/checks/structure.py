"""Statistics of the arrangement of particles: what surrounds each particle in its frame.

They are the distance to the nearest neighbour, the counts of neighbours by distance, and the
three-body moments

    Tₙ(i) = Σ w_ij w_ik cosⁿ θ_jik,  for n = 0 to 3,

over distinct neighbours j and k in the first shell, of radius R, with w = (1 − r / R)². None of
them changes when the frame is rotated.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import batches
from pairlearn.model.spacing import nearest_of
from pairlearn.model.state import State

SHELLS = 10  # Equal ranges of distance, within the cutoff, in which neighbours are counted.
MOMENTS = 4  # The powers of the cosine. The third shows threefold order, as in a network.
_BATCH_ROWS = 4096  # So many particles' neighbours fit in memory together.


class Structure(NamedTuple):
    """The surroundings of n particles."""

    nearest: Floats  # (n,) the distance to the nearest neighbour, and at most the cutoff
    shell_counts: Floats  # (n, SHELLS) the number of neighbours in each shell
    triplets: Floats  # (n, MOMENTS) the three-body moments


def structure_of(frames: Frames, chosen: np.ndarray, cutoff: float, radius: float) -> Structure:
    """Measure the surroundings of the particles marked in `chosen`, out to the `cutoff`.

    Each gets the distance to its nearest neighbour, its numbers of neighbours in a few shells, and
    its three-body moments Σ w_j w_k cosⁿ θ_jk over pairs of neighbours within `radius`, where w =
    (1 − r / radius)².
    """
    nearest = []
    shell_counts = []
    triplets = []
    for first, stop in pairwise(batches(frames, _BATCH_ROWS)):
        wanted = chosen[frames.start[first] : frames.start[stop]]
        count = len(wanted)
        near = State(frames.stills(first, stop)).neighbours(cutoff)
        nearest.append(np.minimum(nearest_of(near).distance, cutoff)[wanted])

        row = np.repeat(np.arange(count), np.diff(near.start).astype(int))
        shell = np.minimum(near.distance / cutoff * SHELLS, SHELLS - 1).astype(int)
        counts = np.bincount(row * SHELLS + shell, minlength=count * SHELLS)
        shell_counts.append(counts.reshape(count, SHELLS)[wanted])

        close = wanted[row] & (near.distance > 0) & (near.distance < radius)
        directions = near.offset[close] / near.distance[close, None]
        weights = (1 - near.distance[close] / radius) ** 2
        triplets.append(_three_body_moments(row[close], directions, weights, count)[wanted])
    return Structure(
        np.concatenate(nearest),
        np.concatenate(shell_counts).astype(float),
        np.concatenate(triplets),
    )


def _three_body_moments(row: Integers, directions: Floats, weights: Floats, count: int) -> Floats:
    """For each of `count` particles, Σ w_j w_k cosⁿ θ_jk over its distinct neighbours j and k.

    θ is the angle between the two, and the result has a column for each n below `MOMENTS`. Each
    neighbour has an entry in the arguments: the `row` of its particle, its unit vector e, and its
    weight w. The sum over all j and k is the squared norm of the tensor Σ w e ⊗ … ⊗ e, with n
    factors, so the cost is linear in the neighbours. The terms with j = k are then subtracted.
    """
    same_neighbour = np.bincount(row, weights**2, count)
    moments = np.zeros((count, MOMENTS))
    components = [weights]
    for power in range(MOMENTS):
        if power > 0:
            components = [component * axis for component in components for axis in directions.T]
        for component in components:
            moments[:, power] += np.bincount(row, component, count) ** 2
    return moments - same_neighbour[:, None]
