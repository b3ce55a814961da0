"""What the camera and the tracker did to the positions, and how far that could move the answer.

Each fault leaves its own mark on the autocorrelation ρ₁, ρ₂ of the residuals at order 1. Errors in
the positions make ρ₁ negative. A shutter that is open for a fraction f of a frame gives
ρ₁ = f / (6 − 2 f), which is at most ¼, and ρ₂ = 0. Inertia and smoothing give more, or last longer.

Tracks that break off when particles touch are a case of informative censoring: the pairs that
approach are lost and those that part are kept, which looks like a repulsion.
"""

import numpy as np

from pairlearn.checks.answer import TINY, Answer
from pairlearn.checks.finding import CERTAIN, Finding, Severity
from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats
from pairlearn.model.headings import has_noisy_angles

NOTICEABLE_CORRELATION = 0.05  # A smaller correlation between steps hardly biases a force.
_MOST_FROM_BLUR = 0.3  # The limit on ρ₁ of ¼, with a margin for its error.
_LASTING_RATIO = 0.2  # Blur gives ρ₂ / ρ₁ = 0, so a larger ratio than this has another cause.
# The distance of contact is not known, so these fractions of the closest particles are tried.
_CONTACT_QUANTILES = (0.002, 0.01, 0.05)
_FEWEST_LOST = 5  # Extra lost tracks. A Poisson count with a small mean has a long tail.
_LEAST_SURVIVAL = 1e-9  # Keeps a logarithm finite if every close particle is lost.


def step_correlation(answer: Answer, pilot: Pilot, is_papers_fit: bool) -> Finding:
    """Check the correlation of successive residuals, name its cause, and find the bias it leaves.

    The residuals are those of the trial fit `pilot`. Errors in the positions make the correlation
    negative, and motion blur or inertia positive. The fit corrects for it by weighting each step
    with the state `lag` frames earlier. If a lag is needed, the check fails outright with inertia,
    with too short a lag, or for plain least squares (`is_papers_fit`). Otherwise the finding holds
    the change of the force when it is blurred by the error of a distance. Errors in any measured
    headings need a lag too.
    """
    noise = pilot.noise
    first, second = (*noise.correlations, 0.0, 0.0)[:2]
    code = _cause_of_correlation(first, second, noise.order, noise.inertial)
    numbers = {
        "correlation": first,
        "position_error": noise.position_error,
        # A shutter that is open for the fraction f of a frame gives the correlation f / (6 − 2 f).
        "exposure": min(6 * first / (1 + 2 * first), 1) if first > 0 else 0.0,
        "short_sigma": float(np.sqrt(pilot.residuals.energy.mean())),
        "sigma": noise.sigma,
    }
    has_heading_errors = noise.order == 1 and has_noisy_angles(pilot.sample)
    if has_heading_errors and not pilot.specification.scheme.lag:
        return Finding("step-correlation", "heading errors uncorrected", severity=Severity.BLOCKS)
    if code == "localisation-noise" and not (noise.lag or noise.position_error):
        return Finding(code, "none detected")
    if code == "step-correlation" or not noise.lag:
        return Finding(code, "harmless", numbers)
    if noise.inertial:
        return Finding(code, "inertia", numbers, severity=Severity.BLOCKS)
    if is_papers_fit or pilot.specification.scheme.lag < noise.lag:
        return Finding(code, "uncorrected", numbers, severity=Severity.BLOCKS)

    if has_heading_errors and first > 0:
        return Finding("step-correlation", "heading errors", numbers)

    # The lagged scheme removes the main bias, but the distance of a pair is still uncertain.
    distance_error = np.sqrt(2) * noise.position_error

    def blurring(r: Floats, drift: Floats) -> Floats:
        closer = np.interp(r - distance_error, r, drift)
        further = np.interp(r + distance_error, r, drift)
        return (closer + further) / 2 - drift

    return Finding(code, "corrected", numbers, moves=(answer.drift_move(blurring),), z=CERTAIN)


def _cause_of_correlation(first: float, second: float, order: int, inertial: bool) -> str:
    """Name the likely cause of the residuals' correlations at lags of one and two frames.

    Errors in the positions make the `first` negative, and are the only cause considered if the
    model is of accelerations (`order` 2). Motion blur makes it at most ¼, and leaves the `second`
    zero. More than that, or noise that was found `inertial`, is persistent motion. The last name is
    for a correlation too small to matter.
    """
    if order == 2 or first < -NOTICEABLE_CORRELATION:
        return "localisation-noise"
    is_lasting = first > NOTICEABLE_CORRELATION and second > _LASTING_RATIO * first
    if inertial or first > _MOST_FROM_BLUR or is_lasting:
        return "persistent-motion"
    if first > NOTICEABLE_CORRELATION:
        return "motion-blur"
    return "step-correlation"


def loss_at_contact(answer: Answer, pilot: Pilot, is_papers_fit: bool) -> Finding:
    """Check whether tracks break off more often when particles are close, which mimics a repulsion.

    If a close pair survives one more frame with the probability s, the fitted potential gains a
    false barrier of −2 ln s, in kT. For overdamped motion, the finding holds the change of the
    force that takes up to that much from the fitted repulsion. `pilot` is the trial fit whose data
    are examined. Plain least squares (`is_papers_fit`) fails outright if there is such a loss.
    """
    code = "tracks-lost-at-contact"
    losses = excess_losses(pilot)
    if losses is None:
        return Finding(code, "no excess")
    contact, close_rate, usual_rate = losses
    is_overdamped = pilot.specification.scheme.order == 1
    reach = contact
    if is_overdamped:  # A pair can come into contact from two steps further out.
        pair_step = np.sqrt(2 * np.mean(pilot.residuals.steps.response**2))
        reach += float(2 * pair_step)
    numbers = {"contact": contact, "close": close_rate, "usual": usual_rate, "reach": reach}
    if is_papers_fit:
        return Finding(code, "excess", numbers, severity=Severity.BLOCKS, distances=(0.0, reach))

    pair_survival = ((1 - close_rate + _LEAST_SURVIVAL) / (1 - usual_rate)) ** 2
    # In the units of the drift's potential, kT is σ² / 2.
    false_barrier = -2 * np.log(pair_survival) * pilot.noise.sigma**2 / 2

    def false_repulsion(r: Floats, drift: Floats) -> Floats:
        repulsion = np.where(r < reach, -np.minimum(drift, 0), 0)
        barrier = repulsion @ np.gradient(r)
        return repulsion * min(false_barrier / max(barrier, TINY), 1)

    moves = (answer.drift_move(false_repulsion),) if is_overdamped else ()
    return Finding(code, "excess", numbers, moves, z=CERTAIN, distances=(0.0, reach))


def excess_losses(pilot: Pilot) -> tuple[float, float, float] | None:
    """Find a distance to the nearest neighbour within which tracks end unusually often.

    Returns that distance of contact, and the fractions of the tracks that end in one frame within
    it and beyond it, in the sample of the trial fit `pilot`. Last frames and the margin of the
    picture do not count. Returns None unless close particles are lost over twice as often as
    others, and significantly so.
    """
    frames = pilot.sample
    nearest = pilot.residuals.forces.nearest.distance
    could_go_on = np.repeat(frames.step > 0, frames.sizes) & np.isfinite(nearest)
    edge = pilot.specification.screen.edge
    if edge:
        could_go_on &= edge.inside(frames.positions)
    lost = frames.successor[could_go_on] < 0
    nearest = nearest[could_go_on]
    if not lost.any():
        return None
    for contact in np.quantile(nearest, _CONTACT_QUANTILES):
        close = nearest <= contact
        if close.all():
            break
        usual_rate = lost[~close].mean()
        expected = usual_rate * close.sum()
        excess = lost[close].sum() - expected
        if excess > max(expected, SIGNIFICANT * np.sqrt(expected) + _FEWEST_LOST):
            return float(contact), float(lost[close].mean()), float(usual_rate)
    return None
