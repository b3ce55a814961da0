"""Long tables that are already typed: a DataFrame, Parquet, or named arrays."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.sightings import Sightings, check_size, quoted
from pairlearn.readers.tables.columns import Choice, Header, find_columns
from pairlearn.readers.tables.long import from_columns
from pairlearn.readers.tables.values import as_values, join_values


def read_dataframe(table: pd.DataFrame, choice: Choice) -> Sightings:
    names = [name if isinstance(name, str) else "" for name in table.columns]
    # Named levels of the index come last, so that positions count the columns alone.
    levels = [name for name in table.index.names if name and name not in names]

    def column(place: int) -> pd.Series:
        if place < len(names):
            return table.iloc[:, place]
        return pd.Series(table.index.get_level_values(levels[place - len(names)]))

    return read_columns(names + [str(name) for name in levels], column, len(table), choice)


def read_parquet(path: Path, choice: Choice) -> Sightings:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        names = file.schema_arrow.names

        def column(place: int) -> pd.Series:
            values = file.read([names[place]]).column(0)
            if len(values) != file.metadata.num_rows:
                raise InputError(f"column {quoted(names[place])} is corrupt; export the file again")
            return values.to_pandas()

        return read_columns(names, column, file.metadata.num_rows, choice)


def read_columns(
    names: list[str], column: Callable[[int], pd.Series | np.ndarray], length: int, choice: Choice
) -> Sightings:
    """A table whose columns are fetched by position, and only if they are wanted."""
    if length == 0 or not names:
        raise InputError("the table is empty; it needs a row for each particle in each frame")
    check_size(length)

    def sample() -> list[list[str]]:
        first = [[str(value) for value in list(column(i)[:500])] for i in range(len(names))]
        return [list(row) for row in zip(*first, strict=True)]

    def place(row: int) -> str:
        return f"row {row} (counted from 0)"

    header = Header(names, sample)
    found = find_columns(header, choice)
    values = {
        at: join_values([as_values(_series(column(at)), role, place)])
        for role, places in found.items()
        for at in places
    }
    return from_columns(header, found, values, place)


def _series(values: pd.Series | np.ndarray) -> pd.Series:
    if isinstance(values, np.ndarray):  # pandas cannot hash the other byte order
        return pd.Series(values.astype(values.dtype.newbyteorder("="), copy=False))
    return values
