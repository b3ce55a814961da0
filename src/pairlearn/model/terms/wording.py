"""From a term's table to words: where a curve differs significantly from zero, and how to say so.

Units are left as the marks of `model/units.py`.
"""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pairlearn.model.terms.views import Quantity, Table
from pairlearn.model.units import mark

Z_95 = 1.959963984540054  # the half-width of a 95% band, in standard errors
# The standard errors that a further feature of a curve needs to be mentioned. The bands are
# pointwise, so a band often misses zero somewhere by chance.
CLEAR = 3.3
_MOST_STRETCHES = 3  # a sentence that described more of a curve would be hard to read


class Sentence(NamedTuple):
    """What the report's finding says of an effect, once the evidence has shown it to be clear."""

    clause: str  # the words that follow "The particles"
    remark: str = ""  # a second sentence, without its full stop


class Stretch(NamedTuple):
    """A range over which a curve's band lies on one side of zero. The largest is the clearest."""

    z: float  # the curve's greatest distance from zero in the range, in standard errors
    sign: int
    start: float
    end: float


def stretches(rows: Table, x: Quantity, y: Quantity) -> list[Stretch]:
    """The few ranges of `x` over which one curve `y` differs most clearly from zero, in order.

    `rows` is the curve's table, with its 95% interval. A range is a run of points whose intervals
    lie on one side of zero. It counts if its largest z-score exceeds `CLEAR`. If none does, the
    evidence has still shown that the curve is not zero, so the clearest range counts, provided that
    it has the curve's `main_sign`.
    """
    value, lower, upper = rows[y.banded].to_numpy().T
    z = 2 * Z_95 * np.abs(value) / np.maximum(upper - lower, 1e-300)
    sign = np.select([lower > 0, upper < 0], [1, -1], 0)
    points = map(Stretch, z, sign, rows[x.column], rows[x.column])
    off_zero = [stretch for stretch in _joined(points) if stretch.sign]
    clear = [stretch for stretch in off_zero if stretch.z > CLEAR]
    if off_zero and not clear and max(off_zero).sign == main_sign(rows, y):
        return [max(off_zero)]
    # Two clear stretches of one sign are joined across whatever unclear points lie between them.
    clearest = sorted(_joined(clear), key=lambda stretch: -stretch.z)[:_MOST_STRETCHES]
    return sorted(clearest, key=lambda stretch: stretch.start)


def main_sign(rows: Table, y: Quantity) -> int:
    """The sign that holds most of the curve's mean square, over the pairs if `rows` counts them."""
    squares = rows[y.column] * rows[y.column].abs() * rows.get("pairs", 1)
    return 1 if squares.sum() > 0 else -1


def _joined(parts: Iterable[Stretch]) -> list[Stretch]:
    """Merge each run of successive stretches that have the same sign into a single stretch.

    A stretch is a range over which a curve lies on one side of zero, and its `z` is how many
    standard errors away the curve gets. A merged stretch keeps the largest z of its parts.
    """
    runs = (list(run) for _, run in groupby(parts, key=lambda stretch: stretch.sign))
    return [run[0]._replace(z=max(part.z for part in run), end=run[-1].end) for run in runs]


def span(start: float, end: float, x: Quantity) -> str:
    """Words for a range of `x`, such as "from 1 to 2.5" or "near 3", with the mark of its unit.

    The mark is a placeholder that holds the unit's powers of length and time, to be filled in
    later.
    """
    first = number(start)
    last = number(end)
    if first != last:
        return f"from {first} to {last}{mark(*x.powers)}"
    if isinstance(start, int):  # an index is exact, and has no unit
        return first
    return f"near {first}{mark(*x.powers)}"


def neighbours(rows: Table) -> str:
    """The word "neighbours", with their type if the `rows` of one curve's table name it."""
    if "by" in rows and len(rows):
        return f"neighbours of type {rows['by'].iloc[0]}"
    return "neighbours"


def measured(value: float, error: float) -> str:
    """A value to the two digits of its error: "0.662 ± 0.021"."""
    if not 0 < error < np.inf:
        return f"{value:.3g} (not determined)".replace("-", "−")
    last = int(np.floor(np.log10(error))) - 1
    power = int(np.floor(np.log10(max(abs(value), error))))
    if -4 < power < 5:
        digits = max(-last, 0)
        text = f"{round(value, -last):.{digits}f} ± {round(error, -last):.{digits}f}"
    else:
        text = f"({measured(value / 10.0**power, error / 10.0**power)})e{power}"
    return text.replace("-", "−")


def number(value: float, digits: int = 3) -> str:
    """`value` to so many significant digits, with a true minus sign: 1234.5 gives "1230"."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:g}".replace("-", "−")


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    """Join the items as in "a, b and c"."""
    *first, last = [*items] or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last
