"""Periodic boxes as files store them."""

from collections.abc import Callable

import numpy as np

from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.readers.shared.sightings import Sightings


def set_box(rows: Sightings, cells: Floats, sizes: Integers, place: Callable[[int], str]) -> None:
    """Give the rows the box of their frame, which has `sizes` rows.

    `cells` holds, for each frame, the d periods or the d edge vectors; an open axis has zeros.
    """
    periods = cells if cells.ndim == 2 else np.abs(np.diagonal(cells, axis1=1, axis2=2))
    if (bad := ~(np.isfinite(periods) & (periods >= 0)).all(axis=1)).any():
        frame = int(np.argmax(bad))
        raise InputError(f"{place(frame)}: the box has sides {sides(periods[frame])}; correct it")
    if cells.ndim == 3:
        tilts = np.abs(cells * (1 - np.eye(cells.shape[1]))).max(axis=(1, 2))
        if (tilted := tilts > 1e-6 * periods.max(axis=1)).any():
            rows.tilted = place(int(np.argmax(tilted)))
            return
    fixed = np.allclose(periods, periods[0], rtol=1e-6, atol=0)
    rows.box = periods[0] if fixed else np.repeat(periods, sizes, axis=0)


def cells_of(lengths: Floats, angles: Floats) -> Floats:
    """Edge vectors from lengths and angles in degrees, good enough to tell a tilted box."""
    cells = lengths[:, :, None] * np.eye(lengths.shape[1])
    cells[:, -1, 0] += lengths[:, -1] * (np.abs(angles - 90).max(axis=1) > 1e-3)
    return cells


def sides(periods: Floats) -> str:
    return " x ".join(f"{length:.7g}" if length else "open" for length in periods)
