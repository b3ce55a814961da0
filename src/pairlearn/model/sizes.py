"""How measured sizes enter a pair force: by a reduced distance, as in polydisperse fluids.

Let s_i be a particle's size over the mean size, and s_ij the mean of s_i and s_j. A neighbour at
the distance r gives the particle i the drift

    s_i^mobility × s_ij^strength × f(ρ),    ρ = (r − contact × (s_ij − 1)) / s_ij^stretch.

The reduced distance ρ has three forms. With the stretch 1 and no contact, it is the ratio r / s_ij.
With no stretch, it is the gap between the surfaces, plus a constant. With neither, it is r itself.
For two particles of the mean size the drift is always f(r). Only ratios of sizes appear, so a size
may be a radius or a diameter, in any unit.

A `Sizing` writes this law into the rows' columns. The search for neighbours then returns ρ in place
of r, so the terms, the checks and the simulator need no other knowledge of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.frames import Frames

_STRETCHES = {"none": 0.0, "ratio": 1.0, "gap": 0.0}  # by the form of the reduced distance
# A size is averaged over so many sightings on either side, which divides its error by 5.
_HALF_WINDOW = 12
# Particles that overlap far more than others keep this fraction of their distance, so that ρ > 0.
_LEAST_FRACTION = 0.01


@dataclass(frozen=True, eq=False)
class SizeErrors:
    """For some tracks, the logarithm of the size that their motion shows over the measured one."""

    keys: Integers  # of the tracks, in rising order: see `track_keys`
    logarithms: Floats

    def of(self, keys: Integers) -> Floats:
        """The errors of the tracks with these `keys`. A track that is not listed has none."""
        place = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
        return np.where(self.keys[place] == keys, self.logarithms[place], 0.0)


def track_keys(frames: Frames) -> Integers:
    """For each row, a number that only the rows of its track have, in any part of the data."""
    return frames.columns["film"].astype(np.int64) * 2**32 + frames.columns["track"]


class Sizing(NamedTuple):
    """The law of the module's formula."""

    mean: float  # the mean size, in the unit in which it was measured
    stretch: float = 0.0
    contact: float = 0.0  # for the gap: the distance at which two particles of the mean size touch
    strength: float = 0.0
    mobility: float = 0.0
    errors: SizeErrors | None = None  # of the tracks that were fitted. They are not saved

    @property
    def form(self) -> str:
        """The form of the reduced distance: "ratio", "gap" or "none"."""
        if self.stretch:
            return "ratio"
        return "gap" if self.contact else "none"

    def applied_to(self, frames: Frames) -> Frames:
        """The `frames`, which have the column "size", with the columns that express this law."""
        relative = frames.columns["size"] / self.mean
        if self.errors:
            relative = relative * np.exp(self.errors.of(track_keys(frames)))
        return frames.with_columns(
            relative_size=relative,
            mobility=relative**self.mobility,
            margin=self.contact * (relative - 1),
            stretch_power=np.full(frames.n_rows, self.stretch),
            strength_power=np.full(frames.n_rows, self.strength),
        )

    def stored(self) -> dict[str, Any]:
        """The values that save this law. Their names are a file format."""
        powers = {"strength": self.strength, "mobility": self.mobility}
        return {"mean": self.mean, "form": self.form, "contact": self.contact} | powers

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "Sizing":
        """Make the law from what `stored` gave. Raise a ValueError if that is not valid."""
        mean, *others = (float(stored[key]) for key in ("mean", "contact", "strength", "mobility"))
        contact, strength, mobility = others
        if stored["form"] not in _STRETCHES or not mean > 0 or not np.isfinite(others).all():
            raise ValueError("the law of the sizes is not known")
        return cls(mean, _STRETCHES[stored["form"]], contact, strength, mobility)


def is_sized(frames: Frames) -> bool:
    """Whether a `Sizing` has been applied to these `frames`."""
    return "relative_size" in frames.columns


def search_radius(frames: Frames, rows: slice, cutoff: float) -> float:
    """The longest true distance at which two of these `rows` have a reduced one within `cutoff`."""
    columns = frames.columns
    stretch = columns["relative_size"][rows] ** columns["stretch_power"][rows]
    return float(cutoff * stretch.max(initial=1) + columns["margin"][rows].max(initial=0))


def reduced_distances(frames: Frames, own: Integers, other: Integers, r: Floats) -> Floats:
    """ρ for the pairs of the rows `own` and `other`, which are the true distances `r` apart."""
    reduced = r - _pair_mean(frames, "margin", own, other)
    reduced /= _power_of_pair_size(frames, "stretch_power", own, other)
    return np.maximum(reduced, _LEAST_FRACTION * r)


def force_factors(frames: Frames, own: Integers, other: Integers) -> Floats:
    """s_i^mobility × s_ij^strength, for the pairs of the rows i in `own` and j in `other`."""
    strength = _power_of_pair_size(frames, "strength_power", own, other)
    return frames.columns["mobility"].take(own) * strength


def _power_of_pair_size(frames: Frames, name: str, own: Integers, other: Integers) -> Floats:
    """s_ij for each pair of rows, to the power in the column `name`."""
    return _pair_mean(frames, "relative_size", own, other) ** frames.columns[name].take(own)


def _pair_mean(frames: Frames, name: str, own: Integers, other: Integers) -> Floats:
    """The mean of the column `name` over the two rows of each pair."""
    values = frames.columns[name]
    return (values.take(own) + values.take(other)) / 2


def averaged_along_tracks(sizes: Floats, track: Integers) -> Floats:
    """The running mean of the `sizes` along each `track`, whose rows are in the order of time.

    It reduces the error of the measurement, and follows a particle that grows. Missing sizes (NaN)
    are left out. A row with none nearby gets its track's mean, which is NaN if the track has none.
    """
    order = np.argsort(track, kind="stable")
    track = track[order]
    is_known = ~np.isnan(sizes[order])
    if not is_known.any():
        raise InputError("every size is missing; fill them in, or fit without the sizes")
    sums = np.append(0, np.cumsum(np.where(is_known, sizes[order], 0)))
    counts = np.append(0, np.cumsum(is_known))

    def mean_between(low: Integers, high: Integers) -> Floats:
        count = counts[high] - counts[low]
        return (sums[high] - sums[low]) / np.where(count > 0, count, np.nan)

    first, stop = track.searchsorted(track), track.searchsorted(track, "right")
    row = np.arange(len(track))
    nearby = mean_between(
        np.maximum(row - _HALF_WINDOW, first), np.minimum(row + _HALF_WINDOW + 1, stop)
    )
    averaged = np.empty(len(sizes))
    averaged[order] = np.where(np.isnan(nearby), mean_between(first, stop), nearby)
    return averaged
