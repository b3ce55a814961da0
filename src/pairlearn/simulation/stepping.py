"""Time steps for any sum of terms: any number of particles, with types and a box.

Order 1 takes Euler-Maruyama steps. Order 2 takes leapfrog steps, which keep an orbit's energy.
Any headings in the rows diffuse at order 1, and follow the velocity at order 2.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise

import numpy as np

from pairlearn.model.checks import DivergenceError, Floats, whole
from pairlearn.model.dynamics import Dynamics, for_each_row
from pairlearn.model.frames import Frames, concatenate
from pairlearn.model.headings import angle_column, angles_of, with_exact_angles
from pairlearn.model.noise import Profile, Swimming
from pairlearn.model.spacing import reach_of
from pairlearn.model.state import State
from pairlearn.runtime.progress import with_progress
from pairlearn.simulation.streams import derive_seed

_MOST_SUBSTEPS = 50


def substeps_for(dynamics: Dynamics, start: Frames, velocities: Floats | None, dt: float) -> int:
    """How finely to cut `dt`, for steps that are short beside the force's time and range."""
    sigma, x = dynamics.sigmas.max(), start.positions
    moves = sigma * np.sqrt(dt) if velocities is None else np.sqrt(np.mean(velocities**2)) * dt
    nudge = max(moves / 4, 1e-6 * np.ptp(x), 1e-100)
    nudged = start._replace(positions=x + nudge * next(_normals(start, 0)))
    before, after = (for_each_row(dynamics.drift, one, velocities) for one in (start, nudged))
    stiffness = np.quantile(np.abs(after - before), 0.99) / nudge
    if dynamics.order == 2:
        needed = max(10 * dt * np.sqrt(stiffness), 2)
    else:
        needed = max(
            2.5 * dt * stiffness, min(10 * moves / max(reach_of(start, 0.7), nudge), 8) ** 2
        )
    return int(np.clip(np.ceil(needed), 1, _MOST_SUBSTEPS))


def _normals(start: Frames, seed: int) -> Iterator[Floats]:
    """Arrays like the positions. Each frame has a random stream of its own."""
    streams = np.random.default_rng(whole("seed", seed, least=0)).spawn(start.n_frames)
    while True:
        kicks = np.empty(start.positions.shape)
        for stream, (low, high) in zip(streams, pairwise(start.start.tolist()), strict=True):
            stream.standard_normal(out=kicks[low:high])
        yield kicks


def _swim(dynamics: Dynamics, start: Frames, step: float, seed: int) -> Iterator[Floats]:
    """A constant speed whose heading diffuses; on a line, an Ornstein-Uhlenbeck velocity."""
    each = np.array([one or Swimming(0.0, np.inf) for one in dynamics.swimming_of_types])
    speed, time = each[start.kind].T[..., None]
    normals, dim = _normals(start, derive_seed(seed, "headings")), start.dim
    heading, kept = next(normals), np.exp(-step / time)
    while True:
        if dim == 1:
            heading = kept * heading + np.sqrt(1 - kept**2) * next(normals)
        else:
            heading /= np.sqrt(np.einsum("ij,ij->i", heading, heading))[:, None]
        yield speed * heading
        if dim > 1:
            heading = heading + np.sqrt(2 * step / time / (dim - 1)) * next(normals)


def _turned(frames: Frames, velocities: Floats | None, turns: Floats) -> Frames:
    """The `frames` with new headings: along any `velocities`, or else changed by the `turns`."""
    if velocities is None:
        return with_exact_angles(frames, np.nan_to_num(angles_of(frames)) + turns)
    return with_exact_angles(frames, np.arctan2(velocities[:, 1], velocities[:, 0]))


def _kicks(profile: Profile, state: State) -> Floats:
    assert state.velocities is not None  # the deviates travel in their place
    return profile.kicks(state, state.velocities)


def evolve(
    dynamics: Dynamics,
    start: Frames,
    velocities: Floats | None,
    dt: float,
    substeps: int,
    seed: int,
) -> Iterator[Frames]:
    """The state every `dt`, for ever. Each frame of `start` begins a run of its own."""
    step, x, v, normals = dt / substeps, start.positions, velocities, _normals(start, seed)
    scale = dynamics.sigmas[start.kind][:, None] * np.sqrt(step)
    swim = _swim(dynamics, start, step, seed) if any(dynamics.swimming_of_types) else None
    turns = _normals(start, derive_seed(seed, "turns")) if angle_column(start) else None
    turn_scale = np.sqrt(2 * (dynamics.turning or 0) * step)
    while True:
        for _ in range(substeps):
            if turns:
                start = _turned(start, v, turn_scale * next(turns)[:, 0])
            now, kicks = (
                start._replace(positions=x if v is None else x + step / 2 * v),
                next(normals),
            )
            if dynamics.profile:
                kicks = for_each_row(partial(_kicks, dynamics.profile), now, kicks)
            with np.errstate(over="ignore", invalid="ignore"):
                change = step * for_each_row(dynamics.drift, now, v) + scale * kicks
                if v is None:
                    x = x + change + (step * next(swim) if swim else 0)
                else:
                    v = v + change
                    x = now.positions + step / 2 * v
            if not np.abs(x).max() < 1e15 * (1 + np.abs(start.positions[0, 0])):
                raise DivergenceError(
                    f"the simulation diverged: take a step smaller than {step:g}, and check that "
                    "the forces are finite"
                )
        yield start._replace(positions=x)


def record(states: Iterator[Frames], start: Frames, frames: int) -> Floats:
    """`start` and so many of the `states`, of shape (runs, frames + 1, N, d), unwrapped."""
    shape = (start.n_frames, int(start.sizes[0]), start.dim)
    out = np.empty((shape[0], frames + 1, *shape[1:]))
    out[:, 0] = start.positions.reshape(shape)
    for frame, state in enumerate(with_progress(islice(states, frames), "simulating", frames), 1):
        out[:, frame] = state.positions.reshape(shape)
    return out


def run(
    dynamics: Dynamics,
    start: Frames,
    count: int,
    frames: int,
    dt: float,
    seed: int,
    velocities: Floats | None = None,
    watch: Callable[[Frames], None] | None = None,
) -> Floats:
    """`count` runs from the one frame `start`, in as many substeps as the forces need.

    `watch` is shown the runs' state at every frame after the first.
    """
    substeps, starts = substeps_for(dynamics, start, velocities, dt), concatenate([start] * count)
    each = None if velocities is None else np.tile(velocities, (count, 1))
    states = evolve(dynamics, starts, each, dt, substeps, seed)
    return record(_watched(states, watch) if watch else states, starts, frames)


def _watched(states: Iterator[Frames], watch: Callable[[Frames], None]) -> Iterator[Frames]:
    """The `states`, each of which is first shown to `watch`."""
    for state in states:
        watch(state)
        yield state
