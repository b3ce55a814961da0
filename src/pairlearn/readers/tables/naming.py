"""The names that people and programs give their columns."""

import re
import unicodedata
from collections.abc import Sequence

from pairlearn.readers.shared.options import AXES, DEGREES, SIZES, plain
from pairlearn.readers.tables.flags import FLAG

ARENA = "arena|dish|tank|chamber|vial|cage|enclosure"
_NUMBER = "(id|n|no|nr|num|number|index|idx)?"
_CENTRE = "(position|pos|coordinate|coord|centroid|center|centre|location|loc)"
_TRAJECTORY = f"(trajectory|traj){_NUMBER}"
_BOX = "(b?box|bb|boundingbox|rect)?"
_TRACK = f"id|tid|identity|(track|tracklet|particle|cell|agent|individuals?|atom){_NUMBER}"
_MENDED = "(fixed|corrected|curated|proofread|relinked)"
_ZONES = ("", "(utc|gmt)", "(gps|fix|acquisition)", "(local|lmt)")
_ON_EARTH = "(gps|location|loc|position|pos|decimal)?{}(itude)?(deg|degrees?|dd|wgs84)?"
_DAY_OF_YEAR = "dayofyear|doy|yday|julianday|jday"
# Names that can hardly mean anything but a film, and names that may also label particles in one.
_FILM = (
    f"{_TRAJECTORY}|(run|replicate|replica|movie|video|experiment|fov|trial|session){_NUMBER}"
    f"|(metadata)?(plate|well|site|series|scene){_NUMBER}|({ARENA})({_NUMBER}|name)"
    "|(original)?(image|movie|video|file)name|originalimageid"
)
_SAMPLE = (
    "(rln)?(sample|specimen|slide|image|img|picture|micrograph|tomo|tomogram|patient|donor|file"
    f"|fieldofview)({_NUMBER}|name)"
)
# The families of names that give a position, from the likeliest down.
FAMILIES = (
    "{axis}",
    f"{_CENTRE}{{axis}}|{{axis}}{_CENTRE}",
    "locationcenter{axis}",
    "areashapecenter{axis}|{axis}[muc]|[rp]{axis}",
    f"(b?box|bb){_CENTRE}?{{axis}}",
)

# For each role, patterns from the likeliest down. The first one that matches any column decides.
_PATTERNS = {
    "id": [
        f"({_TRACK}){_MENDED}{_NUMBER}|{_MENDED}({_TRACK})",
        rf"{_TRACK}|trackobjectslabel\d*|trackingid|trackerid|objectid|individuallocalidentifier",
        _TRAJECTORY,  # MosaicSuite's word for a track
        "parent",  # Imaris, before it wrote TrackID
        "label|pid|name|object",
        "(pers|person|ped|pedestrian|subject|animal|fish|bird|fly|mouse|ant|bee|worm|bead|colloid"
        f"|vehicle|robot){_NUMBER}|idof.+",
        f"(ind|indiv|larva|sheep|goat|cow){_NUMBER}|(animal|individual|subject)name",
        f"(collar|tag|device){_NUMBER}",  # which may have been on several animals
    ],
    "frame": [
        f"frames?{_NUMBER}",
        f"(slice|step|timestep|timepoint){_NUMBER}|timeindex|tindex",
        "metadata(frame|t|timepoint)",
        f"(image|img){_NUMBER}",
        "firstframe",  # of a localisation that lasts for several
    ],
    "time": [
        "t|time|positiont|post",
        "timestamp|elapsedtime|elapsed|seconds",
        *(f"{zone}time(stamp)?|time(stamp)?{zone}" for zone in _ZONES[1:]),
        "trialtime|timeofday",
    ],
    "date": [
        *(f"{zone}date(and)?(time)?|date(time)?{zone}" for zone in _ZONES),
        f"datum|fecha|day|{_DAY_OF_YEAR}",
    ],
    "longitude": [_ON_EARTH.format("(lon|long|lng)")],
    "latitude": [_ON_EARTH.format("lat")],
    **{axis: [family.format(axis=axis) for family in FAMILIES] for axis in AXES},
    "skip": [FLAG],
    "width": [f"{_BOX}(width|w)"],
    "height": [f"{_BOX}(height|h)|b?box|bb"],  # the stem of bbox_h has lost its "hours"
    "type": ["type|(particle|cell|atom)type|species", "typeid|typename|kind", "marks"],
    "molecule": [f"(mol|molecule){_NUMBER}"],
    # Every column that matches counts, since sites are numbered afresh in each well.
    "trajectory": [f"{_FILM}|{_SAMPLE}"],
    # "group" and "genotype" are left out, since they often label the particles within one film.
    "condition": [f"(condition|treatment)({_NUMBER}|name)"],
    "replicate": [f"(biological|bio)?(replicate|repeat|rep){_NUMBER}"],
}
_LEFT, _TOP = f"{_BOX}(left|xmin|minx|xtl|x1)", f"{_BOX}(top|ymin|miny|ytl|y1)"
# Names that give a position only together: a "row" alone may count the lines.
_SETS = (
    {"x": "(utm)?easting|utmx|xutm", "y": "(utm)?northing|utmy|yutm"},
    {"x": "centroid2", "y": "centroid1", "z": "centroid0"},  # scikit-image counts the array's axes
    {"x": "centroid1", "y": "centroid0"},
    {"x": f"{_BOX}cx", "y": f"{_BOX}cy"},
    {"x": _LEFT, "y": _TOP, "right": f"{_BOX}(right|xmax|maxx|xbr|x2)"}
    | {"bottom": f"{_BOX}(bottom|ymax|maxy|ybr|y2)"},
    {"x": f"{_BOX}x0", "y": f"{_BOX}y0", "right": f"{_BOX}x1", "bottom": f"{_BOX}y1"},
    {"x": _LEFT, "y": _TOP} | {size: _PATTERNS[size][0] for size in SIZES},
)
_WITH_ID = (
    {"x": "(cell|centroid|center|centre)?col(umn)?", "y": "(cell|centroid|center|centre)?row"},
    {"x": "x0", "y": "x1", "z": "x2"},
    {"x": "x0", "y": "x1"},
    {"x": "x1", "y": "x2", "z": "x3"},
    {"x": "x1", "y": "x2"},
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
    r"|[nuμm]?s|secs?|seconds?|minutes?|h|hours?|(?<!first.)frames?)\.?$"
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
    return matching(_PATTERNS.get(role, ()), stems)


def could_be(role: str, name: str) -> bool:
    return bool(candidates(role, {0: stem(name)}))


def names_a_film(name: str) -> bool:
    return bool(re.fullmatch(_FILM, stem(name)))


def is_vague(name: str) -> bool:
    """Whether a name for an id could as well be that of a class."""
    return stem(name) in ("parent", "label", "name", "object")


def described_families(stems: dict[int, str]) -> list[dict[str, int]]:
    """The sets of names that differ only in their axis, and have a word such as "position"."""
    places = {name: place for place, name in stems.items()}
    families = []
    for name in places:
        if DERIVED.search(name) or not re.search(_CENTRE.replace("|loc)", ")"), name):
            continue
        for letter in re.finditer("x", name):
            names = {axis: name[: letter.start()] + axis + name[letter.end() :] for axis in AXES}
            if names["y"] in places:
                families.append({axis: places[one] for axis, one in names.items() if one in places})
    return families


def is_corrected(name: str) -> bool:
    return bool(re.fullmatch(_PATTERNS["id"][0], stem(name)))


def is_biological(name: str) -> bool:
    """Whether a column of replicates says that they are biological ones, and not technical."""
    return stem(name).startswith("bio")


def names_a_corner(name: str) -> bool:
    return bool(re.fullmatch(_SETS[-1]["x"], stem(name)))


def named_together(stems: dict[int, str], has_id: bool, has_x: bool) -> dict[str, list[int]]:
    """The columns of a position that is not called x and y. Without an id, x1 is a particle's."""
    numbered = has_id and not has_x and not matching([r"y\d|x[4-9]"], stems)
    for names in (*_SETS, *_WITH_ID * numbered):
        found = {role: matching([pattern], stems) for role, pattern in names.items()}
        if all(found.values()):
            counted = "right" in found and re.fullmatch(r"x\d", stems[found["x"][0]])
            return {} if counted and (not has_id or matching([r"[xy][3-9]"], stems)) else found
    return {}


def roles_named(names: list[str]) -> int:
    """How many roles these names fill: a measure of how much a line looks like a header."""
    stems = dict(enumerate(map(stem, names[:200])))
    return sum(
        bool(candidates(role, stems)) for role in ("id", "frame", "time", "type", *AXES, *DEGREES)
    )
