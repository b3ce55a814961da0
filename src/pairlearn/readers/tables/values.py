"""A pandas column as numbers or as labels."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.sightings import Labels, join_labels, name_of
from pairlearn.readers.shared.wording import quoted

LABELS = ("id", "type", "trajectory", "rate", "part")  # the roles that are read as text
MISSING = ["", "nan", "NaN", "NA", "N/A", "<NA>", "None", "null", "NULL", "-nan", "-", "--"]
ERROR_CELLS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
MISSING += ERROR_CELLS
_MISSING = {word.lower() for word in MISSING}
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def as_labels(column: pd.Series) -> Labels:
    """Labels, with "" for a missing one."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise InputError("a cell holds a list or the like; give each value a column") from None
    return Labels(codes.astype(np.int32), [*map(name_of, distinct.tolist()), ""])  # -1 is the last


def as_values(
    column: pd.Series, role: str, place: Callable[[int], str], decimal: str = "."
) -> Labels | Floats:
    if role in LABELS:
        return as_labels(column)
    if column.dtype.kind in "iuf" or (column.dtype.kind == "b" and role == "missing"):
        return column.to_numpy(np.float64, na_value=np.nan)
    if column.dtype.kind in "mM" and role == "time":
        return _seconds(column - column.min())
    labels = as_labels(column)
    if role == "time" and (clock := _clock_times(labels.names)) is not None:
        return clock[labels.codes]
    numbers = [_number(text, decimal) for text in labels.names]
    if None in numbers:
        row = int(np.argmax(np.array([number is None for number in numbers])[labels.codes]))
        raise InputError(
            f"{place(row)}: {role} is {quoted(labels.at(row))}, not a number like 1234{decimal}5; "
            "write plain numbers with one decimal mark, or choose another column with --columns"
        )
    return np.array(numbers, float)[labels.codes]


def join_values(parts: list) -> Labels | Floats:
    return join_labels(parts) if isinstance(parts[0], Labels) else np.concatenate(parts)


def decimal_mark(values: list[str], separator: str) -> str:
    """The decimal mark of these numbers. "1,234" alone proves nothing: it may be a thousand."""
    telling = [value for value in values if not _THOUSANDS.fullmatch(value)]
    commas = sum(value.rfind(",") > value.rfind(".") for value in telling)
    points = sum(value.rfind(".") > value.rfind(",") for value in telling)
    if commas or points:
        return "," if commas > points else "."
    if any("." in value for value in values):
        return "."
    return "," if separator == ";" else "."


def _number(text: str, decimal: str) -> float | None:
    if text.lower() in _MISSING:
        return np.nan
    text = text.replace("−", "-").lstrip("'")
    other = "." if decimal == "," else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([\s'’{other}]\d{{3}})+[{decimal}]\d*", text):
        text = re.sub(rf"[\s'’{other}]", "", text)  # both marks are there, so it is unambiguous
    elif re.fullmatch(r"[-+]?[1-9]\d{0,2}([\s'’]\d{3})+", text):
        text = re.sub(r"[\s'’]", "", text)
    if other in text or "_" in text:
        return None
    try:
        return float(text.replace(",", ".").replace("D", "e"))  # Fortran writes 1.5D+00
    except ValueError:
        return None


def _clock_times(texts: list[str]) -> Floats | None:
    """Seconds, if the texts are ISO dates or hours:minutes:seconds."""
    column = pd.Series([text.replace(",", ".") or None for text in texts], dtype=object)
    try:
        if re.match(r"\d{4}-\d\d-\d\d", texts[0]):
            dates = pd.to_datetime(column, format="ISO8601", utc=True)
            return _seconds(dates - pd.Timestamp(0, tz="UTC"))
        if re.match(r"(\d+ days? )?\d+:\d\d:\d\d", texts[0]):
            return _seconds(pd.to_timedelta(column))
    except ValueError:
        pass  # reading them as numbers will name the row
    return None


def _seconds(intervals: pd.Series) -> Floats:
    return intervals.dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
