"""Which kind of data a fit learns from. This is the only module that chooses between the kinds.

Data without ids are snapshots. Data with ids are tracks, unless the user says otherwise, or their
frames are so far apart that the positions show the force better than the steps do. Films of
densities are a third kind, which the user may also ask to have made from particles.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pairlearn.inference.equations.schemes import DENSITY, SNAPSHOTS
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.survey import Loaders, Survey
from pairlearn.inference.statistics import LEVEL, dots
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import InputError
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import reach_of
from pairlearn.model.terms.pair import Pair
from pairlearn.observations.densities import DensityFilms
from pairlearn.observations.given_basis import TracksOnGivenBasis
from pairlearn.observations.snapshots import Snapshots, needing_tracks
from pairlearn.observations.tracks import Tracks
from pairlearn.planning.plan import Plan, make_plan
from pairlearn.planning.sizes import plan_with_sizes

_LONG_STEP = 0.7  # of the distance that holds one neighbour: such a step says nothing of a core
_FORGOTTEN = 0.5  # if the force's correlation across a step is lower, half that step is too long
_FEWEST_POSITIONS = 500  # for them to say more than any steps
_JUMBLED = 10.0  # times the crowd's own diffusion: steps so long join different particles


def plan_fit(
    survey: Survey,
    request: Request,
    larger_sample: Callable[[], Frames],
    whole: Frames | None,
    loaders: Loaders,
) -> Plan:
    """Decide whether to learn from the tracks' steps or from the positions alone, and plan the fit.

    Positions alone (snapshots) are used if the data have no ids, if the user's `request` says so,
    or if the steps prove too long to show the force. `survey` holds a sample of the data, and
    `larger_sample` reads more. `whole` is all the data, if they are at hand. Densities
    take a sample of their own, from the shares that the `loaders` read.
    """
    has_ids = bool((survey.sample.successor >= 0).any())
    _check_measured_columns(survey, request, has_ids)
    if survey.has_densities or request.scheme == DENSITY.name:
        return make_plan(DensityFilms(survey, request, loaders))
    if not has_ids or request.scheme == SNAPSHOTS.name:
        return _plan_for_positions(survey, request, has_ids)
    if request.basis:
        on_basis = TracksOnGivenBasis(survey, request, larger_sample, whole)
        plan = Plan(on_basis) if on_basis.is_algorithm_1 else make_plan(on_basis)
        plan = plan._replace(held_out={})  # any cross-validation was not of the user's basis
    elif "size" in survey.measured:
        plan = plan_with_sizes(survey, request, larger_sample)
    else:
        tracks = Tracks(survey, request, larger_sample)
        plan = make_plan(tracks)
        instead = _plan_if_steps_are_too_long(survey, request, tracks.pilot)
        if instead:
            return instead
    if request.sigma or request.localisation_noise is not None:
        raise InputError(
            "tracks show their own noise; sigma and localisation_noise are for the scheme snapshots"
        )
    return plan


def _check_measured_columns(survey: Survey, request: Request, has_ids: bool) -> None:
    """Raise an InputError if the data have sizes or headings, and the fit could not use them."""
    if not survey.measured:
        return
    if not has_ids:
        obstacle = "these data have no tracks"
    elif request.scheme in (SNAPSHOTS.name, DENSITY.name):
        obstacle = f"the scheme {request.scheme} uses no tracks"
    elif request.basis:
        obstacle = "a basis is fitted as in the paper, to particles that are alike"
    else:
        return
    raise InputError(
        f"a measured {survey.measured[0]} needs the default fit to tracks, but {obstacle}; "
        "fit without that column"
    )


def request_for_order(request: Request, order: int) -> Request:
    """The user's `request`, restricted to models of this `order`. Order 0 uses positions alone."""
    if order == 0:
        return replace(request, scheme=SNAPSHOTS.name)
    return replace(request, order=order)


def _plan_for_positions(survey: Survey, request: Request, has_ids: bool) -> Plan:
    """Plan a fit to snapshots. If the data have ids, a fit to their steps serves as a check."""
    if needing_tracks(request):
        lack = "the scheme snapshots uses none" if has_ids else "these data have none"
        raise InputError(f"{needing_tracks(request)} needs tracks, and {lack}")
    if not has_ids:
        return make_plan(Snapshots(survey, request, reason="no ids"))
    pilot = None
    with suppress(InputError):  # the check can be done without
        tracks = Tracks(survey, replace(request, scheme="auto", order=None))
        make_plan(tracks)
        pilot = None if steps_are_too_long(tracks.pilot) else tracks.pilot
    if pilot and request.localisation_noise is None:
        request = replace(request, localisation_noise=pilot.noise.position_error)
    return make_plan(Snapshots(survey, request, reason="given", steps=pilot))


def _plan_if_steps_are_too_long(survey: Survey, request: Request, pilot: Pilot) -> Plan | None:
    """Plan a fit to the positions alone, if the steps of the trial fit `pilot` are too long.

    Returns None if the steps are short enough, or if the positions will not do. They will do in
    equilibrium. In a crowd that evolves, they will do only if the frames are in fact close
    together, and the steps are long because the ids are jumbled. Then the steps imply a far larger
    D Δt (`spread`) than the density does.
    """
    needs_tracks = needing_tracks(request) or survey.measured
    if survey.rows < _FEWEST_POSITIONS or needs_tracks or not steps_are_too_long(pilot):
        return None
    sigma = float(pilot.noise.sigmas.mean())
    try:
        snapshots = Snapshots(survey, request, reason="long steps", sigma_of_steps=sigma)
        plan = make_plan(snapshots)
    except InputError:
        return None
    diffusion, spread_of_steps = snapshots.state.diffusion, survey.sample.mean_square_step() / 2
    ids_are_jumbled = diffusion.measured and spread_of_steps > _JUMBLED * diffusion.spread
    return plan if ids_are_jumbled or not snapshots.state.evolves else None


def steps_are_too_long(pilot: Pilot) -> bool:
    """Whether the pair force changes so much within a step that the positions alone say more.

    The rms step in the trial fit `pilot` is compared with the particles' spacing, or a quarter of
    the cutoff if that is longer. The limit is halved if a clear force has lost most of its
    correlation by a step's end. The answer is False with inertia (order 2), or without noise.
    """
    pair = pilot.part("pair")
    if pair is None or pilot.specification.scheme.order == 2 or pilot.specification.exact:
        return False
    assert isinstance(pair.term, Pair)
    steps, drift = pilot.residuals.steps, pilot.residuals.forces.drifts[0]
    before, after = (drift.take(rows, axis=0) for rows in steps.rows.T)
    correlation = dots(before, after).sum() / (np.sum(before**2) or 1)
    longest = _LONG_STEP * max(reach_of(pilot.sample, 1), pair.term.cutoff / 4)
    if pair.log_bayes_factor > LEVEL and correlation < _FORGOTTEN:
        longest /= 2
    return bool(np.sqrt(steps.response.var(axis=0).sum()) > longest)
