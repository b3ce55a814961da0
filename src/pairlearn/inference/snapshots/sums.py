"""From snapshots to normal equations in kT, by score matching.

Let F_p be the force of the basis function p on a particle, f = Σ c_q F_q the whole force, and w the
particle's weight at the edge. The products T_p = w F_p are the tests. In equilibrium, integration
by parts against Boltzmann's law gives Stein's identity: with the sum over a frame's particles,

    Σ (T_p · f + div T_p)  has the mean zero.

So A c = b, with A_pq = Σ T_p · F_q and b_p = −Σ div T_p. A second integration by parts gives the
covariance of those sums in independent frames. With J_p the Jacobian of T_p in all the positions,
and H the Hessian of the energy, it is the mean of

    trace(J_p J_q) + T_pᵀ H T_q.

While a crowd evolves, the mean in Stein's identity is not zero. By Itô's formula it is the rate of
change of the work W_p, whose gradient is F_p, over the diffusion coefficient D. The equations are
then integrated over time by the trapezoid rule. See docs/snapshots.md.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import islice, pairwise
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, eigh

from pairlearn.inference.equations.groups import (
    Films,
    Grouped,
    GroupedEquations,
    Span,
    group_of_frames,
    sums_by_group,
)
from pairlearn.inference.equations.normal import NormalEquations, slices_of
from pairlearn.inference.equations.schemes import SNAPSHOTS
from pairlearn.inference.snapshots import pairs
from pairlearn.inference.snapshots.field_modes import FieldModes
from pairlearn.inference.snapshots.pairs import symmetric_entries
from pairlearn.inference.snapshots.patches import Patch, patches
from pairlearn.model.checks import Floats
from pairlearn.model.edge import Edge
from pairlearn.model.frames import Frames
from pairlearn.model.grid import Derivative
from pairlearn.model.neighbours import batches
from pairlearn.model.state import State
from pairlearn.model.terms.occupancy import Occupancy
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Features, Term
from pairlearn.runtime.threads import thread_map

# The covariance is kept above this part of an ideal gas's. A concave potential lowers the
# covariance, and noise in the Hessian could make it negative.
_LEAST = 0.25
_ROUNDING = 1e-20  # a square that is smaller, beside others of its kind, is a rounded zero
_STRETCH_ROWS = 200_000  # whose weights are in memory at a time
_PATCHES_AT_ONCE = 32  # that are handed to the threads, and whose sums are in memory at a time
_NO_FEATURES = Features.of(np.zeros(0, int), np.zeros((0, 0, 1)))  # the tallies here need none


class FrameCorrelation(NamedTuple):
    """How frames are known to repeat one another.

    The equations' covariance is `copies` times that of independent frames, plus `slow` times A.
    """

    copies: float = 1.0
    slow: float = 0.0


_INDEPENDENT = FrameCorrelation()


class Clock(NamedTuple):
    """The time scale of frames that are so close in time that the change of the work counts."""

    dt: float
    spread: float  # D Δt


@dataclass(frozen=True, eq=False)
class Layout:
    """All that the parts of a fit to snapshots must agree on, for their sums to add."""

    types: int
    pair: Pair | None
    field: FieldModes | None = None
    edge: Edge | None = None
    clock: Clock | None = None
    guess: Floats | None = None  # at the coefficients, which gives the Hessian in the covariance
    correlation: FrameCorrelation = _INDEPENDENT
    control: Occupancy | None = None  # only a check fits it, and never with a clock
    has_hidden_particles: bool = False

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The terms that are solved for. Each holds the coefficients of all the types."""
        curves = self.types * (self.types + 1) // 2
        joint_pair = replace(self.pair, types=curves) if self.pair else None
        return tuple(term for term in (joint_pair, self.field, self.control) if term)

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each term's coefficients lie, by its name."""
        return {term.name: at for term, at in zip(self.terms, slices_of(self.terms), strict=True)}

    @property
    def size(self) -> int:
        """The number of coefficients of all the terms together."""
        return sum(term.size for term in self.terms)

    @property
    def reach(self) -> float:
        """The distance within which neighbours are needed."""
        return self.pair.cutoff if self.pair else 0.0

    @property
    def reports_field(self) -> bool:
        """Whether there is an external field in the answer, and not only as a guard on the rest."""
        return self.field is not None and self.field.is_reported


class Sums(NamedTuple):
    """The sums over some frames, from which the normal equations are made. They add."""

    matrix: Floats  # A
    vector: Floats  # b
    rough: Floats  # Σ trace(J_p J_q): the covariance, if the energy had no curvature
    stiff: Floats  # Σ T_pᵀ H T_q, of which only the symmetric part counts
    change: Floats  # the part of b that is the change of the work, over D Δt
    pairs: Floats  # the tally of the pair force
    places: Floats  # the tally of the field, if that is reported
    rows: int = 0
    frames: int = 0

    def __add__(self, other: "Sums") -> "Sums":  # type: ignore[override]
        """The sums of two parts of the data together: each array and each count is added."""
        return Sums(*map(add, self, other))

    def _covariance_root(self, layout: Layout) -> tuple[np.ndarray, Floats]:
        """The covariance of the score-matching equations, if the frames are independent.

        There is one equation for each test function. Returns a mask of the usable equations, and B,
        such that B Bᵀ is their covariance. That is `rough`, the part from the tests' Jacobians,
        plus `stiff`, the part from the energy's Hessian. The second is noisy and can be negative,
        so the sum is kept above `_LEAST` times the first in every direction.
        """
        # A test without a Jacobian has no covariance here. That of a uniform force is rounding.
        usual_ratio = self.rough.trace() / (self.matrix.trace() or 1.0)
        tested = self.rough.diagonal() > _ROUNDING * usual_ratio * self.matrix.diagonal()
        if layout.pair:
            # The force of each curve's last knot jumps to zero at the cutoff, so it is no test.
            knots = len(layout.pair.edges)
            tested[layout.slices["pair"]][knots - 1 :: knots] = False
        both = np.ix_(tested, tested)
        size = np.sqrt(self.rough.diagonal()[tested])
        rough = self.rough[both] / np.outer(size, size)
        stiff = self.stiff[both] / np.outer(size, size)
        rough += 1e-11 * np.eye(len(rough))  # against rounding
        stiff_over_rough, vectors = eigh((stiff + stiff.T) / 2, rough)
        scales = np.sqrt(np.maximum(1 + stiff_over_rough, _LEAST))
        return tested, size[:, None] * (rough @ vectors) * scales

    def equations(self, layout: Layout) -> NormalEquations:
        """Turn these score-matching sums into normal equations A c = b, with their covariance.

        `layout` gives the terms, and how far the frames repeat one another, which raises the
        covariance. Unusable equations are set to zero. The coefficients of all the particle types
        are solved for together, so the arrays have a first axis of length 1.
        """
        tested, root = self._covariance_root(layout)
        copies, slow = layout.correlation
        both, covariance = np.ix_(tested, tested), np.zeros_like(self.matrix)
        covariance[both] = copies * root @ root.T + slow * self.matrix[both]
        tallies = []
        if layout.pair:  # count the pairs for each unordered pair of types, which has one curve
            curves = pairs.curves_of(layout.types)
            by_curve = [self.pairs[curves == k].sum(axis=0) for k in range(curves.max() + 1)]
            tallies.append(np.array([by_curve]))
        if layout.field:
            tallies.append(self.places)
        if layout.control:
            tallies.append(np.zeros(1))
        return NormalEquations(
            layout.terms,
            SNAPSHOTS,
            matrix=(self.matrix * tested[:, None])[None],
            covariance=covariance[None],
            vector=(self.vector * tested)[None],
            tallies=tuple(tallies),
            rows=self.rows,
            frames=self.frames,
        )


def total(parts: Iterable[Sums]) -> Sums:
    """Add up the sums of several parts of the data."""
    return reduce(add, parts)


def sums_of(frames: Frames, layout: Layout, every: int = 1) -> Sums:
    """The sums of all the `frames`. Of the tiles of large frames, only one in `every` counts."""
    stretches = pairwise(batches(frames, _STRETCH_ROWS))
    return total(_sums_of_stretch(frames, *span, layout, every) for span in stretches)


def grouped_sums(
    frames: Frames, layout: Layout, films: Films | None = None, every: int = 1
) -> Grouped[Sums]:
    """The score-matching sums of the `frames`, in total and for each group of successive frames.

    The groups' scatter later gives robust errors. `layout` gives the terms. If the frames are only
    a part of the data, `films` describes the recordings of the whole.
    Large frames are cut into tiles, of which only one in `every` counts.
    """

    def sum_over(spans: list[Span]) -> Sums:
        return total(_sums_of_stretch(frames, *span, layout, every) for span in spans)

    groups = group_of_frames(frames, layout.size**2, films=films)
    same_neighbour = partial(_same_neighbour, layout) if layout.has_hidden_particles else None
    return sums_by_group(frames, groups, sum_over, same_neighbour)


def _same_neighbour(layout: Layout, sums: Sums) -> Floats:
    """The part of A in which a test and a force come from the same neighbour: (1, size, size).

    The tally of the pairs holds it already, as a Gram matrix for each interval of distance.
    """
    products = np.zeros((1, layout.size, layout.size))
    if layout.pair:
        knots, curves = len(layout.pair.edges), pairs.curves_of(layout.types)
        to_pieces = replace(layout.pair, types=1).to_pieces
        grams = layout.pair.own(sums.pairs).reshape(*curves.shape, -1, 2, 2)
        for (on, by), curve in np.ndenumerate(curves):
            at = slice(curve * knots, (curve + 1) * knots)
            products[0, at, at] += to_pieces.T @ block_diag(*grams[on, by]) @ to_pieces
    return products


def grouped_equations(sums: Grouped[Sums], layout: Layout) -> GroupedEquations:
    """Turn score-matching `sums` into normal equations, in total and for each group of frames.

    A group keeps only its matrix, its vector and which recordings it comes from.
    """
    groups = {
        number: group._replace(matrix=group.matrix[None], vector=group.vector[None])
        for number, group in sums.groups.items()
    }
    return Grouped(sums.total.equations(layout), groups)


def continued(frames: Frames) -> Floats:
    """For each frame, the time to the next; or 0 if that has another number of particles."""
    return frames.step * np.append(np.diff(frames.sizes) == 0, False)


class _Weights(NamedTuple):
    """How much each row counts."""

    test: Floats  # (rows,) w, which multiplies the row's tests
    gradient: Floats  # (rows, d) the gradient of w
    work: Floats  # (rows,) multiplies the row's work: it is zero but at the two ends of a run

    def of_patch(self, patch: Patch) -> "_Weights":
        """The weights of the particles in a `patch` of the data; zero for mere neighbours of it."""
        rows, own = patch.rows, patch.own
        return _Weights(
            self.test[rows] * own, self.gradient[rows] * own[:, None], self.work[rows] * own
        )


def _sums_of_stretch(whole: Frames, first: int, stop: int, layout: Layout, every: int) -> Sums:
    """The score-matching sums of the frames of `whole` from `first` up to `stop`.

    If the layout has a clock, the frames are close in time and the sums are integrals over the
    steps from them, which need one more frame. The frames are cut into patches that fit in memory,
    of which one in `every` is summed, on several threads.
    """
    end = min(stop + 1, whole.n_frames) if layout.clock else stop
    frames = whole.stills(first, end)
    weights = _weights(frames, continued(whole)[first:stop], layout)

    def sums_of_patch(patch: Patch) -> Sums:
        if layout.control:  # a tile does not keep the columns of its frame
            patch = patch._replace(
                frames=patch.frames.with_columns(map=frames.columns["map"][patch.rows])
            )
        return _sums_of_patch(patch, weights.of_patch(patch), layout)

    waiting = islice(patches(frames, layout.reach), 0, None, every)
    so_far: list[Sums] = []
    while some := list(islice(waiting, _PATCHES_AT_ONCE)):
        so_far = [total([*so_far, *thread_map(sums_of_patch, some)])]
    rows = int(whole.start[stop] - whole.start[first])
    return so_far[0]._replace(rows=rows, frames=int(stop - first))


def _weights(frames: Frames, steps: Floats, layout: Layout) -> _Weights:
    """Each particle's weights in the score-matching sums: of its equation, and of its work.

    The first, which comes with its gradient, fades to zero at the edge of the picture or container.
    If the layout has a clock, the equations are integrated over time, so it is multiplied by the
    weight of the trapezoid rule. The work then enters at both ends of each unbroken run of frames,
    over D Δt (`spread`). `steps` holds the time from each frame to the next, or 0 at the end of a
    run. It may lack the last frame's entry.
    """
    weight, gradient = np.ones(len(frames.kind)), np.zeros_like(frames.positions)
    if layout.edge:
        weight, gradient = layout.edge.weights(frames)
    if not layout.clock:
        return _Weights(weight, gradient, np.zeros_like(weight))
    after = np.append(steps / layout.clock.dt, 0)[: frames.n_frames]
    before = np.append(0, after[:-1])
    duration = np.repeat((before + after) / 2, frames.sizes)
    # The changes of the work add up to its value at the end of a run, less that at the start.
    end_or_start = np.repeat(np.sign(before) - np.sign(after), frames.sizes)
    return _Weights(
        weight * duration, gradient * duration[:, None], end_or_start / layout.clock.spread
    )


def _sums_of_patch(patch: Patch, weights: _Weights, layout: Layout) -> Sums:
    """The sums from which a potential is fitted to the positions in one `patch`, by score matching.

    With F_p the force of the basis function p, and w a particle's weight, the tests are T_p = w
    F_p. The equations A c = b have A_pq = Σ T_p · F_q and b_p = −Σ div T_p, plus the `change` of
    the work if the crowd evolves. Their covariance has the parts `rough`, Σ trace(J_p J_q) of the
    tests' Jacobians, and `stiff`, Σ T_pᵀ H T_q with the Hessian H of a guess at the energy. The
    tallies count the data. Particles that are in the patch only as neighbours have the weight zero.
    """
    state, dim, size = State(patch.frames), patch.frames.dim, layout.size
    # For each row and each basis function: the force, and its Jacobian in the row's position.
    forces = np.zeros((len(patch.rows), dim, size))
    jacobians = np.zeros((len(patch.rows), len(symmetric_entries(dim)), size))
    rough, change = np.zeros((size, size)), np.zeros(size)
    pair_tally, field_tally = np.zeros(()), np.zeros(())
    if layout.pair:
        rough += pairs.add_forces(layout.pair, state, weights.test, forces, jacobians)
        pair_tally = layout.pair.tally(state, _NO_FEATURES, weights.test, layout.types)
        if weights.work.any():
            change[layout.slices["pair"]] = pairs.energies(layout.pair, state, weights.work)
    if layout.field:
        at = layout.slices["field"]
        change[at] = _add_field(layout.field, patch, weights, forces[..., at], jacobians[..., at])
        if layout.field.is_reported:
            field_tally = layout.field.field.tally(state, _NO_FEATURES, weights.test, layout.types)
    if layout.control:
        at = layout.slices["occupancy"]
        _add_control(layout.control, patch, forces[..., at], jacobians[..., at])

    # In the bulk the tests are the forces themselves, and a symmetric product is twice as fast.
    in_bulk = not (layout.field or layout.control) and np.all((weights.test == 1) | ~patch.own)
    tests = forces if in_bulk else forces * weights.test[:, None, None]
    counted = slice(None) if weights.test.all() else np.flatnonzero(weights.test)
    flat_tests = tests[counted].reshape(-1, size)
    matrix = flat_tests.T @ (flat_tests if in_bulk else forces[counted].reshape(-1, size))

    stiff = np.zeros((size, size))
    if layout.guess is not None and layout.guess.any():
        products = _hessian_times(layout, state, weights.test, tests, jacobians)
        stiff = flat_tests.T @ products[counted].reshape(-1, size)

    if not in_bulk:
        _to_jacobians_of_tests(jacobians, forces, weights)
    divergence = jacobians[:, :dim].sum(axis=(0, 1))  # the diagonal entries come first
    jacobians[:, dim:] *= np.sqrt(2)  # an entry off the diagonal occurs twice in trace(J_p J_q)
    flat_jacobians = jacobians[counted].reshape(-1, size)
    rough += flat_jacobians.T @ flat_jacobians
    return Sums(matrix, change - divergence, rough, stiff, change, pair_tally, field_tally)


def _add_field(
    modes: FieldModes, patch: Patch, weights: _Weights, forces: Floats, jacobians: Floats
) -> Floats:
    """Fill in the `forces` and `jacobians` of the external field's basis functions (`modes`).

    The arrays have the shape (particles, components, modes), and each type of particle has its own
    modes. Particles that are in the `patch` only as neighbours are skipped. A mode's force is the
    gradient of its work. Returns each mode's work, summed over the particles with `weights.work`.
    """
    dim, x = patch.frames.dim, modes.field.grid.positions_of(patch.frames)
    derivatives: list[Derivative] = [*((axis,) for axis in range(dim)), *symmetric_entries(dim)]
    work = np.zeros(modes.size)
    for kind in range(modes.types):
        rows = np.flatnonzero((patch.frames.kind == kind) & patch.own)
        columns = slice(kind * modes.size_of_type, (kind + 1) * modes.size_of_type)
        found = modes.work(x[rows], derivatives)
        forces[rows, :, columns] = found[:, :dim]
        jacobians[rows, :, columns] = found[:, dim:]
        ends = rows[weights.work[rows] != 0]
        if len(ends):
            work[columns] = weights.work[ends] @ modes.work(x[ends], [()])[:, 0]
    return work


def _add_control(control: Occupancy, patch: Patch, forces: Floats, jacobians: Floats) -> None:
    """Fill in the `forces` and `jacobians` of the `control`, as `_add_field` does for a field."""
    dim, x = patch.frames.dim, control.grid.positions_of(patch.frames)
    derivatives: list[Derivative] = [*((axis,) for axis in range(dim)), *symmetric_entries(dim)]
    for kind in range(control.types):
        rows = np.flatnonzero((patch.frames.kind == kind) & patch.own)
        columns = slice(kind * control.shapes, (kind + 1) * control.shapes)
        found = control.work(x[rows], patch.frames.columns["map"][rows], derivatives)
        forces[rows, :, columns] = found[:, :dim]
        jacobians[rows, :, columns] = found[:, dim:]


def _hessian_times(
    layout: Layout, state: State, weights: Floats, tests: Floats, jacobians: Floats
) -> Floats:
    """Multiply each test vector field by the Hessian of the energy, for the equations' covariance.

    The energy is that of the coefficients `layout.guess`. `tests` and the result have the shape
    (particles, d, basis functions), and `jacobians` are those of the basis functions' forces. The
    pairs' part uses only one triangle of the Hessian, doubled, so only the symmetric part of testsᵀ
    result is meaningful.
    """
    assert layout.guess is not None
    if layout.pair:
        curves = layout.guess[layout.slices["pair"]]
        products = pairs.hessian_times(layout.pair, state, weights, curves, tests)
    else:
        products = np.zeros_like(tests)
    if layout.field:
        at, dim = layout.slices["field"], state.frames.dim
        a, b = np.transpose(symmetric_entries(dim))
        field_jacobian = np.zeros((len(weights), dim, dim))
        field_jacobian[:, a, b] = field_jacobian[:, b, a] = jacobians[..., at] @ layout.guess[at]
        products -= field_jacobian @ tests  # the Hessian is minus the force's Jacobian
    return products


def _to_jacobians_of_tests(jacobians: Floats, forces: Floats, weights: _Weights) -> None:
    """Turn the `jacobians` of the forces F into those of w F, in place, by the product rule.

    w is each particle's weight, which fades at the edge of the picture. Only the symmetric part is
    kept: the second axis of `jacobians` runs over the distinct entries of a symmetric matrix.
    """
    jacobians *= weights.test[:, None, None]
    fading = np.flatnonzero(weights.gradient.any(axis=1))
    gradient, force = weights.gradient[fading, :, None], forces[fading]
    for k, (a, b) in enumerate(symmetric_entries(forces.shape[1])):
        jacobians[fading, k] += (force[:, a] * gradient[:, b] + force[:, b] * gradient[:, a]) / 2
