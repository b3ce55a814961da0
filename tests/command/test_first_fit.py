"""The first fit on a machine, and the process that compiles beside it."""

import os
import subprocess
import sys
import time

import pytest

import pairlearn as pl
from pairlearn import ahead
from pairlearn.fitting import learn
from pairlearn.model import neighbours
from pairlearn.runtime.compiling import is_cold
from pairlearn.studies.benchmarks.fluids import write_fluid


@pytest.fixture
def tracks(tmp_path):
    write_fluid(path := tmp_path / "tracks.npz", 50, 200)
    return path


@pytest.fixture
def helpers(monkeypatch, tmp_path):
    """Those that are started, as if on two cores with nothing compiled."""
    started = []

    def start(*arguments, **options):
        started.append(subprocess.Popen(*arguments, **options))
        return started[-1]

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for name, value in (("Popen", start), ("is_cold", bool), ("thread_count", lambda: 2)):
        monkeypatch.setattr(ahead, name, value)
    return started


@pytest.mark.parametrize("dim", [2, 3])
def test_the_helper_compiles_the_very_loops_that_a_fit_calls(tmp_path, dim):
    write_fluid(tmp_path / "tracks.npz", 50, 200, dim)
    learn(pl.read(tmp_path / "tracks.npz"), cutoff=1.5)
    assert not [loop for loop, types in ahead.late_loops(dim) if types not in loop.signatures]


def test_the_helper_fills_the_cache_and_ends_with_the_fit(helpers, tracks, tmp_path):
    with ahead.compiling_ahead() as show:
        show(pl.read(tracks))
        while helpers[0].poll() is None and not any(tmp_path.rglob("spacing.*.nbc")):
            time.sleep(0.02)
    assert any(tmp_path.rglob("spacing.*.nbc")) and helpers[0].returncode < 0


def test_a_helper_that_dies_or_cannot_start_does_no_harm(helpers, tracks, monkeypatch):
    with ahead.compiling_ahead() as show:
        helpers[0].kill()
        helpers[0].wait()
        show(pl.read(tracks))
    monkeypatch.setattr(sys, "executable", str(tracks.with_name("no-python")))
    with ahead.compiling_ahead() as show:
        show(pl.read(tracks))
    assert len(helpers) == 1


@pytest.mark.parametrize(("name", "value"), [("is_cold", is_cold), ("thread_count", lambda: 1)])
def test_there_is_no_helper_after_a_fit_or_on_one_core(helpers, tracks, monkeypatch, name, value):
    frames = pl.read(tracks).frames
    neighbours.find_neighbours(frames, (0, 1), 0, 1, 1.0)
    monkeypatch.setattr(ahead, name, value)
    with ahead.compiling_ahead():
        assert not helpers


def test_only_the_first_fit_says_that_it_waits_and_both_give_the_same(tracks, tmp_path):
    environment, said = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, []
    for name in ("first", "second"):
        command = [sys.executable, "-m", "pairlearn", "fit", tracks, "--out", tmp_path / name]
        said.append(subprocess.check_output(command, env=environment, text=True))
    assert ["Compiling" in text for text in said] == [True, False]
    first, second = ((tmp_path / name / "kernel.csv").read_bytes() for name in ("first", "second"))
    assert first == second
