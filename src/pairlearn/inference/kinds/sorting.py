"""Sorting tracks into kinds: how many there are, which track is which, and how surely.

1. Measure each track's traits, against a fit that takes all the particles to be alike.
2. Reduce them to the few factors in which the tracks differ by more than chance.
3. Fit mixtures of 1, 2, 3, … components to those, and choose by the Bayesian information criterion.
4. Merge the components that have no gap between them.

The last step is needed because any distribution is nearly a mixture of enough normal ones. If one
kind is left although the tracks differ, they have a continuous spread.
"""

from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from pairlearn.inference.kinds.factors import factors_of, points_of
from pairlearn.inference.kinds.mixture import Mixture, Points, growing_mixtures
from pairlearn.inference.kinds.traits import Traits
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.tracks.windows import residuals_by_window
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.recordings import MAX_TYPES

_MOST_TRACKS = 2000  # the longest, to which the mixture is fitted. It then sorts all of them
# The distance between two kinds, in standard deviations of the true spread within each. Cutting a
# uniform distribution in two gives 3.5, so that does not count.
_GAP = 4.0


class Kinds(NamedTuple):
    probabilities: Floats  # (tracks, kinds), with the commonest kind first
    has_spread: bool = False  # whether there is one kind, whose tracks differ by degrees

    @property
    def count(self) -> int:
        return self.probabilities.shape[1]

    @property
    def labels(self) -> np.ndarray:
        """The likeliest kind of each track."""
        return self.probabilities.argmax(axis=1)


def sorted_into_kinds(
    frames: Frames, faults: Faults, pilot: Pilot, tracks: int, count: int | None = None
) -> Kinds:
    """Sort the tracks of `frames` into so many kinds, or as many as there are if `count` is None.

    The frames' column "track" numbers the `tracks`. `pilot` is a fit with one type of particle, and
    `faults` are the steps that it leaves out.
    """
    if tracks == 1:
        return Kinds(np.ones((1, 1)))
    traits = Traits(pilot, tracks)
    lengths = np.bincount(frames.columns["track"], minlength=tracks)
    longest = np.sort(np.argsort(-lengths, kind="stable")[:_MOST_TRACKS])
    likelihoods = traits.likelihoods(residuals_by_window(frames, faults, pilot), longest)
    factors = factors_of(likelihoods, fewest=(count or 1) - 1)
    if factors.shape[1] == 1:  # the one column is the mean
        return Kinds(np.ones((tracks, 1)))
    points = points_of(likelihoods.along(factors))
    mixture, kind_of_component = best_mixture(points, count)
    if tracks > len(longest):
        windows = residuals_by_window(frames, faults, pilot)
        points = points_of(traits.likelihoods(windows, np.arange(tracks), factors))
    return _by_abundance(mixture.memberships(points)[0] @ kind_of_component)


def best_mixture(points: Points, count: int | None) -> tuple[Mixture, Floats]:
    """The mixture for so many kinds, and a matrix (components, kinds) that says which make each.

    If `count` is None, each further component pays Schwarz's price for its mean and its share.
    """
    tracks, factors = points.values.shape
    if count:
        *_, mixture = islice(growing_mixtures(points), count)
        return mixture, np.eye(count)
    price = (factors + 1) / 2 * np.log(tracks)
    mixtures, merits = [], []
    for mixture in islice(growing_mixtures(points), min(MAX_TYPES, tracks)):
        mixtures.append(mixture)
        merits.append(mixture.memberships(points)[1] - price * len(mixtures))
        if len(merits) - np.argmax(merits) > 2:  # the last two were not worth their price
            break
    best = mixtures[np.argmax(merits)]
    return best, _merged(best, points)


def _merged(mixture: Mixture, points: Points) -> Floats:
    """Join the closest two components until all have gaps between them: (components, kinds)."""
    memberships, _ = mixture.memberships(points)
    kinds = np.eye(len(mixture.shares))
    while kinds.shape[1] > 1:
        members = (memberships @ kinds).T
        pairs = combinations(range(len(members)), 2)
        gap, first, second = min((mixture.gap(points, members[[a, b]]), a, b) for a, b in pairs)
        if gap > _GAP:
            break
        kinds[:, first] += kinds[:, second]
        kinds = np.delete(kinds, second, axis=1)
    return kinds


def _by_abundance(probabilities: Floats) -> Kinds:
    """Put the commonest kind first, and leave out any that is no track's likeliest."""
    members = np.bincount(probabilities.argmax(axis=1))
    kept = probabilities[:, np.argsort(-members, kind="stable")[: np.count_nonzero(members)]]
    return Kinds(kept / kept.sum(axis=1, keepdims=True), has_spread=kept.shape[1] == 1)
