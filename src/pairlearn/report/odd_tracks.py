"""Each track's noise and its strength of response, drawn so that the odd ones stand out."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pairlearn.inference.result import Result
from pairlearn.report.panels import label, legend, literal, plain_log_ticks
from pairlearn.report.tables import track_table

_NAMED = 5
_MOST_STRENGTHS = 200  # more bands would run together
_ODD = 2.0  # half-widths of its band, by which a track misses its type's σ


def draw_noise(result: Result, axes: Axes) -> None:
    table = track_table(result).dropna(subset="sigma")
    dots: dict[str, Any] = {"s": 14 if len(table) < 300 else 4, "linewidths": 0, "rasterized": True}
    for k, name in enumerate(result.types):
        own = table[table["type"] == name]
        key = f"type {literal(name)}" if len(result.types) > 1 else "a track"
        axes.scatter(own["steps"], own["sigma"], c=f"C{k}", alpha=0.7, label=key, **dots)
        axes.axhline(result.sigma_by_type[name], color=f"C{k}", linewidth=0.7)
    for column, marker, key in (("bad_steps", "o", "has bad steps"), ("stuck", "s", "sticks")):
        if len(own := table[table[column] > 0]):
            ring: dict[str, Any] = {"facecolors": "none", "edgecolors": "0.2", "linewidths": 0.4}
            axes.scatter(
                own["steps"], own["sigma"], 3 * dots["s"], marker=marker, label=key, **ring
            )
    miss = (table["sigma"] - table["type"].map(result.sigma_by_type)).abs()
    odd = miss / np.maximum((table["upper"] - table["lower"]) / 2, 1e-300)
    # The oddest come first, because a name that would overlap an earlier name is dropped.
    for row in table.loc[odd[odd > _ODD].nlargest(_NAMED).index].itertuples():
        name = literal(str(row.id))
        if result.trajectories > 1:
            name = f"{literal(str(row.trajectory))}: {name}"
        where: dict[str, Any] = {"xytext": (5, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(name, (row.steps, row.sigma), fontsize="x-small", **where)
    unit = result.units.of(1, 0.5 - result.order)
    axes.set(xscale="log", xlabel="steps in the track", ylabel=label("σ", unit))
    axes.set_xlim(table["steps"].min() / 2, 3 * table["steps"].max())
    axes.set_ylim(0, 1.35 * max(table["sigma"].max(), 1e-300))
    plain_log_ticks(axes.xaxis)
    legend(axes)


def draw_strengths(result: Result, axes: Axes) -> None:
    """The longest tracks' strengths with their bands, type by type and in rising order."""
    table = track_table(result).dropna(subset="strength")
    shown = table.nlargest(_MOST_STRENGTHS, "steps").sort_values(["type", "strength"])
    shown = shown.assign(rank=np.arange(len(shown)) + 1)
    for k, name in enumerate(result.types):
        own = shown[shown["type"] == name]
        key = f"type {literal(name)}" if len(result.types) > 1 else "a track"
        band = own["rank"], own["strength_lower"], own["strength_upper"]
        axes.vlines(*band, color=f"C{k}", alpha=0.35, linewidth=0.8)
        axes.plot(own["rank"], own["strength"], ".", color=f"C{k}", markersize=3, label=key)
    axes.axhline(1, color="0.3", linewidth=0.7)
    which = "tracks" if len(shown) == len(table) else f"the {len(shown)} longest tracks"
    axes.set(xlabel=f"{which}, by strength", ylabel="strength of response")
    low, high = shown["strength_lower"].quantile(0.05), shown["strength_upper"].quantile(0.95)
    axes.set_ylim(min(low, 0) - 0.1 * (high - low), max(high, 1.5) + 0.3 * (high - low))
    legend(axes)
