"""Where a fitted curve shows something: whether it is clear of zero, and how far it reaches."""

import numpy as np
import pandas as pd

from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Curve, Quantity
from pairlearn.model.terms.wording import CLEAR, Z_95

_VISIBLE = 0.03  # of the height of a panel. A smaller value cannot be told from zero by eye.
_MARGIN = 1.5  # An axis goes on so far beyond the force, to show that it has died away.
_NEARLY_ALL = 0.75  # of the cutoff. An axis that would be longer than this shows the whole range.


def is_clear(rows: pd.DataFrame, quantity: Quantity) -> bool:
    """Whether the `quantity` is clear of zero in any of the `rows`, beyond what chance gives."""
    value, lower, upper = rows[quantity.banded].to_numpy().T
    return bool((2 * Z_95 * np.abs(value) > CLEAR * (upper - lower)).any())


def end_of_axis(term: Radial, force: Curve, rows: pd.DataFrame) -> float:
    """The distance at which a plot of these `rows` of the `term`'s table should end.

    That is somewhat beyond the last distance at which the curve `force` is clear of zero and large
    enough to see. If there is no such distance, the band is a bound, and is shown to the cutoff.
    """
    if rows.empty or not is_clear(rows, force.y):
        return term.cutoff
    value, lower, upper = rows[force.y.banded].to_numpy().T
    low, high = force.limits(value, lower, upper)
    acts = (lower * upper > 0) & (np.abs(value) > _VISIBLE * (high - low))
    end = _MARGIN * rows[force.x.column].to_numpy()[acts].max(initial=0)
    return float(end) if 0 < end < _NEARLY_ALL * term.cutoff else term.cutoff


def spans_decades(rows: pd.DataFrame) -> bool:
    """Whether the distances span decades, and do not merely begin near zero."""
    r = np.unique(rows["r"])
    return bool(r[-1] > 30 * r[0] and r[1] < 1.15 * r[0] and r[-1] - r[-2] > r[0])
