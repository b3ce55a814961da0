"""Many fits from one simulation, in memory that does not grow with M or T."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.inference.assembly import Assembler
from pairlearn.inference.bases import PiecewisePolynomial, partition_edges, tail_pairs
from pairlearn.inference.equations import NormalEquations
from pairlearn.inference.solvers import least_squares
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames, complete_frames
from pairlearn.model.pieces import Pieces
from pairlearn.model.spacing import distances_within, largest_distance
from pairlearn.model.terms.pair import Pair
from pairlearn.simulation.ensemble import Ensemble


class View(NamedTuple):
    """What one fit sees of an ensemble: these trajectories, so far in time, every `gap` steps."""

    trajectories: range
    steps: int
    gap: int
    basis: PiecewisePolynomial
    first_step: int = 0  # for a view without gaps


Assembly = Callable[[Ensemble, Sequence[View]], list[NormalEquations]]


def observe(ensemble: Ensemble, views: Sequence[View]) -> Iterator[tuple[int, Frames]]:
    """Each view's index with a block of its frames, until every view has seen all of its own."""
    first = min(view.trajectories.start for view in views)
    everyone = range(first, max(view.trajectories.stop for view in views))
    for group in ensemble.groups(everyone):
        done = 0
        last_seen: dict[int, Floats] = {}
        for block in ensemble.blocks(group, max(view.steps for view in views)):
            for k, (wanted, steps, gap, _, first_step) in enumerate(views):
                lanes = slice(max(wanted.start - group.start, 0), max(wanted.stop - group.start, 0))
                begin, end = max(first_step - done, -done % gap), max(steps - done + 1, 0)
                seen = block[lanes, begin:end:gap]
                if done % gap and k in last_seen:  # this step began in an earlier block
                    seen = np.concatenate([last_seen[k], seen], axis=1)
                if seen.size:
                    last_seen[k] = seen[:, -1:].copy()
                if len(seen) and seen.shape[1] > 1:
                    yield k, complete_frames(seen, gap * ensemble.dt)
            done += block.shape[1] - 1


def edges_for(ensemble: Ensemble, views: Sequence[View]) -> list[Floats]:
    """Each view's partition. One that depends on the data costs a pass over them."""
    largest = np.zeros(len(views))
    samples: dict[int, Floats] = {}
    if any(view.basis.span is None or view.basis.partition == "adaptive" for view in views):
        for k, frames in observe(ensemble, views):
            largest[k] = max(largest[k], largest_distance(frames))
            if views[k].basis.partition == "adaptive" and k not in samples:
                samples[k] = distances_within(frames, largest[k])[0]
    return [
        partition_edges(
            view.basis, len(view.trajectories), view.basis.span or (0, top), samples.get(k)
        )
        for k, (view, top) in enumerate(zip(views, largest * (1 + 1e-12), strict=True))
    ]


def equations_for(
    ensemble: Ensemble, views: Sequence[View], edges: Sequence[Floats] | None = None
) -> list[NormalEquations]:
    partitions = zip(views, edges or edges_for(ensemble, views), strict=True)
    assemblers = [Assembler([Pair(own, 1, view.basis.degree)]) for view, own in partitions]
    for k, frames in observe(ensemble, views):
        assemblers[k].add(frames)
    return [assembler.equations for assembler in assemblers]


def paper_kernel(equations: NormalEquations, tail: float, observed_steps: int) -> Pieces:
    """Algorithm 1's φ, without the last `tail` pair-tracks."""
    fitted = least_squares(equations, [1.0], tail_pairs(tail, observed_steps))
    term = fitted.term
    assert isinstance(term, Pair)
    return Pieces(term.edges, equations.mean_particles * term.pieces(fitted.coefficients)[0, 0])


def kernels_for(
    ensemble: Ensemble, views: Sequence[View], assemble: Assembly = equations_for
) -> list[Pieces]:
    return [
        paper_kernel(equations, view.basis.tail, view.steps // view.gap)
        for view, equations in zip(views, assemble(ensemble, views), strict=True)
    ]
