"""Measured headings in a plane: their convention, their error, and how fast they turn.

The rows' column "heading" is an angle θ in radians, from the x axis towards the y axis. It is
called "axis" instead if θ and θ + π mean the same. It is NaN where it was not measured.

An error e in the angle multiplies the mean of cos mθ and sin mθ by λ_m = ⟨cos me⟩. If the errors of
different frames are independent, the circular autocorrelation at the lag k is

    C_m(k) = |⟨exp im(θ_t+k − θ_t)⟩| = λ_m² × (that of the true angle).

So λ_m² is C_m extrapolated to the lag 0, as a localisation error is the intercept of a mean squared
displacement. The column "gain" holds 1 / λ_m, which undoes the loss (a correction for attenuation).
"""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.frames import Frames

HIGHEST = 4  # the highest harmonic m, which resolves about 45°
_MOST_ROWS = 400_000  # that are examined. They give each correlation to about 0.002
_CLEAR = 5.0  # in standard errors: a smaller mean of unit vectors may be chance
_WELL_MEASURED = 20.0  # in standard errors: a smaller correlation has too noisy a logarithm
_LEAST_ATTENUATION = 0.2  # a harmonic that the errors reduce further is not fully restored
_NEGLIGIBLE_GAIN = 1.005  # that which the second harmonic has for an error of about 3°
_LEAST_ALIGNMENT = 0.1  # a smaller mean cosine between the steps and the heading decides nothing
_FLIPPED = 0.3  # if C_1 is below this fraction of C_2, the head and the tail are swapped at random
_SAME_ANGLE = 0.01  # in radians. It allows for angles that were rounded to whole degrees
_NEARLY_ALL = 0.9  # of the rows
_ROUNDING = 1.01  # angles that span a turn may exceed it by this factor


class Convention(NamedTuple):
    """How the user's angles a become headings: θ = sense × a + quarter_turns × 90°."""

    degrees: bool
    is_axis: bool
    sense: int = 1
    quarter_turns: int = 0
    motion_turns: int = 0  # the quarter turns from θ to the direction in which the particles move
    alignment: float = 0.0  # the mean cosine between a step and θ; 0 if the motion shows none
    unit_from_motion: bool = False  # whether the motion overruled the unit that the range suggests

    def radians(self, angles: Floats) -> Floats:
        """The headings θ for the user's `angles`."""
        unit = np.pi / 180 if self.degrees else 1.0
        return self.sense * unit * angles + self.quarter_turns * np.pi / 2


def angle_column(frames: Frames) -> str | None:
    """The name of the rows' column of angles, "heading" or "axis"; None if they have neither."""
    return next((name for name in ("heading", "axis") if name in frames.columns), None)


def angles_of(frames: Frames) -> Floats:
    """The measured angle of each row. Raise an InputError if the `frames` have none."""
    name = angle_column(frames)
    if name is None:
        raise InputError("this model needs each particle's heading; give --columns heading=NAME")
    return frames.columns[name]


def directions_of(frames: Frames) -> Floats:
    """The unit vector of each row's angle, or zero where that is missing: (rows, 2)."""
    angles = angles_of(frames)
    return np.nan_to_num(np.column_stack([np.cos(angles), np.sin(angles)]))


def gains_of(frames: Frames) -> Floats:
    """1 / λ_m for each row, and for m from 1 to `HIGHEST`. Simulated angles have no error."""
    return frames.columns.get("gain", np.ones((frames.n_rows, HIGHEST)))


def angle_error(frames: Frames) -> float:
    """The sd s of a Gaussian error that would give the rows' second harmonic: λ₂ = exp(−2 s²)."""
    return float(np.sqrt(np.log(gains_of(frames)[:, 1]).mean() / 2))


def has_noisy_angles(frames: Frames) -> bool:
    """Whether the `frames` have measured angles whose error matters."""
    return "gain" in frames.columns and bool(frames.columns["gain"].max() > 1)


def with_angles(frames: Frames, angles: Floats, is_axis: bool) -> Frames:
    """The `frames` with these `angles`, in radians, as their headings or as their axes."""
    others = {key: one for key, one in frames.columns.items() if key not in ("heading", "axis")}
    gains = 1 / attenuations(frames, angles, is_axis)
    if gains[:2].max() < _NEGLIGIBLE_GAIN:
        gains = np.ones(HIGHEST)
    own = {"axis" if is_axis else "heading": angles, "gain": np.tile(gains, (frames.n_rows, 1))}
    return Frames(*frames).with_columns(**others | own)


def with_exact_angles(frames: Frames, angles: Floats) -> Frames:
    """The `frames` with other `angles` in place of their own. These have no error, and no gain."""
    columns = {key: values for key, values in frames.columns.items() if key != "gain"}
    return Frames(*frames).with_columns(**columns | {str(angle_column(frames)): angles})


def convention_of(frames: Frames, angles: Floats) -> Convention:
    """Work out what the user's `angles` mean, from their range and from the motion in `frames`.

    The range suggests the unit. Each unit and each sense is then compared with the directions of
    the steps, and the one that they follow best is taken, if it is clearly better than the usual.
    Only mirrored angles, such as compass bearings, are also turned to follow the steps. Other
    angles keep their origin, because particles may well be pushed backwards, or move sideways.
    """
    degrees = bool(np.nanmax(np.abs(angles)) > 2 * np.pi * _ROUNDING)
    usual = _compared_with_motion(frames, angles, degrees, sense=1)
    others = [
        _compared_with_motion(frames, angles, in_degrees, sense)
        for in_degrees in {degrees, False}  # angles in radians may count whole turns too
        for sense in (1, -1)
    ]
    best = max(others, key=lambda convention: convention.alignment)
    if best.alignment <= 1.5 * usual.alignment:
        return usual
    return best._replace(unit_from_motion=best.degrees != degrees)


def _compared_with_motion(frames: Frames, angles: Floats, degrees: bool, sense: int) -> Convention:
    """The convention with this unit and `sense`, and the origin that the steps follow best."""
    convention = Convention(degrees, is_axis=False, sense=sense)
    theta = convention.radians(angles)
    is_axis = _is_axis(frames, theta)
    rows = np.flatnonzero((frames.successor >= 0) & ~np.isnan(theta))
    steps = frames.increments()[rows] @ np.array([1, 1j])
    rows, steps = rows[steps != 0], steps[steps != 0]
    m = 1 + is_axis
    of_steps, of_angles = np.exp(1j * m * np.angle(steps)), np.exp(1j * m * theta[rows])
    if not len(rows):
        return convention._replace(is_axis=is_axis)
    # The covariance, since a crowd that all heads one way would follow any convention.
    mean = np.mean(of_steps * of_angles.conj()) - of_steps.mean() * of_angles.mean().conj()
    if abs(mean) < max(_CLEAR / np.sqrt(len(rows)), _LEAST_ALIGNMENT):
        return convention._replace(is_axis=is_axis)
    quarter_turns = round(float(np.angle(mean)) / m / (np.pi / 2)) % (4 // m)
    turns = (quarter_turns, 0) if sense < 0 else (0, quarter_turns)
    return Convention(degrees, is_axis, sense, *turns, alignment=float(abs(mean)))


def is_direction_of_steps(frames: Frames, theta: Floats) -> bool:
    """Whether the angles `theta` were computed from the step before, the step after, or both."""
    after = frames.increments() @ np.array([1, 1j])
    before = np.zeros_like(after)
    before[frames.successor[frames.successor >= 0]] = after[frames.successor >= 0]
    rows = np.flatnonzero((after != 0) & (before != 0) & ~np.isnan(theta))
    return len(rows) > 0 and any(
        np.mean(np.abs(np.sin(np.angle(steps[rows]) - theta[rows])) < _SAME_ANGLE) > _NEARLY_ALL
        for steps in (before, after, before + after)
    )


def _is_axis(frames: Frames, theta: Floats) -> bool:
    """Whether the angles `theta` have no head: they fill only half a turn, or flip at random.

    Headings that merely keep to one side do not jump from one end of their range to the other.
    """
    changes = _changes(frames, theta, lag=1)
    if not len(changes):
        return False
    if np.nanmax(theta) - np.nanmin(theta) <= np.pi * _ROUNDING:
        return bool(np.abs(changes).max() > 0.9 * np.pi)
    return _correlation(changes, 1) < _FLIPPED * _correlation(changes, 2)


def _changes(frames: Frames, theta: Floats, lag: int) -> Floats:
    """The changes of the angles `theta` along the tracks, over so many frames."""
    first: Integers = np.arange(0, frames.n_rows, frames.n_rows // _MOST_ROWS + 1)
    last = first
    for _ in range(lag):
        last = frames.successor[last]
        first, last = first[last >= 0], last[last >= 0]
    changes = theta[last] - theta[first]
    return changes[~np.isnan(changes)]


def _correlation(changes: Floats, m: int) -> float:
    """C_m for these `changes` of an angle, or 0 if it could be chance."""
    correlation = float(abs(np.exp(1j * m * changes).mean())) if len(changes) else 0.0
    return correlation if correlation**2 * len(changes) > _CLEAR**2 else 0.0


def attenuations(frames: Frames, theta: Floats, is_axis: bool) -> Floats:
    """λ_m of the angles `theta`, for m from 1 to `HIGHEST`. It is 1 for the odd m of an axis.

    ln C_m is extrapolated by a parabola through the lags 1, 2 and 3. That is exact both for a
    heading that diffuses and for one that turns smoothly. If a harmonic is too faint for that, it
    is found from the one before, as if the errors were Gaussian: ln λ_m ∝ m².
    """
    changes = [_changes(frames, theta, lag) for lag in (1, 2, 3)]
    logarithms = np.zeros(HIGHEST)
    over_square = 0.0  # ln λ_m / m², for the last harmonic that was measured
    for m in range(1 + is_axis, HIGHEST + 1, 1 + is_axis):
        correlations = np.array([_correlation(at_lag, m) for at_lag in changes])
        if correlations.min() ** 2 * len(changes[-1]) > _WELL_MEASURED**2:
            over_square = min(np.log(correlations) @ [3, -3, 1] / 2, 0) / m**2
        logarithms[m - 1] = over_square * m**2
    return np.maximum(np.exp(logarithms), _LEAST_ATTENUATION)


def turning_rate(frames: Frames) -> float:
    """The rotational diffusion coefficient D of the rows' angles: C_m(k) ∝ exp(−m² D k Δt).

    An angle that is forgotten within two frames is given a rate that forgets it within one.
    """
    m = 1 + (angle_column(frames) == "axis")
    first, second = (_correlation(_changes(frames, angles_of(frames), lag), m) for lag in (1, 2))
    decay = max(np.log(first / second), 0) if first and second else _CLEAR
    return float(decay / m**2 / np.median(frames.step[frames.step > 0]))
