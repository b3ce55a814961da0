"""Columns that hold a position without being one: a box's corner, or degrees."""

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.readers.shared.continuity import SAMPLE, Links, links_of
from pairlearn.readers.shared.options import CORNER, SIZES, Choice
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.tables.naming import names_a_corner
from pairlearn.readers.tables.table import NoTracksError, Table


def centre_boxes(
    table: Table, rows: Sightings, chosen: dict[str, int], column: dict, choice: Choice
) -> tuple[str, ...]:
    """Move the rows from their boxes' corners to the centres. Return any roles that go unused."""
    if not (pair := next((pair for pair in (CORNER, SIZES) if pair[0] in chosen), None)):
        return ()
    near, other = rows.positions[:, :2], np.column_stack([column[role] for role in pair])
    titles = " and ".join(table.title(chosen[role]) for role in pair)
    if pair == CORNER and "right" not in choice and not are_corners(near, other):
        raise NoTracksError(
            f"{titles} are not always the far corner of a box ({table.shown()}); give each "
            "particle a row of its own, or name its position with --columns"
        )
    # Some programs mean a box's corner by x and y, and others its centre.
    if pair == SIZES and "width" not in choice and not names_a_corner(table.names[chosen["x"]]):
        links = links_of(rows.particle[:SAMPLE], rows.clock[:SAMPLE])
        if not are_sizes(near[:SAMPLE], other[:SAMPLE], links):
            option = ",".join(f"{role}={table.spelling(chosen[role])}" for role in pair)
            rows.notes.append(f"If x and y are a box's corner, give --columns {option}.")
            return pair
    near += (other if pair == SIZES else other - near) / 2
    rows.notes.append("Position: the centre of each box.")
    return ()


def are_corners(near: Floats, far: Floats) -> bool:
    """Whether each second point lies to the same side of its first, as across a box."""
    sizes = (far - near)[np.isfinite(far - near).all(axis=1)]
    return bool(len(sizes) and (sizes[:, 0] >= 0).all() and np.ptp(np.sign(sizes[:, 1])) < 2)


def are_sizes(points: Floats, sizes: Floats, links: Links) -> bool:
    """Whether the points are the corners of boxes of these sizes, rather than their centres.

    As a box grows, its corner moves back by half as much, and its centre does not.
    """
    with np.errstate(invalid="ignore"):
        moves, growth = (one[links.later] - one[links.earlier] for one in (points, sizes))
    seen = np.isfinite(moves) & np.isfinite(growth)
    moves, growth = moves[seen], growth[seen]
    if (sizes < 0).any() or not growth.any():
        return False
    slope = moves @ growth / (growth @ growth)
    error = np.sqrt(np.sum(((moves - slope * growth) * growth) ** 2)) / (growth @ growth)
    return bool(slope < min(-0.25, -4 * error))


def could_be_degrees(points: Floats, links: Links) -> bool:
    """Whether the tracks creep about a small patch of what could be the globe."""
    steps = links.steps(points[:, :2])
    if points.shape[1] < 2 or not np.isfinite(steps).any():
        return False
    low, high = np.quantile(points[np.isfinite(points).all(axis=1), :2], [0.05, 0.95], axis=0)
    offsets = np.sort(np.abs(low + high) / 2)
    small = 5 * (high - low).max() < offsets[1] <= 360 and offsets[0] <= 90
    return bool(small and np.nanmedian(steps) < 0.05)
