"""A fit: survey the data, plan, assemble each share, add, and solve."""

import functools
import warnings

import numpy as np
from threadpoolctl import ThreadpoolController

from pairlearn.inference.bases import PiecewisePolynomial
from pairlearn.inference.diagnostics import doubts_about
from pairlearn.inference.equations import NormalEquations, assemble
from pairlearn.inference.estimate import Estimate
from pairlearn.inference.planning import Plan, make_plan
from pairlearn.inference.residuals import Residuals, without_flow
from pairlearn.inference.solvers import least_squares, smoothed_spline
from pairlearn.inference.survey import Survey, frames_with_types, survey_of
from pairlearn.model.checks import InputError
from pairlearn.model.trajectories import Trajectories

_blas = functools.cache(ThreadpoolController)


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
    estimate, _ = learn(data, basis, scheme, cutoff)
    for doubt in estimate.warnings:
        warnings.warn(f"{doubt.code}: {doubt.message}", stacklevel=2)
    return estimate


def learn(
    data: Trajectories,
    basis: PiecewisePolynomial | None = None,
    scheme: str = "auto",
    cutoff: float | None = None,
) -> tuple[Estimate, Survey]:
    """`fit`, in silence, and with the survey that a report needs."""
    if not isinstance(data, Trajectories):
        raise InputError("fit takes Trajectories: use pairlearn.read, or Trajectories(array, dt)")
    # The matrices are small: threads in BLAS would only spin, and change the last bits.
    with _blas().limit(limits=1, user_api="blas"):
        survey = survey_of([lambda: data])
        plan = make_plan(survey, basis, scheme, cutoff, data.frames)
        return conclude(survey, plan, assemble_share(data, survey.types, plan)), survey


def assemble_share(data: Trajectories, types: tuple[str, ...], plan: Plan) -> NormalEquations:
    frames = frames_with_types(data, types)
    if plan.flow_edges is not None and plan.flow_coefficients is not None:
        frames = without_flow(frames, plan.flow_edges, plan.flow_coefficients)
    return assemble(frames, plan.edges, plan.degree, plan.scheme, len(types))


def conclude(survey: Survey, plan: Plan, equations: NormalEquations) -> Estimate:
    """Solve the summed equations, and judge the result by its residuals on the sample."""
    if plan.tail is None:
        solution = smoothed_spline(equations, plan.noise)
    else:
        solution = least_squares(equations, plan.noise, plan.tail)
    residuals = Residuals.of(survey.sample, solution.edges, solution.coefficients, plan.scheme)
    noises = [residuals.noise(kind) for kind in range(len(survey.types))]
    ratios = np.divide([new.variance for new in noises], [old.variance for old in plan.noise])
    covariance = solution.covariance * ratios[:, None, None, None, None]
    noise, sample = residuals.noise(), survey.sample
    fullest = int(np.argmax(sample.sizes))
    facts = {
        "trajectories": survey.trajectories,
        "tracks": survey.tracks,
        "frames": survey.frames,
        "rows": survey.rows,
        "particles": equations.mean_particles,
        "dim": sample.dim,
        "dt": survey.dt,
        "sigma_by_type": {name: residuals.sigma(k) for k, name in enumerate(survey.types)},
        "step_correlation": noise.correlation,
        "flow_removed": plan.flow_edges is not None,
        "notes": [*survey.notes, *plan.reasons],
    }
    return Estimate(
        sigma=residuals.sigma(),
        localisation_noise=float(np.sqrt(max(0, -noise.correlation) * noise.variance * survey.dt)),
        scheme=plan.scheme,
        types=survey.types,
        warnings=doubts_about(residuals, equations, smoothed=plan.tail is None),
        _solution=solution._replace(covariance=covariance),
        _pairs=equations.pairs[..., : len(solution.edges) - 1],
        _snapshot=sample.window(fullest, fullest + 1),
        _facts=facts,
    )
