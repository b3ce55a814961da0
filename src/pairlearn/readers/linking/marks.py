"""What programs write for "no track" and "not seen". Each could be meant, so the tracks decide."""

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.frames import nearest_images
from pairlearn.readers.shared.continuity import Links, lengths, links_of
from pairlearn.readers.shared.sightings import Sightings

_NO_TRACK = ("-1", "0", "-99", "-999", "-9999")
_NO_POINT = (0, -1, -9, -99)  # in x and y at once
_NO_COORDINATE = (-999, -1000, -9999, -99999, -999999, 999, 9999, 99999, 999999)


def without_marks(rows: Sightings, box: Floats, repeats: bool) -> Sightings:
    """`repeats` says whether any id is twice in a frame: without that, 0 is a track."""
    names = rows.track.names
    signed = any(name.startswith("-") for name in set(names).difference(_NO_TRACK))
    for name in _NO_TRACK:
        if name in names and (repeats if name == "0" else not signed):
            marked = rows.track.codes == names.index(name)
            if marked.any() and _is_no_track(rows, marked, box, presumed=name != "0"):
                rows = rows.without(marked, f"whose id, {name}, means no track")
    values = rows.positions[rows.positions == np.rint(rows.positions)]
    for mark in np.intersect1d(values, _NO_POINT + _NO_COORDINATE):
        equal = rows.positions == mark
        point = equal[:, :2].all(axis=1)
        marked = point if mark in _NO_POINT else equal.any(axis=1)
        # One particle may be pinned at the origin, but not several.
        presumed = len(np.unique(rows.track.codes[point])) > (mark in _NO_POINT)
        if marked.any() and _is_no_place(rows, marked, box, presumed):
            rows = rows.without(marked, f"whose position, {mark:g}, means not seen")
    return rows


def _is_no_track(rows: Sightings, marked: np.ndarray, box: Floats, presumed: bool) -> bool:
    """Whether the marked rows are unrelated detections, while the others make tracks."""
    links = links_of(rows.particle, rows.clock)
    steps, own = _steps(rows, links, box), marked[links.earlier]
    twice = rows.clock[links.earlier] == rows.clock[links.later]
    if own.all() or twice[~own].mean() > 0.25:
        return False
    # A cell that divides also repeats its id, but until then it moves like any other.
    alone = own & ~(twice | np.roll(twice, 1) | np.roll(twice, -1))
    if alone.any():
        return _jumps(steps[alone], steps[~own])
    return presumed or bool(twice[own].any() and _jumps(steps[own], steps[~own]))


def _is_no_place(rows: Sightings, marked: np.ndarray, box: Floats, presumed: bool) -> bool:
    """Whether tracks reach the marked rows by a jump."""
    links = links_of(rows.particle, rows.clock)
    steps, before, after = _steps(rows, links, box), marked[links.earlier], marked[links.later]
    if (before != after).any():
        return _jumps(steps[before != after], steps[~before & ~after])
    return presumed and not marked.all()


def _steps(rows: Sightings, links: Links, box: Floats) -> Floats:
    return lengths(nearest_images(rows.positions[links.later] - rows.positions[links.earlier], box))


def _jumps(steps: Floats, usual: Floats) -> bool:
    return bool(usual.any() and np.median(steps) > 3 * np.quantile(usual[usual > 0], 0.9))
