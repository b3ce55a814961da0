"""The rows of a binary format, in which a particle keeps its place from frame to frame."""

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import Floats
from pairlearn.readers.shared.boxes import set_box
from pairlearn.readers.shared.sightings import Sightings, numbered


def ordered_rows(
    positions: Floats, steps: ArrayLike, cells: Floats | None, images: np.ndarray | None = None
) -> Sightings:
    """`positions` and the image flags have the shape (frames, particles, d)."""
    length, count, dim = positions.shape
    rows = Sightings(
        positions=np.asarray(positions, float).reshape(-1, dim),
        track=numbered(count, np.tile(np.arange(count, dtype=np.int32), length)),
        place=lambda row: f"frame {row // count}, particle {row % count}",
        frame=np.repeat(np.asarray(steps, float), count),
        sizes=(sizes := np.full(length, count)),
        known_by="order",
    )
    if cells is not None:
        set_box(rows, cells.astype(float), sizes, lambda frame: f"frame {frame}")
    if images is not None and rows.box is not None:
        rows.positions += images.reshape(-1, dim) * rows.box
    return rows
