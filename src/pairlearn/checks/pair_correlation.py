"""The radial distribution function g(r) of the data and of a simulation, for the report to draw.

g(r) is the number of neighbours at the distance r, over the number that an ideal gas would give.
The gas has as many particles as the data, spread evenly over the same region: a periodic box, or
the convex hull of the positions. Near the region's edge a part of each shell lies outside it. So a
particle at x expects, within r,

    n(r) = (N − 1) / V × B_d ⟨min(r, ℓ(x, e))ᵈ⟩

neighbours, where V is the region's volume, B_d is that of the unit ball, and ℓ is the distance from
x to the edge along the direction e, over which the mean is taken. The data and the simulation are
divided by the same gas, so a difference in their densities shows. With a few types of particle,
each two types have their own curve, and N − 1 counts only the others of the neighbours' type. No
check tests these curves.
"""

import math
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pairlearn.inference.result import Histograms
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import batches
from pairlearn.model.spacing import reach_of
from pairlearn.model.state import State

MOST_TYPES = 3  # More types would need too many curves, and are taken together.
_NEIGHBOURS = 12  # The curve ends where a particle has so many, times d²: some three spacings away.
_OF_ALL_NEIGHBOURS = 0.9  # In a small group, it ends where a particle has this part of the others.
_CUTOFFS = 3.0  # In a dilute system, it ends at this multiple of the forces' range.
_MOST_PAIRS = 2e6  # in the data. This limits the cost.
_FEWEST_BINS, _MOST_BINS = 10, 50  # Between these, n pairs get √n / 4 bins.
_FEWEST_PAIRS = 20  # Fewer, in the data and in the model, make no curve.
_OWN_REGION = 100  # Frames of so many particles each mark out a region. Smaller frames share one.
_RAYS = 6000  # So many measure the part of a shell that is inside the region to a few percent.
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


def pair_correlations(data: Particles, model: Particles, cutoff: float) -> list[Histograms]:
    """Return g(r) of the `data` and of the simulated `model`, for each two types that meet.

    `cutoff` is the range of the forces, or 0 if there are none between particles. There is no curve
    if the particles have no neighbours, or if they fill no volume, like points on a line.
    """
    types = int(max(data.frames.kind.max(), model.frames.kind.max())) + 1
    if types > MOST_TYPES:
        data, model, types = _as_one_type(data), _as_one_type(model), 1
    edges = _bin_edges(data, cutoff, types)
    if edges is None:
        return []
    try:
        ideal = np.diff(_ideal_neighbours(data, edges, types))
    except QhullError:
        return []
    seen, made = (_pairs_by_distance(side, edges, types) for side in (data, model))
    in_data, in_model = (
        np.bincount(side.frames.kind[side.chosen], minlength=types) for side in (data, model)
    )
    curves = []
    for a, b in combinations_with_replacement(range(types), 2):
        bins = np.count_nonzero(ideal[a, b] > 0)  # No gas has neighbours beyond its region's size.
        if bins and in_model[a] and max(seen[a, b].sum(), made[a, b].sum()) >= _FEWEST_PAIRS:
            gas = ideal[a, b, :bins]
            sides = seen[a, b, :bins] / (in_data[a] * gas), made[a, b, :bins] / (in_model[a] * gas)
            whose = (a, b) if types > 1 else ()
            curves.append(Histograms("g(r)", edges[: bins + 1], *sides, types=whose))
    return curves


def _as_one_type(particles: Particles) -> Particles:
    frames = particles.frames
    return particles._replace(frames=frames._replace(kind=np.zeros_like(frames.kind)))


def _bin_edges(data: Particles, cutoff: float, types: int) -> Floats | None:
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
    pairs = neighbours * data.chosen.sum() / (2 * types)
    return np.linspace(0, end, int(np.clip(np.sqrt(pairs) / 4, _FEWEST_BINS, _MOST_BINS)) + 1)


def _pairs_by_distance(particles: Particles, edges: Floats, types: int) -> Integers:
    """Count the chosen particles' neighbours, in the shape (own type, neighbour's type, bin)."""
    frames, chosen = particles
    bins = len(edges) - 1
    counts = np.zeros(types * types * bins, int)
    for first, stop in pairwise(batches(frames, _BATCH_ROWS)):
        batch = frames.stills(first, stop)
        near = State(batch).neighbours(float(edges[-1]))
        row = np.repeat(np.arange(batch.n_rows), np.diff(near.start).astype(int))
        cell = np.minimum(near.distance / edges[1], bins - 1).astype(int)
        if types > 1:
            cell += bins * (types * batch.kind[row].astype(int) + batch.kind[near.other])
        counts += np.bincount(cell[chosen[frames.start[first] + row]], minlength=len(counts))
    return counts.reshape(types, types, bins)


def _ideal_neighbours(data: Particles, radii: Floats, types: int) -> Floats:
    """The mean number of neighbours within each of the `radii`, if the others were an ideal gas.

    The shape is (own type, neighbour's type, radius). A type with no chosen particle gets zeros.
    """
    frames, dim = data.frames, data.frames.dim
    rng = np.random.default_rng(0)
    own_types = np.unique(frames.kind[data.chosen])
    candidates = (np.flatnonzero(data.chosen & (frames.kind == own)) for own in own_types)
    rows = np.concatenate([rng.choice(own, _RAYS // len(own_types)) for own in candidates])
    lengths, volumes = _rays_from(frames, rows, rng)

    frame_of_row = frames.frame_of_row()
    members = np.bincount(frame_of_row * types + frames.kind, minlength=frames.n_frames * types)
    others = members.reshape(-1, types)[frame_of_row[rows]] - np.eye(types)[frames.kind[rows]]
    densities = others / volumes[:, None]
    unit_ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
    neighbours = np.zeros((types, types, len(radii)))
    for own in own_types:
        rays = frames.kind[rows] == own
        balls = unit_ball * np.minimum(lengths[rays, None] ** dim, radii**dim)
        neighbours[own] = np.einsum("nt,nr->tr", densities[rays], balls) / len(balls)
    return neighbours


def _rays_from(frames: Frames, rows: Integers, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Send a ray in a random direction from each of the `rows`.

    Returns how far each ray runs inside its frame's region, and the volume of that region.
    """
    directions = rng.normal(size=(len(rows), frames.dim))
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
    return lengths, volumes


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
