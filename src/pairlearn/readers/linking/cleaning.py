"""Rows that cannot be used cost only themselves, and a note."""

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import nearest_images
from pairlearn.readers.shared.continuity import Links, lengths, links_of
from pairlearn.readers.shared.sightings import Sightings, quoted, ranked

# What programs write for "nothing here". Each could also be meant, so the tracks must confirm it.
_NO_POINT = (0, -1, -9, -99)  # in x and y at once
_NO_COORDINATE = (-999, -1000, -9999, -99999, -999999, 999, 9999, 99999, 999999)
_NO_TRACK = ("-1", "0", "-99", "-999", "-9999")


def usable_rows(rows: Sightings, box: Floats | None) -> Sightings:
    if not (np.abs(rows.positions) < 1e30).all():  # netCDF fills with 1e37, C with FLT_MAX
        if np.isnan(rows.positions).any(axis=1).all():
            raise InputError("every position is NaN; export the tracks again")
        rows = rows.without(np.isnan(rows.positions).any(axis=1), "without a position")
        rows = rows.without((np.abs(rows.positions) >= 1e30).any(axis=1), "at infinity")
    _check_clock(rows)
    if rows.sizes is None:  # a simulator sees every particle
        period = rows.box_at(slice(1)).ravel() if box is None else box
        rows = _without_marks(rows, np.resize(period, rows.positions.shape[1]))
    return _once_in_a_frame(rows)


def _check_clock(rows: Sightings) -> None:
    name = "time" if rows.frame is None else "frame"
    problems = [(~np.isfinite(rows.clock), f"the {name} is missing; fill it in or delete the row")]
    if rows.frame is not None and rows.frame.dtype.kind == "f":
        cure = "if that is a time, use --columns time=...,frame=none"
        problems += [
            (rows.frame != np.rint(rows.frame), f"the frame is not a whole number; {cure}")
        ]
    for bad, problem in problems:
        if bad.any():
            raise InputError(f"{rows.place(int(np.argmax(bad)))}: {problem}")


def _without_marks(rows: Sightings, box: Floats) -> Sightings:
    for name in _NO_TRACK:
        if name in rows.track.names and _is_no_track(rows, name, box):
            unlinked = rows.track.codes == rows.track.names.index(name)
            rows = rows.without(unlinked, f"whose id, {name}, means no track")
    values = rows.positions[rows.positions == np.rint(rows.positions)]
    for mark in np.intersect1d(values, _NO_POINT + _NO_COORDINATE):
        equal = rows.positions == mark
        marked = equal[:, :2].all(axis=1) if mark in _NO_POINT else equal.any(axis=1)
        if marked.any() and _is_no_place(rows, marked, box):
            rows = rows.without(marked, f"whose position, {mark:g}, means not seen")
    return rows


def _is_no_track(rows: Sightings, name: str, box: Floats) -> bool:
    """Whether the rows of this id are unrelated detections, while other ids make tracks."""
    mine = np.flatnonzero(rows.track.codes == rows.track.names.index(name))
    if len(mine) in (0, len(rows.positions)):
        return False
    own = links_of(rows.particle[mine], rows.clock[mine])
    own = Links(mine[own.earlier], mine[own.later])
    crowded = rows.clock[own.earlier] == rows.clock[own.later]
    if name == "0" and not crowded.any():
        return False
    if name != "0" and any(other[0] == "-" for other in set(rows.track.names) - {"", *_NO_TRACK}):
        return False
    links = links_of(rows.particle, rows.clock)
    others = ~np.isin(links.earlier, mine)
    if (
        not others.any()
        or np.mean((rows.clock[links.earlier] == rows.clock[links.later])[others]) > 0.25
    ):
        return False
    # A cell that divides also repeats its id, but until then it moves like any other.
    shared = np.append(own.earlier[crowded], own.later[crowded])
    alone = ~np.isin(own.earlier, shared) & ~np.isin(own.later, shared)
    if not alone.any():
        return name != "0" or _jumps(_steps(rows, own, box), _steps(rows, links, box)[others])
    return _jumps(_steps(rows, own, box)[alone], _steps(rows, links, box)[others])


def _is_no_place(rows: Sightings, marked: np.ndarray, box: Floats) -> bool:
    """Whether tracks reach the marked rows by a jump, or several tracks lie there throughout."""
    links = links_of(rows.particle, rows.clock)
    steps, before, after = _steps(rows, links, box), marked[links.earlier], marked[links.later]
    if (before != after).any():
        return _jumps(steps[before != after], steps[~before & ~after])
    alike = (rows.positions[marked] == rows.positions[marked][0]).all()
    crowd = len(np.unique(rows.track.codes[marked])) > 1 or rows.positions[marked][0, 0] != 0
    return bool(alike and crowd and not marked.all())  # one particle may be pinned at the origin


def _steps(rows: Sightings, links: Links, box: Floats) -> Floats:
    return lengths(nearest_images(rows.positions[links.later] - rows.positions[links.earlier], box))


def _jumps(steps: Floats, usual: Floats) -> bool:
    return bool(usual.any() and np.median(steps) > 3 * np.quantile(usual[usual > 0], 0.9))


def _once_in_a_frame(rows: Sightings) -> Sightings:
    key = _key(rows)
    if np.diff(np.sort(key)).all():
        return rows
    order = np.lexsort((*rows.positions.T, key))
    copy = np.zeros(len(key), bool)
    copy[order[1:]] = (np.diff(key[order]) == 0) & ~np.diff(rows.positions[order], axis=0).any(
        axis=1
    )
    rows, key = rows.without(copy, "that another repeats exactly"), key[~copy]
    _, first, index, counts = np.unique(key, True, True, True)
    shared = counts[index] > 1
    # Daughter cells share an id only once they are born. Overlaid movies do from the start.
    particle = rows.particle[first]
    starts = np.append(True, np.diff(particle) != 0)
    born_twice = np.isin(rows.particle, particle[starts & (counts > 1)])
    if shared.mean() > 0.5 or (shared & born_twice).mean() > 0.1:
        again = int(np.argmax(first[index] != np.arange(len(key))))
        raise InputError(
            f"{rows.place(again)}: id {quoted(rows.track.at(again))} appears twice in "
            f"{'time' if rows.frame is None else 'frame'} {rows.clock[again]:.15g}, first at "
            f"{rows.place(int(first[index[again]]))}, and {shared.mean():.0%} of the rows are like "
            "that; give each branch of a split track its own id, or separate experiments with "
            "--columns trajectory=NAME"
        )
    return rows.without(shared, "whose id is twice in a frame, as when a cell divides")


def _key(rows: Sightings) -> np.ndarray:
    """A number for each particle in each frame, which rises along a track."""
    ticks, tick = ranked(rows.clock)
    return rows.particle.astype(np.int64) * len(ticks) + tick
