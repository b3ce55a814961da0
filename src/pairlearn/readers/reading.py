"""Trajectories from a user's files and tables."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from pairlearn.model.checks import InputError, positive
from pairlearn.model.densities import Densities, Film
from pairlearn.model.recordings import MEASURED, Recording
from pairlearn.model.trajectories import Trajectories, from_recordings
from pairlearn.readers.densities.reading import film_of, joined, stacks_in
from pairlearn.readers.densities.stack import Stack
from pairlearn.readers.formats import read_file
from pairlearn.readers.linking.cleaning import usable_rows
from pairlearn.readers.linking.earth import project
from pairlearn.readers.linking.geometry import moving_axes, parse_box, set_space
from pairlearn.readers.linking.joining import Named, could_be_a_part, join_files, merged_notes
from pairlearn.readers.linking.origins import (
    conditions_in_order,
    label_by_file,
    notes_on_spelling,
    settle_origins,
    short_names,
)
from pairlearn.readers.linking.recordings import check_tracks, detections_of, recordings_of
from pairlearn.readers.linking.restarts import split_runs
from pairlearn.readers.linking.schedule import on_schedule
from pairlearn.readers.shared.measured import check_asked, settle_measured
from pairlearn.readers.shared.molecules import settle_molecules
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings, check_size
from pairlearn.readers.shared.wording import listed, quoted
from pairlearn.runtime.patterns import expanded

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


def read(
    source: "Source | Sequence[Source]",
    dt: float | None = None,
    *,
    box: ArrayLike | None = None,
    columns: str | Mapping[str, str | int | None] | None = None,
    keypoint: str | None = None,
    axes: str | Sequence[str] | None = None,
    dates: str | None = None,
) -> Trajectories | Any:
    """Read tracks from what a tracker or a simulator wrote. docs/formats.md lists the formats.

    Positions without ids, or one frame of them, are read as snapshots. A TIFF stack, or a table of
    times, places and densities, is read as `Densities`: see docs/densities.md.

    Parameters
    ----------
    source
        A path, a pattern such as "*.csv" or a DataFrame, or a list of them. They are independent
        trajectories, unless each holds one frame or one animal of the same recording.
    dt
        The time between successive frames. It overrides the file, which without it must hold
        times or a frame rate.
    box
        The periods of a periodic box, with 0 along an open axis. It overrides the file.
    columns
        For id, frame, time, x, y or another key in docs/formats.md: a column's name, its position
        counted from 0, or "none". Either {"id": "cell", "x": 2} or "id=cell,x=2". The keys
        condition, replicate and trajectory also take "A+B" for several columns, and "file". The
        keys size and heading are used only if they are given; a heading may be "tail+head".
    keypoint
        The body part that stands for an animal. By default, the centroid of its parts.
    axes
        What each axis of an array is, from trajectory, frame, particle, keypoint and
        coordinate: for example "particle,frame,coordinate".
    dates
        The order of the day, the month and the year, where the file leaves a doubt: "dmy", "mdy"
        or "ymd".

    Returns
    -------
    Trajectories or Densities
        Its `notes` say what was decided on the way. They also go to the "pairlearn" logger.

    Raises
    ------
    InputError
        A ValueError whose one line names the file, the place and the cure.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = {"frame": [0, 0, 1, 1], "cell": [1, 2, 1, 2], "x": [0.0, 3.0, 0.2, 2.9]}
    >>> pd.DataFrame(rows).to_csv("cells.csv", index=False)
    >>> pl.read("cells.csv", dt=0.5, columns={"id": "cell"})
    <Trajectories: 2 tracks, 2 frames, dim 1, dt 0.5>
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    return read_data(sources, dt, box, Options.of(columns, keypoint, axes, dates))


def read_data(
    sources: list, dt: float | None, box: ArrayLike | None, options: Options, need_dt: bool = True
) -> Trajectories | Densities:
    """Read the `sources` as densities if the first holds those, and otherwise as particles."""
    sources, notes = expanded(sources), list[str]()
    named: list[tuple[str, Stack, Film]] = []
    names = [_name(source, index, len(sources)) for index, source in enumerate(sources)]
    for source, name, short in zip(sources, names, short_names(names), strict=True):
        with _blaming(name):
            stacks = stacks_in(source, options, notes)
            if stacks is None and not named:
                break
            if not stacks:
                raise InputError("it holds no film of densities; fit it separately")
            if asked := [role for role in MEASURED if options.columns.get(role) is not None]:
                raise InputError(f"a film of densities has no particles to give a {asked[0]} to")
            for stack in stacks:
                timed = stack if need_dt else stack._replace(dt=stack.dt or 1.0)
                named.append((short, stack, film_of(timed, dt, box)))
    if named:
        return joined(named, notes, has_own_dt=dt is None)
    return read_sources(sources, dt, box, options, need_dt)


def stands_alone(path: "str | os.PathLike[str]", options: Options) -> bool:
    """Whether a file reads the same without the others: not one frame, one animal, or degrees."""
    try:
        sheets = read_file(Path(path), options)
    except InputError:  # any fault comes up again
        return False
    return not any(rows.degrees or could_be_a_part(rows) for rows in sheets)


def read_sources(
    sources: list, dt: float | None, box: ArrayLike | None, options: Options, need_dt: bool = True
) -> Trajectories:
    """Without `need_dt`, a file that has no times is timed in frames."""
    if not sources:
        raise InputError("nothing to read; give at least one file")
    dt = None if dt is None else positive("dt", dt)
    sources = expanded(sources)
    options = options._replace(several=len(sources) > 1)
    lengths = parse_box(box)
    files = []
    for name, rows in join_files(_load(sources, options), options.columns):
        with _blaming(name):
            if (clean := detections_of(rows := split_runs(rows))) is None:
                check_tracks(clean := usable_rows(on_schedule(rows), lengths))
            files.append(Named(name, clean))
    with _blaming(listed((name for name, _ in files), 3)):
        project([rows for _, rows in files])
    _settle_types([rows for _, rows in files], ignore=options.columns.get("type", "") is None)
    settle_origins(files)
    moving = set().union(*(moving_axes(rows) for _, rows in files))
    recordings: list[Recording] = []
    for name, rows in files:
        with _blaming(name):
            set_space(rows, lengths, moving)
            settle_molecules(rows, ignore=options.columns.get("molecule", "") is None)
            settle_measured(rows, options.columns)
            _check_alike(rows, files[0].rows, files[0].name)
            recordings += recordings_of(rows, dt, need_dt, len(files) > 1, len(recordings))
    notes = merged_notes(files)
    units = _one_unit(files, "length_unit"), _one_unit(files, "time_unit")
    with _blaming(listed((name for name, _ in files), 3)):
        data = from_recordings(recordings, notes, *units, conditions_in_order(files))
    data._columns = {name: rows.columns for name, rows in files if rows.columns}
    for note in notes:
        logging.getLogger("pairlearn").info(note)
    return data


def _load(sources: list, options: Options) -> list[Named]:
    files, total = [], 0
    names = [_name(source, index, len(sources)) for index, source in enumerate(sources)]
    for source, name, short in zip(sources, names, short_names(names), strict=True):
        with _blaming(name):
            for rows in _sightings(source, options):
                check_size(total := total + len(rows.positions))
                for option, lack in (("keypoint", "body parts"), ("axes", "array of positions")):
                    if getattr(options, option) is not None and option not in rows.takes:
                        raise InputError(f"{rows.origin} with no {lack}; leave out --{option}")
                check_asked(rows, options.columns)
                rows.source = _source_name(source, short, rows.sheet, len(sources))
                label_by_file(rows, options.columns, rows.source or short)
                rows.notes.insert(0, f"Read as {rows.origin}.")
                files.append(Named(f"{name}, sheet {rows.sheet}" if rows.sheet else name, rows))
    return files


def _source_name(source: Source, short: str, sheet: str, count: int) -> str:
    """What to call the films of one of `count` sources. A lone DataFrame has no name."""
    if sheet:
        title = sheet[1:-1]  # without its quotes
        return title if count == 1 else f"{short} {title}"
    return short if count > 1 or isinstance(source, str | os.PathLike) else ""


def _one_unit(files: list[Named], kind: str) -> str | None:
    """The unit that every file states. Files that state different ones cannot be pooled."""
    stated = {getattr(rows, kind): name for name, rows in files}
    if len(known := [unit for unit in stated if unit]) > 1:
        raise InputError(
            f"{stated[known[1]]}: in {known[1]}, but {stated[known[0]]} is in {known[0]}; "
            "convert one of them"
        )
    return known[0] if known and None not in stated else None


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


def _sightings(source: Source, options: Options) -> list[Sightings]:
    if isinstance(source, str | os.PathLike):
        return read_file(Path(source), options)
    from pairlearn.readers.tables.dataframes import read_dataframe

    return [read_dataframe(source, options)]


def _settle_types(found: list[Sightings], ignore: bool) -> None:
    """Keep types only where they tell particles apart."""
    used = [rows.types.in_use() if rows.types else [] for rows in found]
    alike = len({name for names in used for name in names}) < 2
    misspelled = notes_on_spelling([rows.types for rows in found], "type")
    for rows, names in zip(found, used, strict=True):
        if ignore or alike:
            rows.types = None
        elif names:
            rows.notes += [f"Types: {listed(map(quoted, names))}.", *misspelled]


def _check_alike(rows: Sightings, first: Sightings, name: str) -> None:
    dim, first_dim = rows.positions.shape[1], first.positions.shape[1]
    if dim != first_dim:
        raise InputError(f"{dim} coordinates, but {name} has {first_dim}; fit them separately")
    if (rows.known_by == "nothing") != (first.known_by == "nothing"):
        raise InputError(f"only one of this and {name} has tracks; fit them separately")
    if (rows.types is None) != (first.types is None):
        raise InputError(f"only one of this and {name} has types; use --columns type=none")


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Put the source's name before any complaint about it, all on one line."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{name}: {error}".splitlines())) from error.__cause__
