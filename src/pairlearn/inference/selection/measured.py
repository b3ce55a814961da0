"""Measured sizes and headings, from the user's numbers to the columns that a fit reads.

Sizes are averaged along their tracks (`model/sizes.py`). Angles are brought to one convention, and
their error is measured (`model/headings.py`). Each share of the data is prepared by itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import Frames
from pairlearn.model.headings import (
    Convention,
    angle_error,
    convention_of,
    is_direction_of_steps,
    with_angles,
)
from pairlearn.model.sizes import averaged_along_tracks

_MOST_MISSING = 0.5  # of the rows. If more lack a measurement, the column is refused


class Preparation(NamedTuple):
    """What was found out about the measured columns of one share, for its notes."""

    unsized_tracks: int = 0  # that have no size at all, and were given the mean
    convention: Convention | None = None  # None if there are no headings
    angle_error: float = 0.0  # in radians: the sd of a Gaussian error that does as much harm
    missing_angles: float = 0.0  # as a fraction of the rows


def prepared(frames: Frames, scale: Sequence[float]) -> tuple[Frames, Preparation]:
    """Check and prepare any sizes and headings of the `frames`, which have the column "track".

    The positions have been multiplied by `scale`, which turns an angle if the axes differ in it.
    """
    preparation = Preparation()
    if "size" in frames.columns:
        sizes, unsized_tracks = _usable_sizes(frames)
        frames = frames.with_columns(size=sizes)
        preparation = preparation._replace(unsized_tracks=unsized_tracks)
    if "heading" in frames.columns:
        angles = _checked_angles(frames)
        unscaled = frames._replace(positions=frames.positions / scale, box=frames.box / scale)
        convention = convention_of(unscaled, angles)
        theta = convention.radians(angles)
        if is_direction_of_steps(unscaled, theta):
            raise InputError(
                "the headings are only the directions of the steps, so any noise would pass for a "
                "thrust; fit without the headings, which gives those directions too"
            )
        theta = np.arctan2(scale[-1] * np.sin(theta), scale[0] * np.cos(theta))
        frames = with_angles(frames, theta, convention.is_axis)
        preparation = preparation._replace(
            convention=convention,
            angle_error=angle_error(frames),
            missing_angles=float(np.isnan(angles).mean()),
        )
    return frames, preparation


def _usable_sizes(frames: Frames) -> tuple[Floats, int]:
    """A positive size for every row, and the number of tracks that had none."""
    sizes, track = frames.columns["size"], frames.columns["track"]
    is_wrong = (sizes <= 0) | np.isinf(sizes)
    if is_wrong.any():
        raise InputError(
            f"a size is {sizes[is_wrong][0]:g}, and sizes must be positive and finite; mark a "
            "missing one with NaN"
        )
    sizes = averaged_along_tracks(sizes, track)
    is_missing = np.isnan(sizes)
    if is_missing.mean() > _MOST_MISSING:
        raise InputError(
            f"{is_missing.mean():.0%} of the positions are in tracks that have no size; fill them "
            "in, or fit without the sizes"
        )
    return np.where(is_missing, np.nanmean(sizes), sizes), len(np.unique(track[is_missing]))


def _checked_angles(frames: Frames) -> Floats:
    """The user's angles. Raise an InputError if they cannot serve as headings."""
    angles = frames.columns["heading"]
    if frames.dim != 2:
        raise InputError(
            f"a measured heading is an angle in a plane, and these data are {frames.dim}-D; fit "
            "without the headings"
        )
    if np.isinf(angles).any():
        raise InputError("a heading is infinite; mark a missing one with NaN")
    if np.isnan(angles).mean() > _MOST_MISSING:
        raise InputError(
            f"{np.isnan(angles).mean():.0%} of the headings are missing; fill them in, or fit "
            "without the headings"
        )
    if np.nanmin(angles) == np.nanmax(angles):
        raise InputError(
            f"every heading is {np.nanmin(angles):g}; give a column that varies, or fit without it"
        )
    return angles
