"""Draws a `Curve` of any term."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pairlearn.model.checks import Floats
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Curve, usual_range
from pairlearn.report.contents import Contents, rows_of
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


def curves(contents: Contents, term: str, curve: Curve, axes: Axes) -> None:
    """One curve for each type that is moved."""
    result = contents.result
    for on, rows in contents.by_type(term):
        key = literal(f"of {result.types[on]}") if len(result.types) > 1 else None
        x, value, lower, upper = (rows[k].to_numpy() for k in (curve.x.column, *curve.y.banded))
        if x.dtype.kind == "i":
            axes.errorbar(x, value, (value - lower, upper - value), fmt=f"C{on}o", label=key)
            axes.locator_params("x", integer=True)
        else:
            banded(axes, x, value, lower, upper, color=f"C{on}", label=key)
            departures = own_curves(result, term, curve.y.column, on, 0, x)
            draw_faintly(axes, x, value + departures, f"C{on}")
    limit_to(axes, *curve.limits(*contents.tables[term][curve.y.banded].to_numpy().T))
    _finish(contents, curve, axes)


def against_distance(
    contents: Contents,
    term: Radial,
    curve: Curve,
    on: int,
    rows: pd.DataFrame,
    end: float,
    axes: Axes,
) -> None:
    """One curve for each type of neighbour, over the distances that were seen up to the `end`."""
    result, pairs, wide = contents.result, np.zeros(term.intervals), spans_decades(rows)
    for by, own in rows_of(result, rows, "by"):
        place, band = term.edges.searchsorted(own["r"]) - 1, np.full((3, term.intervals), np.nan)
        band[:, place] = own[curve.y.banded].to_numpy().T
        pairs[place] += own["pairs"].to_numpy()
        key = f"by {literal(result.types[by])}" if len(result.types) > 1 else "estimate, 95% band"
        banded(axes, term.middles, *band, color=f"C{by}", label=key)
        departures = own_curves(result, term.name, curve.y.column, on, by, term.middles)
        draw_faintly(axes, term.middles, band[0] + departures, f"C{by}")
    density = pairs / np.diff(np.log(term.edges) if wide else term.edges)
    shown = term.edges.searchsorted(end)
    _histogram(axes, term.edges[: shown + 1], density[:shown])
    for k, (low, high) in enumerate(result.distrusted):
        warning = None if k else "not to be believed"
        axes.axvspan(low, high, fc="none", ec="#e8a87c", hatch="////", lw=0, label=warning)
    if wide:
        axes.set(xscale="log", xlim=(term.edges[0], end))
        plain_log_ticks(axes.xaxis)
    else:
        axes.set_xlim(0, end)
    if len(result.types) > 1:
        axes.set_title(f"on {literal(result.types[on])}")
    if curve.has_laws:
        _laws(contents, on, rows, axes)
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
    _finish(contents, curve, axes)


def _laws(contents: Contents, on: int, rows: pd.DataFrame, axes: Axes) -> None:
    for by, own in rows_of(contents.result, rows, "by"):
        if (best := contents.best_law(on, by)) and best.law.parameters:
            r = np.geomspace(own["r"].min(), own["r"].max(), 300)
            r = r[contents.result.trusted(r)]
            key = f"law: {literal(best.law.name)}"
            is_named = key in axes.get_legend_handles_labels()[1]
            axes.plot(r, best(r), "k--", linewidth=0.8, label=None if is_named else key)


def _finish(contents: Contents, curve: Curve, axes: Axes) -> None:
    units = contents.result.units
    zero_line(axes)
    axes.set(xlabel=label_of(curve.x, units), ylabel=label_of(curve.y, units))
    if curve.has_legend or len(contents.result.types) > 1:
        legend(axes)


def _histogram(axes: Axes, edges: Floats, density: Floats) -> None:
    """The distances seen, along the foot of the panel."""
    heights = np.append(density, 0) * 0.22 / density.max()
    place = axes.get_xaxis_transform()
    axes.fill_between(edges, heights, step="post", color=GREY, lw=0, zorder=0, transform=place)
