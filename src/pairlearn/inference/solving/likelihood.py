"""Gaussian likelihoods of the coefficients, and the algebra of combining them with priors.

The normal equations A a = b have errors of covariance V. So the log-likelihood of a is

    aᵀ h − aᵀ H a / 2,    with the information H = Aᵀ V⁻¹ A and the score h = Aᵀ V⁻¹ b,

divided by the variance of the noise. This is the generalised method of moments. A prior is given
by a root R of its covariance R Rᵀ. The coefficients are then R w, where the amplitudes w are
independent standard normal variables.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.model.checks import Floats, InputError

RANK_TOLERANCE = 1e-11  # a direction with less than this of the largest variance holds no data
_FREE = 1e3  # the sd of a prior that assumes nothing, in standard errors of the data


def likelihood(
    equations: NormalEquations, on: int, basis: Floats | None = None
) -> tuple[Floats, Floats]:
    """Turn the equations A a = b, with errors of covariance V, into a Gaussian likelihood of a.

    Returns the information H = Aᵀ V⁻¹ A and the score h = Aᵀ V⁻¹ b, for the particles of the type
    `on`. If the noise has the variance 1, the log-likelihood is aᵀh − aᵀHa / 2. Redundant equations
    are left out. With a `basis`, the unknowns are the amplitudes of its columns.
    """
    matrix, vector = equations.matrix[on], equations.vector[on]
    if basis is not None:
        matrix, vector = basis.T @ matrix @ basis, vector @ basis
    if equations.is_least_squares:  # then V = A
        return matrix, vector
    covariance = equations.covariance[on]
    if basis is not None:
        covariance = basis.T @ covariance @ basis
    used, units, cholesky = _independent_instruments(covariance, covariance.diagonal())
    if len(used) == 0:
        return np.zeros_like(matrix), np.zeros_like(vector)
    scaled = units[:, None] * np.column_stack([matrix, vector])[used]
    whitened = lapack.dtrtrs(cholesky, scaled, lower=True)[0]
    products = whitened.T @ whitened
    return products[:-1, :-1], products[:-1, -1]


def whitening_of_instruments(
    covariance: Floats, scales: Floats, tolerance: float = RANK_TOLERANCE
) -> Floats:
    """A matrix T that makes equations with this `covariance` independent: T covariance Tᵀ = I.

    There is one equation for each instrument, as in instrumental-variable regression. T has fewer
    rows if some are redundant: if the variance that the others do not explain is under `tolerance`
    times the equation's entry in `scales`.
    """
    used, units, cholesky = _independent_instruments(covariance, scales, tolerance)
    whiten = np.zeros((len(used), len(covariance)))
    if len(used):
        whiten[:, used] = np.tril(lapack.dtrtri(cholesky, lower=True)[0]) * units
    return whiten


def _independent_instruments(
    covariance: Floats, scales: Floats, tolerance: float = RANK_TOLERANCE
) -> tuple[np.ndarray, Floats, Floats]:
    """Find the equations (one for each instrument) that are not redundant, by pivoted Cholesky.

    An equation is redundant if the part of its variance that the others do not explain is under
    `tolerance` times its entry in `scales`. Returns the indices of the rest, the factors 1 /
    √scales for them, and the lower Cholesky factor of their `covariance` after that scaling.
    """
    seen = np.flatnonzero((scales > 0) & (covariance.diagonal() > tolerance * scales))
    units = 1 / np.sqrt(scales[seen])
    if len(seen) == 0:
        return seen, units, np.zeros((0, 0))
    scaled = units[:, None] * covariance[np.ix_(seen, seen)] * units
    cholesky, order, rank, _ = lapack.dpstrf(scaled, tolerance, lower=True)
    used = order[:rank] - 1  # LAPACK counts from 1
    return seen[used], units[used], cholesky[:rank, :rank]


def free_root(information: Floats) -> Floats:
    """A square root of the covariance of a prior so wide that it leaves the fit to the data.

    It is diagonal, with `_FREE` times the standard error that the `information` (the likelihood's
    precision matrix) gives each coefficient alone. A coefficient without data is held at zero.
    """
    is_seen = information.diagonal() > 0
    standard_errors = 1 / np.sqrt(np.where(is_seen, information.diagonal(), 1))
    return np.diag(np.where(is_seen, _FREE * standard_errors, 0))


def marginal(
    information: Floats, score: Floats, kept: slice, others: Sequence[tuple[slice, Floats]]
) -> tuple[Floats, Floats]:
    """The Gaussian likelihood of the coefficients `kept`, with `others` integrated out.

    The log-likelihood of all the coefficients a is aᵀ score − aᵀ information a / 2, and the result
    is the same two arrays for those kept: a Schur complement. Each of the `others` is a slice of a,
    with a root R of its prior covariance R Rᵀ. Coefficients in neither are held at zero.
    """
    blocks = [(at, root[:, root.any(axis=0)]) for at, root in others if root.any()]
    if not blocks:
        return information[kept, kept], score[kept]
    # R is block diagonal, so its products are taken a block at a time.
    projected = np.vstack([root.T @ information[at] for at, root in blocks])
    cholesky = precision_factor(np.hstack([projected[:, at] @ root for at, root in blocks]))
    projected_score = np.concatenate([score[at] @ root for at, root in blocks])
    both = np.column_stack([projected[:, kept], projected_score])
    shared = lapack.dtrtrs(cholesky, both, lower=True)[0]
    removed = shared.T @ shared
    return information[kept, kept] - removed[:-1, :-1], score[kept] - removed[:-1, -1]


def whitening(information: Floats, root: Floats) -> Floats:
    """W, such that Wᵀ W is the posterior covariance under the prior covariance root @ root.T."""
    return factorised(information, root)[0]


def factorised(information: Floats, root: Floats) -> tuple[Floats, Floats]:
    """Factorise the posterior of coefficients a = R w, where w has a standard normal prior.

    R is the `root` of the prior's covariance, and H, the `information`, is the likelihood's
    precision matrix for a. The posterior precision of w is I + Rᵀ H R = L Lᵀ. Returns W = L⁻¹ Rᵀ,
    for which Wᵀ W is the posterior covariance of a, and the diagonal of L.
    """
    cholesky = precision_factor(root.T @ information @ root)
    return lapack.dtrtrs(cholesky, root.T, lower=True)[0], cholesky.diagonal()


def precision_factor(information: Floats) -> Floats:
    """The lower Cholesky factor of I + `information`, the posterior precision of some amplitudes.

    If rounding has spoiled the matrix, its diagonal is raised until it can be factorised.
    """
    ridge = 0.0
    while True:
        precision = information + np.diag(1 + ridge * np.abs(information.diagonal()))
        cholesky, failed = lapack.dpotrf(precision, lower=True)
        if not failed:
            return cholesky
        if ridge > 1:
            raise InputError("the sums overflow: rescale the positions or the times")
        ridge = max(100 * ridge, 1e-13)
