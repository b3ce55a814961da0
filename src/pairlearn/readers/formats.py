"""Recognising a file's format by its content, and calling its reader."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from pairlearn.model.checks import InputError
from pairlearn.readers.foreign import refuse_foreign
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.shared.streams import (
    TextFile,
    check_bytes,
    check_inflation,
    decompressor,
    open_bytes,
    unpacked_size,
)
from pairlearn.readers.shared.wording import quoted
from pairlearn.readers.tables.naming import roles_named


class Format(NamedTuple):
    title: str
    reader: str  # its module is imported only when a file needs it
    extra: str = ""


# The library that each of the package's extras installs.
_LIBRARIES = {
    "excel": "python_calamine",
    "gsd": "gsd.hoomd",
    "hdf5": "h5py",
    "md": "mdtraj.formats",
    "parquet": "pyarrow.parquet",
}
_WORKBOOK = Format("a workbook", "tables.workbooks.read_workbook", "excel")
_NPZ = Format("NPZ", "arrays.npy.read_npz")
# How each binary format begins.
_BINARY = {
    rb"\x93NUMPY": Format("NPY", "arrays.npy.read_npy"),
    rb"PK(\x03\x04|\x05\x06)": _NPZ,
    rb"\xd0\xcf\x11\xe0": _WORKBOOK,
    rb"MATLAB 5\.0 MAT": Format("a MATLAB file", "arrays.matlab.read_matlab"),
    rb"MATLAB 7\.3 MAT": Format("a MATLAB file", "arrays.hdf5.read_matlab_hdf5", "hdf5"),
    rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n": Format("HDF5", "arrays.hdf5.read_hdf5", "hdf5"),
    rb"CDF[\x01\x02]": Format("netCDF", "arrays.netcdf.read_netcdf"),
    rb"PAR1\x15": Format("Parquet", "tables.dataframes.read_parquet", "parquet"),
    rb"(\xdf\x65){4}": Format("GSD", "simulators.hoomd.read_gsd", "gsd"),
    rb"(T\0{3,7}|\0{3,7}T)CORD": Format("DCD", "simulators.molecular.read_dcd", "md"),
    rb"\0\0\x07[\xcb\xe7]": Format("XTC", "simulators.molecular.read_xtc", "md"),
    rb"\0\0\x07\xc9": Format("TRR", "simulators.molecular.read_trr", "md"),
}
# Text formats that a library reads from a path, and how each begins.
_MOLECULAR = {
    rb"[^\n]*\n *\d+ *\r?\n[ \d]{4}\d[^\n,;\t]{10}[ \d]{4}\d( *-?\d+\.\d{3,}){3}": Format(
        "GRO", "simulators.molecular.read_gro", "md"
    ),
    rb"(.*\n)?((ATOM  |HETATM)[^\n,;\t]{24}( *-?\d+\.\d{3}){3}|REMARK   2 |SEQRES   1)": Format(
        "PDB", "simulators.molecular.read_pdb", "md"
    ),
}
_LAMMPS = Format("a LAMMPS dump", "simulators.lammps.read_lammps")
_XYZ = Format("XYZ", "simulators.xyz.read_xyz")
_XML = Format("TrackMate's XML", "tables.trackmate.read_trackmate")
_TABLE = Format("a table", "tables.delimited.read_delimited")


def read_file(path: Path, options: Options) -> list[Sightings]:
    """The rows of a file, or of each sheet of a workbook."""
    with reading_as("a file"):
        _check_path(path)
    with reading_as("a compressed file"), open_bytes(path) as stream:
        start = stream.read(4096)
        check_bytes(size := unpacked_size(path))
    if re.match(rb"\x80[\x02-\x05]", start) or {".pkl", ".pickle"} & set(path.suffixes):
        raise InputError(
            "a pickle, which can run code and is never loaded; if you trust it, convert it with "
            "pandas.read_pickle(file).to_csv('tracks.csv'), or save its array with numpy.save"
        )
    for mark, kind in (_BINARY | _MOLECULAR).items():
        if re.match(mark, start, re.DOTALL):
            with reading_as("an archive"), uncompressed(path) as plain:
                kind = _zip_format(plain) if kind is _NPZ else kind
                with reading_as(kind.title):
                    return _call(kind, plain, options)
    refuse_foreign(start)
    with reading_as("text"):
        file = TextFile(path, start, size)
        return _call(_text_format(file), file, options)


def _zip_format(path: Path) -> Format:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if any(name.endswith(".npy") for name in names):
        return _NPZ
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return _WORKBOOK
    raise InputError("a zip archive, neither NPZ nor a workbook; unpack it")


def _check_path(path: Path) -> None:
    if path.is_dir():
        raise InputError("a directory, not a file; name the files in it")
    if not path.exists():
        raise InputError("no such file; check the path")
    if not path.is_file():
        raise InputError("not a regular file; save the data to one first")
    path.open("rb").close()


def _text_format(file: TextFile) -> Format:
    lines = [line.strip() for line in file.head if line.strip()]
    if not lines:
        raise InputError("the file is empty; export the tracks again")
    if lines[0].upper().startswith("ITEM:"):
        return _LAMMPS
    if lines[0].isdecimal() and _is_xyz(file, int(lines[0][:9])):
        return _XYZ
    if lines[0].startswith("<"):
        return _XML
    if lines[0].startswith(("{", "[{")):
        raise InputError("JSON, not a table; export the tracks as CSV")
    return _TABLE


def _is_xyz(file: TextFile, count: int) -> bool:
    """A table may open with a number too, but then its header follows, or rows with commas."""
    if {".xyz", ".extxyz"} & {suffix.lower() for suffix in file.path.suffixes}:
        return True
    spaced = all(len(row.split()) >= 3 and "," not in row for row in file.head[2 : 2 + count])
    return spaced and roles_named("".join(file.head[1:2]).split()) < 3


def _call(kind: Format, source: Path | TextFile, options: Options) -> list[Sightings]:
    if kind.extra:
        try:
            import_module(_LIBRARIES[kind.extra])
        except ImportError:
            raise InputError(
                f"reading {kind.title} needs an optional extra: "
                f"pip install 'pairlearn[{kind.extra}]'"
            ) from None
    module, _, function = kind.reader.rpartition(".")
    found = getattr(import_module(f"pairlearn.readers.{module}"), function)(source, options)
    sheets = found if isinstance(found, list) else [found]
    for rows in sheets:
        rows.origin = rows.origin or kind.title
    return sheets


@contextmanager
def uncompressed(path: Path) -> Iterator[Path]:
    """The file itself, or an unpacked copy: the binary formats need to seek."""
    if not decompressor(path):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "unpacked")
        with open_bytes(path) as source, copy.open("wb") as target:
            while block := source.read(1 << 22):
                check_bytes(target.tell() + len(block))
                check_inflation(target.tell(), path.stat().st_size)
                target.write(block)
        yield copy


@contextmanager
def reading_as(title: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError("permission denied; make the file readable") from None
    except MemoryError:
        raise InputError("too large for this computer's memory; keep fewer frames") from None
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise InputError(
            f"cannot be read as {title} ({quoted(error, 120)}); "
            "it may be truncated or corrupt, so copy or export it again"
        ) from error
