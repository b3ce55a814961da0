"""The time step and the box: from the file, from the user, or from both."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pairlearn as pl
from pairlearn.model.checks import InputError


def tracks(**clocks):
    """Two particles, with one value of each clock for each frame."""
    table = pd.DataFrame({name: np.repeat(values, 2) for name, values in clocks.items()})
    return table.assign(id=table.index % 2, x=table.index * 1.0, y=table.index * 0.5)


def steps(data):
    return data.frames.step[:-1]


def test_dt_is_the_commonest_spacing_and_absent_frames_are_gaps():
    data = pl.read(tracks(frame=[100, 110, 130, 140, 150]), 0.5)
    assert_allclose(steps(data), [0.5, 0, 0.5, 0.5])
    assert np.isnan(data.positions[0, 2]).all()


def test_frames_alone_give_no_time_step():
    with pytest.raises(InputError, match=r"no time step.*--dt"):
        pl.read(tracks(frame=range(4)))


@pytest.mark.parametrize("with_frames", [True, False])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_uneven_times_are_kept(with_frames, unit):
    times = np.array([0, 0.1, 0.25, 0.37, 0.5]) * unit
    table = tracks(time=times, frame=range(5)) if with_frames else tracks(time=times)
    assert_allclose(steps(pl.read(table)), np.diff(times))


@pytest.mark.parametrize(
    ("decimals", "with_frames"), [(3, False), (2, False), (2, True), (1, True)]
)
def test_rounded_times_are_even_again(decimals, with_frames):
    times = np.round(np.arange(200) / 30, decimals)
    table = tracks(time=times, frame=range(200)) if with_frames else tracks(time=times)
    assert_allclose(steps(pl.read(table)), 1 / 30, rtol=1e-3)


def test_times_may_jitter_inside_a_frame():
    table = tracks(frame=range(5), time=np.arange(5) * 2.0)
    table["time"] += table["id"] * 0.013
    assert_allclose(steps(pl.read(table)), 2)


def test_floating_point_noise_does_not_split_a_frame():
    table = tracks(time=[0.1, 0.2, 0.3, 0.4])
    table.loc[4, "time"] = 0.1 + 0.2
    assert pl.read(table).positions.shape == (1, 4, 2, 2)


@pytest.mark.parametrize("form", ["00:01:0{}.5", "2024-03-01T10:00:0{}.5"])
def test_times_of_day(form):
    assert pl.read(tracks(time=[form.format(2 * n) for n in range(4)])).dt == 2


def test_dt_wins_with_a_note():
    data = pl.read(tracks(time=[0, 3, 6, 12, 15]), 0.5)
    assert_allclose(steps(data), [0.5, 0.5, 0, 0.5])
    assert "Time step 0.5, as given; the file itself says 3." in data.notes


def test_times_that_count_frames_are_said_to():
    table = tracks(frame=[0, 1, 3, 4], time=[0.0, 1.0, 3.0, 4.0])
    assert pl.read(table).dt == 1
    assert "time is in frames" in pl.read(table).notes[-2]
    assert pl.read(table, 5).notes[-2:] == (
        "Time step 5, as given.",
        "No step is taken across 1 gap between frames.",
    )


def test_times_that_run_backwards_need_dt():
    table = tracks(frame=range(4), time=[0, 0.5, 0.25, 0.75])
    with pytest.raises(InputError, match=r"row 4 .* frame 2 is no later"):
        pl.read(table)
    assert pl.read(table, 2).dt == 2


def test_a_box_may_list_the_flat_axis_or_not():
    table = tracks(frame=range(3)).assign(z=4.0)
    for box, expected in [(9, [9, 9]), ([9, 0], [9, 0]), ([9, 8, 7], [9, 8])]:
        assert_allclose(pl.read(table, 1, box=box).frames.box[0], expected)
    for box in (-1, [1, 2, 3, 4], "wide", np.eye(2)):
        with pytest.raises(InputError, match="box must be"):
            pl.read(table, 1, box=box)
