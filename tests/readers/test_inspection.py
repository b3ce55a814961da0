"""The drawing of tracks, and the look at a file that needs no fit."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from readers.samples import INPUTS, long_table, walks

import pairlearn as pl
from pairlearn.cli import main
from pairlearn.report import tracks


def drawn(data):
    axes = Figure().subplots()
    caption = tracks.draw_tracks(axes, data.frames)
    return [path.vertices for path in axes.collections[0].get_paths()], caption


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_each_track_is_a_line(dim):
    positions = walks(dim=dim)
    lines, caption = drawn(pl.Trajectories(positions, 0.5))
    time = np.broadcast_to(np.arange(30)[:, None, None] / 2, positions.shape)
    expected = np.dstack([time, positions]) if dim == 1 else positions[..., :2]
    assert_allclose(lines, expected.swapaxes(0, 1))
    assert caption.startswith("all tracks")


def test_no_line_crosses_the_box():
    lines, _ = drawn(pl.Trajectories(walks() % 1, 1, box=1))
    steps = np.concatenate([np.diff(line, axis=0) for line in lines])
    assert np.isnan(steps).any() and np.nanmax(np.abs(steps)) < 0.5


@pytest.mark.parametrize("shape", [(20_000, 2), (3, 20_000), (600, 600)])
def test_large_data_are_sampled(shape):
    lines, caption = drawn(pl.Trajectories(walks(*shape), 1))
    assert sum(map(len, lines)) <= tracks.MOST_POINTS + tracks.MOST_TRACKS
    assert caption == "a sample of the tracks"


def test_inspect_needs_no_time_step(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["inspect", str(INPUTS / "deeplabcut_multi.csv"), "--keypoint", "tail"]) == 0
    printed = capsys.readouterr().out
    for words in ("from DeepLabCut", "part 'tail'", "will need --dt", "5 tracks in 20 frames"):
        assert words in printed
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["deeplabcut_multi.csv.tracks.png"]


def test_inspect_asks_what_a_fit_would(tmp_path, capsys):
    command = ["inspect", str(INPUTS / "particles_first.npy"), "--out", str(tmp_path)]
    assert main(command) == 2
    assert main([*command, *capsys.readouterr().err.split()[-2:]]) == 0
    assert "12 tracks in 60 frames" in capsys.readouterr().out
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_lists_every_column_with_its_role(tmp_path, capsys):
    table = long_table().rename(columns={"id": "animal"})
    table = table.assign(ID=table.index, area=table["x"] % 1, phase=table.index % 2, unit="mm")
    table.to_csv(tmp_path / "a.csv", index=False)
    assert main(["inspect", str(tmp_path / "a.csv"), "--out", str(tmp_path)]) == 0
    lines = capsys.readouterr().out.split("counted from 0:\n")[1].splitlines()[:8]
    assert [" ".join(line.split()) for line in lines] == [
        "0 animal id",
        "1 frame frame",
        "2 x x",
        "3 y y",
        "4 ID not used: never repeats",
        "5 area not used: perhaps a size",
        "6 phase not used: changes along the tracks",
        "7 unit not used: has one value",
    ]
