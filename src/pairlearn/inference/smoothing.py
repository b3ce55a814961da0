"""Penalised splines whose smoothness varies along r, and is chosen by marginal likelihood.

The prior says that a derivative of φ is white noise with a variance of its own at each knot,
integrated inwards from the cutoff. Where the variances vanish, φ is a polynomial; where they
vanish all the way to the cutoff, φ is zero. Their logarithms follow a random walk, and are set
to their most probable values. The fits for the first, second and third derivative are averaged,
each weighted by its evidence. See docs/beyond.md.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack

from pairlearn.model.checks import Floats, InputError

_ORDERS = (1, 2, 3)
_WANDER = 16.0  # the prior sd of the change in log-variance from the first knot to the last
_END_WANDER = 3.0  # the same, from one to the next of the value and derivatives at the cutoff
_LONGEST_STEP = 4.0
_NEGLIGIBLE_GAIN = 0.01  # in log-evidence
_MOST_ITERATIONS = 60


class Smooth(NamedTuple):
    """Values at the knots: the estimate, and the mean and covariance that its band comes from."""

    mean: Floats
    centre: Floats
    covariance: Floats


class _Posterior(NamedTuple):
    """Of the white noise, in units of its prior sd, at given log-variances."""

    log_likelihood: float
    cholesky: Floats
    mean: Floats
    sd: Floats

    def covariance(self) -> Floats:
        lower = lapack.dpotri(self.cholesky, lower=True)[0]
        return lower + np.tril(lower, -1).T


class _Likelihood:
    """What the data say of the white noise, which `integrate` turns into values at the knots."""

    def __init__(self, information: Floats, score: Floats, integrate: Floats) -> None:
        gram = integrate.T @ information @ integrate
        informed = gram.diagonal()[gram.diagonal() > 0]
        unit = np.median(informed) if informed.size else 1.0
        self.information, self.score = information, score
        self.integrate, self.gram = integrate / np.sqrt(unit), gram / unit

    def posterior(self, log_variances: Floats) -> _Posterior | None:
        """None if the variances are so large that rounding spoils the matrix."""
        sd = np.exp(log_variances / 2)
        precision = self.gram * sd * sd[:, None]
        precision[np.diag_indices(len(sd))] += 1
        cholesky, failed = lapack.dpotrf(precision, lower=True)
        if failed:
            return None
        mean, values = np.zeros_like(sd), np.zeros_like(sd)
        for _ in range(2):  # repeated integration loses digits, which a second pass wins back
            misfit = sd * ((self.score - self.information @ values) @ self.integrate) - mean
            mean = mean + lapack.dpotrs(cholesky, misfit, lower=True)[0]
            values = self.integrate @ (sd * mean)
        fit = values @ self.score / 2 - np.log(cholesky.diagonal()).sum()
        return _Posterior(fit, cholesky, mean, sd)


def smooth(information: Floats, score: Floats, knots: Floats) -> Smooth:
    """Maximise aᵀ score − aᵀ information a / 2, less the penalty, for one or more kernels."""
    if not (np.isfinite(information).all() and np.isfinite(score).all()):
        raise InputError("the sums overflow: rescale the positions or the times")
    fits, evidence = zip(*(_fit(information, score, knots, k) for k in _ORDERS), strict=True)
    weights = np.exp(np.array(evidence) - max(evidence))
    weights /= weights.sum()
    means, centres, covariances = (np.array(part) for part in zip(*fits, strict=True))
    apart = centres - weights @ centres
    disagreement = (apart.T * weights) @ apart
    return Smooth(
        weights @ means, weights @ centres, np.tensordot(weights, covariances, 1) + disagreement
    )


def _fit(information: Floats, score: Floats, knots: Floats, order: int) -> tuple[Smooth, float]:
    kernels = len(score) // len(knots)
    data = _Likelihood(information, score, block_diag(*[_integration(knots, order)] * kernels))
    walk, log_normaliser = _random_walk(len(knots), order, kernels)
    log_variances, best, log_evidence = _most_probable(data, walk)

    # The band does not trust the pull to zero: it leaves the state at the cutoff free.
    at_end = np.tile(np.arange(len(knots)) >= len(knots) - order, kernels)
    free = np.maximum(np.log(1e6 / np.maximum(data.gram.diagonal(), 1e-6)), log_variances)
    loose = data.posterior(np.where(at_end, free, log_variances)) or best
    spread = data.integrate * loose.sd
    covariance = spread @ loose.covariance() @ spread.T
    fit = Smooth(data.integrate @ (best.sd * best.mean), spread @ loose.mean, covariance)
    return fit, log_evidence + log_normaliser


def _integration(knots: Floats, order: int) -> Floats:
    """The map to values at the knots, from white noise and then the state at the last knot."""
    places = knots / knots[-1]
    differences, ends = np.eye(len(knots)), []
    for _ in range(order):
        ends.append(differences[-1])
        widths, places = np.diff(places), (places[1:] + places[:-1]) / 2
        differences = np.diff(differences, axis=0) / widths[:, None]
    return np.linalg.inv(np.vstack([differences * np.sqrt(widths)[:, None], *ends[::-1]]))


def _random_walk(count: int, order: int, kernels: int) -> tuple[Floats, float]:
    """The precision of the log-variances' prior, and the log of its normalising factor."""
    sd = np.full(count - 1, _WANDER / np.sqrt(count))
    sd[-order:] = _END_WANDER
    steps = np.diff(np.eye(count), axis=0) / sd[:, None]
    return block_diag(*[steps.T @ steps] * kernels), -kernels * np.log(sd).sum()


def _most_probable(data: _Likelihood, walk: Floats) -> tuple[Floats, _Posterior, float]:
    """The log-variances by Fisher scoring, their posterior, and Laplace's log-evidence."""

    def judge(theta: Floats) -> tuple[Any, Floats, _Posterior | None]:
        found = data.posterior(theta)
        return found.log_likelihood - theta @ walk @ theta / 2 if found else -np.inf, theta, found

    identity = np.eye(len(walk))
    # Start rough: from a smooth start, the gradient is blind to a narrow feature like a hard core.
    levels = (judge(np.full(len(walk), level)) for level in np.arange(10.0, 42, 4))
    value, theta, current = max(levels, key=lambda judged: judged[0])
    level = 10.0
    while current is None:
        level -= 10
        value, theta, current = judge(np.full(len(walk), level))
    for _ in range(_MOST_ITERATIONS):
        learnt = identity - current.covariance()
        gradient = (current.mean**2 - learnt.diagonal()) / 2 - walk @ theta
        # The mean of the expected and the average information; the ridge bounds flat directions.
        curvature = learnt * (learnt + np.outer(current.mean, current.mean)) / 4
        curvature += walk + 1e-3 * identity
        step = np.linalg.solve(curvature, gradient)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        tries = (judge(theta + step / 2**halvings) for halvings in range(8))
        better, new_theta, found = next((t for t in tries if t[0] > value), (value, theta, current))
        gain, value, theta, current = better - value, better, new_theta, found or current
        if gain < _NEGLIGIBLE_GAIN:
            break
    return theta, current, value - np.linalg.slogdet(curvature)[1] / 2
