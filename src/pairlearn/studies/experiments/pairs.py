"""Central pair forces, by direct summation over all pairs.

The force on particle i is Σ_j c_ij U′(r_ij / s_ij) e_ij / s_ij. Here U′ is the slope of the pair
potential, e_ij is the unit vector towards j, c_ij is a strength for the pair's types, and s_ij is
the mean of the two sizes. A positive slope attracts. With a `contact` distance c, the force instead
depends on the gap between the surfaces: it is Σ_j c_ij U′(r_ij − c (s_ij − 1)) e_ij.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pairlearn.model.checks import Floats, Integers
from pairlearn.runtime.compiling import compiled
from pairlearn.studies.experiments.geometry import fill_separation, squared_distances
from pairlearn.studies.experiments.state import Force, State

_TABLE_SPACING = 1e-4  # between the distances at which a formula is tabulated


@dataclass(frozen=True, eq=False)
class PairForce(Force):
    """A tabulated central force. A pair takes the entry that is nearest to its distance."""

    slopes: Floats  # U′, at evenly spaced distances from 0 to the range
    range: float
    strengths: Floats = field(default_factory=lambda: np.ones((1, 1)))  # [on type, by type]
    factors: Floats | None = None  # (runs, particles): multiplies the force on each particle
    contact: float = 0.0  # at which two particles of unit size touch, if the force is of their gap

    @classmethod
    def from_formula(cls, slope: Callable[[Floats], Floats], reach: float) -> "PairForce":
        """Tabulate `slope` up to the distance `reach`. It may diverge at zero."""
        distances = np.linspace(0, reach, round(reach / _TABLE_SPACING) + 1)
        distances[0] = distances[1] / 2
        return cls(slope(distances), float(reach))

    def energies(self) -> Floats:
        """U at the distances of the table. It is zero at the range."""
        distances = np.linspace(0, self.range, len(self.slopes))
        integral = cumulative_trapezoid(self.slopes, distances, initial=0)
        return integral - integral[-1]

    def add_to(self, total: Floats, state: State) -> None:
        _add_pair_forces(
            total,
            state.positions,
            state.periods,
            state.particles.types,
            state.particles.sizes,
            self.slopes,
            self.range,
            self.strengths,
            self.factors,
            self.contact,
        )


@compiled
def _add_pair_forces(
    total: Floats,
    positions: Floats,
    periods: tuple[float, ...],
    types: Integers,
    sizes: Floats,
    slopes: Floats,
    reach: float,
    strengths: Floats,
    factors: Floats | None,
    contact: float,
) -> None:
    separation = np.empty(len(periods))
    for run in range(len(positions)):
        points = positions[run]
        for i in range(len(points)):
            for j in range(i):
                squared_distance = fill_separation(separation, points, i, j, periods)
                size = (sizes[i] + sizes[j]) / 2
                margin = contact * (size - 1)
                if contact:
                    size = 1.0
                if not 0 < squared_distance < (size * reach + margin) ** 2:
                    continue
                distance = np.sqrt(squared_distance)
                entry = int(max(distance - margin, 0) / size / reach * (len(slopes) - 1) + 0.5)
                pull = slopes[entry] / (distance * size)
                strength_on_i = strengths[types[i], types[j]]
                strength_on_j = strengths[types[j], types[i]]
                if factors is not None:
                    strength_on_i *= factors[run, i]
                    strength_on_j *= factors[run, j]
                for axis in range(len(periods)):
                    total[run, i, axis] += strength_on_i * pull * separation[axis]
                    total[run, j, axis] -= strength_on_j * pull * separation[axis]


@dataclass(frozen=True)
class WeakeningPairForce(Force):
    """A pair force times 1 + change in the first half of the film, and 1 − change in the second."""

    pair_force: PairForce
    change: float

    def for_frame(self, state: State) -> Force:
        factor = 1 + self.change if state.progress < 0.5 else 1 - self.change
        return replace(self.pair_force, factors=np.full(state.positions.shape[:2], factor))


@dataclass(frozen=True)
class AveragedPairForce(Force):
    """A pair force times (typical_count / n)^power, for a particle that has n neighbours.

    With a power of 1 the particle feels the mean of its neighbours' forces, and not their sum.
    The neighbours are counted once in each frame.
    """

    pair_force: PairForce
    power: float
    radius: float  # within which another particle counts as a neighbour
    typical_count: float

    def for_frame(self, state: State) -> Force:
        distances = np.sqrt(squared_distances(state.positions, state.positions, state.periods))
        neighbours = np.sum(distances < self.radius, axis=-1) - 1
        factors = (self.typical_count / np.maximum(neighbours, 1)) ** self.power
        return replace(self.pair_force, factors=factors)
