"""Panels of an external field: its drift, its potential, and the diffusion where that varies."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pairlearn.inference.result import Result
from pairlearn.model.terms.field import Field
from pairlearn.report.contents import Contents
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

_MOST_ARROWS = 16  # along an axis


def field_panels(contents: Contents) -> Iterator[Panel]:
    result = contents.result
    scalars = {"potential": "potential (kT)"}
    scalars["diffusion"] = label("diffusion coefficient", result.units.of(2, 1 - 2 * result.order))
    for on, rows in contents.by_type("field"):
        title = f"on {literal(result.types[on])}" if len(result.types) > 1 else ""
        plane, where = rows, title
        if result.dim > 2:
            z = rows.groupby("z")["rows"].sum().idxmax()
            plane, where = rows[rows["z"] == z], f"{title} at z = {z:.2g}".strip()
        if result.dim > 1:
            yield Panel("The field, as arrows", partial(_arrows, result, plane, where))
        yield Panel("The field along a line, with its band", partial(_lines, result, rows, title))
        for column, name in scalars.items():
            if rows[column].nunique() > 1:
                draw = _profile if result.dim == 1 else _map
                yield Panel(
                    f"The field's {column}", partial(draw, result, plane, where, column, name)
                )


def _quantity(result: Result) -> str:
    return label(
        "drift" if result.order == 1 else "acceleration", result.units.of(1, -result.order)
    )


def _lines(result: Result, rows: pd.DataFrame, title: str, axes: Axes) -> None:
    """Each component along the axis on which it varies most, through the busiest line."""
    names, shown = list("xyz"[: result.dim]), []
    for name in names:
        lines = {along: _busiest_line(rows, names, along) for along in names}
        along = max(names, key=lambda along: np.ptp(lines[along][f"drift_{name}"]))
        curves = lines[along][[f"{kind}_{name}" for kind in ("drift", "lower", "upper")]].to_numpy()
        key = f"{name} component, along {along}" if result.dim > 1 else "estimate, 95% band"
        banded(axes, lines[along][along].to_numpy(), *curves.T, label=key)
        shown.append(curves)
    low, high = usual_range(*np.concatenate(shown).T)
    if result.dim == 1:  # a wall's push must not hide gravity
        usual = 8 * np.median(np.abs(shown[0][:, 1:]).max(axis=1))
        low, high = max(low, -usual), min(high, usual)
    limit_to(axes, low, high)
    zero_line(axes)
    axes.set(xlabel=label("position", result.units.of(1)), ylabel=_quantity(result), title=title)
    legend(axes)


def _busiest_line(rows: pd.DataFrame, names: list[str], along: str) -> pd.DataFrame:
    if not (others := [name for name in names if name != along]):
        return rows
    # The square root favours a long line over one that holds a single crowded point.
    weight = np.sqrt(rows["rows"]).groupby([rows[name] for name in others]).transform("sum")
    return rows[(rows[others] == rows.loc[weight.idxmax(), others]).all(axis=1)].sort_values(along)


def _profile(
    result: Result, rows: pd.DataFrame, title: str, column: str, name: str, axes: Axes
) -> None:
    axes.plot(rows["x"], rows[column])
    axes.set(xlabel=label("position", result.units.of(1)), ylabel=name, title=title)
    axes.set_ylim(bottom=0)


def _plane(result: Result, title: str, axes: Axes) -> None:
    unit = result.units.of(1)
    axes.set(xlabel=label("x", unit), ylabel=label("y", unit), title=title)
    axes.set_aspect("equal", adjustable="datalim")


def _arrows(result: Result, rows: pd.DataFrame, title: str, axes: Axes) -> None:
    extent = max(np.ptp(rows["x"]), np.ptp(rows["y"])) or 1.0
    for name in "xy":
        ticks = np.unique(rows[name])
        rows = rows[rows[name].isin(ticks[:: -(-len(ticks) // _MOST_ARROWS)])]
    drift = rows[["drift_x", "drift_y"]].to_numpy()
    lower, upper = (rows[[f"{end}_x", f"{end}_y"]].to_numpy() for end in ("lower", "upper"))
    size = np.linalg.norm(drift, axis=1)
    longest = (np.quantile(size, 0.9) if len(size) else 0) or 1.0
    axes.quiver(
        rows["x"],
        rows["y"],
        *(drift / np.maximum(size, longest)[:, None]).T * extent / _MOST_ARROWS,
        color=np.where((lower * upper > 0).any(axis=1), "C0", "0.7").tolist(),
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="middle",
        width=0.005,
    )
    unit = literal(result.units.of(1, -result.order))
    full = f"longest ≥ {float(f'{longest:.2g}'):g} {unit}".strip()
    _plane(result, "; ".join(filter(None, (title, full))), axes)


def _map(
    result: Result, rows: pd.DataFrame, title: str, column: str, name: str, axes: Axes
) -> None:
    term = result.parts["field"].term
    assert isinstance(term, Field)
    x, y = (np.unique(ticks) for ticks in term.shown.points().T[:2])
    grid = rows.pivot(index="y", columns="x", values=column).reindex(index=y, columns=x)
    mesh = axes.pcolormesh(grid.columns, grid.index, grid.to_numpy(), shading="nearest")
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, 0.74 * width, height))
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=name)
    _plane(result, title, axes)
