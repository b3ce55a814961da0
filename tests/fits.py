"""Fits that several tests look at, each made once."""

from functools import cache
from pathlib import Path

import numpy as np

import pairlearn as pl
from pairlearn.cli import main
from pairlearn.fitting import learn
from pairlearn.studies.laws import tracks_of

FORMAT_1 = Path(__file__).parent / "data" / "estimate_format_1.npz"
FORMAT_2 = FORMAT_1.with_name("estimate_format_2.npz")


def command(*words):
    return main([str(word) for word in words])


def morse_drift(r):
    """Of the depth 0.8, the length 0.6 and the rest distance 1.2, where kT is 1/2."""
    return 2 * 0.8 / 0.6 * (np.exp((1.2 - r) / 0.6) - np.exp(2 * (1.2 - r) / 0.6))


@cache
def morse_tracks():
    return tracks_of(morse_drift, runs=100, seed=1)


@cache
def morse():
    return learn(morse_tracks())


@cache
def chase():
    """A cat is drawn to a mouse by a spring, and the mouse takes no notice."""
    rng = np.random.default_rng(0)
    x = [rng.normal(0, 1.5, (200, 2, 2))]
    for _ in range(60):
        pull = (x[-1][:, ::-1] - x[-1]) * np.array([2.0, 0])[:, None]
        x.append(x[-1] + 0.01 * pull + 0.05 * rng.normal(size=pull.shape))
    return learn(pl.Trajectories(np.stack(x, axis=1), 0.01, types=["cat", "mouse"]), terms=["pair"])


@cache
def school():
    """Order 2: the pull 2 r / 3 and the alignment 0.05 of each neighbour, and a preferred speed."""
    system = pl.System(
        lambda r: 4 + 0 * r,
        n_particles=6,
        dim=2,
        sigma=0.5,
        initial=pl.Normal(0, 1),
        order=2,
        alignment=lambda r: 0.3 + 0 * r,
        propulsion=lambda v: 2 * (v - v**3),
        initial_velocity=pl.Normal(0, 1),
    )
    data = pl.simulate(system, 30, duration=3, dt=0.005, gap=4)
    return learn(data, terms=["pair", "alignment", "propulsion"])


def trapped_tracks(dim):
    """Lone particles with the drift −2 x, and σ = 1."""
    rng = np.random.default_rng(dim)
    x = [rng.normal(0, 0.5, (60, 1, dim))]
    for _ in range(300):
        x.append(0.98 * x[-1] + 0.1 * rng.normal(size=x[0].shape))
    return pl.Trajectories(np.stack(x, axis=1), 0.01)
