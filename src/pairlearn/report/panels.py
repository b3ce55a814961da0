"""Figures as sheets of equal panels, which the page can also lay out one by one.

Fixed margins cost a fraction of the time of a layout that is solved for.
"""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from pairlearn.model.checks import Floats
from pairlearn.model.terms.views import Quantity
from pairlearn.model.units import Units
from pairlearn.report.style import WIDTH, house_style

_CELL = WIDTH / 2, 2.7  # inches
_BOX = 0.21, 0.17, 0.75, 0.73  # the axes within a cell: left, bottom, width, height
_DPI = 200
_STYLE = {
    "figure.constrained_layout.use": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
}


class Panel(NamedTuple):
    description: str
    draw: Callable[[Axes], object]


def sheet_of(panels: Sequence[Panel]) -> Figure:
    """The panels, two to a row."""
    rows, columns = _shape(len(panels))
    left, bottom, width, height = _BOX
    with house_style(_STYLE):
        figure = Figure((columns * _CELL[0], rows * _CELL[1]))
        for k, panel in enumerate(panels):
            x, y = (k % columns + left) / columns, (rows - 1 - k // columns + bottom) / rows
            panel.draw(figure.add_axes((x, y, width / columns, height / rows)))
    return figure


def _shape(count: int) -> tuple[int, int]:
    return (count + 1) // 2, min(count, 2)


class Picture(NamedTuple):
    """A sheet, as pixels."""

    panels: Sequence[Panel]
    pixels: np.ndarray

    @classmethod
    def of(cls, panels: Sequence[Panel]) -> "Picture":
        canvas = FigureCanvasAgg(sheet_of(panels))
        canvas.figure.set_dpi(_DPI)
        with house_style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a type's name may be in any script
            canvas.draw()
        return cls(panels, np.array(canvas.buffer_rgba()))

    def png(self) -> bytes:
        return _png(self.pixels)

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


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(handlelength=1.6, labelspacing=0.3, borderaxespad=0.3)
