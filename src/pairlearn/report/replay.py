"""Simulating a fitted model: new data from it, and its pair distances beside the data's."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from pairlearn.inference.result import Result
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames, concatenate
from pairlearn.model.spacing import distances_within
from pairlearn.runtime.progress import with_progress
from pairlearn.simulation.stepping import evolve, substeps_for

_BUDGET_PAIRS, _BUDGET_STEPS, _LONGEST_RUN, _MOST_RUNS = 1e7, 1000, 200, 32


class PairDistances(NamedTuple):
    """Neighbours of a particle for each unit of r, between successive `edges`."""

    edges: Floats
    data: Floats
    model: Floats
    runs: int
    frames: int  # in each run


def pair_distances(estimate: Result, sample: Frames) -> PairDistances:
    """Start the model from frames of the data, and compare the second halves of the runs."""
    dynamics, dt = estimate.dynamics, estimate.dt
    substeps = substeps_for(dynamics, estimate.start, dt)
    pairs_in_a_frame = (
        estimate.parts["pair"].tally[..., 0].sum() / estimate.frames + sample.sizes.mean()
    )
    affordable = _BUDGET_PAIRS / (pairs_in_a_frame * substeps)
    longest = max(2, int(min(_LONGEST_RUN, _BUDGET_STEPS / substeps, affordable)))
    firsts, length = _unbroken_runs(sample, longest)
    firsts = firsts[:: int(np.ceil(len(firsts) / np.clip(affordable // length, 1, _MOST_RUNS)))]
    start = concatenate([sample.window(first, first + 1) for first in firsts])
    states = islice(evolve(dynamics, start, dt, substeps, seed=0), length // 2, length)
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
