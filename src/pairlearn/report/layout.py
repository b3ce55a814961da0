"""Keeps the texts of a finished panel apart from one another, and inside the panel's cell.

What a panel says depends on the data: the digits of its ticks, its units, and the names of types.
So each text is measured after the panel is drawn. The figure must have an Agg canvas.
"""

import textwrap
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import Bbox

_LONGEST_ACROSS, _LONGEST_UPRIGHT = 2.6, 2.2  # inches, of one line of a title or a label
_TICK_GAPS = {"x": 0.07, "y": 0.01}  # inches between two tick labels, at least
_MARGIN = 0.02  # inches between a text and the edge of its cell
_ROUNDS = 3  # Smaller axes may get other ticks, which need other margins.


def arrange(axes: Axes, cell: Bbox) -> None:
    """Fit the `axes` with all their texts into the `cell`, which is in fractions of the figure."""
    wrap_labels(axes)
    for _ in range(_ROUNDS):
        thin_ticks(axes)
        if not _shrink_into(axes, cell):
            break
    _drop_crowded_notes(axes)


def wrap_labels(axes: Axes) -> None:
    """Break a long title or label of the `axes`, or of their colour bar, into lines."""
    for own in (axes, *axes.child_axes):
        assert isinstance(own, Axes)
        _wrap(own.title, _LONGEST_ACROSS * axes.figure.dpi)
        _wrap(own.xaxis.label, _LONGEST_ACROSS * axes.figure.dpi)
        _wrap(own.yaxis.label, _LONGEST_UPRIGHT * axes.figure.dpi)


def _wrap(text: Text, longest: float) -> None:
    """Break the `text` into lines that are at most `longest` pixels long."""
    words = text.get_text()
    width = len(words)
    while width > 1 and (length := max(text.get_window_extent().size)) > longest:
        width = min(int(width * longest / length), width - 1)
        text.set_text(textwrap.fill(words, max(width, 1), break_long_words=False))


def thin_ticks(axes: Axes) -> None:
    """Take fewer ticks until their labels are apart. Ticks that name things are turned instead."""
    axes.apply_aspect()
    for axis, name in ((axes.xaxis, "x"), (axes.yaxis, "y")):
        if name == "x" and isinstance(axis.get_major_locator(), FixedLocator):
            if _are_crowded(axis, name):
                axes.tick_params("x", labelrotation=90)
            continue
        bins = len(_ticks_in_view(axis))
        while bins > 1 and _are_crowded(axis, name):
            bins -= 1
            locator = axis.get_major_locator()
            if isinstance(locator, MaxNLocator):
                locator.set_params(nbins=bins)
            else:
                axis.set_major_locator(FixedLocator(_every_second(_ticks_in_view(axis))))


def _ticks_in_view(axis: Axis) -> list[float]:
    low, high = sorted(axis.get_view_interval())
    return [tick for tick in axis.get_majorticklocs() if low <= tick <= high]


def _every_second(ticks: list[float]) -> list[float]:
    """Half of the `ticks`, with zero if they have it."""
    first = ticks.index(0) % 2 if 0 in ticks else 0
    return ticks[first::2]


def _are_crowded(axis: Axis, name: str) -> bool:
    """Whether any two tick labels of the `axis`, which is "x" or "y", are too close."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)  # a tick at the very end is drawn too
    along = "xy".index(name)
    spans = sorted(
        tuple(label.get_window_extent().get_points()[:, along])
        for label in axis.get_majorticklabels()
        if label.get_text() and low - slack <= label.get_position()[along] <= high + slack
    )
    gap = _TICK_GAPS[name] * axis.figure.dpi
    return any(start - end < gap for (_, end), (start, _) in pairwise(spans))


def _shrink_into(axes: Axes, cell: Bbox) -> bool:
    """Move in each side of the `axes` whose texts leave the `cell`. Return whether any moved."""
    figure = axes.figure
    taken = axes.get_tightbbox(bbox_extra_artists=axes.child_axes)
    assert taken is not None
    room = cell.transformed(figure.transSubfigure).padded(-_MARGIN * figure.dpi)
    low, high = room.get_points() - taken.get_points()
    excess = np.array([np.maximum(low, 0), np.minimum(high, 0)])
    if np.abs(excess).max() < 1:
        return False
    # Axes of a fixed shape may fill only a part of their place, so that is what is shrunk.
    axes.set_position(Bbox(axes.get_position().get_points() + excess / figure.bbox.size))
    return True


def _drop_crowded_notes(axes: Axes) -> None:
    """Remove each note that leaves the `axes`, or meets the legend or an earlier note."""
    if not axes.texts:
        return
    legend = axes.get_legend()
    taken = [legend.get_window_extent()] if legend else []
    for note in list(axes.texts):
        box = note.get_window_extent()
        is_inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
        if is_inside and not box.count_overlaps(taken):
            taken.append(box.padded(_MARGIN * axes.figure.dpi))
        else:
            note.remove()
