"""The pair force: Σ_j (φ(r_ij) / N) (x_j − x_i)."""

from pairlearn.model.checks import Floats
from pairlearn.model.neighbours import Neighbours
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial


class Pair(Radial):
    """The coefficients describe φ / N, so a pair's pull does not depend on who else is in view."""

    name = "pair"

    def vectors(self, state: State, near: Neighbours) -> Floats:
        return near.offset
