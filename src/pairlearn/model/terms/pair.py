"""The pair force: Σ_j (φ(r_ij) / N) (x_j − x_i)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.neighbours import Neighbours
from pairlearn.model.noise import ByPosition
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial


@dataclass(frozen=True, eq=False)
class Pair(Radial):
    """The coefficients describe φ / N, so a pair's pull does not depend on who else is in view.

    Where diffusion is slower, so is the response to a force, by Einstein's relation. With a
    `mobility`, φ is that at the mean diffusion coefficient.
    """

    name = "pair"

    mobility: ByPosition | None = None
    unforced: Floats | None = None  # φ / N at the edges if there is no force, where that is not 0

    def expected(self) -> Floats:
        if self.unforced is None or self.degree is not None:
            return super().expected()
        return np.tile(self.unforced, self.types)

    def vectors(self, state: State, near: Neighbours) -> Floats:
        if self.mobility is None:
            return near.offset
        each = np.repeat(self.mobility.variance(state), np.diff(near.start).astype(int))
        return near.offset * each[:, None]

    def stored(self) -> dict[str, Any]:
        return super().stored() | (self.mobility.stored() if self.mobility else {})

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Pair":
        mobility = ByPosition.restored(arrays) if "values" in arrays else None
        return replace(super().restored(arrays), mobility=mobility)
