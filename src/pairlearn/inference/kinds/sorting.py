"""Sorting tracks into kinds: how many there are, which track is which, and how surely.

1. Measure each track's traits, against a fit that takes all the particles to be alike.
2. Keep the principal components in which the tracks differ by more than chance.
3. Fit mixtures of 1, 2, 3, … kinds to those, and choose by the Bayesian information criterion.

Any distribution is nearly a mixture of enough normal ones. So the components count as kinds only if
there are gaps between them, and otherwise the tracks have a continuous spread.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.kinds.mixture import Mixture, Points, growing_mixtures
from pairlearn.inference.kinds.traits import Likelihoods, Traits
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.tracks.windows import residuals_by_window
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.recordings import MAX_TYPES

_MOST_TRACKS = 2000  # the longest, to which the mixture is fitted. It then sorts all of them
_MOST_DIRECTIONS = 5  # enough for six kinds
_BEYOND_CHANCE = 1.15  # times the edge of chance, which the largest eigenvalue passes by a little
_RANK_TOLERANCE = 1e-6  # of the traits' correlations: a smaller eigenvalue marks a repeated feature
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
    lengths = np.bincount(frames.columns["track"], minlength=tracks)
    longest = np.argsort(-lengths, kind="stable")[: min(_MOST_TRACKS, np.count_nonzero(lengths))]
    longest, traits = np.sort(longest), Traits(pilot, tracks)
    likelihoods = traits.likelihoods(residuals_by_window(frames, faults, pilot), longest)
    origin, directions = principal_directions(likelihoods, fewest=(count or 1) - 1)
    if not directions.size:
        return Kinds(np.ones((tracks, 1)))
    points = Points.of(likelihoods.about(origin).along(directions))
    mixture = best_mixture(points, count)
    if tracks > len(longest):
        basis = np.column_stack([directions, origin])
        windows = residuals_by_window(frames, faults, pilot)
        points = _points_about_last(traits.likelihoods(windows, np.arange(tracks), basis))
    return _kinds_under(mixture, points)


def principal_directions(likelihoods: Likelihoods, fewest: int = 0) -> tuple[Floats, Floats]:
    """The tracks' common traits, and the directions (traits, directions) in which they differ.

    The scores are whitened by their total information. By chance the eigenvalues of their scatter
    then reach (1 + √(traits / tracks))², the edge of the Marchenko-Pastur distribution. Directions
    beyond it are kept, and at least the `fewest`. Along each, the tracks differ by about 1.
    """
    total = likelihoods.information.sum(axis=0)
    scales = 1 / np.sqrt(np.where(total.diagonal() > 0, total.diagonal(), np.inf))
    variances, axes = np.linalg.eigh(total * np.outer(scales, scales))
    is_seen = variances > _RANK_TOLERANCE
    whiten = scales[:, None] * axes[:, is_seen] / np.sqrt(variances[is_seen])
    origin = whiten @ (whiten.T @ likelihoods.scores.sum(axis=0))
    scores, information = likelihoods.about(origin).along(whiten)

    weights = np.trace(information, axis1=1, axis2=2)
    tracks = weights.sum() ** 2 / (weights @ weights)  # their effective number, by Kish's formula
    variances, axes = np.linalg.eigh(scores.T @ scores)
    edge = (1 + np.sqrt(len(variances) / tracks)) ** 2
    found = min(np.count_nonzero(variances > _BEYOND_CHANCE * edge), _MOST_DIRECTIONS)
    kept = np.argsort(-variances)[: max(found, fewest)]
    return origin, whiten @ axes[:, kept] * np.sqrt(np.maximum(variances[kept], 1) * tracks)


def _points_about_last(likelihoods: Likelihoods) -> Points:
    """Each track's estimate of all the amplitudes but the last, which is taken to be 1."""
    identity = np.eye(likelihoods.scores.shape[1])
    return Points.of(likelihoods.about(identity[-1]).along(identity[:, :-1]))


def best_mixture(points: Points, count: int | None) -> Mixture:
    """The mixture of `count` kinds; or, if that is None, the best whose kinds stand apart.

    Each further kind pays Schwarz's price for its mean and its share.
    """
    tracks, traits = points.values.shape
    price = (traits + 1) / 2 * np.log(tracks)
    mixtures, merits = [], []
    for number, mixture in enumerate(growing_mixtures(points), start=1):
        if number == count:
            return mixture
        mixtures.append(mixture)
        merits.append(mixture.memberships(points)[1] - price * number)
        has_stalled = (
            number - np.argmax(merits) > 2
        )  # the last two kinds were not worth their price
        if count is None and (has_stalled or number == min(MAX_TYPES, tracks)):
            break
    ranked = [mixtures[k] for k in np.argsort(merits)[::-1]]
    return next(one for one in ranked if one.separation(points) > _GAP)


def _kinds_under(mixture: Mixture, points: Points) -> Kinds:
    """Each track's kind. A component that is no track's likeliest is left out."""
    probabilities, _ = mixture.memberships(points)
    members = np.bincount(probabilities.argmax(axis=1))
    kept = probabilities[:, np.argsort(-members, kind="stable")[: np.count_nonzero(members)]]
    return Kinds(kept / kept.sum(axis=1, keepdims=True), has_spread=kept.shape[1] == 1)
