"""The mean squared displacement of the data and of a simulation, for the report to draw.

    MSD(τ) = ⟨|x(t + τ) − x(t)|²⟩,

averaged over the particles and over times t within the simulated runs. A displacement is the sum of
single steps, so it is unwrapped in a periodic box. A simulated particle counts only for as long as
its track lasts in the data. No check tests this curve.
"""

import numpy as np

from pairlearn.inference.result import Histograms
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames, nearest_images

_OVERLAP = 4  # So many displacements of one lag overlap. More would be nearly the same as these.


def mean_squared_displacement(
    frames: Frames, rows: Integers, path: Floats, dt: float, has_flow: bool
) -> Histograms | None:
    """Return the MSD of some particles in the data `frames`, and along their simulated `path`.

    The particles start from these `rows` of the data. `path` holds their unwrapped positions, with
    the camera's errors, in the shape (frames, particles, d). Its frames are `dt` apart. If the data
    have a shared flow, both sides are measured relative to the mean motion of each run's particles.

    The middle of each bin of the result is a lag time. It is None if no particle makes a step.
    """
    seen, is_tracked = _steps_from(frames, rows, len(path) - 1)
    made = np.diff(path, axis=0)
    if has_flow:
        run = np.unique(frames.frame_of_row()[rows], return_inverse=True)[1]
        seen, _ = _relative_steps(seen, is_tracked, run)
        made, is_tracked = _relative_steps(made, is_tracked, run)
    lags = np.count_nonzero(is_tracked.any(axis=1))
    if not lags:
        return None
    data, model = (_mean_squares(steps[:lags], is_tracked[:lags]) for steps in (seen, made))
    return Histograms("mean squared displacement", dt * (np.arange(lags + 1) + 0.5), data, model)


def _steps_from(frames: Frames, rows: Integers, count: int) -> tuple[Floats, np.ndarray]:
    """Follow the tracks that pass through these `rows` for `count` steps.

    Returns the steps, of shape (count, particles, d), and whether each exists. A track that has
    ended makes no further step.
    """
    periods = frames.box[frames.frame_of_row()]
    steps = np.zeros((count, len(rows), frames.dim))
    is_tracked = np.zeros((count, len(rows)), bool)
    for time in range(count):
        before, rows = rows, np.where(rows < 0, -1, frames.successor[rows])
        is_tracked[time] = rows >= 0
        moved = nearest_images(frames.positions[rows] - frames.positions[before], periods[before])
        steps[time] = moved * is_tracked[time, :, None]
    return steps, is_tracked


def _relative_steps(
    steps: Floats, is_tracked: np.ndarray, run: Integers
) -> tuple[Floats, np.ndarray]:
    """Subtract from each step the mean step of the n tracked particles of its `run` at that time.

    That leaves (n − 1) / n of the variance of independent steps, which is restored. Returns the
    steps, and whether each exists: a particle that is alone in its run has no relative step.
    """
    group = (np.arange(len(steps))[:, None] * (run.max() + 1) + run).ravel()
    counts = np.bincount(group, is_tracked.ravel())[group, None]
    flat = (steps * is_tracked[..., None]).reshape(len(group), -1)
    sums = np.column_stack([np.bincount(group, axis)[group] for axis in flat.T])
    relative = (flat - sums / np.maximum(counts, 1)) * np.sqrt(counts / np.maximum(counts - 1, 1))
    return relative.reshape(steps.shape), is_tracked & (counts > 1).reshape(is_tracked.shape)


def _mean_squares(steps: Floats, is_tracked: np.ndarray) -> Floats:
    """The mean squared displacement over 1, 2, … of the `steps`, as far as `is_tracked` allows."""
    positions = np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])
    means = []
    for lag in range(1, len(steps) + 1):
        stride = max(lag // _OVERLAP, 1)
        moved = positions[lag::stride] - positions[:-lag:stride]
        squares = np.einsum("tnd,tnd->tn", moved, moved)
        means.append(squares[is_tracked[lag - 1 :: stride]].mean())
    return np.array(means)
