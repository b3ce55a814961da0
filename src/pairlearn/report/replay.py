"""Simulating a fitted model: new data from it, and its pair distances beside the data's."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from pairlearn.inference.estimate import Estimate
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames, concatenate
from pairlearn.model.spacing import distances_within
from pairlearn.runtime.progress import with_progress
from pairlearn.simulation.crowd import Crowd

_BUDGET_PAIRS, _BUDGET_STEPS, _LONGEST_RUN, _MOST_RUNS = 1e7, 1000, 200, 32


class PairDistances(NamedTuple):
    """Neighbours of a particle for each unit of r, between successive `edges`."""

    edges: Floats
    data: Floats
    model: Floats
    runs: int
    frames: int  # in each run


def crowd_of(estimate: Estimate, sigma: float | None = None) -> Crowd:
    sigmas = np.array([estimate._facts["sigma_by_type"][name] for name in estimate.types])
    solution = estimate._solution
    return Crowd(
        solution.edges, solution.coefficients, sigmas if sigma is None else sigmas * 0 + sigma
    )


def replay(crowd: Crowd, start: Frames, count: int, frames: int, dt: float, seed: int) -> Floats:
    """`count` runs from the one frame `start`, of shape (count, frames + 1, N, d), unwrapped."""
    out = np.empty((count, frames + 1, *start.positions.shape))
    out[:, 0] = start.positions
    states = crowd.evolve(concatenate([start] * count), dt, crowd.substeps(start, dt), seed)
    for frame, state in enumerate(with_progress(islice(states, frames), "simulating", frames), 1):
        out[:, frame] = state.positions.reshape(count, *start.positions.shape)
    return out


def pair_distances(estimate: Estimate, sample: Frames) -> PairDistances:
    """Start the model from frames of the data, and compare the second halves of the runs."""
    crowd, dt = crowd_of(estimate), estimate._facts["dt"]
    substeps = crowd.substeps(estimate._snapshot, dt)
    pairs_in_a_frame = estimate._pairs.sum() / estimate._facts["frames"] + sample.sizes.mean()
    affordable = _BUDGET_PAIRS / (pairs_in_a_frame * substeps)
    longest = max(2, int(min(_LONGEST_RUN, _BUDGET_STEPS / substeps, affordable)))
    firsts, length = _unbroken_runs(sample, longest)
    firsts = firsts[:: int(np.ceil(len(firsts) / np.clip(affordable // length, 1, _MOST_RUNS)))]
    start = concatenate([sample.window(first, first + 1) for first in firsts])
    states = islice(crowd.evolve(start, dt, substeps, seed=0), length // 2, length)
    model = concatenate(list(with_progress(states, "checking the model", length - length // 2)))
    errors = np.random.default_rng(0).normal(0, estimate.localisation_noise, model.positions.shape)
    model = model._replace(positions=model.positions + errors)
    data = concatenate([sample.window(at + length // 2 + 1, at + length + 1) for at in firsts])
    edges = np.linspace(0, estimate.cutoff, 81)
    return PairDistances(edges, _density(data, edges), _density(model, edges), len(firsts), length)


def _unbroken_runs(frames: Frames, longest: int) -> tuple[np.ndarray, int]:
    """The first frames of runs without a gap, and their common number of steps."""
    ends = np.flatnonzero(frames.step == 0)
    begins = np.append(0, ends[:-1] + 1)
    steps = ends - begins
    length = int(min(longest, np.quantile(steps[steps > 0], 0.5, method="lower")))
    firsts = [
        np.arange(begin, end - length + 1, length) for begin, end in zip(begins, ends, strict=True)
    ]
    return np.concatenate(firsts), length


def _density(frames: Frames, edges: Floats) -> Floats:
    distances, stride = distances_within(frames, edges[-1])
    return np.histogram(distances, edges)[0] * stride / (len(frames.positions) * np.diff(edges))
