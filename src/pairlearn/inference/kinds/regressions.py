"""Kinds in data without noise, by clusterwise regression (Späth, 1979).

Without noise, a track obeys the equation of its own kind almost exactly, and misses that of any
other kind by far. So a first sorting can be made sure in two steps, which are repeated: fit the
terms to each kind, and move each track to the kind that leaves it the least squared residual.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.selection.survey import subsample_of
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.tracks.windows import residuals_by_window
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames

_MOST_ROUNDS = 5  # for each number of kinds
# A residual is a smooth misfit, and not a sum of independent errors. So a kind's probability falls
# only as this power of the squared residual.
_POWER = 2.0
# A kind must fit its typical track so many times better than any other kind does. The two halves
# of one kind differ by less, through the splines' own errors.
_DISTINCT = 30.0


def unweighted(pilot: Pilot) -> Pilot:
    """The `pilot`'s terms, roughly fitted to all its steps alike.

    A fit without noise gives little weight to strong accelerations, and leaves out the steps that
    it misses by far. In a mixture, those are the steps that show a track's kind.
    """
    screen = replace(pilot.specification.screen, unit=None, test=None)
    return Pilot.fit(pilot.sample, replace(pilot.specification, screen=screen), 1, rough=True)


def resorted(frames: Frames, pilot: Pilot, labels: Integers, may_merge: bool) -> Floats:
    """Improve the `labels` of the tracks in `frames`, and return (tracks, kinds) probabilities.

    The kinds are fitted with the terms of the `unweighted` trial fit `pilot`, to a part of its
    sample. If they `may_merge`, a kind that is not distinct gives up its tracks to the others.
    """
    part = subsample_of(pilot.sample)
    present, labels = np.unique(part.columns["track"]), np.unique(labels, return_inverse=True)[1]
    while True:
        for _ in range(_MOST_ROUNDS):
            typed = part._replace(kind=labels.astype(np.int8)[part.columns["track"]])
            by_kind = Pilot.fit(typed, pilot.specification, labels.max() + 1, rough=True)
            squares = _squares_under_each_kind(part, by_kind, len(labels))[present]
            has_settled = (squares.argmin(axis=1) == labels[present]).all()
            labels = _with_best_kinds(labels, present, squares)
            if has_settled:
                break
        leads = _leads(squares)
        if not may_merge or leads.min() > _DISTINCT:
            break
        labels = _with_best_kinds(labels, present, np.delete(squares, leads.argmin(), axis=1))
    squares = _squares_under_each_kind(frames, by_kind, len(labels))
    odds = (squares.min(axis=1, keepdims=True) / squares) ** _POWER
    return odds / odds.sum(axis=1, keepdims=True)


def _squares_under_each_kind(frames: Frames, by_kind: Pilot, tracks: int) -> Floats:
    """Each track's sum of squared residuals, under each kind's fit: (tracks, kinds)."""
    squares = np.full((tracks, len(by_kind.assumed)), 1e-300)
    for kind in range(squares.shape[1]):
        as_kind = frames._replace(kind=np.full_like(frames.kind, kind))
        for residuals in residuals_by_window(as_kind, Faults(), by_kind):
            track = residuals.steps.frames.columns["track"][residuals.steps.instrument]
            squares[:, kind] += np.bincount(track, np.sum(residuals.values**2, axis=1), tracks)
    return squares


def _with_best_kinds(labels: Integers, present: Integers, squares: Floats) -> Integers:
    """New `labels`, in which the `present` tracks have the kinds of their least `squares`."""
    best = np.zeros_like(labels)  # the other tracks are in no fit, so their labels do not matter
    best[present] = np.unique(squares.argmin(axis=1), return_inverse=True)[1]
    return best


def _leads(squares: Floats) -> Floats:
    """For each kind, the median ratio of its tracks' next best `squares` to their own."""
    best = squares.argmin(axis=1)
    leads = np.zeros(squares.shape[1])
    for kind in np.unique(best):
        own = squares[best == kind]
        next_best = np.delete(own, kind, axis=1).min(axis=1, initial=np.inf)
        leads[kind] = np.median(next_best / own[:, kind])
    return leads
