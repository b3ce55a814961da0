"""Which panels make each figure of a fit."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pairlearn.inference.result import Histograms, Result
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Curve
from pairlearn.report.contents import Contents
from pairlearn.report.curves import against_distance, curves
from pairlearn.report.maps import spatial_panels
from pairlearn.report.odd_tracks import draw_noise
from pairlearn.report.panels import Panel, label, legend, literal
from pairlearn.report.potentials import is_thermal
from pairlearn.report.replicates import draw_by_replicate
from pairlearn.report.style import GREY
from pairlearn.report.tracks import draw_frame, draw_tracks

_POWERS = {"speed": (1, -1), "polarisation": (0, 0)}  # of length and time; the rest are lengths
_IN_KT: dict[str, Any] = {"label": "pull of a neighbour, over kT", "powers": (-1, 0)}


def term_panels(contents: Contents, *names: str) -> list[Panel]:
    return [panel for name in names for panel in _panels(contents, name)]


def _panels(contents: Contents, name: str) -> list[Panel]:
    result, term, panels = contents.result, contents.result.parts[name].term, list[Panel]()
    for k, (on, rows) in enumerate(contents.by_type(name)):
        for chart in term.figure(result.order):
            if not isinstance(chart, Curve):
                panels += spatial_panels(result.units, chart, rows)
            elif not (isinstance(term, Radial) and chart.x == term.variable):
                # With no type of neighbour to tell apart, the types that are moved share a panel.
                if k == 0:
                    panels.append(Panel(chart.description, partial(curves, contents, name, chart)))
            elif rows[chart.y.column].notna().any():
                if chart.y.column == "drift" and not result.has_speeds:
                    chart = chart._replace(y=chart.y._replace(**_IN_KT))
                if chart.y.column == "potential" and not is_thermal(result, on):
                    chart = chart._replace(y=chart.y._replace(label="potential, over the noise"))
                draw = partial(against_distance, contents, term, chart, on, rows)
                panels.append(Panel(chart.description, draw))
    return panels or [Panel("Too few data", partial(_nothing, name))]


def track_panels(result: Result) -> list[Panel]:
    if result.excerpt:
        return [Panel("The tracks", partial(_tracks, result))]
    return [Panel("One frame", partial(_frame, result))]


def noise_panels(result: Result) -> list[Panel]:
    known = result.by_track and np.isfinite(result.by_track["sigma"]).any()
    return [Panel("Each track's own noise", partial(draw_noise, result))] if known else []


def replicate_panels(result: Result) -> list[Panel]:
    """The replicates' strengths and their σ, as far as each is known."""
    descriptions = {"strength": "Each replicate's strength", "sigma": "Each replicate's own noise"}
    return [
        Panel(description, partial(draw_by_replicate, result, column))
        for column, description in descriptions.items()
        if result.by_replicate and np.isfinite(result.by_replicate[column]).any()
    ]


def comparison_panels(result: Result) -> list[Panel]:
    return [
        Panel(f"The {one.name} in the data and in the model", partial(_comparison, result, one))
        for one in result.comparisons
    ]


def _nothing(term: str, axes: Axes) -> None:
    axes.text(0.5, 0.5, f"too few data to draw the {term} term", ha="center")
    axes.set_axis_off()


def _frame(result: Result, axes: Axes) -> None:
    length = result.units.of(1)
    axes.set(title=draw_frame(axes, result.start), xlabel=label("x", length))
    axes.set_ylabel(label("y", length) * (result.dim > 1))
    _name_types(result, axes)


def _tracks(result: Result, axes: Axes) -> None:
    assert result.excerpt
    shown, length = draw_tracks(axes, result.excerpt), result.units.of(1)
    if len(result.excerpt.kind) < result.rows:
        shown = shown.replace("all tracks", "a sample of the tracks")
    across = label("time", result.units.of(0, 1)) if result.dim == 1 else label("x", length)
    axes.set(xlabel=across, ylabel=label("x" if result.dim == 1 else "y", length), title=shown)
    _name_types(result, axes)


def _name_types(result: Result, axes: Axes) -> None:
    if len(result.types) > 1:
        for k, name in enumerate(result.types):
            axes.plot([], [], color=f"C{k}", label=f"type {literal(name)}")
        axes.legend(loc="upper right")


def _comparison(result: Result, one: Histograms, axes: Axes) -> None:
    data, model = (np.append(side, side[-1]) for side in (one.data, one.model))
    axes.fill_between(one.edges, data, step="post", color=GREY, lw=0, label="data")
    axes.step(one.edges, model, where="post", label="model, simulated")
    unit = result.units.of(*_POWERS.get(one.name, (1, 0)))
    across, up = ("distance", one.name) if one.name == "g(r)" else (one.name, "density")
    axes.set(xlabel=label(across, unit), ylabel=up, xlim=(0, one.edges[-1]))
    axes.set_ylim(bottom=0)
    legend(axes)
