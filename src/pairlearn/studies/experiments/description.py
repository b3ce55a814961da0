"""The description of an experiment: its particles, arena, forces, motion, noise and timing.

With F the sum of the forces, μ a particle's mobility and B a Brownian motion, the particles obey
the overdamped Langevin equation at order 1, and the underdamped one at order 2:

    dx = (μ F + u e) dt + σ dB,        or        dx = v dt,  dv = (μ F − γ v) dt + σ dB.

Here u is the speed of swimming along the heading e, and γ is the friction. The thermal energy kT is
σ² / (2 μ) at order 1, and σ² / (2 μ γ) at order 2.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.studies.experiments.noise import Noise
from pairlearn.studies.experiments.starts import uniform
from pairlearn.studies.experiments.state import Force, Particles

# From a random generator, the shape of the positions and the arena's side, to the first positions.
Start = Callable[[np.random.Generator, tuple[int, int, int], float], Floats]


@dataclass(frozen=True)
class Arena:
    """The space in which the particles move."""

    side: float  # of the region in which they start, and of the box if that is periodic
    dim: int = 2
    periodic: bool = True
    fields: tuple[Force, ...] = ()  # walls, traps and flows
    start: Start = uniform

    @property
    def periods(self) -> tuple[float, ...]:
        """The box's side along each axis, or zeros in open space."""
        if self.periodic:
            return (float(self.side),) * self.dim
        return (0.0,) * self.dim


@dataclass(frozen=True)
class Motion:
    """How the particles respond to a force. By default they are Brownian."""

    order: int = 1  # 2 if they have inertia
    friction: float = 0.0  # γ, at order 2
    initial_speed: float = 1.0  # the rms of each component of the first velocities, at order 2
    swimming_speed: float = 0.0  # u, of active Brownian particles; their σ must not be zero
    persistence: float = 1.0  # the correlation time of a swimmer's heading
    turning_rate: float = 0.0  # in radians per unit of time, for swimmers that go in circles
    stuck: float = 0.0  # the fraction of the particles that stop for good when the film begins


@dataclass(frozen=True)
class Timing:
    """The frames of the film, and the integration steps between them."""

    frames: int
    dt: float  # between two frames
    substeps: int = 10  # integration steps in one frame
    settling_frames: int = 0  # run before the film; with none, its first frame shows the start
    settling_substeps: int | None = None  # in one of those frames, if fewer than `substeps` will do


@dataclass(frozen=True)
class Experiment:
    """All that determines the particles' paths, apart from the seed."""

    particles: Particles
    arena: Arena
    timing: Timing
    forces: tuple[Force, ...] = ()  # between the particles, and their propulsion
    motion: Motion = field(default_factory=Motion)
    noise: Noise = field(default_factory=Noise)
    runs: int = 1  # independent repetitions, in one data set

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the positions at one time."""
        return self.runs, len(self.particles), self.arena.dim

    def with_frames(self, frames: int) -> "Experiment":
        """The same experiment, with a film of another length."""
        return replace(self, timing=replace(self.timing, frames=frames))
