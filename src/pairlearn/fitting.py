"""A fit: survey the data, plan, assemble each part, add, and solve."""

import warnings
from collections.abc import Callable, Sequence

from pairlearn.concluding import conclude
from pairlearn.estimate import Estimate
from pairlearn.inference.bases import PiecewisePolynomial
from pairlearn.inference.contributions import Contribution
from pairlearn.inference.planning import Plan, make_plan
from pairlearn.inference.request import Request
from pairlearn.inference.survey import SAMPLE_ROWS, Share, Survey, survey_of
from pairlearn.model.checks import InputError
from pairlearn.model.terms.term import Term
from pairlearn.model.trajectories import Trajectories
from pairlearn.runtime.threads import one_blas_thread


def fit(
    data: Trajectories,
    basis: PiecewisePolynomial | None = None,
    scheme: str = "auto",
    cutoff: float | None = None,
    *,
    order: int | None = None,
    terms: Sequence[str] | None = None,
) -> Estimate:
    """Learn how the particles move, and issue a UserWarning for each reason not to believe it.

    By default the kernel is a spline, and its smoothness, its `cutoff` and the `scheme` ("euler",
    "trapezoid" or "lagged") come from the data. A `basis` with `scheme="euler"` gives the paper's
    Algorithm 1.
    """
    estimate = learn(data, basis, scheme, cutoff, order=order, terms=terms)
    for warning in estimate.warnings:
        warnings.warn(f"{warning.code}: {warning.message}", stacklevel=2)
    return estimate


def learn(
    data: Trajectories,
    basis: PiecewisePolynomial | None = None,
    scheme: str = "auto",
    cutoff: float | None = None,
    *,
    order: int | None = None,
    terms: Sequence[str | Term] | None = None,
) -> Estimate:
    """`fit`, in silence."""
    if not isinstance(data, Trajectories):
        raise InputError("fit takes Trajectories: use pairlearn.read, or Trajectories(array, dt)")
    request, share = Request.of(basis, scheme, cutoff, order, terms), Share.of(data)
    # The matrices are small: threads in BLAS would only spin, and change the last bits.
    with one_blas_thread():
        survey, plan = planned([lambda: share], request)
        if survey.is_whole and plan.pilot and plan.tail is None:
            whole = Contribution.named(share, plan.pilot.equations, plan.pilot.faults)
        else:
            whole = Contribution.of(share, survey.types, plan.design)
        return conclude(survey, request, plan, whole)


def planned(shares: Sequence[Callable[[], Share]], request: Request) -> tuple[Survey, Plan]:
    survey = survey_of(shares)
    whole = shares[0]().frames if request.basis and len(shares) == 1 else None
    return survey, make_plan(
        survey, request, whole, lambda: survey_of(shares, 8 * SAMPLE_ROWS).sample
    )
