"""The last stage of a fit: solve the summed equations, check the result, and describe it."""

from dataclasses import replace

import numpy as np

from pairlearn.checks import assumptions, refits, replay, sampling
from pairlearn.estimate import Estimate
from pairlearn.inference.contributions import Contribution
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.model import noise_of
from pairlearn.inference.noise.residuals import Residuals, dynamics_of
from pairlearn.inference.result import Check
from pairlearn.inference.selection import evidence
from pairlearn.inference.selection.pilots import Pilot
from pairlearn.inference.selection.plan import Plan
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.survey import Survey
from pairlearn.inference.solving.solvers import Fitted, least_squares, smoothed, supported_intervals
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.noise import ByPosition
from pairlearn.model.terms.radial import Radial
from pairlearn.model.units import SPEED, TIME

_EXCERPT_ROWS = 30_000
_FEWEST_STEPS = 500
_SURE = 12.0  # the gain in log-likelihood of a field that more than the centre shows
_NEAR = 0.25  # a pilot whose guess at the noise was further off is smoothed again
_MOST_BAD = 0.02  # of the steps


def conclude(survey: Survey, request: Request, plan: Plan, data: Contribution) -> Estimate:
    equations = data.equations
    pilot, parts = _solved(survey, plan, equations)
    noise, screen, order = pilot.noise, plan.design.screen, plan.design.scheme.order
    checks = _checks(plan, pilot, parts, data)
    if request.names is None and order == 1 and list(parts) == ["pair"]:
        trap = evidence.trap_behind(pilot)
        if trap.clear:
            checks.append(assumptions.no_hidden_trap(trap))
        if trap.clear and checks[-1].verdict == "failed":
            parts["pair"] = _allowing_for(trap, parts["pair"], equations.mean_particles)
    elif (
        plan.trap
        and not plan.trap.seen
        and "field" in parts
        and parts["field"].log_bayes_factor < _SURE
    ):
        checks.append(assumptions.trap_in_doubt())
    start, velocities = _start(pilot.residuals.steps)
    last = max(int(survey.sample.start.searchsorted(_EXCERPT_ROWS)), 2)
    estimate = Estimate(
        sigma=noise.sigma,
        sigma_by_type=dict(
            zip(survey.types, map(float, noise.sigmas * _ever_moves(pilot)), strict=True)
        ),
        localisation_noise=noise.position_error,
        step_correlation=noise.correlation,
        scheme=plan.design.scheme.name,
        types=survey.types,
        checks=tuple(checks),
        notes=(*survey.notes, *plan.notes, *data.notes, *_findings(pilot)),
        dim=survey.sample.dim,
        dt=survey.dt,
        particles=equations.mean_particles,
        trajectories=survey.trajectories,
        tracks=survey.tracks,
        frames=survey.frames,
        rows=survey.rows,
        flow_removed=screen.flow is not None,
        parts=parts,
        start=start,
        order=order,
        swimming=noise.swimming,
        bad_steps=data.bad_steps,
        stuck_tracks=data.stuck_tracks,
        held_out=refits.held_out_gains(pilot) if plan.tail is None else {},
        length_unit=survey.units[0],
        time_unit=survey.units[1],
        profile=screen.profile,
        start_velocities=velocities,
        excerpt=survey.sample.window(0, min(last, survey.sample.n_frames)),
    )
    if plan.tail is not None:
        return estimate
    check, comparisons = replay.simulated(pilot, estimate.dynamics, estimate.cutoff, survey.dt)
    return replace(estimate, checks=(*checks, check), comparisons=comparisons)


def _solved(
    survey: Survey, plan: Plan, equations: NormalEquations
) -> tuple[Pilot, dict[str, Fitted]]:
    """The terms, and a fit to the sample whose residuals stand for theirs."""
    pilot = plan.pilot
    assumed = np.ones(equations.types) if pilot is None else pilot.variances
    if plan.design.term("pair"):
        supported_intervals(equations, 0)  # which says so if there are no pairs
    if plan.tail is not None:
        parts: tuple[Fitted, ...] = (least_squares(equations, assumed, plan.tail, plan.head),)
    elif pilot and survey.is_whole and np.allclose(pilot.assumed, assumed, rtol=_NEAR, atol=0):
        parts, assumed = pilot.parts, pilot.assumed
    else:
        parts = smoothed(equations, assumed)
    if pilot is None:
        residuals = Residuals.of(Steps.of(survey.sample, plan.design.scheme), dynamics_of(parts))
        noise = noise_of(residuals, equations.types)
        pilot = Pilot(
            survey.sample, plan.design, Faults(), (equations,), assumed, parts, residuals, noise
        )
    widening = pilot.inflation if plan.tail is None and plan.design.scheme.order == 1 else 1
    ratios = pilot.variances * widening / assumed
    return pilot, {
        part.term.name: _with_interpolation_error(part.with_noise_times(ratios)) for part in parts
    }


def _with_interpolation_error(part: Fitted) -> Fitted:
    """Straight lines between knots miss a curve by about h² φ″ / 12, however exact the data."""
    term = part.term
    if not isinstance(term, Radial) or term.degree is not None:
        return part
    values, widths = part.coefficients.reshape(-1, len(term.edges)), np.diff(term.edges)
    kinks = np.diff(np.diff(values) / widths) * np.sqrt(widths[1:] * widths[:-1])
    errors = np.pad(kinks / 12, ((0, 0), (1, 1)), mode="edge").reshape(-1, term.size, 1)
    return replace(part, covariance=part.covariance + errors**2 * np.eye(term.size))


def _checks(plan: Plan, pilot: Pilot, parts: dict[str, Fitted], data: Contribution) -> list[Check]:
    """Those that name a cause come before those that only show a symptom."""
    checks, pair = [sampling.step_correlation(pilot)], parts.get("pair")
    if pair is not None and isinstance(pair.term, Radial):
        cutoff = pair.term.cutoff
        checks += [
            sampling.frame_spacing(pilot, cutoff, smoothed=plan.tail is None),
            sampling.conditioning(data.equations, plan.design.screen.unit is not None),
            sampling.loss_at_contact(pilot),
        ]
        checks += [sampling.range_of_force(pair, plan.cutoff)] if plan.cutoff else []
    elif (steps := len(pilot.residuals.steps)) < _FEWEST_STEPS:
        checks.append(Check.of("ill-conditioned", True, f"Only {steps} steps were seen, too few."))
    if plan.pilot is None:
        return checks
    if data.bad_steps > _MOST_BAD * data.equations.rows:
        finding = (
            f"{data.bad_steps / data.equations.rows:.1%} of the steps were far too long, and were "
            "left out. That is more than a tracker should get wrong. If the particles really jump, "
            "the fit describes only their motion between jumps."
        ) + " Positions that wrap around need the box: give --box." * (not pilot.sample.box.any())
        checks.append(Check.of("many-bad-steps", True, finding))
    if not pilot.residuals.deterministic:
        if pair is not None:
            checks += [assumptions.independent_noise(pilot), assumptions.central_force(pilot)]
        checks += [assumptions.alike_particles(pilot), assumptions.no_field_left(pilot)]
    checks += [refits.halves(pilot), refits.half_rate(pilot)]
    return [*checks, refits.longer_lag(pilot)] if plan.design.scheme.order == 2 else checks


def _allowing_for(trap: evidence.Trap, pair: Fitted, particles: float) -> Fitted:
    """A trap of stiffness k passes for a constant φ = k, so the band must hold φ less that."""
    unknown = min(np.hypot(trap.stiffness, trap.error), 0.6 * trap.mimicked) / particles
    return replace(pair, covariance=pair.covariance + unknown**2)


def _ever_moves(pilot: Pilot) -> np.ndarray:
    """For each type."""
    kinds, stuck = np.arange(pilot.equations.types), pilot.faults.stuck
    if stuck is None:
        return kinds >= 0
    return np.isin(kinds, pilot.residuals.steps.kind) | ~np.isin(kinds, pilot.sample.kind[stuck])


def _start(steps: Steps) -> tuple[Frames, Floats | None]:
    """The fullest frame, and at order 2 its velocities."""
    frames = steps.frames
    if steps.central is None:
        fullest = int(np.argmax(frames.sizes))
        return frames.window(fullest, fullest + 1), None
    known = np.bincount(frames.frame_of_row(), ~np.isnan(steps.central[:, 0]))
    fullest = int(np.argmax(known))
    velocities = steps.central[frames.start[fullest] : frames.start[fullest + 1]]
    return frames.window(fullest, fullest + 1), np.nan_to_num(velocities)


def _findings(pilot: Pilot) -> list[str]:
    notes, noise, profile = [], pilot.noise, pilot.design.screen.profile
    if pilot.design.scheme.order == 2:
        notes.append("Order 2: the terms are accelerations.")
    if pilot.part("field") is not None:
        unseen = " It holds the mean pull of neighbours outside the picture." * bool(
            pilot.design.screen.edge
        )
        notes.append(f"There is an external field, which was fitted with the rest.{unseen}")
    if noise.swimming:
        notes.append(
            f"The particles swim, at a speed of {noise.swimming.speed:.3g}{SPEED}, and keep their "
            f"heading for a time of {noise.swimming.time:.3g}{TIME}. "
            "That was kept out of the force."
        )
    if profile:
        what = "position" if isinstance(profile, ByPosition) else "distance of the pair"
        notes.append(f"The noise varies with the {what}. The fit and the potential allow for that.")
    if len(pilot.halves) > 1 and pilot.inflation > 1.2:
        notes.append(
            "The residuals scatter more than independent noise would, so the bands were widened "
            f"{np.sqrt(pilot.inflation):.2g} times."
        )
    return notes
