"""What each term adds to the prediction of data that it was not fitted to.

This is cross-validation that leaves out one group at a time, done by algebra on the groups' sums.
With H_g and h_g the information and the score of the group g, and a_g the fit to all the other
groups, the predictive log-likelihood is

    Σ_g (a_gᵀ h_g − a_gᵀ H_g a_g / 2).

A term's gain is the amount by which that sum falls when the term is taken out of the model. The
priors and the cluster-robust covariance are those of the fit to all the groups. With three
replicates or more, a whole replicate is left out at a time. A term then gains only if it holds in
replicates that the fit did not see.
"""

import numpy as np
from scipy.linalg import block_diag

from pairlearn.inference.equations.groups import FEWEST_REPLICATES
from pairlearn.inference.solving.between_groups import (
    GroupLikelihoods,
    group_likelihoods,
    with_unit_prior,
)
from pairlearn.inference.solving.likelihood import likelihood, whitening_of_instruments
from pairlearn.inference.solving.solvers import Solution
from pairlearn.inference.statistics import TRUSTED_SHARE_IN_ERRORS
from pairlearn.model.checks import Floats

_UNSEEN = 1e-2  # a mode is left out if the data's precision is less than this of the prior's


def held_out_gains(solution: Solution) -> dict[str, float]:
    """Cross-validate each term of a fit: how much it adds to the log-likelihood of unseen data.

    The data are in groups, such as stretches of a recording. Each group is predicted from a fit to
    the others, with the term and without it, and the differences are summed over the groups and the
    types of particle. The result is by the term's name, and is empty with only one group.
    """
    if len(solution.grouped.groups) < 2:
        return {}
    robust = solution.robust
    gains = dict.fromkeys(robust.slices, 0.0)
    for on, variance in enumerate(solution.variances):
        information = likelihood(robust, on)[0] / variance
        # For speed, keep only the shapes of each term's prior that the data say something about.
        modes = [
            _seen_modes(information[at, at], part.roots[on])
            for part, at in zip(solution.parts, robust.slices.values(), strict=True)
        ]
        term_of_mode = np.repeat(list(gains), [of_term.shape[1] for of_term in modes])
        covariance = robust.covariance[on] * variance
        likelihoods = group_likelihoods(solution.grouped, covariance, on, block_diag(*modes))
        if len(solution.grouped.units) >= FEWEST_REPLICATES:
            likelihoods = GroupLikelihoods(*map(solution.grouped.summed_by_unit, likelihoods))
        with_all_terms = leave_one_out(likelihoods, np.arange(len(term_of_mode)))
        for name in gains:
            without_term = leave_one_out(likelihoods, np.flatnonzero(term_of_mode != name))
            gains[name] += with_all_terms - without_term
    return gains


def leave_one_out(likelihoods: GroupLikelihoods, used: np.ndarray) -> float:
    """Cross-validate: sum the log-likelihood of each group of data under a fit to all the others.

    A group gives the unknowns w the log-likelihood wᵀ scores − wᵀ information w / 2. Only the
    unknowns with the indices `used` are fitted, each with a standard normal prior.
    """
    information = likelihoods.information[:, used[:, None], used]
    scores = likelihoods.scores[:, used]
    fits = _fits_to_the_others(information, scores)
    predicted = (information @ fits[..., None])[..., 0]
    return float(np.sum(fits * (scores - predicted / 2)))


def _fits_to_the_others(information: Floats, scores: Floats) -> Floats:
    """For each group, the posterior mean of the unknowns, given all the other groups.

    A group's leverage along some direction is its share of the posterior precision there. With
    least squares it lies between 0 and 1. Instrumental variables give it an error, whose size shows
    in the negative leverages. Where the other groups' share is lost in that error, dividing by it
    would give any number at all. The share is then raised, which draws the fit towards the prior.
    """
    precision = with_unit_prior(information.sum(axis=0))
    # Change to unknowns in which the precision of the fit to all the groups is the identity.
    whiten = whitening_of_instruments(precision, precision.diagonal())
    leverages, directions = np.linalg.eigh(whiten @ information @ whiten.T)
    error = -leverages.min(initial=0.0)
    shares = np.maximum(1 - leverages, TRUSTED_SHARE_IN_ERRORS * error)
    scores_of_others = (scores.sum(axis=0) - scores) @ whiten.T
    along_directions = np.einsum("gpk,gp->gk", directions, scores_of_others) / shares
    return np.einsum("gpk,gk->gp", directions, along_directions) @ whiten


def _seen_modes(information: Floats, root: Floats) -> Floats:
    """The part of a prior's `root` that data with this `information` see, in the fewest columns."""
    precisions, rotation = np.linalg.eigh(root.T @ information @ root)
    return root @ rotation[:, precisions > _UNSEEN]
