"""What a fit found, as plain data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.inference.diagnostics import FitWarning
from pairlearn.inference.residuals import dynamics_of
from pairlearn.inference.solvers import Fitted
from pairlearn.model.checks import Floats, InputError, numbers
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames
from pairlearn.model.pieces import Pieces
from pairlearn.model.terms.pair import Pair

Z_95 = 1.959963984540054


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The fields of `pairlearn.Estimate`, which documents those that are public."""

    sigma: float
    sigma_by_type: dict[str, float]
    localisation_noise: float
    step_correlation: float
    scheme: str
    types: tuple[str, ...]
    warnings: tuple[FitWarning, ...]
    notes: tuple[str, ...]
    dim: int
    dt: float
    particles: float
    trajectories: int
    tracks: int
    frames: int
    rows: int
    flow_removed: bool

    parts: dict[str, Fitted]  # by the term's name
    start: Frames  # one frame of the data, for simulations to start from
    sample: Frames | None = None

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.parts)

    @property
    def pair(self) -> Pair:
        term = self.parts["pair"].term
        assert isinstance(term, Pair)
        return term

    @property
    def cutoff(self) -> float:
        return self.pair.cutoff

    @property
    def dynamics(self) -> Dynamics:
        sigmas = np.array([self.sigma_by_type[name] for name in self.types])
        return dynamics_of(list(self.parts.values()), sigmas)

    def __call__(self, r: ArrayLike, on: object = None, by: object = None) -> Floats:
        """φ at `r`."""
        pieces = self.pair.pieces(self.parts["pair"].coefficients)[self.indices(on, by)]
        return self.particles * Pieces(self.pair.edges, pieces)(_distances(r))

    def band(self, r: ArrayLike, on: object = None, by: object = None) -> tuple[Floats, Floats]:
        """The lower and upper ends of the pointwise 95% band for φ at `r`.

        Past the cutoff both are zero: that is the model's assumption, not a finding.
        """
        (moved, neighbour), at = self.indices(on, by), _distances(r)
        _, lower, upper = with_band(
            self.parts["pair"], moved, self.pair.basis_at(at.ravel(), neighbour)
        )
        return self.particles * lower.reshape(at.shape)[()], self.particles * upper.reshape(
            at.shape
        )[()]

    def indices(self, on: object, by: object) -> tuple[int, int]:
        if on is None and by is None and len(self.types) == 1:
            return 0, 0
        if str(on) not in self.types or str(by) not in self.types:
            raise InputError(f"give on= and by=, each one of {list(self.types)}")
        return self.types.index(str(on)), self.types.index(str(by))


def with_band(part: Fitted, on: int, basis: Any) -> tuple[Floats, Floats, Floats]:
    """`basis @ coefficients`, and its pointwise 95% band, widened if need be to hold it."""
    value, centre = basis @ part.coefficients[on], basis @ part.centre[on]
    blocks = (basis[at : at + 4096] for at in range(0, max(len(value), 1), 4096))
    variance = np.concatenate([(one * (one @ part.covariance[on])).sum(axis=1) for one in blocks])
    half = Z_95 * np.sqrt(np.maximum(variance, 0))
    return value, np.minimum(centre - half, value), np.maximum(centre + half, value)


def _distances(r: ArrayLike) -> Floats:
    at = numbers("distances", r)
    if not (at >= 0).all():
        raise InputError("distances must be zero or more, and not NaN")
    return at
