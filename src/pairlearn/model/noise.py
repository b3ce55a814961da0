"""Noise that is not the same everywhere, and propulsion too slow to see in one step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.grid import Grid
from pairlearn.model.spacing import nearest_of
from pairlearn.model.state import State


@dataclass(frozen=True, eq=False)
class ByPosition:
    """The diffusion coefficient at the nodes of a grid, over its mean."""

    grid: Grid
    values: Floats

    def at(self, x: Floats) -> Floats:
        nodes, weights = self.grid.corners(x)
        return (self.values.take(nodes) * weights).sum(axis=0)

    def gradient(self, x: Floats) -> Floats:
        """Of shape (d, points)."""
        steps = np.diag([np.diff(knots).mean() / 2 for knots in self.grid.knots])
        return np.array([(self.at(x + h) - self.at(x - h)) / (2 * h.sum()) for h in steps])

    def variance(self, state: State) -> Floats:
        return self.at(self.grid.positions_of(state.frames))

    def kicks(self, state: State, normals: Floats) -> Floats:
        return np.sqrt(self.variance(state))[:, None] * normals

    def stored(self) -> dict[str, Any]:
        return self.grid.stored() | {"values": self.values}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "ByPosition":
        grid = Grid.restored(arrays)
        return cls(grid, arrays["values"].reshape(grid.size))


@dataclass(frozen=True, eq=False)
class ByDistance:
    """The diffusion of a lone pair's separation, over that of two independent particles.

    A liquid slows it as the two come close, and more along their axis than across it.
    """

    distances: Floats
    along: Floats
    across: Floats
    error: Floats  # the standard error of `along`

    def at(self, r: Floats) -> tuple[Floats, Floats, Floats]:
        along, across, error = (
            np.interp(r, self.distances, own) for own in (self.along, self.across, self.error)
        )
        return along, across, error

    def spurious(self, r: Floats, dim: int) -> Floats:
        """The drift towards a neighbour, over σ², that comes with the noise: −∇ · D / 2."""
        along, across, _ = self.at(r)
        return -(np.gradient(along, r) + (dim - 1) * (along - across) / r) / 2

    def variance(self, state: State) -> Floats:
        """Along the pair's axis, which is all that a central force is measured by."""
        return self.at(nearest_of(state.neighbours(self.distances[-1])).distance)[0]

    def kicks(self, state: State, normals: Floats) -> Floats:
        nearest = nearest_of(state.neighbours(self.distances[-1]))
        along, across, _ = self.at(nearest.distance)
        axis = nearest.offset / np.maximum(nearest.distance, 1e-300)[:, None]
        parallel = axis * np.sum(axis * normals, axis=1, keepdims=True)
        return np.sqrt(along)[:, None] * parallel + np.sqrt(across)[:, None] * (normals - parallel)

    def stored(self) -> dict[str, Any]:
        curves = {"along": self.along, "across": self.across, "error": self.error}
        return {"distances": self.distances} | curves


Profile = ByPosition | ByDistance


def restored_profile(arrays: Mapping[str, Any]) -> Profile:
    if "distances" in arrays:
        return ByDistance(*(arrays[key] for key in ("distances", "along", "across", "error")))
    return ByPosition.restored(arrays)


class Swimming(NamedTuple):
    """A velocity of each particle's own, whose direction is forgotten exponentially."""

    speed: float  # its root mean square
    time: float
