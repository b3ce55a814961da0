"""What the axes of an array of positions are, and whether the data agree."""

import re
from itertools import permutations

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.arrays.stored import Stored
from pairlearn.readers.shared.options import Options, plain
from pairlearn.readers.shared.poses import set_pose
from pairlearn.readers.shared.sightings import Sightings, check_size, numbered
from pairlearn.readers.shared.wording import listed, quoted

Axes = tuple[str, ...]
ORDER = ("trajectory", "frame", "particle", "keypoint", "coordinate")
USUAL = {
    3: ("frame", "particle", "coordinate"),
    4: ("trajectory", "frame", "particle", "coordinate"),
}
SHAPES = "(frames, particles, d) or (trajectories, frames, particles, d), with d at most 3"
_WORDS = {
    "trajectory": "trajectory|trajectories|runs?|replicas?",
    "frame": "frames?|times?|steps?|t",
    "particle": "particles?|individuals?|tracks?|animals?|atoms?|ids?",
    "keypoint": "keypoints?|nodes?|bodyparts?|parts?",
    "coordinate": "coordinates?|coords?|space|spatial|xyz?|d|dims?",
}
# The layouts of pose trackers, which the shape alone does not tell from one another:
# SLEAP's as stored and as its tutorials transpose it, sleap-io's, and movement's.
POSES = (
    ("particle", "coordinate", "keypoint", "frame"),
    ("frame", "keypoint", "coordinate", "particle"),
    ("frame", "particle", "keypoint", "coordinate"),
    ("frame", "coordinate", "keypoint", "particle"),
)


def axes_named(words: list[str] | Axes) -> Axes | None:
    """The axes that these words stand for, if each stands for a different one."""
    axes = tuple(
        next((axis for axis, how in _WORDS.items() if re.fullmatch(how, plain(word))), "")
        for word in words
    )
    return axes if axes and all(axes) and len(set(axes)) == len(axes) else None


def parse_axes(text: str, shape: tuple[int, ...]) -> Axes:
    axes = axes_named(re.findall(r"\w+", text))
    if not axes or len(axes) != len(shape):
        raise InputError(
            f"--axes must name each axis of the shape {shape} once, from {listed(ORDER)}; "
            f"got {quoted(text, 80)}"
        )
    return axes


def dense_rows(
    array: Stored, title: str, axes: Axes | None, options: Options, parts: list[str] | None
) -> Sightings:
    """The rows of an array. Without `axes` they are the usual ones, if the data agree."""
    if array.dtype.kind not in "fiu" or not array.size or not (axes or len(array.shape) in USUAL):
        raise InputError(
            f"{title} has shape {array.shape} and type {array.dtype}; save real numbers as "
            f"{SHAPES}, or say what its axes are with --axes"
        )
    check_size(array.size / 3 / len(parts or [""]))
    values: Floats = array.load().astype(np.float64, copy=False)
    axes = axes or _usual_axes(values, title)
    values = _in_order(values, axes)
    count, length, particles, points, dim = values.shape
    if dim > 3:
        raise InputError(f"{title} has {dim} coordinates, and the limit is 3; check --axes")
    check_size(count * length * particles)
    shown = [axis for axis in ORDER[:3] if axis in axes]

    def place(row: int) -> str:
        indices = dict(zip(ORDER, np.unravel_index(row, (count, length, particles)), strict=False))
        return ", ".join(f"{axis} {indices[axis]}" for axis in shown)

    trajectory, frame, track = np.indices((count, length, particles), np.int32).reshape(3, -1)
    rows = Sightings(
        positions=values[:, :, :, 0].reshape(-1, dim),
        track=numbered(particles, track),
        place=place,
        frame=frame,
        trajectory=numbered(count, trajectory) if count > 1 else None,
        known_by="order" if "particle" in axes else "file",
        takes=("axes", "keypoint") if "keypoint" in axes else ("axes",),
        notes=[f"Took {title} of shape {array.shape} as ({', '.join(axes)})."],
    )
    if "keypoint" in axes:
        names = parts if parts and len(parts) == points else list(map(str, range(points)))
        set_pose(rows, values.reshape(-1, points, dim), names, options)
    return rows


def _in_order(values: Floats, axes: Axes) -> Floats:
    absent = tuple(axis for axis in ORDER if axis not in axes)
    values = values.reshape(values.shape + (1,) * len(absent))
    return values.transpose([(axes + absent).index(axis) for axis in ORDER])


def _usual_axes(values: Floats, title: str) -> Axes:
    usual = USUAL[values.ndim]
    if _fits(values, usual):
        return usual
    others = [*(POSES if values.ndim == 4 else ()), *permutations(usual)]
    better = next((axes for axes in others if _fits(values, axes, strictly=True)), None)
    if better is None and values.shape[-1] <= 3:
        return usual
    problem = f"{title} of shape {values.shape} does not look like ({', '.join(usual)})"
    if better is None:
        raise InputError(f"{problem}; save it as {SHAPES}, or say what its axes are with --axes")
    raise InputError(
        f"{problem}: its tracks are continuous along axis {better.index('frame')}, counted from "
        f"0; say what the axes are, for example --axes {','.join(better)}"
    )


def _fits(values: Floats, axes: Axes, strictly: bool = False) -> bool:
    """Whether positions change less from frame to frame than from one particle to the next."""
    if values.shape[axes.index("coordinate")] > 3 or values.shape[axes.index("frame")] < 2:
        return False
    some = _in_order(values, axes)[:40, :100, :50, :20]
    step, apart = _change(some, 1), [one for axis in (0, 2) if (one := _change(some, axis))]
    runs, frames, particles = (_is_ordered(some, axis) for axis in range(3))
    if runs or (strictly and not apart and not frames):
        return False
    # A tight flock may fly further in a frame than it is wide.
    flock = frames and not particles and not strictly
    if not flock and any(step > (0.5 if strictly else 2) * other for other in apart):
        return False
    if "keypoint" in axes:  # the parts of an animal stay together
        return some.shape[3] > 1 and _change(some, 3) <= 0.5 * max(_change(some, 2), 20 * step)
    return True


def _is_ordered(values: Floats, axis: int) -> bool:
    """Whether neighbours along an axis are alike, as frames are and independent runs are not."""
    size = values.shape[axis]
    return size >= 8 and _change(values, axis) < 0.5 * _change(values, axis, lag=size // 2)


def _change(values: Floats, axis: int, lag: int = 1) -> float:
    """The typical difference along an axis; 0 if there is none."""
    values = np.moveaxis(values, axis, 0)
    with np.errstate(invalid="ignore"):
        changes = np.abs(values[lag:] - values[:-lag])
    changes = changes[np.isfinite(changes) & (changes > 0)]
    return float(np.median(changes)) if changes.size else 0.0
