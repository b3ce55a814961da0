"""A reading is tested against the data, and so is any advice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers.samples import WALKS, answered, long_table, refusal, said, walks

import pairlearn as pl

rng = np.random.default_rng(1)
TABLE = long_table()
SLOT = np.concatenate([rng.permutation(5) for _ in WALKS])
NOISE = rng.normal(size=len(TABLE))
SMOOTH = walks(seed=5)[..., 0].ravel()
UNKNOWN = TABLE.set_axis(["Nummer", "Bild", "Ost", "Nord"], axis=1)


@pytest.mark.parametrize(
    "table",
    [
        UNKNOWN,
        UNKNOWN.assign(Tempo=NOISE),
        UNKNOWN.assign(area=SMOOTH),
        UNKNOWN.assign(Masse=SMOOTH * 1000),
        UNKNOWN.assign(Platz=SLOT, Zeile=TABLE.index).iloc[:, [5, 4, 0, 1, 2, 3]],
        UNKNOWN.assign(Nummer=[f"Fisch {n}" for n in TABLE["id"]]).sample(frac=1, random_state=0),
        TABLE.rename(columns={"id": "Nummer"}),
        TABLE.rename(columns={"id": "Nummer"}).assign(id=SLOT),
        TABLE.rename(columns={"id": "Nummer"}).assign(trajectory=0),
    ],
)
def test_advice_gives_the_true_tracks(table):
    assert_allclose(answered(table, 1, "columns").positions[0], WALKS)


def test_advice_prefers_the_frame_to_a_count_of_points():
    late = UNKNOWN[UNKNOWN["Bild"] >= 3 * UNKNOWN["Nummer"]]
    late.insert(1, "Punkt", late.groupby("Nummer").cumcount())
    assert "frame=Bild" in refusal(late, 1)


def test_advice_finds_the_column_of_movies():
    movies = pd.concat([TABLE.assign(Schale="a"), long_table(walks(seed=2)).assign(Schale="b")])
    assert_allclose(answered(movies, 1, "columns").positions, [WALKS, walks(seed=2)])


def test_advice_for_one_particle():
    one = pd.DataFrame({"Zeit": np.arange(400) / 8, "Hoehe": walks(400, 1, 1).ravel()})
    data = answered(one, None, "columns")
    assert (data.positions.shape, data.dt) == ((1, 400, 1, 1), 0.125)


@pytest.mark.parametrize(
    "table",
    [
        UNKNOWN.assign(Ost=NOISE, Nord=NOISE[::-1]),
        UNKNOWN.assign(Nummer=SLOT),
        UNKNOWN.assign(Ost=NOISE),
        long_table(WALKS - WALKS[0]).set_axis(UNKNOWN.columns, axis=1),
        pd.DataFrame(walks(400, 2).reshape(400, 4)).reset_index(drop=False, names="Bild"),
        pd.DataFrame(walks(400, 3).reshape(400, 6) * [1, 1, 99, 99, 1, 1]).assign(t=range(400)),
    ],
    ids=[
        "steps",
        "slots",
        "one smooth column",
        "displacements",
        "wide",
        "wide and uneven",
    ],
)
def test_no_advice_is_better_than_wrong_advice(table):
    message = refusal(table, 1)
    assert "no one choice of columns gives continuous tracks" in message
    assert "for example" not in message


def test_the_data_choose_among_ids():
    data = pl.read(TABLE.rename(columns={"id": "particle"}).assign(id=SLOT), 1)
    assert_allclose(data.positions[0], WALKS)


def test_links_that_mean_nothing_get_a_note():
    assert "'id' numbers the particles anew" in said(pl.read(TABLE.assign(id=SLOT), 1))
    assert "not continuous" in said(pl.read(long_table(rng.uniform(size=(30, 20, 2))), 1))
    assert "not continuous" in said(pl.read(TABLE.assign(slot=SLOT), 1, columns="id=slot"))
    assert "not continuous" not in said(pl.read(TABLE, 1))


def test_an_option_with_no_meaning_is_refused():
    assert "leave out --keypoint" in refusal(TABLE, 1, keypoint="head")
    assert "leave out --axes" in refusal(TABLE, 1, axes="frame,particle,coordinate")


def test_a_long_table_is_not_taken_for_a_wide_one():
    table = UNKNOWN.set_axis(["Nummer", "Bild", "kern_x", "kern_y"], axis=1).sort_values("Nummer")
    for source in (table, table.rename(columns={"Bild": "frame"})):
        assert_allclose(answered(source, 1, "columns").positions[0], WALKS)


def test_whole_movies_are_not_taken_for_single_frames():
    table = TABLE.rename(columns={"frame": "Bild"})
    assert_allclose(answered([table, table], 1, "columns").positions, [WALKS] * 2)


def test_a_well_that_particles_hop_between_is_not_a_movie():
    assert_allclose(pl.read(TABLE.assign(well=NOISE > 0), 1).positions, [WALKS])
