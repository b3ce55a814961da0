"""Pair forces that depend on the neighbour's direction, and alignment, summed over all pairs.

Let e be the unit vector towards a neighbour, and θ its angle from the particle's axis h. That axis
is along the particle's velocity or heading, or else is fixed. The neighbour gives the force

    drift(r, θ) e  +  across(r, θ) (e cos θ − h)  +  rate(r, θ) (v_neighbour − v).

The vector e cos θ − h is at right angles to e, and has the length |sin θ|. Each of the three
components is a sum of products of a function of r and a function of cos θ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.runtime.compiling import compiled, inlined
from pairlearn.studies.experiments.geometry import fill_separation
from pairlearn.studies.experiments.state import Force, State

COMPONENTS = ("drift", "across", "rate")
_INTERVALS = 4096  # of the tables in r and in cos θ, which are interpolated linearly
Function = Callable[[Floats], Floats]


class Product(NamedTuple):
    """One term of one of the `COMPONENTS`."""

    component: str
    of_distance: Function
    of_cosine: Function = np.ones_like


@dataclass(frozen=True)
class DirectionalForce(Force):
    products: tuple[Product, ...]
    range: float
    axis: tuple[float, ...] | None = None  # a unit vector; None for the direction of the velocity

    def add_to(self, total: Floats, state: State, axes: Floats | None = None) -> None:
        """Add the force to `total`. `axes` may give each particle's own unit vector h."""
        velocities = state.velocities
        if axes is None and self.axis is None:
            axes = velocities / np.linalg.norm(velocities, axis=-1, keepdims=True)
        elif axes is None:
            axes = np.full(velocities.shape, self.axis)
        _add_directional_forces(
            total, state.positions, velocities, axes, state.periods, self.range, *self._tables
        )

    @cached_property
    def _tables(self) -> tuple[Integers, Floats, Floats]:
        """Each product's component, and its two functions as columns of two tables."""
        distances = np.linspace(0, self.range, _INTERVALS + 1)
        cosines = np.linspace(-1, 1, _INTERVALS + 1)
        components = np.array([COMPONENTS.index(term.component) for term in self.products])
        radial = np.column_stack([term.of_distance(distances) for term in self.products])
        angular = np.column_stack([term.of_cosine(cosines) for term in self.products])
        return components, radial, angular


@dataclass(frozen=True, eq=False)
class AboutHeading(Force):
    """A directional force whose axis is the swimmer's heading, which holds for one frame."""

    force: DirectionalForce
    axes: Floats | None = None

    def for_frame(self, state: State) -> Force:
        headings = state.headings / np.linalg.norm(state.headings, axis=-1, keepdims=True)
        return AboutHeading(self.force, headings)

    def add_to(self, total: Floats, state: State) -> None:
        self.force.add_to(total, state, self.axes)


@compiled
def _add_directional_forces(
    total: Floats,
    positions: Floats,
    velocities: Floats,
    axes: Floats,
    periods: tuple[float, ...],
    reach: float,
    components: Integers,
    radial: Floats,
    angular: Floats,
) -> None:
    runs, count, _ = positions.shape
    dim = len(periods)
    separation = np.empty(dim)
    for run in range(runs):
        points = positions[run]
        for i in range(count):
            for j in range(count):
                squared_distance = fill_separation(separation, points, i, j, periods)
                if not 0 < squared_distance < reach**2:
                    continue
                inverse_distance = 1 / np.sqrt(squared_distance)
                cosine = 0.0
                for k in range(dim):
                    cosine += separation[k] * inverse_distance * axes[run, i, k]
                radial_place = squared_distance * inverse_distance * (_INTERVALS / reach)
                angular_place = (cosine + 1) * (_INTERVALS / 2)
                drift, across, rate = _components_at(
                    components, radial, angular, radial_place, angular_place
                )
                for k in range(dim):
                    towards = separation[k] * inverse_distance
                    sideways = towards * cosine - axes[run, i, k]
                    relative_velocity = velocities[run, j, k] - velocities[run, i, k]
                    force = drift * towards + across * sideways + rate * relative_velocity
                    total[run, i, k] += force


@inlined
def _components_at(
    components: Integers, radial: Floats, angular: Floats, radial_place: float, angular_place: float
) -> tuple[float, float, float]:
    """The drift, across and rate. A place is a row number of a table, with its fraction."""
    drift = across = rate = 0.0
    for term in range(len(components)):
        value = _interpolated(radial, radial_place, term)
        value *= _interpolated(angular, angular_place, term)
        if components[term] == 0:
            drift += value
        elif components[term] == 1:
            across += value
        else:
            rate += value
    return drift, across, rate


@inlined
def _interpolated(table: Floats, place: float, column: int) -> float:
    row = min(int(place), _INTERVALS - 1)
    return table[row, column] + (place - row) * (table[row + 1, column] - table[row, column])
