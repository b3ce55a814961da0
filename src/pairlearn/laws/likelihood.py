"""What the data say of one pair force, as independent measurements of unit variance.

A fit keeps the log-likelihood aᵀs − aᵀHa/2 of the spline's coefficients a. With H = RᵀR and
s = Rᵀy it is −|y − Ra|²/2 but for a constant, so any law can be fitted by least squares once it
is written as a spline. No smoothing enters, and the tracks are not needed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from pairlearn.inference.result import Result
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.radial import Radial

# Precise data show errors that are no fault of a law: the time step biases the force a little.
# A law may be off by the first fraction over stretches of this length in ln r, and by the second
# from one knot to the next.
_BIAS, _BIAS_STRETCH, _ROUGHNESS = 0.01, 0.3, 0.002
_RANK_TOLERANCE = 1e-10
_WAVES = 32


class Likelihood(NamedTuple):
    """`measured` is `design @ drift(r)` plus standard normal noise, if the law is true."""

    r: Floats
    design: Floats
    measured: Floats
    waves: Floats  # what ever finer ripples in the force would do to the measurements
    span: tuple[float, float]  # of the distances that count
    # A root of the further covariance of `measured` that comes from the replicates' spread, and
    # from the correction for hidden particles.
    spread: Floats


def likelihoods(result: Result) -> Iterator[tuple[int, int, Likelihood]]:
    """For each type that is moved and type of neighbour, if such pairs were seen and trusted."""
    part, term = result.part("pair"), result.pair
    if part.score is None or part.information is None:
        raise InputError("this estimate was saved without its normal equations; fit the data again")
    middles = term.middles
    trusted, owner = result.trusted(middles), np.arange(term.size) * term.types // term.size
    # Past an end of the trusted distances, or another type's: these coefficients are left free.
    doubted = np.tile(abs(term.basis_at(middles[~trusted], 0)).sum(axis=0)[owner == 0], term.types)
    for on, seen in enumerate(term.pairs(part.tally)):
        root, measured = _square_root(part.information[on], part.score[on])
        for by in np.flatnonzero(seen[:, trusted].any(axis=1)):
            kept = (owner == by) & (doubted == 0)
            own, values = _without(root, measured, kept)
            if not len(values):
                continue
            r, projection = _projection(term, seen[by])
            errors = _allowance(term, part.coefficients[on, owner == by])[kept[owner == by]]
            whiten = _whitening(own @ errors)
            design = whiten @ own @ projection[kept[owner == by]]
            ends = np.flatnonzero(trusted & (seen[by] > 0))[[0, -1]]
            span = float(middles[ends[0]]), float(term.edges[ends[1] + 1])
            waves = design @ _ripples(r, middles, seen[by] * trusted)
            spread = np.zeros((term.size, 0)) if part.spread is None else part.spread[on]
            spread = whiten @ own @ spread[kept]
            yield on, int(by), Likelihood(r, design, whiten @ values, waves, span, spread)


def _square_root(information: Floats, score: Floats) -> tuple[Floats, Floats]:
    """R and y. Directions of which the data say nothing are dropped."""
    seen = information.diagonal() > 0
    size = np.sqrt(information.diagonal()[seen])
    scales, vectors = np.linalg.eigh(information[np.ix_(seen, seen)] / np.outer(size, size))
    usable = scales > _RANK_TOLERANCE * scales.max(initial=0)
    roots, vectors = np.sqrt(scales[usable]), vectors[:, usable]
    root = np.zeros((len(roots), len(score)))
    root[:, seen] = (vectors * roots).T * size
    return root, (score[seen] / size) @ vectors / roots


def _without(root: Floats, measured: Floats, kept: np.ndarray) -> tuple[Floats, Floats]:
    """The combinations of the measurements that only the `kept` coefficients affect."""
    free = root[:, ~kept & root.any(axis=0)]
    if not free.size:
        return root[:, kept], measured
    (mirrors, sizes), *_ = qr(free / np.linalg.norm(free, axis=0), mode="raw", pivoting=True)
    both = np.column_stack([root[:, kept], measured])
    turned = lapack.dormqr("L", "T", mirrors[:, : len(sizes)], sizes, both, 64 * both.shape[1])[0]
    rest = turned[np.count_nonzero(np.abs(mirrors.diagonal()) > 1e-7) :]
    return rest[:, :-1], rest[:, -1]


def _projection(term: Radial, pairs: Floats) -> tuple[Floats, Floats]:
    """Distances, and the matrix from the drift there to the nearest spline for drift / r.

    Nearest is in the mean square over the pairs, as it is for the fit itself. The law's values
    at the knots would be off wherever it is curved.
    """
    nodes, weights = np.polynomial.legendre.leggauss(len(term.powers) + 1)
    width, middles = np.diff(term.edges), term.middles
    r = (middles[:, None] + width[:, None] * nodes / 2).ravel()
    density = np.exp(np.interp(r, middles, np.log((pairs + 0.5) / width)))
    basis = term.basis_at(r, 0).toarray()[:, : term.size // term.types]
    weighted = basis.T * (density * np.outer(width, weights).ravel() * r**2)
    size = np.sum(weighted * basis.T, axis=1, keepdims=True)
    return r, np.linalg.solve(weighted @ basis / size, weighted / size) / r


def _allowance(term: Radial, values: Floats) -> Floats:
    """Columns whose random sum is the error that even the true law's coefficients may have."""
    places = term.edges if term.degree is None else np.repeat(term.middles, len(term.powers))
    logs = np.log(np.maximum(places, term.middles[0]))
    centres = np.arange(logs[0], logs[-1] + _BIAS_STRETCH, _BIAS_STRETCH / 2)
    bumps = np.exp(-(((logs[:, None] - centres) / _BIAS_STRETCH) ** 2))
    bias = _BIAS * values[:, None] * bumps / np.linalg.norm(bumps, axis=1, keepdims=True)
    if term.intervals < 2:
        return bias
    # Pieces miss a curve by about this much, in a way that depends on where the pairs lie.
    if term.degree is not None:
        finest = values[term.degree :: term.degree + 1] if term.degree else np.gradient(values)
        return np.hstack([bias, np.diag(np.repeat(finest, len(term.powers)) / 4)])
    width = np.diff(places)
    sag = np.diff(np.diff(values) / width) * (width[1:] + width[:-1]) / 24
    return np.hstack([bias, np.diag(np.hypot(np.pad(sag, 1, "edge"), _ROUGHNESS * values))])


def _whitening(errors: Floats) -> Floats:
    """The inverse square root of the covariance 1 + errors errorsᵀ."""
    vectors, sizes, _ = np.linalg.svd(errors)
    return (vectors / np.hypot(1, np.pad(sizes, (0, len(errors) - len(sizes))))).T


def _ripples(r: Floats, middles: Floats, pairs: Floats) -> Floats:
    """Cosines over the intervals that hold pairs, each as large as the noise is there."""
    place = np.interp(r, middles, np.cumsum(pairs > 0) / np.count_nonzero(pairs))
    noise = 1 / np.sqrt(np.interp(r, middles, pairs) + 1)
    return noise[:, None] * np.cos(np.pi * np.outer(place, np.arange(_WAVES)))
