"""Whether two fits of the same terms differ by more than chance: a Hausman test.

Each fit gives the strengths s of the answer's shapes (see `shapes.py`), with the covariance C. For
the difference d = s₂ − s₁,

    χ² = dᵀ Var(d)⁻¹ d.

Here Var(d) = C₂ − κ C₁, where κ depends on how much of their error the two fits share:

- If the second fit frees more terms in the same equations, the fits are nested. Then κ = 1,
  provided that the first fit is efficient. It is only nearly so, and we take κ = 0.9.
- If the second fit takes other steps from the same tracks, the shared part is not known. We take
  κ = 0, so that the difference is measured against the second fit's own error.

Chance alone gives χ² a mean of k, the number of strengths. So the move that is reported is d times
√(1 − k / χ²), and nothing if χ² is below k.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pairlearn.checks.answer import TINY, Answer
from pairlearn.checks.finding import Move, scaled_move
from pairlearn.checks.shapes import Shapes, shapes_of
from pairlearn.inference.equations.normal import NormalEquations, slices_of
from pairlearn.inference.solving.likelihood import likelihood
from pairlearn.inference.statistics import z_of
from pairlearn.model.checks import Floats

_NESTED = 0.9  # κ for nested fits
_PRIOR_VARIANCE = 100.0  # Of a strength, whose fitted value is 1. It only bounds unseen shapes.
_RIDGE = 1e-9  # Relative to the diagonal. It keeps the information of added terms invertible.


class Change(NamedTuple):
    """How a second fit differs from a first."""

    move: Move  # less the part that chance explains
    z: float  # the normal deviate that is as unlikely as χ², or zero if that is negative
    whole_move: Move  # with that part, for a change whose cause is known to be there


class _Strengths(NamedTuple):
    means: Floats  # (types, shapes)
    covariances: Floats  # (types, shapes, shapes)


def compare_nested(answer: Answer, first: NormalEquations, second: NormalEquations) -> Change:
    """Return the change to a second fit whose equations extend those of the first."""
    return _compare(answer, first, second, shared=_NESTED)


def compare_overlapping(answer: Answer, first: NormalEquations, second: NormalEquations) -> Change:
    """Return the change to a second fit that takes other steps from the same tracks."""
    return _compare(answer, first, second, shared=0)


def _compare(
    answer: Answer, first: NormalEquations, second: NormalEquations, shared: float
) -> Change:
    """Test whether two sets of normal equations give different fits: a Hausman test.

    Each term of the `answer` is reduced to a few curves (shapes), whose strengths are fitted to
    both sets. The equations are for the answer's terms; or for the shapes, and then perhaps more.
    The difference has the covariance C₂ − `shared` × C₁, where `shared` is near 1 for nested fits.
    Returns the change of each term's coefficients, shrunk by what chance explains, and its
    significance as a normal deviate. An external field counts only if it is the only term.
    """
    shapes = shapes_of(answer)
    before = _fit_strengths(shapes, first, answer.variances)
    after = _fit_strengths(shapes, second, answer.variances)
    judged = np.concatenate([[term.name in answer.judged_terms] * term.size for term in shapes])
    difference = np.where(judged, after.means - before.means, 0)
    chi_square, freedom = _chi_square(
        difference[:, judged],
        before.covariances[:, judged][..., judged],
        after.covariances[:, judged][..., judged],
        shared,
    )
    whole_move = {
        term.name: np.einsum("tpk,tk->tp", term.basis, difference[:, block])
        for term, block in zip(shapes, slices_of(shapes), strict=True)
    }
    beyond_chance = float(np.sqrt(max(1 - freedom / max(chi_square, TINY), 0)))
    z = max(z_of(chi_square, freedom), 0)
    return Change(scaled_move(whole_move, beyond_chance), z, whole_move)


def _chi_square(
    difference: Floats, first: Floats, second: Floats, shared: float
) -> tuple[float, int]:
    """Hausman's χ², and its degrees of freedom, for the `difference` between two fits.

    `difference` has the shape (types of particle, unknowns). `first` and `second` are the fits'
    covariances, one matrix for each type. That of the difference is second − `shared` × first,
    where `shared` says how much of the first fit's error the second has too.
    """
    variances, directions = np.linalg.eigh(second - shared * first)
    first_variances = np.einsum("tpk,tpq,tqk->tk", directions, first, directions)
    # A refit can come out more precise by chance, which would make a variance negative.
    variances = np.maximum(variances, (1 - _NESTED) * first_variances)
    components = np.einsum("tpk,tp->tk", directions, difference)
    # A direction that only the prior constrains is no degree of freedom.
    freedom = np.count_nonzero(first_variances < _PRIOR_VARIANCE / 2)
    return float(np.sum(components**2 / variances)), int(freedom)


def _fit_strengths(
    shapes: list[Shapes], equations: NormalEquations, variances: Floats
) -> _Strengths:
    """Fit the factors (strengths) on a few fixed curves, the `shapes`, under a wide normal prior.

    The `equations` are either for the full terms, and are then projected onto the shapes, or for
    the shapes already. Any further terms that follow are integrated out. `variances` are those of
    the noise. Returns the posterior mean and covariance for each type of particle.
    """
    count = sum(term.size for term in shapes)
    is_reduced = isinstance(equations.terms[0], Shapes)
    means = []
    covariances = []
    for on, variance in enumerate(variances):
        basis = None
        if not is_reduced:
            further = sum(term.size for term in equations.terms[len(shapes) :])
            basis = block_diag(*(term.basis[on] for term in shapes), np.eye(further))
        information, score = likelihood(equations, on, basis)
        precision = information / variance
        prior_precision = _RIDGE * precision.diagonal() + TINY
        prior_precision[:count] += 1 / _PRIOR_VARIANCE
        precision = precision + np.diag(prior_precision)
        # The terms have unlike units, so the matrix is inverted with its diagonal scaled to one.
        scale = 1 / np.sqrt(precision.diagonal())
        scales = np.outer(scale, scale)
        covariance = np.linalg.inv(precision * scales) * scales
        means.append((covariance @ score / variance)[:count])
        covariances.append(covariance[:count, :count])
    return _Strengths(np.array(means), np.array(covariances))
