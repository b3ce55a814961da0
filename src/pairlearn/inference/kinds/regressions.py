"""Kinds in data without noise, by clusterwise regression (Späth, 1979).

Without noise, a track obeys the equation of its own kind almost exactly, and misses that of any
other kind by far. So a first sorting can be made sure in two steps, which are repeated: fit the
terms to each kind, and move each track to the kind that leaves it the least squared residual.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.selection.survey import subsample_of
from pairlearn.inference.statistics import dots
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.tracks.windows import residuals_by_window
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.recordings import MAX_TYPES
from pairlearn.model.terms.term import Term

_MOST_ROUNDS = 12  # for each number of kinds
_LEAST_GAIN = 0.05  # the rounds end when a typical squared residual falls by a smaller fraction
# A residual is a smooth misfit, and not a sum of independent errors. So a kind's probability falls
# only as this power of the squared residual.
_POWER = 2.0
# A kind must fit its typical track so many times better than any other kind does. The two halves
# of one kind differ by less, through the splines' own errors.
_DISTINCT = 30.0
# Dividing a kind must lower the mean logarithm of the tracks' squared residuals by this much.
# Dividing a kind whose tracks are truly alike lowers it by up to about 0.3.
_GAIN_OF_DIVISION = 0.5
# The splines' own errors can leave this fraction of the motion's variance unexplained. If a fit
# leaves less, no further kinds are sought.
SPLINE_ERROR = 1e-4


def unweighted(pilot: Pilot, dropped: Sequence[Term] = ()) -> Pilot:
    """The `pilot`'s terms and the `dropped` ones, roughly fitted to all its steps alike.

    A fit without noise gives little weight to strong accelerations, and leaves out the steps that
    it misses by far. In a mixture, those are the steps that show a track's kind. Its misfit can
    also hide a weak term from the selection, and the kinds fit exactly only with that term.
    """
    given = pilot.specification
    screen = replace(given.screen, unit=None, test=None)
    specification = replace(given, terms=(*given.terms, *dropped), screen=screen)
    return Pilot.fit(pilot.sample, specification, 1, rough=True)


class _Clusters(NamedTuple):
    """A sorting of the tracks that appear in a part of the sample."""

    by_kind: Pilot  # a fit with a type for each kind
    squares: Floats  # (tracks, kinds): each track's sum of squared residuals under each kind

    @property
    def kinds(self) -> int:
        return self.squares.shape[1]

    @property
    def labels(self) -> Integers:
        return self.squares.argmin(axis=1)

    @property
    def mean_log_squares(self) -> float:
        """The mean over the tracks of the logarithm of their squared residuals."""
        return float(np.log(self.squares.min(axis=1)).mean())

    @property
    def unexplained(self) -> float:
        """The fraction of the motion's variance that the kinds' fits do not explain."""
        return self.by_kind.residuals.unexplained

    @property
    def are_distinct(self) -> bool:
        return bool(_leads(self.squares).min() > _DISTINCT)


def resorted(frames: Frames, pilot: Pilot, labels: Integers, may_recount: bool) -> Floats:
    """Improve the `labels` of the tracks in `frames`, and return (tracks, kinds) probabilities.

    The kinds are fitted with the terms of the `unweighted` trial fit `pilot`, to a part of its
    sample. If their number may change (`may_recount`), the kind that fits worst is divided, for as
    long as that clearly helps. A kind that is not distinct then gives up its tracks to the others.
    """
    part = subsample_of(pilot.sample)
    present, track = np.unique(part.columns["track"], return_inverse=True)
    part = part.with_columns(track=track)
    clusters = _settled(part, pilot, labels[present])
    while may_recount and clusters.kinds < MAX_TYPES and clusters.unexplained > SPLINE_ERROR:
        divided = _settled(part, pilot, _with_worst_kind_divided(clusters))
        needed = clusters.mean_log_squares - _GAIN_OF_DIVISION
        if divided.kinds <= clusters.kinds or divided.mean_log_squares > needed:
            break
        clusters = divided
    while may_recount and not clusters.are_distinct:
        others = np.delete(clusters.squares, _leads(clusters.squares).argmin(), axis=1)
        clusters = _settled(part, pilot, others.argmin(axis=1))
    squares = _squares_under_each_kind(frames, clusters.by_kind, len(labels))
    odds = (squares.min(axis=1, keepdims=True) / squares) ** _POWER
    return odds / odds.sum(axis=1, keepdims=True)


def _settled(part: Frames, pilot: Pilot, labels: Integers) -> _Clusters:
    """Clusterwise regression of the tracks in the frames `part`, starting from these `labels`.

    It ends when no track changes its kind, or when the residuals hardly fall any more.
    """
    misfit = np.inf
    for _ in range(_MOST_ROUNDS):
        labels = np.unique(labels, return_inverse=True)[1]  # a kind may have lost all its tracks
        typed = part._replace(kind=labels.astype(np.int8)[part.columns["track"]])
        by_kind = Pilot.fit(typed, pilot.specification, labels.max() + 1, rough=True)
        clusters = _Clusters(by_kind, _squares_under_each_kind(part, by_kind, len(labels)))
        previous, misfit = misfit, clusters.mean_log_squares
        if (clusters.labels == labels).all() or previous - misfit < _LEAST_GAIN:
            break
        labels = clusters.labels
    return clusters


def _with_worst_kind_divided(clusters: _Clusters) -> Integers:
    """New labels, in which a part of the kind with the largest residuals is a new kind.

    If that kind is a mixture, some of its tracks feel a term more strongly than the fit says, and
    the rest less. So it is divided by the sign of each track's correlation between its residuals
    and one term's drift. The term is the one for which those correlations are strongest.
    """
    labels, residuals = clusters.labels, clusters.by_kind.residuals
    is_worst = labels == np.bincount(labels, clusters.squares.min(axis=1)).argmax()
    track = residuals.steps.frames.columns["track"][residuals.steps.instrument]

    def product(first: Floats, second: Floats) -> Floats:
        return np.bincount(track, dots(first, second), len(labels)).astype(float)

    values, correlations = residuals.values, []
    for term in range(len(clusters.by_kind.parts)):
        drift = residuals.explained_by([term])
        sizes = np.sqrt(product(drift, drift) * product(values, values))
        correlations.append(is_worst * product(drift, values) / (sizes + 1e-300))
    strongest = max(correlations, key=lambda of_tracks: of_tracks @ of_tracks)
    return np.where(strongest > 0, labels.max() + 1, labels)


def _squares_under_each_kind(frames: Frames, by_kind: Pilot, tracks: int) -> Floats:
    """Each track's sum of squared residuals, under each kind's fit: (tracks, kinds)."""
    squares = np.full((tracks, len(by_kind.assumed)), 1e-300)
    for kind in range(squares.shape[1]):
        as_kind = frames._replace(kind=np.full_like(frames.kind, kind))
        for residuals in residuals_by_window(as_kind, Faults(), by_kind):
            track = residuals.steps.frames.columns["track"][residuals.steps.instrument]
            squares[:, kind] += np.bincount(track, np.sum(residuals.values**2, axis=1), tracks)
    return squares


def _leads(squares: Floats) -> Floats:
    """For each kind, the median ratio of its tracks' next best `squares` to their own."""
    best = squares.argmin(axis=1)
    leads = np.zeros(squares.shape[1])
    for kind in np.unique(best):
        own = squares[best == kind]
        next_best = np.delete(own, kind, axis=1).min(axis=1, initial=np.inf)
        leads[kind] = np.median(next_best / own[:, kind])
    return leads
