"""An external field F(x): traps, walls, gravity, a steady flow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.grid import Grid
from pairlearn.model.outline import Outline
from pairlearn.model.state import State
from pairlearn.model.terms.priors import Prior, integration, random_walk, together
from pairlearn.model.terms.term import Effect, Features, Term

_INTERVALS = {1: 64, 2: 14, 3: 5}  # of the grid along each axis, by the dimension
# The wall's knots lie where these fractions of the rows are further out.
_WALL_FRACTIONS = (0.0005, 0.002, 0.006, 0.015, 0.03, 0.055, 0.09, 0.14, 0.2, 0.28, 0.38, 0.5)


@dataclass(frozen=True, eq=False)
class Field(Term):
    """Each component is multilinear on a grid. A wall is too sharp for that, so in two and three
    dimensions each side of the outline adds a push along its normal, as a function of the depth.

    The coefficients are each component's values at the nodes, and then each side's at `depths`.
    """

    name = "field"

    grid: Grid
    wall: Outline | None = None
    depths: Floats | None = None

    @classmethod
    def over(cls, x: Floats, box: Floats, walls: bool = True) -> "Field":
        """For particles seen at the points `x`."""
        dim = len(box)
        affordable = max(2, int((len(x) / 30) ** (1 / dim)))
        grid = Grid.over(x, box, max(min(_INTERVALS[dim], affordable), 4 if dim < 3 else 3))
        if dim == 1 or box.all() or not walls:
            return cls(grid)
        wall = Outline.around(x, box, outside=0.001)
        depths = np.quantile(wall.depth(x[:: len(x) // 50_000 + 1])[0], _WALL_FRACTIONS)
        return cls(grid, wall, depths) if (np.diff(depths) > 0).all() else cls(grid)

    @property
    def dim(self) -> int:
        return len(self.grid.knots)

    @property
    def size(self) -> int:
        return self.dim * (self.grid.size + (0 if self.depths is None else 2 * len(self.depths)))

    @property
    def shown(self) -> Grid:
        """The points at which the field is tabulated, and its rows are counted."""
        return (
            self.grid.with_intervals(2 * len(self.grid.knots[0]) - 2) if self.dim > 1 else self.grid
        )

    def _push(self, x: Floats) -> tuple[Integers, Floats, Floats]:
        """For each point: its first of two wall columns, its weight on the second, its normal."""
        assert self.wall and self.depths is not None
        depth, face = self.wall.depth(x)
        place = np.interp(depth, self.depths, np.arange(float(len(self.depths))))
        left = np.minimum(place.astype(int), len(self.depths) - 2)
        first = self.dim * self.grid.size + self.wall.sides[face] * len(self.depths) + left
        return first, place - left, self.wall.normals[face] * (depth < self.depths[-1])[:, None]

    def at(self, x: Floats) -> Features:
        nodes, weights = self.grid.corners(x)
        each, walled = len(nodes), 2 * (self.wall is not None)
        columns = np.empty((len(x), self.dim * each + walled), np.uint32)
        values = np.zeros((*columns.shape, self.dim))
        for axis in range(self.dim):
            own = slice(axis * each, (axis + 1) * each)
            columns[:, own], values[:, own, axis] = nodes.T + axis * self.grid.size, weights.T
        if walled:
            first, part, normal = self._push(x)
            columns[:, -2], values[:, -2] = first, (1 - part)[:, None] * normal
            columns[:, -1], values[:, -1] = first + 1, part[:, None] * normal
        return Features.of(columns, values)

    def basis_at(self, x: Floats, axis: int) -> Any:
        """The sparse matrix from coefficients to one component of the field at the points `x`."""
        start, column, value = self.at(x)
        entries = value[:, axis], column.astype(int), start.astype(int)
        return sparse.csr_array(entries, (len(x), self.size))

    def features(self, state: State) -> Features:
        return self.at(self.grid.positions_of(state.frames))

    def effect(self, state: State, coefficients: Floats) -> Effect:
        x, flat = self.grid.positions_of(state.frames), coefficients.ravel()
        own = state.frames.kind.astype(int) * self.size
        nodes, weights = self.grid.corners(x)
        firsts = (own + axis * self.grid.size for axis in range(self.dim))
        drift = np.column_stack([(flat.take(nodes + at) * weights).sum(axis=0) for at in firsts])
        if self.wall:
            first, part, normal = self._push(x)
            push = flat.take(own + first) * (1 - part) + flat.take(own + first + 1) * part
            drift += push[:, None] * normal
        return Effect(drift, np.zeros(len(x)))

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """The rows nearest to each point of `shown`, for each type."""
        frames, size = state.frames, self.shown.size
        places = frames.kind.astype(int) * size + self.shown.nearest(self.grid.positions_of(frames))
        return np.bincount(places, durations > 0, types * size).astype(float).reshape(types, -1)

    def priors(self) -> list[Prior]:
        walls = [] if self.depths is None else [_wall_prior(self.depths)] * 2 * self.dim
        return [together([prior] * self.dim + walls) for prior in self.grid.priors()]

    def stored(self) -> dict[str, Any]:
        if self.wall is None:
            return self.grid.stored()
        wall = {"normals": self.wall.normals, "offsets": self.wall.offsets, "depths": self.depths}
        return self.grid.stored() | wall

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Field":
        if "depths" not in arrays:
            return cls(Grid.restored(arrays))
        wall = Outline(arrays["normals"], arrays["offsets"])
        return cls(Grid.restored(arrays), wall, arrays["depths"])


def _wall_prior(depths: Floats) -> Prior:
    """A push that begins smoothly from nothing at the last depth, and may bend anywhere."""
    modes = integration(depths - depths[0], 2)[:, :-1]
    groups = np.arange(modes.shape[1]) // 3
    walk = random_walk(np.full(groups.max(), 4.0))
    scale = 10 * np.sqrt(len(depths)) / np.linalg.norm(modes)
    return Prior(scale * modes, groups, *walk, np.zeros(len(groups), bool), np.zeros(1))
