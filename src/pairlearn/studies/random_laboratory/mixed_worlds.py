"""The random worlds, with two or three kinds of particle that the camera cannot tell apart.

All the kinds have the world's own force. They differ in their noise, or by a further force between
the kinds `on` and `by`: a Gaussian bump in the distance, times an amplitude for that pair of kinds.
"""

from dataclasses import dataclass, replace

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.trajectories import Trajectories
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.experiments.camera import film, record
from pairlearn.studies.experiments.pairs import PairForce
from pairlearn.studies.experiments.state import Particles
from pairlearn.studies.random_laboratory.apparatus import camera_of, experiment_of
from pairlearn.studies.random_laboratory.worlds import SCALED, World

NAMES = ("first", "second", "third")
WAYS = ("response", "action", "both", "noise")  # in which the kinds differ
_LEVELS = np.array([0.0, -1.0, 1.0])  # of each kind: the second is repelled, and the third drawn
_MIDDLE, _WIDTH = 0.5, 0.2  # of the bump, over the range of the force
_NOISE_FACTOR = 1.25  # between the σ of successive levels


@dataclass(frozen=True)
class MixedWorld:
    world: World
    way: str
    kinds: Integers  # of each particle
    amplitudes: Floats  # (on, by): the height of the bump, in kT for each unit of length
    sigmas: Floats  # for each kind

    @classmethod
    def drawn(cls, seed: int, batch: str, number: int, frames: int) -> "MixedWorld":
        """A film of 1 to 2 times so many `frames`. Successive numbers take each way in turn.

        Every track lasts for the whole film, so there is no window, and no detection is missed.
        """
        world = World.drawn(derive_seed(seed, "mixed"), batch, number)
        rng = np.random.default_rng([world.seed, 3])
        world = replace(
            world,
            frames=round(frames * rng.uniform(1, 2)),
            strengths=np.ones((1, 1)),
            sigmas=np.ones(1),
            place="periodic" if world.place == "window" else world.place,
            missed=0.0,
            stuck=0.0,
        )
        way, count = WAYS[number % len(WAYS)], 2 + number // len(WAYS) % 2
        levels = _LEVELS[:count]
        on = levels[:, None] * (way in ("response", "both"))
        by = rng.permutation(levels) * (way in ("action", "both"))
        amplitudes = rng.uniform(2, 4) * (on + by) / (np.sqrt(2) if way == "both" else 1)
        shares = rng.uniform(1, 3, count)
        particles = len(experiment_of(world).particles)
        kinds = np.searchsorted(shares.cumsum() / shares.sum(), np.arange(particles) / particles)
        return cls(world, way, kinds, amplitudes, _NOISE_FACTOR ** (levels * (way == "noise")))

    @property
    def _bump(self) -> Floats:
        return np.exp(-(((SCALED - _MIDDLE) / _WIDTH) ** 2))

    @property
    def _mobilities(self) -> Floats:
        return self.world.thermal[0] * self.sigmas**2

    def drift(self, r: Floats, on: int, by: int) -> Floats:
        """The true drift of a particle of the kind `on`, from a neighbour of the kind `by`."""
        slope = self.world.slope + self.amplitudes[on, by] * self._bump
        return self._mobilities[on] * np.interp(r / self.world.range, SCALED, slope, right=0)

    def tracks(self) -> tuple[Trajectories, Trajectories]:
        """The same tracks with their kinds as types, and without. The identities are true."""
        world, kinds = self.world, self.kinds
        forces = (
            PairForce(world.slope, world.range, np.ones_like(self.amplitudes)),
            PairForce(self._bump, world.range, self.amplitudes),
        )
        sizes = np.ones(len(kinds))
        particles = Particles(kinds, sizes, self.sigmas[kinds], self._mobilities[kinds])
        experiment = replace(experiment_of(world), particles=particles, forces=forces)
        positions = film(experiment, world.seed, world.exposure)
        camera = replace(camera_of(world), identities="true")
        labelled = record(experiment, replace(camera, type_names=NAMES), positions, world.seed)
        return labelled, record(experiment, camera, positions, world.seed)
