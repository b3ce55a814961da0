"""The evidence of a term: its marginal likelihood, over that of having no such term.

Let the data have the information H and the score h, and let the coefficients have a normal prior
whose covariance is R Rᵀ. With I + Rᵀ H R = L Lᵀ, integrating over the coefficients gives

    ln evidence = |L⁻¹ Rᵀ h|² / 2 − Σ ln L_kk.

The prior's own variances are set to their most probable values. Integrating over them as well, by
Laplace's method, adds the logarithm of an Occam factor, which is negative.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pairlearn.inference.solving.likelihood import precision_factor
from pairlearn.inference.solving.smoothing import most_probable
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats
from pairlearn.model.terms.priors import Prior

# In data without noise, a false term can gain this fraction of all the evidence, by fitting the
# error that the true terms' splines leave.
_MISFIT = 1e-4


class Likelihood(NamedTuple):
    """For one type of particle: ln L(a) = aᵀ score − aᵀ information a / 2."""

    information: Floats
    score: Floats

    def of_amplitudes(self, root: Floats) -> "Likelihood":
        """The likelihood of the amplitudes w, if the coefficients are `root` @ w."""
        return Likelihood(root.T @ self.information @ root, self.score @ root)


class FittedPrior(NamedTuple):
    """For one type of particle: a prior whose variances have their most probable values."""

    root: Floats  # R. Each of its columns is one mode, times that mode's sd
    log_occam_factor: float = 0.0


def level_of(evidence: float, exact: bool) -> float:
    """The log evidence that a term must gain, in a model that has so much `evidence` in all.

    It is the usual level, unless the data are `exact`, which means that they have no noise.
    """
    return max(LEVEL, _MISFIT * evidence) if exact else LEVEL


def gains_by_mode(data: Likelihood, root: Floats) -> Floats:
    """What each column of the prior's `root` adds to the log evidence of the columns before it."""
    gains, is_used = np.zeros(root.shape[1]), root.any(axis=0)
    gains[is_used] = gains_of_amplitudes(data.of_amplitudes(root[:, is_used]))
    return gains


def gains_of_amplitudes(data: Likelihood) -> Floats:
    """What each amplitude, with a standard normal prior, adds to the evidence of those before."""
    if not len(data.score):
        return np.zeros(0)
    cholesky = precision_factor(data.information)
    whitened = lapack.dtrtrs(cholesky, data.score, lower=True)[0]
    return whitened**2 / 2 - np.log(cholesky.diagonal())


def log_evidence(by_type: Sequence[Likelihood], priors: Sequence[FittedPrior]) -> float:
    """A term's log marginal likelihood, over that of no such term, summed over the particle types.

    Each type has a likelihood and a fitted prior. The prior's Occam factor, which is the penalty
    for having fitted its variances, is included.
    """
    return sum(
        float(gains_by_mode(data, prior.root).sum()) + prior.log_occam_factor
        for data, prior in zip(by_type, priors, strict=True)
    )


def fit_priors(by_type: Sequence[Likelihood], prior: Prior, modes: np.ndarray) -> list[FittedPrior]:
    """Fit the variances of a `prior` by marginal likelihood, for each particle type's likelihood.

    The prior is a sum of fixed shapes with random amplitudes, and the mask `modes` says which
    shapes take part. The others get columns of zeros in R, where R Rᵀ is the prior's covariance.
    """
    fitted, restricted = [], prior.only(modes)
    for data in by_type:
        root = np.zeros_like(prior.modes)
        root[:, modes], log_occam_factor = most_probable(*data, restricted)
        fitted.append(FittedPrior(root, log_occam_factor))
    return fitted
