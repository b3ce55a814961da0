"""Functions of the angle θ at which a neighbour lies, each times a vector for the pair.

In a plane they are cos mθ and sin mθ, and in space the Legendre polynomials P_m(cos θ). The vector
points towards the neighbour, or across that line, or is the difference of the two velocities.

A measured heading has an error, which averages a harmonic down by 1 − k s² / 2v², where s is the
error of the velocity v along each axis, and k is m² in a plane and m (m + 1) in space. So a
measured state has F − s² ∇²F / 2 in place of each function F of the velocity, whose mean is F.
"""

import math
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.neighbours import Neighbours
from pairlearn.model.state import State
from pairlearn.model.terms.term import Features
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

TOWARDS, ACROSS, ALIGNING = range(3)
HIGHEST = 4
_SLOWEST = 1.5  # in errors of the velocity: the correction grows no further below this speed
_AT_REST = 2.5  # likewise: an instrument of this speed counts half


class Harmonics(NamedTuple):
    """An entry for each function."""

    vector: Integers  # TOWARDS, ACROSS or ALIGNING
    m: Integers
    handed: Integers  # 1 if it tells left from right

    @classmethod
    def up_to(cls, highest: int, dim: int, order: int) -> "Harmonics":
        """All but the central ones. With m = 0 that leaves a steady push to one side."""
        each = [(ACROSS, 0, 1)] * (dim == 2) + [
            (vector, m, handed)
            for m in range(1, highest + 1)
            for handed in range(1 + (dim == 2))
            for vector in range(1 + order)
        ]
        return cls(*np.array(each).T.copy())

    def where(self, kept: np.ndarray) -> "Harmonics":
        return Harmonics(*(one[kept] for one in self))

    @property
    def wave(self) -> Integers:
        """2m for a cosine, or P_m; 2m + 1 for a sine, or for sin θ P_m′."""
        return 2 * self.m + ((self.vector == ACROSS) ^ self.handed)

    def at(self, angles: Floats, dim: int) -> Floats:
        """Of shape (angles, functions)."""
        theta, odd = angles[:, None], self.wave % 2 == 1
        if dim == 2:
            return np.where(odd, np.sin(self.m * theta), np.cos(self.m * theta))
        each = np.eye(HIGHEST + 1)[:, self.m]
        legendre, cosine = np.polynomial.legendre, np.cos(angles)
        slopes = legendre.legval(cosine, legendre.legder(each)).T * np.sin(theta)
        return np.where(odd, slopes, legendre.legval(cosine, each).T)


class Headings(NamedTuple):
    """For each row."""

    direction: Floats  # a unit vector; zero for a particle that has no heading
    velocity: Floats
    gain: Floats  # (rows, HIGHEST + 1), on each harmonic
    leak: Floats  # s² / v: the error turns the heading, and is also in the velocities' difference

    @classmethod
    def of(cls, state: State, order: int) -> "Headings":
        rows, dim = state.frames.positions.shape
        gain, leak = np.ones((rows, HIGHEST + 1)), np.zeros(rows)
        if order == 1:
            axis = np.tile(np.eye(dim)[0 if dim == 2 else -1], (rows, 1))
            return cls(axis, np.zeros((rows, dim)), gain, leak)
        assert state.velocities is not None
        v, m = np.ascontiguousarray(state.velocities), np.arange(1, HIGHEST + 1)
        known = np.where(np.isnan(v), 0.0, v)
        speed, error = np.sqrt(np.einsum("ij,ij->i", known, known)), state.velocity_error
        if error and state.is_instrument:  # any weight is unbiased, and this one spares the slow
            gain[:, 1:] = (1 - 1 / (1 + (speed / (_AT_REST * error)) ** 6))[:, None]
        elif error:
            floored = np.maximum(speed, _SLOWEST * error)
            gain[:, 1:] += np.outer((error / floored) ** 2 / 2, m * (m + dim - 2))
            leak = error**2 / floored
        gain[speed == 0, 1:] = leak[speed == 0] = 0
        return cls(known / np.where(speed > 0, speed, 1)[:, None], v, gain, leak)


def features(
    near: Neighbours,
    headings: Headings,
    functions: Harmonics,
    left: Integers,
    part: Floats,
    shape: tuple[int, int],
) -> Features:
    """A neighbour lies `part` of the way from the knot `left` to the next, of `shape`: so many
    types of neighbour, with so many knots each."""
    (rows, dim), count, (types, knots) = headings.direction.shape, len(functions.m), shape
    room = count * min(2 * len(left), rows * types * knots)
    start, column, value = out = Features(
        np.zeros(rows + 1, np.uint64), np.empty(room, np.uint32), np.empty((room, dim))
    )
    each = np.empty((int(np.diff(near.start).max(initial=0)), count * dim))
    sums, touched = np.zeros((types * knots, count * dim)), np.zeros(types * knots, bool)
    scratch = np.zeros((2, 2 * HIGHEST + 2)), np.zeros((4, dim)), each, sums, touched
    firsts = (np.arange(types)[:, None] * count * knots + np.arange(knots)).ravel()
    codes = np.column_stack([functions.vector, functions.wave]).astype(np.uint64)
    _sum(tuple(range(dim)), near, headings, codes, left, part, firsts, knots, scratch, out)
    return Features(start, column[: start[-1]], value[: start[-1]])


@compiled
def _sum(
    axes: tuple[int, ...],
    near: Neighbours,
    headings: Headings,
    codes: Integers,
    left: Integers,
    part: Floats,
    firsts: Integers,
    knots: int,
    scratch: tuple[Floats, Floats, Floats, Floats, np.ndarray],
    out: Features,
) -> None:
    """Row by row: every function of each neighbour, their sums at the knots, and those as entries.

    waves[1] is the gradient of waves[0] with the heading, which lies along the last of the `arms`.
    """
    dim, (direction, velocity, gain, leak) = len(axes), headings
    (start, other, offset, distance), (waves, arms, each, sums, touched) = near, scratch
    highest, used, waves[0, 0] = codes[-1, 1] // uint64(2), uint64(0), 1.0
    for row in range(uint64(len(gain))):
        begin, end = start[row], start[row + uint64(1)]
        for entry in range(begin, end):
            inverse, c = 1 / distance[entry] if distance[entry] > 0 else 0.0, 0.0
            for axis in range(dim):
                arms[TOWARDS, axis] = offset[entry, axis] * inverse
                c += arms[TOWARDS, axis] * direction[row, axis]
                apart = velocity[other[entry], axis] - velocity[row, axis]
                arms[ALIGNING, axis] = 0.0 if math.isnan(apart) else apart
            now, before, odd = 1.0, 0.0, 0.0
            if dim == 2:
                s = direction[row, 0] * arms[TOWARDS, 1] - direction[row, 1] * arms[TOWARDS, 0]
                arms[ACROSS, 0], arms[ACROSS, 1] = -arms[TOWARDS, 1], arms[TOWARDS, 0]
                arms[3, 0], arms[3, 1] = -direction[row, 1], direction[row, 0]
            else:
                for axis in range(dim):  # this one has the length sin θ
                    arms[ACROSS, axis] = c * arms[TOWARDS, axis] - direction[row, axis]
                    arms[3, axis] = arms[TOWARDS, axis] - c * direction[row, axis]
            for m in range(1, HIGHEST + 1):
                if m > highest:
                    break
                if dim == 2:
                    now, odd = now * c - odd * s, odd * c + now * s
                    waves[1, 2 * m], waves[1, 2 * m + 1] = leak[row] * m * odd, -leak[row] * m * now
                else:
                    odd = m * now + c * odd
                    now, before = ((2 * m - 1) * c * now - (m - 1) * before) / m, now
                    waves[1, 2 * m] = leak[row] * odd
                waves[0, 2 * m], waves[0, 2 * m + 1] = gain[row, m] * now, gain[row, m] * odd
            for h in range(len(codes)):
                own, at = codes[h, 0], codes[h, 1]
                wave, turn = waves[0, at], waves[1, at] if own == ALIGNING else 0.0
                for axis in range(dim):
                    each[entry - begin, uint64(h * dim + axis)] = (
                        wave * arms[own, axis] + turn * arms[3, axis]
                    )
        for entry in range(begin, end):
            for side in range(uint64(2)):
                knot, weight = left[entry] + side, part[entry] if side else 1 - part[entry]
                touched[knot] = True
                for q in range(each.shape[1]):
                    sums[knot, q] += weight * each[entry - begin, q]
        for knot in range(len(touched)):
            if touched[knot]:
                touched[knot] = False
                for h in range(len(codes)):
                    out.column[used] = firsts[knot] + h * knots
                    for axis in range(dim):
                        at = uint64(h * dim + axis)
                        out.value[used, axis], sums[knot, at] = sums[knot, at], 0.0
                    used += uint64(1)
        out.start[row + uint64(1)] = used


@compiled
def count(
    axes: tuple[int, ...],
    near: Neighbours,
    direction: Floats,
    firsts: Integers,
    cells: Integers,
    borders: Floats,
    counts: Floats,
) -> None:
    """Add each neighbour to `counts`, at its row's `firsts` + its cell, and at its sector.

    `borders` are the cosines between the sectors on one side. A row whose first is −1 is left out.
    """
    start, _, offset, distance = near
    for row in np.flatnonzero(firsts >= 0):
        for entry in range(start[row], start[row + 1]):
            along, sector = 0.0, 0
            for axis in range(len(axes)):
                along += offset[entry, axis] * direction[row, axis]
            for border in borders:
                sector += along < border * distance[entry]
            if len(axes) == 2:  # straight ahead is in the middle, and straight behind is last
                left = direction[row, 0] * offset[entry, 1] - direction[row, 1] * offset[entry, 0]
                sector = len(borders) - 1 + (sector if left > 0 else -sector)
            counts[firsts[row] + cells[entry], sector] += 1
