"""Simulating a system that has more than the paper's one term."""

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import snapshots
from pairlearn.model.kernels import values_of
from pairlearn.model.systems import System
from pairlearn.model.terms.written import along_velocity, between_pairs, of_position
from pairlearn.simulation.stepping import evolve, record
from pairlearn.simulation.streams import derive_seed, start_uniforms


def dynamics_of(system: System) -> Dynamics:
    terms = [between_pairs(lambda r: values_of(system.kernel, r) / system.n_particles)]
    terms += [between_pairs(system.alignment, of_velocities=True)] if system.alignment else []
    terms += [along_velocity(system.propulsion)] if system.propulsion else []
    terms += [of_position(system.field)] if system.field else []
    ones = (np.ones((1, 1)),) * len(terms)
    return Dynamics(tuple(terms), ones, np.array([system.sigma], float), system.order)


def paths(system: System, count: int, frames: int, dt: float, seed: int, gap: int) -> Floats:
    """Of shape (count, frames + 1, N, d), with `gap` steps of `dt` between frames."""
    shape = (count, system.n_particles, system.dim)
    x = system.initial.quantile(start_uniforms(seed, range(count), shape[1] * shape[2]))
    start = snapshots(x.reshape(shape), np.zeros(shape[1], int), np.zeros(shape[2]))
    velocities = np.zeros_like(start.positions) if system.order == 2 else None
    if system.initial_velocity:
        uniforms = start_uniforms(derive_seed(seed, "velocities"), range(count), x.shape[1])
        velocities = system.initial_velocity.quantile(uniforms).reshape(-1, shape[2])
    states = evolve(dynamics_of(system), start, velocities, dt * gap, gap, seed)
    return record(states, start, frames)
