"""Laying out the terms of a fit to snapshots, and trial fits to their sample.

The covariance of the equations depends on the force itself, through the Hessian of the energy. So
each trial fit takes the fit before it as a guess at that force.
"""

from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations.groups import Grouped
from pairlearn.inference.noise.edges import range_of_bulk
from pairlearn.inference.selection.reach import Limit, Reach
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.survey import SAMPLE_ROWS
from pairlearn.inference.snapshots.border import edge_of_snapshots, thins_out, with_margin_for
from pairlearn.inference.snapshots.field_modes import FieldModes
from pairlearn.inference.snapshots.patches import patches
from pairlearn.inference.snapshots.sums import Layout, Sums, grouped_sums, sums_of
from pairlearn.inference.snapshots.timing import Diffusion, TimeCourse
from pairlearn.inference.solving.bases import spline_knots
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import smoothed
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import reach_of
from pairlearn.model.state import State
from pairlearn.model.terms.pair import Pair

_COARSE_INTERVALS = 32  # of the pair force, while it is selected
_FINE_INTERVALS = 64  # once it has been. Frames that are close in time get twice as many
_FIRST_ROWS = 6000  # that are enough for the first guess
_KNOT_ROWS = 20_000  # whose distances are enough to place the knots


class SigmaSource(Enum):
    USER = auto()  # who may also have given none
    CROWD = auto()  # its motion as a whole, while it evolves
    STEPS = auto()  # of tracks, which are too long to show σ well


class SnapshotPilot(NamedTuple):
    """A rough fit to the sample, in kT."""

    layout: Layout
    sums: Grouped[Sums]
    parts: tuple[Fitted, ...]

    @classmethod
    def of(cls, layout: Layout, sums: Grouped[Sums]) -> "SnapshotPilot":
        """Solve the score-matching `sums` roughly, for the terms in `layout`, in units of kT."""
        return cls(layout, sums, smoothed(sums.total.equations(layout), np.ones(1), rough=True))

    @property
    def coefficients(self) -> Floats:
        """The fitted coefficients of all the terms, one term after another."""
        return np.concatenate([part.coefficients[0] for part in self.parts])


class SnapshotPlan(NamedTuple):
    """What the planning found out, for the checks and the notes."""

    sample: Frames
    pilot: SnapshotPilot
    every: int  # of the tiles of large frames, only one in so many is in the pilot
    spacing: float  # the distance that holds one neighbour
    grain: float  # to which the positions were rounded, or zero
    evolves: bool | None  # None if the data cannot tell
    diffusion: Diffusion
    sigma: float  # NaN if it is not known
    source: SigmaSource
    errors: float | None  # the sd of the error of a position, if it is known


def spacing_of(frames: Frames) -> float:
    """The particles' typical spacing: the radius within which a particle has one neighbour.

    For only a few particles, it is a quarter of the positions' sd along their narrowest direction.
    """
    spacing = reach_of(frames, 1)
    if 0 < spacing < np.inf and frames.sizes.mean() > 4:
        return float(spacing)
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(frames.positions.T, ddof=0)))
    # Points on a line have no width across it, and a fraction of their length must do.
    return float(np.sqrt(max(variances[0], 1e-6 * variances[-1])) / 4)


class SnapshotFitter:
    """Makes trial fits to one sample. Of its large frames, only one tile in `every` counts."""

    def __init__(self, sample: Frames, types: int, spacing: float, every: int) -> None:
        """Keep the `sample`, its number of particle `types`, and the particles' typical `spacing`.

        Large frames are cut into tiles, of which the trial fits use only one in `every`.
        """
        self.sample, self.types, self.spacing, self.every = sample, types, spacing, every

    def coarse_layout(self, request: Request, reach: Reach | None, course: TimeCourse) -> Layout:
        """Lay out coarse bases for the terms that the user's `request` allows, to choose among.

        They are the pair force, out to `reach` unless that is None, and an external field. The
        layout also holds the weight that fades at the edge of the picture or container, and from
        `course` how the frames are related in time. It has a clock if their changes are fitted too.
        """
        sample = self.sample
        pair = self._pair(reach, _COARSE_INTERVALS) if reach else None
        edge = edge_of_snapshots(sample, self.spacing)
        if edge and np.count_nonzero(edge.weights(sample)[0]) < 2:
            raise InputError("too few particles: they lie on the outline of the data")
        if sample.dim > 3 and (request.demands("field") or not pair):
            raise InputError("a field can be fitted in up to 3 dimensions")
        field = None
        if sample.dim <= 3 and request.allows("field"):
            field = FieldModes.over(sample, self.types, edge)
        # A fade at the edge would upset the balance of the energies. A cloud that thins out by
        # itself does not need one.
        if course.clock and edge and thins_out(edge, sample):
            edge = None
        return Layout(self.types, pair, field, edge, course.clock, correlation=course.correlation)

    def with_reach(self, coarse: Layout, reach: Reach) -> Layout:
        """The `coarse` layout, with its pair force laid out to this `reach`."""
        if coarse.pair is None or coarse.reach == reach.distance:
            return coarse
        return replace(coarse, pair=self._pair(reach, _COARSE_INTERVALS))

    def fine_layout(
        self,
        rough: SnapshotPilot,
        cutoff: Reach | None,
        has_field: bool,
        knot_sample: Frames | None,
    ) -> Layout:
        """Lay out the terms that were selected from the `rough` fit, on the final fit's bases.

        `cutoff` is the pair force's range, or None without one, and `has_field` says whether an
        external field was selected. The pull of a wall, or of neighbours out of sight, can be too
        faint to report and still bias the pair force. So if the data have an edge, a field that was
        not selected keeps those few basis functions. If a `knot_sample` is given, the pair force's
        knots depend on those frames alone.
        """
        coarse, edge = rough.layout, rough.layout.edge
        if edge and coarse.pair:
            edge = with_margin_for(edge, self.sample, range_of_bulk(rough.parts[0]))
        fitter, intervals = self, 2 * _FINE_INTERVALS if coarse.clock else _FINE_INTERVALS
        if knot_sample is not None:
            every = max(knot_sample.n_rows // SAMPLE_ROWS, 1)
            fitter = SnapshotFitter(knot_sample, self.types, spacing_of(knot_sample), every)
            intervals = _FINE_INTERVALS
        field = None
        if coarse.field and has_field:
            field = coarse.field.chosen()
        elif coarse.field and coarse.edge:
            field = coarse.field.not_chosen()
        pair = fitter._pair(cutoff, intervals) if cutoff else None
        return replace(coarse, pair=pair, field=field, edge=edge)

    def first_guess(self, layout: Layout) -> SnapshotPilot:
        """A first rough fit of the terms in `layout`, to give later fits a guess at the force.

        The equations' covariance depends on the force, and here it is that of no force. A few
        frames are enough, unless the layout has a clock, and so needs successive frames.
        """
        if layout.clock:
            return self.fit(layout, None)
        stride = self.sample.n_rows // _FIRST_ROWS + 1
        few, _ = self.sample.take(np.arange(0, self.sample.n_frames, stride))
        sums = sums_of(few, layout, every=few.n_rows // (2 * _FIRST_ROWS) + 1)
        return SnapshotPilot.of(layout, Grouped(total=sums, groups={}))

    def fit(self, layout: Layout, earlier: SnapshotPilot | None) -> SnapshotPilot:
        """A fit to the whole sample, with the `earlier` fit as the guess at the force."""
        if earlier:
            layout = replace(layout, guess=_carried_over(earlier, layout))
        return SnapshotPilot.of(layout, grouped_sums(self.sample, layout, every=self.every))

    def _pair(self, reach: Reach, intervals: int) -> Pair:
        """The spline basis of the pair force, from the sample's closest pair out to the `reach`.

        The knots follow the distances in a part of the sample. There are so many `intervals` for
        one type of particle, and fewer for more types.
        """
        cutoff = reach.distance
        stride = self.sample.n_rows // _KNOT_ROWS + 1
        some = islice(patches(self.sample, cutoff, largest=2000), 0, None, stride)
        found = [State(patch.frames).neighbours(cutoff).distance for patch in some]
        # The order in which neighbours are found depends on the axes, so sort before thinning.
        distances = np.sort(np.concatenate(found))[::3]
        if self._closest < cutoff:
            distances = np.append(distances, self._closest)
        if not distances.any():
            raise InputError(f"no pairs within r = {cutoff:g}: use a larger cutoff")
        knots = spline_knots(distances, cutoff, round(intervals / self.types**0.25))
        return Pair(knots, self.types, fades=reach.limit is Limit.RANGE)

    @cached_property
    def _closest(self) -> float:
        """The distance of the closest pair; infinite if no pair is closer than the spacing."""
        some = islice(patches(self.sample, self.spacing), 0, None, self.every)
        distances = (State(patch.frames).neighbours(self.spacing).distance for patch in some)
        return float(min(of_patch.min(initial=np.inf) for of_patch in distances))


def _carried_over(pilot: SnapshotPilot, layout: Layout) -> Floats:
    """The coefficients of the trial fit `pilot`, moved to the bases of another `layout`.

    Each curve of the pair force is interpolated onto the new knots, and is zero past its old
    cutoff. The external field's amplitudes are cut or padded.
    """
    fitted = {part.term.name: part.coefficients for part in pilot.parts}
    coefficients = []
    if layout.pair and pilot.layout.pair:
        knots = pilot.layout.pair.edges
        for curve in fitted["pair"].reshape(-1, len(knots)):
            coefficients.append(np.interp(layout.pair.edges, knots, curve, right=0))
    if layout.field and pilot.layout.field:
        coefficients.append(layout.field.carried_over(fitted["field"]))
    return np.concatenate(coefficients)
