"""The figures can be published as they are: their axes, their texts, their slices and files."""

import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import fits
import numpy as np
import pytest
from experiments import brownian, pulls

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.report import figures
from pairlearn.report.contents import Contents
from pairlearn.report.panels import Panel, Picture
from pairlearn.report.saving import rendering

SEED = 0


def test_the_axis_ends_soon_after_a_short_force_whatever_the_cutoff():
    def core(r, e):
        return -8 * np.maximum(1 - r, 0)[..., None] * e

    x = brownian(lambda x: pulls(x, 12, core), (4, 60, 2), 400, side=12, seed=SEED)
    estimate = learn(pl.Trajectories(x, 0.01, box=12), terms=["pair"], cutoff=6)
    assert estimate.table().r.max() > 5.5
    assert all(1 < axes.get_xlim()[1] < 3.5 for axes in estimate.plot().axes)


def test_a_term_with_no_effect_is_a_sentence_and_still_has_its_files(tmp_path):
    school = fits.school()
    part = school.parts["alignment"]
    idle = replace(part, coefficients=0 * part.coefficients, centre=0 * part.centre)
    estimate = replace(school, parts=school.parts | {"alignment": idle})
    estimate.report(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert re.findall(r"is not drawn: (.*?)\.</p><details>", page) == ["the alignment"]
    assert page.count("<details>") == 1 and (tmp_path / "alignment.png").exists()


def test_one_function_decides_which_types_are_drawn(monkeypatch):
    monkeypatch.setattr(figures, "has_effect", lambda _, name, on, by: on == 1)
    assert {axes.get_title() for axes in fits.chase().plot().axes} == {"on mouse, by cat"}


@cache
def trap_in_space():
    """Lone particles with the drift −2 x, about a centre far from the origin, at z = −6400."""
    rng = np.random.default_rng(SEED)
    x = [rng.normal(0, 0.5, (60, 1, 3))]
    for _ in range(300):
        x.append(0.98 * x[-1] + 0.1 * rng.normal(size=x[0].shape))
    positions = np.stack(x, axis=1) + np.array([100, 200, -6400])
    return learn(pl.Trajectories(positions, 0.01), length_unit="um", time_unit="s")


def test_a_field_in_space_is_drawn_in_three_slices_through_the_data():
    centre = {"x": 100, "y": 200, "z": -6400}
    planes = [axes for axes in trap_in_space().plot().axes if "arrow" in axes.get_title()]
    assert [axes.get_xlabel()[0] + axes.get_ylabel()[0] for axes in planes] == ["xy", "xz", "yz"]
    for axes in planes:
        name, place = re.match(r"at (.) = (\S+)", axes.get_title().replace("−", "-")).groups()
        assert float(place) == pytest.approx(centre[name], abs=0.5)
        (arrows,) = axes.collections
        inwards = [centre[axes.get_xlabel()[0]], centre[axes.get_ylabel()[0]]] - arrows.XY
        assert np.corrcoef(inwards.T.ravel(), np.append(arrows.U, arrows.V))[0, 1] > 0.8


def texts_of(axes):
    """The texts that are drawn with the `axes`, or with their colour bar."""
    texts = [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
    for along, axis in enumerate((axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = axis.get_ticklabels(which="both")
        texts += [tick for tick in ticks if low <= tick.get_position()[along] <= high]
    if axes.get_legend():
        texts += axes.get_legend().get_texts()
    return [text for text in texts if text.get_text()] + [
        text for child in axes.child_axes for text in texts_of(child)
    ]


def assert_legible(panels):
    figure = Picture.of(panels).figure
    with rendering():  # in another style, the axes would choose other ticks than those drawn
        texts = [text for axes in figure.axes for text in texts_of(axes)]
        boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    assert not [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    room = figure.bbox.padded(1)
    assert all(room.contains(*box.min) and room.contains(*box.max) for _, box in boxes)


@pytest.mark.parametrize("fit", [fits.morse, fits.chase, fits.school, trap_in_space])
def test_no_two_texts_of_a_fits_figures_collide(fit):
    others = [panel for own in figures.further_figures(fit()).values() for panel in own]
    assert_legible(figures.term_panels(Contents(fit()), *fit().terms) + others)


def test_long_numbers_and_long_labels_are_given_room():
    def draw(axes):
        axes.plot([-64_000.02, -64_000], [-64_000.02, -64_000])
        axes.set(xlabel="a long word " * 8, ylabel="a long word " * 6, title="a long word " * 8)

    assert_legible([Panel("crowded", draw)] * 4)


def test_odd_tracks_of_one_length_are_named_without_a_collision():
    by_track = dict(fits.morse().by_track)
    for column in ("sigma", "lower", "upper"):
        by_track[column] = by_track[column].copy()
        by_track[column][:5] += 2 + 0.001 * np.arange(5) - fits.morse().by_track["sigma"][:5]
    panels = figures.noise_panels(replace(fits.morse(), by_track=by_track))
    assert_legible(panels)
    assert Picture.of(panels).figure.axes[0].texts


def test_each_figure_is_a_pdf_with_its_fonts_and_the_same_each_time(tmp_path):
    for name in ("first", "second"):
        fits.morse().report(tmp_path / name)
    pdfs = {path.stem: path.read_bytes() for path in (tmp_path / "first").glob("*.pdf")}
    assert pdfs.keys() == {"kernel", "validation", "other_figures"}
    for stem, content in pdfs.items():
        assert content == (tmp_path / "second" / f"{stem}.pdf").read_bytes()
        assert b"/FontFile2" in content and b"/Type3" not in content
    assert b"/Count 4" in pdfs["other_figures"]
