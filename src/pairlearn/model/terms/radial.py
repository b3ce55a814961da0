"""Terms of the form Σ_j g(r_ij) u_ij: a function of the distance, times a vector for each pair.

The sum is over the neighbours j within the cutoff. For the pair force u is x_j − x_i, and for
alignment it is v_j − v_i. The function g is a linear spline (a sum of hat functions), or the
paper's discontinuous piecewise polynomial. Both are evaluated as a Legendre series on each
interval.

Throughout, `on` is the type of the particle that is moved, and `by` is the type of its neighbour.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.neighbours import Neighbours, axes_of
from pairlearn.model.pieces import Partition, legendre_at, locate
from pairlearn.model.state import State
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.priors import WANDER, Prior, smooth_curves
from pairlearn.model.terms.term import Effect, Features, Term
from pairlearn.model.terms.views import Columns, Learned, Quantity, supported
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

# The two hat functions that overlap an interval, as Legendre series on it: (1 − t)/2 and (1 + t)/2.
_HATS = np.array([[0.5, -0.5], [0.5, 0.5]])
_INTERVALS = 20  # by default, which is enough for a curve without a hard core
_EXACT_INTERVALS = 80  # without noise, the spline's own error is all that a fit leaves
# The mean t of an interval's pairs, from −1 to 1, beyond which they only graze one end of it.
_GRAZING = 0.7
_STRETCHES = 5  # of distance, in each of which a replicate may have a strength of its own


@dataclass(frozen=True, eq=False)
class Radial(Term):
    """A term with one function g for each type of neighbour.

    g is constant below the first edge, and zero past the last. Its coefficients are its values at
    the edges, which are joined by straight lines. With a `degree`, they are instead a Legendre
    series on each interval, with jumps between the intervals, as in the paper.
    """

    variable = Quantity("r", "distance", (1, 0))
    quantity = Quantity("strength", "strength")

    edges: Floats
    types: int = 1
    degree: int | None = None
    fades: bool = field(default=False, kw_only=True)  # whether g is known to end before the cutoff
    wander: ClassVar[float] = WANDER  # how much the prior lets the roughness of g vary with r

    @classmethod
    def candidate(cls, summary: DataSummary) -> Self:
        """A spline on the default number of intervals, up to the cutoff that `summary` implies."""
        intervals = _EXACT_INTERVALS if summary.exact else _INTERVALS
        return cls(summary.knots(intervals), summary.types, fades=summary.fades)

    def vectors(self, state: State, near: Neighbours) -> Floats:
        """The vector u for each entry of `near`, of shape (entries, d)."""
        return near.offset

    @property
    def curves(self) -> int:
        """The number of functions g that act on one type of particle."""
        return self.types

    @property
    def is_central(self) -> bool:
        """Whether the term depends on the distance alone, and not on a neighbour's direction."""
        return not self.completes

    @property
    def cutoff(self) -> float:
        return float(self.edges[-1])

    @property
    def intervals(self) -> int:
        return len(self.edges) - 1

    @property
    def middles(self) -> Floats:
        """The distance at the middle of each interval."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def powers(self) -> tuple[int, ...]:
        """The degrees of the Legendre polynomials on each interval."""
        return (0, 1) if self.degree is None else tuple(range(self.degree + 1))

    @property
    def size(self) -> int:
        per_curve = len(self.edges) if self.degree is None else self.intervals * len(self.powers)
        return self.curves * per_curve

    @cached_property
    def partition(self) -> Partition:
        return Partition.of(self.edges)

    @cached_property
    def to_pieces(self) -> Any:
        """The sparse matrix from coefficients to a Legendre series on each interval of distance.

        Its rows are ordered by curve, interval and degree. With a `degree`, the coefficients are
        such series already. Otherwise they are a linear spline's values at the knots, and each
        interval gets the two hat functions of its ends.
        """
        if self.degree is not None:
            return sparse.eye_array(self.size, format="csr")
        knots_at_ends = [sparse.eye_array(self.intervals, len(self.edges), k=k) for k in (0, 1)]
        hats = sparse.kron(knots_at_ends[0], _HATS[0, :, None]) + sparse.kron(
            knots_at_ends[1], _HATS[1, :, None]
        )
        return sparse.kron(sparse.eye_array(self.curves), hats, format="csr")

    def pieces(self, coefficients: Floats) -> Floats:
        """Convert coefficients (on, size) to Legendre series (on, by, intervals, powers)."""
        shape = (len(coefficients), self.curves, self.intervals, len(self.powers))
        return np.ascontiguousarray((self.to_pieces @ coefficients.T).T).reshape(shape)

    def basis_at(self, r: Floats, by: int) -> Any:
        """The sparse (len(r), size) matrix from the coefficients to one curve's values at `r`.

        `by` is the index of the curve, which for a central force is the neighbour's type. The
        matrix evaluates the Legendre series on each interval, after `to_pieces` has converted to
        those.
        """
        n_powers = len(self.powers)
        cell, values = legendre_at(self.edges, n_powers - 1, r)
        columns = ((by * self.intervals + cell) * n_powers)[:, None] + np.arange(n_powers)
        entries = values.ravel(), columns.ravel(), np.arange(len(r) + 1) * n_powers
        return sparse.csr_array(entries, (len(r), self.to_pieces.shape[0])) @ self.to_pieces

    def priors(self) -> list[Prior]:
        """The priors of smooth curves. A curve that `fades` is held at zero at the cutoff."""
        priors = smooth_curves(self.edges, self.curves, self.wander)
        return [prior._replace(pinned=self.fades) for prior in priors]

    def variations(self, coefficients: Floats) -> dict[str, Floats]:
        """How one replicate's curves g may differ from the fitted `coefficients`, as columns.

        Each curve of a central force may have its own strength; its own range, since g(r / λ) is
        about g − (λ − 1) r g′; and its own shape, which is a separate factor on each of a few
        overlapping stretches of distance. Any other term varies only in its strength.
        """
        if not self.is_central or self.degree is not None:
            return super().variations(coefficients)
        r, curves = self.edges, (coefficients - self.expected()).reshape(self.curves, -1, 1)
        centres = np.linspace(r[0], r[-1], _STRETCHES)
        windows = np.column_stack([np.interp(r, centres, hat) for hat in np.eye(_STRETCHES)])
        return {
            "strength": block_diag(*curves),
            "range": block_diag(*(-r[:, None] * np.gradient(curves, r, axis=1))),
            "shape": block_diag(*(curves * windows)),
        }

    def features(self, state: State) -> Features:
        """Evaluate the term's basis at each particle i of `state`, as a sparse matrix.

        For each basis function ψ of the distance, that is Σ_j ψ(r_ij) u_ij over the neighbours j,
        where u is the term's vector, such as x_j − x_i. The ψ are hat functions, or with a `degree`
        the Legendre polynomials on each interval. A neighbour's cell encodes its type and interval.
        """
        near, cells, values = self.located(state)
        all_cells = np.arange(self.types * self.intervals, dtype=np.uint32)
        if self.degree is None:  # an interval's first column is that of the knot on its left
            first_columns, series = all_cells + all_cells // np.uint32(self.intervals), _HATS
        else:
            first_columns, series = all_cells * len(self.powers), np.eye(len(self.powers))
        features = _features(
            axes_of(state.frames),
            self.powers,
            near.start,
            cells,
            values,
            self.vectors(state, near),
            first_columns,
            series,
            self.size,
        )
        return Features(*features)

    def effect(self, state: State, coefficients: Floats) -> Effect:
        """Each particle's drift Σ_j g(r_ij) u_ij, summed directly over its neighbours j.

        `coefficients` (types, size) describe the functions g, and u is the term's vector, such as
        x_j − x_i. The result also has the stiffness Σ_j (g + r g′ / d), which for that u is minus
        the drift's divergence, over the dimension d.
        """
        near, cells, values = self.located(state)
        pieces = self.pieces(coefficients)
        # The mean slope on each interval: P_n(1) − P_n(−1) is 2 for odd n, else 0.
        slopes = pieces[..., 1::2].sum(axis=-1) * self.partition.stretch
        effect = _effect(
            axes_of(state.frames),
            self.powers,
            state.frames.kind,
            near,
            cells,
            values,
            self.vectors(state, near),
            pieces.reshape(len(pieces), -1, len(self.powers)),
            slopes.reshape(len(pieces), -1),
        )
        return Effect(*effect)

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """Measure how much data each interval of distance has, in sums that can be added up.

        The shape is (particle's type, neighbour's type, intervals, 1 + K²). The first number counts
        the neighbours. The others are Σ Δt r² P_m P_n for the interval's K Legendre polynomials.
        `durations` holds the Δt of each particle's step, or zero if it is not counted.
        """
        near, cells, values = self.located(state)
        tally = np.zeros((types, self.types * self.intervals, 1 + len(self.powers) ** 2))
        _tally(self.powers, state.frames.kind, durations, near, cells, values, tally)
        return tally.reshape(types, self.types, self.intervals, -1)

    @staticmethod
    def pairs(tally: Floats) -> Floats:
        """The number of neighbours that were seen, (on, by, intervals), from a tally."""
        return tally[..., 0]

    def own(self, tally: Floats) -> Floats:
        """The Gram matrix Σ Δt r² P_m P_n of the K Legendre polynomials on each interval.

        The sum is over the observed neighbours, as in the paper's norm. `tally` holds it,
        flattened, after their count. The shape is (particle's type, neighbour's type × intervals,
        K, K).
        """
        return tally[..., 1:].reshape(len(tally), -1, len(self.powers), len(self.powers))

    def table(self, learned: Learned) -> Iterator[Columns]:
        """Tabulate the fitted curve against the distance, at the intervals that have enough pairs.

        `learned` holds the fit for the type of particle `learned.on`. One set of columns is yielded
        for each type of neighbour, `by`.
        """
        for by, neighbours in enumerate(self.pairs(learned.tally)[learned.on]):
            # A pair of one type has been counted from both ends.
            pairs = np.ceil(neighbours / (2 if learned.on == by else 1)).astype(int)
            if learned.joint and self.degree is None:
                # Pairs that only graze an interval say nothing of its middle. The ratio of these
                # two Gram entries is their mean place in the interval, from −1 to 1.
                gram = self.own(learned.tally)[learned.on].reshape(self.types, -1, 2, 2)[by]
                pairs[np.abs(gram[:, 0, 1]) > _GRAZING * gram[:, 0, 0]] = 0
            yield {"by": by} | supported(pairs, r=self.middles, **self.columns(learned, by, pairs))

    def columns(self, learned: Learned, by: int, pairs: Integers) -> Columns:
        """The table's columns after r, at the intervals' middles. `pairs` holds the counts."""
        band = learned.band(self.basis_at(self.middles, by))
        return dict(zip(self.quantity.banded, band, strict=True), pairs=pairs)

    def stored(self) -> dict[str, Any]:
        degree = -1 if self.degree is None else self.degree
        return {"edges": self.edges, "types": self.types, "degree": degree}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> Self:
        """Rebuild the basis from the `arrays` of a saved fit. A degree of −1 means a spline."""
        edges = np.array(arrays["edges"], dtype=float)
        degree = int(arrays["degree"])
        rising = edges.ndim == 1 and 1 < len(edges) < 2**16 and (np.diff(edges) > 0).all()
        if not (rising and edges[0] >= 0 and np.isfinite(edges[-1])):
            raise ValueError("the edges are not rising distances")
        return cls(edges, int(arrays["types"]), None if degree < 0 else degree)

    def located(self, state: State) -> tuple[Neighbours, Integers, Floats]:
        """Find the neighbours within the cutoff, and where each falls in the basis of the distance.

        Return the neighbour lists; each neighbour's cell, which is its type × intervals + its
        interval of distance; and the Legendre polynomials at its place in that interval, of shape
        (neighbours, degrees). `state` keeps the result for reuse.
        """

        def compute() -> tuple[Neighbours, Integers, Floats]:
            near = state.neighbours(self.cutoff)
            cells, values = locate(self.partition, self.powers, near.distance)
            if self.types > 1:
                cells += (state.frames.kind.astype(np.uint32) * self.intervals).take(near.other)
            return near, cells, values

        return state.remembered(self, compute)


@compiled
def _features(
    axes: tuple[int, ...],
    powers: tuple[int, ...],
    start: Integers,
    cells: Integers,
    values: Floats,
    vectors: Floats,
    first_columns: Integers,
    series: Floats,
    size: int,
) -> tuple[Integers, Integers, Floats]:
    """Sum (basis function of the distance) × (vector) over each particle's neighbours.

    A particle's neighbours are the entries from start[row] up to start[row + 1]. The neighbour e
    lies in cells[e], where the Legendre polynomials of the degrees `powers` have values[e]. The
    basis function n of a cell has the Legendre series series[n], and the column
    first_columns[cell] + n, of `size` columns. Return the matrix in CSR form, with a row for each
    particle: the rows' starts, the columns and the vectors.

    A row is added up in `sums`. last_row[c] shows whether the current row has the column c already.
    """
    rows = len(start) - 1
    capacity = min(values.size, rows * size) + 1
    new_start = np.zeros(rows + 1, np.uint64)
    column = np.empty(capacity, np.uint32)
    value = np.empty((capacity, len(axes)))
    sums = np.zeros((size, len(axes)))
    last_row = np.zeros(size, np.uint64)  # counted from 1
    count = uint64(0)
    for row in range(rows):
        for entry in range(start[row], start[row + 1]):
            for n in range(len(powers)):
                this_column = uint64(first_columns[cells[entry]]) + uint64(n)
                column[count] = this_column  # which is overwritten unless the column is new
                count += uint64(last_row[this_column] != uint64(row + 1))
                last_row[this_column] = row + 1
                function = 0.0
                for degree in range(len(powers)):
                    function += series[n, degree] * values[entry, degree]
                for axis in range(len(axes)):
                    sums[this_column, axis] += function * vectors[entry, axis]
        for place in range(new_start[row], count):
            for axis in range(len(axes)):
                value[place, axis] = sums[column[place], axis]
                sums[column[place], axis] = 0.0
        new_start[row + 1] = count
    return new_start, column[:count], value[:count]


@compiled
def _effect(
    axes: tuple[int, ...],
    powers: tuple[int, ...],
    kind: Integers,
    near: Neighbours,
    cells: Integers,
    values: Floats,
    vectors: Floats,
    pieces: Floats,
    slopes: Floats,
) -> tuple[Floats, Floats]:
    """Return each particle's drift Σ_j g(r) u, (rows, d), and its stiffness Σ_j (g + r g′ / d).

    The sums are over the neighbours in `near`. Each has its vector u in `vectors`, an index for its
    type and interval of distance in `cells`, and the Legendre polynomials there in `values`.
    `pieces` holds the Legendre series of g, with the shape (particle's type, cells, powers), and
    `slopes` holds g′ for each type and cell. `kind` is each particle's type. If u is the vector to
    the neighbour, the stiffness is minus the drift's divergence, over the dimension d.
    """
    drift = np.zeros((len(kind), len(axes)))
    stiffness = np.zeros(len(kind))
    start = near.start
    distance = near.distance
    for row in range(len(kind)):
        on = uint64(kind[row])
        row_stiffness = 0.0
        for entry in range(start[row], start[row + 1]):
            cell = cells[entry]
            g = 0.0
            for n in range(len(powers)):
                g += pieces[on, cell, n] * values[entry, n]
            for axis in range(len(axes)):
                drift[row, axis] += g * vectors[entry, axis]
            row_stiffness += g + slopes[on, cell] * distance[entry] / len(axes)
        stiffness[row] = row_stiffness
    return drift, stiffness


@compiled
def _tally(
    powers: tuple[int, ...],
    kind: Integers,
    durations: Floats,
    near: Neighbours,
    cells: Integers,
    values: Floats,
    tally: Floats,
) -> None:
    """Add up how much data each interval of distance has, in `tally` (types, cells, 1 + K²).

    Each neighbour in `near` has an index for its type and interval in `cells`, and the K Legendre
    polynomials P there in `values`. The first number counts the neighbours, and the others sum Δt
    r² P_m P_n. `kind` is each particle's type, and `durations` is the Δt of its step, or zero if it
    is not counted.
    """
    start = near.start
    distance = near.distance
    n_powers = len(powers)
    for row in range(len(kind)):
        if durations[row] > 0:
            on = uint64(kind[row])
            for entry in range(start[row], start[row + 1]):
                cell = cells[entry]
                weight = durations[row] * distance[entry] ** 2
                tally[on, cell, 0] += 1
                for m in range(n_powers):
                    for n in range(n_powers):
                        tally[on, cell, 1 + m * n_powers + n] += (
                            weight * values[entry, m] * values[entry, n]
                        )
