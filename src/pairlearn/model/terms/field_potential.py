"""The potential of a field that is tabulated on a grid, and the part of the field that has none.

A field that holds the particles, such as a trap or the walls of a dish, is the gradient of a
potential, and its mean over their positions is zero. A flow carries them along or around instead.
It has a mean or a curl, and its integral says nothing about where the particles are found.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.grid import Grid

# A field is a flow if its mean and its curl together hold this share of its mean square.
_LEAST_SHARE_OF_FLOW = 0.3
_FEWEST_AT_NODE = 3  # rows, for the node to be in the table
# In equilibrium the particles lie about 1 kT above the lowest point, on average. Never this far.
_HIGHEST_MEAN_POTENTIAL = 10.0


class Integral(NamedTuple):
    """The potential that comes nearest to a field, and two shares of the field's mean square."""

    potential: Floats  # at each node, with an arbitrary constant
    uniform: float  # the share of the field's mean
    circulating: float  # the share that the potential's gradient does not match

    @property
    def is_flow(self) -> bool:
        return self.uniform + self.circulating > _LEAST_SHARE_OF_FLOW


def nodes_with_data(counts: Floats) -> Integers:
    """The nodes at which a field is tabulated, from the `counts` of the rows nearest to each."""
    return np.flatnonzero(counts >= max(min(_FEWEST_AT_NODE, counts.max()), 1))


def explains_positions(potential: Floats, rows: Floats) -> bool:
    """Whether particles in equilibrium in this `potential`, in kT, could be where `rows` counts."""
    return bool(np.average(potential - potential.min(), weights=rows) < _HIGHEST_MEAN_POTENTIAL)


def integrate(grid: Grid, nodes: Integers, slopes: Floats, rows: Floats) -> Integral:
    """Integrate a vector field by least squares, to give its potential at some `nodes` of a `grid`.

    `slopes` (nodes, d) is the gradient to be matched. It counts most where `rows`, the number of
    observations at each node, is large.
    """
    x, uniform = grid.points()[nodes], _uniform_share(slopes, rows)
    first, second = _links(grid, nodes)
    if grid.dim == 1 or not len(first):
        rises = np.diff(x[:, 0]) * (slopes[1:, 0] + slopes[:-1, 0]) / 2
        return Integral(np.append(0, np.cumsum(rises)), uniform, circulating=0.0)

    from scipy.sparse.linalg import lsqr  # slow to import, and most fits do not need it

    mean_slopes = (slopes[first] + slopes[second]) / 2  # the trapezoid rule
    rises = np.sum((x[second] - x[first]) * mean_slopes, axis=1)
    counts = np.minimum(rows[first], rows[second])
    weights = counts**0.25
    identity = sparse.eye_array(len(x), format="csr")
    differences = (identity[second] - identity[first]).multiply(weights[:, None])
    potential = lsqr(differences, weights * rises, atol=1e-12, btol=1e-12, iter_lim=20 * len(x))[0]

    unmatched = rises - (potential[second] - potential[first])
    circulating = _share(counts @ unmatched**2, counts @ rises**2)
    return Integral(potential, uniform, circulating)


def _uniform_share(vectors: Floats, rows: Floats) -> float:
    """The share of a field's mean square that its mean holds. `rows` weighs the `vectors`."""
    mean = np.average(vectors, axis=0, weights=rows)
    return _share(float(mean @ mean), np.average(vectors**2, axis=0, weights=rows).sum())


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else 0.0


def _links(grid: Grid, nodes: Integers) -> tuple[Integers, Integers]:
    """Each two of the `nodes` that are adjacent along an axis, as their places in that array."""
    place = np.full(grid.shape, -1)
    place.flat[nodes] = np.arange(len(nodes))
    along_axes = [np.moveaxis(place, axis, 0) for axis in range(grid.dim)]
    first = np.concatenate([along[:-1].ravel() for along in along_axes])
    second = np.concatenate([along[1:].ravel() for along in along_axes])
    both_present = (first >= 0) & (second >= 0)
    return first[both_present], second[both_present]
