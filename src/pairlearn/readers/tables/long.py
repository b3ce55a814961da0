"""From a table, whatever held it, to sightings. A long one has a row for each."""

import re
from functools import reduce

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import AXES, Options
from pairlearn.readers.shared.sightings import Labels, Sightings, crossed, numbered
from pairlearn.readers.tables import choosing
from pairlearn.readers.tables.columns import find_columns
from pairlearn.readers.tables.naming import candidates, matching, stem
from pairlearn.readers.tables.stated import RATE, stated_length, stated_rate, stated_time
from pairlearn.readers.tables.table import Found, Loaded, NoTracksError, Table
from pairlearn.readers.tables.trackers import recognise
from pairlearn.readers.tables.wide import find_points, gather, spread

_NO_TRACK = ("", "none", "nan", "null", "total", "sum", "mean", "average")


def read_table(table: Table, options: Options) -> Sightings:
    tracker = recognise(table.names)
    found = find_columns(table, tracker, options)
    if points := find_points(table, tracker, found, options):
        found = {role: places for role, places in found.items() if role not in AXES}
    else:
        _check_complete(table, found, options)
    roles = {place: role for role, places in found.items() for place in places}
    roles |= {place: role for point in points.values() for role, place in point.items()}
    spare = {place: stem(name) for place, name in enumerate(table.names) if place not in roles}
    rates, flags = matching([RATE], spare), matching(tracker.unseen, spare)
    parts = [] if points else matching(["nodes?|keypoints?|bodyparts?|landmark"], spare)[:1]
    for role, places in (("rate", rates), ("missing", flags), ("part", parts)):
        roles |= dict.fromkeys(places, role)
    loaded = table.load(roles)
    rows, chosen, movies = _rows(table, found, loaded, options)

    axes = [place for role, place in next(iter(points.values()), chosen).items() if role in AXES]
    rows.length_unit = (
        stated_length(table, {at: loaded.values[at] for at in axes}) or tracker.length
    )
    rows.time_unit = (
        stated_time(table, chosen["time"]) or tracker.time if "time" in chosen else None
    )
    rows.rate = stated_rate(table, [loaded.values[place] for place in rates])
    rows.notes += [*_describe(table, chosen, movies, spare), *loaded.notes]
    rows.takes = ("keypoint",) if tracker.parts else ()
    for place in flags:
        rows.positions[loaded.values[place] != 0] = np.nan
    if points:
        rows = spread(rows, points, loaded, options.keypoint)
    elif parts and "id" in chosen:
        rows = gather(rows, loaded.values[parts[0]], options.keypoint)
    rows.origin = f"a table from {tracker.name}" if tracker.name else rows.origin
    rows = _tracked_rows(rows)
    chosen |= {"trajectory": movies[0]} if movies else {}
    choosing.check_reading(table, rows, None if points else chosen, options.columns)
    return rows


def _check_complete(table: Table, found: Found, options: Options) -> None:
    missing = [] if "x" in found else ["x"]
    if not found.keys() & {"frame", "time"} and not (options.several and "id" in found):
        missing.append("frame or time")
    if "z" in found and "y" not in found and "y" not in options.columns:
        missing.append("y")
    if "x" in missing and "id" not in found and {"x1", "x2"} <= set(map(stem, table.names)):
        raise NoTracksError(
            "x1 and x2 could be two particles or two axes; for particles, reshape the table to a "
            "row for each in each frame, as pandas.wide_to_long does; for axes, name them as x, y "
            "and z with --columns"
        )
    if missing:
        raise choosing.ask_for(["id"] * ("id" not in found) + missing, table, found)


def _rows(
    table: Table, found: Found, loaded: Loaded, options: Options
) -> tuple[Sightings, dict[str, int], list[int]]:
    """The rows, the column of each role, and the columns that tell trajectories apart."""
    single = [role for role in found if role not in ("id", "trajectory")]
    chosen = {role: choosing.one_of(table, found, role, loaded) for role in single}
    column = {role: loaded.values[place] for role, place in chosen.items()}
    axes = [column[axis] for axis in AXES if axis in column]
    rows = Sightings(
        positions=np.column_stack(axes or [np.zeros(loaded.length)]),
        track=numbered(1, np.zeros(loaded.length, np.int32)),
        place=loaded.place,
        frame=column.get("frame"),
        time=column.get("time"),
        types=column["type"] if "type" in column and any(column["type"].in_use()) else None,
        known_by="file",
    )
    if rows.frame is None and rows.time is None:  # one frame of a long table, or all of a wide one
        rows.frame = np.zeros(loaded.length) if "id" in found else np.arange(loaded.length)
    ids = [place for place in found.get("id", []) if any(loaded.values[place].in_use())]
    rows.track = loaded.values[ids[0]] if ids else rows.track
    movies = found.get("trajectory", [])
    if "trajectory" not in options.columns:
        movies = [place for place in movies if choosing.names_movies(loaded.values[place], rows)]
    rows.trajectory = reduce(crossed, [loaded.values[at] for at in movies]) if movies else None
    if ids:
        chosen = {"id": choosing.track_column(table, ids, loaded, rows)} | chosen
        rows.track, rows.known_by = loaded.values[chosen["id"]], "id"
    return rows, chosen, movies


def _describe(
    table: Table, chosen: dict[str, int], movies: list[int], spare: dict[int, str]
) -> list[str]:
    roles = [f"{role} = {table.title(place)}" for role, place in chosen.items()]
    roles += [f"trajectory = {' and '.join(map(table.title, movies))}"] if movies else []
    note = "Columns: " + ", ".join(roles)
    if "x" in chosen and "z" not in chosen and (heights := candidates("z", spare)):
        note += f"; {table.title(heights[0])} was left out"
    return [note + "."] if roles else []


def _tracked_rows(rows: Sightings) -> Sightings:
    """Without the rows that have no track or no position."""
    unlinked = _is_one_of(rows.track, _words_for_no_track(rows.track.names))
    unseen = reduce(np.logical_or, np.isnan(rows.positions).T)
    if (unlinked | unseen).all():
        raise InputError(
            "no row has both a track and a position; link the detections into tracks first, "
            "or choose other columns with --columns"
        )
    for role, labels in (("type", rows.types), ("trajectory", rows.trajectory)):
        if labels and (empty := _is_one_of(labels, {""}) & ~unlinked & ~unseen).any():
            raise InputError(
                f"{rows.place(int(np.argmax(empty)))} has no {role}; "
                f"fill it in, or ignore that column with --columns {role}=none"
            )
    if unlinked.any() and (blank := unlinked & np.isnan(rows.positions).all(axis=1)).any():
        rows, unlinked, unseen = rows.take(np.flatnonzero(~blank)), unlinked[~blank], unseen[~blank]
    rows = rows.without(unlinked, "without a track")
    return rows.without(unseen[~unlinked], "without a position")


def _words_for_no_track(names: list[str]) -> set[str]:
    """Among numbered tracks, "None" marks an unlinked detection, and "Total" a sheet's footer."""
    words = {name for name in names if name.lower() in _NO_TRACK}
    numeric = all(re.fullmatch(r"[-+.,\deE]+", name) for name in names if name not in words)
    return words if numeric else {""}


def _is_one_of(labels: Labels, names: set[str]) -> np.ndarray:
    return np.array([name in names for name in labels.names])[labels.codes]
