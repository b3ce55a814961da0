"""How far each track keeps from its nearest neighbour, as one more trait to sort by.

A dog stays metres from a flock whose sheep stay side by side. One pair force can then mimic both
kinds, since each has distances of its own, and a short track's other traits say little. But
particles that are alike can also keep different distances, as in a gas beside a cluster. So the
spacing counts only if the sets that it separates also move differently.
"""

from itertools import combinations

import numpy as np

from pairlearn.inference.kinds.mixture import Points, growing_mixtures
from pairlearn.inference.statistics import SIGNIFICANT, z_of
from pairlearn.model.checks import Floats
from pairlearn.model.dynamics import over_states
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import nearest_of
from pairlearn.model.state import State

_ERROR = 0.1  # of a track's spacing, over the sd between the tracks. It keeps the mixture regular
_CLOSEST = 1e-3  # of the cutoff: particles that are closer have this distance


def spacing_of_tracks(frames: Frames, tracks: int, cutoff: float) -> Points:
    """Each track's mean logarithm of its nearest neighbour's distance, up to the `cutoff`.

    The values are standardised over the `tracks` of the `frames`.
    """

    def distances(state: State) -> Floats:
        return nearest_of(state.neighbours(cutoff)).distance

    nearest = np.concatenate(over_states(distances, frames)).clip(_CLOSEST * cutoff, cutoff)
    logarithms, track = np.log(nearest), frames.columns["track"]
    rows = np.bincount(track, minlength=tracks)
    means = np.bincount(track, logarithms - logarithms.mean(), tracks) / np.maximum(rows, 1)
    return Points(means[:, None] / (means.std() or 1), np.full((tracks, 1, 1), _ERROR**2))


def move_differently(traits: Points, members: Floats) -> bool:
    """Whether any two sets of tracks differ in their mean `traits`, by Wald's test.

    `members` (tracks, sets) holds each track's share in each set, which was not found from those
    traits. A track's covariance is its own error, plus the true spread of all the tracks.
    """
    precisions = np.linalg.inv(traits.errors + next(growing_mixtures(traits)).spread)
    covariances = np.linalg.pinv(np.einsum("tk,tab->kab", members, precisions))
    scores = np.einsum("tk,tab,tb->ka", members, precisions, traits.values)
    means = np.einsum("kab,kb->ka", covariances, scores)
    for first, second in combinations(range(len(means)), 2):
        gap = means[first] - means[second]
        square = gap @ np.linalg.solve(covariances[first] + covariances[second], gap)
        if z_of(square, len(gap)) > SIGNIFICANT:
            return True
    return False
