"""Films of densities with known kernels, from solvers that share no code with the estimator."""

from functools import cache

import numpy as np

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.studies.partial.mean_field import averaged_over_cells, periodic_solution
from pairlearn.studies.partial.scores import law_of_distance, scored

SIDE, SIGMA, DURATION = 12.0, 0.45, 2.0


def drift(r):
    return 3 * r * (0.35 * np.exp(-((r / 1.5) ** 2)) - 1.4 * np.exp(-((r / 0.75) ** 2)))


def two_clumps(dim, points, side=SIDE, width=0.4):
    x = np.stack(np.meshgrid(*[side * (np.arange(points) / points - 0.5)] * dim, indexing="ij"), -1)
    first, second = (np.sum((x - centre) ** 2, -1) for centre in (-0.9 / dim, 1.1 / dim))
    masses = np.exp(-first / (2 * width**2)) + 0.6 * np.exp(-second / (1.5 * width**2))
    return masses / masses.sum()


@cache
def line(strength=1.0, field=0.0, floor=0.0):
    """80 frames of 128 cells, under the `drift` and a sinusoidal field of this amplitude."""
    start = (1 - floor) * two_clumps(1, 256) + floor / 256
    pull = field * np.sin(4 * np.pi * np.arange(256) / 256)[None]
    times = np.linspace(0, DURATION, 80)
    masses = periodic_solution(start, SIDE, lambda r: strength * drift(r), SIGMA, times, pull)
    return averaged_over_cells(masses, 128)


def counts(masses, total=1e6, seed=0):
    return np.random.default_rng(seed).poisson(total * masses)


def fitted(values, side=SIDE, box=None, **options):
    dt, spacing = DURATION / (len(values) - 1), side / values.shape[1]
    return learn(pl.Densities(values[None], dt, spacing, box), **options)


def scores(estimate, masses, truth=drift, side=SIDE):
    return scored(estimate, truth, *law_of_distance(masses, side / masses.shape[1], False))


def codes(estimate):
    return {warning.code for warning in estimate.warnings}


def has_note(estimate, words):
    return any(words in note for note in estimate.notes)
