"""Whether a fitted term has something to draw, and how far along the axis it reaches."""

import numpy as np
import pandas as pd

from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Around, Curve, Quantity, Vectors
from pairlearn.model.terms.wording import CLEAR, Z_95
from pairlearn.report.contents import Contents

_BY_CHANCE = 0.05  # A 95% band leaves out a true value of zero at this part of the points.
_USUAL_PAIRS = 0.98  # Beyond this part of the pairs, a curve rests on few particles.
_CLOSEST_PAIRS = 0.1  # An axis holds at least this part of the pairs, to show where they begin.
_VISIBLE = 0.03  # of the height of a panel. A smaller value cannot be told from zero by eye.
_MARGIN = 1.5  # An axis goes on so far beyond the force, to show that it has died away.
_NEARLY_ALL = 0.75  # of the cutoff. An axis that would be longer than this shows the whole range.


def has_effect(contents: Contents, name: str, on: int, by: int | None) -> bool:
    """Whether the term `name` has an effect to draw, on the type `on` by the type `by`.

    That is so if the finding mentions it, as clear or as suggested. `by` is None for a term without
    neighbours.
    """
    return contents.grade(name, on, by) != "not seen"


def visible_in(chart: Vectors | Around, rows: pd.DataFrame) -> list[bool]:
    """For each quantity of the `chart` that has a band, whether these `rows` show anything.

    This only chooses among the panels of an effect, such as the components of a field.
    """
    if isinstance(chart, Vectors):
        return [_may_act(rows, component) for component in chart.components]
    return [is_clear(rows, chart.value)] if has_band(chart, rows) else []


def has_band(chart: Around, rows: pd.DataFrame) -> bool:
    """Whether the chart's value has a band. If not, it is a count of neighbours."""
    return chart.value.ends[0] in rows


def is_clear(rows: pd.DataFrame, quantity: Quantity) -> bool:
    """Whether the `quantity` is clear of zero in any of the `rows`, beyond what chance gives."""
    return bool(_clear_points(rows, quantity).any())


def _clear_points(rows: pd.DataFrame, quantity: Quantity) -> np.ndarray:
    value, lower, upper = rows[quantity.banded].to_numpy().T
    return 2 * Z_95 * np.abs(value) > CLEAR * (upper - lower)


def _may_act(rows: pd.DataFrame, quantity: Quantity) -> bool:
    """Whether a `quantity` is clear of zero somewhere, or its band often leaves out zero."""
    lower, upper = rows[list(quantity.ends)].to_numpy().T
    without_zero = int(np.count_nonzero(lower * upper > 0))
    return is_clear(rows, quantity) or without_zero > _BY_CHANCE * len(rows)


def end_of_axis(term: Radial, force: Curve, rows: pd.DataFrame) -> float:
    """The distance at which a plot of these `rows` of the `term`'s table should end.

    That is somewhat beyond the last distance at which the curve `force` acts: where its band leaves
    out zero, and it is large enough to see. Among the farthest few pairs, it must be clear of zero
    by more than chance. If it acts nowhere, the band is a bound, and only those pairs are left out.
    """
    if not rows["pairs"].any():
        return term.cutoff
    r = rows[force.x.column].to_numpy()
    value, lower, upper = rows[force.y.banded].to_numpy().T
    shares = [_CLOSEST_PAIRS, _USUAL_PAIRS]
    least, end = np.quantile(r, shares, weights=rows["pairs"], method="inverted_cdf")
    is_usual = r <= end
    low, high = force.limits(value[is_usual], lower[is_usual], upper[is_usual])
    is_visible = np.abs(value) > _VISIBLE * (high - low)
    acts = is_visible & ((is_usual & (lower * upper > 0)) | _clear_points(rows, force.y))
    if _may_act(rows, force.y) and acts.any():
        end = max(_MARGIN * r[acts].max(), least)
    return float(end) if end < _NEARLY_ALL * term.cutoff else term.cutoff


def spans_decades(rows: pd.DataFrame) -> bool:
    """Whether the distances span decades, and do not merely begin near zero."""
    r = np.unique(rows["r"])
    return bool(r[-1] > 30 * r[0] and r[1] < 1.15 * r[0] and r[-1] - r[-2] > r[0])
