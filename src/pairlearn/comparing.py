"""A comparison, from the data of several conditions to the result.

Each condition goes through the stages of a fit. Between the planning and the sums, the plans are
given one common model.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from pairlearn.calibration import Calibration
from pairlearn.comparison.pairing import ConditionFit
from pairlearn.comparison.result import Comparison
from pairlearn.concluding.conclusion import checked, described, solved
from pairlearn.concluding.replicates import replicate_columns
from pairlearn.fitting import labelled, planned, surveyed
from pairlearn.inference.equations.normal import have_same_basis
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import Loaders, Survey
from pairlearn.laws import formulas as laws
from pairlearn.model.checks import InputError
from pairlearn.model.conditions import by_condition, with_origin
from pairlearn.model.densities import Densities
from pairlearn.model.terms.wording import listed
from pairlearn.model.trajectories import Trajectories
from pairlearn.planning.choice import request_for_order
from pairlearn.planning.common import with_common_model
from pairlearn.planning.plan import Plan
from pairlearn.report.contents import Contents
from pairlearn.runtime.threads import one_blas_thread

Data = Trajectories | Mapping[Any, Trajectories | Sequence[Trajectories]]
NO_DENSITIES = "compare does not take films of densities; fit each condition by itself"
_OF_MODEL = ("scheme", "cutoff", "order", "terms", "sigma", "localisation_noise", "seen")
_OF_UNITS = ("scale", "length_unit", "time_unit", "temperature")
_MODELS = ("the positions alone", "overdamped motion", "motion with inertia")  # by their order


class Settings(NamedTuple):
    """The options of a fit, checked."""

    request: Request
    calibration: Calibration
    formulas: tuple[str, ...]

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        """Raise an InputError if any of the `options` is unknown, or makes no sense."""
        for name in options.keys() - {*_OF_MODEL, *_OF_UNITS, "law"}:
            known = ", ".join([*_OF_MODEL, "law", *_OF_UNITS])
            raise InputError(f"compare has no option {name!r}; it takes {known}")
        request = Request.of(**{name: options[name] for name in _OF_MODEL if name in options})
        units = Calibration.of(**{name: options[name] for name in _OF_UNITS if name in options})
        return cls(request, units, laws.checked(options.get("law")))


class CommonPlan(NamedTuple):
    plans: dict[str, Plan]  # by the condition's name, with the reference first
    notes: tuple[str, ...]


def compare(data: Data, reference: object = None, **options: Any) -> Comparison:
    """Ask whether some conditions differ in their forces, given that their replicates do.

    All the conditions are fitted with the same terms, range and basis. Each keeps its own noise and
    its own external field. It issues a UserWarning for each reason not to believe one of the fits.

    Parameters
    ----------
    data
        Trajectories that were read with a `condition` column. Or a dict from each condition's name
        to its Trajectories, or to a list of them. Each trajectory is a replicate, unless a
        `replicate` column said otherwise.
    reference
        The name of the condition that the others are compared with. By default, the first.
    options
        Any of those of `fit`, but a basis.

    Raises
    ------
    InputError
        If the data or the arguments cannot be used.

    Examples
    --------
    >>> warm, hot = (pl.lennard_jones(sigma) for sigma in (0.2, 0.3))
    >>> data = {"warm": pl.simulate(warm, 6, 0.3, 0.001), "hot": pl.simulate(hot, 6, 0.3, 0.001, 1)}
    >>> tests = pl.compare(data).table("tests").set_index("term")
    >>> print(tests.p["sigma"] < 0.001)
    True
    """
    settings = Settings.of(options)
    comparison = compare_shares(shares_of(data, settings.calibration), reference, settings)
    for name, estimate in comparison.estimates.items():
        for warning in estimate.warnings:
            warnings.warn(f"{name}: {warning.code}: {warning.message}", stacklevel=2)
    return comparison


def shares_of(data: Data | Densities, calibration: Calibration) -> dict[str, Loaders]:
    """Divide the `data` by condition, into shares in the units of the `calibration`."""
    if isinstance(data, Densities):
        raise InputError(NO_DENSITIES)
    if isinstance(data, Trajectories):
        data = by_condition(data)
        if not data:
            raise InputError(
                "the data have no conditions; name their column with --columns condition=NAME, "
                "or list the files and their conditions in a sheet for --samples"
            )
    if not isinstance(data, Mapping):
        raise InputError("compare takes Trajectories with conditions, or a dict of Trajectories")
    if len(set(map(str, data))) < len(data):
        raise InputError("two conditions have the same name")
    loaders: dict[str, Loaders] = {}
    for key, value in data.items():
        parts: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
        if any(isinstance(part, Densities) for part in parts):
            raise InputError(NO_DENSITIES)
        if not parts or not all(isinstance(part, Trajectories) for part in parts):
            raise InputError(f"{key}: give Trajectories, from pairlearn.read, or a list of them")
        with _blaming(str(key)):
            shares = [
                calibration.share(with_origin(part, str(key), name=_name_in_list(k, len(parts))))
                for k, part in enumerate(parts)
            ]
        loaders[str(key)] = list(map(_loader_of, shares))
    return loaders


def _loader_of(share: Share) -> Callable[[], Share]:
    """A function that loads a `share` which is in memory already."""
    return lambda: share


def _name_in_list(index: int, length: int) -> str | None:
    """What tells one entry of a list of data from the others: its index, if there are others."""
    return str(index) if length > 1 else None


def compare_shares(
    shares: Mapping[str, Loaders], reference: object, settings: Settings
) -> Comparison:
    """The stages of a comparison. `shares` has the functions that load each condition's data."""
    with one_blas_thread():
        common = planned_together(shares, reference, settings.request)
        sums = {
            name: reduce(add, (plan.observations.sums(load()) for load in shares[name]))
            for name, plan in common.plans.items()
        }
        return compared(common, sums, settings)


def in_order(conditions: Sequence[str], reference: object) -> list[str]:
    """The `conditions` with the `reference` first. Raises InputError if they cannot be compared."""
    if len(conditions) < 2:
        found = f"only {conditions[0]!r}" if conditions else "none"
        raise InputError(f"a comparison needs two conditions or more, and the data have {found}")
    first = conditions[0] if reference is None else str(reference)
    if first not in conditions:
        raise InputError(f"no condition is called {first!r}; choose from {', '.join(conditions)}")
    return [first, *(name for name in conditions if name != first)]


def planned_together(
    shares: Mapping[str, Loaders], reference: object, request: Request
) -> CommonPlan:
    """Survey and plan each condition, and give them one model.

    Conditions may call for models of different orders. All then get the lowest, since data that
    show a higher order can also be fitted with a lower one, and the reverse is not so.
    """
    surveys, plans = {}, {}
    for name in in_order(list(shares), reference):
        with _blaming(name):
            surveys[name] = surveyed(shares[name], request)
    _check_alike(surveys)
    for name, survey in surveys.items():
        with _blaming(name):
            plans[name] = planned(shares[name], survey, request)
    notes = _on_time_steps(plans) + _on_sizes(plans)
    lowest = min(plan.observations.order for plan in plans.values())
    for name, plan in plans.items():
        if plan.observations.order > lowest:
            notes.append(
                f"Alone, {name} would be fitted as {_MODELS[plan.observations.order]}. Another "
                f"condition does not allow that, so all were fitted as {_MODELS[lowest]}."
            )
            with _blaming(name):
                plans[name] = planned(
                    shares[name], surveys[name], request_for_order(request, lowest)
                )
    plans = with_common_model(plans)
    _check_common_basis(plans)
    return CommonPlan(plans, tuple(notes))


def compared(common: CommonPlan, sums: Mapping[str, Any], settings: Settings) -> Comparison:
    """Solve, check and describe each condition's `sums`, and set the fits beside one another."""
    fits = []
    for name, plan in common.plans.items():
        observations = plan.observations
        with _blaming(name):
            solution = solved(plan, sums[name])
            estimate = described(plan, sums[name], solution, checked(plan, sums[name], solution))
        contents = Contents(labelled(estimate, settings.calibration, settings.formulas))
        columns = replicate_columns(observations, sums[name], solution)
        count = len(observations.survey.replicates)
        fits.append(ConditionFit(name, contents, solution, columns, count, observations.exact))
    return Comparison(fits, common.notes)


def _on_time_steps(plans: Mapping[str, Plan]) -> list[str]:
    """A note if the conditions' tracks have different time steps, in case that is a mistake."""
    steps = {
        name: f"{plan.observations.survey.dt:.4g}"
        for name, plan in plans.items()
        if plan.observations.order > 0
    }
    if len(set(steps.values())) < 2:
        return []
    each = listed(f"{step} in {name}" for name, step in steps.items())
    return [f"The time step is {each}. A wrong one would pass for a difference in the forces."]


def _on_sizes(plans: Mapping[str, Plan]) -> list[str]:
    """A note if the particles have measured sizes, since each condition has its own mean size."""
    sizings = {name: plan.observations.survey.sizing for name, plan in plans.items()}
    each = listed(f"{sizing.mean:.4g} in {name}" for name, sizing in sizings.items() if sizing)
    if not each:
        return []
    return [
        f"Each condition's force is that between two particles of its own mean size: {each}. A "
        "difference in size therefore shows as a difference in the force."
    ]


def _check_alike(surveys: Mapping[str, Survey]) -> None:
    """Raise an InputError unless the conditions have the same coordinates, types and units."""
    (first_name, first), *others = surveys.items()
    for name, survey in others:
        both = f"{first_name} and {name}"
        if survey.sample.dim != first.sample.dim:
            raise InputError(f"{both} differ in their number of coordinates")
        if survey.types != first.types:
            raise InputError(
                f"{both} have different types, {listed(first.types)} against "
                f"{listed(survey.types)}; to ignore the types, give --columns type=none"
            )
        if survey.measured != first.measured:
            raise InputError(f"{both} differ in having sizes, headings or axes with no head")
        if survey.units != first.units:
            raise InputError(
                f"{both} state different units; convert one of them, or give --length-unit and "
                "--time-unit if one states none"
            )


def _check_common_basis(plans: Mapping[str, Plan]) -> None:
    """Raise an InputError unless the main term has the same basis in all the `plans`."""
    first, *others = (plan.observations.sample_solution().parts[0].term for plan in plans.values())
    if first.name == "field":
        if not all(first.stored() and have_same_basis(first, term) for term in others):
            raise InputError(
                "without a pair force, only tracks in one and the same arena can be compared; "
                "fit each condition by itself"
            )
    elif any(term.size != first.size for term in others):
        raise InputError("only some of the conditions have noise; fit each condition by itself")


@contextmanager
def _blaming(condition: str) -> Iterator[None]:
    """Put the name of the `condition` before any complaint about its data."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{condition}: {error}") from None
