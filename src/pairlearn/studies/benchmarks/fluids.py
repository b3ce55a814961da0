"""Data to time: soft spheres, one to a unit of volume."""

from pathlib import Path

import numpy as np

from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import snapshots
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term
from pairlearn.model.terms.written import along_velocity, of_position
from pairlearn.readers.writing import write_trajectories
from pairlearn.simulation import stepping


def write_fluid(
    path: Path,
    particles: int,
    frames: int,
    dim: int = 2,
    order: int = 1,
    sheared: bool = False,
    seed: int = 0,
) -> float:
    """In a periodic box, whose side is returned. At order 2 they have a friction of 1."""
    side, rng = particles ** (1 / dim), np.random.default_rng(seed)
    others: list[Term] = [along_velocity(lambda speed: -speed)] if order == 2 else []
    if sheared:
        others.append(of_position(lambda x: np.sin(2 * np.pi / side * x[:, ::-1]) * [3, 0]))
    coefficients = (np.array([[-20.0, 0.0]]), *[np.ones((1, 1))] * len(others))
    soft = Dynamics((Pair(np.array([0.0, 1.2])), *others), coefficients, np.ones(1), order)
    box, dt = np.full(dim, side), 0.005 if order == 1 else 0.04
    start = snapshots(rng.uniform(0, side, (1, particles, dim)), np.zeros(particles, int), box)
    velocities = rng.normal(0, 0.7, start.positions.shape) if order == 2 else None
    positions = stepping.run(soft, start, 1, frames - 1, dt, seed, velocities)
    write_trajectories(path, positions.round(5), dt, box)
    return side
