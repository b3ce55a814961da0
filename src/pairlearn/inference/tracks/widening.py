"""What a fit to tracks offers to the selection, and when its residuals ask for more.

The selection can only choose among what has been assembled. Three things are assembled only where
the data call for them: a field about each of several separate arenas, the rare terms, and a pair
force that reaches across the whole crowd.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.equations.assembly import assemble_by_group
from pairlearn.inference.equations.schemes import EULER, TRAPEZOID
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.screening import Screened
from pairlearn.inference.selection.reach import (
    Limit,
    Reach,
    is_small,
    nearby,
    spans_crowd,
    taking_in,
)
from pairlearn.inference.selection.rule import CandidateSums, select
from pairlearn.inference.statistics import LEVEL
from pairlearn.inference.tracks.candidates import Candidates
from pairlearn.inference.tracks.far_pull import acts_from_afar
from pairlearn.inference.tracks.pilots import NoiseAssumptions, Pilot
from pairlearn.inference.tracks.probing import wanted_details
from pairlearn.model.frames import Frames
from pairlearn.model.terms.radial import Radial

# A rare term is first sought out to the larger of two distances:
_TIMES_NEARBY = 3.0  # this multiple of the distance within which most forces act,
_TIMES_SHORTEST = 1.25  # and this multiple of the shortest range of the other terms.
_AFFORDABLE_PAIRS = 2e7  # that a look at every pair of a crowd may cost


def coarse_sums(
    candidates: Candidates, reach: Reach, noise: NoiseAssumptions, frames: Frames, faults: Faults
) -> CandidateSums:
    """The normal equations of all candidate terms on coarse bases, for the choice of a model.

    Forces are sought within `reach`. `noise` gives the time discretisation (scheme) and the steps'
    weights. The `faults` of the `frames`, such as outlying steps, are left out.
    """
    scheme = noise.specification.scheme
    # Among a few particles Euler's scheme costs half as much, and hides no term and no range.
    if scheme == TRAPEZOID and is_small(frames) and not candidates.exact:
        scheme = EULER
    terms = candidates.coarse_terms(reach, noise)
    screened = Screened(noise.specification.screen, faults)
    return CandidateSums(
        assemble_by_group(frames, terms, scheme, candidates.types, screened),
        noise.variances,
        optional=candidates.request.optional(candidates.names),
        exact=candidates.exact,
        spans_crowd=spans_crowd(frames, reach),
    )


def with_arenas_weighed(
    candidates: Candidates, reach: Reach, noise: NoiseAssumptions
) -> tuple[Candidates, CandidateSums]:
    """Decide if the tracks lie in separate arenas, such as wells, each with its own external field.

    Returns the candidate terms, with the arenas or without, and their normal equations over the
    sample. The particles of a crystal also keep to separate places, but their neighbours hold them
    there. So the arenas are given up if the best model with them has no field, or if one field for
    all has a clearly higher merit (penalised log marginal likelihood).
    """
    sums = coarse_sums(candidates, reach, noise, candidates.sample, noise.faults)
    if candidates.arena_centres is None:
        return candidates, sums
    in_one_arena = replace(candidates, arena_centres=None)
    other_sums = coarse_sums(in_one_arena, reach, noise, candidates.sample, noise.faults)
    separate, shared = select(sums).best, select(other_sums).best
    if "field" not in separate.ranges or shared.merit > separate.merit + LEVEL:
        return in_one_arena, other_sums
    return candidates, sums


def widened(
    candidates: Candidates, reach: Reach, pilot: Pilot, noise: NoiseAssumptions
) -> tuple[Candidates, Reach]:
    """Widen the search for a model, if the residuals of the trial fit `pilot` show a need.

    A costly (rare) term that is still waiting becomes a candidate if a score test finds signs of
    it. The `reach`, within which forces are sought, grows to take in every pair if a force acts
    from beyond it. If nothing more is needed, the same two objects are returned.
    """
    if candidates.waiting:
        near = nearby(pilot.sample, reach)
        wanted = {term.name: wanted_details(pilot, term) for term in candidates.probes(near, noise)}
        indicated = {name: details for name, details in wanted.items() if details}
        if indicated:
            candidates = replace(candidates, indicated={**candidates.indicated, **indicated})
            cutoffs = [term.cutoff for term in pilot.equations.terms if isinstance(term, Radial)]
            distance = max(_TIMES_NEARBY * near.distance, _TIMES_SHORTEST * min(cutoffs, default=0))
            reach = reach._replace(of_rare_terms=distance)
    if reach.can_grow and not pilot.specification.screen.edge:
        everyone = taking_in(pilot.sample, np.inf)._replace(of_rare_terms=reach.of_rare_terms)
        if acts_from_afar(pilot, reach) or _field_is_far_pull(
            candidates, reach, everyone, pilot, noise
        ):
            reach = everyone
    return candidates, reach


def _field_is_far_pull(
    candidates: Candidates, reach: Reach, everyone: Reach, pilot: Pilot, noise: NoiseAssumptions
) -> bool:
    """Whether the external field of the trial fit `pilot` is really the pull of the whole crowd.

    That fit sought pair forces only within `reach`. The model is chosen again with the radius
    `everyone`, which takes in every pair, on as many frames as can be afforded. The answer is True
    if a force then extends beyond `reach`.
    """
    is_optional = "field" in candidates.request.optional(candidates.names)
    if not (is_optional and pilot.part("field") and everyone.limit is Limit.ALL):
        return False
    sample = pilot.sample
    count = int(np.clip(_AFFORDABLE_PAIRS / sample.sizes.max() ** 2, 4, sample.n_frames))
    frames = noise.faults.removed_from(sample).window(0, count)
    best = select(coarse_sums(candidates, everyone, noise, frames, Faults())).best
    return best.cutoff > reach.distance
