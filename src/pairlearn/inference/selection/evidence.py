"""What the residuals of a pilot fit say that its model lacks."""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations.schemes import EULER
from pairlearn.inference.noise.model import correlogram, under_triangle
from pairlearn.inference.noise.profiles import lone_pairs
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.selection.pilots import Pilot
from pairlearn.inference.statistics import (
    SIGNIFICANT,
    Finding,
    between_cells,
    dots,
    mean_of,
    trimmed_variance,
    z_of,
)
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.grid import Grid
from pairlearn.model.outline import frontier
from pairlearn.model.terms.pair import Pair

_CELLS = {1: (3, 16), 2: (2, 8), 3: (2, 4)}  # intervals along an axis, coarse and fine
_FIELD_Z = 3.3
_BLOCKS = 24


def frame_means(residuals: Residuals, values: Floats) -> tuple[Floats, Floats]:
    """For each frame with a step: how many, and the mean of `values` over them."""
    frame = residuals.steps.frame
    counts = np.bincount(frame)
    sums = np.column_stack([np.bincount(frame, axis) for axis in values.T])
    return counts[counts > 0].astype(float), sums[counts > 0] / counts[counts > 0, None]


def shared_noise(residuals: Residuals) -> Finding:
    """The correlation of a particle's residual with that of its nearest neighbour."""
    steps, values = residuals.steps, residuals.standard
    step_of_row = np.full(len(steps.frames.kind), -1)
    step_of_row[steps.instrument] = np.arange(len(steps))
    shift = residuals.forces.nearest.shift.take(steps.instrument)
    partner = step_of_row.take(steps.instrument + shift)
    products = dots(values, values.take(partner, axis=0))[(shift != 0) & (partner >= 0)]
    found = mean_of(products / residuals.dim)
    return found._replace(z=found.z / np.sqrt(2))  # most pairs are counted from both ends


def has_flow(residuals: Residuals) -> bool:
    """Whether all the particles of a frame share a motion that changes from frame to frame."""
    counts, means = frame_means(residuals, residuals.standard)
    means -= counts @ means / counts.sum()
    common = counts @ dots(means, means)
    own = np.sum(residuals.standard**2) - common
    if counts.sum() <= len(counts) or own <= 0 or residuals.deterministic:
        return False
    ratio = common / len(counts) / (own / (counts.sum() - len(counts)))
    if ratio < 1.1 + SIGNIFICANT * np.sqrt(4 / (len(counts) * residuals.dim)):
        return False
    # Neighbours that drag one another share more than the far ones do, and that is no flow.
    everyone = (ratio - 1) / (ratio - 1 + counts.mean())
    nearest = shared_noise(residuals)
    return not (lone_pairs(residuals) or (nearest.z > 6 and everyone < nearest.size / 3))


def field_left(pilot: Pilot, slow: bool = False) -> Finding:
    """How the residuals' mean varies with the position, over their sd.

    With `slow`, they are correlated in time or space, and only a mean that lasts is counted.
    """
    if (question := "slow field" if slow else "field") not in pilot.findings:
        pilot.findings[question] = _field_left(pilot, slow)
    return pilot.findings[question]


def _field_left(pilot: Pilot, slow: bool) -> Finding:
    residuals = pilot.residuals
    x, box, values = residuals.steps.position, residuals.steps.frames.box[0], residuals.standard
    if residuals.dim > 3 or residuals.deterministic:
        return Finding(0.0, 0.0)
    widening = pilot.noise.widening
    if pilot.noise.position_error and residuals.steps.scheme.order == 2:
        # Errors in the positions swamp one acceleration, and cancel in a smooth sum of several.
        values = np.nan_to_num(under_triangle(values, residuals.steps.following, 4))
        widening = 6.0
    found, coarse = [], Grid.over(x, box, _CELLS[residuals.dim][0])
    fine = coarse.with_intervals(_CELLS[residuals.dim][1])
    for cells in (np.zeros(len(x), int), coarse.nearest(x), fine.nearest(x)):
        if slow:
            block = np.arange(len(x)) * _BLOCKS // len(x)
            groups, group = np.unique(cells * _BLOCKS + block, return_inverse=True)
            sums = np.column_stack([np.bincount(group, axis) for axis in values.T]).astype(float)
            found.append(between_cells(groups // _BLOCKS, sums, 1.3))
        else:
            found.append(between_cells(cells, values, widening))
    if not slow and (opened := box == 0).any():
        found += _confinement(x.compress(opened, 1), values.compress(opened, 1), widening)
    return max(found, key=lambda one: one.z)


def _confinement(x: Floats, values: Floats, widening: float) -> list[Finding]:
    """What a pair force cannot absorb of a trap or a dish, in fewer tests than cells would need."""
    x, dim = x - np.ones(len(x)) @ x / len(x), x.shape[1]
    # Pulls between pairs have the same strength along every axis; a trap or a shear need not.
    strain, spread = values.T @ x, (values**2).T @ x**2 * widening + 1e-300
    strain -= np.eye(dim) * np.trace(strain) / dim
    size = np.linalg.norm(strain) / np.sqrt(len(x) * np.sum(x**2) + 1e-300)
    found = [Finding(float(size), z_of(np.sum(strain**2 / spread), dim**2 - 1))]
    # A wall pushes back those that come as far out as any have been.
    outer, normals = frontier(x, 0.04)
    push = dots(values[outer], normals)
    for part in (8, 2, 1):
        own = mean_of(push[: len(push) // part])
        found.append(Finding(abs(own.size) / 10, -own.z / np.sqrt(widening)))
    return found


class Trap(NamedTuple):
    """A harmonic trap pulls particles together as a long-range attraction would.

    Only the motion of their centre tells the two apart: a trap pulls it back.
    """

    stiffness: float = 0.0  # as the centre's motion gives it
    error: float = 0.0
    mimicked: float = 0.0  # the stiffness that would explain the attraction at long range
    clear: bool = False  # whether that attraction is significant, and deep enough to matter
    seen: bool = False  # whether the trap is

    @property
    def likely(self) -> bool:
        """Whether the centre's motion is nearer to that in a trap than to a free one."""
        return self.clear and self.stiffness > self.mimicked / 2


def trap_behind(pilot: Pilot) -> Trap:
    residuals, pair = pilot.residuals, pilot.part("pair")
    steps, opened = residuals.steps, residuals.steps.frames.box[0] == 0
    if pair is None or not opened.any() or residuals.deterministic:
        return Trap()
    term, size = pair.term, pilot.equations.mean_particles
    assert isinstance(term, Pair)
    pairs, r = term.pairs(pair.tally), (term.edges[1:] + term.edges[:-1]) / 2
    if pairs.sum() < 0.5 * len(steps) * (size - 1) or not pairs.any():
        return Trap()  # a trap also holds the particles that are beyond the cutoff
    below = np.cumsum(pairs.sum(axis=(0, 1))) / pairs.sum()

    def mean_phi(zone: np.ndarray) -> tuple[float, float]:
        weights, mean, variance = pairs * r**2 * zone, 0.0, 0.0
        for on, own in enumerate(size * weights / (weights.sum() or 1)):
            shape = sum(term.basis_at(r, by).T @ row for by, row in enumerate(own))
            mean += shape @ pair.coefficients[on]
            variance += shape @ pair.covariance[on] @ shape
        return mean, variance

    # A trap passes for a φ that stays constant out to the furthest pairs.
    mimicked, variance = mean_phi(below > 0.9)
    inner, _ = mean_phi((below > 0.75) & (below <= 0.9))
    if not 0 < 0.7 * inner < mimicked < 2 * inner:
        return Trap()
    counts, centres = frame_means(residuals, steps.position[:, opened])
    _, left = frame_means(residuals, residuals.fresh[:, opened])
    centres = (centres - counts @ centres / counts.sum()) * np.sqrt(steps.duration.mean())
    depth = mimicked / size * term.cutoff**2 / pilot.noise.sigma**2  # in kT
    clear = bool(mimicked**2 > 5 * variance and depth > 0.15)
    if pilot.design.screen.flow or not (spread := counts @ dots(centres, centres)):
        return Trap(0.0, np.inf, float(mimicked), clear)
    stiffness = -counts @ dots(centres, left) / spread
    error = np.sqrt(np.mean(residuals.fresh**2) * pilot.noise.widening / spread)
    # A random walk seems to return to its own mean, by about 1.5 standard errors for each axis.
    seen = clear and stiffness > (1.5 * np.sqrt(opened.sum()) + 2) * error
    return Trap(float(stiffness), float(error), float(mimicked), clear, bool(seen))


def has_field(pilot: Pilot, slow: bool = False) -> bool:
    if not slow and field_left(pilot).z <= _FIELD_Z:
        return trap_behind(pilot).likely
    if slow or shared_noise(pilot.residuals).beyond(0.04):
        return field_left(pilot, slow=True).z > _FIELD_Z
    return True


def has_inertia(values: Floats, following: Integers) -> bool:
    """Whether most of a step carries on into the next ones, and then fades gradually.

    Blur and errors in the positions cancel in 1 + 2ρ₁, and reach no further. For a smooth path
    ρ₂ is a third of that; for a Brownian one it is zero.
    """
    energy = dots(values, values) / values.shape[1] + 1e-300
    shortened = np.minimum(1, 4 * np.sqrt(trimmed_variance(energy, values.shape[1]) / energy))
    first, second, third, _ = correlogram(values * shortened[:, None], following)
    lasting = third.z > SIGNIFICANT and third.size > 0.25 * second.size
    smooth = second.size / max(1 + 2 * first.size, 1e-9)
    return bool(lasting and (smooth > 0.14 or (smooth > 0.08 and first.size > 0.35)))


def damping(residuals: Residuals) -> tuple[float, float]:
    """How the size of Euler's residuals follows the force's stiffness, and the standard error.

    An Euler step's noise is the same everywhere, which gives 0. In continuous time a restoring
    force damps the noise within the step, which gives −1.
    """
    euler, steps = residuals.under(EULER.regressor), residuals.steps
    x = residuals.forces.stiffness.take(steps.rows[:, 0]) * steps.duration
    y = euler.energy.copy()
    for own in euler.kinds:
        x[own], y[own] = x[own] - x[own].mean(), y[own] / (y[own].mean() or 1) - 1
    spread = x @ x
    return (float(x @ y / spread), float(np.linalg.norm(x * y) / spread)) if spread else (0, np.inf)


def euler_bias(pilot: Pilot, rows: int) -> float:
    """The bias of Euler's scheme in the force's strength, in standard errors for so many rows.

    A force that dies away biases it in one known shape, which counts for less of the whole error.
    """
    steps, drift = pilot.residuals.steps, pilot.residuals.forces.drifts[0]
    before, after = (drift.take(own, axis=0) for own in steps.rows.T)
    if not (strength := np.sum(before**2)):
        return 0.0
    signal = strength * steps.duration.mean() / pilot.noise.variances.min()
    bias = max(np.sum((after - before) ** 2) / 4, abs(np.sum((after - before) * before)) / 5)
    return float(bias / strength * np.sqrt(signal * rows / len(pilot.sample.kind)))
