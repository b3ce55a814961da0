"""A few bad rows cost only themselves, and a coordinate that never changes is no dimension."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers.samples import WALKS, long_table, refusal, said, walks

import pairlearn as pl

TABLE = long_table()


@pytest.mark.parametrize(
    "mark",
    [
        (0, 0),
        (-1, -1),
        (-999, -999),
        (9999, 20.5),
        (np.inf, 1),
        (-np.inf, np.inf),
        (9.97e36, 9.97e36),
    ],
)
def test_marks_for_not_seen(tmp_path, mark):
    marked, truth = WALKS.copy(), WALKS.copy()
    for where in (np.s_[7, 1], np.s_[20:, 3], np.s_[:4, 4]):
        marked[where], truth[where] = mark, np.nan
    np.save(tmp_path / "a.npy", marked)
    for source in (tmp_path / "a.npy", long_table(marked)):
        data = pl.read(source, 1)
        assert_allclose(data.positions[0], truth)
        assert "Skipped 15 rows" in said(data)


def test_the_origin_is_a_place_like_any_other():
    pinned = WALKS.copy()
    pinned[:, 0] = 0
    lattice = np.random.default_rng(0).integers(-1, 2, (200, 4, 2)).cumsum(axis=0)
    for positions in (WALKS - WALKS[0], WALKS - WALKS[9, 2], pinned, lattice, lattice[..., :1]):
        assert_allclose(pl.read(long_table(positions), 1).positions[0], positions)


@pytest.mark.parametrize(("mark", "each"), [(-1, 1), (-1, 3), (0, 3)])
def test_marks_for_no_track(mark, each):
    strays = long_table(np.random.default_rng(3).uniform(10, 30, (30, each, 2))).assign(id=mark)
    data = pl.read(pd.concat([TABLE.assign(id=TABLE["id"] + 1), strays]), 1)
    assert_allclose(data.positions[0], WALKS)
    assert f"Skipped {30 * each} rows whose id, {mark}, means no track" in said(data)


def test_minus_one_may_be_a_track():
    assert_allclose(pl.read(TABLE.assign(id=TABLE["id"] - 1), 1).positions[0], WALKS)


def test_a_cell_that_divides_keeps_its_past():
    daughter = TABLE.query("id == 0 and frame >= 10").eval("x = x + 2")
    truth = WALKS.copy()
    truth[10:, 0] = np.nan
    assert_allclose(pl.read(pd.concat([TABLE, daughter]), 1).positions[0], truth)


def test_overlaid_movies_are_not_divisions():
    short = long_table(walks(8, 2, seed=1))
    assert "trajectory=NAME" in refusal(pd.concat([TABLE, short]), 1)


def test_a_table_pasted_twice():
    assert_allclose(pl.read(pd.concat([TABLE, TABLE]), 1).positions[0], WALKS)


@pytest.mark.parametrize("axis", range(3))
def test_any_axis_may_be_flat(axis):
    layered = np.insert(WALKS, axis, np.arange(5) + 0.5, axis=2)
    data = pl.read(long_table(layered), 1, box=[70, 80, 90])
    assert_allclose(data.positions[0], WALKS)
    assert data.frames.box[0].tolist() == np.delete([70, 80, 90], axis).tolist()
    assert f"{'xyz'[axis]} never changes within a track" in said(data)


def test_error_cells_are_not_comments(tmp_path):
    table = TABLE[["x", "y", "id", "frame"]].astype(object)
    table.loc[7, "x"] = "#DIV/0!"
    table.to_csv(tmp_path / "a.csv", index=False)
    assert "Skipped 1 row without a position, from line 9" in said(pl.read(tmp_path / "a.csv", 1))
