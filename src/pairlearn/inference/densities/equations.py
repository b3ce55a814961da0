"""The normal equations of a film of densities, by instrumental variables.

The weak form (`weak_form.py`) is integrated over each step, and the steps are whitened
(`noise.py`). That gives y = X θ + noise, for the unknowns θ = (a, D, β). The regressors X are made
from the same noisy frames as y, so least squares would be biased. The equations are therefore

    Zᵀ X θ = Zᵀ y,

with instruments Z whose noise is independent. A noisy film is read as two interleaved films, of its
even and of its odd frames. The instruments of a step are the rates in the other film's frame just
before the step. They share no camera's noise with it, and precede its particles' random motion.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from pairlearn.inference.densities.noise import Noise
from pairlearn.inference.densities.weak_form import DIFFUSION, Moments
from pairlearn.inference.equations.groups import Group, Grouped, GroupedEquations
from pairlearn.inference.equations.normal import NormalEquations, slices_of
from pairlearn.inference.equations.schemes import DENSITY
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.likelihood import whitening_of_instruments
from pairlearn.model.checks import Floats
from pairlearn.model.terms.term import Term

_QUADRATURE = 4  # frames, through which a polynomial is laid to integrate over one step
_QUADRATURE_MARGIN = 3.0  # the sd of that integral's error, in units of its estimate
OF_QUADRATURE, FROM_OUTSIDE = 0, 1  # the columns of `Sums.pulls`
_WEAK = 0.25  # an instrument is weak if noise makes up more than this share of its variance


@dataclass(frozen=True)
class Sums:
    """A θ = b for all the unknowns θ = (a, D, β), and the covariance V of b."""

    matrix: Floats
    vector: Floats
    covariance: Floats
    from_noise: Floats  # the part of V that is due to the noise of the instruments
    pulls: Floats  # (unknowns, suspected errors) how far each error of the model would change b

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.matrix + other.matrix,
            self.vector + other.vector,
            self.covariance + other.covariance,
            self.from_noise + other.from_noise,
            self.pulls + other.pulls,
        )


def interleaved(series: Floats, stride: int) -> Floats:
    """Deal the frames of a `series` out to `stride` films: (frames, films, ...)."""
    frames = len(series) // stride
    return series[: frames * stride].reshape(frames, stride, *series.shape[1:])


def _integrals(rates: Floats, dt: float, stride: int, points: int) -> Iterator[Floats]:
    """Integrate `rates` (frames, ...) over one step of the interleaved films after another.

    The rule is that of the Lagrange polynomial through the nearest `points` frames.
    """
    films = interleaved(rates, stride)
    points = min(points, len(films))
    steps, powers = np.arange(len(films) - 1), np.arange(points)
    firsts = np.clip(steps + 1 - points // 2, 0, len(films) - points)
    times = (firsts - steps)[:, None] + powers  # of the frames, from the step's start
    weights = np.linalg.inv(times[:, None] ** powers[:, None]) @ (stride * dt / (powers + 1))
    for first, own in zip(firsts, weights, strict=True):
        yield (own @ films[first : first + points].reshape(points, -1)).reshape(films.shape[1:])


def integrated(rates: Floats, dt: float, stride: int, points: int = _QUADRATURE) -> Floats:
    """The integrals of `rates` (frames, ...) over the steps, of shape (steps, films, ...)."""
    return np.array(list(_integrals(rates, dt, stride, points)))


def quadrature_error(rates: Floats, dt: float, stride: int) -> Floats:
    """What a rule of higher order would add to the integrals of the `rates`."""
    return integrated(rates, dt, stride, _QUADRATURE + 2) - integrated(rates, dt, stride)


def changes_of(moments: Moments, stride: int) -> Floats:
    """The change of each ⟨ψ⟩ in each step, of shape (steps, films, functions)."""
    return np.diff(interleaved(moments.values, stride), axis=0)


def residuals_of(moments: Moments, unknowns: Floats, stride: int) -> Floats:
    """What the model with these `unknowns` leaves of the changes, in the same shape."""
    explained = integrated(unknowns @ moments.rates, moments.clip.dt, stride)
    return changes_of(moments, stride) - explained


def sums_by_step(
    moments: Moments, noise: Noise, stride: int, errors: Sequence[Floats]
) -> Iterator[Sums]:
    """The equations of each step of a clip. Their covariance is White's sandwich.

    Each of the `errors` has the shape of the changes, and is something that the model may lack.
    """
    responses = noise.filtered(np.stack([changes_of(moments, stride), *errors], axis=2))
    rates, dt = moments.rates, moments.clip.dt
    # The first step of all has no frame before it, and takes the other film's first frame.
    before = interleaved(np.abs(np.arange(len(rates)) - (stride - 1)), stride)[:-1]
    # Each of these has the shape (films, unknowns, functions).
    all_instruments = noise.filtered(stride * dt * rates[frames] for frames in before)
    all_regressors = noise.filtered(_integrals(rates, dt, stride, _QUADRATURE))
    for instruments, regressors, response, variance, weights in zip(
        all_instruments, all_regressors, responses, noise.variance, noise.weights, strict=True
    ):
        instruments = noise.in_space(instruments) * weights
        matrix = (instruments @ noise.in_space(regressors).mT).sum(axis=0)
        vectors = (instruments @ noise.in_space(response).mT).sum(axis=0)
        instruments *= np.sqrt(variance)
        covariance = reduce(np.add, (film @ film.T for film in instruments))
        difference = instruments[-1] - instruments[0]  # the films differ only by their noise
        from_noise = difference @ difference.T
        yield Sums(matrix, vectors[:, 0], covariance, from_noise, vectors[:, 1:])


class Elimination(NamedTuple):
    """The unknowns (D, β) as functions of the terms' coefficients a: θ = offset + expansion a.

    One that is known is a constant. One that is not is solved for from its own equation, and is
    eliminated from the others, which then hold its uncertainty. That is the Schur complement.
    """

    offset: Floats  # (unknowns,)
    expansion: Floats  # (unknowns, size)
    reduction: Floats  # (size, unknowns) the combinations of equations that remain
    variances: Floats  # (2,) of D and β, if the coefficients were known

    @classmethod
    def of(cls, sums: Sums, known: tuple[float | None, float | None]) -> "Elimination":
        """`known` holds D and β, with None for one that is to be estimated."""
        unknowns = len(sums.vector)
        size = unknowns - len(known)
        free = size + np.flatnonzero([value is None for value in known])
        offset = np.append(np.zeros(size), [value or 0.0 for value in known])
        inverse = np.linalg.pinv(sums.matrix[np.ix_(free, free)])
        offset[free] = inverse @ (sums.vector - sums.matrix @ offset)[free]
        expansion, reduction = np.eye(unknowns, size), np.eye(size, unknowns)
        expansion[free] = -inverse @ sums.matrix[free, :size]
        reduction[:, free] = -sums.matrix[:size, free] @ inverse
        variances = np.zeros(unknowns)
        variances[free] = np.diag(inverse @ sums.covariance[np.ix_(free, free)] @ inverse.T)
        return cls(offset, expansion, _without_weak_instruments(sums, reduction), variances[size:])

    def unknowns(self, coefficients: Floats) -> Floats:
        """All the unknowns, for these `coefficients` of the terms."""
        return self.offset + self.expansion @ coefficients

    def error_of_diffusion(self, parts: Sequence[Fitted]) -> float:
        """The standard error of D. The errors that it takes from the fitted terms are added up."""
        from_terms = 0.0
        for part, at in zip(parts, slices_of(part.term for part in parts), strict=True):
            slopes = self.expansion[DIFFUSION, at]
            from_terms += np.sqrt(abs(slopes @ part.covariance[0] @ slopes))
        return float(np.sqrt(self.variances[DIFFUSION] + from_terms**2))

    def equations(
        self, grouped: Grouped[Sums], terms: tuple[Term, ...], tallies: tuple[Floats, ...]
    ) -> GroupedEquations:
        """The equations for the coefficients of the `terms` alone, in total and by group."""

        def reduced(sums: Sums | Group) -> tuple[Floats, Floats]:
            matrix = self.reduction @ sums.matrix @ self.expansion
            return matrix[None], (self.reduction @ (sums.vector - sums.matrix @ self.offset))[None]

        matrix, vector = reduced(grouped.total)
        # The integration over a step has an error of known direction, but of uncertain size.
        error = _QUADRATURE_MARGIN * grouped.total.pulls[:, OF_QUADRATURE]
        covariance = grouped.total.covariance + np.outer(error, error)
        covariance = self.reduction @ covariance @ self.reduction.T
        total = NormalEquations(terms, DENSITY, matrix, covariance[None], vector, tallies, 1, 1)
        groups = {
            number: Group(*reduced(group), group.film, group.replicates)
            for number, group in grouped.groups.items()
        }
        return Grouped(total, groups)


def _without_weak_instruments(sums: Sums, reduction: Floats) -> Floats:
    """Project the combinations of equations in `reduction` onto those whose instruments are strong.

    A spline has far more coefficients than a smooth film can determine. The other combinations of
    its instruments are mostly noise, and many weak instruments bias a fit as least squares does.
    """
    covariance = reduction @ sums.covariance @ reduction.T
    whiten = whitening_of_instruments(covariance, covariance.diagonal())
    shares, rotation = np.linalg.eigh(whiten @ reduction @ sums.from_noise @ reduction.T @ whiten.T)
    strong = rotation[:, shares < _WEAK].T @ whiten
    return covariance @ strong.T @ strong @ reduction
