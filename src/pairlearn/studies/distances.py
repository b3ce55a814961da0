"""ρ, the law of the pairwise distances, and the paper's norm."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.kernels import Kernel, values_of
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import bits_of, uint64
from pairlearn.simulation.ensemble import LANES
from pairlearn.simulation.euler import square_distances

# A bin is named by the leading bits of r², so it is under 0.1% of r wide at every scale.
_SHIFT = 52 - 9
_FIRST, _STOP = (1023 - 40) << 9, (1023 + 40) << 9


def _edge(bins: Integers) -> Floats:
    return np.sqrt(((bins.astype(np.int64) + _FIRST) << _SHIFT).view(np.float64))


@dataclass(frozen=True)
class DistanceLaw:
    """A fine histogram of distances between 10⁻⁶ and 10⁶. Histograms add."""

    counts: Integers

    @classmethod
    def empty(cls) -> "DistanceLaw":
        return cls(np.zeros(_STOP - _FIRST, np.int64))

    @classmethod
    def of(cls, positions: Floats) -> "DistanceLaw":
        """All pairs in all frames but the last of an (M, L + 1, N, d) array."""
        law = cls.empty()
        for first in range(0, len(positions), LANES):
            law.count(positions[first : first + LANES, :-1].transpose(1, 3, 2, 0))
        return law

    @classmethod
    def from_points(cls, r: Floats, counts: Integers) -> "DistanceLaw":
        """The inverse of `points`."""
        bins = (np.square(r).view(np.int64) >> _SHIFT) - _FIRST
        return cls(np.bincount(bins, counts, _STOP - _FIRST).astype(np.int64))

    def count(self, states: Floats) -> None:
        """Add the pairs of states in the simulator's order: (frames, d, N, trajectories)."""
        _count(np.ascontiguousarray(states), self.counts)

    def __add__(self, other: "DistanceLaw") -> "DistanceLaw":
        return DistanceLaw(self.counts + other.counts)

    def points(self) -> tuple[Floats, Integers]:
        """The middle and the count of each bin that is not empty."""
        bins = np.flatnonzero(self.counts)
        return (_edge(bins) + _edge(bins + 1)) / 2, self.counts[bins]

    @property
    def largest(self) -> float:
        return float(_edge(np.flatnonzero(self.counts)[-1:] + 1)[0])

    def quantiles(self, shares: Floats) -> Floats:
        r, counts = self.points()
        return np.interp(shares, np.cumsum(counts) / counts.sum(), r)

    def density(self, edges: Floats) -> Floats:
        """The mean density between successive `edges`."""
        below = np.append(0, np.cumsum(self.counts)) / self.counts.sum()
        return np.diff(np.interp(edges, _edge(np.arange(len(below))), below)) / np.diff(edges)

    def mean(self, function: Kernel) -> float:
        r, counts = self.points()
        return float(np.average(values_of(function, r), weights=counts))

    def norm(self, kernel: Kernel) -> float:
        """|||φ||| = ‖φ(r) r‖ in L²(ρ)."""
        return self.mean(lambda r: (values_of(kernel, r) * r) ** 2) ** 0.5

    def error(self, kernel: Kernel, truth: Kernel) -> float:
        return self.norm(lambda r: values_of(kernel, r) - values_of(truth, r))


def laws_from(table: pd.DataFrame) -> dict[int, DistanceLaw]:
    """ρ_T by the number of steps in T, from a table of `points`."""
    return {
        int(rows["steps"].iloc[0]): DistanceLaw.from_points(
            rows["r"].to_numpy(), rows["count"].to_numpy()
        )
        for _, rows in table.groupby("steps")
    }


def law_from(table: pd.DataFrame) -> DistanceLaw:
    (law,) = laws_from(table).values()
    return law


@compiled
def _count(states: Floats, counts: Integers) -> None:
    frames, dim, particles, lanes = states.shape
    size = particles * lanes
    flat, squares, bins = (
        states.reshape(frames, dim, size),
        np.empty(size),
        np.empty(size, np.uint32),
    )
    for frame in range(frames):
        for shift in range(lanes, size, lanes):
            square_distances(flat[frame], uint64(shift), squares, uint64(0))
            for k in range(size - shift):
                bins[k] = min(max(bits_of(squares[k]) >> _SHIFT, _FIRST), _STOP - 1) - _FIRST
            for k in range(size - shift):
                counts[bins[k]] += 1
