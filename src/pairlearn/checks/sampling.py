"""Whether the recording can show the force: its frames, its pairs, and the tracker's reach."""

import numpy as np

from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.result import Check
from pairlearn.inference.selection.pilots import Pilot
from pairlearn.inference.selection.reach import Limit, Reach
from pairlearn.inference.solving.solvers import Fitted
from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.model.terms.radial import Radial
from pairlearn.model.units import LENGTH, NOISE

_NOTICEABLE = 0.05  # a correlation of successive steps
_BEYOND_BLUR, _LASTING = 0.3, 0.2  # the first correlation, and the second over it: blur gives ¼, 0
_SWAMPED = 0.98  # of an acceleration's variance: with so much error, velocities are blurred too
MOST_BAD = 0.02  # of the steps: more is no tracker's fault
_KEPT_APART = 0.4  # of the spacing: the closest pairs of particles that have a core
_REAL = 100  # the χ² of a force that is clearly more than the fit's own noise
_FEWEST_LOST = 5  # tracks, beyond those expected
_FEWEST_PAIRS = 500
_MOST_CHANGE = 0.45  # the part of its correlation that the force may lose over a step
_LEAST_VISIBLE = 0.02
_END = 0.8  # of the cutoff
_NEGLIGIBLE = 0.005  # of the force's rms


def step_correlation(pilot: Pilot) -> Check:
    """Errors in the positions, blur and persistence each leave their own mark."""
    noise = pilot.noise
    first, second = (*noise.correlations, 0.0, 0.0)[:2]
    if pilot.specification.scheme.order == 2:
        part = 6 * second if noise.position_error else 0.0
        finding = (
            f"Errors in the positions, of sd {noise.position_error:.3g}{LENGTH}, make up "
            f"{part:.0%} of the variance of an acceleration."
        )
        finding = finding if part else "No errors in the positions were detected."
        cure = " The fit allows for them, but they blur the alignment and the propulsion."
        return Check.of("localisation-noise", part > _SWAMPED, finding + cure * (part > _SWAMPED))
    if first < -_NOTICEABLE:
        finding = (
            f"Each step tends to undo the one before (correlation {first:+.2f}): errors in the "
            f"positions make up {min(-2 * first, 1):.0%} of a step's variance. They mimic a "
            "force. The lagged scheme removes most of that bias, but finer detail is lost."
        )
        return Check.of("localisation-noise", True, finding)
    # A shutter that is open for the whole frame gives 1/4, and nothing two steps apart.
    if (
        noise.inertial
        or first > _BEYOND_BLUR
        or (first > _NOTICEABLE and second > _LASTING * first)
    ):
        single = np.sqrt(pilot.residuals.energy.mean())
        finding = (
            f"Each step resembles the one before (correlation {first:+.2f}), for longer than blur "
            "can explain. Inertia does this, and so do swimming and a tracker that smooths. "
            f"Single steps give σ = {single:.3g}{NOISE}, and longer spans {noise.sigma:.3g}."
        )
        return Check.of("persistent-motion", True, finding)
    if first > _NOTICEABLE:
        exposure = min(6 * first / (1 + 2 * first), 1)
        finding = (
            f"Each step resembles the one before (correlation {first:+.2f}), and no earlier one: "
            f"the shutter was open for {exposure:.0%} of a frame or more. That weakens a force. "
            "The lagged scheme removes most of that bias, but finer detail is lost."
        )
        return Check.of("motion-blur", True, finding)
    finding = f"Successive residuals have the correlation {first:+.3f}."
    return Check.of("step-correlation", False, finding)


def frame_spacing(pilot: Pilot, cutoff: float, smoothed: bool) -> Check:
    """Whether a particle moves far, or its force changes much, from one frame to the next."""
    residuals = pilot.residuals
    steps, drift = residuals.steps, residuals.forces.drifts[0]
    dt, variance = np.median(steps.duration[::7]), residuals.energy.mean()
    step = np.sqrt(residuals.dim * variance * dt)
    if len(pilot.faults.bad) > MOST_BAD * len(steps):  # then the long steps are the particles' own
        step = max(step, np.sqrt(np.mean(pilot.sample.increments() ** 2) * residuals.dim))
    if steps.central is not None:
        velocities = steps.central[steps.rows[:, 1]]
        step = np.sqrt(np.sum(np.var(velocities, axis=0))) * dt / 2
    nearest = residuals.forces.nearest.distance
    closest, spacing = np.quantile(
        np.minimum(nearest[:: len(nearest) // 30_000 + 1], cutoff), [0.01, 0.5]
    )
    # Only particles that keep one another at a distance have a force on the scale of their spacing.
    scale = spacing if closest > _KEPT_APART * spacing else cutoff / 2
    before, after = (drift.take(steps.rows[:, k], axis=0) for k in (0, 1))
    strength = np.sum(before**2) + np.sum(after**2)
    # A rough fit changes from step to step by its own noise, and so does a fit to no force.
    is_real = smoothed and strength * dt > _REAL * variance
    change = np.sum((after - before) ** 2) / strength if is_real else 0.0
    finding = (
        f"a particle moves about {step:.3g}{LENGTH} in one, "
        f"and neighbours are {spacing:.3g}{LENGTH} apart"
    )
    if step <= scale / 2 and change > _MOST_CHANGE:
        finding = f"the force on a particle keeps a correlation of only {1 - change:.2f} over one"
    elif step <= scale / 2:
        return Check.of("coarse-sampling", False, f"The steps are short enough: {finding}.")
    finding = (
        f"The steps are too long: {finding}. The force is blurred or missed; record more often."
    )
    return Check.of("coarse-sampling", True, finding)


def conditioning(equations: NormalEquations, weighted: bool) -> Check:
    """Equations that are `weighted` by orders of magnitude do not show whether pulls cancel."""
    pairs = Radial.pairs(equations.tallies[0]).sum() / 2
    if pairs < _FEWEST_PAIRS:
        finding = f"Only {pairs:.0f} pairs were seen in range, too few to pin a force down."
        return Check.of("ill-conditioned", True, finding)
    visible = min(_least_visible(equations, on) for on in range(equations.types))
    if weighted or visible > _LEAST_VISIBLE:
        return Check.of("ill-conditioned", False, f"{pairs:.0f} pairs were seen, in varied places.")
    finding = (
        f"The neighbours' pulls cancel: some shapes of force keep only {max(visible, 0):.1%} of "
        "their effect on the motion, as in a crystal or a fixed pattern. The data cannot tell "
        "those shapes apart; add trajectories from other starts."
    )
    return Check.of("ill-conditioned", True, finding)


def _least_visible(equations: NormalEquations, on: int) -> float:
    """How much of its effect the worst hidden of a dozen broad shapes of force keeps.

    It is the paper's coercivity constant, scaled to be 1 if the neighbours' pulls never cancel.
    """
    term, tally = equations.terms[0], equations.tallies[0]
    assert isinstance(term, Radial)
    pairs = term.pairs(tally)[on]
    if not pairs.any():
        return np.inf
    below = (np.cumsum(pairs, axis=1) - pairs / 2) / np.maximum(pairs.sum(axis=1)[:, None], 1)
    groups = np.minimum(below * 12, 11).astype(int) + 12 * np.arange(len(pairs))[:, None]
    shapes = (groups[..., None] == np.unique(groups[pairs > 0])).astype(float)
    if term.degree is None:
        shapes = np.concatenate([shapes, shapes[:, -1:]], axis=1)
    else:
        shapes = shapes[:, :, None] * np.eye(len(term.powers))[0, :, None]
    shapes = shapes.reshape(term.size, -1)
    pieces = term.pieces(shapes.T).reshape(shapes.shape[1], -1, len(term.powers))
    weighted = np.einsum("aim,imn->ain", pieces, term.own(tally)[on]).reshape(len(pieces), -1)
    alone = weighted @ pieces.reshape(len(pieces), -1).T
    together = shapes.T @ equations.covariance[on, : term.size, : term.size] @ shapes
    together /= min(1 + 2 * sum(equations.scheme.correlations), 1)
    scales, vectors = np.linalg.eigh(alone)
    usable = scales > 1e-12 * scales.max(initial=0)
    whiten = vectors[:, usable] / np.sqrt(scales[usable])
    return float(np.linalg.eigvalsh(whiten.T @ together @ whiten).min(initial=np.inf))


def loss_at_contact(pilot: Pilot) -> Check:
    frames, nearest = pilot.sample, pilot.residuals.forces.nearest.distance
    watched = np.repeat(frames.step > 0, frames.sizes) & np.isfinite(nearest)
    if edge := pilot.specification.screen.edge:
        watched &= edge.inside(frames.positions)
    lost, nearest = frames.successor[watched] < 0, nearest[watched]
    for contact in np.quantile(nearest, [0.002, 0.01, 0.05]) if lost.any() else ():
        close = nearest <= contact
        if close.all():
            break
        usual, count = lost[~close].mean(), lost[close].sum()
        expected = usual * close.sum()
        if count > max(2 * expected, expected + SIGNIFICANT * np.sqrt(expected) + _FEWEST_LOST):
            finding = (
                f"Tracks break off when particles are close: {lost[close].mean():.1%} of those "
                f"within {contact:.3g}{LENGTH} of another vanish in the next frame, "
                f"against {usual:.1%} "
                "elsewhere. Pairs that approach are lost and those that part are kept, which looks "
                "like repulsion. Do not believe the force near that distance."
            )
            step = np.sqrt(2 * np.mean(pilot.residuals.steps.response**2))
            reach = contact + 2 * step * (pilot.specification.scheme.order == 1)
            return Check.of("tracks-lost-at-contact", True, finding, (0.0, float(reach)))
    return Check.of(
        "tracks-lost-at-contact", False, "Close particles are lost no more than others."
    )


def _acts_near_end(part: Fitted) -> bool:
    """Whether the pair force is clearly not zero in the last fifth of its range."""
    term = part.term
    assert isinstance(term, Radial)
    r, pairs = (term.edges[1:] + term.edges[:-1]) / 2, term.pairs(part.tally)
    for on, by in np.ndindex(pairs.shape[:2]):
        basis, weights = term.basis_at(r, by), pairs[on, by] * (r > _END * term.cutoff)
        if weights.any():
            mean, drift = basis.T @ (weights * r / weights.sum()), basis @ part.coefficients[on] * r
            error = np.sqrt(abs(mean @ part.covariance[on] @ mean))
            least = _NEGLIGIBLE * np.sqrt(np.average(drift**2, weights=pairs[on, by]))
            if (
                abs(mean @ part.centre[on]) > SIGNIFICANT * error
                and abs(mean @ part.coefficients[on]) > least
            ):
                return True
    return False


def range_of_force(pair: Fitted, cutoff: Reach) -> Check:
    r = cutoff.distance
    if cutoff.limit is Limit.ALL:
        return Check.of("force-at-cutoff", False, "The cutoff takes in every pair.")
    if not _acts_near_end(pair):
        return Check.of(
            "force-at-cutoff", False, f"No force is seen near the cutoff, {r:.4g}{LENGTH}."
        )
    cure = (
        "It is half the box: use a larger box"
        if cutoff.limit is Limit.BOX
        else "Try a larger cutoff"
    )
    finding = (
        f"A force still acts at the cutoff, {r:.4g}{LENGTH}. The pull of particles beyond it is "
        "missing, which can distort the force inside, and the potential's zero is arbitrary. "
        f"{cure}."
    )
    return Check.of("force-at-cutoff", True, finding, (_END * r, r))
