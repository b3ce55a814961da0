"""A plausible --columns for a table whose names say too little. It is shown, never applied."""

from itertools import permutations

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.readers.tables.naming import AXES, ROLES


def guess_columns(rows: list[list[str]], width: int, known: dict[str, int]) -> dict[str, int]:
    guess = dict(known)
    free = [column for column in range(min(width, 12)) if column not in known.values()]
    if rows := [row for row in rows if len(row) == width]:
        table = np.array([_as_numbers(column) for column in zip(*rows, strict=True)])
        whole = [column for column in free if not (table[column] % 1).any()]
        smooth = [column for column in free if column not in whole]
        if "x" in known or smooth:
            _guess_links(table, whole, known["x"] if "x" in known else smooth[-1], guess)
        if "frame" in guess and "time" not in guess:
            _guess_time(table, free, guess)
        if "x" not in guess:
            guess |= zip(AXES, [one for one in smooth if one not in guess.values()], strict=False)
    unused = [column for column in free if column not in guess.values()]
    needed = ["id", *([] if "time" in guess else ["frame"]), *([] if "x" in guess else AXES[:2])]
    guess |= zip([role for role in needed if role not in guess], unused, strict=False)
    return {role: guess[role] for role in ROLES if role in guess}


def _as_numbers(values: tuple[str, ...]) -> Floats:
    try:
        numbers = np.array([float(value.replace(",", ".") or 0) for value in values])
    except ValueError:
        return np.unique(values, return_inverse=True)[1].astype(float)
    return np.nan_to_num(numbers, posinf=0, neginf=0)


def _guess_links(table: Floats, whole: list[int], axis: int, guess: dict[str, int]) -> None:
    """Take as id and frame the two columns that make the smoothest tracks."""
    pairs = [
        (track, frame)
        for track, frame in permutations(
            whole + [guess[role] for role in ("id", "frame") if role in guess], 2
        )
        if guess.get("id", track) == track and guess.get("frame", frame) == frame
    ]
    if pairs:
        best = min(pairs, key=lambda pair: _roughness(table[pair[0]], table[pair[1]], table[axis]))
        guess["id"], guess["frame"] = best


def _roughness(track: Floats, frame: Floats, position: Floats) -> float:
    order = np.lexsort((frame, track))
    linked = np.diff(track[order]) == 0
    if not linked.any() or (np.diff(frame[order])[linked] == 0).any():
        return np.inf
    return float(np.median(np.abs(np.diff(position[order])[linked])))


def _guess_time(table: Floats, free: list[int], guess: dict[str, int]) -> None:
    """A time rises with the frame, and only with it."""
    frame = table[guess["frame"]]
    for column in free:
        in_step = np.array_equal(np.sign(np.diff(table[column])), np.sign(np.diff(frame)))
        if in_step and column not in guess.values():
            guess["time"] = column
            return
