"""A fit: survey the data, plan, assemble each share, add, and solve."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pairlearn.estimate import Estimate
from pairlearn.inference.assembly import assemble
from pairlearn.inference.bases import PiecewisePolynomial
from pairlearn.inference.diagnostics import warnings_about
from pairlearn.inference.equations import NormalEquations
from pairlearn.inference.planning import Plan, make_plan
from pairlearn.inference.residuals import Residuals, dynamics_of, without_flow
from pairlearn.inference.solvers import least_squares, smoothed
from pairlearn.inference.survey import Share, Survey, survey_of
from pairlearn.model.checks import InputError
from pairlearn.model.frames import Frames
from pairlearn.model.terms.term import Term
from pairlearn.model.trajectories import Trajectories
from pairlearn.runtime.threads import one_blas_thread


def fit(
    data: Trajectories,
    basis: PiecewisePolynomial | None = None,
    scheme: str = "auto",
    cutoff: float | None = None,
) -> Estimate:
    """Learn the kernel, and issue a UserWarning for each reason not to believe it.

    By default the kernel is a spline, and its smoothness, its `cutoff` and the `scheme` ("euler",
    "trapezoid" or "lagged") come from the data. A `basis` with `scheme="euler"` gives the paper's
    Algorithm 1.
    """
    estimate = learn(data, basis, scheme, cutoff)
    for warning in estimate.warnings:
        warnings.warn(f"{warning.code}: {warning.message}", stacklevel=2)
    return estimate


def learn(
    data: Trajectories,
    basis: PiecewisePolynomial | None = None,
    scheme: str = "auto",
    cutoff: float | None = None,
    others: Sequence[Term] = (),
) -> Estimate:
    """`fit`, in silence."""
    if not isinstance(data, Trajectories):
        raise InputError("fit takes Trajectories: use pairlearn.read, or Trajectories(array, dt)")
    # The matrices are small: threads in BLAS would only spin, and change the last bits.
    with one_blas_thread():
        share = Share.of(data)
        survey, frames = survey_of([lambda: share]), share.frames
        plan = make_plan(survey, basis, scheme, cutoff, frames, others)
        return conclude(survey, plan, assemble_share(frames, survey.types, plan))


def assemble_share(frames: Frames, types: tuple[str, ...], plan: Plan) -> NormalEquations:
    if plan.flow is not None:
        frames = without_flow(frames, plan.flow)
    return assemble(frames, plan.terms, plan.scheme, len(types))


def conclude(survey: Survey, plan: Plan, equations: NormalEquations) -> Estimate:
    """Solve the summed equations, and judge the result by its residuals on the sample."""
    if plan.tail is None:
        parts = smoothed(equations, plan.variances)
    else:
        parts = (least_squares(equations, plan.variances, plan.tail, plan.head),)
    residuals = Residuals.of(survey.sample, dynamics_of(parts), plan.scheme)
    noises = [residuals.noise(kind) for kind in range(len(survey.types))]
    ratios = np.divide([noise.variance for noise in noises], plan.variances)[:, None, None]
    noise, sample = residuals.noise(), survey.sample
    fullest = int(np.argmax(sample.sizes))
    return Estimate(
        sigma=residuals.sigma(),
        sigma_by_type={name: residuals.sigma(k) for k, name in enumerate(survey.types)},
        localisation_noise=float(np.sqrt(max(0, -noise.correlation) * noise.variance * survey.dt)),
        step_correlation=noise.correlation,
        scheme=plan.scheme.name,
        types=survey.types,
        warnings=warnings_about(residuals, equations, smoothed=plan.tail is None),
        notes=(*survey.notes, *plan.reasons),
        dim=sample.dim,
        dt=survey.dt,
        particles=equations.mean_particles,
        trajectories=survey.trajectories,
        tracks=survey.tracks,
        frames=survey.frames,
        rows=survey.rows,
        flow_removed=plan.flow is not None,
        parts={p.term.name: replace(p, covariance=p.covariance * ratios) for p in parts},
        start=sample.window(fullest, fullest + 1),
        sample=sample,
    )
