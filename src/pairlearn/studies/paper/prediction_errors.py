"""How far predicted trajectories stray from true ones, under the same starts and noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.kernels import Kernel
from pairlearn.runtime.compiling import compiled
from pairlearn.simulation.ensemble import FAR, Ensemble


class PredictionErrors(NamedTuple):
    """‖X − X̂‖ is the norm in R^(dN). It is infinite for a prediction that diverged."""

    early: Floats  # for each trajectory, its maximum on [0, T]
    late: Floats  # the same on [T, T_f]
    mean_square: float  # sup over [0, T] of E‖X − X̂‖² / N, as in Proposition 2.1


def prediction_errors(
    truth: Ensemble, cases: Sequence[tuple[Kernel, int]], steps: int, final_steps: int
) -> list[PredictionErrors]:
    """For each kernel, over so many trajectories. `steps` reach T, and `final_steps` reach T_f.

    The true paths are simulated once for all the cases.
    """
    rivals = [(truth.with_kernel(kernel), count) for kernel, count in cases]
    early, late = np.zeros((2, len(cases), max(count for _, count in cases)))
    summed = np.zeros((len(cases), steps + 1))
    for group in truth.groups(range(early.shape[1])):
        running = {k: rival for k, (rival, count) in enumerate(rivals) if count > group.start}
        strayed = _squared_errors(truth, list(running.values()), group, final_steps)
        for k, squares in zip(running, strayed, strict=True):
            early[k, group], late[k, group] = squares[: steps + 1].max(0), squares[steps:].max(0)
            summed[k] += squares[: steps + 1, : cases[k][1] - group.start].sum(axis=1)
    particles = truth.system.n_particles
    return [
        PredictionErrors(
            np.sqrt(early[k, :count]), np.sqrt(late[k, :count]), summed[k].max() / count / particles
        )
        for k, (_, count) in enumerate(cases)
    ]


def _squared_errors(truth: Ensemble, rivals: list[Ensemble], group: range, steps: int) -> Floats:
    """‖X − X̂‖², of shape (rivals, steps + 1, trajectories)."""
    squares, done = np.empty((len(rivals), steps + 1, len(group))), 0
    runs = [rival.states(group, steps, strict=False) for rival in rivals]
    for true in truth.states(group, steps):
        for run, own in zip(runs, squares, strict=True):
            _sum_squares(next(run), true, FAR**2, own[done:])
        done += len(true) - 1
    return squares


@compiled
def _sum_squares(predicted: Floats, true: Floats, lost: float, out: Floats) -> None:
    frames, dim, particles, lanes = true.shape
    for frame in range(frames):
        total = out[frame]
        total[:] = 0.0
        for axis in range(dim):
            for i in range(particles):
                for lane in range(lanes):
                    total[lane] += (
                        predicted[frame, axis, i, lane] - true[frame, axis, i, lane]
                    ) ** 2
        for lane in range(lanes):
            total[lane] = total[lane] if total[lane] < lost else np.inf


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
