"""Text files that list the particles frame by frame, as LAMMPS dumps and XYZ files do."""

from collections import defaultdict
from itertools import chain, islice

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.sightings import Labels, check_size, join_labels, labels_of
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.truncation import COMPARED, check_last_value, truncated
from pairlearn.readers.shared.wording import quoted

BATCH = 100_000  # rows parsed at a time, however small the frames
LONGEST_NAME = 32


class Snapshots:
    """Hands out the lines that head each frame, and parses the particles' lines in bulk."""

    def __init__(self, file: TextFile) -> None:
        self.file, self.line = file, 0
        self.sizes: list[int] = []  # the number of particles in each frame
        self._lines = chain.from_iterable(file.blocks())
        self._first_lines: list[int] = []
        self._kinds: list[str] = []
        self._pending: list[str] = []
        self._last: list[str] = []
        self._parsed = 0
        self._parts: dict[int, list] = defaultdict(list)

    def next_entry(self) -> str | None:
        """The next line that is not blank, or None at the end of the file."""
        for text in self._lines:
            self.line += 1
            if text.strip():
                return text.strip()
        return None

    def next_line(self) -> str:
        if (text := next(self._lines, None)) is None:
            raise truncated(self.line, "the last frame stops in its header", "frame")
        self.line += 1
        return text.strip()

    def expect(self, width: int, numbers: list[int], names: list[int]) -> None:
        """Say which of the `width` fields of a particle's line to keep, and as what."""
        kinds = dict.fromkeys(numbers, "f8") | dict.fromkeys(names, f"U{LONGEST_NAME + 1}")
        self._kinds = [kinds.get(column, "U1") for column in range(width)]

    def take_frame(self, count: int) -> None:
        check_size(self._parsed + len(self._pending) + count)
        self.sizes.append(count)
        self._first_lines.append(self.line + 1)
        left = count
        while left:
            if not (lines := list(islice(self._lines, min(left, BATCH)))):
                self._parse_pending(but_last=True)  # an earlier fault would explain this one
                sign = f"the last frame has {count - left} of its {count} particles"
                raise truncated(self.line, sign, "frame")
            self._pending += lines
            self.line, left = self.line + len(lines), left - len(lines)
            if len(self._pending) >= BATCH:
                self._parse_pending()

    def fault(self, problem: str) -> InputError:
        """The error for a bad line of a header, unless the rows above it are to blame."""
        line = self.line
        self._parse_pending()
        if self.file.unfinished and next(self._lines, None) is None and self.sizes:
            return truncated(line, "the last frame stops in its header", "frame")
        return InputError(f"line {line}: {problem}")

    def finish(self) -> list[str]:
        """Parse what is left, and return any notes."""
        self._parse_pending()
        if not self._parsed:
            raise InputError("no frame holds a particle; write the file again")
        if self.file.unfinished and len(self._kinds) - 1 in self._parts:
            return [check_last_value([text.split()[-1] for text in self._last], self.line)]
        return []

    def numbers(self, columns: list[int]) -> Floats:
        return np.column_stack([np.concatenate(self._parts.pop(column)) for column in columns])

    def labels(self, column: int) -> Labels:
        return join_labels(self._parts.pop(column))

    def line_of(self, row: int) -> int:
        ends = np.cumsum(self.sizes)
        frame = int(np.searchsorted(ends, row, side="right"))
        return self._first_lines[frame] + row - int(ends[frame]) + self.sizes[frame]

    def place(self, row: int) -> str:
        return f"line {self.line_of(row)}"

    def _parse_pending(self, but_last: bool = False) -> None:
        lines, self._pending = self._pending[:-1] if but_last else self._pending, []
        if not lines:
            return
        if (table := self._parse(lines)) is None:
            raise self._bad_row(lines)
        for column, kind in enumerate(self._kinds):
            if kind != "U1":
                values = table[f"f{column}"]
                self._parts[column].append(values.copy() if kind == "f8" else self._names(values))
        self._parsed += len(lines)
        self._last = lines[-COMPARED:]

    def _parse(self, lines: list[str]) -> np.ndarray | None:
        if not lines[0].strip():
            return None
        try:
            table = np.loadtxt(lines, [("", kind) for kind in self._kinds], comments=None, ndmin=1)
        except ValueError:
            return None
        return table if len(table) == len(lines) else None  # loadtxt skips blank lines

    def _names(self, values: np.ndarray) -> Labels:
        lengths = np.strings.str_len(values)
        if lengths.max() > LONGEST_NAME:
            place = self.place(self._parsed + int(lengths.argmax()))
            raise InputError(f"{place}: a name has over {LONGEST_NAME} characters; shorten it")
        return labels_of(values.astype(f"U{lengths.max()}"))

    def _bad_row(self, lines: list[str]) -> InputError:
        row = next(row for row, text in enumerate(lines) if self._parse([text]) is None)
        line = self.line_of(self._parsed + row)
        sign = f"{quoted(lines[row])} is not a particle's {len(self._kinds)} values"
        if line == self.line and self.file.unfinished:
            return truncated(line, sign, "frame")
        return InputError(f"line {line}: {sign}; correct it, or its frame's count of particles")
