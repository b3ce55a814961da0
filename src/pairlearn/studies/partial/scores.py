"""The error and the coverage of a fit, in L²(ρ), where ρ is the law of the distance in the data."""

import numpy as np
from scipy import fft

from pairlearn.estimate import Estimate
from pairlearn.model.checks import Floats
from pairlearn.studies.partial.mean_field import Drift
from pairlearn.studies.study import Row

# Coverage counts only distances at which the true drift is at least this fraction of its largest.
# Further out any band holds a force of nearly zero, or ends with the cutoff.
_ACTING = 0.02
_PAIRS = 50_000


def law_of_distance(masses: Floats, spacing: float, is_periodic: bool) -> tuple[Floats, Floats]:
    """The distances between the cells of a film, and the probability of each in all its frames."""
    shape = [cells if is_periodic else 2 * cells for cells in masses.shape[1:]]
    power = sum(np.abs(fft.rfftn(frame / frame.sum(), shape)) ** 2 for frame in masses)
    offsets = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in shape), indexing="ij")
    squares, place = np.unique(np.rint(sum(x**2 for x in offsets)), return_inverse=True)
    weights = np.bincount(place.ravel(), np.maximum(fft.irfftn(power, shape), 0).ravel())
    return spacing * np.sqrt(squares), weights / weights.sum()


def drawn_distances(paths: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The distances of random pairs in some `paths` (times, particles, d), with equal weights."""
    frames, count, _ = paths.shape
    frame, first = rng.integers(frames, size=_PAIRS), rng.integers(count, size=_PAIRS)
    second = (first + rng.integers(1, count, size=_PAIRS)) % count
    distances = np.linalg.norm(paths[frame, first] - paths[frame, second], axis=1)
    return distances, np.full(_PAIRS, 1 / _PAIRS)


def scored(estimate: Estimate, drift: Drift, r: Floats, weights: Floats) -> Row:
    """Compare an estimate with the true `drift`, at the distances `r` that have these `weights`."""
    truth = drift(r)
    lower, upper = (r * np.clip(end, -1e300, 1e300) for end in estimate.band(r))
    acting = weights * (np.abs(truth) >= _ACTING * np.abs(truth[weights > 1e-6]).max())
    norm = np.sqrt(weights @ truth**2)
    return {
        "norm": norm,
        "error": np.sqrt(weights @ (r * estimate(r) - truth) ** 2) / norm,
        "coverage": acting @ ((lower <= truth) & (truth <= upper)) / acting.sum(),
        "sigma": estimate.sigma,
        "terms": " ".join(estimate.terms),
        "warnings": " ".join(warning.code for warning in estimate.warnings),
    }
