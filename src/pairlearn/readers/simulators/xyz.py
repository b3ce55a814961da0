"""XYZ files, plain and extended."""

import re
from itertools import accumulate

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.boxes import set_box
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Labels, Sightings, numbered
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.wording import quoted
from pairlearn.readers.simulators.snapshots import Snapshots

# A key and its value: quoted, an array in either style, or bare. Plain comments may use a colon.
_PAIR = re.compile(
    r"""(?<![\w.-])"?([\w.-]+)"?\s*[=:]\s*
    ("(?:[^"\\]|\\.)*" | '[^']*' | \[\s*\[.*?\]\s*\] | \[.*?\] | \{.*?\}
    | [^\s,;="]++(?<!:)(?!\s*=))""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?", re.IGNORECASE)
_TIMES, _STEPS = ("time", "t"), ("timestep", "step", "frame", "i")

Comment = dict[str, str]


def read_xyz(file: TextFile, _: Options) -> Sightings:
    text, comments, lines = Snapshots(file), list[Comment](), list[int]()
    while (count := text.next_entry()) is not None:
        if not re.fullmatch(r"\d{1,18}", count):
            raise text.fault(f"expected a count of particles, found {quoted(count)}; correct it")
        comments.append(_pairs(text.next_line()))
        lines.append(text.line)
        if len(comments) == 1:
            first = file.head[text.line : text.line + int(count)]
            file.check_length(first)
            width, axes, named = _fields(comments[0], first[0] if first else "", text.line)
            text.expect(width, axes, list(named.values()))
        elif comments[-1].get("properties") not in (None, comments[0].get("properties")):
            raise text.fault("the Properties change; put each run in a file of its own")
        text.take_frame(int(count))
    notes, sizes = text.finish(), np.array(text.sizes)
    steps, times = _clocks(comments, notes)
    identity = "its id" if "id" in named else "its place in the frame"
    rows = Sightings(
        positions=text.numbers(axes),
        track=text.labels(named["id"]) if "id" in named else _by_order(sizes),
        place=text.place,
        frame=None if steps is None else np.repeat(steps, sizes),
        time=None if times is None else np.repeat(times, sizes),
        types=text.labels(named["type"]) if "type" in named else None,
        molecule=text.labels(named["molecule"]) if "molecule" in named else None,
        sizes=sizes,
        known_by="id" if "id" in named else "order",
        notes=[f"Columns: positions in {axes}, from 0; a particle is known by {identity}.", *notes],
    )
    if "id" not in named and np.ptp(sizes):
        rows.forget_order()
    cells = np.array([_cell(*one) for one in zip(comments, lines, strict=True)])
    set_box(rows, cells[:, : len(axes), : len(axes)], sizes, lambda frame: f"line {lines[frame]}")
    return rows


def _pairs(comment: str) -> Comment:
    """Keys in lower case, but for T, which is more often a temperature than a time."""
    pairs = _PAIR.findall(comment)
    return {key if key == "T" else key.lower(): value.strip("\"'") for key, value in pairs}


def _fields(comment: Comment, row: str, line: int) -> tuple[int, list[int], dict[str, int]]:
    """The width of a row, the columns of the position, and those of the id, type and molecule."""
    if declared := re.findall(r"([^:]+):[sril]:(\d{1,3})", comment.get("properties", "").lower()):
        sizes = [int(size) for _, size in declared]
        spans = (list(range(end - n, end)) for end, n in zip(accumulate(sizes), sizes, strict=True))
        at = dict(zip((name for name, _ in declared), spans, strict=True))
        kinds = ("type", "numbers", "z", "element", "species")  # the later wins
        roles = {"id": "id"} | dict.fromkeys(kinds, "type")
        roles |= dict.fromkeys(("mol", "mol-id", "mol_id", "molecule", "molecule_id"), "molecule")
        named = {role: at[name][0] for name, role in roles.items() if at.get(name)}
        if 1 <= len(axes := at.get("pos", at.get("position", at.get("positions", [])))) <= 3:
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


def _clocks(comments: list[Comment], notes: list[str]) -> tuple[Floats | None, Floats | None]:
    """The steps and the times, of which there is at least one."""
    counts = (_series(key, comments) for key in _STEPS)
    steps = next((one for one in counts if one is not None and not (one % 1).any()), None)
    times = next((one for key in _TIMES if (one := _series(key, comments)) is not None), None)
    if times is None and (doubtful := _series("T", comments)) is not None and doubtful[0] == 0:
        notes.append("Took T as the time, and not a temperature, since it starts at 0.")
        times = doubtful
    return np.arange(
        len(comments), dtype=float
    ) if steps is None and times is None else steps, times


def _series(key: str, comments: list[Comment]) -> Floats | None:
    """A number from each comment, if all have one and it mostly rises, as a clock does."""
    found = [_NUMBER.match(comment.get(key, "").strip()) for comment in comments]
    values = np.array([_float(match[0]) if match else np.nan for match in found])
    rises, falls = (np.diff(values) > 0).sum(), (np.diff(values) < 0).sum()
    if len(key) == 1:  # it could be anything, so it must hardly ever fall
        falls *= 10
    clock = rises > falls or (len(values) == 1 and key != "T")
    return values if clock and np.isfinite(values).all() else None


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _by_order(sizes: np.ndarray) -> Labels:
    places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return numbered(sizes.max(), places.astype(np.int32))


def _cell(comment: Comment, line: int) -> Floats:
    """The edge vectors, with zeros for an axis that is not periodic."""
    if "lattice" not in comment or not (numbers := _NUMBER.findall(comment["lattice"])):
        return np.zeros((3, 3))
    flags = [flag[0] in "T1" for flag in re.findall(r"\w+", comment.get("pbc", "T").upper())]
    if len(numbers) not in (3, 9) or len(flags) not in (1, 3):
        raise InputError(f"line {line}: give Lattice nine numbers, and pbc three flags")
    cell = np.array(list(map(_float, numbers)))
    return (np.diag(cell) if len(cell) == 3 else cell.reshape(3, 3)) * np.array(flags)[:, None]
