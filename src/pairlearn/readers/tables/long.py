"""From the columns of a long table, whatever held it, to sightings."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.sightings import Labels, Sightings, counted
from pairlearn.readers.tables.columns import Found, Header
from pairlearn.readers.tables.naming import AXES, candidates

Values = dict[int, Any]  # a column's position: its Labels or its numbers
_NO_TRACK = ("", "none", "nan", "null", "total", "sum", "mean", "average")


def from_columns(
    header: Header, found: Found, values: Values, place: Callable[[int], str]
) -> Sightings:
    chosen = {role: _settle(header, found, role, values) for role in found}
    column = {role: values[position] for role, position in chosen.items()}
    rows = Sightings(
        positions=np.column_stack([column[axis] for axis in AXES if axis in column]),
        track=column["id"],
        place=place,
        frame=column.get("frame"),
        time=column.get("time"),
        types=_unless_blank(column.get("type")),
        trajectory=_unless_blank(column.get("trajectory")),
        notes=[_describe(header, chosen)],
    )
    return _tracked_rows(rows)


def _settle(header: Header, found: Found, role: str, values: Values) -> int:
    """The one column for a role. Where candidates truly differ, the user must choose."""
    places = found[role]
    if role == "id" and len(places) > 1:
        # A column that never repeats numbers the detections, not the tracks.
        places = [one for one in places if _repeats(values[one])] or places
    if all(_agree(values[places[0]], values[other]) for other in places[1:]):
        return places[0]
    titles = " or ".join(f"{header.title(one)} (position {one})" for one in places)
    subject = "the identity of a particle" if role == "id" else role
    example = {one: found[one][0] for one in AXES if one in found} if role in AXES else None
    raise header.ask(f"{subject} could be {titles}", found, example or {role: places[0]})


def _repeats(labels: Labels) -> bool:
    return len(labels.in_use()) < len(labels.codes)


def _agree(one: Labels | np.ndarray, other: Labels | np.ndarray) -> bool:
    if isinstance(one, Labels) and isinstance(other, Labels):
        pairs = np.unique(one.codes.astype(np.int64) * len(other.names) + other.codes)
        return len(pairs) == len(one.in_use()) == len(other.in_use())
    return np.array_equal(np.asarray(one), np.asarray(other), equal_nan=True)


def _unless_blank(labels: Labels | None) -> Labels | None:
    return labels if labels and any(labels.in_use()) else None


def _describe(header: Header, chosen: dict[str, int]) -> str:
    note = "Columns: " + ", ".join(f"{role} = {header.title(at)}" for role, at in chosen.items())
    if "z" not in chosen and (unused := candidates("z", header.names, set(chosen.values()))):
        note += f"; {header.title(unused[0])} was left out"
    return note + "."


def _tracked_rows(rows: Sightings) -> Sightings:
    """Without the rows that have no track or no position."""
    unlinked = _is_one_of(rows.track, _words_for_no_track(rows.track.names))
    unseen = np.isnan(rows.positions).any(axis=1)
    blank = unlinked & np.isnan(rows.positions).all(axis=1)
    for skipped, lack in ((unlinked & ~blank, "a track"), (unseen & ~unlinked, "a position")):
        if skipped.any():
            count, first = counted(int(skipped.sum()), "row"), rows.place(int(np.argmax(skipped)))
            rows.notes.append(f"Skipped {count} without {lack}, from {first} on.")
    if (unlinked | unseen).all():
        raise InputError(
            "no row has both a track and a position; link the detections into tracks first, "
            "or choose other columns with --columns"
        )
    if (unlinked | unseen).any():
        rows = rows.take(np.flatnonzero(~(unlinked | unseen)))
    for role, labels in (("type", rows.types), ("trajectory", rows.trajectory)):
        if labels and (empty := _is_one_of(labels, {""})).any():
            raise InputError(
                f"{rows.place(int(np.argmax(empty)))} has no {role}; "
                f"fill it in, or ignore that column with --columns {role}=none"
            )
    return rows


def _words_for_no_track(names: list[str]) -> set[str]:
    """Among numbered tracks, "None" marks an unlinked detection, and "Total" a sheet's footer."""
    words = {name for name in names if name.lower() in _NO_TRACK}
    numeric = all(re.fullmatch(r"[-+.,\deE]+", name) for name in names if name not in words)
    return words if numeric else {""}


def _is_one_of(labels: Labels, names: set[str]) -> np.ndarray:
    return np.array([name in names for name in labels.names])[labels.codes]
