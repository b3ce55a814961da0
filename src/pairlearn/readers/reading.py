"""Trajectories from a user's files and tables."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from numpy.typing import ArrayLike

from pairlearn.model.checks import InputError, positive
from pairlearn.model.recordings import Recording
from pairlearn.model.trajectories import Trajectories, from_recordings
from pairlearn.readers.formats import read_file
from pairlearn.readers.linking.geometry import is_flat, parse_box, set_space
from pairlearn.readers.linking.recordings import recordings_of, seen_rows
from pairlearn.readers.shared.sightings import Sightings, check_size, listed, quoted
from pairlearn.readers.tables.columns import Choice, parse_choice

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


def read(
    source: "Source | Sequence[Source]",
    dt: float | None = None,
    *,
    box: ArrayLike | None = None,
    columns: str | Mapping[str, str | int | None] | None = None,
) -> Trajectories:
    """Read tracks from a file or a DataFrame, or from a list of them as independent trajectories.

    The format is recognised by content: a long table (CSV, TSV, text, Parquet), NPY, NPZ, HDF5,
    a LAMMPS dump, XYZ or GSD, compressed or not.

    `dt` is the time between successive frames; without it, the file must hold times. `box` gives
    the periods of a periodic box, with 0 along an open axis. Both override the file. `columns`
    maps any of id, frame, time, x, y, z, type and trajectory to a column's name, to its position
    counted from 0, or to "none": {"id": "cell", "x": 2}, or "id=cell,x=2".

    What was decided on the way is logged to the "pairlearn" logger, at the level INFO. Input that
    cannot be used raises a ValueError whose one line names the file, the place and the cure.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("nothing to read; give at least one file")
    dt = None if dt is None else positive("dt", dt)
    names = [_name(one, index, len(sources)) for index, one in enumerate(sources)]
    recordings, notes = _recordings(names, sources, dt, box, parse_choice(columns))
    with _blaming(listed(names, 3)):
        data = from_recordings(recordings, notes)
    for note in notes:
        logging.getLogger("pairlearn").info(note)
    return data


def _recordings(
    names: list[str], sources: list, dt: float | None, box: ArrayLike | None, choice: Choice
) -> tuple[list[Recording], list[str]]:
    lengths, found = parse_box(box), list[Sightings]()
    for name, one in zip(names, sources, strict=True):
        with _blaming(name):
            found.append(seen_rows(_sightings(one, choice)))
            check_size(sum(len(rows.positions) for rows in found))
    _settle_types(found, ignore=choice.get("type", "") is None)
    flat, recordings = all(map(is_flat, found)), []
    for name, rows in zip(names, found, strict=True):
        with _blaming(name):
            set_space(rows, lengths, drop_z=flat)
            _check_alike(rows, found[0], names[0])
            recordings += recordings_of(rows, dt)
    return recordings, _notes(names, found)


def _name(source: object, index: int, count: int) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    if pandas and isinstance(source, pandas.DataFrame):
        return "the DataFrame" if count == 1 else f"DataFrame {index}"
    raise InputError(
        f"cannot read a {type(source).__name__}; give a path or a pandas DataFrame, "
        "or pass an array to Trajectories(positions, dt)"
    )


def _sightings(source: Source, choice: Choice) -> Sightings:
    if isinstance(source, str | os.PathLike):
        return read_file(Path(source), choice)
    from pairlearn.readers.tables.dataframes import read_dataframe

    return read_dataframe(source, choice)


def _settle_types(found: list[Sightings], ignore: bool) -> None:
    """Keep types only where they tell particles apart."""
    used = [rows.types.in_use() if rows.types else [] for rows in found]
    alike = len({name for names in used for name in names}) < 2
    for rows, names in zip(found, used, strict=True):
        if ignore or alike:
            rows.types = None
        elif names:
            rows.notes.append(f"Types: {listed(map(quoted, names))}.")


def _check_alike(rows: Sightings, first: Sightings, name: str) -> None:
    dim, first_dim = rows.positions.shape[1], first.positions.shape[1]
    if dim != first_dim:
        raise InputError(f"{dim} coordinates, but {name} has {first_dim}; fit them separately")
    if (rows.types is None) != (first.types is None):
        raise InputError(f"only one of this and {name} has types; use --columns type=none")


def _notes(names: list[str], found: list[Sightings]) -> list[str]:
    """Each note once if it holds for every source, and otherwise with its source's name."""
    shared = [note for note in found[0].notes if all(note in rows.notes for rows in found)]
    return shared + [
        f"{name}: {note}"
        for name, rows in zip(names, found, strict=True)
        for note in rows.notes
        if note not in shared
    ]


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Put the source's name before any complaint about it, all on one line."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{name}: {error}".splitlines())) from error.__cause__
