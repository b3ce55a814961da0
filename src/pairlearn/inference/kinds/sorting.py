"""Sorting tracks into kinds: how many there are, which track is which, and how surely.

1. Measure each track's traits, against a fit that takes all the particles to be alike.
2. Reduce them to the few factors in which the tracks differ by more than chance.
3. Fit mixtures of 1, 2, 3, … components to those, and choose by the Bayesian information criterion.
4. Merge the components that have no gap between them, or that lie in different films.

The last step is needed because any distribution is nearly a mixture of enough bell-shaped ones. If
one kind is left although the tracks differ, they have a continuous spread.

The distance and the direction of a track's nearest neighbour may be added to its factors
(`surroundings.py`). In data without noise, clusterwise regression then corrects the kinds
(`regressions.py`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, islice

import numpy as np

from pairlearn.inference.kinds.factors import factors_of, points_of
from pairlearn.inference.kinds.mixture import Mixture, Points, growing_mixtures
from pairlearn.inference.kinds.regressions import SPLINE_ERROR, resorted, unweighted
from pairlearn.inference.kinds.surroundings import move_differently, surroundings_of
from pairlearn.inference.kinds.traits import Traits
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.tracks.windows import residuals_by_window
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.recordings import MAX_TYPES
from pairlearn.model.terms.term import Term

_MOST_TRACKS = 2000  # the longest, to which the mixture is fitted. It then sorts all of them
# The distance between two kinds, in standard deviations of the true spread within each. Cutting a
# uniform distribution in two gives 3.5, so that does not count.
_GAP = 4.0
# If two sets of tracks share films less than this, relative to a random mixture, it is the films
# that differ. The fit has its own model of that.
_LEAST_MIXING = 0.25


@dataclass(frozen=True)
class Kinds:
    probabilities: Floats  # (tracks, kinds), with the commonest kind first
    # Whether the tracks may form a continuous spread. With several kinds this is true only for data
    # without noise, in which a spread cannot be told from kinds.
    has_spread: bool = False
    shown: int | None = None  # the number that the data show, if another was asked for

    @property
    def count(self) -> int:
        return self.probabilities.shape[1]

    @property
    def labels(self) -> np.ndarray:
        """The likeliest kind of each track."""
        return self.probabilities.argmax(axis=1)


def sorted_into_kinds(
    frames: Frames,
    faults: Faults,
    pilot: Pilot,
    tracks: int,
    count: int | None = None,
    dropped: Sequence[Term] = (),
) -> Kinds:
    """Sort the tracks of `frames` into so many kinds, or as many as there are if `count` is None.

    The frames' column "track" numbers the `tracks`. `pilot` is a fit with one type of particle, and
    `faults` are the steps that it leaves out. Without noise, the terms that its selection
    `dropped` are fitted too.
    """
    lengths = np.bincount(frames.columns["track"], minlength=tracks)
    if pilot.specification.exact:
        pilot, faults = unweighted(pilot, dropped), Faults()
    if pilot.specification.exact and pilot.residuals.unexplained < SPLINE_ERROR:
        kinds = Kinds(np.ones((tracks, 1)))
    else:
        kinds = _sorted(frames, faults, pilot, lengths, None)
    if count in (None, kinds.count):
        return kinds
    return replace(_sorted(frames, faults, pilot, lengths, count), shown=kinds.count)


def _sorted(
    frames: Frames, faults: Faults, pilot: Pilot, lengths: Integers, count: int | None
) -> Kinds:
    """Steps 1 to 4, fitted to the tracks that have the greatest `lengths`, and applied to all."""
    tracks, traits = len(lengths), Traits(pilot, len(lengths))
    longest = np.argsort(-lengths, kind="stable")[: min(_MOST_TRACKS, np.count_nonzero(lengths))]
    if len(longest) < 2:
        return Kinds(np.ones((tracks, 1)))
    longest, film = np.sort(longest), np.zeros(tracks, int)
    film[frames.columns["track"]] = frames.columns["film"]
    likelihoods = traits.likelihoods(residuals_by_window(frames, faults, pilot), longest)
    # The means of K kinds span at most K − 1 directions. A given K gets one to spare.
    sorting = count or MAX_TYPES - 1
    factors = factors_of(likelihoods, sorting, fewest=(count or 1) - 1)
    if factors.shape[1] == 1:  # the one column is the mean
        return Kinds(np.ones((tracks, 1)))
    points = points_of(likelihoods.along(factors), sorting)
    mixture, kind_of_component = _best_mixture(points, film[longest], count)
    unexplained = points.less_means(mixture.memberships(points)[0] @ kind_of_component)
    telling = [
        trait
        for trait in surroundings_of(frames, tracks, pilot)
        if move_differently(unexplained, _sets_by(trait.only(longest), film[longest], count))
    ]
    if telling:
        points = reduce(Points.beside, (trait.only(longest) for trait in telling), points)
        mixture, kind_of_component = _best_mixture(points, film[longest], count)
    if kind_of_component.shape[1] == 1 and not pilot.specification.exact:
        return Kinds(np.ones((tracks, 1)), has_spread=True)
    if tracks > len(longest):
        windows = residuals_by_window(frames, faults, pilot)
        points = points_of(traits.likelihoods(windows, np.arange(tracks), factors), sorting)
        points = reduce(Points.beside, telling, points)
    probabilities = mixture.memberships(points)[0] @ kind_of_component
    if pilot.specification.exact:
        labels = probabilities.argmax(axis=1)
        probabilities = resorted(frames, pilot, labels, may_recount=count is None)
        return replace(_by_abundance(probabilities), has_spread=True)
    return _by_abundance(probabilities)


def _sets_by(trait: Points, film: Integers, count: int | None) -> Floats:
    """Each track's share in the sets into which one `trait` alone would sort the tracks."""
    mixture, set_of_component = _best_mixture(trait, film, count)
    return mixture.memberships(trait)[0] @ set_of_component


def _best_mixture(points: Points, film: Integers, count: int | None) -> tuple[Mixture, Floats]:
    """The mixture for so many kinds, and a matrix (components, kinds) that says which make each.

    If `count` is None, the Bayesian information criterion chooses the number of components.
    Each of the `points` is a track, which lies in a `film`.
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
    return best, _merged(best, points, film)


def _merged(mixture: Mixture, points: Points, film: Integers) -> Floats:
    """Join the closest two components until all have gaps between them: (components, kinds)."""
    memberships, _ = mixture.memberships(points)
    kinds = np.eye(len(mixture.shares))
    while kinds.shape[1] > 1:
        members = (memberships @ kinds).T
        gaps = {}
        for pair in combinations(range(len(members)), 2):
            both = members[list(pair)]
            gaps[pair] = mixture.gap(points, both) if _share_films(both, film) else 0.0
        first, second = min(gaps, key=gaps.__getitem__)
        if gaps[first, second] > _GAP:
            break
        kinds[:, first] += kinds[:, second]
        kinds = np.delete(kinds, second, axis=1)
    return kinds


def _share_films(members: Floats, film: Integers) -> bool:
    """Whether two sets of tracks are mixed within films. `members` is (2, tracks), as for `gap`."""
    first, second = (np.bincount(film, own) for own in members)
    in_film = first + second
    # If the tracks were dealt to the films at random, so many pairs of film-mates would be unlike.
    mates = np.sum(in_film * np.maximum(in_film - 1, 0))
    by_chance = mates * first.sum() * second.sum() / max(in_film.sum() ** 2, 1)
    return bool(first @ second >= _LEAST_MIXING * by_chance)


def _by_abundance(probabilities: Floats) -> Kinds:
    """Put the commonest kind first, and leave out any that is no track's likeliest."""
    members = np.bincount(probabilities.argmax(axis=1))
    kept = probabilities[:, np.argsort(-members, kind="stable")[: np.count_nonzero(members)]]
    return Kinds(kept / kept.sum(axis=1, keepdims=True), has_spread=kept.shape[1] == 1)
