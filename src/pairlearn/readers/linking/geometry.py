"""The space that the particles move in: its dimension and its box."""

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.recordings import periods
from pairlearn.readers.shared.boxes import sides
from pairlearn.readers.shared.sightings import Sightings


def parse_box(box: ArrayLike | None) -> Floats | None:
    if box is None:
        return None
    try:
        lengths = np.atleast_1d(np.asarray(box, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"box must be one length, or one for each axis; got {box!r}") from None
    if lengths.ndim > 1:
        raise InputError("box must be one length, or one for each axis; it cannot be triclinic")
    return lengths


def is_flat(rows: Sightings) -> bool:
    """Whether z, if there is one, never varies."""
    return rows.positions.shape[1] < 3 or np.ptp(rows.positions[:, 2]) == 0


def set_space(rows: Sightings, box: Floats | None, drop_z: bool) -> None:
    if drop_z and rows.positions.shape[1] == 3:
        rows.notes.append(f"z is {rows.positions[0, 2]:g} throughout, so the data are 2-D.")
        rows.positions = rows.positions[:, :2]
        rows.box = None if rows.box is None else rows.box[:2]
        box = box[:2] if box is not None and len(box) == 3 else box
    if rows.positions.shape[1] == 1:
        rows.notes.append("There is no y, so the data are 1-D.")
    if box is not None:
        own, rows.box = rows.box, periods(box.tolist(), rows.positions.shape[1])
        differs = own is not None and own.any() and not np.allclose(own, rows.box, atol=0)
        instead = f"; the file itself says {sides(own)}" if own is not None and differs else ""
        rows.notes.append(f"Box {sides(rows.box)}, as given{instead}.")
    elif rows.box is not None and rows.box.any():
        rows.notes.append(f"Periodic box {sides(rows.box)}, from the file.")
    else:
        rows.notes.append("No periodic box: space is open.")
