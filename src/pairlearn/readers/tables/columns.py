"""Which columns could play which role: the user's choice first, then the tracker's, then names."""

import re

from pairlearn.model.recordings import MEASURED
from pairlearn.readers.shared.options import (
    AXES,
    CORNER,
    DEGREES,
    FILE,
    FILMS,
    GROUPS,
    PLACES,
    ROLES,
    SIZES,
    Choice,
    Options,
    plain,
)
from pairlearn.readers.shared.poses import CENTROID, part_named
from pairlearn.readers.shared.wording import quoted
from pairlearn.readers.tables.naming import (
    FAMILIES,
    candidates,
    described_families,
    matching,
    named_together,
    stem,
)
from pairlearn.readers.tables.table import Found, NoTracksError, Table
from pairlearn.readers.tables.trackers import Tracker

PassedOver = dict[tuple[str, int], str]  # a role and a column: what the data say against them


def find_columns(
    table: Table, tracker: Tracker, options: Options, passed_over: PassedOver
) -> Found:
    choice, found = options.columns, Found()
    for role, wanted in choice.items():
        # A measurement may share its column with another role, as the width of a box does.
        if (
            wanted is not None
            and role not in MEASURED
            and (places := locate_columns(table, role, wanted))
        ):
            found[role] = places
    _check_shared(table, found)
    taken = {place for places in found.values() for place in places}
    stems = {place: stem(name) for place, name in enumerate(table.names) if place not in taken}
    own = {
        **_family(stems, passed_over),
        "skip": (tracker.seen,) * bool(tracker.seen),
        **tracker.roles,
        **_body_part(tracker, stems, options.keypoint),
    }
    # Whoever lists the axes means no others, and whoever wants no time wants no date.
    implied = {"z", *SIZES} if choice.keys() >= {"x", "y"} else set()
    implied |= {"date"} if choice.get("time", "") is None else set()
    spare = dict(stems)
    for role in ROLES:
        if role in choice or role in implied or role in GROUPS:
            continue
        free = {place: name for place, name in spare.items() if (role, place) not in passed_over}
        places = matching(own.get(role, ()), free)
        if not places or role in ("trajectory", "skip"):
            places += candidates(role, free)
        if places:
            found[role] = places
            spare = {place: name for place, name in spare.items() if place not in places}
    if "z" in found and "z" not in choice and _is_of_another_family(found, stems):
        del found["z"]
    if "date" in found and "date" not in choice:
        # A day of the month needs its month and year, and a day of the year may need its year.
        day, years, months = found["date"][0], matching(["year"], spare), matching(["month"], spare)
        found["date"] = [day]
        if len(years) == 1 and not re.search("dat|fecha", stems[day]):
            found["date"] = [*years, *months[:1], day] if stems[day] == "day" else [*years, day]
    found = _with_groups(table, found, choice)
    found = _with_one_place(table, found, stems, choice)
    return {role: found[role] for role in ROLES if role in found}


def with_a_described_place(table: Table, found: Found, choice: Choice) -> Found:
    """If no usual names give x and y, add those such as "Cell X Position" and "Cell Y Position"."""
    if found.keys() & {"y", "longitude"} or choice.keys() & set(PLACES):
        return found
    families = described_families(dict(enumerate(map(stem, table.names))))
    if not families:
        return found
    found = {role: places for role, places in found.items() if role not in AXES}
    axes = [axis for axis in AXES if all(axis in family for family in families)]
    return found | {axis: [family[axis] for family in families] for axis in axes}


def declined_columns(stems: dict[int, str], choice: Choice) -> list[int]:
    """The columns whose names propose a role for which the user has chosen another, or none."""
    roles = [*choice, *GROUPS] if choice.get("trajectory", "") is None else list(choice)
    declined = [role for role in roles if choice.get(role) is None or role not in FILMS]
    return [place for role in declined for place in candidates(role, stems)]


def _family(stems: dict[int, str], passed_over: PassedOver) -> dict[str, tuple[str, ...]]:
    """The patterns of the axes, from the first family of names that has both x and y."""
    for family in FAMILIES:
        patterns: dict[str, tuple[str, ...]] = {axis: (family.format(axis=axis),) for axis in AXES}
        if all(
            any((axis, place) not in passed_over for place in matching(patterns[axis], stems))
            for axis in "xy"
        ):
            return patterns
    return {}


def _is_of_another_family(found: Found, stems: dict[int, str]) -> bool:
    """Whether the z has an x of its own, which is not the x that was found."""
    name = stems[found["z"][0]]
    own_x = [place for place in stems if stems[place] == name.replace("z", "x")]
    own_y = name.replace("z", "y") in stems.values()
    is_named = all(place in stems for place in found.get("x", []))
    return bool(own_x and own_y and is_named and not set(own_x) & set(found.get("x", own_x)))


def _check_shared(table: Table, found: Found) -> None:
    """Refuse a column with two roles, unless the two can go together."""
    allowed = ({"frame", "time"}, {"frame", *GROUPS}, set(FILMS))
    for place in {place for places in found.values() for place in places}:
        roles = {role for role, places in found.items() if place in places}
        if len(roles) > 1 and not any(roles <= together for together in allowed):
            raise NoTracksError(f"--columns gives one column two roles ({table.shown()})")


def _with_groups(table: Table, found: Found, choice: Choice) -> Found:
    """Add the columns that could be the condition or the replicate, which may have another role."""
    found = dict(found)
    stems = dict(enumerate(map(stem, table.names)))
    named = {place: stems[place] for role in GROUPS for place in found.get(role, [])}
    # The replicates of pictures are often their frames, which are then the table's only clock.
    has_clock = found.keys() & {"frame", "time", "date"}
    if not has_clock and "frame" not in choice and (frames := candidates("frame", named)):
        found["frame"] = frames
    if choice.get("trajectory", "") is None:
        return found
    taken = {place for role, places in found.items() if role not in FILMS for place in places}
    taken |= {found[role][0] for role in GROUPS if len(found.get(role, [])) == 1}
    spare = {place: name for place, name in stems.items() if place not in taken}
    for role in GROUPS:
        if role not in choice and (places := candidates(role, spare)):
            found[role] = places
    return found


def _with_one_place(table: Table, found: Found, stems: dict[int, str], choice: Choice) -> Found:
    """A table may give the position in several ways: the user's, x and y, degrees, or a box."""
    plane = {found[axis][0]: stem(table.names[found[axis][0]]) for axis in "xy" if axis in found}
    if all(angles := [candidates(role, plane) for role in DEGREES]):  # as in x=lon,y=lat
        found = {role: at for role, at in found.items() if role not in ("x", "y")}
        found |= dict(zip(DEGREES, angles, strict=True))
    # A lone x may be anything, such as R's row numbers, so any pair of names comes before it.
    has_plane = "y" in found or ("x" in found and choice.keys() & set(AXES))
    if found.keys() >= set(DEGREES) and (not has_plane or choice.keys() & set(DEGREES)):
        # A collar's x, y and z are often those of its accelerometer.
        unused = {"x", "y", *CORNER, *SIZES} | ({"z"} - choice.keys())
    else:
        unused = set(DEGREES)
        if not has_plane and "z" not in found:
            named = named_together(stems, "id" in found, "x" in found)
            found = found | ({} if any(choice.get(one, "") is None for one in named) else named)
        for pair in (CORNER, SIZES):
            if not found.keys() >= {"x", "y", *pair} or (pair == SIZES and "right" in found):
                unused |= set(pair)
    if lone := [role for role in unused - {"x", "y"} if choice.get(role) is not None]:
        raise NoTracksError(
            f"--columns cannot use {lone[0]} so; give longitude and latitude, or x and y with "
            "either right and bottom or width and height"
        )
    return {role: places for role, places in found.items() if role not in unused}


def _body_part(tracker: Tracker, stems: dict[int, str], keypoint: str | None) -> dict[str, tuple]:
    """The patterns of the axes, for a tracker that gives several points of each animal."""
    parts = [part for part, how in tracker.parts.items() if matching([how.format(axis="x")], stems)]
    if not parts:
        return {}
    default = keypoint is None or (plain(keypoint) == CENTROID and CENTROID not in parts)
    part = parts[0 if default else part_named(parts, str(keypoint))]
    return {axis: (tracker.parts[part].format(axis=axis),) for axis in AXES}


def locate_columns(table: Table, role: str, wanted: str | int) -> list[int]:
    """The columns that the user means: one, several joined by +, or none for the file's name."""
    names = table.names
    parts = [wanted]
    joins = role in FILMS and isinstance(wanted, str) and "+" in wanted
    if joins and plain(str(wanted)) not in map(plain, names):
        parts = [part.strip() for part in str(wanted).split("+")]
    places = [place_of(names, part) for part in parts]
    if None not in places:
        return list(dict.fromkeys(place for place in places if place is not None))
    if (whole := place_of(names, wanted)) is not None and "+" in names[whole]:
        return [whole]
    if wanted == FILE and role in ("id", *FILMS):
        return []
    missing = parts[places.index(None)]
    raise NoTracksError(
        f"none of the {len(names)} columns is {role}={quoted(missing)} ({table.shown()}); "
        "give --columns a name, or a position counted from 0"
    )


def place_of(names: list[str], wanted: str | int) -> int | None:
    if isinstance(wanted, str) and not (wanted.isdecimal() and wanted not in names):
        for form in (str, plain, stem):
            places = [i for i, name in enumerate(names) if form(name) == form(wanted) != ""]
            if len({names[place] for place in places}) == 1:
                return places[0]
    elif 0 <= int(wanted) < len(names):
        return int(wanted)
    return None
