"""The checks that are particular to densities: of the film itself, and of the equation's fit."""

import numpy as np
from scipy.linalg import block_diag

from pairlearn.checks.finding import CERTAIN, Finding, Move, Severity, is_blocked
from pairlearn.inference.densities.misfit import misfit_of
from pairlearn.inference.densities.noise import shell_means, shells_of
from pairlearn.inference.densities.pilots import FEWEST_TO_INTERLEAVE, Pilot, has_fresh_noise
from pairlearn.inference.densities.weak_form import Moments
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.likelihood import whitening, whitening_of_instruments
from pairlearn.inference.solving.solvers import Solution
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats

_MOST_GROWTH = 0.05  # a smaller gain of mass changes the force by less than this
_MOST_FLOOR = 0.05  # of the mass: a smaller background changes the force by about as little
_LEAST_CHANGE = 2.0  # times the noise: a film whose waves all vary less is steady
_LEAST_RELATIVE_CHANGE = 1e-4  # of the largest moment, for films without noise
_LEAST_INSIDE = 1 / 3  # of the mass must be far enough from the open edges to be fitted
_MOST_MISFIT = 0.03  # of the film's change
_RIPPLE = 0.15  # of the force at a knot
_LEAST_FREEDOM = 3.0  # a strength, a range, and one number for the shape


def of_the_film(pilot: Pilot) -> list[Finding]:
    """Check that the films of the sample conserve their mass, change, and show what is crowd."""
    findings = [_mass_is_conserved(pilot), _film_changes(pilot)]
    floor = pilot.fitter.reading.doubtful_floor
    if floor > _MOST_FLOOR and not is_blocked(findings):
        findings.append(Finding("background", "unclear", {"floor": floor}, severity=Severity.FAILS))
    return findings


def _mass_is_conserved(pilot: Pilot) -> Finding:
    """Check that no film gains mass. A loss may be bleaching, or mass that leaves the picture."""
    reading = pilot.fitter.reading._replace(bleaching=0.0)
    gains = [clip.growth(reading) for clip in pilot.fitter.clips]
    clear = [gain.size for gain in gains if gain.beyond(_MOST_GROWTH)]
    if not clear:
        return Finding("mass-created", "conserved")
    return Finding("mass-created", "grows", {"factor": 1 + max(clear)}, severity=Severity.BLOCKS)


def _film_changes(pilot: Pilot) -> Finding:
    """Check that there is a change to learn from, and enough frames to tell it from the noise."""
    code = "ill-conditioned"
    if not any(map(_changes, pilot.moments)):
        return Finding(code, "steady film", severity=Severity.BLOCKS)
    frames = [len(own.values) for own in pilot.moments if has_fresh_noise(own)]
    if min(frames, default=np.inf) < FEWEST_TO_INTERLEAVE:
        numbers = {"count": float(min(frames)), "needed": FEWEST_TO_INTERLEAVE}
        return Finding(code, "few noisy frames", numbers, severity=Severity.FAILS)
    return Finding(code, "film changes")


def _changes(moments: Moments) -> bool:
    """Whether the waves of some shell vary in time by clearly more than the frames' noise."""
    variances = shell_means(shells_of(moments.wavenumbers), moments.values.var(axis=0))
    least = _LEAST_RELATIVE_CHANGE * np.abs(moments.values).max()
    noise = np.sqrt(np.mean(np.diff(moments.values, 2, axis=0) ** 2) / 6)
    return bool(np.sqrt(variances.max()) > max(_LEAST_CHANGE * noise, least))


def shape_is_resolved(pair: Fitted) -> Finding:
    """Check that the films determine more of the fitted `pair` force than its strength and range.

    The measure is the effective degrees of freedom: the sum of λ / (1 + λ), over the eigenvalues λ
    of the information in units of the prior. A simple force has few, however good the film is. So
    the prior is given a small ripple at each knot, which a good film could show.
    """
    assert pair.information is not None
    root = np.column_stack([pair.roots[0], _RIPPLE * np.diag(pair.coefficients[0])])
    ratios = np.linalg.eigvalsh(root.T @ pair.information[0] @ root).clip(0)
    freedom = float(np.sum(ratios / (1 + ratios)))
    if freedom >= _LEAST_FREEDOM:
        return Finding("ill-conditioned", "film changes")
    case = "blurred force" if pair.log_bayes_factor > LEVEL else "no force in film"
    return Finding("ill-conditioned", case, {"freedom": freedom}, severity=Severity.FAILS)


def equation_fits(pilot: Pilot, unknowns: Floats, solution: Solution) -> Finding:
    """Check that the equation with the fitted `unknowns` explains how the sample's films change."""
    code = "equation-misfit"
    if solution.population and solution.population.differs:
        return Finding(code, "replicates differ", severity=Severity.NOT_TESTED)
    misfit = misfit_of(pilot.moments, unknowns)
    if misfit.beyond(_MOST_MISFIT):
        return Finding(code, "misfit", {"fraction": misfit.size}, severity=Severity.FAILS)
    return Finding(code, "fits")


def of_open_edges(pilot: Pilot, pull: Floats, solution: Solution) -> list[Finding]:
    """Check how far the mass outside the picture could move the fit, and that enough is inside.

    `pull` is the change of b that the unseen mass would cause.
    """
    if not pilot.fitter.reading.is_open:
        return []
    code, forms = "open-edge", [own.form for own in pilot.moments]
    inside = max(np.sum(form.weight * form.masses) / form.masses.sum() for form in forms)
    if inside < _LEAST_INSIDE:
        numbers = {"fraction": float(inside)}
        return [Finding(code, "little inside", numbers, severity=Severity.FAILS)]
    return [Finding(code, "unseen mass", moves=(_move_by(pull, solution),), z=CERTAIN)]


def _move_by(pull: Floats, solution: Solution) -> Move:
    """The change of the coefficients if b changed by `pull`, under the fit's own priors."""
    equations = solution.robust
    whiten = whitening_of_instruments(equations.covariance[0], equations.covariance[0].diagonal())
    matrix = whiten @ equations.matrix[0]
    root = whitening(matrix.T @ matrix, block_diag(*(part.roots[0] for part in solution.parts)))
    change = root.T @ (root @ (matrix.T @ (whiten @ pull)))
    return {name: change[None, at] for name, at in equations.slices.items()}
