"""From a table, whatever held it, to sightings. A long one has a row for each."""

import re
from functools import reduce

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import AXES, Options
from pairlearn.readers.shared.sightings import Labels, Sightings, listed, numbered
from pairlearn.readers.shared.units import length_unit, time_unit
from pairlearn.readers.tables.choosing import (
    ask_for,
    check_reading,
    one_of,
    track_column,
    trajectory_of,
)
from pairlearn.readers.tables.columns import find_columns
from pairlearn.readers.tables.naming import candidates, matching, stem
from pairlearn.readers.tables.table import Found, Loaded, NoTracksError, Table
from pairlearn.readers.tables.trackers import Tracker, recognise
from pairlearn.readers.tables.wide import Points, find_points, spread

_NO_TRACK = ("", "none", "nan", "null", "total", "sum", "mean", "average")
_RATE = r"frame[\s_]*rate|fps|frames[\s_]*per[\s_]*second"
_STATED_RATE = re.compile(
    rf"(?<![\w.,])(\d+(?:[.,]\d+)?)\s*(?:fps\b(?![\s:=]*\d)|frames/s)"
    rf"|\b(?:{_RATE})\b(?:\s*[(\[]\D*[)\]])?[\s:=]*(\d+(?:[.,]\d+)?)(?![\d.,]*\s*(?:/|k|ms))",
    re.IGNORECASE,
)


def read_table(table: Table, options: Options) -> Sightings:
    tracker = recognise(table.names)
    found = find_columns(table, tracker, options)
    if points := find_points(table, tracker, found, options):
        found = {role: places for role, places in found.items() if role not in AXES}
        found |= {"frame": [0]} if tracker.name == "DeepLabCut" else {}
    else:
        _check_complete(table, found, options)
    stems = dict(enumerate(map(stem, table.names)))
    flags, rates = (
        matching([tracker.unseen] if tracker.unseen else [], stems),
        matching([_RATE], stems),
    )
    roles = dict.fromkeys(rates, "type") | dict.fromkeys(flags, "missing")
    roles |= {place: role for point in points.values() for role, place in point.items()}
    loaded = table.load(roles | {place: role for role, places in found.items() for place in places})
    chosen = {r: one_of(table, found, r, loaded) for r in found if r not in ("id", "trajectory")}
    rows, groups = _rows(found, chosen, loaded, options)
    if "id" in found and any(any(loaded.values[place].in_use()) for place in found["id"]):
        chosen = {"id": track_column(table, found["id"], loaded, rows)} | chosen
        rows.track, rows.known_by = loaded.values[chosen["id"]], "id"
    rows.notes += [*_describe(table, chosen, groups), *loaded.notes]
    _state_units(table, tracker, chosen, points, rows)
    rows.rate = _rate(
        table, [loaded.values[place] for place in rates if place not in chosen.values()]
    )
    rows.takes = ("keypoint",) if tracker.parts else ()
    if points:
        rows = spread(rows, points, loaded, options.keypoint)
    elif flags:
        rows.positions[loaded.values[flags[0]] != 0] = np.nan
    foreign = tracker.name == "TRex" and "id" in chosen and "#" not in "".join(table.names)
    if tracker.name and not foreign:
        rows.origin = f"a table from {tracker.name}"
    rows = _tracked_rows(rows, [loaded.values[place] for place in groups])
    if not points:
        check_reading(
            table, rows, chosen | dict(zip(["trajectory"], groups, strict=False)), options.columns
        )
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
        raise ask_for(["id"] * ("id" not in found) + missing, table, found)


def _rows(
    found: Found, chosen: dict[str, int], loaded: Loaded, options: Options
) -> tuple[Sightings, list[int]]:
    """The rows as those of one particle, and the columns that tell trajectories apart."""
    column = {role: loaded.values[place] for role, place in chosen.items()}
    some = next(iter(loaded.values.values()))
    count = len(some.codes if isinstance(some, Labels) else some)
    axes = [column[axis] for axis in AXES if axis in column]
    rows = Sightings(
        positions=np.column_stack(axes) if axes else np.zeros((count, 1)),
        track=numbered(1, np.zeros(count, np.int32)),
        place=loaded.place,
        frame=column.get("frame"),
        time=column.get("time"),
        types=column["type"] if "type" in column and any(column["type"].in_use()) else None,
        known_by="file",
    )
    if rows.frame is None and rows.time is None:  # one frame of a long table, or all of a wide one
        rows.frame = np.zeros(count) if "id" in found else np.arange(count)
    rows.trajectory, groups = trajectory_of(
        found, loaded, rows.clock, "trajectory" in options.columns
    )
    return rows, groups


def _describe(table: Table, chosen: dict[str, int], groups: list[int]) -> list[str]:
    roles = [f"{role} = {table.title(place)}" for role, place in chosen.items()]
    roles += [f"trajectory = {' and '.join(map(table.title, groups))}"] if groups else []
    note = "Columns: " + ", ".join(roles)
    unused = {at: stem(name) for at, name in enumerate(table.names) if at not in chosen.values()}
    if "x" in chosen and "z" not in chosen and (heights := candidates("z", unused)):
        note += f"; {table.title(heights[0])} was left out"
    return [note + "."] if roles else []


def _state_units(
    table: Table, tracker: Tracker, chosen: dict[str, int], points: Points, rows: Sightings
) -> None:
    """A unit stands in a column's name, in the row under it, or in Imaris's column "Unit"."""
    under = table.above[-1] if table.above else []

    def labels(place: int) -> list[str]:
        return [table.names[place], *under[place : place + 1]]

    axes = [at for role, at in next(iter(points.values()), chosen).items() if role in AXES]
    units = [next(filter(None, map(length_unit, labels(place))), None) for place in axes]
    moving = {
        unit for unit, x in zip(units, rows.positions.T, strict=False) if unit and (x != x[0]).any()
    }
    if len(moving) > 1:
        raise InputError(
            f"the axes are in different units, {listed(sorted(moving))}; convert them to one"
        )
    rows.length_unit = next(iter(moving), units[0]) or tracker.unit
    if "Unit" in table.names and not rows.length_unit:
        rows.length_unit = length_unit("".join(table.sample(1)[0][table.names.index("Unit") :][:1]))
    if "time" in chosen:
        rows.time_unit = next(filter(None, map(time_unit, labels(chosen["time"]))), None)
        rows.time_unit = rows.time_unit or (
            "s" if tracker.name in ("TRex", "idtracker.ai") else None
        )


def _rate(table: Table, columns: list[Labels]) -> float | None:
    """The frame rate, if the titles or a column state just one."""
    titles = (_STATED_RATE.findall(" ".join(row)) for row in table.above)
    texts = ["".join(match) for matches in titles for match in matches]
    texts += [name for labels in columns for name in labels.in_use() if name]
    if not all(re.fullmatch(r"\d+([.,]\d*)?", text) for text in texts):
        return None
    rates = {float(text.replace(",", ".")) for text in texts}
    return rates.pop() or None if len(rates) == 1 else None


def _tracked_rows(rows: Sightings, groups: list[Labels]) -> Sightings:
    """Without the rows that have no track or no position."""
    unlinked = _is_one_of(rows.track, _words_for_no_track(rows.track.names))
    unseen = reduce(np.logical_or, np.isnan(rows.positions).T)
    if (unlinked | unseen).all():
        raise InputError(
            "no row has both a track and a position; link the detections into tracks first, "
            "or choose other columns with --columns"
        )
    needed = [("type", rows.types), *(("trajectory", labels) for labels in groups)]
    for role, labels in needed:
        if labels is None:
            continue
        empty = np.repeat(_is_one_of(labels, {""}), len(unseen) // len(labels.codes))
        if (empty := empty & ~unlinked & ~unseen).any():
            raise InputError(
                f"{rows.place(int(np.argmax(empty)))} has no {role}; "
                f"fill it in, or ignore that column with --columns {role}=none"
            )
    if unlinked.any() and (blank := unlinked & np.isnan(rows.positions).all(axis=1)).any():
        rows, unlinked, unseen = rows.take(np.flatnonzero(~blank)), unlinked[~blank], unseen[~blank]
    return rows.without(unlinked, "without a track").without(
        unseen[~unlinked], "without a position"
    )


def _words_for_no_track(names: list[str]) -> set[str]:
    """Among numbered tracks, "None" marks an unlinked detection, and "Total" a sheet's footer."""
    words = {name for name in names if name.lower() in _NO_TRACK}
    numeric = all(re.fullmatch(r"[-+.,\deE]+", name) for name in names if name not in words)
    return words if numeric else {""}


def _is_one_of(labels: Labels, names: set[str]) -> np.ndarray:
    return np.array([name in names for name in labels.names])[labels.codes]
