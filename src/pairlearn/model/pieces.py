"""Piecewise polynomials in r, as Legendre series on the intervals of a partition."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.kernels import Polyline
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

_GUIDE_SIZE = 8192


class Partition(NamedTuple):
    """Intervals of r, with what it takes to find a distance's interval in constant time."""

    edges: Floats
    guide: Integers  # the first interval that each of many equal slices of [0, end] touches
    stretch: Floats  # 2 / width

    @classmethod
    def of(cls, edges: Floats) -> "Partition":
        edges = np.array(edges, dtype=float)
        slices = np.arange(_GUIDE_SIZE + 1) * (edges[-1] / _GUIDE_SIZE * (1 - 1e-15))
        guide = np.clip(np.searchsorted(edges, slices, "right") - 1, 0, len(edges) - 2)
        return cls(edges, guide.astype(np.uint16), 2 / np.diff(edges))


@compiled
def locate(partition: Partition, powers: tuple[int, ...], r: Floats) -> tuple[Integers, Floats]:
    """Each distance's interval, and the Legendre polynomials of degree `powers` there.

    A distance short of the first edge counts as on it. None may lie past the last.
    """
    edges, guide, stretch = partition
    one, last, size = uint64(1), uint64(len(edges) - 2), uint64(len(powers))
    scale = _GUIDE_SIZE / edges[-1]
    cells, values = np.empty(len(r), np.uint32), np.empty((len(r), len(powers)))
    flat = values.reshape(values.size)
    for k in range(len(r)):
        cells[k] = np.int32(min(r[k] * scale, _GUIDE_SIZE))
    for k in range(uint64(len(r))):
        cell = uint64(guide[cells[k]])
        while r[k] >= edges[cell + one] and cell < last:
            cell += one
        cells[k] = cell
        t = max((r[k] - edges[cell]) * stretch[cell] - 1, -1.0)
        before, now = 1.0, t
        flat[k * size] = 1.0
        for n in range(1, len(powers)):
            flat[k * size + uint64(n)] = now
            before, now = now, ((2 * n + 1) * t * now - n * before) / (n + 1)
    return cells, values


def legendre_at(edges: Floats, degree: int, r: Floats) -> tuple[Integers, Floats]:
    """`locate` for any array of distances, in NumPy. The values are zero past the last edge."""
    cell = np.clip(np.searchsorted(edges, r, "right") - 1, 0, len(edges) - 2)
    t = np.clip(2 * (r - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1, -1, 1)
    values = legendre.legvander(t, degree).reshape(*r.shape, degree + 1)
    return cell, values * (r <= edges[-1])[..., None]


@dataclass(frozen=True, eq=False)
class Pieces:
    """A function of r: constant short of the first edge, and zero past the last."""

    edges: Floats
    coefficients: Floats  # (intervals, degree + 1)

    def __call__(self, r: Floats) -> Floats:
        cell, values = legendre_at(self.edges, self.coefficients.shape[1] - 1, r)
        return np.einsum("...k,...k->...", values, self.coefficients[cell])

    def smoothed(self, extension: str = "zero") -> Polyline:
        """The paper's post-processing: lines through the middles of the intervals that hold data.

        Past the last edge it is "zero", or "constant" as the paper has it.
        """
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        known = middles[self.coefficients.any(axis=1)] if self.coefficients.any() else middles
        end = {"zero": self.edges[-1], "constant": np.inf}[extension]
        return Polyline(middles, np.interp(middles, known, self(known)), end)
