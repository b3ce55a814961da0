"""A world's motion, by an integrator that shares no code with the package's own."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.runtime.compiling import compiled
from pairlearn.studies.random_laboratory.worlds import World

SUBSTEPS = 10
_SETTLING = 1500  # frames that are thrown away, at a fifth of the substeps
_WALL = 40.0  # its stiffness, in kT
_OUT_OF_SIGHT = 3.0  # the width of the sample beyond each side of a window


class _Forces(NamedTuple):
    """In kT. A size that is infinite, or a period of zero, stands for no such thing."""

    slope: Floats
    range: float
    strengths: Floats
    period: float
    radius: float  # of a dish
    half_side: float  # of a square
    trap: Floats
    gravity: float


class Film(NamedTuple):
    positions: Floats  # (frames, N, d): the means while the shutter was open, unwrapped
    kind: Integers
    period: float


def film(world: World) -> Film:
    rng, side, dim = np.random.default_rng([world.seed, 0]), world.side, world.dim
    whole = side + 2 * _OUT_OF_SIGHT * (world.place == "window")
    count = round(world.particles * (whole / side) ** dim)
    forces = _Forces(
        world.slope,
        world.range,
        world.strengths,
        whole * (world.place in ("periodic", "window")),
        side * {2: 0.564, 3: 0.62}[dim] if world.place == "dish" else np.inf,  # of equal volume
        side / 2 if world.place == "square" else np.inf,
        world.trap * (world.place == "trap"),
        world.gravity,
    )
    kind, dt = np.arange(count) % len(world.sigmas), world.dt
    x, v = rng.uniform(-whole / 2, whole / 2, (count, dim)), rng.normal(size=(count, dim))
    moving = np.ones(count)

    def advance(substeps: int) -> Floats:
        step, path = dt / substeps, np.empty((substeps + 1, count, dim))
        kicks = rng.normal(size=(substeps, count, dim)) * np.sqrt(step)
        if world.motion == "swimming":  # the heading diffuses, and is held over one frame
            v[:] /= np.linalg.norm(v, axis=1, keepdims=True)
            kicks += world.speed * step * v / world.sigmas[kind, None]
            v[:] += np.sqrt(2 * dt / world.persistence / (dim - 1)) * rng.normal(size=v.shape)
        kicks *= (moving * world.sigmas[kind])[:, None]
        friction = world.friction if world.order == 2 else 0.0
        _integrate(forces, x, v, kind, moving * world.thermal[kind], friction, step, kicks, path)
        return path

    for _ in range(_SETTLING):
        advance(SUBSTEPS // 5)
    moving[rng.permutation(count)[: round(world.stuck * count)]] = 0
    if world.order == 2:
        v *= moving[:, None]
    # The trapezoid rule, over the substeps for which the shutter is open.
    weights = np.convolve(np.ones(round(world.exposure * SUBSTEPS) or 1), [1, 1])
    weights = weights / weights.sum() if round(world.exposure * SUBSTEPS) else np.ones(1)
    frames = [
        np.tensordot(weights, advance(SUBSTEPS)[-len(weights) :], 1) for _ in range(world.frames)
    ]
    return Film(np.array(frames), kind, forces.period)


@compiled
def _integrate(
    forces: _Forces,
    x: Floats,
    v: Floats,
    kind: Integers,
    thermal: Floats,
    friction: float,
    step: float,
    kicks: Floats,
    path: Floats,
) -> None:
    """Leapfrog steps if there is `friction`, and otherwise Euler-Maruyama steps."""
    force = np.empty_like(x)
    path[0] = x
    for k in range(len(kicks)):
        if friction:
            x += step / 2 * v
        _fill_forces(forces, x, kind, force)
        for i in range(len(x)):
            for axis in range(x.shape[1]):
                change = step * thermal[i] * force[i, axis] + kicks[k, i, axis]
                if friction:
                    v[i, axis] += (change - step * friction * v[i, axis]) / (
                        1 + step * friction / 2
                    )
                x[i, axis] += step / 2 * v[i, axis] if friction else change
        path[k + 1] = x


@compiled
def _fill_forces(forces: _Forces, x: Floats, kind: Integers, force: Floats) -> None:
    count, dim = x.shape
    apart, period, slope = np.empty(dim), forces.period, forces.slope
    per_period = 1 / period if period else 0.0
    for i in range(count):
        square = 0.0
        for axis in range(dim):
            square += x[i, axis] ** 2
        outside = max(1 - forces.radius / np.sqrt(square), 0.0)
        for axis in range(dim):
            beyond = np.sign(x[i, axis]) * max(abs(x[i, axis]) - forces.half_side, 0.0)
            force[i, axis] = -(forces.trap[axis] + _WALL * outside) * x[i, axis] - _WALL * beyond
        force[i, dim - 1] -= forces.gravity
        for j in range(i):
            square = 0.0
            for axis in range(dim):
                apart[axis] = x[j, axis] - x[i, axis]
                apart[axis] -= period * np.rint(apart[axis] * per_period)
                square += apart[axis] ** 2
            if 0 < square < forces.range**2:
                r = np.sqrt(square)
                pull = slope[int(r / forces.range * (len(slope) - 1) + 0.5)] / r
                for axis in range(dim):
                    force[i, axis] += forces.strengths[kind[i], kind[j]] * pull * apart[axis]
                    force[j, axis] -= forces.strengths[kind[j], kind[i]] * pull * apart[axis]
