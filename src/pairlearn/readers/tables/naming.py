"""The names that people and programs give their columns."""

import re
import unicodedata
from collections.abc import Sequence

from pairlearn.readers.shared.options import AXES, ROLES, plain

_NUMBER = "(id|n|no|nr|num|number|index|idx)?"
_CENTRE = "(position|pos|coordinate|coord|centroid|center|centre|location|loc)"
_TRAJECTORY = f"(trajectory|traj){_NUMBER}"

# For each role, patterns from the likeliest down. The first one that matches any column decides.
_PATTERNS = {
    "id": [
        f"id|tid|identity|(track|tracklet|particle|cell|agent|individuals?|atom){_NUMBER}"
        r"|trackobjectslabel\d*|trackingid|objectid",
        _TRAJECTORY,  # MosaicSuite's word for a track
        "parent",  # Imaris, before it wrote TrackID
        "label|pid|name|object",
        "(pers|person|ped|pedestrian|subject|animal|fish|bird|fly|mouse|ant|bee|worm|bead|colloid"
        f"|vehicle|robot){_NUMBER}|idof.+",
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
    # Every column that matches counts, since sites are numbered afresh in each well.
    "trajectory": [
        f"{_TRAJECTORY}|(run|replicate|replica|movie|video|experiment|fov|trial|session){_NUMBER}"
        f"|(metadata)?(plate|well|site|series|scene){_NUMBER}"
        "|(original)?(image|movie|video|file)name|originalimageid"
    ],
}
# Names that mean axes only together: a "row" alone may count the lines.
_AXIS_SETS = (
    ("(cell|centroid|center|centre)?col(umn)?", "(cell|centroid|center|centre)?row"),
    ("x0", "x1", "x2"),
    ("x1", "x2", "x3"),
)
# What is measured beside a position, and can look as smooth as one.
DERIVED = re.compile(
    r"veloc|speed|accel|force|displac|dist|trajectory[xyz]|area|volume|size|radius|diam|mass"
    r"|intens|signal|angle|orient|length|width|perim|score|prob|likel|conf|quality|error|sigma"
    r"|smooth|filter|delta|(\b|_)(vel|acc|err|std|sd|raw|min|max|start|end|len|[vadf][xyz]|v)(\b|_|\d)",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"\s*[(\[{].*[)\]}]\s*$"
    r"|[\s_./,-]+(in[\s_])?([nuμmc]?m|microns?|micromet(er|re)s?|px|pix|pixels?"
    r"|[nuμm]?s|secs?|seconds?|minutes?|h|hours?|frames?)\.?$"
    r"|(?<=time)[\s_/]+min$|(?<=^t)[\s_/]+min$",  # but x_min is a bound, not minutes
    re.IGNORECASE,
)


def without_unit(name: str) -> str:
    return _UNIT.sub("", unicodedata.normalize("NFKC", name).strip())


def stem(name: str) -> str:
    """A name without its unit and punctuation: "Position X [µm]" is "positionx"."""
    return re.sub(r"[^a-z0-9]", "", plain(without_unit(name)))


def matching(patterns: Sequence[str], stems: dict[int, str]) -> list[int]:
    """The positions of the columns that match the first pattern to match any."""
    for pattern in patterns:
        if found := [place for place, name in stems.items() if re.fullmatch(pattern, name)]:
            return found
    return []


def candidates(role: str, stems: dict[int, str]) -> list[int]:
    return matching(_PATTERNS[role], stems)


def axis_set(stems: dict[int, str]) -> dict[str, list[int]]:
    """Axes that are not called x and y."""
    for patterns in _AXIS_SETS:
        found = {axis: matching([one], stems) for axis, one in zip(AXES, patterns, strict=False)}
        if found["x"] and found["y"] and not matching([r"y\d|x[4-9]"], stems):
            return {axis: places for axis, places in found.items() if places}
    return {}


def roles_named(names: list[str]) -> int:
    """How many roles these names fill: a measure of how much a line looks like a header."""
    stems = dict(enumerate(map(stem, names[:200])))
    return sum(bool(candidates(role, stems)) for role in ROLES[:-1])
