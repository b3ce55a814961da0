"""A smoothed fit of one term, whose prior is chosen by marginal likelihood (empirical Bayes).

The data give the term's coefficients a the log-likelihood aᵀh − aᵀHa / 2, where h is the score and
H the information. The term gives a Gaussian prior a = R w, where w is standard normal and the root
R is the prior's modes, each times an unknown sd. Integrating w out gives the log marginal
likelihood, relative to a = 0:

    ℓ(θ) = hᵀR P⁻¹ Rᵀh / 2 − ln det P / 2,  with the posterior precision P = I + RᵀHR.

The log-variances θ of the modes have a prior of their own, a random walk with the precision matrix
W. Fisher scoring finds the θ that maximises ℓ(θ) − θᵀWθ / 2, and Laplace's method integrates over θ
to give the prior's evidence. If the term offers several priors, their fits are averaged with
weights in proportion to their evidence (Bayesian model averaging). See docs/beyond.md.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import expit, softmax

from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.priors import Prior

# The most that a log-variance may change in one iteration. The likelihood is far from quadratic.
_LONGEST_STEP = 4.0
# The iteration stops when the log-evidence rises by less than this.
_NEGLIGIBLE_GAIN = 0.01
# This only bounds the cost of a search that converges slowly.
_MOST_ITERATIONS = 60
# The band's prior has log-variances that are at least this much above the most probable ones.
_LEAST_BAND_RISE = 1.3
# The Occam factor takes each log-variance to have had this prior sd about its fitted value.
_LOG_VARIANCE_SD = 4.0
# A weak prior precision on each log-variance, for directions in which the likelihood is flat.
_RIDGE = 1e-3
# An amplitude is practically unconstrained if its prior variance is so many times its error's.
_FREE_VARIANCE = 1e6
# The power of a fit's variance by which its weight is divided, if the term is seen through a blur.
_CAUTION = 5.0


class Smooth(NamedTuple):
    """The smoothed fit of one term, for one type of particle."""

    mean: Floats  # (size,) the estimate
    centre: Floats  # (size,) the posterior mean under the band's wider prior
    covariance: Floats  # (size, size) the posterior covariance under that prior
    root: Floats  # R, such that R Rᵀ is the covariance of the most probable prior
    loose_root: Floats  # the same for the band's prior
    log_bayes_factor: float  # of the most probable prior, against having no such term
    score: Floats  # h, as it was given
    information: Floats  # H, as it was given


class _Posterior(NamedTuple):
    """The posterior of the standardised amplitudes w, for fixed log-variances."""

    log_likelihood: float  # the log marginal likelihood ℓ
    cholesky: Floats  # the lower Cholesky factor of the precision P
    mean: Floats
    sd: Floats  # the prior sd of each amplitude, before it is standardised

    def covariance(self) -> Floats:
        """P⁻¹, the posterior covariance of w."""
        lower = lapack.dpotri(self.cholesky, lower=True)[0]
        symmetric = lower + lower.T
        symmetric.flat[:: len(symmetric) + 1] = lower.diagonal()
        return symmetric

    def of_coefficients(self, modes: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and covariance of the coefficients, which are `modes @ (sd * w)`."""
        root = modes * self.sd
        return root @ self.mean, root @ self.covariance() @ root.T


class _AmplitudeLikelihood:
    """The likelihood, as a function of the amplitudes of a prior's modes.

    The modes are rescaled so that a typical amplitude has an error of 1. Log-variances are then
    independent of the data's units. `gram` is the information about the amplitudes.
    """

    def __init__(self, information: Floats, score: Floats, modes: Floats) -> None:
        """Express the log-likelihood aᵀ score − aᵀ information a / 2 in the amplitudes of `modes`.

        The coefficients a are a sum of the columns of `modes`. Those are rescaled so that the
        median information about an amplitude is 1.
        """
        gram = modes.T @ information @ modes
        informed = gram.diagonal()[gram.diagonal() > 0]
        unit = np.median(informed) if informed.size else 1.0
        self.information = information
        self.score = score
        self.modes = modes / np.sqrt(unit)
        self.gram = gram / unit

    def without(self, amplitudes: np.ndarray) -> "_AmplitudeLikelihood":
        """A copy in which the flagged `amplitudes` have no effect on the coefficients."""
        reduced = copy(self)
        kept = ~amplitudes
        reduced.modes = self.modes * kept
        reduced.gram = self.gram * np.outer(kept, kept)
        return reduced

    def posterior(self, log_variances: Floats) -> _Posterior | None:
        """The Gaussian posterior of the amplitudes, given the prior log-variance of each.

        The coefficients are `modes @ (sd * w)`, and the posterior is that of w, whose prior is
        standard normal. It includes the log marginal likelihood. Returns None if the variances are
        so large that rounding spoils the Cholesky factorisation.
        """
        sd = np.exp(log_variances / 2)
        precision = self.gram * np.outer(sd, sd)
        precision.flat[:: len(sd) + 1] += 1
        cholesky, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
        if failed:
            return None
        mean = np.zeros_like(sd)
        coefficients = np.zeros_like(self.score)
        # The modes are ill-conditioned. A second pass (iterative refinement) wins back lost digits.
        for _ in range(2):
            gradient = sd * ((self.score - self.information @ coefficients) @ self.modes) - mean
            mean = mean + lapack.dpotrs(cholesky, gradient, lower=True)[0]
            coefficients = self.modes @ (sd * mean)
        log_likelihood = coefficients @ self.score / 2 - np.log(cholesky.diagonal()).sum()
        return _Posterior(log_likelihood, cholesky, mean, sd)


def smooth(information: Floats, score: Floats, priors: list[Prior]) -> Smooth:
    """Fit one term's coefficients under each of its smoothness `priors`, and average the fits.

    The data give the coefficients a the log-likelihood aᵀ score − aᵀ information a / 2. Each prior
    is Gaussian, with variances that are fitted too (empirical Bayes), and each fit is weighted by
    its evidence, or marginal likelihood. The result holds the estimate, and the centre and
    covariance of its error band. Its other fields are those of the prior with the most weight.

    A blur hides large ripples, which can then fit any slight error of the equations. So if the
    priors give an `importance`, each weight is also divided by a power of the fit's variance. The
    band spans the fits under both sets of weights.
    """
    if not (np.isfinite(information).all() and np.isfinite(score).all()):
        raise InputError("the sums overflow: rescale the positions or the times")
    fits, log_evidence = zip(*(_fit(information, score, prior) for prior in priors), strict=True)
    weights = of_band = softmax(log_evidence)
    if priors[0].importance is not None:
        variances = [fit.covariance.diagonal() @ priors[0].importance for fit in fits]
        weights = softmax(log_evidence - _CAUTION * np.log(np.maximum(variances, 1e-300)))
        of_band = (of_band + weights) / 2
    centre, covariance = _mixture_moments([(fit.centre, fit.covariance) for fit in fits], of_band)
    best = fits[int(np.argmax(weights))]
    # The estimate, but not the band, is also averaged with "no such term", whose prior odds are
    # exp(LEVEL) to 1.
    probability_of_term = expit(best.log_bayes_factor - LEVEL)
    mean = weights @ [fit.mean for fit in fits] * probability_of_term
    return best._replace(mean=mean, centre=centre, covariance=covariance)


def _mixture_moments(
    normals: list[tuple[Floats, Floats]], weights: Floats
) -> tuple[Floats, Floats]:
    """The mean and covariance of a mixture of `normals`, each given as (mean, covariance)."""
    means, covariances = map(np.array, zip(*normals, strict=True))
    mean = weights @ means
    deviations = means - mean
    within = np.tensordot(weights, covariances, 1)
    between = (deviations.T * weights) @ deviations
    return mean, within + between


def most_probable(information: Floats, score: Floats, prior: Prior) -> tuple[Floats, float]:
    """Fit the variances of a Gaussian `prior` to the data, by marginal likelihood.

    The data give the coefficients a the log-likelihood aᵀ score − aᵀ information a / 2. Returns R,
    of shape (size, amplitudes), such that R Rᵀ is the fitted prior's covariance, and the log Occam
    factor. That is what the log marginal likelihood loses when the variances are integrated over,
    by Laplace's method, and not set to their best values. It is zero or less.
    """
    likelihood = _AmplitudeLikelihood(information, score, prior.modes)
    theta, posterior, fisher = _best_log_variances(likelihood, prior)
    prior_precision = prior.walk + np.eye(len(theta)) / _LOG_VARIANCE_SD**2
    # `walk` is the precision of the log-variances' own prior, and `fisher` what the data add.
    narrowing = _log_determinant(prior_precision + fisher) - _log_determinant(prior_precision)
    log_occam_factor = -(theta @ prior.walk @ theta + narrowing) / 2
    return likelihood.modes * posterior.sd, float(log_occam_factor)


def _fit(information: Floats, score: Floats, prior: Prior) -> tuple[Smooth, float]:
    """Fit a term's coefficients a under one Gaussian prior, whose variances are fitted too.

    The log-likelihood is aᵀ score − aᵀ information a / 2. The prior writes a as a sum of fixed
    shapes (modes) with independent normal amplitudes. The estimate is the posterior mean at the
    most probable variances. The error band uses a wider prior, since smoothing biases the estimate.
    Returns the fit, and its log marginal likelihood up to a constant that priors share.
    """
    full = _AmplitudeLikelihood(information, score, prior.modes)
    # The estimate of a pinned curve is zero at its end. Its band also allows for other values.
    restricted = full.without(prior.free) if prior.pinned else full
    theta, best, fisher = _best_log_variances(restricted, prior)
    root = restricted.modes * best.sd
    # Integrate over the log-variances θ by Laplace's method. Their prior's precision is `walk`.
    log_curvature = _log_determinant(fisher + prior.walk + _RIDGE * np.eye(len(theta)))
    log_evidence = best.log_likelihood - (theta @ prior.walk @ theta + log_curvature) / 2

    # The band has a wider prior. It raises every variance, and lifts the pull towards zero from
    # the prior's `free` amplitudes.
    log_variances = theta[prior.groups]
    raised = log_variances + _rise_for_band(best)
    unconstrained = np.log(_FREE_VARIANCE / np.maximum(full.gram.diagonal(), 1e-6))
    unconstrained = np.maximum(unconstrained, log_variances)
    loose = full.posterior(np.where(prior.free, unconstrained, raised)) or best
    centre, covariance = loose.of_coefficients(full.modes)
    if prior.pinned:  # a force that ends before the cutoff is as likely as a force that does not
        ended = (restricted.posterior(raised) or best).of_coefficients(restricted.modes)
        centre, covariance = _mixture_moments([(centre, covariance), ended], np.full(2, 0.5))

    fit = Smooth(
        mean=root @ best.mean,
        centre=centre,
        covariance=covariance,
        root=root,
        loose_root=full.modes * loose.sd,
        log_bayes_factor=best.log_likelihood,
        score=score,
        information=information,
    )
    return fit, float(log_evidence + prior.log_normaliser)


def _rise_for_band(posterior: _Posterior) -> float:
    """How much to raise a prior's fitted log-variances for the error band: two standard errors.

    The variances are only estimates, and too small a prior gives too narrow a band. If the data
    determine k of the prior's amplitudes (the effective degrees of freedom), the logarithm of their
    variance has the standard error √(2 / k).
    """
    # The amplitudes are scaled to the prior variance 1, so each counts by the variance it has lost.
    freedom = len(posterior.sd) - posterior.covariance().trace()
    return max(_LEAST_BAND_RISE, 2 * np.sqrt(2 / max(freedom, 1.5)))


class _Trial(NamedTuple):
    """One point in the search for the most probable log-variances."""

    theta: Floats  # the log-variance of each group of amplitudes
    objective: float  # ℓ(θ) − θᵀWθ / 2, or −∞ if there is no posterior
    posterior: _Posterior | None


def _try(likelihood: _AmplitudeLikelihood, prior: Prior, theta: Floats) -> _Trial:
    """Evaluate the log posterior of a prior's log-variances `theta`, up to a constant.

    It is the log marginal likelihood, less a penalty on differences between the log-variances. It
    is −∞ if the variances are too large to compute with.
    """
    posterior = likelihood.posterior(theta[prior.groups])
    if posterior is None:
        return _Trial(theta, -np.inf, None)
    objective = posterior.log_likelihood - theta @ prior.walk @ theta / 2
    return _Trial(theta, float(objective), posterior)


def _starting_point(likelihood: _AmplitudeLikelihood, prior: Prior) -> _Trial:
    """Where to start the search for a prior's log-variances: the best of a few common values.

    Each trial gives all the log-variances one of the values in `prior.levels`. If all of those are
    too large for the posterior to be computed, the value is lowered until it can be.
    """
    n_groups = len(prior.walk)
    trials = (_try(likelihood, prior, np.full(n_groups, level)) for level in prior.levels)
    best = max(trials, key=lambda trial: trial.objective)
    level = prior.levels[0]
    while best.posterior is None:
        level -= 10
        best = _try(likelihood, prior, np.full(n_groups, level))
    return best


def _best_log_variances(
    likelihood: _AmplitudeLikelihood, prior: Prior
) -> tuple[Floats, _Posterior, Floats]:
    """Find the most probable log-variances θ of a prior's amplitudes, by Fisher scoring.

    This maximises ℓ(θ) − θᵀWθ / 2, where ℓ is the log marginal likelihood, and W = `prior.walk`
    keeps neighbouring log-variances alike. The amplitudes of one group share an entry of θ. Returns
    θ; the posterior of the amplitudes at that θ; and the Fisher information about θ, (groups,
    groups), from the start of the last step.
    """
    walk = prior.walk
    n_amplitudes = len(prior.groups)
    membership = sparse.csr_array((np.ones(n_amplitudes), (prior.groups, np.arange(n_amplitudes))))
    identity = np.eye(n_amplitudes)
    ridge = _RIDGE * np.eye(len(walk))

    theta, objective, posterior = _starting_point(likelihood, prior)
    assert posterior is not None
    for _ in range(_MOST_ITERATIONS):
        # The amplitudes are scaled to the prior variance 1. So the diagonal of this matrix says
        # how far the data determine each of them, from 0 to 1.
        resolution = identity - posterior.covariance()
        gradient = (posterior.mean**2 - resolution.diagonal()) / 2
        # The mean of the expected information and the "average information" of REML.
        fisher = resolution * (resolution + np.outer(posterior.mean, posterior.mean)) / 4
        if len(walk) < n_amplitudes:  # add up the amplitudes that share a variance
            gradient = membership @ gradient
            fisher = membership @ (membership @ fisher).T
        step = np.linalg.solve(fisher + walk + ridge, gradient - walk @ theta)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)

        previous = objective
        for halvings in range(8):  # shorten the step until the objective rises
            trial = _try(likelihood, prior, theta + step / 2**halvings)
            if trial.posterior is not None and trial.objective > objective:
                theta = trial.theta
                objective = trial.objective
                posterior = trial.posterior
                break
        if objective - previous < _NEGLIGIBLE_GAIN:
            break
    return theta, posterior, fisher


def _log_determinant(matrix: Floats) -> float:
    return np.linalg.slogdet(matrix)[1]
