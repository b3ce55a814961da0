"""Euler-Maruyama for a fitted model: any number of particles, with a cutoff, types and a box."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.interactions import field_of
from pairlearn.model.pieces import Partition
from pairlearn.simulation.streams import draw_normals, noise_state

_MOST_SUBSTEPS = 50


class Crowd(NamedTuple):
    edges: Floats
    coefficients: Floats  # φ / N, as `field_of` takes it
    sigmas: Floats  # for each type

    def substeps(self, start: Frames, dt: float) -> int:
        """How finely to cut `dt`, for steps that are short beside the force's time and range."""
        field = field_of(start, Partition.of(self.edges), self.coefficients)
        spacing = max(np.median(np.minimum(field.nearest, self.edges[-1])), self.edges[-1] / 20)
        rates = (
            5 * np.quantile(np.abs(field.stiffness), 0.99),
            (20 * self.sigmas.max() / spacing) ** 2,
        )
        return int(np.clip(np.ceil(dt * max(rates)), 1, _MOST_SUBSTEPS))

    def evolve(self, start: Frames, dt: float, substeps: int, seed: int) -> Iterator[Frames]:
        """The state every `dt`, for ever. Each frame of `start` begins a run of its own."""
        partition, step, x = Partition.of(self.edges), dt / substeps, start.positions
        runs, streams = start.n_frames, (int(start.sizes.max()) * start.dim + 1) // 2
        noise, kicks = noise_state(seed, range(runs), streams), np.empty(2 * streams * runs)
        run = start.frame_of_row()
        particle = np.arange(len(x)) - start.start[run]
        own_kicks = (particle[:, None] * start.dim + np.arange(start.dim)) * runs + run[:, None]
        scale, draws = self.sigmas[start.kind][:, None] * np.sqrt(step), 0
        while True:
            for _ in range(substeps):
                field = field_of(start._replace(positions=x), partition, self.coefficients)
                draw_normals(noise, draws, kicks)
                x, draws = x + step * field.velocity + scale * kicks[own_kicks], draws + 1
            yield start._replace(positions=x)
