"""The few directions in which tracks differ, among all their traits: a factor analysis.

A track's traits are θ = μ + R f, where its factors f are standard normal. The data show θ only
through that track's own Gaussian likelihood. The number of factors and a first R come from the
principal components of the tracks' scores. R is then fitted by the EM algorithm with parameter
expansion, which matters if some tracks show some traits better than others.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.kinds.mixture import Points
from pairlearn.inference.kinds.traits import Likelihoods
from pairlearn.inference.statistics import effective_count
from pairlearn.model.checks import Floats

_MOST_FACTORS = 12
# A factor's eigenvalue must exceed the Marchenko-Pastur edge by this ratio, because in a finite
# sample the largest eigenvalue of pure noise can lie a little above that edge.
_BEYOND_CHANCE = 1.15
_RANK_TOLERANCE = 1e-6  # of the traits' correlations: a smaller eigenvalue marks a repeated feature
_LEAST_VARIANCE = 0.1  # of a factor at the start, over that of a typical track's error
_ROUNDS = 25


def factors_of(likelihoods: Likelihoods, sorting: int, fewest: int) -> Floats:
    """The columns of R, strongest first, and then μ.

    There are at least the `fewest` factors. The tracks will be sorted by the first `sorting`.
    """
    whiten = _whitening(likelihoods.information.mean(axis=0))
    origin = whiten @ (whiten.T @ likelihoods.scores.mean(axis=0))
    white = likelihoods.about(origin).along(whiten)
    model = _Model(_principal_components(white, fewest), np.zeros(whiten.shape[1]))
    if not model.loadings.size:
        return origin[:, None]
    for _ in range(_ROUNDS):
        model = model.improved(white)
    axes, sizes, _ = np.linalg.svd(model.loadings, full_matrices=False)
    # The factors that sort the tracks are scaled by their spread and a typical track's error
    # together, so that a factor with no spread still has a scale.
    sizes[:sorting] = np.hypot(sizes[:sorting], 1)
    return np.column_stack([whiten @ axes * sizes, origin + whiten @ model.mean])


def points_of(likelihoods: Likelihoods, sorting: int) -> Points:
    """Each track's first `sorting` factors, with the rest integrated out.

    Its `likelihoods` are along the columns of `factors_of`.
    """
    identity = np.eye(likelihoods.scores.shape[1])
    scores, information = likelihoods.about(identity[-1]).along(identity[:, :-1])
    kept, rest = slice(sorting), slice(sorting, None)
    of_rest = information[:, rest, rest] + np.eye(scores[:, rest].shape[1])
    gain = information[:, kept, rest] @ np.linalg.inv(of_rest)
    scores = scores[:, kept] - np.einsum("tab,tb->ta", gain, scores[:, rest])
    information = information[:, kept, kept] - gain @ information[:, rest, kept]
    return Points.of(Likelihoods(scores, information))


def _whitening(information: Floats) -> Floats:
    """Combinations of the traits, as columns, in which this `information` is the identity."""
    scales = 1 / np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), np.inf))
    variances, axes = np.linalg.eigh(information * np.outer(scales, scales))
    is_seen = variances > _RANK_TOLERANCE
    return scales[:, None] * axes[:, is_seen] / np.sqrt(variances[is_seen])


def _principal_components(white: Likelihoods, fewest: int) -> Floats:
    """A first R: the directions in which the `white` scores scatter by more than chance.

    By chance the eigenvalues of their scatter reach (1 + √(traits / tracks))², the edge of the
    Marchenko-Pastur distribution. At least the `fewest` directions are kept.
    """
    weights = np.trace(white.information, axis1=1, axis2=2)
    tracks = effective_count(weights)
    variances, axes = np.linalg.eigh(white.scores.T @ white.scores / len(weights))
    edge = (1 + np.sqrt(len(variances) / tracks)) ** 2
    found = min(np.count_nonzero(variances > _BEYOND_CHANCE * edge), _MOST_FACTORS)
    kept = np.argsort(-variances)[: max(found, fewest)]
    return axes[:, kept] * np.sqrt(np.maximum(variances[kept] - 1, _LEAST_VARIANCE))


class _Model(NamedTuple):
    loadings: Floats  # R: (traits, factors)
    mean: Floats  # μ

    def improved(self, likelihoods: Likelihoods) -> "_Model":
        """One round of EM: find each track's factors, and regress its traits on them and on 1."""
        tracks, (traits, count) = len(likelihoods.scores), self.loadings.shape
        scores, information = likelihoods.about(self.mean).along(self.loadings)
        errors = np.linalg.inv(information + np.eye(count))
        factors = np.column_stack([np.einsum("tab,tb->ta", errors, scores), np.ones(tracks)])
        moments = factors[:, :, None] * factors[:, None]
        moments[:, :count, :count] += errors

        products = likelihoods.information.reshape(tracks, -1).T @ moments.reshape(tracks, -1)
        matrix = products.reshape(traits, traits, count + 1, count + 1).swapaxes(1, 2)
        vector = (likelihoods.scores.T @ factors).ravel()
        fit = np.linalg.solve(matrix.reshape(len(vector), -1), vector).reshape(traits, count + 1)

        # The expansion: rescale the factors, so that they have the mean 0 and the covariance 1.
        centre = factors[:, :count].mean(axis=0)
        covariance = moments[:, :count, :count].mean(axis=0) - np.outer(centre, centre)
        loadings = fit[:, :count]
        return _Model(loadings @ np.linalg.cholesky(covariance), fit[:, count] + loadings @ centre)
