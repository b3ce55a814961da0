"""A mixture of bell-shaped distributions, fitted to points that each have errors of their own.

A track's estimated traits x have the known covariance C. If it is of the kind k, then

    x ~ t(μ_k, Σ + C),

where Σ is the true spread within a kind. This is extreme deconvolution, with one Σ for all the
kinds, and with Student's t in place of the normal distribution. It is fitted by the EM algorithm.
With one kind it is a model of random effects, which describes a continuous spread.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from pairlearn.inference.kinds.traits import Likelihoods
from pairlearn.model.checks import Floats, Integers

# This is added to each track's information, so that a track without any has a finite error. The
# traits are scaled so that the tracks differ by about 1.
_VAGUE = 1e-4
_FREEDOM = 12  # of Student's t. Normal tails are so thin that every odd track would be a kind
_TRIAL_ROUNDS, _MOST_ROUNDS = 6, 100  # of EM, from each start and then from the best
# The share of an error's variance that counts as true spread. Two kinds without any spread then
# have a gap of 4 when they are two errors apart, which is where their histogram gets two peaks.
_UNRESOLVED = 0.25
_LEAST_MEMBERSHIP = 1e-12  # so that a component without any track still has a mean
_SETTLED = 0.01  # EM stops when the log-likelihood changes by less


class Points(NamedTuple):
    values: Floats  # (tracks, traits)
    errors: Floats  # (tracks, traits, traits): their covariances

    @classmethod
    def of(cls, likelihoods: Likelihoods) -> "Points":
        """Each track's own estimate of its traits."""
        vague = _VAGUE * np.eye(likelihoods.scores.shape[1])
        errors = _inverse(likelihoods.information + vague)
        return cls(np.einsum("tab,tb->ta", errors, likelihoods.scores), errors)

    def only(self, tracks: Integers) -> "Points":
        """The points of the `tracks` with these indices."""
        return Points(self.values[tracks], self.errors[tracks])

    def less_means(self, members: Floats) -> "Points":
        """The departures from the means of some sets, in which the tracks have shares `members`."""
        means = _means(self.values, _inverse(self.errors), members + _LEAST_MEMBERSHIP)
        return Points(self.values - members @ means, self.errors)

    def beside(self, other: "Points") -> "Points":
        """The same tracks with the `other` traits too, whose errors are independent of these."""
        values, size = np.hstack([self.values, other.values]), self.values.shape[1]
        errors = np.zeros((*values.shape, values.shape[1]))
        errors[:, :size, :size], errors[:, size:, size:] = self.errors, other.errors
        return Points(values, errors)


class Mixture(NamedTuple):
    shares: Floats  # (kinds,)
    means: Floats  # (kinds, traits)
    spread: Floats  # (traits, traits): Σ

    def memberships(self, points: Points) -> tuple[Floats, float]:
        """The probability of each kind for each track, and the log-likelihood of all the tracks."""
        volumes = np.linalg.slogdet(points.errors + self.spread)[1][:, None] / 2
        tails = (_FREEDOM + len(self.spread)) / 2 * np.log1p(self.squares(points) / _FREEDOM)
        joint = np.log(self.shares) - volumes - tails
        total = logsumexp(joint, axis=1, keepdims=True)
        return np.exp(joint - total), float(total.sum())

    def squares(self, points: Points) -> Floats:
        """Each track's squared Mahalanobis distance from each kind: (tracks, kinds)."""
        departures = points.values[:, None] - self.means
        return np.sum(departures @ _inverse(points.errors + self.spread) * departures, axis=2)

    def gap(self, points: Points, members: Floats) -> float:
        """The distance between two sets of tracks, over the mean of their true standard deviations.

        `members` (2, tracks) holds each track's share in the two sets. The distance is measured
        along Fisher's discriminant for a typical track. A share of the tracks' errors counts as
        true spread, because a gap that is narrower than they are cannot be seen.
        """
        precisions = _inverse(points.errors + self.spread)
        members = members + _LEAST_MEMBERSHIP
        means = _means(points.values, precisions, members.T)
        direction = precisions.mean(axis=0) @ (means[0] - means[1])
        errors = points.errors @ direction @ direction
        excess = (points.values @ direction - (means @ direction)[:, None]) ** 2 - errors
        weights = members / (errors + direction @ self.spread @ direction + 1e-100) ** 2
        variances = np.maximum(np.average(excess, axis=1, weights=weights), 1e-300)
        variances += _UNRESOLVED * (weights @ errors) / weights.sum(axis=1)
        return float(direction @ (means[0] - means[1]) / np.sqrt(variances).mean())


def growing_mixtures(points: Points) -> Iterator[Mixture]:
    """Yield the best mixtures of 1, 2, 3, … kinds. Each starts from splits of the one before."""
    mixture = _fitted(points, np.ones((len(points.values), 1)), _MOST_ROUNDS)
    while True:
        yield mixture
        trials = [_fitted(points, start, _TRIAL_ROUNDS) for start in _splits(mixture, points)]
        starts = (trial.memberships(points) for trial in trials)
        mixture = _fitted(points, max(starts, key=lambda start: start[1])[0], _MOST_ROUNDS)


def _splits(mixture: Mixture, points: Points) -> Iterator[Floats]:
    """Memberships with one more kind: a kind is halved along a trait, or loses its oddest track."""
    memberships, _ = mixture.memberships(points)
    for kind, oddness in enumerate((memberships * mixture.squares(points)).T):
        departures = points.values - mixture.means[kind]
        for leaves in (*(departures > 0).T, oddness == oddness.max()):
            split = np.column_stack([memberships, memberships[:, kind] * leaves])
            split[:, kind] *= ~leaves
            yield split


def _fitted(points: Points, memberships: Floats, rounds: int) -> Mixture:
    """Run EM from these `memberships` for at most so many `rounds`, and return its best mixture."""
    size = points.values.shape[1]
    spread, best, most, previous = np.zeros((size, size)), None, -np.inf, -np.inf
    weights = np.ones_like(memberships)
    for _ in range(rounds):
        mixture = _updated(points, memberships + _LEAST_MEMBERSHIP, weights, spread)
        weights = (_FREEDOM + size) / (_FREEDOM + mixture.squares(points))
        memberships, likelihood = mixture.memberships(points)
        spread = mixture.spread
        if best is None or likelihood > most:
            best, most = mixture, likelihood
        if abs(likelihood - previous) < _SETTLED:
            break
        previous = likelihood
    assert best is not None
    return best


def _updated(points: Points, memberships: Floats, weights: Floats, spread: Floats) -> Mixture:
    """The M step: the means, and a step of Fisher scoring for Σ.

    A track that is far from a kind has a low entry in `weights` (tracks, kinds).
    """
    values, errors = points
    count, size = values.shape
    precisions = _inverse(errors + spread)
    flat = precisions.reshape(count, -1)
    means = _means(values, precisions, memberships * weights)
    departures = values[:, None] - means
    scatter = (departures * (memberships * weights)[..., None]).swapaxes(1, 2) @ departures
    excess = np.sum(precisions @ (scatter - errors) @ precisions, axis=0)
    fisher = (flat.T @ flat).reshape([size] * 4).swapaxes(1, 2).reshape(size**2, size**2)
    spread = np.linalg.lstsq(fisher, excess.ravel())[0].reshape(size, size)
    # A negative variance is removed in the metric of the typical precision, where that costs least.
    root = np.linalg.cholesky(precisions.mean(axis=0))
    variances, axes = np.linalg.eigh(root.T @ spread @ root)
    axes = np.linalg.solve(root.T, axes)
    return Mixture(memberships.mean(axis=0), means, axes * np.maximum(variances, 0) @ axes.T)


def _means(values: Floats, precisions: Floats, memberships: Floats) -> Floats:
    """The mean of the `values` in each column of `memberships`, by generalised least squares."""
    information = np.einsum("tk,tab->kab", memberships, precisions)
    scores = memberships.T @ np.einsum("tab,tb->ta", precisions, values)
    return np.linalg.solve(information, scores[..., None])[..., 0]


def _inverse(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrices), dtype=float)
