"""The noise of a film's equations, as their residuals show it, and the filter that whitens it.

Counting noise and a camera's noise are new in every frame, so they enter two successive steps with
opposite signs. The particles' own random motion adds up from step to step, and so does noise in the
drift. Each test function's residuals are therefore the steps of a random walk that is seen with
errors: the local level model. Its Kalman filter turns them into independent innovations.

The ratio of the two variances is fitted by maximum likelihood, for each shell of wavenumbers. The
innovations are then transformed back to space, where their variance follows the density.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from pairlearn.inference.densities.mesh import along_axes
from pairlearn.inference.densities.weak_form import Moments
from pairlearn.model.checks import Floats, Integers

# The trial values of the errors' share in the variance of a step, from none to nearly all.
_ERROR_SHARES = 1 - np.geomspace(1, 1e-6, 19)
_PLAUSIBLE = 2.0  # of the shares within so much log-likelihood of the best, the least is taken
_SHELL_GROWTH = 1.25  # in the wavenumber, from one shell to the next
_FEWEST_IN_SHELL = 6  # test functions
# The grid and the splines leave errors even in a film without noise, of about this fraction of its
# change. They are larger if the crowd meets an edge, where its density is not smooth.
_PRECISION, _PRECISION_AT_EDGES = 1e-3, 1e-2
_ROUNDING = 1e-9  # of the largest moment
# The widths over which the local variance is averaged: in steps, and by the dimension in places.
_BLUR_IN_TIME, _BLUR_IN_SPACE = 2.5, {1: 2.5, 2: 1.0, 3: 0.7}
# This fraction of the variance within the crowd is added everywhere. What an empty place seems to
# hold has leaked from the crowd, and must not be given a large weight.
_LEAST_VARIANCE = 0.1
_MOST_PERSISTENCE = 30.0  # steps, over which the residuals' correlation is counted


def shells_of(wavenumbers: Floats) -> Integers:
    """Number the test functions by shells of similar wavenumber, from the longest waves."""
    ordered = np.sort(wavenumbers)
    limits, first = list[float](), 0
    while True:
        least = ordered[min(first + _FEWEST_IN_SHELL, len(ordered)) - 1]
        limit = max(least, _SHELL_GROWTH * ordered[first]) * (1 + 1e-9)
        first = int(ordered.searchsorted(limit, "right"))
        if len(ordered) - first < _FEWEST_IN_SHELL:
            return np.searchsorted(limits, wavenumbers)
        limits.append(limit)


def shell_means(shells: Integers, values: Floats) -> Floats:
    """Average `values` (any, functions) over all but the last axis, and then within each shell."""
    means = values.reshape(-1, len(shells)).mean(axis=0)
    return np.bincount(shells, means) / np.bincount(shells)


def _filter_coefficients(error_share: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For one step after another, the gain on the last innovation, and the sd of the new one.

    A step has the variance 1, of which the errors have this share, so successive steps have the
    covariance −share / 2. This is the recursion of that tridiagonal matrix's Cholesky factor.
    """
    gain = np.zeros_like(error_share)
    while True:
        sd = np.sqrt(1 - gain**2)
        yield gain, sd
        gain = error_share / (2 * sd)


def innovations(steps: Iterable[Floats], error_share: Floats) -> Iterator[Floats]:
    """Filter a series of `steps` into independent innovations that have the variance of a step."""
    last: Floats | float = 0.0
    for step, (gain, sd) in zip(steps, _filter_coefficients(error_share), strict=False):
        innovation = last = (step + gain * last) / sd
        yield innovation


class Noise(NamedTuple):
    """The noise of the equations of one clip."""

    shells: Integers
    error_share: Floats  # (functions,)
    scale: Floats  # (functions,) the sd of a step
    to_space: list[Floats]  # for each axis, the orthogonal matrix from waves to places
    variance: Floats  # (steps, places) of the innovations, about 1 on average
    weights: Floats  # (steps, places) of the innovations in the equations

    @classmethod
    def of(cls, moments: Moments, residuals: Floats) -> "Noise":
        """Fit the noise to the `residuals` (steps, interleaved films, functions) of a trial fit.

        Interleaved films share the particles' own motion, and their equations are added. So the
        noise is measured on the sum of their residuals.
        """
        clip, shells = moments.clip, shells_of(moments.wavenumbers)
        summed = residuals.sum(axis=1) / np.sqrt(residuals.shape[1])
        least = _least_variance(moments, shells, len(summed))
        error_share = _likeliest_shares(summed, shells, least)[shells]
        filtered = np.array(list(innovations(summed, error_share)))
        variances = shell_means(shells, filtered**2) + least
        # An error of the model persists, so the filter leaves a correlation. That raises the
        # variance of a sum over time, as in an autoregression of the first order.
        products = shell_means(shells, filtered[1:] * filtered[:-1])
        correlation = np.clip(products / variances, 0, 1 - 2 / _MOST_PERSISTENCE)
        persistence = (1 + correlation) / (1 - correlation)
        each = zip(clip.mesh, clip.waves, strict=True)
        to_space = [axis._replace(cells=count).waves(count).T for axis, count in each]
        standard = (filtered / np.sqrt(variances[shells])).reshape(-1, *clip.waves)
        squares = along_axes(to_space, standard) ** 2 + np.mean(least / variances[shells])
        local = gaussian_filter1d(squares, _BLUR_IN_TIME, axis=0)
        # The weights are smoother, so that they hardly depend on the noise that they weigh.
        smooth = gaussian_filter(local, (0, *[_BLUR_IN_SPACE[len(to_space)]] * len(to_space)))
        usual = np.mean(smooth**2) / smooth.mean()
        weights = 1 / (smooth.reshape(len(local), -1) + _LEAST_VARIANCE * usual)
        scale = np.sqrt(variances * persistence)[shells]
        return cls(shells, error_share, scale, to_space, local.reshape(weights.shape), weights)

    @property
    def walk(self) -> Floats:
        """For each shell, about the sd that a step adds to a sum over the whole clip."""
        variance = 1 - self.error_share + self.error_share / len(self.variance)
        return shell_means(self.shells, self.scale * np.sqrt(variance))

    def filtered(self, steps: Iterable[Floats]) -> Iterator[Floats]:
        """The innovations of some `steps`, each (any, functions), in units of the noise."""
        return (innovation / self.scale for innovation in innovations(steps, self.error_share))

    def chi_squared(self, residuals: Floats) -> float:
        """The weighted sum of squares of some `residuals` (steps, interleaved films, functions)."""
        squares = self.in_space(np.array(list(self.filtered(residuals)))) ** 2
        return float(np.sum(squares.sum(axis=1) * self.weights))

    def in_space(self, series: Floats) -> Floats:
        """Transform a `series` from the test functions to as many places."""
        waves = [len(matrix) for matrix in self.to_space]
        return along_axes(self.to_space, series.reshape(-1, *waves)).reshape(series.shape)


def _least_variance(moments: Moments, shells: Integers, steps: int) -> float:
    """The variance of a step's residual that stands for the errors of the model itself.

    Those errors are a fraction of the film's change, and do not average out over the `steps`. The
    change is measured across several frames, so that little of it is noise.
    """
    values = moments.values
    lag = max(len(values) // 10, 1)
    changes = shell_means(shells, (values[lag:] - values[:-lag]) ** 2) * (len(values) / lag) ** 2
    precision = _PRECISION_AT_EDGES if moments.form.meets_edge else _PRECISION
    return float(precision**2 * changes.max() / steps + (_ROUNDING * np.abs(values).max()) ** 2)


def _likeliest_shares(residuals: Floats, shells: Integers, least_variance: float) -> Floats:
    """For each shell, the errors' share in the variance of the `residuals` (steps, functions).

    The likelihood is Gaussian, with each shell's variance at its best value. It hardly tells a slow
    random walk from none, so the largest walk that is plausible is taken. The `least_variance` is
    then added to the walk, since the errors of a grid do not cancel between steps.
    """
    shares, steps = _ERROR_SHARES[:, None], len(residuals)
    squares = reduce(np.add, (innovation**2 for innovation in innovations(residuals, shares)))
    variances = np.array([shell_means(shells, row) for row in squares]) / steps
    log_sds = sum(np.log(sd) for _, sd in islice(_filter_coefficients(shares), steps))
    per_function = -steps * np.log(variances + _ROUNDING * least_variance) / 2 - log_sds
    log_likelihood = per_function * np.bincount(shells)
    is_plausible = log_likelihood >= log_likelihood.max(axis=0) - _PLAUSIBLE
    best = is_plausible.argmax(axis=0)
    variance = variances[best, np.arange(len(best))]
    return _ERROR_SHARES[best] * variance / (variance + least_variance)
