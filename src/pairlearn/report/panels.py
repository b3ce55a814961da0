"""Figures as sheets of equal panels, which the page can also lay out one by one.

Fixed margins cost a fraction of the time of a layout that is solved for. They give way only to a
text that would not fit.
"""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from pairlearn.model.checks import Floats
from pairlearn.model.terms.views import Quantity
from pairlearn.model.units import Units
from pairlearn.report.layout import arrange
from pairlearn.report.saving import pdf_of, rendering
from pairlearn.report.style import WIDTH, house_style

_CELL = WIDTH / 2, 2.7  # inches
_BOX = 0.21, 0.17, 0.75, 0.73  # the axes within a cell: left, bottom, width, height
_DPI = 200
_STYLE = {
    "figure.constrained_layout.use": False,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
}


class Blank(NamedTuple):
    """The quantity of a panel that would show nothing, in words for the page."""

    quantity: str  # empty if the panel only goes with others, which name theirs
    types: str = ""  # such as "on sheep by dog"


class Panel(NamedTuple):
    """One pair of axes: what they show, in words, and the function that draws it."""

    description: str
    draw: Callable[[Axes], object]
    blank: Blank | None = None  # None if there is something to see
    remark: str = ""  # for the caption


def sheet_of(panels: Sequence[Panel], dpi: float | None = None) -> Figure:
    """The panels, two to a row, each with all its texts inside its own cell."""
    rows, columns = _shape(len(panels))
    left, bottom, width, height = _BOX
    with rendering(), house_style(_STYLE):
        figure = Figure((columns * _CELL[0], rows * _CELL[1]), dpi)
        FigureCanvasAgg(figure)  # which measures the texts
        for k, panel in enumerate(panels):
            x, y = k % columns / columns, (rows - 1 - k // columns) / rows
            box = (x + left / columns, y + bottom / rows, width / columns, height / rows)
            axes = figure.add_axes(box)
            panel.draw(axes)
            arrange(axes, Bbox.from_bounds(x, y, 1 / columns, 1 / rows))
    return figure


def _shape(count: int) -> tuple[int, int]:
    return (count + 1) // 2, min(count, 2)


class Picture(NamedTuple):
    """A sheet, and its pixels."""

    panels: Sequence[Panel]
    figure: Figure
    pixels: np.ndarray

    @classmethod
    def of(cls, panels: Sequence[Panel]) -> "Picture":
        figure = sheet_of(panels, _DPI)
        assert isinstance(figure.canvas, FigureCanvasAgg)
        with rendering():
            figure.canvas.draw()
        return cls(panels, figure, np.array(figure.canvas.buffer_rgba()))

    def png(self) -> bytes:
        return _png(self.pixels)

    def pdf(self) -> bytes:
        return pdf_of(self.figure)

    def cells(self) -> Iterator[tuple[str, str]]:
        """Each panel's description, and its PNG in base 64."""
        rows, columns = _shape(len(self.panels))
        strips = np.array_split(self.pixels, rows)
        cells = (cell for strip in strips for cell in np.array_split(strip, columns, axis=1))
        for panel, cell in zip(self.panels, cells, strict=False):
            yield panel.description, base64.b64encode(_png(cell)).decode()


def _png(pixels: np.ndarray) -> bytes:
    file = io.BytesIO()
    imsave(file, pixels.copy(), format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return file.getvalue()


def literal(name: str) -> str:
    """A name from the user, short, and safe from being read as mathematics."""
    return "".join(c if c.isprintable() else "?" for c in name[:30]).replace("$", r"\$")


def label(quantity: str, unit: str) -> str:
    return f"{quantity} ({literal(unit)})" if unit else quantity


def label_of(quantity: Quantity, units: Units) -> str:
    return label(quantity.label, units.of(*quantity.powers))


def banded(
    axes: Axes, x: Floats, value: Floats, lower: Floats, upper: Floats, **style: Any
) -> None:
    """A curve in its band. Both break at NaN, and a point between two breaks gets a mark."""
    missing = np.pad(np.isnan(value), 1, constant_values=True)
    alone = missing[:-2] & ~missing[1:-1] & missing[2:]
    (line,) = axes.plot(x, value, **style)
    axes.fill_between(x, lower, upper, color=line.get_color(), alpha=0.25, lw=0)
    if alone.any():
        axes.plot(x[alone], value[alone], ".", color=line.get_color())


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color="0.4", linewidth=0.5, zorder=1)


def limit_to(axes: Axes, low: float, high: float) -> None:
    if high > low:
        axes.set_ylim(low - 0.12 * (high - low), high + 0.12 * (high - low))


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic `axis` at a few round numbers, and not at its minor ticks."""
    low, high = axis.get_view_interval()
    if high < 300 * low:
        multiples = (1, 2, 5) if high > 5 * low else range(1, 10)
        axis.set_major_locator(LogLocator(subs=tuple(multiples)))
    if high < 300 * low or 1e-4 < low < high < 1e5:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    axis.set_minor_formatter(NullFormatter())


def legend(axes: Axes) -> None:
    """A legend, if anything is named, on a pale ground that keeps it legible over a band."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            handlelength=1.6,
            labelspacing=0.3,
            borderaxespad=0.3,
            frameon=True,
            edgecolor="none",
            framealpha=0.7,
        )
