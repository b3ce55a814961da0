"""What a table says of itself: its units and its frame rate."""

import re

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.sightings import Labels
from pairlearn.readers.shared.units import length_unit, time_unit
from pairlearn.readers.tables.table import Table

RATE = r"frame[\s_]*rate|fps|frames[\s_]*per[\s_]*second"
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_IN_A_TITLE = re.compile(
    rf"(?<![\w.,]){_NUMBER}\s*(?:fps\b(?![\s:=]*\d)|frames/s)"
    rf"|\b(?:{RATE})\b(?:\s*[(\[]\D*[)\]])?[\s:=]*{_NUMBER}(?![\d.,]*\s*(?:/|k|ms))",
    re.IGNORECASE,
)


def stated_length(table: Table, axes: dict[int, Floats]) -> str | None:
    """The unit of the axes that vary: in their names, under them, or in Imaris's "Unit"."""
    varying = [place for place, values in axes.items() if (values != values[0]).any()]
    units = {length_unit(text) for place in varying for text in _labels(table, place)} - {None}
    if len(units) > 1:
        names = ", ".join(sorted(map(str, units)))
        raise InputError(f"the axes are in different units, {names}; convert them to one")
    if not units and "Unit" in table.names:
        return length_unit("".join(table.sample(1)[0][table.names.index("Unit") :][:1]))
    return units.pop() if units else None


def stated_time(table: Table, place: int) -> str | None:
    return next(filter(None, map(time_unit, _labels(table, place))), None)


def _labels(table: Table, place: int) -> list[str]:
    return [table.names[place], *(table.above[-1][place : place + 1] if table.above else [])]


def stated_rate(table: Table, columns: list[Labels]) -> float | None:
    """The frame rate, if the titles and these columns state just one."""
    texts = ["".join(match) for row in table.above for match in _IN_A_TITLE.findall(" ".join(row))]
    texts += [name for labels in columns for name in labels.in_use() if re.fullmatch(_NUMBER, name)]
    rates = {float(text.replace(",", ".")) for text in texts} - {0}
    return rates.pop() if len(rates) == 1 else None
