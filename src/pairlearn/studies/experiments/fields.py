"""Forces on one particle at a time: walls, traps, flows and propulsion.

A force that has a potential U, with F = −∇U, also gives that `energy`, for equilibrium.py.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.runtime.compiling import compiled
from pairlearn.studies.experiments.geometry import fill_separation, squared_distances
from pairlearn.studies.experiments.state import Force, State


class Potential(Force):
    """A force that is minus the gradient of an energy."""

    def energy(self, positions: Floats) -> Floats:
        """The energy of each particle."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Trap(Potential):
    """A harmonic trap: U = Σ k x² / 2, with a stiffness k for each axis."""

    stiffness: Floats

    def add_to(self, total: Floats, state: State) -> None:
        total -= self.stiffness * state.positions

    def energy(self, positions: Floats) -> Floats:
        return positions**2 @ self.stiffness / 2


@dataclass(frozen=True, eq=False)
class Dish(Potential):
    """A round spring wall: U = k (r − radius)² / 2 beyond the radius."""

    radius: float
    stiffness: float
    centres: Floats | None = None  # (particles, dimensions), if each has a dish of its own

    def add_to(self, total: Floats, state: State) -> None:
        _add_round_wall(total, self._offsets(state.positions), self.radius, self.stiffness)

    def energy(self, positions: Floats) -> Floats:
        distances = np.linalg.norm(self._offsets(positions), axis=-1)
        return self.stiffness * np.maximum(distances - self.radius, 0) ** 2 / 2

    def _offsets(self, positions: Floats) -> Floats:
        if self.centres is None:
            return positions
        return positions - self.centres


@compiled
def _add_round_wall(total: Floats, offsets: Floats, radius: float, stiffness: float) -> None:
    runs, count, dim = offsets.shape
    for run in range(runs):
        for i in range(count):
            squared_distance = 0.0
            for axis in range(dim):
                squared_distance += offsets[run, i, axis] ** 2
            fraction_outside = max(1 - radius / np.sqrt(squared_distance), 0.0)
            for axis in range(dim):
                total[run, i, axis] -= stiffness * fraction_outside * offsets[run, i, axis]


@dataclass(frozen=True, eq=False)
class Pillars(Potential):
    """Round obstacles: U = k (radius − r)² / 2 within the radius of each centre."""

    centres: Floats  # (obstacles, dimensions)
    radius: float
    stiffness: float
    periods: tuple[float, ...]  # of the arena

    def add_to(self, total: Floats, state: State) -> None:
        points = state.positions.reshape(-1, len(self.periods))
        pushes = total.reshape(points.shape)
        _add_pillars(pushes, points, self.centres, self.radius, self.stiffness, self.periods)

    def energy(self, positions: Floats) -> Floats:
        distances = np.sqrt(squared_distances(positions, self.centres, self.periods))
        return self.stiffness * np.sum(np.maximum(self.radius - distances, 0) ** 2, axis=-1) / 2


@compiled
def _add_pillars(
    total: Floats,
    points: Floats,
    centres: Floats,
    radius: float,
    stiffness: float,
    periods: tuple[float, ...],
) -> None:
    everything = np.vstack((points, centres))
    outward = np.empty(len(periods))
    for i in range(len(points)):
        for pillar in range(len(points), len(everything)):
            squared_distance = fill_separation(outward, everything, pillar, i, periods)
            if squared_distance < radius**2:
                total[i] += stiffness * (radius / np.sqrt(squared_distance) - 1) * outward


@dataclass(frozen=True)
class Square(Potential):
    """Spring walls around a square or a cube: U = Σ k (|x| − side / 2)² / 2 beyond each wall."""

    side: float
    stiffness: float

    def add_to(self, total: Floats, state: State) -> None:
        total -= self.stiffness * self._overshoot(state.positions)

    def energy(self, positions: Floats) -> Floats:
        return self.stiffness * np.sum(self._overshoot(positions) ** 2, axis=-1) / 2

    def _overshoot(self, positions: Floats) -> Floats:
        return positions - positions.clip(-self.side / 2, self.side / 2)


@dataclass(frozen=True)
class Gravity(Potential):
    """A constant force down the last axis: U = weight × height."""

    weight: float

    def add_to(self, total: Floats, state: State) -> None:
        total[..., -1] -= self.weight

    def energy(self, positions: Floats) -> Floats:
        return self.weight * positions[..., -1]


@dataclass(frozen=True)
class Field(Force):
    """Any function from the positions to the forces, such as a flow."""

    force_at: Callable[[Floats], Floats]

    def add_to(self, total: Floats, state: State) -> None:
        total += self.force_at(state.positions)


@dataclass(frozen=True)
class StandingWave(Force):
    """A force along x that changes in time: amplitude × sin(2π x / wavelength) sin(2π t / T).

    It is evaluated once in each frame.
    """

    amplitude: float
    wavelength: float
    cycles: float  # the number of periods T in the whole film

    def for_frame(self, state: State) -> Force:
        in_space = np.sin(2 * np.pi * state.positions[..., 0] / self.wavelength)
        in_time = np.sin(2 * np.pi * self.cycles * state.progress)
        force = np.zeros_like(state.positions)
        force[..., 0] = self.amplitude * (in_space * in_time)
        return Field(lambda positions: force)


@dataclass(frozen=True)
class Propulsion(Force):
    """A force along the particle's own velocity, at order 2: F = rate(|v|) v."""

    rate: Callable[[Floats], Floats]

    def add_to(self, total: Floats, state: State) -> None:
        speeds = np.linalg.norm(state.velocities, axis=-1, keepdims=True)
        total += self.rate(speeds) * state.velocities
