"""From frames to normal equations, for any terms under any scheme.

The features of a row are the values of the basis functions there. They are computed once, at a
cost that is linear in the row's neighbours. A scheme then combines the rows of one particle over
time into the instruments Z and the regressors X, and the equations are the sums

    A = Σ Δt Zᵀ X,    b = Σ Zᵀ ΔX,    V = Σ Δt Zᵀ C Z,

where C holds the correlations of the noise between steps.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from pairlearn.inference.equations import complete, couples
from pairlearn.inference.equations.chunks import Chunk, chunks
from pairlearn.inference.equations.filtering import Whitener, settled
from pairlearn.inference.equations.groups import (
    Films,
    GroupedEquations,
    Span,
    group_of_frames,
    sums_by_group,
)
from pairlearn.inference.equations.normal import NormalEquations, slices_of, total
from pairlearn.inference.equations.products import add_product
from pairlearn.inference.equations.schemes import EULER, Scheme
from pairlearn.inference.equations.steps import Steps
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.halves import is_halved
from pairlearn.model.neighbours import axes_of, batches
from pairlearn.model.sizes import is_sized
from pairlearn.model.state import State
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Features, Term
from pairlearn.runtime.threads import thread_map

_BATCH_ROWS = 2048  # whose features fit in the cache
# The Kalman filter starts this many of its settling times before the first step of a span. The
# variance that its unknown start adds has then fallen by the factor e⁻⁶.
_RUN_UP = 3


class Selector(Protocol):
    """Chooses the steps that count, and weights them."""

    def touches(self, low: int, high: int) -> bool:
        """Whether any step that begins in the rows from `low` up to `high` is changed."""

    def steps(self, frames: Frames, scheme: Scheme, low: int = 0) -> Steps:
        """The steps of `frames`, which begin at the row `low` of all that is assembled."""


class _Batch(NamedTuple):
    # Every term's features as instruments, and then again as regressors if it uses velocities.
    features: list[Features]
    first_row: int  # at which the features begin
    steps: Integers  # the steps for which these features are enough


class Assembler:
    """Adds spans of frames into one set of equations, on the calling thread."""

    def __init__(self, terms: Sequence[Term], scheme: Scheme = EULER, types: int = 1) -> None:
        """Start empty normal equations for the coefficients of the drift's `terms`.

        Each of the `types` types of particle has its own equations. `scheme` says at which frames
        the parts of an equation are taken.
        """
        self._terms, self._scheme, self._types = tuple(terms), scheme, types
        self._size = slices_of(terms)[-1].stop
        self._matrix = np.zeros((types, self._size, self._size))
        self._covariance = np.zeros_like(self._matrix)
        self._vector = np.zeros((types, self._size))
        self._tallies: list[Any] = [0] * len(terms)
        self._rows = self._frames = 0
        # A pair force alone has a faster loop, with sums of its own, where neighbours are few.
        self._lone_pair = _lone_pair_force(terms, types) if couples.suits(scheme) else None
        self._couples: couples.Sums | None = None

    @property
    def equations(self) -> NormalEquations:
        """The normal equations A a = b of all the frames added so far, with b's covariance V.

        The sums of the general loop and of the fast loop for a lone pair force are combined here. V
        is for noise of unit variance. The tallies count the data that each term saw.
        """
        matrix, covariance, vector = self._matrix, self._covariance, self._vector
        tallies = self._tallies
        if self._lone_pair and self._couples:
            more = self._couples.in_basis(self._lone_pair, self._scheme)  # A, V, b and the tally
            matrix, covariance, vector = matrix + more[0], covariance + more[1], vector + more[2]
            tallies = [tallies[0] + more[3]]
        if self._scheme.least_squares:
            covariance = matrix
        else:  # each product of two steps was summed in one order only, with twice the weight
            covariance = (covariance + covariance.transpose(0, 2, 1)) / 2
        return NormalEquations(
            terms=self._terms,
            scheme=self._scheme,
            matrix=matrix,
            covariance=covariance,
            vector=vector,
            tallies=tuple(map(np.asarray, tallies)),
            rows=self._rows,
            frames=self._frames,
        )

    def add(self, frames: Frames, span: Span | None = None, select: Selector | None = None) -> None:
        """Add the steps of some `frames` to the normal equations, by the fastest loop that fits.

        `span` is (first frame, stop), and is all the frames by default. A step belongs to the frame
        of its instrumental variable: the state at or shortly before its start. `select`, if given,
        drops or weights steps, which the fast loop for a lone pair force cannot do.
        """
        first, stop = span or (0, frames.n_frames)
        self._rows += int(frames.start[stop] - frames.start[first])
        self._frames += int(stop - first)
        # The rows (sightings) that these steps use, which reach a few frames past the span.
        low, high = frames.start[[first, min(stop + 3, frames.n_frames)]]
        is_screened = select is not None and select.touches(low, high)
        pair = None if is_halved(frames) or is_sized(frames) else self._lone_pair
        if pair and not is_screened and couples.are_few(frames, first, pair.cutoff):
            self._add_couples(frames, first, stop, pair)
        else:
            self._add_features(frames, first, stop, select)

    def _add_couples(self, frames: Frames, first: int, stop: int, pair: Pair) -> None:
        """Add the frames from `first` up to `stop` to the sums of a model with only a `pair` force.

        These loops sum directly over couples of a particle's neighbours, which is fast if the
        neighbours are few. The fastest needs ordinary least squares, one type of particle, and the
        same few particles in every frame. The other takes the frames in batches.
        """
        scheme, span = self._scheme, np.array([first, stop])
        if self._couples is None:
            self._couples = couples.Sums.empty(pair, scheme)
        all_interact = pair.types == 1 and "molecule" not in frames.columns
        if scheme.least_squares and all_interact and complete.applies(frames, span):
            axes = axes_of(frames)
            complete.accumulate(frames, axes, span, pair.partition, pair.powers, self._couples)
            return
        rows = frames.start[stop] - frames.start[first]
        batch_rows = max(1000, 4 * (frames.start[first + 1] - frames.start[first]))
        cuts = np.unique(np.linspace(first, stop, rows // batch_rows + 2).astype(int))
        couples.accumulate(frames, cuts, pair, scheme, self._couples)

    def _add_features(self, frames: Frames, first: int, stop: int, select: Selector | None) -> None:
        """Add the frames from `first` up to `stop` to the normal equations, for any model.

        The features (the values of the basis functions at each particle) are computed in batches,
        combined into rows of the design matrices, and multiplied out for each type of particle.
        `select`, if given, drops or weights steps. If the scheme has a `memory`, the rows first
        pass through a Kalman filter, which removes a persistent velocity from the noise.

        A step belongs to the sighting `steps.instrument`, at or just before its start. The features
        there are its instrumental variables Z, and those during the step are its regressors X.
        """
        scheme = self._scheme
        # A velocity needs the frames before its own, and the filter needs a run-up.
        lead = min((scheme.order - 1) * scheme.baseline + _RUN_UP * scheme.settling, first)
        end = min(stop + scheme.span + self._frames_ahead, frames.n_frames)
        window, low = frames.window(first - lead, end), int(frames.start[first - lead])
        steps = select.steps(window, scheme, low) if select else Steps.of(window, scheme)
        counted = steps.instrument >= window.start[lead]  # the steps of the run-up do not count
        filters = []
        if scheme.memory:
            counted &= settled(steps)
            width = frames.dim * (2 * self._size + 1)  # of Z, X and the response, side by side
            filters = [Whitener(steps, width) for _ in range(self._types)]
        else:
            steps, counted = steps.where(counted), counted[counted]
        for batch in self._batches(steps, counted, stop - first + lead):
            for on in range(self._types):
                of_type = batch.steps[steps.kind[batch.steps] == on]
                for rows in chunks(self._terms, batch.features, batch.first_row, steps, of_type):
                    if filters:
                        self._add_filtered_rows(on, rows, filters[on], counted)
                    else:
                        self._add_rows(on, rows)

    @property
    def _frames_ahead(self) -> int:
        """How many frames ahead of a step's instrument the basis functions must be known.

        The instrument is the state, `lag` frames before the step begins, that weights its equation.
        Later frames are needed to average the drift over the step, and to pair the step with the
        later steps whose noise is correlated with its own.
        """
        scheme = self._scheme
        last_regressor = scheme.lag + int(np.flatnonzero(scheme.regressor)[-1])
        return max(last_regressor, len(scheme.correlations))

    def _batches(self, steps: Steps, counted: np.ndarray, stop: int) -> Iterator[_Batch]:
        """Yield the basis functions' values (features) a few frames at a time, to bound the memory.

        Each batch names the `steps` that its features are enough for, and together they serve the
        steps that begin before the frame `stop`. A step needs the features of later frames too, so
        those of a batch's last frames are carried over to the next batch. Only the steps flagged in
        `counted` enter the tallies, which count the data that each term saw.
        """
        frames, start = steps.frames, steps.frames.start
        end = min(stop + self._frames_ahead, frames.n_frames)
        durations = np.zeros(frames.n_rows)
        durations[steps.instrument] = np.where(counted, steps.duration, 0)
        durations[start[stop] :] = 0
        cuts = batches(frames, _BATCH_ROWS if frames.sizes.max() < 500 else _BATCH_ROWS // 2)
        carried: list[Features] = []
        done = 0  # the steps of all the frames before this frame have been yielded
        for low, high in pairwise([*cuts[cuts < end], end]):
            features = self._features_of(steps, low, high, durations)
            if carried:
                features = list(map(_joined, carried, features))
            ready = stop if high == end else max(high - self._frames_ahead, done)
            served = np.arange(*steps.instrument.searchsorted(start[[done, ready]]))
            yield _Batch(features, first_row=start[done], steps=served)
            carried = [_from_row(of_term, start[ready] - start[done]) for of_term in features]
            done = ready

    def _features_of(self, steps: Steps, low: int, high: int, durations: Floats) -> list[Features]:
        """Evaluate each term's basis functions in the frames from `low` up to `high`.

        The list has an entry for each term, evaluated with velocities from the past only, as
        instrumental variables must be. Then the terms that use velocities come again, evaluated
        with central differences, as regressors. This also adds to each term's count of the data
        that it saw, for which `durations` holds each row's Δt, or zero if the row does not count.
        """
        rows = slice(steps.frames.start[low], steps.frames.start[high])
        state = State(steps.frames.stills(low, high))
        if steps.backward is not None:
            state = state.moving(steps.backward[rows], steps.velocity_error, instrument=True)
        features = [term.features(state) for term in self._terms]
        for k, term in enumerate(self._terms):
            self._tallies[k] += term.tally(state, features[k], durations[rows], self._types)
        if steps.central is not None:
            state = state.moving(steps.central[rows], steps.velocity_error)
            features += [term.features(state) for term in self._terms if term.uses_velocity]
        return features

    def _add_rows(self, on: int, rows: Chunk) -> None:
        """Add some steps to the normal equations A a = b of the particle type `on`.

        `rows` holds the steps' design matrices, in blocks of columns: the instruments Z, the
        regressors X, the response y, and C, which is Z weighted by the noise's correlations. Then b
        gains Zᵀy, A gains ZᵀX, and b's covariance gains ZᵀC, unless it is simply A.
        """
        for instruments, p in zip(rows.instruments, rows.blocks, strict=True):
            add_product(self._vector[on, p, None], instruments, rows.response)
            for k, q in enumerate(rows.blocks):
                add_product(self._matrix[on, p, q], instruments, rows.regressors[k])
                if not self._scheme.least_squares:
                    add_product(self._covariance[on, p, q], instruments, rows.correlated[k])

    def _add_filtered_rows(
        self, on: int, rows: Chunk, whiten: Whitener, counted: np.ndarray
    ) -> None:
        """Add some steps to the normal equations of the particle type `on`, after whitening them.

        `rows` holds the steps' instruments Z, regressors X and response y. All pass through the
        Kalman filter `whiten`, which removes a persistent velocity from the noise. Then, for the
        steps flagged in `counted`, the matrix gains ZᵀX and the vector Zᵀy. The filtered noise is
        white, so the vector's covariance gains ZᵀZ.
        """
        blocks: list[Any] = [*rows.instruments, *rows.regressors, rows.response]
        side_by_side = np.concatenate(blocks, axis=2)
        whiten(rows.steps, side_by_side)
        flat = side_by_side[counted[rows.steps]].reshape(-1, side_by_side.shape[2])
        instruments = np.ascontiguousarray(flat[:, : self._size])
        products = instruments.T @ flat[:, self._size :]
        self._covariance[on] += instruments.T @ instruments
        self._matrix[on] += products[:, :-1]
        self._vector[on] += products[:, -1]


def _lone_pair_force(terms: Sequence[Term], types: int) -> Pair | None:
    """The pair force, if the fast loop can sum it; otherwise None.

    It must be the only term, have the same mobility everywhere, and have a curve for each of the
    `types` of neighbour.
    """
    first = terms[0]
    if len(terms) == 1 and type(first) is Pair and first.mobility is None and first.types == types:
        return first
    return None


def _joined(first: Features, second: Features) -> Features:
    """Stack two sparse (CSR) matrices of basis values: the rows of `first`, then of `second`."""
    if len(first.start) == 1:  # it has no rows
        return second
    return Features(
        np.concatenate([first.start, second.start[1:] + first.start[-1]]),
        np.concatenate([first.column, second.column]),
        np.concatenate([first.value, second.value]),
    )


def _from_row(features: Features, row: int) -> Features:
    """The features of this row and of all the later rows."""
    entry = features.start[row]
    return Features(features.start[row:] - entry, features.column[entry:], features.value[entry:])


def _shortest_job(scheme: Scheme) -> int:
    """The frames that a job needs, to outweigh the frames past its ends that it must look at."""
    return 6 * (scheme.span + scheme.baseline) + 2 * _RUN_UP * scheme.settling


def assemble(
    frames: Frames,
    terms: Sequence[Term],
    scheme: Scheme = EULER,
    types: int = 1,
    select: Selector | None = None,
) -> NormalEquations:
    """Sum the normal equations for the coefficients of the drift's `terms`, over the `frames`.

    `scheme` says at which frames the parts of an equation are taken, `types` is the number of types
    of particle, and `select` may drop or weight steps. Runs of frames are summed in parallel. They
    are cut and added in a fixed way, so any number of threads gives the same bits.
    """
    size = slices_of(terms)[-1].stop
    # Each job clears and adds a matrix of its own, and needs rows enough to outweigh that.
    rows_for_matrix = types * size**2 // (2 if len(terms) == 1 else 16)
    rows_for_ends = _shortest_job(scheme) * frames.n_rows // frames.n_frames
    usual_rows = np.clip(frames.n_rows // 16, 20_000, 200_000)
    cuts = batches(frames, int(max(usual_rows, rows_for_matrix, rows_for_ends)))

    def job(span: Span) -> NormalEquations:
        assembler = Assembler(terms, scheme, types)
        assembler.add(frames, span, select)
        return assembler.equations

    return total(thread_map(job, list(pairwise(cuts)), "assembling"))


def assemble_by_group(
    frames: Frames,
    terms: Sequence[Term],
    scheme: Scheme,
    types: int,
    select: Selector | None,
    whole: tuple[int, Films] | None = None,
) -> GroupedEquations:
    """Sum the normal equations of the drift's `terms`, in total and for each group of `frames`.

    A group is a stretch of one replicate (usually a film), or several whole replicates. The groups
    are nearly independent, so their scatter can later give error bars. `scheme` says at which
    frames the parts of an equation are taken, `types` is the number of types of particle, and
    `select` may drop or weight steps.

    If the frames are only part of the data, `whole` holds the number of frames in all the data, and
    a description of their films, so that all the parts agree on the groups.
    """
    all_frames, films = whole or (frames.n_frames, None)
    entries = types * slices_of(terms)[-1].stop ** 2
    groups = group_of_frames(frames, entries, all_frames // _shortest_job(scheme), films)

    def sum_over(spans: list[Span]) -> NormalEquations:
        assembler = Assembler(terms, scheme, types)
        for span in spans:
            assembler.add(frames, span, select)
        return assembler.equations

    return sums_by_group(frames, groups, sum_over)
