"""Recognising a file's format by its content, and calling its reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.sightings import Sightings, quoted
from pairlearn.readers.shared.streams import TextFile, check_bytes, decompressor, open_bytes
from pairlearn.readers.tables.columns import Choice
from pairlearn.readers.tables.naming import roles_named


class Format(NamedTuple):
    title: str
    module: str  # imported only when a file needs it
    reader: str
    library: str = ""
    extra: str = ""


_BINARY = {
    b"\x93NUMPY": Format("NPY", "arrays.npy", "read_npy"),
    b"PK\x03\x04": Format("NPZ", "arrays.npy", "read_npz"),
    b"PK\x05\x06": Format("NPZ", "arrays.npy", "read_npz"),
    b"\x89HDF\r\n\x1a\n": Format("HDF5", "arrays.hdf5", "read_hdf5", "h5py", "hdf5"),
    b"PAR1\x15": Format(
        "Parquet", "tables.dataframes", "read_parquet", "pyarrow.parquet", "parquet"
    ),
    b"\xdf\x65\xdf\x65\xdf\x65\xdf\x65": Format(
        "GSD", "simulators.hoomd", "read_gsd", "gsd.fl", "gsd"
    ),
}
_LAMMPS = Format("a LAMMPS dump", "simulators.lammps", "read_lammps")
_XYZ = Format("XYZ", "simulators.xyz", "read_xyz")
_TABLE = Format("a table", "tables.delimited", "read_delimited")


def read_file(path: Path, choice: Choice) -> Sightings:
    with _reading_as("a file"):
        _check_path(path)
    with _reading_as("a compressed file"), open_bytes(path) as stream:
        start = stream.read(4096)
    if re.match(rb"\x80[\x02-\x05]", start) or {".pkl", ".pickle"} & set(path.suffixes):
        raise InputError(
            "a pickle, which can run code and is never loaded; if you trust it, convert it with "
            "pandas.read_pickle(file).to_csv('tracks.csv'), or save its array with numpy.save"
        )
    for mark, binary in _BINARY.items():
        if start.startswith(mark):
            with _reading_as(binary.title), _uncompressed(path) as plain:
                return _call(binary, plain, choice)
    with _reading_as("text"):
        file = TextFile(path, start)
        return _call(_text_format(file), file, choice)


def _check_path(path: Path) -> None:
    if path.is_dir():
        raise InputError("a directory, not a file; name the files in it")
    if not path.exists():
        raise InputError("no such file; check the path")
    if not path.is_file():
        raise InputError("not a regular file; save the data to one first")
    check_bytes(path.stat().st_size)
    path.open("rb").close()


def _text_format(file: TextFile) -> Format:
    lines = [line.strip() for line in file.head if line.strip()]
    if not lines:
        raise InputError("the file is empty; export the tracks again")
    if lines[0].upper().startswith("ITEM:"):
        return _LAMMPS
    if lines[0].isdecimal() and _is_xyz(file, int(lines[0][:9])):
        return _XYZ
    if lines[0].startswith(("<", "{", "[{")):
        raise InputError("XML, HTML or JSON, not a table; export the tracks as CSV")
    return _TABLE


def _is_xyz(file: TextFile, count: int) -> bool:
    """A table may open with a number too, but then its header follows, or rows with commas."""
    if {".xyz", ".extxyz"} & {suffix.lower() for suffix in file.path.suffixes}:
        return True
    spaced = all(len(row.split()) >= 3 and "," not in row for row in file.head[2 : 2 + count])
    return spaced and roles_named("".join(file.head[1:2]).split()) < 3


def _call(kind: Format, source: Path | TextFile, choice: Choice) -> Sightings:
    if kind.library:
        try:
            import_module(kind.library)
        except ImportError:
            raise InputError(
                f"reading {kind.title} needs an optional extra: "
                f"pip install 'pairlearn[{kind.extra}]'"
            ) from None
    module = import_module(f"pairlearn.readers.{kind.module}")
    return getattr(module, kind.reader)(source, choice)


@contextmanager
def _uncompressed(path: Path) -> Iterator[Path]:
    """The file itself, or an unpacked copy: the binary formats need to seek."""
    if not decompressor(path):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "unpacked")
        with open_bytes(path) as source, copy.open("wb") as target:
            while block := source.read(1 << 22):
                check_bytes(target.tell() + len(block))
                target.write(block)
        yield copy


@contextmanager
def _reading_as(title: str) -> Iterator[None]:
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
