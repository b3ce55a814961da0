"""A look at the data before any fit: what was read, in words and in one figure."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.trajectories import Trajectories, columns_of
from pairlearn.outputs.guard import guarded
from pairlearn.outputs.kinds import INSPECTION
from pairlearn.report.style import drawing
from pairlearn.report.tracks import draw_frame, draw_tracks


def inspect(data: Trajectories, path: Path) -> list[str]:
    """Draw the data in a PNG, PDF or SVG file, and return the lines that describe them."""
    frames = data.frames
    steps = np.linalg.norm(frames.increments()[frames.successor >= 0], axis=1)
    with guarded(INSPECTION, path) as scratch:
        _plot(data, frames, steps, scratch)
    return [
        *data.notes,
        *_columns(data),
        *_summary(data, frames, steps),
        f"Drew {'the tracks' if len(steps) else 'a frame'} in {path}.",
    ]


def _columns(data: Trajectories) -> list[str]:
    """A line for every column, with its role. Files that were read alike are listed once."""
    files: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for file, columns in columns_of(data).items():
        files.setdefault(tuple(columns), []).append(file)
    lines = []
    for columns, (first, *others) in files.items():
        which = first + (f" and {len(others)} more" if others else "")
        lines.append(f"The columns of {which}, counted from 0:")
        width = min(max(len(name) for name, _ in columns), 40)
        lines += [f"{at:4}  {name:{width}}  {role}" for at, (name, role) in enumerate(columns)]
    return lines


def _summary(data: Trajectories, frames: Frames, steps: Floats) -> list[str]:
    unit = f" {data.length_unit}" if data.length_unit else ""
    lows, highs = frames.positions.min(axis=0), frames.positions.max(axis=0)
    spans = (f"{x} from {a:.5g} to {b:.5g}" for x, a, b in zip("xyz", lows, highs, strict=False))
    seen = (
        _counted(data.n_tracks, "track", "tracks")
        if len(steps)
        else f"{len(frames.kind)} positions"
    )
    fewest, most = frames.sizes.min(), frames.sizes.max()
    return [
        f"{seen} in {_counted(frames.n_frames, 'frame', 'frames')} of "
        f"{_counted(data.n_trajectories, 'trajectory', 'trajectories')}, in {frames.dim}-D.",
        f"Particles in a frame: {most if fewest == most else f'{fewest} to {most}'}.",
        f"Positions: {', '.join(spans)}{unit}.",
        f"Steps: {len(steps)}, with a median of {np.median(steps):.3g}{unit}; "
        f"the longest is {steps.max():.3g}{unit}."
        if len(steps)
        else "No position is linked to another.",
    ]


def _counted(count: int, one: str, several: str) -> str:
    return f"{count} {one if count == 1 else several}"


def _plot(data: Trajectories, frames: Frames, steps: Floats, path: Path) -> None:
    length = f" ({data.length_unit})" if data.length_unit else ""
    time = f" ({data.time_unit})" if data.time_unit else ""
    with drawing([path], 4.2) as figure:
        panels = figure.subplot_mosaic("TS;TN", width_ratios=(2, 1))
        tracks = panels["T"]
        shown = (draw_tracks if len(steps) else draw_frame)(tracks, frames)
        if data.n_trajectories > 1 and frames.dim > 1 and len(steps):
            shown += f", from {data.n_trajectories} trajectories overlaid"
        tracks.set(
            title=shown,
            xlabel=tracks.get_xlabel() + (time if frames.dim == 1 and len(steps) else length),
            ylabel=tracks.get_ylabel() + length,
        )
        if len(data.type_names) > 1:
            keys = [Line2D([], [], color=f"C{k}") for k in range(len(data.type_names))]
            names = [name[:30].replace("$", r"\$") for name in data.type_names]
            figure.legend(keys, names, loc="outside lower center", ncols=len(names))
        _step_lengths(panels["S"], steps[steps > 0], length)
        _crowd(panels["N"], frames)


def _step_lengths(axes: Axes, steps: Floats, unit: str) -> None:
    """On logarithmic axes, where a few wrong links stand apart from the rest."""
    axes.set(xlabel="length of a step" + unit, ylabel="steps")
    axes.set_visible(len(steps) > 0)
    if len(steps):
        edges = np.geomspace(np.quantile(steps, 0.001) / 3, steps.max() * 3, 50)
        counts = np.histogram(steps, edges)[0]
        axes.stairs(counts, edges, fill=True)
        axes.set(xscale="log", yscale="log", ylim=(0.6, max(12, 1.5 * counts.max())))


def _crowd(axes: Axes, frames: Frames) -> None:
    some = np.unique(np.linspace(0, frames.n_frames - 1, 2000).astype(int))
    axes.plot(some, frames.sizes[some], drawstyle="steps-mid", linewidth=0.8)
    axes.set(xlabel="frame", ylabel="particles", ylim=(0, 1.1 * frames.sizes.max()))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
