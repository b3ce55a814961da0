"""A score test (Lagrange multiplier test) for a term that has not been fitted.

The score of the term's coefficients is s = Σ instrument · residual, summed over the steps. If the
term is absent, s has the mean zero, and sᵀC⁻¹s has a χ² distribution. The covariance C is estimated
from the scatter of the score between blocks of steps, so no model of the noise is needed.

The test takes one pass over the data and assembles no matrix. It only decides whether the term
becomes a candidate for the selection, or gets a finer basis.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.selection.rule import level_of
from pairlearn.inference.statistics import z_of
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.neighbours import axes_of, batches
from pairlearn.model.state import State
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Features, Term
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.threads import thread_map

# In standard errors. The term becomes a candidate if one of its details scores higher than this,
# which is less evidence than the selection will ask for.
_CANDIDATE_Z = 3.0
# In standard errors. The term's other details are then included if they score higher than this.
_COMPANION_Z = 1.0
# In frames. The noise is not correlated over longer times than this.
_BLOCK_FRAMES = 24
# The blocks are dealt into so many sums. It is a prime, so that tracks do not fall into step.
_N_SUMS = 509
# Neighbouring triangular blocks share steps, so their squares hold only 2/3 of the variance.
_OVERLAP_FACTOR = 1.5
# Along one axis, the scores of two neighbouring hat functions have the correlation 1/4.
_SHARED_BY_NODES = 1 + 2 / 4**2
# Features are computed for about so many rows at a time, which bounds the memory.
_BATCH_ROWS = 2048


def wanted_details(pilot: Pilot, term: Term) -> tuple[int, ...]:
    """Test whether the residuals of the trial fit `pilot` show a `term` that it left out.

    This is a score (Lagrange multiplier) test on each of the term's details, which are sets of
    coefficients such as one harmonic. If any exceeds `_CANDIDATE_Z` standard errors, the labels of
    all those above the lower `_COMPANION_Z` are returned. Otherwise the result is empty.
    """
    residuals = pilot.residuals
    # No term can gain more than half the residuals' χ². In data without noise, the log evidence
    # that a term must gain may be higher than that.
    evidence = sum(part.log_bayes_factor for part in pilot.parts)
    if residuals.values.size / 2 < level_of(evidence, pilot.specification.exact):
        return ()
    sums = _scores(term, residuals.steps, residuals.standard, pilot.equations.types)
    z = _z_of_details(sums, term.details)
    if isinstance(term, Radial):  # a faint, broad response shows best when summed over distances
        knots = len(term.edges)
        summed_over_knots = sums.reshape(*sums.shape[:2], -1, knots).sum(axis=3)
        z = np.maximum(z, _z_of_details(summed_over_knots, term.details[::knots]))
    labels = np.unique(term.details)
    return tuple(labels[z > _COMPANION_Z].tolist()) if z.max() > _CANDIDATE_Z else ()


def shows_finer_field(pilot: Pilot) -> bool:
    """Whether the residuals of the trial fit `pilot` hold a field that its own grid cannot follow.

    This is a score test on a grid that is twice as fine. That has too many coefficients for their
    covariance to be estimated, so the squares of their own scores, each over its variance, are
    summed. Neighbouring nodes share steps, which leaves the sum fewer degrees of freedom.
    """
    part, residuals = pilot.part("field"), pilot.residuals
    assert part is not None and isinstance(part.term, Field)
    grid = part.term.grid.with_intervals(2 * (len(part.term.grid.knots[0]) - 1))
    finer = replace(part.term, grid=grid, wall=None)
    sums = _scores(finer, residuals.steps, residuals.innovations, pilot.equations.types)
    variances = _OVERLAP_FACTOR * np.sum(sums**2, axis=1)
    squares = sums.sum(axis=1)[variances > 0] ** 2 / variances[variances > 0]
    redundancy = _SHARED_BY_NODES**grid.dim
    return z_of(squares.sum() / redundancy, round(len(squares) / redundancy)) > _CANDIDATE_Z


def _z_of_details(sums: Floats, details: Integers) -> Floats:
    """Test each set of coefficients (detail) for a nonzero score, and return its normal deviate.

    `sums`, of shape (types, sums, coefficients), holds the scores of nearly independent parts of
    the data, and `details` labels each coefficient. The largest deviate of any particle type
    counts.
    """
    labels = np.unique(details)
    z = [[_hotelling_z(of_type[:, details == label]) for label in labels] for of_type in sums]
    return np.array(z, float).max(axis=0)


def _hotelling_z(sums: Floats) -> float:
    """Hotelling's test that the rows of `sums` have the mean zero, as a normal deviate.

    With S the matrix and s the sum of its rows, the statistic is sᵀ(SᵀS)⁻¹s. Regressing a column of
    ones on S gives (SᵀS)⁻¹s, and the rank of S gives the degrees of freedom.
    """
    sums = sums / np.maximum(np.linalg.norm(sums, axis=0), 1e-300)
    weights, _, rank, _ = np.linalg.lstsq(sums, np.ones(len(sums)), 1e-6)
    # Neighbouring rows share some of their data, so SᵀS understates the variance by this factor.
    chi_square = float(sums.sum(axis=0) @ weights) / _OVERLAP_FACTOR
    return z_of(chi_square, int(rank))


def _scores(term: Term, steps: Steps, residuals: Floats, types: int) -> Floats:
    """For a score test of `term`: Σ (basis function's drift) · residual, for each coefficient.

    `residuals`, of shape (steps, d), are those of a fit without the term. The total is split into
    nearly independent sums over blocks of successive steps, whose scatter gives its error. The
    result has the shape (types of particle, sums, coefficients). Each step is shared between two
    blocks with triangular weights, so that errors in the positions cancel within a block, as they
    do in the whole.
    """
    frames = steps.frames
    weighted = residuals * np.sqrt(steps.weight * steps.duration)[:, None]
    # Each step's position, in blocks, on a line along which the tracks are laid end to end.
    place = steps.frame / _BLOCK_FRAMES + steps.chains[0] * (frames.n_frames // _BLOCK_FRAMES + 2)
    kind = steps.kind.astype(np.int64)

    def scores_of_span(span: Integers) -> Floats:
        """The sums for the steps whose basis functions are taken in the frames (first, stop)."""
        low, high = frames.start[span]
        in_span = slice(*steps.instrument.searchsorted([low, high]))
        state = State(frames.stills(*span))
        if steps.backward is not None:
            state = state.moving(steps.backward[low:high], steps.velocity_error, instrument=True)
        sums = np.zeros((types, _N_SUMS, term.size))
        rows = steps.instrument[in_span].astype(np.int64)
        features = term.features(state)
        axes = axes_of(frames)
        _add_scores(
            axes, features, rows - low, weighted[in_span], kind[in_span], place[in_span], sums
        )
        return sums

    cuts = batches(frames, _BATCH_ROWS)
    return sum(
        thread_map(scores_of_span, list(np.column_stack([cuts[:-1], cuts[1:]]))), np.zeros(1)
    )


@compiled
def _add_scores(
    axes: tuple[int, ...],
    features: Features,
    rows: Integers,
    residuals: Floats,
    kind: Integers,
    place: Floats,
    sums: Floats,
) -> None:
    """Add each step's (basis function's vector) · residual to `sums`: (types, sums, coefficients).

    `features` holds those vectors as a sparse (CSR) matrix, in which step k uses the row rows[k].
    Its particle has the type kind[k]. The step is shared between the two blocks of time on either
    side of place[k], by linear interpolation, and the blocks are dealt into the sums in turn.
    """
    start, column, value = features
    for k in range(len(rows)):
        block = int(place[k])
        second_share = place[k] % 1
        first_sum = sums[kind[k], block % _N_SUMS]
        second_sum = sums[kind[k], (block + 1) % _N_SUMS]
        for entry in range(start[rows[k]], start[rows[k] + 1]):
            score = 0.0
            for axis in range(len(axes)):
                score += value[entry, axis] * residuals[k, axis]
            first_sum[column[entry]] += (1 - second_share) * score
            second_sum[column[entry]] += second_share * score
