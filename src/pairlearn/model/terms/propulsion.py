"""Propulsion: h(|v|) v / |v|, which is friction where h is negative."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.grid import Grid
from pairlearn.model.state import State
from pairlearn.model.terms.priors import Prior, smooth_curves
from pairlearn.model.terms.term import Effect, Features, Term


@dataclass(frozen=True, eq=False)
class Propulsion(Term):
    """The coefficients are the rate h(|v|) / |v| at the `speeds`: constant for plain friction."""

    name = "propulsion"
    uses_velocity = True

    speeds: Floats

    @property
    def size(self) -> int:
        return len(self.speeds)

    @property
    def _line(self) -> Grid:
        return Grid((self.speeds,), (False,))

    def basis_at(self, speeds: Floats) -> Any:
        """The sparse matrix from coefficients to the rate at `speeds`."""
        return self._line.interpolation(speeds[:, None])

    def features(self, state: State) -> Features:
        velocities, speed = _known(state)
        nodes, weights = self._line.corners(speed[:, None])
        return Features.of(nodes.T, weights.T[..., None] * velocities[:, None])

    def effect(self, state: State, coefficients: Floats) -> Effect:
        velocities, speed = _known(state)
        rate = np.choose(
            state.frames.kind, [np.interp(speed, self.speeds, c) for c in coefficients]
        )
        return Effect(rate[:, None] * velocities, np.zeros(len(speed)))

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """The rows in each interval of speed, for each type."""
        places = state.frames.kind.astype(int) * (self.size - 1) + features.column[::2]
        counts = np.bincount(places, durations > 0, types * (self.size - 1))
        return counts.astype(float).reshape(types, -1)

    def priors(self) -> list[Prior]:
        return smooth_curves(self.speeds)

    def stored(self) -> dict[str, Any]:
        return {"speeds": self.speeds}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Propulsion":
        return cls(Grid.restored({"knots0": arrays["speeds"], "periodic": [False]}).knots[0])


def _known(state: State) -> tuple[Floats, Floats]:
    """The velocities, with zero for one that is not known, and the speeds."""
    assert state.velocities is not None
    velocities = np.where(np.isnan(state.velocities), 0.0, state.velocities)
    return velocities, np.sqrt(np.einsum("ij,ij->i", velocities, velocities))
