"""Euler-Maruyama for any sum of terms: any number of particles, with types and a box."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pairlearn.model.checks import DivergenceError, Floats
from pairlearn.model.dynamics import Dynamics, effect_on
from pairlearn.model.frames import Frames, concatenate
from pairlearn.model.spacing import reach_of
from pairlearn.runtime.progress import with_progress
from pairlearn.simulation.streams import draw_normals, noise_state

_MOST_SUBSTEPS = 50


def substeps_for(dynamics: Dynamics, start: Frames, dt: float) -> int:
    """How finely to cut `dt`, for steps that are short beside the force's time and range."""
    stiffness = effect_on(dynamics, start).stiffness
    spacing = max(reach_of(start, 0.7), 1e-300)
    rates = (
        5 * np.quantile(np.abs(stiffness), 0.99),
        min(20 * dynamics.sigmas.max() / spacing, 1e99) ** 2,
    )
    return int(np.clip(np.ceil(dt * max(rates)), 1, _MOST_SUBSTEPS))


def _normals(start: Frames, seed: int) -> Iterator[Floats]:
    """Arrays like the positions. Each frame has random streams of its own."""
    runs, streams = start.n_frames, (int(start.sizes.max()) * start.dim + 1) // 2
    state, kicks = noise_state(seed, range(runs), streams), np.empty(2 * streams * runs)
    run = start.frame_of_row()
    particle = np.arange(len(run)) - start.start[run]
    own = (particle[:, None] * start.dim + np.arange(start.dim)) * runs + run[:, None]
    draws = 0
    while True:
        draw_normals(state, draws, kicks)
        yield kicks.take(own)
        draws += 1


def evolve(
    dynamics: Dynamics, start: Frames, dt: float, substeps: int, seed: int
) -> Iterator[Frames]:
    """The state every `dt`, for ever. Each frame of `start` begins a run of its own."""
    step, x, normals = dt / substeps, start.positions, _normals(start, seed)
    scale = dynamics.sigmas[start.kind][:, None] * np.sqrt(step)
    while True:
        for _ in range(substeps):
            drift = effect_on(dynamics, start._replace(positions=x)).drift
            x = x + step * drift + scale * next(normals)
            if not np.abs(x).max() < 1e100:
                raise DivergenceError("the simulation diverged: take a smaller dt")
        yield start._replace(positions=x)


def run(dynamics: Dynamics, start: Frames, count: int, frames: int, dt: float, seed: int) -> Floats:
    """`count` runs from the one frame `start`, of shape (count, frames + 1, N, d), unwrapped."""
    out = np.empty((count, frames + 1, *start.positions.shape))
    out[:, 0] = start.positions
    substeps = substeps_for(dynamics, start, dt)
    states = islice(evolve(dynamics, concatenate([start] * count), dt, substeps, seed), frames)
    for frame, state in enumerate(with_progress(states, "simulating", frames), 1):
        out[:, frame] = state.positions.reshape(count, *start.positions.shape)
    return out
