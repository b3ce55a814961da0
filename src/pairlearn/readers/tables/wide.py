"""Tables where a row is not one sighting: wide ones, and those with a row for each body part."""

import re
from collections import Counter, defaultdict

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.continuity import SAMPLE
from pairlearn.readers.shared.options import AXES, CORNER, FILMS, Options
from pairlearn.readers.shared.poses import set_pose
from pairlearn.readers.shared.sightings import Labels, Sightings, check_size, ranked
from pairlearn.readers.shared.wording import counted, listed, quoted
from pairlearn.readers.tables.flags import FLAG, marked
from pairlearn.readers.tables.naming import DERIVED, matching, stem, without_unit
from pairlearn.readers.tables.places import are_corners
from pairlearn.readers.tables.questions import Question, answer
from pairlearn.readers.tables.table import Found, Loaded, NoTracksError, Table
from pairlearn.readers.tables.trackers import Tracker
from pairlearn.readers.tables.values import numbers_of

# For each particle and body part, the columns of its axes, likelihood and flag. Either may be "".
Points = dict[tuple[str, str], dict[str, int]]
LEAST_LIKELIHOOD = 0.1

_AXIS_FIRST = re.compile(r"(pos_?)?(?P<axis>[xyz])(?:[\W_]+|(?=\d)|$)(?P<label>.*)", re.I)
_AXIS_LAST = re.compile(r"(?P<label>.*?)(?:[\W_]+|(?<=\d))(?P<axis>[xyz])", re.I)
_BODY_PART = re.compile(
    r"(?:(?<![a-z])|(?-i:(?=[A-Z])))(left|right)?[\W_]?(head|nose|snout|neck|thorax|abdomen|tail"
    r"|spine|shoulder|hip|wing|paw|(ear|eye|leg|fin)(?![a-z])|body$).*",
    re.IGNORECASE,
)


def find_points(table: Table, tracker: Tracker, found: Found, options: Options) -> Points:
    """The points of a wide table, or none if the table is long."""
    if tracker.name == "DeepLabCut" or table.names.count("likelihood") > 1:
        return _deeplabcut_points(table)
    placed = found.keys() & {"longitude", "right"} or found.keys() >= {"x", "id"}
    if "x" in options.columns or tracker.parts or (placed and tracker.name != "SLEAP"):
        return {}
    if "inst0.track" in table.names:
        raise InputError("SLEAP's instances are in no fixed order; export a row for each instance")
    labelled = _labelled_axes(table.names)
    if "skip" not in options.columns:
        _with_flags(labelled, table.names)
    if "id" in found:
        if tracker.name == "SLEAP" or options.keypoint or any(map(_BODY_PART.search, labelled)):
            return {("", label): axes for label, axes in labelled.items() if "y" in axes}
        return {}
    labelled = {label: axes for label, axes in labelled.items() if not DERIVED.search(label)}
    numbers = all(label.isdecimal() for label in labelled if label)
    if "x" in found and (len(labelled) < 2 or not numbers):
        return {}
    planar = {label: axes for label, axes in labelled.items() if "y" in axes}
    on_a_line = labelled if numbers and len(labelled) > 3 else {}  # three could be axes
    points = {_owner_and_part(label): axes for label, axes in (planar or on_a_line).items()}
    if not points or not _lines_are_frames(table, found, points, options):
        return {}
    if len(planar) == 2 and numbers and "right" not in options.columns:
        _check_not_a_box(table, [axes[axis] for axes in planar.values() for axis in "xy"])
    return points


def _check_not_a_box(table: Table, places: list[int]) -> None:
    """The size of two free particles' "box" changes twice as much as its centre, or so."""
    rows = [row for row in table.sample(SAMPLE) if len(row) > max(places)]
    values = np.column_stack([numbers_of([row[place] for row in rows]) for place in places])
    near, far = np.hsplit(values[np.isfinite(values).all(axis=1)], 2)
    if are_corners(near, far) and (far - near).std(0).sum() < 0.75 * (far + near).std(0).sum():
        box = dict(zip(("x", "y", *CORNER), places, strict=True))
        raise Question(
            f"{listed(map(table.title, places))} could be two particles or the corners of one box",
            [
                answer(table, "for two particles, give", {"right": []}),
                answer(table, "for a box, give", box),
            ],
        )


def _lines_are_frames(table: Table, found: Found, points: Points, options: Options) -> bool:
    """No two of the first lines share a time. Without a clock, no other column could be one."""
    dates = [] if "frame" in options.columns else found.get("date", [])
    if clock := found.get("frame", found.get("time", [])[:1] + dates):
        places = [*clock, *(place for role in FILMS for place in found.get(role, []))]
        rows = [row for row in table.sample(500) if len(row) > max(places)]
        return len({tuple(row[at] for at in places) for row in rows}) > 0.9 * len(rows)
    others = sum(map(bool, table.names)) > sum(map(len, _labelled_axes(table.names).values()))
    if others and len(points) > 1 and "frame" not in options.columns:
        raise NoTracksError(
            f"a wide table, but no column was recognised as frame or time ({table.shown()}); name "
            "it with --columns or, if each row is the next frame, give --columns frame=none"
        )
    return len(points) > 1 or not others


def _labelled_axes(names: list[str]) -> dict[str, dict[str, int]]:
    """Columns such as x1, y_1 and fish1.x, or x and y over and over, by their label."""
    labelled: dict[str, dict[str, int]] = defaultdict(dict)
    seen = Counter[str]()
    for place, name in enumerate(map(without_unit, names)):
        if match := _AXIS_FIRST.fullmatch(name) or _AXIS_LAST.fullmatch(name):
            label = match["label"] or (str(seen[name]) if seen[name] else "")
            labelled[label].setdefault(match["axis"].lower(), place)
            seen[name] += 1
    return {label: axes for label, axes in labelled.items() if "x" in axes}


def _with_flags(labelled: dict[str, dict[str, int]], names: list[str]) -> None:
    """Add to each point its own flag, such as fish1_visible."""
    flags = {at: name for at, name in enumerate(map(stem, names)) if re.search(FLAG, name)}
    for label, axes in labelled.items():
        own = f"{stem(label)}({FLAG})|({FLAG}){stem(label)}"
        if label and (places := matching([own], flags)):
            axes["skip"] = places[0]


def _owner_and_part(label: str) -> tuple[str, str]:
    part = _BODY_PART.search(label)
    if not part:
        return label or "0", ""
    return label[: part.start()].strip("_. "), part[0].strip("_. ")


def _deeplabcut_points(table: Table) -> Points:
    """Above each column's name stands its body part, and above that its animal or the scorer."""
    if len(table.above) < 3:
        raise InputError("DeepLabCut's rows of body parts are missing; keep all its header rows")
    points: Points = defaultdict(dict)
    for place, (owner, part, name) in enumerate(zip(*table.above[-3:], strict=False)):
        if name in (*AXES, "likelihood") and owner != "single":  # its name for the scenery
            points[owner, part][name] = place
    return dict(points)


def spread(
    table: Table, lines: Sightings, points: Points, loaded: Loaded, options: Options
) -> Sightings:
    """A row for each particle of each line."""
    owners, parts = (list(dict.fromkeys(names)) for names in zip(*points, strict=True))
    axes = [axis for axis in AXES if all(axis in point for point in points.values())]
    count = len(lines.positions)
    check_size(count * len(owners))
    if lines.measured and len(owners) > 1:
        raise InputError(
            f"one column cannot hold the {next(iter(lines.measured))} of {len(owners)} particles; "
            "give each particle a row of its own"
        )
    cloud = np.full((count, len(owners), len(parts), len(axes)), np.nan)
    unlikely = ruled_out = 0
    for (owner, part), point in points.items():
        values: Floats = np.column_stack([loaded.values[point[axis]] for axis in axes])
        if "likelihood" in point:
            doubted = loaded.values[point["likelihood"]] < LEAST_LIKELIHOOD
            values[doubted], unlikely = np.nan, unlikely + int(doubted.sum())
        if "skip" in point:
            flag = re.search(FLAG, stem(table.names[point["skip"]]))
            values[bad := marked(loaded.values[point["skip"]], flag[0] if flag else "")] = np.nan
            ruled_out += int(bad.sum())
        cloud[:, owners.index(owner), parts.index(part)] = values
    rows = lines.take(np.repeat(np.arange(count), len(owners)))
    rows.origin, rows.positions = "a wide table", cloud[:, :, 0].reshape(-1, len(axes))
    if owners != [""]:
        rows.track = Labels(np.tile(np.arange(len(owners), dtype=np.int32), count), owners)
        rows.notes.append(f"Particles, in columns of their own: {listed(map(quoted, owners))}.")
    if len(owners) > 1 or any("likelihood" in point for point in points.values()):
        rows.known_by = "id"  # the file is a whole video, even of one animal
    if unlikely:
        rows.notes.append(
            f"{counted(unlikely, 'point')} with a likelihood under {LEAST_LIKELIHOOD}: not seen."
        )
    if ruled_out:
        rows.notes.append(f"{counted(ruled_out, 'point')} that a flag rules out: not seen.")
    if parts != [""]:
        set_pose(rows, cloud.reshape(-1, len(parts), len(axes)), parts, options)
        rows.takes = ("keypoint",)
    return rows


def gather(lines: Sightings, part: Labels, options: Options) -> Sightings:
    """A row for each animal in each frame, if the lines are those of its body parts."""
    ticks, tick = ranked(lines.clock)
    _, first, row = np.unique(lines.particle.astype(np.int64) * len(ticks) + tick, True, True)
    codes, column = ranked(part.codes)
    if len(first) == len(row) or len(np.unique(row * len(codes) + column)) < len(row):
        return lines
    cloud = np.full((len(first), len(codes), lines.positions.shape[1]), np.nan)
    cloud[row, column] = lines.positions
    rows = lines.take(first)
    set_pose(rows, cloud, part.in_use(), options)
    rows.takes = ("keypoint",)
    return rows
