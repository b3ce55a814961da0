"""From a term's table to words. Units are left as the marks of `model/units.py`."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pairlearn.model.terms.views import Quantity, Table
from pairlearn.model.units import mark

Z_95 = 1.959963984540054
CLEAR = 3.3  # standard errors. The bands are pointwise, so somewhere one misses zero by chance.
_MOST_STRETCHES = 3


class Sentence(NamedTuple):
    clause: str  # what follows "The particles"; empty if there is nothing to say
    clear: bool = True  # if not, it may not lead the finding
    remark: str = ""  # a second sentence, for when no pair force takes that place


class Stretch(NamedTuple):
    """A range over which a curve keeps one sign, beyond its band."""

    z: float  # at most, in standard errors
    sign: int
    start: float
    end: float


def stretches(table: Table, x: Quantity, y: Quantity) -> list[Stretch]:
    """The clearest few of each type's curve, in order along it."""
    keys = [key for key in ("on", "by") if key in table]
    curves = [rows for _, rows in table.groupby(keys, sort=False)] if keys else [table]
    return [one for rows in curves for one in _stretches(rows, x, y)]


def _stretches(rows: Table, x: Quantity, y: Quantity) -> list[Stretch]:
    value, lower, upper = rows[y.banded].to_numpy().T
    z = 2 * Z_95 * np.abs(value) / np.maximum(upper - lower, 1e-300)
    points = map(Stretch, z, (lower > 0).astype(int) - (upper < 0), *[rows[x.column]] * 2)
    clear = (one for one in _joined(points) if one.sign and one.z > CLEAR)
    clearest = sorted(_joined(clear), key=lambda one: -one.z)[:_MOST_STRETCHES]
    return sorted(clearest, key=lambda one: one.start)


def _joined(parts: Iterable[Stretch]) -> list[Stretch]:
    """Neighbours of one sign become one."""
    runs = (list(run) for _, run in groupby(parts, key=lambda one: one.sign))
    return [run[0]._replace(z=max(run).z, end=run[-1].end) for run in runs]


def span(start: float, end: float, x: Quantity) -> str:
    first, last = number(start), number(end)
    if first == last and isinstance(start, int):
        return first
    return (f"near {first}" if first == last else f"from {first} to {last}") + mark(*x.powers)


def number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}".replace("-", "−")


def listed(items: Iterable[str]) -> str:
    *first, last = [*items] or [""]
    return f"{', '.join(first)} and {last}" if first else last
