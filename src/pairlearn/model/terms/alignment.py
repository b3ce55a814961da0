"""Alignment: Σ_j g(r_ij) (v_j − v_i), a pull towards the neighbours' velocities."""

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.neighbours import Neighbours
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial


class Alignment(Radial):
    """g is a rate. A neighbour whose velocity is not known adds nothing."""

    name = "alignment"
    uses_velocity = True

    def vectors(self, state: State, near: Neighbours) -> Floats:
        assert state.velocities is not None
        apart = state.velocities.take(near.other, axis=0)
        apart -= np.repeat(state.velocities, np.diff(near.start).astype(int), axis=0)
        if np.isnan(state.velocities).any():
            apart[np.isnan(apart)] = 0
        return apart
