"""The angular basis of the bearing: functions of a neighbour's angle θ, each times a vector.

In a plane the functions are the Fourier harmonics cos mθ and sin mθ, and in space the Legendre
polynomials P_m(cos θ). The vector points towards the neighbour, or across that line, or is the
difference of the two velocities.

The direction of motion has an error, which multiplies a harmonic's mean by 1 − k s² / 2v². Here
s is the error of the velocity v along each axis, and k is m² in a plane and m (m + 1) in space. So
each function F of a measured velocity is replaced by F − s² ∇²F / 2, whose mean over the error is
F, to second order in s. This is the corrected-score method for errors in variables.
"""

import math
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.headings import HIGHEST, directions_of, gains_of
from pairlearn.model.neighbours import Neighbours
from pairlearn.model.state import State
from pairlearn.model.terms.term import Features
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

# The vector that a function multiplies.
TOWARDS = 0  # the unit vector towards the neighbour
ACROSS = 1  # the vector across that line, towards a growing θ
ALIGNING = 2  # v_j − v_i
_TURNING = 3  # used only by the correction: the direction in which an error turns the heading
# The correction is a series in s / v, so it is kept from growing below this speed, in units of s.
_SLOWEST_CORRECTED = 1.5
# A slow particle has an uncertain heading. At this speed, in units of s, its instrument is halved.
_HALF_WEIGHT_SPEED = 2.5


class Harmonics(NamedTuple):
    """A set of angular basis functions. Each array has one entry for each function."""

    vector: Integers  # TOWARDS, ACROSS or ALIGNING
    m: Integers  # the harmonic
    handed: Integers  # 1 if the function changes sign in a mirror that swaps left and right

    @classmethod
    def up_to(cls, highest: int, dim: int, order: int) -> "Harmonics":
        """List the angular basis functions of a neighbour's effect, up to the harmonic `highest`.

        A function is (vector, m, handed): the vector that it acts along, its harmonic m, and 1 if
        it tells left from right, which is allowed only if the dimension `dim` is 2. The relative
        velocity is among the vectors only if the equation of motion has the `order` 2. The
        functions come in rising m. Those that depend on the distance alone are left to other terms.
        """
        vectors = (TOWARDS, ACROSS) if order == 1 else (TOWARDS, ACROSS, ALIGNING)
        handedness = (0, 1) if dim == 2 else (0,)
        functions = []
        if dim == 2:  # with m = 0, only a steady push to one side is not central
            functions.append((ACROSS, 0, 1))
        for m in range(1, highest + 1):
            functions += [(vector, m, handed) for handed in handedness for vector in vectors]
        return cls(*np.array(functions).T.copy())

    def where(self, kept: np.ndarray) -> "Harmonics":
        """The functions that are flagged in `kept`."""
        return Harmonics(*(array[kept] for array in self))

    @property
    def wave(self) -> Integers:
        """An index for each basis function's dependence on the angle θ: 2m if even, 2m + 1 if odd.

        The even functions are cos mθ, or in space P_m(cos θ). The odd are sin mθ, or sin θ
        P_m′(cos θ). A push across the line to the neighbour has mirror symmetry if it is odd in θ,
        and the others if they are even. A `handed` function has the opposite parity.
        """
        return 2 * self.m + ((self.vector == ACROSS) ^ self.handed)

    def at(self, angles: Floats, dim: int) -> Floats:
        """The angular part of each function at `angles`, of shape (angles, functions).

        If the dimension `dim` is 2, it is cos mθ, or sin mθ for an odd function. In space it is the
        Legendre polynomial P_m(cos θ), or sin θ P_m′(cos θ).
        """
        theta = angles[:, None]
        is_odd = self.wave % 2 == 1
        if dim == 2:
            return np.where(is_odd, np.sin(self.m * theta), np.cos(self.m * theta))
        series = np.eye(HIGHEST + 1)[:, self.m]
        legendre = np.polynomial.legendre
        cosine = np.cos(angles)
        slopes = legendre.legval(cosine, legendre.legder(series)).T * np.sin(theta)
        return np.where(is_odd, slopes, legendre.legval(cosine, series).T)


class Headings(NamedTuple):
    """The axis from which each row measures θ, and the corrections for that axis's error."""

    direction: Floats  # (rows, d) a unit vector, or zero for a particle that has no heading
    velocity: Floats  # (rows, d)
    gain: Floats  # (rows, HIGHEST + 1) the factor on each harmonic
    # (rows,) s² / v. The same error turns the heading and enters v_j − v_i, and this is the
    # covariance of the two effects.
    leak: Floats

    @classmethod
    def of(cls, state: State, order: int, measured: bool = False) -> "Headings":
        """The axis from which each particle measures its neighbours' angles, with corrections.

        If the equation of motion has the `order` 1, it is the x axis, or in space the z axis. At
        order 2 it is the direction of motion. An error s in the velocity v then blurs the angle,
        and shrinks the harmonic m by about 1 − m (m + d − 2) s² / 2v², which its `gain` undoes.
        `leak` is s² / v, the covariance of the errors in the heading and in the velocity.

        If the state only serves as an instrumental variable, the gain instead fades out slow
        particles. A particle at rest has no heading, and the gain 0 for every m above 0.

        A `measured` heading replaces the axis at either order, and brings its own gains.
        """
        rows, dim = state.frames.positions.shape
        gain = np.ones((rows, HIGHEST + 1))
        leak = np.zeros(rows)
        if measured:
            direction = directions_of(state.frames)
            gain[:, 1:] = gains_of(state.frames) * np.any(direction, axis=1, keepdims=True)
            moving = np.zeros((rows, dim)) if state.velocities is None else state.velocities
            return cls(direction, np.ascontiguousarray(moving), gain, leak)
        if order == 1:
            axis = np.tile(np.eye(dim)[0 if dim == 2 else -1], (rows, 1))
            return cls(direction=axis, velocity=np.zeros((rows, dim)), gain=gain, leak=leak)

        assert state.velocities is not None
        velocity = np.ascontiguousarray(state.velocities)
        known = np.where(np.isnan(velocity), 0.0, velocity)
        speed = np.sqrt(np.einsum("ij,ij->i", known, known))
        error = state.velocity_error
        if error and state.is_instrument:
            # An instrument needs no correction, since any weight on it leaves the fit unbiased.
            weight = 1 - 1 / (1 + (speed / (_HALF_WEIGHT_SPEED * error)) ** 6)
            gain[:, 1:] = weight[:, None]
        elif error:
            m = np.arange(1, HIGHEST + 1)
            floored_speed = np.maximum(speed, _SLOWEST_CORRECTED * error)
            gain[:, 1:] += np.outer((error / floored_speed) ** 2 / 2, m * (m + dim - 2))
            leak = error**2 / floored_speed
        gain[speed == 0, 1:] = 0
        leak[speed == 0] = 0
        return cls(known / np.where(speed > 0, speed, 1)[:, None], velocity, gain, leak)


def features(
    near: Neighbours,
    headings: Headings,
    functions: Harmonics,
    left: Integers,
    part: Floats,
    shape: tuple[int, int],
) -> Features:
    """Evaluate the basis of a direction-dependent force at each particle, as a sparse matrix.

    A basis function is one of the angular `functions` times a hat function of the distance, summed
    over the particle's neighbours in `near`. Angles are measured from the `headings`.

    `shape` holds the number of types of neighbour and the number of knots. Each neighbour lies the
    fraction `part` of the way from the knot `left` to the next, where `left` is a flat index into
    `shape`. The columns are ordered by type, then function, then knot.
    """
    rows, dim = headings.direction.shape
    types, knots = shape
    n_functions = len(functions.m)
    capacity = n_functions * min(2 * len(left), rows * types * knots)
    out = Features(
        np.zeros(rows + 1, np.uint64), np.empty(capacity, np.uint32), np.empty((capacity, dim))
    )
    most_neighbours = int(np.diff(near.start).max(initial=0))
    scratch = (
        np.zeros((2, 2 * HIGHEST + 2)),  # waves
        np.zeros((4, dim)),  # vectors
        np.empty((most_neighbours, n_functions * dim)),  # by_neighbour
        np.zeros((types * knots, n_functions * dim)),  # by_knot
        np.zeros(types * knots, bool),  # touched
    )
    first_columns = (np.arange(types)[:, None] * n_functions * knots + np.arange(knots)).ravel()
    codes = np.column_stack([functions.vector, functions.wave]).astype(np.uint64)
    _sum(tuple(range(dim)), near, headings, codes, left, part, first_columns, knots, scratch, out)
    entries = out.start[-1]
    return Features(out.start, out.column[:entries], out.value[:entries])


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
    """Sum (angular function) × (hat function of the distance) over each particle's neighbours.

    The sums are the basis of a direction-dependent force, and are written to `out` in CSR form,
    with a row for each particle. A neighbour in `near` lies the fraction `part` of the way from the
    knot `left` to the next. `headings` holds each particle's axis for the angle θ, its velocity,
    and two corrections for that velocity's error: a `gain` on each harmonic, and the `leak`, which
    is the covariance of the errors in the heading and in the velocity.

    codes[f] holds the index of the vector that the function f acts along, and that of its wave: 2m
    for cos mθ or P_m, and 2m + 1 for the odd counterpart. `firsts` holds the column of the first
    function at each knot. The arrays in `scratch` are working space:

        waves[0]      one neighbour's waves;
        waves[1]      their derivatives with respect to the heading, times the leak;
        vectors       that neighbour's vectors: towards it, across that line, the relative
                      velocity, and the direction in which an error turns the heading;
        by_neighbour  the value of every function, for each neighbour of the current row;
        by_knot       those values, shared between the knots on either side and summed;
        touched       which knots have received anything.
    """
    dim = len(axes)
    direction, velocity, gain, leak = headings
    start, other, offset, distance = near
    waves, vectors, by_neighbour, by_knot, touched = scratch
    highest = codes[-1, 1] // uint64(2)
    n_entries = uint64(0)
    waves[0, 0] = 1.0
    for row in range(uint64(len(gain))):
        begin = start[row]
        end = start[row + uint64(1)]
        # Evaluate every function for each neighbour.
        for entry in range(begin, end):
            inverse_distance = 1 / distance[entry] if distance[entry] > 0 else 0.0
            cosine = 0.0
            for axis in range(dim):
                vectors[TOWARDS, axis] = offset[entry, axis] * inverse_distance
                cosine += vectors[TOWARDS, axis] * direction[row, axis]
                relative_velocity = velocity[other[entry], axis] - velocity[row, axis]
                vectors[ALIGNING, axis] = (
                    0.0 if math.isnan(relative_velocity) else relative_velocity
                )
            cos_wave = 1.0
            previous = 0.0
            sin_wave = 0.0
            if dim == 2:
                sine = (
                    direction[row, 0] * vectors[TOWARDS, 1]
                    - direction[row, 1] * vectors[TOWARDS, 0]
                )
                vectors[ACROSS, 0], vectors[ACROSS, 1] = -vectors[TOWARDS, 1], vectors[TOWARDS, 0]
                vectors[_TURNING, 0] = -direction[row, 1]
                vectors[_TURNING, 1] = direction[row, 0]
            else:
                # In space, both vectors have the length sin θ, which `sin_wave` then leaves out.
                for axis in range(dim):
                    vectors[ACROSS, axis] = cosine * vectors[TOWARDS, axis] - direction[row, axis]
                    vectors[_TURNING, axis] = vectors[TOWARDS, axis] - cosine * direction[row, axis]
            for m in range(1, HIGHEST + 1):
                if m > highest:
                    break
                if dim == 2:  # cos mθ and sin mθ, by the formulas for a sum of angles
                    cos_wave, sin_wave = (
                        cos_wave * cosine - sin_wave * sine,
                        sin_wave * cosine + cos_wave * sine,
                    )
                    waves[1, 2 * m] = leak[row] * m * sin_wave
                    waves[1, 2 * m + 1] = -leak[row] * m * cos_wave
                else:  # P_m′ and P_m, by their recurrences
                    sin_wave = m * cos_wave + cosine * sin_wave
                    cos_wave, previous = (
                        ((2 * m - 1) * cosine * cos_wave - (m - 1) * previous) / m,
                        cos_wave,
                    )
                    waves[1, 2 * m] = leak[row] * sin_wave
                waves[0, 2 * m] = gain[row, m] * cos_wave
                waves[0, 2 * m + 1] = gain[row, m] * sin_wave
            for function in range(len(codes)):
                vector = codes[function, 0]
                index = codes[function, 1]
                wave = waves[0, index]
                correction = waves[1, index] if vector == ALIGNING else 0.0
                for axis in range(dim):
                    value = wave * vectors[vector, axis] + correction * vectors[_TURNING, axis]
                    by_neighbour[entry - begin, uint64(function * dim + axis)] = value
        # Share each neighbour's values between the two knots around its distance.
        for entry in range(begin, end):
            for side in range(uint64(2)):
                knot = left[entry] + side
                weight = part[entry] if side else 1 - part[entry]
                touched[knot] = True
                for component in range(by_neighbour.shape[1]):
                    by_knot[knot, component] += weight * by_neighbour[entry - begin, component]
        # Write the sums out as the row's entries, and clear them for the next row.
        for knot in range(len(touched)):
            if touched[knot]:
                touched[knot] = False
                for function in range(len(codes)):
                    out.column[n_entries] = firsts[knot] + function * knots
                    for axis in range(dim):
                        index = uint64(function * dim + axis)
                        out.value[n_entries, axis] = by_knot[knot, index]
                        by_knot[knot, index] = 0.0
                    n_entries += uint64(1)
        out.start[row + uint64(1)] = n_entries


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
    """Count the neighbours in `near` by distance and direction, into `counts` (bins, sectors).

    A neighbour's bin is the sum of its particle's entry in `firsts`, which encodes that particle's
    type, and its own entry in `cells`, which encodes its type and interval of distance. A particle
    whose entry is −1 is left out. The sector follows from the angle to the particle's unit vector
    `direction`. `borders` holds the cosines of the angles between the sectors, from 0 to π.
    """
    start, _, offset, distance = near
    for row in np.flatnonzero(firsts >= 0):
        for entry in range(start[row], start[row + 1]):
            along = 0.0
            sector = 0
            for axis in range(len(axes)):
                along += offset[entry, axis] * direction[row, axis]
            for border in borders:
                sector += along < border * distance[entry]
            if len(axes) == 2:  # straight ahead is in the middle, and straight behind is last
                leftwards = (
                    direction[row, 0] * offset[entry, 1] - direction[row, 1] * offset[entry, 0]
                )
                sector = len(borders) - 1 + (sector if leftwards > 0 else -sector)
            counts[firsts[row] + cells[entry], sector] += 1
