"""The noise of swimmers, fitted together with the strength of each term.

A swimmer that presses against a neighbour stands still. A fit that underrates the swimming takes
that for a weaker repulsion, and its residuals then show too little swimming again. So the force and
the noise must be fitted in turn until both settle, which is the iteration of Cochrane and Orcutt. A
full fit for each round would be slow. Here each round refits only a factor s_k on the drift f_k of
each term, by instrumental variables, with ~ for the Kalman filter of the present noise:

    Σ_k (Σ_steps f̃_j(instrument) · f̃_k(step) Δt) s_k = Σ_steps f̃_j(instrument) · ΔX̃.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.equations.filtering import Whitener, settled
from pairlearn.inference.equations.schemes import TRAPEZOID
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.model.checks import Floats

_MOST_ROUNDS = 5  # Each round leaves under half of the error that it began with.
_SETTLED = 0.1  # The rounds end when they change the drift by less, in standard errors.


def settled_noise(residuals: Residuals, noise: Noise) -> Noise:
    """Refit the `noise` of these `residuals` and the strengths of their terms, until both settle.

    The `noise` is returned as it is if no particle swims.
    """
    if not any(noise.swimming):
        return noise
    steps, drifts = residuals.steps, residuals.forces.drifts
    scale = np.sqrt(steps.weight * steps.duration)[:, None]
    instruments = np.dstack([drift[steps.instrument] * scale for drift in drifts])
    regressors = np.dstack([residuals.explained_by([k]) for k in range(len(drifts))])
    columns = np.dstack([instruments, regressors, residuals.values])
    changes = np.zeros(len(drifts))  # of the strengths, from 1
    for _ in range(_MOST_ROUNDS):
        previous = changes
        changes, information = _changes_of_strength(residuals, noise, columns)
        if (changes - previous) @ information @ (changes - previous) < _SETTLED**2:
            break
        revised = Noise.of(residuals.values - regressors @ changes, steps, len(noise.types))
        if not any(revised.swimming):
            break
        noise = revised
    return noise


def _changes_of_strength(
    residuals: Residuals, noise: Noise, columns: Floats
) -> tuple[Floats, Floats]:
    """Fit the residuals with each term's drift, after the Kalman filter that suits the `noise`.

    `columns`, of shape (steps, d, 2 × terms + 1), holds the instruments, the regressors and the
    residuals. Returns the factor on each drift, and the information matrix of those factors.
    """
    memory = noise.applied_to(TRAPEZOID).memory
    steps = replace(residuals.steps, scheme=replace(residuals.steps.scheme, memory=memory))
    filtered = columns.copy()
    Whitener(steps, filtered[0].size)(np.arange(len(steps)), filtered)
    rows = filtered[settled(steps)].reshape(-1, columns.shape[2])
    terms = columns.shape[2] // 2
    products = rows[:, :terms].T @ rows
    changes = np.linalg.lstsq(products[:, terms:-1], products[:, -1])[0]
    return changes, products[:, :terms] / np.mean(rows[:, -1] ** 2)
