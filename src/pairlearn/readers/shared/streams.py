"""Bytes and lines from a file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.sightings import check_size
from pairlearn.runtime.progress import with_progress

MAX_LINE = 1_000_000
MAX_BYTES = 20 * 10**9
MAX_INFLATION = 200  # times; tracks shrink by 3 to 10
BLOCK = 2_000_000  # characters parsed at a time

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_LONE_ZERO = re.compile(r"^\0(?=\r?$)", re.MULTILINE)  # Some programs end a table with such a line.


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252, the superset of Latin-1 that Excel writes."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("pairlearn-western", _as_western)


def decompressor(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as stream:
        start = stream.read(6)
    return next((how for mark, how in _DECOMPRESSORS.items() if start.startswith(mark)), None)


def open_bytes(path: Path) -> IO[bytes]:
    return (decompressor(path) or open)(path, "rb")


def check_bytes(size: float) -> None:
    if size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES / 1e9:g} GB; keep fewer frames")


def check_inflation(unpacked: float, packed: float) -> None:
    if unpacked > MAX_INFLATION * max(packed, 1e6):
        raise InputError(
            f"it inflates more than {MAX_INFLATION} times, as measurements never do; if it is "
            "what it should be, unpack it or save it as CSV"
        )


def unpacked_size(path: Path) -> float:
    """In bytes. That of a large compressed file is estimated from its beginning."""
    packed, size = path.stat().st_size, 0
    if not (unpack := decompressor(path)):
        return packed
    with path.open("rb") as raw, unpack(raw, "rb") as stream:
        while block := stream.read(1 << 20):
            check_inflation(size := size + len(block), raw.tell())
            if 2e6 < raw.tell() < packed:
                return size * packed / raw.tell()
    return size


def encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return "utf-8-sig"


class TextFile:
    """The lines of a text file, a block at a time, so that memory does not follow its size."""

    def __init__(self, path: Path, start: bytes, size: float) -> None:
        self.path, self.encoding, self.size = path, encoding_of(start), size
        self.unfinished = False  # whether the last line has no line end; known once it is read
        if _CONTROL.search(_LONE_ZERO.sub("", start.decode(self.encoding, "replace"))):
            raise InputError(
                "a binary file of no known format; export the tracks as CSV, or in another "
                "format that docs/formats.md lists"
            )
        self.head = self._head()

    def blocks(self, size: int = BLOCK) -> Iterator[list[str]]:
        """Lists of whole lines, without their line ends."""
        rest, lines_read, characters = "", 0, 0
        errors = "pairlearn-western" if self.encoding == "utf-8-sig" else "strict"
        with io.TextIOWrapper(open_bytes(self.path), self.encoding, errors) as stream:
            expected = int(self.size // size) + 1
            for text in with_progress(iter(partial(stream.read, size), ""), "reading", expected):
                check_bytes(characters := characters + len(text))
                text = _without_zeros(rest + text.replace("\ufeff", ""), lines_read)
                *lines, rest = text.split("\n")
                lines_read += len(lines)
                if len(rest) > MAX_LINE:
                    raise InputError(
                        f"line {lines_read + 1} is longer than the limit of {MAX_LINE:,} "
                        "characters; write one row for each particle in each frame"
                    )
                if lines:
                    yield lines
        if rest := rest.rstrip("\x1a"):  # the end-of-file mark of old Windows programs
            self.unfinished = True
            yield [rest]

    def check_length(self, rows: list[str]) -> None:
        """Refuse at once a file whose size, in rows like these, is far past the limit."""
        if rows:
            row_bytes = len("\n".join([*rows, ""]).encode(self.encoding)) / len(rows)
            check_size(self.size / row_bytes / 2)  # later rows may be longer

    def _head(self, wanted: int = 1000) -> list[str]:
        lines: list[str] = []
        for block in self.blocks(65_536):
            lines += block
            if len(lines) >= wanted:
                break
        return lines[:wanted]


def _without_zeros(text: str, lines_before: int) -> str:
    if "\0" not in text:
        return text
    text = _LONE_ZERO.sub("", text)
    if (zero := text.find("\0")) >= 0:
        line = lines_before + text.count("\n", 0, zero) + 1
        raise InputError(f"line {line} holds zero bytes, so the file is damaged; copy it again")
    return text
