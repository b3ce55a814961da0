"""XYZ files, plain and extended."""

import re
from itertools import accumulate

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.boxes import fixed_box, triclinic
from pairlearn.readers.shared.sightings import Labels, Sightings, numbered, quoted
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.simulators.snapshots import Snapshots
from pairlearn.readers.tables.columns import Choice

_VALUE = r"\s*[=:]\s*\"?([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_TIME = re.compile(rf"\b(?:time|t){_VALUE}", re.IGNORECASE)
_STEP = re.compile(rf"\b(?:timestep|step|frame|i){_VALUE}", re.IGNORECASE)
_LATTICE = re.compile(r'\blattice\s*=\s*"([^"]*)"', re.IGNORECASE)
_PBC = re.compile(r'\bpbc\s*=\s*"([^"]*)"', re.IGNORECASE)
_PROPERTIES = re.compile(r'\bproperties\s*=\s*"?((?:\w+:[SRIL]:\d{1,3}:?)+)', re.IGNORECASE)


def read_xyz(file: TextFile, _: Choice) -> Sightings:
    text, comments, lines = Snapshots(file), list[str](), list[int]()
    while (count := text.next_entry()) is not None:
        if not re.fullmatch(r"\d{1,18}", count):
            raise text.fault(f"expected a count of particles, found {quoted(count)}; correct it")
        comments.append(text.next_line())
        lines.append(text.line)
        if len(comments) == 1:
            rows = file.head[text.line : text.line + int(count)]
            file.check_length(rows)
            width, axes, named = _fields(comments[0], rows[0] if rows else "", text.line)
            text.expect(width, axes, list(named.values()))
        text.take_frame(int(count))
    notes = text.finish()
    steps, times = _rising(_STEP, comments), _rising(_TIME, comments)
    if steps is None or (steps % 1).any():
        steps = np.arange(len(comments), dtype=float) if times is None else None
    boxes = np.array([_box(*one)[: len(axes)] for one in zip(comments, lines, strict=True)])
    identity = "its id" if "id" in named else "its place in the frame"
    return Sightings(
        positions=text.numbers(axes),
        track=text.labels(named["id"]) if "id" in named else _by_order(text.sizes, lines),
        place=text.place,
        frame=None if steps is None else np.repeat(steps, text.sizes),
        time=None if times is None else np.repeat(times, text.sizes),
        types=text.labels(named["type"]) if "type" in named else None,
        box=fixed_box(boxes, lambda frame: f"line {lines[frame]}"),
        notes=[f"Columns: positions in {axes}, from 0; a particle is known by {identity}.", *notes],
    )


def _fields(comment: str, row: str, line: int) -> tuple[int, list[int], dict[str, int]]:
    """The width of a row, the columns of the position, and those of the id and the type."""
    if declared := _PROPERTIES.search(comment):
        parts = declared[1].lower().strip(":").split(":")
        sizes = [int(size) for size in parts[2::3]]
        spans = zip(accumulate(sizes), sizes, strict=True)
        at = dict(zip(parts[::3], (list(range(end - n, end)) for end, n in spans), strict=True))
        roles = {"id": "id", "type": "type", "species": "type"}  # species wins over type
        named = {role: at[name][0] for name, role in roles.items() if at.get(name)}
        if 1 <= len(axes := at.get("pos", at.get("position", []))) <= 3:
            return sum(sizes), axes, named
        raise InputError(f"line {line}: Properties lists no position; add pos:R:3")
    words = row.split()
    if len(words) < 2:
        raise InputError(
            f"line {line + 1}: expected a particle, found {quoted(row)}; write 'A x y z'"
        )
    if _is_coordinate(words[0]) and len(words) <= 3:
        return len(words), list(range(len(words))), {}
    return len(words), list(range(1, min(len(words), 4))), {"type": 0}


def _is_coordinate(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d*\.\d*(e[-+]?\d+)?|-\d+", word, re.IGNORECASE))


def _rising(pattern: re.Pattern[str], comments: list[str]) -> Floats | None:
    """A number from each comment, if all have one and it rises from frame to frame."""
    found = [pattern.search(comment) for comment in comments]
    values = np.array([float(match[1]) if match else np.nan for match in found])
    return values if np.isfinite(values).all() and (np.diff(values) > 0).all() else None


def _by_order(sizes: list[int], lines: list[int]) -> Labels:
    for size, line in zip(sizes, lines, strict=True):
        if size != sizes[0]:
            raise InputError(
                f"line {line - 1}: {size} particles after {sizes[0]}, and nothing says which is "
                "which; add id:I:1 to Properties, or export a table with an id column"
            )
    return numbered(sizes[0], np.tile(np.arange(sizes[0], dtype=np.int32), len(sizes)))


def _box(comment: str, line: int) -> Floats:
    if not (lattice := _LATTICE.search(comment)):
        return np.zeros(3)
    flags = pbc[1].upper().split() if (pbc := _PBC.search(comment)) else ["T"]
    try:
        cell = np.array(lattice[1].split(), float).reshape(3, 3)
        periodic = np.broadcast_to([flag[0] in "T1" for flag in flags], 3)
    except ValueError:
        raise InputError(f"line {line}: give Lattice nine numbers, and pbc three flags") from None
    tilts = np.abs(cell - np.diag(np.diag(cell)))[periodic]
    if (tilts > 1e-9 * np.abs(cell).max()).any():
        raise triclinic(f"line {line}")
    return np.diag(cell) * periodic
