"""Apply the rule of selection within a reach that grows until it holds the forces.

The selection sees only the sample. All the data show more of a force's tail, so each cutoff that it
finds is then multiplied by (rows of all the data / rows of the sample)^¼.
"""

from collections.abc import Collection
from typing import Any

from pairlearn.inference.equations.groups import only_terms
from pairlearn.inference.selection.reach import Limit, Reach, is_small, nearby, taking_in
from pairlearn.inference.selection.rule import CandidateSums, Model, Selection, select
from pairlearn.model.frames import Frames
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.observations.interface import ModelChoice, Observations

_GROWTH = 0.25  # the power of the data's size in the formula above
_RARE_GROWTH = 3.0  # the factor by which the reach of the rare terms grows
_SMOOTH = 0.25  # the most degrees of freedom that a smooth term has, for each coefficient
_FEW_ROWS = 25_000  # in the sample: a fit on the full bases then takes a second or two


def choose_model(
    observations: Observations[Any],
    reach: Reach,
    ruled_out: Collection[str] = (),
    sums: CandidateSums | None = None,
) -> tuple[ModelChoice, CandidateSums | None]:
    """Select the model's terms and their cutoffs, among the candidates that are not `ruled_out`.

    Forces are sought within the radius `reach`, which grows for as long as the best model's forces
    extend to it. Nothing is selected if the user fixed the cutoff, and no term is optional or has
    optional sets of coefficients (details), as the `rare` terms do.

    The candidates' equations are returned too. They can be given back as `sums` to choose again,
    if nothing but `ruled_out` has changed.
    """
    names = [name for name in observations.candidate_names if name not in ruled_out]
    has_choices = observations.request.optional(names) or any(TERMS[name].rare for name in names)
    if reach.limit is Limit.GIVEN and not has_choices:
        return ModelChoice(dict.fromkeys(names, reach), {}, reach), None
    while True:
        sums = sums or observations.candidate_sums(reach)
        allowed = [name for name in sums.grouped.total.slices if name not in ruled_out]
        selection = select(sums._replace(grouped=only_terms(sums.grouped, allowed)))
        wider = _wider_reach(observations.sample, reach, selection.best, sums.exact)
        if wider is None:
            break
        reach, sums = wider, None
    cutoffs = _cutoffs_of(observations, selection.best, reach)
    ranges = {name: cutoffs[name] for name in names if name in cutoffs}
    details = {name: extent.details for name, extent in selection.best.ranges.items()}
    smooth_terms = _smooth_terms(observations, selection)
    return ModelChoice(ranges, details, reach, selection, smooth_terms=smooth_terms), sums


def _smooth_terms(observations: Observations[Any], selection: Selection) -> frozenset[str]:
    """The terms whose coarse basis, in the `selection`, has several knots for each feature.

    A much finer basis would add only coefficients that the prior sets, and the time of a fit grows
    as their square. All the data show more features than the sample does: at most in proportion to
    the square root of their size. No term counts as smooth if the fit costs little anyway, because
    there is one term or few rows; if the user asked for the term; or if the data have no noise.
    """
    is_cheap = len(selection.best.ranges) == 1 or observations.sample.n_rows < _FEW_ROWS
    if observations.exact or is_cheap:
        return frozenset()
    most = _SMOOTH * observations.sampled_fraction**0.5
    smooth = {name for name, used in selection.used_fraction.items() if used < most}
    return frozenset(smooth.difference(observations.request.names or ()))


def _wider_reach(sample: Frames, reach: Reach, model: Model, exact: bool) -> Reach | None:
    """A larger radius to seek forces in, if the `model` has a force that extends to this `reach`.

    The costly (rare) terms have a shorter radius of their own, which grows first. Otherwise the
    number of neighbours doubles. In `exact` (noise-free) data even a faint tail is the largest
    error, so only memory limits that. Returns None if the reach need not or cannot grow.
    """
    rare = [name for name in model.ranges if name in TERMS and TERMS[name].rare]
    if any(model.ranges[name].cutoff >= reach.of_rare_terms for name in rare):
        return reach._replace(of_rare_terms=_RARE_GROWTH * reach.of_rare_terms)
    may_grow = reach.can_grow or (exact and reach.neighbours > 0)
    if model.cutoff < reach.distance or not may_grow:
        return None
    wider = taking_in(sample, 2 * reach.neighbours)
    if wider.neighbours == reach.neighbours:  # no more neighbours fit in memory
        return None
    return wider._replace(of_rare_terms=reach.of_rare_terms)


def _cutoffs_of(observations: Observations[Any], model: Model, reach: Reach) -> dict[str, Reach]:
    """The cutoff of each term for the fit to all the data, from the `model` chosen on the sample.

    More data show more of a force's tail, so the sample's cutoffs are lengthened, up to about the
    radius `reach` that was searched. A force that was not seen gets the range in which most forces
    would act, so that it has an error band. A cutoff that the user gave is kept.
    """
    sample, margin = observations.sample, observations.tail_margin
    growth = observations.sampled_fraction**-_GROWTH
    if_unseen = nearby(sample, reach).distance
    ends = {name: margin * growth * r.cutoff or if_unseen for name, r in model.ranges.items()}
    # A term brings in the terms that it is added to (`completes`), and they share a range. Without
    # the central part, a response to neighbours ahead would force the opposite response to
    # neighbours behind.
    for name in model.ranges.keys() & TERMS.keys():
        summed = name, *TERMS[name].completes
        ends |= dict.fromkeys(summed, max(ends.get(part, 0) for part in summed))
    if reach.limit is Limit.GIVEN:
        return dict.fromkeys(ends, reach)
    furthest = reach
    if reach.neighbours and margin > 1:
        furthest = taking_in(sample, margin**3 * reach.neighbours)
    cutoffs = {}
    for name, end in ends.items():
        cutoffs[name] = furthest if end >= furthest.distance else Reach(end, Limit.RANGE)
        # Beyond the sample's own cutoff the knots thin out, or the time would outgrow the data.
        # Among a few particles their number costs nothing.
        if not is_small(sample):
            cutoffs[name] = cutoffs[name]._replace(faint_from=end / growth)
    return cutoffs
