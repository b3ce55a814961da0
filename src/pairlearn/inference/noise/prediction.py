"""A filter that makes residuals white along each track, whatever their short correlations are.

Each value loses its best linear prediction from the few before it. The weights solve the
Yule-Walker equations for the measured autocorrelation: they are the rows of the inverse of its
Toeplitz matrix's Cholesky factor. Sums along a track then have the variance of independent terms.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.model.checks import Floats, Integers
from pairlearn.runtime.compiling import compiled

_LAGS = 16
_FLOOR = 1e-4  # of white noise, relative to the variance, so that no value is predicted perfectly


class PredictionFilter(NamedTuple):
    # The row n is for a step with n steps before it, and the column k for the value k steps back.
    weights: Floats

    @classmethod
    def of(cls, residuals: Residuals) -> "PredictionFilter":
        """The filter for the `innovations` of these residuals."""
        values = residuals.innovations[np.argsort(residuals.steps.chains[0], kind="stable")]
        chain = np.sort(residuals.steps.chains[0])
        products = np.zeros(_LAGS + 1)
        for lag in range(min(_LAGS + 1, len(chain))):
            earlier = slice(len(chain) - lag)
            is_same = chain[lag:] == chain[earlier]
            products[lag] = np.einsum("n,nd,nd", is_same, values[lag:], values[earlier])
        matrix = toeplitz(products / (products[0] or 1)) + _FLOOR * np.eye(_LAGS + 1)
        inverse = np.linalg.inv(np.linalg.cholesky(matrix))
        return cls(np.array([np.roll(row[::-1], n + 1) for n, row in enumerate(inverse)]))

    def __call__(self, values: Floats, steps: Steps) -> Floats:
        """Filter the `values` (steps, d) along the unbroken chains of their `steps`."""
        previous = np.full(len(steps) + 1, -1)  # the extra entry takes the chains' ends
        previous[steps.following] = np.arange(len(steps))
        return _filtered(values, previous, steps.chains[1], self.weights)


@compiled
def _filtered(values: Floats, previous: Integers, age: Integers, weights: Floats) -> Floats:
    """Each step's weighted sum of the `values` of itself and of up to `age` steps before it."""
    filtered = np.zeros_like(values)
    for step in range(len(values)):
        lags = min(age[step], len(weights) - 1)
        source = step
        for lag in range(lags + 1):
            for axis in range(values.shape[1]):
                filtered[step, axis] += weights[lags, lag] * values[source, axis]
            source = previous[source]
    return filtered
