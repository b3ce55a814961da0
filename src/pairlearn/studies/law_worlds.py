"""Random worlds whose pair force is a law of the catalogue, for the study in `laws.py`.

The law, its parameters, the dimension, the density, the motion and the camera's faults are drawn
independently. The frames are as far apart as the law's stiffness allows, and the integrator takes
ten steps in each.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.laws.catalogue import CATALOGUE, Law
from pairlearn.model.checks import Floats
from pairlearn.model.trajectories import Trajectories
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.experiments.camera import Camera, observe
from pairlearn.studies.experiments.description import Arena, Experiment, Motion, Timing
from pairlearn.studies.experiments.pairs import PairForce
from pairlearn.studies.experiments.state import Particles

# The limits between which each parameter is drawn.
_PARAMETERS = {
    "power": ((-6.0, -2.0), (-7.0, -3.0)),
    "yukawa": ((3.0, 10.0), (0.5, 1.0)),
    "exponential": ((5.0, 14.0), (0.35, 0.7)),
    "gaussian": ((2.0, 6.0), (0.7, 1.3)),
    "morse": ((0.3, 0.8), (0.4, 0.7), (1.0, 1.5)),
    "lennard_jones": ((0.3, 0.7), (0.9, 1.3)),
    "wca": ((0.3, 0.8), (0.9, 1.3)),
    "harmonic": ((0.2, 0.8), (1.0, 2.0)),
}
_KT = 0.5  # σ is 1, and so is the friction of particles with inertia
_USUAL_CLIMB = 3 * _KT  # pairs often climb this far up the potential's core
_UNREACHED_CLIMB = 20 * _KT  # they never climb this far, unless they start there
_LONGEST_FRAME = {1: 0.01, 2: 0.04}  # by the order of the motion
_OPEN_REACH = 20.0  # further than any two particles of a cluster part
_FRAMES = 700


class LawWorld(NamedTuple):
    """A law with its true parameters, and the experiment and the camera that show it."""

    law: Law
    values: Floats
    experiment: Experiment
    camera: Camera
    seed: int

    def drift(self, r: Floats) -> Floats:
        """The true drift that one neighbour gives a particle."""
        return self.law.drift(r, *self.values)

    def tracks(self) -> Trajectories:
        return observe(self.experiment, self.camera, self.seed)


def law_world(seed: int, batch: str, number: int) -> LawWorld:
    """Draw a world. Successive numbers take the laws in turn, and two batches share no world."""
    own_seed = derive_seed(seed, "law world", batch, number)
    rng = np.random.default_rng(own_seed)
    laws = [law for law in CATALOGUE if law.name in _PARAMETERS]
    law = laws[number % len(laws)]
    values = np.array([rng.uniform(*limits) for limits in _PARAMETERS[law.name]])
    dim = 3 if rng.random() < 0.3 else 2
    order = 2 if rng.random() < 0.25 else 1
    spacing = rng.uniform(1.7, 2.4)

    # A spring has no range, so it cannot act in a periodic box. It holds a small cluster together.
    if law.name == "harmonic":
        count, arena, reach = 8, Arena(4, dim, periodic=False), _OPEN_REACH
    else:
        count = 30 if dim == 2 else 90
        arena = Arena(spacing * count ** (1 / dim), dim)
        reach = arena.side / 2
    force = PairForce.from_formula(lambda r: law.drift(r, *values), reach)
    dt = min(rng.uniform(0.1, 0.4) / _stiffness(force) ** (1 / order), _LONGEST_FRAME[order])
    experiment = Experiment(
        Particles.identical(count),
        arena,
        Timing(_FRAMES, dt, settling_frames=300, settling_substeps=5),
        forces=(_with_soft_centre(force),),
        motion=Motion(order=2, friction=1.0) if order == 2 else Motion(),
        runs=max(round(rng.uniform(80, 200) / count), 1),
    )

    step = np.sqrt(_KT) * dt if order == 2 else np.sqrt(dt)
    errors = rng.uniform(0, 0.5) * step if rng.random() < 0.5 else 0.0
    exposure = rng.uniform(0, 1) if rng.random() < 0.5 else 0.0
    return LawWorld(law, values, experiment, Camera(exposure=exposure, errors=errors), own_seed)


def _spacing(force: PairForce) -> float:
    """The distance between two entries of the force's table."""
    return force.range / (len(force.slopes) - 1)


def _first_below(force: PairForce, climb: float) -> int:
    """The first entry of the table at which the potential is within `climb` of its lowest."""
    # The sum runs inwards, since rounding would lose the rest beside a core that diverges.
    energies = -np.cumsum(force.slopes[::-1])[::-1] * _spacing(force)
    return int(np.argmax(energies < energies.min() + climb))


def _stiffness(force: PairForce) -> float:
    """The largest slope of the force, at the distances that pairs often reach."""
    reached = force.slopes[_first_below(force, _USUAL_CLIMB) :]
    return float(np.abs(np.diff(reached)).max() / _spacing(force))


def _with_soft_centre(force: PairForce) -> PairForce:
    """Keep the force constant deep in its core, so that particles may start on top of others."""
    slopes = force.slopes.copy()
    first = _first_below(force, _UNREACHED_CLIMB)
    slopes[:first] = slopes[first]
    return PairForce(slopes, force.range)
