"""Saved estimates."""

import numpy as np
import pytest
from fits import FORMAT_1

import pairlearn as pl
from pairlearn.inference.storage import read_arrays, summary_of, write_arrays


def test_saved_estimate_comes_back_whole(tmp_path):
    estimate, r = pl.fit(pl.simulate(pl.opinion_dynamics(), 8, 5, 0.01)), np.linspace(0, 9, 99)
    estimate.save(tmp_path / "kernel.npz")
    loaded = pl.load(tmp_path / "kernel.npz")
    np.testing.assert_array_equal([loaded(r), *loaded.band(r)], [estimate(r), *estimate.band(r)])
    assert summary_of(loaded) == summary_of(estimate)


def test_format_1_still_opens():
    """The file holds an exact fit to φ = 2 − r on [0, 2], so it needs no copy of old numbers."""
    estimate = pl.load(FORMAT_1)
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


def test_format_1_has_a_report_but_no_laws(tmp_path):
    estimate = pl.load(FORMAT_1)
    estimate.report(tmp_path)
    assert "attract one another" in (tmp_path / "report.html").read_text()
    assert not (tmp_path / "laws.csv").exists()
    with pytest.raises(pl.InputError, match="fit the data again"):
        estimate.laws()
