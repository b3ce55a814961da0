"""The tables that trackers export, each known by the names of its columns."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pairlearn.readers.shared.options import plain
from pairlearn.readers.tables.naming import stem


class Tracker(NamedTuple):
    """Patterns match a name's stem; in a signature, also the whole name in lower case."""

    name: str
    signature: tuple[str, ...]  # each must match some column
    roles: Mapping[str, tuple[str, ...]] = {}  # tried before the usual names
    parts: Mapping[str, str] = {}  # the pattern of each body part's {axis}, the default first
    unseen: str = ""  # a column that is not 0 where the position was made up
    unit: str | None = None  # of length, where the program has only one


# TrackMate, Imaris and ultrack also have an "ID", which numbers the detections.
_TRACKERS = (
    Tracker("TrackMate", ("position_x", "trackid"), {"id": ("trackid",)}),
    Tracker(
        "Imaris",
        ("positionx", "trackid|parent"),
        {"id": ("trackid", "parent"), "time": ("time", "birth")},
    ),
    Tracker("ultrack", ("trackid", "parenttrackid"), {"id": ("trackid",)}),
    Tracker(
        "CellProfiler",
        ("imagenumber", r".*trackobjectslabel\d*"),
        {
            "id": (r".*trackobjectslabel\d*",),
            "frame": ("groupindex", "metadata(t|timepoint)", "imagenumber"),
            "trajectory": ("groupnumber",),
            **{axis: (f".*locationcenter{axis}", f".*areashapecenter{axis}") for axis in "xyz"},
        },
    ),
    Tracker("MTrackJ", ("tid", "pid")),
    Tracker("Manual Tracking", ("trackno?", "sliceno?")),
    Tracker("MosaicSuite", ("trajectory", "frame", "m0")),
    Tracker("trackpy", ("particle", "frame", "mass")),
    Tracker("btrack", ("id", "t", "parent", "root")),
    Tracker("StochasticForceInference", ("particleid", "timestep", "x0")),
    Tracker(
        "FastTrack",
        ("xbody", "imagenumber", "id"),
        parts={"body": "{axis}body", "head": "{axis}head", "tail": "{axis}tail"},
        unit="px",
    ),
    Tracker(
        "TRex",
        ("frame", r"x#\w+.*|x \(cm\)", r"y#\w+.*|y \(cm\)"),
        parts={
            "wcentroid": "{axis}wcentroid",
            "centroid": "{axis}centroid",
            "pcentroid": "{axis}pcentroid",
            "head": "{axis}(head)?",
        },
        unseen="missing",
        unit="cm",
    ),
    Tracker("SLEAP", ("track", "frameidx", "instancescore"), unit="px"),
    Tracker("DeepLabCut", ("coords", "x", "y")),
    Tracker("idtracker.ai", ("frame", "individual", "probability"), unit="px"),
    Tracker("idtracker.ai", ("seconds", "x1", "y1")),
)
_UNKNOWN = Tracker("", ())


def recognise(names: list[str]) -> Tracker:
    forms = {form(name) for name in names for form in (plain, stem)}
    for tracker in _TRACKERS:
        if all(any(re.fullmatch(one, form) for form in forms) for one in tracker.signature):
            return tracker
    return _UNKNOWN
