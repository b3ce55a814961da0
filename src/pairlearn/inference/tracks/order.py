"""The order of the motion: 1 if the particles are overdamped, and 2 if they have inertia.

Models of different order explain different quantities, steps or changes of velocity, so their
evidence cannot be compared. The order comes from the noise instead. It is 2 if what a drift leaves
of the steps is mostly a velocity that lasts from one frame to the next.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.equations.schemes import (
    EULER,
    LAGGED,
    LAGGED_NUMEROV,
    NUMEROV,
    SCHEMES,
    TRAPEZOID,
    Scheme,
)
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.flow import Flow
from pairlearn.inference.noise.likelihood import fit_noise
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.screening import Screen
from pairlearn.inference.noise.spectra import periodograms
from pairlearn.inference.selection.reach import Reach, nearby, taking_in
from pairlearn.inference.statistics import dots
from pairlearn.inference.tracks.candidates import Candidates
from pairlearn.inference.tracks.far_pull import acts_from_afar
from pairlearn.inference.tracks.pilots import NoiseAssumptions, Pilot, Specification
from pairlearn.inference.tracks.scheme import tracks_allow
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import Frames

_SMOOTH = 0.9  # the mean cosine between successive accelerations, above which there is no noise
# A drift explains the steps, with no inertia, if it leaves less than this of their variance.
_LEFT_BY_DRIFT = 0.005
_LEFT_BY_DRIFT_IF_EXACT = 0.05
_LEFT_BY_THRUST = 0.5  # of the diffusion in one step: a lasting velocity that gives more is inertia
_FLOOR = 1e-10  # the least variance of the noise, over the mean square of what it is fitted to
_WEAKEST = 0.02  # the quantile of exact accelerations below which all have the same weight


def is_exact(frames: Frames) -> bool:
    """Whether the data have no noise, so that all that a fit leaves is its own error.

    Paths without noise are smooth: successive accelerations point in nearly the same direction.
    """
    steps = Steps.of(frames, NUMEROV)
    # Under this scheme a response is a change of velocity. `later` is the same track's next one.
    size, later = np.linalg.norm(steps.response, axis=1), steps.following
    usable = (later >= 0) & (size > 0) & (size[later] > 0)
    cosines = dots(steps.response, steps.response[later])[usable] / (size * size[later])[usable]
    return bool(usable.any() and cosines.mean() > _SMOOTH)


def first_pilot(candidates: Candidates, reach: Reach, screen: Screen) -> Pilot:
    """Make the first rough fit of all candidate terms, and so decide if the particles have inertia.

    Unless the user gave the order of the motion, an overdamped model (order 1) is tried first. If
    its residuals persist from step to step, or the data are `exact` (free of noise), a model with
    inertia (order 2) is fitted too. That is returned unless the first explains nearly all of the
    steps, and more than it does. Forces are sought within `reach`, and `screen` says which steps
    count.
    """
    request, exact = candidates.request, candidates.exact
    near = reach if exact else nearby(candidates.subsample, reach)
    if request.order == 2:
        return _second_order(candidates, near, screen)
    first = _first_order(candidates, near, screen)
    if not exact:
        # A far pull or a flow also makes the steps persist, until it is in the model.
        if (first.noise.inertial or _flow_in(first)) and acts_from_afar(first, near):
            near = taking_in(candidates.subsample, np.inf) if reach.can_grow else reach
            first = _first_order(candidates, near, screen)
        flow = _flow_in(first)
        if flow:
            first = _first_order(candidates, near, replace(screen, flow=flow))
    if request.order == 1 or not (exact or _is_inertial(first, candidates, near)):
        return first
    second = _second_order(candidates, near, screen)
    most = min(second.residuals.unexplained, _LEFT_BY_DRIFT_IF_EXACT if exact else _LEFT_BY_DRIFT)
    return first if first.residuals.unexplained < most else second


def _is_inertial(pilot: Pilot, candidates: Candidates, reach: Reach) -> bool:
    """Whether the residuals of the first-order `pilot` are mostly a velocity that lasts.

    A thrust takes up much of such a velocity at either order, and the errors of its headings look
    like diffusion. With a thrust, the diffusion is therefore measured on the steps themselves. If
    they persist, all the `candidates` that depend on the heading are fitted, within `reach`. The
    motion is inertial if the velocity that they leave is not small beside that diffusion.
    """
    if pilot.part("thrust") is None:
        return pilot.noise.inertial
    steps = Steps.of(pilot.residuals.steps.frames, TRAPEZOID)
    lasting, diffusion = _lasting_and_diffusive(
        steps.response / steps.duration[:, None] ** 0.5, steps
    )
    if lasting < diffusion:
        return False
    fuller = replace(candidates, indicated=dict.fromkeys(candidates.waiting, ()))
    residuals = _rough_pilot(fuller, reach, LAGGED, pilot.specification.screen).residuals
    return (
        _lasting_and_diffusive(residuals.values, residuals.steps)[0] > _LEFT_BY_THRUST * diffusion
    )


def _lasting_and_diffusive(values: Floats, steps: Steps) -> Floats:
    """v² Δt and σ² of some `values` of the `steps`, over √Δt, as means over the types of particle.

    Here v² is the variance of a velocity that lasts, and σ is the amplitude of the diffusion.
    """
    dt, floor = float(np.median(steps.duration)), _FLOOR * float(np.mean(values**2))
    spectra = periodograms(values, steps, dt).values()
    noises = [fit_noise(spectrum, 1, dt, floor, slow=True) for spectrum in spectra]
    parts = [(noise.velocity * dt, noise.diffusion) for noise in noises]
    return np.mean(parts, axis=0) if parts else np.array([0.0, 1.0])


def _flow_in(pilot: Pilot) -> Flow | None:
    """Any flow that all the particles share, in the residuals of the trial fit `pilot`."""
    return Flow.of(pilot.residuals, pilot.dynamics)


def _first_order(candidates: Candidates, reach: Reach, screen: Screen) -> Pilot:
    """A rough fit at order 1, under the user's scheme, or else the trapezoid rule.

    Data without noise may have been made by Euler's steps, so for them both schemes are tried.
    """
    schemes = [TRAPEZOID, EULER] if candidates.exact else [TRAPEZOID]
    if candidates.request.scheme in SCHEMES:
        schemes = [SCHEMES[candidates.request.scheme]]
    pilots = (_rough_pilot(candidates, reach, scheme, screen) for scheme in schemes)
    return min(pilots, key=lambda pilot: pilot.residuals.unexplained)


def _second_order(candidates: Candidates, reach: Reach, screen: Screen) -> Pilot:
    """A rough trial fit of the candidate terms to the accelerations, for particles with inertia.

    Forces are sought within `reach`, and `screen` says which steps count. There are no residuals
    yet, so the first model of the noise comes from the raw changes of velocity.
    """
    steps = Steps.of(candidates.subsample, NUMEROV)
    if len(steps) < 4:
        raise InputError("order 2 needs particles that are seen in 4 successive frames")
    values: Floats = steps.response / np.sqrt(steps.duration)[:, None]
    energy = dots(values, values) / values.shape[1]
    if not energy.any():
        raise InputError("no particle ever accelerates: there is nothing to learn from")
    scheme = LAGGED_NUMEROV if tracks_allow(steps, 1) else NUMEROV
    if candidates.exact:  # without noise the error grows with the force, so strong steps count less
        screen = replace(screen, unit=float(np.quantile(energy[energy > 0], _WEAKEST)))
    else:
        scheme = Noise.of(values, steps, candidates.types).applied_to(scheme)
    return _rough_pilot(replace(candidates, order=2), reach, scheme, screen)


def _rough_pilot(candidates: Candidates, reach: Reach, scheme: Scheme, screen: Screen) -> Pilot:
    """A quick trial fit of every candidate term, on a coarse basis, to a small part of the data.

    Forces are sought within `reach`. `scheme` is the time discretisation, and `screen` says which
    steps count.
    """
    specification = Specification(terms=(), scheme=scheme, screen=screen, exact=candidates.exact)
    noise = NoiseAssumptions(specification, screen.faults(candidates.sample))
    specification = replace(specification, terms=candidates.coarse_terms(reach, noise))
    return Pilot.fit(candidates.subsample, specification, candidates.types, rough=True)
