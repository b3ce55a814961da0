"""Experiments in which geometry or hidden motion passes for a force. Each function takes a seed.

The particles have σ = 1, so that kT is 1/2. Where they interact, they repel by `slope`.
"""

from dataclasses import replace

import numpy as np

from pairlearn.studies.detections import shuffled
from pairlearn.studies.experiments.camera import Camera, observe
from pairlearn.studies.experiments.description import Arena, Experiment, Motion, Timing
from pairlearn.studies.experiments.fields import Dish, Field, Pillars, Trap
from pairlearn.studies.experiments.pairs import PairForce
from pairlearn.studies.experiments.state import Particles

SIDE, RANGE = 13.0, 4.0
LATTICE = (np.indices((4, 4)).reshape(2, -1).T - 1.5) * SIDE / 4


def slope(r):
    """The drift that a neighbour gives: a core of 8 kT, and a well of about 1 kT."""
    core = -8 * r / 0.9**2 * np.exp(-((r / 0.9) ** 2))
    return core + (r - 2) / 0.6**2 * np.exp(-(((r - 2) / 0.6) ** 2))


def crowd(count=64, frames=3000, **changes):
    experiment = Experiment(
        Particles.identical(count),
        Arena(SIDE),
        Timing(frames, 0.01, settling_frames=500, settling_substeps=2),
        forces=(PairForce.from_formula(slope, RANGE),),
    )
    return replace(experiment, **changes)


def pictures(draw, seed, count=40, points=150):
    """`draw(rng, n)` gives at least n / 4 independent points."""
    rng = np.random.default_rng(seed)
    return shuffled(np.array([[draw(rng, 4 * points)[:points] for _ in range(count)]]), 1.0)


def holes(seed, **sizes):
    def draw(rng, n):
        x = rng.uniform(-SIDE / 2, SIDE / 2, (n, 2))
        return x[np.linalg.norm(x[:, None] - LATTICE, axis=2).min(axis=1) > 1]

    return pictures(draw, seed, **sizes)


def spots(seed, **sizes):
    centres = np.random.default_rng([seed, 1]).uniform(-SIDE / 2, SIDE / 2, (12, 2))
    return pictures(lambda rng, n: rng.normal(rng.choice(centres, n), 0.5), seed, **sizes)


def corner(seed, **sizes):
    def draw(rng, n):
        x = rng.uniform(-SIDE / 2, SIDE / 2, (n, 2))
        return x[(x < 0).any(axis=1)]

    return pictures(draw, seed, **sizes)


def pillars(seed, **sizes):
    arena = Arena(SIDE, fields=(Pillars(LATTICE, 1.0, 40.0, (SIDE, SIDE)),))
    return observe(crowd(forces=(), arena=arena, **sizes), Camera(), seed)


def egg_crate(seed, **sizes):
    arena = Arena(SIDE, fields=(Field(lambda x: -1.5 * np.sin(8 * np.pi * x / SIDE)),))
    return observe(crowd(forces=(), arena=arena, **sizes), Camera(), seed)


def ring(seed, **sizes):
    walls = Dish(7.0, 40.0), Pillars(np.zeros((1, 2)), 5.0, 40.0, (0.0, 0.0))
    arena = Arena(10.0, periodic=False, fields=walls)
    return observe(crowd(40, arena=arena, **sizes), Camera(), seed)


def turning(seed, **sizes):
    motion = Motion(swimming_speed=4, turning_rate=6)
    return observe(crowd(motion=motion, **sizes), Camera(), seed)


def projection(seed, **sizes):
    arena = Arena(SIDE, 3, fields=(Trap(np.array([0, 0, 0.5 / 2**2])),))
    return observe(crowd(arena=arena, **sizes), Camera(focal_depth=np.inf), seed)


def slab(seed, **sizes):
    arena = Arena(SIDE, 3, fields=(Trap(np.array([0, 0, 0.5 / 2**2])),))
    return observe(
        crowd(160, arena=arena, **sizes), Camera(focal_depth=2, identities="linked"), seed
    )
