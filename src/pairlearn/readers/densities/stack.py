"""A film as a file holds it, before the user's options are applied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.origins import Origin
from pairlearn.readers.shared.options import AXES, plain

_ORDER = ("trajectory", "frame", *AXES)


class Stack(NamedTuple):
    """One film, with whatever its file states."""

    values: np.ndarray  # (frames, then the cells along x, y and z)
    dt: float | None = None
    spacing: Floats | None = None
    box: Floats | None = None
    centre: Floats | None = None  # of the first cell
    units: tuple[str | None, str | None] = (None, None)  # of length and of time
    origin: Origin | None = None  # None if the film has no name of its own


def named_axes(text: str | None) -> list[str] | None:
    """The names in the option --axes, if they are those of a film: "frame,y,x", say."""
    names = [plain(name) for name in (text or "").split(",")]
    return names if set(names) & set(AXES) else None


def in_order(array: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Bring an `array` whose axes have these `names` to (trajectories, frames, x, y, z)."""
    wanted = [name for name in _ORDER if name in names]
    if len(wanted) != len(names) or len(names) != array.ndim or "frame" not in names:
        raise InputError(
            f"the array has the shape {array.shape}, and --axes must name each of its axes once, "
            f"from {', '.join(_ORDER)}; for example --axes frame,y,x"
        )
    if array.dtype.kind not in "biuf":
        raise InputError(f"the values are of the type {array.dtype}, and not real numbers")
    array = array.transpose([names.index(name) for name in wanted])
    array = array.astype(np.uint8) if array.dtype.kind == "b" else array
    return array if "trajectory" in names else array[None]
