"""One position, and perhaps a heading, for an animal that was tracked by several body parts."""

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.measured import measurement, parts_of
from pairlearn.readers.shared.options import Options, plain
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.shared.wording import listed, quoted

CENTROID = "centroid"


def part_named(parts: list[str], keypoint: str, option: str = "--keypoint one") -> int:
    for form in (str, plain):
        if found := [at for at, part in enumerate(parts) if form(part) == form(keypoint)]:
            return found[0]
    raise InputError(
        f"no body part is called {quoted(keypoint)}; "
        f"give {option} of {listed(map(quoted, parts), 40)}"
    )


def set_pose(rows: Sightings, points: Floats, parts: list[str], options: Options) -> None:
    """Give the `rows` their positions from `points`, (rows, parts, d), and any heading.

    The heading is read if the `options` name two of the body `parts`, from the back to the front.
    """
    rows.positions, note = locate(points, parts, options.keypoint)
    rows.notes.append(note)
    rows.body_parts = tuple(parts)
    ends = parts_of(options.columns.get("heading"))
    if len(ends) == 2 and "heading" not in rows.measured and points.shape[2] > 1:
        back, front = (part_named(parts, end, "--columns heading=BACK+FRONT, two") for end in ends)
        coordinates = [points[:, part, axis] for part in (back, front) for axis in (0, 1)]
        rows.measured["heading"] = measurement("heading", coordinates, ends[0], rows.notes)
        rows.notes.append(f"Heading: from {quoted(parts[back])} to {quoted(parts[front])}.")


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
