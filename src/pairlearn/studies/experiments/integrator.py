"""The particles' paths, by numerical integration of an experiment's Langevin equation.

With the step h and a Gaussian kick ΔB of variance h, order 1 takes Euler-Maruyama steps:

    x ← x + h (μ F + u e) + σ ΔB.

Order 2 takes leapfrog steps, with the friction γ by the trapezoid rule:

    x ← x + h v / 2,    v ← v + (h μ F + σ ΔB − h γ v) / (1 + h γ / 2),    x ← x + h v / 2.

The published results depend on the order of the random draws here, and since the motion is chaotic,
also on the order of the arithmetic.
"""

from collections.abc import Iterator

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.runtime.compiling import compiled
from pairlearn.studies.experiments.description import Experiment
from pairlearn.studies.experiments.state import State


def integrate(experiment: Experiment, rng: np.random.Generator) -> Iterator[Floats]:
    """For each frame, the unwrapped path since the frame before, with both of its ends.

    A path has the shape (substeps + 1, runs, particles, dimensions).
    """
    return (path for path, _ in paths_and_states(experiment, rng))


def paths_and_states(
    experiment: Experiment, rng: np.random.Generator
) -> Iterator[tuple[Floats, State]]:
    """The paths of `integrate`, each with the state at its end. That is updated in place."""
    timing = experiment.timing
    state = _initial_state(experiment, rng)
    for _ in range(timing.settling_frames):
        _advance_one_frame(experiment, state, timing.settling_substeps or timing.substeps, rng)
    _stick_particles(state, experiment.motion.stuck, rng)
    for frame in range(timing.frames):
        state.progress = frame / timing.frames
        if frame == 0 and timing.settling_frames == 0:
            yield np.stack([state.positions] * (timing.substeps + 1)), state
        else:
            yield _advance_one_frame(experiment, state, timing.substeps, rng), state


def _initial_state(experiment: Experiment, rng: np.random.Generator) -> State:
    arena = experiment.arena
    positions = arena.start(rng, experiment.shape, arena.side)
    directions = rng.normal(size=experiment.shape)
    return State(
        particles=experiment.particles,
        periods=arena.periods,
        positions=positions,
        velocities=experiment.motion.initial_speed * directions,
        headings=directions,
        mobile=np.ones(len(experiment.particles)),
    )


def _stick_particles(state: State, fraction: float, rng: np.random.Generator) -> None:
    """Stop a random fraction of the particles for good."""
    count = len(state.particles)
    stuck = rng.permutation(count)[: round(fraction * count)]
    state.mobile[stuck] = 0
    state.velocities[:, stuck] = 0


def _advance_one_frame(
    experiment: Experiment, state: State, substeps: int, rng: np.random.Generator
) -> Floats:
    """Update the state, and return the path that the particles took."""
    motion = experiment.motion
    step = experiment.timing.dt / substeps
    all_kicks = rng.normal(size=(substeps, *experiment.shape)) * np.sqrt(step)
    forces = [force.for_frame(state) for force in experiment.arena.fields + experiment.forces]
    noise = experiment.noise.for_frame(state)
    mobilities = state.mobile * state.particles.mobilities
    sigmas = state.mobile * state.particles.sigmas
    stroke = _swim(experiment, state, step, rng) if motion.swimming_speed else None

    x, v = state.positions, state.velocities
    path = np.empty((substeps + 1, *experiment.shape))
    path[0] = x
    for substep, kicks in enumerate(all_kicks, start=1):
        if motion.order == 2:
            x += step / 2 * v
        total = np.zeros(x.shape)
        for force in forces:
            force.add_to(total, state)
        total, kicks = noise.transform(total, kicks, state)
        if stroke is not None:
            kicks = kicks + stroke
        _take_step(x, v, total, kicks, mobilities, sigmas, step, motion.order, motion.friction)
        path[substep] = x
    return path


def _swim(experiment: Experiment, state: State, step: float, rng: np.random.Generator) -> Floats:
    """Return h u e / σ, which is added to each kick of this frame, and then turn the headings e.

    The headings diffuse on the unit sphere, so that ⟨e(0) · e(t)⟩ = exp(−t / persistence). Those of
    circle swimmers also turn steadily, in the plane of the first two axes.
    """
    motion = experiment.motion
    headings = state.headings / np.linalg.norm(state.headings, axis=-1, keepdims=True)
    turning = np.sqrt(2 * experiment.timing.dt / motion.persistence / (experiment.arena.dim - 1))
    state.headings = headings + turning * rng.normal(size=headings.shape)
    if motion.turning_rate:
        angle = motion.turning_rate * experiment.timing.dt
        rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        state.headings[..., :2] = state.headings[..., :2] @ rotation
    return motion.swimming_speed * step * headings / state.particles.sigmas[:, None]


@compiled
def _take_step(
    x: Floats,
    v: Floats,
    force: Floats,
    kicks: Floats,
    mobilities: Floats,
    sigmas: Floats,
    step: float,
    order: int,
    friction: float,
) -> None:
    """An Euler-Maruyama step, or a leapfrog step whose first move has already been made."""
    runs, count, dim = x.shape
    for run in range(runs):
        for i in range(count):
            for axis in range(dim):
                entry = (run, i, axis)
                change = step * mobilities[i] * force[entry] + kicks[entry] * sigmas[i]
                if order == 1:
                    x[entry] += change
                else:
                    v[entry] += (change - step * friction * v[entry]) / (1 + step * friction / 2)
                    x[entry] += step / 2 * v[entry]
