"""Penalised fits whose penalty is chosen by marginal likelihood.

The data give a quadratic log-likelihood for a term's coefficients, and the term gives a Gaussian
prior with unknown variances. Those variances are set to their most probable values. If the term
offers several priors, the fits are averaged, each weighted by its evidence. See docs/beyond.md.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import expit

from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.priors import Prior

_LONGEST_STEP = 4.0
_NEGLIGIBLE = 0.01  # in log-evidence
_MOST_ITERATIONS = 60
_ROUGHER = 1.3  # the least by which a band raises the log-variances
_PLAUSIBLE = 4.0  # how far a log-variance could as well have been from where it is
_RIDGE = 1e-3  # a weak prior precision on each log-variance, which bounds flat directions


class Smooth(NamedTuple):
    mean: Floats  # the estimate
    centre: Floats  # the mean and the covariance that its band comes from
    covariance: Floats
    root: Floats  # R, such that R Rᵀ is the covariance of the most probable prior
    loose_root: Floats  # the same for the band's prior
    log_bayes_factor: float  # the log-likelihood of that prior, over that of having no such term
    score: Floats  # the likelihood that was fitted
    information: Floats


class _Posterior(NamedTuple):
    """Of the amplitudes, in units of their prior sd, at given log-variances."""

    log_likelihood: float
    cholesky: Floats
    mean: Floats
    sd: Floats

    def covariance(self) -> Floats:
        lower = lapack.dpotri(self.cholesky, lower=True)[0]
        full = lower + lower.T
        full.flat[:: len(full) + 1] = lower.diagonal()
        return full

    def of(self, modes: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of the coefficients."""
        root = modes * self.sd
        return root @ self.mean, root @ self.covariance() @ root.T


class _Likelihood:
    """What the data say of the amplitudes, which `modes` turns into coefficients."""

    def __init__(self, information: Floats, score: Floats, modes: Floats) -> None:
        gram = modes.T @ information @ modes
        informed = gram.diagonal()[gram.diagonal() > 0]
        unit = np.median(informed) if informed.size else 1.0
        self.information, self.score = information, score
        self.modes, self.gram = modes / np.sqrt(unit), gram / unit

    def without(self, amplitudes: np.ndarray) -> "_Likelihood":
        fewer, kept = copy(self), ~amplitudes
        fewer.modes, fewer.gram = self.modes * kept, self.gram * np.outer(kept, kept)
        return fewer

    def posterior(self, log_variances: Floats) -> _Posterior | None:
        """None if the variances are so large that rounding spoils the matrix."""
        sd = np.exp(log_variances / 2)
        precision = self.gram * np.outer(sd, sd)
        precision.flat[:: len(sd) + 1] += 1
        cholesky, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
        if failed:
            return None
        mean, values = np.zeros_like(sd), np.zeros_like(self.score)
        for _ in range(2):  # repeated integration loses digits, which a second pass wins back
            misfit = sd * ((self.score - self.information @ values) @ self.modes) - mean
            mean = mean + lapack.dpotrs(cholesky, misfit, lower=True)[0]
            values = self.modes @ (sd * mean)
        fit = values @ self.score / 2 - np.log(cholesky.diagonal()).sum()
        return _Posterior(fit, cholesky, mean, sd)


def smooth(information: Floats, score: Floats, priors: list[Prior]) -> Smooth:
    """Maximise aᵀ score − aᵀ information a / 2, less the penalty."""
    if not (np.isfinite(information).all() and np.isfinite(score).all()):
        raise InputError("the sums overflow: rescale the positions or the times")
    fits, evidence = zip(*(_fit(information, score, prior) for prior in priors), strict=True)
    weights = np.exp(np.array(evidence) - max(evidence))
    weights /= weights.sum()
    centre, covariance = _mixed([(fit.centre, fit.covariance) for fit in fits], weights)
    best = fits[int(np.argmax(weights))]
    # The estimate is averaged with "no such term", at the odds of the one level. The band is not.
    mean = weights @ [fit.mean for fit in fits] * expit(best.log_bayes_factor - LEVEL)
    return best._replace(mean=mean, centre=centre, covariance=covariance)


def _mixed(normals: list[tuple[Floats, Floats]], weights: Floats) -> tuple[Floats, Floats]:
    """The mean and the covariance of a mixture."""
    centres, covariances = map(np.array, zip(*normals, strict=True))
    apart = centres - weights @ centres
    return weights @ centres, np.tensordot(weights, covariances, 1) + (apart.T * weights) @ apart


def most_probable(information: Floats, score: Floats, prior: Prior) -> tuple[Floats, float]:
    """A root of the prior's most probable covariance, and the log of its Occam factor.

    That is what the evidence loses when the variances are integrated over, and not chosen.
    """
    data = _Likelihood(information, score, prior.modes)
    log_variances, best, fisher = _most_probable(data, prior)
    theta = log_variances[np.unique(prior.groups, return_index=True)[1]]
    before = prior.walk + np.eye(len(theta)) / _PLAUSIBLE**2
    occam = np.linalg.slogdet(before + fisher)[1] - np.linalg.slogdet(before)[1]
    return data.modes * best.sd, float(-(theta @ prior.walk @ theta + occam) / 2)


def _fit(information: Floats, score: Floats, prior: Prior) -> tuple[Smooth, float]:
    data = _Likelihood(information, score, prior.modes)
    tight = data.without(prior.free) if prior.pinned else data
    log_variances, best, fisher = _most_probable(tight, prior)
    theta = log_variances[np.unique(prior.groups, return_index=True)[1]]
    curvature = np.linalg.slogdet(fisher + prior.walk + _RIDGE * np.eye(len(theta)))[1]
    log_evidence = best.log_likelihood - (theta @ prior.walk @ theta + curvature) / 2  # Laplace's

    # The most probable variances are too small for a band, which takes two standard errors more.
    # k amplitudes give the logarithm of their variance a standard error of √(2 / k).
    freedom = len(best.sd) - best.covariance().trace()
    rougher = max(_ROUGHER, 2 * np.sqrt(2 / max(freedom, 1.5)))
    # The band does not trust a pull to zero: it leaves the prior's `free` amplitudes free.
    wide = np.maximum(np.log(1e6 / np.maximum(data.gram.diagonal(), 1e-6)), log_variances)
    loose = data.posterior(np.where(prior.free, wide, log_variances + rougher)) or best
    root, loose_root = tight.modes * best.sd, data.modes * loose.sd
    mean, (centre, covariance) = root @ best.mean, loose.of(data.modes)
    if prior.pinned:  # a force that ends before the cutoff is as likely as one that does not
        ended = (tight.posterior(log_variances + rougher) or best).of(tight.modes)
        centre, covariance = _mixed([(centre, covariance), ended], np.full(2, 0.5))
    fit = Smooth(
        mean, centre, covariance, root, loose_root, best.log_likelihood, score, information
    )
    return fit, log_evidence + prior.log_normaliser


def _most_probable(data: _Likelihood, prior: Prior) -> tuple[Floats, _Posterior, Floats]:
    """Each amplitude's log-variance by Fisher scoring, the posterior, and their information."""
    walk, groups = prior.walk, prior.groups
    tied = len(walk) < len(groups)
    members = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))

    def judge(theta: Floats) -> tuple[Any, Floats, _Posterior | None]:
        found = data.posterior(theta[groups])
        return found.log_likelihood - theta @ walk @ theta / 2 if found else -np.inf, theta, found

    levels = (judge(np.full(len(walk), level)) for level in prior.levels)
    value, theta, current = max(levels, key=lambda judged: judged[0])
    level = prior.levels[0]
    while current is None:
        level -= 10
        value, theta, current = judge(np.full(len(walk), level))
    identity, ridge = np.eye(len(groups)), _RIDGE * np.eye(len(walk))
    for _ in range(_MOST_ITERATIONS):
        resolution = identity - current.covariance()
        gradient = (current.mean**2 - resolution.diagonal()) / 2
        # The mean of the expected and the average information.
        curvature = resolution * (resolution + np.outer(current.mean, current.mean)) / 4
        if tied:
            gradient, curvature = members @ gradient, members @ (members @ curvature).T
        step = np.linalg.solve(curvature + walk + ridge, gradient - walk @ theta)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        tries = (judge(theta + step / 2**halvings) for halvings in range(8))
        better, new_theta, found = next((t for t in tries if t[0] > value), (value, theta, current))
        rise, value, theta, current = better - value, better, new_theta, found or current
        if rise < _NEGLIGIBLE:
            break
    return theta[groups], current, curvature
