"""Ensembles of trajectories, whole or streamed in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pairlearn.model.checks import DivergenceError, Floats, InputError, Integers, steps_in, whole
from pairlearn.model.kernels import Kernel
from pairlearn.model.systems import System
from pairlearn.model.trajectories import Trajectories, from_complete
from pairlearn.runtime.threads import thread_map
from pairlearn.simulation.euler import advance, sum_pulls
from pairlearn.simulation.forces import CompiledKernel, compile_kernel
from pairlearn.simulation.streams import noise_state, start_uniforms

LANES = 32
FAR = 1e15  # where the kernel's table ends: a trajectory that gets there has diverged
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
        # Drawn once for all: the threads could only take turns at it.
        starts, noise = self._beginnings(trajectories)

        def fill(group: range) -> None:
            own = slice(group.start - trajectories.start, group.stop - trajectories.start)
            _Run(self, group, starts[..., own], noise[..., own]).fill(out[own], gap)

        list(thread_map(fill, self.groups(trajectories), "simulating"))
        return out

    def blocks(self, group: range, steps: int) -> Iterator[Floats]:
        """One group's `positions` in blocks of time. Each begins with the last one's last frame."""
        run = _Run(self, group, *self._beginnings(group))
        for frames in self._block_lengths(steps, _BLOCK_VALUES):
            yield run.fill(np.empty((len(group), frames, self.system.n_particles, self.system.dim)))

    def states(self, group: range, steps: int, strict: bool = True) -> Iterator[Floats]:
        """`blocks` in the simulator's own order, (frames, d, N, trajectories), and much shorter.

        Unless `strict`, a trajectory that diverges goes on with positions that mean nothing.
        """
        run = _Run(self, group, *self._beginnings(group))
        for frames in self._block_lengths(steps, _BLOCK_VALUES // 8):
            out = np.empty((frames, self.system.dim, self.system.n_particles, len(group)))
            yield run.fill(out, by_trajectory=False, strict=strict)

    def _block_lengths(self, steps: int, values: int) -> list[int]:
        length = max(1, values // (LANES * self.system.n_particles * self.system.dim))
        return [min(length, steps - done) + 1 for done in range(0, steps, length)]

    def _beginnings(self, trajectories: range) -> tuple[Floats, Integers]:
        """The starts (d, N, M), and the noise's generators (3, streams, M)."""
        system, count = self.system, len(trajectories)
        size = system.n_particles * system.dim
        starts = system.initial.quantile(start_uniforms(self.seed, trajectories, size))
        noise = noise_state(self.seed, trajectories, (size + 1) // 2)
        return starts.reshape(count, -1, system.dim).T, noise.reshape(3, -1, count)


class _Run:
    """A group of trajectories under way."""

    def __init__(self, ensemble: Ensemble, group: range, starts: Floats, noise: Integers) -> None:
        self.x, self.noise = starts.copy().reshape(len(starts), -1), noise.copy().reshape(3, -1)
        self.ensemble, self.group, self.steps = ensemble, group, 0

    def fill(
        self, out: Floats, gap: int = 1, by_trajectory: bool = True, strict: bool = True
    ) -> Floats:
        kernel, sigma = self.ensemble.kernel, float(self.ensemble.system.sigma)
        dt = float(self.ensemble.dt)
        advance(self.x, kernel, self.noise, self.steps, gap, dt, sigma, out, by_trajectory)
        paths = out if by_trajectory else out.transpose(3, 0, 2, 1)
        if strict and not np.abs(self.x).max() < FAR:
            frame, lane = np.argwhere(~(np.abs(paths) < FAR).all(axis=(2, 3)).T)[0]
            raise DivergenceError(
                f"trajectory {self.group[lane]} diverged by t = {(self.steps + frame * gap) * dt:g}"
                f": take a step smaller than dt = {dt:g}, and check that the kernel is finite"
            )
        self.steps += (paths.shape[1] - 1) * gap
        return out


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
