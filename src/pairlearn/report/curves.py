"""Draws a `Curve` of any term."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pairlearn.inference.result import Result
from pairlearn.model.checks import Floats
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Curve, usual_range
from pairlearn.report.contents import Contents
from pairlearn.report.extent import spans_decades
from pairlearn.report.panels import (
    banded,
    label_of,
    legend,
    limit_to,
    literal,
    plain_log_ticks,
    zero_line,
)
from pairlearn.report.replicates import draw_faintly, own_curves
from pairlearn.report.style import GREY


class Selection(NamedTuple):
    """The rows of a term's table for one type that is moved, and one type of neighbour."""

    term: str
    on: int
    by: int | None  # None for a term without neighbours
    rows: pd.DataFrame
    whose: str  # such as "on sheep by dog". It is empty if there is only one type

    def title(self, result: Result) -> str:
        """The types, as the title of a panel."""
        if len(result.types) == 1:
            return ""
        on = f"on {literal(result.types[self.on])}"
        return on if self.by is None else f"{on}, by {literal(result.types[self.by])}"


def draw_curve(contents: Contents, curve: Curve, selection: Selection, axes: Axes) -> None:
    """Draw a `curve` in its band, or points with error bars if its x is an index."""
    name, on, by, rows, _ = selection
    x, value, lower, upper = (rows[k].to_numpy() for k in (curve.x.column, *curve.y.banded))
    if x.dtype.kind == "i":
        axes.errorbar(x, value, (value - lower, upper - value), fmt="C0o")
        axes.locator_params("x", integer=True)
    else:
        banded(axes, x, value, lower, upper, color="C0")
        departures = own_curves(contents.result, name, curve.y.column, on, by or 0, x)
        draw_faintly(axes, x, value + departures, "C0")
    limit_to(axes, *curve.limits(value, lower, upper))
    _finish(contents, curve, selection, axes)


def against_distance(
    contents: Contents, term: Radial, curve: Curve, selection: Selection, end: float, axes: Axes
) -> None:
    """Draw a `curve` in its band, over the distances that were seen up to the `end`."""
    result, on, by, rows = contents.result, selection.on, selection.by or 0, selection.rows
    wide = spans_decades(rows)
    place = term.edges.searchsorted(rows["r"]) - 1
    band, pairs = np.full((3, term.intervals), np.nan), np.zeros(term.intervals)
    band[:, place] = rows[curve.y.banded].to_numpy().T
    pairs[place] = rows["pairs"].to_numpy()
    banded(axes, term.middles, *band, color="C0", label="estimate, 95% band")
    departures = own_curves(result, term.name, curve.y.column, on, by, term.middles)
    draw_faintly(axes, term.middles, band[0] + departures, "C0")
    density = pairs / np.diff(np.log(term.edges) if wide else term.edges)
    shown = term.edges.searchsorted(end)
    _histogram(axes, term.edges[: shown + 1], density[:shown])
    for k, (low, high) in enumerate(result.distrusted):
        warning = None if k else "not to be believed"
        axes.axvspan(low, high, fc="none", ec="#e8a87c", hatch="////", lw=0, label=warning)
    if wide:
        axes.set(xscale="log", xlim=(term.edges[place.min()] or rows["r"].min() / 2, end))
        plain_log_ticks(axes.xaxis)
    else:
        axes.set_xlim(0, end)
    if curve.has_laws and (best := contents.best_law(on, by)) and best.law.parameters:
        r = np.geomspace(rows["r"].min(), rows["r"].max(), 300)
        r = r[result.trusted(r)]
        axes.plot(r, best(r), "k--", linewidth=0.8, label=f"law: {literal(best.law.name)}")
    rows = rows.dropna(subset=curve.y.banded)
    rows = rows[rows["r"] <= max(end, rows["r"].min())]
    trusted = result.trusted(rows["r"].to_numpy())
    value, lower, upper = (rows[trusted] if trusted.any() else rows)[curve.y.banded].to_numpy().T
    sure = np.abs(value[upper - lower < 0.2 * np.abs(value)])
    if curve.has_laws and wide and len(sure) and np.median(sure) < sure.max() / 30:
        # Gravity, for one, is known over several decades.
        (low, high), least = usual_range(value, lower, upper), 10 ** np.floor(np.log10(sure.min()))
        axes.set_yscale("symlog", linthresh=least)
        axes.set_ylim(min(2 * low, -least / 2), max(2 * high, least / 2))
    else:
        limit_to(axes, *curve.limits(value, lower, upper))
    _finish(contents, curve, selection, axes)


def _finish(contents: Contents, curve: Curve, selection: Selection, axes: Axes) -> None:
    units = contents.result.units
    zero_line(axes)
    axes.set(xlabel=label_of(curve.x, units), ylabel=label_of(curve.y, units))
    axes.set_title(selection.title(contents.result))
    if curve.has_legend:
        legend(axes)


def _histogram(axes: Axes, edges: Floats, density: Floats) -> None:
    """The distances seen, along the foot of the panel."""
    heights = np.append(density, 0) * 0.22 / density.max()
    place = axes.get_xaxis_transform()
    axes.fill_between(edges, heights, step="post", color=GREY, lw=0, zorder=0, transform=place)
