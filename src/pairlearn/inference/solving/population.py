"""From the fit to some replicates to the force of the population that they were drawn from.

Replicates differ, in the strength, the range and the shape of their forces, and in their fields.
These differences are random effects on a few shapes (`variations.py`), whose variances are fitted
by restricted maximum likelihood (`random_effects.py`). The mixed model is then used in two steps:

1. Each replicate's predicted departure δ_k is taken out of its equations, b_k → b_k − A_k δ_k. The
   sum of those equations has the mixed model's mean as its solution, so a long film does not
   outweigh the others, and one film's field does not pass for a force.
2. The mean of a few replicates is not the population's. The covariance that this adds to the fit
   is widened by (t / 1.96)², where t is Student's 97.5% point for one less than their number.

The second step comes after the smoothing. Replicates that differ in strength still fix the force's
shape, and a smoother that saw the spread as noise would shrink the force towards zero.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pairlearn.inference.equations.groups import Grouped, GroupedEquations
from pairlearn.inference.solving.covariance import PriorRoots, RobustEquations, cluster_robust
from pairlearn.inference.solving.random_effects import MixedFit, mixed_fit, restricted_maximum
from pairlearn.inference.solving.variations import Variations, shapes_of_terms, unit_likelihoods
from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.model.checks import Floats
from pairlearn.model.terms.wording import Z_95

# A term is taken to differ between replicates if that raises the restricted log-likelihood by this
# much. Replicates that are alike do so about once in twenty fits, and otherwise lose nothing. For
# a field, which has more variances to fit, it is about once in three.
_DIFFERS = 2.5


class Population(NamedTuple):
    """How the replicates differ. The last axis of coefficients runs over all the terms."""

    mean: Floats  # (types, size) the first fit, moved to the mixed model's mean
    departures: Floats  # (units, types, size) each replicate's predicted departure from the mean
    spread: Floats  # (types, size, columns) a root of the covariance that step 2 adds
    evidence: dict[str, float]  # for each term, the log-likelihood ratio of its differing
    strength_information: Floats  # (units,) about each replicate's own strength
    strength_scores: Floats  # (units,) that strength is 1 + score / information

    @property
    def differs(self) -> bool:
        """Whether any term differs between the replicates."""
        return bool(self.departures.any())

    @property
    def strengths(self) -> tuple[Floats, Floats]:
        """Each replicate's own factor on the fitted forces, and its standard error.

        Both are NaN for a replicate that has no information, and for all of them if the fitted
        forces are not clearly other than zero.
        """
        information = self.strength_information
        is_known = (information > 0) & (information.sum() > SIGNIFICANT**2)
        information = np.where(is_known, information, np.nan)
        return 1 + self.strength_scores / information, 1 / np.sqrt(information)


class _OfType(NamedTuple):
    """The arrays of a `Population`, for one type of particle."""

    mean: Floats
    departures: Floats
    spread: Floats
    evidence: Floats  # (terms,)
    strength_information: Floats
    strength_scores: Floats


def robust_to_replicates(
    grouped: GroupedEquations,
    variances: Floats,
    coefficients: Floats,
    roots: PriorRoots,
    noise_factors: Floats | None = None,
) -> tuple[RobustEquations, Population | None]:
    """Take the differences between replicates out of the equations, and correct their covariance.

    The arguments are those of `cluster_robust`: the equations by group, the noise's `variances`,
    and the `coefficients` and the priors' `roots` of a first fit. `noise_factors` (units, types)
    may say by how much each replicate's noise has a larger variance than the average.

    Noise that exceeds its model would pass for a difference between the replicates. So if the
    stretches within the replicates show such noise, the spread is estimated again under the
    corrected covariance. The population is None if there is only one replicate.
    """
    if len(grouped.units) < 2:
        return cluster_robust(grouped, variances, coefficients, roots), None
    if noise_factors is None:
        noise_factors = np.ones((len(grouped.units), len(variances)))
    covariance = grouped.total.covariance
    for _ in range(2):
        noise = covariance * variances[:, None, None]
        population = _population(grouped, noise, coefficients, noise_factors)
        centred = without_departures(grouped, population.departures)
        robust = cluster_robust(centred, variances, population.mean, roots)
        if not population.differs or robust.equations.covariance is covariance:
            break
        covariance = robust.equations.covariance
    return robust, population


def without_departures(grouped: GroupedEquations, departures: Floats) -> GroupedEquations:
    """The equations as they would be if each replicate lacked its own `departures` from the mean.

    These are coefficients, of shape (units, types, size). Each group's b becomes b − A δ.
    """
    if not departures.any():
        return grouped
    groups, total = {}, grouped.total.vector.copy()
    for (number, group), unit in zip(grouped.groups.items(), grouped.unit_of_group, strict=True):
        explained = np.einsum("tpq,tq->tp", group.matrix, departures[unit])
        groups[number] = group._replace(vector=group.vector - explained)
        total -= explained
    return Grouped(replace(grouped.total, vector=total), groups)


def with_own_fields_removed(
    grouped: GroupedEquations, population: Population | None
) -> GroupedEquations:
    """The equations as they would be if all the replicates had the mean external field.

    They keep their differences in the other terms. A field that is the only term is left as it is.
    """
    slices = grouped.total.slices
    if population is None or "field" not in slices or len(slices) == 1:
        return grouped
    of_field = np.zeros_like(population.departures)
    of_field[..., slices["field"]] = population.departures[..., slices["field"]]
    return without_departures(grouped, of_field)


def _population(
    grouped: GroupedEquations, covariances: Floats, coefficients: Floats, noise_factors: Floats
) -> Population:
    """Measure how the replicates (films) differ from their mean, for each type of particle.

    `grouped` holds their equations, `covariances` are those of the equations' sum, and
    `coefficients` are a first fit. `noise_factors` (replicates, types) gives each one's noise
    variance over the average. The types' results are joined. A term differs if it does for any
    type, so the evidence for that is the largest. A replicate has one strength for all the types,
    so their log-likelihoods of it, given by an information and a score, are added.
    """
    by_type = [
        _of_type(grouped, covariances[on], on, coefficients[on], noise_factors[:, on])
        for on in range(len(coefficients))
    ]
    columns = max(of_type.spread.shape[1] for of_type in by_type)
    spread = np.zeros((*coefficients.shape, columns))
    for on, of_type in enumerate(by_type):
        spread[on, :, : of_type.spread.shape[1]] = of_type.spread
    evidence = np.max([of_type.evidence for of_type in by_type], axis=0)
    return Population(
        mean=np.array([of_type.mean for of_type in by_type]),
        departures=np.stack([of_type.departures for of_type in by_type], axis=1),
        spread=spread,
        evidence=dict(zip(grouped.total.slices, evidence.tolist(), strict=True)),
        strength_information=np.sum([of_type.strength_information for of_type in by_type], axis=0),
        strength_scores=np.sum([of_type.strength_scores for of_type in by_type], axis=0),
    )


def _of_type(
    grouped: GroupedEquations, covariance: Floats, on: int, fitted: Floats, noise_factors: Floats
) -> _OfType:
    """Fit the mixed model to the replicates' equations for the particles of the type `on`.

    `covariance` is that of the summed equations, `fitted` holds a first fit's coefficients, and
    each replicate's noise has a variance of its entry in `noise_factors` times the average. The
    variances of a term's shapes are zero unless the term clearly differs.
    """
    names, units = list(grouped.total.slices), len(noise_factors)
    shapes = Variations.of(grouped.total, shapes_of_terms(grouped.total, on, fitted))
    shapes = shapes.seen_in(grouped.total.matrix[on])
    shapes = shapes.apart_from_strengths(grouped.total.covariance[on])
    if not len(shapes.kind):  # this type of particle has no data
        departures, nothing = np.zeros((units, len(fitted))), np.zeros(units)
        return _OfType(fitted, departures, shapes.basis, np.zeros(len(names)), nothing, nothing)
    information, scores = unit_likelihoods(grouped, covariance, on, shapes.basis, fitted)
    information, scores = (
        information / noise_factors[:, None, None],
        scores / noise_factors[:, None],
    )

    best = restricted_maximum(information, scores, shapes.components)
    evidence = np.zeros(len(names))
    for k, name in enumerate(names):
        if best.variances[shapes.term == name].any():
            if_alike = mixed_fit(information, scores, best.variances * (shapes.term != name))
            evidence[k] = best.log_likelihood - if_alike.log_likelihood
    differs = np.isin(shapes.term, np.array(names)[evidence > _DIFFERS])
    fit = mixed_fit(information, scores, best.variances * differs)
    pooled = mixed_fit(information, scores, np.zeros(len(differs)))

    # A replicate's strength is a factor on all its terms but the field, which it has of its own.
    is_own_field = (shapes.term == "field") & (len(names) > 1)
    strength = (shapes.kind == "strength") & ~is_own_field
    # That factor multiplies the population's mean, which is the first fit moved by `fit.mean`.
    strength = strength + fit.mean * ~is_own_field
    others = fit.mean + fit.effects * is_own_field
    residual_scores = scores - np.einsum("upq,uq->up", information, others)
    return _OfType(
        mean=fitted + shapes.basis @ (fit.mean - pooled.mean),
        departures=fit.effects @ shapes.basis.T,
        spread=shapes.basis @ _added_spread(fit, pooled),
        evidence=evidence,
        strength_information=information @ strength @ strength,
        strength_scores=residual_scores @ strength,
    )


def _added_spread(fit: MixedFit, pooled: MixedFit) -> Floats:
    """A root of the covariance that the replicates' differences add to their mean amplitudes.

    That is the covariance of the mean in the mixed model `fit`, less that in the fit that `pooled`
    the replicates as if they were alike. It is scaled up from the normal to Student's distribution,
    since a few replicates show their spread only roughly.
    """
    if not fit.variances.any():
        return np.zeros((len(fit.mean), 0))
    size = np.sqrt(np.abs(pooled.information.sum(axis=0).diagonal()))
    added = (fit.covariance - pooled.covariance) * np.outer(size, size)
    values, vectors = np.linalg.eigh((added + added.T) / 2)
    matters = values > 1e-4  # of the variance that an amplitude would have if it were the only one
    allowance = stdtrit(len(fit.gradients) - 1, 0.975) / Z_95
    root = allowance * vectors[:, matters] * np.sqrt(values[matters])
    return root / np.where(size > 0, size, np.inf)[:, None]
