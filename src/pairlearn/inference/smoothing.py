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

from pairlearn.model.checks import Floats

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


def smooth(information: Floats, score: Floats, knots: Floats) -> Smooth:
    """Maximise aᵀ score − aᵀ information a / 2, less the penalty, for one or more kernels."""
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
    integrate = block_diag(*[_integration(knots, order)] * kernels)
    gram = integrate.T @ information @ integrate
    informed = gram.diagonal()[gram.diagonal() > 0]
    unit = np.median(informed) if informed.size else 1.0
    integrate, gram = integrate / np.sqrt(unit), gram / unit
    vector = integrate.T @ score
    at_end = np.tile(np.arange(len(knots)) >= len(knots) - order, kernels)
    walk, log_normaliser = _random_walk(len(knots), order, kernels)
    log_variances, best, log_evidence = _most_probable(gram, vector, walk)

    # The band does not trust the pull to zero: it leaves the state at the cutoff free.
    free = np.log(1e6 / np.maximum(gram.diagonal(), 1e-6))
    loose = _posterior(
        gram, vector, np.where(at_end, np.maximum(free, log_variances), log_variances)
    )
    loose = loose or best
    spread = integrate * loose.sd
    covariance = spread @ loose.covariance() @ spread.T
    fit = Smooth(integrate @ (best.sd * best.mean), spread @ loose.mean, covariance)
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


def _posterior(gram: Floats, vector: Floats, log_variances: Floats) -> _Posterior | None:
    """None if the variances are so large that rounding spoils the matrix."""
    sd = np.exp(log_variances / 2)
    precision = gram * sd * sd[:, None]
    precision[np.diag_indices(len(sd))] += 1
    cholesky, failed = lapack.dpotrf(precision, lower=True)
    if failed:
        return None
    mean = lapack.dpotrs(cholesky, sd * vector, lower=True)[0]
    return _Posterior(
        mean @ (sd * vector) / 2 - np.log(cholesky.diagonal()).sum(), cholesky, mean, sd
    )


def _most_probable(gram: Floats, vector: Floats, walk: Floats) -> tuple[Floats, _Posterior, float]:
    """The log-variances by Fisher scoring, their posterior, and Laplace's log-evidence."""

    def judge(theta: Floats) -> tuple[Any, Floats, _Posterior | None]:
        found = _posterior(gram, vector, theta)
        return found.log_likelihood - theta @ walk @ theta / 2 if found else -np.inf, theta, found

    identity = np.eye(len(vector))
    levels = (judge(np.full(len(vector), level)) for level in (-30.0, *np.arange(-2.0, 42, 4)))
    value, theta, current = max(levels, key=lambda judged: judged[0])
    assert current is not None  # the lowest level adds next to nothing to the identity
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
