"""Alignment: Σ_j g(r_ij) (v_j − v_i), a pull towards the neighbours' velocities."""

import math

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.neighbours import Neighbours, axes_of
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Quantity, Table
from pairlearn.model.terms.wording import Sentence, span, stretches
from pairlearn.runtime.compiling import compiled


class Alignment(Radial):
    """g is a rate. A neighbour whose velocity is not known adds nothing."""

    name = "alignment"
    uses_velocity = True
    wander = 5.0  # g has no hard core, so its roughness varies less with r than a force's does
    phrase = "an alignment with the neighbours' velocities"
    quantity = Quantity("rate", "rate of alignment", (0, -1))

    def vectors(self, state: State, near: Neighbours) -> Floats:
        assert state.velocities is not None
        return _relative(axes_of(state.frames), near.start, near.other, state.velocities)

    def caption(self, order: int, thermal: bool) -> str:
        return (
            "The rate at which a particle takes on the velocity of one neighbour, "
            "with its 95% band."
        )

    def sentence(self, table: Table) -> Sentence:
        if not (found := stretches(table, self.variable, self.quantity)):
            return Sentence("")
        _, sign, start, end = max(found)
        verb = "align with" if sign > 0 else "turn away from the heading of"
        return Sentence(f"{verb} neighbours at distances {span(start, end, self.variable)}")


@compiled
def _relative(axes: tuple[int, ...], start: Integers, other: Integers, own: Floats) -> Floats:
    apart = np.empty((len(other), len(axes)))
    for row in range(len(start) - 1):
        for entry in range(start[row], start[row + 1]):
            for axis in range(len(axes)):
                value = own[other[entry], axis] - own[row, axis]
                apart[entry, axis] = 0.0 if math.isnan(value) else value
    return apart
