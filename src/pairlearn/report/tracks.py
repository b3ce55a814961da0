"""Tracks as lines, at a cost that does not grow with the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames

MOST_TRACKS = 500
MOST_POINTS = 100_000
LONGEST = 5000  # points of one track
ROWS_SEARCHED = 1_000_000  # for the starts of tracks
COLOURS = 6


def draw_tracks(axes: Axes, frames: Frames) -> str:
    """Draw the tracks, or a sample of them, and return a few words on what is shown.

    Data on a line are drawn against time, and data in space are seen along z. Colours tell
    types apart, or tracks if there is one type. A line breaks where it crosses a periodic face.
    """
    paths, whole = _paths(frames)
    lines = [_line(frames, rows) for rows in paths]
    kinds = np.array([frames.kind[rows[0]] for rows in paths])
    typed = frames.kind[:ROWS_SEARCHED].any()
    colours = [f"C{k}" for k in (kinds if typed else np.arange(len(paths)) % COLOURS)]
    width = 0.8 if sum(map(len, paths)) < 5000 else 0.4
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width, rasterized=True))
    if frames.dim == 1:
        axes.set(xlabel="time", ylabel="$x$")
    else:
        ends = np.array([line[-1] for line in lines])
        axes.scatter(ends[:, 0], ends[:, 1], s=8 * width, c=colours, linewidths=0, zorder=3)
        axes.set(xlabel="$x$", ylabel="$y$")
        axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    return _with_view("all tracks" if whole else "a sample of the tracks", frames)


def draw_frame(axes: Axes, frames: Frames) -> str:
    """The fullest frame as points, or a slab or a corner of it, and a few words on which."""
    k = int(np.argmax(frames.sizes))
    rows = slice(*frames.start[k : k + 2])
    x, kind = frames.positions[rows], frames.kind[rows]
    shown, kept = "one frame", np.ones(len(x), bool)
    if frames.dim > 2 and len(x) > MOST_TRACKS:
        depth = np.abs(x[:, 2] - np.median(x[:, 2]))
        shown, kept = "a slab of one frame", depth < np.quantile(depth, len(x) ** (-1 / 3))
    if kept.sum() > LONGEST:
        out = np.abs(x[:, :2] - np.median(x[:, :2], axis=0)).max(axis=1)
        shown, kept = "a part of one frame", kept & (out < np.sort(out[kept])[LONGEST])
    height = x[kept, 1] if frames.dim > 1 else kind[kept]
    colours = np.array([f"C{k}" for k in range(COLOURS)])[kind[kept]]
    axes.scatter(x[kept, 0], height, min(3000 / kept.sum(), 14), colours, linewidths=0)
    axes.set_xlabel("$x$")
    if frames.dim > 1:
        axes.set_ylabel("$y$")
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.set_yticks([])
    return _with_view(shown, frames)


def _with_view(shown: str, frames: Frames) -> str:
    """The words on what is `shown`, and for data in space the direction of the view."""
    return f"{shown}, seen along z" if frames.dim > 2 else shown


def _paths(frames: Frames) -> tuple[list[Integers], bool]:
    """The rows of each unbroken piece of track that is drawn, and whether nothing is left out."""
    successor = frames.successor[:ROWS_SEARCHED]
    first = np.ones(len(successor), bool)
    first[successor[(successor >= 0) & (successor < len(first))]] = False
    starts = np.flatnonzero(first)
    count = min(len(starts), MOST_TRACKS)
    rows = starts[np.linspace(0, len(starts) - 1, count).astype(int)]
    walked, points = list[Integers](), 0
    while (rows >= 0).any() and len(walked) < LONGEST and points < MOST_POINTS:
        walked.append(rows)
        points += int((rows >= 0).sum())
        rows = np.where(rows >= 0, frames.successor[rows], -1)
    return [path[path >= 0] for path in np.array(walked).T], points == len(frames.successor)


def _line(frames: Frames, rows: Integers) -> Floats:
    """The points of one path, with NaN to lift the pen."""
    frame = np.searchsorted(frames.start, rows, side="right") - 1
    positions, box = frames.positions[rows], frames.box[frame[1:]]
    wraps = ((box > 0) & (np.abs(np.diff(positions, axis=0)) > box / 2)).any(axis=1)
    if frames.dim == 1:
        time = frames.step[: frame[0]].sum() + np.append(0, np.cumsum(frames.step[frame[:-1]]))
        positions = np.column_stack([time, positions])
    return np.insert(positions[:, :2], np.flatnonzero(wraps) + 1, np.nan, axis=0)
