"""Schemes: at which frames the parts of an estimating equation are taken.

For each basis function F_p, a fit solves

    Σ_steps F_p(instrument) · (response − Δt · drift) = 0.

The response is a step of the position, or at order 2 of the velocity. The drift is a weighted mean
over the frames that the response spans: a quadrature rule. The instrument is a state of the same
particle that is so early that the response's noise cannot have moved it. This is the method of
instrumental variables. Under Euler's scheme it reduces to ordinary least squares.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    """A quadrature rule and a lag, with what the equations need to know of the noise."""

    name: str
    regressor: tuple[float, ...]  # the drift's weights on the frames that the response spans
    lag: int = 0  # the instrument is taken so many frames before the response begins
    correlations: tuple[float, ...] = ()  # of the noise in responses 1, 2, ... frames apart
    # If the noise has a slow part, each type's (decay, gain): that part's correlation over one
    # frame, and the gain of the Kalman filter that predicts it. See `filtering.py`.
    memory: tuple[tuple[float, float], ...] = ()
    # At order 2, the instrument's velocity is averaged over so many steps, to reduce its error.
    baseline: int = 1
    # If the noise differs by type or with Δt, its autocovariances replace `correlations`. They are
    # a flattened (types, 3, 4) array: for the lags 0, 1 and 2, the coefficients of a cubic in 1/Δt.
    covariances: tuple[float, ...] = ()
    position_error: float = 0.0  # the sd of a coordinate. At order 2 it makes a heading uncertain

    @property
    def order(self) -> int:
        """1 if the response is a change of position, and 2 if it is a change of velocity."""
        return len(self.regressor) - 1

    @property
    def span(self) -> int:
        """The number of steps from the instrument to the end of the response."""
        return self.lag + self.order

    @property
    def form(self) -> tuple[object, ...]:
        """The scheme's structure, without the noise's numbers, for comparing two schemes."""
        return self.name, self.regressor, self.lag, bool(self.memory), bool(self.covariances)

    @property
    def settling(self) -> int:
        """The number of frames in which the filter's start decays by a factor e; 0 if no filter."""
        return max((round(1 / (1 - decay + gain)) for decay, gain in self.memory), default=0)

    @property
    def least_squares(self) -> bool:
        """Whether the fit is ordinary least squares: the instrument is the regressor, and V = A."""
        white_noise = not (self.lag or self.correlations or self.memory)
        return white_noise and self.regressor == EULER.regressor

    def weights(self, uses_velocity: bool) -> tuple[float, ...]:
        """The quadrature weights that average a force over the frames of one observed change.

        They are the scheme's own, `regressor`, unless the force `uses_velocity`. Such a force is an
        acceleration, and is taken at the middle of three frames, which alone has a central
        velocity.
        """
        return (0.0, 1.0, 0.0) if uses_velocity else self.regressor


EULER = Scheme("euler", (1.0, 0.0))
TRAPEZOID = Scheme("trapezoid", (0.5, 0.5))
LAGGED = Scheme("lagged", (0.5, 0.5), lag=1)
SCHEMES = {scheme.name: scheme for scheme in (EULER, TRAPEZOID, LAGGED)}
# This only labels the equations of unlinked snapshots, which have no steps in them.
SNAPSHOTS = Scheme("snapshots", TRAPEZOID.regressor)
# This only labels the equations of a film of densities.
DENSITY = Scheme("density", TRAPEZOID.regressor)
# Numerov's weights make the second difference exact to fourth order in Δt.
NUMEROV = Scheme("numerov", (1 / 12, 10 / 12, 1 / 12), correlations=(0.25,))
LAGGED_NUMEROV = Scheme("lagged numerov", NUMEROV.regressor, lag=1, correlations=(0.25,))
