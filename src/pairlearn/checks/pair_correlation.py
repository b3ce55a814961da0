"""The radial distribution function g(r) of the data and of a simulation, for the report to draw.

g(r) is the number of neighbours at the distance r, over the number that an ideal gas would give.
The gas has as many particles as the data, spread evenly over the same region: a periodic box, or
the convex hull of the positions. Near the region's edge a part of each shell lies outside it. So a
particle at x expects, within r,

    n(r) = (N − 1) / V × B_d ⟨min(r, ℓ(x, e))ᵈ⟩

neighbours, where V is the region's volume, B_d is that of the unit ball, and ℓ is the distance from
x to the edge along the direction e, over which the mean is taken. The data and the simulation are
divided by the same gas, so a difference in their densities shows. No check tests this curve.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pairlearn.inference.result import Histograms
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import batches
from pairlearn.model.spacing import reach_of
from pairlearn.model.state import State

_NEIGHBOURS = 12  # The curve ends where a particle has so many, times d²: some three spacings away.
_OF_ALL_NEIGHBOURS = 0.9  # In a small group, it ends where a particle has this part of the others.
_CUTOFFS = 3.0  # In a dilute system, it ends at this multiple of the forces' range.
_MOST_PAIRS = 2e6  # in the data. This limits the cost.
_FEWEST_BINS, _MOST_BINS = 10, 80  # Between these, n pairs get √n / 4 bins.
_OWN_REGION = 100  # Frames of so many particles each mark out a region. Smaller frames share one.
_RAYS = 8000  # So many measure the part of a shell that is inside the region to about 1%.
_BATCH_ROWS = 4096  # So many particles' neighbours fit in memory together.


class Particles(NamedTuple):
    """Some frames, and the particles in them whose neighbours are counted."""

    frames: Frames
    chosen: np.ndarray  # (rows,)


class _Hull(NamedTuple):
    """The points x with normals @ x ≤ offsets."""

    normals: Floats  # (faces, d)
    offsets: Floats  # (faces,)
    volume: float


def pair_correlation(data: Particles, model: Particles, cutoff: float) -> Histograms | None:
    """Return g(r) of the `data` and of the simulated `model`, for all types of particle together.

    `cutoff` is the range of the forces, or 0 if there are none between particles. The result is
    None if the particles have no neighbours, or if they fill no volume, like points on a line.
    """
    edges = _bin_edges(data, cutoff)
    if edges is None:
        return None
    try:
        ideal = np.diff(_ideal_neighbours(data, edges))
    except QhullError:
        return None
    bins = np.count_nonzero(ideal > 0)  # No gas has neighbours beyond the size of its region.
    if not bins:
        return None
    edges, ideal = edges[: bins + 1], ideal[:bins]
    seen, made = (_neighbours_by_distance(side, edges) / ideal for side in (data, model))
    return Histograms("g(r)", edges, seen, made)


def _bin_edges(data: Particles, cutoff: float) -> Floats | None:
    """Choose even bins of distance from zero. The result is None if there are no neighbours."""
    frames = data.frames
    others = np.average(frames.sizes, weights=frames.sizes) - 1
    neighbours = min(
        _NEIGHBOURS * frames.dim**2, _OF_ALL_NEIGHBOURS * others, _MOST_PAIRS / frames.n_rows
    )
    end = reach_of(frames, neighbours)
    if not 0 < end < np.inf:
        return None
    if 0 < _CUTOFFS * cutoff < end:
        neighbours *= (_CUTOFFS * cutoff / end) ** frames.dim
        end = _CUTOFFS * cutoff
    pairs = neighbours * data.chosen.sum() / 2
    return np.linspace(0, end, int(np.clip(np.sqrt(pairs) / 4, _FEWEST_BINS, _MOST_BINS)) + 1)


def _neighbours_by_distance(particles: Particles, edges: Floats) -> Floats:
    """The mean number of neighbours that a chosen particle has in each bin of distance."""
    frames, chosen = particles
    counts = np.zeros(len(edges) - 1)
    for first, stop in pairwise(batches(frames, _BATCH_ROWS)):
        near = State(frames.stills(first, stop)).neighbours(float(edges[-1]))
        wanted = chosen[frames.start[first] : frames.start[stop]]
        distances = near.distance[np.repeat(wanted, np.diff(near.start).astype(int))]
        counts += np.histogram(distances, len(counts), (0, edges[-1]))[0]
    return counts / chosen.sum()


def _ideal_neighbours(data: Particles, radii: Floats) -> Floats:
    """The mean number of neighbours within each of the `radii`, if the others were an ideal gas."""
    frames, dim = data.frames, data.frames.dim
    rng = np.random.default_rng(0)
    rows = rng.choice(np.flatnonzero(data.chosen), _RAYS)
    directions = rng.normal(size=(_RAYS, dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    frame = frames.frame_of_row()[rows]

    # Along a periodic axis, the nearest images of the others lie within half a period.
    periods = frames.box[frame]
    lengths = np.min(np.where(periods > 0, periods / 2, np.inf) / np.abs(directions), axis=1)
    volumes = np.prod(np.where(periods > 0, periods, 1.0), axis=1)

    # The frames that have no region of their own share the region −1.
    region_of_frame = np.where(frames.sizes >= _OWN_REGION, np.arange(frames.n_frames), -1)
    for region in np.unique(region_of_frame[frame]):
        rays = region_of_frame[frame] == region
        is_open = (periods[rays] == 0).any(axis=0)
        if is_open.any():
            own = slice(None) if region < 0 else slice(*frames.start[region : region + 2])
            hull = _hull_of(frames.positions[own][:, is_open])
            origins = frames.positions[rows[rays]][:, is_open]
            to_edge = _distances_to_edge(hull, origins, directions[rays][:, is_open])
            lengths[rays] = np.minimum(lengths[rays], to_edge)
            volumes[rays] *= hull.volume

    unit_ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
    densities = (frames.sizes[frame] - 1) / volumes
    return unit_ball * np.mean(densities * np.minimum(radii[:, None], lengths) ** dim, axis=1)


def _hull_of(points: Floats) -> _Hull:
    """Estimate the convex region that the `points` fill. Raises QhullError if it is flat.

    The convex hull of n random points, of which m are its corners, misses about the fraction m / n
    of their region. So the hull is enlarged about its centre by that much.
    """
    count, dim = points.shape
    if dim == 1:
        normals, corners = np.array([[1.0], [-1.0]]), np.array([points.max(0), points.min(0)])
        offsets, volume = (normals * corners)[:, 0], float(np.ptp(points))
        if not volume:
            raise QhullError("the points coincide")
    else:
        hull = ConvexHull(points)
        normals, offsets = hull.equations[:, :-1], -hull.equations[:, -1]
        corners, volume = points[hull.vertices], hull.volume
    growth = count / max(count - len(corners), count / 2)
    centre = normals @ corners.mean(axis=0)
    return _Hull(normals, centre + (offsets - centre) * growth ** (1 / dim), volume * growth)


def _distances_to_edge(hull: _Hull, origins: Floats, directions: Floats) -> Floats:
    """How far each ray, from one of the `origins` along its direction, runs inside the `hull`."""
    depths = np.maximum(hull.offsets - origins @ hull.normals.T, 0)
    approaches = directions @ hull.normals.T
    never = np.full_like(depths, np.inf)
    return np.divide(depths, approaches, out=never, where=approaches > 0).min(axis=1)
