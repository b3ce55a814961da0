"""CSV, TSV and other text tables."""

import io
from collections import defaultdict

import numpy as np
import pandas as pd

from pairlearn.model.checks import Integers
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.truncation import COMPARED, check_last_value
from pairlearn.readers.tables.columns import Choice, Found, Header, find_columns
from pairlearn.readers.tables.layout import SPACES, Layout, find_layout, split
from pairlearn.readers.tables.long import Values, from_columns
from pairlearn.readers.tables.records import row_blocks
from pairlearn.readers.tables.values import (
    LABEL_ROLES,
    MISSING,
    as_values,
    decimal_mark,
    join_values,
)


def read_delimited(file: TextFile, choice: Choice) -> Sightings:
    layout = find_layout(file.head)
    file.check_length(file.head[layout.start :])
    header = Header(layout.names, lambda: layout.rows)
    found = find_columns(header, choice)
    values, lines, last_rows = _load(file, layout, found)
    notes = []
    if file.unfinished and any(len(layout.names) - 1 in places for places in found.values()):
        ends = [split(row, layout.separator)[len(layout.names) - 1] for row in last_rows]
        notes.append(check_last_value(ends, int(lines[-1])))
    rows = from_columns(header, found, values, lambda row: f"line {lines[row]}")
    rows.notes += notes
    return rows


def _load(file: TextFile, layout: Layout, found: Found) -> tuple[Values, Integers, list[str]]:
    """The wanted columns, each row's line number, and the text of the last rows."""
    roles = {column: role for role, places in found.items() for column in places}
    numeric = [column for column, role in roles.items() if role not in LABEL_ROLES]
    sample = [row[column] for row in layout.rows for column in numeric if column < len(row)]
    decimal = decimal_mark(sample, layout.separator)
    parts, numbers = defaultdict(list), []
    last_rows: list[str] = []
    for rows, lines in row_blocks(file, layout):
        table = _parse(rows, layout, roles, decimal)
        for column, role in roles.items():
            parts[column].append(_convert(table[column], role, lines, decimal))
        numbers.append(lines.astype(np.uint32))
        last_rows = (last_rows + rows[-COMPARED:])[-COMPARED:]
    values = {column: join_values(parts.pop(column)) for column in roles}
    return values, np.concatenate(numbers), last_rows


def _convert(column: pd.Series, role: str, lines: Integers, decimal: str) -> object:
    return as_values(column, role, lambda row: f"line {lines[row]}", decimal)


def _parse(rows: list[str], layout: Layout, roles: dict[int, str], decimal: str) -> pd.DataFrame:
    labels = [column for column, role in roles.items() if role in LABEL_ROLES]
    return pd.read_csv(
        io.BytesIO("\n".join(rows).encode()),
        sep=r"\s+" if layout.separator == SPACES else layout.separator,
        header=None,
        names=range(len(layout.names)),
        usecols=list(roles),
        index_col=False,
        dtype=dict.fromkeys(labels, object),
        keep_default_na=False,  # "NA" may be a name
        na_values={column: MISSING for column in roles if column not in labels},
        decimal=decimal,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
