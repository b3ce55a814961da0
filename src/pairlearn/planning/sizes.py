"""Planning a fit to particles of measured sizes, by block coordinate descent.

The terms can be selected only under a law of the sizes, and the law can be fitted only once the
terms are known. So the two steps alternate. They start from the commonest law, in which the
distance counts as a ratio to the pair's mean size. If another form of the distance proves better,
its parameters are fitted once more, with the terms that are selected under it.
"""

from collections.abc import Callable
from functools import partial

from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.survey import Survey
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.tracks.size_errors import size_errors_in
from pairlearn.inference.tracks.size_law import better_sizing
from pairlearn.model.frames import Frames
from pairlearn.model.sizes import Sizing
from pairlearn.observations.tracks import Tracks
from pairlearn.planning.plan import Plan, make_plan

_LEAST_SPREAD = 1e-6  # relative. Sizes that differ less than this are all the same
_ROUNDS = 2  # of correcting the sizes. Each sharpens the force, which then shows them better


def plan_with_sizes(survey: Survey, request: Request, larger_sample: Callable[[], Frames]) -> Plan:
    """Plan a fit to the tracks of the `survey`, whose rows have sizes, and choose their law."""

    def planned(sizing: Sizing) -> tuple[Plan, Pilot]:
        tracks = Tracks(survey.with_sizing(sizing), request, partial(_sized, larger_sample, sizing))
        return make_plan(tracks), tracks.pilot

    sizes = survey.sample.columns["size"]
    first = Sizing(float(sizes.mean()), stretch=1.0)
    if sizes.std() < _LEAST_SPREAD * first.mean:
        return planned(Sizing(first.mean))[0]
    sizing = first
    plan, pilot = planned(sizing)
    # The law's parameters are refined once more if its form has changed.
    for other_forms in (True, False):
        better = better_sizing(pilot, sizing, other_forms)
        if better != sizing:
            plan, pilot = planned(better)
        sizing = better
        if sizing.form == first.form:
            break
    for _ in range(_ROUNDS):
        errors = size_errors_in(pilot, sizing)
        if errors is None:
            break
        sizing = sizing._replace(errors=errors)
        plan, pilot = planned(sizing)
    return plan


def _sized(larger_sample: Callable[[], Frames], sizing: Sizing) -> Frames:
    """The larger sample, under the law `sizing`."""
    return sizing.applied_to(larger_sample())
