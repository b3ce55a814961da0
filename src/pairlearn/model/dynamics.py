"""A model of motion: a sum of terms, plus noise."""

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

_BATCH_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dx = drift dt + σ dB at order 1, and dv = drift dt + σ dB at order 2."""

    terms: tuple[Term, ...]
    coefficients: tuple[Floats, ...]  # for each term, (types, size)
    sigmas: Floats  # for each type
    order: int = 1
    profile: Profile | None = None  # how the noise varies
    swimming: Swimming | tuple[Swimming | None, ...] | None = None  # for all types, or for each

    @property
    def swimming_of_types(self) -> tuple[Swimming | None, ...]:
        if self.swimming is None or isinstance(self.swimming, Swimming):
            return (self.swimming,) * len(self.sigmas)
        return self.swimming

    def drift(self, state: State) -> Floats:
        """The sum of the terms."""
        drift = np.zeros_like(state.frames.positions)
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            drift += term.effect(state, coefficients).drift
        return drift


def over_states(
    work: Callable[[State], Value], frames: Frames, velocities: Floats | None = None
) -> list[Value]:
    """`work` on successive runs of the frames, each small enough for its neighbours."""

    def one(cut: tuple[int, int]) -> Value:
        rows = slice(frames.start[cut[0]], frames.start[cut[1]])
        return work(State(frames.stills(*cut), None if velocities is None else velocities[rows]))

    if len(frames.kind) <= _BATCH_ROWS // 4:
        return [work(State(frames, velocities))]
    rows = _BATCH_ROWS if frames.sizes.max() < 500 else _BATCH_ROWS // 4
    return list(thread_map(one, list(pairwise(batches(frames, rows)))))


def for_each_row(
    work: Callable[[State], Floats], frames: Frames, velocities: Floats | None = None
) -> Floats:
    parts = over_states(work, frames, velocities)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
