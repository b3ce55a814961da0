"""Terms that the model leaves out. They are fitted only to measure omitted-variable bias.

`Crowding` and `ThreeBody` are forces that are no sum over pairs. `FrameField` is an external field
that may differ in every frame. Its many coefficients are never solved for: it is enough to add the
projections of the fitted shapes onto such fields, which is Mundlak's form of fixed effects.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pairlearn.checks.answer import TINY
from pairlearn.checks.shapes import AuxiliaryTerm, Shapes
from pairlearn.checks.tracks.hidden_forces import lasting_products
from pairlearn.checks.tracks.three_body import ANGULAR_TERMS, add_three_body_forces
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import z_of_student
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import axes_of
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial

_WEIGHT_POWERS = (2, 4)  # These give three-body forces of a longer and of a shorter range.
_PARTICLES_PER_FUNCTION = 3  # With fewer, a frame's own field would absorb the pair force too.
_RIDGE = 1e-6  # Keeps the fit of a field solvable in a frame with few particles.


@dataclass(frozen=True, eq=False)
class _BuiltOnShapes(AuxiliaryTerm):
    """An omitted term that is made from the shapes of the fitted forces between particles."""

    shapes: list[Shapes]

    def __post_init__(self) -> None:
        """This term needs velocities if any fitted term that it is built from does."""
        vars(self).update(uses_velocity=any(shapes.uses_velocity for shapes in self.shapes))


class Crowding(_BuiltOnShapes):
    """Each pair's fitted force, times the sum of (1 − r / cutoff)² over the other neighbours."""

    name = "crowding"

    @property
    def size(self) -> int:
        """The number of coefficients: one for each fitted term whose strength may vary."""
        return len(self.shapes)

    def drifts(self, state: State) -> Floats:
        """Each fitted term's drift, weighted by how crowded the particle is: (rows, terms, d)."""
        return np.stack([_crowded_drift(shapes, state) for shapes in self.shapes], axis=1)


def _crowded_drift(shapes: Shapes, state: State) -> Floats:
    """The drift, (particles, d), if each pair's fitted force were multiplied by its crowding.

    The crowding is the sum of (1 − r / cutoff)² over the particle's other neighbours. A fit of this
    drift tests whether the force depends on the density. `shapes` holds the fitted central force,
    split into a few curves.
    """
    term = shapes.term
    assert isinstance(term, Radial)
    kind = state.frames.kind
    near, interval, _ = term.located(state)
    row = np.repeat(np.arange(len(kind)), np.diff(near.start).astype(int))
    weight = (1 - near.distance / term.cutoff) ** 2
    other_neighbours = np.bincount(row, weight, len(kind))[row] - weight
    fitted = shapes.basis[..., :-1].sum(axis=2)  # All the curves but the last add up to the fit.
    mean_by_interval = term.pieces(fitted)[..., 0].reshape(term.types, -1)
    strength = mean_by_interval[kind[row], interval] * other_neighbours
    vectors = term.vectors(state, near)
    return np.column_stack([np.bincount(row, strength * axis, len(kind)) for axis in vectors.T])


class ThreeBody(_BuiltOnShapes):
    """The forces of `three_body.py`, within the shortest cutoff of the fitted forces."""

    name = "three-body"
    size = len(_WEIGHT_POWERS) * ANGULAR_TERMS

    def __post_init__(self) -> None:
        """Leave `uses_velocity` false: only the cutoff is taken from the shapes."""

    def drifts(self, state: State) -> Floats:
        """The force of each three-body energy on each particle, of shape (particles, size, d).

        There is an energy for each power of the cosine between two neighbours, and each weight of
        their distances. They reach as far as the shortest of the fitted forces.
        """
        terms = [shapes.term for shapes in self.shapes]
        reach = min(term.cutoff for term in terms if isinstance(term, Radial))
        near = state.neighbours(reach)
        rows, dim = state.frames.positions.shape
        drifts = np.zeros((rows, self.size, dim))
        scratch = np.zeros((dim + 1, dim + 1))
        axes = axes_of(state.frames)
        for k, power in enumerate(_WEIGHT_POWERS):
            add_three_body_forces(axes, near, reach, power, scratch, k * ANGULAR_TERMS, drifts)
        return drifts


class FrameField(_BuiltOnShapes):
    """The part of each shape's drift that a smooth field could give, in each frame separately.

    With these terms beside them, the shapes are fitted only to what no such field can imitate.
    """

    name = "frame field"

    @staticmethod
    def can_be_fitted(frames: Frames) -> bool:
        """Return whether a typical frame has enough particles for a field of its own."""
        functions = _smooth_functions(frames.stills(0, 1)).shape[1]
        return bool(np.median(frames.sizes) >= _PARTICLES_PER_FUNCTION * functions)

    @property
    def size(self) -> int:
        """The number of coefficients: one for each shape of each fitted term."""
        return sum(shapes.size for shapes in self.shapes)

    def drifts(self, state: State) -> Floats:
        drifts = np.concatenate([shapes.drifts(state) for shapes in self.shapes], axis=1)
        return smooth_part(state.frames, drifts.reshape(len(drifts), -1)).reshape(drifts.shape)


def frame_fields_in(residuals: Residuals) -> float:
    """Test a fit's `residuals` for a smooth external field that changes with time, and return z.

    A smooth field is fitted to the residuals of each frame, less their mean. It is nearly all
    noise. But a real field lasts for many frames, so the fitted field predicts later residuals.
    """
    steps, values = residuals.steps, residuals.innovations
    by_row = np.zeros_like(steps.frames.positions)
    by_row[steps.instrument] = values - steps.frame_means(values)[1][steps.frame]
    field = smooth_part(steps.frames, by_row)[steps.instrument]
    products = lasting_products(residuals, field)
    tests = [(mean, freedom) for is_cross, mean, freedom in products if not is_cross]
    deviates = [z_of_student(mean.z, freedom, len(tests)) for mean, freedom in tests if mean.z > 0]
    return max(deviates, default=0.0)


def smooth_part(frames: Frames, values: Floats) -> Floats:
    """Return the least-squares fit of a smooth field to `values` (rows, k), frame by frame."""
    functions = _smooth_functions(frames)
    count = functions.shape[1]
    frame = frames.frame_of_row()
    place_in_frame = np.arange(len(frame)) - frames.start[frame]
    # The frames are padded with zeros to one size, so that all are solved together.
    padded = np.zeros((frames.n_frames, frames.sizes.max(), count + values.shape[1]))
    padded[frame, place_in_frame] = np.column_stack([functions, values])
    design = padded[..., :count]
    products = design.transpose(0, 2, 1) @ padded
    gram = products[..., :count] + _RIDGE * np.eye(count)
    coefficients = np.linalg.solve(gram, products[..., count:])
    return (design @ coefficients)[frame, place_in_frame]


def _smooth_functions(frames: Frames) -> Floats:
    """Return the functions that a smooth field is made of, of shape (rows, functions).

    Along a periodic axis they are the longest waves. Along the open axes they are all the
    polynomials up to the second degree, whose span does not depend on the direction of the axes.
    """
    frame = frames.frame_of_row()
    periodic = frames.box.all(axis=0)
    phases = 2 * np.pi * frames.positions[:, periodic] / frames.box[:, periodic][frame]
    functions = [np.ones(len(frame)), *np.cos(phases).T, *np.sin(phases).T]

    def frame_mean(values: Floats) -> Floats:
        return (np.bincount(frame, values, frames.n_frames) / np.maximum(frames.sizes, 1))[frame]

    centred = [x - frame_mean(x) for x in frames.positions[:, ~periodic].T]
    if centred:
        radius = np.sqrt(frame_mean(np.sum(np.square(centred), axis=0)) + TINY)
        linear = [x / radius for x in centred]
        functions += linear + [x * y for x, y in combinations_with_replacement(linear, 2)]
    return np.column_stack(functions)
