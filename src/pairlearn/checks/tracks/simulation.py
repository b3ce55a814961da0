"""The fitted dynamics, integrated from frames of the data, beside what the particles then did.

Each run starts from the positions, and at order 2 the velocities, of one frame. A few frames of the
run's later half are matched with the same frames of the data, for `checks/predictive.py`. The whole
runs give the mean squared displacement. They are short, so that they cost less than the fit.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from pairlearn.checks.predictive import Observed, Simulation
from pairlearn.checks.tracks.camera import excess_losses
from pairlearn.checks.tracks.displacements import added_by_camera, mean_squared_displacements
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import DivergenceError, Floats, Integers
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames, concatenate, nearest_images
from pairlearn.model.headings import angle_column, turning_rate
from pairlearn.simulation.stepping import evolve, substeps_for

# These limit the cost. The budget is in updates of one particle, for each row of the sample.
_BUDGET = 0.4
_SMALL_SAMPLE = 50_000  # Rows. A smaller sample gets the budget of this size.
_MOST_RUNS = 64
_MOST_FRAMES = 100  # in one run
_MOST_SUBSTEPS = 240  # in one run
_WANTED_RUNS = 4  # Runs are shortened to afford so many, since their scatter gives the error.
_COMPARED_FRAMES = 4  # Of each run. More would be nearly the same as these.
_DRAWN_FRAMES, _DRAWN_ROWS = 16, 8000  # The figure's curves are smoother with up to so many.
_RUNAWAY = 10  # A run flew apart if it ends with a step so many times the longest in the data.
_PROBES = 4  # Frames from which the stiffness of the forces, and so the time step, is estimated.


class _Runs(NamedTuple):
    """The plan of the simulation."""

    first_frames: Integers  # the frame of the data at which each run starts
    length: int  # in frames
    substeps: int  # in each frame


def simulate(
    pilot: Pilot, dynamics: Dynamics, dt: float, of_replicates: Mapping[int, Dynamics] | None = None
) -> Simulation:
    """Simulate the fitted `dynamics` from frames of the data, to compare with what really followed.

    The data are those of the trial fit `pilot`, with frames `dt` apart. Several short runs start
    from observed frames. At a few times in each run's later half, the particles that are still
    tracked are recorded both in the data and in the simulation. The result also says if the
    simulation diverged, or what (an obstacle) makes the comparison unfair. If only some runs fly
    apart, the others are still recorded. If the replicates differ, `of_replicates` gives the
    dynamics of each by its number, and a run uses its own.
    """
    frames = pilot.residuals.steps.frames
    velocities = pilot.residuals.steps.central
    runs = _plan_runs(frames, velocities, dynamics, dt)
    if runs is None:
        return Simulation(obstacle="short tracks")
    start, _ = _frames_at(frames, runs.first_frames)
    try:
        if of_replicates:
            replicate = frames.columns["replicate"][frames.start[runs.first_frames]]
            path = np.empty((runs.length + 1, *start.positions.shape))
            for number in np.unique(replicate).tolist():
                own = runs._replace(first_frames=runs.first_frames[replicate == number])
                own_rows = np.repeat(replicate == number, start.sizes)
                path[:, own_rows] = _path(of_replicates[number], pilot, own, dt, seed=number)
        else:
            path = _path(dynamics, pilot, runs, dt, seed=0)
    except DivergenceError:
        return Simulation(diverged=True)

    caveats = _caveats(pilot)
    obstacle = _obstacle(caveats)
    flew_apart = _flew_apart(frames, start, path)
    if flew_apart.all():
        return Simulation(diverged=True)
    if flew_apart.any():
        runs = runs._replace(first_frames=runs.first_frames[~flew_apart])
        path = path[:, np.repeat(~flew_apart, start.sizes)]
        caveats += ("flew apart",)

    _, start_rows = _frames_at(frames, runs.first_frames)
    camera = added_by_camera(pilot.noise, frames.dim)
    curves = mean_squared_displacements(frames, start_rows, path, dt, camera, "flow" in caveats)
    compared = _matched(pilot, runs, path, dt, _COMPARED_FRAMES)
    drawn_frames = min(_DRAWN_ROWS // len(start_rows), _DRAWN_FRAMES)
    if start.sizes.max() == 1:  # Lone particles have no g(r) and no polarisation.
        drawn_frames = 0
    drawn = (
        _matched(pilot, runs, path, dt, drawn_frames) if drawn_frames > _COMPARED_FRAMES else None
    )
    return Simulation(*compared, obstacle, bool(flew_apart.any()), caveats, tuple(curves), drawn)


def _flew_apart(frames: Frames, start: Frames, path: Floats) -> np.ndarray:
    """Flag each run, from a frame of `start`, whose `path` ends far faster than the data `frames`.

    Such a run is still finite, but its few huge values would hide every difference from a t test.
    """
    longest = np.abs(frames.increments()).max()
    last_steps = np.abs(path[-1] - path[-2]).max(axis=1)
    return np.maximum.reduceat(last_steps, start.start[:-1].astype(int)) > _RUNAWAY * longest


def _matched(
    pilot: Pilot, runs: _Runs, path: Floats, dt: float, count: int
) -> tuple[Observed, Observed]:
    """Record the data, and the simulated `path`, at `count` times in the later half of the `runs`.

    The data are those of the trial fit `pilot`, with frames `dt` apart.
    """
    frames = pilot.residuals.steps.frames
    start, start_rows = _frames_at(frames, runs.first_frames)
    rng = np.random.default_rng(0)
    compared_times = np.linspace(runs.length // 2, runs.length, count).astype(int)
    velocity_dt = dt if pilot.noise.order == 2 else None
    data = []
    model = []
    rows = start_rows  # the data's row of each simulated particle, or −1 once its track has ended
    for time in range(1, runs.length + 1):
        rows_before = rows
        rows = np.where(rows < 0, -1, frames.successor[rows])
        if time not in compared_times:
            continue
        tracked = np.flatnonzero(rows >= 0)
        origins = start.positions[tracked]

        seen, seen_rows = _frames_at(frames, runs.first_frames + time)
        seen_before = frames.positions[rows_before[tracked]]
        places = seen_rows.searchsorted(rows[tracked])
        data.append(_observe(seen, places, origins, seen_before, velocity_dt))

        # The simulation is seen with the same errors in the positions as the data.
        made_before, made_now = rng.normal(path[time - 1 : time + 1], pilot.noise.position_error)
        made = start._replace(positions=made_now)
        model.append(_observe(made, tracked, origins, made_before[tracked], velocity_dt))
    return _joined(data), _joined(model)


def _path(dynamics: Dynamics, pilot: Pilot, runs: _Runs, dt: float, seed: int) -> Floats:
    """Simulate the `runs` from frames of the trial fit `pilot`, and return all the positions.

    The shape is (frames, particles, d). The frames are `dt` apart, and the first is the data's.
    """
    steps = pilot.residuals.steps
    start, rows = _frames_at(steps.frames, runs.first_frames)
    if angle_column(start):
        dynamics = replace(dynamics, turning=turning_rate(steps.frames))
    states = evolve(dynamics, start, _velocities_at(steps.central, rows), dt, runs.substeps, seed)
    return np.array([start.positions, *(state.positions for state in islice(states, runs.length))])


def _caveats(pilot: Pilot) -> tuple[str, ...]:
    """Name all that the data have and a simulation lacks, which makes a comparison unfair.

    The trial fit `pilot` may have found an edge of the picture with unseen neighbours beyond it, a
    shared flow, stuck particles, tracks that break off when particles touch, or uneven time steps.
    It may also use measured headings, which in the data may turn in response to the neighbours.
    """
    screen = pilot.specification.screen
    found = {
        "open edge": screen.edge,
        "flow": screen.flow,
        "stuck particles": pilot.faults.stuck is not None,
        "lost at contact": excess_losses(pilot),
        "uneven steps": pilot.noise.uneven,
        "measured headings": _uses_headings(pilot),
    }
    return tuple(name for name, is_found in found.items() if is_found)


def _uses_headings(pilot: Pilot) -> bool:
    """Whether the model depends on measured headings. It does not say what turns them."""
    has_such_terms = pilot.part("thrust") or pilot.part("bearing")
    return bool(has_such_terms and angle_column(pilot.sample))


def _obstacle(caveats: tuple[str, ...]) -> str | None:
    """The first of the `caveats`, as a case of the check's finding; or None if there is none."""
    if not caveats:
        return None
    return "flow or stuck particles" if caveats[0] in ("flow", "stuck particles") else caveats[0]


def _plan_runs(
    frames: Frames, velocities: Floats | None, dynamics: Dynamics, dt: float
) -> _Runs | None:
    """Plan short simulations from frames of the data: their starts, length and substeps per frame.

    Each run lies within an unbroken stretch of frames, so that the data show what followed. The
    runs are spread over the data, and their cost is held to a budget in updates of one particle.
    `velocities` is None for overdamped motion. Returns None if no stretch has two steps.
    """
    ends = np.flatnonzero(frames.step == 0)
    # With inertia (order 2), the first frame of an unbroken stretch has no velocity.
    begins = np.append(0, ends[:-1] + 1) + dynamics.order - 1
    usable = ends - begins > 1
    if not usable.any():
        return None
    begins = begins[usable]
    ends = ends[usable]

    probe, rows = _frames_at(frames, begins[:: len(begins) // _PROBES + 1])
    substeps = substeps_for(dynamics, probe, _velocities_at(velocities, rows), dt)
    budget = _BUDGET * max(len(frames.kind), _SMALL_SAMPLE)
    affordable_frames = budget / (frames.sizes.mean() * substeps)
    longest = min(_MOST_FRAMES, _MOST_SUBSTEPS / substeps, affordable_frames / _WANTED_RUNS)
    typical_stretch = np.quantile(ends - begins, 0.5, method="lower")
    length = int(min(typical_stretch, max(longest, 2)))

    stretches = zip(begins, ends, strict=True)
    starts = np.concatenate(
        [np.arange(begin, end - length + 1, length) for begin, end in stretches]
    )
    count = int(np.clip(affordable_frames // length, 1, _MOST_RUNS))
    chosen = np.unique(np.linspace(0, len(starts) - 1, count).astype(int))
    return _Runs(starts[chosen], length, substeps)


def _frames_at(frames: Frames, numbers: Integers) -> tuple[Frames, Integers]:
    """Return the frames with these rising numbers, and the rows that they had."""
    return frames.take(numbers)


def _velocities_at(velocities: Floats | None, rows: Integers) -> Floats | None:
    """Return the velocities of these rows, with zero for unknown ones; None at order 1."""
    return None if velocities is None else np.nan_to_num(velocities[rows])


def _observe(
    frames: Frames, rows: Integers, origins: Floats, before: Floats, dt: float | None
) -> Observed:
    """Record how some particles have moved, for a comparison of the data with a simulation.

    `frames` holds one frame from each run, where a run is a stretch of time that is simulated from
    its own starting frame. `rows` are the indices, in `frames.positions`, of the particles to
    compare; the others serve only as neighbours. `origins` and `before`, of shape (len(rows), d),
    are those particles' positions at the start of the run, and one frame ago.

    The result has their displacements since the start, and their velocities over the last step,
    which lasted `dt`. If `dt` is None, as for overdamped motion, it has no velocities.
    """
    # The result marks the particles by a mask, so their values must be in the order of the rows.
    order = np.argsort(rows)
    rows = rows[order]
    periods = frames.box[frames.frame_of_row()[rows]]
    displacements = nearest_images(frames.positions[rows] - origins[order], periods)
    last_steps = nearest_images(frames.positions[rows] - before[order], periods)
    compared = np.zeros(len(frames.kind), bool)
    compared[rows] = True
    velocities = None if dt is None else last_steps / dt
    return Observed(
        frames,
        runs=np.arange(frames.n_frames),
        compared=compared,
        displacements=displacements,
        velocities=velocities,
    )


def _joined(times: list[Observed]) -> Observed:
    """Concatenate the records of the compared particles at several `times` into one record."""
    frames, runs, compared, displacements, velocities = zip(*times, strict=True)
    return Observed(
        concatenate(list(frames)),
        np.concatenate(runs),
        np.concatenate(compared),
        np.concatenate(displacements),
        None if velocities[0] is None else np.concatenate(velocities),
    )
