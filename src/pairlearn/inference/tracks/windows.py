"""The residuals of a trial fit in data of any size, one window of frames at a time.

A long film is cut at frames that depend on that film alone, and short films are taken whole. So the
result is the same however the films are shared among jobs.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.noise.screening import Screened
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.frames import Frames

_ROWS = 50_000  # in a window, which bounds the memory
_FEWEST_FRAMES = 16  # in a window, however large they are, since each loses a step at its start


def residuals_by_window(frames: Frames, faults: Faults, pilot: Pilot) -> Iterator[Residuals]:
    """Yield what the trial fit `pilot` leaves of the steps in `frames`, less their `faults`."""
    scheme = pilot.specification.scheme
    screened, dynamics = Screened(pilot.specification.screen, faults), pilot.dynamics
    for first, stop in _spans(frames, scheme.span):
        steps = screened.steps(frames.window(first, stop), scheme, int(frames.start[first]))
        if len(steps):
            yield Residuals.of(steps, dynamics)


def _spans(frames: Frames, overlap: int) -> Iterator[tuple[int, int]]:
    """Each window's first frame and stop. Those of one film `overlap` by so many frames."""
    film_of_frame = frames.columns["film"][frames.start[:-1]]
    film_starts = np.flatnonzero(np.diff(film_of_frame, prepend=-1, append=-1)).tolist()
    waiting = 0  # the first frame that is in no window yet
    for first, stop in pairwise(film_starts):
        if frames.start[stop] - frames.start[waiting] <= _ROWS:
            continue
        if waiting < first:
            yield waiting, first
        rows = frames.start[stop] - frames.start[first]
        length = max(int((stop - first) * _ROWS / rows), _FEWEST_FRAMES)
        waiting = first
        while stop - waiting > length:
            yield waiting, min(waiting + length + overlap, stop)
            waiting += length
    yield waiting, frames.n_frames
