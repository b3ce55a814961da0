"""Figures of a user's fit."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pairlearn.inference.result import Comparison, Result
from pairlearn.report.style import GREY, Paths, drawing, legend_below
from pairlearn.report.tables import table_of

Curve = Any  # the columns of the table for one pair of types


def curves_of(estimate: Result) -> list[Curve]:
    table = table_of(estimate, "pair")
    table = table if "on" in table else table.assign(on="all", by="all")
    widths = np.diff(estimate.pair.edges)
    table["width"] = widths[estimate.pair.edges.searchsorted(table["r"]) - 1]
    return [
        SimpleNamespace(**{**{name: rows[name].to_numpy() for name in rows}, "on": on, "by": by})
        for (on, by), rows in table.groupby(["on", "by"], sort=False)
    ]


def plot_estimate(estimate: Result, paths: Paths) -> Figure:
    """The force and the potential over the histogram of distances, in a row for each type moved."""
    curves, typed = curves_of(estimate), len(estimate.types) > 1
    moved = list(dict.fromkeys(curve.on for curve in curves))
    colours = {name: f"C{k}" for k, name in enumerate(sorted({curve.by for curve in curves}))}
    with drawing(paths, 0.4 + 2.6 * len(moved)) as figure:
        grid = figure.subplots(len(moved), 2, squeeze=False, sharex=True)
        for (force, potential), on in zip(grid, moved, strict=True):
            own = [curve for curve in curves if curve.on == on]
            for curve in own:
                label = f"by {_literal(curve.by)}" if typed else "estimate"
                _force(force, curve, colours[curve.by], label)
                potential.plot(curve.r, curve.potential, color=colours[curve.by])
            _limit_to_the_data(force, own)
            force.set_ylabel("drift towards a neighbour")
            # A potential far below kT is nothing, and must not be magnified into something.
            low, high = potential.get_ylim()
            potential.set_ylim(min(low, -0.5), max(high, 0.5))
            potential.set_ylabel("potential ($kT$)")
            for axes in (force, potential):
                behind = _histogram_behind(axes, own)
                axes.set_title(f"on {_literal(on)}" if typed else "")
        for axes in grid[-1]:
            axes.set_xlabel("distance $r$")
        legend_below(figure, *grid[:, 0], behind)
    return figure


def _force(axes: Axes, curve: Curve, colour: str, label: str) -> None:
    axes.plot(curve.r, curve.drift, color=colour, label=label)
    axes.fill_between(
        curve.r, curve.lower, curve.upper, color=colour, alpha=0.25, lw=0, label="95% band"
    )


def _histogram_behind(axes: Axes, curves: list[Curve]) -> Axes:
    behind = axes.twinx()
    for curve in curves:
        density = curve.pairs / curve.width
        behind.fill_between(
            curve.r, density, step="mid", color=GREY, alpha=0.6, lw=0, label="distances seen"
        )
    behind.set_ylim(bottom=0)
    behind.set_axis_off()
    axes.axhline(0, color="0.4", linewidth=0.5)
    axes.set_zorder(behind.get_zorder() + 1)
    axes.patch.set_visible(False)
    return behind


def _limit_to_the_data(axes: Axes, curves: list[Curve]) -> None:
    """A band that flares where pairs are few must not flatten the rest."""
    ends = np.concatenate([(curve.lower, curve.upper) for curve in curves], axis=1)
    drift = np.concatenate([curve.drift for curve in curves])
    low = min(drift.min(), np.quantile(ends[0], 0.05), 0)
    high = max(drift.max(), np.quantile(ends[1], 0.95), 0)
    if high > low:
        axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))


def _literal(name: str) -> str:
    """A name from the user's file, short, and safe from being read as mathematics."""
    return "".join(c if c.isprintable() else "?" for c in name[:30]).replace("$", r"\$")


def plot_pair_distances(check: Comparison, paths: Paths) -> None:
    with drawing(paths, 2.6) as figure:
        axes = figure.subplots()
        axes.stairs(check.data, check.edges, fill=True, color=GREY, label="data")
        axes.stairs(
            check.model, check.edges, color="C0", linewidth=1.2, label="fitted model, simulated"
        )
        axes.set(
            xlabel="distance $r$",
            ylabel="neighbours for each unit of $r$",
            xlim=(0, check.edges[-1]),
        )
        legend_below(figure, axes)
