"""Alignment: Σ_j g(r_ij) (v_j − v_i), a pull towards the neighbours' velocities."""

import math

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.neighbours import Neighbours, axes_of
from pairlearn.model.state import State
from pairlearn.model.terms.priors import Prior, smooth_curves
from pairlearn.model.terms.radial import Radial
from pairlearn.runtime.compiling import compiled

_WANDER = 5.0  # g has no hard core, so its roughness varies less with r than a force's does


class Alignment(Radial):
    """g is a rate. A neighbour whose velocity is not known adds nothing."""

    name = "alignment"
    uses_velocity = True

    def priors(self) -> list[Prior]:
        return smooth_curves(self.edges, self.types, _WANDER)

    def vectors(self, state: State, near: Neighbours) -> Floats:
        assert state.velocities is not None
        return _relative(axes_of(state.frames), near.start, near.other, state.velocities)


@compiled
def _relative(axes: tuple[int, ...], start: Integers, other: Integers, own: Floats) -> Floats:
    apart = np.empty((len(other), len(axes)))
    for row in range(len(start) - 1):
        for entry in range(start[row], start[row + 1]):
            for axis in range(len(axes)):
                value = own[other[entry], axis] - own[row, axis]
                apart[entry, axis] = 0.0 if math.isnan(value) else value
    return apart
