"""Draws a map `Around` one particle: itself in the middle, with its heading up."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from pairlearn.model.checks import Floats
from pairlearn.model.terms.views import Around
from pairlearn.model.units import Units
from pairlearn.report.extent import has_band, is_clear
from pairlearn.report.panels import label, label_of

_SHOWN, _COLOURED = 0.97, 0.97  # of the pairs: within the picture, and within the scale
_MARGIN = 1.5
_ARC = 4  # straight pieces, that a cell's edge is drawn with


def draw_around(
    units: Units, chart: Around, rows: pd.DataFrame, title: str, axes: Axes, reach: float = 0
) -> None:
    reach = reach or _reach(chart, rows)
    if has_band(chart, rows) and not is_clear(rows, chart.value):
        title = f"{title}: nowhere clear of zero" if title else "nowhere clear of zero"
    values, norm = _cells(chart, rows, reach)
    width = chart.angles[1] - chart.angles[0]
    angles = chart.angles[0] + width * (np.arange(len(chart.angles) * _ARC + 1) / _ARC - 0.5)
    x, y = np.outer(chart.edges, np.cos(angles)), np.outer(chart.edges, np.sin(angles))
    colours, values = "RdBu_r" if norm.vmin else "viridis", np.repeat(values, _ARC, axis=1)
    # A sphere's map is drawn on both sides of its axis, where a push to the left changes sign.
    mirrored = -values if chart.value.column == "turning" else values
    for side, own in ((1, values), (-1, mirrored))[: 1 + (chart.angles[0] > 0)]:
        corners = (x, side * y) if chart.axis == "x" else (-side * y, x)
        mesh = axes.pcolormesh(*corners, own, cmap=colours, norm=norm, rasterized=True)
    axes.plot(0, 0, "k^" if chart.axis == "heading" else "ko", markersize=4)
    names = {"heading": ("to the right", "ahead"), "x": ("x", "y"), "z": ("off the axis", "z")}
    (across, up), limits = names[chart.axis], (-reach, reach)
    axes.set(xlabel=label(across, units.of(1)), ylabel=label(up, units.of(1)), title=title)
    axes.set(xlim=limits, ylim=limits, aspect="equal", anchor="W", facecolor="0.88")
    axes.grid(False)
    if not axes.get_subplotspec():  # room for the bar
        left, bottom, width, height = axes.get_position(original=True).bounds
        axes.set_position((left, bottom, 0.65 * width, height))
    bar = axes.inset_axes((1.04, 0, 0.05, 1))
    axes.figure.colorbar(mesh, cax=bar, label=label_of(chart.value, units))


def _reach(chart: Around, rows: pd.DataFrame) -> float:
    """It holds nearly all the neighbours, or if that is less, all that they clearly do."""
    r, (value, lower, upper) = rows["r"].to_numpy(), rows[chart.extent.banded].to_numpy().T
    reach, felt = _quantile(r, rows["pairs"], _SHOWN), np.abs(value) * (lower * upper > 0)
    if felt.any():
        reach = min(reach, _MARGIN * _quantile(r, felt * rows["pairs"], _SHOWN))
    return float(chart.edges[chart.edges.searchsorted(reach)])


def _cells(chart: Around, rows: pd.DataFrame, reach: float) -> tuple[Floats, Normalize]:
    """Of shape (rings, sectors), with NaN where nothing is known."""
    ring = chart.edges.searchsorted(rows["r"]) - 1
    sector = np.abs(chart.angles - rows["angle"].to_numpy()[:, None]).argmin(axis=1)
    cells = np.full((len(chart.edges) - 1, len(chart.angles)), np.nan)
    shown = rows["pairs"] * (chart.edges[ring] < reach)
    if not has_band(chart, rows):
        sphere = chart.angles[0] > 0
        room = np.diff(chart.edges ** (2 + sphere))[ring] * np.sin(chart.angles[sector]) ** sphere
        density = rows[chart.value.column].to_numpy() / room
        cells[ring, sector] = density / _quantile(density, shown, _COLOURED)
        return cells, Normalize(0, 1)
    value, lower, upper = rows[chart.value.banded].to_numpy().T
    most = _quantile(np.abs(value), shown, _COLOURED) or np.median(upper - lower) or 1.0
    if not is_clear(rows, chart.value):  # on a scale of its own, noise would look like a result
        most = max(most, 2 * _quantile(upper - lower, shown, 0.5))
    cells[ring, sector] = np.where((upper - lower < 4 * most) | (lower * upper > 0), value, np.nan)
    return cells, Normalize(-most, most)


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))
