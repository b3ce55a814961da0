"""The convex outline of where particles go: a container's walls, or the edge of a picture."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers

_REACH = 1.2  # how far a face is moved out, in lengths over which the points thin out there


class Outline(NamedTuple):
    """The points x with normals @ x ≤ offsets."""

    normals: Floats  # (faces, d), of unit length, outwards
    offsets: Floats

    @classmethod
    def around(cls, x: Floats, box: Floats, outside: float = 0) -> "Outline":
        """Through the outermost points, or else placed by the fraction `outside` of them."""
        normals = np.zeros((len(directions := _directions(int(np.sum(box == 0)))), len(box)))
        normals[:, box == 0] = directions
        x = x[:: len(x) // 200_000 + 1]
        count = max(1, int(2 * outside * len(x)))
        offsets = []
        for normal in normals:
            outer = np.sort(np.partition(x @ normal, -min(8 * count, len(x)))[-8 * count :])
            # Points thin out slowly towards a corner, which a fixed fraction would cut off.
            edge = outer[-count:].mean()
            offsets.append(edge + (_REACH * (edge - outer.mean()) if outside else 0))
        return cls(normals, np.array(offsets))

    def depth(self, x: Floats) -> tuple[Floats, Integers]:
        """Each point's distance inside its nearest face, and that face."""
        depth, face = np.empty(len(x)), np.empty(len(x), int)
        for at in range(0, len(x), 1024):
            rows = slice(at, at + 1024)
            inside = self.offsets - x[rows] @ self.normals.T
            face[rows] = inside.argmin(axis=1)
            depth[rows] = inside[np.arange(len(inside)), face[rows]]
        return depth, face

    @property
    def sides(self) -> Integers:
        """For each face, the side that it mostly faces: 2 × axis, and 1 more for the high end."""
        axis = np.abs(self.normals).argmax(axis=1)
        return 2 * axis + (self.normals[np.arange(len(axis)), axis] > 0)

    def only(self, faces: np.ndarray) -> "Outline":
        return Outline(self.normals[faces], self.offsets[faces])


def frontier(x: Floats, fraction: float) -> tuple[Integers, Floats]:
    """The `fraction` of the points that come nearest to the outline of the earlier ones.

    They are in order from the outermost, each with its outward normal. An outline of all the
    points would know the future: whoever went furthest out must then have come back.
    """
    normals = _directions(x.shape[1])[:: min(x.shape[1], 2)].astype(np.float32)
    x, block = (x - x[0]).astype(np.float32), int(np.clip(len(x) // 64, 1, 1024))
    depth, offsets = np.empty(len(x), np.float32), [np.full(len(normals), -np.inf, np.float32)]
    for at in range(0, len(x), block):
        reach = normals @ x[at : at + block].T
        depth[at : at + block] = (offsets[-1][:, None] - reach).min(axis=0)
        offsets.append(np.maximum(offsets[-1], reach.max(axis=1)))
    depth[:block] = np.inf
    outer = np.argpartition(depth, count := int(fraction * len(x)))[:count]
    outer = outer[np.argsort(depth[outer], kind="stable")]
    faces = (np.array(offsets)[outer // block] - x[outer] @ normals.T).argmin(axis=1)
    return outer, normals[faces].astype(float)


def _directions(dim: int) -> Floats:
    """Unit vectors about evenly spread, the axes among them."""
    if dim == 2:
        angles = np.arange(64) * np.pi / 32
        return np.column_stack([np.cos(angles), np.sin(angles)])
    reach = 3 if dim == 3 else 1
    lattice = np.array(list(product(range(-reach, reach + 1), repeat=dim)), float)
    surface = lattice[np.abs(lattice).max(axis=1, initial=0) == reach]
    return surface / np.linalg.norm(surface, axis=1, keepdims=True)
