"""The reach: the distance within which the fit looks for neighbours, and for forces.

The cost of a fit grows with the number of neighbours. So the reach is set by that number, and it
grows only while the forces that are found extend to it.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import largest_distance, reach_of

_FIRST_NEIGHBOURS = 20  # for each dimension, that the first reach takes in
_NEAR_NEIGHBOURS = 5  # for each dimension, among which most forces act
_NEAR_STEPS = 10  # a force whose range is fewer steps than this is hardly seen
_MOST_NEIGHBOURS = 320  # that the reach grows to, unless the whole crowd pulls
_MOST_PAIRS = 1e7  # in one frame, whose list of neighbours must fit in memory
_FEW_PARTICLES = 24  # in a frame: taking every pair then costs nothing
_AFFORDABLE_PARTICLES = 200  # in a frame: taking every pair then costs little
_SPANS = 2 / 3  # of the width of the data: a reach so long goes from wall to wall


class Limit(Enum):
    """What set a reach."""

    GIVEN = "given"  # the user
    RANGE = "range"  # the force, which is not seen further out
    NEIGHBOURS = "neighbours"  # their number
    BOX = "box"  # half the periodic box
    ALL = "all"  # the largest distance in the sample


class Reach(NamedTuple):
    distance: float
    limit: Limit
    neighbours: float = 0  # that the reach takes in, if they are its limit
    faint_from: float = np.inf  # the distance past which a force is too weak to need close knots
    of_rare_terms: float = np.inf  # a shorter reach, so that their few knots are not spread thinly

    @property
    def can_grow(self) -> bool:
        """Whether the search radius is set by a number of neighbours that may still be raised."""
        return 0 < self.neighbours < _MOST_NEIGHBOURS


def half_box(frames: Frames) -> float:
    """Half the shortest period of any frame. It is infinite in open space."""
    return float(frames.box[frames.box > 0].min(initial=np.inf) / 2)


def inside_box(frames: Frames, cutoff: float) -> float:
    """Return the `cutoff`, or raise InputError if it is longer than half the box."""
    if cutoff > half_box(frames):
        raise InputError(f"r = {cutoff:g} is past half the box: use at most {half_box(frames):g}")
    return cutoff


def widest(frames: Frames) -> float:
    """The longest useful cutoff: half the box, or in open space the largest distance."""
    if np.isfinite(half_box(frames)):
        return half_box(frames)
    largest = largest_distance(frames)
    if largest == 0:
        raise InputError("all particles are at one place: there are no distances to learn from")
    return largest * (1 + 1e-12)


def taking_in(frames: Frames, neighbours: float) -> Reach:
    """The search radius within which a particle has about so many `neighbours`, and what set it.

    The number is capped so that a frame's pairs fit in memory. The radius is at most half the
    periodic box, or in open space the largest distance between two particles.
    """
    wanted = min(neighbours, max(_MOST_PAIRS / frames.sizes.max(), _MOST_NEIGHBOURS))
    distance = reach_of(frames, wanted)
    if distance < half_box(frames):
        return Reach(distance, Limit.NEIGHBOURS, wanted)
    return Reach(widest(frames), Limit.BOX if frames.box.any() else Limit.ALL)


def is_small(frames: Frames) -> bool:
    """Whether these are a few particles in open space, as in the paper's systems."""
    return int(frames.sizes.max()) <= _FEW_PARTICLES and not frames.box.any()


def first_reach(frames: Frames, cutoff: float | None, has_radial_terms: bool) -> Reach:
    """The radius within which forces between particles are first sought, and what set it.

    It is zero if the model has no such forces (radial terms), and the user's `cutoff` if there is
    one. Otherwise it takes in every pair of a small crowd, or a fixed number of neighbours.
    """
    if not has_radial_terms:
        return Reach(0.0, Limit.GIVEN)
    if cutoff is not None:
        return Reach(inside_box(frames, cutoff), Limit.GIVEN)
    if frames.sizes.max() <= _AFFORDABLE_PARTICLES and not frames.box.any():
        return taking_in(frames, np.inf)
    return taking_in(frames, _FIRST_NEIGHBOURS * min(frames.dim, 3))


def nearby(frames: Frames, reach: Reach) -> Reach:
    """A shorter search radius than `reach`, within which most forces would act.

    It holds a few neighbours, and is at least `_NEAR_STEPS` typical steps long. The `reach` is
    returned as it is if the user gave it, if the particles are few, or if it is shorter already.
    """
    if reach.limit is Limit.GIVEN or is_small(frames):
        return reach
    near = taking_in(frames, _NEAR_NEIGHBOURS * min(frames.dim, 3))
    steps = np.linalg.norm(frames.increments()[frames.successor >= 0], axis=1)
    if len(steps):
        near = near._replace(distance=max(near.distance, _NEAR_STEPS * float(np.median(steps))))
    return near if near.distance < reach.distance else reach


def width_of(frames: Frames) -> float:
    """The diameter of the smallest ball about the mean position that holds all the positions."""
    offsets = frames.positions - frames.positions.mean(axis=0)
    return 2 * float(np.sqrt(np.einsum("nd,nd->n", offsets, offsets).max()))


def spans_crowd(frames: Frames, reach: Reach) -> bool:
    """Whether the search radius `reach` takes in all pairs, and some lie across the whole region.

    Such pairs may show the walls and not a force. The region is all that the particles ever visit,
    so a pair of animals, or a school, that keeps together while it roams does not span it.
    """
    if reach.limit is not Limit.ALL:
        return False
    x = frames.positions - frames.positions.mean(axis=0)
    principal_axes = np.linalg.eigh(x.T @ x)[1]
    return bool(reach.distance > _SPANS * np.ptp(x @ principal_axes, axis=0).max())
