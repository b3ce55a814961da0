"""The columns of a bearing's table, and the sentence that describes them.

The sentence names a preferred place for a neighbour, if there is one: a peak in the density of
pairs that is also a stable fixed point of their relative motion. Otherwise it names the clearest
contrast between neighbours ahead, beside and behind.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.terms.views import Quantity, Table
from pairlearn.model.terms.wording import CLEAR, Z_95, Sentence, neighbours, number
from pairlearn.model.units import LENGTH


def _mapped(column: str, label: str, powers: tuple[float, float]) -> Quantity:
    """A column whose band is in the columns <column>_lower and <column>_upper."""
    return Quantity(column, label, powers, (f"{column}_lower", f"{column}_upper"))


DRIFT = _mapped("drift", "pull towards the neighbour", (1, -2))
PUSH_ACROSS = _mapped("across", "push to a growing angle", (1, -2))
RATE = _mapped("rate", "rate of alignment", (0, -1))
SPEEDING = _mapped("speeding", "speeding", (1, -2))
TURNING = _mapped("turning", "turning to the left", (1, -2))
MAPPED = (DRIFT, PUSH_ACROSS, RATE, SPEEDING, TURNING)

# What the particles do if a column is positive, and if it is negative.
_VERBS = {"drift": ("are drawn to", "are repelled by"), "rate": ("align with", "turn away from")}
# The names of the directions at the angles 0, ±π/2 and π: by whether the angles are from the
# heading, and by the dimension.
_PLACES = {
    (True, 2): ("ahead", "beside them", "behind"),
    (True, 3): ("ahead", "beside them", "behind"),
    (False, 2): ("along x", "along y", "along −x"),
    (False, 3): ("along z", "across z", "along −z"),
}
# An angle that is within this of a direction is called by that direction's name.
_ANGLE_TOLERANCE = np.pi / 10
# A preferred place has at least so many times the mean density of pairs at its distance.
_LEAST_DENSITY_RATIO = 1.5
# The standard errors that a contrast needs to be mentioned as a hint. Few are enough, because the
# errors are overstated: they include the error of the central part, which cancels in a contrast.
_HINT_Z = 1.5


def sentence_of(table: Table, from_heading: bool, dim: int) -> Sentence:
    """Say in words, for the report, how a neighbour's effect depends on the direction it lies in.

    `table` has a row for each distance and angle of a neighbour, with the fitted forces, their 95%
    intervals, and the number of `pairs` seen there. With several types of particle, it is for one
    type that is moved ("on") and one type of neighbour ("by"). The angles are either
    `from_heading` or from a fixed axis. `dim` is the dimension of space.

    The clause follows "The particles". It names a stable place that neighbours of one type prefer,
    if one is clear. Otherwise it names the clear contrasts between directions, in the attraction
    and in the alignment. Failing that, it says that the direction matters, and gives any hints.
    """
    whom = neighbours(table)
    same_type = "on" not in table or (table["on"] == table["by"]).all()
    place = preferred_place(table, dim) if same_type else None
    if place and place.clear:
        return Sentence(_preference(place, from_heading, dim))

    contrasts = [
        _contrast(table, quantity, _PLACES[from_heading, dim])
        for quantity in (DRIFT, RATE)
        if quantity.column in table
    ]
    clear = [contrast for contrast in contrasts if contrast.z >= CLEAR]
    if clear:
        clauses = [f"{contrast.verb} {whom} {contrast.where}" for contrast in clear]
        return Sentence(", and ".join(clauses))

    hints = []
    if place:
        hints.append(_preference(place, from_heading, dim))
        contrasts = contrasts[1:]  # the place describes the drift already
    for contrast in contrasts:
        if contrast.z > _HINT_Z:
            infinitive = contrast.verb.replace("are", "be")
            hints.append(f"{infinitive} {whom} {contrast.where}")
    clause = f"respond to the direction in which {whom} lie"
    if hints:
        clause += f": they seem to {', and to '.join(hints)}"
    return Sentence(clause)


class _Contrast(NamedTuple):
    """The difference between the responses to neighbours in two directions."""

    rank: float  # z, reduced if the difference is small compared with the response itself
    z: float = 0.0  # the difference in standard errors
    verb: str = ""  # such as "are drawn to"
    where: str = ""  # such as "ahead more than behind"


def _contrast(table: Table, quantity: Quantity, names: tuple[str, ...]) -> _Contrast:
    """Find the two directions between which a neighbour's effect differs most clearly.

    `table` has a row for each distance r and angle of a neighbour, and `quantity` names its columns
    for one effect and its 95% interval. At each distance, the angles near 0, ±π/2 and π are
    compared, for which `names` holds the words. The result has the difference's z-score, and words
    such as "are drawn to" and "ahead more than behind". The contrasts are ranked by z, reduced if
    the difference is small beside the effect itself.
    """
    angle = table["angle"].abs().to_numpy()
    direction = np.rint(angle / (np.pi / 2)).astype(int)
    is_near = np.abs(angle - direction * np.pi / 2) < _ANGLE_TOLERANCE
    means = table[is_near].groupby(["r", direction[is_near]])[quantity.banded].mean()
    if_positive, if_negative = _VERBS[quantity.column]

    contrasts = [_Contrast(rank=0)]
    for _, ring in means.groupby(level=0):
        value, lower, upper = ring.to_numpy().T
        directions = ring.index.get_level_values(1)
        lowest = value.argmin()
        highest = value.argmax()
        error = np.hypot(*(upper - lower)[[highest, lowest]]) / (2 * Z_95)
        z = np.ptp(value) / max(error, 1e-300)
        if -value[lowest] > value[highest]:
            stronger = lowest
            weaker = highest
            verb = if_negative
        else:
            stronger = highest
            weaker = lowest
            verb = if_positive
        relative_size = np.ptp(value) / (abs(value[stronger]) or 1)
        where = f"{names[directions[stronger]]} more than {names[directions[weaker]]}"
        contrasts.append(_Contrast(z * min(relative_size, 1), z, verb, where))
    return max(contrasts)


class Place(NamedTuple):
    """A preferred position of a neighbour, in polar coordinates."""

    r: float
    angle: float
    clear: bool  # whether the bands, and not only the estimates, show that it is stable


def preferred_place(table: Table, dim: int) -> Place | None:
    """The distance and angle at which pairs are densest, if the forces hold them there; or None.

    `table` has a row (a cell) for each distance r and angle of a neighbour, with the fitted forces,
    their 95% intervals, and the number of `pairs` seen. `dim` is the dimension of space.

    Two particles that head the same way see each other in opposite directions, and both move. Their
    distance shrinks by the sum of their drifts. The angle shrinks by the sum of their pushes
    across, and also if both turn to that side. The sum of the drifts, and either sum for the angle,
    must rise through zero near the peak. The place is at those zeros.
    """
    if table["r"].nunique() < 2:
        return None
    r, angle, pairs = table[["r", "angle", "pairs"]].to_numpy().T
    opposite_angle = np.pi - angle if dim == 3 else angle + np.pi
    is_opposite = (r == r[:, None]) & (np.cos(angle - opposite_angle[:, None]) > 1 - 1e-9)
    has_opposite = is_opposite.any(axis=1)
    opposite = is_opposite.argmax(axis=1)

    def sum_over_pair(quantity: Quantity, mirrored: bool) -> Floats:
        """Each cell's value and band, (cells, 3), plus those of the opposite cell."""
        band = table[quantity.banded].to_numpy()
        return band + (_negated(band[opposite]) if mirrored else band[opposite])

    radii, ring = np.unique(r, return_inverse=True)
    density = pairs / np.gradient(radii**dim)[ring] / (np.sin(angle) if dim == 3 else 1)
    peak = np.argmax(density * has_opposite)
    from_peak = (angle - angle[peak] + np.pi) % (2 * np.pi) - np.pi
    on_ray = has_opposite & (angle == angle[peak])
    on_arc = has_opposite & (r == r[peak]) & (np.abs(from_peak) < np.pi / 2)
    if not on_arc.any() or density[peak] < _LEAST_DENSITY_RATIO * density[r == r[peak]].mean():
        return None

    closing = sum_over_pair(DRIFT, mirrored=False)[on_ray]
    radial = _stable_zero(r[on_ray] - r[peak], closing, r[peak] / 2)
    turns = [
        sum_over_pair(quantity, mirrored=dim == 3)[on_arc]
        for quantity in (PUSH_ACROSS, TURNING)
        if quantity.column in table
    ]
    angular = _stable_angle(from_peak[on_arc], turns, angle[peak], dim)
    if not (radial and angular):
        return None
    return Place(r[peak] + radial.at, angle[peak] + angular.at, radial.clear and angular.clear)


def _negated(band: Floats) -> Floats:
    """The negative of rows of (value, lower, upper). The two ends change places."""
    return -band[:, [0, 2, 1]]


class _Zero(NamedTuple):
    """A point at which a curve rises through zero."""

    clear: bool  # whether the band is below zero somewhere before it, and above zero after it
    at: float


def _stable_angle(offsets: Floats, turns: list[Floats], centre: float, dim: int) -> _Zero | None:
    """Find an angle near `centre` to which a pair returns, as an offset from it; None if none.

    Each of the `turns` is a rate at which the angle shrinks, with a row (value, lower, upper) of
    its 95% interval for each of the `offsets` from `centre`. The angle is stable where such a rate
    rises through zero. A zero that the intervals confirm is preferred. If the dimension `dim` is 3,
    the angles are polar, from 0 to π.
    """
    if dim == 3:  # past the nearer pole, the map continues as its mirror image
        pole = np.pi if centre > np.pi / 2 else 0.0
        offsets = np.append(offsets, 2 * (pole - centre) - offsets)
        turns = [np.vstack([turn, _negated(turn)]) for turn in turns]
    zeros = [_stable_zero(offsets, turn, _ANGLE_TOLERANCE) for turn in turns]
    return max((zero for zero in zeros if zero), default=None)


def _stable_zero(x: Floats, banded: Floats, within: float) -> _Zero | None:
    """The point nearest to x = 0 where a curve rises through zero; None if none is `within` reach.

    `banded` has a row (value, lower, upper) of the curve and its 95% interval for each entry of
    `x`, in any order. The zero is `clear` if that interval is wholly negative somewhere before it,
    and wholly positive somewhere after it.
    """
    x, (y, lower, upper) = np.sort(x), banded[np.argsort(x)].T
    y = np.where(np.abs(y) > 1e-9 * (upper - lower), y, 0)  # a sum may cancel but for rounding
    before = np.flatnonzero((y[:-1] < 0) & (y[1:] >= 0))
    zeros = x[before] - y[before] * (x[before + 1] - x[before]) / (y[before + 1] - y[before])
    if not (np.abs(zeros) < within).any():
        return None
    at = float(zeros[np.abs(zeros).argmin()])
    return _Zero(clear=bool((upper[x < at] < 0).any() and (lower[x > at] > 0).any()), at=at)


def _preference(place: Place, from_heading: bool, dim: int) -> str:
    """Words for where neighbours prefer to be, such as "prefer to be 1.2 apart, abreast".

    The angle of `place` is either `from_heading`, or from the x axis, or from the z axis if the
    dimension `dim` is 3. `LENGTH` is a placeholder for the unit.
    """
    if from_heading:
        axis = "the heading"
        along = "in file"
        across = "abreast"
    else:
        axis = "x" if dim == 2 else "z"
        along = f"along {axis}"
        across = f"across {axis}"
    from_axis = abs((place.angle + np.pi / 2) % np.pi - np.pi / 2)  # from 0 to π/2
    if from_axis < _ANGLE_TOLERANCE:
        where = along
    elif from_axis > np.pi / 2 - _ANGLE_TOLERANCE:
        where = across
    else:
        where = f"at {np.degrees(from_axis):.0f}° to {axis}"
    return f"prefer to be {number(place.r, 2)}{LENGTH} apart, {where}"
