"""From a film on disk to its report, its saved estimate and its law, alone or in several jobs."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from films import DURATION, SIDE, SIGMA, counts, drift, line

import pairlearn as pl
from pairlearn import split
from pairlearn.cli import main

DT, SCALE, R = DURATION / 79, SIDE / 128, np.array([0.4, 0.6, 1.6])


def test_a_film_goes_to_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("film.tif", counts(line()).astype(np.uint16))
    law = "r*(a*exp(-(r/1.5)**2) - b*exp(-(r/0.75)**2))"
    options = ["--axes", "frame,x", "--dt", str(DT), "--scale", str(SCALE), "--law", law]
    assert main(["fit", "film.tif", *options, "--out", "fit"]) == 0
    estimate = pl.load("fit/kernel.npz")
    assert R * estimate(R) == pytest.approx(drift(R), rel=0.05)
    assert estimate.sigma == pytest.approx(SIGMA, rel=0.02)
    own = pd.read_csv("fit/laws.csv").query("parameter in ('a', 'b')")
    assert own.value.to_numpy() == pytest.approx([1.05, 4.2], rel=0.03)
    profiles = pd.read_csv("fit/validation.csv")
    assert (profiles.model - profiles.data).abs().max() < 0.03 * profiles.data.max()
    assert (tmp_path / "fit/validation.png").exists()
    np.testing.assert_array_equal(estimate.table("validation").shape, profiles.shape)
    # Particles that follow the estimate spread as the film does, and less than by diffusion alone.
    x, last = SCALE * np.arange(128), line()[-1]
    spread = pl.simulate(estimate, 1, DURATION, 0.05).positions[0, -1].std()
    assert spread == pytest.approx(np.sqrt(last @ x**2 - (last @ x) ** 2), rel=0.05)


def test_a_job_for_each_film_gives_the_same_fit(tmp_path):
    files, options = [tmp_path / f"{k}.npz" for k in range(2)], {"sigma": SIGMA}
    for seed, file in enumerate(files):
        np.savez(file, density=counts(line(), seed=seed)[None], dt=DT, spacing=SCALE)
    plan, shares = tmp_path / "plan", [tmp_path / f"share{k}" for k in range(2)]
    split.plan_files(files, options, plan)
    for file, share in zip(files, shares, strict=True):
        split.assemble_file(file, options, plan, share)
    split.solve_shares(plan, shares, "films", tmp_path / "fit")
    whole = pl.fit(pl.read(files), **options)
    assert pl.load(tmp_path / "fit/kernel.npz")(R) == pytest.approx(whole(R), rel=1e-6)
