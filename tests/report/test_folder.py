"""The files, the figures and the words, for each kind of term."""

import json
import re
from dataclasses import replace

import fits
import numpy as np
import pandas as pd
import pytest

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.inference.result import Check
from pairlearn.model.noise import Swimming
from pairlearn.model.terms.wording import measured
from pairlearn.report.export import export


def written(estimate, folder):
    estimate.save(folder / "saved.npz")
    pl.load(folder / "saved.npz").report(folder)
    return json.loads((folder / "summary.json").read_text()), (folder / "report.html").read_text()


def test_the_finding_has_the_right_numbers(tmp_path):
    force, law, _ = written(fits.morse(), tmp_path)[0]["finding"].split(". ")
    repels, attracts = re.search(r"repel .* to (\S+) and attract from (\S+)", force).groups()
    assert 1.0 < float(repels) < 1.22 and 1.18 < float(attracts) < 1.4
    assert float(re.search(r"Morse .* depth (\S+)", law)[1]) == pytest.approx(0.8 / 0.5, abs=0.4)


def test_a_steep_core_leaves_the_well_in_sight():
    table, (force, potential) = fits.morse().table(), fits.morse().plot().axes
    assert table.drift.min() < -15 * table.drift.max()
    assert table.drift.max() > np.ptp(force.get_ylim()) / 10
    assert -table.potential.min() > np.ptp(potential.get_ylim()) / 10
    assert "law: morse" in force.get_legend_handles_labels()[1]


def test_distrusted_distances_are_marked_and_not_reported(tmp_path):
    estimate = replace(fits.morse(), checks=(Check("lost", "failed", "Why.", (0, 1.25)),))
    summary, page = written(estimate, tmp_path)
    assert "repel" not in summary["finding"] and "lost" in summary["verdict"] and "hatched" in page
    assert "not to be believed" in estimate.plot().axes[0].get_legend_handles_labels()[1]


def test_types_are_told_apart(tmp_path):
    assert written(fits.chase(), tmp_path)[0]["finding"].startswith("Type mouse attracts type cat")
    assert {axes.get_title() for axes in fits.chase().plot().axes} == {"on cat, by mouse"}
    assert "not drawn: the pair force on mouse by cat." in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_field_alone_replaces_an_earlier_fit(dim, tmp_path):
    (tmp_path / "alignment.csv").write_text("the user's own")
    fits.morse().report(tmp_path)
    summary, _ = written(learn(fits.trapped_tracks(dim)), tmp_path)
    assert "external field" in summary["finding"] and "lowest near x" in summary["finding"]
    assert {path.name for path in tmp_path.glob("*.csv")} == {
        "alignment.csv",
        "field.csv",
        "replicates.csv",
        "tracks.csv",
        "validation.csv",
    }
    assert (tmp_path / "kernel.png").read_bytes() == (tmp_path / "field.png").read_bytes()


def test_a_flock_has_every_term_and_no_potential(tmp_path):
    estimate = fits.school()
    summary, page = written(estimate, tmp_path)
    assert all(word in summary["finding"] for word in ("attract", "align with", "propel"))
    assert "no kT" in page and "no kT" in summary["notes"][-1]
    assert pd.read_csv(tmp_path / "kernel.csv").potential.isna().all()
    assert len(estimate.plot().axes) == 3
    for term in ("alignment", "propulsion"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{term}.csv"), estimate.table(term))


def test_only_the_type_that_swims_is_said_to(tmp_path):
    mouse = Swimming(3.0, 0.5)
    estimate = replace(fits.chase(), swimming=Swimming(2.0, 1.0), swimming_by_type={"mouse": mouse})
    summary, page = written(estimate, tmp_path)
    assert summary["swimming_by_type"] == {"mouse": {"speed": 3, "time": 0.5}}
    assert "of type mouse swim at a speed of 3." in summary["finding"]
    assert "of type mouse swim at a speed of 3," in page and "of type cat swim" not in page
    assert pl.load(tmp_path / "kernel.npz").dynamics.swimming == (None, mouse)
    assert replace(estimate, swimming_by_type={}).dynamics.swimming == (2, 1)


def with_part(estimate, name, **changes):
    return replace(
        estimate, parts=estimate.parts | {name: replace(estimate.parts[name], **changes)}
    )


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_each_radial_term_has_its_own_range(ratio, tmp_path):
    school, reach = fits.school(), fits.school().pair.cutoff
    term = school.parts["alignment"].term
    edges = term.edges * ratio * reach / term.cutoff
    estimate = with_part(school, "alignment", term=replace(term, edges=edges))
    summary, page = written(estimate, tmp_path)
    assert summary["cutoff"] == pytest.approx(max(ratio, 1) * reach)
    assert f"beyond {reach:.4g} (pair) and {ratio * reach:.4g} (alignment)" in page
    ends = [axes.get_xlim()[1] for axes in estimate.plot().axes[:2]]
    assert ends == pytest.approx([reach, ratio * reach])
    pd.testing.assert_frame_equal(estimate.table("pair"), school.table("pair"))
    export(estimate, tmp_path / "force.csv")
    assert pd.read_csv(tmp_path / "force.csv").r.max() == pytest.approx(reach)


def forceless(estimate, banded=True):
    part = estimate.parts["pair"]
    zero, covariance = 0 * part.coefficients, banded * part.covariance
    return with_part(estimate, "pair", coefficients=zero, centre=zero, covariance=covariance)


@pytest.mark.parametrize("banded", [True, False])
def test_a_force_of_zero_has_no_law_whatever_the_likelihood_says(banded, tmp_path):
    estimate = forceless(fits.morse(), banded)
    summary, page = written(estimate, tmp_path)
    assert summary["finding"].startswith("No force between the particles is seen")
    assert "Morse" not in summary["finding"] and "<h2>Laws" not in page
    assert "law: morse" not in estimate.plot().axes[0].get_legend_handles_labels()[1]
    assert not pd.read_csv(tmp_path / "kernel.csv")[["drift", "potential"]].to_numpy().any()
    assert "The fit found no pair force." in export(estimate, tmp_path / "force.table")
    assert not np.loadtxt(tmp_path / "force.table", comments=["#", "PAIR", "N "])[:, 2:].any()


def test_with_no_pair_force_the_finding_leads_with_what_is_clear(tmp_path):
    first, second, third, _ = written(forceless(fits.school()), tmp_path)[0]["finding"].split(". ")
    assert first.startswith("The particles align with neighbours") and "propel" in second
    assert third.startswith("No force between the particles is seen")


def test_the_bias_of_a_fit_without_noise_is_not_called_a_force(tmp_path):
    flock = pl.System(
        lambda r: 0 * r,
        n_particles=10,
        dim=2,
        sigma=0,
        initial=pl.Normal(0, 1),
        order=2,
        alignment=lambda r: 1 / (1 + r**2),
        initial_velocity=pl.Normal(0, 1),
    )
    estimate = learn(pl.simulate(flock, 20, duration=2, dt=0.01), terms=["pair", "alignment"])
    said = written(estimate, tmp_path)[0]["finding"]
    assert said.startswith("The particles align with neighbours")
    assert not re.search("attract|repel|law", said)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.66234, 0.0213, "0.662 ± 0.021"),
        (-51133, 8673, "−51100 ± 8700"),
        (2.9583e-4, 1.4e-6, "(2.958 ± 0.014)e−4"),
        (3.0, np.inf, "3 (not determined)"),
    ],
)
def test_a_value_has_the_digits_of_its_error(value, error, text):
    assert measured(value, error) == text
