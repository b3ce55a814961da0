"""The tables that trackers export, each known by the names of its columns."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pairlearn.readers.shared.options import plain
from pairlearn.readers.tables.naming import candidates, stem
from pairlearn.readers.tables.table import Table


class Tracker(NamedTuple):
    """Patterns match a name's stem; in a signature, also the whole name in lower case."""

    name: str
    signature: tuple[str, ...]  # each must match some column
    roles: Mapping[str, tuple[str, ...]] = {}  # tried before the usual names
    parts: Mapping[str, str] = {}  # the pattern of each body part's {axis}, the default first
    seen: str = ""  # a column that is 0 where the row does not count
    length: str | None = None  # the units, where the program has only one
    time: str | None = None
    doubt: str = ""  # why the unit of length that it writes cannot be believed
    recording: tuple[str, ...] = ()  # the titles that name the experiment, in a file of one track
    subject: str = ""  # and the one that names the track
    bare: Mapping[str, str] = {}  # with no header: the names, and the pattern of every row


_WHOLE, _REAL = r"-?\d+(\.0*)?", r"-?[\d.]+(e[-+]?\d+)?"
_SHARE = r"(-?1(\.0*)?|0(\.\d*)?)"  # from 0 to 1, or -1 for unknown
_MOT_NAMES = "frame id bb_left bb_top bb_width bb_height conf"
_MOT_BOX = rf"({_WHOLE} ){{2}}({_REAL} ){{2}}((?!-){_REAL} ){{2}}"
_MOT_UNPLACED = rf"{_REAL}( -1(\.0*)?){{3}}"  # any confidence, and no place in the world
_MOT_PLACED = rf"{_SHARE}( {_REAL}){{2}} -?[01](\.0*)?"  # or a place on the ground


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
        time="s",
        doubt="TRex writes cm even if it was never told the scale",
    ),
    Tracker("SLEAP", ("track", "frameidx", "instancescore"), length="px"),
    Tracker("DeepLabCut", ("coords", "x", "y"), {"frame": ("coords",)}),
    Tracker("idtracker.ai", ("frame", "individual", "probability"), length="px", time="s"),
    Tracker("idtracker.ai", ("seconds", "x1", "y1")),
    Tracker(
        "Movebank",
        ("timestamp", "locationlong", "locationlat"),
        {
            "id": ("individuallocalidentifier", "individualid", "taglocalidentifier", "tagid"),
            "time": ("timestamp",),
            "type": ("individualtaxoncanonicalname",),
        },
    ),
    Tracker(
        "MOTChallenge",
        ("frame", "id", "bbleft", "bbtop", "bbwidth", "bbheight"),
        {"type": ("class",)},
        seen="conf",
        length="px",
        bare={
            f"{_MOT_NAMES} world_x world_y world_z": f"{_MOT_BOX}({_MOT_UNPLACED}|{_MOT_PLACED})",
            f"{_MOT_NAMES} class visibility": f"{_MOT_BOX}{_SHARE} {_WHOLE} {_SHARE}",
        },
    ),
    Tracker(
        "EthoVision",
        ("trialtime", "recordingtime", "xcenter"),
        {"time": ("trialtime",)},  # the recording's may begin later for one track than for another
        parts={"center": "{axis}center", "nose": "{axis}nose", "tail": "{axis}tail"},
        time="s",
        recording=("experiment", "trialname", "arenaname"),
        subject="subjectname",
    ),
)
_UNKNOWN = Tracker("", ())


def with_names(table: Table) -> Table:
    """A table with no header gets its format's names, if nearly all its first rows fit."""
    if any(table.names[1:]):  # one name is a title
        return table
    rows = [" ".join(row).strip().replace("−", "-").replace(",", ".") for row in table.sample(200)]
    for names, pattern in (layout for tracker in _TRACKERS for layout in tracker.bare.items()):
        if sum(bool(re.fullmatch(pattern, row, re.IGNORECASE)) for row in rows) > 0.95 * len(rows):
            return table._replace(names=names.split() + table.names[len(names.split()) :])
    return table


def recognise(names: list[str]) -> Tracker:
    forms = {form(name) for name in names for form in (plain, stem)}
    if {"frame", "X (cm)", "Y (cm)"} <= set(names) and not candidates("id", dict(enumerate(forms))):
        forms |= {"x#head", "y#head"}  # which TRex leaves unsaid
    for tracker in _TRACKERS:
        if all(any(re.fullmatch(one, form) for form in forms) for one in tracker.signature):
            return tracker
    return _UNKNOWN
