"""Which columns could play which role: the user's choice first, then the tracker's, then names."""

from pairlearn.readers.shared.options import AXES, FILE, ROLES, Options, plain
from pairlearn.readers.shared.poses import CENTROID, part_named
from pairlearn.readers.shared.wording import quoted
from pairlearn.readers.tables.naming import axis_set, candidates, matching, stem
from pairlearn.readers.tables.table import Found, NoTracksError, Table
from pairlearn.readers.tables.trackers import Tracker


def find_columns(table: Table, tracker: Tracker, options: Options) -> Found:
    choice, found = options.columns, Found()
    for role, wanted in choice.items():
        if wanted is not None and (place := _locate(table, role, wanted)) is not None:
            found[role] = [place]
    taken = {places[0] for places in found.values()}
    one_clock = "time" in found and found["time"] == found.get("frame")
    if len(taken) + one_clock < len(found):
        raise NoTracksError(f"--columns gives one column two roles ({table.shown()})")
    stems = {place: stem(name) for place, name in enumerate(table.names) if place not in taken}
    own = {**tracker.roles, **_body_part(tracker, stems, options.keypoint)}
    for role in ROLES:
        planar = role == "z" and "x" in choice and "y" in choice  # the user listed the axes
        if role in choice or planar:
            continue
        places = matching(own.get(role, ()), stems)
        if not places or role == "trajectory":
            places += candidates(role, stems)
        if places:
            found[role] = places
            stems = {place: name for place, name in stems.items() if place not in places}
    if "id" in found and not found.keys() & set(AXES):
        found |= axis_set(stems)
    return {role: found[role] for role in ROLES if role in found}


def _body_part(tracker: Tracker, stems: dict[int, str], keypoint: str | None) -> dict[str, tuple]:
    """The patterns of the axes, for a tracker that gives several points of each animal."""
    parts = [part for part, how in tracker.parts.items() if matching([how.format(axis="x")], stems)]
    if not parts:
        return {}
    default = keypoint is None or (plain(keypoint) == CENTROID and CENTROID not in parts)
    part = parts[0 if default else part_named(parts, str(keypoint))]
    return {axis: (tracker.parts[part].format(axis=axis),) for axis in AXES}


def _locate(table: Table, role: str, wanted: str | int) -> int | None:
    names = table.names
    if isinstance(wanted, str) and not (wanted.isdecimal() and wanted not in names):
        for form in (str, plain, stem):
            places = [i for i, name in enumerate(names) if form(name) == form(wanted) != ""]
            if len({names[place] for place in places}) == 1:
                return places[0]
    elif 0 <= int(wanted) < len(names):
        return int(wanted)
    if wanted == FILE and role in ("id", "trajectory"):
        return None
    raise NoTracksError(
        f"none of the {len(names)} columns is {role}={quoted(wanted)} ({table.shown()}); "
        "give --columns a name, or a position counted from 0"
    )
