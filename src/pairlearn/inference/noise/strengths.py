"""Each track's strength of response: the factor by which it feels its neighbours' fitted force.

With e a step's residual, x the neighbours' drift during the step, and z that drift at an earlier
state which the step's noise cannot have moved, the instrumental-variable estimate is

    strength = 1 + Σ z · e / Σ z · x,    with the variance  ⟨e²⟩ Σ z · z / (Σ z · x)².

The sums run along the track, after e and x have passed through the filter that makes e white. The
strengths of each type are then scaled to a weighted mean of 1.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import stdtrit

from pairlearn.inference.equations.filtering import Whitener
from pairlearn.inference.noise.prediction import PredictionFilter
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import SIGNIFICANT, dots
from pairlearn.model.checks import Floats
from pairlearn.model.dynamics import Dynamics, for_each_row
from pairlearn.model.terms.radial import Radial


def response_sums(
    windows: Iterable[Residuals], dynamics: Dynamics, whiten: PredictionFilter, tracks: int
) -> Floats:
    """Σ z·e, Σ z·x, Σ z·z, Σ e·e and the number of e's components, for each of so many `tracks`.

    The `windows` hold the residuals of the fitted `dynamics`, and `whiten` makes them white. The
    shape is (tracks, 5).
    """
    sums = np.zeros((tracks, 5))
    if any(isinstance(term, Radial) for term in dynamics.terms):
        for residuals in windows:
            steps = residuals.steps
            instrument, regressor = _pull_of_neighbours(residuals, dynamics)
            errors, regressor = whiten(residuals.innovations, steps), whiten(regressor, steps)
            products = [dots(instrument, other) for other in (errors, regressor, instrument)]
            products += [dots(errors, errors), np.full(len(steps), residuals.dim)]
            track = steps.frames.columns["track"][steps.instrument]
            sums += np.column_stack([np.bincount(track, values, tracks) for values in products])
    return sums


def _pull_of_neighbours(residuals: Residuals, dynamics: Dynamics) -> tuple[Floats, Floats]:
    """The neighbours' drift, before each step and during it, in the residuals' units."""
    steps = residuals.steps
    radial = [k for k, term in enumerate(dynamics.terms) if isinstance(term, Radial)]
    before = np.zeros_like(steps.frames.positions)
    for k in radial:
        term, coefficients = dynamics.terms[k], dynamics.coefficients[k]
        if term.uses_velocity:  # the velocities of the residuals' own forces look ahead
            alone = Dynamics((term,), (coefficients,), dynamics.sigmas, dynamics.order)
            before += for_each_row(alone.drift, steps.frames, steps.backward)
        else:
            before += residuals.forces.drifts[k]
    instrument = before[steps.instrument] * np.sqrt(steps.weight * steps.duration)[:, None]
    regressor = residuals.explained_by(radial)
    if steps.scheme.memory:  # Apply the filter that the residuals went through, in place.
        for values in (instrument, regressor):
            Whitener(steps, residuals.dim)(np.arange(len(steps)), values)
    return instrument, regressor


def strengths(sums: Floats) -> Floats:
    """The strength of each track of one type, and the ends of its 95% interval: (3, tracks).

    `sums` are their `response_sums`. The result is NaN for a track that felt too little of its
    neighbours, and for all the tracks if even together they show no force.
    """
    score, weight, square, energy, count = sums.T
    variance = square * energy / np.maximum(count, 1)
    band = np.full((3, len(sums)), np.nan)
    total = (weight + score).sum()
    if weight.sum() > 0 and total > SIGNIFICANT * np.sqrt(variance.sum()):
        felt = (weight > 0) & (count > 1)
        half_width = stdtrit(count[felt] - 1, 0.975) * np.sqrt(variance[felt])
        ends = (weight + score)[felt] + np.outer([0, -1, 1], half_width)
        band[:, felt] = ends / weight[felt] * weight.sum() / total
    return band
