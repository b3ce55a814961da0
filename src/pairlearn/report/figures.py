"""Which panels make each figure of a fit, and which of them would show nothing."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pairlearn.inference.result import Result
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Curve
from pairlearn.model.terms.wording import listed
from pairlearn.report.contents import Contents, rows_of
from pairlearn.report.curves import Selection, against_distance, draw_curve
from pairlearn.report.extent import end_of_axis, has_effect, spans_decades
from pairlearn.report.maps import spatial_panels
from pairlearn.report.odd_tracks import draw_noise, draw_strengths
from pairlearn.report.panels import Blank, Panel, label, literal
from pairlearn.report.potentials import is_thermal
from pairlearn.report.replicates import draw_by_replicate
from pairlearn.report.solved_film import film_panel
from pairlearn.report.tracks import draw_frame, draw_tracks
from pairlearn.report.validation import further_panels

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
    is_all_blank = all(panel.blank for panel in panels)  # Then the types need not be listed.
    quantities: dict[str, dict[str, None]] = {}
    for panel in panels:
        if panel.blank and panel.blank.quantity:
            whose = "" if is_all_blank else panel.blank.types
            quantities.setdefault(whose, {})[panel.blank.quantity] = None
    types: dict[str, list[str]] = {}
    for whose, names in quantities.items():
        types.setdefault(listed(f"the {name}" for name in names), []).append(whose)
    if not types:
        return ""
    parts = (f"{names} {listed(whose)}".strip() for names, whose in types.items())
    return f"What the data do not show is not drawn: {'; '.join(parts)}."


def possible_panels(contents: Contents, name: str) -> list[Panel]:
    """Every panel of the term `name`, with those that would show nothing marked as blank.

    Each type has its own panels, and so has each type of neighbour, since their scales differ.
    """
    term = contents.result.parts[name].term
    panels = []
    for selection in _selections(contents, name):
        own = list(_panels_of(contents, selection))
        blanks = [panel.blank for panel in own]
        if not has_effect(contents, name, selection.on, selection.by):
            blanks = [Blank(term.title.lower().removeprefix("the "))] * len(own)
        elif all(blanks):  # An effect is drawn even if no single part of it is clear.
            blanks = [None] * len(own)
        for panel, blank in zip(own, blanks, strict=True):
            panels.append(panel._replace(blank=blank and blank._replace(types=selection.whose)))
    return panels or [Panel("Too few data", partial(_nothing, name))]


def _selections(contents: Contents, name: str) -> Iterator[Selection]:
    """The table of the term `name`, split by the type that is moved and by the neighbour's."""
    result = contents.result
    has_types = len(result.types) > 1
    for on, moved in contents.by_type(name):
        whose = f"on {result.types[on]}" if has_types else ""
        if "by" in moved or isinstance(result.parts[name].term, Radial):
            for by, rows in rows_of(result, moved, "by"):
                both = f"{whose} by {result.types[by]}" if has_types else ""
                yield Selection(name, on, by, rows, both)
        else:
            yield Selection(name, on, None, moved, whose)


def _panels_of(contents: Contents, selection: Selection) -> Iterator[Panel]:
    """The panels of one `selection` from a term's table. A curve with no values is left out."""
    result, rows = contents.result, selection.rows
    term = result.parts[selection.term].term
    end = None
    for chart in term.figure(result.order):
        if not isinstance(chart, Curve):
            yield from spatial_panels(result.units, chart, rows, selection.title(result))
        elif rows.dropna(subset=chart.y.banded).empty:
            continue
        elif isinstance(term, Radial) and chart.x == term.variable:
            if end is None:  # The first curve is the force, which sets the range of them all.
                end = term.cutoff if spans_decades(rows) else end_of_axis(term, chart, rows)
            if chart.y.column == "drift" and not result.has_speeds:
                chart = chart._replace(y=chart.y._replace(**_IN_KT))
            if chart.y.column == "potential" and not is_thermal(result, selection.on):
                chart = chart._replace(y=chart.y._replace(label="potential, over the noise"))
            draw = partial(against_distance, contents, term, chart, selection, end)
            yield Panel(chart.description, draw, remark=_SHORTENED if end < term.cutoff else "")
        else:
            yield Panel(chart.description, partial(draw_curve, contents, chart, selection))


def further_figures(result: Result) -> dict[str, list[Panel]]:
    """The panels of the page's figures that are not of a term. Some figures have none."""
    return {
        "data": track_panels(result),
        "tracks": noise_panels(result),
        "replicates": replicate_panels(result),
        "distributions": further_panels(result),
    }


def track_panels(result: Result) -> list[Panel]:
    if result.film:
        return [film_panel(result)]
    if result.excerpt:
        return [Panel("The tracks", partial(_tracks, result))]
    return [Panel("One frame", partial(_frame, result))]


def noise_panels(result: Result) -> list[Panel]:
    """The tracks' own σ and their strengths, as far as there are several to compare."""
    panels = {
        "sigma": Panel("Each track's own noise", partial(draw_noise, result)),
        "strength": Panel("Each track's strength of response", partial(draw_strengths, result)),
    }
    known = (name for name in panels if np.isfinite(result.by_track.get(name, [])).sum() > 1)
    return [panels[name] for name in known]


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
        axes.legend(loc="upper right", frameon=True, edgecolor="none", framealpha=0.85)
