"""Which steps to believe, and how much: faults, the picture's edge, flow, and noise that varies."""

from pairlearn.inference.noise.edges import with_margin
from pairlearn.inference.noise.faults import Faults, Judge
from pairlearn.inference.noise.profiles import alike, profile_of
from pairlearn.inference.planning.planner import Planner
from pairlearn.inference.selection import evidence
from pairlearn.inference.selection.pilots import Design

_ERRING = 8  # the bad steps which show that a tracker errs


def judge_for(planner: Planner, known: Faults) -> Judge:
    pilot = planner.pilot
    errs, flows = len(known.bad) >= _ERRING, pilot.design.screen.flow is not None
    return Judge.of(pilot.residuals, pilot.dynamics, planner.survey.rows, errs, flows)


def revise_faults(planner: Planner, design: Design) -> Design:
    if planner.request.basis or {f"faults {k}" for k in range(4)} <= planner.settled:
        return design
    faults = (judge := judge_for(planner, planner.faults)).faults(planner.sample)
    if len(faults.bad) >= _ERRING > len(planner.faults.bad):
        faults = (judge := judge_for(planner, faults)).faults(planner.sample)
    if not faults.differ_from(planner.faults):
        return design
    if (faults.removed_from(planner.sample).successor >= 0).sum() < len(
        planner.pilot.residuals.steps
    ) / 10:
        return design
    planner.settled.add(f"faults {sum(name.startswith('faults') for name in planner.settled)}")
    planner.faults = faults
    return design.screened(judge=judge)


def revise_edge(planner: Planner, design: Design) -> Design:
    if planner.edge is None:
        return design
    pair, before = planner.pilot.part("pair"), design.screen.edge
    edge = with_margin(planner.edge, planner.sample, pair, design.scheme.span + 1)
    if before is not None and (
        "edge" in planner.settled or abs(edge.margin / before.margin - 1) < 0.3
    ):
        return design
    if edge.margin <= 0:
        return design
    planner.settled |= {"edge"} if before else set()
    design = design.screened(edge=edge)
    # The mean pull of the neighbours that are out of sight looks like a field.
    pulled = pair is not None and pair.log_bayes_factor > 10 and planner.request.allows("field")
    return design.with_terms(planner.field(design)) if pulled or design.term("field") else design


def revise_flow(planner: Planner, design: Design) -> Design:
    if design.scheme.order == 2 or design.screen.flow or not planner.paired:
        return design
    if not evidence.has_flow(planner.pilot.residuals):
        return design
    return design.screened(flow=planner.pilot.dynamics)


def revise_profile(planner: Planner, design: Design) -> Design:
    pilot, old = planner.pilot, design.screen.profile
    question = f"profile, without {len(planner.faults.bad)} steps"
    if planner.request.basis or (old is None and question in planner.settled):
        return design
    planner.settled.add(question)
    profile = profile_of(pilot.residuals, pilot.noise)
    if profile is old or (profile and old and alike(profile, old, pilot.residuals)):
        return design
    return design.with_profile(profile, pilot.noise.sigma, planner.sample.dim)
