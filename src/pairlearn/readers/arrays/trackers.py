"""The files of arrays that trackers and analysis packages write, each known by its keys."""

from typing import NamedTuple

from pairlearn.readers.arrays.axes import Axes, axes_named
from pairlearn.readers.arrays.stored import Stored


class Tracker(NamedTuple):
    name: str
    keys: tuple[str, ...]  # which it always writes; the first holds the positions
    layouts: tuple[Axes, ...] = ()  # for files that do not name their axes, the usual one first
    tracks: tuple[str, ...] = ()  # the keys of the particles' names
    parts: tuple[str, ...] = ()  # and of the body parts'
    unit: str | None = None


_MOVEMENT = Tracker(
    "movement",
    ("position", "time"),
    (("frame", "coordinate", "keypoint", "particle"), ("frame", "coordinate", "particle")),
    ("individuals", "individual"),
    ("keypoints", "keypoint"),
)
_TRACKERS = (
    Tracker(
        "SLEAP",
        ("tracks", "node_names"),
        (
            ("particle", "coordinate", "keypoint", "frame"),
            ("frame", "keypoint", "coordinate", "particle"),
        ),
        ("track_names",),
        ("node_names",),
        "px",
    ),
    Tracker(
        "idtracker.ai",
        ("trajectories", "id_probabilities"),
        (("frame", "particle", "coordinate"),),
        ("identities_labels",),
        unit="px",
    ),
    _MOVEMENT,
)


def recognise(arrays: dict[str, Stored]) -> tuple[Tracker, Axes] | None:
    for tracker in _TRACKERS:
        if not all(key in arrays for key in tracker.keys):
            continue
        positions = arrays[tracker.keys[0]]
        if tracker is _MOVEMENT and not _is_movement(arrays):
            continue
        if named := axes_named(positions.dims):
            return tracker, named
        for axes in tracker.layouts:
            if len(axes) == len(positions.shape) and _agrees(tracker, axes, arrays):
                return tracker, axes
    return None


def _is_movement(arrays: dict[str, Stored]) -> bool:
    """Anyone may call arrays "position" and "time", but time is then not the first of four axes."""
    shape = arrays["position"].shape
    timed = len(shape) == 4 and arrays["time"].shape == shape[:1] != shape[1:2]
    return timed or "space" in arrays


def _agrees(tracker: Tracker, axes: Axes, arrays: dict[str, Stored]) -> bool:
    size = dict(zip(axes, arrays[tracker.keys[0]].shape, strict=True))
    named = (arrays[key].shape[0] for key in tracker.parts if key in arrays and arrays[key].shape)
    return size["coordinate"] in (2, 3) and all(size.get("keypoint") == count for count in named)
