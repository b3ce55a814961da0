"""A grid over the region that particles occupy, and multilinear interpolation on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.terms.priors import Prior, random_walk, smooth_curves

_SHELL_WANDER = 2.5  # the prior sd of the change in log-variance over half an octave


@dataclass(frozen=True, eq=False)
class Grid:
    """A function on it is constant past the ends of an open axis, and repeats along a periodic one.

    Knots are evenly spaced, except on an open line. On a periodic axis the last is the first again.
    """

    knots: tuple[Floats, ...]
    periodic: tuple[bool, ...]

    @classmethod
    def over(cls, x: Floats, box: Floats, intervals: int) -> "Grid":
        """For the points `x`. On an open line the knots are closer where the points are many."""
        knots, x = [], x[:: len(x) // 50_000 + 1]
        for axis, period in zip(x.T, box, strict=True):
            low, high = np.quantile(axis, [1e-4, 1 - 1e-4])
            high = max(high, low + 1e-9 * abs(low), low + 1e-100)
            if period:
                low = -period / 2 if low < -period / 4 and high < 0.75 * period else 0.0
                high = low + period
            even = np.linspace(low, high, intervals + 1)
            if len(box) == 1 and not period:
                fine = np.linspace(low, high, 64 * intervals)
                measure = np.searchsorted(np.sort(axis), fine) / len(axis)
                measure = np.cumsum(np.sqrt(np.gradient(measure)) + 0.2 / np.sqrt(len(fine)))
                even = np.interp(np.linspace(measure[0], measure[-1], len(even)), measure, fine)
            knots.append(even)
        return cls(tuple(knots), tuple(bool(period) for period in box))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(k) - wraps for k, wraps in zip(self.knots, self.periodic, strict=True))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def positions_of(self, frames: Frames) -> Floats:
        """Where the rows lie on the grid, which repeats with each frame's own box."""
        return frames.stretched_to(np.array([k[-1] - k[0] for k in self.knots]) * self.periodic)

    @property
    def ticks(self) -> tuple[Floats, ...]:
        return tuple(knots[:count] for knots, count in zip(self.knots, self.shape, strict=True))

    def points(self) -> Floats:
        return np.stack(np.meshgrid(*self.ticks, indexing="ij"), axis=-1).reshape(self.size, -1)

    def with_intervals(self, count: int) -> "Grid":
        """The same extent, and the same places for closer knots."""
        places = np.linspace(0, 1, count + 1)
        knots = (np.interp(places, np.linspace(0, 1, len(own)), own) for own in self.knots)
        return Grid(tuple(knots), self.periodic)

    def _places(self, x: Floats) -> list[Floats]:
        """Along each axis, the place of each point in units of knots."""
        places = []
        for axis, knots, wraps in zip(x.T, self.knots, self.periodic, strict=True):
            last = len(knots) - 1
            if len(self.knots) == 1 and not wraps:
                places.append(np.interp(axis, knots, np.arange(last + 1.0)))
                continue
            place = (axis - knots[0]) / (knots[-1] - knots[0])
            places.append(last * (place - np.floor(place) if wraps else np.clip(place, 0, 1)))
        return places

    def nearest(self, x: Floats) -> Integers:
        node = np.zeros(len(x), int)
        for place, count in zip(self._places(x), self.shape, strict=True):
            index = (place + 0.5).astype(int)
            node = node * count + np.where(index == count, 0, index)
        return node

    def corners(self, x: Floats) -> tuple[Integers, Floats]:
        """The 2^d nodes around each point, and their weights, each of shape (2^d, points)."""
        nodes, weights = np.zeros((1, len(x)), int), np.ones((1, len(x)))
        for place, knots, count in zip(self._places(x), self.knots, self.shape, strict=True):
            left = np.minimum(place.astype(int), len(knots) - 2)
            right, part = np.where(left + 1 == count, 0, left + 1), place - left
            nodes = np.concatenate([nodes * count + left, nodes * count + right])
            weights = np.concatenate([weights * (1 - part), weights * part])
        return nodes, weights

    def interpolation(self, x: Floats) -> Any:
        """The sparse matrix from values at the nodes to values at the points."""
        nodes, weights = self.corners(x)
        starts = np.arange(len(x) + 1) * len(nodes)
        return sparse.csr_array((weights.T.ravel(), nodes.T.ravel(), starts), (len(x), self.size))

    def integral(self, nodes: Integers, slopes: Floats, rows: Floats) -> Floats:
        """A function on `nodes` whose gradient is nearest to `slopes`, where the `rows` are many.

        A field that circulates, such as a shear, has no potential: this is that of the rest of it.
        """
        from scipy.sparse.linalg import lsqr  # slow to import, and only a report needs it

        index = np.full(self.shape, -1)
        index.flat[nodes] = np.arange(len(nodes))
        x, links = self.points()[nodes], []
        for axis in range(index.ndim):
            along = np.moveaxis(index, axis, 0)
            first, second = along[:-1].ravel(), along[1:].ravel()
            first, second = (own[(first >= 0) & (second >= 0)] for own in (first, second))
            slope = (slopes[first, axis] + slopes[second, axis]) / 2
            links.append((first, second, slope * (x[second] - x[first])[:, axis]))
        first, second, rise = map(np.concatenate, zip(*links, strict=True))
        if index.ndim == 1 or not len(rise):
            return np.append(0, np.cumsum(np.diff(x[:, 0]) * (slopes[1:, 0] + slopes[:-1, 0]) / 2))
        weight = np.minimum(rows[first], rows[second]) ** 0.25
        unit = sparse.eye_array(len(x), format="csr")
        differences = (unit[second] - unit[first]).multiply(weight[:, None])
        return lsqr(differences, weight * rise, atol=1e-12, btol=1e-12, iter_lim=20 * len(x))[0]

    def priors(self) -> list[Prior]:
        """For one smooth function. Its mean and its slopes are free in a band.

        On an open line its smoothness varies from place to place. Otherwise it is a sum of waves,
        with a variance for each half octave of wavenumber.
        """
        if self.periodic == (False,):
            return smooth_curves(self.knots[0] - self.knots[0][0])
        squares, waves = zip(*map(self._waves, range(len(self.knots))), strict=True)
        wavenumber = np.sqrt(reduce(np.add.outer, squares).ravel()[1:])
        wavenumber /= wavenumber.min()
        shells = np.unique(np.floor(2 * np.log2(wavenumber) + 0.01), return_inverse=True)[1]
        x = self.points()[:, ~np.array(self.periodic)]
        affine = np.column_stack([np.ones(self.size), (x - x.mean(axis=0)) / x.std(axis=0)])
        modes = np.hstack([affine, reduce(np.kron, waves)[:, 1:] / wavenumber**2])
        flat = min(affine.shape[1], 2)  # one variance for the mean, and one for the slopes
        groups = np.concatenate([np.minimum(np.arange(affine.shape[1]), 1), shells + flat])
        sd = np.concatenate(
            [np.full(flat, 4 * _SHELL_WANDER), np.full(shells.max(), _SHELL_WANDER)]
        )
        levels = np.arange(-6.0, 14, 4)
        return [Prior(modes, groups, *random_walk(sd), groups < flat, levels)]

    def _waves(self, axis: int) -> tuple[Floats, Floats]:
        """The squared wavenumbers along an axis, and the waves, of mean square 1, as columns."""
        knots, count = self.knots[axis], self.shape[axis]
        harmonic, node = np.arange(count), np.arange(count)[:, None]
        if self.periodic[axis]:
            angle = 2 * np.pi * ((harmonic + 1) // 2) / count
            waves = np.cos(angle * node + np.pi / 4 * (-1) ** harmonic)
        else:
            angle = np.pi * harmonic / count
            waves = np.cos(angle * (node + 0.5))
        return (angle / (knots[1] - knots[0])) ** 2, waves / np.sqrt(np.mean(waves**2, axis=0))

    def stored(self) -> dict[str, Any]:
        knots = {f"knots{axis}": own for axis, own in enumerate(self.knots)}
        return knots | {"periodic": np.array(self.periodic)}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Grid":
        periodic = tuple(map(bool, arrays["periodic"]))
        knots = tuple(np.array(arrays[f"knots{axis}"], float) for axis in range(len(periodic)))
        if not all(own.ndim == 1 and len(own) > 1 and (np.diff(own) > 0).all() for own in knots):
            raise ValueError("the knots do not rise")
        return cls(knots, periodic)
