"""Which scheme the residuals ask for."""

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
from pairlearn.inference.noise.model import Noise, noise_of
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.planning.planner import Planner, is_plain
from pairlearn.inference.selection import evidence
from pairlearn.inference.selection.pilots import Design, Pilot

_MADE_BY_EULER = "the residuals show that Euler steps made the data"


def revise_scheme(planner: Planner, design: Design) -> Design:
    pilot, old = planner.pilot, design.scheme
    noise = pilot.noise
    if old.order == 2:
        # Errors in the positions, and blur, reach two second differences back.
        clean = not noise.position_error and abs(noise.correlations[1].z) < 3
        base = NUMEROV if clean or not old.lag else LAGGED_NUMEROV
        if (
            old.lag == 0
            and not clean
            and "lag" not in planner.settled
            and _tracks_allow(planner, 2)
        ):
            base = LAGGED_NUMEROV
            planner.settled.add("lag")
        planner.why_scheme = "the noise is white" if clean else "the residuals are correlated"
    else:
        swims = planner.persists() and not old.memory and planner.request.scheme != "euler"
        if swims and not evidence.has_inertia(
            pilot.residuals.left, pilot.residuals.steps.following
        ):
            noise = noise_of(pilot.residuals, planner.types, swimming=True)
        base = SCHEMES.get(planner.request.scheme) or _first_order_scheme(planner, noise)
    new = noise.applied_to(base)
    powers = [1 + 2 * sum(scheme.correlations) for scheme in (old, new)]
    gains = [scheme.memory[1] if scheme.memory else 1e-9 for scheme in (old, new)]
    close = max(abs(np.log(powers[0] / powers[1])), abs(np.log(gains[0] / gains[1]))) < 0.2
    if (
        (new.name, new.lag) == (old.name, old.lag)
        and abs(new.baseline - old.baseline) < 2
        and close
    ):
        return design
    return replace(design, scheme=new)


def _tracks_allow(planner: Planner, lag: int) -> bool:
    """Whether so long a lag leaves a fair part of the steps."""
    steps = planner.pilot.residuals.steps
    return bool(np.mean(steps.chains[1] >= lag - steps.scheme.lag) > 0.3)


def _first_order_scheme(planner: Planner, noise: Noise) -> Scheme:
    pilot, old = planner.pilot, planner.pilot.design.scheme
    if pilot.residuals.deterministic:
        if "exact" not in planner.settled:
            planner.settled.add("exact")
            other = planner.fit(
                replace(pilot.design, scheme=TRAPEZOID if old == EULER else EULER), pilot
            )
            planner.pilot = min(pilot, other, key=lambda one: one.residuals.energy.mean())
        planner.why_scheme = "there is next to no noise, and its steps fit best"
        return SCHEMES[planner.pilot.design.scheme.name]
    first = noise.correlations[0]
    correlated = first.beyond(0.002, 2 if old.lag else 3) and _tracks_allow(planner, 1)
    # Euler's own error can correlate the residuals a little, so it is not the one to ask.
    if correlated and (old.name != "euler" or abs(first.size) > 0.05 or _euler_will_do(planner)):
        planner.why_scheme = "the residuals of successive steps are correlated"
        reach = len(noise.modelled)
        if planner.euler == _MADE_BY_EULER and reach < 2:
            return replace(LAGGED, regressor=EULER.regressor)
        return replace(LAGGED, lag=reach) if reach > 1 and _tracks_allow(planner, reach) else LAGGED
    if not noise.memory and _euler_will_do(planner):
        return EULER
    planner.why_scheme = "the force changes within a step"
    return TRAPEZOID


def _euler_will_do(planner: Planner) -> bool:
    """Whether the data show that Euler steps made them, or that it makes no difference."""
    pilot = planner.pilot
    if not is_plain(pilot.design):
        return False
    if planner.euler is None:
        planner.euler = _ask_about_euler(planner, pilot)
    planner.why_scheme = planner.euler
    return bool(planner.euler)


def _ask_about_euler(planner: Planner, pilot: Pilot) -> str:
    """Why Euler's scheme will do; nothing if it will not."""
    slope, error = evidence.damping(pilot.residuals)
    cheaper = pilot.design.scheme == EULER or not planner.survey.is_whole
    if slope > -3 * error and cheaper and evidence.euler_bias(pilot, planner.survey.rows) < 1:
        return "the force changes too little within a step to matter"
    undecided = slope > -3 * error and slope + 1 < 3 * error
    if undecided and planner.larger_sample and not planner.survey.is_whole and not planner.faults:
        steps = Steps.of(planner.larger_sample(), EULER)
        slope, error = evidence.damping(Residuals.of(steps, pilot.dynamics))
    shown = slope > max(-3 * error, -0.5) and slope + 1 > 2.5 * error
    return _MADE_BY_EULER if shown else ""
