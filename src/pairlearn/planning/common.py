"""One model for several conditions: the same terms, the same ranges and the same basis.

Each condition is planned by itself first, so it has its own model of the noise, its own scheme and
its own external field. The common model then has every interaction that any condition shows, out
to the longest range that any shows. Its knots are placed by the samples of all the conditions.
"""

from collections.abc import Mapping, Sequence

from pairlearn.inference.selection.reach import Limit, Reach, half_box
from pairlearn.inference.solving.held_out import held_out_gains
from pairlearn.model.checks import InputError
from pairlearn.model.frames import Frames, concatenate
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.observations.interface import ModelChoice
from pairlearn.planning.plan import Plan


def with_common_model(plans: Mapping[str, Plan]) -> dict[str, Plan]:
    """Refit the sample of each condition's plan with the common model, and return the new plans."""
    choices = [plan.choice for plan in plans.values() if plan.choice]
    knot_sample = concatenate([plan.observations.sample for plan in plans.values()])
    ranges, details = {}, {}
    for name in TERMS:
        having = [choice for choice in choices if name in choice.ranges]
        if having:
            ranges[name] = _common_range(name, having, knot_sample)
            labels = {label for choice in having for label in choice.details.get(name, ())}
            details[name] = tuple(sorted(labels))

    common = {}
    for condition, (observations, choice, _) in plans.items():
        assert choice is not None
        if "pair" in ranges and observations.sample.sizes.max() < 2:
            raise InputError(f"{condition}: a pair force needs two particles in one frame")
        own = {name: r for name, r in ranges.items() if name != "field" or name in choice.ranges}
        choice = choice._replace(
            ranges=own,
            details=details,
            knot_sample=knot_sample,
            smooth_terms=choice.smooth_terms & {"field"},  # the other terms have a common basis
        )
        while observations.fit_sample(choice) is not None:
            pass  # the noise has been revised, but the choice of terms is no longer open
        common[condition] = Plan(
            observations, choice, held_out_gains(observations.sample_solution())
        )
    return common


def _common_range(name: str, choices: Sequence[ModelChoice], knot_sample: Frames) -> Reach:
    """The longest range that the `choices` give the term `name`, within half of the smallest box.

    A choice that did not see the force gave it only a default range, which counts only if no choice
    saw it. `knot_sample` holds frames of all the conditions, with their boxes.
    """
    seen = [choice for choice in choices if _sees(choice, name)]
    longest = max((choice.ranges[name] for choice in seen or choices), key=lambda r: r.distance)
    if longest.distance > half_box(knot_sample):
        return Reach(half_box(knot_sample), Limit.BOX)
    return longest


def _sees(choice: ModelChoice, name: str) -> bool:
    """Whether the selection behind a `choice` found the term `name` to act over some distance."""
    extent = choice.selection.best.ranges.get(name) if choice.selection else None
    return extent is not None and extent.cutoff > 0
