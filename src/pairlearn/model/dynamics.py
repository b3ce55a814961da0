"""A model of motion: a stochastic differential equation whose drift is a sum of terms.

    order 1 (overdamped Langevin):   dx = drift dt + σ dB
    order 2 (underdamped Langevin):  dv = drift dt + σ dB,  dx = v dt

B is a standard Brownian motion, independent for each particle and axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import batches
from pairlearn.model.noise import Profile, Swimming
from pairlearn.model.state import State
from pairlearn.model.terms.term import Term
from pairlearn.runtime.threads import thread_map

Value = TypeVar("Value")

# Terms are evaluated on about so many rows at a time, which bounds the neighbour lists' memory.
_BATCH_ROWS = 4096
# Frames of so many particles may have long neighbour lists, and are taken in smaller batches.
_LARGE_FRAME = 500


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The terms with their coefficients, and the noise."""

    terms: tuple[Term, ...]
    coefficients: tuple[Floats, ...]  # for each term, (types, size)
    sigmas: Floats  # for each type
    order: int = 1
    profile: Profile | None = None  # how the noise varies
    swimming: Swimming | tuple[Swimming | None, ...] | None = None  # for all types, or for each
    turning: float | None = None  # the rotational diffusion coefficient of measured headings

    @property
    def swimming_of_types(self) -> tuple[Swimming | None, ...]:
        """`swimming`, with one entry for each type."""
        if self.swimming is None or isinstance(self.swimming, Swimming):
            return (self.swimming,) * len(self.sigmas)
        return self.swimming

    def drift(self, state: State) -> Floats:
        """The sum of the terms at each row of `state`, of shape (rows, d)."""
        drift = np.zeros_like(state.frames.positions)
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            drift += term.effect(state, coefficients).drift
        return drift


def over_states(
    work: Callable[[State], Value], frames: Frames, velocities: Floats | None = None
) -> list[Value]:
    """Call `work` on successive runs of the frames, in parallel, and return its results in order.

    The runs are short, so that their lists of neighbours fit in memory. `work` gets each as a
    `State`: its positions, and its part of `velocities`. Those have a row for each sighting of a
    particle, and are needed only if the forces depend on them.
    """

    def work_on(span: tuple[int, int]) -> Value:
        first, stop = span
        rows = slice(frames.start[first], frames.start[stop])
        return work(
            State(frames.stills(first, stop), None if velocities is None else velocities[rows])
        )

    if len(frames.kind) <= _BATCH_ROWS // 4:
        return [work(State(frames, velocities))]
    batch_rows = _BATCH_ROWS if frames.sizes.max() < _LARGE_FRAME else _BATCH_ROWS // 4
    return list(thread_map(work_on, list(pairwise(batches(frames, batch_rows)))))


def for_each_row(
    work: Callable[[State], Floats], frames: Frames, velocities: Floats | None = None
) -> Floats:
    """Like `over_states`, for `work` that returns a value for each row. The results are joined."""
    parts = over_states(work, frames, velocities)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
