"""The names that trackers give their columns."""

import re
import unicodedata

AXES = ("x", "y", "z")
ROLES = ("id", "frame", "time", *AXES, "type", "trajectory")

_NUMBER = "(id|n|no|nr|num|number|index|idx)?"
_CENTRE = "(position|pos|coordinate|coord|centroid|center|centre|location|loc)"
_TRAJECTORY = f"(trajectory|traj){_NUMBER}"

# For each role, patterns from the likeliest down. The first one that matches any column decides.
_PATTERNS = {
    "id": [
        f"id|tid|identity|(track|tracklet|particle|cell|agent|individual|atom){_NUMBER}"
        r"|trackobjectslabel\d*|trackingid|objectid",
        _TRAJECTORY,  # MosaicSuite's word for a track
        "parent",  # Imaris, before it wrote TrackID
        "label|pid|name|object",
    ],
    "frame": [
        f"frames?{_NUMBER}",
        f"(slice|step|timestep|timepoint){_NUMBER}|timeindex|tindex",
        "metadata(frame|t|timepoint)",
        f"(image|img){_NUMBER}",
    ],
    "time": ["t|time|positiont|post", "timestamp|elapsedtime|elapsed|seconds"],
    **{
        axis: [
            axis,
            f"{_CENTRE}{axis}|{axis}{_CENTRE}",
            f"locationcenter{axis}",
            f"areashapecenter{axis}|{axis}[muc]|[rp]{axis}",
        ]
        for axis in AXES
    },
    "type": ["type|(particle|cell|atom)type|species", "typeid|typename|kind"],
    "trajectory": [_TRAJECTORY, f"(run|replicate|replica|movie|video|experiment|fov){_NUMBER}"],
}
_UNIT = re.compile(
    r"\s*[(\[{].*[)\]}]\s*$"
    r"|[\s_./,-]+(in[\s_])?([nuμmc]?m|microns?|micromet(er|re)s?|px|pix|pixels?"
    r"|[nuμm]?s|secs?|seconds?|minutes?|h|hours?|frames?)\.?$"
    r"|(?<=time)[\s_/]+min$|(?<=^t)[\s_/]+min$"  # but x_min is a bound, not minutes
)


def plain(name: str) -> str:
    """A name without regard to case, spaces at its ends, or the two ways to write µ."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def stem(name: str) -> str:
    """A name without its unit and punctuation: "Position X [µm]" is "positionx"."""
    return re.sub(r"[^a-z0-9]", "", _UNIT.sub("", plain(name)))


def candidates(role: str, names: list[str], taken: set[int]) -> list[int]:
    """The positions of the columns, other than those `taken`, that are likeliest to be `role`."""
    stems = {place: stem(name) for place, name in enumerate(names) if place not in taken}
    if role == "id" and _numbers_its_spots(set(stems.values())):
        stems = {place: name for place, name in stems.items() if name != "id"}
    for pattern in _PATTERNS[role]:
        if found := [place for place, name in stems.items() if re.fullmatch(pattern, name)]:
            return found
    return []


def _numbers_its_spots(stems: set[str]) -> bool:
    """TrackMate, Imaris and ultrack give each detection an ID of its own."""
    return bool(stems & {"trackid", "parent"} and stems & {"positionx", "parenttrackid"})


def roles_named(names: list[str]) -> int:
    """How many roles these names fill: a measure of how much a line looks like a header."""
    return sum(bool(candidates(role, names, set())) for role in ROLES[:-1])
