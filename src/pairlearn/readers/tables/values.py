"""A pandas column as numbers or as labels."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.options import FILMS, SIZES
from pairlearn.readers.shared.sightings import Labels, join_labels, name_of
from pairlearn.readers.shared.wording import quoted
from pairlearn.readers.tables.dates import is_stamp

UNUSED = "unused"  # in place of a role: a column that is loaded only to see what it could mean
COUNTER = "counter"  # the same, for a column that is loaded as numbers
# The roles that are read as text.
LABELS = (
    "id",
    "parent",
    "type",
    "molecule",
    *FILMS,
    "date",
    "skip",
    "rate",
    "part",
    "cell",
    UNUSED,
)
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
    distinct = distinct.astype(str) if distinct.dtype.kind == "M" else distinct
    return Labels(codes.astype(np.int32), [*map(name_of, distinct.tolist()), ""])  # -1 is the last


def as_values(
    column: pd.Series, role: str, place: Callable[[int], str], decimal: str = "."
) -> Labels | Floats:
    if role == "cell" and column.dtype == object:
        column = column.map(lambda cell: str(np.asarray(cell).tolist()), na_action="ignore")
    if role == UNUSED and column.dtype == object:
        column = column.map(name_of, na_action="ignore")  # A cell may hold a list.
    if role in LABELS:
        return as_labels(column)
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    if column.dtype.kind == "m" and role == "time":
        return (column - column.min()).dt.total_seconds().to_numpy(np.float64, na_value=np.nan)
    labels = as_labels(column)
    if role == "time" and is_stamp(labels.names[0]):
        return labels
    numbers = [_number(text, decimal) for text in labels.names]
    if None in numbers and role not in (*SIZES, COUNTER):  # those may hold something else
        row = int(np.argmax(np.array([number is None for number in numbers])[labels.codes]))
        raise InputError(
            f"{place(row)}: {role} is {quoted(labels.at(row))}, not a number like 1234{decimal}5; "
            "write plain numbers with one decimal mark, or choose another column with --columns"
        )
    return np.array(numbers, float)[labels.codes]


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def numbers_of(texts: list[str]) -> Floats:
    """For a look at a sample: NaN for whatever is not a finite number."""
    series = pd.Series(texts, dtype=object).str.replace(",", ".")
    values = pd.to_numeric(series, errors="coerce").to_numpy(float)
    return np.where(np.isinf(values), np.nan, values)


def join_values(parts: list) -> Labels | Floats:
    if not any(isinstance(part, Labels) for part in parts):
        return np.concatenate(parts)
    # A block of dates may be empty, and so have been read as numbers.
    return join_labels(
        [one if isinstance(one, Labels) else as_labels(pd.Series(one)) for one in parts]
    )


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
    if is_missing(text):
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
