"""`pairlearn fit` and `pairlearn simulate`, saved estimates, split fits and the tutorial."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import twins

import pairlearn as pl
from pairlearn import split as datasets
from pairlearn.cli import main
from pairlearn.inference.storage import read_arrays, summary_of, write_arrays
from pairlearn.readers.writing import write_trajectories
from pairlearn.report import page as report

HERE = Path(__file__).parent


def command(*words):
    return main([str(word) for word in words])


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    write_trajectories(folder / "fluid.csv", twins.fluid(4000) % 6, 0.01)
    assert command("fit", folder / "fluid.csv", "--box", 6, "--out", folder / "out") == 0
    return folder / "out"


def test_table_holds_the_force_and_the_potential(fitted):
    table = pd.read_csv(fitted / "kernel.csv")
    assert list(table) == ["r", "drift", "lower", "upper", "phi", "potential", "pairs"]
    assert ((table.lower <= table.drift) & (table.drift <= table.upper)).all()
    r = np.linspace(0, 3, 3001)
    force = twins.soft(r) * r / 24
    potential = -np.cumsum(force[::-1])[::-1] * 0.001 / (0.7**2 / 2)
    busy = table[table.r > 0.5]
    np.testing.assert_allclose(busy.drift, np.interp(busy.r, r, force), atol=0.15)
    np.testing.assert_allclose(busy.potential, np.interp(busy.r, r, potential), atol=0.2)
    np.testing.assert_allclose(table.phi * table.r / 24, table.drift)
    in_range = twins.pair_distances(twins.fluid(4000)[:, :-1], 6) <= 3
    assert table.pairs.sum() == pytest.approx(in_range.sum(), rel=1e-4)


def test_summary_and_page(fitted):
    summary = json.loads((fitted / "summary.json").read_text())
    expected = {
        "tracks": 24,
        "frames": 4001,
        "dim": 2,
        "dt": 0.01,
        "scheme": "euler",
        "warnings": [],
    }
    assert {key: summary[key] for key in expected} == expected
    assert summary["sigma"] == pytest.approx(0.7, rel=0.01)
    page = (fitted / "report.html").read_text()
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 2
    assert sorted(path.name for path in fitted.iterdir()) == sorted(report.FILES)


def test_simulating_an_estimate_gives_its_force_back(fitted, tmp_path):
    again = tmp_path / "again.npz"
    assert (
        command(
            "simulate", fitted / "kernel.npz", "--duration", 10, "--trajectories", 4, "--out", again
        )
        == 0
    )
    r = np.linspace(0.4, 2.5, 30)
    assert twins.relative_error(pl.fit(pl.read(again)), pl.load(fitted / "kernel.npz"), r) < 0.3


def test_names_stay_text(tmp_path, capsys):
    names = np.array(["=1+1", "<b>$x^$\x1b"])[np.arange(24) % 2]
    write_trajectories(tmp_path / "<i>.npz", twins.fluid(200), 0.01, np.full(2, 6.0), names)
    assert command("fit", tmp_path / "<i>.npz", "--out", tmp_path) == 0
    table, page = pd.read_csv(tmp_path / "kernel.csv"), (tmp_path / "report.html").read_text()
    assert set(table["on"]) == set(table["by"]) == {"'=1+1", names[1]}
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;" in page
    assert "\x1b" not in capsys.readouterr().out


def test_a_warning_reaches_the_terminal_the_summary_and_the_page(tmp_path, capsys):
    x = twins.fluid(300)
    np.save(tmp_path / "noisy.npy", x + np.random.default_rng(0).normal(0, 0.1, x.shape))
    assert command("fit", tmp_path / "noisy.npy", "--dt", 0.01, "--box", 6, "--out", tmp_path) == 0
    texts = [(tmp_path / name).read_text() for name in ("summary.json", "report.html")]
    assert all("localisation-noise" in text for text in [*texts, capsys.readouterr().err])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit missing.csv --out out", "missing.csv"),
        ("fit x.npy --out out", "--dt"),
        ("fit x.npy --dt 1 --cutoff 1e-9 --out out", "x.npy: no pairs"),
        ("fit x.npy --dt 1 --out x.npy", "--out"),
        ("fit x.npy --dt 1 --out x.npy/below", "cannot write"),
        ("simulate nothing --out out.npz", "opinion"),
        ("simulate opinion --out out.txt", ".npz or .csv"),
        ("simulate opinion --sigma -1 --out out.npz", "sigma"),
        ("simulate x.npy --out out.npz", "not a saved estimate"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", twins.fluid(30))
    assert command(*words.split()) == 2
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "warning" not in line)
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["x.npy"]


def test_a_failure_while_writing_leaves_earlier_results(fitted, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in fitted.iterdir()}
    monkeypatch.setattr(report, "plot_pair_distances", full_disk)
    assert (
        command("fit", fitted.parent / "fluid.csv", "--box", 6, "--cutoff", 1, "--out", fitted) == 2
    )
    assert {path: path.read_bytes() for path in fitted.iterdir()} == before


def test_saved_estimate_comes_back_whole(tmp_path):
    estimate, r = pl.fit(pl.simulate(pl.opinion_dynamics(), 8, 5, 0.01)), np.linspace(0, 9, 99)
    estimate.save(tmp_path / "kernel.npz")
    loaded = pl.load(tmp_path / "kernel.npz")
    np.testing.assert_array_equal([loaded(r), *loaded.band(r)], [estimate(r), *estimate.band(r)])
    assert summary_of(loaded) == summary_of(estimate)


def test_format_1_still_opens():
    """The file holds an exact fit to φ = 2 − r on [0, 2], so it needs no copy of old numbers."""
    estimate = pl.load(HERE / "data" / "estimate_format_1.npz")
    np.testing.assert_allclose(estimate([0.25, 1.5, 3]), [1.75, 0.5, 0], atol=1e-8)
    assert (estimate.scheme, estimate.cutoff, estimate.types) == ("euler", 2, ("all",))


def test_newer_damaged_and_pickled_files_are_refused(fitted, tmp_path):
    header, arrays = read_arrays(fitted / "kernel.npz")
    write_arrays(tmp_path / "new.npz", header | {"format_version": 99}, arrays)
    write_arrays(tmp_path / "pickle.npz", header, arrays | {"pair.edges": np.array([{}])})
    (tmp_path / "cut.npz").write_bytes((fitted / "kernel.npz").read_bytes()[:5000])
    for name, cause in (("new", "upgrade"), ("pickle", "damaged"), ("cut", "damaged")):
        with pytest.raises(ValueError, match=cause):
            pl.load(tmp_path / f"{name}.npz")


@pytest.mark.parametrize("noise", [0, 0.03])
def test_files_fitted_by_separate_jobs_equal_one_fit(tmp_path, noise):
    files, shares = (
        [tmp_path / f"{k}.npz" for k in range(3)],
        [tmp_path / f"share{k}" for k in range(3)],
    )
    for seed, file in enumerate(files):
        x = twins.fluid(2500 + 100 * seed, seed=10 * seed)
        x += (
            np.random.default_rng(seed).normal(0, noise, x.shape)
            + 2 * noise * np.arange(x.shape[1])[:, None, None]
        )
        write_trajectories(file, x, 0.01, np.full(2, 6.0))
    datasets.plan_files(files, {}, tmp_path / "plan")
    for file, share in zip(files, shares, strict=True):
        datasets.assemble_file(file, {}, tmp_path / "plan", share)
    datasets.solve_shares(tmp_path / "plan", shares, "split", tmp_path / "split")
    assert command("fit", *files, "--out", tmp_path / "whole") == 0
    split, whole = (pd.read_csv(tmp_path / name / "kernel.csv") for name in ("split", "whole"))
    pd.testing.assert_frame_equal(split, whole, rtol=1e-8, atol=1e-8)


def test_the_tutorial_runs(tmp_path, monkeypatch):
    text, names = (HERE.parent / "docs" / "tutorial.md").read_text(), {}
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, flags=re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            assert [main(shlex.split(line)[1:]) for line in code.splitlines()] == [0] * code.count(
                "\n"
            )
    assert twins.relative_error(names["estimate"], names["system"].kernel, names["r"]) < 0.1
    assert (tmp_path / "fit" / "report.html").exists()
