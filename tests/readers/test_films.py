"""Films of densities in TIFF stacks, arrays and tables, and tables that only look like them."""

import numpy as np
import pandas as pd
import pytest
import tifffile

import pairlearn as pl

VALUES = np.random.default_rng(0).integers(1, 2000, (5, 9, 8)).astype(np.uint16)  # frame, x, y


def table():
    frame, x, y = np.indices(VALUES.shape).reshape(3, -1)
    columns = {"time": 0.5 * frame, "x": 0.25 * x - 1, "y": 2.0 * y, "density": VALUES.ravel() / 8}
    return pd.DataFrame(columns)


def test_a_stack_has_its_rows_along_y(tmp_path):
    tifffile.imwrite(tmp_path / "film.tif", VALUES.mT)
    data = pl.read(tmp_path / "film.tif", dt=0.1)
    np.testing.assert_array_equal(data.values, VALUES[None])
    with pytest.raises(pl.InputError, match="give --dt"):
        pl.read(tmp_path / "film.tif")


def test_imagej_states_the_pixel_and_the_interval(tmp_path):
    stated = {"axes": "TYX", "unit": "um", "finterval": 0.2}
    tifffile.imwrite(tmp_path / "a.tif", VALUES.mT, imagej=True, resolution=(4, 2), metadata=stated)
    data = pl.read(tmp_path / "a.tif")
    assert (data.dt, *data.spacing, data.length_unit, data.time_unit) == (0.2, 0.25, 0.5, "µm", "s")


def test_a_stack_that_is_ragged_coloured_or_cut_short_is_refused(tmp_path):
    for frame in (*VALUES, VALUES[0, 1:]):
        tifffile.imwrite(tmp_path / "ragged.tif", frame, append=True)
    tifffile.imwrite(tmp_path / "colours.tif", np.ones((5, 9, 8, 3), np.uint8), photometric="rgb")
    tifffile.imwrite(tmp_path / "whole.tif", VALUES)
    (tmp_path / "cut.tif").write_bytes((tmp_path / "whole.tif").read_bytes()[:500])
    for name, words in {"ragged": "ragged", "colours": "several colours", "cut": "cut.tif"}.items():
        with pytest.raises(pl.InputError, match=words):
            pl.read(tmp_path / f"{name}.tif", dt=1)


def test_arrays(tmp_path):
    np.save(tmp_path / "a.npy", VALUES.T)
    np.savez(tmp_path / "a.npz", density=VALUES[None], dt=0.5, spacing=2)
    plain, archive = pl.read(tmp_path / "a.npy", 0.5, axes="y,x,frame"), pl.read(tmp_path / "a.npz")
    for data in (plain, archive):
        np.testing.assert_array_equal(data.values, VALUES[None])
    assert (archive.dt, *archive.spacing) == (0.5, 2, 2)


@pytest.mark.parametrize(
    ("title", "options"),
    [("", {}), ("Assay 3\n\n", {"sep": ";", "decimal": ","}), ("", {"sep": "\t"})],
)
def test_a_table_in_any_order_and_spelling(tmp_path, title, options):
    rows = table().sample(frac=1, random_state=0).rename(columns=str.upper)
    blank = options.get("sep", ",") * 3 + "\n"
    (tmp_path / "a.csv").write_text(title + rows.to_csv(index=False, **options) + blank, "utf-16")
    data = pl.read(tmp_path / "a.csv")
    np.testing.assert_array_equal(data.values, VALUES[None] / 8)
    assert (data.dt, *data.spacing) == (0.5, 0.25, 2)


def test_further_columns_tell_films_apart():
    both = pd.concat([table().assign(dish=k, density=k * table().density) for k in (1, 2)])
    np.testing.assert_array_equal(pl.read(both).values, [VALUES / 8, VALUES / 4])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: rows.drop(10), "no row for the time 0 at the place -0.75, 4"),
        (lambda rows: rows.assign(density=rows.density.mask(rows.index == 7)), "density is miss"),
        (lambda rows: pd.concat([rows, rows[:1]]), "a second row"),
        (lambda rows: rows.assign(density=-rows.density), "cannot be negative"),
        (lambda rows: rows.assign(time=rows.time**2), "not evenly spaced"),
    ],
)
def test_a_bad_table_gets_a_clear_error(spoil, words):
    with pytest.raises(pl.InputError, match=words):
        pl.read(spoil(table()))


def test_detections_on_whole_pixels_with_a_mass_are_still_particles():
    rows = table().rename(columns={"density": "mass"}).sample(frac=0.3, random_state=0).sort_index()
    rows.loc[rows.index[3], "mass"] = np.nan
    assert isinstance(pl.read(rows), pl.Trajectories)
    assert isinstance(pl.read(table(), columns="density=none"), pl.Trajectories)


def test_a_footer_of_totals_does_not_turn_a_film_into_detections(tmp_path):
    rows = table().query("y == 0").drop(columns="y").assign(replicate="a")
    rows.loc[len(VALUES.ravel())] = {"time": 45, "x": 33.3, "density": 999, "replicate": "Total"}
    rows.to_csv(tmp_path / "film.csv", index=False)
    with pytest.raises(pl.InputError, match=f"line {len(rows) + 1}: .* if the row is a total"):
        pl.read(tmp_path / "film.csv")
