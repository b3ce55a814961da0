"""Words for what the data could not have shown: a force too weak to see, and how many are needed.

Both rest on the fall of the potential from close pairs to usual ones, which is the number that the
data measure best.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.result import Result, with_band
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.wording import Z_95, number, span
from pairlearn.model.units import mark
from pairlearn.report.contents import Contents
from pairlearn.report.potentials import quoted_kt

_CLOSE, _USUAL = 0.01, 0.3  # the fractions of the pairs that lie within the two ends of the fall
# A band is too wide if its half-width exceeds both so many kT and this fraction of the fall.
_VAGUE_KT, _VAGUE_FRACTION = 0.5, 0.5
_UNBOUNDED = 20.0  # kT. No thermal pair climbs so far, so a larger bound says nothing


class _Fall(NamedTuple):
    """The mean drift over a stretch of distances, for the two types that meet most often."""

    potential: str  # what a sentence calls the potential between those types
    start: float
    end: float
    drift: float  # its size
    half_width: float  # of its band
    largest: float  # the largest size that the data allow
    to_kt: float | None  # the factor from that drift to the potential's fall, if there is a kT


def missed_force(contents: Contents) -> str:
    """Say how strong a force could have been missed."""
    fall, result = _fall(contents), contents.result
    if fall is None:
        return ""
    kind = "drift" if result.has_speeds else "force"
    if result.order == 2:
        kind = "acceleration"
    what = f"a mean {kind} of {number(fall.largest, 2)}{mark(1, -result.order)}"
    if fall.to_kt and fall.largest * fall.to_kt > _UNBOUNDED:
        what = "even a strong force"
    elif fall.to_kt and fall.largest > 0:
        what += f", or {number(fall.largest * fall.to_kt, 2)} kT in all,"
    return (
        f"At distances {span(fall.start, fall.end, Pair.variable)}, {what} could have been missed"
    )


def more_data(contents: Contents) -> str:
    """Say how many more data would show a thermal force, if the band is too wide for that.

    A band narrows as the root of the data. Nothing is said where longer films would not help.
    """
    fall, parts = _fall(contents), contents.result.parts
    field = parts["field"].term if "field" in parts else None
    never_meet = isinstance(field, Field) and field.arena_centres is not None
    replicates_differ = parts["pair"].departures is not None
    if fall is None or fall.to_kt is None or never_meet or replicates_differ:
        return ""
    half_width = fall.half_width * fall.to_kt
    vague = max(_VAGUE_KT, _VAGUE_FRACTION * fall.drift * fall.to_kt)
    if not half_width > vague:
        return ""
    if half_width > _UNBOUNDED:
        return f"The data are far too few to determine {fall.potential}"
    goal = float(f"{vague / 2:.1g}")  # as it is printed, so that a reader's own sum agrees
    times = number((half_width / goal) ** 2, 1)
    return (
        f"The data are too few: {fall.potential} is known only to ±{number(half_width, 2)} kT, "
        f"and ±{number(goal, 1)} would take about {times} times as many"
    )


def _fall(contents: Contents) -> _Fall | None:
    """Measure the fall. The result is None if no distance can be believed."""
    result = contents.result
    pairs_of_types = np.ndindex(len(result.types), len(result.types))
    tables = {(on, by): contents.believed_rows("pair", on, by) for on, by in pairs_of_types}
    on, by = max(tables, key=lambda types: tables[types]["pairs"].sum())
    rows = tables[on, by]
    if rows.empty:
        return None
    within = rows["pairs"].cumsum().to_numpy() / rows["pairs"].sum()
    start, end = rows["r"].to_numpy()[within.searchsorted([_CLOSE, _USUAL])]
    r = np.linspace(start, end, 200)
    mean_drift = (r @ result.pair.basis_at(r, by))[None] / len(r)
    value, lower, upper = (float(one[0]) for one in with_band(result.parts["pair"], on, mean_drift))
    largest = max(-lower, upper, _largest_even_drift(result, on, by, end))
    kt = quoted_kt(result, on)
    to_kt = (end - start) / kt if kt else None
    potential = "the potential"
    if len(result.types) > 1:
        potential += f" of type {result.types[on]} near type {result.types[by]}"
    return _Fall(potential, start, end, abs(value), (upper - lower) / 2, largest, to_kt)


def _largest_even_drift(result: Result, on: int, by: int, end: float) -> float:
    """The largest constant drift out to the distance `end` that the likelihood allows.

    Where no force is seen the prior narrows the band, so the band alone would claim too much.
    """
    part, term = result.parts["pair"], result.pair
    if part.score is None or part.information is None or term.degree is not None:
        return 0.0
    shape = np.zeros((term.types, len(term.edges)))
    shape[by] = (term.edges <= end) / np.maximum(term.edges, term.edges[1])
    information = shape.ravel() @ part.information[on] @ shape.ravel()
    if not information > 0:
        return 0.0
    score = shape.ravel() @ (part.score[on] - part.information[on] @ term.expected())
    return float((abs(score) + Z_95 * np.sqrt(information)) / information)
