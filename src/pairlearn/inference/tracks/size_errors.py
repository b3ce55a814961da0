"""Errors in the measured sizes that last for a whole track, as the motion shows them.

No average over frames removes such an error, and it blurs a steep core. But a particle that is
larger than it was measured to be keeps its neighbours further off. With δ_i the error of the
logarithm of its size, the drift of each particle k is about

    F_k + Σ_i δ_i ∂F_k/∂δ_i.

The δ are fitted to the residuals as random effects, by the fit's own instrumental variables. Their
variance is chosen by marginal likelihood, so a short track keeps nearly its measured size.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.likelihood import whitening_of_instruments
from pairlearn.inference.solving.smoothing import smooth
from pairlearn.inference.statistics import LEVEL, dots
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.dynamics import over_states
from pairlearn.model.sizes import SizeErrors, Sizing, track_keys
from pairlearn.model.state import State
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.priors import independent

_MOST_TRACKS = 600  # the longest. The time grows as the cube of their number
# A pair is left out if the square of its force's slope is under this fraction of the mean square.
# Such pairs are the majority, and say little about the sizes.
_FAINT = 0.1


def size_errors_in(pilot: Pilot, sizing: Sizing) -> SizeErrors | None:
    """The lasting errors of the sizes, from a trial fit `pilot` under the law `sizing`.

    They include any that the law has allowed for already. The result is None if they are not clear.
    """
    pair, residuals = pilot.part("pair"), pilot.residuals
    if pair is None or sizing.form == "none":
        return None
    steps = residuals.steps
    keys, track, rows = np.unique(track_keys(steps.frames), return_inverse=True, return_counts=True)
    longest = np.sort(np.argsort(-rows, kind="stable")[:_MOST_TRACKS])
    frames = steps.frames.with_columns(number=track)
    by_axis = zip(*over_states(partial(_slopes, pair, sizing, len(keys)), frames), strict=True)

    noise = np.sqrt(pilot.variances[steps.kind])
    scale = (np.sqrt(steps.weight * steps.duration) / noise)[:, None]
    matrix, covariance = np.zeros((2, len(longest), len(longest)))
    vector = np.zeros(len(longest))
    for batches, errors in zip(by_axis, residuals.values.T / noise, strict=True):
        slopes = sparse.vstack(batches, "csr")[:, longest]
        instruments = (slopes[steps.instrument] * scale).tocsr()
        for weight, of_frame in zip(steps.scheme.regressor, steps.rows.T, strict=True):
            matrix += weight * (instruments.T @ (slopes[of_frame] * scale)).toarray()
        covariance += (instruments.T @ instruments).toarray()
        vector += instruments.T @ errors

    if sizing.errors:
        vector += matrix @ sizing.errors.of(keys[longest])
    whiten = whitening_of_instruments(covariance, covariance.diagonal())
    response = whiten @ matrix
    fit = smooth(response.T @ response, response.T @ whiten @ vector, [independent(len(longest))])
    if fit.log_bayes_factor < LEVEL:
        return None
    return SizeErrors(keys[longest], fit.mean - fit.mean.mean())  # the mean size stays as it is


def _slopes(pair: Fitted, sizing: Sizing, tracks: int, state: State) -> list[Any]:
    """∂F_k/∂δ_i along each axis, as sparse matrices of the shape (rows of `state`, `tracks`).

    Only the change of the reduced distance ρ counts, since the force is far steeper in that than in
    the powers of the sizes.
    """
    term, columns = pair.term, state.frames.columns
    assert isinstance(term, Pair)
    near, cells, values = term.located(state)
    own, distance = near.row_of_entry(), np.maximum(near.distance, 1e-9 * term.cutoff)
    pieces = term.pieces(pair.coefficients)
    series = pieces.reshape(len(pieces), -1, 2)[state.frames.kind[own], cells]
    # The drift is φ(ρ) ρ, and the second Legendre coefficient gives the slope of φ.
    slope_of_phi = series[:, 1] * term.partition.stretch[cells % term.intervals]
    by_distance = dots(series, values) / distance + slope_of_phi
    sizes = columns["relative_size"][own], columns["relative_size"][near.other]
    by_pair_size = -by_distance * (sizing.contact + 2 * sizing.stretch * distance / np.add(*sizes))

    squares = (by_pair_size * distance) ** 2
    kept = np.flatnonzero(squares * len(squares) > _FAINT * squares.sum())
    places = np.tile(own[kept], 2), columns["number"][np.append(own[kept], near.other[kept])]
    factors = np.concatenate([(by_pair_size * size)[kept] / 2 for size in sizes])
    shape = (state.frames.n_rows, tracks)
    vectors = term.vectors(state, near)[kept]
    return [sparse.csr_array((factors * np.tile(axis, 2), places), shape) for axis in vectors.T]
