"""Positions without ids are read as such, and tracks never are in silence."""

import numpy as np
import pytest
from readers.samples import WALKS, long_table, refusal

import pairlearn as pl

TABLE = long_table()
PICTURE = np.random.default_rng(0).uniform(0, 9, (40, 2))


def is_unlinked(data):
    return (data.frames.successor < 0).all()


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (TABLE.drop(columns="id").sample(frac=1, random_state=0), "No column is an id"),
        (TABLE.drop(columns="id"), "the rows keep their order"),
        (TABLE.assign(id=TABLE.index), "detections, not tracks"),
        (TABLE.drop(columns="id").assign(Masse=TABLE.index**2 % 149), "If 'Masse' held one"),
    ],
)
def test_a_table_without_ids_needs_no_time_step_and_says_what_it_is(table, said):
    data = pl.read(table)
    assert is_unlinked(data) and said in " ".join(data.notes)
    np.testing.assert_allclose(np.sort(data.positions[0], axis=1), np.sort(WALKS, axis=1))


def test_an_id_of_an_unknown_name_is_asked_about():
    assert "id=Nummer" in refusal(TABLE.rename(columns={"id": "Nummer"}), 1)


def test_an_empty_coordinate_is_not_blamed_on_the_missing_ids():
    assert "every coordinate" in refusal(TABLE.drop(columns="id").assign(y=np.nan), None)


def test_a_table_with_no_clock_is_one_picture_unless_it_could_be_more():
    table = TABLE.head(40)[["x", "y"]].assign(x=PICTURE[:, 0], y=PICTURE[:, 1])
    assert pl.read(table).positions.shape == (1, 1, 40, 2)
    pictures = table.assign(Bild=np.arange(40) // 20)
    assert "frame=Bild" in refusal(pictures, None)
    assert pl.read(pictures, columns="frame=none").positions.shape == (1, 1, 40, 2)
    assert "for a track" in refusal(table.cumsum(), None)


@pytest.mark.parametrize("separate", [False, True])
def test_xyz_frames_of_different_sizes_are_detections(tmp_path, separate):
    frames = [f"{n}\n\n" + "".join(f"A {x} {y} 0\n" for x, y in PICTURE[:n]) for n in (20, 30)]
    for n, text in enumerate(frames if separate else ["".join(frames)]):
        (tmp_path / f"{n}.xyz").write_text(text)
    data = pl.read(sorted(tmp_path.glob("*.xyz")))
    assert is_unlinked(data) and data.frames.sizes.tolist() == [20, 30]
