"""A learned kernel."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.inference.diagnostics import Doubt
from pairlearn.inference.solvers import Solution
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import Frames
from pairlearn.model.pieces import Pieces, legendre_at
from pairlearn.runtime.atomic import PathLike

_Z_95 = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Estimate:
    """φ as learned by `fit`: call it with distances. It is zero past `cutoff`.

    With several types, say which kernel: `on` is the type that is moved, `by` the neighbour's.
    """

    sigma: float
    localisation_noise: float  # the sd of the error in one coordinate
    scheme: str
    types: tuple[str, ...]
    warnings: tuple[Doubt, ...]  # each has a `code` and a `message`
    _solution: Solution = field(repr=False)
    _pairs: Floats = field(repr=False)  # (on, by, intervals): neighbours seen
    _snapshot: Frames = field(repr=False)  # one frame of the data, for simulations to start from
    _facts: dict[str, Any] = field(repr=False)  # the rest of summary.json

    @property
    def cutoff(self) -> float:
        return float(self._solution.edges[-1])

    def __call__(self, r: ArrayLike, on: object = None, by: object = None) -> Floats:
        """φ at `r`."""
        coefficients = self._solution.coefficients[self._pair(on, by)]
        return self._facts["particles"] * Pieces(self._solution.edges, coefficients)(_distances(r))

    def band(self, r: ArrayLike, on: object = None, by: object = None) -> tuple[Floats, Floats]:
        """The lower and upper ends of the pointwise 95% band for φ at `r`.

        Past the cutoff both are zero: that is the model's assumption, not a finding.
        """
        edges, _, centres, covariances = self._solution
        pair, at, scale = self._pair(on, by), _distances(r), self._facts["particles"]
        cell, values = legendre_at(edges, centres.shape[-1] - 1, at)
        variance = np.einsum("...i,...ij,...j->...", values, covariances[pair][cell], values)
        centre, half = Pieces(edges, centres[pair])(at), _Z_95 * np.sqrt(np.maximum(variance, 0))
        phi = self(at, on, by)
        return np.minimum(scale * (centre - half), phi), np.maximum(scale * (centre + half), phi)

    def save(self, path: PathLike) -> None:
        """Write an NPZ file for `pairlearn.load`."""
        from pairlearn.inference.storage import save

        save(self, path)

    def _pair(self, on: object, by: object) -> tuple[int, int]:
        if on is None and by is None and len(self.types) == 1:
            return 0, 0
        if str(on) not in self.types or str(by) not in self.types:
            raise InputError(f"give on= and by=, each one of {list(self.types)}")
        return self.types.index(str(on)), self.types.index(str(by))


def _distances(r: ArrayLike) -> Floats:
    at = np.asarray(r, dtype=float)
    if not (at >= 0).all():
        raise InputError("distances must be zero or more, and not NaN")
    return at
