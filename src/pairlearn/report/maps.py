"""Draws a `Map` or the `Vectors` of any term. In three dimensions it draws slices."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from pairlearn.model.checks import Floats
from pairlearn.model.terms.views import Around, Map, Quantity, Vectors, usual_range
from pairlearn.model.terms.wording import number
from pairlearn.model.units import Units
from pairlearn.report.around import draw_around
from pairlearn.report.extent import visible_in
from pairlearn.report.panels import (
    Blank,
    Panel,
    banded,
    label_of,
    legend,
    limit_to,
    literal,
    zero_line,
)

_MOST_ARROWS = 16  # along an axis
_FEWEST_ARROWS = 10  # No arrow is longer than if there were so many.
_THIN = 3.0  # A plane that is so much longer than it is wide is stretched to fill its panel.
Spatial = Map | Vectors | Around


class _Slice(NamedTuple):
    """The rows of a table that lie in one plane, or along one line."""

    along: tuple[int, ...]  # the indices of the chart's axes that vary
    rows: pd.DataFrame
    title: str


def spatial_panels(units: Units, chart: Spatial, rows: pd.DataFrame, title: str) -> Iterator[Panel]:
    """The panels of a `chart`, from the `rows` of a term's table for the types in the `title`.

    A panel is marked as blank if its own quantity has a band, and is nowhere clear of zero.
    """
    if isinstance(chart, Vectors):
        yield from _vector_panels(units, chart, rows, title)
    elif isinstance(chart, Map):
        yield from _map_panels(units, chart, rows, title)
    else:
        blank = None if all(visible_in(chart, rows)) else Blank(chart.value.label)
        yield Panel(chart.description, partial(draw_around, units, chart, rows, title), blank)


def _vector_panels(units: Units, chart: Vectors, rows: pd.DataFrame, title: str) -> Iterator[Panel]:
    """Arrows in each plane, and then each component along the axis on which it varies most."""
    dim = len(chart.axes)
    drawn = visible_in(chart, rows)
    for along in combinations(range(dim), 2):
        draw = partial(_arrows, units, chart, _busiest_slice(units, chart, rows, along, title))
        blank = None if any(drawn[axis] for axis in along) else Blank("")
        yield Panel(f"{chart.description}, as arrows", draw, blank)
    lines = [_busiest_slice(units, chart, rows, (axis,), title) for axis in range(dim)]
    for axis, component in enumerate(chart.components):
        line = lines[np.argmax([np.ptp(line.rows[component.column]) for line in lines])]
        if dim > 1:
            component = component._replace(
                label=f"{chart.axes[axis].label} component of {component.label}"
            )
        draw = partial(_component, units, chart, component, line)
        blank = None if drawn[axis] else Blank(component.label)
        yield Panel(f"{chart.description} along a line, with its band", draw, blank)


def _map_panels(units: Units, chart: Map, rows: pd.DataFrame, title: str) -> Iterator[Panel]:
    """A profile, a map, or three slices with one scale of colours; or nothing, for a constant."""
    rows = rows.dropna(subset=chart.value.column)
    if rows[chart.value.column].nunique() < 2:
        return
    if len(chart.axes) == 1:
        yield Panel(chart.description, partial(_profile, units, chart, rows, title))
        return
    pairs = combinations(range(len(chart.axes)), 2)
    planes = [_busiest_slice(units, chart, rows, along, title) for along in pairs]
    values = pd.concat(plane.rows[chart.value.column] for plane in planes)
    for plane in planes:
        draw = partial(_map, units, chart, plane, (values.min(), values.max()))
        yield Panel(chart.description, draw)


def _busiest_slice(
    units: Units, chart: Map | Vectors, rows: pd.DataFrame, along: tuple[int, ...], title: str
) -> _Slice:
    """The line or plane of the grid, `along` these axes, that holds the most data.

    Its place is added to the `title`.
    """
    fixed = [x for axis, x in enumerate(chart.axes) if axis not in along]
    if not fixed:
        return _Slice(along, rows, title)
    names = [x.column for x in fixed]
    # The square root favours a long line over one that holds a single crowded point.
    weight = np.sqrt(rows[chart.weight]).groupby([rows[name] for name in names]).transform("sum")
    place = rows.loc[weight.idxmax(), names]
    where = ", ".join(_coordinate(units, x, place[x.column], rows[x.column]) for x in fixed)
    title = f"{title}, at {where}" if title else f"at {where}"
    return _Slice(along, rows[(rows[names] == place).all(axis=1)], title)


def _coordinate(units: Units, x: Quantity, value: float, seen: pd.Series) -> str:
    """Such as "z = −6405 µm", with enough digits to place the `value` among those `seen`."""
    decimals = 2 - int(np.ceil(np.log10(np.ptp(seen) or abs(value) or 1)))
    digits = number(round(float(value), decimals) + 0.0, 6)  # adding zero turns −0 into 0
    return f"{x.label} = {digits} {literal(units.of(*x.powers))}".strip()


def _component(units: Units, chart: Vectors, component: Quantity, line: _Slice, axes: Axes) -> None:
    """Draw one `component` of a field in its band, along a `line`."""
    x = chart.axes[line.along[0]]
    rows = line.rows.sort_values(x.column)
    value, lower, upper = rows[component.banded].to_numpy().T
    banded(axes, rows[x.column].to_numpy(), value, lower, upper, label="estimate, 95% band")
    low, high = usual_range(value, lower, upper)
    if len(chart.axes) == 1:  # a wall's push must not hide gravity
        usual = 8 * np.median(np.maximum(np.abs(lower), np.abs(upper)))
        low, high = max(low, -usual), min(high, usual)
    limit_to(axes, low, high)
    zero_line(axes)
    axes.set(xlabel=label_of(x, units), ylabel=label_of(component, units), title=line.title)
    legend(axes)


def _profile(units: Units, chart: Map, rows: pd.DataFrame, title: str, axes: Axes) -> None:
    (x,), y = chart.axes, chart.value
    axes.plot(rows[x.column], rows[y.column])
    axes.set(xlabel=label_of(x, units), ylabel=label_of(y, units), title=title)
    axes.set_ylim(bottom=min(rows[y.column].min(), 0))


def _extents(chart: Map | Vectors, plane: _Slice) -> Floats:
    """The length of the `plane` along each of its two axes."""
    return np.ptp(plane.rows[[chart.axes[axis].column for axis in plane.along]].to_numpy(), axis=0)


def _is_thin(chart: Map | Vectors, plane: _Slice) -> bool:
    extents = _extents(chart, plane)
    return bool(0 < _THIN * extents.min() < extents.max())


def _label_plane(units: Units, chart: Map | Vectors, plane: _Slice, axes: Axes) -> None:
    x, y = (chart.axes[axis] for axis in plane.along)
    axes.set(xlabel=label_of(x, units), ylabel=label_of(y, units), title=plane.title)
    if x.powers == y.powers and not _is_thin(chart, plane):
        axes.set_aspect("equal", adjustable="datalim")


def _arrows(units: Units, chart: Vectors, plane: _Slice, axes: Axes) -> None:
    """Draw the two components that lie in the `plane`. Arrows that may be zero are grey."""
    names, rows = [chart.axes[axis].column for axis in plane.along], plane.rows
    extents = _extents(chart, plane)
    if not _is_thin(chart, plane):
        extents = np.full(2, extents.max() or 1.0)
    steps = np.array([np.diff(np.unique(rows[name])).min(initial=extents.max()) for name in names])
    strides = np.ceil(extents / _MOST_ARROWS / steps - 1e-6)
    spacings = strides * steps
    # The arrows are thinned out around the busiest point, so that at least that one stays.
    offsets = rows[names].to_numpy() - rows[names].to_numpy()[rows[chart.weight].argmax()]
    rows = rows[(np.rint(offsets / steps) % strides == 0).all(axis=1)]
    components = [chart.components[axis] for axis in plane.along]
    drift, lower, upper = np.array([rows[component.banded] for component in components]).T
    size = np.linalg.norm(drift, axis=1)
    longest = np.quantile(size, 0.9) or 1.0
    axes.quiver(
        *rows[names].to_numpy().T,
        *(drift / np.maximum(size, longest)[:, None]).T,
        color=np.where((lower * upper > 0).any(axis=1), "C0", "0.7").tolist(),
        scale_units="height",
        scale=max(1.1 * np.max(extents / spacings), _FEWEST_ARROWS),
        pivot="middle",
        width=0.005,
    )
    axes.margins(0.08)
    scale = f"full arrow: {number(longest, 2)} {literal(units.of(*components[0].powers))}".strip()
    title = f"{plane.title}; {scale}" if plane.title else scale
    _label_plane(units, chart, plane._replace(title=title), axes)


def _map(units: Units, chart: Map, plane: _Slice, limits: tuple[float, float], axes: Axes) -> None:
    """Draw the chart's value over the `plane`, in colours that span the `limits`."""
    x, y = (chart.axes[axis] for axis in plane.along)
    grid = plane.rows.pivot(index=y.column, columns=x.column, values=chart.value.column)
    if chart.ticks:
        grid = grid.reindex(columns=chart.ticks[plane.along[0]], index=chart.ticks[plane.along[1]])
    cells = (grid.columns, grid.index, grid.to_numpy())
    mesh = axes.pcolormesh(*cells, shading="nearest", norm=Normalize(*limits), rasterized=True)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, 0.74 * width, height))
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(mesh, cax=bar, label=label_of(chart.value, units))
    _label_plane(units, chart, plane, axes)
