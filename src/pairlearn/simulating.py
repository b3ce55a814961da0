"""`pairlearn.simulate`: new trajectories from a system that a user wrote, or from an estimate."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pairlearn.model.checks import InputError, positive, steps_in, whole
from pairlearn.model.systems import System
from pairlearn.model.trajectories import Trajectories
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
        A System, or an Estimate. An estimate starts from a frame of its data, with their box and
        types, and cuts each step into as many parts as its forces need.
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
    <Trajectories: 30 tracks, 11 frames, dim 1, dt 0.1>
    >>> pl.simulate(estimate, n_trajectories=1, duration=0.5, dt=0.01).positions.shape
    (1, 51, 5, 2)
    """
    if isinstance(system, System):
        return ensemble.simulate(system, n_trajectories, duration, dt, seed, gap)
    from pairlearn.estimate import Estimate

    if not isinstance(system, Estimate):
        raise InputError(f"simulate takes a System or an Estimate; got {type(system).__name__}")
    return replay(system, n_trajectories, duration, dt, seed, gap)


def replay(
    estimate: "Estimate",
    count: int,
    duration: float,
    dt: float,
    seed: int,
    gap: int,
    sigma: float | None = None,
) -> Trajectories:
    """Runs from the frame of the data that the estimate holds, with its box and its types."""
    from pairlearn.simulation import stepping

    steps, gap = steps_in(duration, dt), whole("gap", gap)
    if gap > steps:
        raise InputError(f"gap {gap} is longer than the run's {steps} steps")
    dynamics, start = estimate.dynamics, estimate.start
    if sigma is not None:
        sigmas = np.full(len(estimate.types), positive("sigma", sigma, or_zero=True))
        dynamics = replace(dynamics, sigmas=sigmas)
    count = whole("n_trajectories", count)
    positions = stepping.run(
        dynamics, start, count, steps // gap, dt * gap, seed, estimate.start_velocities
    )
    types = np.array(estimate.types)[start.kind] if len(estimate.types) > 1 else None
    return Trajectories(positions, dt * gap, start.box[0] if start.box.any() else None, types)
