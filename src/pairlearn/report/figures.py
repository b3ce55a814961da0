"""Which panels make each figure of a fit."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pairlearn.inference.result import Comparison, Result
from pairlearn.report.contents import Contents
from pairlearn.report.curves import alignment_panels, pair_panels, propulsion_panels
from pairlearn.report.maps import field_panels
from pairlearn.report.panels import Panel, label, legend, literal, zero_line
from pairlearn.report.style import GREY
from pairlearn.report.tracks import draw_tracks

_PANELS: dict[str, Callable[[Contents], Iterator[Panel]]] = {
    "pair": pair_panels,
    "field": field_panels,
    "alignment": alignment_panels,
    "propulsion": propulsion_panels,
}
_POWERS = {"speed": (1, -1), "polarisation": (0, 0)}  # of length and time; the rest are lengths


def term_panels(contents: Contents, term: str) -> list[Panel]:
    if term not in _PANELS:
        return [Panel(f"The coefficients of {term}", partial(_coefficients, contents, term))]
    return list(_PANELS[term](contents)) or [Panel("Too few data", partial(_nothing, term))]


def track_panels(result: Result) -> list[Panel]:
    return [Panel("The tracks", partial(_tracks, result))] if result.excerpt else []


def comparison_panels(result: Result) -> list[Panel]:
    return [
        Panel(f"The {one.name} in the data and in the model", partial(_comparison, result, one))
        for one in result.comparisons
    ]


def _coefficients(contents: Contents, term: str, axes: Axes) -> None:
    for on, rows in contents.by_type(term):
        axes.vlines(rows["index"], rows["lower"], rows["upper"], color=f"C{on}")
        axes.plot(rows["index"], rows["coefficient"], "o", color=f"C{on}")
    zero_line(axes)
    axes.set(xlabel="coefficient", ylabel=literal(term))


def _nothing(term: str, axes: Axes) -> None:
    axes.text(0.5, 0.5, f"too few data to draw the {term} term", ha="center")
    axes.set_axis_off()


def _tracks(result: Result, axes: Axes) -> None:
    assert result.excerpt
    shown, length = draw_tracks(axes, result.excerpt), result.units.of(1)
    if len(result.excerpt.kind) < result.rows:
        shown = shown.replace("all tracks", "a sample of the tracks")
    across = label("time", result.units.of(0, 1)) if result.dim == 1 else label("x", length)
    axes.set(xlabel=across, ylabel=label("x" if result.dim == 1 else "y", length), title=shown)
    if len(result.types) > 1:
        for k, name in enumerate(result.types):
            axes.plot([], [], color=f"C{k}", label=f"type {literal(name)}")
        axes.legend(loc="upper right")


def _comparison(result: Result, one: Comparison, axes: Axes) -> None:
    data, model = (np.append(side, side[-1]) for side in (one.data, one.model))
    axes.fill_between(one.edges, data, step="post", color=GREY, lw=0, label="data")
    axes.step(one.edges, model, where="post", label="model, simulated")
    unit = result.units.of(*_POWERS.get(one.name, (1, 0)))
    axes.set(xlabel=label(one.name, unit), ylabel="density", xlim=(0, one.edges[-1]))
    axes.set_ylim(bottom=0)
    legend(axes)
