"""The plan of a fit, and the order in which its questions are asked."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pairlearn.inference.equations.schemes import (
    EULER,
    TRAPEZOID,
)
from pairlearn.inference.planning.data import (
    judge_for,
    revise_edge,
    revise_faults,
    revise_flow,
    revise_profile,
)
from pairlearn.inference.planning.model import drop_idle_terms, revise_cutoff, revise_field
from pairlearn.inference.planning.order import first_pilot
from pairlearn.inference.planning.planner import Planner, is_plain
from pairlearn.inference.planning.scheme import revise_scheme
from pairlearn.inference.selection.cutoffs import (
    Cutoff,
    inside_box,
    widest,
)
from pairlearn.inference.selection.evidence import Trap
from pairlearn.inference.selection.pilots import Design, Pilot
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.survey import Survey
from pairlearn.inference.solving.bases import partition_edges, tail_pairs
from pairlearn.model.checks import InputError
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import distances_within
from pairlearn.model.terms.pair import Pair
from pairlearn.model.units import LENGTH

_LOG = logging.getLogger("pairlearn")
_MOST_PILOTS = 12


class Plan(NamedTuple):
    design: Design
    pilot: Pilot | None  # None for the paper's estimator, which decides nothing
    tail: float | None = None  # the pairs that least squares leaves out; None for a smoothed fit
    cutoff: Cutoff | None = None
    notes: tuple[str, ...] = ()
    head: float = 0  # like `tail`, for the first intervals
    trap: Trap | None = None  # one that was taken for a field, and not for an attraction


def make_plan(
    survey: Survey,
    request: Request,
    whole: Frames | None = None,
    larger_sample: Callable[[], Frames] | None = None,
) -> Plan:
    """`whole` is all the data, if at hand: a basis's span ends at their largest distance."""
    sample, basis = survey.sample, request.basis
    if sample.sizes.max() < 2 and {"pair", "alignment"} & set(request.names or ()):
        raise InputError("a pair force needs two particles in one frame, and there is only one")
    if basis is None:
        return _planned(Planner(survey, request, larger_sample))
    if basis.span is not None and request.cutoff is not None:
        raise InputError("give either the basis's span or a cutoff, not both")
    low, high = basis.span or (0.0, request.cutoff or widest(whole or sample))
    seen = distances_within(sample, high)[0] if basis.partition == "adaptive" else None
    edges = partition_edges(basis, survey.trajectories, (low, inside_box(sample, high)), seen)
    tail, head = (tail_pairs(k, survey.rows / survey.tracks - 1) for k in (basis.tail, basis.head))
    terms = (Pair(edges, len(survey.types), basis.degree),)
    if request.scheme == "euler":
        return Plan(Design(terms, EULER), None, tail, head=head)
    plan = _planned(Planner(survey, replace(request, cutoff=edges[-1]), larger_sample))
    return plan._replace(
        design=replace(plan.design, terms=terms), tail=tail, head=head, cutoff=None
    )


def _planned(planner: Planner) -> Plan:
    stages = (
        (revise_faults, revise_edge),
        (revise_flow, revise_cutoff, revise_field, revise_profile),
        (revise_scheme,),
    )
    planner.pilot = first_pilot(planner)
    for _ in range(_MOST_PILOTS):
        for stage in stages:
            design = planner.pilot.design
            for revise in stage:
                design = revise(planner, design)
            if design is not planner.pilot.design:
                if (
                    design.scheme == EULER
                    and planner.request.scheme == "auto"
                    and not is_plain(design)
                ):
                    design = replace(design, scheme=TRAPEZOID)
                _LOG.debug("pilot: %s", design)
                planner.pilot = planner.fit(design, planner.pilot)
                break
        else:
            if not drop_idle_terms(planner):
                break
    design = planner.pilot.design
    if not planner.request.basis:
        # Even a clean sample leaves the rest of the data to be judged.
        judge = design.screen.judge or judge_for(planner, planner.faults)
        stuck = planner.faults.stuck is not None
        design = design.screened(judge=judge if stuck else judge.without_stuck())
    return Plan(design, planner.pilot, None, planner.cutoff, _notes(planner), trap=planner.trap)


def _notes(planner: Planner) -> tuple[str, ...]:
    design, notes = planner.pilot.design, []
    if planner.cutoff:
        given = planner.cutoff.reason == "as given"
        notes.append(
            f"Cutoff {planner.cutoff.distance:.4g}{LENGTH}{',' if given else ':'} "
            f"{planner.cutoff.reason}."
        )
    if design.screen.flow:
        notes.append("The particles share a flow, which was removed frame by frame.")
    if edge := design.screen.edge:
        notes.append(
            f"Tracks begin and end at the edge of the picture. Particles within "
            f"{edge.margin:.3g}{LENGTH} of it count as neighbours, but their own steps are "
            "not fitted."
        )
    if planner.request.scheme == "auto":
        notes.append(f"Scheme {design.scheme.name}: {planner.why_scheme}.")
    return tuple(notes)
