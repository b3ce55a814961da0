"""What a table says of itself: its units, its frame rate and its subject."""

import re

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.sightings import Labels, Sightings
from pairlearn.readers.shared.units import length_unit, time_unit, unit_named
from pairlearn.readers.tables.naming import stem
from pairlearn.readers.tables.table import Table
from pairlearn.readers.tables.trackers import Tracker

RATE = r"frame[\s_]*rate|fps|frames[\s_]*per[\s_]*second"
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_IN_A_TITLE = re.compile(
    rf"(?<![\w.,]){_NUMBER}\s*(?:fps\b(?![\s:=]*\d)|frames/s)"
    rf"|\b(?:{RATE})\b(?:\s*[(\[]\D*[)\]])?[\s:=]*{_NUMBER}(?![\d.,]*\s*(?:/|k|ms))",
    re.IGNORECASE,
)


def set_stated(
    rows: Sightings, table: Table, tracker: Tracker, axes: dict[int, Floats], time: int | None
) -> None:
    """Give the rows their units and, in a file of one track, the names in its titles."""
    if tracker.doubt:
        rows.notes.append(f"{tracker.doubt}, so the names give no unit; --length-unit gives one.")
    elif not rows.degrees:
        rows.length_unit = _length(table, axes) or tracker.length
        rows.notes += _on_the_unit_of_z(table, axes, rows.length_unit)
    if time is not None and not rows.calibrated:
        named = next(filter(None, map(time_unit, _labels(table, time))), None)
        rows.time_unit = (column := unit_named(_first(table, "time_unit"), time_unit)) or named
        rows.time_unit, rows.calibrated = rows.time_unit or tracker.time, bool(column)
    titles = {stem(row[0]): row[1] for row in table.above if len(row) > 1}
    rows.recording = ", ".join(filter(None, map(titles.get, tracker.recording)))
    if rows.known_by == "file" and tracker.subject and (subject := titles.get(tracker.subject)):
        rows.track, rows.known_by = Labels(rows.track.codes, [subject]), "id"


def _length(table: Table, axes: dict[int, Floats]) -> str | None:
    """The unit of the axes that vary: in their names, under them, or in a column of its own."""
    varying = [place for place, values in axes.items() if (values != values[0]).any()]
    units = {length_unit(text) for place in varying for text in _labels(table, place)} - {None}
    if len(units) > 1:
        names = ", ".join(sorted(map(str, units)))
        raise InputError(f"the axes are in different units, {names}; convert them to one")
    if units:
        return units.pop()
    return length_unit(_first(table, "Unit")) or unit_named(
        _first(table, "length_unit"), length_unit
    )


def _on_the_unit_of_z(table: Table, axes: dict[int, Floats], unit: str | None) -> list[str]:
    """A microscope often gives x and y in pixels, and z in nanometres or in slices."""
    if len(axes) < 3:
        return []
    x, y, z = (values[np.isfinite(values)] for values in axes.values())
    stated = [any(map(length_unit, _labels(table, place))) for place in axes]
    if not (len(x) and len(y) and len(z) and np.ptp(z)):
        return []
    if stated[0] != stated[2]:
        sign = "Only some axes name their unit"
    elif unit:
        return []
    elif z.std() > 3 * max(x.std(), y.std()):
        sign = f"z spreads {z.std() / max(x.std(), y.std()):.0f} times as far as x and y"
    elif not (z % 1).any() and (x % 1).any():
        sign = "z is in whole numbers, and x is not"
    else:
        return []
    return [f"{sign}; if z has a unit of its own, give that of each axis with --scale SX SY SZ."]


def _first(table: Table, name: str) -> str:
    if name not in table.names:
        return ""
    return "".join(table.sample(1)[0][table.names.index(name) :][:1])


def _labels(table: Table, place: int) -> list[str]:
    return [table.names[place], *(table.above[-1][place : place + 1] if table.above else [])]


def stated_rate(table: Table, columns: list[Labels]) -> float | None:
    """The frame rate, if the titles and these columns state just one."""
    texts = ["".join(match) for row in table.above for match in _IN_A_TITLE.findall(" ".join(row))]
    texts += [name for labels in columns for name in labels.in_use() if re.fullmatch(_NUMBER, name)]
    rates = {float(text.replace(",", ".")) for text in texts} - {0}
    return rates.pop() if len(rates) == 1 else None
