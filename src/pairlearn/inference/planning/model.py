"""Which terms the data ask for, and how far they reach."""

import numpy as np

from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.planning.planner import Planner
from pairlearn.inference.selection import evidence
from pairlearn.inference.selection.cutoffs import (
    acts_from_afar,
    acts_near_end,
    taking_in,
)
from pairlearn.inference.selection.pilots import Design, Pilot

_WORTH_KEEPING = {1: 4.0, 2: 8.0}  # a term's gain in log-likelihood, by the order


def revise_cutoff(planner: Planner, design: Design) -> Design:
    cutoff, pilot = planner.cutoff, planner.pilot
    if cutoff is None or cutoff.neighbours is None or design is not pilot.design:
        return design
    question = f"far, with {len(design.terms)} terms"
    if not design.screen.edge and question not in planner.settled:
        planner.settled.add(question)
        if acts_from_afar(pilot, cutoff):
            planner.cutoff = taking_in(planner.sample, np.inf)
            wide = planner.at_its_cutoff(design)
            # The pull of a whole crowd looks like a field. It is one only if more is left.
            if not planner.may_add_field(design) or not evidence.has_field(_trial(planner, wide)):
                return wide
            planner.cutoff = cutoff
    if planner.may_add_field(design) and evidence.has_field(pilot, planner.persists()):
        return design
    radial = [part for part in pilot.parts if part.term.name in ("pair", "alignment")]
    if not any(map(acts_near_end, radial)):
        return design
    planner.cutoff = taking_in(planner.sample, 2 * cutoff.neighbours)
    if planner.cutoff.neighbours and planner.cutoff.neighbours >= 320:
        planner.cutoff = planner.cutoff._replace(neighbours=None)
    return planner.at_its_cutoff(design)


def _trial(planner: Planner, design: Design) -> Pilot:
    """A pilot on as much of the sample as is cheap with every particle a neighbour."""
    kept = max(int(1e8 / planner.sample.sizes.max() ** 2), 4)
    frames = planner.faults.removed_from(planner.sample).window(
        0, min(kept, planner.sample.n_frames)
    )
    return Pilot.fit(frames, design, Faults(), planner.pilot.variances, planner.types)


def revise_field(planner: Planner, design: Design) -> Design:
    pilot = planner.pilot
    stale = design.terms != pilot.design.terms or design.screen.flow is not pilot.design.screen.flow
    if stale or not planner.may_add_field(design):
        return design
    if pilot.design.scheme.order == 2:
        wanted = evidence.field_left(pilot).z > 3 or (
            planner.exact and not pilot.residuals.deterministic
        )
    else:
        wanted = evidence.has_field(pilot, planner.persists() and not design.scheme.memory)
    if not wanted:
        return design
    if (trap := evidence.trap_behind(pilot)).likely:
        planner.trap = trap
    return design.with_terms(planner.field(design))


def drop_idle_terms(planner: Planner) -> bool:
    pilot = planner.pilot
    if planner.request.names is not None:
        return False
    kept = {"pair"} | ({"field"} if planner.trap else set())
    if pilot.design.screen.edge and (pair := pilot.part("pair")) and pair.log_bayes_factor > 10:
        kept.add("field")
    best = max(part.log_bayes_factor for part in pilot.parts)
    least = max(_WORTH_KEEPING[pilot.design.scheme.order], 1e-4 * best * planner.exact)
    optional = [part for part in pilot.parts if part.term.name not in kept]
    weakest = min(optional, key=lambda part: part.log_bayes_factor, default=None)
    if weakest is None or weakest.log_bayes_factor > least or len(pilot.parts) == 1:
        return False
    planner.settled.add(weakest.term.name)
    planner.pilot = pilot.only({part.term.name for part in pilot.parts} - {weakest.term.name})
    return True
