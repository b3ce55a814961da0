"""The boxes that can be used: rectangular, and the same in every frame."""

from collections.abc import Callable

import numpy as np

from pairlearn.model.checks import Floats, InputError


def triclinic(place: str) -> InputError:
    return InputError(
        f"{place}: the box is triclinic (tilted), which is not supported; use a rectangular box"
    )


def fixed_box(periods: Floats, place: Callable[[int], str]) -> Floats:
    """The one box in `periods`, which has a row for each frame."""
    if (bad := ~(np.isfinite(periods) & (periods >= 0)).all(axis=1)).any():
        frame = int(np.argmax(bad))
        raise InputError(f"{place(frame)}: the box has sides {sides(periods[frame])}; correct it")
    if (changed := ~np.isclose(periods, periods[0], rtol=1e-6, atol=0).all(axis=1)).any():
        frame = int(np.argmax(changed))
        raise InputError(
            f"{place(frame)}: the box changes from {sides(periods[0])} to {sides(periods[frame])}, "
            "which is not supported; use frames at constant volume"
        )
    return periods[0]


def sides(periods: Floats) -> str:
    return " x ".join(f"{length:.7g}" if length else "open" for length in periods)
