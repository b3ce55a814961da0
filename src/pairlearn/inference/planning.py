"""The choices that precede assembly: cutoff, knots, scheme and flow, from pilot fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairlearn.inference.assembly import assemble
from pairlearn.inference.bases import PiecewisePolynomial, partition_edges, spline_knots, tail_pairs
from pairlearn.inference.residuals import PERSISTENT, Noise, Residuals, dynamics_of, without_flow
from pairlearn.inference.schemes import EULER, LAGGED, SCHEMES, TRAPEZOID, Scheme
from pairlearn.inference.solvers import Fitted, smoothed
from pairlearn.inference.survey import Survey
from pairlearn.model.checks import Floats, InputError, positive
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import distances_within, largest_distance, reach_of
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term

_SPLINE_INTERVALS = 128
_FIRST_NEIGHBOURS, _MOST_NEIGHBOURS = 20, 320  # the first is for each dimension
_NOISY = -0.01  # the correlation of successive steps below which the lagged scheme is worth it


class Plan(NamedTuple):
    """All that the shares of a fit must agree on."""

    terms: tuple[Term, ...]
    scheme: Scheme
    tail: float | None  # the pairs that least squares leaves out; None for the smoothed fit
    variances: list[float]  # of each type's noise
    reasons: tuple[str, ...] = ()
    flow: Dynamics | None = None  # the pilot fit, where there is a flow to take from
    head: float = 0  # as `tail`, for the first intervals


class _Pilot(NamedTuple):
    parts: tuple[Fitted, ...]
    residuals: Residuals
    noise: list[Noise]


def make_plan(
    survey: Survey,
    basis: PiecewisePolynomial | None,
    scheme: str,
    cutoff: float | None,
    whole: Frames | None = None,
    others: Sequence[Term] = (),
) -> Plan:
    """`whole` is all the data, if at hand: a basis's span ends at their largest distance."""
    if not isinstance(scheme, str) or scheme not in (*SCHEMES, "auto"):
        raise InputError(f"scheme must be auto, {', '.join(SCHEMES)}; got {scheme!r}")
    if basis is not None and not isinstance(basis, PiecewisePolynomial):
        hint = f"; for a scheme, write scheme={basis!r}" if isinstance(basis, str) else ""
        raise InputError(f"basis must be a PiecewisePolynomial or None; got {basis!r}{hint}")
    if cutoff is not None:
        cutoff = _inside_box(survey.sample, positive("cutoff", cutoff))
    if basis is None:
        return _spline_plan(survey, scheme, cutoff, others)
    edges = _basis_edges(survey, basis, cutoff, whole or survey.sample)
    tail, head = (tail_pairs(n, survey.rows / survey.tracks - 1) for n in (basis.tail, basis.head))
    terms = (Pair(edges, len(survey.types), basis.degree),)
    if scheme == "euler":
        return Plan(terms, EULER, tail, [1.0] * len(survey.types), head=head)
    return _spline_plan(survey, scheme, edges[-1], ())._replace(terms=terms, tail=tail, head=head)


def _basis_edges(
    survey: Survey, basis: PiecewisePolynomial, cutoff: float | None, frames: Frames
) -> Floats:
    if basis.span is not None and cutoff is not None:
        raise InputError("give either the basis's span or a cutoff, not both")
    if basis.span is not None:
        span = basis.span[0], _inside_box(frames, basis.span[1])
    else:
        span = 0.0, cutoff or _widest(frames)
    sample = distances_within(survey.sample, span[1])[0] if basis.partition == "adaptive" else None
    return partition_edges(basis, survey.trajectories, span, sample)


def _half_box(frames: Frames) -> float:
    return float(frames.box[frames.box > 0].min(initial=np.inf) / 2)


def _inside_box(frames: Frames, cutoff: float) -> float:
    if cutoff > _half_box(frames):
        raise InputError(f"r = {cutoff:g} is past half the box: use at most {_half_box(frames):g}")
    return cutoff


def _widest(frames: Frames) -> float:
    """The largest distance at which a pair is seen once only."""
    if np.isfinite(half := _half_box(frames)):
        return half
    if (largest := largest_distance(frames)) == 0:
        raise InputError("all particles are at one place: there are no distances to learn from")
    return largest * (1 + 1e-12)


def _spline_plan(survey: Survey, name: str, cutoff: float | None, others: Sequence[Term]) -> Plan:
    frames, types = survey.sample, len(survey.types)
    if cutoff is None:
        pilot, reason = _choose_cutoff(frames, types, others)
    else:
        pilot, reason = (
            _first_pilot(frames, types, cutoff, others),
            f"Cutoff {cutoff:.4g}, as given.",
        )
    reasons, flow, terms = [reason], None, tuple(part.term for part in pilot.parts)
    if pilot.residuals.has_flow:
        flow = dynamics_of(pilot.parts)
        reasons.append("The particles share a flow, which was removed frame by frame.")
    steady = frames if flow is None else without_flow(frames, flow)
    if name == "auto":
        scheme, pilot, reason = _choose_scheme(steady, frames, terms, pilot)
        reasons.append(f"Scheme {scheme.name}: {reason}.")
    elif (scheme := SCHEMES[name]) != EULER:
        pilot = _pilot(steady, frames, terms, scheme, pilot.noise)
    variances = [noise.variance for noise in pilot.noise]
    return Plan(
        terms, _with_noise(scheme, pilot.residuals.noise()), None, variances, tuple(reasons), flow
    )


def _with_noise(scheme: Scheme, noise: Noise) -> Scheme:
    if scheme == EULER or not noise.correlation:
        return scheme
    return replace(scheme, correlations=(float(np.clip(noise.correlation, -0.45, 0.45)),))


def _pilot(
    steady: Frames, frames: Frames, terms: Sequence[Term], scheme: Scheme, noise: list[Noise]
) -> _Pilot:
    """A fit to the sample without its flow, and the residuals of the sample as it is."""
    equations = assemble(steady, terms, _with_noise(scheme, noise[0]), len(noise))
    for _ in range(4):
        parts = smoothed(equations, [one.variance for one in noise])
        residuals = Residuals.of(frames, dynamics_of(parts), scheme)
        assumed, noise = noise, [residuals.noise(kind) for kind in range(len(noise))]
        # With far less noise than was assumed, the spline was smoothed too much.
        if all(new.variance > old.variance / 2 for new, old in zip(noise, assumed, strict=True)):
            break
    return _Pilot(parts, residuals, noise)


def _first_pilot(frames: Frames, types: int, cutoff: float, others: Sequence[Term]) -> _Pilot:
    intervals = round(_SPLINE_INTERVALS / np.sqrt(types))
    distances, _ = distances_within(frames, cutoff)
    if not distances.any():
        raise InputError(f"no pairs within r = {cutoff:g}: use a larger cutoff")
    terms = (Pair(spline_knots(distances, cutoff, intervals), types), *others)
    stepping = frames.successor >= 0
    moved = (
        frames.increments()[stepping] ** 2 / np.repeat(frames.step, frames.sizes)[stepping, None]
    )
    if not moved.any():
        raise InputError("no particle ever moves: there is nothing to learn from")
    return _pilot(frames, frames, terms, EULER, [Noise(moved.mean())] * types)


def _choose_cutoff(frames: Frames, types: int, others: Sequence[Term]) -> tuple[_Pilot, str]:
    """Take in more and more neighbours, until the force dies out well inside the cutoff."""
    neighbours = _FIRST_NEIGHBOURS * min(frames.dim, 3)
    while True:
        reach = reach_of(frames, neighbours)
        if reach >= _half_box(frames):
            cutoff = _widest(frames)
            why = "half the box" if frames.box.any() else "the largest distance in a sample"
            return _first_pilot(frames, types, cutoff, others), f"Cutoff {cutoff:.4g}: {why}."
        pilot = _first_pilot(frames, types, reach, others)
        reason = f"Cutoff {reach:.4g}: it takes in {neighbours} neighbours"
        if not _acts_near_end(pilot.parts[0]):
            return pilot, f"{reason}, and no force is seen near it."
        if 2 * neighbours > _MOST_NEIGHBOURS:
            return pilot, f"{reason}. A force still acts there: try a larger cutoff."
        neighbours *= 2


def _acts_near_end(pair: Fitted) -> bool:
    assert isinstance(pair.term, Pair)
    r = np.tile(pair.term.edges, pair.term.types)
    force, variance = np.abs(pair.coefficients) * r, np.diagonal(pair.covariance, 0, 1, 2)
    clear = np.abs(pair.centre) > 3 * np.sqrt(np.abs(variance))
    acts = clear & (force > 0.01 * np.sqrt(np.mean(force**2)))
    return bool(acts[:, r > 0.8 * r[-1]].any())


def _choose_scheme(
    steady: Frames, frames: Frames, terms: Sequence[Term], euler: _Pilot
) -> tuple[Scheme, _Pilot, str]:
    """The simplest scheme that the residuals do not contradict."""

    def correlated(pilot: _Pilot) -> bool:
        return not _NOISY < pilot.residuals.noise().correlation < PERSISTENT

    if abs(euler.residuals.stiffness_score()) < 3 and not correlated(euler):
        return EULER, euler, "the residuals look like those of Euler steps"
    trapezoid = _pilot(steady, frames, terms, TRAPEZOID, euler.noise)
    closer = euler.residuals.noise().variance <= trapezoid.residuals.noise().variance
    if euler.residuals.deterministic and closer:
        return EULER, euler, "there is next to no noise, and Euler steps fit best"
    if not correlated(trapezoid):
        return TRAPEZOID, trapezoid, "the force changes within a step"
    lagged = _pilot(steady, frames, terms, LAGGED, trapezoid.noise)
    return LAGGED, lagged, "the residuals of successive steps are correlated"
