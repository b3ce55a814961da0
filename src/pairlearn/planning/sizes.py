"""Planning a fit to particles of measured sizes, by block coordinate descent.

The terms can be selected only under a law of the sizes, and the law can be fitted only once the
terms are known. So the two steps alternate until the law stays as it is. They start from the
commonest law, in which the distance counts as a ratio to the pair's mean size.
"""

from collections.abc import Callable
from functools import partial

from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.survey import Survey
from pairlearn.inference.tracks.size_law import better_sizing
from pairlearn.model.frames import Frames
from pairlearn.model.sizes import Sizing
from pairlearn.observations.tracks import Tracks
from pairlearn.planning.plan import Plan, make_plan

_MOST_REVISIONS = 2  # of the law. The second seldom changes more than a parameter's last digit
_LEAST_SPREAD = 1e-6  # relative. Sizes that differ less than this are all the same


def plan_with_sizes(survey: Survey, request: Request, larger_sample: Callable[[], Frames]) -> Plan:
    """Plan a fit to the tracks of the `survey`, whose rows have sizes, and choose their law."""
    sizes = survey.sample.columns["size"]
    vary = sizes.std() > _LEAST_SPREAD * sizes.mean()
    sizing = Sizing(float(sizes.mean()), "ratio" if vary else "none")
    revisions_left = _MOST_REVISIONS if vary else 0
    while True:
        tracks = Tracks(survey.with_sizing(sizing), request, partial(_sized, larger_sample, sizing))
        plan = make_plan(tracks)
        revised = better_sizing(tracks.pilot, sizing) if revisions_left else sizing
        if revised == sizing:
            return plan
        sizing = revised
        revisions_left -= 1


def _sized(larger_sample: Callable[[], Frames], sizing: Sizing) -> Frames:
    """The larger sample, under the law `sizing`."""
    return sizing.applied_to(larger_sample())
