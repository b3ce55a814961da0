"""Columns that divide the rows into samples or types, and columns that point to earlier rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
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
from pairlearn.model.conditions import by_condition
from pairlearn.model.trajectories import origins_of

PICTURES = [picture(150 + 10 * seed, seed) for seed in range(4)]
CROWDS = [crowd(seed=seed) for seed in range(4)]


def pictures(name, labels="abcd", x="x", y="y", number=None, points=PICTURES):
    """The pictures in one table. The column `number` counts the cells of each."""
    tables = []
    for label, one in zip(labels, points, strict=True):
        table = pd.DataFrame({x: one[:, 0], y: one[:, 1], name: label})
        tables.append(table.assign(**{number: table.index + 1}) if number else table)
    table = pd.concat(tables, ignore_index=True)
    return table.assign(Area=np.random.default_rng(0).integers(60, 180, len(table)))


def saved(folder, table, **options):
    table.to_csv(folder / "table.csv", **{"index": False} | options)
    return folder / "table.csv"


def shuffled(table):
    return table.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "table",
    [
        pictures("sample_id", x="X_centroid", y="Y_centroid", number="CellID"),
        shuffled(pictures("Patient", [7, 12, 31, 40])),
        pictures("Image", x="Centroid X µm", y="Centroid Y µm").assign(Name="Cell", Parent="Core"),
        shuffled(pictures("Slide name", number="Object ID")),
        pictures("fov", [1, 2, 3, 4], number="cell_ID"),
    ],
    ids=["samples", "patients", "images", "slides", "fields"],
)
def test_samples_in_one_table_are_separate_pictures(tmp_path, table):
    data = pl.read(saved(tmp_path, table, sep="\t"))
    assert frames_of(data) == as_sets(PICTURES)
    assert (data.n_trajectories, data.n_tracks) == (4, 0)


@pytest.mark.parametrize("name", ["sample", "Probe"])
def test_a_sample_that_begins_after_the_first_rows(tmp_path, name):
    rng = np.random.default_rng(0)
    lattice = np.indices((230, 230)).reshape(2, -1).T
    points = [lattice + rng.uniform(0, 0.3, lattice.shape), rng.uniform(0, 230, (3000, 2))]
    path = saved(tmp_path, shuffled(pictures(name, "ab", points=points)).sort_values(name))
    columns = None if name == "sample" else advice_in(refusal(path))[0]
    assert pl.read(path, columns=columns).frames.sizes.tolist() == [230**2, 3000]


@pytest.mark.parametrize(("fov", "tile"), [("fov", 300), ("Kachel", 330)])
def test_fields_side_by_side_are_never_advised_as_tracks(fov, tile):
    shifted = [one + tile * np.array([k % 2, k // 2]) for k, one in enumerate(PICTURES)]
    table = pictures(fov, range(4), "CenterX_global_px", "CenterY_global_px", "cell_ID", shifted)
    table[["CenterX_local_px", "CenterY_local_px"]] = np.vstack(PICTURES)
    assert "'CenterX_local_px' (position" in refusal(table)
    columns = "x=CenterX_global_px,y=CenterY_global_px"
    if fov != "fov":
        question = refusal(table, columns=columns)
        assert "id=" not in question
        columns = advice_in(question)[0]
    assert frames_of(pl.read(table, columns=columns)) == as_sets(shifted)


@pytest.mark.parametrize(
    "table",
    [
        pictures("region", ["cortex", "striatum", "pons", "medulla"]),
        shuffled(pictures("region", [3, 1, 4, 5])),
        pictures("region", number="cell"),
        pictures("region").assign(frame=lambda table: table.index % 2),
    ],
    ids=["blocks", "shuffled", "ids start again", "frames"],
)
def test_sets_of_an_unknown_name_are_asked_about(tmp_path, table):
    question = refusal(path := saved(tmp_path, table))
    first, *others = advice_in(question)
    assert "'region'" in question and first == "trajectory=region"
    assert pl.read(path, columns=first).n_trajectories == 4
    if "frame" not in table:
        assert frames_of(pl.read(path, columns=first)) == as_sets(PICTURES)
    assert others
    for columns in others:
        assert len(pl.read(path, columns=columns).frames.kind) == len(table)


def test_pictures_of_an_ideal_gas_are_asked_about_if_they_stand_in_blocks():
    points = np.random.default_rng(0).uniform(0, 100, (4, 80, 2))
    assert "trajectory=Probe" in refusal(pictures("Probe", points=points))
    assert "trajectory=Probe" in said(pl.read(shuffled(pictures("Probe", points=points))))
    assert "trajectory=sample" in refusal(shuffled(pictures("sample", points=points)))


@pytest.mark.parametrize("order", [shuffled, lambda table: table.sort_values("phenotype")])
def test_marks_in_one_picture_are_types_or_are_offered_as_types(tmp_path, order):
    marks = np.random.default_rng(0).choice(["on", "off"], 220)
    table = order(pd.DataFrame(picture(220), columns=["x", "y"]).assign(phenotype=marks))
    pooled = pl.read(table)
    assert advice_in(said(pooled)) == ["type=phenotype"] and pooled.frames.n_frames == 1
    assert pl.read(table, columns="type=phenotype").type_names == ("off", "on")
    table = table.rename(columns={"phenotype": "marks"})
    assert pl.read(saved(tmp_path, table, index=True, quoting=2)).type_names == ("off", "on")
    assert pl.read(table.assign(marks=table["x"] % 7)).type_names == ("all",)


def test_types_that_differ_only_in_case_get_a_note():
    table = long_table().assign(type=lambda rows: np.array(["on", "ON", "off"])[rows["id"] % 3])
    assert "'ON' and 'on' are different types" in said(pl.read(table, 1))


def films(names, ids, labels=(("wt", 1), ("wt", 2), ("drug", 1), ("drug", 2)), crowds=CROWDS):
    tables = []
    for k, (film, label) in enumerate(zip(crowds, labels, strict=True)):
        table = long_table(film).assign(**dict(zip(names, label, strict=True)))
        tables.append(table.assign(id=[ids(k, number) for number in table["id"]]))
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize(
    "table",
    [
        films(("Condition", "Repeat"), lambda film, number: f"film{film}_{number}"),
        shuffled(films(("treatment", "rep"), lambda film, number: 4 * number + film)),
        films(("Condition", "Repeat"), lambda film, number: number),
        shuffled(films(("condition", "replicate"), lambda film, number: number)),
    ],
    ids=["own ids", "own ids, shuffled", "ids start again", "ids start again, shuffled"],
)
def test_conditions_and_repeats_are_films(table):
    data = pl.read(table, 1)
    assert frames_of(data) == as_sets(np.concatenate(CROWDS))
    assert (data.n_tracks, sorted(by_condition(data))) == (240, ["drug", "wt"])
    assert sorted(origin.replicate for origin in origins_of(data)) == ["1", "1", "2", "2"]


@pytest.mark.parametrize("order", [shuffled, lambda table: table])
def test_the_advice_joins_two_columns_that_only_together_separate_the_ids(order):
    table = order(films(("Linie", "Tag"), lambda film, number: number))
    table["Guete"] = np.random.default_rng(0).integers(3, size=len(table))
    assert advice_in(refusal(table, 1)) == ["trajectory=Linie+Tag"]
    data = pl.read(table, 1, columns="trajectory=Linie+Tag")
    assert frames_of(data) == as_sets(np.concatenate(CROWDS))


def test_two_channels_of_one_film_are_not_advised_as_two_films():
    table = pd.concat([long_table(CROWDS[0] + shift).assign(Kanal=shift) for shift in (0.1, 0.2)])
    assert "trajectory=Kanal" not in refusal(table, 1)


def test_the_branches_of_dividing_cells_are_not_asked_about():
    table = long_table(crowd(step=0.3)).assign(branch=0)
    daughters = table.query("id < 15 and frame > 6").eval("x = x + 4").assign(branch=1)
    assert pl.read(pd.concat([table, daughters]), 1).n_tracks == 60


def test_films_with_ids_of_their_own_under_an_unknown_name():
    table = films(("Schale",), lambda film, number: 100 * film + number, "abcd")
    data = pl.read(table, 1, columns=advice_in(refusal(table, 1))[0])
    assert frames_of(data) == as_sets(np.concatenate(CROWDS))


@pytest.mark.parametrize("name", ["treatment", "condition", "sample"])
@pytest.mark.parametrize(
    ("film", "is_treated", "order"),
    [
        (crowd(count=200), lambda ids: ids < 100, ["label", "id"]),
        (crowd(count=200), lambda ids: ids % 2 == 0, ["frame"]),
        (walks(particles=12), lambda ids: ids % 3 == 0, ["frame"]),
        (walks(particles=12), lambda ids: ids % 3 == 0, ["id"]),
    ],
    ids=["keep apart, in blocks", "keep apart", "by frame", "by track"],
)
def test_a_label_of_particles_does_not_split_their_film(name, film, is_treated, order):
    table = long_table(film).assign(label=lambda rows: np.where(is_treated(rows["id"]), "a", "b"))
    data = pl.read(table.sort_values(order).rename(columns={"label": name}), 1)
    assert_allclose(data.positions, [film])
    assert f"'{name}' labels sets" in said(data) and f"={name}" in said(data)


@pytest.mark.parametrize("order", ["frame", "id"])
def test_a_label_that_could_be_of_films_or_of_particles_is_asked_about(order):
    table = long_table(film := walks(particles=12)).sort_values(order)
    table["treatment"] = np.where(table["id"] < 6, "a", "b")
    split, typed, ignored = advice_in(refusal(table, 1))
    assert pl.read(table, 1, columns=split).n_trajectories == 2
    assert pl.read(table, 1, columns=typed).type_names == ("a", "b")
    assert_allclose(pl.read(table, 1, columns=ignored).positions, [film])


def nodes(film):
    """A row for each node of a lineage, which points to its parent."""
    table = long_table(film).rename(columns={"frame": "t"})
    table["id"] = table.index + 1
    return table.assign(parent_id=np.where(table["t"], table["id"] - film.shape[1], -1))


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table,
        lambda table: shuffled(table.rename(columns={"parent_id": "Vorher"}).replace(-1, np.nan)),
        lambda table: table.rename(columns={"parent_id": "parent"}),
        lambda table: table.assign(id=table["id"].map("n{:03}".format)).assign(
            parent_id=table["parent_id"].map("n{:03}".format)
        ),
    ],
    ids=["parent_id", "another name, shuffled", "parent", "text"],
)
def test_rows_that_point_to_earlier_rows_are_tracks(tmp_path, change):
    data = pl.read(saved(tmp_path, change(nodes(CROWDS[0]))))
    assert_allclose(data.positions, CROWDS[:1])
    assert "are cut where they divide" in said(data)


def test_a_division_ends_a_track_and_parents_can_be_chosen():
    table = nodes(walks())
    table.loc[table["id"] == 52, "parent_id"] = 46  # the first particle gets two daughters
    data = pl.read(table)
    assert (data.n_tracks, np.count_nonzero(data.frames.successor >= 0)) == (7, 29 * 5 - 2)
    assert pl.read(table, columns="parent=none").n_tracks == 0
    assert pl.read(table, columns="parent=parent_id").n_tracks == 7
    assert "does not point" in refusal(table.assign(other=999), columns="parent=other")


def test_numbers_that_only_happen_to_be_earlier_ids_link_nothing():
    table = nodes(CROWDS[0])
    table["parent_id"] = table.groupby("t")["parent_id"].transform(lambda ids: np.roll(ids, 1))
    assert pl.read(table).n_tracks == 0


def test_parents_are_sought_within_each_film():
    table = pd.concat([nodes(film).assign(movie=k) for k, film in enumerate(CROWDS[:2])])
    assert_allclose(pl.read(table).positions, CROWDS[:2])
