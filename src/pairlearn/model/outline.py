"""The convex outline of where particles go: a container's walls, or the edge of a picture.

An outline is a polygon or a polyhedron, whose faces have fixed directions in the axes of the data.
A point's depth is its distance inside the nearest face: the least of d_f = offset_f − normal_f · x.
That has a kink at each corner. Where a smooth depth is needed, the least is replaced by a soft
minimum with the softening length s:

    depth = −s ln Σ_f exp(−d_f / s).
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.orientation import to_camera_axes, to_turned_axes
from pairlearn.runtime.compiling import compiled

_MOST_POINTS = 200_000  # that an outline is drawn around
_FACES_IN_PLANE = 64  # the polygon is then within 0.12% of a circle
_BLOCK_ROWS = 1024  # whose distances to all the faces fit in the processor's cache
_NEGLIGIBLE = 10.0  # softening lengths beyond the nearest face: there a weight is under 10⁻⁴
# An outline is round if its faces scatter about a circle by less than this part of the radius.
# The faces of a square scatter by twice as much.
_ROUND = 0.035
_THINNING_POINTS = 8  # times a face's outermost points: the points that show how the crowd thins
_THINNING_REACH = 1.2  # how far a face is moved out, in lengths over which the crowd thins there


class Depth(NamedTuple):
    """Where some points lie relative to an outline."""

    value: Floats  # (points,) the distance inside the outline, which is negative outside
    normal: Floats  # (points, d) the outward direction: minus the gradient of the depth
    side: Integers  # (points,) the nearest side, as `side_of` numbers them
    curvature: Floats | None = None  # (points, d, d) the Jacobian of the normal, if it is smooth


class Outline(NamedTuple):
    """The points x with normals @ x ≤ offsets."""

    normals: Floats  # (faces, d), of unit length, outwards
    offsets: Floats  # (faces,)
    sides: Integers  # (faces,) the side that each face belongs to

    @classmethod
    def around(cls, x: Floats, box: Floats, angle: float, outside: float = 0) -> "Outline":
        """A convex polygon or polyhedron around the points `x`, whose faces have fixed directions.

        It is bounded only along the open axes, whose period in `box` is 0. The directions are
        evenly spread, and turned by `angle` in the xy plane. The faces pass through the outermost
        points. With `outside`, each face is instead placed by about that fraction of the points,
        which makes it less noisy.
        """
        directions = _directions(int(np.sum(box == 0)))
        own_normals = np.zeros((len(directions), len(box)))
        own_normals[:, box == 0] = directions
        normals = to_camera_axes(own_normals, angle)
        coordinates = np.ascontiguousarray(x[:: len(x) // _MOST_POINTS + 1].T)
        offsets = np.array([_offset(normal @ coordinates, outside) for normal in normals])
        return cls(normals, offsets, sides=side_of(own_normals))

    def only(self, faces: np.ndarray) -> "Outline":
        """The outline that has only the `faces` that are marked True."""
        return Outline(self.normals[faces], self.offsets[faces], self.sides[faces])

    def depth(self, x: Floats, softening: float = 0.0) -> Depth:
        """The depth of the points `x`. With a `softening` it is smooth, and has a curvature."""
        return self.depth_within(x, self.offsets[None], np.zeros(len(x), int), softening)

    def depth_within(
        self, x: Floats, offsets: Floats, which: Integers, softening: float = 0.0
    ) -> Depth:
        """How far each of the points `x` lies inside its own convex outline, with the normal there.

        The outlines share these faces' normals, and outline k is normals @ x ≤ offsets[k]. `which`
        gives the outline of each point. The depth is the distance inside the nearest face. With a
        `softening` length it is a soft minimum over the faces, which rounds the corners, and the
        result then also has the curvature: the Jacobian of the outward normal.
        """
        count, dim = x.shape
        value, nearest = np.empty(count), np.empty(count, int)
        normal, curvature = np.zeros((count, dim)), np.zeros((count if softening else 0, dim, dim))
        for first in range(0, count, _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS)
            distances = x[rows] @ self.normals.T
            own_offsets = offsets[which[rows]] if len(offsets) > 1 else offsets
            np.subtract(own_offsets, distances, out=distances)
            nearest[rows] = distances.argmin(axis=1)
            value[rows] = distances[np.arange(len(distances)), nearest[rows]]
            if softening:
                _soften(
                    distances, self.normals, softening, value[rows], normal[rows], curvature[rows]
                )
        if softening:
            return Depth(value, normal, self.sides[nearest], curvature)
        return Depth(value, self.normals.take(nearest, axis=0), self.sides[nearest])


class Ball(NamedTuple):
    """A round outline: a circle, a sphere, or a cylinder along a periodic axis."""

    centre: Floats  # (d,)
    radius: float
    is_open: np.ndarray  # (d,) the axes along which it is bounded
    angle: float  # of the axes that divide it into sides

    def depth(self, x: Floats, softening: float = 0.0) -> Depth:
        """How far inside this circle or sphere the points `x` lie, with the outward normal there.

        Only the open (not periodic) axes count. A ball has no corners to round, so a `softening`
        only asks for the curvature: the Jacobian of the normal. A point's side is the end of the
        axis, among those turned by `angle`, that its normal mostly faces.
        """
        outward = (x - self.centre) * self.is_open
        distance = np.sqrt(np.einsum("pa,pa->p", outward, outward))
        nonzero = np.maximum(distance, 1e-9 * self.radius)[:, None]
        normal = outward / nonzero
        curvature = None
        if softening:
            across = np.diag(self.is_open) - normal[:, :, None] * normal[:, None, :]
            curvature = across / nonzero[:, None]
        side = side_of(to_turned_axes(normal, self.angle))
        return Depth(self.radius - distance, normal, side, curvature)


def container_of(x: Floats, box: Floats, angle: float, outside: float) -> Outline | Ball:
    """The shape of the container of the points `x`: their convex outline, or a ball if round.

    `box` holds the periods, with 0 for the axes that can have walls. The outline's faces are turned
    by `angle`, and each is placed by about the fraction `outside` of the points. Few tracks come to
    any one face, so a ball is placed far more precisely than the faces are.
    """
    outline = Outline.around(x, box, angle, outside)
    # The faces of a ball have the offsets normal · centre + radius.
    basis = np.column_stack([outline.normals, np.ones(len(outline.normals))])
    fit = np.linalg.lstsq(basis, outline.offsets)[0]
    centre, radius = fit[:-1], float(fit[-1])
    if np.std(outline.offsets - basis @ fit) < _ROUND * radius:
        return Ball(centre, radius, box == 0, angle)
    return outline


def side_of(directions: Floats) -> Integers:
    """The side that each of the `directions` mostly faces: 2 × axis, plus 1 at the high end."""
    axis = np.abs(directions).argmax(axis=1)
    return 2 * axis + (directions[np.arange(len(axis)), axis] > 0)


def _offset(heights: Floats, outside: float) -> float:
    """Where a flat boundary of some points lies, given their `heights` along its outward normal.

    If the fraction `outside` is 0, it is at the highest point. Otherwise it is at the mean of the
    highest 2 × `outside` of the points, which is less noisy, moved outwards in proportion to the
    length over which the points thin out there.
    """
    if not outside:
        return float(heights.max())
    count = max(1, int(2 * outside * len(heights)))
    wider = min(_THINNING_POINTS * count, len(heights))
    outer = np.sort(np.partition(heights, -wider)[-wider:])
    edge = outer[-count:].mean()
    # Points thin out slowly towards a corner, which a fixed fraction alone would cut off.
    return float(edge + _THINNING_REACH * (edge - outer.mean()))


def _directions(dim: int) -> Floats:
    """Unit vectors that are about evenly spread, and include the axes. Of shape (faces, dim)."""
    if dim == 2:
        angles = 2 * np.pi * np.arange(_FACES_IN_PLANE) / _FACES_IN_PLANE
        return np.column_stack([np.cos(angles), np.sin(angles)])
    # They point to the lattice points on the surface of a cube: 218 of them in three dimensions.
    half_side = 3 if dim == 3 else 1
    lattice = np.array(list(product(range(-half_side, half_side + 1), repeat=dim)), float)
    surface = lattice[np.abs(lattice).max(axis=1, initial=0) == half_side]
    return surface / np.linalg.norm(surface, axis=1, keepdims=True)


@compiled
def _soften(
    distances: Floats,
    normals: Floats,
    softening: float,
    depth: Floats,
    normal: Floats,
    curvature: Floats,
) -> None:
    """Round the corners of a polyhedron, by a soft minimum of each point's distances to its faces.

    `distances` has the shape (points, faces). `depth` comes in as their least, and is replaced by
    −softening × ln Σ exp(−distance / softening). With the terms of that sum as weights, `normal`
    gets the mean of the faces' `normals`, and `curvature`, its Jacobian, gets their covariance over
    the softening. Both must be zero at the start.
    """
    faces, dim = normals.shape
    for point in range(len(depth)):
        least, total = depth[point], 0.0
        for face in range(faces):
            if distances[point, face] < least + _NEGLIGIBLE * softening:
                weight = np.exp((least - distances[point, face]) / softening)
                total += weight
                for a in range(dim):
                    normal[point, a] += weight * normals[face, a]
                    for b in range(dim):
                        curvature[point, a, b] += weight * normals[face, a] * normals[face, b]
        depth[point] = least - softening * np.log(total)
        for a in range(dim):
            normal[point, a] /= total
        for a in range(dim):
            for b in range(dim):
                covariance = curvature[point, a, b] / total - normal[point, a] * normal[point, b]
                curvature[point, a, b] = covariance / softening
