"""Penalised fits whose penalty is chosen by marginal likelihood.

The data give a quadratic log-likelihood for a term's coefficients, and the term gives a Gaussian
prior with unknown variances. Those variances are set to their most probable values. If the term
offers several priors, the fits are averaged, each weighted by its evidence. See docs/beyond.md.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import expit

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.priors import Prior

_LONGEST_STEP = 4.0
_NEGLIGIBLE_GAIN = 0.01  # in log-evidence
_MOST_ITERATIONS = 60
# Variances that are chosen to suit pure noise gain up to about this much. The estimate is averaged
# with "no such term", which gets even odds at this gain. The band is not.
_CHANCE_GAIN = 4.0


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


class _Likelihood:
    """What the data say of the amplitudes, which `modes` turns into coefficients."""

    def __init__(self, information: Floats, score: Floats, modes: Floats) -> None:
        gram = modes.T @ information @ modes
        informed = gram.diagonal()[gram.diagonal() > 0]
        unit = np.median(informed) if informed.size else 1.0
        self.information, self.score = information, score
        self.modes, self.gram = modes / np.sqrt(unit), gram / unit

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


def smooth(information: Floats, score: Floats, priors: list[Prior], wary: bool = False) -> Smooth:
    """Maximise aᵀ score − aᵀ information a / 2, less the penalty.

    A `wary` band takes variances that are larger than the most probable ones.
    """
    if not (np.isfinite(information).all() and np.isfinite(score).all()):
        raise InputError("the sums overflow: rescale the positions or the times")
    fits, evidence = zip(*(_fit(information, score, prior, wary) for prior in priors), strict=True)
    weights = np.exp(np.array(evidence) - max(evidence))
    weights /= weights.sum()
    means, centres, covariances = (np.array([fit[k] for fit in fits]) for k in range(3))
    apart = centres - weights @ centres
    disagreement = (apart.T * weights) @ apart
    best = fits[int(np.argmax(weights))]
    return best._replace(
        mean=weights @ means * expit(best.log_bayes_factor - _CHANCE_GAIN),
        centre=weights @ centres,
        covariance=np.tensordot(weights, covariances, 1) + disagreement,
    )


def _fit(information: Floats, score: Floats, prior: Prior, wary: bool) -> tuple[Smooth, float]:
    data = _Likelihood(information, score, prior.modes)
    log_variances, best, log_evidence = _most_probable(data, prior)

    rougher = 0.0
    if wary:  # k amplitudes give the logarithm of their variance a standard error of √(2 / k)
        learnt = len(best.sd) - best.covariance().trace()
        rougher = max(1.0, 2 * np.sqrt(2 / max(learnt, 1.5)))
    # The band does not trust a pull to zero: it leaves the prior's `free` amplitudes free.
    wide = np.maximum(np.log(1e6 / np.maximum(data.gram.diagonal(), 1e-6)), log_variances)
    loose = data.posterior(np.where(prior.free, wide, log_variances + rougher)) or best
    root, loose_root = data.modes * best.sd, data.modes * loose.sd
    covariance = loose_root @ loose.covariance() @ loose_root.T
    mean, centre = root @ best.mean, loose_root @ loose.mean
    fit = Smooth(
        mean, centre, covariance, root, loose_root, best.log_likelihood, score, information
    )
    return fit, log_evidence + prior.log_normaliser


def _most_probable(data: _Likelihood, prior: Prior) -> tuple[Floats, _Posterior, float]:
    """Each amplitude's log-variance by Fisher scoring, their posterior, and Laplace's evidence."""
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
    identity, ridge = np.eye(len(groups)), 1e-3 * np.eye(len(walk))  # it bounds flat directions
    for _ in range(_MOST_ITERATIONS):
        learnt = identity - current.covariance()
        gradient = (current.mean**2 - learnt.diagonal()) / 2
        # The mean of the expected and the average information.
        curvature = learnt * (learnt + np.outer(current.mean, current.mean)) / 4
        if tied:
            gradient, curvature = members @ gradient, members @ (members @ curvature).T
        curvature += walk + ridge
        step = np.linalg.solve(curvature, gradient - walk @ theta)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        tries = (judge(theta + step / 2**halvings) for halvings in range(8))
        better, new_theta, found = next((t for t in tries if t[0] > value), (value, theta, current))
        gain, value, theta, current = better - value, better, new_theta, found or current
        if gain < _NEGLIGIBLE_GAIN:
            break
    return theta[groups], current, value - np.linalg.slogdet(curvature)[1] / 2
