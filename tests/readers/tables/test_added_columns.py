"""Columns that mean nothing change nothing, or are named in a question."""

import os

import numpy as np
import pandas as pd
import pytest
from readers.samples import advice_in, crowd, frames_of, long_table, picture, said, walks

import pairlearn as pl

FIRST_SEED = int(os.environ.get("PAIRLEARN_TEST_SEED", "0"))
COUNTERS = ["", "X", "X.1", "index", "Unnamed: 0", "Nr", "row", "ID", "label", "spot_id"]
SAMPLES = ["sample", "Sample Name", "Image", "file", "well", "slide_id", "condition", "Name"]
LABELS = ["quality", "cluster", "state", "channel", "region", "group", "sample", "treatment", "mol"]
MEASUREMENTS = ["area", "vx", "size_x", "intensity", "Distance", "radius", "angle", "marks", "rep"]


def clean_table(kind, seed):
    if kind == "tracks":
        return long_table(walks(particles=8, seed=seed))
    if kind == "crowd":
        return long_table(crowd(10, 40, seed)).rename(columns={"id": "particle"})
    if kind == "films":
        films = [long_table(walks(seed=seed + k)).assign(movie=k) for k in range(3)]
        return pd.concat(films, ignore_index=True)
    if kind == "detections":
        table = long_table(crowd(10, 40, seed)).sample(frac=0.9, random_state=seed)
        return table.drop(columns="id").sort_values("frame", ignore_index=True)
    pictures = [pd.DataFrame(picture(100, seed + k), columns=["x", "y"]) for k in range(3)]
    if kind == "picture":
        return pictures[0]
    return pd.concat([one.assign(fov=k) for k, one in enumerate(pictures)], ignore_index=True)


def added_columns(table, rng):
    count = len(table)
    of_particle = table.get("id", table.get("particle", table.index)).to_numpy()
    few = rng.integers(2, 9)
    makers = [
        (COUNTERS, lambda: np.arange(count) + rng.integers(2)),
        (SAMPLES, lambda: rng.choice(["day 3.tif", "A1", "7"])),
        (LABELS, lambda: rng.integers(few, size=count)),
        (LABELS, lambda: rng.choice(list("abcdefgh")[:few], count)),
        (["sex", "genotype", "class"], lambda: rng.choice(["f", "m"], count)[of_particle]),
        (MEASUREMENTS, lambda: rng.lognormal(size=count).round(3)),
        (MEASUREMENTS, lambda: rng.integers(20, 200, count)),
        (["comment", "note"], lambda: rng.choice(["", "", "", "out of focus"], count)),
    ]
    picked = (makers[k] for k in rng.integers(len(makers), size=rng.integers(1, 6)))
    return {str(rng.choice(names)): make() for names, make in picked}


def summary(data):
    frames = data.frames
    steps = np.sort(frames.increments()[frames.successor >= 0], axis=0).round(6).tolist()
    return frames_of(data), steps, data.n_tracks, data.n_trajectories, data.type_names


@pytest.mark.parametrize("kind", ["tracks", "crowd", "films", "detections", "picture", "pictures"])
def test_added_and_reordered_columns(tmp_path, kind):
    table = clean_table(kind, FIRST_SEED)
    truth, questions = summary(pl.read(table, 1)), 0
    for seed in range(FIRST_SEED, FIRST_SEED + 20):
        rng = np.random.default_rng(seed)
        reordered = table.iloc[rng.permutation(len(table))] if rng.random() < 0.5 else table
        added = added_columns(reordered, rng)
        changed = reordered.assign(**added)
        changed = changed.iloc[:, rng.permutation(changed.shape[1])]
        changed.to_csv(path := tmp_path / f"{seed}.csv", index=False)
        try:
            data = pl.read(path, 1)
        except pl.InputError as error:
            question, questions = str(error), questions + 1
            assert any(repr(name) in question for name in added), (seed, question)
            answers = [summary(pl.read(path, 1, columns=one)) for one in advice_in(question)]
            assert truth in answers, (seed, question)
        else:
            assert summary(data) == truth, (seed, list(changed))
            for columns in set(advice_in(said(data))) - {"id=NAME"}:  # Any advice reads every row.
                assert len(pl.read(path, 1, columns=columns).frames.kind) == len(table)
    assert questions <= 10
