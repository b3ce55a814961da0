"""A figure and a table for each data set."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.views import Around
from pairlearn.report.around import draw_around
from pairlearn.report.style import Paths, drawing, log_axes
from pairlearn.report.tracks import draw_tracks
from pairlearn.studies.gallery import sources

_NEAR = 400  # px


def planets(figure: Paths) -> pd.DataFrame:
    """The Sun's pull on a planet, beside Newton's law with the ephemeris's own GM."""
    data = sources.planets()
    estimate = learn(data)
    pull = estimate.table("pair").query("on == 'planet' and by == 'Sun'")
    pull = pull[["r", "drift", "lower", "upper", "pairs"]].assign(
        newton=sources.solar_gm() / pull["r"] ** 2
    )
    with drawing(figure, 2.9) as canvas:
        orbits, law, error = canvas.subplots(1, 3)
        for body, path in enumerate(data.positions[0].transpose(1, 0, 2)):
            orbits.plot(*path[::4, :2].T, color="C1" if body == 0 else "C0", linewidth=0.6)
        orbits.set(xlabel="$x$ (au)", ylabel="$y$ (au)", aspect="equal", title="30 years, daily")
        law.plot(pull["r"], pull["newton"], "k", linewidth=0.6, label="$GM/r^2$")
        law.plot(pull["r"], pull["drift"], "o", markersize=2.5, label="learned")
        log_axes(law, "distance $r$ (au)", "the Sun's pull (au/day²)")
        law.legend()
        apart = 100 * (pull[["drift", "lower", "upper"]].div(pull["newton"], axis=0) - 1)
        error.axhline(0, color="k", linewidth=0.6)
        error.vlines(pull["r"], apart["lower"], apart["upper"], linewidth=0.6, alpha=0.5)
        error.plot(pull["r"], apart["drift"], "o", markersize=2.5)
        error.set(
            xscale="log", xlabel="distance $r$ (au)", ylabel="above $GM/r^2$ (%), with its band"
        )
        _caption(canvas, estimate, "planets")
    return pull.assign(order=estimate.order)


def fish(figure: Paths) -> pd.DataFrame:
    data = sources.fish()
    estimate = learn(data)
    shown = {
        "pair": ("r", "drift", "distance (px)", "towards a neighbour (px/frame²)"),
        "alignment": ("r", "rate", "distance (px)", "rate of alignment (1/frame)"),
        "propulsion": ("speed", "acceleration", "speed (px/frame)", "propulsion (px/frame²)"),
    }
    with drawing(figure, 5.2) as canvas:
        tracks, *panels = canvas.subplots(2, 2).ravel()
        draw_tracks(tracks, data.frames)
        tracks.set(xlabel="$x$ (px)", ylabel="$y$ (px)")
        for axes, (term, (x, y, *labels)) in zip(panels, shown.items(), strict=True):
            axes.set(xlabel=labels[0], ylabel=labels[1])
            if term in estimate.terms:
                _curve(axes, estimate.table(term), x, y)
        _caption(canvas, estimate, "fish")
    columns = ["code", "verdict", "finding"]
    return pd.DataFrame([check[:3] for check in estimate.checks], columns=columns)


def bearing(figure: Paths) -> pd.DataFrame:
    """The same fish, by where the neighbour is. Far pairs say little, so this fit has options."""
    # The fish have no measured sizes or headings, so the terms that need those are left out.
    terms = [name for name, term in TERMS.items() if not term.needs]
    estimate = learn(sources.fish(), cutoff=_NEAR, terms=terms)
    table = estimate.table("bearing")
    with drawing(figure, 5.6) as canvas:
        charts = estimate.parts["bearing"].term.figure(estimate.order)
        for axes, chart in zip(canvas.subplots(2, 2).ravel(), charts, strict=True):
            assert isinstance(chart, Around)
            draw_around(estimate.units, chart, table, "", axes, _NEAR)
        _caption(canvas, estimate, "fish", f"Given a cutoff of {_NEAR} px, and the terms")
    return table


def _curve(axes: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    axes.axhline(0, color="0.4", linewidth=0.5)
    axes.plot(table[x], table[y])
    axes.fill_between(table[x], table["lower"], table["upper"], alpha=0.25, lw=0)


def _caption(canvas: Figure, estimate: Estimate, name: str, lead: str = "Found") -> None:
    warnings = ", ".join(warning.code for warning in estimate.warnings) or "none"
    terms = " + ".join(estimate.terms)
    title = f"{lead}: order {estimate.order}, {terms}. Warnings: {warnings}."
    canvas.suptitle(textwrap.fill(title, 120, break_on_hyphens=False), fontsize=8)
    canvas.supxlabel(textwrap.fill(sources.CREDIT[name] + ".", 140), fontsize=6, color="0.35")
