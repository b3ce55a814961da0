"""Where each track keeps its nearest neighbour, as further traits to sort by.

A dog stays metres from a flock whose sheep stay side by side, and a follower keeps its leader
ahead. One force can then mimic both kinds, since each has distances and directions of its own, and
a track's other traits say little. But particles that are alike can also have different
surroundings, as in a gas beside a cluster. So such a trait counts only if the sets that it
separates also move differently.
"""

from itertools import combinations

import numpy as np

from pairlearn.inference.kinds.mixture import Points, growing_mixtures
from pairlearn.inference.statistics import SIGNIFICANT, dots, z_of
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.dynamics import over_states
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import nearest_of
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial

# The error that a track's mean is taken to have, in standard deviations between the tracks. Without
# one, a component of the mixture could shrink onto a single track.
_ERROR = 0.1
_CLOSEST = 1e-3  # of the cutoff: particles that are closer have this distance


def surroundings_of(frames: Frames, tracks: int, pilot: Pilot) -> list[Points]:
    """Traits of each of the `tracks`, from its nearest neighbour in range of the `pilot`'s forces.

    The first is the mean logarithm of that neighbour's distance. With inertia, the second is the
    mean cosine of its direction from the particle's own. Without such forces there are none.
    """
    terms = pilot.specification.terms
    cutoff = max((term.cutoff for term in terms if isinstance(term, Radial)), default=0.0)
    if not cutoff:
        return []

    def offsets_in(state: State) -> Floats:
        return nearest_of(state.neighbours(cutoff)).offset

    offsets = np.concatenate(over_states(offsets_in, frames))  # zero if there is no neighbour
    distances = np.linalg.norm(offsets, axis=1)
    distances = np.where(distances > 0, np.maximum(distances, _CLOSEST * cutoff), cutoff)
    by_row = [np.log(distances)]
    if pilot.specification.scheme.order == 2:
        steps = frames.increments()
        by_row.append(dots(steps, offsets) / (np.linalg.norm(steps, axis=1) * distances + 1e-300))
    return [_by_track(values, frames.columns["track"], tracks) for values in by_row]


def _by_track(values: Floats, track: Integers, tracks: int) -> Points:
    """The standardised means of the rows' `values` in each `track`."""
    rows = np.bincount(track, minlength=tracks)
    means = np.bincount(track, values - values.mean(), tracks) / np.maximum(rows, 1)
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
