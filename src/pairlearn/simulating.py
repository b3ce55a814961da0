"""`pairlearn.simulate`: new trajectories from a system that a user wrote, or from an estimate."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pairlearn.model.checks import Floats, InputError, positive, steps_in, whole
from pairlearn.model.frames import Frames
from pairlearn.model.headings import angle_column, angles_of, with_exact_angles
from pairlearn.model.systems import System
from pairlearn.model.trajectories import Trajectories, from_complete
from pairlearn.simulation import ensemble

if TYPE_CHECKING:
    from pairlearn.estimate import Estimate


def simulate(
    system: "System | Estimate",
    n_trajectories: int,
    duration: float,
    dt: float,
    seed: int = 0,
    gap: int = 1,
) -> Trajectories:
    """Independent Euler-Maruyama trajectories, with step `dt`, observed every `gap` steps.

    Parameters
    ----------
    system
        A System, or an Estimate. An estimate starts from a frame of its data, with their box,
        types, sizes, headings and units, and cuts each step into as many parts as it needs.
    n_trajectories
        How many.
    duration
        The length of each, which must be a whole number of steps.
    dt
        The step.
    seed
        The same seed gives the same trajectories.
    gap
        The steps from one frame to the next.

    Examples
    --------
    >>> pl.simulate(pl.opinion_dynamics(), n_trajectories=3, duration=1.0, dt=0.01, gap=10)
    <Trajectories: 30 tracks, 33 frames, dim 1, dt 0.1>
    >>> pl.simulate(estimate, n_trajectories=1, duration=0.5, dt=0.01).positions.shape
    (1, 51, 5, 2)
    """
    if isinstance(system, System) and system.order == 1 and system.field is None:
        return ensemble.simulate(system, n_trajectories, duration, dt, seed, gap)
    if isinstance(system, System):
        from pairlearn.simulation.written import paths

        count, frames = whole("n_trajectories", n_trajectories), _frames(duration, dt, gap)
        return from_complete(paths(system, count, frames, dt, seed, gap), dt * gap)
    from pairlearn.estimate import Estimate

    if not isinstance(system, Estimate):
        raise InputError(f"simulate takes a System or an Estimate; got {type(system).__name__}")
    return replay(system, n_trajectories, duration, dt, seed, gap)


def _frames(duration: float, dt: float, gap: int) -> int:
    if whole("gap", gap) > (steps := steps_in(duration, dt)):
        raise InputError(f"gap {gap} is longer than the run's {steps} steps")
    return steps // gap


def replay(
    estimate: "Estimate",
    count: int,
    duration: float,
    dt: float,
    seed: int,
    gap: int,
    sigma: float | None = None,
) -> Trajectories:
    """Runs from the frame of the data that the estimate holds, with its box and its columns."""
    from pairlearn.simulation import stepping

    frames = _frames(duration, dt, gap)
    if sigma is not None and not estimate.has_speeds:
        estimate = estimate.with_sigma(positive("sigma", sigma))
    dynamics, start = estimate.dynamics, estimate.start
    if sigma is not None:
        sigmas = np.full(len(estimate.types), positive("sigma", sigma, or_zero=True))
        dynamics = replace(dynamics, sigmas=sigmas)
    count = whole("n_trajectories", count)
    angles = []
    if angle_column(start):
        start = with_exact_angles(start, np.nan_to_num(angles_of(start)))
        angles.append(np.tile(angles_of(start), count))

    def keep_angles(state: Frames) -> None:
        angles.append(angles_of(state))

    watch = keep_angles if angles else None
    positions = stepping.run(
        dynamics, start, count, frames, dt * gap, seed, estimate.start_velocities, watch
    )
    types = np.array(estimate.types)[start.kind] if len(estimate.types) > 1 else None
    data = Trajectories(
        positions,
        dt * gap,
        start.box[0] if start.box.any() else None,
        types,
        sizes=start.columns.get("size"),
        headings=_as_measured(angles, start, count) if angles else None,
    )
    data.length_unit, data.time_unit = estimate.units
    return data


def _as_measured(angles: list[Floats], start: Frames, count: int) -> Floats:
    """The `angles` of each frame of `count` runs, as (runs, frames, N), within one period.

    The period is half a turn if the rows of `start` have an axis with no head.
    """
    period = np.pi if angle_column(start) == "axis" else 2 * np.pi
    return np.reshape(angles, (len(angles), count, -1)).swapaxes(0, 1) % period
