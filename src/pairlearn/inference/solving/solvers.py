"""The default estimator: all the terms of a model together, each under its own smoothness prior.

The terms are smoothed one at a time, with the others integrated out, so every band holds the
uncertainty of all the terms. `solve` then takes out the differences between replicates, corrects
the equations' covariance by the scatter between groups, and smooths again if that changed anything.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pairlearn.inference.equations.groups import GroupedEquations
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.solving.fitted import Fitted, Total, coefficients_and_roots
from pairlearn.inference.solving.likelihood import free_root, likelihood, marginal, whitening
from pairlearn.inference.solving.population import (
    Population,
    robust_to_replicates,
    with_own_fields_removed,
)
from pairlearn.inference.solving.smoothing import Smooth, smooth
from pairlearn.model.checks import Floats
from pairlearn.model.terms.priors import Prior
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Term


class Solution(NamedTuple):
    parts: tuple[Fitted, ...]
    # The sums, with V as the noise's model gives it, and with the same field in every replicate.
    grouped: GroupedEquations
    variances: Floats  # of the noise, for each type
    robust: NormalEquations  # what was solved: the replicates' mean, with the cluster-robust V
    inflation: dict[str, float]  # for each term, the factor by which that V raised its variance
    population: Population | None = None  # None if there is only one replicate
    # Independent errors that are still to be added to the bands of `parts`. Each gives, by the name
    # of the term, the change of its coefficients for one standard deviation.
    errors: tuple[dict[str, Floats], ...] = ()

    @property
    def main_inflation(self) -> float:
        """The largest `inflation` of any term but the field, which is fitted only to guard them."""
        factors = [factor for name, factor in self.inflation.items() if name != "field"]
        return max(factors or self.inflation.values())


def solve(
    grouped: GroupedEquations,
    variances: Floats,
    first_fit: tuple[Fitted, ...] | None = None,
    rough: bool = False,
    noise_factors: Floats | None = None,
) -> Solution:
    """Fit every term of the model, with error bands that allow for the data's real scatter.

    `grouped` holds the normal equations of all the data and of each group (an independent part of
    them), and `variances` the noise's variance for each type of particle. A first fit, which the
    caller may give, takes the noise to be as modelled. If the groups scatter about it by more than
    that, the equations' covariance is raised (it is made cluster-robust), and the fit is repeated.
    A `rough` fit is faster, because it tries only one smoothness prior for each term.

    With several replicates the fit is their mean, and its bands do not yet hold their spread.
    `noise_factors` (units, types) may give each one's noise variance, relative to `variances`.
    """
    parts = first_fit or smoothed(grouped.total, variances, rough)
    coefficients, roots = coefficients_and_roots(parts)
    (robust, inflation), population = robust_to_replicates(
        grouped, variances, coefficients, roots, noise_factors
    )
    if robust is not grouped.total:
        parts = smoothed(robust, variances, rough)
    same_field = with_own_fields_removed(grouped, population)
    return Solution(parts, same_field, variances, robust, inflation, population)


def with_uniform_inflation(solution: Solution) -> Solution:
    """Fit again, with the variance of every equation raised by the largest factor that was found.

    In data without noise, the residuals are the model's own errors, which are correlated along a
    track. The scatter between groups measures that correlation only for coefficients that many
    pairs determine. Where one close pair determines a coefficient, the fit absorbs its error, and
    no scatter is left. So the factor of the well determined equations is applied to all of them.
    """
    factor = max(solution.inflation.values())
    if factor == 1:
        return solution
    robust = replace(solution.robust, covariance=factor * solution.grouped.total.covariance)
    inflation = dict.fromkeys(solution.inflation, factor)
    parts = smoothed(robust, solution.variances)
    return solution._replace(parts=parts, robust=robust, inflation=inflation)


class _FitOfType(NamedTuple):
    """The fit for one type of particle, in departures from the terms' expected coefficients."""

    information: Floats
    score: Floats
    terms: list[Smooth]


def smoothed(
    equations: NormalEquations, variances: Floats, rough: bool = False
) -> tuple[Fitted, ...]:
    """Solve the normal `equations` under smoothness priors, and return the fit of each term.

    A term is one summand of the model, such as the pair force. Each type of particle is fitted by
    itself, with its entry in the noise's `variances`. A `rough` fit is faster, because it tries
    only the middle one of each term's priors, and computes no joint bands or final likelihoods.
    """
    priors = [[middle_prior(term)] if rough else term.priors() for term in equations.terms]
    expected = np.concatenate([term.expected() for term in equations.terms])
    by_type = []
    for on, variance in enumerate(variances):
        information, score = likelihood(equations, on)
        information = information / variance
        # The priors are centred on `expected`, so the unknowns are the departures from it.
        score = score / variance - information @ expected
        fits = _smooth_terms(equations, priors, information, score)
        if not rough:
            fits = _with_final_likelihoods(equations, _FitOfType(information, score, fits))
        by_type.append(_FitOfType(information, score, fits))
    parts = []
    for k, (term, tally) in enumerate(zip(equations.terms, equations.tallies, strict=True)):
        total = _joint_band(equations, term, by_type) if term.completes and not rough else None
        parts.append(_collected(term, tally, [fit.terms[k] for fit in by_type], total))
    return tuple(parts)


def middle_prior(term: Term) -> Prior:
    """The prior that stands for all of a term's priors where a rough fit is enough."""
    priors = term.priors()
    return priors[len(priors) // 2]


def _collected(term: Term, tally: Floats, fits: list[Smooth], total: Total | None) -> Fitted:
    """Join the `fits` of one term, one for each type of particle, into one record.

    The fits are of departures from the prior's mean, `term.expected()`, which is added back here.
    `tally` counts the data that the term saw, and `total` is its joint band with other terms.
    """
    expected = term.expected()
    return Fitted(
        term=term,
        coefficients=np.array([fit.mean + expected for fit in fits]),
        centre=np.array([fit.centre + expected for fit in fits]),
        covariance=np.array([fit.covariance for fit in fits]),
        tally=tally,
        log_bayes_factor=sum(fit.log_bayes_factor for fit in fits),
        roots=tuple(fit.root for fit in fits),
        score=np.array([fit.score + fit.information @ expected for fit in fits]),
        information=np.array([fit.information for fit in fits]),
        total=total,
    )


def _joint_band(equations: NormalEquations, term: Term, by_type: Sequence[_FitOfType]) -> Total:
    """The joint posterior mean and covariance of `term` and of the terms that it is added to.

    Those are named in `term.completes`: a force that depends on the neighbour's direction, say, is
    added to the central force. Where neighbours keep to a few directions, the sum is known far
    better than either part, and only their joint covariance shows that. `by_type` holds the
    likelihood and the fits for each type of particle, whose wide (`loose`) priors are used.
    """
    slices = equations.slices
    summed = np.r_[*(slices[name] for name in slices if name in term.completes), slices[term.name]]
    expected = np.concatenate([other.expected() for other in equations.terms])
    centres, covariances = [], []
    for information, score, fits in by_type:
        whiten = whitening(information, block_diag(*(fit.loose_root for fit in fits)))
        # The posterior covariance of all the coefficients is whiten.T @ whiten.
        centres.append(expected[summed] + whiten[:, summed].T @ (whiten @ score))
        covariances.append(whiten[:, summed].T @ whiten[:, summed])
    return Total(np.array(centres), np.array(covariances))


def _smooth_terms(
    equations: NormalEquations, priors: list[list[Prior]], information: Floats, score: Floats
) -> list[Smooth]:
    """Fit each term of the model under its smoothness `priors`, with the others integrated out.

    All the coefficients a together have the log-likelihood aᵀ score − aᵀ information a / 2, and
    `equations` says which belong to which term. The terms are fitted from the last to the first,
    and a term that has not been fitted yet has a nearly flat prior. So the first term, usually the
    pair force, sees all the others under their own priors. A root R stands for the prior covariance
    R Rᵀ. Returns a fit for each term, in order.
    """
    slices = list(equations.slices.values())
    if len(slices) == 1:
        return [smooth(information, score, priors[0])]
    roots = [free_root(information[at, at]) for at in slices]
    fits: list[Smooth] = []
    for k in reversed(range(len(slices))):
        others = [(at, roots[j]) for j, at in enumerate(slices) if j != k]
        fits.insert(0, smooth(*marginal(information, score, slices[k], others), priors[k]))
        roots[k] = fits[0].loose_root

    # Where two terms can stand in for each other, their estimates must still add up. So the later
    # terms are solved together once more, with the first term held at its estimate. A radial term
    # keeps the prior that pulls its far end to zero, and any other term takes its band's prior.
    first, later = slices[0], slice(slices[0].stop, None)
    later_roots = [
        fit.root if isinstance(term, Radial) else fit.loose_root
        for term, fit in zip(equations.terms[1:], fits[1:], strict=True)
    ]
    whiten = whitening(information[later, later], block_diag(*later_roots))
    remaining_score = score[later] - information[later, first] @ fits[0].mean
    means = np.append(fits[0].mean, whiten.T @ (whiten @ remaining_score))
    return [fit._replace(mean=means[at]) for fit, at in zip(fits, slices, strict=True)]


def _with_final_likelihoods(equations: NormalEquations, fit: _FitOfType) -> list[Smooth]:
    """Give each later term its likelihood with the other terms under their fitted priors.

    Those terms were smoothed while the pair force was still free, and a free pair force can imitate
    much of a trap. Their evidence must be measured as the selection measures it.
    """
    slices, fits = list(equations.slices.values()), list(fit.terms)
    for k in range(1, len(slices)):
        others = [(at, fits[j].root) for j, at in enumerate(slices) if j != k]
        information, score = marginal(fit.information, fit.score, slices[k], others)
        fits[k] = fits[k]._replace(information=information, score=score)
    return fits
