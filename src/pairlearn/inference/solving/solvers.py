"""From normal equations to coefficients: the paper's least squares, or a smoothed fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack

from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.solving.smoothing import Smooth, smooth
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.priors import Prior
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Term

_RANK_TOLERANCE = 1e-11
_LARGEST_TAIL = 0.05


class Total(NamedTuple):
    """The joint band of the terms that one `completes`, in the fit's order, and then of itself."""

    centre: Floats  # (types, size)
    covariance: Floats  # (types, size, size)


@dataclass(frozen=True, eq=False)
class Fitted:
    """One term as learned. The arrays are led by the type of the particle that is moved."""

    term: Term
    coefficients: Floats  # (types, size)
    centre: Floats  # the middle of the band, which makes fewer assumptions than the estimate
    covariance: Floats  # (types, size, size), with the other terms' uncertainty in it
    tally: Floats  # how much data the term saw
    log_bayes_factor: float = 0.0  # of having the term, over not having it
    roots: tuple[Floats, ...] = ()  # for each type, a square root of the prior's covariance
    # What the data alone say, with the other terms integrated out: the log-likelihood of the
    # coefficients a is aᵀ score − aᵀ information a / 2.
    score: Floats | None = None
    information: Floats | None = None
    joint: bool = True  # False if the covariance between intervals was not kept
    total: Total | None = None

    def with_noise_times(self, ratios: Floats) -> "Fitted":
        """For a noise whose variance is so many times that assumed, for each type."""
        assert self.score is not None and self.information is not None
        total = self.total and Total(self.total[0], self.total[1] * ratios[:, None, None])
        return replace(
            self,
            covariance=self.covariance * ratios[:, None, None],
            score=self.score / ratios[:, None],
            information=self.information / ratios[:, None, None],
            total=total,
        )


def least_squares(
    equations: NormalEquations, variances: Floats, tail: float, head: float = 0
) -> Fitted:
    """Algorithm 1's last step, on the `supported_intervals`."""
    (term,), (tally,) = equations.terms, equations.tallies
    assert isinstance(term, Radial)
    kept = supported_intervals(equations, tail, head)
    inside = np.isin(np.arange(term.size) // len(term.powers) % term.intervals, kept)
    means, covariances, scores, informations = [], [], [], []
    for on in range(equations.types):
        basis = orthonormal_basis(equations, on, kept)
        information, score = likelihood(equations, on, basis)
        inverse = basis[inside] @ np.linalg.pinv(information, _RANK_TOLERANCE, hermitian=True)
        means.append(inverse @ score)
        covariances.append(variances[on] * inverse @ basis[inside].T)
        information, score = likelihood(equations, on)
        scores.append(score[inside] / variances[on])
        informations.append(information[np.ix_(inside, inside)] / variances[on])
    shorter, mean = replace(term, edges=term.edges[kept.start : kept.stop + 1]), np.array(means)
    return Fitted(
        shorter,
        mean,
        mean,
        np.array(covariances),
        tally[:, :, kept],
        score=np.array(scores),
        information=np.array(informations),
    )


def smoothed(
    equations: NormalEquations, variances: Floats, rough: bool = False
) -> tuple[Fitted, ...]:
    """Every term under its own prior. `variances` are those of the noise, for each type.

    A `rough` fit tries only the middle one of a term's priors.
    """
    priors = [term.priors() for term in equations.terms]
    priors = [[own[len(own) // 2]] for own in priors] if rough else priors
    fits, whole, expected = [], [], [term.expected() for term in equations.terms]
    for on in range(equations.types):
        information, score = (one / variances[on] for one in likelihood(equations, on))
        score = score - information @ np.concatenate(expected)
        about = _smooth_blocks(equations, priors, information, score)
        whole.append((information, score, [fit.loose_root for fit in about]))
        fits.append(
            [
                fit._replace(
                    mean=fit.mean + a, centre=fit.centre + a, score=fit.score + fit.information @ a
                )
                for fit, a in zip(about, expected, strict=True)
            ]
        )
    return tuple(
        Fitted(
            term,
            np.array([fit.mean for fit in own]),
            np.array([fit.centre for fit in own]),
            np.array([fit.covariance for fit in own]),
            tally,
            sum(fit.log_bayes_factor for fit in own),
            tuple(fit.root for fit in own),
            np.array([fit.score for fit in own]),
            np.array([fit.information for fit in own]),
            total=_total(equations, term, whole) if term.completes and not rough else None,
        )
        for term, tally, *own in zip(equations.terms, equations.tallies, *fits, strict=True)
    )


def _total(
    equations: NormalEquations, term: Term, whole: Sequence[tuple[Floats, Floats, list[Floats]]]
) -> Total:
    """Where neighbours keep to a few directions, a sum is known far better than its parts."""
    names = [*(name for name in equations.slices if name in term.completes), term.name]
    at, centres, covariances = np.r_[*map(equations.slices.get, names)], [], []
    expected = np.concatenate([one.expected() for one in equations.terms])
    for information, score, roots in whole:
        whiten = whitening(information, block_diag(*roots))
        centres.append(expected[at] + whiten[:, at].T @ (whiten @ score))
        covariances.append(whiten[:, at].T @ whiten[:, at])
    return Total(np.array(centres), np.array(covariances))


def _smooth_blocks(
    equations: NormalEquations, priors: list[list[Prior]], information: Floats, score: Floats
) -> list[Smooth]:
    """Each term in turn, from the last, with the others integrated out.

    A term that is not yet fitted is left free. So the first term, which comes last, sees the
    others under their own priors, and every band holds the uncertainty of all the terms.
    """
    slices = list(equations.slices.values())
    if len(slices) == 1:
        return [smooth(information, score, priors[0])]
    roots, fits = [free_root(information[at, at]) for at in slices], list[Smooth]()
    for k, own in reversed(list(enumerate(slices))):
        others = [(at, roots[j]) for j, at in enumerate(slices) if j != k]
        alone = marginal(information, score, own, others)
        fits.insert(0, smooth(*alone, priors[k]))
        roots[k] = fits[0].loose_root
    # Where two terms can stand in for each other, their estimates must still add up.
    first, later = slices[0], slice(slices[0].stop, None)
    # Only a term of the distance has a far end to pull to zero.
    pulled = [isinstance(term, Radial) for term in equations.terms]
    roots = [fit.root if pulled[k] else fit.loose_root for k, fit in enumerate(fits)]
    whiten = whitening(information[later, later], block_diag(*roots[1:]))
    rest = score[later] - information[later, first] @ fits[0].mean
    means = np.append(fits[0].mean, whiten.T @ (whiten @ rest))
    return [fit._replace(mean=means[at]) for fit, at in zip(fits, slices, strict=True)]


def free_root(information: Floats) -> Floats:
    """That of a prior which is a thousand times wider than the data's own errors."""
    seen = information.diagonal() > 0
    return np.diag(1e3 * seen / np.sqrt(np.where(seen, information.diagonal(), 1)))


def marginal(
    information: Floats, score: Floats, own: slice, others: Sequence[tuple[slice, Floats]]
) -> tuple[Floats, Floats]:
    """The likelihood of the coefficients `own`, with `others` integrated out under their roots."""
    if not any(root.any() for _, root in others):
        return information[own, own], score[own]
    at, root = np.r_[*(at for at, _ in others)], block_diag(*(root for _, root in others))
    whiten = whitening(information[np.ix_(at, at)], root[:, root.any(axis=0)])
    shared = whiten @ information[at, own]
    return information[own, own] - shared.T @ shared, score[own] - shared.T @ (whiten @ score[at])


def whitening(information: Floats, root: Floats) -> Floats:
    """W, such that Wᵀ W is the posterior covariance under the prior covariance root @ root.T."""
    return factorised(information, root)[0]


def factorised(information: Floats, root: Floats) -> tuple[Floats, Floats]:
    """`whitening`, and the diagonal of the Cholesky factor of the amplitudes' precision."""
    gram = root.T @ information @ root
    ridge = 0.0
    while True:
        precision = gram + np.diag(1 + ridge * np.abs(gram.diagonal()))
        cholesky, failed = lapack.dpotrf(precision, lower=True)
        if not failed:
            return lapack.dtrtrs(cholesky, root.T, lower=True)[0], cholesky.diagonal()
        if ridge > 1:
            raise InputError("the sums overflow: rescale the positions or the times")
        ridge = max(100 * ridge, 1e-13)  # rounding spoiled the matrix


def likelihood(
    equations: NormalEquations, on: int, basis: Floats | None = None
) -> tuple[Floats, Floats]:
    """H and h, such that the log-likelihood of a is (aᵀh − aᵀHa/2) over the noise's variance.

    Beyond Euler, A a = b is an instrumental-variable equation: H = AᵀV⁻¹A and h = AᵀV⁻¹b.
    With a `basis`, a holds the amplitudes of its columns. Without one, b may have several columns.
    """

    def projected(matrix: Floats) -> Floats:
        return matrix if basis is None else basis.T @ matrix @ basis

    matrix = projected(equations.matrix[on])
    vector = equations.vector[on] if basis is None else equations.vector[on] @ basis
    if equations.scheme.least_squares:
        return matrix, vector
    covariance = projected(equations.covariance[on])
    seen = np.flatnonzero(covariance.diagonal() > 0)
    unit = 1 / np.sqrt(covariance.diagonal()[seen])
    scaled = unit[:, None] * covariance[np.ix_(seen, seen)] * unit
    # Pivoting finds the instruments that add nothing to the others, and they are left out.
    cholesky, order, rank, _ = lapack.dpstrf(scaled, _RANK_TOLERANCE, lower=True)
    if rank == 0:
        return np.zeros_like(matrix), np.zeros_like(vector)
    used = order[:rank] - 1
    rows = unit[used, None] * np.column_stack([matrix, vector])[seen[used]]
    whitened = lapack.dtrtrs(cholesky[:rank, :rank], rows, lower=True)[0]
    products, size = whitened.T @ whitened, len(matrix)
    return products[:size, :size], products[:size, size:].reshape(vector.shape)


def supported_intervals(equations: NormalEquations, tail: float, head: float = 0) -> range:
    """All but the last, which hold under `tail` pairs together, and the first, under `head`."""
    term = equations.terms[0]
    assert isinstance(term, Radial)
    pairs = term.pairs(equations.tallies[0]).sum(axis=(0, 1)) / 2
    below, beyond, most = np.cumsum(pairs), np.cumsum(pairs[::-1]), _LARGEST_TAIL * pairs.sum()
    if most == 0:
        raise InputError(f"no pairs within r = {term.cutoff:g}: use a larger cutoff or span")
    return range(
        int(np.sum(below < min(head, most))),
        int(np.sum((beyond > 0) & (beyond >= min(tail, most)))),
    )


def orthonormal_basis(equations: NormalEquations, on: int, intervals: range) -> Floats:
    """Columns that span these `intervals`, orthonormal in the paper's norm under the data's ρ.

    The norm is not divided by the number of pairs. Directions without data are dropped.
    """
    term = equations.terms[0]
    assert isinstance(term, Radial) and term.degree is not None
    own = term.own(equations.tallies[0])[on]
    count, size, _ = own.shape
    scales, vectors = np.linalg.eigh(own)
    usable = scales > _RANK_TOLERANCE * scales[:, -1:]
    usable[~np.isin(np.arange(count) % term.intervals, intervals)] = False
    basis = np.zeros((count, size, count, size))
    diagonal = np.arange(count)
    basis[diagonal, :, diagonal, :] = vectors / np.sqrt(np.where(usable, scales, 1))[:, None, :]
    return basis.reshape(count * size, -1)[:, usable.ravel()]
