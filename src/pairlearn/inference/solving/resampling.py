"""The errors of the correction for hidden particles, by the Bayesian bootstrap (Rubin, 1981).

That correction divides by a matrix that is itself noisy, and filters the noise in a way that
depends on the fit. A band from the final equations takes both as given, and is too narrow in a
dense crowd. So the groups of the data get random weights, and the whole correction is repeated. The
scatter of those fits is added to the band.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.equations.groups import FEWEST_GROUPS, Grouped, GroupedEquations
from pairlearn.inference.solving.solvers import Solution, smoothed, solve
from pairlearn.inference.solving.whole_crowd import of_whole_crowd
from pairlearn.inference.visibility import Visibility
from pairlearn.model.checks import Floats

_RESAMPLES = 8  # they give a band's width to within a quarter


def solved_for_whole_crowd(
    seen: GroupedEquations,
    visibility: Visibility | None,
    variances: Floats,
    noise_factors: Floats | None = None,
) -> Solution:
    """Fit the true forces to the equations of the particles that are `seen`, with `visibility`.

    `variances` and `noise_factors` describe the noise, as for `solve`. If many particles are
    hidden, the solution also holds the errors of the correction.
    """
    if visibility is None:
        return solve(seen, variances, noise_factors=noise_factors)
    corrected = of_whole_crowd(seen, visibility, variances)
    solution = solve(corrected, variances, noise_factors=noise_factors)
    if visibility.is_nearly_whole or len(seen.groups) < FEWEST_GROUPS:
        return solution
    rng, errors = np.random.default_rng(0), []
    original = smoothed(corrected.total, variances, rough=True)
    for _ in range(_RESAMPLES):
        weights = len(seen.groups) * rng.dirichlet(np.ones(len(seen.groups)))
        resampled = of_whole_crowd(reweighted(seen, weights), visibility, variances)
        pairs = zip(original, smoothed(resampled.total, variances, rough=True), strict=True)
        errors.append(
            {
                old.term.name: (new.coefficients - old.coefficients) / np.sqrt(_RESAMPLES)
                for old, new in pairs
            }
        )
    return solution._replace(errors=tuple(errors))


def reweighted(grouped: GroupedEquations, weights: Floats) -> GroupedEquations:
    """The equations whose totals are the groups' sums with these `weights`, which average 1.

    The change of a total is shared equally by the groups. They then scatter as they did before,
    which matters because the correction measures its noise by that scatter.
    """
    groups = grouped.groups.values()
    shares = (weights - 1) / len(weights)
    matrix = np.tensordot(shares, np.array([group.matrix for group in groups]), 1)
    vector = np.tensordot(shares, np.array([group.vector for group in groups]), 1)
    same_neighbour = np.tensordot(shares, np.array([group.same_neighbour for group in groups]), 1)
    moved = {
        number: group.joined_with(
            group._replace(matrix=matrix, vector=vector, same_neighbour=same_neighbour)
        )
        for number, group in grouped.groups.items()
    }
    total = replace(
        grouped.total,
        matrix=grouped.total.matrix + len(weights) * matrix,
        vector=grouped.total.vector + len(weights) * vector,
    )
    return Grouped(total, moved)
