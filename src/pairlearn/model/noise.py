"""Noise that is not the same everywhere, and swimming that is too slow to see in one step.

A profile gives the local diffusion coefficient D relative to a reference value, as a function of
the position, of the distance within a lone pair, or of the particle's size. A step then has the
variance σ² D Δt along each axis, in Itô's convention.
"""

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
        """The relative diffusion coefficient at the points `x`."""
        nodes, weights = self.grid.corners(x)
        return (self.values.take(nodes) * weights).sum(axis=0)

    def gradient(self, x: Floats) -> Floats:
        """The gradient of the relative diffusion coefficient at the points `x`: (d, points).

        It is taken by central differences across one cell of the grid, along each of its axes.
        """
        gradient = np.zeros_like(x.T)
        for direction, knots in zip(self.grid.axes, self.grid.knots, strict=True):
            spacing = np.diff(knots).mean()
            half_step = direction * spacing / 2
            slope = (self.at(x + half_step) - self.at(x - half_step)) / spacing
            gradient += np.outer(direction, slope)
        return gradient

    def variance(self, state: State) -> Floats:
        """The relative variance of each row's step."""
        return self.at(self.grid.positions_of(state.frames))

    def kicks(self, state: State, normals: Floats) -> Floats:
        """Scale standard `normals`, of shape (rows, d), to the noise of each row."""
        return np.sqrt(self.variance(state))[:, None] * normals

    def stored(self) -> dict[str, Any]:
        """The arrays that save this profile of the noise: its grid, and its values at the nodes."""
        return self.grid.stored() | {"values": self.values}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "ByPosition":
        """Rebuild the profile of the noise from the named `arrays` of a saved fit."""
        grid = Grid.restored(arrays)
        return cls(grid, arrays["values"].reshape(grid.size))


@dataclass(frozen=True, eq=False)
class ByDistance:
    """The diffusion of a lone pair's separation, over that of two independent particles.

    A liquid slows the pair as the two come close, and more along their axis than across it.
    """

    distances: Floats
    along: Floats  # the relative diffusion coefficient along the pair's axis, at the `distances`
    across: Floats  # the same across that axis
    error: Floats  # the standard error of `along`

    def at(self, r: Floats) -> tuple[Floats, Floats, Floats]:
        """`along`, `across` and `error`, interpolated to the distances `r`."""
        along = np.interp(r, self.distances, self.along)
        across = np.interp(r, self.distances, self.across)
        return along, across, np.interp(r, self.distances, self.error)

    def spurious(self, r: Floats, dim: int) -> Floats:
        """The drift towards the neighbour, over σ², that the noise itself causes: −∇ · D / 2."""
        along, across, _ = self.at(r)
        return -(np.gradient(along, r) + (dim - 1) * (along - across) / r) / 2

    def variance(self, state: State) -> Floats:
        """Each particle's relative diffusion coefficient along the line to its nearest neighbour.

        Only that direction matters to a central force.
        """
        nearest = nearest_of(state.neighbours(self.distances[-1]))
        return self.at(nearest.distance)[0]

    def kicks(self, state: State, normals: Floats) -> Floats:
        """Turn standard `normals` (particles, d) into noise that depends on the nearest neighbour.

        The components along and across the line to that neighbour are each scaled by the root of
        the relative diffusion coefficient in that direction, at that distance.
        """
        nearest = nearest_of(state.neighbours(self.distances[-1]))
        along, across, _ = self.at(nearest.distance)
        axis = nearest.offset / np.maximum(nearest.distance, 1e-300)[:, None]
        parallel = axis * np.sum(axis * normals, axis=1, keepdims=True)
        return np.sqrt(along)[:, None] * parallel + np.sqrt(across)[:, None] * (normals - parallel)

    def stored(self) -> dict[str, Any]:
        """The arrays that save this profile: the diffusion along and across a pair's axis."""
        curves = {"along": self.along, "across": self.across, "error": self.error}
        return {"distances": self.distances} | curves


@dataclass(frozen=True, eq=False)
class BySize:
    """The diffusion coefficient over that at the mean size, as a power of the relative size.

    The Stokes-Einstein relation gives spheres the power −1.
    """

    power: float

    def variance(self, state: State) -> Floats:
        """The relative variance of each row's step."""
        return state.frames.columns["relative_size"] ** self.power

    def kicks(self, state: State, normals: Floats) -> Floats:
        """Scale standard `normals`, of shape (rows, d), to the noise of each row."""
        return np.sqrt(self.variance(state))[:, None] * normals

    def stored(self) -> dict[str, Any]:
        """The array that saves this profile."""
        return {"size_power": self.power}


Profile = ByPosition | ByDistance | BySize


def restored_profile(arrays: Mapping[str, Any]) -> Profile:
    """The profile, of any kind, whose `stored` gave these `arrays`."""
    if "size_power" in arrays:
        return BySize(float(arrays["size_power"]))
    if "distances" in arrays:
        return ByDistance(*(arrays[key] for key in ("distances", "along", "across", "error")))
    return ByPosition.restored(arrays)


class Swimming(NamedTuple):
    """A velocity of each particle's own, whose direction is forgotten exponentially."""

    speed: float  # its root mean square
    time: float  # over which its correlation falls by the factor e
