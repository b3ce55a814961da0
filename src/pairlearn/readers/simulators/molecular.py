"""DCD, XTC, TRR, GRO and PDB, the formats of molecular dynamics, through MDTraj."""

import ctypes
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from mdtraj.formats import (
    DCDTrajectoryFile,
    GroTrajectoryFile,
    PDBTrajectoryFile,
    TRRTrajectoryFile,
    XTCTrajectoryFile,
)

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.recordings import MAX_TYPES
from pairlearn.readers.shared.boxes import cells_of
from pairlearn.readers.shared.molecules import bonded
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings, as_written, check_size, labels_of
from pairlearn.readers.simulators.ordered import ordered_rows

_TRR_POSITION_BYTES = 13  # which word of a frame's header counts them


def read_dcd(path: Path, _: Options) -> Sightings:
    """Programs write a DCD file's time step and lengths in units of their own, which it omits."""
    with _quietly(), DCDTrajectoryFile(str(path)) as file:
        positions, lengths, angles = _read(file)
    cells = None if lengths is None else cells_of(lengths.astype(float), angles)
    return _untyped(ordered_rows(positions, np.arange(len(positions)), cells))


def read_xtc(path: Path, _: Options) -> Sightings:
    with _quietly(), XTCTrajectoryFile(str(path)) as file:
        return _gromacs_rows(*_read(file))


def read_trr(path: Path, _: Options) -> Sightings:
    with _quietly(), TRRTrajectoryFile(str(path)) as file:
        arrays, offsets = _read(file)[:4], np.array(file.offsets)
    # A frame may hold only velocities, and MDTraj then leaves garbage for its positions.
    held = np.memmap(path, ">i4", "r")[offsets // 4 + _TRR_POSITION_BYTES] > 0
    if not held.any():
        raise InputError("no frame holds positions; set nstxout, or use the XTC file")
    return _gromacs_rows(*(array[held] for array in arrays))


def read_gro(path: Path, _: Options) -> Sightings:
    with warnings.catch_warnings(action="ignore"), GroTrajectoryFile(str(path)) as file:
        positions, times, cells = file.read()
        rows = _described(ordered_rows(positions, np.arange(len(positions)), cells), file.topology)
    if times is not None and np.ptp(times):
        rows.time, rows.time_unit = np.repeat(times, positions.shape[1]), "ps"
        rows.frame = None
    rows.length_unit = "nm"
    return rows


def read_pdb(path: Path, _: Options) -> Sightings:
    with warnings.catch_warnings(action="ignore"), PDBTrajectoryFile(str(path.resolve())) as file:
        positions, lengths, cells = file.positions, file.unitcell_lengths, None
        if lengths is not None and max(lengths) > 1:  # A cube of 1 Å stands for no cell.
            cell = cells_of(np.array([lengths]), np.array([file.unitcell_angles]))
            cells = np.repeat(cell, len(positions), axis=0)
        rows = _described(ordered_rows(positions, np.arange(len(positions)), cells), file.topology)
    rows.length_unit = "Å"
    return rows


def _described(rows: Sightings, topology: Any) -> Sightings:
    """Add the atoms' types, and their molecules: each residue, with any that are bonded to it."""
    check_size(len(rows.positions))
    atoms = list(topology.atoms)
    names = [atom.name for atom in atoms]
    if len(set(names)) > MAX_TYPES:
        names = [atom.element.symbol if atom.element else atom.name for atom in atoms]
        rows.notes.append("The atoms have too many names, so their elements are the types.")
    bonds = [(atom.index, atom.residue.atom(0).index) for atom in atoms]
    bonds += [(one.index, other.index) for one, other in topology.bonds]
    rows.types = labels_of(np.array(names)).take(rows.track.codes)
    rows.molecule = bonded(len(atoms), np.array(bonds)).take(rows.track.codes)
    return rows


def _gromacs_rows(positions: Floats, times: Floats, steps: Floats, cells: Floats) -> Sightings:
    rows = _untyped(ordered_rows(positions, steps, cells))
    if len(times) == 1 or np.ptp(times):
        rows.time = np.repeat(as_written(times), positions.shape[1])
    rows.length_unit, rows.time_unit = "nm", "ps"
    return rows


def _read(file: Any) -> tuple:
    check_size(len(file) * file.read(n_frames=1)[0].shape[1])
    file.seek(0)
    return file.read()


def _untyped(rows: Sightings) -> Sightings:
    rows.notes.append("The format has no types, so all particles are taken to be alike.")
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
