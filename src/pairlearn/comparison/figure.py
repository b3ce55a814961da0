"""The figure of a comparison: all the conditions on the same axes, and their differences below."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from pairlearn.comparison.pairing import ConditionFit
from pairlearn.contrasts.curves import has_curves
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Curve, usual_range
from pairlearn.report.extent import end_of_axis, spans_decades
from pairlearn.report.layout import thin_ticks, wrap_labels
from pairlearn.report.panels import banded, label, label_of, legend, limit_to, literal, zero_line
from pairlearn.report.replicates import draw_faintly, own_curves
from pairlearn.report.saving import rendering
from pairlearn.report.style import WIDTH, house_style

_HEIGHT = 4.0  # inches, of a row of curves with their differences
# A band flares where it overshoots its usual range of values by more than this multiple of that
# range. It is then too wide to say anything.
_FLARE = 1.0


class _Column(NamedTuple):
    """One curve of one term, which gets two axes."""

    term: str
    chart: Curve
    on: int
    by: int | None


def comparison_figure(fits: Sequence[ConditionFit], differences: pd.DataFrame) -> Figure:
    """Draw the `fits`, of which the reference is the first, over the table of their `differences`.

    A model without curves, such as a field alone, gets the replicates' σ instead.
    """
    columns = _columns(fits, differences)
    across = max(min(len(columns), 2), 1)
    down = max((len(columns) + 1) // 2, 1)
    style = {"axes.formatter.limits": (-4, 5), "axes.formatter.useoffset": False}
    with rendering(), house_style(style):
        figure = Figure((WIDTH, _HEIGHT * down))
        grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 2] * down)
        for k, column in enumerate(columns):
            above = figure.add_subplot(grid[2 * (k // 2), k % 2])
            below = figure.add_subplot(grid[2 * (k // 2) + 1, k % 2], sharex=above)
            above.tick_params(labelbottom=False)
            end = _end_of_axis(fits, column, differences)
            _draw_conditions(above, fits, column, end)
            start = _start_of_differences(fits[0], column, above.get_ylim())
            _draw_differences(below, fits, column, differences, start, end)
            if k == 0:
                legend(above)
        if not columns:
            _draw_sigmas(figure.add_subplot(grid[:, 0]), fits)
        _separate_texts(figure)
    return figure


def _separate_texts(figure: Figure) -> None:
    """Break long labels into lines, and thin out the ticks of the axes as they will be laid out."""
    FigureCanvasAgg(figure)  # which measures the texts
    for axes in figure.axes:
        wrap_labels(axes)
    layout = figure.get_layout_engine()
    assert layout is not None
    layout.execute(figure)
    for axes in figure.axes:
        thin_ticks(axes)


def _end_of_axis(fits: Sequence[ConditionFit], column: _Column, differences: pd.DataFrame) -> float:
    """Where the `column` ends: beyond each condition's force, and beyond each clear difference."""
    result = fits[0].contents.result
    term = result.parts[column.term].term
    force = term.figure(result.order)[0]
    if not (isinstance(term, Radial) and isinstance(force, Curve)):
        return np.inf
    tables = [_rows(fit.contents.believed(column.term), fit, column) for fit in fits]
    if any(len(rows) > 1 and spans_decades(rows) for rows in tables):
        return np.inf
    end = max(end_of_axis(term, force, rows) for rows in tables)
    rows = _rows(differences[differences["term"] == column.term], fits[0], column)
    _, lower, upper = _difference_columns(column.chart)
    return max([end, *rows["r"][rows[lower] * rows[upper] > 0]])


def _up_to(end: float, rows: pd.DataFrame, x: str) -> pd.DataFrame:
    """The `rows` whose column `x` is at most `end`, or the first row if none is."""
    return rows[rows[x] <= max(end, rows[x].min())]


def _columns(fits: Sequence[ConditionFit], differences: pd.DataFrame) -> list[_Column]:
    """Each curve that has a difference to show. A pair force has two: itself and its potential."""
    result, columns = fits[0].contents.result, []
    kinds = range(len(result.types))
    for name, part in result.parts.items():
        neighbours = kinds if isinstance(part.term, Radial) else [None]
        for on in kinds if has_curves(part.term) else ():
            for by in neighbours:
                for chart in part.term.figure(result.order):
                    assert isinstance(chart, Curve)
                    column = _Column(name, chart, on, by)
                    rows = _rows(differences[differences["term"] == name], fits[0], column)
                    if rows[_difference_columns(chart)[0]].notna().any():
                        columns.append(column)
    return columns


def _rows(table: pd.DataFrame, fit: ConditionFit, column: _Column) -> pd.DataFrame:
    """The rows of a `table` that are for the types of this `column` of the figure."""
    for name, kind in (("on", column.on), ("by", column.by)):
        if name in table and kind is not None:
            table = table[table[name] == fit.contents.result.types[kind]]
    return table


def _difference_columns(chart: Curve) -> list[str]:
    if chart.y.column == "potential":
        return ["potential_difference", "potential_lower", "potential_upper"]
    return ["difference", "lower", "upper"]


def _draw_conditions(axes: Axes, fits: Sequence[ConditionFit], column: _Column, end: float) -> None:
    """Each condition's curve in its pointwise band, with its replicates' curves faintly behind."""
    chart, limits = column.chart, []
    for k, fit in enumerate(fits):
        rows = _rows(fit.contents.believed(column.term), fit, column).dropna(subset=chart.y.column)
        if rows.empty:
            continue
        rows = _up_to(end, rows, chart.x.column)
        x, value, lower, upper = rows[[chart.x.column, *chart.y.banded]].to_numpy().T
        key = f"{literal(fit.name)} (n = {fit.replicate_count})"
        colour = to_hex(f"C{k}")  # A name would follow the style in which the figure is saved.
        banded(axes, x, value, lower, upper, color=colour, label=key)
        result = fit.contents.result
        departures = own_curves(result, column.term, chart.y.column, column.on, column.by or 0, x)
        draw_faintly(axes, x, value + departures, colour)
        limits.append(chart.limits(value, lower, upper))
    limit_to(axes, min(low for low, _ in limits), max(high for _, high in limits))
    zero_line(axes)
    result = fits[0].contents.result
    axes.set_ylabel(label_of(chart.y, result.units))
    if len(result.types) > 1:
        by = "" if column.by is None else f", by {literal(result.types[column.by])}"
        axes.set_title(f"on {literal(result.types[column.on])}{by}")


def _start_of_differences(
    reference: ConditionFit, column: _Column, limits: tuple[float, float]
) -> float:
    """Where the `reference`'s curve comes within the `limits` of its plot, after a steep core."""
    rows = _rows(reference.contents.believed(column.term), reference, column)
    is_in_view = rows[column.chart.y.column].between(*limits)
    if not is_in_view.any() or is_in_view.iloc[0]:
        return -np.inf
    return float(rows[column.chart.x.column][is_in_view].min())


def _draw_differences(
    axes: Axes,
    fits: Sequence[ConditionFit],
    column: _Column,
    differences: pd.DataFrame,
    start: float,
    end: float,
) -> None:
    """Each condition's difference from the reference, with the whole of its simultaneous band.

    It is drawn from `start` to `end`, except where its band flares and holds zero.
    """
    names, shown = _difference_columns(column.chart), [0.0]
    of_curve = _rows(differences[differences["term"] == column.term], fits[0], column)
    for k, fit in enumerate(fits):
        rows = of_curve[of_curve["condition"] == fit.name].dropna(subset=names[0])
        if rows.empty:
            continue
        rows = _up_to(end, rows[rows["r"] >= min(start, rows["r"].max())], "r")
        band = rows[names].to_numpy().T
        low, high = usual_range(*band)
        _, lower, upper = band
        flares = np.maximum(low - lower, upper - high) > _FLARE * (high - low)
        band = np.where(flares & (lower * upper <= 0), np.nan, band)
        banded(axes, rows["r"].to_numpy(), *band, color=to_hex(f"C{k}"))
        shown += band[np.isfinite(band)].tolist()
    limit_to(axes, min(shown), max(shown))
    zero_line(axes)
    axes.set_xlabel(label_of(column.chart.x, fits[0].contents.result.units))
    axes.set_ylabel("difference")


def _draw_sigmas(axes: Axes, fits: Sequence[ConditionFit]) -> None:
    for k, fit in enumerate(fits):
        sigmas = fit.replicates["sigma"]
        axes.plot(k + np.linspace(-0.1, 0.1, len(sigmas)), sigmas, "o", color=f"C{k}")
    result = fits[0].contents.result
    axes.set_xticks(range(len(fits)), [literal(fit.name) for fit in fits])
    axes.set_ylabel(label("σ of each replicate", result.units.of(1, 0.5 - result.order)))
