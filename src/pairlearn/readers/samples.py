"""A sample sheet: a small table that gives each file of tracks its condition and its replicate.

A workflow reads the sheet before it plans any job, so this module loads neither pandas nor numba.
"""

import csv
import io
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import plain
from pairlearn.readers.shared.sightings import name_of
from pairlearn.readers.shared.streams import encoding_of
from pairlearn.readers.shared.wording import counted, listed, quoted
from pairlearn.runtime.atomic import PathLike

_REQUIRED = ("file", "condition")
_OPTIONAL = ("replicate", "dt", "box", "scale")
_SEPARATORS = "\t;,| "
_COMMENT = re.compile(r"#(?!\d)")  # but #1 may be a label
_LARGEST = 20_000_000  # bytes; a larger file holds tracks, and was given by mistake
_NUMBERS = {
    "dt": "one positive number",
    "box": "one to three lengths with spaces between them (0 for an open axis)",
    "scale": "one to three positive numbers with spaces between them",
}

Row = tuple[int, list[str]]  # a line's number, and its cells


class Sample(NamedTuple):
    """One row of a sample sheet. What the sheet leaves out is None."""

    file: Path
    condition: str
    replicate: str | None
    dt: float | None
    box: tuple[float, ...] | None
    scale: tuple[float, ...] | None


def read_samples(sheet: PathLike) -> list[Sample]:
    """The rows of a CSV or TSV `sheet`, in order, with each file taken from the sheet's folder.

    The files need not exist. Any fault in the sheet raises an InputError that names it.
    """
    try:
        return _samples(Path(sheet))
    except InputError as error:
        raise InputError(f"{sheet}: {error}") from None
    except UnicodeEncodeError as error:
        raise InputError(
            f"{sheet}: the locale cannot spell the path {error.object!a}; set PYTHONUTF8=1"
        ) from None


def _samples(sheet: Path) -> list[Sample]:
    separator, header, rows = _table(_text(sheet))
    places = _columns(header)
    if not rows:
        raise InputError("the sheet lists no files; add a row for each")
    records = [(line, _record(line, cells, places, len(header))) for line, cells in rows]
    has_replicates = any(record["replicate"] for _, record in records)
    labels = (*_REQUIRED, "replicate") if has_replicates else _REQUIRED

    samples = []
    line_of_file: dict[str, int] = {}
    for line, record in records:
        for column in labels:
            if not record[column]:
                raise InputError(f"line {line} has no {column}; fill it in")
        file = sheet.parent / record["file"]
        first = line_of_file.setdefault(os.path.realpath(file), line)
        if first != line:
            raise InputError(
                f"line {line}: {quoted(record['file'])} is already listed in line {first}; "
                "list each file once"
            )
        dt, box, scale = (_numbers(line, name, record[name], separator) for name in _NUMBERS)
        condition, replicate = name_of(record["condition"]), name_of(record["replicate"])
        samples.append(
            Sample(file, condition, replicate or None, dt[0] if dt else None, box, scale)
        )
    return samples


def _text(sheet: Path) -> str:
    try:
        with sheet.open("rb") as stream:
            content = stream.read(_LARGEST + 1)
    except FileNotFoundError:
        raise InputError("no such file; check the path") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); give a CSV or TSV file") from None
    if len(content) > _LARGEST:
        raise InputError("too large for a sample sheet, which has one row for each file")
    try:
        text = content.decode(encoding_of(content[:4096]))
    except UnicodeDecodeError:  # Excel writes Windows-1252
        text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError("not a text file; save the sheet as CSV or TSV")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _table(text: str) -> tuple[str, list[str], list[Row]]:
    """The separator, the header, and the rows below it. Titles and comments may stand above."""
    lines = io.StringIO(text, newline=None).readlines()
    best: tuple[tuple[int, int], int, str] | None = None
    for index, line in enumerate(lines[:100]):
        if not line.strip(_SEPARATORS + '"\n'):
            continue
        for separator in _SEPARATORS:
            names = [plain(cell) for _, cells in _rows([line], separator, index) for cell in cells]
            # A title may hold the same words, but with spaces between them.
            score = len(set(names) & set(_REQUIRED)), 0 if separator == " " else len(names)
            if names and (best is None or score > best[0]):
                best = score, index, separator
    if best is None:
        raise InputError("the sheet is empty; it needs the columns file and condition")
    _, index, separator = best
    (_, header), *rows = _rows(lines[index:], separator, index)
    return separator, header, rows


def _rows(lines: list[str], separator: str, lines_before: int) -> list[Row]:
    """The rows that are neither blank nor comments, without the spaces around each cell."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    line = lines_before + 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells) and not _COMMENT.match(cells[0]):
                rows.append((line, cells))
            line = lines_before + reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line} cannot be read; check its quotes") from None
    return rows


def _columns(header: list[str]) -> dict[str, int]:
    names = [plain(name) for name in header]
    for column in (*_REQUIRED, *_OPTIONAL):
        if column in _REQUIRED and column not in names:
            raise InputError(
                f"no column is called {column} (the columns are {listed(map(quoted, header))}); "
                "a sample sheet needs file and condition"
            )
        if names.count(column) > 1:
            raise InputError(f"two columns are called {column}; rename or delete one")
    return {column: names.index(column) for column in (*_REQUIRED, *_OPTIONAL) if column in names}


def _record(line: int, cells: list[str], places: dict[str, int], width: int) -> dict[str, str]:
    """The text in each known column of a row, or "" where the row or the sheet has none."""
    if any(cells[width:]):
        raise InputError(
            f"line {line}: {counted(len(cells), 'field')} where the header has {width}; "
            "quote values that hold the separator"
        )
    record = dict.fromkeys((*_REQUIRED, *_OPTIONAL), "")
    record |= {column: cells[place] for column, place in places.items() if place < len(cells)}
    if any("\n" in cell for cell in record.values()):
        raise InputError(f"line {line} opens a quote that it does not close; close it")
    return record


def _numbers(line: int, column: str, cell: str, separator: str) -> tuple[float, ...] | None:
    if not cell:
        return None
    # A comma could also separate two lengths, unless the sheet is one that has decimal commas.
    has_decimal_comma = column == "dt" or separator == ";"
    values = [_number(word, has_decimal_comma) for word in cell.split()]
    if column == "box":
        in_range = all(value >= 0 for value in values)
    else:
        in_range = all(0 < value < math.inf for value in values)
    if not in_range or len(values) > (1 if column == "dt" else 3):
        raise InputError(f"line {line}: {column} is {quoted(cell)}; give {_NUMBERS[column]}")
    return tuple(values)


def _number(word: str, has_decimal_comma: bool) -> float:
    """The number, or NaN if it is none. 1,000 is none, since it could be one or a thousand."""
    if has_decimal_comma and not re.fullmatch(r"[1-9]\d{0,2},\d{3}", word):
        word = word.replace(",", ".")
    try:
        return float(word)
    except ValueError:
        return math.nan
