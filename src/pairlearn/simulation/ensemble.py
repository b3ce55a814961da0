"""Ensembles of trajectories, whole or streamed in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pairlearn.model.checks import DivergenceError, Floats, InputError, steps_in, whole
from pairlearn.model.kernels import Kernel
from pairlearn.model.systems import System
from pairlearn.model.trajectories import Trajectories, from_complete
from pairlearn.runtime.threads import thread_map
from pairlearn.simulation.euler import advance, sum_pulls
from pairlearn.simulation.forces import CompiledKernel, compile_kernel
from pairlearn.simulation.streams import noise_state, start_uniforms

LANES = 32
_FAR = 1e15  # where the kernel's table ends
_BLOCK_VALUES = 1_000_000


@dataclass(frozen=True)
class Ensemble:
    """The trajectories that a seed stands for. Trajectory m is the same however it is reached."""

    system: System
    dt: float
    seed: int
    kernel: CompiledKernel

    @classmethod
    def of(cls, system: System, dt: float, seed: int) -> "Ensemble":
        return cls(system, dt, seed, compile_kernel(system.kernel))

    def with_kernel(self, kernel: Kernel) -> "Ensemble":
        """The same starts and the same noise, under another kernel."""
        return Ensemble.of(replace(self.system, kernel=kernel), self.dt, self.seed)

    def drift(self, x: Floats) -> Floats:
        """The drift at states of shape (states, N, d)."""
        lanes, state = len(x), np.ascontiguousarray(x.T).reshape(x.shape[2], -1)
        pull = np.empty_like(state)
        sum_pulls(state, self.kernel, lanes, np.empty(1024 + state.shape[1]), pull)
        return pull.reshape(x.T.shape).T / self.system.n_particles

    def groups(self, trajectories: range) -> list[range]:
        """`trajectories`, cut into groups that advance together."""
        size = self.system.n_particles * self.system.dim
        lanes = max(1, min(LANES, 4096 // size))
        return [trajectories[at : at + lanes] for at in range(0, len(trajectories), lanes)]

    def positions(self, trajectories: range, steps: int, gap: int = 1) -> Floats:
        """Every `gap`-th state, of shape (M, steps // gap + 1, N, d)."""
        system = self.system
        out = np.empty((len(trajectories), steps // gap + 1, system.n_particles, system.dim))

        def fill(group: range) -> None:
            rows = slice(group.start - trajectories.start, group.stop - trajectories.start)
            _Run(self, group).fill(out[rows], gap, strict=True)

        list(thread_map(fill, self.groups(trajectories), "simulating"))
        return out

    def blocks(
        self, group: range, steps: int, gap: int = 1, strict: bool = True
    ) -> Iterator[Floats]:
        """One group's `positions` in blocks of time. Each begins with the last one's last frame.

        Unless `strict`, a trajectory that diverges goes on with positions that mean nothing.
        """
        run, shape = _Run(self, group), (self.system.n_particles, self.system.dim)
        length = max(1, _BLOCK_VALUES // (LANES * shape[0] * shape[1]))
        for done in range(0, steps // gap, length):
            out = np.empty((len(group), min(length, steps // gap - done) + 1, *shape))
            run.fill(out, gap, strict)
            yield out


class _Run:
    """A group of trajectories under way."""

    def __init__(self, ensemble: Ensemble, group: range) -> None:
        system, seed = ensemble.system, ensemble.seed
        size = system.n_particles * system.dim
        starts = system.initial.quantile(start_uniforms(seed, group, size))
        self.x = starts.reshape(len(group), -1, system.dim).T.reshape(system.dim, -1).copy()
        self.noise = noise_state(seed, group, (size + 1) // 2)
        self.ensemble, self.group, self.steps = ensemble, group, 0

    def fill(self, out: Floats, gap: int, strict: bool) -> None:
        dt, sigma = float(self.ensemble.dt), float(self.ensemble.system.sigma)
        axes = tuple(range(len(self.x)))
        advance(self.x, axes, self.ensemble.kernel, self.noise, self.steps, gap, dt, sigma, out)
        if strict and diverged(out[:, -1]).any():
            frame, lane = np.argwhere(diverged(out).T)[0]
            raise DivergenceError(
                f"trajectory {self.group[lane]} diverged by t = {(self.steps + frame * gap) * dt:g}"
                f": take a step smaller than dt = {dt:g}, and check that the kernel is finite"
            )
        self.steps += (out.shape[1] - 1) * gap


def diverged(states: Floats) -> Any:
    """Which of the (..., N, d) states have run away or are not numbers."""
    return ~(np.abs(states) < _FAR).all(axis=(-2, -1))


def simulate(
    system: System, n_trajectories: int, duration: float, dt: float, seed: int = 0, gap: int = 1
) -> Trajectories:
    """Independent Euler-Maruyama trajectories, with step `dt`, observed every `gap` steps.

    Trajectory m depends only on the seed and m, and its start and noise not on the kernel.
    Raises FloatingPointError if one diverges.
    """
    steps, gap = steps_in(duration, dt), whole("gap", gap)
    if gap > steps:
        raise InputError(f"gap {gap} is longer than the run's {steps} steps")
    trajectories = range(whole("n_trajectories", n_trajectories))
    positions = Ensemble.of(system, dt, seed).positions(trajectories, steps, gap)
    return from_complete(positions, dt * gap)
