"""The first pilot fit, and with it the order."""

from dataclasses import replace

import numpy as np

from pairlearn.inference.equations.schemes import (
    EULER,
    LAGGED_NUMEROV,
    NUMEROV,
    SCHEMES,
    TRAPEZOID,
)
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.model import correlogram, noise_of
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.planning.model import revise_field
from pairlearn.inference.planning.planner import Planner
from pairlearn.inference.planning.scheme import revise_scheme
from pairlearn.inference.selection import evidence
from pairlearn.inference.selection.cutoffs import (
    acts_from_afar,
    taking_in,
)
from pairlearn.inference.selection.pilots import Design, Pilot
from pairlearn.inference.statistics import dots
from pairlearn.model.checks import InputError
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.grid import Grid
from pairlearn.model.terms.propulsion import Propulsion
from pairlearn.model.terms.written import Written

_SMALL_SYSTEM = 24  # particles
_SPEEDS = 16  # intervals
_FROM_A_FIELD = 0.04  # a correlation of residuals that a field not yet fitted may explain


def first_pilot(planner: Planner) -> Pilot:
    request = planner.request
    if request.order == 2:
        return _second_order(planner)
    terms = [*planner.radial_terms(1), *request.others]
    if request.demands("field") or not terms:
        terms.insert(len(terms) - len(request.others), planner.field())
    # Euler's scheme has a fast case, for a few particles in open space.
    few = planner.sample.sizes.max() <= _SMALL_SYSTEM and not planner.sample.box.any()
    scheme = SCHEMES.get(request.scheme, EULER if few and len(terms) == 1 else TRAPEZOID)
    design, steps = Design(tuple(terms), scheme), Steps.of(planner.glimpse, EULER)
    if request.order == 1 or not evidence.has_inertia(steps.response, steps.following):
        return planner.fit(design)

    def persists(pilot: Pilot) -> bool:
        return evidence.has_inertia(pilot.residuals.left, pilot.residuals.steps.following)

    # A strong force or flow makes steps persist too, until it is fitted.
    first = Pilot.fit(
        planner.sample if few else planner.glimpse, design, Faults(), None, planner.types
    )
    if not persists(first) or (first.residuals.deterministic and planner.paired):
        return first if few else planner.fit(design, first)
    if (cutoff := planner.cutoff) and acts_from_afar(first, cutoff):
        planner.cutoff = taking_in(planner.sample, np.inf)
        wide = planner.glance(design.with_terms(*planner.radial_terms(1)))
        if not persists(wide) or wide.residuals.deterministic:
            if not (planner.may_add_field(design) and evidence.has_field(wide)):
                return planner.fit(wide.design, wide)
            planner.cutoff = cutoff
            return planner.fit(design)
        planner.cutoff = cutoff
    if planner.may_add_field(design) and (
        len(planner.sample.kind) < 2000 or evidence.has_field(first, slow=True)
    ):
        first = planner.glance(design.with_terms(planner.field()))
    if not first.residuals.deterministic and evidence.has_flow(first.residuals):
        first = planner.glance(first.design.screened(flow=first.dynamics))
    if not persists(first):
        return planner.fit(design)
    second = _second_order(planner)
    unexplained = first.residuals.energy.mean() / np.mean(first.residuals.moved**2)
    if unexplained < 1e-3 and not second.residuals.deterministic:
        planner.exact = False
        return planner.fit(first.design, first)
    return second


def _second_order(planner: Planner) -> Pilot:
    steps, request = Steps.of(planner.sample, NUMEROV), planner.request
    if len(steps) < 4:
        raise InputError("order 2 needs particles that are seen in 4 successive frames")
    assert steps.central is not None
    energy = dots(steps.response, steps.response) / (planner.sample.dim * steps.duration)
    if not energy.any():
        raise InputError("no particle ever accelerates: there is nothing to learn from")
    # With no noise, an acceleration hardly changes from one frame to the next.
    headings = steps.response / np.sqrt(energy * steps.duration + 1e-300)[:, None]
    planner.exact = correlogram(headings, steps.following)[0].size > 0.9
    terms = planner.radial_terms(2)
    if request.allows("propulsion"):
        speeds = np.linalg.norm(steps.central[steps.rows[:, 1]], axis=1)[:, None]
        terms.append(Propulsion(Grid.over(speeds, np.zeros(1), _SPEEDS).knots[0]))
    if request.demands("field") or not (terms or request.others):
        terms.append(planner.field())
    long = np.count_nonzero(steps.following >= 0) > len(steps) / 2
    design = Design((*terms, *request.others), LAGGED_NUMEROV if long else NUMEROV)
    if planner.exact:
        return planner.fit(design.screened(unit=float(np.quantile(energy[energy > 0], 0.02))))
    # The raw accelerations show the errors in the positions well enough to begin with.
    nothing = Dynamics(
        (Written(lambda state: 0 * state.frames.positions),), (np.ones((1, 1)),), np.zeros(1), 2
    )
    raw = noise_of(Residuals.of(Steps.of(planner.glimpse, NUMEROV), nothing), 1)
    planner.pilot = planner.glance(replace(design, scheme=raw.applied_to(design.scheme)))
    design, noise = revise_field(planner, planner.pilot.design), planner.pilot.noise
    slight = not noise.position_error and abs(noise.correlations[1].size) < _FROM_A_FIELD
    if design is not planner.pilot.design and slight:
        design = replace(design, scheme=noise.applied_to(NUMEROV))
    else:
        design = revise_scheme(planner, design)
    done = design is planner.pilot.design and planner.glimpse is planner.sample
    return planner.pilot if done else planner.fit(design, planner.pilot)
