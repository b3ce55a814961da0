"""Several pictures or films in one table, as common programs save them, are never overlaid."""

import numpy as np
import pandas as pd
import pytest
from readers.samples import (
    advice_in,
    as_sets,
    crowd,
    frames_of,
    long_table,
    picture,
    refusal,
    said,
    walks,
)

import pairlearn as pl

PICTURES = [picture(120 + 10 * seed, seed) for seed in range(4)]


def pasted(columns, pictures=PICTURES):
    """One table. `columns` takes a picture's number, the count of its rows from 1, x and y."""
    return pd.concat(
        pd.DataFrame(columns(k, np.arange(len(points)) + 1, *points.T))
        for k, points in enumerate(pictures)
    )


def cellprofiler(k, count, x, y):
    labels = {"Metadata_Well": "AB"[k // 2] + "01", "Metadata_Site": k % 2 + 1}
    places = {"Location_Center_X": x, "Location_Center_Y": y, "Location_Center_Z": 0}
    box = {"AreaShape_BoundingBoxMaximum_X": x // 1 + 5, "AreaShape_BoundingBoxMaximum_Y": y // 1}
    return {"ImageNumber": k + 1, "ObjectNumber": count} | labels | box | places


def qupath(k, count, x, y):
    names = {"Image": f"core {k}.tif", "Object ID": [f"{k}f-{one:04x}" for one in count]}
    kinds = {"Object type": "Cell", "Name": "", "Parent": "Annotation", "ROI": "Polygon"}
    return names | kinds | {"Centroid X µm": x, "Centroid Y µm": y}


def inform(k, count, x, y):
    names = {"Sample Name": f"slide_[{k},200].im3", "Cell ID": count}
    return names | {"Cell X Position": x, "Cell Y Position": y, "Nucleus Area (pixels)": x // 3}


def regionprops(k, count, x, y):
    return {"Image": f"{k}.tiff", "label": count, "centroid-0": y, "centroid-1": x}


def numbered_images(k, count, x, y):
    return {"image_id": k, "cell_id": np.random.default_rng(k).permutation(count), "x": x, "y": y}


@pytest.mark.parametrize("program", [cellprofiler, qupath, inform, regionprops, numbered_images])
def test_pictures_that_a_known_column_tells_apart(tmp_path, program):
    pasted(program).to_csv(tmp_path / "a.txt", sep="\t", index=False)
    data = pl.read(tmp_path / "a.txt")
    assert data.n_tracks == 0 and frames_of(data) == as_sets(PICTURES)


@pytest.mark.parametrize(
    ("name", "labels", "pictures"),
    [
        ("orig.ident", "abcd", PICTURES),
        ("concentration", [0.1, 0.25, 0.5, 1.5], PICTURES),
        ("embryo", range(30), [picture(8, seed, side=60) for seed in range(30)]),
    ],
    ids=["text", "fractions", "small pictures"],
)
def test_pictures_that_an_unknown_column_tells_apart(name, labels, pictures):
    table = pasted(lambda k, count, x, y: {name: labels[k], "x": x, "y": y}, pictures)
    columns = advice_in(refusal(table))[0]
    assert frames_of(pl.read(table, columns=columns)) == as_sets(pictures)


NUMBERINGS = {
    "Nr": lambda k, count: count - 1,
    "label": lambda k, count: count + count // 20,
    "Label": lambda k, count: [f"img_{k}.tif:{one:04}-0012" for one in count],
    "barcode": lambda k, count: [f"donor_{k}_AC{one}" for one in count],
}


@pytest.mark.parametrize("name", NUMBERINGS)
def test_pictures_that_only_their_numbering_tells_apart(tmp_path, name):
    table = pasted(lambda k, count, x, y: {name: NUMBERINGS[name](k, count), "X": x, "Y": y})
    table.to_csv(path := tmp_path / "Results.csv", index=False)
    question = refusal(path)
    assert f"'{name}'" in question and "4 samples" in question
    (columns,) = advice_in(question)
    assert frames_of(pl.read(path, columns=columns)) == as_sets([np.vstack(PICTURES)])


def test_films_of_detections_that_only_the_index_tells_apart(tmp_path):
    table = pd.concat(long_table(crowd(seed=seed)).drop(columns="id") for seed in range(3))
    table.to_csv(tmp_path / "a.csv")
    assert "3 samples" in refusal(tmp_path / "a.csv")


def test_types_that_are_numbered_apart_are_one_picture():
    points = np.random.default_rng(0).permutation(picture(240))
    table = pasted(lambda k, count, x, y: {"Nr": count, "x": x, "y": y}, np.split(points, 2))
    assert frames_of(pl.read(table)) == as_sets([points])  # They keep clear of one another.
    typed = pasted(lambda k, count, x, y: {"Nr": count, "type": "abcd"[k], "x": x, "y": y})
    assert pl.read(typed).frames.n_frames == 1


def test_cores_side_by_side_get_a_note_and_areas_get_none():
    table = pasted(lambda k, count, x, y: {"TMA": f"A-{k}", "x": x + 500 * k, "y": y})
    table["area"] = np.random.default_rng(0).integers(50, 80, len(table))
    notes = said(pl.read(table.sample(frac=1, random_state=0)))
    assert "trajectory=TMA" in advice_in(notes) and "area" not in notes


def test_slow_detections_do_not_repeat_their_evidence_in_every_frame():
    for seed in range(8):
        table = long_table(walks(60, 60, seed=seed))
        table = table.assign(dye=np.where(table["id"] % 2, "a", "b")).drop(columns="id")
        assert advice_in(said(pl.read(table)))[-2:] == ["type=dye", "trajectory=dye"]


@pytest.mark.parametrize(("films", "particles"), [(3, 20), (12, 3)])
def test_advice_does_not_swap_the_film_and_the_id(films, particles):
    table = pd.concat(
        long_table(walks(20, particles, seed=seed)).assign(Versuch=seed) for seed in range(films)
    )
    (columns,) = advice_in(refusal(table.rename(columns={"id": "Tier"}), 1))
    assert {"id=Tier", "trajectory=Versuch"} <= set(columns.split(","))


@pytest.mark.parametrize(
    "table",
    [
        pd.concat(long_table(walks(seed=k)).assign(treatment=k) for k in range(2)),
        pasted(lambda k, count, x, y: {"treatment": k, "x": x, "y": y}),
    ],
    ids=["ids start again", "sets ignore one another"],
)
def test_a_treatment_never_divides_a_frame_without_a_note(table):
    assert "Rows that differ in 'treatment' are different films" in said(pl.read(table, 1))


@pytest.mark.parametrize(("row", "label"), [(0, "CONTROL"), (77, "control?"), (77, "")])
def test_one_stray_label_does_not_overlay_the_films(row, label):
    films = (long_table(walks(seed=k)).eval(f"id = id + 5 * {k}") for k in range(2))
    table = pd.concat(films, ignore_index=True).assign(
        condition=np.repeat(["control", "drug"], 150)
    )
    table.loc[row, "condition"] = label
    assert "'condition' is the same along each track but for a few rows" in refusal(table, 1)


def test_a_measurement_that_separates_the_ids_by_chance_is_not_advised():
    table = pasted(
        lambda k, count, x, y: {"cell": count, "area": (7 * count + k) % 50, "x": x, "y": y}
    )
    assert advice_in(refusal(table)) == ["frame=none"]


def test_a_note_offers_no_answer_that_fails():
    table = long_table().assign(sex=lambda rows: np.array(["f", "m", ""])[rows["id"] % 3])
    assert "'sex'" in said(data := pl.read(table, 1))
    assert advice_in(said(data)) == []  # Some particles would have no type and no film.
