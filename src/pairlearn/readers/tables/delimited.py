"""CSV, TSV and other text tables."""

import io
from collections import defaultdict
from functools import partial
from itertools import chain, islice

import numpy as np
import pandas as pd

from pairlearn.model.checks import Integers
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.truncation import COMPARED, check_last_value
from pairlearn.readers.tables.layout import SPACES, Layout, find_layout, split
from pairlearn.readers.tables.long import read_table
from pairlearn.readers.tables.records import row_blocks
from pairlearn.readers.tables.table import Loaded, Table
from pairlearn.readers.tables.values import (
    LABELS,
    MISSING,
    UNUSED,
    as_values,
    decimal_mark,
    join_values,
)


def read_delimited(file: TextFile, options: Options, line: str = "line") -> Sightings:
    layout = find_layout(file.head)
    file.check_length(file.head[layout.start :])

    def sample(count: int) -> list[list[str]]:
        if count <= len(layout.rows):
            return layout.rows[:count]
        rows = chain.from_iterable(rows for rows, _ in row_blocks(file, layout))
        return [split(row, layout.separator) for row in islice(rows, count)]

    above = [split(text, layout.separator) for text in file.head[: layout.start] if text.strip()]
    table = Table(layout.names, partial(_load, file, layout, line), sample, above)
    return read_table(table, options)


def _load(file: TextFile, layout: Layout, line: str, roles: dict[int, str]) -> Loaded:
    numeric = [column for column, role in roles.items() if role not in LABELS]
    sample = [row[column] for row in layout.rows for column in numeric[:6] if column < len(row)]
    decimal = decimal_mark(sample, layout.separator)
    parts, blocks = defaultdict(list), []
    last_rows: list[str] = []
    notes: list[str] = []
    for rows, lines in row_blocks(file, layout, notes):
        table, place = _parse(rows, layout, roles, decimal), partial(_place, line, lines)
        for column, role in roles.items():
            parts[column].append(as_values(table[column], role, place, decimal))
        blocks.append(lines.astype(np.uint32))
        last_rows = (last_rows + rows[-COMPARED:])[-COMPARED:]
    values = {column: join_values(parts.pop(column)) for column in roles}
    numbers = np.concatenate(blocks)
    last = len(layout.names) - 1
    if file.unfinished and not notes and roles.get(last, UNUSED) != UNUSED:
        ends = [split(row, layout.separator)[last] for row in last_rows]
        notes.append(check_last_value(ends, int(numbers[-1])))
    return Loaded(values, len(numbers), partial(_place, line, numbers), notes)


def _place(line: str, numbers: Integers, row: int) -> str:
    return f"{line} {numbers[row]}"


def _parse(rows: list[str], layout: Layout, roles: dict[int, str], decimal: str) -> pd.DataFrame:
    labels = [column for column, role in roles.items() if role in LABELS]
    return pd.read_csv(
        io.BytesIO("\n".join(rows).encode()),
        sep=r"\s+" if layout.separator == SPACES else layout.separator,
        header=None,
        names=range(len(layout.names)),
        usecols=list(roles),
        index_col=False,
        dtype={column: "category" if roles[column] == UNUSED else object for column in labels},
        keep_default_na=False,  # "NA" may be a name
        na_values={column: MISSING for column in roles if column not in labels},
        decimal=decimal,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
