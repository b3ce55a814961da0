"""Schemes: where in time the parts of a normal equation are taken.

For each basis function F_p, a fit solves Σ ⟨F_p(instrument), response − Δt · drift⟩ = 0. The
response is a step, the drift is a weighted mean over the step's ends, and the instrument is an
earlier state of the same particle, which the step's noise cannot have moved.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    name: str
    regressor: tuple[float, ...]  # the drift's weights on the frames that the response spans
    lag: int = 0  # how many frames before the first of those the instrument is taken
    correlations: tuple[float, ...] = ()  # of the noise in responses 1, 2, ... frames apart

    @property
    def order(self) -> int:
        return len(self.regressor) - 1

    @property
    def span(self) -> int:
        """The frames from the instrument to the response's end."""
        return self.lag + self.order

    @property
    def least_squares(self) -> bool:
        """Whether the instrument is the regressor, and the noise is white."""
        return self.regressor == EULER.regressor and not self.lag and not self.correlations


EULER = Scheme("euler", (1.0, 0.0))
TRAPEZOID = Scheme("trapezoid", (0.5, 0.5))
LAGGED = Scheme("lagged", (0.5, 0.5), lag=1)
SCHEMES = {scheme.name: scheme for scheme in (EULER, TRAPEZOID, LAGGED)}
