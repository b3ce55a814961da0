"""The package's errors, and checks on arguments."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]


class InputError(ValueError):
    """The user's data or arguments cannot be used. The message is one line, and says why."""


class DivergenceError(FloatingPointError):
    """A simulation blew up."""


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """`value` as a float, if it is finite and above zero."""
    number = float(value) if isinstance(value, Real) else np.nan
    if not np.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        bound = "zero or more" if or_zero else "above zero"
        raise InputError(f"{name} must be a finite number, {bound}; got {value!r}")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}")
    return int(value)


def steps_in(duration: float, dt: float) -> int:
    """The number of steps of `dt` in `duration`, which must be whole."""
    ratio = positive("duration", duration) / positive("dt", dt)
    if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-6 * ratio:
        raise InputError(f"duration {duration:g} is not a whole number of steps of {dt:g}")
    return round(ratio)
