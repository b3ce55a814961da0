"""Tracks with known positions, for the readers' tests to write in each format."""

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


def said(data):
    return " ".join(data.notes)


def refusal(*args, **options):
    with pytest.raises(InputError, match=r"^[^\n]+$") as caught:
        pl.read(*args, **options)
    return str(caught.value)


def answered(source, dt, option):
    """The data, read again with the example that ends the refusal."""
    return pl.read(source, dt, **{option: refusal(source, dt).split(f"--{option} ")[-1]})
