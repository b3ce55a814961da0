"""The equations of a whole crowd, from those of the part that is seen.

An entry of A = Σ Zᵀ X is a sum of products: of one neighbour's instrument with the same neighbour's
regressor, or with another neighbour's. The first kind, S, is seen in full. The second is seen only
as often as the other neighbour is, with the chance p. So the whole crowd has the matrix

    A + D,  where D = (A − S) (1 / p − 1)

in the columns of the terms that act between neighbours, and b stays as it is. The vector D a is the
mean pull of the hidden neighbours.

That is unbiased, but D is noisy, and noise in a matrix draws a fit towards zero, as errors in the
regressors do. Four steps lessen that.

1. The other terms, such as a field, are eliminated under their priors. Their many equations would
   each add to the bias, and they are solved afterwards.
2. The hidden pull is a smooth curve, so D is passed through a Wiener filter. That is regression
   calibration. Where the noise hides the pull, the fit stays near the force between the particles
   that are seen.
3. A + D is the Gram matrix of the whole crowd, so it is positive. Any eigenvalue that the noise has
   made negative, or smaller than the noise itself, is raised.
4. The covariance V gains the noise that the filter lets through, and the pull that it may remove.

The noise is proportional to the force, so the fit and the filter are found in turn.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pairlearn.inference.equations.groups import FEWEST_GROUPS, Grouped, GroupedEquations
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.likelihood import whitening, whitening_of_instruments
from pairlearn.inference.solving.solvers import smoothed
from pairlearn.inference.visibility import Visibility
from pairlearn.model.checks import Floats
from pairlearn.model.terms.radial import Radial

_ROUNDS = 3
# The hidden pull has the force's own prior, with this factor on its sd for a crowd that is nearly
# all hidden. In a dense crowd the pull is up to twice the force between the visible particles.
_PULL_OVER_FORCE = 4.0
# The noise of the pull is this factor times the hidden fraction times the groups' scatter. The same
# particles stay hidden from one stretch of time to the next, so the scatter alone understates it.
_NOISE_OVER_SCATTER = 3.0
_LOOSE = 10.0  # a prior with so many times the sd passes every mode that can matter
_HIGHEST_FLOOR = 0.5  # no eigenvalue of A + D is raised above this fraction of A's


class _Reduced(NamedTuple):
    """The equations of the terms that act between neighbours, for one type of particle.

    The other terms have been eliminated. The first axis of the arrays is the group.
    """

    matrices: Floats  # A
    pulls: Floats  # D
    vectors: Floats  # b
    covariance: Floats  # of the sum of b, with the noise's variance in it


def of_whole_crowd(
    grouped: GroupedEquations, visibility: Visibility, variances: Floats
) -> GroupedEquations:
    """Turn the equations of the particles that are seen into equations for the true forces.

    Each group must hold its `same_neighbour` matrix S. `variances` are those of the noise, for each
    type of particle. In the result, the terms that act between neighbours have equations of their
    own, and the others have had those forces subtracted.
    """
    total, groups = grouped.total, list(grouped.groups.values())
    names = [term.name for term in total.terms if isinstance(term, Radial)]
    if not names:
        return grouped
    radial = total.indices_of(names)
    others = np.setdiff1d(np.arange(total.vector.shape[1]), radial)
    seen = np.array([group.matrix for group in groups])  # (groups, types, size, size)
    same_neighbour = np.array([group.same_neighbour for group in groups])
    pulls = seen[..., radial] * (1 / visibility.chance - 1)
    pulls -= visibility.excess_weight(total.scheme) * same_neighbour[..., radial]
    vectors = np.array([group.vector for group in groups])
    plain = smoothed(total, variances, rough=True)
    radial_plain = [part for part in plain if part.term.name in names]

    matrices, covariance = np.zeros_like(seen), np.zeros_like(total.covariance)
    for on, variance in enumerate(variances):
        noise = total.covariance[on] * variance
        other_root = _root([part for part in plain if part not in radial_plain], on)
        eliminate, leftover = _elimination(total.matrix[on], noise, radial, others, other_root)
        reduced = _Reduced(
            matrices=eliminate @ seen[:, on][..., radial],
            pulls=eliminate @ pulls[:, on],
            vectors=vectors[:, on] @ eliminate.T,
            covariance=eliminate @ noise @ eliminate.T + leftover @ leftover.T,
        )
        reduced, parts = _with_filtered_pull(
            reduced, total.only(names), radial_plain, on, visibility.fraction
        )
        matrices[:, on, radial[:, None], radial] = reduced.matrices + reduced.pulls
        vectors[:, on, radial] = reduced.vectors
        covariance[on][np.ix_(radial, radial)] = reduced.covariance / variance

        # The other terms explain what the whole crowd's forces leave, and inherit their error.
        coupling = seen[:, on][:, others[:, None], radial] + pulls[:, on][:, others]
        error = coupling.sum(axis=0)
        error = error @ block_diag(*(part.covariance[0] for part in parts)) @ error.T
        matrices[:, on, others[:, None], others] = seen[:, on][:, others[:, None], others]
        vectors[:, on, others] -= coupling @ np.hstack([part.coefficients[0] for part in parts])
        covariance[on][np.ix_(others, others)] = (noise[np.ix_(others, others)] + error) / variance

    total = replace(
        total, matrix=matrices.sum(axis=0), vector=vectors.sum(axis=0), covariance=covariance
    )
    corrected = {
        number: group._replace(matrix=matrices[k], vector=vectors[k], same_neighbour=None)
        for k, (number, group) in enumerate(grouped.groups.items())
    }
    return Grouped(total, corrected)


def _elimination(
    matrix: Floats, covariance: Floats, kept: np.ndarray, others: np.ndarray, root: Floats
) -> tuple[Floats, Floats]:
    """Combine equations so that the coefficients `others` drop out, as far as the data fix them.

    Those coefficients have a prior with this `root`. Returns a matrix with a row for each of the
    `kept` equations, and a root of the covariance that the rest of the others adds to them.
    """
    eliminate = np.diag(covariance.diagonal() > 0).astype(float)[kept]  # the rest are not in use
    if len(others) == 0:
        return eliminate, np.zeros((len(kept), 0))
    block = np.ix_(others, others)
    smoother = _smoother(matrix[block], covariance[block], root)
    eliminate[:, others] = -matrix[np.ix_(kept, others)] @ smoother
    return eliminate, eliminate @ matrix[:, others] @ root


def _with_filtered_pull(
    reduced: _Reduced, layout: NormalEquations, plain: list[Fitted], on: int, fraction: float
) -> tuple[_Reduced, tuple[Fitted, ...]]:
    """Filter the hidden pull in the equations `reduced`, and add its uncertainty to their V.

    `layout` gives the terms, and `plain` their fit to the particles of the type `on` that are seen,
    which are this `fraction` of all. Returns the new equations, and a rough fit to them.
    """
    matrix, covariance = reduced.matrices.sum(axis=0), reduced.covariance
    plain_root = root = _root(plain, on)
    smooth_part = matrix @ _smoother(matrix, covariance, _LOOSE * plain_root)
    coefficients = np.hstack([part.coefficients[on] for part in plain])
    noises = []
    for _ in range(_ROUNDS):
        noises.append(smooth_part @ _noise_of_pull(reduced, coefficients, fraction) @ smooth_part.T)
        noise = np.mean(noises, axis=0)  # the mean over the rounds damps their oscillation
        root_of_pull = _PULL_OVER_FORCE * (1 - fraction) * root
        wiener = matrix @ _smoother(matrix, covariance + noise, root_of_pull)
        removed = (matrix - wiener @ matrix) @ root_of_pull
        noise = wiener @ noise @ wiener.T
        filtered = reduced._replace(pulls=wiener @ reduced.pulls)
        floor = min(_relative_size(noise, matrix @ coefficients, covariance), _HIGHEST_FLOOR)
        filtered = _with_eigenvalues_above(floor, filtered, _LOOSE * plain_root)
        filtered = filtered._replace(covariance=covariance + noise + removed @ removed.T)
        equations = replace(
            layout,
            matrix=matrix + filtered.pulls.sum(axis=0)[None],
            vector=filtered.vectors.sum(axis=0)[None],
            covariance=filtered.covariance[None],
        )
        parts = smoothed(equations, np.ones(1), rough=True)
        coefficients = np.hstack([part.coefficients[0] for part in parts])
        root = np.hstack([plain_root, _root(list(parts), 0)])
    return filtered, parts


def _relative_size(noise: Floats, signal: Floats, covariance: Floats) -> float:
    """The rms size of a `noise`, given as a covariance, over that of the vector `signal`.

    Both are measured in units of the errors of equations that have this `covariance`.
    """
    whiten = whitening_of_instruments(covariance, covariance.diagonal())
    of_noise, of_signal = np.trace(whiten @ noise @ whiten.T), np.sum((whiten @ signal) ** 2)
    return float(np.sqrt(max(of_noise, 0) / of_signal)) if of_signal > 0 else np.inf


def _with_eigenvalues_above(floor: float, reduced: _Reduced, root: Floats) -> _Reduced:
    """Change the pulls D so that no eigenvalue of A + D, relative to A, is below the `floor`.

    Only the modes of a prior with this `root` are considered. The groups share the change equally.
    """
    matrix, covariance = reduced.matrices.sum(axis=0), reduced.covariance
    whiten = whitening_of_instruments(covariance, covariance.diagonal())
    response = whiten @ matrix
    modes = whitening(response.T @ response, root).T
    to_amplitudes = (response @ modes).T @ whiten  # it solves A a = b, for a = modes @ amplitudes
    ratio = np.eye(modes.shape[1]) + to_amplitudes @ reduced.pulls.sum(axis=0) @ modes
    values, vectors = np.linalg.eigh((ratio + ratio.T) / 2)
    rise = (vectors * np.maximum(floor - values, 0)) @ vectors.T
    change = matrix @ modes @ rise @ to_amplitudes @ matrix
    return reduced._replace(pulls=reduced.pulls + change / len(reduced.pulls))


def _noise_of_pull(reduced: _Reduced, coefficients: Floats, fraction: float) -> Floats:
    """The covariance that the choice of the `fraction` that is seen adds to the equations.

    It comes from the scatter of the groups' scores at these `coefficients`. With too few groups, it
    is taken to be what a dense crowd has: 2 (1 − p) / p times the covariance of the equations.
    """
    groups = len(reduced.vectors)
    if groups < FEWEST_GROUPS:
        return 2 * (1 - fraction) / fraction * reduced.covariance
    scores = reduced.vectors - (reduced.matrices + reduced.pulls) @ coefficients
    return _NOISE_OVER_SCATTER * (1 - fraction) * groups * np.cov(scores.T)


def _smoother(matrix: Floats, covariance: Floats, root: Floats) -> Floats:
    """The matrix K for which K b is the posterior mean of a, in the equations A a = b.

    A is `matrix`, b has this `covariance`, and the prior of a has this `root`.
    """
    whiten = whitening_of_instruments(covariance, covariance.diagonal())
    response = whiten @ matrix
    posterior = whitening(response.T @ response, root)
    return posterior.T @ (response @ posterior.T).T @ whiten


def _root(parts: list[Fitted], on: int) -> Floats:
    """A root of the prior's covariance of all the fitted terms `parts`, for the type `on`."""
    return block_diag(*(part.roots[on] for part in parts))
