"""How much of a crowd is seen: as the user says, or as the gaps in the tracks show.

Particles are taken to be missed at random, whatever their places and their neighbours. A sum over
the neighbours that are seen, divided by the chance of seeing each, is then an unbiased estimate of
the sum over all of them. That is the estimator of Horvitz and Thompson.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations.schemes import Scheme
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.edge import Edge
from pairlearn.model.frames import Frames

# In frames. After a longer gap, a particle may have left the view, or its id been given to another.
_LONGEST_GAP = 10
_NEGLIGIBLE = 0.005  # if a smaller fraction is missed, the force changes by a few per cent at most
# The checks that assume a whole crowd hold above these fractions. Particles that stay hidden
# mislead them sooner than brief gaps do, whose effect is nearly white noise.
_NEARLY_WHOLE = 0.97
_NEARLY_WHOLE_WITH_GAPS = 0.8
_LAGS = 5  # no scheme looks so many frames past its instrument


class Visibility(NamedTuple):
    """The chances that a particle is seen."""

    fraction: float  # of the particles, in any one frame
    chance: float  # that a third particle is seen, given that two are
    is_given: bool  # whether the user gave the fraction
    # For a particle that is seen now, at the lags of 0, 1, 2, … frames: the chance that it is seen
    # again, and the chance that it is seen again on the same track.
    again: Floats = np.ones(_LAGS)
    linked: Floats = np.ones(_LAGS)

    @property
    def is_nearly_whole(self) -> bool:
        """Whether so few particles are hidden that checks which assume a whole crowd still hold."""
        return self.fraction > (_NEARLY_WHOLE if self.is_given else _NEARLY_WHOLE_WITH_GAPS)

    def excess_weight(self, scheme: Scheme) -> float:
        """By how much A / p overcounts the products of a neighbour with itself: about 1 / p − 1.

        A neighbour that is seen at a step's instrument may itself be missed in the later frames
        that the `scheme` uses. The excess is then smaller, and the products that can be measured
        are only those of the neighbours that stay on one track.
        """
        lags = np.minimum(scheme.lag + np.arange(len(scheme.regressor)), _LAGS - 1)
        excess = (self.again[lags] / self.chance - 1) @ scheme.regressor
        return float(excess / (self.linked[lags] @ scheme.regressor))


def visibility_in(
    frames: Frames, seen: float | None, edge: Edge | None = None
) -> Visibility | None:
    """The visibility of the particles in `frames`, or None if practically all are seen.

    `seen` is the fraction that the user gave, if any. Otherwise the fraction comes from the gaps in
    the tracks. Particles near the `edge` of the picture do not count, since they may have left it.
    """
    if seen is not None and seen < 1 and frames.sizes.max() < 3:
        raise InputError("to allow for hidden particles, a frame must show at least three")
    waits = _waits(frames, edge)
    fraction = seen or _fraction_outside_gaps(waits)
    if fraction > 1 - _NEGLIGIBLE:
        return None
    return visibility_of(frames, fraction, edge)._replace(is_given=seen is not None)


def visibility_of(frames: Frames, fraction: float, edge: Edge | None = None) -> Visibility:
    """The visibility of the particles in `frames`, if this `fraction` of them is seen."""
    visibility = Visibility(fraction, _chance_of_third(frames, fraction), is_given=False)
    waits = _waits(frames, edge)
    if len(waits) == 0:
        return visibility
    # The renewal equation: a track is present at the lag k if its next sighting comes after a wait
    # w, and it is present k − w frames after that.
    chance_of_wait = np.bincount(waits, minlength=_LAGS) / len(waits)
    linked = np.ones(_LAGS)
    for lag in range(1, _LAGS):
        linked[lag] = chance_of_wait[1 : lag + 1] @ linked[:lag][::-1]
    # A particle whose track has ended may be back on a new track, as often as any is detected.
    has_ended = chance_of_wait[0] * np.append([0, 0], np.cumsum(linked[:-2]))
    again = linked + has_ended * linked[1]
    return visibility._replace(again=np.clip(again, fraction, 1), linked=np.maximum(linked, 1e-3))


def _waits(frames: Frames, edge: Edge | None) -> np.ndarray:
    """For each sighting, the number of frames until its track is next seen, or 0 if it is not soon.

    Sightings are left out if they are near the `edge`, or if their run of successive frames ends
    too soon to tell. There are none if the frames have no tracks.
    """
    if not (frames.successor >= 0).any():
        return np.zeros(0, int)
    run = np.append(0, np.cumsum(frames.step[:-1] == 0))
    frames_left = run.searchsorted(run, "right") - 1 - np.arange(frames.n_frames)
    frame = frames.frame_of_row()
    waits = np.ones(frames.n_rows, int)
    is_unlinked = frames.successor < 0
    if frames_left[frame[is_unlinked]].any():
        track = frames.columns["track"].astype(np.int64)
        keys = track * (frames.n_frames + _LONGEST_GAP + 1) + frame
        ordered = np.append(np.sort(keys), np.iinfo(np.int64).max)
        wait = ordered[ordered.searchsorted(keys[is_unlinked], "right")] - keys[is_unlinked]
        longest = np.minimum(frames_left[frame[is_unlinked]], _LONGEST_GAP + 1)
        waits[is_unlinked] = np.where(wait <= longest, wait, 0)
    counts = frames_left[frame] > min(_LONGEST_GAP, frames_left.max() // 2)
    if edge:
        counts &= edge.inside(frames.positions)
    return waits[counts]


def _fraction_outside_gaps(waits: np.ndarray) -> float:
    """The fraction of a track's frames in which it is seen, which is one over the mean wait."""
    return 1 / float(waits[waits > 0].mean()) if waits.any() else 1.0


def _chance_of_third(frames: Frames, fraction: float) -> float:
    """The chance that a third particle is seen, given that two are.

    If n of N particles are always seen, it is (n − 2) / (N − 2), a little under their `fraction`.
    If the number varies between the `frames`, each counts in proportion to its pairs.
    """
    n = frames.sizes.astype(float)
    if n.max() < 3:
        return fraction
    others_seen = np.average(n - 2, weights=n * (n - 1))
    return float(min(others_seen / max(n.mean() / fraction - 2, others_seen), fraction))
