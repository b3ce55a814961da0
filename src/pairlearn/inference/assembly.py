"""From frames to normal equations, for any terms under any scheme.

Each row's features are computed once, at a cost linear in its neighbours. A scheme is then a
stencil that combines the rows of one particle over time, and the equations are products of the
combined rows.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from pairlearn.inference import complete
from pairlearn.inference.equations import NormalEquations, slices_of, total
from pairlearn.inference.products import Stencil, add_product, combine, is_dense
from pairlearn.inference.schemes import EULER, Scheme
from pairlearn.inference.steps import Steps
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import axes_of, batches
from pairlearn.model.state import State
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Features, Term
from pairlearn.runtime.threads import thread_map

_BATCH_ROWS = 2048
_CHUNK_VALUES = 150_000  # in a dense block of rows, which should stay in the cache

# Makes the steps of some frames, given their first row's number in the whole of the data.
Selection = Callable[[Frames, int, Scheme], Steps]


class Assembler:
    """Streams blocks of frames into one set of equations, on the calling thread."""

    def __init__(self, terms: Sequence[Term], scheme: Scheme = EULER, types: int = 1) -> None:
        self._terms, self._scheme, self._types = tuple(terms), scheme, types
        self._slices = slices_of(terms)
        size = self._slices[-1].stop
        self._matrix, self._covariance = np.zeros((2, types, size, size))
        self._vector = np.zeros((types, size))
        self._tallies: list[Floats | int] = [0] * len(terms)
        self._rows = self._frames = 0
        simple = scheme.least_squares and types == 1 and len(terms) == 1
        self._fast = terms[0] if simple and type(terms[0]) is Pair else None
        self._sums: complete.Sums | None = None

    @property
    def equations(self) -> NormalEquations:
        matrix, vector, tallies = self._matrix, self._vector, self._tallies
        if self._fast and self._sums:
            fast_matrix, fast_vector, tally = self._sums.in_basis(self._fast)
            matrix, vector = matrix + fast_matrix, vector + fast_vector
            tallies = [tallies[0] + tally[None, None]]
        covariance = matrix
        if not self._scheme.least_squares:
            covariance = (self._covariance + self._covariance.transpose(0, 2, 1)) / 2
        counts = self._rows, self._frames
        summed = tuple(map(np.asarray, tallies))
        return NormalEquations(
            self._terms, self._scheme, matrix, covariance, vector, summed, *counts
        )

    def add(
        self, frames: Frames, span: tuple[int, int] | None = None, select: Selection | None = None
    ) -> None:
        """Add the steps whose instruments lie in the frames of `span`; by default, in all."""
        first, stop = span or (0, frames.n_frames)
        self._rows += int(frames.start[stop] - frames.start[first])
        self._frames += int(stop - first)
        cuts, term = np.array([first, stop]), self._fast
        if term and not select and complete.applies(frames, cuts):
            self._sums = self._sums or complete.Sums.empty(term)
            axes = axes_of(frames)
            return complete.accumulate(frames, axes, cuts, term.partition, term.powers, self._sums)
        scheme = self._scheme
        window = frames.window(first, min(stop + scheme.span + self._ahead, frames.n_frames))
        low = int(frames.start[first])
        steps = select(window, low, scheme) if select else Steps.of(window, scheme)
        for features, base, chosen in self._batches(steps, stop - first):
            for on in range(self._types):
                self._add_steps(steps, chosen[steps.kind[chosen] == on], on, features, base)
        return None

    @property
    def _ahead(self) -> int:
        """How many frames past its instrument a step needs the features of."""
        scheme = self._scheme
        return max(scheme.lag + int(np.flatnonzero(scheme.regressor)[-1]), len(scheme.correlations))

    def _batches(self, steps: Steps, stop: int) -> Iterator[tuple[list[Features], int, Integers]]:
        """Each term's features from some row on, that row, and the steps that they now serve."""
        frames, kept, done = steps.frames, list[Features](), 0
        start, end = frames.start, min(stop + self._ahead, frames.n_frames)
        durations = np.zeros(len(frames.kind))
        durations[steps.instrument] = steps.duration
        durations[start[stop] :] = 0
        cuts = batches(frames, _BATCH_ROWS)
        for low, high in pairwise([*cuts[cuts < end], end]):
            state = State(frames.stills(low, high))
            fresh = [term.features(state) for term in self._terms]
            own = durations[start[low] : start[high]]
            for k, (term, features) in enumerate(zip(self._terms, fresh, strict=True)):
                self._tallies[k] = self._tallies[k] + term.tally(state, features, own, self._types)
            held = list(map(_joined, kept, fresh)) if kept else fresh
            ready = stop if high == end else max(high - self._ahead, done)
            yield held, start[done], np.arange(*steps.instrument.searchsorted(start[[done, ready]]))
            kept, done = [_from_row(one, start[ready] - start[done]) for one in held], ready

    def _add_steps(
        self, steps: Steps, chosen: Integers, on: int, features: list[Features], base: int
    ) -> None:
        dense = [is_dense(one, term.size) for one, term in zip(features, self._terms, strict=True)]
        width = sum(term.size for term, is_ in zip(self._terms, dense, strict=True) if is_)
        length = max(_CHUNK_VALUES // (width * steps.frames.dim + 1), 128)
        for part in np.array_split(chosen, -(-len(chosen) // length)) if len(chosen) else ():
            instruments, regressors, correlated = (
                stencil
                and [
                    combine(one, term.size, stencil._replace(rows=stencil.rows - base), as_dense)
                    for one, term, as_dense in zip(features, self._terms, dense, strict=True)
                ]
                for stencil in _stencils(steps, part)
            )
            assert instruments
            root = np.sqrt(steps.weight[part] / steps.duration[part])
            response = (steps.response[part] * root[:, None])[..., None]
            for left, p in zip(instruments, self._slices, strict=True):
                add_product(self._vector[on, p, None], left, response)
                for k, q in enumerate(self._slices):
                    add_product(self._matrix[on, p, q], left, (regressors or instruments)[k])
                    if not self._scheme.least_squares:
                        add_product(
                            self._covariance[on, p, q], left, (correlated or instruments)[k]
                        )


def _stencils(steps: Steps, part: Integers) -> tuple[Stencil, Stencil | None, Stencil | None]:
    """For Z, for X, and for Z summed over later steps with the noise's correlations.

    None stands for the same as Z. Each row is scaled to a noise of unit variance.
    """
    scheme, regressors, correlated = steps.scheme, None, None
    root, own = np.sqrt(steps.weight[part] * steps.duration[part]), steps.instrument[part]
    if scheme.lag or scheme.regressor != EULER.regressor:
        used = np.flatnonzero(scheme.regressor)
        regressors = Stencil(
            steps.rows[part][:, used], np.outer(root, np.take(scheme.regressor, used))
        )
    if scheme.correlations:
        rows, weights, later = [own], [root], part
        for correlation in scheme.correlations:
            later = np.where(later < 0, -1, steps.following[later])
            rows.append(np.where(later < 0, own, steps.instrument[later]))
            size = np.sqrt(steps.weight[later] * steps.duration[later])
            weights.append(np.where(later < 0, 0, 2 * correlation * size))
        correlated = Stencil(np.column_stack(rows), np.column_stack(weights))
    return Stencil(own[:, None], root[:, None]), regressors, correlated


def _joined(first: Features, second: Features) -> Features:
    if len(first.start) == 1:
        return second
    return Features(
        np.concatenate([first.start, second.start[1:] + first.start[-1]]),
        np.concatenate([first.column, second.column]),
        np.concatenate([first.value, second.value]),
    )


def _from_row(features: Features, row: int) -> Features:
    at = features.start[row]
    return Features(features.start[row:] - at, features.column[at:], features.value[at:])


def assemble(
    frames: Frames,
    terms: Sequence[Term],
    scheme: Scheme = EULER,
    types: int = 1,
    select: Selection | None = None,
) -> NormalEquations:
    """The data's normal equations, in parallel. Any number of threads gives the same bits."""
    rows, size = len(frames.positions), slices_of(terms)[-1].stop
    # Each job clears and adds a matrix of its own, and looks a few frames past its end, so it
    # needs work enough to outweigh both.
    least = max(size**2 // 16, 6 * scheme.span * rows // frames.n_frames)
    cuts = batches(frames, int(max(np.clip(rows // 16, 20_000, 200_000), least)))

    def job(span: tuple[int, int]) -> NormalEquations:
        assembler = Assembler(terms, scheme, types)
        assembler.add(frames, span, select)
        return assembler.equations

    return total(thread_map(job, list(pairwise(cuts)), "assembling"))
