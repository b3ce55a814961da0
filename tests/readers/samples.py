"""Tracks with known positions, for the readers' tests to write in each format."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pairlearn as pl
from pairlearn.model.checks import InputError

# Small synthetic files, each with a quirk of a real program's export or of a specification.
INPUTS = Path(__file__).with_name("inputs")


def walks(frames=30, particles=5, dim=2, seed=0):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.1, (frames, particles, dim))
    return np.round(rng.uniform(10, 30, (particles, dim)) + steps.cumsum(axis=0), 4)


WALKS = walks()


def long_table(positions=WALKS):
    frame, track = np.indices(positions.shape[:2]).reshape(2, -1)
    axes = dict(zip("xyz", positions.reshape(len(frame), -1).T.copy(), strict=False))
    return pd.DataFrame({"id": track, "frame": frame, **axes})


def picture(count=150, seed=0, side=300, core=14, dim=2):
    """Points that keep `core` apart, by random sequential addition, in the order of a raster."""
    rng, points = np.random.default_rng(seed), np.empty((0, dim))
    while len(points) < count:
        point = rng.uniform(0, side, dim)
        if (np.linalg.norm(points - point, axis=1) > core).all():
            points = np.vstack([points, point])
    return points[np.argsort(points[:, 1])].round(3)


def crowd(frames=20, count=60, seed=0, step=0.8):
    """A film of particles that keep apart, and are numbered in no order."""
    rng = np.random.default_rng(seed)
    start = rng.permutation(picture(count, seed, side=25 * np.sqrt(count), core=17))
    return (start + rng.normal(0, step, (frames, count, 2)).cumsum(axis=0)).round(3)


def frames_of(data):
    """Each frame's positions, in a form that does not depend on the order of rows or of films."""
    frames = data.frames
    return as_sets(np.split(frames.positions, frames.start[1:-1]))


def as_sets(frames):
    return sorted(sorted(map(tuple, np.round(frame, 6).tolist())) for frame in frames)


def advice_in(message):
    """Each value of --columns that a question or a note offers."""
    return [option.rstrip(";.") for option in re.findall(r"--columns (\S+=\S+)", message)]


def said(data):
    return " ".join(data.notes)


def refusal(*args, **options):
    with pytest.raises(InputError, match=r"^[^\n]+$") as caught:
        pl.read(*args, **options)
    return str(caught.value)


def answered(source, dt, option):
    """The data, read again with the example that ends the refusal."""
    return pl.read(source, dt, **{option: refusal(source, dt).split(f"--{option} ")[-1]})
