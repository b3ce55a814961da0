"""The tables that trackers export, each known by the names of its columns."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pairlearn.readers.shared.options import plain
from pairlearn.readers.tables.naming import candidates, stem


class Tracker(NamedTuple):
    """Patterns match a name's stem; in a signature, also the whole name in lower case."""

    name: str
    signature: tuple[str, ...]  # each must match some column
    roles: Mapping[str, tuple[str, ...]] = {}  # tried before the usual names
    parts: Mapping[str, str] = {}  # the pattern of each body part's {axis}, the default first
    unseen: tuple[str, ...] = ()  # a column that is not 0 where the position was made up
    length: str | None = None  # the units, where the program has only one
    time: str | None = None


# TrackMate, Imaris and ultrack also have an "ID", which numbers the detections.
_TRACKERS = (
    Tracker("TrackMate", ("position_x", "trackid"), {"id": ("trackid",)}),
    Tracker(
        "Imaris",
        ("positionx", "trackid|parent", "unit|category"),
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
        length="px",
    ),
    Tracker(
        "TRex",
        ("frame", r"x#\w+.*", r"y#\w+.*"),
        parts={
            "wcentroid": "{axis}wcentroid",
            "centroid": "{axis}centroid",
            "pcentroid": "{axis}pcentroid",
            "head": "{axis}(head)?",
        },
        unseen=("missing",),
        length="cm",
        time="s",
    ),
    Tracker("SLEAP", ("track", "frameidx", "instancescore"), length="px"),
    Tracker("DeepLabCut", ("coords", "x", "y"), {"frame": ("coords",)}),
    Tracker("idtracker.ai", ("frame", "individual", "probability"), length="px", time="s"),
    Tracker("idtracker.ai", ("seconds", "x1", "y1")),
)
_UNKNOWN = Tracker("", ())


def recognise(names: list[str]) -> Tracker:
    forms = {form(name) for name in names for form in (plain, stem)}
    if {"frame", "X (cm)", "Y (cm)"} <= set(names) and not candidates("id", dict(enumerate(forms))):
        forms |= {"x#head", "y#head"}  # which TRex leaves unsaid
    for tracker in _TRACKERS:
        if all(any(re.fullmatch(one, form) for form in forms) for one in tracker.signature):
            return tracker
    return _UNKNOWN
