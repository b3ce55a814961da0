"""A camera that also measures each particle's size and heading, with Gaussian errors.

A recorded size is the true one times exp(a_i + b_it), where a_i is the same in every frame and b_it
is drawn anew. A recorded heading is the true angle at the end of the frame, plus an error that is
drawn anew. The shutter is taken to be fast.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.trajectories import Trajectories
from pairlearn.studies.experiments.camera import Camera, record
from pairlearn.studies.experiments.description import Experiment
from pairlearn.studies.experiments.integrator import paths_and_states


@dataclass(frozen=True)
class Gauge:
    """What is measured beside the positions, and how well."""

    sizes: bool = False
    size_error: float = 0.0  # the relative sd of b, which differs in every frame
    lasting_size_error: float = 0.0  # that of a, which no average along a track removes
    # The swimmer's own heading, the same without its head, or the direction of the velocity.
    angle: Literal["heading", "axis", "velocity"] | None = None
    angle_error: float = 0.0  # in radians


def observe_with(experiment: Experiment, camera: Camera, gauge: Gauge, seed: int) -> Trajectories:
    """Run the experiment, and record its positions and whatever the `gauge` measures."""
    positions, angles = film_with_angles(experiment, seed, gauge.angle == "velocity")
    return record(experiment, camera, positions, seed, readings(experiment, gauge, angles, seed))


def film_with_angles(experiment: Experiment, seed: int, of_velocity: bool) -> tuple[Floats, Floats]:
    """The positions (runs, frames, particles, d), and the angles of the headings or velocities."""
    positions, angles = [], []
    for path, state in paths_and_states(experiment, np.random.default_rng([seed, 0])):
        directions = state.velocities if of_velocity else state.headings
        positions.append(path[-1])
        angles.append(np.arctan2(directions[..., 1], directions[..., 0]))
    return np.stack(positions, axis=1), np.stack(angles, axis=1)


def readings(experiment: Experiment, gauge: Gauge, angles: Floats, seed: int) -> dict[str, Floats]:
    """The columns that the `gauge` gives, each in the shape of the true `angles`."""
    rng, columns = np.random.default_rng([seed, 2]), {}
    if gauge.sizes:
        runs, _, count = angles.shape
        errors = gauge.lasting_size_error * rng.normal(size=(runs, 1, count))
        errors = errors + gauge.size_error * rng.normal(size=angles.shape)
        columns["size"] = experiment.particles.sizes * np.exp(errors)
    if gauge.angle:
        period = np.pi if gauge.angle == "axis" else 2 * np.pi
        columns["heading"] = (angles + gauge.angle_error * rng.normal(size=angles.shape)) % period
    return columns
