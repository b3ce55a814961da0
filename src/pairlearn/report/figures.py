"""Which panels make each figure of a fit, and which of them would show nothing."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pairlearn.inference.result import Result
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Curve
from pairlearn.model.terms.wording import listed
from pairlearn.report.contents import Contents
from pairlearn.report.curves import against_distance, curves
from pairlearn.report.extent import end_of_axis, may_act, spans_decades
from pairlearn.report.maps import spatial_panels
from pairlearn.report.odd_tracks import draw_noise
from pairlearn.report.panels import Blank, Panel, label, literal
from pairlearn.report.replicates import draw_by_replicate
from pairlearn.report.tracks import draw_frame, draw_tracks

_IN_KT: dict[str, Any] = {"label": "pull of a neighbour, over kT", "powers": (-1, 0)}
_SHORTENED = (
    "An axis may end before the cutoff, where the term has died away or few pairs were seen. The "
    "term's table has all the distances."
)


def term_panels(contents: Contents, *names: str) -> list[Panel]:
    """The panels of the figures of the terms with these `names`."""
    return [panel for name in names for panel in worth_drawing(possible_panels(contents, name))]


def worth_drawing(panels: Sequence[Panel]) -> list[Panel]:
    """The `panels` that show something. If none does, the first stays, so that a figure exists."""
    return [panel for panel in panels if not panel.blank] or [panels[0]]


def on_blank_panels(panels: Sequence[Panel]) -> str:
    """One sentence in place of the `panels` that would show nothing, or "" if there are none."""
    quantities: dict[str, dict[str, None]] = {}
    for panel in panels:
        if panel.blank and panel.blank.quantity:
            quantities.setdefault(panel.blank.types, {})[panel.blank.quantity] = None
    types: dict[str, list[str]] = {}
    for whose, names in quantities.items():
        types.setdefault(listed(f"the {name}" for name in names), []).append(whose)
    if not types:
        return ""
    parts = (f"{names} {listed(whose)}".strip() for names, whose in types.items())
    return f"What is nowhere clear of zero is not drawn: {'; '.join(parts)}."


def possible_panels(contents: Contents, name: str) -> list[Panel]:
    """Every panel of the term `name`, with those that would show nothing marked as blank."""
    result, term = contents.result, contents.result.parts[name].term
    charts = term.figure(result.order)
    panels: list[Panel] = []
    for k, (on, rows) in enumerate(contents.by_type(name)):
        radial = []
        for chart in charts:
            if not isinstance(chart, Curve):
                continue
            if isinstance(term, Radial) and chart.x == term.variable:
                radial.append(chart)
            elif k == 0:  # With no type of neighbour to tell apart, the types share a panel.
                blank = None if may_act(contents.tables[name], chart.y) else Blank(chart.y.label)
                panels.append(
                    Panel(chart.description, partial(curves, contents, name, chart), blank)
                )
        if isinstance(term, Radial):
            panels += _radial_panels(contents, term, radial, on, rows)
        spatial = [chart for chart in charts if not isinstance(chart, Curve)]
        panels += spatial_panels(result.units, spatial, rows)
    return panels or [Panel("Too few data", partial(_nothing, name))]


def _radial_panels(
    contents: Contents, term: Radial, charts: Sequence[Curve], on: int, rows: pd.DataFrame
) -> list[Panel]:
    """The `charts` against distance for the type `on`, from its `rows` of the `term`'s table.

    The first chart is the force, which sets the range of them all. The pair force is drawn even
    where it is zero, since its band is a bound. A chart whose column is empty is left out.
    """
    result = contents.result
    charts = [chart for chart in charts if len(rows.dropna(subset=chart.y.banded))]
    if not charts:
        return []
    end = term.cutoff if spans_decades(rows) else end_of_axis(term, charts[0], rows)
    remark = _SHORTENED if end < term.cutoff else ""
    acts = any(may_act(rows, chart.y) for chart in charts)
    whose = f"on {result.types[on]}" if len(result.types) > 1 else ""
    panels = []
    for chart in charts:
        blank = None if acts or chart.has_laws else Blank(chart.y.label.partition(" (")[0], whose)
        if chart.y.column == "drift" and not result.has_speeds:
            chart = chart._replace(y=chart.y._replace(**_IN_KT))
        draw = partial(against_distance, contents, term, chart, on, rows, end)
        panels.append(Panel(chart.description, draw, blank, remark))
    return panels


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


def _nothing(term: str, axes: Axes) -> None:
    axes.text(0.5, 0.5, f"too few data to draw\nthe {term} term", ha="center")
    axes.set_axis_off()


def _frame(result: Result, axes: Axes) -> None:
    length = result.units.of(1)
    axes.set(title=draw_frame(axes, result.start), xlabel=label("x", length))
    axes.set_ylabel(label("y", length) if result.dim > 1 else "")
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
