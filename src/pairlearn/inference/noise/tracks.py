"""The table of tracks: each track's own σ and strength, its bad steps, and whether it is stuck.

σ comes from a difference-based estimator of variance. With u the velocity over one step,

    σ² = Δt ⟨(u₁ − u₀)²⟩ / 2  at order 1,   σ² = ⟨(u₂ − 2u₁ + u₀)²⟩ / Δt  at order 2,

along each axis. A smooth drift cancels in these differences. So every track of a data set of any
size gets its row, in one pass that needs no neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.strengths import strengths
from pairlearn.inference.selection.shares import Share
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import axes_of, nearest_image
from pairlearn.model.trajectories import tracks_of_rows
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

# For each order, the weights on successive velocities in the difference. They are scaled so that
# diffusion gives the difference a variance of σ² / Δt at order 1, and σ² Δt at order 2.
_STENCILS = {1: (-(0.5**0.5), 0.5**0.5), 2: (1.0, -2.0, 1.0)}


class TrackSums(NamedTuple):
    """Sums along tracks. Every array has one entry for each track."""

    trajectory: Integers
    id: np.ndarray
    type: np.ndarray  # the name of the track's type
    steps: Integers
    bad_steps: Integers
    stuck: np.ndarray  # whether the particle is stuck at any time
    differences: Floats  # the number of differences of velocities
    energy: Floats  # the sum of the estimates of σ² that those differences give
    response: Floats  # (tracks, 5): the sums of `strengths.py`
    type_probability: Floats  # NaN unless the fit found the types

    @classmethod
    def of(cls, share: Share, faults: Faults, order: int, response: Floats) -> "TrackSums":
        """Collect, for each track, the counts and sums from which its own noise σ is estimated.

        `share` is the part of the data that is in memory, and `faults` holds its bad steps and
        stuck particles. σ² is measured by differences of successive velocities, in which a smooth
        drift cancels: first differences if the equation of motion has the `order` 1, and second
        differences at order 2. Bad steps are left out of these sums, but stuck particles are not.
        The sums of each track's `response` to its neighbours are kept as they are.
        """
        track_of_row, trajectory, ids = tracks_of_rows(share.data)
        kinds = np.zeros(len(ids), int)
        sums = np.zeros((3, len(ids)))
        cleaned = faults._replace(stuck=None).removed_from(share.frames)
        _add_up(cleaned, axes_of(cleaned), track_of_row, _STENCILS[order], kinds, sums)
        good_steps, differences, energy = sums

        bad_steps = np.bincount(track_of_row[faults.bad], minlength=len(ids))
        stuck = np.zeros(len(ids), bool)
        if faults.stuck is not None:
            stuck[track_of_row[faults.stuck]] = True
        types = np.array(share.type_names)[kinds]
        steps = good_steps.astype(int) + bad_steps
        sure = share.type_probabilities
        sure = np.full(len(ids), np.nan) if sure is None else sure
        counts = (steps, bad_steps, stuck)
        return cls(trajectory, ids, types, *counts, differences, energy, response, sure)

    def followed_by(self, other: "TrackSums") -> "TrackSums":
        """Append the tracks of `other`, and number its trajectories after these."""
        other = other._replace(trajectory=other.trajectory + self.trajectory.max() + 1)
        return TrackSums(*map(np.concatenate, zip(self, other, strict=True)))

    def columns(self, noise: Noise, types: tuple[str, ...]) -> dict[str, np.ndarray]:
        """The columns of tracks.csv, which has a row for each track, with its own noise σ.

        `noise` is the noise that was fitted to all the tracks, and `types` holds the names of the
        types of particle. "lower" and "upper" bound σ's 95% interval. σ is NaN for a track of under
        3 frames, or under 4 if the motion has inertia.
        """
        band, strength = np.full((2, 3, len(self.id)), np.nan)
        for kind, name in enumerate(types):
            of_type = self.type == name
            strength[:, of_type] = strengths(self.response[of_type])
            measured = of_type & (self.differences > 0)
            if measured.any():
                band[:, measured] = self._sigma_band(measured, noise, kind)
        columns = {
            "trajectory": self.trajectory,
            "id": self.id,
            "type": self.type,
            "steps": self.steps,
            "sigma": band[0],
            "lower": band[1],
            "upper": band[2],
            "bad_steps": self.bad_steps,
            "stuck": self.stuck,
            "strength": strength[0],
            "strength_lower": strength[1],
            "strength_upper": strength[2],
        }
        if np.isfinite(self.type_probability).all():
            columns["type_probability"] = self.type_probability
        return columns

    def _sigma_band(self, tracks: np.ndarray, noise: Noise, kind: int) -> Floats:
        """Each track's noise amplitude σ, and the ends of its 95% interval: shape (3, tracks).

        `tracks` flags the tracks, which are all of the type with the index `kind`. A track's raw
        estimate of σ² is its `energy`, a sum of squared differences of velocities, over the number
        of those `differences`. The estimates are calibrated so that an average moving track has the
        σ that the fitted `noise` gives its type.
        """
        moving = tracks & ~self.stuck
        if not moving.any():
            moving = tracks
        usual_energy = self.energy[moving].sum() / self.differences[moving].sum()

        # Successive differences are correlated, which lowers the degrees of freedom of the χ²
        # distribution of their mean square (Satterthwaite's approximation).
        of_residuals = noise.covariances[kind]
        covariances = np.convolve(np.append(of_residuals[:0:-1], of_residuals), [-1, 2, -1])
        dim = len(noise.types[kind].errors)
        count = dim * self.differences[tracks]
        freedom = count * covariances.max() ** 2 / (covariances @ covariances + 1e-300)
        lower = freedom / chdtri(freedom, 0.025)
        upper = freedom / chdtri(freedom, 0.975)
        factors = np.array([np.ones_like(freedom), lower, upper])
        energy = self.energy[tracks] / self.differences[tracks] * factors

        # Errors in the positions add the same energy to every track. Without them, a track's
        # energy is proportional to its σ².
        diffusion = noise.sigmas[kind] ** 2
        slope = 1 if noise.position_error else diffusion / (usual_energy or 1)
        return np.sqrt(np.maximum(diffusion + slope * (energy - usual_energy), 0))


@compiled
def _add_up(
    frames: Frames,
    axes: tuple[int, ...],
    track: Integers,
    stencil: tuple[float, ...],
    kinds: Integers,
    sums: Floats,
) -> None:
    """Sum, along each track, the squared differences of velocities that estimate its noise σ².

    `track` gives the track of each row (sighting) of `frames`, and `axes` is (0, ..., d − 1).
    `stencil` holds the weights of successive velocities in a difference: two for overdamped motion,
    where its variance is σ² / Δt, and three with inertia, where it is σ² Δt.

    Each track's type is written to `kinds`. `sums`, of shape (3, tracks), gains the number of
    steps, the number of differences, and the total of their estimates of σ².
    """
    positions, kind, successor, start, step, box = frames
    for frame in range(len(step)):
        scale = (step[frame] if len(stencil) == 2 else 1 / step[frame]) / len(axes)
        for first_row in range(uint64(start[frame]), uint64(start[frame + 1])):
            track_index = uint64(track[first_row])
            last_row = int(np.int64(first_row))
            square = 0.0
            kinds[track_index] = kind[first_row]
            sums[0, track_index] += successor[first_row] >= 0
            for _ in stencil:
                last_row = successor[last_row] if last_row >= 0 else -1
            if last_row < 0:  # the track ends before the stencil does
                continue
            for axis in range(len(axes)):
                row = first_row
                difference = 0.0
                for k in range(len(stencil)):
                    next_row = uint64(successor[row])
                    moved = nearest_image(
                        positions[next_row, axis] - positions[row, axis], box[frame, axis]
                    )
                    row = next_row
                    difference = difference + stencil[k] / step[frame + k] * moved
                square += difference * difference
            sums[1, track_index] += 1
            sums[2, track_index] += scale * square
