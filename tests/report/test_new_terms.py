"""A term that is one class gets its table, its figure and its sentence."""

import json
import re

import fits
import numpy as np
import pandas as pd
import pytest
from experiments import brownian, force, pulls
from matplotlib.image import imread

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Features, Term
from pairlearn.model.terms.views import Map, Quantity
from pairlearn.model.terms.wording import Sentence
from pairlearn.report.contents import Contents
from pairlearn.report.figures import term_panels


class Wind(Term):
    """The least that a term can be: here, a steady drift along each axis."""

    name = "wind"
    size = 2

    def features(self, state):
        return Features.of(np.arange(2), np.tile(np.eye(2), (len(state.frames.kind), 1, 1)))


class Orbit(Radial):
    """A push at right angles to each neighbour."""

    name = "orbit"

    def vectors(self, state, near):
        return near.offset[:, ::-1] * [-1.0, 1.0]


class Gust(Wind):
    """The same drift, with a table, a figure and a sentence of its own."""

    name = "gust"

    def table(self, learned):
        speed, angle = np.mgrid[1:4:1.0, -3:3.1:0.25].reshape(2, -1)
        power, _, _ = learned.band((speed * [np.cos(angle), np.sin(angle)]).T)
        yield {"speed": speed, "angle": angle, "power": power}

    def figure(self, order):
        axes = Quantity("speed", "speed", (1, -1)), Quantity("angle", "heading")
        return [Map("The power", axes, Quantity("power", "power", (2, -2)))]

    def sentence(self, table):
        return Sentence(f"are blown at the angle {table.angle[table.power.idxmax()]:g}")


def reported(term, drift, folder, types=None):
    """The term's csv, its panels, the finding and the page, from a saved estimate."""
    x = brownian(lambda x: pulls(x) + drift(x), (30, 8, 2), 120, side=3)
    data = pl.Trajectories(x, 0.01, types=types)
    fitted = learn(data, terms=["pair", term], length_unit="um", time_unit="s")
    fitted.save(folder / "saved.npz")
    estimate = pl.load(folder / "saved.npz")
    estimate.report(folder)
    assert imread(folder / f"{term.name}.png")[..., :3].std() > 0.05
    table = pd.read_csv(folder / f"{term.name}.csv")
    pd.testing.assert_frame_equal(table, estimate.table(term.name))
    finding = json.loads((folder / "summary.json").read_text())["finding"]
    panels = estimate.plot().axes[len(term_panels(Contents(estimate), "pair")) :]
    return table, panels, finding, (folder / "report.html").read_text()


def test_a_name_a_size_and_features_are_enough(tmp_path):
    table, (panel,), finding, page = reported(Wind(), lambda x: [0, -1.5], tmp_path)
    np.testing.assert_allclose(table.coefficient, [0, -1.5], atol=0.2)
    np.testing.assert_allclose(panel.lines[0].get_ydata(), table.coefficient)
    assert "the term wind (its coefficient is negative where the index is 1)" in finding
    assert "<h2>Wind</h2>" in page and "a central pair force, the term wind and noise" in page


def test_a_radial_term_is_a_curve_for_each_two_types(tmp_path):
    def circling(r, e):
        """A neighbour of type b turns a particle the other way."""
        return (np.tile([3, -3], 4) * r * np.maximum(2 - r, 0))[..., None] * e[..., ::-1] * [-1, 1]

    term, types = Orbit(np.linspace(0, 2, 11), 2), list("ab" * 4)
    table, panels, finding, _ = reported(term, lambda x: pulls(x, law=circling), tmp_path, types)
    assert list(table)[:7] == ["on", "by", "r", "strength", "lower", "upper", "pairs"]
    busy = table.query("r > 1")
    np.testing.assert_allclose(
        busy.strength, np.where(busy.by == "a", 3, -3) * (2 - busy.r), atol=0.7
    )
    assert [(one.get_title(), one.get_xlim()) for one in panels] == [
        (f"on {on}, by {by}", (0, 2)) for on in "ab" for by in "ab"
    ]
    for by, sign in (("a", "positive"), ("b", "negative")):
        clause = rf"orbit from neighbours of type {by} \(its strength is {sign} where .*? µm"
        assert len(re.findall(clause, finding)) == 2


def test_a_term_may_have_a_table_a_map_and_a_sentence_of_its_own(tmp_path):
    table, (panel,), finding, _ = reported(Gust(), lambda x: [0, -1.5], tmp_path)
    assert list(table) == ["speed", "angle", "power", "length_unit", "time_unit"]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("speed (µm/s)", "heading")
    assert panel.collections[0].get_array().max() == pytest.approx(table.power.max())
    assert "are blown at the angle -1.5. Here kT assumes" in finding


def test_the_help_names_every_term(capsys):
    """It cannot ask the catalogue, whose imports would slow it."""
    with pytest.raises(SystemExit):
        fits.command("fit", "--help")
    assert set(TERMS) <= set(
        re.findall(r"\w+", capsys.readouterr().out.rpartition("--terms")[2].partition("--law")[0])
    )


@pytest.mark.parametrize(("spin", "terms"), [(0.5, ("pair", "orbit")), (0, ("pair",))])
def test_one_line_in_the_catalogue_lets_the_fit_select_a_term(monkeypatch, spin, terms):
    monkeypatch.setitem(TERMS, "orbit", Orbit)
    x = brownian(
        lambda x: pulls(
            x, 8, lambda r, e: force(r)[..., None] * (e + spin * e[..., ::-1] * [-1, 1])
        ),
        frames=200,
    )
    assert learn(pl.Trajectories(x, 0.01, box=8)).terms == terms
