"""DCD, XTC and TRR, the binary formats of molecular dynamics, through MDTraj."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from mdtraj.formats import DCDTrajectoryFile, TRRTrajectoryFile, XTCTrajectoryFile

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.boxes import cells_of, set_box
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings, as_written, check_size, numbered


def read_dcd(path: Path, _: Options) -> Sightings:
    """Programs write a DCD file's time step and lengths in units of their own, which it omits."""
    with _quietly(), DCDTrajectoryFile(str(path)) as file:
        positions, lengths, angles = _read(file)
    cells = None if lengths is None else cells_of(lengths.astype(float), angles)
    return _sightings(positions, np.arange(len(positions)), cells)


def read_xtc(path: Path, _: Options) -> Sightings:
    return _read_gromacs(XTCTrajectoryFile, path)


def read_trr(path: Path, _: Options) -> Sightings:
    return _read_gromacs(TRRTrajectoryFile, path)


def _read_gromacs(kind: type, path: Path) -> Sightings:
    with _quietly(), kind(str(path)) as file:
        positions, times, steps, cells, *_ = _read(file)
    rows = _sightings(positions, steps, cells)
    rows.time = (
        np.repeat(as_written(times), positions.shape[1])
        if len(times) == 1 or np.ptp(times)
        else None
    )
    rows.length_unit, rows.time_unit = "nm", "ps"
    return rows


def _read(file: Any) -> tuple:
    first = file.read(n_frames=1)[0]
    if not first.size:
        raise InputError("no frame holds a particle; write the file again")
    check_size(len(file) * first.shape[1])
    file.seek(0)
    return file.read()


def _sightings(positions: Floats, steps: np.ndarray, cells: Floats | None) -> Sightings:
    length, count, dim = positions.shape
    rows = Sightings(
        positions=positions.astype(float).reshape(-1, dim),
        track=numbered(count, np.tile(np.arange(count, dtype=np.int32), length)),
        place=lambda row: f"frame {row // count}, particle {row % count}",
        frame=np.repeat(steps.astype(float), count),
        sizes=np.full(length, count),
        known_by="order",
        notes=[f"The format has no types, so all {count} particles are taken to be alike."],
    )
    if cells is not None:
        set_box(rows, cells.astype(float), np.full(length, count), lambda frame: f"frame {frame}")
    return rows


@contextmanager
def _quietly() -> Iterator[None]:
    """MDTraj's C code prints to the process's own streams, whatever `sys.stdout` is."""
    sys.stdout.flush()
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with Path(os.devnull).open("wb") as nowhere:
            for stream in kept:
                os.dup2(nowhere.fileno(), stream)
        yield
    finally:
        with suppress(OSError, TypeError):  # Windows has no one C library
            ctypes.CDLL(None).fflush(None)
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)
