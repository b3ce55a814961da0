"""The files of arrays that trackers and analysis packages write, each known by its keys."""

from typing import NamedTuple

from pairlearn.readers.arrays.axes import POSES, USUAL, Axes, axes_named
from pairlearn.readers.arrays.stored import Stored


class Tracker(NamedTuple):
    name: str
    keys: tuple[str, ...]  # which it always writes; the first holds the positions
    layouts: tuple[Axes, ...] = ()  # for files that do not name their axes, the usual one first
    tracks: tuple[str, ...] = ()  # the keys of the particles' names
    parts: tuple[str, ...] = ()  # and of the body parts'
    unit: str | None = None


_TRACKERS = (
    Tracker("SLEAP", ("tracks", "node_names"), POSES[:2], ("track_names",), ("node_names",), "px"),
    Tracker(
        "idtracker.ai",
        ("trajectories", "id_probabilities"),
        (USUAL[3],),
        ("identities_labels",),
        unit="px",
    ),
    Tracker(
        "movement",
        ("position", "time"),
        (POSES[3], ("frame", "coordinate", "particle")),
        ("individuals", "individual"),
        ("keypoints", "keypoint"),
    ),
)


def recognise(arrays: dict[str, Stored]) -> tuple[Tracker, Axes] | None:
    for tracker in _TRACKERS:
        if all(key in arrays for key in tracker.keys):
            named = axes_named(arrays[tracker.keys[0]].dims)
            for axes in [named] if named else tracker.layouts:
                if _agrees(tracker, axes, arrays):
                    return tracker, axes
    return None


def _agrees(tracker: Tracker, axes: Axes, arrays: dict[str, Stored]) -> bool:
    shape = arrays[tracker.keys[0]].shape
    # Anyone may call arrays "position" and "time", but time is then not the first of four axes.
    if tracker.name == "movement" and "space" not in arrays:
        return len(shape) == len(axes) == 4 and arrays["time"].shape == shape[:1] != shape[1:2]
    size = dict(zip(axes, shape, strict=False))
    parts = {arrays[key].shape[0] for key in tracker.parts if key in arrays and arrays[key].shape}
    return (
        len(axes) == len(shape)
        and size.get("coordinate") in (2, 3)
        and parts <= {size.get("keypoint")}
    )
