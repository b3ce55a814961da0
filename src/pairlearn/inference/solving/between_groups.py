"""Whether larger units of the data, such as films or tracks, have coefficients of their own.

Each unit consists of several groups. If the units do not differ, the sum of a unit's scores varies
only as much as the scatter between the groups within the unit predicts. The ratio of the two
variances is tested, as in a one-way analysis of variance with random effects. The test assumes
nothing about the size of the noise, which may differ from group to group.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtri

from pairlearn.inference.equations.groups import GroupedEquations
from pairlearn.inference.solving.likelihood import whitening_of_instruments
from pairlearn.inference.statistics import effective_count
from pairlearn.model.checks import Floats, Integers


class GroupLikelihoods(NamedTuple):
    """Each group's share of the likelihood of some amplitudes. The shares add up to the whole."""

    information: Floats  # (groups, amplitudes, amplitudes)
    scores: Floats  # (groups, amplitudes)


class Spread(NamedTuple):
    # How far a typical unit's amplitudes lie from the common ones, beyond what chance adds. Its
    # direction is that in which the units differ most, and its sign has no meaning.
    shift: Floats
    z: float  # how far the spread is beyond chance, in standard errors


def group_likelihoods(
    grouped: GroupedEquations,
    covariance: Floats,
    on: int,
    basis: Floats,
    origin: Floats | None = None,
) -> GroupLikelihoods:
    """Split the Gaussian likelihood of a fit into one summand for each group (part) of the data.

    The equations are A a = b for the particles of the type `on`, and `covariance` is that of their
    sum over the groups. The unknowns w are departures, a = origin + basis w, and have a standard
    normal prior. By default the `origin` is the mean of the terms' priors.

    All the groups use the same combination of their equations, which is the best one for the whole
    data: (A basis)ᵀ covariance⁻¹. A group's information matrix is then not quite symmetric. Its
    symmetric part is taken, and its score is set so that the gradient of its log-likelihood, at the
    fit to all the groups, stays exactly as it was.
    """
    whiten = whitening_of_instruments(covariance, covariance.diagonal())
    combination = (whiten @ (grouped.total.matrix[on] @ basis)).T @ whiten
    if origin is None:
        origin = np.concatenate([term.expected() for term in grouped.total.terms])
    scores = grouped.scores(on, origin) @ combination.T
    groups = grouped.groups.values()
    information = np.array([combination @ group.matrix[on] @ basis for group in groups])
    fit = np.linalg.solve(with_unit_prior(information.sum(axis=0)), scores.sum(axis=0))
    symmetric = (information + information.transpose(0, 2, 1)) / 2
    return GroupLikelihoods(symmetric, scores + (symmetric - information) @ fit)


def with_unit_prior(information: Floats) -> Floats:
    """The posterior precision of amplitudes that have independent standard normal priors."""
    return information + np.diag(1 + 1e-13 * information.diagonal())  # the last absorbs rounding


def spread_between(scores: Floats, weights: Floats, unit: Integers) -> Spread:
    """Test whether units of the data, such as tracks, differ in some fitted amplitudes.

    This is a one-way analysis of variance with random effects. Each unit consists of groups of
    observations, and `unit` gives each group's unit. A group's row of `scores`, of shape (groups,
    amplitudes), has the mean weight × (its unit's amplitudes), with its entry in `weights`. The
    noise must be about equally large in every column.

    Returns a typical unit's departure from the common amplitudes, less what chance adds, and the
    significance of the F test as a normal deviate. Both are zero if no test is possible.
    """
    nothing = Spread(np.zeros(scores.shape[1]), 0.0)
    usable = (np.bincount(unit, weights) > 0)[unit]
    if len(np.unique(unit[usable])) < 2:
        return nothing
    scores, weights = scores[usable], weights[usable]
    unit = np.unique(unit[usable], return_inverse=True)[1]
    scores = scores - np.outer(weights, scores.sum(axis=0)) / weights.sum()

    unit_weights = np.bincount(unit, weights)
    unit_scores = np.column_stack([np.bincount(unit, column) for column in scores.T])
    shares = weights / unit_weights[unit]
    within = np.sum((scores - shares[:, None] * unit_scores[unit]) ** 2, axis=1)
    # Centring within a unit leaves this fraction of the variance: none if it has only one group.
    retained = np.maximum(1 - np.bincount(unit, shares**2), 0)
    between = (unit_scores.T * retained) @ unit_scores
    if not (within.any() and between.any()):
        return nothing

    units = effective_count(retained * unit_weights)
    if units <= 1:
        return nothing
    by_chance = within.sum() * (1 - 1 / units)  # centring over all the units removes the rest
    # A few noisy units can dominate both sums, which leaves fewer degrees of freedom.
    noisy_units = min(units, effective_count(np.bincount(unit, within)))
    freedom_between = scores.shape[1] * max(noisy_units - 1, 1)
    freedom_within = scores.shape[1] * max(effective_count(np.abs(weights)) - units, 1)
    chance = fdtrc(freedom_between, freedom_within, between.trace() / by_chance)
    size = np.sqrt(max(between.trace() - by_chance, 0) / (retained @ unit_weights**2))
    direction = np.linalg.eigh(between)[1][:, -1]
    return Spread(size * direction, max(float(-ndtri(max(chance, 1e-300))), 0.0))
