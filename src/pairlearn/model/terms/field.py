"""An external field F(x): traps, walls, gravity, a steady flow.

The field is a smooth part on a grid, plus the push of a `Wall`. Tracks show any field, so each
component of their smooth part is a linear spline. Positions alone cannot show a field that
circulates, so their smooth part is the gradient of one quadratic spline W, the work that the field
does. The potential is −W.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.grid import Grid
from pairlearn.model.orientation import angle_of, to_camera_axes
from pairlearn.model.state import State
from pairlearn.model.terms import field_views
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.priors import Prior, together, with_mode
from pairlearn.model.terms.term import Effect, Features, Term
from pairlearn.model.terms.views import Chart, Columns, Learned, Table
from pairlearn.model.terms.wall import Wall
from pairlearn.model.terms.wording import Sentence

# Intervals of the grid along each axis, by the dimension of space.
_MOST_INTERVALS = {1: 64, 2: 14, 3: 5}  # the cost of a fit grows as the cube of the nodes
_COARSE_INTERVALS = {1: 24, 2: 7, 3: 3}  # enough to show whether there is a field
_FEWEST_INTERVALS = {1: 4, 2: 4, 3: 3}
_GRADIENT_INTERVALS = {1: 64, 2: 16, 3: 6}  # W has one number at a node, so it can afford more
_ROWS_IN_CELL = 30  # on average, at the least: a finer grid would show only noise
_TABLE = "table_"  # begins the stored names of the table's grid


@dataclass(frozen=True, eq=False)
class Field(Term):
    """The coefficients are those of the smooth part, and then those of the wall.

    Those of the smooth part are the values at the nodes of the component along each of the grid's
    own axes. If the field `is_gradient`, they are the coefficients of the B-splines of W.
    """

    name = "field"
    levels = 0.25  # many experiments have one
    title, phrase = "The external field", "an external field"
    has_potential = True
    dimensions = (1, 2, 3)

    grid: Grid
    table_grid: Grid  # along the camera's axes: where the field is tabulated and rows are counted
    wall: Wall | None = None
    is_gradient: bool = False
    arena_centres: Floats | None = None  # if given, x is measured from the nearest of these

    @classmethod
    def candidate(cls, summary: DataSummary) -> "Field":
        """Lay out the basis of an external force field, to cover the positions in `summary`.

        If the particles keep to separate arenas, such as wells, all share one field, with positions
        measured from the nearest arena's centre.
        """
        if len(summary.box) not in _MOST_INTERVALS:
            raise InputError("a field can be fitted in up to 3 dimensions")
        x = _within_arena(summary.positions, summary.arena_centres)
        field = cls.over(x, summary.box, summary.coarse, summary.is_smooth)
        return replace(field, arena_centres=summary.arena_centres)

    @classmethod
    def over(cls, x: Floats, box: Floats, coarse: bool = False, is_smooth: bool = False) -> "Field":
        """A basis for a general external force field, over the observed positions `x`.

        It is a linear spline on a grid, which is `coarse` if it need only show whether there is a
        field, plus a sharp push from a wall around the points. `box` holds the periods, with 0 for
        an open axis. A second grid gives the points at which the fitted field is tabulated. A field
        that `is_smooth` has the coarse spline but the fine table, except on a line.
        """
        angle, intervals = angle_of(x, box), _intervals(x, coarse)
        # On a line the knots crowd where the points do, so the grid itself resolves a wall.
        has_wall = len(box) > 1 and not box.all()
        of_spline = _intervals(x, coarse=True) if is_smooth and len(box) > 1 else intervals
        return cls(
            grid=Grid.over(x, box, of_spline, angle),
            table_grid=_table_grid(x, box, intervals),
            wall=Wall.around(x, box, angle) if has_wall else None,
        )

    @classmethod
    def gradient_over(cls, x: Floats, box: Floats, angle: float, wall: Wall | None) -> "Field":
        """A field with a potential, over the points `x`, on a grid that is turned by `angle`."""
        even = Grid.over(x, box, 1, angle).with_intervals(_GRADIENT_INTERVALS[len(box)])
        return cls(even, _table_grid(x, box, _intervals(x, coarse=False)), wall, is_gradient=True)

    @property
    def dim(self) -> int:
        return self.grid.dim

    @property
    def smooth_size(self) -> int:
        """The number of coefficients of the smooth part."""
        if self.is_gradient:
            return math.prod(self.grid.quadratic_shape)
        return self.dim * self.grid.size

    @property
    def size(self) -> int:
        """The number of coefficients: the smooth part's, and a push for each knot of each wall."""
        if self.wall is None:
            return self.smooth_size
        return self.smooth_size + 2 * self.dim * len(self.wall.knots)

    @property
    def placed_by_data(self) -> np.ndarray:
        """Flag the coefficients of the wall's push, which come after those of the smooth field.

        The wall is placed at the outermost positions, where any track turns back by chance, so
        model selection asks more evidence of these coefficients.
        """
        return np.arange(self.size) >= self.smooth_size

    def at(self, x: Floats) -> Features:
        """The force that each basis function of the field gives at the points `x`, in sparse form.

        The smooth functions come first. A wall adds two at each point: the hat functions of the
        knots on either side of the point's depth, times the wall's normal.
        """
        columns, values = self._smooth_at(x)
        if self.wall:
            first, fraction, normal = self.wall.pushes(x)
            wall_columns = self.smooth_size + np.column_stack([first, first + 1])
            wall_values = np.column_stack([1 - fraction, fraction])[:, :, None] * normal[:, None]
            columns = np.hstack([columns, wall_columns])
            values = np.hstack([values, wall_values])
        return Features.of(columns, values)

    def _smooth_at(self, x: Floats) -> tuple[Integers, Floats]:
        """Evaluate the field's splines, without its wall, at the points `x`.

        Return the indices of the basis functions that are not zero at each point,
        (points, functions), and their vectors there, (points, functions, d). If the field
        `is_gradient`, they are the gradients of quadratic B-splines. Otherwise each component is
        interpolated linearly between the nodes. A point outside the grid feels the field at the
        nearest place on the grid.
        """
        if self.is_gradient:
            gradient = [(axis,) for axis in range(self.dim)]
            columns, slopes = self.grid.quadratics(self.grid.clipped(x), gradient)
            return columns, slopes.transpose(0, 2, 1)
        nodes, weights = self.grid.corners(x)
        columns = np.vstack([nodes + axis * self.grid.size for axis in range(self.dim)]).T
        # The function of a corner and of one of the grid's axes is the corner's weight times the
        # unit vector of that axis. One product of matrices is the fastest way to form them all.
        vectors = np.einsum("ck,ba->cbka", np.eye(len(nodes)), self.grid.axes)
        values = weights.T @ vectors.reshape(len(nodes), -1)
        return columns, values.reshape(*columns.shape, self.dim)

    def basis_at(self, x: Floats, axis: int) -> Any:
        """The sparse matrix from the coefficients to one component of the field at the points."""
        start, column, value = self.at(x)
        entries = value[:, axis], column.astype(int), start.astype(int)
        return sparse.csr_array(entries, (len(x), self.size))

    def _positions(self, state: State) -> Floats:
        """The rows' positions as the field sees them: in its own box, and within their arena."""
        return _within_arena(self.grid.positions_of(state.frames), self.arena_centres)

    def features(self, state: State) -> Features:
        """The force that each basis function of the field gives each particle of `state`."""
        return self.at(self._positions(state))

    def effect(self, state: State, coefficients: Floats) -> Effect:
        """The drift that the external field gives each particle, for `coefficients` (types, size).

        It is the splines' part plus the wall's push, summed directly, which is faster than forming
        every basis function. The stiffness, which is minus the drift's divergence over the
        dimension, is not computed, and is given as zero.
        """
        x, flat = self._positions(state), coefficients.ravel()
        first_of_type = state.frames.kind.astype(int) * self.size
        if self.is_gradient:
            columns, values = self._smooth_at(x)
            drift = np.einsum("pf,pfa->pa", flat.take(first_of_type[:, None] + columns), values)
        else:
            nodes, weights = self.grid.corners(x)
            firsts = (first_of_type + axis * self.grid.size for axis in range(self.dim))
            components = [(flat.take(first + nodes) * weights).sum(axis=0) for first in firsts]
            drift = to_camera_axes(np.column_stack(components), self.grid.angle)
        if self.wall:
            first, fraction, normal = self.wall.pushes(x)
            first += first_of_type + self.smooth_size
            push = flat.take(first) * (1 - fraction) + flat.take(first + 1) * fraction
            drift += push[:, None] * normal
        return Effect(drift, stiffness=np.zeros(len(x)))

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """Count the steps that begin nearest to each node of the `table_grid`: (types, nodes).

        That shows where the field was measured. `durations` holds the Δt of each particle's step,
        or zero if it is not counted, and `types` is the number of types of particle.
        """
        size = self.table_grid.size
        nodes = self.table_grid.nearest(self._positions(state))
        counts = np.bincount(
            state.frames.kind.astype(int) * size + nodes, durations > 0, types * size
        )
        return counts.astype(float).reshape(types, -1)

    def priors(self) -> list[Prior]:
        """Gaussian priors for the coefficients of the external field.

        Each component of the field is an independent smooth function, and each of the 2d sides of a
        wall has its own push. A prior writes the coefficients as a sum of fixed shapes, its modes,
        with normal amplitudes. One more mode is an isotropic harmonic trap, F ∝ x − ⟨x⟩.
        """
        if self.is_gradient:  # it is fitted in a smaller basis, which has its own prior
            return super().priors()
        sides = [self.wall.prior()] * 2 * self.dim if self.wall else []
        priors = [together([component] * self.dim + sides) for component in self.grid.priors()]
        if self.dim == 1 or all(self.grid.periodic):
            return priors
        # A round trap gets a mode of its own. It then costs one number, as does the attraction
        # that can imitate it.
        x = self.grid.own_points() * ~np.array(self.grid.periodic)
        trap = np.zeros(self.size)
        trap[: x.size] = (x - x.mean(axis=0)).T.ravel() / x.std(axis=0).max()
        return [with_mode(prior, trap) for prior in priors]

    def table(self, learned: Learned) -> Iterator[Columns]:
        """Yield the fitted field's table for one type of particle, on the nodes of a grid."""
        yield field_views.table(self.table_grid, self.basis_at, learned)

    def figure(self, order: int) -> list[Chart]:
        """The panels of the field's figure, for an equation of motion of this `order`."""
        return field_views.figure(self.table_grid, order)

    def caption(self, order: int, thermal: bool) -> str:
        """The text under the field's figure, which also says if there are separate arenas."""
        return field_views.caption(self.dim, order, self.arena_centres is not None)

    def sentence(self, table: Table) -> Sentence:
        """Describe the fitted field's `table` for the report, in words after "The particles"."""
        if self.arena_centres is not None:
            count = len(self.arena_centres)
            return Sentence(f"keep to {count} separate places, and never share ground")
        return field_views.sentence(self.table_grid, table, can_flow=not self.is_gradient)

    def stored(self) -> dict[str, Any]:
        """The named arrays that save the field's basis: its two grids, any wall, and any arenas."""
        arrays = self.grid.stored() | {"is_gradient": self.is_gradient}
        arrays |= {_TABLE + key: value for key, value in self.table_grid.stored().items()}
        if self.wall:
            arrays |= self.wall.stored()
        if self.arena_centres is not None:
            arrays["homes"] = self.arena_centres
        return arrays

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Field":
        """Rebuild the field's basis from the named `arrays` of a saved fit.

        A wall was saved if they have its knots, "depths". The names of the grid for tabulating have
        a prefix, and "homes" holds the centres of any separate arenas.
        """
        grid, wall = Grid.restored(arrays), None
        if "depths" in arrays:
            wall = Wall.restored(arrays, ~np.array(grid.periodic), grid.angle)
        of_table = {
            key.removeprefix(_TABLE): arrays[key] for key in arrays if key.startswith(_TABLE)
        }
        return cls(
            grid=grid,
            table_grid=Grid.restored(of_table),
            wall=wall,
            is_gradient=bool(arrays["is_gradient"]),
            arena_centres=arrays.get("homes"),
        )


def _intervals(x: Floats, coarse: bool) -> int:
    """The intervals along each axis of a field's grid, such that the points `x` fill its cells.

    The number is kept within limits for each dimension, and the upper is lower for a `coarse` fit.
    """
    dim = x.shape[1]
    filled = int((len(x) / _ROWS_IN_CELL) ** (1 / dim))
    most = _COARSE_INTERVALS[dim] if coarse else _MOST_INTERVALS[dim]
    return max(min(filled, most), _FEWEST_INTERVALS[dim])


def _table_grid(x: Floats, box: Floats, intervals: int) -> Grid:
    """The grid for the table of a field that has so many `intervals`.

    Except on a line it is twice as fine as the field's own, so that the table shows a wall.
    """
    return Grid.over(x, box, intervals if len(box) == 1 else 2 * intervals, angle=0.0)


def _within_arena(x: Floats, arena_centres: Floats | None) -> Floats:
    """The points `x` relative to the nearest of the `arena_centres`, if there are any."""
    if arena_centres is None:
        return x
    nearest = KDTree(arena_centres).query(x)[1]
    return x - arena_centres[nearest]
