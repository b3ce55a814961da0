"""How far predicted trajectories stray from true ones, under the same starts and noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.kernels import Kernel
from pairlearn.simulation.ensemble import Ensemble, diverged


class PredictionErrors(NamedTuple):
    """‖X − X̂‖ is the norm in R^(dN). It is infinite for a prediction that diverged."""

    early: Floats  # (kernels, trajectories): its maximum on [0, T]
    late: Floats  # the same on [T, T_f]
    mean_square: Floats  # (kernels,): sup over [0, T] of E‖X − X̂‖² / N, as in Proposition 2.1


def prediction_errors(
    truth: Ensemble, kernels: Sequence[Kernel], count: int, steps: int, final_steps: int
) -> PredictionErrors:
    """`steps` reach T, and `final_steps` reach T_f. The true paths are simulated once for all."""
    rivals = [truth.with_kernel(kernel) for kernel in kernels]
    early, late = np.zeros((2, len(rivals), count))
    summed = np.zeros((len(rivals), steps + 1))
    for group in truth.groups(range(count)):
        runs = [rival.blocks(group, final_steps, strict=False) for rival in rivals]
        done, lanes = 0, slice(group.start, group.stop)
        for true in truth.blocks(group, final_steps):
            step = done + np.arange(true.shape[1])
            fresh = (step <= steps) & (step > done)
            for k, run in enumerate(runs):
                squares = _squared_distances(next(run), true)
                for worst, window in ((early, step <= steps), (late, step >= steps)):
                    here = squares[:, window].max(axis=1, initial=0)
                    worst[k, lanes] = np.maximum(worst[k, lanes], here)
                summed[k, step[fresh]] += squares[:, fresh].sum(axis=0)
            done = step[-1]
    mean_square = summed.max(axis=1) / (count * truth.system.n_particles)
    return PredictionErrors(np.sqrt(early), np.sqrt(late), mean_square)


def _squared_distances(predicted: Floats, true: Floats) -> Floats:
    lost = diverged(predicted[:, -1])
    predicted -= true
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.einsum("mlnd,mlnd->ml", predicted, predicted)
    squares[lost] = np.where(diverged(predicted[lost]), np.inf, squares[lost])
    return squares


def log10_bound_factor(kernel: Kernel, duration: float, largest: float) -> float:
    """log₁₀ of 2T² exp(8T²(R + 1)²S²), Proposition 2.1's factor on the squared kernel error.

    R is where the kernel ends, or `largest`, and S = sup |φ| + sup |φ′|. They are the true
    kernel's; an estimate's can only raise the bound.
    """
    r = np.linspace(0, largest, 200_001)[1:]
    phi = np.broadcast_to(kernel(r), r.shape)
    support = r[phi != 0].max(initial=0)
    size = np.abs(phi).max() + np.abs(np.gradient(phi, r)).max()
    exponent = 8 * duration**2 * (support + 1) ** 2 * size**2
    return float(np.log10(2 * duration**2) + exponent / np.log(10))
