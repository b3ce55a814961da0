"""Panels of the terms that are curves: the pair force and its potential, alignment, propulsion."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pairlearn.inference.result import Result
from pairlearn.model.checks import Floats
from pairlearn.model.terms.radial import Radial
from pairlearn.report.contents import Contents, rows_of
from pairlearn.report.panels import (
    Panel,
    banded,
    label,
    legend,
    limit_to,
    literal,
    usual_range,
    zero_line,
)
from pairlearn.report.style import GREY

_CORE = 4  # a core is drawn to so many times the depth of the well
_POTENTIAL = "potential", "potential_lower", "potential_upper"


def pair_panels(contents: Contents) -> Iterator[Panel]:
    for on, rows in contents.by_type("pair"):
        yield Panel("The pair force against distance", partial(_force, contents, on, rows))
        if rows["potential"].notna().any():
            yield Panel("The pair potential", partial(_potential, contents.result, on, rows))


def alignment_panels(contents: Contents) -> Iterator[Panel]:
    for on, rows in contents.by_type("alignment"):
        yield Panel("Alignment against distance", partial(_alignment, contents.result, on, rows))


def propulsion_panels(contents: Contents) -> Iterator[Panel]:
    yield Panel("Propulsion against speed", partial(_propulsion, contents))


def _force(contents: Contents, on: int, rows: pd.DataFrame, axes: Axes) -> None:
    result, columns = contents.result, ("drift", "lower", "upper")
    believed = _against_distance(axes, result, "pair", on, rows, columns)
    for by, own in rows_of(result, rows, "by"):
        if (best := contents.best_law(on, by)) and best.law.parameters:
            r = np.geomspace(own["r"].min(), own["r"].max(), 300)
            r = r[result.trusted(r)]
            axes.plot(r, best(r), "k--", linewidth=0.8, label=f"law: {literal(best.law.name)}")
    value, lower, upper = (believed[name].to_numpy() for name in columns)
    low, high = usual_range(value, lower, upper)
    sure = np.abs(value[upper - lower < 0.2 * np.abs(value)])
    if len(sure) and np.median(sure) < sure.max() / 30 and _is_wide(rows):
        # Gravity, for one, is known over several decades.
        least = 10 ** np.floor(np.log10(sure.min()))
        axes.set_yscale("symlog", linthresh=least)
        axes.set_ylim(min(2 * low, -least / 2), max(2 * high, least / 2))
    else:
        well = value[lower > 0].max(initial=0)
        limit_to(axes, max(low, -_CORE * high) if well > -low / 300 else low, high)
    what = "drift towards a neighbour" if result.order == 1 else "pull of a neighbour"
    axes.set_ylabel(label(what, result.units.of(1, -result.order)))
    legend(axes)


def _potential(result: Result, on: int, rows: pd.DataFrame, axes: Axes) -> None:
    believed = _against_distance(axes, result, "pair", on, rows, _POTENTIAL)
    value, lower, upper = (believed[name].to_numpy() for name in _POTENTIAL)
    low, high = usual_range(value, lower, upper)
    well = -value[upper < 0].min(initial=0)
    # A potential far below kT is nothing, and must not be magnified into something.
    limit_to(
        axes, min(low, -0.5), max(min(high, max(_CORE * well, 2)) if well > 0.1 else high, 0.5)
    )
    axes.set_ylabel("potential (kT)")
    if len(result.types) > 1:
        legend(axes)


def _alignment(result: Result, on: int, rows: pd.DataFrame, axes: Axes) -> None:
    columns = "rate", "lower", "upper"
    believed = _against_distance(axes, result, "alignment", on, rows, columns)
    limit_to(axes, *usual_range(*(believed[name].to_numpy() for name in columns)))
    axes.set_ylabel(label("rate of alignment", result.units.of(0, -1)))
    legend(axes)


def _propulsion(contents: Contents, axes: Axes) -> None:
    result, columns = contents.result, ("acceleration", "lower", "upper")
    for on, rows in contents.by_type("propulsion"):
        name = literal(f"of {result.types[on]}") if len(result.types) > 1 else None
        curves = (rows[column].to_numpy() for column in ("speed", *columns))
        banded(axes, *curves, color=f"C{on}", label=name)
    limit_to(axes, *usual_range(*(contents.tables["propulsion"][k].to_numpy() for k in columns)))
    zero_line(axes)
    axes.set_xlabel(label("speed", result.units.of(1, -1)))
    axes.set_ylabel(label("forward acceleration", result.units.of(1, -2)))
    legend(axes)


def _is_wide(rows: pd.DataFrame) -> bool:
    """Whether the distances span decades, and do not merely begin near zero."""
    r = np.unique(rows["r"])
    return bool(r[-1] > 30 * r[0] and r[1] < 1.15 * r[0] and r[-1] - r[-2] > r[0])


def _against_distance(
    axes: Axes, result: Result, name: str, on: int, rows: pd.DataFrame, columns: tuple[str, ...]
) -> pd.DataFrame:
    """Draw a curve for each type of neighbour, and return the rows that are to be believed."""
    term, typed = result.parts[name].term, len(result.types) > 1
    assert isinstance(term, Radial)
    middles, pairs = (term.edges[1:] + term.edges[:-1]) / 2, np.zeros(term.intervals)
    for by, own in rows_of(result, rows, "by"):
        place, curves = term.edges.searchsorted(own["r"]) - 1, np.full((3, len(middles)), np.nan)
        curves[:, place] = own[list(columns)].to_numpy().T
        pairs[place] += own["pairs"].to_numpy()
        key = f"by {literal(result.types[by])}" if typed else "estimate, 95% band"
        banded(axes, middles, *curves, color=f"C{by}", label=key)
    wide = _is_wide(rows)
    _histogram(axes, term.edges, pairs / np.diff(np.log(term.edges) if wide else term.edges))
    for k, (low, high) in enumerate(result.distrusted):
        warning = None if k else "not to be believed"
        axes.axvspan(low, high, fc="none", ec="#e8a87c", hatch="////", lw=0, label=warning)
    zero_line(axes)
    if wide:
        axes.set_xscale("log")
    axes.set_xlim(term.edges[0] if wide else 0, term.cutoff)
    axes.set_xlabel(label("distance", result.units.of(1)))
    axes.set_title(f"on {literal(result.types[on])}" if typed else "")
    trusted = result.trusted(rows["r"].to_numpy())
    return rows[trusted] if trusted.any() else rows


def _histogram(axes: Axes, edges: Floats, density: Floats) -> None:
    """The distances seen, along the foot of the panel."""
    heights = np.append(density, 0) * 0.22 / density.max()
    place = axes.get_xaxis_transform()
    axes.fill_between(edges, heights, step="post", color=GREY, lw=0, zorder=0, transform=place)
