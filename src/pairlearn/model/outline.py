"""The convex outline of where particles go: a container's walls, or the edge of a picture."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers

_ROUND = 0.035  # of the radius. A square's faces scatter by twice as much about a circle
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

    def rounded(self) -> "Outline":
        """A circle or a sphere, if it is nearly one: few tracks come to any one face."""
        basis = np.column_stack([self.normals, np.ones(len(self.normals))])
        *_, radius = fit = np.linalg.lstsq(basis, self.offsets)[0]
        is_round = np.std(self.offsets - basis @ fit) < _ROUND * radius
        return self._replace(offsets=basis @ fit) if is_round else self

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


def _directions(dim: int) -> Floats:
    """Unit vectors about evenly spread, the axes among them."""
    if dim == 2:
        angles = np.arange(64) * np.pi / 32
        return np.column_stack([np.cos(angles), np.sin(angles)])
    reach = 3 if dim == 3 else 1
    lattice = np.array(list(product(range(-reach, reach + 1), repeat=dim)), float)
    surface = lattice[np.abs(lattice).max(axis=1, initial=0) == reach]
    return surface / np.linalg.norm(surface, axis=1, keepdims=True)
