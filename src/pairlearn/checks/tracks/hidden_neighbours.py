"""Whether particles are hidden, and how many: a test that uses each track's own past.

Neighbours push back against a particle's recent motion, so its earlier steps predict the force on
it. They do so alike for the neighbours that are seen and for those that are not. With z that
prediction, f the fitted force of the neighbours and e the residual,

    ⟨z · e⟩ / ⟨z · f⟩

is the ratio of the hidden force to the fitted one, by instrumental variables. It is zero if the fit
accounts for all the neighbours. The fraction that is seen is estimated as the one that makes it so.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.checks.answer import TINY
from pairlearn.checks.finding import Finding, Severity
from pairlearn.checks.tracks.lags import mean_over_blocks, time_blocks
from pairlearn.inference.equations.filtering import Whitener, settled
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import SIGNIFICANT, dots, sums_of_earlier, z_of_student
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.visibility import visibility_of
from pairlearn.model.terms.radial import Radial

CODE = "hidden-neighbours"
# The checks that hidden neighbours can fail by themselves.
MISLED = (
    *("many-body", "unlike-particles", "coupled-noise", "instrument-lag", "frame-rate"),
    *("trap-or-attraction", "hidden-forces", "simulation-differs"),
)
_LAST_LAGS = (2, 4, 8, 16, 32, 64)  # of the bands of earlier steps, in frames
_LEAST_SEEN = 0.05  # no smaller fraction is tried
_USUAL_POWER = 1.5  # of 1 / fraction, by which the fitted force grows. It is at least 1
_ROUNDS = 3  # of the secant method, which find the fraction to within its error
# Hidden particles are common, and a tenth of them can spoil a force. So a whole crowd is tested on
# one side, at the level of 0.6%. A fraction that has been allowed for needs the usual evidence.
_LEVEL_IF_WHOLE = 2.5


class HiddenForce(NamedTuple):
    ratio: float  # to the fitted force of the neighbours
    z: float  # which has the sign of the ratio


def hidden_neighbours(pilot: Pilot) -> tuple[Finding, Pilot | None]:
    """Check that the trial fit `pilot` accounts for all the neighbours that hold a particle back.

    If it does not, the finding holds the change of the forces under the fraction that the data
    show, and the second result is the pilot under that fraction. No fraction is sought for a model
    with a bearing, whose forces are then taken to be too weak by the measured ratio.
    """
    assumed = pilot.whole_crowd.visibility.fraction if pilot.whole_crowd else 1.0
    hidden = hidden_force(pilot)
    if hidden is None:
        return Finding(CODE, "no power", severity=Severity.NOT_TESTED), None
    # A negative ratio says that fewer are hidden than was assumed, which needs some to be.
    z, level = (hidden.z, _LEVEL_IF_WHOLE) if assumed == 1 else (abs(hidden.z), SIGNIFICANT)
    if z <= level:
        return Finding(CODE, "accounted for"), None

    if assumed == 1 and any(part.term.rare for part in pilot.parts):
        # With so many coefficients, the search for a fraction would take as long as the fit.
        radial = [part for part in pilot.parts if isinstance(part.term, Radial)]
        move = {part.term.name: hidden.ratio * part.coefficients for part in radial}
        return Finding(CODE, "fraction unknown", moves=(move,), z=z, level=level), None
    refit, is_explained = _with_best_fraction(pilot, assumed, hidden.ratio)
    assert refit.whole_crowd is not None
    before = (pilot.whole_crowd or pilot).parts
    move = {
        new.term.name: new.coefficients - old.coefficients
        for old, new in zip(before, refit.whole_crowd.parts, strict=True)
        if isinstance(new.term, Radial)
    }
    numbers = {"fraction": refit.whole_crowd.visibility.fraction, "assumed": assumed}
    if assumed == 1:
        case = "fraction found" if is_explained else "fraction unknown"
    else:
        case = "more hidden" if hidden.z > 0 else "fewer hidden"
    return Finding(CODE, case, numbers, (move,), z=z, level=level), refit


def without_verdict_if_misled(finding: Finding) -> Finding:
    """For a crowd that is known to be seen in part: withdraw a `finding` that needs a whole one."""
    if finding.code not in MISLED:
        return finding
    return Finding(finding.code, "hidden particles", severity=Severity.NOT_TESTED)


def hidden_force(pilot: Pilot) -> HiddenForce | None:
    """The force that the trial fit `pilot` leaves in its residuals, as the tracks' pasts show it.

    The result is None if the pasts do not even predict the fitted force.
    """
    residuals = (pilot.whole_crowd or pilot).residuals
    radial = [k for k, part in enumerate(pilot.parts) if isinstance(part.term, Radial)]
    # Nearer steps share noise with the residual, through the camera's errors.
    first_lag = max(len(pilot.noise.correlations), residuals.steps.scheme.order) + 1
    return _by_own_past(residuals, residuals.explained_by(radial), first_lag)


def _by_own_past(residuals: Residuals, force: np.ndarray, first_lag: int) -> HiddenForce | None:
    """Regress the `residuals` on a `force`, with the steps from `first_lag` back as instruments."""
    steps = residuals.steps
    columns = np.dstack([residuals.responses, force, residuals.values])
    is_counted = np.ones(len(steps), bool)
    if steps.scheme.memory:  # a swimmer's own velocity lasts too, and the filter removes it
        Whitener(steps, columns[0].size)(np.arange(len(steps)), columns)
        is_counted = settled(steps)
    track, age = steps.chains
    by_track = np.argsort(track, kind="stable")  # the steps are in the order of time already
    responses, force, values = np.moveaxis((columns * is_counted[:, None, None])[by_track], 2, 0)

    last_lags = [lag for lag in _LAST_LAGS if lag >= first_lag]
    first_lags = [first_lag] + [lag + 1 for lag in last_lags[:-1]]
    bands = zip(first_lags, last_lags, strict=True)
    past = np.dstack([sums_of_earlier(responses, age[by_track], *band)[0] for band in bands])
    flat = past.reshape(-1, past.shape[2])
    prediction = past @ np.linalg.lstsq(flat.T @ flat, flat.T @ force.ravel())[0]

    block = time_blocks(steps)[by_track]
    counts = np.bincount(block).astype(float)
    if np.count_nonzero(counts) < 2:
        return None
    of_force, _ = mean_over_blocks(block, dots(prediction, force), counts)
    if of_force.z < SIGNIFICANT:
        return None
    of_residuals, freedom = mean_over_blocks(block, dots(prediction, values), counts)
    z = np.copysign(z_of_student(of_residuals.z, freedom), of_residuals.z)
    return HiddenForce(of_residuals.size / (of_force.size + TINY), float(z))


def _with_best_fraction(pilot: Pilot, assumed: float, ratio: float) -> tuple[Pilot, bool]:
    """The `pilot` under the fraction that leaves the least hidden force, by the secant method.

    Under the `assumed` fraction the hidden force has this `ratio` to the fitted one. The fitted
    force grows about as a power of 1 / fraction, so the search is in logarithms. The second result
    says whether the fraction leaves no significant hidden force.
    """
    edge = pilot.specification.screen.edge
    logarithm, misfit, slope = np.log(assumed), _misfit(ratio), _USUAL_POWER
    best, is_explained = None, False
    for _ in range(_ROUNDS):
        step = np.clip(logarithm - misfit / slope, np.log(_LEAST_SEEN), -1e-3) - logarithm
        pilot = pilot.with_hidden_particles(
            visibility_of(pilot.sample, float(np.exp(logarithm + step)), edge)
        )
        hidden = hidden_force(pilot)
        # Under too small a fraction the correction is lost in its noise, and the fit gets worse.
        if hidden is None or abs(_misfit(hidden.ratio)) >= abs(misfit):
            break
        best, is_explained = pilot, abs(hidden.z) < SIGNIFICANT
        if abs(hidden.z) < 1 or step == 0:
            break
        slope = max((_misfit(hidden.ratio) - misfit) / step, 1)
        logarithm, misfit = logarithm + step, _misfit(hidden.ratio)
    return best or pilot, is_explained


def _misfit(ratio: float) -> float:
    """The logarithm of the whole force over the fitted one, for a hidden force of this `ratio`."""
    return float(np.log(max(1 + ratio, 0.1)))
