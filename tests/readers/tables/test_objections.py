"""A column that has the name of a role gets it only if the data agree."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers.samples import (
    WALKS,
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

POINTS = picture(200)
X, Y = POINTS.T
COUNT = np.arange(1, 201)
KEPT_ROWS = np.random.default_rng(0).choice(90_000, 200, replace=False)


@pytest.mark.parametrize(
    "columns",
    [
        {"X": KEPT_ROWS, "volume": Y % 7, "center_x": X, "center_y": Y},
        {"X": COUNT, "x": X, "y": Y},
        {"X": KEPT_ROWS, "x": X, "y": Y},
        {"X.1": COUNT, "X": X, "Y": Y},
        {"X": COUNT, "easting": X, "northing": Y},
        {"X": KEPT_ROWS, "Cell X Position": X, "Cell Y Position": Y},
        {"Sample Name": "slide_[1,2].im3", "Cell ID": COUNT, "Cell X Position": X}
        | {"Cell Y Position": Y, "Nucleus Area (pixels)": KEPT_ROWS % 99},
        {"_rlnCoordinateX": X, "_rlnCoordinateY": Y, "_rlnAngleRot": X % 9},
        {"label": COUNT, "area": KEPT_ROWS % 99, "centroid-0": Y, "centroid-1": X},
        {"x": X, "y": Y, "pos_x": Y, "pos_y": X, "pos_z": X % 5},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_coordinates_are_of_one_family_and_no_counter(tmp_path, columns):
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    assert frames_of(pl.read(tmp_path / "a.csv")) == as_sets([POINTS])


def test_the_axes_of_a_stack_from_scikit_image():
    points = picture(100, dim=3)
    table = pd.DataFrame(points[:, ::-1], columns=[f"centroid-{axis}" for axis in range(3)])
    assert frames_of(pl.read(table)) == as_sets([points])


def test_a_counter_alone_is_no_position():
    assert "recognised as" in refusal(pd.DataFrame({"X": COUNT, "Ost": X, "Nord": Y}))
    assert "recognised as" in refusal(pd.DataFrame({"Ost": X, "X": COUNT, "y": Y}))


def fixes(start="2020-12-29 20:00", step="1h"):
    table = long_table()
    when = pd.Timestamp(start) + table["frame"] * pd.Timedelta(step)
    places = {"location-long": 8 + table["x"] / 1e4, "location-lat": 47 + table["y"] / 1e4}
    return pd.DataFrame(places | {"individual-local-identifier": table["id"]}), when


def assert_fixes(data, dt):
    assert (data.positions.shape, data.dt, data.time_unit) == ((1, 30, 5, 2), dt, "s")
    assert np.count_nonzero(data.frames.successor >= 0) == 29 * 5


@pytest.mark.parametrize("numbers", [COUNT[:150], KEPT_ROWS[:150]])
def test_the_row_numbers_of_r_do_not_hide_the_degrees(numbers):
    table, when = fixes()
    table.insert(0, "X", numbers)
    assert_fixes(data := pl.read(table.assign(timestamp=when)), 3600)
    assert data.length_unit == "m"


@pytest.mark.parametrize(
    ("spelling", "step"),
    [
        ({"timestamp": "%Y%m%d%H%M"}, "1h"),
        ({"time": "%Y%m%d%H"}, "6h"),
        ({"t": "%Y%m%d"}, "24h"),
        ({"year": "%Y", "doy": "%j", "time": "%H:%M:%S"}, "3h"),
        ({"Year": "%Y", "Day": "%j", "Time": "%H:%M"}, "12h"),
        ({"year": "%Y", "yday": "%j"}, "24h"),
    ],
    ids=str,
)
def test_times_across_the_new_year(tmp_path, spelling, step):
    table, when = fixes(step=step)
    table = table.assign(**{name: when.dt.strftime(form) for name, form in spelling.items()})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert_fixes(pl.read(tmp_path / "a.csv"), pd.Timedelta(step).total_seconds())


def test_numbers_that_only_begin_like_dates_stay_numbers():
    table = long_table().eval("time = 20_201_200 + 5 * frame").drop(columns="frame")
    assert pl.read(table).dt == 5
    table = long_table().eval("day = frame + 350").eval("year = 2020 + day // 367")
    assert pl.read(table.drop(columns="frame")).positions.shape == (1, 30, 5, 2)


def test_a_clock_without_colons_is_asked_about():
    table, when = fixes(step="10s")
    table["time"] = when.dt.strftime("%H%M%S").astype(int)
    assert "without its colons" in (question := refusal(table))
    assert pl.read(table, columns=advice_in(question)[0]).dt == 10


@pytest.mark.parametrize(
    ("form", "zone"), [("%Y-%m-%dT%H:%M:%S", "+02:00"), ("%d %b %Y %H:%M", "Z")]
)
def test_times_with_and_without_a_zone_are_refused(form, zone):
    table, when = fixes()
    table["timestamp"] = when.dt.strftime(form) + np.where(table.index < 70, "", zone)
    assert "has no time zone" in refusal(table)


@pytest.mark.parametrize("flag", ["algorithm-marked-outlier", "manually.marked.outlier"])
def test_a_fix_that_is_marked_valid_overrules_its_flags(flag):
    table, when = fixes()
    doubted, valid = table.index % 7 == 3, table.index % 14 == 3
    table[flag] = np.where(doubted, "true", "")
    if flag.startswith("algorithm"):  # Movebank sums up the flags in a further column.
        table["visible"] = np.where(doubted & ~valid, "false", "true")
    table["manually-marked-valid"] = np.where(valid, "true", "")
    assert len(pl.read(table.assign(timestamp=when)).frames.kind) == 150 - (doubted & ~valid).sum()


@pytest.mark.parametrize(("separator", "confidence", "z"), [(",", 1, 0), (" ", 0.87, -1)])
def test_motchallenge_with_places_in_the_world(tmp_path, separator, confidence, z):
    table = long_table(20 * WALKS)
    size = 40 + table["frame"] + table["id"]
    box = table["x"] - size / 2, table["y"] - size, size, 2 * size
    world = table["x"] / 70 - 5, table["y"] / 90
    rows = np.broadcast_arrays(table["frame"] + 1, table["id"] + 1, *box, confidence, *world, z)
    np.savetxt(tmp_path / "gt.txt", np.transpose(rows), "%.10g", separator)
    assert_allclose(pl.read(tmp_path / "gt.txt", 0.04).positions, [20 * WALKS])


def segmented(film, order, missed=0.0):
    """The film, with labels from 1 in each frame, in the `order` of a column."""
    rng = np.random.default_rng(1)
    table = long_table(film).assign(score=lambda rows: rng.random(len(rows)))
    table["top"] = table["y"] - rng.uniform(3, 6, len(table))
    table = table[rng.random(len(table)) >= missed].sort_values(["frame", order])
    return table[["frame", "x", "y"]].assign(label=table.groupby("frame").cumcount() + 1)


@pytest.mark.parametrize(
    "table",
    [
        segmented(crowd(), "y", missed=0.05),
        segmented(crowd(step=0.2), "y"),
        segmented(crowd(), "top").query("label % 9 != 0").rename(columns={"label": "cell_id"}),
        segmented(crowd(), "score"),
        segmented(crowd(step=60), "score", missed=0.2),
        segmented(crowd(), "x").rename(columns={"label": "ObjectNumber"}),
    ],
    ids=["raster", "slow", "filtered", "by score", "fast", "unknown name"],
)
def test_labels_that_are_given_anew_in_each_frame_are_no_tracks(table):
    data = pl.read(table, 1)
    assert data.n_tracks == 0
    assert frames_of(data) == as_sets(rows[["x", "y"]].values for _, rows in table.groupby("frame"))


def test_labels_in_a_file_for_each_frame_are_no_tracks(tmp_path):
    for frame, rows in segmented(crowd(), "y").groupby("frame"):
        rows.drop(columns="frame").to_csv(tmp_path / f"t{frame}.csv", index=False)
    assert pl.read(tmp_path / "*.csv", 1).n_tracks == 0
    assert pl.read(tmp_path / "*.csv", 1, columns="id=label").n_tracks == 60


def in_raster_order(film):
    return film[:, np.argsort(film[0, :, 1])]


def with_stray_positions(film):
    rng = np.random.default_rng(0)
    is_stray = rng.random((*film.shape[:2], 1)) < 0.013
    return np.where(is_stray, film + np.array([100, 0]), film)


@pytest.mark.parametrize(
    "film",
    [
        in_raster_order(crowd()),
        with_stray_positions(in_raster_order(crowd())),
        in_raster_order(crowd(step=6)) % 194,
        crowd(step=60) % 194,
        np.sort(np.random.default_rng(0).uniform(size=(100, 5, 1)), axis=1),
        np.random.default_rng(0).normal([[0, 0], [5, 0]], 0.7, (300, 2, 2)),
    ],
    ids=[
        "numbered by a raster",
        "strays",
        "wrapped",
        "frames far apart",
        "single file",
        "two traps",
    ],
)
def test_true_ids_are_kept_even_if_their_steps_are_long(film):
    assert_allclose(pl.read(long_table(film), 1).positions, [film])


@pytest.mark.parametrize(("label", "frame"), [("stack.tif:{}", "Slice"), ("cells", "Frame")])
def test_a_label_of_the_image_is_no_id(tmp_path, label, frame):
    film = crowd()
    table = long_table(film).sample(frac=1, random_state=0).sort_values("frame")
    columns = {"Label": table["frame"].map(label.format), "X": table["x"], "Y": table["y"]}
    table = pd.DataFrame(columns | {frame: table["frame"] + 1}).set_axis(range(1, 1201))
    table.to_csv(tmp_path / "Results.csv", index_label=" ")
    data = pl.read(tmp_path / "Results.csv")
    assert data.n_tracks == 0 and frames_of(data) == as_sets(film)


@pytest.mark.parametrize(("count", "frames"), [(1000, 4000), (150, 300)])
def test_sparse_localisations_are_not_one_particle(count, frames):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 5000, (count, 2)), columns=["x [nm]", "y [nm]"])
    data = pl.read(table.assign(frame=np.sort(rng.integers(frames, size=count))), 0.1)
    assert (data.n_tracks, len(data.frames.kind)) == (0, count)


def test_one_particle_with_a_few_stray_rows_stays_a_track():
    table = long_table(walks(400, 1)).drop(columns="id")
    assert pl.read(pd.concat([table, table[::40].eval("x = x + 0.1")]), 1).n_tracks == 1


@pytest.mark.parametrize(("name", "count"), [("cell_id", 9), ("label", 3)])
def test_a_few_cells_are_one_picture(name, count):
    table = pd.DataFrame({name: COUNT, "x_centroid": X, "y_centroid": Y})[:count]
    assert frames_of(pl.read(table)) == as_sets([POINTS[:count]])
    unnumbered = table.drop(columns=name)
    data = pl.read(unnumbered, columns=advice_in(refusal(unnumbered))[0])
    assert frames_of(data) == as_sets([POINTS[:count]])


@pytest.mark.parametrize(
    ("z", "is_doubted"),
    [
        ({"z": 20 * (X * 37 % 300 - 150)}, True),
        ({"z [nm]": X * 37 % 300}, True),
        ({"z": X * 37 // 1 % 12}, True),
        ({"z": X * 37 % 300}, False),
        ({"z": X * 37 % 10}, False),
    ],
    ids=["nanometres", "only z has a unit", "slices", "cube", "slab"],
)
def test_a_z_that_may_have_its_own_unit_gets_a_note(z, is_doubted):
    data = pl.read(pd.DataFrame({"frame": COUNT // 20, "x": X, "y": Y} | z))
    assert ("--scale" in said(data)) == is_doubted


def test_an_answer_that_fails_is_not_offered():
    table = long_table().assign(x_um=lambda rows: rows["x"] + 1, y_um=lambda rows: rows["y"] + 1)
    assert advice_in(refusal(table, 1)) == ["x=x,y=y"]
    assert advice_in(refusal(table.assign(y=np.nan, y_um=np.nan), 1)) == []
    assert advice_in(refusal(table.assign(x=np.nan), 1)) == ["x=x_um,y=y_um"]


def test_an_answer_keeps_the_choices_so_far_and_settles_the_next_question():
    table = pd.concat([long_table(walks(seed=k)).assign(Schale=k) for k in range(2)])
    table = table.assign(x_um=table["x"] + 1).rename(columns={"frame": "Bild"})
    assert advice_in(refusal(table, 1, columns="frame=Bild")) == [
        "frame=Bild,x=x,y=y,trajectory=Schale"
    ]
