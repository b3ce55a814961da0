"""The experiment and the camera that a random world stands for. Energies are in units of kT."""

import math
from dataclasses import replace

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.trajectories import Trajectories
from pairlearn.studies.experiments.camera import Camera, observe
from pairlearn.studies.experiments.description import Arena, Experiment, Motion, Timing
from pairlearn.studies.experiments.faults import Stage
from pairlearn.studies.experiments.fields import (
    Dish,
    Field,
    Gravity,
    Pillars,
    Square,
    StandingWave,
    Trap,
)
from pairlearn.studies.experiments.noise import Noise, SharedNoise
from pairlearn.studies.experiments.pairs import AveragedPairForce, PairForce, WeakeningPairForce
from pairlearn.studies.experiments.starts import uniform
from pairlearn.studies.experiments.state import Force, Particles
from pairlearn.studies.experiments.three_bodies import ThreeBodyForce
from pairlearn.studies.random_laboratory.worlds import TYPES, World

_WALL_STIFFNESS = 40.0
_DISH_RADIUS = {2: 0.564, 3: 0.62}  # of the disc or ball with the volume of a unit square or cube
_OUT_OF_SIGHT = 3.0  # the width of the sample beyond each side of a window
_BETWEEN_WELLS = 1.6  # from the rim of one well to that of the next
_SLAB = 0.5  # the thickness that is in focus, over the range of the force
_PILLAR_ENERGY = 20.0  # at the middle of an obstacle
_FIELD_CYCLES = 4  # of a changing field, in the whole film
_ERRORS_BY_AXIS = (1, 1, 1.5)  # a microscope finds the depth less well


def tracks_of(world: World) -> Trajectories:
    return observe(experiment_of(world), camera_of(world), world.seed)


def experiment_of(world: World) -> Experiment:
    side = world.side
    if world.place == "window":
        side += 2 * _OUT_OF_SIGHT
    count = round(world.particles * (side / world.side) ** world.dim / _share_in_focus(world))
    return Experiment(
        particles=_particles(world, count),
        arena=_arena(world, side),
        timing=Timing(world.frames, world.dt, settling_frames=1500, settling_substeps=2),
        forces=_forces(world),
        motion=_motion(world),
        noise=_noise(world),
    )


def camera_of(world: World) -> Camera:
    stage_step = world.stage * world.step
    return Camera(
        exposure=world.exposure,
        stage=Stage(
            drift=stage_step / 4 if world.drifts else 0.0,
            shaking=stage_step if world.order == 1 else None,
        ),
        errors=tuple(world.errors * world.step * k for k in _ERRORS_BY_AXIS[: _axes(world)]),
        focal_depth=_focal_depth(world),
        stretch=world.size_of("unequal axes") or 1.0,
        window=world.side if world.place == "window" else None,
        missed=world.missed,
        lost_at_contact=world.size_of("lost at contact"),
        type_names=TYPES if len(world.sigmas) > 1 else (),
        identities="linked",
        smoothing=int(world.size_of("smoothed")),
        interpolated=world.size_of("interpolated"),
    )


def _axes(world: World) -> int:
    """The dimension of the space in which the particles move, with a depth that is not recorded."""
    return world.dim + 1 if world.depth else world.dim


def _focal_depth(world: World) -> float | None:
    """The thickness of the slab in focus: infinite for a projection, and None without a depth."""
    if not world.depth:
        return None
    return _SLAB * world.range if world.departure == "focal slab" else np.inf


def _share_in_focus(world: World) -> float:
    """About which share of the particles lies in the slab in focus, if their depths are normal."""
    thickness = _focal_depth(world)
    return math.erf(thickness / (8**0.5 * world.depth)) if thickness else 1.0


def _particles(world: World, count: int) -> Particles:
    """The types alternate. The sizes are uniformly distributed, and D falls as 1 / size."""
    visible_types = np.arange(count) % len(world.sigmas)
    sizes = 1 + world.size_of("sizes") * np.sqrt(3) * np.linspace(-1, 1, count)
    return Particles(
        types=np.arange(count) % len(_strengths(world)),
        sizes=sizes,
        sigmas=world.sigmas[visible_types] / sizes**0.5,
        mobilities=world.thermal[visible_types] / sizes,
    )


def _strengths(world: World) -> Floats:
    """The pair potential's factor for each pair of types, hidden or not."""
    if world.departure == "hidden types":
        difference = world.size_of("hidden types")
        return np.array([[1 + difference, 1], [1, 1 - difference]])
    return world.strengths


def _arena(world: World, side: float) -> Arena:
    arena = Arena(side, _axes(world), periodic=world.place in ("periodic", "window"))
    fields: list[Force] = []
    if world.departure == "wells":
        centres = _centres_of_wells(world)
        fields.append(Dish(float(world.size_of("wells")), _WALL_STIFFNESS, centres))
        # Each particle starts in a unit square around the centre of its well.
        arena = replace(
            arena, start=lambda rng, shape, _: centres + uniform(rng, shape, side) / side
        )
    elif world.place == "dish":
        fields.append(Dish(side * _DISH_RADIUS[world.dim], _WALL_STIFFNESS))
    elif world.place == "square":
        fields.append(Square(side, _WALL_STIFFNESS))
    elif world.place == "trap":
        fields.append(Trap(world.trap))
    if world.departure == "ring":
        fields = _ring(world)
    if world.departure == "obstacles":
        fields.append(_pillars(world, arena))
    if world.depth:
        fields.append(Trap(np.append(np.zeros(world.dim), world.depth**-2)))
    if world.gravity:
        weight = world.gravity * np.eye(arena.dim)[world.dim - 1]
        fields.append(Field(lambda _: -weight) if world.depth else Gravity(world.gravity))
    if world.departure == "changing field":
        fields.append(StandingWave(world.size_of("changing field"), side, _FIELD_CYCLES))
    return replace(arena, fields=tuple(fields))


def _ring(world: World) -> list[Force]:
    """The outer and the inner wall of a circular channel, whose area is the square of the side."""
    ratio = world.size_of("ring")
    outer = world.side * _DISH_RADIUS[2] / np.sqrt(1 - ratio**2)
    inner = Pillars(np.zeros((1, 2)), float(ratio * outer), _WALL_STIFFNESS, (0.0, 0.0))
    return [Dish(float(outer), _WALL_STIFFNESS), inner]


def _pillars(world: World, arena: Arena) -> Pillars:
    """Obstacles at random places, one for every four particles."""
    count = round((arena.side / world.spacing) ** 2 / 4)
    centres = uniform(np.random.default_rng([world.seed, 2]), (1, count, 2), arena.side)[0]
    radius = float(world.size_of("obstacles") * world.spacing)
    stiffness = min(2 * _PILLAR_ENERGY / radius**2, 2 * _WALL_STIFFNESS)
    return Pillars(centres, radius, stiffness, arena.periods)


def _centres_of_wells(world: World) -> Floats:
    """One site of a square or cubic lattice for each particle."""
    wells_in_a_row = int(world.particles ** (1 / world.dim)) + 1
    sites = np.unravel_index(np.arange(world.particles), [wells_in_a_row] * world.dim)
    return np.column_stack(sites).astype(float) * (2 * world.size_of("wells") + _BETWEEN_WELLS)


def _forces(world: World) -> tuple[Force, ...]:
    pair_force = PairForce(world.slope, world.range, _strengths(world))
    if world.departure == "three bodies":
        return pair_force, ThreeBodyForce(float(world.size_of("three bodies")), world.range)
    if world.departure == "changing force":
        return (WeakeningPairForce(pair_force, world.size_of("changing force")),)
    if world.departure == "mean over neighbours":
        # The neighbours that push hardest lie in the inner two thirds of the range.
        power = world.size_of("mean over neighbours")
        return (AveragedPairForce(pair_force, power, 2 / 3 * world.range, world.neighbours),)
    return (pair_force,)


def _motion(world: World) -> Motion:
    if world.motion == "inertial":
        return Motion(order=2, friction=world.friction, stuck=world.stuck)
    if world.motion == "swimming":
        return Motion(
            swimming_speed=world.speed,
            persistence=world.persistence,
            turning_rate=world.size_of("turning swimmers"),
            stuck=world.stuck,
        )
    return Motion(stuck=world.stuck)


def _noise(world: World) -> Noise:
    if world.departure != "shared noise":
        return Noise()

    def weight(r: Floats) -> Floats:
        return world.size_of("shared noise") * np.exp(-((r / world.spacing) ** 2) / 2)

    return SharedNoise(weight, shares_forces=True)
