"""Alignment: the acceleration Σ_j g(r_ij) (v_j − v_i), towards the neighbours' velocities.

This is the coupling of the Cucker-Smale model of flocking, with a rate g that is fitted.
"""

import math

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.neighbours import Neighbours, axes_of
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Quantity, Table
from pairlearn.model.terms.wording import Sentence, listed, main_sign, neighbours, span, stretches
from pairlearn.runtime.compiling import compiled

_VERBS = {1: "align with", -1: "turn away from the heading of"}  # by the sign of the rate


class Alignment(Radial):
    """The coefficients are the rate g at the knots. An unknown velocity adds nothing."""

    name = "alignment"
    uses_velocity = True
    wander = 5.0  # g has no hard core, so its roughness varies less with r than a force's does
    phrase = "an alignment with the neighbours' velocities"
    quantity = Quantity("rate", "rate of alignment", (0, -1))

    def vectors(self, state: State, near: Neighbours) -> Floats:
        """v_j − v_i for each entry of `near`."""
        assert state.velocities is not None
        return _relative_velocities(axes_of(state.frames), near.start, near.other, state.velocities)

    def caption(self, order: int, thermal: bool) -> str:
        return (
            "The rate at which a particle takes on the velocity of one neighbour, "
            "with its 95% band."
        )

    def sentence(self, table: Table) -> Sentence:
        """Say, for the report, at which distances the particles align, or turn away.

        `table` holds the fitted rate of alignment and its 95% interval against the distance. The
        clause follows "The particles".
        """
        whom = neighbours(table)
        clauses = [
            f"{_VERBS[sign]} {whom} at distances {span(start, end, self.variable)}"
            for _, sign, start, end in stretches(table, self.variable, self.quantity)
        ]
        if clauses:
            return Sentence(listed(clauses))
        sign = main_sign(table, self.quantity)
        return Sentence(
            f"respond to the velocities of {whom}: they mainly {_VERBS[sign]} them, though that is "
            "not clear at any one distance"
        )


@compiled
def _relative_velocities(
    axes: tuple[int, ...], start: Integers, other: Integers, velocities: Floats
) -> Floats:
    """Each neighbour's velocity relative to its particle, v_j − v_i, of shape (entries, d).

    The neighbours of the particle i are other[start[i]:start[i + 1]]. Where a velocity is unknown
    (NaN), the result is 0.
    """
    relative = np.empty((len(other), len(axes)))
    for row in range(len(start) - 1):
        for entry in range(start[row], start[row + 1]):
            for axis in range(len(axes)):
                value = velocities[other[entry], axis] - velocities[row, axis]
                relative[entry, axis] = 0.0 if math.isnan(value) else value
    return relative
