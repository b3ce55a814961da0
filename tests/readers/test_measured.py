"""Sizes and headings in tables, poses, arrays and dumps, and the note on those that are unused."""

import re

import numpy as np
import pandas as pd
import pytest

import pairlearn as pl
from pairlearn.model.trajectories import columns_of

FRAMES, COUNT = 30, 4
_RNG = np.random.default_rng(0)
X = 10 * np.arange(COUNT)[:, None] + 0.1 * _RNG.normal(size=(FRAMES, COUNT, 2)).cumsum(axis=0)
THETA = _RNG.uniform(-3, 3, COUNT) + 0.02 * _RNG.normal(size=(FRAMES, COUNT)).cumsum(axis=0)
SIZES = np.tile([0.4, 0.5, 0.7, 0.9], (FRAMES, 1))
HALF = 0.5 * np.dstack([np.cos(THETA), np.sin(THETA)])  # from the middle to the head


def table(**columns):
    frame, particle = np.indices((FRAMES, COUNT)).reshape(2, -1)
    rows = {"frame": frame, "id": particle, "x": X[..., 0], "y": X[..., 1]} | columns
    return pd.DataFrame({name: np.ravel(values) for name, values in rows.items()})


def ends():
    """The columns tail_x, tail_y, head_x and head_y."""
    points = {"tail": X - HALF, "head": X + HALF}
    return {f"{part}_{'xy'[k]}": x[..., k] for part, x in points.items() for k in (0, 1)}


def has(data, name, values):
    difference = data.frames.columns[name] - np.ravel(values)
    return np.abs((difference + np.pi) % (2 * np.pi) - np.pi).max() < 1e-9


def test_the_columns_stay_with_their_rows_in_any_order(tmp_path):
    rows = table(r=SIZES, a=THETA).sample(frac=1, random_state=0)
    rows.to_csv(tmp_path / "cells.csv", index=False)
    data = pl.read(tmp_path / "cells.csv", 0.1, columns="size=r,heading=a")
    assert has(data, "size", SIZES) and has(data, "heading", THETA)
    data.positions[0, 0, 0] = np.nan
    assert has(data, "size", SIZES.ravel()[1:])


def test_files_of_one_frame_each_keep_their_sizes(tmp_path):
    for frame, rows in table(r=SIZES).groupby("frame"):
        rows.to_csv(tmp_path / f"frame{frame}.csv", index=False)
    assert has(pl.read(tmp_path / "*.csv", 0.1, columns="size=r"), "size", SIZES)


def test_an_area_becomes_a_length():
    data = pl.read(table(AreaShape_Area=SIZES**2), 0.1, columns="size=AreaShape_Area")
    assert has(data, "size", SIZES)


def test_a_heading_from_a_vector_or_from_two_points():
    vector = table(hx=HALF[..., 0], hy=HALF[..., 1])
    assert has(pl.read(vector, 0.1, columns="heading=hx+hy"), "heading", THETA)
    assert has(pl.read(table(**ends()), 0.1, columns="heading=tail+head"), "heading", THETA)


def poses(form, tmp_path):
    """The same animals, by their tails and heads, in one of the layouts of pose trackers."""
    wide = table(**ends()).drop(columns=["x", "y"])
    if form == "columns":
        return wide
    if form == "rows":
        parts = [
            wide[["frame", "id"]].assign(node=part, x=wide[f"{part}_x"], y=wide[f"{part}_y"])
            for part in ("tail", "head")
        ]
        return pd.concat(parts)
    tracks = np.stack([X - HALF, X + HALF]).transpose(2, 3, 0, 1)  # as SLEAP stores them
    np.savez(tmp_path / "poses.npz", tracks=tracks, node_names=["tail", "head"])
    return tmp_path / "poses.npz"


@pytest.mark.parametrize("form", ["columns", "rows", "array"])
def test_a_heading_from_two_body_parts(form, tmp_path):
    source = poses(form, tmp_path)
    assert "--columns heading=tail+head" in " ".join(pl.read(source, 0.1).notes)
    data = pl.read(source, 0.1, columns="heading=tail+head")
    assert has(data, "heading", THETA)
    assert data.positions[0] == pytest.approx(X)
    with pytest.raises(pl.InputError, match="no body part is called 'nose'"):
        pl.read(source, 0.1, columns="heading=tail+nose")


def test_arrays_and_dumps(tmp_path):
    np.savez(tmp_path / "a.npz", positions=X, radius=SIZES[0], theta=THETA)
    with (tmp_path / "a.dump").open("w") as file:
        for frame, rows in table(radius=SIZES, theta=THETA).groupby("frame"):
            file.write(f"ITEM: TIMESTEP\n{frame}\nITEM: NUMBER OF ATOMS\n{COUNT}\n")
            file.write("ITEM: BOX BOUNDS ff ff pp\n-9 99\n-9 99\n0 1\n")
            file.write("ITEM: ATOMS id x y radius theta\n")
            rows.drop(columns="frame").to_csv(file, sep=" ", header=False, index=False)
    for path in (tmp_path / "a.npz", tmp_path / "a.dump"):
        data = pl.read(path, 0.1, columns="size=radius,heading=theta")
        assert has(data, "size", SIZES) and has(data, "heading", THETA)
        said = " ".join(pl.read(path, 0.1).notes)
        assert "--columns size=radius" in said and "--columns heading=theta" in said
        with pytest.raises(pl.InputError, match="no size called 'mass'"):
            pl.read(path, 0.1, columns="size=mass")


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("radius", "size"),
        ("Area (µm²)", "size"),
        ("Orientation", "heading"),
        ("angle_deg", "heading"),
    ],
)
def test_the_note_on_an_unused_column_gives_an_option_that_works(name, role):
    rows = table(**{name: SIZES + THETA**2})
    data = pl.read(rows, 0.1)
    assert not data.frames.columns
    assert (name, f"not used: perhaps a {role}") in columns_of(data)["the DataFrame"]
    (option,) = re.findall(rf"--columns ({role}=\w+)\.", " ".join(data.notes))
    assert role in pl.read(rows, 0.1, columns=option).frames.columns
    assert "looks like" not in " ".join(pl.read(rows, 0.1, columns={role: None}).notes)


def test_no_note_on_a_column_that_could_not_serve():
    constant, words = np.ones(SIZES.shape), np.where(THETA > 0, "north", "south")
    assert "looks like" not in " ".join(pl.read(table(radius=constant, heading=words), 0.1).notes)
    assert "looks like" not in " ".join(pl.read(table(size=SIZES).drop(columns="id")).notes)


def test_what_cannot_be_read_names_its_cause(tmp_path):
    rows = table(r=SIZES)
    rows.loc[5, "r"] = -1
    rows.to_csv(tmp_path / "bad.csv", index=False)
    with pytest.raises(pl.InputError, match="line 7: the size is not a positive number"):
        pl.read(tmp_path / "bad.csv", 0.1, columns="size=r")
    with pytest.raises(pl.InputError, match="is size='radius'"):
        pl.read(rows, 0.1, columns="size=radius")
    with pytest.raises(pl.InputError, match="two roles"):
        pl.read(rows, 0.1, columns="size=id")
    wide = {f"{'xy'[k]}{n + 1}": X[:, n, k] for n in range(COUNT) for k in (0, 1)}
    with pytest.raises(pl.InputError, match="one column cannot hold the size of 4 particles"):
        pl.read(pd.DataFrame(wide).assign(frame=range(FRAMES), r=1.5), 0.1, columns="size=r")
    (tmp_path / "a.xyz").write_text("2\n\nC 0 0 0\nC 1 1 1\n" * 3)
    with pytest.raises(pl.InputError, match="XYZ gives no size"):
        pl.read(tmp_path / "a.xyz", 0.1, columns="size=r")
    with pytest.raises(pl.InputError, match="these data have no tracks"):
        pl.fit(pl.read(table(r=SIZES).drop(columns="id"), columns="size=r"))
