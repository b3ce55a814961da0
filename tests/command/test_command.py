"""`pairlearn fit` and `pairlearn simulate`."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import twins
from fits import command

import pairlearn as pl
from pairlearn.readers.writing import write_trajectories
from pairlearn.report import folder


def test_table_holds_the_force_and_the_potential(fitted):
    table = pd.read_csv(fitted / "kernel.csv")
    released = ["r", "drift", "lower", "upper", "phi", "potential", "pairs"]
    assert list(table) == [*released, "potential_lower", "potential_upper"]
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
        "order": 1,
        "terms": ["pair"],
        "warnings": [],
    }
    assert {key: summary[key] for key in expected} == expected
    assert summary["sigma"] == pytest.approx(0.7, rel=0.01)
    page = (fitted / "report.html").read_text()
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:", "#chec"}
    assert summary["finding"] in page and f"pairlearn {pl.__version__}" in page
    assert "fluid.csv --box 6 --out" in page
    names = "kernel.csv kernel.npz kernel.pdf kernel.png laws.csv other_figures.pdf report.html"
    names += " summary.json tracks.csv validation.csv validation.pdf validation.png"
    assert sorted(path.name for path in fitted.iterdir()) == [".pairlearn", *names.split()]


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
    options = ["--dt", 0.01, "--box", 6, "--scheme", "trapezoid", "--out", tmp_path]
    assert command("fit", tmp_path / "noisy.npy", *options) == 0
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
        ("fit x.npy --dt 1 --law a^r --out out", "write **"),
        ("fit x.npy --dt 1 --scale 0 --out out", "scale"),
        ("fit x.npy --dt 1 --temperature 300 --out out", "--length-unit"),
        ("export x.npy --out out.table", "not a saved estimate"),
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

    before = {path: path.read_bytes() for path in fitted.rglob("*") if path.is_file()}
    monkeypatch.setattr(folder, "page_of", full_disk)
    assert (
        command("fit", fitted.parent / "fluid.csv", "--box", 6, "--cutoff", 1, "--out", fitted) == 2
    )
    assert {path: path.read_bytes() for path in fitted.rglob("*") if path.is_file()} == before
