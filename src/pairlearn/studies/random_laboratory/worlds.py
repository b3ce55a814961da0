"""The parameters of a random world, and the true force that a fit to it is judged by.

The force, the density, the place, the motion and the camera's faults are drawn independently.
apparatus.py turns them into an experiment and a camera.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pairlearn.model.checks import Floats
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.random_laboratory.departures import DEPARTURES, FORMS

Draw = Callable[[float, float], float]
SCALED = np.linspace(0, 1, 2001)  # the distance over the range
_TAPER = 0.15  # the last part of the range, over which the force fades to nothing
_MOST_WELLS = 24
# In a picture that is drawn out along one axis, the force does depend on a neighbour's direction.
_TERMS_OF_DEPARTURES = {
    "obstacles": ["field"],
    "changing field": ["field"],
    "unequal axes": ["bearing"],
}
_WITH_DEPTH = ("projection", "focal slab")
_STEEPEST = 120.0  # kT for each unit of length: a core that no pair reaches need be no harder


def _soft(s: Floats, draw: Draw) -> Floats:
    core = draw(5, 15) * np.exp(-((s / draw(0.18, 0.3)) ** 2))
    return core - draw(0, 1.2) * np.exp(-(((s - draw(0.4, 0.65)) / 0.18) ** 2))


def _screened(s: Floats, draw: Draw) -> Floats:
    return draw(8, 25) * np.exp(-s / draw(0.12, 0.25))


def _morse(s: Floats, draw: Draw) -> Floats:
    decay = np.exp(-draw(3.5, 5.5) * (s - draw(0.3, 0.45)))
    return draw(0.4, 1.2) * (decay**2 - 2 * decay)


def _elastic(s: Floats, draw: Draw) -> Floats:
    return draw(5, 15) * (1 - s) ** 2.5


def _layered(s: Floats, draw: Draw) -> Floats:
    ripple = draw(1, 3) * np.exp(-s / 0.4) * np.cos(draw(9, 14) * s)
    return draw(8, 16) * np.exp(-((s / draw(0.15, 0.25)) ** 2)) + ripple


# Potentials in kT. The last two are kept for the reported worlds, and for nothing else.
FAMILIES = {
    "none": lambda s, draw: 0 * s,
    "soft": _soft,
    "screened": _screened,
    "morse": _morse,
    "elastic": _elastic,
    "layered": _layered,
}
_SHARES = {"practice": (1, 2, 2, 2, 0, 0), "reported": (1, 1, 1, 1, 1.5, 1.5)}
TYPES = ("A", "B")
PLACES = ("periodic", "window", "dish", "square", "trap")
MOTIONS = {"Brownian": 0.55, "inertial": 0.25, "swimming": 0.2}


@dataclass(frozen=True)
class World:
    seed: int
    family: str
    range: float
    slope: Floats  # dU/dr in kT, at `SCALED`
    strengths: Floats  # (types, types): the potential's factor for each pair of types
    sigmas: Floats  # for each type
    dim: int
    spacing: float
    particles: int  # in view
    frames: int
    place: str
    trap: Floats  # its stiffness along each axis, in kT
    gravity: float  # along the last axis, in kT for each unit of length
    motion: str
    friction: float
    speed: float  # of swimming
    persistence: float  # the time for which a swimmer keeps its heading
    stuck: float  # the share of the particles
    errors: float  # of a position, in steps; half as large again along z
    exposure: float  # the part of a frame
    missed: float  # the share of the detections
    stage: float  # its wandering in one frame, in steps
    departure: str = "none"  # from the model
    form: str = ""

    @classmethod
    def drawn(cls, seed: int, batch: str, number: int, length: float = 1) -> "World":
        """`batch` is "practice" or "reported". They share no world."""
        own = derive_seed(seed, "random world", batch, number)
        rng = np.random.default_rng(own)

        def draw(low: float, high: float, chance: float = 1) -> float:
            """With this chance a uniform number between the limits, and otherwise zero."""
            value = float(rng.uniform(low, high))
            return value if rng.random() < chance else 0.0

        shares = np.array(_SHARES[batch])
        family = str(rng.choice(list(FAMILIES), p=shares / shares.sum()))
        reach = draw(2.5, 4.5)
        slope = np.gradient(FAMILIES[family](SCALED, draw), SCALED * reach)
        slope *= np.sin(np.pi / 2 * np.minimum((1 - SCALED) / _TAPER, 1)) ** 2
        dim = 3 if rng.random() < 0.3 else 2
        spacing = draw(1.5, 2.8)
        types = 2 if rng.random() < 0.2 else 1
        # A periodic box must hold the range twice over.
        particles = int(max(draw(30, 90), (2.3 * reach / spacing) ** dim))
        between_types = draw(0.5, 1)
        strengths = np.array([[1, between_types], [between_types, draw(0.5, 1.2)]])
        return cls(
            seed=own,
            family=family,
            range=reach,
            slope=np.clip(slope, -_STEEPEST, _STEEPEST),
            strengths=strengths[:types, :types],
            sigmas=np.array([1, draw(0.6, 1)])[:types],
            dim=dim,
            spacing=spacing,
            particles=particles,
            frames=max(round(length * 40_000 * 5 ** draw(0, 1) / particles), 50),
            place=str(rng.choice(PLACES)),
            trap=rng.uniform(1, 1.6, dim) * 16 / (spacing * particles ** (1 / dim)) ** 2,
            gravity=draw(0.1, 0.3, 0.15),
            motion=str(rng.choice(list(MOTIONS), p=list(MOTIONS.values()))),
            friction=draw(0.6, 1.5),
            speed=draw(1.5, 3.5),
            persistence=draw(0.3, 1.5),
            stuck=draw(0.05, 0.15, 0.2),
            errors=draw(0, 0.7, 0.6),
            exposure=draw(0, 1, 0.6),
            missed=draw(0, 0.02, 0.5),
            stage=draw(0.3, 0.8, 0.2),
        )

    @classmethod
    def outside(cls, seed: int, batch: str, number: int, length: float = 1) -> "World":
        """A world of one type, with one departure. Successive numbers take each in each form."""
        name = list(DEPARTURES)[number // len(FORMS) % len(DEPARTURES)]
        drawn = (cls.drawn(derive_seed(seed, "outside", k), batch, number, length) for k in count())
        world = next(world for world in drawn if world.suits(name))
        world = replace(
            world,
            departure=name,
            form=FORMS[number % len(FORMS)],
            strengths=np.ones((1, 1)),
            sigmas=np.ones(1),
        )
        if name == "turning swimmers":
            return replace(world, motion="swimming")
        if name == "ring":
            return replace(world, place="dish")
        if name != "wells":
            return world
        few = world.particles * _MOST_WELLS // max(world.particles, 90)
        return replace(
            world,
            family="none",
            slope=0 * SCALED,
            place="dish",
            particles=few,
            frames=world.frames * world.particles // (2 * few),
        )

    def suits(self, departure: str) -> bool:
        """Whether this world can be given the `departure` from the model."""
        if DEPARTURES[departure].needs_force and self.family == "none":
            return False
        if departure in _WITH_DEPTH and self.place not in ("periodic", "window"):
            return False
        return self.dim == 2 or not DEPARTURES[departure].is_planar

    @property
    def depth(self) -> float:
        """The sd of a further coordinate that the camera does not record; zero if there is none."""
        return self.range * sum(self.size_of(name) for name in _WITH_DEPTH)

    def size_of(self, departure: str) -> float:
        """The size of this departure from the model, or zero if the world does not have it."""
        own = DEPARTURES[departure]
        return getattr(own, self.form) if departure == self.departure else 0.0

    @property
    def order(self) -> int:
        return 2 if self.motion == "inertial" else 1

    @property
    def dt(self) -> float:
        return 0.04 if self.order == 2 else 0.01

    @property
    def side(self) -> float:
        """The side of the region in view."""
        return float(self.spacing * self.particles ** (1 / self.dim))

    @property
    def thermal(self) -> Floats:
        """For each type, the velocity or acceleration that 1 kT for each unit of length gives."""
        return self.sigmas**2 / (2 * (self.friction if self.order == 2 else 1))

    @property
    def step(self) -> float:
        """The rms of a free particle's step along one axis."""
        return float(np.sqrt(self.thermal[0]) * self.dt if self.order == 2 else np.sqrt(self.dt))

    @property
    def terms(self) -> list[str]:
        """The terms that the told fit is given."""
        terms = ["pair"]
        if self.order == 2:
            terms.append("propulsion")
        confined = self.place in ("dish", "square", "trap")
        # Through a window, the mean pull of the particles out of sight is a field.
        pulled_from_outside = self.place == "window" and self.family != "none"
        if confined or pulled_from_outside or self.gravity or self.drifts:
            terms.append("field")
        return terms

    @property
    def real_terms(self) -> list[str]:
        """The terms that a fit may report: those that it could be told, and a departure's own."""
        return [*self.terms, *_TERMS_OF_DEPARTURES.get(self.departure, ())]

    @property
    def drifts(self) -> bool:
        """Whether the stage runs on steadily, which it cannot with a wall or a trap in view."""
        return self.stage > 0 and self.place in ("periodic", "window")

    @property
    def neighbours(self) -> float:
        """About how many lie in the inner two thirds of the range."""
        ball = {2: np.pi, 3: 4 * np.pi / 3}[self.dim] * (self.range / 1.5) ** self.dim
        return max(ball / self.spacing**self.dim, 1)

    @property
    def laws(self) -> set[tuple[float, float]]:
        """Factors and stretches of the potential, for two particles alone.

        Where that differs between pairs or in time, they are one sd to either side.
        """
        factor = self.neighbours ** self.size_of("mean over neighbours")
        sd = self.size_of("changing force") + self.size_of("hidden types") / np.sqrt(2)
        return {(factor + k * sd, 1 + k * self.size_of("sizes") / np.sqrt(2)) for k in (-1, 1)}

    def drift(self, r: Floats, on: int, by: int) -> Floats:
        """The true drift of a particle of type `on`, from a neighbour of type `by`."""
        slope = np.interp(r / self.range, SCALED, self.slope)
        return self.thermal[on] * self.strengths[on, by] * slope

    def potential(self, r: Floats, on: int, by: int) -> Floats:
        """The true pair potential, in kT."""
        rise = cumulative_trapezoid(self.slope, SCALED * self.range, initial=0)
        return self.strengths[on, by] * np.interp(r / self.range, SCALED, rise - rise[-1])
