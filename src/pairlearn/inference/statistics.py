"""The one level of evidence that a fit asks for, and small statistical tests."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri, stdtr

from pairlearn.model.checks import Floats, Integers

# The log Bayes factor that any part of a model must gain to be kept: odds of 400 to 1. A fit asks
# about ten such questions, so few fits err in any.
LEVEL = 6.0
SIGNIFICANT = float(np.sqrt(2 * LEVEL))  # the same level for one number: 3.5 standard errors
# Instrumental variables give an error to a group's share of the information. A share is trusted
# only if it is at least so many times that error.
TRUSTED_SHARE_IN_ERRORS = 3

_FEWEST_IN_CELL = 12  # values, for their mean to be about normal
_OUTLIER = 1e-7  # normal noise gives a larger value with less than this probability


class Deviation(NamedTuple):
    """How far something that was measured departs from what the model expects."""

    size: float
    z: float  # in standard errors

    def beyond(self, size: float, z: float = SIGNIFICANT) -> bool:
        """Whether the deviation exceeds `size`, and is also too large for chance."""
        return abs(self.size) > size and abs(self.z) > z


def dots(first: Floats, second: Floats) -> Floats:
    """The scalar product of each row of `first` with the same row of `second`."""
    total = first[:, 0] * second[:, 0]  # for so few columns, a loop is faster than einsum
    for axis in range(1, first.shape[1]):
        total += first[:, axis] * second[:, axis]
    return total


def sums_of_earlier(
    values: Floats, age: Integers, first: int, last: int
) -> tuple[Floats, Integers]:
    """For each step, the sum of its track's `values` from `first` to `last` steps before it.

    The steps are in order along each track, and `age` counts those before each. The second result
    is the number of values in each sum, which is smaller near the start of a track.
    """
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    index = np.arange(len(values))
    start = index - np.minimum(last, age)
    stop = np.maximum(index - first + 1, start)
    return running.take(stop, axis=0) - running.take(start, axis=0), stop - start


def effective_count(sizes: np.ndarray) -> float:
    """How many equal parts would average as well as parts of these `sizes` (Kish's formula)."""
    return float(sizes.sum() ** 2 / max(sizes @ sizes, 1e-300))


def mean_of(values: Floats) -> Deviation:
    """The mean of independent `values`, tested against zero. Their variances may differ."""
    norm = np.linalg.norm(values)
    if norm == 0:
        return Deviation(0.0, 0.0)
    return Deviation(float(values.mean()), float(values.sum() / norm))


def z_of(chi_square: float, freedom: float) -> float:
    """The normal deviate that is as unlikely as this χ², by Wilson and Hilferty's cube root."""
    if freedom <= 0:
        return 0.0
    variance = 2 / (9 * freedom)
    return float((np.cbrt(chi_square / freedom) - 1 + variance) / np.sqrt(variance))


def z_of_student(t: float, freedom: float, tests: int = 1) -> float:
    """Return the normal deviate that is as unlikely as |t|, the largest of so many `tests`.

    `t` has Student's distribution with `freedom` degrees of freedom. Its probability is multiplied
    by the number of tests, which is Bonferroni's correction.
    """
    if freedom <= 0:
        return 0.0
    tail = tests * stdtr(freedom, -abs(t))
    return float(-ndtri(np.clip(tail, 1e-300, 0.5)))


def beyond_chance(ratio: float, freedom: float) -> float:
    """The `ratio` of a measured variance to the expected variance, or 1 if chance explains it.

    The test is the χ² test at the level of 1%, with these degrees of `freedom`.
    """
    return float(ratio) if ratio * freedom > chdtri(freedom, 0.01) else 1.0


def between_cells(cells: Integers, values: Floats, widening: float = 1.0) -> Deviation:
    """Test whether vectors have the mean zero in every cell (bin), and measure how far they do not.

    `values` has the shape (n, k), and `cells` gives the bin of each row. Bins with few rows are
    left out. Returns the root mean square of the bins' means, less what chance adds, and the χ²
    test's normal deviate. `widening` is the factor by which correlations between the rows raise the
    variance of a sum.
    """
    counts = np.bincount(cells)
    used = counts >= _FEWEST_IN_CELL
    if not used.any():
        return Deviation(0.0, 0.0)
    sums = np.array([np.bincount(cells, column)[used] for column in values.T])
    variances = widening * np.array([np.bincount(cells, column**2)[used] for column in values.T])
    excess = np.sum((sums**2 - variances) / counts[used]) / counts[used].sum()
    varies = variances > 0
    z = z_of(np.sum(sums[varies] ** 2 / variances[varies]), int(varies.sum()))
    return Deviation(float(np.sqrt(max(excess, 0))), max(z, 0.0))


def rare_energy(dim: int, probability: float) -> float:
    """The mean square of `dim` standard normal variables that is exceeded with this probability."""
    return float(chdtri(dim, probability) / dim)


def trimmed_variance(energy: Floats, dim: int, believed: np.ndarray | bool = False) -> float:
    """The variance of normal noise, measured without its outliers.

    Each entry of `energy` is the mean square of one vector's `dim` components. Entries that are
    marked as `believed` count even if they are outliers. The search starts from the variance that
    the 90th percentile implies, which outliers hardly change.
    """
    limit = rare_energy(dim, _OUTLIER)
    variance = float(energy.sum() / max(len(energy), 1))
    if energy.max(initial=0) <= limit * variance:
        return variance
    variance = float(np.quantile(energy, 0.9) / rare_energy(dim, 0.1)) or variance
    for _ in range(4):
        variance = float(energy[(energy <= limit * variance) | believed].mean()) or variance
    return variance
