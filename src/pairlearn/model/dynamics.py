"""A model of motion: a sum of terms, plus noise."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import batches
from pairlearn.model.state import State
from pairlearn.model.terms.term import Effect, Term
from pairlearn.runtime.threads import thread_map

Value = TypeVar("Value")

_BATCH_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dx = (the sum of the terms) dt + σ dB."""

    terms: tuple[Term, ...]
    coefficients: tuple[Floats, ...]  # for each term, (types, size)
    sigmas: Floats  # for each type

    def effect(self, state: State) -> Effect:
        """The sum over the terms."""
        drift, stiffness = np.zeros_like(state.frames.positions), np.zeros(len(state.frames.kind))
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            own = term.effect(state, coefficients)
            drift += own.drift
            stiffness += own.stiffness
        return Effect(drift, stiffness)


def over_states(
    work: Callable[[State], Value], frames: Frames, velocities: Floats | None = None
) -> list[Value]:
    """`work` on successive runs of the frames, each small enough for its neighbours."""

    def one(cut: tuple[int, int]) -> Value:
        rows = slice(frames.start[cut[0]], frames.start[cut[1]])
        return work(State(frames.stills(*cut), None if velocities is None else velocities[rows]))

    if len(frames.kind) <= _BATCH_ROWS:
        return [work(State(frames, velocities))]
    return list(thread_map(one, list(pairwise(batches(frames, _BATCH_ROWS)))))


def effect_on(dynamics: Dynamics, frames: Frames, velocities: Floats | None = None) -> Effect:
    parts = over_states(dynamics.effect, frames, velocities)
    return parts[0] if len(parts) == 1 else Effect(*map(np.concatenate, zip(*parts, strict=True)))
