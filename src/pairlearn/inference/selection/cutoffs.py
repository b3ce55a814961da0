"""How far the fit must look for neighbours."""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.selection.pilots import Pilot
from pairlearn.inference.solving.solvers import Fitted
from pairlearn.inference.statistics import z_of
from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import axes_of, nearest_image
from pairlearn.model.spacing import largest_distance, reach_of
from pairlearn.model.terms.radial import Radial
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

_FIRST_NEIGHBOURS = 20  # for each dimension
_MOST_PAIRS = 1e7  # in one frame, whose list of neighbours must fit in memory
_SHELLS = 4


class Cutoff(NamedTuple):
    distance: float
    reason: str
    neighbours: float | None = None  # those that it takes in; None if it cannot grow
    holds_all: bool = False  # whether no pair is further apart


def half_box(frames: Frames) -> float:
    return float(frames.box[frames.box > 0].min(initial=np.inf) / 2)


def inside_box(frames: Frames, cutoff: float) -> float:
    if cutoff > half_box(frames):
        raise InputError(f"r = {cutoff:g} is past half the box: use at most {half_box(frames):g}")
    return cutoff


def widest(frames: Frames) -> float:
    """The largest distance at which a pair is seen once only."""
    if np.isfinite(half := half_box(frames)):
        return half
    if (largest := largest_distance(frames)) == 0:
        raise InputError("all particles are at one place: there are no distances to learn from")
    return largest * (1 + 1e-12)


def taking_in(frames: Frames, neighbours: float | None = None) -> Cutoff:
    """The cutoff within which a particle has so many neighbours, or as many as can be had."""
    most = max(_MOST_PAIRS / frames.sizes.max(), 320)
    wanted = min(neighbours or _FIRST_NEIGHBOURS * min(frames.dim, 3), most)
    if (reach := reach_of(frames, wanted)) < half_box(frames):
        return Cutoff(
            reach, f"it takes in {wanted:.0f} neighbours", wanted if wanted < most else None
        )
    if frames.box.any():
        return Cutoff(widest(frames), "half the box")
    return Cutoff(widest(frames), "the largest distance in a sample", holds_all=True)


def acts_near_end(part: Fitted) -> bool:
    """Whether the term is clearly not zero in the last fifth of its range."""
    term = part.term
    assert isinstance(term, Radial)
    r, size = (term.edges[1:] + term.edges[:-1]) / 2, []
    pairs, scale = term.pairs(part.tally), r if term.name == "pair" else np.ones(len(r))
    for on, by in np.ndindex(pairs.shape[:2]):
        basis, weights = term.basis_at(r, by), pairs[on, by] * (r > 0.8 * term.cutoff)
        if weights.any():
            mean = basis.T @ (weights * scale / weights.sum())
            rms = np.sqrt(
                np.average((basis @ part.coefficients[on] * scale) ** 2, None, pairs[on, by])
            )
            clear = abs(mean @ part.centre[on]) > 3.5 * np.sqrt(
                abs(mean @ part.covariance[on] @ mean)
            )
            size.append(clear and abs(mean @ part.coefficients[on]) > 0.005 * rms)
    return any(size)


def acts_from_afar(pilot: Pilot, cutoff: Cutoff) -> bool:
    """Whether the residuals follow the pull of particles beyond the cutoff.

    Among many particles a long-range force is spread so thinly that nothing shows at the cutoff.
    """
    steps = pilot.residuals.steps
    frames, count = steps.frames, steps.frames.sizes.max()
    box = frames.box[0]
    span = half_box(frames) if box.any() else np.linalg.norm(np.ptp(frames.positions, axis=0))
    if cutoff.neighbours is None or span < 1.3 * cutoff.distance:
        return False
    affordable = max(len(steps) * cutoff.neighbours, 4e6) / count
    spread = (np.arange(int(affordable)) * 0.6180339887 % 1 * len(steps)).astype(int)
    chosen = np.flatnonzero(np.bincount(spread))
    rows = steps.instrument[chosen].astype(np.int64)
    homes = frames.start.searchsorted(rows, "right") - 1
    squares = np.geomspace(cutoff.distance, span, _SHELLS + 1) ** 2
    pulls = np.zeros((len(rows), _SHELLS + 2, frames.dim))
    _add_far_pulls(frames, axes_of(frames), rows, homes, squares, pulls)
    scores = np.einsum("nkd,nd->nk", pulls[:, 1:-1], pilot.residuals.standard[chosen])
    total = scores.sum(axis=0)
    chi_square = total @ np.linalg.pinv(scores.T @ scores, 1e-12, hermitian=True) @ total
    return z_of(chi_square / pilot.noise.widening, _SHELLS) > 3.5


@compiled
def _add_far_pulls(
    frames: Frames,
    axes: tuple[int, ...],
    rows: Integers,
    homes: Integers,
    squares: Floats,
    pulls: Floats,
) -> None:
    """Σ_j (x_j − x_i) in each shell of squared distance, and first and last in those outside."""
    x, start, box = frames.positions, frames.start, frames.box
    apart = np.zeros(len(axes))
    for k in range(len(rows)):
        for other in range(uint64(start[homes[k]]), uint64(start[homes[k] + 1])):
            square, shell = 0.0, uint64(0)
            for axis in range(len(axes)):
                apart[axis] = nearest_image(x[other, axis] - x[rows[k], axis], box[homes[k], axis])
                square += apart[axis] ** 2
            for edge in range(_SHELLS + 1):
                shell += uint64(square > squares[edge])
            for axis in range(len(axes)):
                pulls[k, shell, axis] += apart[axis]
