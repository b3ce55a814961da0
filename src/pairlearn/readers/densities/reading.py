"""Recognise the files that hold films of densities, and make `Densities` of them."""

import logging
import os
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import InputError, numbers
from pairlearn.model.densities import Densities, Film, checked_film
from pairlearn.model.origins import Origin
from pairlearn.readers.densities import images
from pairlearn.readers.densities.stack import Stack
from pairlearn.readers.formats import reading_as, uncompressed
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.streams import TextFile, open_bytes, unpacked_size

_TIFF = rb"II[*+]\0|MM\0[*+]"
_FIRST_ROWS = 1000  # of a DataFrame, which show whether it may be a film


def stacks_in(source: Any, options: Options, notes: list[str]) -> list[Stack] | None:
    """The films of a path or a DataFrame, or None if it holds something else."""
    if not isinstance(source, str | os.PathLike):
        return _of_dataframe(source, options, notes) if hasattr(source, "iloc") else None
    path = Path(source)
    if not path.is_file():
        return None  # the reader of tracks says what is wrong
    with reading_as("a file"), open_bytes(path) as stream:
        start = stream.read(4096)
    if re.match(_TIFF, start):
        with reading_as("a TIFF stack"), uncompressed(path) as plain:
            return images.read_tiff(plain, options)
    if start.startswith(b"\x93NUMPY"):
        with reading_as("NPY"), uncompressed(path) as plain:
            return images.read_npy(plain, options)
    if start.startswith(b"PK") and zipfile.is_zipfile(path):
        with reading_as("NPZ"):
            return images.read_npz(path, options)
    with reading_as("text"):
        return _of_text(path, start, options, notes)


def _of_text(path: Path, start: bytes, options: Options, notes: list[str]) -> list[Stack] | None:
    from pairlearn.readers.densities.table import read_table
    from pairlearn.readers.tables.delimited import _load
    from pairlearn.readers.tables.layout import find_layout

    try:
        file = TextFile(path, start, unpacked_size(path))
        if not any(line.strip() for line in file.head):
            return None
        layout = find_layout(file.head)
    except InputError:
        return None  # it is no table, and may be in another format
    load = partial(_load, file, layout, "line")
    return read_table(layout.names, layout.rows, load, options.columns, notes)


def _of_dataframe(frame: Any, options: Options, notes: list[str]) -> list[Stack] | None:
    from pairlearn.readers.densities.table import read_table
    from pairlearn.readers.tables.table import Loaded
    from pairlearn.readers.tables.values import as_values

    def load(roles: dict[int, str]) -> Loaded:
        place = "row {}".format
        values = {at: as_values(frame.iloc[:, at], role, place) for at, role in roles.items()}
        return Loaded(values, len(frame), place, [])

    rows = [list(map(str, row)) for row in frame.head(_FIRST_ROWS).itertuples(index=False)]
    return read_table(list(map(str, frame.columns)), rows, load, options.columns, notes)


def film_of(stack: Stack, dt: float | None, box: ArrayLike | None) -> Film:
    """Check a `stack`, with the user's `dt` and `box` in place of any that its file states.

    A cell has the side 1 if the file does not say, unless the box gives the picture's length.
    """
    if dt is None and stack.dt is None:
        raise InputError("the file does not give the time between its frames; give --dt")
    cells = np.array(stack.values.shape[1:])
    box = stack.box if box is None else box
    spacing: Any = stack.spacing
    if spacing is None:
        periods = numbers("box", 0 if box is None else box).ravel()
        sides = periods / cells if len(periods) in (1, len(cells)) else np.zeros(1)
        spacing = np.where(sides > 0, sides, sides.max() or 1.0)
    film = checked_film(stack.values, stack.dt if dt is None else dt, spacing, box)
    return film if stack.centre is None else film._replace(corner=stack.centre - film.spacing / 2)


def joined(named: list[tuple[str, Stack, Film]], notes: list[str], has_own_dt: bool) -> Densities:
    """Make `Densities` of the films, each with the short name of its source and its stack."""
    names, stacks, films = zip(*named, strict=True)
    if len({film.periodic for film in films}) > 1:
        raise InputError("the films differ in their axes or their boxes; fit them separately")
    if len({stack.units for stack in stacks}) > 1:
        raise InputError("the films state different units; convert them to the same")
    origins = []
    for number, (name, stack) in enumerate(zip(names, stacks, strict=True)):
        own = stack.origin or Origin(str(number) if names.count(name) > 1 else "")
        prefix = name if len(set(names)) > 1 or not own.name else ""
        origins.append(own._replace(name=f"{prefix} {own.name}".strip()))
    data = Densities._of_films(films, origins)
    data.notes = (f"Read as densities: {data._summary}.", *dict.fromkeys(notes))
    data.length_unit, time_unit = stacks[0].units
    data.time_unit = time_unit if has_own_dt else None
    for note in data.notes:
        logging.getLogger("pairlearn").info(note)
    return data
