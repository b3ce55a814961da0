"""A fit, from the data to the estimate. docs/architecture.md draws the steps of `learn`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pairlearn.calibration import Calibration
from pairlearn.concluding.conclusion import checked, described, solved
from pairlearn.estimate import Estimate
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import SAMPLE_ROWS, Loaders, Survey, survey_of
from pairlearn.inference.solving.bases import PiecewisePolynomial
from pairlearn.laws import formulas as laws
from pairlearn.model.checks import InputError
from pairlearn.model.densities import Densities
from pairlearn.model.frames import Frames
from pairlearn.model.terms.term import Term
from pairlearn.model.trajectories import Trajectories
from pairlearn.planning.choice import plan_fit
from pairlearn.planning.kinds import with_hidden_types
from pairlearn.planning.plan import Plan
from pairlearn.report.potentials import no_potential
from pairlearn.runtime.threads import one_blas_thread


def fit(
    data: Trajectories | Densities,
    basis: PiecewisePolynomial | None = None,
    scheme: str = "auto",
    cutoff: float | None = None,
    *,
    order: int | None = None,
    terms: Sequence[str] | None = None,
    law: str | Sequence[str] | None = None,
    scale: float | Sequence[float] | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    temperature: float | None = None,
    sigma: float | None = None,
    localisation_noise: float | None = None,
    seen: float | None = None,
    types: int | str | None = None,
) -> Estimate:
    """Learn how the particles move, and issue a UserWarning for each reason not to believe it.

    Whatever is left out is chosen from the data.

    Parameters
    ----------
    data
        From `read`, `simulate`, `Trajectories` or `Densities`.
    basis
        By default the force is a smoothed spline. A basis with `scheme="euler"` gives the paper's
        Algorithm 1.
    scheme
        How a step is compared with the force, at order 1: "euler", "trapezoid" or "lagged".
        "snapshots" uses the positions alone, as a fit to data without ids does.
        "density" counts the particles in cells, and fits those films as it does `Densities`.
    cutoff
        The distance beyond which particles do not interact, in the lengths after `scale`.
    order
        1 for overdamped particles, 2 for those with inertia.
    terms
        Some of "pair", "field", "bearing", "thrust", "alignment" and "propulsion".
        A thrust needs measured headings, and the last two need order 2.
    law
        A formula for the drift, or several, to fit beside the catalogue: "a*exp(-r/length)".
    scale
        The size of one of the data's lengths, such as a pixel, in `length_unit`; or that
        along each axis.
    length_unit, time_unit
        Their names, such as "µm" and "s". By default, those that the file stated.
    temperature
        In kelvin. The tables then give forces in pN too.
    sigma, localisation_noise
        For snapshots, in the lengths after `scale`: the noise, without which they give a potential
        but no speed; and the standard deviation of a position's error, to correct for. Densities
        take `sigma` too, and otherwise estimate it.
    seen
        The fraction of the particles that the data show, if the rest are missed at random. By
        default it is 1, less what the gaps in the tracks hide.
    types
        "auto" to find hidden types of particle among the tracks, or the number of them to find.

    Raises
    ------
    InputError
        If the data or the arguments cannot be used.

    Examples
    --------
    >>> data = pl.simulate(pl.lennard_jones(sigma=0.25), 16, duration=0.5, dt=0.001)
    >>> estimate = pl.fit(data, scale=0.5, length_unit="µm", time_unit="s", temperature=295)
    >>> "force_pN" in estimate.table("pair")
    True
    """
    estimate = learn(
        data,
        basis,
        scheme,
        cutoff,
        order=order,
        terms=terms,
        law=law,
        scale=scale,
        length_unit=length_unit,
        time_unit=time_unit,
        temperature=temperature,
        sigma=sigma,
        localisation_noise=localisation_noise,
        seen=seen,
        types=types,
    )
    for warning in estimate.warnings:
        warnings.warn(f"{warning.code}: {warning.message}", stacklevel=2)
    return estimate


def learn(
    data: Trajectories | Densities,
    basis: PiecewisePolynomial | None = None,
    scheme: str = "auto",
    cutoff: float | None = None,
    *,
    order: int | None = None,
    terms: Sequence[str | Term] | None = None,
    law: str | Sequence[str] | None = None,
    scale: float | Sequence[float] | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    temperature: float | None = None,
    sigma: float | None = None,
    localisation_noise: float | None = None,
    seen: float | None = None,
    types: int | str | None = None,
) -> Estimate:
    """The same as `fit`, but it issues no Python warnings."""
    if not isinstance(data, Trajectories | Densities):
        raise InputError("fit takes Trajectories: use pairlearn.read, or Trajectories(array, dt)")
    request = Request.of(
        basis, scheme, cutoff, order, terms, sigma, localisation_noise, seen, types
    )
    formulas = laws.checked(law)
    calibration = Calibration.of(scale, length_unit, time_unit, temperature)
    share = calibration.share(data)
    # The matrices are small: threads in BLAS would only spin, and change the last bits.
    with one_blas_thread():
        survey = surveyed([lambda: share], request)
        plan = planned([lambda: share], survey, request)
        if request.types:
            share = with_hidden_types(share, plan)
            plan = replanned(plan, share)
        sums = plan.observations.sums(share)
        solution = solved(plan, sums)
        outcome = checked(plan, sums, solution)
        return labelled(described(plan, sums, solution, outcome), calibration, formulas)


def surveyed(loaders: Loaders, request: Request, sample_rows: int = SAMPLE_ROWS) -> Survey:
    """Count the data, and take their sample. Each of the `loaders` reads one share of the data.

    Particles far from the crowd are kept if the user gave a basis, or a cutoff that reaches them.
    """
    return survey_of(loaders, sample_rows, np.inf if request.basis else request.cutoff or 0)


def planned(loaders: Loaders, survey: Survey, request: Request) -> Plan:
    """Decide on the sample what kind of data these are, and which model to fit."""

    def larger_sample() -> Frames:
        return surveyed(loaders, request, 8 * SAMPLE_ROWS).sample

    whole = loaders[0]().frames if request.basis and len(loaders) == 1 else None
    return plan_fit(survey, request, larger_sample, whole, loaders)


def replanned(plan: Plan, share: Share) -> Plan:
    """Plan again, for the hidden types that were found in the `share`, if there are several."""
    observations = plan.observations
    if len(share.type_names) == 1:
        observations.survey = observations.survey._replace(notes=share.notes)
        return plan
    request = replace(observations.request, order=observations.order)
    return planned([lambda: share], surveyed([lambda: share], request), request)


def labelled(estimate: Estimate, calibration: Calibration, formulas: tuple[str, ...]) -> Estimate:
    """Put the user's units into the estimate's messages, and attach the user's own laws."""
    estimate = calibration.labelled(estimate)
    reason = no_potential(estimate)
    notes = (*estimate.notes, reason) if reason else estimate.notes
    return replace(estimate, notes=notes, formulas=formulas)
