"""The parts of one type's noise, fitted to its periodogram by Whittle's likelihood.

A residual, over √Δt, has at the lag k the covariance Σ amplitude × shape[k] / Δt^power, summed over
the parts. Each amplitude is zero or more. docs/deciding.md derives the shapes.
"""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from pairlearn.inference.noise.spectra import Periodogram
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats, Integers

LAGS, POWERS = 3, 4
_TIMES = np.geomspace(1.5, 1500, 6)  # of a slow velocity, in frames. A shorter one is blur
_MOST_ITERATIONS, _NEGLIGIBLE = 30, 0.01  # in log-likelihood


class Part(NamedTuple):
    cause: str  # parts of one cause are kept or dropped together
    shape: tuple[float, float, float]
    power: int
    axis: int | None = None  # the only one that it acts along

    def covariance(self, lags: Integers, dt: float) -> Floats:
        return np.append(self.shape, 0)[np.minimum(lags, LAGS)] / dt**self.power


_DIFFUSION = {1: Part("diffusion", (1, 0, 0), 0), 2: Part("diffusion", (2 / 3, 1 / 6, 0), 0)}
_ERRORS = {1: Part("camera", (2, -1, 0), 1), 2: Part("camera", (6, -4, 1), 3)}
_EXPOSURE = {1: Part("camera", (-2, 1, 0), 1), 2: Part("camera", (-2, 1, 0), 2)}
_SMOOTHING = Part("smoothing", (-2, 0, 1), 1)
# A force's misfit leaves such correlations too. Below these, the cause would bias nothing.
_SLIGHT = {"camera": 0.002, "axes": 0.01, "smoothing": 0.04, "velocity": 0.003, "anisotropy": 0.1}


def velocity_covariance(time: float, lags: Integers, dt: float) -> Floats:
    """Of the steps, over √Δt, of a velocity of unit variance that is forgotten in this `time`."""
    x = dt / time
    later = (np.expm1(-x) / x) ** 2 * np.exp(-x * (lags - 1.0))
    return dt * np.where(lags, later, 2 * (x + np.expm1(-x)) / x**2)


class TypeNoise(NamedTuple):
    diffusion: float  # σ², as a mean over the axes
    errors: Floats  # their variance along each axis. At order 1, net of what the exposure hides
    covariances: Floats  # (LAGS, POWERS) of all but the slow velocity, as a mean over the axes
    velocity: float = 0.0  # its variance along one axis
    time: float = np.inf  # in which that is forgotten

    def as_diffusion(self, dt: float) -> "TypeNoise":
        """With the velocity as a part of σ. The last lag holds all the later ones too."""
        spread, covariances = 2 * self.velocity * self.time, self.covariances.copy()
        near = self.velocity * velocity_covariance(self.time, np.arange(2), dt)
        covariances[:, 0] += *near, (spread - near[0]) / 2 - near[1]
        return TypeNoise(self.diffusion + spread, self.errors, covariances)


class _Fit(NamedTuple):
    log_likelihood: float
    causes: Collection[str]
    amplitudes: Floats  # for each part, and last for the slow velocity
    time: float


def fit_noise(data: Periodogram, order: int, dt: float, floor: float, slow: bool) -> TypeNoise:
    """Every part is fitted, and then each cause must earn its place. `slow` allows a velocity."""
    dim = data.power.shape[1]
    parts = [_DIFFUSION[order], _ERRORS[order], _EXPOSURE[order], *[_SMOOTHING] * (order == 1)]
    for axis in range(dim * (dim > 1)):
        parts.append(_ERRORS[order]._replace(cause="axes", axis=axis))
        parts.append(_DIFFUSION[order]._replace(cause="anisotropy", axis=axis))
    along = np.array([[part.axis in (None, axis) for axis in range(dim)] for part in parts])
    spectra = [
        np.outer(data.expected(p.covariance), on) for p, on in zip(parts, along, strict=True)
    ]
    cause_of = np.array([*(part.cause for part in parts), "velocity"])

    def fitted(causes: Collection[str], time: float) -> _Fit:
        velocity = np.repeat(data.expected(partial(velocity_covariance, time)), dim)
        columns = np.column_stack([*(one.ravel() for one in spectra), velocity])
        used, amplitudes = np.isin(cause_of, list(causes)), np.zeros(len(cause_of))
        value, amplitudes[used] = _maximise(data, columns[:, used], floor)
        return _Fit(value, causes, amplitudes, time)

    causes = set(cause_of[: None if slow else -1])
    best = max((fitted(causes, dt * time) for time in _TIMES[: None if slow else 1]), key=_value)
    sizes = [(np.abs(part.shape[1:]).max() or 1) / dt**part.power for part in parts] + [dt]
    while optional := sorted(set(best.causes) - {"diffusion"}):
        correlations = best.amplitudes * sizes / max(data.power.mean(), floor)
        slight = [one for one in optional if correlations[cause_of == one].max() < _SLIGHT[one]]
        fewer = (fitted(set(best.causes) - {one}, best.time) for one in slight or optional)
        simpler = max(fewer, key=_value)
        if not slight and simpler.log_likelihood < best.log_likelihood - LEVEL:
            break
        best = simpler
    if "velocity" in best.causes:
        near = np.clip(best.time * np.array([1 / 4, 4]), dt * _TIMES[0], dt * _TIMES[-1])
        search = minimize_scalar(
            lambda log_time: -fitted(best.causes, np.exp(log_time)).log_likelihood,
            bounds=np.log(near),
            options={"xatol": 0.02},
        )
        best = fitted(best.causes, float(np.exp(search.x)))
    return _collected(parts, along, best, order, floor)


def _value(fit: _Fit) -> float:
    return fit.log_likelihood


def _maximise(data: Periodogram, columns: Floats, floor: float) -> tuple[float, Floats]:
    """−Σ n (ln f + I / f) / 2 over the amplitudes a in f = columns @ a, by Fisher scoring."""
    power, counts = data.power.ravel() + floor, np.repeat(data.counts, data.power.shape[1])
    amplitudes = np.eye(columns.shape[1])[0] * (counts @ (power / columns[:, 0]) / counts.sum())
    spectrum = columns @ amplitudes  # diffusion alone, which every step must improve on
    value = -counts @ (np.log(spectrum) + power / spectrum) / 2
    for _ in range(_MOST_ITERATIONS):
        weights = np.sqrt(counts) / spectrum
        weighted = columns * weights[:, None]
        norms = np.linalg.norm(weighted, axis=0) + 1e-300
        step = nnls(weighted / norms, power * weights, maxiter=200)[0] / norms - amplitudes
        for tried in (amplitudes + step / 2**halvings for halvings in range(6)):
            new = np.maximum(columns @ tried, floor)
            if (gain := -counts @ (np.log(new) + power / new) / 2) > value:
                break
        if gain < value + _NEGLIGIBLE:
            break
        value, amplitudes, spectrum = gain, tried, new
    return float(value), amplitudes


def _collected(parts: list[Part], along: Floats, fit: _Fit, order: int, floor: float) -> TypeNoise:
    covariances, errors = np.zeros((LAGS, POWERS)), np.zeros(along.shape[1])
    for part, axes, amplitude in zip(parts, along, fit.amplitudes, strict=False):
        covariances[:, part.power] += amplitude * axes.mean() * np.array(part.shape)
        sign = int(part.shape == _ERRORS[order].shape) - (part == _EXPOSURE[1])
        errors += sign * amplitude * axes
    diffusion, velocity = (
        max(covariances[0, 0] / _DIFFUSION[order].shape[0], floor),
        float(fit.amplitudes[-1]),
    )
    return TypeNoise(diffusion, errors, covariances, velocity, fit.time if velocity else np.inf)
