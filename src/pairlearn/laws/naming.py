"""Every law fitted to every pair force, and judged. docs/laws.md explains the verdicts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, softmax

from pairlearn.inference.result import Result
from pairlearn.laws.catalogue import CATALOGUE, Law
from pairlearn.laws.formulas import law_of
from pairlearn.laws.likelihood import Likelihood, likelihoods
from pairlearn.laws.search import Optimum, optimum
from pairlearn.model.checks import Floats

_LEVEL = 0.01  # the chance that the tests together reject the true law
_RIPPLES = (2, 4, 8, 16, 32)  # how many each test looks at
TOLERANCE = 0.05  # a law that is this near to the fitted curve fits, however precise the data are
_DETERMINED = 0.5  # the largest relative error of a parameter that is worth quoting


class SeenForce(NamedTuple):
    """One pair force as its table gives it, at the distances that can be believed."""

    r: Floats
    drift: Floats
    error: Floats  # the standard error of the drift
    pairs: Floats
    is_clear: bool  # whether the evidence shows that there is a force at all

    def relative(self, differences: Floats) -> float:
        """The rms of some `differences` over that of the drift, among the pairs; at most 1."""
        with np.errstate(all="ignore"):
            square, size = self.pairs @ differences**2, self.pairs @ self.drift**2
        if square == 0 and len(self.r):
            return 0.0
        return float(np.sqrt(square / size)) if square < size else 1.0


class FittedLaw(NamedTuple):
    law: Law
    values: Floats
    errors: Floats
    chi_square: float
    freedom: int
    weight: float  # its share among the laws that fit; zero if it does not fit
    fits: bool
    misfit: float  # its rms distance from the fitted curve, as a fraction of that curve's rms
    determined: np.ndarray  # flags the parameters that the data fix

    def __call__(self, r: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.law.drift(r, *self.values)


Ranking = list[FittedLaw]  # the laws that fit come first, and then the heavier before the lighter


def rank_laws(
    result: Result, forces: Mapping[tuple[int, int], SeenForce], formulas: Sequence[str] = ()
) -> dict[tuple[int, int], Ranking]:
    """Fit and judge the catalogue, the estimate's own formulas, and any further `formulas`.

    The `forces` and the result are keyed by the indices of the type that is moved and of its
    neighbour's type.
    """
    laws = [*CATALOGUE, *map(law_of, dict.fromkeys((*result.formulas, *formulas)))]
    return {
        (on, by): _ranked(laws, data, forces[on, by], result.rows)
        for on, by, data in likelihoods(result)
    }


def _ranked(laws: list[Law], data: Likelihood, force: SeenForce, rows: int) -> Ranking:
    """Fit and judge the `laws` for one pair force, in a fit to so many `rows`."""
    found = [optimum(law, data) for law in laws]
    chi_squares = np.array([one.chi_square for one in found])
    counts = np.array([len(law.parameters) for law in laws])
    # A rival that does far better is the sharpest evidence. It had many shapes to try.
    rivals = chdtrc(counts.max() + 1, chi_squares - chi_squares.min())
    judged = [_judged(*each, data, force) for each in zip(laws, found, rivals, strict=True)]

    # Schwarz's criterion: a law that holds another as a limit must earn its extra parameter.
    criteria = chi_squares + counts * np.log(rows)
    fits = np.array([one.fits for one in judged])
    weights = np.zeros(len(laws))
    if fits.any():
        weights[fits] = softmax(-criteria[fits] / 2)
    return [judged[k]._replace(weight=float(weights[k])) for k in np.lexsort((criteria, ~fits))]


def _judged(
    law: Law, found: Optimum, rival: float, data: Likelihood, force: SeenForce
) -> FittedLaw:
    """Decide whether a `law` fits, at its best parameters. Its weight is left at zero.

    `rival` is the p-value of its χ² beside that of the best law. A law fits if it passes that test,
    and either passes the tests against the spline or lies within `TOLERANCE` of the fitted curve.
    """
    with np.errstate(all="ignore"):
        misfit = force.relative(law.drift(force.r, *found.values) - force.drift)
    # The curve's own error is part of the misfit, and is allowed for up to the same size.
    tolerance = np.hypot(TOLERANCE, min(force.relative(force.error), TOLERANCE))
    freedom = max(len(data.measured) - len(found.values), 0)
    errors = np.hypot(found.errors, found.errors_from(data.spread))
    chances = [rival, *_chances(found, data)] if found.chi_square < np.inf else [0.0]
    least_chance = _LEVEL / len(chances)
    fits = min(chances) > least_chance
    if law.name == "none":  # whether there is a force is for the evidence to say
        fits = not force.is_clear
    elif not fits and rival > least_chance and misfit <= tolerance:
        fits = True
        # The residuals are larger than the noise, and the errors grow with them (Birge's ratio).
        errors = errors * np.sqrt(max(found.chi_square / max(freedom, 1), 1))
    determined = errors < _DETERMINED * _sizes(law, found.values, data.span)
    return FittedLaw(
        law, found.values, errors, found.chi_square, freedom, 0.0, bool(fits), misfit, determined
    )


def _sizes(law: Law, values: Floats, span: tuple[float, float]) -> Floats:
    """What each parameter's error is compared with: its value, unless zero is an ordinary value.

    An exponent is compared with at least 1, and a spring's rest length with at least the middle of
    the `span` of the distances.
    """
    least = {("exponent", 0): 1.0, ("free", 1): float(np.mean(span))}
    floors = [least.get((one.role, one.lengths or 0), 0.0) for one in law.parameters]
    return np.maximum(np.abs(values), floors)


def _chances(found: Optimum, data: Likelihood) -> list[float]:
    """The p-values of what the spline could still explain: its broad shapes, and then all.

    A test of all its coefficients at once would lose a smooth misfit in their noise.
    """
    used, directions = len(found.values), np.hstack([found.jacobian, data.waves])
    if (freedom := len(data.measured) - used) < 1:
        return []
    sums = np.cumsum((found.residuals @ np.linalg.qr(directions)[0])[used:] ** 2)
    broad = [chdtrc(count, sums[count - 1]) for count in _RIPPLES if count < freedom]
    return [*broad, chdtrc(freedom, found.chi_square)]
