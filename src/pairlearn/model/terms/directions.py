"""The columns of a bearing's table, and what they say in words."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.terms.views import Quantity, Table
from pairlearn.model.terms.wording import CLEAR, Z_95, Sentence, number
from pairlearn.model.units import LENGTH

MAPPED = tuple(
    Quantity(column, label, powers, (f"{column}_lower", f"{column}_upper"))
    for column, label, powers in (
        ("drift", "towards the neighbour", (1, -2)),
        ("across", "across, to a growing angle", (1, -2)),
        ("rate", "rate of alignment", (0, -1)),
        ("speeding", "speeding", (1, -2)),
        ("turning", "turning to the left", (1, -2)),
    )
)
_VERBS = {"drift": ("are drawn to", "are repelled by"), "rate": ("align with", "turn away from")}
# By the order and the dimension: at an angle of 0, of ±π/2 and of π.
_PLACES = {
    (2, 2): ("ahead", "beside them", "behind"),
    (2, 3): ("ahead", "beside them", "behind"),
    (1, 2): ("along x", "along y", "along −x"),
    (1, 3): ("along z", "across z", "along −z"),
}
_CLOSE = np.pi / 10  # to a direction, for it to be named
_GATHERED = 1.5  # times the mean density at its distance, that a preferred place must have
_HINTED = 1.5  # standard errors, which are taken too large: they hold the central part's too


def sentence_of(table: Table, order: int, dim: int) -> Sentence:
    """Of the two types that meet most often."""
    if "on" in table and len(table):
        table = max((rows for _, rows in table.groupby(["on", "by"])), key=lambda t: t.pairs.sum())
    alike = "on" not in table or (table["on"] == table["by"]).all()
    place = preferred_place(table, dim) if alike else None
    if place and place.clear:
        return Sentence(_preference(place, order, dim))
    found = [_contrast(table, one, _PLACES[order, dim]) for one in MAPPED[:3:2] if one[0] in table]
    if clear := [f"{one.verb} neighbours {one.where}" for one in found if one.z >= CLEAR]:
        return Sentence(", ".join(clear))
    hints = [_preference(place, order, dim)] if place else []
    hinted = (one for one in found[len(hints) :] if one.z > _HINTED)  # a place describes the force
    hints += [f"{one.verb.replace('are', 'be')} neighbours {one.where}" for one in hinted]
    hints = hints or ["respond to the direction in which a neighbour lies"]
    return Sentence(f"seem to {', and to '.join(hints)}", clear=False)


class _Contrast(NamedTuple):
    rank: float  # z, less where the difference is small beside the force
    z: float = 0.0
    verb: str = ""
    where: str = ""


def _contrast(table: Table, quantity: Quantity, places: tuple[str, ...]) -> _Contrast:
    """Between two places, in the ring where it is clearest."""
    angle, found = table["angle"].abs().to_numpy(), [_Contrast(0)]
    place = np.rint(angle / (np.pi / 2)).astype(int)
    near = np.abs(angle - place * np.pi / 2) < _CLOSE
    means = table[near].groupby(["r", place[near]])[quantity.banded].mean()
    for _, ring in means.groupby(level=0):
        (value, lower, upper), names = ring.to_numpy().T, ring.index.get_level_values(1)
        least, most = value.argmin(), value.argmax()
        error, verb = np.hypot(*(upper - lower)[[most, least]]) / (2 * Z_95), _VERBS[quantity[0]]
        if negative := bool(-value[least] > value[most]):
            most, least = least, most
        where = f"{places[names[most]]} more than {places[names[least]]}"
        z, part = np.ptp(value) / max(error, 1e-300), np.ptp(value) / (abs(value[most]) or 1)
        found.append(_Contrast(z * min(part, 1), z, verb[negative], where))
    return max(found)


class Place(NamedTuple):
    r: float
    angle: float
    clear: bool  # whether the bands agree


def preferred_place(table: Table, dim: int) -> Place | None:
    """Where pairs gather, if they are brought back to it from every side.

    Two that head the same way see each other in opposite directions, and both of them move. They
    close in by the sum of their drifts. The angle shrinks by the sum of their pushes across, and
    also if both turn to that side.
    """
    if table["r"].nunique() < 2:
        return None
    r, angle, pairs = table[["r", "angle", "pairs"]].to_numpy().T
    opposite = np.pi - angle if dim == 3 else angle + np.pi
    facing = (r == r[:, None]) & (np.cos(angle - opposite[:, None]) > 1 - 1e-9)
    seen, other = facing.any(axis=1), facing.argmax(axis=1)

    def of_both(quantity: Quantity, mirrored: bool) -> Floats:
        own = table[quantity.banded].to_numpy()
        return own + (-own[other][:, [0, 2, 1]] if mirrored else own[other])

    rings, ring = np.unique(r, return_inverse=True)
    density = pairs / np.gradient(rings**dim)[ring] / (np.sin(angle) if dim == 3 else 1)
    k = np.argmax(density * seen)
    apart = (angle - angle[k] + np.pi) % (2 * np.pi) - np.pi
    ray, arc = seen & (angle == angle[k]), seen & (r == r[k]) & (np.abs(apart) < np.pi / 2)
    if not arc.any() or density[k] < _GATHERED * density[r == r[k]].mean():
        return None
    further = _stable_zero(r[ray] - r[k], of_both(MAPPED[0], False)[ray], r[k] / 2)
    turns, x = (
        [of_both(one, dim == 3)[arc] for one in MAPPED[1::3] if one.column in table],
        apart[arc],
    )
    if dim == 3:  # past the nearer pole the map goes on as its mirror image
        x = np.append(x, 2 * (np.pi * (angle[k] > np.pi / 2) - angle[k]) - x)
        turns = [np.vstack([one, -one[:, [0, 2, 1]]]) for one in turns]
    turn = max(filter(None, (_stable_zero(x, one, _CLOSE) for one in turns)), default=None)
    if not (further and turn):
        return None
    return Place(r[k] + further.at, angle[k] + turn.at, further.clear and turn.clear)


class _Zero(NamedTuple):
    clear: bool  # whether the band is below zero before it, and above after it
    at: float


def _stable_zero(x: Floats, banded: Floats, within: float) -> _Zero | None:
    """The nearest to x = 0 at which a curve rises."""
    x, (y, lower, upper) = np.sort(x), banded[np.argsort(x)].T
    y = np.where(np.abs(y) > 1e-9 * (upper - lower), y, 0)  # a sum may cancel but for rounding
    k = np.flatnonzero((y[:-1] < 0) & (y[1:] >= 0))
    zeros = x[k] - y[k] * (x[k + 1] - x[k]) / (y[k + 1] - y[k])
    if not (np.abs(zeros) < within).any():
        return None
    at = float(zeros[np.abs(zeros).argmin()])
    return _Zero(bool((upper[x < at] < 0).any() and (lower[x > at] > 0).any()), at)


def _preference(place: Place, order: int, dim: int) -> str:
    off = abs((place.angle + np.pi / 2) % np.pi - np.pi / 2)  # from the axis, either way
    axis = "the heading" if order == 2 else "xz"[dim - 2]
    names = ("in file", "abreast") if order == 2 else (f"along {axis}", f"across {axis}")
    where = f"at {np.degrees(off):.0f}° to {axis}"
    where = names[0] if off < _CLOSE else names[1] if off > np.pi / 2 - _CLOSE else where
    return f"prefer to be {number(place.r, 2)}{LENGTH} apart, {where}"
