"""From normal equations to coefficients: the paper's least squares, or the smoothed spline."""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.bases import hat_functions
from pairlearn.inference.equations import NormalEquations
from pairlearn.inference.smoothing import smooth
from pairlearn.model.checks import Floats, InputError

_RANK_TOLERANCE = 1e-11
_LARGEST_TAIL = 0.05


class Noise(NamedTuple):
    """The residuals of one type of particle."""

    variance: float  # of one coordinate's step, over Δt: σ² if positions are exact
    correlation: float = 0.0  # between successive steps


class Solution(NamedTuple):
    """φ / N in Legendre pieces, of shape (on, by, intervals, K), and its band's moments."""

    edges: Floats
    coefficients: Floats
    centre: Floats
    covariance: Floats  # (on, by, intervals, K, K)


def least_squares(equations: NormalEquations, noise: list[Noise], tail: float) -> Solution:
    """Algorithm 1's last step, leaving out the last intervals if they hold under `tail` pairs."""
    kept = supported_intervals(equations, tail)
    means, covariances = [], []
    for on in range(equations.types):
        basis = orthonormal_basis(equations, on, kept)
        information, score = _information(equations, on, basis, noise[on].correlation)
        inverse = basis @ np.linalg.pinv(information, _RANK_TOLERANCE, hermitian=True)
        means.append(inverse @ score)
        covariances.append(_blocks(noise[on].variance * inverse, basis, equations.degree + 1))
    return _solution(equations, kept, means, means, covariances)


def smoothed_spline(equations: NormalEquations, noise: list[Noise]) -> Solution:
    """A linear spline with a knot at each edge, and a smoothness that the data choose."""
    kept = supported_intervals(equations, 0)
    basis = np.kron(np.eye(equations.types), hat_functions(len(equations.edges) - 1))
    means, centres, covariances = [], [], []
    for on in range(equations.types):
        information, score = _information(equations, on, basis, noise[on].correlation)
        variance = noise[on].variance
        fit = smooth(information / variance, score / variance, equations.edges)
        means.append(basis @ fit.mean)
        centres.append(basis @ fit.centre)
        covariances.append(_blocks(basis @ fit.covariance, basis, 2))
    return _solution(equations, kept, means, centres, covariances)


def supported_intervals(equations: NormalEquations, tail: float) -> int:
    """How many intervals remain without the last, which hold under `tail` pairs between them."""
    beyond = np.cumsum(equations.pairs.sum(axis=(0, 1))[::-1])[::-1] / 2
    if beyond[0] == 0:
        raise InputError(
            f"no pairs within r = {equations.edges[-1]:g}: use a larger cutoff or span"
        )
    return int(np.sum((beyond > 0) & (beyond >= min(tail, _LARGEST_TAIL * beyond[0]))))


def orthonormal_basis(equations: NormalEquations, on: int, intervals: int) -> Floats:
    """Columns that span the first `intervals`, orthonormal in the paper's norm under the data's ρ.

    The norm is not divided by the number of pairs. Directions without data are dropped.
    """
    own = equations.sums.own[on]
    count, size, _ = own.shape
    scales, vectors = np.linalg.eigh(own)
    usable = scales > _RANK_TOLERANCE * scales[:, -1:]
    usable[np.arange(count) % (len(equations.edges) - 1) >= intervals] = False
    basis = np.zeros((count, size, count, size))
    diagonal = np.arange(count)
    basis[diagonal, :, diagonal, :] = vectors / np.sqrt(np.where(usable, scales, 1))[:, None, :]
    return basis.reshape(count * size, -1)[:, usable.ravel()]


def _information(
    equations: NormalEquations, on: int, basis: Floats, correlation: float
) -> tuple[Floats, Floats]:
    """H and h, such that the log-likelihood is (aᵀh − aᵀHa/2) / σ².

    Beyond Euler, A a = b is an instrumental-variable equation: H = AᵀV⁻¹A and h = AᵀV⁻¹b,
    with V the covariance of b.
    """
    gram, vector = basis.T @ equations.products(on) @ basis, basis.T @ equations.vector(on)
    if equations.scheme == "euler":
        return gram, vector
    shifted = basis.T @ equations.products(on, lag=1) @ basis
    covariance = gram + np.clip(correlation, -0.45, 0.45) * (shifted + shifted.T)
    unit = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
    scales, vectors = np.linalg.eigh(unit[:, None] * covariance * unit)
    usable = scales > _RANK_TOLERANCE * scales.max(initial=0)
    whiten = (vectors[:, usable] / np.sqrt(scales[usable])).T * unit
    matrix = whiten @ basis.T @ equations.matrix(on) @ basis
    return matrix.T @ matrix, matrix.T @ (whiten @ vector)


def _blocks(left: Floats, right: Floats, size: int) -> Floats:
    """The diagonal blocks of left @ right.T."""
    shape = (len(left) // size, size, left.shape[1])
    return left.reshape(shape) @ right.reshape(shape).transpose(0, 2, 1)


def _solution(
    equations: NormalEquations,
    kept: int,
    means: list[Floats],
    centres: list[Floats],
    covariances: list[Floats],
) -> Solution:
    shape = (equations.types, equations.types, len(equations.edges) - 1, equations.degree + 1)
    return Solution(
        equations.edges[: kept + 1],
        np.reshape(means, shape)[:, :, :kept],
        np.reshape(centres, shape)[:, :, :kept],
        np.reshape(covariances, (*shape, shape[-1]))[:, :, :kept],
    )
