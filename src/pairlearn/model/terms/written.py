"""Terms from functions that a user wrote, for the simulator. Each has one coefficient, of 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.kernels import Kernel, values_of
from pairlearn.model.state import State
from pairlearn.model.terms.term import Effect, Features, Term


@dataclass(frozen=True, eq=False)
class Written(Term):
    """`drift` maps a state to the (rows, d) array that this term adds."""

    drift: Callable[[State], Floats]

    @property
    def size(self) -> int:
        return 1

    def features(self, state: State) -> Features:
        return Features.of(np.zeros(1, int), self.drift(state)[:, None])

    def effect(self, state: State, coefficients: Floats) -> Effect:
        return Effect(self.drift(state), np.zeros(len(state.frames.kind)))


def between_pairs(g: Kernel, of_velocities: bool = False, cutoff: float = 1e150) -> Written:
    """Σ_j g(r_ij) (x_j − x_i), or the same of the velocities."""

    def drift(state: State) -> Floats:
        near, rows = state.neighbours(cutoff), len(state.frames.kind)
        own, vectors = np.repeat(np.arange(rows), np.diff(near.start).astype(int)), near.offset
        if of_velocities:
            assert state.velocities is not None
            vectors = state.velocities[near.other] - state.velocities[own]
        apart = near.distance > 0
        weights = np.where(apart, values_of(g, np.where(apart, near.distance, 1.0)), 0.0)
        return np.column_stack([np.bincount(own, weights * axis, rows) for axis in vectors.T])

    return Written(drift)


def along_velocity(h: Kernel) -> Written:
    """h(|v|) v / |v|."""

    def drift(state: State) -> Floats:
        assert state.velocities is not None
        speed = np.sqrt(np.einsum("ij,ij->i", state.velocities, state.velocities))
        return (values_of(h, speed) / np.where(speed > 0, speed, 1))[:, None] * state.velocities

    return Written(drift)


def of_position(field: Callable[[Floats], Floats]) -> Written:
    def drift(state: State) -> Floats:
        x = state.frames.positions
        try:
            return np.broadcast_to(np.asarray(field(x), dtype=float), x.shape)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(
                f"field must map positions of shape (n, {x.shape[1]}) to vectors of that shape: "
                f"{error}"
            ) from error

    return Written(drift)
