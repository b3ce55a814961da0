"""One position for an animal that was tracked by several body parts."""

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.options import plain
from pairlearn.readers.shared.wording import listed, quoted

CENTROID = "centroid"


def part_named(parts: list[str], keypoint: str) -> int:
    for form in (str, plain):
        if found := [at for at, part in enumerate(parts) if form(part) == form(keypoint)]:
            return found[0]
    raise InputError(
        f"no body part is called {quoted(keypoint)}; "
        f"give --keypoint one of {listed(map(quoted, parts), 40)}"
    )


def locate(points: Floats, parts: list[str], keypoint: str | None) -> tuple[Floats, str]:
    """Positions and a note, from `points` of shape (rows, parts, d)."""
    if keypoint is not None and (plain(keypoint) != CENTROID or CENTROID in map(plain, parts)):
        used = [part_named(parts, keypoint)]
    else:
        used = _steady_parts(np.isfinite(points[..., 0]) & np.isfinite(points[..., -1]))
    names = listed((quoted(parts[at]) for at in used), 16)
    note = f"Position: the {'centroid of' if len(used) > 1 else 'body part'} {names}"
    if keypoint is None and len(parts) > 1:
        if others := [quoted(part) for at, part in enumerate(parts) if at not in used]:
            note += f", without {listed(others, 16)}, too often unseen"
        note += "; --keypoint picks one part"
    with np.errstate(invalid="ignore"):  # infinities mark parts that were not seen
        return points[:, used].mean(axis=1), note + "."


def _steady_parts(seen: np.ndarray) -> list[int]:
    """As many parts as are nearly always seen together.

    The mean of whichever parts are visible would jump each time that one comes or goes.
    """
    counts = seen.sum(axis=0)
    used, together = [], np.ones(len(seen), bool)
    for part in np.argsort(-counts, kind="stable").tolist():
        if np.count_nonzero(together & seen[:, part]) >= 0.99 * counts.max():
            used.append(part)
            together &= seen[:, part]
    return sorted(used)
