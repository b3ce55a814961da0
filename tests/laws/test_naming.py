"""Laws fitted to the normal equations."""

from dataclasses import replace

import fits
import numpy as np
import pytest

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.inference.result import Check
from pairlearn.laws.catalogue import CATALOGUE
from pairlearn.report.finding import finding
from pairlearn.report.law_sentences import parameters
from pairlearn.studies.laws import bump, law_summary, law_trials, tracks_of, world_trials


def with_truth(estimate, drift, sharper=1.0):
    """The estimate whose equations have the solution `drift` at the knots, and no noise."""
    part, r = estimate.parts["pair"], estimate.pair.edges
    values, information = (drift(r) / r)[None], sharper * part.information
    exact = replace(
        part, coefficients=values, information=information, score=information @ values[0]
    )
    return replace(estimate, parts={"pair": exact})


def best_of(table):
    return table[table.law == table.law.iloc[0]]


def test_morse_is_named_with_its_parameters():
    table = fits.morse().laws()
    best = best_of(table)
    assert set(table[table.fits].law) == {"morse"}
    assert list(best.parameter) == ["depth", "length", "r0"]
    assert (abs(best.value - [0.8, 0.6, 1.2]) < 3 * best.se).all() and (best.se < 0.1).all()
    assert best.value_kT[0] == pytest.approx(best.value[0] / 0.5, rel=0.02)
    assert table.drop_duplicates("law").weight.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "values", "potential"),
    [
        ("none", [], lambda r: 0 * r),
        ("power", [3, -2], lambda r: -3 / r),
        ("yukawa", [5, 0.8], lambda r: 5 * np.exp(-r / 0.8) / r),
        ("exponential", [-8, 0.5], lambda r: -8 * np.exp(-r / 0.5)),
        ("gaussian", [3, 1.1], lambda r: 3 * np.exp(-((r / 1.1) ** 2))),
        ("morse", [2, 1, 1.5], lambda r: 2 * (1 - np.exp(1.5 - r)) ** 2),
        ("lennard_jones", [1, 1.1], lambda r: 4 * ((1.1 / r) ** 12 - (1.1 / r) ** 6)),
        ("wca", [1, 1.1], lambda r: 4 * np.maximum((1.1 / r) ** 6 - 0.5, 0) ** 2),
        ("harmonic", [2, 1.5], lambda r: (r - 1.5) ** 2),
    ],
)
def test_each_law_is_its_formula_and_survives_precise_data(name, values, potential):
    def drift(r):
        return (potential(r + 1e-6) - potential(r - 1e-6)) / 2e-6

    best = best_of(with_truth(fits.morse(), drift, sharper=1e4).laws())
    assert best.law[0] == name and best.fits[0]
    np.testing.assert_allclose(best.value.dropna(), values, rtol=0.03)


def test_no_law_fits_a_bump():
    estimate = learn(tracks_of(bump, runs=60, seed=2))
    assert not estimate.laws()[["fits", "weight"]].to_numpy().any()
    assert "None of the laws" in estimate._repr_html_()


@pytest.mark.parametrize(("size", "is_named"), [(0.03, True), (0.2, False)])
def test_a_law_that_is_nearly_right_is_named_with_its_misfit(size, is_named):
    """The data are so precise that the tests against the spline reject either ripple."""

    def rippled(r):
        return fits.morse_drift(r) * (1 + size * np.sin(25 * r))

    estimate = with_truth(fits.morse(), rippled, sharper=1e3)
    morse = estimate.laws().query("law == 'morse'").iloc[0]
    assert morse.chi_square > 1.5 * morse.freedom
    assert size / 2 < morse.misfit < 1.5 * size
    assert (morse.fits, morse.weight) == (is_named, pytest.approx(float(is_named)))
    words = f"fits a Morse potential to within {100 * morse.misfit:.2g}%"
    assert (words if is_named else "None of the laws") in finding(estimate._contents())


def test_a_law_within_the_tolerance_does_not_fit_if_another_is_clearly_better():
    nearly = "a * exp(-r / b) * (1 + 0.03 * sin(8 * r))"
    estimate = with_truth(fits.morse(), lambda r: -20 * np.exp(-r / 0.5), sharper=1e5)
    laws = estimate.laws(nearly).drop_duplicates("law").set_index("law")
    assert laws.fits["exponential"] and laws.misfit[nearly] < 0.05 and not laws.fits[nearly]


def test_a_parameter_that_is_not_determined_gets_no_number():
    contents = fits.morse()._contents(["a*b*r + c"])
    fitted = next(one for one in contents.rankings[0, 0] if one.law.name == "a*b*r + c")
    first, second, third = parameters(contents, fitted, 0)
    assert (first, second) == ("a not determined", "b not determined") and "±" in third
    assert list(contents.law_table().query("law == 'a*b*r + c'").determined) == [False, False, True]


def test_distrusted_distances_do_not_decide():
    spoiled = with_truth(fits.morse(), lambda r: 3 / r**2 - 30 * (r < 0.9))
    warned = replace(spoiled, checks=(Check("lost", "failed", "", (0, 1.0)),))
    assert not spoiled.laws().fits.any()
    best = best_of(warned.laws())
    assert best.law[0] == "power" and best.fits[0]
    np.testing.assert_allclose(best.value, [3, -2], rtol=0.01)


def test_each_pair_of_types_has_its_own_law():
    table = fits.chase().laws("k*r")
    cat, mouse = (table[table["on"] == name].iloc[0] for name in ("cat", "mouse"))
    assert (cat.by, cat.law, mouse.law) == ("mouse", "k*r", "none")
    assert abs(cat.value - 2) < 3 * cat.se < 0.2


def test_a_formula_finds_what_the_catalogue_does():
    formula = "2*D*a*(exp(-a*(r-r0)) - exp(-2*a*(r-r0)))"
    table = fits.morse().laws([formula, "a*b*r"])
    own, known = (table[table.law == name] for name in (formula, "morse"))
    depth, length, rest = known.value
    np.testing.assert_allclose(own.value, [depth, 1 / length, rest], rtol=2e-3)
    np.testing.assert_allclose(own.se, known.se / [1, length**2, 1], rtol=0.02)
    assert np.isinf(table[table.law == "a*b*r"].se).all()


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("a*(r", "not valid"), ("erf(r)", "'erf'"), ("r.real", "r.real"), ("wca", "always"), (3, "3")],
)
def test_a_bad_formula_is_refused(formula, cause):
    with pytest.raises(pl.InputError, match=cause):
        fits.morse().laws(formula)


def test_the_study_covers_the_catalogue():
    summary = law_summary(law_trials(trials=1, runs=25, seed=50)).set_index("law")
    assert list(summary.index[:-2]) == [law.name for law in CATALOGUE]
    assert summary.loc["all but the bump", ["right", "coverage"]].min() > 0.75


def test_random_worlds_have_their_laws_named():
    summary = law_summary(world_trials(3, batch="practice")).iloc[-1]
    assert summary.fits >= 2 and summary.named > 0.6
