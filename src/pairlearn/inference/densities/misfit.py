"""How much of a film's change the equation leaves unexplained, beyond any noise.

Noise of every kind is independent between two stretches of time that share no frame, whereas an
error of the model persists. So the product of the residuals of neighbouring stretches estimates the
square of that error without bias, and needs no model of the noise.
"""

from collections.abc import Sequence

import numpy as np

from pairlearn.inference.densities.equations import changes_of, residuals_of
from pairlearn.inference.densities.weak_form import Moments
from pairlearn.inference.statistics import Deviation
from pairlearn.model.checks import Floats

_STRETCHES = 10
_LONG_WAVES = 1 / 3  # of the largest wavenumber. The shorter waves hold more noise than change


def long_waves(moments: Moments) -> np.ndarray:
    """Flag the test functions in which a film is compared with the model."""
    return moments.wavenumbers <= _LONG_WAVES * moments.wavenumbers.max()


def misfit_of(clips: Sequence[Moments], unknowns: Floats) -> Deviation:
    """The persistent residual of the model with these `unknowns`, as a fraction of the change."""
    error = change = variance = 0.0
    for moments in clips:
        used = long_waves(moments)
        steps = residuals_of(moments, unknowns, 1)[:, 0, used]
        residuals = _by_stretch(steps)
        changes = _by_stretch(changes_of(moments, 1)[:, 0, used])
        error += np.sum(residuals[1:] * residuals[:-1])
        change += np.sum(changes[1:] * changes[:-1])
        noise = np.mean(np.diff(residuals, axis=0) ** 2, axis=0) / 2
        variance += (len(residuals) - 1) * noise @ noise * _redundancy(steps)
    if error <= 0:
        return Deviation(0.0, 0.0)
    size = np.sqrt(error / max(change, error))
    return Deviation(float(size), float(error / np.sqrt(variance + 1e-300)))


def _redundancy(steps: Floats) -> float:
    """The factor by which the waves' shared noise raises the variance of a sum of products.

    It is tr C² over its value for independent waves, for the covariance C of the `steps`' noise.
    That noise lies where the crowd is, so the waves of a small clump share much of it.
    """
    noise = np.diff(steps, axis=0)[::3]  # these have no frame in common
    products = (noise @ noise.T)[np.triu_indices(len(noise), 1)]
    if_independent = np.sum(np.mean(noise**2, axis=0) ** 2)
    return max(float(products @ products / (len(products) * if_independent + 1e-300)), 1.0)


def _by_stretch(steps: Floats) -> Floats:
    """Add up the `steps` in each of a few stretches, with one step left out between them.

    The sum is tapered, so that it averages the noise of all the frames, and not of the two ends.
    """
    length = max(len(steps) // _STRETCHES - 1, 1)
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    firsts = range(0, len(steps) - length + 1, length + 1)
    return np.array([taper @ steps[first : first + length] for first in firsts])
