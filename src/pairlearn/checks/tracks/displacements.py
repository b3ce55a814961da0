"""The mean squared displacement of the data and of a simulation, for the report to draw.

    MSD(τ) = ⟨|x(t + τ) − x(t)|²⟩,

averaged over the particles and over times t within the simulated runs. A displacement is the sum of
single steps, so it is unwrapped in a periodic box. A simulated particle counts only for as long as
its track lasts in the data. The camera's errors and blur add a constant, which the model's curve
gets from the fitted noise. A few types of particle each have their own curve. No check tests them.
"""

import numpy as np

from pairlearn.checks.pair_correlation import MOST_TYPES
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.result import Histograms
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames, nearest_images

_OVERLAP = 4  # So many displacements of one lag overlap. More would be nearly the same as these.


def mean_squared_displacements(
    frames: Frames, rows: Integers, path: Floats, dt: float, camera: Floats, has_flow: bool
) -> list[Histograms]:
    """Return the MSD of some particles in the data `frames`, and along their simulated `path`.

    The particles start from these `rows` of the data. `path` holds their exact, unwrapped positions
    in the shape (frames, particles, d), and its frames are `dt` apart. `camera` is the result of
    `added_by_camera`. If the data have a shared flow, both sides are measured relative to the mean
    motion of each run's particles.

    The middle of each bin is a lag time. A type whose particles make no step has no curve.
    """
    seen, is_tracked = _steps_from(frames, rows, len(path) - 1)
    made = np.diff(path, axis=0)
    if has_flow:
        run = np.unique(frames.frame_of_row()[rows], return_inverse=True)[1]
        seen, _ = _relative_steps(seen, is_tracked, run)
        made, is_tracked = _relative_steps(made, is_tracked, run)

    kind = frames.kind[rows]
    groups: dict[tuple[int, ...], np.ndarray] = {(): np.ones(len(rows), bool)}
    if 1 < len(camera) <= MOST_TYPES:
        groups = {(k,): kind == k for k in range(len(camera))}
    curves = []
    for types, own in groups.items():
        lags = np.count_nonzero(is_tracked[:, own].any(axis=1))
        if lags:
            counted = is_tracked[:lags, own]
            data, model = (_mean_squares(steps[:lags, own], counted) for steps in (seen, made))
            model += camera[kind[own]].mean(axis=0)[np.minimum(np.arange(lags), 1)]
            edges = dt * (np.arange(lags + 1) + 0.5)
            curves.append(Histograms("mean squared displacement", edges, data, model, types=types))
    return curves


def added_by_camera(noise: Noise, dim: int) -> Floats:
    """What the camera adds to each type's MSD over one frame, and over more: of shape (types, 2).

    Errors of the variance s² add 2 d s². At order 1, blur and smoothing take something away too. If
    steps k frames apart have the covariance c_k Δt along an axis, then n steps have the variance

        n σ² Δt − 2 Δt (c₁ + min(n, 2) c₂),  where σ² = c₀ + 2 c₁ + 2 c₂.
    """
    if noise.order == 2:
        return np.array([[2 * max(own.errors.sum(), 0)] * 2 for own in noise.types])
    _, c1, c2 = noise.covariances.T
    return -2 * dim * noise.dt * np.column_stack([c1 + c2, c1 + 2 * c2])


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
        last = len(steps) - lag
        starts = np.linspace(0, last, min(_OVERLAP * last // lag, last) + 1).round().astype(int)
        moved = positions[starts + lag] - positions[starts]
        squares = np.einsum("tnd,tnd->tn", moved, moved)
        means.append(squares[is_tracked[starts + lag - 1]].mean())
    return np.array(means)
